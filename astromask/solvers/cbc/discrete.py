"""The windows formulation: the centre is chosen from the few values of x and y that matter.

A binary for each placement, a binary for each such value, and no big M.
"""

import numpy as np
from scipy.linalg import block_diag

from ..problem import Problem
from .packing import bands_taken, packing_program
from .program import Column, Program, total
from .rules import choose_guide
from .window import Model


def discrete_model(problem: Problem, placements: np.ndarray, guides: np.ndarray) -> Model | None:
    """Return the model of a window's placements, or None if it plainly has no mask."""
    program = packing_program(problem, placements, problem.n_stars)
    if program is None or not len(placements):
        return None
    # Guide stars are like placements that compete for a band of their own.
    choose_guide(program, guides)
    taken = block_diag(bands_taken(problem, placements), np.ones((len(guides), 1), bool))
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
    firsts, stops = np.searchsorted(values, lows), np.searchsorted(values, highs, side="right")
    # Each binary says "at least this value", so that a branch on it cuts the window in two.
    at_least = {k: program.add(Column(f"{axis}_from_{k}")) for k in range(1, len(values))}
    for k in range(2, len(values)):
        program.require({at_least[k]: 1.0, at_least[k - 1]: -1.0}, "<", 0)
    # A band serves one placement, so all of its placements within a range can share one row.
    rows: dict[tuple[tuple[int, ...], int, int], None] = {}  # a set that keeps its order
    for takers in map(np.flatnonzero, taken.T[taken.any(axis=0)]):
        spans = list(
            zip(takers.tolist(), firsts[takers].tolist(), stops[takers].tolist(), strict=True)
        )
        for _, first, stop in spans:
            if first > 0 or stop < len(values):
                within = tuple(place for place, a, b in spans if first <= a and b <= stop)
                rows[within, first, stop] = None
    for within, first, stop in rows:
        chosen = {at_least[k]: sign for k, sign in ((first, -1.0), (stop, 1.0)) if k in at_least}
        program.require(total(within) | chosen, "<", first == 0)
