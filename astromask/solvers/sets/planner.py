"""Several masks from one problem: what each may take, and what is proved of them.

Every search for one mask is kept as a `ProvedBound`: under some weights, no mask beats some
bound. The bound of each mask of a set, and that of the total, follow from these alone.
"""

import math
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ...projection import within
from ..monitor import Monitor
from ..pointing.selection import Selector
from ..problem import ROUND_OFF, Problem, beats, sum_of_greatest
from ..solve import polish, select, solve


class PlannedMask(NamedTuple):
    """A mask: its pointing, and placements of the planner's problem."""

    axes: np.ndarray
    chosen: np.ndarray


class Subproblem(NamedTuple):
    """The weights that one mask maximises, and the sources that it must hold."""

    weights: np.ndarray  # 0 for a target that it may not use
    required: np.ndarray


class ProvedBound(NamedTuple):
    """No mask of the subproblem weighs more than the bound."""

    subproblem: Subproblem
    bound: float


class SearchMonitor(Monitor):
    """The monitor of one search of many, in a share of their time. It keeps each incumbent."""

    def __init__(self, clock: Monitor, share: float) -> None:
        # A report of nothing new keeps the clock's progress bar alive.
        super().__init__(show=lambda *_: clock.proved(math.inf, 0))
        self.incumbents: list[np.ndarray] = []
        left = max(clock.deadline - time.monotonic(), 0)
        self._clock, self._kept_back = clock, left * (1 - share) if math.isfinite(left) else 0.0

    def found(self, axes: np.ndarray, score: float) -> None:
        if beats(score, self.score):
            self.incumbents.append(np.array(axes))
        super().found(axes, score)

    def seconds_left(self) -> float:
        # The clock's deadline moves while kernels compile.
        self.deadline = self._clock.deadline - self._kept_back
        return super().seconds_left()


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
    clock: Monitor  # holds the deadline, and shows the total
    masks: Sequence[PlannedMask] = ()
    joint: bool = False  # whether a mask's bound takes all the others as given, or those before it
    proofs: list[ProvedBound] = field(default_factory=list)
    pool: list[np.ndarray] = field(default_factory=list)  # good pointings, the most promising last
    known_bound: float = math.inf
    last_search: tuple[Subproblem, SearchMonitor] | None = None  # which may still be under way

    @property
    def priority(self) -> np.ndarray:
        """The priority of each source."""
        return self.problem.sources["priority"]

    @property
    def margin(self) -> float:
        """The margin that placements need at a pointing that is already chosen; see `polish`."""
        if self.only_pointing is not None:
            return self.problem.exact_margin
        return self.problem.recovery_margin

    def seconds_left(self) -> float:
        """Return the time to the deadline."""
        return self.clock.deadline - time.monotonic()

    def counts(self, masks: Iterable[PlannedMask]) -> np.ndarray:
        """Return on how many of some masks each source is."""
        counts = np.zeros(len(self.visits), int)
        for mask in masks:
            counts[mask.chosen["source"]] += 1
        return counts

    def total(self, masks: Iterable[PlannedMask]) -> float:
        """Return the sum of some masks' scores."""
        return math.fsum(self.problem.score_of(mask.chosen) for mask in masks)

    def given(self, index: int) -> list[int]:
        """Return the masks whose targets one mask's bound takes as gone."""
        return [k for k in range(len(self.masks) if self.joint else index) if k != index]

    def subproblem(
        self, others: Iterable[PlannedMask], mask: PlannedMask | None = None
    ) -> Subproblem:
        """Return what some masks leave, with the required targets that only ``mask`` holds."""
        counts = self.counts(others)
        its_own = (self.counts([] if mask is None else [mask]) > 0) & (counts == 0)
        return Subproblem(self.priority * (counts < self.visits), self.required & its_own)

    def subproblem_of(self, index: int) -> Subproblem:
        """Return the subproblem that one mask's bound is for."""
        return self.subproblem([self.masks[k] for k in self.given(index)], self.masks[index])

    def near(self, direction: np.ndarray, distance: float) -> np.ndarray:
        """Say which sources are within some arcsec of a direction."""
        return within(self.problem.sources["direction"], direction, distance)

    def narrowed(self, subproblem: Subproblem) -> tuple[Problem, np.ndarray]:
        """Return the problem of one mask, and where its sources are in the planner's."""
        sources = self.problem.sources.copy()
        sources["priority"], sources["required"] = subproblem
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
    ) -> SearchMonitor:
        """Look for the best mask, from some pointings, in a share of the time that is left.

        A search of only some ``angles`` proves nothing.
        """
        problem, _ = self.narrowed(subproblem)
        monitor = SearchMonitor(self.clock, share)
        self.last_search = subproblem, monitor
        if _is_hopeless(problem):
            monitor.proved(0, 1)
        elif self.only_pointing is not None:
            _score_starts(Selector(problem), [self.only_pointing], problem.exact_margin, monitor)
            monitor.proved(monitor.score, 1)
        else:
            _score_starts(Selector(problem), starts, problem.design_margin, monitor)
            if angles is None:
                solve(problem, monitor, self.method, self.threads, self.seed)
            else:
                nearby = problem.replace(allowed=problem.allowed._replace(angles=angles))
                solve(nearby, monitor, "search", self.threads)
        if angles is None:
            self.proofs.append(
                ProvedBound(subproblem, min(monitor.result.bound, problem.ceiling()))
            )
        return monitor

    def mask_at(
        self, axes: np.ndarray, subproblem: Subproblem, *, move: bool = True
    ) -> PlannedMask | None:
        """Return the best mask at a pointing, if there is one, moved to its greatest clearance."""
        problem, kept = self.narrowed(subproblem)
        if _is_hopeless(problem):
            return None
        selector = Selector(problem)
        chosen = select(selector, axes, self.margin)
        if chosen is None or not problem.score_of(chosen):
            return None
        if move and self.only_pointing is None:
            axes, chosen = polish(selector, axes)
        chosen["source"] = kept[chosen["source"]]
        return PlannedMask(axes, chosen)

    def mask_bound(self, subproblem: Subproblem) -> float:
        """Return a bound for one mask: a proved one, plus the most that raised weights can add."""
        n_bands = self.problem.n_target_bands
        bounds = [sum_of_greatest(subproblem.weights, n_bands)]
        for (weights, required), bound in self.proofs:
            if (subproblem.required >= required).all():
                raises = np.maximum(subproblem.weights - weights, 0)
                bounds.append(bound + sum_of_greatest(raises, n_bands))
        return self._rounded(min(bounds))

    def total_bound(self) -> float:
        """Return a bound on the total of any ``n_masks`` masks.

        Split each priority into a proof's weight and a price. The masks' weights add up to no more
        than ``n_masks`` bounds, and no price is collected more often than its target has visits.
        """
        n_bands = self.problem.n_target_bands * self.n_masks
        bounds = [self.known_bound, sum_of_greatest(np.repeat(self.priority, self.visits), n_bands)]
        for (weights, required), bound in self.proofs:
            if self.n_masks == 1 or not required.any():
                bounds.append(self.collected(weights) + self.n_masks * bound)
        return self._rounded(min(bounds))

    def collected(self, weights: np.ndarray) -> float:
        """Return the most by which a set's total can exceed its masks' weights."""
        prices = self.priority - weights
        return float(np.sum(prices * np.where(prices > 0, self.visits, self.required)))

    def report(self, done: float) -> None:
        """Show the total and its bound."""
        if self.masks:
            self.clock.found(self.masks[0].axes, self.total(self.masks))
        self.clock.proved(self.total_bound(), done)

    def _rounded(self, bound: float) -> float:
        """Round a bound down, if every score is a whole number."""
        if (self.priority % 1).any():
            return bound
        return min(float(math.floor(bound * (1 + 100 * ROUND_OFF))), float(math.ceil(bound)))


def _is_hopeless(problem: Problem) -> bool:
    stars = problem.sources["star"]
    return bool(stars.all() or stars.sum() < problem.n_stars)


def _score_starts(
    selector: Selector, starts: Iterable[np.ndarray], margin: float, monitor: SearchMonitor
) -> None:
    for axes in starts:
        if (chosen := selector.select(axes, margin)) is not None:
            monitor.found(axes, selector.problem.score_of(chosen))
