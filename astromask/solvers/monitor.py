"""The clock and the progress of a design."""

import math
import time
from collections.abc import Callable

#: Is called with the share of the work that is done, the best score so far, and its bound.
Show = Callable[[float, float, float], None]


class Monitor:
    """Says how much time is left, and passes reports of progress on to ``show``."""

    def __init__(self, time_limit: float | None = None, show: Show | None = None) -> None:
        self.done, self.score, self.bound = 0.0, 0.0, math.inf  # as last reported
        self._deadline = time.monotonic() + (math.inf if time_limit is None else time_limit)
        self._show = show
        self._lender: Monitor | None = None
        self._kept_back = 0.0  # seconds that the lender needs afterwards

    def lend(self, share: float = 1.0, show: Show | None = None) -> "Monitor":
        """Return a monitor for a part of the work, which has a share of the time that is left."""
        part, left = Monitor(show=show), self.seconds_left()
        part._lender = self
        part._kept_back = left * max(1 - share, 0) if 0 < left < math.inf else 0.0
        return part

    def seconds_left(self) -> float:
        """Return the time to the deadline, which is negative once that has passed."""
        lent = self._lender.seconds_left() - self._kept_back if self._lender else math.inf
        return min(self._deadline - time.monotonic(), lent)

    def extend(self, seconds: float) -> None:
        """Put the deadline off, and with it those of all that this monitor has lent time to."""
        self._deadline += seconds

    def stop(self) -> None:
        """End the time now."""
        self._deadline = -math.inf

    def report(self, done: float, score: float, bound: float) -> None:
        """Note the progress, and show it."""
        self.done, self.score, self.bound = done, score, bound
        if self._show:
            self._show(done, score, bound)

    def repeat(self) -> None:
        """Show the last report again."""
        self.report(self.done, self.score, self.bound)
