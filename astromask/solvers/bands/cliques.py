"""A second bound, for a node of few targets: search for a clique of compatible placements.

The packing lets each source stray on its own. Two that just fail to fit together would then be
refuted again at every band, x and angle. But whether two placements can share a mask depends on
the angle and on where one source lies from the other, and hardly on the centre. So it is decided
here once, for a large node as well as for a small one. Every mask of the node is a clique: a set
of placements of which each two are partners. Sets of placements are held as bits.
"""

import math

import numpy as np

from ..compiler import bits, step
from ..search.blocking import blocker_clearance
from ..search.candidates import Candidates, swap
from ..search.nodes import Struct, extent_of, middle_of, stretch_within, swing
from .kernel_input import KernelInput
from .placements import list_placements
from .scratch import Scratch

#: After this many tries, halving the node is the quicker way.
MAX_TRIES = 10_000


@step
def _sort_by_rank(node: Struct, ranks: np.ndarray, candidates: Candidates) -> None:
    for first in range(node.n_candidates):
        least = first
        for place in range(first + 1, node.n_candidates):
            if ranks[candidates.source[place]] < ranks[candidates.source[least]]:
                least = place
        swap(candidates, first, least)


@step
def _may_both_be_reached(
    one: Struct, other: Struct, inputs: KernelInput, d_turn: float, stretch: float
) -> bool:
    """Say whether some centre may serve two placements, within ``d_turn`` of the middle turn."""
    field, x, y = inputs.sky.field, one.x - other.x, one.y - other.y
    warp = stretch * (abs(x) + abs(y))
    if max(one.y_low - other.y_high, other.y_low - one.y_high) > swing(x, y, d_turn) + warp:
        return False
    if max(one.x_low - other.x_high, other.x_low - one.x_high) > swing(y, x, d_turn) + warp:
        return False
    first, second = inputs.sky.sources[one.source], inputs.sky.sources[other.source]
    diameter = 2 * (field.radius - inputs.proof_margin) - first.rim - second.rim
    for along in (first.nod_high - second.nod_low, first.nod_low - second.nod_high):
        square = (x + along * field.sin_tilt) ** 2 + (y + along * field.cos_tilt) ** 2
        if square > (diameter + abs(along) * d_turn + warp) ** 2:
            return False
    return True


@step
def _compete_for_a_band(one: Struct, other: Struct, inputs: KernelInput) -> bool:
    sources, rise = inputs.sky.sources, one.band - other.band
    if not inputs.stars_take_room and sources[one.source].star != sources[other.source].star:
        return False
    own, its = inputs.pattern_bits[one.pattern], inputs.pattern_bits[other.pattern]
    lower, upper = (its, own) if rise > 0 else (own, its)
    return abs(rise) < bits.SIZE and lower >> abs(rise) & upper != 0


@step
def build_graph(node: Struct, inputs: KernelInput, scratch: Scratch) -> tuple[int, int]:
    """List a sifted node's placements by rank, and find the partners of each.

    Return how many there are, or -1 for too many; and how many stars a clique must have. If only
    the stars' placements are too many, they are left out, which is a relaxation.
    """
    placements, partners, n_stars = scratch.placements, scratch.partners, inputs.n_stars
    _sort_by_rank(node, inputs.layers.ranks, scratch.candidates)
    count = list_placements(node, inputs, scratch.candidates, inputs.proof_margin, True, placements)
    if count > len(placements):
        count, n_stars = len(placements), 0
        while count and inputs.sky.sources[placements[count - 1].source].star:
            count -= 1
        if count == len(placements):
            return -1, 0
    stretch = stretch_within(node, inputs.sky.field)
    for number in range(count):
        one, partners[number] = placements[number], 0
        for earlier in range(number):
            other = placements[earlier]
            if (
                one.source != other.source
                and one.shifts & other.shifts
                and not _compete_for_a_band(one, other, inputs)
                and _may_both_be_reached(one, other, inputs, node.d_turn, stretch)
            ):
                partners[number] |= 1 << earlier
                partners[earlier] |= 1 << number
    return count, n_stars


@step
def _colouring_bound(possible: int, weights: np.ndarray, scratch: Scratch) -> float:
    """Bound the weight of a clique: it has at most one of any placements that all conflict."""
    total = 0.0
    while possible:
        total += weights[scratch.placements[bits.lowest(possible)].source]  # the greatest of them
        rivals = possible
        while rivals:
            number = bits.lowest(rivals)
            possible &= ~(1 << number)
            rivals &= ~(1 << number | scratch.partners[number])
    return total


