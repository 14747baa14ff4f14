"""The best centre and targets, window by window: the paper's COSP.

Windows are taken best bound first. CBC solves a window's flat model, and its answer is scored on
the sphere. If that falls short of the model's promise, the window is halved.
"""

import math
from collections.abc import Callable, Iterator
from functools import lru_cache

import numpy as np

from ....projection import ARCSEC_PER_RADIAN
from ...incumbent import Incumbent
from ...monitor import Monitor
from ...problem import NOISE
from ...programs.engine import maximize, maximize_by_highs, maximize_with_heuristic
from ...programs.program import Answer, Program
from ...scores import beats
from ...search.driver import Frontier, thread_map
from ...search.node_queue import NO_NODES, NodeQueue
from ...search.nodes import TURN, X, Y, extent_of, halve, nodes_at
from ...search.sphere import as_axes, moved, nearest_allowed, pole_distance
from ...search.tasks import BOUND_ONCE, SPLIT_SHIFTS
from ...search.tiles import angle_slices, tiles
from ..local_search import LocalSearch
from ..packing import exact_automaton
from ..problem import BandProblem
from ..refine import BandRefiner
from .discrete import discrete_model
from .packing import undominated
from .published import CENTER, published_model
from .window import Model, cut_placements, guide_ranges, node_of

# A window that is over either size is halved instead. So no solve is long, and none is timed,
# which would make runs differ.
_MAX_PLACEMENTS, _MAX_CBC_NODES = 300, 50
# Work is counted in nodes bounded. A round counts as this many more, and so does a call of CBC.
_WORK_OF_ROUND, _WORK_OF_CBC = 10, 100


class Windows:
    """The windows that may still beat the best mask, in the windows formulation."""

    def __init__(self, problem: BandProblem, incumbent: Incumbent, elsewhere: float = 0.0) -> None:
        """``elsewhere`` bounds any pointings that the incumbent covers but this problem omits."""
        self.problem, self.incumbent = problem, incumbent
        self.frontier, self.selector = Frontier(problem, BandRefiner, incumbent), problem.selector()
        self.queue = NodeQueue()
        self.stuck_bound = elsewhere
        self._ceiling, self._work = problem.ceiling(), 0
        # Where the turn moves sources by more than this, halving is cheaper than asking CBC;
        # but for a large throw, only CBC can close a window at all.
        self._most_swing = np.inf if exact_automaton(problem) is None else problem.field.pitch / 300

    @property
    def bound(self) -> float:
        """The greatest bound of what is still open."""
        return max(self.frontier.bound, self.queue.bound)

    def solve(self, threads: int = 1, max_work: float = math.inf) -> bool:
        """Go on until the best mask is proved or the time is up. Return False at ``max_work``."""
        with thread_map(threads) as run:
            while self._report(self.bound) and (window := self._next(run)) is not None:
                if self._work >= max_work:
                    return False
                if len(window):
                    self._close_or_halve(window)
        return True

    def __iter__(self) -> Iterator[np.ndarray]:
        """Take out all the windows, unsolved."""
        while (window := self._next(map)) is not None:
            if len(window):
                yield window

    def model(self, window: np.ndarray, margin: float) -> Model | None:
        """Return the model of a window, or None if it plainly has no mask."""
        if (guides := guide_ranges(self.problem, window, margin)) is None:
            return None
        return self._model(window, cut_placements(self.selector, window, margin), guides)

    def _model(self, window: np.ndarray, found: np.ndarray, guides: np.ndarray) -> Model | None:
        return discrete_model(self.problem, found[undominated(self.problem, found)], guides)

    def _report(self, bound: float) -> bool:
        """End a round, and say whether to go on: not if time is up, or outliers come to light."""
        score = self.incumbent.score
        done = 1 - (bound - score) / (self._ceiling - score) if score < bound < self._ceiling else 0
        self.incumbent.end_round(max(bound, self.stuck_bound), done)
        spoilt = self.problem.outliers(self.incumbent.result.bound).any()
        return self.incumbent.has_time() and not spoilt

    def _next(self, run: Callable) -> np.ndarray | None:
        """Work on whatever has the best bound. Return a window, no window yet, or None if done."""
        bound, score, frontier = self.bound, self.incumbent.score, self.frontier
        if not beats(bound, score):
            return None
        self._work += _WORK_OF_ROUND
        if self.queue.bound == bound:
            windows = self.queue.pop(1, score)
            self.queue.push(windows[1:])
            return self._bounded(windows[:1])
        if frontier.bounded.bound == bound:
            _, nodes, task = frontier.refine(frontier.bounded.pop(1, score), SPLIT_SHIFTS)
            self._work += task["n_bounds"]
            self.queue.push(nodes[nodes["n_shifts"] == 1])
            frontier.bounded.push(nodes[nodes["n_shifts"] > 1])
        else:
            frontier.advance(run, close=False)
        return NO_NODES

    def _bounded(self, window: np.ndarray) -> np.ndarray:
        """Return the part of a window that is allowed and may beat the best mask, if any."""
        return self.frontier.refine(window, BOUND_ONCE).bounded

    def _close_or_halve(self, window: np.ndarray) -> None:
        """Close a window, or put its halves in the queue."""
        if window["d_turn"][0] * self.problem.field.reach > self._most_swing:
            self._halve(window)
            return
        model = self.model(window, self.problem.proof_margin)
        if model is None:
            return
        values, proved = self._maximize(window, model)
        gain = 0.0 if values is None else model.program.gain_of(values)
        if values is not None and beats(gain, self.incumbent.score):
            self.incumbent.offer(*self._scored(window, *model.center(window, values)))
        if proved:
            window["bound"] = min(window["bound"][0], gain)
        if beats(window["bound"][0], self.incumbent.score):
            self._halve(window)

    def _maximize(self, window: np.ndarray, model: Model) -> Answer:
        if len(model.x_ranges) > _MAX_PLACEMENTS and self._widest_axis(window) is not None:
            return Answer(None, False)
        self._work += _WORK_OF_CBC
        return self._run_solver(model.program)

    def _run_solver(self, program: Program) -> Answer:
        return maximize(program, self.incumbent.score, _MAX_CBC_NODES)

    def _scored(self, window: np.ndarray, x: float, y: float) -> tuple[np.ndarray, float]:
        """Return the allowed pointing nearest to a centre in a window, and its exact score."""
        problem, node = self.problem, node_of(window)
        axes = moved(as_axes(node.axes), node.turn, x, y)
        allowed = np.array(nearest_allowed(axes, problem.allowed, problem.field.reach))
        chosen = self.selector.select(allowed, problem.design_margin)
        return allowed, 0.0 if chosen is None else problem.objective_of(chosen)

    def _widest_axis(self, window: np.ndarray) -> int | None:
        """Return the axis to halve, or None if none moves a source by much of the tolerance."""
        node, field = node_of(window), self.problem.field
        swing = node.d_turn * (self.problem.lever + extent_of(node, field).radius)
        # A move by the whole width changes as much as a move by one pitch does.
        x_worth, y_worth = field.pitch / field.half_width, 1.0
        if len(self.problem.allowed.angles):  # then a move turns the mask too, with north
            to_pole = pole_distance(moved(as_axes(node.axes), node.turn, node.x, node.y))
            drift = 2 * field.reach / (to_pole * ARCSEC_PER_RADIAN + node.d_x + node.d_y + NOISE)
            x_worth, y_worth = x_worth + drift, y_worth + drift
        axes = (swing, 1.0, TURN), (node.d_x, x_worth, X), (node.d_y, y_worth, Y)
        least = abs(self.problem.proof_margin - self.problem.design_margin) / 16
        wide = [(size * worth, axis) for size, worth, axis in axes if size > least]
        return max(wide)[1] if wide else None

    def _halve(self, window: np.ndarray) -> None:
        axis = self._widest_axis(window)
        if axis is None:
            self.stuck_bound = max(self.stuck_bound, window["bound"][0])
            return
        one, other = window.copy(), window.copy()
        halve(node_of(one), node_of(other), axis, self.problem.field.pitch)
        self.queue.push(np.concatenate([self._bounded(one), self._bounded(other)]))


