"""The parts of a node that are bounded side by side, each in one lane of a vector register.

A node's range of y is cut into `N_Y_BINS` equal bins, one for each float of a vector. A vector of
16-bit integers has lanes enough to cut its range of x too, into `N_X_BINS`. The y bins of the first
x bin are numbered first. Each shift of a node has a vector of its own.
"""

from typing import Any, NamedTuple

import numpy as np

from ..compiler import bits, simd, step
from .nodes import Struct

N_Y_BINS = simd.WIDTH
N_X_BINS = simd.N_SHORTS // N_Y_BINS

# By an x bin's number: the set of the first lanes of the x bins before it.
_X_BINS_BEFORE = np.cumsum([0, *(1 << lane for lane in range(0, simd.N_SHORTS, N_Y_BINS))])


class Lane(NamedTuple):
    """The middle of a lane, at one shift, and its bound."""

    x: float
    y: float
    bound: float


#: The best lane of a node that has none left.
NO_LANE = Lane(0.0, 0.0, 0.0)


@step
def count_x_bins(grid: np.ndarray) -> int:
    """Return into how many x bins the vectors of a `simd.grid` cut a node."""
    return simd.length(grid) // N_Y_BINS


@step
def bin_y(node: Struct, y_bin: float) -> float:
    """Return the y of the middle of a y bin, at the first shift."""
    return node.y + node.d_y * ((2 * y_bin + 1) / N_Y_BINS - 1)


@step
def bin_x(node: Struct, x_bin: float, n_x_bins: int) -> float:
    """Return the x of the middle of an x bin."""
    return node.x + node.d_x * ((2 * x_bin + 1) / n_x_bins - 1)


@step
def x_bins_between(start: Any, stop: Any) -> int:
    """Return a range of x bins, as the set of their first lanes."""
    return _X_BINS_BEFORE[np.uint64(stop)] - _X_BINS_BEFORE[np.uint64(start)]


@step
def lanes_in(x_bins: int, y_bins: int) -> Any:
    """Return the set of the lanes that are in some `x_bins_between`, and in a set of y bins."""
    # The last lane is the sign's bit, and a signed product that overflows is undefined.
    return np.int64(np.uint64(x_bins) * np.uint64(y_bins))


@step
def shrink(node: Struct, bounds: np.ndarray, cutoff: float, pitch: float) -> Lane:
    """Shrink a node round the shifts and lanes whose bounds beat ``cutoff``, and return the best.

    If there are none, leave the node as it is, and return `NO_LANE`.
    """
    n_x_bins, open_lanes, first, last = count_x_bins(bounds), 0, -1, -1
    best, best_shift, best_lane = cutoff, 0, 0
    for shift in range(node.n_shifts):
        own = simd.load(bounds, shift, 0)
        better = simd.bits_above(own, cutoff)
        if better:
            open_lanes |= better
            first, last = (shift if first < 0 else first), shift
        while better:
            lane = bits.lowest(better)
            if bounds[shift, 0, lane] > best:
                best, best_shift, best_lane = float(bounds[shift, 0, lane]), shift, lane
            better = simd.bits_above(own, best)
    if not open_lanes:
        return NO_LANE
    x_bin, y_bin = divmod(best_lane, N_Y_BINS)
    found = Lane(bin_x(node, x_bin, n_x_bins), bin_y(node, y_bin) + best_shift * pitch, best)
    low, high = bits.lowest(open_lanes) // N_Y_BINS, bits.highest(open_lanes) // N_Y_BINS
    node.x = bin_x(node, (low + high) / 2, n_x_bins)
    node.d_x *= (high - low + 1) / n_x_bins
    y_bins = 0
    for x_bin in range(n_x_bins):
        y_bins |= open_lanes >> x_bin * N_Y_BINS & bits.below(N_Y_BINS)
    low, high = bits.lowest(y_bins), bits.highest(y_bins)
    node.y = bin_y(node, (low + high) / 2) + first * pitch
    node.d_y *= (high - low + 1) / N_Y_BINS
    node.n_shifts = last - first + 1
    return found
