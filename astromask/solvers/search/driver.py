"""The branch and bound's main loop: screen the sky, bound the nodes, and close them, on threads.

The work is done in batches of tasks. A batch's tasks, and the score that they must beat, do not
depend on the number of threads, so neither does the mask. Between batches is the place for
progress, the time limit and Ctrl-C.

How a node is bounded and branched on is left to a `Refiner`, which each kind of mask supplies.
"""

import math
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...projection import HALF_TURN
from ..incumbent import Incumbent, OpenNodes
from ..problem import Problem
from ..scores import beats
from .node_queue import NO_NODES, NodeQueue, joined
from .nodes import NODE
from .screen import screen_tile
from .tasks import BOUND_ONCE, CLOSE, CLOSE_PROMISING, MAX_DEPTH, PROMISING, TASK
from .tiles import Tile, TileQueue, angle_slices, choose_mesh

_BATCH = 16
# While an earlier phase has work left, each later one gets this many tasks of a batch.
_EARLY_SHARE = 4
# Effort is counted in sources visited. Tasks start short, so that good masks are shared early.
_FIRST_EFFORT, _MOST_EFFORT, _EFFORT_PER_NODE = 10_000, 300_000, 200
# With more nodes than this waiting in a queue, no more are made for it.
_MAX_WAITING = 1_000_000
# Limits that coincide can make the finer working tolerance slow. After this many bounds in
# closing nodes, the proof goes on at the tolerance that was asked for.
_PATIENCE = 400_000
# Scores that differ by this factor are far from a tie, whatever their round-off.
_CLEAR_GAIN = 1 + 1e-6

#: Does one task, on any thread. Its arguments are some nodes, a goal, an array of one `TASK`, and
#: an array to fill with the nodes that are still open; see `tasks`.
Refiner = Callable[[np.ndarray, int, np.ndarray, np.ndarray], None]
#: Makes the refiner of a problem. With True, a node also stands for its masks upside down.
NewRefiner = Callable[[Any, bool], Refiner]


class Outcome(NamedTuple):
    """What a task hands back."""

    screened: np.ndarray  # nodes that have only the screen's bound
    bounded: np.ndarray  # nodes that have the refiner's
    task: np.void


_Map = Callable[..., Iterator[Outcome]]


