"""The parts of a node that are bounded side by side, each in one lane of a vector.

Its range of y is cut into `N_STRIPS` equal strips. A vector of shorts has lanes enough to cut its
range of x too, into equal slabs. Lanes are numbered strip by strip, and then slab by slab.
"""

from typing import Any, NamedTuple

import numpy as np

from . import bits, simd
from .compiled import step
from .kernel_input import N_STRIPS
from .nodes import Struct

#: The slabs of a vector of shorts.
N_SLABS = simd.N_SHORTS // N_STRIPS

# By a slab's number: the set of the first lanes of the slabs before it.
_SLABS_BEFORE = np.cumsum([0, *(1 << lane for lane in range(0, simd.N_SHORTS, N_STRIPS))])


class Lane(NamedTuple):
    """The middle of a lane, at one start, and its bound."""

    x: float
    y: float
    bound: float


#: The best lane of a node that has none left.
NO_LANE = Lane(0.0, 0.0, 0.0)


@step
def count_slabs(grid: np.ndarray) -> int:
    """Return into how many slabs the vectors of a `simd.grid` cut a node."""
    return simd.length(grid) // N_STRIPS


@step
def strip_y(node: Struct, strip: float) -> float:
    """Return the y of the middle of a strip, at the first start."""
    return node.y + node.d_y * ((2 * strip + 1) / N_STRIPS - 1)


@step
def slab_x(node: Struct, slab: float, n_slabs: int) -> float:
    """Return the x of the middle of a slab."""
    return node.x + node.d_x * ((2 * slab + 1) / n_slabs - 1)


@step
def slabs_between(first: Any, stop: Any) -> int:
    """Return the first lanes of some slabs."""
    return _SLABS_BEFORE[np.uint64(stop)] - _SLABS_BEFORE[np.uint64(first)]


@step
def lanes_in(slabs: int, strips: int) -> Any:
    """Return the set of the lanes that are in some `slabs_between`, and in some strips."""
    # The last lane is the sign's bit, and a signed product that overflows is undefined.
    return np.int64(np.uint64(slabs) * np.uint64(strips))


@step
def shrink(node: Struct, bounds: np.ndarray, floor: float, pitch: float) -> Lane:
    """Cut a node down to the starts and lanes whose bounds beat ``floor``, and return the best.

    If there are none, leave the node as it is, and return `NO_LANE`.
    """
    n_slabs, live_lanes, first, last = count_slabs(bounds), 0, -1, -1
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
        return NO_LANE
    slab, strip = divmod(best_lane, N_STRIPS)
    found = Lane(slab_x(node, slab, n_slabs), strip_y(node, strip) + best_start * pitch, best)
    low, high = bits.lowest(live_lanes) // N_STRIPS, bits.highest(live_lanes) // N_STRIPS
    node.x = slab_x(node, (low + high) / 2, n_slabs)
    node.d_x *= (high - low + 1) / n_slabs
    strips = 0
    for slab in range(n_slabs):
        strips |= live_lanes >> slab * N_STRIPS & bits.below(N_STRIPS)
    low, high = bits.lowest(strips), bits.highest(strips)
    node.y = strip_y(node, (low + high) / 2) + first * pitch
    node.d_y *= (high - low + 1) / N_STRIPS
    node.starts = last - first + 1
    return found
