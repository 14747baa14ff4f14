"""The guide star: a pointing counts only if one of the candidates lies on the guider."""

import math

import numpy as np

from ...projection import ARCSEC_PER_RADIAN
from ..problem import NOISE, Field
from . import bits, simd
from .candidates import KEY_ERROR, first_at_least
from .compiled import step
from .kernel_input import N_STRIPS, Guiding
from .lanes import count_slabs, lanes_in, slab_x, slabs_between, strip_y
from .nodes import Struct, extent_of, middle_of, swing, warp_within
from .sphere import dot, moved, project, vector


@step
def rule_out_unguided(
    node: Struct,
    field: Field,
    guiding: Guiding,
    guided: np.ndarray,
    bounds: np.ndarray,
    margin: float,
) -> bool:
    """Drop the bound of each lane that can have no guide star. Say whether any may be left."""
    for start in range(node.starts):
        guided[start] = 0
    for side in range(guiding.n_sides):
        if _mark_guided(node, field, guiding, 1.0 - 2 * side, margin, count_slabs(bounds), guided):
            return True
    any_left = False
    for start in range(node.starts):
        any_left |= guided[start] != 0
        simd.store(bounds, start, 0, simd.where(guided[start], simd.load(bounds, start, 0), 0))
    return any_left


@step
def _mark_guided(
    node: Struct,
    field: Field,
    guiding: Guiding,
    sign: float,
    margin: float,
    n_slabs: int,
    guided: np.ndarray,
) -> bool:
    """Add the lanes that may have a guide star, unless one serves all. Say whether one does.

    With a ``sign`` of -1, the guider is where half a turn would put it.
    """
    extent, index = extent_of(node, field), guiding.sky
    axes, span = middle_of(node, extent), guiding.reach + extent.shift
    warp = warp_within(node, extent.d_y, span)
    half_width, half_height = guiding.half_width - margin, guiding.half_height - margin
    if min(half_width, half_height) < 0:
        return False
    common = span * node.d_turn + warp + NOISE
    radius = math.hypot(half_width + node.d_x + common, half_height + extent.d_y + common)
    radius = radius / ARCSEC_PER_RADIAN + KEY_ERROR
    guider_x, guider_y = sign * guiding.x, sign * guiding.y
    middle = moved(axes, 0.0, guider_x, guider_y)[2]
    across, up = dot(middle, index.across), dot(middle, index.up)
    strips = simd.ramp(2 * node.d_y / N_STRIPS) + strip_y(node, 0.0)
    first_row = math.floor((up - radius) / index.row_height)
    for row in range(first_row, math.floor((up + radius) / index.row_height) + 1):
        first = first_at_least(index.keys, 4 * row + across - radius)
        for place in range(first, first_at_least(index.keys, 4 * row + across + radius)):
            direction = vector(index.directions[place])
            if dot(direction, axes[2]) <= 0:
                continue
            x, y = project(axes, direction)
            pivot_x, pivot_y = x + node.x, y + extent.y
            x_leeway = half_width + swing(pivot_y, pivot_x, node.d_turn) + warp
            y_leeway = half_height + swing(pivot_x, pivot_y, node.d_turn) + warp
            x_miss, y_miss = abs(x - guider_x), abs(y - guider_y)
            if x_miss > x_leeway + node.d_x or y_miss > y_leeway + extent.d_y:
                continue
            slabs = 0
            for slab in range(n_slabs):
                miss = abs(slab_x(node, slab, n_slabs) + guider_x - pivot_x)
                if miss <= x_leeway + node.d_x / n_slabs:
                    slabs |= slabs_between(slab, slab + 1)
            if y_miss + extent.d_y <= y_leeway and slabs == slabs_between(0, n_slabs):
                return True
            for start in range(node.starts):
                misses = abs(strips + (start * field.pitch + guider_y - pivot_y))
                missed = simd.bits_above(misses, y_leeway + node.d_y / N_STRIPS)
                guided[start] |= lanes_in(slabs, bits.below(N_STRIPS) & ~missed)
    return False
