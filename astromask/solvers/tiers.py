"""Tiers as levels: runs of tiers that whole-number weights provably keep in order."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .problem import (
    MOST_WEIGHT,
    SAME_SCORE,
    SAME_TOTAL,
    Problem,
    Totals,
    common_unit,
    outranks,
    sum_of_greatest,
)


class Level(NamedTuple):
    """Some consecutive tiers, whose totals are the digits of one number.

    A level of one tier needs no digits: its weights are its priorities.
    """

    first: int
    units: tuple[float, ...]  # every priority of a tier is a whole number of its unit
    radices: tuple[float, ...]  # and every total is fewer units than this

    @property
    def stop(self) -> int:
        """The first tier of the next level."""
        return self.first + len(self.units)

    def weights(self, sources: np.ndarray) -> np.ndarray:
        """Return what each source adds to the level's number."""
        weights = np.zeros(len(sources))
        for tier, (unit, radix) in enumerate(zip(self.units, self.radices, strict=True)):
            own = sources["priority"] * (sources["tier"] == self.first + tier)
            weights = weights * radix + (own / unit).round() if self.units[1:] else own
        return weights

    def limits(self, bound: float) -> Totals:
        """Return the totals of its tiers that no mask outranks, if none weighs over ``bound``."""
        if not self.units[1:]:
            return (bound,)
        number, totals = min(bound * (1 + SAME_SCORE), math.prod(self.radices) - 1) // 1, []
        for unit, radix in zip(self.units[::-1], self.radices[::-1], strict=True):
            number, digit = divmod(number, radix)
            totals.append(digit * unit)
        return tuple(totals[::-1])


def tier_ceilings(sources: np.ndarray, n_tiers: int, n_bands: int) -> Totals:
    """Return the simplest true bound on each tier: its best priorities, one for each band."""
    priority, tiers = sources["priority"], sources["tier"]
    return tuple(sum_of_greatest(priority[tiers == tier], n_bands) for tier in range(n_tiers))


def levels_of(sources: np.ndarray, ceilings: Totals) -> list[Level]:
    """Join tiers into as few levels as can be weighed exactly."""
    levels: list[Level] = []
    for tier, ceiling in enumerate(ceilings):
        unit = common_unit(sources["priority"][sources["tier"] == tier])
        radix = round(ceiling / unit) + 1 if unit else math.inf
        if levels and math.prod(levels[-1].radices) * radix <= MOST_WEIGHT:
            first, units, radices = levels.pop()
            levels.append(Level(first, (*units, unit), (*radices, radix)))
        else:
            levels.append(Level(tier, (unit,), (radix,)))
    return levels


def steering_weights(sources: np.ndarray, levels: Sequence[Level], n_bands: int) -> np.ndarray:
    """Return weights that rank masks nearly as the tiers do, and exactly if there is one level.

    They are the first level's own, and each further level adds less than any target above it.
    """
    weights = levels[0].weights(sources)
    for level in levels[1:]:
        own = level.weights(sources)
        if own.any() and weights.any():
            room = max(weights[weights > 0].min() / 2, SAME_SCORE * weights.max())
            own = own / sum_of_greatest(own, max(n_bands, 1)) * room
        weights = weights + own
    return weights


def stage_of(problem: Problem, levels: Sequence[Level], chosen: np.ndarray) -> Problem:
    """Return the problem of the last of some levels, with the others held as a mask has them."""
    sources = problem.sources.copy()
    sources["priority"], sources["tier"] = 0, 0
    floors: list[float] = []
    for level in levels:
        weights, floor = level.weights(problem.sources), math.inf
        if level is not levels[-1]:
            floor = math.fsum(weights[chosen["source"]])
        # A target that alone outweighs its level's best total is on no mask that matters.
        own = (weights > 0) & (weights <= floor * (1 + SAME_TOTAL))
        sources["priority"][own], sources["tier"][own] = weights[own], len(floors)
        if 0 < floor < math.inf:
            floors.append(floor)
    kept = (sources["priority"] > 0) | sources["star"] | sources["required"]
    return problem.replace(sources=sources[kept], floors=tuple(floors))


def tightest(*limits: Totals) -> Totals:
    """Return the limits that outrank none of the others."""
    best = limits[0]
    for other in limits[1:]:
        best = other if outranks(best, other) else best
    return best


def score_bound(totals: Totals, limits: Totals, ceilings: Totals, ceiling: float) -> float:
    """Bound the score of what is as good as ``totals`` or better, if nothing outranks ``limits``.

    The bound exceeds the score unless every tier is proved. ``ceiling`` bounds any score.
    """
    score = math.fsum(totals)
    if not outranks(limits, totals):
        return score
    stop = next(n for n in range(1, len(totals) + 1) if outranks(limits[:n], totals[:n]))
    bound = min(math.fsum([*limits[:stop], *ceilings[stop:]]), ceiling)
    return max(bound, score * (1 + 2 * SAME_SCORE))
