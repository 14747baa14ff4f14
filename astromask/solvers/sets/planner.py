"""Several masks from one problem: what each may take, and what is proved of them.

Every search for one mask is kept as a `ProvedBound`: under some weights, no mask beats some
bound. The bound of each mask of a set, and that of the total, follow from these alone.

With tiers, weights only steer. A mask is chosen, and a change is kept, by its totals in each tier.
"""

import math
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...projection import within
from ..monitor import Monitor
from ..pointing.selection import Selector
from ..problem import (
    ROUND_OFF,
    SAME_TOTAL,
    Problem,
    Totals,
    outranks,
    reported_bound,
    sum_of_greatest,
)
from ..solve import polish, select, solve
from ..tiers import Level, levels_of, score_bound, steering_weights, tier_ceilings, tightest
from .searching import SearchMonitor, is_hopeless, score_starts

# A wide search begins by looking for masks that score this share of the best start.
_WIDE = 0.95


class PlannedMask(NamedTuple):
    """A mask: its pointing, and placements of the planner's problem."""

    axes: np.ndarray
    chosen: np.ndarray


class Subproblem(NamedTuple):
    """The weights that one mask maximises, and the sources that it must hold."""

    weights: np.ndarray  # 0 for a target that it may not use
    required: np.ndarray
    by_tier: bool = False  # if so, tiers and priorities choose among the targets that have weight


class ProvedBound(NamedTuple):
    """No mask of the subproblem weighs more than the bound."""

    subproblem: Subproblem
    bound: float


class ProvedLimits(NamedTuple):
    """No mask of a subproblem that goes by tier outranks the limits."""

    subproblem: Subproblem
    limits: Totals


