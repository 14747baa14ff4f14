"""The lanes of a node in which each slit may lie on the plate.

A slit clears a side in the lanes whose centres have not moved too far towards it. So each side has
a vector of thresholds, one for each lane, and one comparison with it serves all the lanes. To fit
in shorts, clearances are counted in *grades*: from 0, for the least that any lane of the node could
accept, to `_TOP_GRADE` for that which all do.
"""

from typing import Any

from ..compiler import bits, simd, step
from ..search.lanes import N_X_BINS, N_Y_BINS
from ..search.nodes import Struct, swing
from .kernel_input import Plate
from .scratch import Slits, Thresholds

_TOP_GRADE = simd.MOST_SHORT - 4
# A small barrier is not worth its time in a large node, and to pass over it only raises the bound.
# This is the least share of the plate that counts in a node as high as the plate is wide.
_LEAST_SHARE = 0.01


@step
def set_thresholds(node: Struct, plate: Plate, thresholds: Thresholds) -> None:
    """Work out the grade that a slit must exceed, at a node's middle, for each lane and side."""
    for side in range(len(plate.sides)):
        nx, ny = plate.sides[side, 0], plate.sides[side, 1]
        scale = _TOP_GRADE / (abs(nx) * node.d_x + abs(ny) * node.d_y + 1e-12)
        per_x_bin, per_y_bin = nx * node.d_x / N_X_BINS * scale, ny * node.d_y / N_Y_BINS * scale
        thresholds.grades_per_arcsec[side] = scale / 2
        of_y_bins = simd.ramp(per_y_bin) - min(per_y_bin, 0.0) * (N_Y_BINS - 1)
        for x_bin in range(N_X_BINS):
            of_x_bin = per_x_bin * x_bin - min(per_x_bin, 0.0) * (N_X_BINS - 1)
            first = side * simd.N_SHORTS + x_bin * N_Y_BINS
            simd.write(thresholds.of_lanes, first, of_y_bins + of_x_bin)


@step
def _grade(thresholds: Thresholds, side: int, clearance: Any) -> Any:
    """Return the grade of a clearance, with two to spare for the rounding of both."""
    return clearance * thresholds.grades_per_arcsec[side] + (_TOP_GRADE / 2 + 2)


@step
def lanes_clearing(thresholds: Thresholds, side: int, clearance: float) -> int:
    """Return the lanes in which a point may clear a side, given its clearance at the middle."""
    grade = min(max(_grade(thresholds, side, clearance), 0.0), simd.MOST_SHORT)
    return simd.bits_above(int(grade), simd.load(thresholds.of_lanes, side, 0))


@step
def keep_to_plate(
    node: Struct, plate: Plate, thresholds: Thresholds, slits: Slits, n_slits: int, slack: float
) -> None:
    """Take from each slit the lanes in which it cannot clear every barrier, even with ``slack``."""
    sides, grades = plate.sides, thresholds.grades
    least_share = _LEAST_SHARE * node.d_y / plate.half_width
    for first in range(0, n_slits, simd.WIDTH):
        x, y = simd.read(slits.x, first), simd.read(slits.y, first)
        half_x, half_y = simd.read(slits.half_x, first), simd.read(slits.half_y, first)
        length = abs(half_x) + abs(half_y)
        across, along = abs(x + node.x) + length, abs(y + node.y) + length  # from the pivot
        x_slack = swing(along, across, node.d_turn) - simd.read(slits.half_width, first)
        y_slack = swing(across, along, node.d_turn)
        for barrier in range(len(plate.barrier_shares)):
            start, stop = plate.barrier_starts[barrier], plate.barrier_starts[barrier + 1]
            if stop - start > 1 and plate.barrier_shares[barrier] < least_share:
                continue
            best = simd.ramp(0.0)
            for side in range(start, stop):
                nx, ny = sides[side, 0], sides[side, 1]
                of_ends = nx * x + ny * y - abs(nx * half_x + ny * half_y)
                slacks = abs(nx) * x_slack + abs(ny) * y_slack + (slack - sides[side, 2])
                grade = simd.maximum(_grade(thresholds, side, of_ends + slacks), 0.0)
                simd.write(grades, side * simd.WIDTH, simd.minimum(grade, simd.MOST_SHORT))
                best = simd.maximum(best, grade)
            doubtful = simd.bits_above(_TOP_GRADE + 2, best)
            while doubtful:
                place, doubtful = bits.lowest(doubtful), bits.without_lowest(doubtful)
                excess = simd.like(thresholds.of_lanes, 0)
                for side in range(start, stop):
                    own = simd.subtract(
                        grades[side, place], simd.load(thresholds.of_lanes, side, 0)
                    )
                    excess = simd.maximum(excess, own)
                slits.spans[first + place].lanes &= simd.bits_above(excess, 0)
