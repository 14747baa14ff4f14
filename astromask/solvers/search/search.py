"""The geometric search: screen, rate and refine nodes in batches, on threads.

A batch's tasks, and the score that they must beat, do not depend on the number of threads, so
neither does the mask. Between batches is the place for progress, the time limit and Ctrl-C.
"""

import math
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from typing import NamedTuple

import numpy as np

from ..monitor import Contenders, Monitor
from ..problem import Problem, beats
from ..symmetry import HALF_TURN, is_same_upside_down
from .kernel_input import lay_out
from .node_queue import NO_NODES, NodeQueue, joined
from .nodes import NODE
from .refine import MAX_DEPTH, RATE, SCOUT, SCOUT_FACTOR, SETTLE, TASK_STATUS, refine
from .scratch import ThreadMemory, new_scratch
from .screen import screen_tile
from .tiles import Tile, TileQueue, choose_mesh, slices

_BATCH = 16
# While an earlier stage has work left, each later one gets this many tasks of a batch.
_EARLY_SHARE = 4
# Effort is counted in sources visited. Tasks start short, so that good masks are shared early.
_FIRST_EFFORT, _MOST_EFFORT, _EFFORT_PER_NODE = 10_000, 300_000, 200
# With more nodes than this waiting in a queue, no more are made for it.
_MAX_WAITING = 1_000_000
# Limits that coincide can make the finer working tolerance slow. After this many bounds in
# settling nodes, the proof goes on at the tolerance that was asked for.
_PATIENCE = 400_000
# Scores that differ by this factor are far from a tie, whatever their round-off.
_CLEAR_GAIN = 1 + 1e-6


class _Outcome(NamedTuple):
    unrated: np.ndarray
    rated: np.ndarray
    status: np.void


_Task = Callable[[], _Outcome]
_Map = Callable[..., Iterator[_Outcome]]


