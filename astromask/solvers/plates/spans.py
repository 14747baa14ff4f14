"""The least slits of a node's candidates, and the part of its span that each takes throughout."""

import numpy as np

from ...projection import ARCSEC_PER_RADIAN
from ..compiler import step
from ..search.candidates import Candidates
from ..search.nodes import Struct, extent_of, middle_of
from ..search.sphere import Axes, dot, vector
from .geometry import spectrum_x, spectrum_y
from .kernel_input import LEFT, RIGHT, KernelInput
from .motion import Motion
from .on_plate import lanes_clearing
from .scheduling import STAR
from .scratch import Scratch

step(spectrum_x)
step(spectrum_y)


@step
def _own_direction(slit: Struct, axes: Axes, x: float, y: float) -> tuple[float, float]:
    """Return a unit vector of the mask frame along a slit that has an angle on the sky."""
    direction = vector(slit.direction)
    depth = dot(direction, axes[2]) * (1 / ARCSEC_PER_RADIAN)
    along_x, along_y = dot(direction, axes[0]) - x * depth, dot(direction, axes[1]) - y * depth
    # The projection has changed its length very little, so one Newton iteration will do.
    scale = 1.5 - (along_x**2 + along_y**2) / 2
    return along_x * scale, along_y * scale


@step
def list_slits(
    node: Struct,
    inputs: KernelInput,
    candidates: Candidates,
    motion: Motion,
    margin: float,
    all_tiers: bool,
    scratch: Scratch,
) -> int:
    """Fill in the slits of the candidates that may not be too tilted. Return how many there are."""
    field, plate, slits = inputs.sky.field, inputs.plate, scratch.slits
    axes, curvature = middle_of(node, extent_of(node, field)), plate.curvature
    spare_tilt = motion.turn - (margin - inputs.user_margin) / field.reach
    gap, least_scale = plate.slit_gap + margin, max(1 - motion.stretch, 1e-9)
    half_gap = (gap - abs(gap) * motion.stretch) / 2
    per_arm, relative = motion.per_arm / least_scale, motion.relative / least_scale
    count = np.uint64(0)  # unsigned indices spare numba a test for negative ones
    for place in range(node.n_candidates):
        source = np.uint64(candidates.source[place])
        slit, span = inputs.slits[source], slits.spans[count]
        if not (all_tiers or slit.counts_in_lanes):
            continue
        x, y = candidates.x[place] - node.x, candidates.y[place] - node.y
        along_x, along_y, across = field.sin_tilt, field.cos_tilt, x - plate.x_middle
        if slit.has_own_angle:
            along_x, along_y = _own_direction(slit, axes, x, y)
            if abs(along_x) > slit.sin_max_tilt + spare_tilt:
                continue
        if slit.role & STAR:
            # All boxes are shortened alike, so that they stay in the order of their stars.
            along_x, along_y, arm = 0.0, 1.0, plate.half_width + node.d_x + motion.common
            middle, half = spectrum_y(curvature, across, y), slit.above * least_scale
            one, other = middle - half, middle + half
        else:
            arm = abs(across) + max(slit.below, slit.above)
            one = spectrum_y(curvature, across - slit.below * along_x, y - slit.below * along_y)
            other = spectrum_y(curvature, across + slit.above * along_x, y + slit.above * along_y)
        slits.shortening[count] = shortening = per_arm * arm + relative
        span.low = min(one, other) - half_gap + shortening
        span.high = max(one, other) + half_gap - shortening
        span.source, span.role, span.lanes = source, slit.role, -1
        offset, half = (slit.above - slit.below) / 2, (slit.above + slit.below) / 2
        slits.x[count], slits.y[count] = x + offset * along_x, y + offset * along_y
        slits.half_x[count], slits.half_y[count] = half * along_x, half * along_y
        slits.half_width[count] = slit.half_width
        if slit.has_x_limits:
            left, right = _room_in_x(node, inputs.sky.sources[source], x, y, plate.smile, motion)
            span.lanes &= lanes_clearing(scratch.thresholds, RIGHT, left - margin)
            span.lanes &= lanes_clearing(scratch.thresholds, LEFT, right - margin)
        count += np.uint64(1)
    return np.int64(count)  # type: ignore[return-value]


@step
def _room_in_x(
    node: Struct, source: Struct, x: float, y: float, smile: float, motion: Motion
) -> tuple[float, float]:
    """Return the most room that a source may have to each side, at the node's middle x."""
    move_y, dispersed = node.d_y + motion.common, spectrum_x(smile, x, y)
    bend = abs(smile) * (2 * abs(y) + move_y) * move_y
    left = min(x - source.x_min, dispersed - source.spectrum_x_min + bend)
    right = min(source.x_max - x, source.spectrum_x_max - dispersed + bend)
    return left + motion.common, right + motion.common
