"""Which two placements of a node can share a mask.

That depends on the angle and on where one source lies from the other, and hardly on the centre.
So it is decided alike for a large node and a small one; see `cliques`.
"""

import math

import numpy as np

from ..problem import SAME_LIMIT
from . import bits
from .candidates import candidate_at, swap
from .compiled import step
from .gains import edges_that_fit
from .kernel_input import KernelInput
from .nodes import Struct, extent_of, stretch_within, swing
from .scratch import Candidates, Scratch


@step
def _sort_by_rank(node: Struct, ranks: np.ndarray, candidates: Candidates) -> None:
    for first in range(node.n_candidates):
        least = first
        for place in range(first + 1, node.n_candidates):
            if ranks[candidates.source[place]] < ranks[candidates.source[least]]:
                least = place
        swap(candidates, first, least)


@step
def _starts_of(node: Struct, inputs: KernelInput, row: int, pattern: int) -> int:
    """Return the starts at which a pattern that begins at some row has live bands of the mask."""
    top = row + inputs.ranking.heights[pattern]
    starts = bits.below(min(row + 1, node.starts)) & ~bits.below(top - inputs.field.n_bands)
    dead = inputs.dead_placements
    for place in range(len(dead)):
        if dead[place, 1] == pattern and 0 <= row - dead[place, 0] < bits.SIZE:
            starts &= ~(1 << (row - dead[place, 0]))
    return starts


@step
def _needed_heights(fit: Struct, source: Struct, inputs: KernelInput) -> tuple[float, float]:
    """Return a fit's range of heights, less any ends at which some of its bands would do."""
    ranking, margin = inputs.ranking, inputs.proof_margin
    low, high, own = fit.low + margin, fit.high - margin, ranking.bits[fit.pattern]
    for number in range(source.fits_start, source.fits_stop):
        other = inputs.fits[number]
        for rise in range(ranking.heights[fit.pattern] - ranking.heights[other.pattern] + 1):
            part, lift = ranking.bits[other.pattern] << rise, rise * inputs.field.pitch
            if part != own and not part & ~own:
                start, stop = other.low + margin + lift, other.high - margin + lift
                low = stop if start - SAME_LIMIT <= low < stop else low
                high = start if start < high <= stop + SAME_LIMIT else high
    return low, high


@step
def list_offers(node: Struct, inputs: KernelInput, scratch: Scratch) -> tuple[int, bool]:
    """Fill ``offers`` with the placements of a sifted node, in order of rank.

    Return how many there are, or -1 if the targets have too many; and whether the stars' fit too.
    """
    field, margin, offers = inputs.field, inputs.proof_margin, scratch.offers
    _sort_by_rank(node, inputs.ranking.ranks, scratch.candidates)
    common_slack, count, n_for_targets = node.d_y + extent_of(node, field).warp, 0, 0
    for place in range(node.n_candidates):
        candidate = candidate_at(scratch.candidates, place)
        source, y = inputs.sources[candidate.source], candidate.y + field.half_height
        slack = common_slack + swing(candidate.x, candidate.y, node.d_turn)
        for number in range(source.fits_start, source.fits_stop):
            fit = inputs.fits[number]
            least, most = _needed_heights(fit, source, inputs)
            if least > most:
                continue
            low, high = edges_that_fit(fit, y, 0.0, margin)
            first = math.ceil((y - most - slack - node.y) / field.pitch)
            for row in range(first, math.floor((y - least + slack - node.y) / field.pitch) + 1):
                starts = _starts_of(node, inputs, row, fit.pattern)
                if not starts:
                    continue
                if count == len(offers):
                    return (n_for_targets if source.star else -1), False
                new = offers[count]
                new.source, new.x, new.y = candidate.source, candidate.x, candidate.y
                new.row, new.bits, new.starts = row, inputs.ranking.bits[fit.pattern], starts
                new.x_low = candidate.x - source.x_max + margin
                new.x_high = candidate.x - source.x_min - margin
                new.y_low, new.y_high = low - row * field.pitch, high - row * field.pitch
                count += 1
        if not source.star:
            n_for_targets = count
    return count, True


@step
def may_both_be_reached(
    one: Struct, other: Struct, inputs: KernelInput, d_turn: float, stretch: float
) -> bool:
    """Say whether some centre may serve two placements, within ``d_turn`` of the middle turn."""
    field, x, y = inputs.field, one.x - other.x, one.y - other.y
    warp = stretch * (abs(x) + abs(y))
    if max(one.y_low - other.y_high, other.y_low - one.y_high) > swing(x, y, d_turn) + warp:
        return False
    if max(one.x_low - other.x_high, other.x_low - one.x_high) > swing(y, x, d_turn) + warp:
        return False
    first, second = inputs.sources[one.source], inputs.sources[other.source]
    diameter = 2 * (field.radius - inputs.proof_margin) - first.rim - second.rim
    for along in (first.nod_high - second.nod_low, first.nod_low - second.nod_high):
        square = (x + along * field.sin_tilt) ** 2 + (y + along * field.cos_tilt) ** 2
        if square > (diameter + abs(along) * d_turn + warp) ** 2:
            return False
    return True


@step
def _share_a_band(one: Struct, other: Struct) -> bool:
    rise = one.row - other.row
    lower, upper = (other.bits, one.bits) if rise > 0 else (one.bits, other.bits)
    return abs(rise) < bits.SIZE and lower >> abs(rise) & upper != 0


@step
def find_partners(node: Struct, inputs: KernelInput, offers: np.ndarray, count: int) -> None:
    """Give each offer the set of those that may share a mask with it."""
    stretch = stretch_within(node, inputs.field)
    for number in range(count):
        one = offers[number]
        one.partners, is_star = 0, inputs.sources[one.source].star
        for earlier in range(number):
            other = offers[earlier]
            compete = (
                inputs.ranking.stars_take_bands or is_star == inputs.sources[other.source].star
            )
            if (
                one.source != other.source
                and one.starts & other.starts
                and not (compete and _share_a_band(one, other))
                and may_both_be_reached(one, other, inputs, node.d_turn, stretch)
            ):
                one.partners |= 1 << earlier
                other.partners |= 1 << number
