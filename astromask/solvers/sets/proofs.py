"""The bounds of a set and of its masks, derived from what the searches for single masks proved.

Each search proves that, under some weights, no mask beats some bound. By Lagrangian duality that
bounds the set's total too: split each priority into that weight and a price.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..problem import Problem
from ..scores import ROUND_OFF, SAME_SCORE, Totals, count_proved, sum_of_greatest
from ..tiers import levels_of, score_bound, steering_weights, tightest


class Subproblem(NamedTuple):
    """The problem of one mask: the weights that it maximises, and the sources that it must hold."""

    weights: np.ndarray  # 0 for a target that it may not use
    required: np.ndarray
    by_tier: bool = False  # if so, tiers and priorities choose among the targets that have weight


class Proofs:
    """What is proved of ``n_masks`` masks, in which each source has some ``visits``."""

    def __init__(
        self, problem: Problem, visits: np.ndarray, required: np.ndarray, n_masks: int
    ) -> None:
        self.problem, self.visits, self.required, self.n_masks = problem, visits, required, n_masks
        #: For some subproblems, a bound on one mask: on its weight, or by tier on its totals.
        self.of_masks: list[tuple[Subproblem, Totals]] = []
        #: Lexicographic bounds on the totals of the whole set, from an earlier design.
        self.of_the_set: list[Totals] = []
        #: The multipliers for which searches were made; see `with_multiplier`.
        self.multipliers: set[int] = set()
        self._capacity = problem.capacity * n_masks
        self._ceilings, self._ceiling = self._ceilings_of(visits, self._capacity)
        self._levels = levels_of(problem, self._ceilings)

    @cached_property
    def objective(self) -> np.ndarray:
        """What each source is worth: its priority, or with tiers its `steering_weights`."""
        return steering_weights(self.problem.sources, self._levels, self._capacity)

    def mask_bound(self, subproblem: Subproblem, totals: Totals) -> float:
        """Return `Mask.bound` for a mask of a subproblem, given its totals."""
        tier_bounds = self.mask_tier_bounds(subproblem)
        if not subproblem.by_tier:
            return tier_bounds[0]
        ceilings = self._ceilings_of(subproblem.weights > 0, self.problem.capacity)
        return score_bound(totals, tier_bounds, *ceilings)

    def set_bound(self, totals: Totals) -> float:
        """Return `MaskSet.bound` for a set, given its totals."""
        tier_bounds, ceiling = self.set_tier_bounds(), self._ceiling
        if self.problem.n_tiers == 1:
            return tier_bounds[0]
        for multiplier in self.multipliers:
            objective, excess = self.with_multiplier(multiplier, totals)
            ceiling = min(ceiling, self.lagrangian_bound(objective) - excess)
        return score_bound(totals, tier_bounds, self._ceilings, ceiling)

    def mask_tier_bounds(self, subproblem: Subproblem) -> Totals:
        """Return a lexicographic bound on the totals of any mask of a subproblem."""
        weight = self._mask_weight_bound(subproblem)
        if not subproblem.by_tier:
            return (weight,)
        usable = subproblem.weights > 0
        ceilings, _ = self._ceilings_of(usable, self.problem.capacity)
        proved = self._proofs_for(subproblem.required, by_tier=True)
        covering = (bounds for weights, bounds in proved if weights[usable].all())
        return tightest(ceilings, self._as_tier_bounds(weight, ceilings), *covering)

    def set_tier_bounds(self) -> Totals:
        """Return a lexicographic bound on the totals of any set."""
        weight = self.lagrangian_bound(self.objective)
        if self.problem.n_tiers == 1:
            return min([(weight,), *self.of_the_set])
        repeated = (
            tuple(self.n_masks * bound for bound in bounds)
            for weights, bounds in self._proofs_for_every_mask(by_tier=True)
            if weights[self.visits > 0].all()
        )
        weighed = self._as_tier_bounds(weight, self._ceilings)
        return tightest(self._ceilings, weighed, *repeated, *self.of_the_set)

    def lagrangian_bound(self, objective: np.ndarray) -> float:
        """Bound the sum of an objective over any set.

        Split each source's value into a proof's weight and a price. The masks' weights add up to no
        more than ``n_masks`` bounds. No price is collected more often than its target has visits,
        and one below 0 is collected at least once if its target is required.
        """
        bounds = [sum_of_greatest(np.repeat(objective, self.visits), self._capacity)]
        for weights, (bound,) in self._proofs_for_every_mask(by_tier=False):
            prices = objective - weights
            collected = np.sum(prices * np.where(prices > 0, self.visits, self.required))
            bounds.append(float(collected) + self.n_masks * bound)
        return _rounded(min(bounds), objective)

    def with_multiplier(self, multiplier: int, totals: Totals) -> tuple[np.ndarray, float]:
        """Return the priorities with the higher tiers multiplied, and the least that this adds.

        That relaxes "as good as these totals", to bound the plain score of such sets. They match
        the totals in the tiers that are proved, and have no less in the next. So their score is at
        most a bound on the multiplied priorities, less what the multiplier adds.
        """
        sources, stop = self.problem.sources, count_proved(totals, self.set_tier_bounds()) + 1
        objective = sources["priority"] * np.where(sources["tier"] < stop, multiplier, 1)
        excess = (multiplier - 1) * math.fsum(totals[:stop])
        return objective, excess * (1 - SAME_SCORE) if (objective % 1).any() else excess

    def _ceilings_of(self, visits: np.ndarray, capacity: int) -> tuple[Totals, float]:
        """Return the simplest bounds on each tier, and on the score, given each source's visits."""
        priority, tiers = (
            self.problem.sources[name].repeat(visits) for name in ("priority", "tier")
        )
        by_tier = (priority[tiers == tier] for tier in range(self.problem.n_tiers))
        ceilings = tuple(sum_of_greatest(each, capacity) for each in by_tier)
        return ceilings, sum_of_greatest(priority, capacity)

    def _proofs_for(
        self, required: np.ndarray, *, by_tier: bool
    ) -> Iterator[tuple[np.ndarray, Totals]]:
        """Yield the weights and bounds that hold for a mask that has some required sources."""
        for subproblem, bounds in self.of_masks:
            if subproblem.by_tier == by_tier and (required >= subproblem.required).all():
                yield subproblem.weights, bounds

    def _proofs_for_every_mask(self, *, by_tier: bool) -> Iterator[tuple[np.ndarray, Totals]]:
        # Only a mask that is alone must hold the required sources.
        return self._proofs_for(self.required & (self.n_masks == 1), by_tier=by_tier)

    def _mask_weight_bound(self, subproblem: Subproblem) -> float:
        """Bound one mask's weight: by a proof, plus the most that raised weights can add."""
        capacity = self.problem.capacity
        bounds = [sum_of_greatest(subproblem.weights, capacity)]
        for weights, (bound,) in self._proofs_for(subproblem.required, by_tier=False):
            raises = np.maximum(subproblem.weights - weights, 0)
            bounds.append(bound + sum_of_greatest(raises, capacity))
        return _rounded(min(bounds), self.objective)

    def _as_tier_bounds(self, weight: float, ceilings: Totals) -> Totals:
        """Turn a bound on the sum of `objective` into a lexicographic one on the tiers."""
        first = self._levels[0]
        return (*first.tier_bounds(weight), *ceilings[first.stop :])


def _rounded(bound: float, objective: np.ndarray) -> float:
    """Round a bound down, if every sum of an objective is a whole number."""
    if (objective % 1).any():
        return bound
    return min(float(math.floor(bound * (1 + 100 * ROUND_OFF))), float(math.ceil(bound)))
