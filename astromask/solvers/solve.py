"""The way in and the way out: `solve` finds the best pointing, and `finish` makes it a mask."""

from functools import partial
from typing import NamedTuple

import numpy as np

from .incumbent import Incumbent, Method, Result
from .lexicographic import Lexicographic
from .monitor import Monitor
from .problem import Problem
from .scores import reported_bound
from .selector import Selector
from .tiers import AnyProblem, level_problem, score_bound


class SolveInterrupted(KeyboardInterrupt):
    """Ctrl-C during a solve, with the result so far."""

    def __init__(self, result: Result) -> None:
        super().__init__()
        self.result = result


class Solution(NamedTuple):
    """A mask in plain numbers."""

    axes: np.ndarray
    chosen: np.ndarray  # the placements of its targets and stars
    bound: float  # becomes `Mask.bound`


def solve(
    problem: Problem,
    monitor: Monitor,
    method: str = "search",
    threads: int = 1,
    seed: int = 0,
    warm_start: Result | None = None,
) -> Result:
    """Return the best pointing that a method finds in the monitor's time, with a true bound."""
    incumbent = Incumbent(monitor, warm_start)
    try:
        maximize = partial(_maximize, problem.method(method), threads, seed)
        if problem.n_tiers > 1:
            Lexicographic(problem, incumbent).run(maximize)
        else:
            maximize(problem, incumbent)
    except KeyboardInterrupt:
        raise SolveInterrupted(incumbent.result) from None
    return incumbent.result


def _maximize(
    method: Method, threads: int, seed: int, problem: Problem, incumbent: Incumbent
) -> None:
    """Run a method on one sum; and again, if `Problem.outliers` have spoilt its precision."""
    while True:
        method(problem, incumbent, threads, seed)
        axes, score, bound = incumbent.result[:3]
        if not (outliers := problem.outliers(bound)).any():
            return
        # They made the search round all other priorities up, so the score may be too high.
        if axes is not None:
            chosen = problem.selector().select(axes, problem.recovery_margin)
            assert chosen is not None, "a solver reported a pointing that has no mask"
            score = problem.objective_of(chosen)
            incumbent.update(score=score, bound=max(bound, score))
        if reported_bound(bound, score) == score or not incumbent.has_time():
            return
        problem = problem.replace(sources=problem.sources[~outliers])


def finish(selector: Selector, result: Result) -> Solution:
    """Choose the sources of a result's pointing, and move it to where they have most clearance."""
    assert result.axes is not None
    problem = selector.problem
    axes, chosen = selector.polish(result.axes)
    if problem.n_tiers == 1:
        return Solution(axes, chosen, min(result.bound, problem.ceiling()))
    ceilings = problem.tier_ceilings
    totals, tier_bounds = problem.totals_of(chosen), result.tier_bounds or ceilings
    return Solution(axes, chosen, score_bound(totals, tier_bounds, ceilings, problem.ceiling()))


def as_one_sum(problem: AnyProblem, threads: int) -> AnyProblem:
    """Return a problem that has one sum to maximise, and the same best masks.

    Tiers that exact weights cannot join to the last are solved first, and held at their totals.
    """
    if problem.n_tiers == 1:
        return problem
    tiers = Lexicographic(problem, Incumbent(Monitor()))
    levels = tiers.levels
    if levels[1:]:
        tiers.run(partial(_maximize, problem.method("search"), threads, 0))
    while levels[1:] and not any(problem.totals_of(tiers.chosen)[levels[-1].start :]):
        levels = levels[:-1]
    return level_problem(problem, levels, tiers.chosen)
