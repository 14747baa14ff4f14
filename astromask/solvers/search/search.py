"""The geometric search: screen, rate and refine boxes in batches, on threads.

A batch's tasks, and the score that they must beat, do not depend on the number of threads, so
neither does the mask. Between batches is the place for progress, the time limit and Ctrl-C.
"""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from typing import NamedTuple

import numpy as np

from ..monitor import Monitor
from ..problem import Problem, beats
from .kernel_input import lay_out, new_scratch
from .node_queue import NO_NODES, NodeQueue, joined
from .nodes import NODE
from .refine import AMBITION, MAX_DEPTH, RATE, SCOUT, SETTLE, TALLY, ThreadMemory, refine
from .screen import screen_tile
from .tiles import Tile, choose_mesh, slices, tiles

_BATCH = 16
# While an earlier stage has work left, each later one gets this many tasks of a batch.
_EARLY_SHARE = 4
# Effort is counted in sources visited. Tasks start short, so that good masks are shared early.
_FIRST_EFFORT, _MOST_EFFORT, _EFFORT_PER_BOX = 10_000, 300_000, 200
# With more boxes than this waiting in a queue, no more are made for it.
_MAX_WAITING = 1_000_000
# Limits that coincide can make the finer working tolerance dear. After this many bounds in
# settling boxes, the proof goes on at the tolerance that was asked for.
_PATIENCE = 400_000


class _Outcome(NamedTuple):
    unrated: np.ndarray
    rated: np.ndarray
    tally: np.void


_Task = Callable[[], _Outcome]
_Map = Callable[..., Iterator[_Outcome]]


class Frontier:
    """All the pointings that may still beat the best mask: sky to screen, and queues of boxes."""

    def __init__(self, problem: Problem, monitor: Monitor) -> None:
        self.problem, self.monitor, self.rules = problem, monitor, lay_out(problem)
        self.unrated, self.rated = NodeQueue(), NodeQueue()
        self.unsettled = 0.0
        self._mesh = choose_mesh(problem.field)
        self._tiles = tiles(problem)[::-1]
        self._n_tiles, self._n_slices = len(self._tiles), 1
        self._slices = np.empty((0, 2))  # what is left of the last tile
        self._effort, self._patience = _FIRST_EFFORT, _PATIENCE
        self._n_begun = 0
        self._local = threading.local()
        # Compile here, on the caller's thread, where Ctrl-C can stop it.
        self._screen(self._tiles[-1], self._slices)
        self.refine(NO_NODES, RATE)

    @property
    def bound(self) -> float:
        """The greatest bound of what is still open."""
        unscreened = self._tiles[-1].bound if self._tiles else 0.0
        return max(unscreened, self.unrated.bound, self.rated.bound)

    @property
    def done(self) -> float:
        """A rough share of the work done: that of the sky screened, times that of the boxes."""
        tiles_left = len(self._tiles) - bool(len(self._slices)) + len(self._slices) / self._n_slices
        n_boxes = self._n_begun + self.unrated.size + self.rated.size
        return (1 - tiles_left / self._n_tiles) * self._n_begun / max(n_boxes, 1)

    def advance(self, run: _Map, settle: bool) -> None:
        """Run one batch. It refines rated boxes only if asked to ``settle``."""
        to_screen = bool(self._tiles) and self.unrated.size < _MAX_WAITING
        to_rate = bool(self._tiles or self.unrated.size) and self.rated.size < _MAX_WAITING
        goal = SCOUT if self.rated.bound > AMBITION * self.monitor.score else SETTLE
        tasks = self._deal(self.rated, settle * (_EARLY_SHARE if to_rate else _BATCH), goal)
        n_settling = len(tasks)
        tasks += self._deal(self.unrated, _EARLY_SHARE if to_screen else _BATCH - len(tasks), RATE)
        while to_screen and len(tasks) < _BATCH and (job := self._next_slices()):
            tasks.append(partial(self._screen, *job))
        outcomes = list(run(lambda task: task(), tasks))
        self._absorb(outcomes)
        self._effort = min(self._effort * 3 // 2, _MOST_EFFORT)
        self._patience -= sum(outcome.tally["n_bounds"] for outcome in outcomes[:n_settling])
        if self._patience < 0:
            spare = self.problem.margin + self.problem.asked_tolerance
            self.rules = self.rules._replace(proof_margin=spare)

    def _absorb(self, outcomes: list[_Outcome]) -> None:
        self.unrated.push(joined(outcome.unrated for outcome in outcomes))
        self.rated.push(joined(outcome.rated for outcome in outcomes))
        for *_, tally in outcomes:
            self.monitor.found(tally["axes"], tally["score"])
            self.unsettled = max(self.unsettled, tally["unsettled"])
            self._n_begun += tally["n_begun"]

    def _deal(self, queue: NodeQueue, n_tasks: int, goal: int) -> list[_Task]:
        """Deal the best boxes of a queue round some tasks, like cards."""
        boxes = queue.pop(n_tasks * self._effort // _EFFORT_PER_BOX, self.monitor.score)

        def play(first: int) -> _Outcome:
            return self.refine(boxes.take(np.arange(first, len(boxes), n_tasks)), goal)

        return [partial(play, first) for first in range(min(n_tasks, len(boxes)))]

    def _next_slices(self) -> tuple[Tile, np.ndarray] | None:
        if not self._tiles or not beats(self._tiles[-1].bound, self.monitor.score):
            self._tiles, self._slices = [], self._slices[:0]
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

    def _screen(self, tile: Tile, turns: np.ndarray) -> _Outcome:
        boxes = screen_tile(self.problem, tile, self._mesh, turns, self.monitor.score)
        return _Outcome(boxes, NO_NODES, np.zeros(1, TALLY)[0])

    def refine(self, boxes: np.ndarray, goal: int) -> _Outcome:
        """Take boxes towards a goal, for one task's effort."""
        if not hasattr(self._local, "memory"):
            scratch = new_scratch(self.rules), new_scratch(self.rules)
            self._local.memory = ThreadMemory(
                *scratch, np.zeros(MAX_DEPTH, NODE), np.zeros(1, NODE)
            )
        kept = np.empty(len(boxes) + self._effort // _EFFORT_PER_BOX + 2 * MAX_DEPTH, NODE)
        (tally,) = tallies = np.zeros(1, TALLY)
        tally["score"], tally["effort"] = self.monitor.score, self._effort
        refine(boxes, self.rules, self._local.memory, goal, tallies, kept)
        kept, rest = kept[: tally["n_kept"]], boxes[tally["n_begun"] :]
        if goal == RATE:
            return _Outcome(rest, kept, tally)
        return _Outcome(NO_NODES, joined([kept, rest]), tally)


@contextmanager
def thread_map(threads: int) -> Iterator[_Map]:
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
            if not beats(frontier.bound, monitor.score) or monitor.seconds_left() <= 0:
                return
            frontier.advance(run, settle=True)
