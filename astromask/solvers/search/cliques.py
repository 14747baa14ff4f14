"""For a node of few targets: look for a better mask among placements that fit two by two.

The packing lets each source stray on its own. Two that just fail to fit together would then be
refuted again at every band, x and angle. Here they are refuted once: a mask is a clique, a set of
placements with no `conflicts`.
"""

import math

import numpy as np

from . import bits
from .candidates import sky_clearance
from .compiled import step
from .conflicts import may_both_be_reached
from .kernel_input import KernelInput
from .nodes import Struct, extent_of, middle_of, stretch_within
from .ranking import Ranking
from .scratch import Scratch

#: After this many steps, halving the node is the quicker way.
MAX_STEPS = 10_000


@step
def _colour(possible: int, ranking: Ranking, offers: np.ndarray) -> float:
    """Bound the weight of a clique: it has at most one of any offers that are all in conflict."""
    total = 0.0
    while possible:
        total += ranking.weights[offers[bits.lowest(possible)].source]  # the greatest of them
        rivals = possible
        while rivals:
            number = bits.lowest(rivals)
            possible &= ~(1 << number)
            rivals &= ~(1 << number | offers[number].partners)
    return total


@step
def _may_win(possible: int, ranking: Ranking, scratch: Scratch, floor: float) -> bool:
    """Say whether a clique among some offers may beat ``floor``, level by level."""
    for level in range(len(ranking.held)):
        total = _colour(possible & scratch.members[level], ranking, scratch.offers)
        if total < ranking.held[level, 0]:
            return False
        if total > ranking.held[level, 1]:
            return True
    last = possible & scratch.members[len(ranking.held)]
    return _colour(last, ranking, scratch.offers) + ranking.certain > floor


@step
def _next_offer(undecided: int, possible: int, offers: np.ndarray, source: int) -> int:
    """Choose another offer of a source, or else the one with the fewest partners."""
    best, fewest = 0, bits.SIZE
    while undecided:
        number = bits.lowest(undecided)
        undecided = bits.without_lowest(undecided)
        if offers[number].source == source:
            return number
        n_partners = bits.count(offers[number].partners & possible)
        if n_partners < fewest:
            best, fewest = number, n_partners
    return best


@step
def find_clique(
    inputs: KernelInput, scratch: Scratch, count: int, n_stars: int, floor: float
) -> tuple[int, int]:
    """Return a clique with ``n_stars`` stars that beats ``floor``, and the steps taken.

    The clique is empty if there is none, or if the search gave up after `MAX_STEPS`.
    """
    ranking, offers, members, trail = inputs.ranking, scratch.offers, scratch.members, scratch.trail
    for level in range(len(members)):
        members[level] = 0
    for number in range(count):
        members[ranking.levels[offers[number].source]] |= 1 << number
    stars, depth = members[len(members) - 1], 0
    chosen, possible, starts, source = 0, bits.below(count), -1, -1
    for n_steps in range(MAX_STEPS):
        if bits.count(chosen & stars) == n_stars:
            possible &= chosen | ~stars
        if (
            starts
            and _may_win(possible, ranking, scratch, floor)
            and _colour(possible & stars, ranking, offers) >= n_stars
        ):
            if possible == chosen:
                return chosen, n_steps
            # Take an offer, and come back later to do without it.
            number = _next_offer(possible & ~chosen, possible, offers, source)
            source = offers[number].source
            trail[depth, 0], trail[depth, 1] = chosen, possible & ~(1 << number)
            trail[depth, 2], trail[depth, 3], depth = starts, source, depth + 1
            chosen |= 1 << number
            possible &= offers[number].partners | chosen
            starts &= offers[number].starts
        elif depth:
            depth -= 1
            chosen, possible = trail[depth, 0], trail[depth, 1]
            starts, source = trail[depth, 2], trail[depth, 3]
        else:
            return 0, n_steps
    return 0, MAX_STEPS


@step
def fits_at_middle_turn(clique: int, node: Struct, inputs: KernelInput, offers: np.ndarray) -> bool:
    """Say whether a clique holds without the node's range of angle."""
    field, stretch = inputs.field, stretch_within(node, inputs.field)
    extent = extent_of(node, field)
    axes = middle_of(node, extent)
    while clique:
        one = offers[bits.lowest(clique)]
        others = clique = bits.without_lowest(clique)
        x, y, source = one.x - node.x, one.y - extent.y, inputs.sources[one.source]
        if sky_clearance(source, x, y, axes, field, inputs.blockers) < inputs.design_margin:
            return False
        while others:
            if not may_both_be_reached(one, offers[bits.lowest(others)], inputs, 0.0, stretch):
                return False
            others = bits.without_lowest(others)
    return True


@step
def center_for(clique: int, offers: np.ndarray, pitch: float) -> tuple[float, float]:
    """Return the x and y in the middle of the centres that serve a clique at the middle turn."""
    x_low, x_high, y_low, y_high, starts = -math.inf, math.inf, -math.inf, math.inf, -1
    while clique:
        offer = offers[bits.lowest(clique)]
        x_low, x_high = max(x_low, offer.x_low), min(x_high, offer.x_high)
        y_low, y_high = max(y_low, offer.y_low), min(y_high, offer.y_high)
        starts, clique = starts & offer.starts, bits.without_lowest(clique)
    for _ in range(bits.count(starts) // 2):
        starts = bits.without_lowest(starts)
    return (x_low + x_high) / 2, (y_low + y_high) / 2 + bits.lowest(starts) * pitch
