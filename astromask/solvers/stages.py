"""Proving tiers level by level, each among the masks that match the best in the levels above."""

import math
from collections.abc import Callable

import numpy as np

from .monitor import Contenders, Monitor
from .pointing.selection import Selector
from .problem import PLACEMENT, Problem, Result, Totals, outranks, reported_bound
from .tiers import levels_of, score_bound, stage_of, tier_ceilings, tightest


class Stages:
    """Tells a monitor of the best mask in plain scores, and keeps its `Monitor.limits`."""

    def __init__(self, problem: Problem, monitor: Monitor) -> None:
        self.problem, self.monitor, self._selector = problem, monitor, Selector(problem)
        self._ceilings = tier_ceilings(problem.sources, problem.n_tiers, problem.n_target_bands)
        self._ceiling = problem.ceiling()
        self.levels = levels_of(problem.sources, self._ceilings)
        self.chosen = np.empty(0, PLACEMENT)
        self.totals = problem.totals_of(self.chosen)
        monitor.limits = self._ceilings
        if monitor.result.axes is not None:
            self.consider(monitor.result.axes)

    def run(self, solve: Callable[[Problem, Monitor], None]) -> None:
        """Give each level in turn to a solver."""
        number, contenders = 0, None
        while number < len(self.levels):
            first, before = self.levels[number].first, self.totals
            stage = stage_of(self.problem, self.levels[: number + 1], self.chosen)
            monitor = _StageMonitor(self, number, before[:first], contenders)
            if stage.ceiling():
                solve(stage, monitor)
            monitor.proved(stage.ceiling(), 1)
            if self.monitor.seconds_left() <= 0:
                return
            # A mask within the tolerance, or one that a heuristic missed, can raise a level above.
            following = next(
                place + 1
                for place, level in enumerate(self.levels)
                if place == number or outranks(self.totals[: level.stop], before[: level.stop])
            )
            number, contenders = following, monitor.left if following == number + 1 else None

    def consider(self, axes: np.ndarray) -> None:
        """Keep the best mask at a pointing, if it is the best so far."""
        chosen = self._selector.select(axes, self.problem.recovery_margin)
        if chosen is not None and outranks(totals := self.problem.totals_of(chosen), self.totals):
            self.chosen, self.totals = chosen, totals
            self.monitor.take(axes, self.problem.score_of(chosen))

    def report(self, number: int, held: Totals, bound: float, done: float) -> None:
        """End a round of a level, whose ``bound`` is for the masks with some totals above it."""
        level, monitor = self.levels[number], self.monitor
        if not outranks(monitor.limits[: level.first], held):
            limits = (*held, *level.limits(bound), *self._ceilings[level.stop :])
            monitor.limits = tightest(monitor.limits, limits)
        bound = score_bound(self.totals, monitor.limits, self._ceilings, self._ceiling)
        monitor.proved(bound, (number + done) / len(self.levels))


class _StageMonitor(Monitor):
    """The monitor of one level, in that level's weights."""

    def __init__(
        self, stages: Stages, number: int, held: Totals, contenders: Contenders | None
    ) -> None:
        super().__init__(show=self._pass_on)
        self.contenders = self.left = contenders  # for this level, and for the next
        self._stages, self._number, self._held = stages, number, held
        weights = stages.levels[number].weights(stages.problem.sources[stages.chosen["source"]])
        self.result = Result(stages.monitor.result.axes, math.fsum(weights), math.inf)
        self.deadline = stages.monitor.deadline

    def take(self, axes: np.ndarray, score: float) -> None:
        self._stages.consider(axes)
        super().take(axes, score)

    def finished(self, contenders: Contenders) -> None:
        self.left = contenders

    def seconds_left(self) -> float:
        left = self._stages.monitor.seconds_left()
        self.deadline = self._stages.monitor.deadline
        return left

    def _pass_on(self, done: float, score: float, bound: float) -> None:
        self._stages.report(self._number, self._held, reported_bound(bound, score), done)


def bound_of(problem: Problem, chosen: np.ndarray, monitor: Monitor) -> float:
    """Return `Mask.bound` for some placements, from what a solver has told a monitor."""
    if problem.n_tiers == 1:
        return min(monitor.result.bound, problem.ceiling())
    ceilings = tier_ceilings(problem.sources, problem.n_tiers, problem.n_target_bands)
    totals = problem.totals_of(chosen)
    return score_bound(totals, monitor.limits or ceilings, ceilings, problem.ceiling())
