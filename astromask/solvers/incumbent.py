"""The incumbent, which is the best pointing found so far, and the result that it becomes."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .monitor import Monitor
from .scores import Totals, beats

# A method whose time is up before it has any mask goes on for this long, and for at least this
# many rounds, to return one.
_GRACE_SECONDS, _GRACE_ROUNDS = 0.5, 8


class Result(NamedTuple):
    """What a solve has found and proved. With no axes and a bound of 0, no mask exists."""

    axes: np.ndarray | None = None  # the best pointing
    score: float = 0.0
    bound: float = math.inf  # with tiers, on the score of the masks that are as good or better
    tier_bounds: Totals = ()  # with tiers: no mask is lexicographically better than these totals
    history: tuple[np.ndarray, ...] = ()  # every pointing that has been the best, in order
    runners_up: tuple[np.ndarray, ...] = ()  # pointings that were offered, and were not the best
    fallback: str = ""  # why the search had to stand in for the method that was asked for


class OpenNodes(NamedTuple):
    """Nodes of the search that hold every pointing whose mask matches the incumbent or beats it."""

    chunks: list[np.ndarray]
    period: float  # of angle: half a turn if each node also stands for its masks upside down


class Incumbent:
    """What a method writes to. Its result is valid at every moment, so Ctrl-C loses nothing."""

    def __init__(self, monitor: Monitor, warm_start: Result | None = None) -> None:
        self.monitor, self.result = monitor, warm_start or Result()
        self.open_nodes: OpenNodes | None = None  # if known, no other pointing need be searched
        self._n_rounds = 0

    @property
    def score(self) -> float:
        """The score to beat."""
        return self.result.score

    def offer(self, axes: np.ndarray, score: float) -> None:
        """Keep an allowed pointing if it is the best. The caller has scored it exactly."""
        if beats(score, self.score):
            self.take(axes, score)
        else:
            self.update(runners_up=(*self.result.runners_up, np.array(axes)))

    def take(self, axes: np.ndarray, score: float) -> None:
        """Keep a pointing as the best. With tiers, it may score less than the last."""
        axes, score, before = np.array(axes), float(score), self.result
        history = (*before.history, axes)
        self.update(axes=axes, score=score, bound=max(before.bound, score), history=history)

    def update(self, **changes: Any) -> None:
        """Change some fields of the result at once."""
        self.result = self.result._replace(**changes)

    def end_round(self, bound: float, done: float) -> None:
        """Report a bound on all that is still open, and the share of the work that is done."""
        bound = min(float(bound), self.result.bound)
        self.update(bound=bound if beats(bound, self.score) else self.score)
        self._n_rounds += 1
        self.monitor.report(done, self.score, self.result.bound)

    def has_time(self) -> bool:
        """Say whether a method may go on."""
        left = self.monitor.seconds_left()
        if self.result.axes is not None:
            return left > 0
        return left + _GRACE_SECONDS > 0 or self._n_rounds < _GRACE_ROUNDS


#: Maximises `Problem.objective` for a problem, into an incumbent, with some threads and a seed.
Method = Callable[[Any, Incumbent, int, int], None]
