"""What each source weighs in the packing: exactly, or rounded up to a short whole number."""

import math
from typing import NamedTuple

import numpy as np

from ..problem import Problem, common_unit, sum_of_greatest
from .simd import MOST_SHORT

# The round-off of sums of priorities that are no further apart than this is negligible.
_WIDEST_RATIO = 1e4


class Weighing(NamedTuple):
    """The weights of the sources. A valid mask weighs at least its score, bonuses and prices.

    A required target gets a bonus above all that it can displace. A star that takes a band gets
    a price. Any price keeps a bound true; one near the worth of a band keeps it tight where stars
    are not counted.
    """

    weights: np.ndarray  # minus infinity where a source need not be packed
    bonuses: float
    prices: float
    unit: float  # the score that a weight of 1 stands for
    rounding_error: float  # about how much rounding adds to a mask's score


def _bonus_and_price(problem: Problem) -> tuple[float, float]:
    priority = problem.sources["priority"]
    targets = np.sort(priority[~problem.sources["star"]])
    bonus = (1 + max(bits.bit_count() for bits in problem.patterns)) * priority.max()
    return bonus, targets[len(targets) // 4] * bool(problem.n_star_bands)


def _weighing(problem: Problem, own: np.ndarray, bonus: float, price: float) -> Weighing:
    required, star = problem.sources["required"], problem.sources["star"]
    totals = float(bonus * required.sum()), float(price * problem.n_star_bands)
    return Weighing(own + bonus * required + price * star, *totals, 1.0, 0.0)


def exact_weighing(problem: Problem, n_rows: int) -> Weighing:
    """Weigh in floats, for columns of up to ``n_rows`` bands."""
    priority, n_required = problem.sources["priority"], problem.sources["required"].sum()
    bonus, price = _bonus_and_price(problem)
    least = priority.min(where=priority > 0, initial=np.inf)
    if n_required or problem.n_star_bands or priority.max() > _WIDEST_RATIO * least:
        # Taking off bonuses, prices, or a huge priority further down a column, would leave
        # round-off that swamps small priorities. So round all up, which keeps bounds true, to a
        # step at which the longest column adds up exactly.
        step = np.spacing(2 * (n_required * bonus + n_rows * priority.max()))
        priority, bonus, price = (np.ceil(each / step) * step for each in (priority, bonus, price))
    return _weighing(problem, priority, bonus, price)


def short_weighing(problem: Problem, n_rows: int) -> Weighing:
    """Weigh in whole numbers, whose sum up a column seldom reaches `MOST_SHORT`."""
    priority, (bonus, price) = problem.sources["priority"], _bonus_and_price(problem)
    heaviest = sum_of_greatest(_weighing(problem, priority, bonus, price).weights, n_rows)
    finest = max(heaviest / (0.9 * MOST_SHORT), math.ulp(0.0))
    unit = common_unit(priority) * problem.fits["share"].min()
    if unit >= finest:
        counts, rounding_error = np.round(priority / unit), 0.0
    else:
        # No priority may vanish, even where the quotient underflows.
        unit = finest
        counts, rounding_error = np.maximum(np.ceil(priority / unit), priority > 0), unit
    # Every star gets some weight, since one of none would look like no star.
    found = _weighing(problem, counts, np.ceil(bonus / unit), max(np.ceil(price / unit), 1))
    # Taking less off a bound keeps it true, and the two together must be a short.
    bonuses = min(found.bonuses, MOST_SHORT)
    prices = min(found.prices, MOST_SHORT - bonuses)
    rounding_error *= problem.field.n_bands / 2
    weights = np.where(found.weights > 0, found.weights, -np.inf)
    return Weighing(weights, float(bonuses), float(prices), float(unit), float(rounding_error))
