"""The rows that every formulation shares: held tiers, the spread of the stars, a guide star."""

import numpy as np

from ..problem import SAME_TOTAL, Problem
from .program import Column, Program, total

# CBC's tolerance on a row is absolute, so a held total is scaled to this.
_HELD_SIZE = 1e4


def hold_tiers(
    program: Program, problem: Problem, columns: np.ndarray, sources: np.ndarray
) -> None:
    """Keep each held tier at its total. Each column stands for one of the ``sources``."""
    for tier, floor in enumerate(problem.floors):
        if floor:
            own = (sources["tier"] == tier) & (sources["priority"] > 0)
            factors = sources["priority"][own] / floor * _HELD_SIZE
            terms = dict(zip(columns[own].tolist(), factors.tolist(), strict=True))
            program.require(terms, ">", _HELD_SIZE * (1 - SAME_TOTAL))


def spread_rows(problem: Problem, placements: np.ndarray) -> np.ndarray:
    """Return rows of factors of the placements, none of which may sum to more than 0.

    Each says that a star is chosen only with a lower one, or with one far enough above it.
    """
    stars = np.flatnonzero(problem.sources["star"][placements["source"]])
    if problem.spread is None:
        return np.zeros((0, len(placements)))
    stars = stars[np.argsort(placements["lowest"][stars], kind="stable")]
    far = placements["highest"][stars] - placements["lowest"][stars, None] >= problem.spread
    rows = np.zeros((len(stars), len(placements)))
    rows[:, stars] = np.eye(len(stars)) - (far | np.tri(len(stars), k=-1, dtype=bool))
    return rows[(rows > 0).any(axis=1)]


def keep_spread(
    program: Program, problem: Problem, columns: np.ndarray, placements: np.ndarray
) -> None:
    """Add the `spread_rows`. Each column stands for one of the ``placements``."""
    for row in spread_rows(problem, placements):
        terms = zip(columns[row != 0].tolist(), row[row != 0].tolist(), strict=True)
        program.require(dict(terms), "<", 0)


def choose_guide(program: Program, guides: np.ndarray) -> list[int]:
    """Add a binary for each of some `guide_ranges`, of which one is chosen."""
    columns = [program.add(Column(f"guide_{number}")) for number in range(len(guides))]
    if columns:
        program.require(total(columns), "=", 1)
    return columns
