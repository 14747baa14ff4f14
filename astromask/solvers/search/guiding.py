"""The guide star: a pointing counts only if one of the candidates lies on the guider."""

import math

from ...projection import ARCSEC_PER_RADIAN
from ..problem import NOISE, Field
from . import simd
from .candidates import KEY_ERROR, first_at_least
from .compiled import step
from .gains import strip_y
from .kernel_input import N_STRIPS, Guiding, Scratch
from .nodes import Struct, extent_of, middle_of, swing, warp_within
from .sphere import dot, moved, project, vector


@step
def rule_out_unguided(
    node: Struct, field: Field, guiding: Guiding, scratch: Scratch, margin: float
) -> bool:
    """Drop the bound of each strip that can have no guide star. Say whether any may be left."""
    extent, index, guided = extent_of(node, field), guiding.sky, scratch.guided
    axes, span = middle_of(node, extent), guiding.reach + extent.shift
    warp = warp_within(node, extent.d_y, span)
    half_width, half_height = guiding.half_width - margin, guiding.half_height - margin
    if min(half_width, half_height) < 0:
        return False
    common = span * node.d_turn + warp + NOISE
    radius = math.hypot(half_width + node.d_x + common, half_height + extent.d_y + common)
    radius = radius / ARCSEC_PER_RADIAN + KEY_ERROR
    middle = moved(axes, 0.0, guiding.x, guiding.y)[2]
    across, up = dot(middle, index.across), dot(middle, index.up)
    strips = simd.add(simd.ramp(2 * node.d_y / N_STRIPS), strip_y(node, 0.0))
    for start in range(node.starts):
        simd.store(guided, start, 0, simd.spread(0.0))
    any_left, first_row = False, math.floor((up - radius) / index.row_height)
    for row in range(first_row, math.floor((up + radius) / index.row_height) + 1):
        first = first_at_least(index.keys, 4 * row + across - radius)
        for place in range(first, first_at_least(index.keys, 4 * row + across + radius)):
            direction = vector(index.directions[place])
            if dot(direction, axes[2]) <= 0:
                continue
            x, y = project(axes, direction)
            pivot_x, pivot_y = x + node.x, y + extent.y
            x_leeway = half_width + node.d_x + swing(pivot_y, pivot_x, node.d_turn) + warp
            y_leeway = half_height + swing(pivot_x, pivot_y, node.d_turn) + warp
            if abs(x - guiding.x) > x_leeway or abs(y - guiding.y) > y_leeway + extent.d_y:
                continue
            if abs(y - guiding.y) + extent.d_y <= y_leeway:
                return True
            any_left, y_leeway = True, y_leeway + node.d_y / N_STRIPS
            for start in range(node.starts):
                misses = simd.absolute(simd.add(strips, start * field.pitch + guiding.y - pivot_y))
                so_far = simd.load(guided, start, 0)
                simd.store(guided, start, 0, simd.if_above(misses, y_leeway, so_far, 1.0))
    for start in range(node.starts):
        bound = simd.load(scratch.bounds, start, 0)
        bound = simd.if_above(simd.load(guided, start, 0), 0.0, bound, 0.0)
        simd.store(scratch.bounds, start, 0, bound)
    return any_left
