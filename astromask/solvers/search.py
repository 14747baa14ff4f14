"""The geometric search: screen, rate and refine boxes in batches, on threads.

A batch's tasks, and the score that they must beat, do not depend on the number of threads, so
neither does the mask. Between batches is the place for progress, the time limit and Ctrl-C.
"""

import heapq
import itertools
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from typing import NamedTuple

import numpy as np

from .boxes import BOX
from .monitor import Monitor
from .problem import Problem, beats
from .refine import MAX_DEPTH, RATE, SETTLE, TALLY, Bench, refine
from .rules import lay_out, new_scratch
from .screen import choose_mesh, screen_tile
from .tiles import Tile, slices, tiles

_BATCH = 16
# While there is sky left to rate, this many tasks of a batch go after a better mask.
_SCOUTS = 4
_CHUNK = 1024
# Effort is counted in sources visited. Tasks start short, so that good masks are shared early.
_FIRST_EFFORT, _MOST_EFFORT = 10_000, 600_000
# With more boxes than this waiting, they are settled before any more sky is screened.
_MAX_WAITING = 2_000_000
# Limits that coincide can make the finer working tolerance dear. After this many bounds, the proof
# goes on at the tolerance that was asked for.
_PATIENCE = 400_000


class BoxQueue:
    """Boxes, in sorted chunks; the chunk with the best bound comes first."""

    def __init__(self) -> None:
        self._heap: list[tuple[float, int, np.ndarray]] = []
        self._arrivals = itertools.count()
        self.size = 0

    @property
    def bound(self) -> float:
        """The greatest bound of any box."""
        return -self._heap[0][0] if self._heap else 0.0

    def push(self, boxes: np.ndarray) -> None:
        """Add boxes that are sorted best first. The best go in the smallest chunks."""
        self.size += len(boxes)
        start, length = 0, 8
        while start < len(boxes):
            chunk = boxes[start : start + length]
            heapq.heappush(self._heap, (-chunk["bound"][0], next(self._arrivals), chunk))
            start, length = start + length, 3 * length

    def pop(self, count: int, score: float) -> np.ndarray:
        """Take about ``count`` of the best boxes, best first, dropping any that cannot beat a score."""
        chunks = [_NO_BOXES]
        while count > 0 and beats(self.bound, score):
            chunks.append(heapq.heappop(self._heap)[2])
            self.size, count = self.size - len(chunks[-1]), count - len(chunks[-1])
        if not beats(self.bound, score):
            self._heap, self.size = [], 0
        boxes = _joined(chunks)
        return best_first(boxes[beats(boxes["bound"], score)])


def _joined(chunks: list[np.ndarray]) -> np.ndarray:
    # As raw bytes, since numpy is slow to compare the fields of structured arrays.
    return np.concatenate([chunk.view(np.uint8) for chunk in chunks]).view(BOX)


def best_first(boxes: np.ndarray) -> np.ndarray:
    """Sort boxes by falling bound."""
    return boxes.take(np.argsort(-boxes["bound"], kind="stable"))


class _Outcome(NamedTuple):
    unrated: np.ndarray
    rated: np.ndarray
    tally: np.void | None


_NO_BOXES = np.empty(0, BOX)