@dataclass(kw_only=True)
class Planner:
    """A set in the making. ``masks`` is always valid, so Ctrl-C may come at any time."""

    problem: Problem  # no source of it is required
    visits: np.ndarray  # on how many of the masks each source may be; 0 for a star
    required: np.ndarray  # the sources that must be on some mask
    n_masks: int
    method: str
    only_pointing: np.ndarray | None  # the axes, if the user fixed them
    threads: int
    seed: int
    run_monitor: Monitor  # holds the deadline, and shows the total
    masks: Sequence[PlannedMask] = ()
    joint: bool = False  # whether a mask's bound takes all the others as given, or those before it
    proofs: list[ProvedBound] = field(default_factory=list)
    pool: list[np.ndarray] = field(default_factory=list)  # good pointings, the most promising last
    tier_proofs: list[ProvedLimits] = field(default_factory=list)
    known_limits: list[Totals] = field(default_factory=list)  # of the whole set
    emphases: set[int] = field(default_factory=set)  # that searches have served; see `emphasized`
    last_search: tuple[Subproblem, SearchMonitor] | None = None  # which may still be under way

    @cached_property
    def priority(self) -> np.ndarray:
        """The priority of each source; with tiers, its `steering_weights`."""
        return steering_weights(self.problem.sources, self._levels, self._n_places)

    @property
    def _n_places(self) -> int:
        return self.problem.n_target_bands * self.n_masks

    @cached_property
    def _on_offer(self) -> np.ndarray:
        """Each target, once for each of its visits."""
        return np.repeat(self.problem.sources, self.visits)

    @cached_property
    def _ceilings(self) -> Totals:
        return tier_ceilings(self._on_offer, self.problem.n_tiers, self._n_places)

    @cached_property
    def _levels(self) -> list[Level]:
        return levels_of(self.problem.sources, self._ceilings)

    @property
    def margin(self) -> float:
        """The margin that placements need at a pointing that is already chosen; see `polish`."""
        if self.only_pointing is not None:
            return self.problem.exact_margin
        return self.problem.recovery_margin

    def seconds_left(self) -> float:
        """Return the time to the deadline."""
        return self.run_monitor.deadline - time.monotonic()

    def counts(self, masks: Iterable[PlannedMask]) -> np.ndarray:
        """Return on how many of some masks each source is."""
        counts = np.zeros(len(self.visits), int)
        for mask in masks:
            counts[mask.chosen["source"]] += 1
        return counts

    def total(self, masks: Iterable[PlannedMask]) -> float:
        """Return the sum of some masks' scores."""
        return math.fsum(self.problem.score_of(mask.chosen) for mask in masks)

    def weight(self, masks: Iterable[PlannedMask]) -> float:
        """Return the sum of `priority` over some masks."""
        return math.fsum(math.fsum(self.priority[mask.chosen["source"]]) for mask in masks)

    def totals(self, masks: Iterable[PlannedMask]) -> Totals:
        """Return the sum of some masks' priorities in each tier."""
        each = [self.problem.totals_of(mask.chosen) for mask in masks]
        return tuple(math.fsum(one[tier] for one in each) for tier in range(self.problem.n_tiers))

    def is_better(self, masks: Iterable[PlannedMask], others: Iterable[PlannedMask]) -> bool:
        """Say whether some masks beat others, in the first tier in which they differ."""
        return outranks(self.totals(masks), self.totals(others))

    def given(self, index: int) -> list[int]:
        """Return the masks whose targets one mask's bound takes as gone."""
        return [k for k in range(len(self.masks) if self.joint else index) if k != index]

    def subproblem(
        self, others: Iterable[PlannedMask], mask: PlannedMask | None = None
    ) -> Subproblem:
        """Return what some masks leave, with the required targets that only ``mask`` holds."""
        counts = self.counts(others)
        its_own = (self.counts([] if mask is None else [mask]) > 0) & (counts == 0)
        weights = self.priority * (counts < self.visits)
        return Subproblem(weights, self.required & its_own, self.problem.n_tiers > 1)

    def subproblem_of(self, index: int) -> Subproblem:
        """Return the subproblem that one mask's bound is for."""
        return self.subproblem([self.masks[k] for k in self.given(index)], self.masks[index])

    def near(self, direction: np.ndarray, distance: float) -> np.ndarray:
        """Say which sources are within some arcsec of a direction."""
        return within(self.problem.sources["direction"], direction, distance)

    def narrowed(self, subproblem: Subproblem) -> tuple[Problem, np.ndarray]:
        """Return the problem of one mask, and where its sources are in the planner's."""
        sources = self.problem.sources.copy()
        sources["required"] = subproblem.required
        if not subproblem.by_tier:
            sources["priority"], sources["tier"] = subproblem.weights, 0
        usable = (subproblem.weights > 0) | sources["star"]
        for direction in sources["direction"][subproblem.required]:
            usable &= self.near(direction, 2 * self.problem.field.reach)
        kept = np.flatnonzero(usable | subproblem.required)
        return self.problem.replace(sources=sources[kept]), kept

    def search(
        self,
        subproblem: Subproblem,
        starts: Iterable[np.ndarray] = (),
        *,
        share: float = 1,
        angles: np.ndarray | None = None,
        wide: bool = False,
    ) -> SearchMonitor:
        """Look for the best mask, from some pointings, in a share of the time that is left.

        A search of only some ``angles`` proves nothing. A ``wide`` one is slower, but meets more
        good pointings on its way. Its subproblem must not go by tier.
        """
        problem, _ = self.narrowed(subproblem)
        monitor = SearchMonitor(self.run_monitor, share)
        self.last_search = subproblem, monitor
        if is_hopeless(problem):
            monitor.proved(0, 1)
        elif self.only_pointing is not None:
            pointings, margin = [self.only_pointing], problem.exact_margin
            monitor.limits = score_starts(Selector(problem), pointings, margin, monitor)
            monitor.proved(monitor.score, 1)
        else:
            score_starts(Selector(problem), starts, problem.design_margin, monitor)
            start, method = monitor.result, self.method
            if wide:
                monitor.result = start._replace(score=_WIDE * start.score)
                method = "ils" if method == "ils" else "search"
            if angles is not None:
                allowed, method = problem.allowed._replace(angles=angles), "search"
                problem = problem.replace(allowed=allowed)
            formulation = "windows" if self.method == "cbc" else "highs"
            solve(problem, monitor, method, self.threads, self.seed, formulation)
            if wide and start.axes is not None:
                monitor.found(start.axes, start.score)
        if angles is None:
            self.keep_proof(subproblem, monitor)
        return monitor

    def keep_proof(self, subproblem: Subproblem, monitor: Monitor) -> None:
        """Keep what a search has proved, whether or not it is finished."""
        problem, _ = self.narrowed(subproblem)
        bound = min(monitor.result.bound, problem.ceiling())
        if not subproblem.by_tier:
            self.proofs.append(ProvedBound(subproblem, bound))
            return
        limits = monitor.limits or (reported_bound(bound, monitor.score),) * problem.n_tiers
        empty = (0.0,) * (self.problem.n_tiers - len(limits))
        self.tier_proofs.append(ProvedLimits(subproblem, limits + empty))

    def mask_at(
        self, axes: np.ndarray, subproblem: Subproblem, *, move: bool = True
    ) -> PlannedMask | None:
        """Return the best mask at a pointing, if there is one, moved to its greatest clearance."""
        problem, kept = self.narrowed(subproblem)
        if is_hopeless(problem):
            return None
        selector = Selector(problem)
        chosen = select(selector, axes, self.margin)
        if chosen is None or not problem.score_of(chosen):
            return None
        if move and self.only_pointing is None:
            axes, chosen = polish(selector, axes)
        chosen["source"] = kept[chosen["source"]]
        return PlannedMask(axes, chosen)

    def mask_bound(self, subproblem: Subproblem, mask: PlannedMask | None = None) -> float:
        """Return a bound on the score of a subproblem's masks; see `score_bound`."""
        limits, n_bands = self.mask_limits(subproblem), self.problem.n_target_bands
        if not subproblem.by_tier:
            return limits[0]
        sources = self.problem.sources[subproblem.weights > 0]
        ceilings = tier_ceilings(sources, self.problem.n_tiers, n_bands)
        totals = self.totals([] if mask is None else [mask])
        return score_bound(totals, limits, ceilings, sum_of_greatest(sources["priority"], n_bands))

    def total_bound(self) -> float:
        """Return a bound on the total of any ``n_masks`` masks; see `score_bound`."""
        limits = self.total_limits()
        if self.problem.n_tiers == 1:
            return limits[0]
        ceiling = sum_of_greatest(self._on_offer["priority"], self._n_places)
        for gains, excess in map(self.emphasized, self.emphases):
            ceiling = min(ceiling, self.sum_bound(gains) - excess)
        return score_bound(self.totals(self.masks), limits, self._ceilings, ceiling)

    def emphasized(self, factor: int) -> tuple[np.ndarray, float]:
        """Return the priorities with some tiers raised, and the least that this adds to a total.

        A set that is as good as this one matches it in the tiers that are proved, and has no less
        in the next. So its score is at most a bound on these gains, less what is added.
        """
        sources, totals, limits = self.problem.sources, self.totals(self.masks), self.total_limits()
        n_tiers = len(totals)
        stop = next((n for n in range(1, n_tiers) if outranks(limits[:n], totals[:n])), n_tiers)
        gains = sources["priority"] * np.where(sources["tier"] < stop, factor, 1)
        excess = (factor - 1) * math.fsum(totals[:stop])
        return gains, excess * (1 - SAME_TOTAL) if (gains % 1).any() else excess

    def mask_limits(self, subproblem: Subproblem) -> Totals:
        """Return totals that no mask of a subproblem outranks."""
        if not subproblem.by_tier:
            return (self._mask_weight(subproblem),)
        usable, problem = subproblem.weights > 0, self.problem
        ceilings = tier_ceilings(problem.sources[usable], problem.n_tiers, problem.n_target_bands)
        proved = (
            limits
            for (weights, required, _), limits in self.tier_proofs
            if (subproblem.required >= required).all() and weights[usable].all()
        )
        return tightest(ceilings, self._limits(self._mask_weight(subproblem), ceilings), *proved)

    def total_limits(self) -> Totals:
        """Return totals that no ``n_masks`` masks outrank."""
        if self.problem.n_tiers == 1:
            return min([(self.sum_bound(self.priority),), *self.known_limits])
        proved = (
            tuple(self.n_masks * limit for limit in limits)
            for (weights, required, _), limits in self.tier_proofs
            if (self.n_masks == 1 or not required.any()) and weights[self.visits > 0].all()
        )
        weighed = self._limits(self.sum_bound(self.priority), self._ceilings)
        return tightest(self._ceilings, weighed, *proved, *self.known_limits)

    def _limits(self, weight: float, ceilings: Totals) -> Totals:
        """Turn a bound on the sum of `priority` into limits on the tiers."""
        first = self._levels[0]
        return (*first.limits(weight), *ceilings[first.stop :])

    def _mask_weight(self, subproblem: Subproblem) -> float:
        """Bound one mask's weight: by a proof, plus the most that raised weights can add."""
        n_bands = self.problem.n_target_bands
        bounds = [sum_of_greatest(subproblem.weights, n_bands)]
        for (weights, required, _), bound in self.proofs:
            if (subproblem.required >= required).all():
                raises = np.maximum(subproblem.weights - weights, 0)
                bounds.append(bound + sum_of_greatest(raises, n_bands))
        return _rounded(min(bounds), self.priority)

    def sum_bound(self, gains: np.ndarray) -> float:
        """Bound the sum of some gains over any ``n_masks`` masks.

        Split each gain into a proof's weight and a price. The masks' weights add up to no more than
        ``n_masks`` bounds. No price is collected more often than its target has visits, and one
        below 0 is collected at least once if its target is required.
        """
        bounds = [sum_of_greatest(np.repeat(gains, self.visits), self._n_places)]
        for (weights, required, _), bound in self.proofs:
            if self.n_masks == 1 or not required.any():
                prices = gains - weights
                collected = np.sum(prices * np.where(prices > 0, self.visits, self.required))
                bounds.append(float(collected) + self.n_masks * bound)
        return _rounded(min(bounds), gains)

    def report(self, done: float) -> None:
        """Show the total and its bound."""
        if self.masks:
            self.run_monitor.take(self.masks[0].axes, self.total(self.masks))
        self.run_monitor.proved(self.total_bound(), done)


def _rounded(bound: float, gains: np.ndarray) -> float:
    """Round a bound down, if every sum of gains is a whole number."""
    if (gains % 1).any():
        return bound
    return min(float(math.floor(bound * (1 + 100 * ROUND_OFF))), float(math.ceil(bound)))