class Frontier:
    """All the pointings that may still beat the best mask: sky to screen, and queues of nodes."""

    def __init__(self, problem: Problem, monitor: Monitor, either_side: bool = False) -> None:
        """With ``either_side``, a node may also stand for its masks turned upside down."""
        self.problem, self.monitor, self.inputs = problem, monitor, lay_out(problem)
        self.unrated, self.rated = NodeQueue(), NodeQueue()
        self.unsettled = 0.0
        self._mesh = choose_mesh(problem.field)
        self._period = math.tau
        if is_same_upside_down(problem.replace(guides=None) if either_side else problem):
            self._period = math.pi
            self.inputs = self.inputs._replace(guiding=self.inputs.guiding._replace(n_sides=2))
        self._tiles, self._n_tiles = TileQueue(problem), 0
        self._slices: np.ndarray  # of the present tile, still to do
        first = self._tiles.pop()
        assert first is not None
        self._start_on(first)
        self._effort, self._patience = _FIRST_EFFORT, _PATIENCE
        self._n_begun = 0
        self._local = threading.local()
        # Compile here, on the caller's thread, where Ctrl-C can stop it.
        self._screen(first, self._slices[:0])
        self.refine(NO_NODES, RATE)

    @property
    def bound(self) -> float:
        """The greatest bound of what is still open."""
        unscreened = max(self._tiles.bound, self._tile.bound if len(self._slices) else 0.0)
        return max(unscreened, self.unrated.bound, self.rated.bound)

    @property
    def done(self) -> float:
        """A rough share of the work done: that of the sky screened, times that of the nodes."""
        left = self._tiles.share_left
        left += (1 - left) * len(self._slices) / self._n_slices / self._n_tiles
        n_nodes = self._n_begun + self.unrated.size + self.rated.size
        return (1 - left) * self._n_begun / max(n_nodes, 1)

    @property
    def contenders(self) -> Contenders | None:
        """All that is still open, if that is only nodes."""
        if self._tiles or len(self._slices) or self.unsettled:
            return None
        return Contenders(self.unrated.chunks + self.rated.chunks, self._period)

    def keep_to(self, contenders: Contenders) -> None:
        """Search only what a search for higher tiers has left, if that serves this problem."""
        if contenders.period >= self._period:
            self._tiles.clear()
            self._slices, nodes = self._slices[:0], joined(contenders.chunks)
            # Bounds and limits on bands were those of the other problem's sources.
            nodes["bound"], nodes["n_band_limits"] = self.problem.ceiling(), 0
            self.unrated.push(nodes)

    def advance(self, run: _Map, settle: bool) -> None:
        """Run one batch. It refines rated nodes only if asked to ``settle``."""
        has_sky = bool(self._tiles or len(self._slices))
        to_screen = has_sky and self.unrated.size < _MAX_WAITING
        to_rate = bool(has_sky or self.unrated.size) and self.rated.size < _MAX_WAITING
        goal = SCOUT if self.rated.bound > SCOUT_FACTOR * self.monitor.score else SETTLE
        tasks = self._tasks(self.rated, settle * (_EARLY_SHARE if to_rate else _BATCH), goal)
        n_settling = len(tasks)
        tasks += self._tasks(self.unrated, _EARLY_SHARE if to_screen else _BATCH - len(tasks), RATE)
        while to_screen and len(tasks) < _BATCH and (job := self._next_slices()):
            tasks.append(partial(self._screen, *job))
        outcomes = list(run(lambda task: task(), tasks))
        self._absorb(outcomes)
        self._effort = min(self._effort * 3 // 2, _MOST_EFFORT)
        self._patience -= sum(outcome.status["n_bounds"] for outcome in outcomes[:n_settling])
        if self._patience < 0:
            margin = self.problem.margin + self.problem.asked_tolerance
            self.inputs = self.inputs._replace(proof_margin=margin)

    def _absorb(self, outcomes: list[_Outcome]) -> None:
        self.unrated.push(joined(outcome.unrated for outcome in outcomes))
        self.rated.push(joined(outcome.rated for outcome in outcomes))
        for *_, status in outcomes:
            self.monitor.found(self._upright(status["axes"]), status["score"])
            self.unsettled = max(self.unsettled, status["unsettled"])
            self._n_begun += status["n_begun"]

    def _upright(self, axes: np.ndarray) -> np.ndarray:
        """Return a pointing that was found, upside down if that is where its guide star is."""
        guides = self.problem.guides
        if guides is None or self._period == math.tau or not axes.any():
            return axes
        return max(axes, axes * HALF_TURN, key=guides.clearance)

    def _tasks(self, queue: NodeQueue, n_tasks: int, goal: int) -> list[_Task]:
        """Share the best nodes of a queue among some tasks, each to the next in turn."""
        nodes = queue.pop(n_tasks * self._effort // _EFFORT_PER_NODE, self.monitor.score)

        def task(first: int) -> _Outcome:
            return self.refine(nodes.take(np.arange(first, len(nodes), n_tasks)), goal)

        return [partial(task, first) for first in range(min(n_tasks, len(nodes)))]

    def _start_on(self, tile: Tile) -> None:
        self._tile = tile
        angles = self.problem.allowed.angles
        self._slices = slices(tile, angles, self._mesh.d_turn, self._period)
        self._n_tiles, self._n_slices = self._n_tiles + 1, len(self._slices)

    def _next_slices(self) -> tuple[Tile, np.ndarray] | None:
        if not beats(self._tile.bound, self.monitor.score):
            self._slices = self._slices[:0]
        if not len(self._slices):
            tries = (self._tiles.pop(self.monitor.score) for _ in range(_BATCH))
            if (found := next((tile for tile in tries if tile is not None), None)) is None:
                return None
            self._start_on(found)
        tile = self._tile
        cells = 4 * tile.radius**2 / (self._mesh.width * self._mesh.height)
        count = int(self._effort / (len(tile.sources) + cells + 1000)) + 1
        taken, self._slices = self._slices[:count], self._slices[count:]
        return tile, taken

    def _screen(self, tile: Tile, turns: np.ndarray) -> _Outcome:
        nodes = screen_tile(self.problem, tile, self._mesh, turns, self.monitor.score)
        return _Outcome(nodes, NO_NODES, np.zeros(1, TASK_STATUS)[0])

    def refine(self, nodes: np.ndarray, goal: int) -> _Outcome:
        """Take nodes towards a goal, for one task's effort."""
        if not hasattr(self._local, "memory"):
            scratch = new_scratch(self.inputs), new_scratch(self.inputs)
            stack, probe = np.zeros(MAX_DEPTH, NODE), np.zeros(1, NODE)
            self._local.memory = ThreadMemory(*scratch, stack, probe)
        kept = np.empty(len(nodes) + self._effort // _EFFORT_PER_NODE + 2 * MAX_DEPTH, NODE)
        (status,) = statuses = np.zeros(1, TASK_STATUS)
        status["score"], status["effort"] = self.monitor.score, self._effort
        refine(nodes, self.inputs, self._local.memory, goal, statuses, kept)
        kept, rest = kept[: status["n_kept"]], nodes[status["n_begun"] :]
        if goal == RATE:
            return _Outcome(rest, kept, status)
        return _Outcome(NO_NODES, joined([kept, rest]), status)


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
    """Search until the best mask is proved, the time is up, or `Problem.outliers` come to light."""
    frontier = Frontier(problem, monitor, either_side=True)
    if contenders := monitor.contenders:
        frontier.keep_to(contenders)
    with thread_map(threads) as run:
        while True:
            monitor.proved(max(frontier.bound, frontier.unsettled), frontier.done)
            if problem.outliers(monitor.result.bound).any():
                return
            if not beats(frontier.bound, monitor.score):
                break
            if monitor.seconds_left() <= 0:
                return
            still_open, score = frontier.contenders, monitor.score
            frontier.advance(run, settle=True)
            # What was closed under a lower score cannot even match the new one.
            if still_open and monitor.score > score * _CLEAR_GAIN:
                contenders = still_open
    if contenders:
        monitor.finished(contenders)
