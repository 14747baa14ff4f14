"""A set in the making: its masks, what each may take, and the search for one of them.

With tiers, weights only steer. A mask is chosen, and a change is kept, by its totals in each tier.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...projection import within
from ..incumbent import Result
from ..monitor import Monitor
from ..problem import Problem
from ..scores import Totals, beats, reported_bound
from ..selector import Selector
from ..solve import SolveInterrupted, solve
from .proofs import Proofs, Subproblem

# A wide search begins by looking for masks that score this share of its warm start.
_WIDE = 0.95

_NO_PLACEMENTS = np.empty(0, [("source", int)])


class PlannedMask(NamedTuple):
    """A mask: its pointing, and placements of the planner's problem."""

    axes: np.ndarray
    chosen: np.ndarray


@dataclass(kw_only=True)
class Planner:
    """Holds the masks of a set. They are valid at every moment, so Ctrl-C loses nothing."""

    problem: Problem  # no source of it is required
    visits: np.ndarray  # on how many of the masks each source may be; 0 for a star
    required: np.ndarray  # the sources that must be on some mask
    n_masks: int
    method: str
    only_pointing: np.ndarray | None  # the axes, if the user fixed them
    threads: int
    seed: int
    monitor: Monitor
    masks: Sequence[PlannedMask] = ()
    joint: bool = False  # whether a mask's bound takes all the others as given, or those before it
    pool: list[np.ndarray] = field(default_factory=list)  # pointings met so far, the best last
    latest_search: tuple[Subproblem, Result] | None = None  # even if Ctrl-C has cut it short

    @cached_property
    def proofs(self) -> Proofs:
        """What the searches have proved."""
        return Proofs(self.problem, self.visits, self.required, self.n_masks)

    @property
    def objective(self) -> np.ndarray:
        """What each source is worth: its priority, or with tiers its `steering_weights`."""
        return self.proofs.objective

    @property
    def margin(self) -> float:
        """The margin that placements need at a pointing that is already chosen."""
        if self.only_pointing is not None:
            return self.problem.exact_margin
        return self.problem.recovery_margin

    def counts(self, masks: Iterable[PlannedMask]) -> np.ndarray:
        """Return on how many of some masks each source is."""
        return np.bincount(_placements(masks)["source"], minlength=len(self.visits))

    def score(self, masks: Iterable[PlannedMask]) -> float:
        """Return the sum of some masks' scores."""
        return math.fsum(self.problem.score_of(mask.chosen) for mask in masks)

    def weight(self, masks: Iterable[PlannedMask]) -> float:
        """Return the sum of `objective` over some masks."""
        return math.fsum(self.objective[_placements(masks)["source"]])

    def totals(self, masks: Iterable[PlannedMask]) -> Totals:
        """Return the sum of some masks' priorities in each tier."""
        return self.problem.totals_of(_placements(masks))

    def is_better(self, masks: Iterable[PlannedMask], others: Iterable[PlannedMask]) -> bool:
        """Say whether some masks beat others, in the first tier in which they differ."""
        return self.problem.is_better(_placements(masks), _placements(others))

    def mask_bound(self, subproblem: Subproblem, *mask: PlannedMask) -> float:
        """Return `Mask.bound` for a mask of a subproblem; with no mask, a bound on any."""
        return self.proofs.mask_bound(subproblem, self.totals(mask))

    def set_bound(self) -> float:
        """Return `MaskSet.bound`."""
        return self.proofs.set_bound(self.totals(self.masks))

    def given(self, index: int) -> list[int]:
        """Return the masks whose targets one mask's bound takes as gone."""
        return [k for k in range(len(self.masks) if self.joint else index) if k != index]

    def subproblem(
        self, others: Iterable[PlannedMask], mask: PlannedMask | None = None
    ) -> Subproblem:
        """Return what some masks leave, with the required targets that only ``mask`` holds."""
        counts = self.counts(others)
        its_own = (self.counts([] if mask is None else [mask]) > 0) & (counts == 0)
        weights = self.objective * (counts < self.visits)
        return Subproblem(weights, self.required & its_own, self.problem.n_tiers > 1)

    def subproblem_of(self, index: int) -> Subproblem:
        """Return the subproblem that one mask's bound is for."""
        return self.subproblem([self.masks[k] for k in self.given(index)], self.masks[index])

    def near(self, direction: np.ndarray, distance: float) -> np.ndarray:
        """Say which sources are within some arcsec of a direction."""
        return within(self.problem.sources["direction"], direction, distance)

    def usable_placements(
        self, selector: Selector, axes: np.ndarray, visits: np.ndarray
    ) -> np.ndarray:
        """Return a pointing's placements of targets with visits, and of stars that take room."""
        found = selector.placements_at(axes, self.margin)
        is_star = self.problem.sources["star"][found["source"]]
        return found[(visits[found["source"]] > 0) | (is_star & self.problem.stars_take_room)]

    def search(
        self,
        subproblem: Subproblem,
        warm_starts: Iterable[np.ndarray] = (),
        *,
        share: float = 1,
        angles: np.ndarray | None = None,
        wide: bool = False,
    ) -> Result:
        """Look for a subproblem's best mask in a share of the time left, and keep what is proved.

        A search of only some ``angles`` proves nothing. A ``wide`` one is slower, but meets more
        good pointings on its way. Its subproblem must not go by tier.
        """
        problem, _ = self._problem_of(subproblem)
        if _is_hopeless(problem):
            result = Result(bound=0.0)
        elif self.only_pointing is not None:
            result, totals = _best_of(problem, [self.only_pointing], problem.exact_margin)
            result = result._replace(bound=result.score, tier_bounds=totals)
        else:
            warm_start, _ = _best_of(problem, warm_starts, problem.design_margin)
            try:
                result = self._solve(problem, warm_start, share, angles, wide)
            except SolveInterrupted as interrupt:
                self.latest_search = subproblem, interrupt.result
                raise
        self.latest_search = subproblem, result
        if angles is None:
            self.keep_proof(subproblem, result)
        return result

    def _solve(
        self,
        problem: Problem,
        warm_start: Result,
        share: float,
        angles: np.ndarray | None,
        wide: bool,
    ) -> Result:
        method = "search" if wide and self.method != "ils" else self.method
        if angles is not None:
            allowed, method = problem.allowed._replace(angles=angles), "search"
            problem = problem.replace(allowed=allowed)
        # A report of nothing new keeps the progress bar alive.
        own = self.monitor.lend(share, show=lambda *_: self.monitor.repeat())
        lowered = warm_start._replace(score=warm_start.score * (_WIDE if wide else 1))
        result = solve(problem, own, method, self.threads, self.seed, lowered)
        if wide and beats(warm_start.score, result.score):
            axes, score = warm_start.axes, warm_start.score
            bound, history = max(result.bound, score), (*result.history, *warm_start.history[-1:])
            return result._replace(axes=axes, score=score, bound=bound, history=history)
        return result

    def keep_proof(self, subproblem: Subproblem, result: Result) -> None:
        """Keep what a search has proved, whether or not it is finished."""
        problem, _ = self._problem_of(subproblem)
        bounds: Totals = (min(result.bound, problem.ceiling()),)
        if subproblem.by_tier and result.tier_bounds:
            bounds = result.tier_bounds
        elif subproblem.by_tier:
            bounds = (reported_bound(bounds[0], result.score),) * problem.n_tiers
        empty = (0.0,) * (self.problem.n_tiers - len(bounds)) * subproblem.by_tier
        self.proofs.of_masks.append((subproblem, bounds + empty))

    def mask_at(
        self, axes: np.ndarray, subproblem: Subproblem, *, move: bool = True
    ) -> PlannedMask | None:
        """Return the best mask at a pointing, if there is one, moved to its greatest clearance."""
        problem, kept = self._problem_of(subproblem)
        if _is_hopeless(problem):
            return None
        selector = problem.selector()
        chosen = selector.select_and_scatter(axes, self.margin)
        if chosen is None or not problem.score_of(chosen):
            return None
        if move and self.only_pointing is None:
            axes, chosen = selector.polish(axes)
        chosen["source"] = kept[chosen["source"]]
        return PlannedMask(axes, chosen)

    def report(self, done: float) -> None:
        """Show the set's score and its bound."""
        score = self.score(self.masks)
        self.monitor.report(done, score, max(min(self.set_bound(), self.monitor.bound), score))

    def _problem_of(self, subproblem: Subproblem) -> tuple[Problem, np.ndarray]:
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


def _placements(masks: Iterable[PlannedMask]) -> np.ndarray:
    return np.concatenate([mask.chosen for mask in masks] or [_NO_PLACEMENTS])


def _is_hopeless(problem: Problem) -> bool:
    """Say whether a problem has no target, or too few stars."""
    stars = problem.sources["star"]
    return bool(stars.all() or stars.sum() < problem.n_stars)


def _best_of(
    problem: Problem, pointings: Iterable[np.ndarray], margin: float
) -> tuple[Result, Totals]:
    """Return the best of some pointings, and its totals."""
    selector, best, result = problem.selector(), _NO_PLACEMENTS, Result()
    for axes in pointings:
        chosen = selector.select(axes, margin)
        if chosen is not None and problem.is_better(chosen, best):
            best, history = chosen, (*result.history, axes)
            result = Result(axes, problem.score_of(best), history=history)
    return result, problem.totals_of(best)
