"""One search of the many that a set needs."""

import math
import time
from collections.abc import Iterable

import numpy as np

from ..monitor import Monitor
from ..pointing.selection import Selector
from ..problem import Problem, Totals, beats, outranks


class SearchMonitor(Monitor):
    """The monitor of one search of many, in a share of their time. It keeps each incumbent."""

    def __init__(self, run_monitor: Monitor, share: float) -> None:
        # A report of nothing new keeps the run's progress bar alive.
        super().__init__(show=lambda *_: run_monitor.proved(math.inf, 0))
        self.incumbents: list[np.ndarray] = []
        self.runners_up: list[np.ndarray] = []  # what beat the score that its task began with
        left = max(run_monitor.deadline - time.monotonic(), 0)
        self._run_monitor = run_monitor
        self._kept_back = left * (1 - share) if math.isfinite(left) else 0.0

    def found(self, axes: np.ndarray, score: float) -> None:
        # A task of the search that has found nothing reports blank axes.
        if axes.any() and not beats(score, self.score):
            self.runners_up.append(np.array(axes))
        super().found(axes, score)

    def take(self, axes: np.ndarray, score: float) -> None:
        self.incumbents.append(np.array(axes))
        super().take(axes, score)

    def seconds_left(self) -> float:
        # The run's deadline moves while kernels compile.
        self.deadline = self._run_monitor.deadline - self._kept_back
        return super().seconds_left()


def is_hopeless(problem: Problem) -> bool:
    """Say whether a problem has no target, or too few stars."""
    stars = problem.sources["star"]
    return bool(stars.all() or stars.sum() < problem.n_stars)


def score_starts(
    selector: Selector, starts: Iterable[np.ndarray], margin: float, monitor: SearchMonitor
) -> Totals:
    """Report the best of some pointings, and return its totals."""
    problem = selector.problem
    best = (0.0,) * problem.n_tiers
    for axes in starts:
        chosen = selector.select(axes, margin)
        if chosen is not None and outranks(problem.totals_of(chosen), best):
            best = problem.totals_of(chosen)
            monitor.take(axes, problem.score_of(chosen))
    return best
