"""The constraints that all formulations share: held tiers, spread stars, a guide star."""

import numpy as np

from ...programs.program import Program, Variable, total
from ..problem import BandProblem

# A solver's tolerance on a constraint is absolute, so a held total is scaled to this. It is
# relaxed by a little, which keeps the programme's optimum a bound.
_HELD_SIZE, _RELAXED_SIZE = 1e4, 1e4 - 1e-6


def hold_tiers(
    program: Program, problem: BandProblem, variables: np.ndarray, sources: np.ndarray
) -> None:
    """Keep each held tier at its total. Each variable stands for one of the ``sources``."""
    for tier, held in enumerate(problem.held):
        own = (sources["tier"] == tier) & (sources["priority"] > 0)
        factors = sources["priority"][own] / held * _HELD_SIZE
        terms = dict(zip(variables[own].tolist(), factors.tolist(), strict=True))
        program.require(terms, ">", _RELAXED_SIZE)


def spread_constraints(problem: BandProblem, placements: np.ndarray) -> np.ndarray:
    """Return a matrix A such that binaries z for the placements spread their stars if A z <= 0.

    Each line says that a star is chosen only with a lower one, or with one far enough above it.
    """
    stars = np.flatnonzero(problem.sources["star"][placements["source"]])
    if problem.spread is None:
        return np.zeros((0, len(placements)))
    stars = stars[np.argsort(placements["lowest"][stars], kind="stable")]
    far = placements["highest"][stars] - placements["lowest"][stars, None] >= problem.spread
    matrix = np.zeros((len(stars), len(placements)))
    matrix[:, stars] = np.eye(len(stars)) - (far | np.tri(len(stars), k=-1, dtype=bool))
    return matrix[(matrix > 0).any(axis=1)]


def keep_spread(
    program: Program, problem: BandProblem, variables: np.ndarray, placements: np.ndarray
) -> None:
    """Add the `spread_constraints`. Each variable stands for one of the ``placements``."""
    for line in spread_constraints(problem, placements):
        terms = zip(variables[line != 0].tolist(), line[line != 0].tolist(), strict=True)
        program.require(dict(terms), "<", 0)


def choose_guide(program: Program, guides: np.ndarray) -> list[int]:
    """Add a binary for each of some `guide_ranges`, and choose one in each of their bands."""
    variables = [program.add(Variable(f"guide_{number}")) for number in range(len(guides))]
    for band in np.unique(guides["band"]):
        program.require(total(np.compress(guides["band"] == band, variables).tolist()), "=", 1)
    return variables
