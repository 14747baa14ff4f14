"""The rule of the guide star: a pointing counts only if one lies on the guider."""

import math

import numpy as np

from ...projection import ARCSEC_PER_RADIAN
from ..compiler import bits, simd, step
from ..problem import NOISE, Field
from .lanes import N_Y_BINS, bin_x, bin_y, count_x_bins, lanes_in, x_bins_between
from .nodes import Struct, extent_of, middle_of, swing, warp_within
from .sky import KEY_ERROR, Guiding, first_at_least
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
    """Set the bound to 0 in each lane that can have no guide star. Say whether any may be left."""
    for first_side in range(guiding.n_needed):
        if not _rule_out_for_one_star(node, field, guiding, first_side, guided, bounds, margin):
            return False
    return True


@step
def _rule_out_for_one_star(
    node: Struct,
    field: Field,
    guiding: Guiding,
    first_side: int,
    guided: np.ndarray,
    bounds: np.ndarray,
    margin: float,
) -> bool:
    for shift in range(node.n_shifts):
        guided[shift] = 0
    for side in range(first_side, first_side + guiding.n_choices):
        if _mark_guided(node, field, guiding, 1.0 - 2 * side, margin, count_x_bins(bounds), guided):
            return True
    any_left = False
    for shift in range(node.n_shifts):
        any_left |= guided[shift] != 0
        simd.store(bounds, shift, 0, simd.where(guided[shift], simd.load(bounds, shift, 0), 0))
    return any_left


@step
def _mark_guided(
    node: Struct,
    field: Field,
    guiding: Guiding,
    sign: float,
    margin: float,
    n_x_bins: int,
    guided: np.ndarray,
) -> bool:
    """Add the lanes that may have a guide star, unless one serves all. Say whether one does.

    With a ``sign`` of -1, the guider is where half a turn would put it.
    """
    extent, index = extent_of(node, field), guiding.stars
    axes, span = middle_of(node, extent), guiding.reach + extent.radius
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
    y_bins = simd.ramp(2 * node.d_y / N_Y_BINS) + bin_y(node, 0.0)
    first_stripe = math.floor((up - radius) / index.stripe_height)
    for stripe in range(first_stripe, math.floor((up + radius) / index.stripe_height) + 1):
        first = first_at_least(index.keys, 4 * stripe + across - radius)
        for place in range(first, first_at_least(index.keys, 4 * stripe + across + radius)):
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
            x_bins = 0
            for x_bin in range(n_x_bins):
                miss = abs(bin_x(node, x_bin, n_x_bins) + guider_x - pivot_x)
                if miss <= x_leeway + node.d_x / n_x_bins:
                    x_bins |= x_bins_between(x_bin, x_bin + 1)
            if y_miss + extent.d_y <= y_leeway and x_bins == x_bins_between(0, n_x_bins):
                return True
            for shift in range(node.n_shifts):
                misses = abs(y_bins + (shift * field.pitch + guider_y - pivot_y))
                missed = simd.bits_above(misses, y_leeway + node.d_y / N_Y_BINS)
                guided[shift] |= lanes_in(x_bins, bits.below(N_Y_BINS) & ~missed)
    return False
