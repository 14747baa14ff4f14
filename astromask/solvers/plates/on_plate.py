"""The lanes of a node in which each slit may lie on the plate.

A slit clears a side in the lanes whose centres have not moved too far towards it. So each side has
a vector of thresholds, one for each lane, and one comparison with it serves all the lanes.
"""

from ..compiler import bits, simd, step
from ..search.lanes import N_X_BINS, N_Y_BINS
from ..search.nodes import Struct, swing
from .geometry import spectrum_x
from .kernel_input import LEFT, RIGHT, KernelInput, Plate, Scratch
from .motion import Motion

step(spectrum_x)

# Thresholds are shorts, from 0 for the least that any lane can have to this for the greatest.
_STEPS = simd.MOST_SHORT - 4


@step
def _leeway(node: Struct, plate: Plate, side: int) -> float:
    """Return how far a node's centres reach towards a side, but never exactly 0."""
    return abs(plate.sides[side, 0]) * node.d_x + abs(plate.sides[side, 1]) * node.d_y + 1e-12


@step
def set_thresholds(node: Struct, plate: Plate, scratch: Scratch) -> None:
    """Work out the least clearance at a node's middle with which each lane may clear each side."""
    for side in range(len(plate.sides)):
        scale = _STEPS / _leeway(node, plate, side)
        x_step = plate.sides[side, 0] * node.d_x / N_X_BINS * scale
        y_step = plate.sides[side, 1] * node.d_y / N_Y_BINS * scale
        of_y_bins = simd.ramp(y_step) - min(y_step, 0.0) * (N_Y_BINS - 1)
        for x_bin in range(N_X_BINS):
            of_x_bin = x_step * x_bin - min(x_step, 0.0) * (N_X_BINS - 1)
            simd.write(
                scratch.thresholds, side * simd.N_SHORTS + x_bin * N_Y_BINS, of_y_bins + of_x_bin
            )


@step
def lanes_clearing(
    node: Struct, plate: Plate, scratch: Scratch, side: int, clearance: float
) -> int:
    """Return the lanes in which a point may clear a side, given its clearance at the middle."""
    steps = (clearance / _leeway(node, plate, side) + 1) * (_STEPS / 2) + 2
    return simd.bits_above(
        int(min(max(steps, 0.0), simd.MOST_SHORT)), simd.load(scratch.thresholds, side, 0)
    )


@step
def _lanes_past_barrier(
    node: Struct, inputs: KernelInput, scratch: Scratch, barrier: int, place: int, slack: float
) -> int:
    plate, slits, lanes = inputs.plate, scratch.slits, 0
    x, y, half_width = slits.x[place], slits.y[place], inputs.slits[slits.source[place]].half_width
    from_pivot_x, from_pivot_y = (
        abs(x + node.x) + slits.radius[place],
        abs(y + node.y) + slits.radius[place],
    )
    x_swing, y_swing = (
        swing(from_pivot_y, from_pivot_x, node.d_turn),
        swing(from_pivot_x, from_pivot_y, node.d_turn),
    )
    for side in range(plate.barrier_starts[barrier], plate.barrier_starts[barrier + 1]):
        nx, ny, offset = plate.sides[side, 0], plate.sides[side, 1], plate.sides[side, 2]
        of_ends = nx * x + ny * y - abs(nx * slits.half_x[place] + ny * slits.half_y[place])
        clearance = of_ends - offset + abs(nx) * (x_swing - half_width) + abs(ny) * y_swing
        lanes |= lanes_clearing(node, plate, scratch, side, clearance + slack)
    return lanes


@step
def keep_to_plate(
    node: Struct, inputs: KernelInput, scratch: Scratch, n_slits: int, motion: Motion, margin: float
) -> None:
    """Take from each slit the lanes in which it cannot clear every barrier."""
    plate, slits = inputs.plate, scratch.slits
    for start in range(0, n_slits, bits.SIZE):
        for barrier in range(len(plate.barrier_starts) - 1):
            # Most slits plainly clear most barriers, which vectors of slits show quickly.
            doubtful = bits.below(n_slits - start)
            for side in range(plate.barrier_starts[barrier], plate.barrier_starts[barrier + 1]):
                nx, ny, plain = plate.sides[side, 0], plate.sides[side, 1], 0
                least = plate.sides[side, 2] + _leeway(node, plate, side) + margin
                for first in range(start, start + bits.SIZE, simd.WIDTH):
                    height = nx * simd.read(slits.x, first) + ny * simd.read(slits.y, first)
                    plain |= simd.bits_above(height - simd.read(slits.radius, first), least) << (
                        first - start
                    )
                doubtful &= ~plain
            while doubtful:
                place, doubtful = start + bits.lowest(doubtful), bits.without_lowest(doubtful)
                slits.lanes[place] &= _lanes_past_barrier(
                    node, inputs, scratch, barrier, place, motion.warp - margin
                )


@step
def lanes_within_x_limits(
    node: Struct,
    inputs: KernelInput,
    scratch: Scratch,
    source: Struct,
    x: float,
    y: float,
    motion: Motion,
    margin: float,
) -> int:
    """Return the lanes in which a source may keep its own limits on x, and its wavelengths'."""
    plate, move_y = inputs.plate, node.d_y + motion.common
    bend, dispersed = (
        abs(plate.smile) * (2 * abs(y) + move_y) * move_y,
        spectrum_x(plate.smile, x, y),
    )
    to_left = min(x - source.x_min, dispersed - source.spectrum_x_min + bend)
    to_right = min(source.x_max - x, source.spectrum_x_max - dispersed + bend)
    slack = motion.common - margin
    return lanes_clearing(node, plate, scratch, RIGHT, to_left + slack) & lanes_clearing(
        node, plate, scratch, LEFT, to_right + slack
    )
