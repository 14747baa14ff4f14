"""From a method's name to its solver, and from a solver's pointing to the finished selection."""

import math
from functools import partial

import numpy as np

from .cbc.cosp import FORMULATIONS
from .monitor import Monitor
from .pointing.clearance import maximize_clearance
from .pointing.selection import Selector
from .pointing.stars import spread_stars
from .problem import Problem, Result, reported_bound
from .search import ils
from .search.kernel_input import exact_automaton
from .search.search import search
from .search.sphere import as_axes, position_angle
from .stages import Stages
from .tiers import stage_of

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
    solver = partial(_maximize, method=method, threads=threads, seed=seed, formulation=formulation)
    if problem.n_tiers > 1:
        Stages(problem, monitor).run(solver)
    else:
        solver(problem, monitor)


def _maximize(
    problem: Problem,
    monitor: Monitor,
    method: str,
    threads: int,
    seed: int,
    formulation: str | None,
) -> None:
    """Maximise the sum of `Problem.gains`."""
    while True:
        _run_method(problem, monitor, method, threads, seed, formulation)
        axes, score, bound = monitor.result
        if not (outliers := problem.outliers(bound)).any():
            return
        # They made the search round all other priorities up, so score again and run without them.
        if axes is not None:
            chosen = Selector(problem).select(axes, problem.recovery_margin)
            assert chosen is not None, "a solver reported a pointing that has no mask"
            score = problem.gain_of(chosen)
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


def last_stage(problem: Problem, threads: int) -> Problem:
    """Return a problem with one sum to maximise, and the same best masks.

    Tiers that exact weights cannot join to the last are solved, and held at their totals.
    """
    if problem.n_tiers == 1:
        return problem
    stages = Stages(problem, Monitor())
    levels = stages.levels
    if levels[1:]:
        stages.run(partial(_maximize, method="search", threads=threads, seed=0, formulation=None))
    while levels[1:] and not any(stages.totals[levels[-1].first :]):
        levels = levels[:-1]
    return stage_of(problem, levels, stages.chosen)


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
        needs = selector.needs(axes, problem.design_margin)
        again = selector.choose(needs)
        if again is None or not problem.is_better(again, chosen):
            return axes, chosen
        chosen = spread_stars(selector, needs, again, axes)


def conflicting(problem: Problem, monitor: Monitor, threads: int) -> np.ndarray:
    """Return required sources that cannot share a mask, as few as the time left can show.

    Return none if they all can, were it not for the alignment stars and the guide star.
    """
    starless = problem.without_tiers().replace(n_stars=0, spread=None, guides=None)

    def conflict(sources: np.ndarray) -> bool:
        trial = Monitor(max(monitor.seconds_left(), 0))
        if len(sources):
            solve(starless.replace(sources=sources), trial, "search", threads)
        return trial.result.bound == 0

    suspects = np.flatnonzero(problem.sources["required"])
    if (problem.n_stars or problem.guides) and not conflict(starless.sources[suspects]):
        return problem.sources[:0]
    for source in suspects:
        others = suspects[suspects != source]
        if monitor.seconds_left() > 0 and conflict(starless.sources[others]):
            suspects = others
    return problem.sources[suspects]


class _FirstMask(Monitor):
    """Stops a solver as soon as it has any mask."""

    def seconds_left(self) -> float:
        return super().seconds_left() if self.result.axes is None else 0.0


def finds_a_mask(problem: Problem, monitor: Monitor, threads: int) -> bool:
    """Say whether any mask is found in the time that a monitor has left."""
    trial = _FirstMask(max(monitor.seconds_left(), 0))
    solve(problem.without_tiers(), trial, "search", threads)
    return trial.result.axes is not None
