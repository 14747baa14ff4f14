"""From a method's name to its solver, and from a solver's pointing to the finished selection."""

import math

import numpy as np

from .cbc.cosp import FORMULATIONS
from .monitor import Monitor
from .pointing.clearance import maximize_clearance
from .pointing.selection import Selector
from .pointing.stars import spread_stars
from .problem import Problem, Result, beats, reported_bound
from .search import ils
from .search.kernel_input import exact_automaton
from .search.search import search
from .search.sphere import as_axes, position_angle

# The work that "cbc_or_search" allows CBC; see `Windows`. It takes about 0.2 s.
_CBC_WORK = 10_000


def solve(
    problem: Problem,
    monitor: Monitor,
    method: str,
    threads: int = 1,
    seed: int = 0,
    formulation: str | None = None,
) -> None:
    """Run a method, which reports to the monitor.

    The method "cbc_or_search" is "cbc", but hands over to the search if CBC stalls.
    """
    while True:
        _run_method(problem, monitor, method, threads, seed, formulation)
        axes, score, bound = monitor.result
        if not (outliers := problem.outliers(bound)).any():
            return
        # They made the search round all other priorities up, so score again and run without them.
        if axes is not None:
            chosen = Selector(problem).select(axes, problem.recovery_margin)
            assert chosen is not None, "a solver reported a pointing that has no mask"
            score = problem.score_of(chosen)
            monitor.result = Result(axes, score, max(bound, score))
        if reported_bound(bound, score) == score or monitor.seconds_left() <= 0:
            return
        problem = problem.replace(sources=problem.sources[~outliers])


def _run_method(
    problem: Problem,
    monitor: Monitor,
    method: str,
    threads: int,
    seed: int,
    formulation: str | None,
) -> None:
    can_search = exact_automaton(problem) is not None
    if method == "search" and can_search:
        search(problem, monitor, threads)
        return
    axes = ils.LocalSearch(problem, monitor, seed).run(ils.PATIENCE if method == "ils" else 0)
    windows, angles = FORMULATIONS[formulation or "windows"], problem.allowed.angles
    if method in ("ils", "search") and (len(angles) != 1 or angles[0, 1]):
        # The heuristic's second phase keeps its angle, and so proves nothing about the others.
        found = problem.allowed._replace(angles=np.array([[position_angle(as_axes(axes)), 0.0]]))
        windows(problem.replace(allowed=found), monitor, problem.ceiling()).solve(threads)
        if method == "ils":
            return
    max_work = _CBC_WORK if method == "cbc_or_search" and can_search else math.inf
    if not windows(problem, monitor).solve(threads, max_work):
        search(problem, monitor, threads)


def select(selector: Selector, axes: np.ndarray, margin: float) -> np.ndarray | None:
    """Return the best placements at a pointing, with their stars well spread; see `Selector`."""
    needs = selector.needs(axes, margin)
    chosen = selector.choose(needs)
    return None if chosen is None else spread_stars(selector, needs, chosen, axes)


def polish(selector: Selector, axes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the best mask at a solver's pointing, moved to where its clearance is greatest."""
    problem = selector.problem
    chosen = select(selector, axes, problem.recovery_margin)
    assert chosen is not None, "a solver reported a pointing that has no mask"
    while True:
        axes = maximize_clearance(problem, chosen, axes)
        # After a run cut short, the move may well let in another target.
        again = select(selector, axes, problem.design_margin)
        if again is None or not beats(problem.score_of(again), problem.score_of(chosen)):
            return axes, chosen
        chosen = again


def conflicting(problem: Problem, monitor: Monitor, threads: int) -> np.ndarray:
    """Return required sources that cannot share a mask, as few as the time left can show.

    Return none if they all can, were it not for the stars.
    """

    def conflict(sources: np.ndarray) -> bool:
        trial = Monitor(max(monitor.seconds_left(), 0))
        if len(sources):
            solve(problem.replace(sources=sources, n_stars=0), trial, "search", threads)
        return trial.result.bound == 0

    suspects = problem.sources[problem.sources["required"]]
    if problem.n_stars and not conflict(suspects):
        return suspects[:0]
    for row in suspects["row"]:
        others = suspects[suspects["row"] != row]
        if monitor.seconds_left() > 0 and conflict(others):
            suspects = others
    return suspects
