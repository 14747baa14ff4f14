"""The best mask and bound so far, and when to stop."""

import math
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .problem import Result, Totals, beats

# A run whose time is up before it has any mask goes on for this long, and for at least this many
# rounds, to return one.
_GRACE_SECONDS, _GRACE_ROUNDS = 0.5, 8


class Contenders(NamedTuple):
    """Nodes of the search that hold every pointing whose mask matches the best, or beats it."""

    chunks: list[np.ndarray]
    period: float  # of angle; after half a turn, if each also stands for its masks upside down


class Monitor:
    """What solvers report to. It always holds a valid result, so Ctrl-C may come at any time."""

    def __init__(
        self,
        time_limit: float | None = None,
        show: Callable[[float, float, float], None] | None = None,
    ) -> None:
        self.result = Result(None, 0.0, math.inf)
        self.limits: Totals = ()  # with tiers, what no mask outranks
        self.contenders: Contenders | None = None  # if known, no other pointing need be searched
        self.deadline = time.monotonic() + (math.inf if time_limit is None else time_limit)
        self._show = show
        self._rounds = 0

    @property
    def score(self) -> float:
        """The score to beat."""
        return self.result.score

    def found(self, axes: np.ndarray, score: float) -> None:
        """Report an allowed pointing and its exact score, at `Problem.design_margin`."""
        if beats(score, self.score):
            self.take(axes, score)

    def take(self, axes: np.ndarray, score: float) -> None:
        """Keep a pointing as the best. With tiers, it may score less than the last."""
        self.result = Result(np.array(axes), float(score), max(self.result.bound, float(score)))

    def proved(self, bound: float, done: float) -> None:
        """End a round: report the greatest bound of what is still open, and the share done."""
        bound = min(float(bound), self.result.bound)
        self.result = self.result._replace(bound=bound if beats(bound, self.score) else self.score)
        self._rounds += 1
        if self._show:
            self._show(done, self.score, self.result.bound)

    def finished(self, contenders: Contenders) -> None:
        """Report where a finished search would have to look again for masks that tie."""

    def seconds_left(self) -> float:
        """Return how long a solver may go on."""
        left = self.deadline - time.monotonic()
        if self.result.axes is not None:
            return left
        return max(left + _GRACE_SECONDS, _GRACE_SECONDS if self._rounds < _GRACE_ROUNDS else 0)