class HighsWindows(Windows):
    """The windows formulation solved by HiGHS, so that the search never needs CBC."""

    def _run_solver(self, program: Program) -> Answer:
        return maximize_by_highs(program, self.incumbent.score, _MAX_CBC_NODES)


class PublishedWindows(Windows):
    """The paper's formulation, which begins with all the centres as one window."""

    def __init__(self, problem: BandProblem, incumbent: Incumbent, elsewhere: float = 0.0) -> None:
        super().__init__(problem, incumbent, elsewhere)
        # Keep the centres together, as published, unless north turns far across them.
        self._most_swing = problem.field.pitch / 8
        for tile in tiles(problem):
            windows = nodes_at(tile.axes, angle_slices(tile, problem.allowed, np.pi), tile.bound)
            windows["d_x"] = windows["d_y"] = tile.radius
            self.queue.push(windows)

    @property
    def bound(self) -> float:
        """The greatest bound of what is still open."""
        return self.queue.bound

    def _model(self, window: np.ndarray, found: np.ndarray, guides: np.ndarray) -> Model | None:
        return published_model(self.problem, window, found, guides)

    def _maximize(self, window: np.ndarray, model: Model) -> Answer:
        """Run CBC with the paper's heuristic: the best targets at each relaxation's centre."""
        incumbent, bound = self.incumbent, window["bound"][0]
        # A tiny model is usually solved before a process of its own could start.
        if len(model.program.variables) <= _MAX_PLACEMENTS:
            answer = self._run_solver(model.program)
            if answer.proved:
                return answer

        @lru_cache(maxsize=1)
        def heuristic(x: float, y: float) -> float:
            incumbent.offer(*self._scored(window, x, y))
            return incumbent.score

        def go_on() -> bool:
            return self._report(max(self.bound, bound)) and beats(bound, incumbent.score)

        return maximize_with_heuristic(model.program, incumbent.score, CENTER, heuristic, go_on)


FORMULATIONS = {"windows": Windows, "paper": PublishedWindows}


def programs_of(
    problem: BandProblem, formulation: str, seed: int
) -> Iterator[tuple[np.ndarray, Program]]:
    """Yield windows and their programmes, unsolved. No mask beats the best of their optima."""
    incumbent = Incumbent(Monitor())
    windows = FORMULATIONS[formulation](problem, incumbent)
    # Only the windows that may beat a first mask are listed, so that mask needs one of its own.
    if formulation == "windows":
        first = nodes_at(LocalSearch(problem, incumbent, seed).run())
        if incumbent.score and (model := windows.model(first, problem.design_margin)):
            yield first, model.program
    for window in windows:
        if model := windows.model(window, problem.proof_margin):
            yield window, model.program
