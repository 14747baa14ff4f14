"""What each source weighs in a node's packing: in floats, in 16-bit integers, or layer by layer."""

import math
from typing import NamedTuple

import numpy as np

from ..compiler.simd import MOST_SHORT
from ..scores import common_unit, sum_of_greatest
from .problem import BandProblem

# The round-off of sums of priorities that are no further apart than this is negligible.
_WIDEST_RATIO = 1e4
# What a typical target of a held tier weighs, beside the greatest priority of the objective.
_HELD_WORTH = 2.0


class Weights(NamedTuple):
    """The weights of one packing, which is a Lagrangian relaxation of two rules.

    A required target gets a bonus above all that it can displace. A star that takes a band gets a
    price. A valid mask then weighs at least its score plus `bonuses` and `prices`. Any price keeps
    a bound true; one near the worth of a band keeps it tight where stars are not counted.
    """

    of_sources: np.ndarray  # minus infinity where a source need not be packed
    bonuses: float  # of all the required targets
    prices: float  # of as many stars as a mask needs
    unit: float  # the score that a weight of 1 stands for
    rounding_error: float  # about how much rounding adds to a mask's score


class Layers(NamedTuple):
    """The sums that are compared lexicographically: required targets, held tiers, the objective.

    The first counts the required targets, and is left out if there are none. Every mask holds
    them, so they are in no other.
    """

    of_sources: np.ndarray  # the layer of each; for a star, one more than the last
    weights: np.ndarray  # of each source, in its own layer
    ranks: np.ndarray  # of each source: by layer, and then the heaviest first
    table: np.ndarray  # the weights by layer and source; no lines if one plain packing will do
    held: np.ndarray  # the total that each layer but the last must match
    ties: np.ndarray  # and within how much
    required_objective: float  # what the required targets add to the objective
    first_tier_cutoff: float  # see `Problem.first_tier_cutoff`
    ceiling: float  # of the objective


def layers_of(problem: BandProblem) -> Layers:
    """Sort a problem's sources into layers."""
    sources, n_held = problem.sources, len(problem.held)
    required, star = sources["required"], sources["star"]
    tiers = sources["tier"] if n_held else np.zeros(len(sources), int)
    certain = np.bincount(tiers[required], sources["priority"][required], n_held + 1)
    held, first = np.array(problem.held) - certain[:-1], int(required.any())
    held = np.append([required.sum()] * first, held)
    layers = np.select([required, star], [0, len(held) + 1], first + tiers).astype(np.int64)
    weights = np.where(required | star, 1.0, sources["priority"])
    is_needed = n_held or (problem.spread is not None and problem.stars_take_room)
    numbers = np.arange(len(held) + 1 if is_needed else 0)
    table = np.where(layers == numbers[:, None], weights, -np.inf)
    table[:1, star] = 0.0
    return Layers(
        of_sources=layers,
        weights=weights,
        ranks=np.lexsort([-weights, layers]).argsort(),
        table=table,
        held=held,
        ties=np.append([0.0] * first, problem.held_ties),
        required_objective=float(certain[-1]),
        first_tier_cutoff=problem.first_tier_cutoff,
        ceiling=problem.ceiling(),
    )


def _bonus_and_price(problem: BandProblem) -> tuple[float, float]:
    priority = problem.sources["priority"]
    targets = np.sort(priority[~problem.sources["star"]])
    bonus = (1 + max(bits.bit_count() for bits in problem.patterns)) * priority.max()
    return bonus, targets[len(targets) // 4] * bool(problem.n_star_bands)


def _weights(problem: BandProblem, own: np.ndarray, bonus: float, price: float) -> Weights:
    required, star = problem.sources["required"], problem.sources["star"]
    totals = float(bonus * required.sum()), float(price * problem.n_star_bands)
    return Weights(own + bonus * required + price * star, *totals, 1.0, 0.0)


def float_weights(problem: BandProblem, n_bands: int) -> Weights:
    """Weigh in floats, for packings of up to ``n_bands`` bands."""
    priority, n_required = problem.sources["priority"], problem.sources["required"].sum()
    bonus, price = _bonus_and_price(problem)
    least = priority.min(where=priority > 0, initial=np.inf)
    if n_required or problem.n_star_bands or priority.max() > _WIDEST_RATIO * least:
        # Taking off bonuses, prices, or a huge priority that lies below a shifted mask, would leave
        # round-off that swamps small priorities. So round all up, which keeps bounds true, to a
        # spacing at which the longest packing adds up exactly.
        spacing = np.spacing(2 * (n_required * bonus + n_bands * priority.max()))
        given = priority, bonus, price
        priority, bonus, price = (np.ceil(each / spacing) * spacing for each in given)
    return _weights(problem, priority, bonus, price)


def lagrangian_weights(problem: BandProblem, n_bands: int) -> Weights:
    """Weigh the objective in whole numbers, with the held totals in a Lagrangian relaxation.

    Each held tier gets a multiplier, at which its typical target just outweighs those that it
    displaces. The multiplied totals come off again, with the bonuses.
    """
    sources, objective = problem.sources.copy(), problem.objective
    scale, offset = float(objective.max()) or 1.0, 0.0
    sources["priority"] = objective / scale
    for tier, total in enumerate(problem.held):
        priority = problem.sources["priority"] * (sources["tier"] == tier)
        multiplier = _HELD_WORTH / np.median(priority[priority > 0])
        sources["priority"] += multiplier * priority
        offset += multiplier * total
    found = integer_weights(problem.replace(sources=sources, held=()), n_bands, offset)
    return found._replace(unit=math.nextafter(found.unit * scale, math.inf))


def integer_weights(problem: BandProblem, n_bands: int, offset: float = 0.0) -> Weights:
    """Weigh in whole numbers, rounded up, whose sum over ``n_bands`` seldom overflows 16 bits.

    An ``offset`` is taken off every mask's score.
    """
    priority, (bonus, price) = problem.sources["priority"], _bonus_and_price(problem)
    heaviest = sum_of_greatest(_weights(problem, priority, bonus, price).of_sources, n_bands)
    finest = max(heaviest / (0.9 * MOST_SHORT), math.ulp(0.0))
    unit = common_unit(priority) * problem.fits["share"].min()
    if unit >= finest:
        counts, rounding_error = np.round(priority / unit), 0.0
    else:
        # No priority may vanish, even where the quotient underflows.
        unit = finest
        counts, rounding_error = np.maximum(np.ceil(priority / unit), priority > 0), unit
    # Every star gets some weight, since one of none would look like no star.
    found = _weights(problem, counts, np.ceil(bonus / unit), max(np.ceil(price / unit), 1))
    # Taking less off a bound keeps it true, and the two together must fit in 16 bits.
    bonuses = min(found.bonuses + math.floor(offset / unit), MOST_SHORT)
    prices = min(found.prices, MOST_SHORT - bonuses)
    rounding_error *= problem.n_bands / 2
    weights = np.where(found.of_sources > 0, found.of_sources, -np.inf)
    return Weights(weights, float(bonuses), float(prices), float(unit), float(rounding_error))
