"""The lanes of a node in which each slit may lie on the plate.

A slit clears a side in the lanes whose centres have not moved too far towards it. So each side has
a vector of thresholds, one for each lane, and one comparison with it serves all the lanes.
"""

from ..compiler import bits, simd, step
from ..search.lanes import N_X_BINS, N_Y_BINS
from ..search.nodes import Struct, swing
from .kernel_input import Plate, Slits, Thresholds

# Thresholds are shorts, from 0 for the least that any lane can have to this for the greatest.
_STEPS = simd.MOST_SHORT - 4


@step
def set_thresholds(node: Struct, plate: Plate, thresholds: Thresholds) -> None:
    """Work out the least clearance at a node's middle with which each lane may clear each side."""
    for side in range(len(plate.sides)):
        nx, ny = plate.sides[side, 0], plate.sides[side, 1]
        leeway = abs(nx) * node.d_x + abs(ny) * node.d_y + 1e-12
        thresholds.leeways[side], thresholds.scales[side] = leeway, _STEPS / 2 / leeway
        x_step = nx * node.d_x / N_X_BINS * _STEPS / leeway
        y_step = ny * node.d_y / N_Y_BINS * _STEPS / leeway
        of_y_bins = simd.ramp(y_step) - min(y_step, 0.0) * (N_Y_BINS - 1)
        for x_bin in range(N_X_BINS):
            of_x_bin = x_step * x_bin - min(x_step, 0.0) * (N_X_BINS - 1)
            first = side * simd.N_SHORTS + x_bin * N_Y_BINS
            simd.write(thresholds.of_lanes, first, of_y_bins + of_x_bin)


@step
def _excess(thresholds: Thresholds, side: int, clearance: float) -> simd.Vector:
    """Return shorts that are above 0 in the lanes in which a point may clear a side."""
    steps = clearance * thresholds.scales[side] + (_STEPS / 2 + 2)
    steps = min(max(steps, 0.0), simd.MOST_SHORT)
    return simd.subtract(int(steps), simd.load(thresholds.of_lanes, side, 0))


@step
def lanes_clearing(thresholds: Thresholds, side: int, clearance: float) -> int:
    """Return the lanes in which a point may clear a side, given its clearance at the middle."""
    return simd.bits_above(_excess(thresholds, side, clearance), 0)


@step
def keep_to_plate(
    node: Struct, plate: Plate, thresholds: Thresholds, slits: Slits, n_slits: int, slack: float
) -> None:
    """Take from each slit the lanes in which it cannot clear every barrier, even with ``slack``."""
    sides = plate.sides
    for barrier in range(len(plate.barrier_sizes)):
        if plate.barrier_sizes[barrier] < node.d_y / N_Y_BINS:
            continue  # it would be cleared in nearly every lane
        first_side, stop = plate.barrier_starts[barrier], plate.barrier_starts[barrier + 1]
        for start in range(0, n_slits, bits.SIZE):
            # Most slits plainly clear most barriers, which vectors of slits show quickly.
            doubtful = 0
            for first in range(start, start + bits.SIZE, simd.WIDTH):
                x, y = simd.read(slits.x, first), simd.read(slits.y, first)
                most = simd.ramp(0.0) - 1e300
                for side in range(first_side, stop):
                    offset = sides[side, 2] + thresholds.leeways[side] - slack
                    most = simd.maximum(most, sides[side, 0] * x + sides[side, 1] * y - offset)
                doubtful |= simd.bits_above(simd.read(slits.radius, first), most) << (first - start)
            doubtful &= bits.below(n_slits - start)
            while doubtful:
                place, doubtful = start + bits.lowest(doubtful), bits.without_lowest(doubtful)
                slits.lanes[place] &= _lanes_past(
                    node, sides, first_side, stop, thresholds, slits, place, slack
                )


@step
def _lanes_past(
    node: Struct,
    sides: Struct,
    first_side: int,
    stop: int,
    thresholds: Thresholds,
    slits: Slits,
    place: int,
    slack: float,
) -> int:
    """Return the lanes in which a slit may clear one of some sides."""
    x, y, radius = slits.x[place], slits.y[place], slits.radius[place]
    half_x, half_y = slits.half_x[place], slits.half_y[place]
    across, along = abs(x + node.x) + radius, abs(y + node.y) + radius  # from the pivot
    x_slack = swing(along, across, node.d_turn) - slits.half_width[place]
    y_slack = swing(across, along, node.d_turn)
    excess = simd.like(thresholds.of_lanes, 0)
    for side in range(first_side, stop):
        nx, ny = sides[side, 0], sides[side, 1]
        of_ends = nx * x + ny * y - abs(nx * half_x + ny * half_y) - sides[side, 2]
        clearance = of_ends + abs(nx) * x_slack + abs(ny) * y_slack + slack
        excess = simd.maximum(excess, _excess(thresholds, side, clearance))
    return simd.bits_above(excess, 0)
