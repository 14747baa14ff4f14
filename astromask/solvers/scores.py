"""Comparing scores and bounds in the presence of round-off."""

import math
from typing import Any

import numpy as np

#: Sums of priorities that differ by less than this share are the same score.
ROUND_OFF = 1e-12
#: The same for a finished solve, whose bound has been rounded up along the way.
SAME_SCORE = 1e-9
#: Whole numbers below this are exact in every solver, CBC included.
MOST_WEIGHT = 2**26

# Totals of a tier that are equal on paper differ by less than this share.
_SAME_TOTAL = 1e-13
# Whole numbers of about this many digits add up exactly in floats, with room to spare.
_DIGITS = 14

#: A sum of priorities for each tier, the highest tier first; or a bound on such sums.
Totals = tuple[float, ...]


def beats(bound: Any, score: float) -> Any:
    """Say whether a bound, or each of an array, exceeds a score by more than round-off."""
    return bound > score * (1 + ROUND_OFF)


def count_proved(totals: Totals, bounds: Totals) -> int:
    """Return how many tiers, from the highest on, have totals that reach a lexicographic bound.

    A total that clearly exceeds its bound proves all. One that only just does may be a tie, and
    leaves the matter to the next tier.
    """
    for tier, (total, bound) in enumerate(zip(totals, bounds, strict=True)):
        if bound > total * (1 + (ROUND_OFF if tier == len(totals) - 1 else _SAME_TOTAL)):
            return tier
        if total > bound * (1 + SAME_SCORE):
            break
    return len(totals)


def leaves_room(bounds: Totals, totals: Totals) -> bool:
    """Say whether a lexicographic bound allows a mask that is better than some totals."""
    return count_proved(totals, bounds) < len(totals)


def reported_bound(bound: float, score: float) -> float:
    """Return the score in place of a bound that exceeds it only by round-off."""
    return bound if bound > score * (1 + SAME_SCORE) else score


def sum_of_greatest(values: np.ndarray, count: int) -> float:
    """Return the sum of the ``count`` greatest values."""
    return math.fsum(np.sort(values)[::-1][: max(count, 0)])


def common_unit(priorities: np.ndarray) -> float:
    """Return a number of which all priorities are small whole multiples, or 0 if none is seen."""
    priorities = priorities[priorities > 0]
    if not len(priorities):
        return 1.0
    for unit in (float(priorities.min()), 1.0, 0.1, 0.01, 0.001):
        if priorities.max() < MOST_WEIGHT * unit:
            counts = priorities / unit
            if (abs(counts - counts.round()) <= 1e-14 * counts.round()).all():
                return unit * int(np.gcd.reduce(counts.round().astype(np.int64)))
    return 0.0


def comparable(priorities: np.ndarray, unit: float, least: float, total: float) -> np.ndarray:
    """Return weights for some of a tier's priorities, whose sums near ``total`` can be compared.

    The tier has a `common_unit`, in which they are counted, or else 0; and a ``least`` priority. If
    that is so small that it could pass for round-off, all become whole numbers of a power of ten
    far below the total, and none becomes 0. Otherwise they stay as they are; see `tie_of`.
    """
    if not unit:
        if least >= SAME_SCORE * total:
            return priorities
        unit = max(10.0 ** (round(math.log10(total)) - _DIGITS), math.ulp(0.0))
        priorities = np.minimum(priorities, 2 * total)  # a greater one could overflow
    return np.maximum(np.round(priorities / unit), priorities > 0)


def tie_of(weights: np.ndarray, total: float) -> float:
    """Return the round-off within which two sums of some weights, near ``total``, are a tie."""
    is_exact = total < 2**53 and not (weights % 1).any()
    return 0.0 if is_exact else _SAME_TOTAL * total
