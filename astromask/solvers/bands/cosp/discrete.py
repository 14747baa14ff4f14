"""The windows formulation: the centre is chosen from the few values of x and y that matter.

A binary for each placement, a binary for each such value, and no big M.
"""

import numpy as np
from scipy.linalg import block_diag

from ...programs.program import Program, Variable, total
from ..problem import BandProblem
from .packing import bands_taken, packing_program
from .rules import choose_guide
from .window import Model


def discrete_model(
    problem: BandProblem, placements: np.ndarray, guides: np.ndarray
) -> Model | None:
    """Return the model of a window's placements, or None if it plainly has no mask."""
    program = packing_program(problem, placements, problem.n_stars)
    if program is None or not len(placements):
        return None
    # Guide stars are like placements that compete for bands of their own.
    choose_guide(program, guides)
    taken = block_diag(bands_taken(problem, placements), np.eye(2, dtype=bool)[guides["band"]])
    placements, ranges = np.concatenate([placements, guides]), []
    for axis in "xy":
        lows, highs = placements[f"{axis}_low"], placements[f"{axis}_high"]
        _choose_a_value(program, axis, lows, highs, taken)
        ranges.append(dict(enumerate(zip(lows.tolist(), highs.tolist(), strict=True))))
    return Model(program, *ranges)


def _values_that_matter(lows: np.ndarray, highs: np.ndarray) -> np.ndarray:
    """Return the lower ends after which some range ends before another begins."""
    values = np.unique(lows)
    return values[np.unique(np.searchsorted(values, highs, side="right") - 1)]


def _choose_a_value(
    program: Program, axis: str, lows: np.ndarray, highs: np.ndarray, taken: np.ndarray
) -> None:
    """Add the choice of one coordinate, and allow only the placements whose range holds it."""
    values = _values_that_matter(lows, highs)
    starts, stops = np.searchsorted(values, lows), np.searchsorted(values, highs, side="right")
    # Each binary says "at least this value", so that a branch on it cuts the window in two.
    at_least = {k: program.add(Variable(f"{axis}_from_{k}")) for k in range(1, len(values))}
    for k in range(2, len(values)):
        program.require({at_least[k]: 1.0, at_least[k - 1]: -1.0}, "<", 0)
    # A band serves one placement, so all of its placements within a range can share a constraint.
    groups: dict[tuple[tuple[int, ...], int, int], None] = {}  # a set that keeps its order
    for takers in map(np.flatnonzero, taken.T[taken.any(axis=0)]):
        ranges = list(
            zip(takers.tolist(), starts[takers].tolist(), stops[takers].tolist(), strict=True)
        )
        for _, start, stop in ranges:
            if start > 0 or stop < len(values):
                within = tuple(place for place, a, b in ranges if start <= a and b <= stop)
                groups[within, start, stop] = None
    for within, start, stop in groups:
        chosen = {at_least[k]: sign for k, sign in ((start, -1.0), (stop, 1.0)) if k in at_least}
        program.require(total(within) | chosen, "<", start == 0)