@step
def _may_win(possible: int, inputs: KernelInput, scratch: Scratch, cutoff: float) -> bool:
    """Say whether a clique among some placements may beat ``cutoff``, layer by layer."""
    layers = inputs.layers
    for layer in range(len(layers.held)):
        total = _colouring_bound(possible & scratch.members[layer], layers.weights, scratch)
        if total < layers.held[layer] - layers.ties[layer]:
            return False
        # No clique has more required targets than there are, whatever the colouring says.
        if total > layers.held[layer] + layers.ties[layer] and (layer > 0 or not inputs.n_required):
            return True
    last = possible & scratch.members[len(layers.held)]
    return _colouring_bound(last, layers.weights, scratch) + layers.required_objective > cutoff


@step
def _next_placement(undecided: int, possible: int, scratch: Scratch, source: int) -> int:
    """Choose another placement of a source, or else the one with the fewest partners."""
    best, fewest = 0, bits.SIZE
    while undecided:
        number = bits.lowest(undecided)
        undecided = bits.without_lowest(undecided)
        if scratch.placements[number].source == source:
            return number
        n_partners = bits.count(scratch.partners[number] & possible)
        if n_partners < fewest:
            best, fewest = number, n_partners
    return best


@step
def find_clique(
    inputs: KernelInput, scratch: Scratch, count: int, n_stars: int, cutoff: float
) -> tuple[int, int]:
    """Return a clique with ``n_stars`` stars that beats ``cutoff``, and the number of tries.

    The clique is empty if there is none, or if the search gave up after `MAX_TRIES`.
    """
    layers, placements = inputs.layers, scratch.placements
    members, trail = scratch.members, scratch.trail
    for layer in range(len(members)):
        members[layer] = 0
    for number in range(count):
        members[layers.of_sources[placements[number].source]] |= 1 << number
    stars, depth = members[len(members) - 1], 0
    chosen, possible, shifts, source = 0, bits.below(count), -1, -1
    for n_tries in range(MAX_TRIES):
        if bits.count(chosen & stars) == n_stars:
            possible &= chosen | ~stars
        if (
            shifts
            and _may_win(possible, inputs, scratch, cutoff)
            and _colouring_bound(possible & stars, layers.weights, scratch) >= n_stars
        ):
            if possible == chosen:
                return chosen, n_tries
            # Take a placement, and come back later to do without it.
            number = _next_placement(possible & ~chosen, possible, scratch, source)
            source = placements[number].source
            trail[depth, 0], trail[depth, 1] = chosen, possible & ~(1 << number)
            trail[depth, 2], trail[depth, 3], depth = shifts, source, depth + 1
            chosen |= 1 << number
            possible &= scratch.partners[number] | chosen
            shifts &= placements[number].shifts
        elif depth:
            depth -= 1
            chosen, possible = trail[depth, 0], trail[depth, 1]
            shifts, source = trail[depth, 2], trail[depth, 3]
        else:
            return 0, n_tries
    return 0, MAX_TRIES


@step
def holds_at_middle_turn(
    clique: int, node: Struct, inputs: KernelInput, placements: np.ndarray
) -> bool:
    """Say whether a clique is still one without the node's range of angle."""
    sky, field = inputs.sky, inputs.sky.field
    extent, stretch = extent_of(node, field), stretch_within(node, field)
    axes = middle_of(node, extent)
    while clique:
        one = placements[bits.lowest(clique)]
        others = clique = bits.without_lowest(clique)
        x, y, source = one.x - node.x, one.y - extent.y, sky.sources[one.source]
        if (
            blocker_clearance(source, x, y, axes, 0.0, field, sky.blockers)[1]
            < inputs.design_margin
        ):
            return False
        while others:
            if not _may_both_be_reached(one, placements[bits.lowest(others)], inputs, 0.0, stretch):
                return False
            others = bits.without_lowest(others)
    return True


@step
def center_for(clique: int, placements: np.ndarray, pitch: float) -> tuple[float, float]:
    """Return the x and y in the middle of the centres that serve a clique at the middle turn."""
    x_low, x_high, y_low, y_high, shifts = -math.inf, math.inf, -math.inf, math.inf, -1
    while clique:
        one = placements[bits.lowest(clique)]
        x_low, x_high = max(x_low, one.x_low), min(x_high, one.x_high)
        y_low, y_high = max(y_low, one.y_low), min(y_high, one.y_high)
        shifts, clique = shifts & one.shifts, bits.without_lowest(clique)
    for _ in range(bits.count(shifts) // 2):
        shifts = bits.without_lowest(shifts)
    return (x_low + x_high) / 2, (y_low + y_high) / 2 + bits.lowest(shifts) * pitch
