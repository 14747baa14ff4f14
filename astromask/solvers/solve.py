"""From a method's name to its solver, and from a solver's pointing to the finished selection."""

import numpy as np

from .monitor import Monitor
from .pointing.clearance import maximize_clearance
from .pointing.selection import Selector
from .pointing.stars import spread_stars
from .problem import Problem, beats
from .search.kernel_input import exact_automaton
from .search.search import search
from .search.sphere import as_axes, position_angle


def solve(
    problem: Problem,
    monitor: Monitor,
    method: str,
    threads: int = 1,
    seed: int = 0,
    formulation: str | None = None,
) -> None:
    """Run a method, which reports to the monitor."""
    if method == "search" and exact_automaton(problem) is not None:
        search(problem, monitor, threads)
        return
    # Imported here, since they load python-mip and need a kernel of their own.
    from .cbc.cosp import FORMULATIONS
    from .search.ils import PATIENCE, LocalSearch

    axes = LocalSearch(problem, monitor, seed).run(PATIENCE if method == "ils" else 0)
    windows, angles = FORMULATIONS[formulation or "windows"], problem.allowed.angles
    if method != "cbc" and (len(angles) != 1 or angles[0, 1]):
        # The heuristic's second phase keeps its angle, and so proves nothing about the others.
        found = problem.allowed._replace(angles=np.array([[position_angle(as_axes(axes)), 0.0]]))
        windows(problem.replace(allowed=found), monitor, problem.ceiling()).solve(threads)
        if method == "ils":
            return
    windows(problem, monitor).solve(threads)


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
