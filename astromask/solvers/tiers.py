"""Tiers as levels: sums of weights that, maximised one after another, keep the tiers in order."""

import math
from collections.abc import Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from .problem import Problem
from .scores import (
    MOST_WEIGHT,
    SAME_SCORE,
    Totals,
    count_proved,
    leaves_room,
    sum_of_greatest,
    tie_of,
)

AnyProblem = TypeVar("AnyProblem", bound=Problem)

# Priorities that add up to less than this share of another cannot show beside it in one sum.
_NEGLIGIBLE = SAME_SCORE / 10


class Level(NamedTuple):
    """Some consecutive tiers, joined into one sum whose digits are their totals.

    A level of one tier needs no digits: its weights are its priorities.
    """

    start: int  # its highest tier
    units: tuple[float, ...]  # every priority of a tier is a whole number of its unit
    radices: tuple[float, ...]  # and every total is fewer units than this

    @property
    def stop(self) -> int:
        """The first tier of the next level."""
        return self.start + len(self.units)

    def weights(self, sources: np.ndarray) -> np.ndarray:
        """Return what each source adds to the level's sum."""
        if not self.units[1:]:
            return sources["priority"] * (sources["tier"] == self.start)
        weights = np.zeros(len(sources))
        for tier, (unit, radix) in enumerate(zip(self.units, self.radices, strict=True)):
            own = sources["priority"] * (sources["tier"] == self.start + tier)
            weights = weights * radix + (own / unit).round()
        return weights

    def tier_bounds(self, bound: float) -> Totals:
        """Turn a bound on the level's sum into a lexicographic bound on its tiers' totals."""
        if not self.units[1:]:
            return (bound,)
        number, totals = min(bound * (1 + SAME_SCORE), math.prod(self.radices) - 1) // 1, []
        for unit, radix in zip(self.units[::-1], self.radices[::-1], strict=True):
            number, digit = divmod(number, radix)
            totals.append(digit * unit)
        return tuple(totals[::-1])


def number_tiers(tiers: np.ndarray, priorities: np.ndarray, capacity: int) -> np.ndarray:
    """Number the tiers of some targets from 0, with no gaps.

    Where there are several, one whose lesser priorities would vanish beside its greater ones is
    cut there. The lesser then still outrank every lower tier. Masks change their order only if
    their totals are the same to within the tolerance of a proof.
    """
    tiers = np.unique(tiers, return_inverse=True)[1]
    if not tiers.any():
        return tiers
    order = np.lexsort([-priorities, tiers])
    greater, lesser = priorities[order[:-1]], priorities[order[1:]]
    cuts = (np.diff(tiers[order]) > 0) | (lesser < greater * _NEGLIGIBLE / max(capacity, 1))
    tiers[order] = np.append(0, np.cumsum(cuts))
    return tiers


def levels_of(problem: Problem, ceilings: Totals | None = None) -> list[Level]:
    """Join tiers into as few levels as can be summed exactly, given a bound on each.

    By default that is for one mask.
    """
    levels: list[Level] = []
    ceilings = ceilings or problem.tier_ceilings
    for tier, (unit, ceiling) in enumerate(zip(problem.units, ceilings, strict=True)):
        radix = round(ceiling / unit) + 1 if unit else math.inf
        if levels and math.prod(levels[-1].radices) * radix <= MOST_WEIGHT:
            start, units, radices = levels.pop()
            levels.append(Level(start, (*units, unit), (*radices, radix)))
        else:
            levels.append(Level(tier, (unit,), (radix,)))
    return levels


def steering_weights(sources: np.ndarray, levels: Sequence[Level], capacity: int) -> np.ndarray:
    """Return weights that rank masks nearly as the tiers do, and exactly if there is one level.

    They are the first level's own, and each further level adds less than any target above it.
    """
    weights = levels[0].weights(sources)
    for level in levels[1:]:
        own = level.weights(sources)
        if own.any() and weights.any():
            room = max(weights[weights > 0].min() / 2, SAME_SCORE * weights.max())
            own = own / sum_of_greatest(own, max(capacity, 1)) * room
        weights = weights + own
    return weights


def level_problem(
    problem: AnyProblem, levels: Sequence[Level], chosen: np.ndarray, *, keep_all: bool = False
) -> AnyProblem:
    """Return the problem of maximising the last of some levels, with the others held.

    They are held at the totals of the ``chosen`` placements, in `comparable` weights. Each level
    becomes one tier, unless it is held at 0. Sources that no longer matter are dropped, unless
    ``keep_all`` asks that the indices stay.
    """
    sources = problem.sources.copy()
    sources["priority"], sources["tier"] = 0, 0
    held: list[float] = []
    for level in levels:
        weights, total = level.weights(problem.sources), math.inf
        if level is not levels[-1]:
            if not level.units[1:]:
                total = math.fsum(weights[chosen["source"]])
                weights = problem.tier_weights(level.start, weights, total)
            total = math.fsum(weights[chosen["source"]])
        # A target that alone outweighs its level's best total is on no mask that matters.
        own = (weights > 0) & (weights <= total + tie_of(weights, total))
        sources["priority"][own], sources["tier"][own] = weights[own], len(held)
        if 0 < total < math.inf:
            held.append(total)
    sources = sources if keep_all else sources[may_be_chosen(sources)]
    return problem.replace(sources=sources, held=tuple(held))


def may_be_chosen(sources: np.ndarray) -> np.ndarray:
    """Say which sources have a priority, or must be on a mask without one."""
    return (sources["priority"] > 0) | sources["star"] | sources["required"]


def tightest(*tier_bounds: Totals) -> Totals:
    """Return the least of some lexicographic bounds."""
    least = tier_bounds[0]
    for other in tier_bounds[1:]:
        least = other if leaves_room(least, other) else least
    return least


def score_bound(totals: Totals, tier_bounds: Totals, ceilings: Totals, ceiling: float) -> float:
    """Turn a lexicographic bound into `Mask.bound`, for a mask with some totals.

    That bounds the plain score of every mask that is at least as good, and it exceeds the score
    unless every tier is proved. ``ceilings`` bound each tier alone, and ``ceiling`` any score.
    """
    score, stop = math.fsum(totals), count_proved(totals, tier_bounds) + 1
    if stop > len(totals):
        return score
    bound = min(math.fsum([*tier_bounds[:stop], *ceilings[stop:]]), ceiling)
    return max(bound, score * (1 + 2 * SAME_SCORE))