class Frontier:
    """All the pointings that may still beat the incumbent: sky to screen, and queues of nodes."""

    def __init__(
        self,
        problem: Problem,
        new_refiner: NewRefiner,
        incumbent: Incumbent,
        *,
        guide_either_side: bool = False,
    ) -> None:
        """With ``guide_either_side``, a guide star is no reason to search the whole turn."""
        self.problem, self.incumbent = problem, incumbent
        unguided = problem.replace(guides=None) if guide_either_side else problem
        self._period = math.pi if unguided.is_same_upside_down() else math.tau
        self._new_refiner = new_refiner
        self.refiner = new_refiner(problem, self._period < math.tau)
        self.screened, self.bounded = NodeQueue(), NodeQueue()
        self.stuck_bound = 0.0  # of the nodes that could be neither closed nor halved
        self._mesh = choose_mesh(problem.field)
        self._tiles, self._n_tiles = TileQueue(problem), 0
        self._slices: np.ndarray  # of angle, still to screen in the present tile
        first = self._tiles.pop()
        assert first is not None
        self._begin_tile(first)
        self._effort, self._patience = _FIRST_EFFORT, float(_PATIENCE)
        self._n_begun = 0
        # Compile here, on the caller's thread, where Ctrl-C can stop it.
        self._screen(first, self._slices[:0])
        self.refine(NO_NODES, BOUND_ONCE)

    @property
    def bound(self) -> float:
        """The greatest bound of what is still open."""
        unscreened = max(self._tiles.bound, self._tile.bound if len(self._slices) else 0.0)
        return max(unscreened, self.screened.bound, self.bounded.bound)

    @property
    def done(self) -> float:
        """A rough share of the work done: that of the sky screened, times that of the nodes."""
        left = self._tiles.share_left
        left += (1 - left) * len(self._slices) / self._n_slices / self._n_tiles
        n_nodes = self._n_begun + self.screened.size + self.bounded.size
        return (1 - left) * self._n_begun / max(n_nodes, 1)

    @property
    def open_nodes(self) -> OpenNodes | None:
        """All that is still open, if that is only nodes."""
        if self._tiles or len(self._slices) or self.stuck_bound:
            return None
        return OpenNodes(self.screened.chunks + self.bounded.chunks, self._period)

    def keep_to(self, open_nodes: OpenNodes) -> None:
        """Search only what a search for higher tiers has left open, if that serves this problem."""
        if open_nodes.period >= self._period:
            self._tiles.clear()
            self._slices, nodes = self._slices[:0], joined(open_nodes.chunks)
            # Their bounds and decisions were about the other problem's sources.
            nodes["bound"], nodes["n_decisions"] = self.problem.ceiling(), 0
            self.screened.push(nodes)

    def advance(self, run: _Map, close: bool) -> None:
        """Run one batch. It screens sky and bounds nodes; with ``close``, it branches too."""
        has_sky = bool(self._tiles or len(self._slices))
        to_screen = has_sky and self.screened.size < _MAX_WAITING
        to_bound = bool(has_sky or self.screened.size) and self.bounded.size < _MAX_WAITING
        goal = CLOSE_PROMISING if self.bounded.bound > PROMISING * self.incumbent.score else CLOSE
        tasks = self._tasks(self.bounded, close * (_EARLY_SHARE if to_bound else _BATCH), goal)
        n_closing = len(tasks)
        n_bounding = _EARLY_SHARE if to_screen else _BATCH - n_closing
        tasks += self._tasks(self.screened, n_bounding, BOUND_ONCE)
        while to_screen and len(tasks) < _BATCH and (job := self._next_slices()):
            tasks.append(partial(self._screen, *job))
        outcomes = list(run(lambda task: task(), tasks))
        self._absorb(outcomes)
        self._effort = min(self._effort * 3 // 2, _MOST_EFFORT)
        self._patience -= sum(outcome.task["n_bounds"] for outcome in outcomes[:n_closing])
        if self._patience < 0:
            coarser = self.problem.replace(tolerance=self.problem.asked_tolerance)
            self.refiner = self._new_refiner(coarser, self._period < math.tau)
            self._patience = math.inf

    def refine(self, nodes: np.ndarray, goal: int) -> Outcome:
        """Take nodes towards a goal, for one task's effort."""
        kept = np.empty(len(nodes) + self._effort // _EFFORT_PER_NODE + 2 * MAX_DEPTH, NODE)
        (task,) = tasks = np.zeros(1, TASK)
        task["score"], task["effort"] = self.incumbent.score, self._effort
        self.refiner(nodes, goal, tasks, kept)
        kept, rest = kept[: task["n_kept"]], nodes[task["n_begun"] :]
        if goal == BOUND_ONCE:
            return Outcome(rest, kept, task)
        return Outcome(NO_NODES, joined([kept, rest]), task)

    def _absorb(self, outcomes: list[Outcome]) -> None:
        self.screened.push(joined(outcome.screened for outcome in outcomes))
        self.bounded.push(joined(outcome.bounded for outcome in outcomes))
        for *_, task in outcomes:
            if task["axes"].any():
                self.incumbent.offer(self._facing_its_guide_star(task["axes"]), task["score"])
            self.stuck_bound = max(self.stuck_bound, task["stuck_bound"])
            self._n_begun += task["n_begun"]

    def _facing_its_guide_star(self, axes: np.ndarray) -> np.ndarray:
        """Return a pointing that was found, upside down if that is where its guide star is."""
        guides = self.problem.guides
        if guides is None or self._period == math.tau:
            return axes
        return max(axes, axes * HALF_TURN, key=guides.clearance)

    def _tasks(self, queue: NodeQueue, n_tasks: int, goal: int) -> list[Callable[[], Outcome]]:
        """Deal the best nodes of a queue out to some tasks, like cards."""
        nodes = queue.pop(n_tasks * self._effort // _EFFORT_PER_NODE, self.incumbent.score)

        def task(first: int) -> Outcome:
            return self.refine(nodes.take(np.arange(first, len(nodes), n_tasks)), goal)

        return [partial(task, first) for first in range(min(n_tasks, len(nodes)))]

    def _begin_tile(self, tile: Tile) -> None:
        self._tile = tile
        self._slices = angle_slices(tile, self.problem.allowed, self._mesh.d_turn, self._period)
        self._n_tiles, self._n_slices = self._n_tiles + 1, len(self._slices)

    def _next_slices(self) -> tuple[Tile, np.ndarray] | None:
        """Take one task's worth of sky to screen: a tile, and some of its slices of angle."""
        if not beats(self._tile.bound, self.incumbent.score):
            self._slices = self._slices[:0]
        if not len(self._slices):
            tries = (self._tiles.pop(self.incumbent.score) for _ in range(_BATCH))
            if (found := next((tile for tile in tries if tile is not None), None)) is None:
                return None
            self._begin_tile(found)
        tile = self._tile
        cells = 4 * tile.radius**2 / (self._mesh.width * self._mesh.height)
        count = int(self._effort / (len(tile.sources) + cells + 1000)) + 1
        taken, self._slices = self._slices[:count], self._slices[count:]
        return tile, taken

    def _screen(self, tile: Tile, slices: np.ndarray) -> Outcome:
        nodes = screen_tile(self.problem, tile, self._mesh, slices, self.incumbent.score)
        return Outcome(nodes, NO_NODES, np.zeros(1, TASK)[0])


@contextmanager
def thread_map(threads: int) -> Iterator[_Map]:
    """Yield a ``map`` that runs on some threads, and drops what is queued at Ctrl-C."""
    if threads == 1:
        yield map
        return
    executor = ThreadPoolExecutor(threads, "astromask")
    try:
        yield executor.map
    finally:
        executor.shutdown(cancel_futures=True)


def search(problem: Problem, new_refiner: NewRefiner, incumbent: Incumbent, threads: int) -> None:
    """Search until the incumbent is proved, the time is up, or `Problem.outliers` come to light.

    A search that finishes leaves in `Incumbent.open_nodes` where masks that tie may still be.
    """
    frontier = Frontier(problem, new_refiner, incumbent, guide_either_side=True)
    if may_tie := incumbent.open_nodes:
        frontier.keep_to(may_tie)
    with thread_map(threads) as run:
        while True:
            incumbent.end_round(max(frontier.bound, frontier.stuck_bound), frontier.done)
            if problem.outliers(incumbent.result.bound).any():
                return
            if not beats(frontier.bound, incumbent.score):
                incumbent.open_nodes = may_tie
                return
            if not incumbent.has_time():
                return
            still_open, score = frontier.open_nodes, incumbent.score
            frontier.advance(run, close=True)
            # What was closed under a lower score cannot even match the new one.
            if still_open and incumbent.score > score * _CLEAR_GAIN:
                may_tie = still_open
