"""The parts of a node that are bounded side by side, each in one lane of a vector.

Its range of y is cut into `N_STRIPS` equal strips. A vector of shorts has lanes enough to cut its
range of x too, into equal cells. Lanes are numbered strip by strip, and then cell by cell.
"""

from typing import Any, NamedTuple

import numpy as np

from . import bits, simd
from .compiled import step
from .kernel_input import N_STRIPS
from .nodes import Struct

#: The cells of a vector of shorts.
N_CELLS = simd.N_SHORTS // N_STRIPS

# By a cell's number: the set of the first lanes of the cells before it.
_CELLS_BEFORE = np.cumsum([0, *(1 << lane for lane in range(0, simd.N_SHORTS, N_STRIPS))])


class Spot(NamedTuple):
    """The middle of a lane, at one start, and its bound."""

    x: float
    y: float
    bound: float


@step
def count_cells(grid: np.ndarray) -> int:
    """Return into how many cells the vectors of a `simd.grid` cut a node."""
    return simd.length(grid) // N_STRIPS


@step
def strip_y(node: Struct, strip: float) -> float:
    """Return the y of the middle of a strip, at the first start."""
    return node.y + node.d_y * ((2 * strip + 1) / N_STRIPS - 1)


@step
def cell_x(node: Struct, cell: float, n_cells: int) -> float:
    """Return the x of the middle of a cell."""
    return node.x + node.d_x * ((2 * cell + 1) / n_cells - 1)


@step
def cells_between(first: Any, stop: Any) -> int:
    """Return the first lanes of some cells. Times a set of strips, it is their set of lanes."""
    return _CELLS_BEFORE[np.uint64(stop)] - _CELLS_BEFORE[np.uint64(first)]


@step
def shrink(node: Struct, bounds: np.ndarray, floor: float, pitch: float) -> Spot:
    """Cut a node down to the starts and lanes whose bounds beat ``floor``, and return the best.

    If there are none, its bound is 0.
    """
    n_cells, live_lanes, first, last = count_cells(bounds), 0, -1, -1
    best, best_start, best_lane = floor, 0, 0
    for start in range(node.starts):
        own = simd.load(bounds, start, 0)
        live = simd.bits_above(own, floor)
        if live:
            live_lanes |= live
            first, last = (start if first < 0 else first), start
        while live:
            lane = bits.lowest(live)
            if bounds[start, 0, lane] > best:
                best, best_start, best_lane = float(bounds[start, 0, lane]), start, lane
            live = simd.bits_above(own, best)
    if not live_lanes:
        return Spot(0.0, 0.0, 0.0)
    cell, strip = divmod(best_lane, N_STRIPS)
    spot = Spot(cell_x(node, cell, n_cells), strip_y(node, strip) + best_start * pitch, best)
    low, high = bits.lowest(live_lanes) // N_STRIPS, bits.highest(live_lanes) // N_STRIPS
    node.x = cell_x(node, (low + high) / 2, n_cells)
    node.d_x *= (high - low + 1) / n_cells
    strips = 0
    for cell in range(n_cells):
        strips |= live_lanes >> cell * N_STRIPS & bits.below(N_STRIPS)
    low, high = bits.lowest(strips), bits.highest(strips)
    node.y = strip_y(node, (low + high) / 2) + first * pitch
    node.d_y *= (high - low + 1) / N_STRIPS
    node.starts = last - first + 1
    return spot