class Frontier:
    """All the pointings that may still beat the best mask, as sky to screen and queues of boxes."""

    def __init__(self, problem: Problem, monitor: Monitor) -> None:
        self.problem, self.monitor, self.rules = problem, monitor, lay_out(problem)
        self.unrated, self.rated = BoxQueue(), BoxQueue()
        self.unsettled = 0.0
        self.n_bounds = self._n_settling_bounds = 0
        self._mesh = choose_mesh(problem.field)
        self._tiles = tiles(problem)[::-1]
        self._n_tiles, self._n_slices = len(self._tiles), 1
        self._slices = np.empty((0, 2))  # what is left of the last tile
        self._effort = _FIRST_EFFORT
        self._most_waiting = 1
        self._local = threading.local()
        # Compile here, on the caller's thread, where Ctrl-C can stop it.
        self._screen(self._tiles[-1], self._slices)
        self.refine(_NO_BOXES, RATE)

    @property
    def bound(self) -> float:
        """The greatest bound of what is still open."""
        unscreened = self._tiles[-1].bound if self._tiles else 0.0
        return max(unscreened, self.unrated.bound, self.rated.bound)

    @property
    def done(self) -> float:
        """A rough share of the work done: half for the sky rated, half for the boxes settled."""
        if self._tiles:
            left = len(self._tiles) - 1 + len(self._slices) / self._n_slices
            return (1 - left / self._n_tiles) / 2
        self._most_waiting = max(self._most_waiting, self.rated.size)
        return 1 - self.rated.size / self._most_waiting / 2

    def advance(self, run: Callable[..., Iterator[_Outcome]], settle: bool) -> None:
        """Run one batch. It refines rated boxes only if asked to ``settle``."""
        tasks: list[Callable[[], _Outcome]] = []
        if settle:
            to_rate = (self._tiles or self.unrated.size) and self.rated.size < _MAX_WAITING
            tasks += self._deal(self.rated, _SCOUTS if to_rate else _BATCH, SETTLE)
        n_settling = len(tasks)
        to_screen = self._tiles and self.unrated.size < _MAX_WAITING
        tasks += self._deal(self.unrated, _SCOUTS if to_screen else _BATCH - len(tasks), RATE)
        while to_screen and len(tasks) < _BATCH and (job := self._next_slices(self.monitor.score)):
            tasks.append(partial(self._screen, *job))
        outcomes = list(run(lambda task: task(), tasks))
        self.unrated.push(best_first(_joined([_NO_BOXES] + [each.unrated for each in outcomes])))
        self.rated.push(best_first(_joined([_NO_BOXES] + [each.rated for each in outcomes])))
        self._n_settling_bounds += sum(each.tally["n_bounds"] for each in outcomes[:n_settling])
        for outcome in outcomes:
            if (tally := outcome.tally) is not None:
                self.monitor.found(tally["axes"], tally["score"])
                self.unsettled = max(self.unsettled, tally["unsettled"])
                self.n_bounds += tally["n_bounds"]
        if self._n_settling_bounds > _PATIENCE:
            spare = self.problem.margin + self.problem.asked_tolerance
            self.rules = self.rules._replace(proof_spare=spare)
        self._effort = min(self._effort * 3 // 2, _MOST_EFFORT)

    def _deal(self, queue: BoxQueue, n_tasks: int, goal: int) -> list[Callable[[], _Outcome]]:
        """Deal the best boxes of a queue round some tasks, like cards."""
        boxes = queue.pop(n_tasks * (self._effort // 200), self.monitor.score)
        hands = (boxes[first::n_tasks].copy() for first in range(min(n_tasks, len(boxes))))
        return [partial(self.refine, hand, goal) for hand in hands]

    def _next_slices(self, score: float) -> tuple[Tile, np.ndarray] | None:
        if not self._tiles or not beats(self._tiles[-1].bound, score):
            self._tiles = []
            return None
        tile = self._tiles[-1]
        if not len(self._slices):
            self._slices = slices(tile, self.problem.allowed.angles, self._mesh.d_turn)
            self._n_slices = len(self._slices)
        cells = 4 * tile.radius**2 / (self._mesh.width * self._mesh.height)
        count = int(self._effort / (len(tile.sources) + cells + 1000)) + 1
        taken, self._slices = self._slices[:count], self._slices[count:]
        if not len(self._slices):
            self._tiles.pop()
        return tile, taken

    def _screen(self, tile: Tile, angles: np.ndarray) -> _Outcome:
        boxes = screen_tile(self.problem, tile, self._mesh, angles, self.monitor.score)
        return _Outcome(boxes, _NO_BOXES, None)

    def refine(self, boxes: np.ndarray, goal: int) -> _Outcome:
        """Take boxes towards a goal, for one task's effort."""
        if not hasattr(self._local, "bench"):
            scratch = new_scratch(self.rules), new_scratch(self.rules)
            self._local.bench = Bench(*scratch, np.zeros(MAX_DEPTH, BOX), np.zeros(1, BOX))
        tallies, kept = np.zeros(1, TALLY), np.empty(len(boxes) + 2 * MAX_DEPTH, BOX)
        tally = tallies[0]
        tally["score"], tally["effort"] = self.monitor.score, self._effort
        refine(boxes, self.rules, self._local.bench, goal, tallies, kept)
        kept, rest = kept[: tally["n_kept"]], boxes[tally["n_begun"] :]
        if goal == RATE:
            return _Outcome(rest, kept, tally)
        return _Outcome(_NO_BOXES, _joined([kept, rest]), tally)


@contextmanager
def thread_map(threads: int) -> Iterator[Callable[..., Iterator[_Outcome]]]:
    """Yield a ``map`` that runs on some threads, and drops what is queued at Ctrl-C."""
    if threads == 1:
        yield map
        return
    pool = ThreadPoolExecutor(threads, "astromask")
    try:
        yield pool.map
    finally:
        pool.shutdown(cancel_futures=True)


def search(problem: Problem, monitor: Monitor, threads: int) -> None:
    """Search until the best mask is proved or the time is up."""
    frontier = Frontier(problem, monitor)
    with thread_map(threads) as run:
        while True:
            monitor.proved(max(frontier.bound, frontier.unsettled), frontier.done)
            monitor.n_bounds = frontier.n_bounds
            if not beats(frontier.bound, monitor.score) or monitor.seconds_left() <= 0:
                return
            frontier.advance(run, settle=True)
