"""Finding out why a problem has no mask, by solving easier ones."""

import numpy as np

from .monitor import Monitor
from .problem import Problem
from .solve import solve


def finds_a_mask(problem: Problem, monitor: Monitor, threads: int) -> bool:
    """Say whether any mask is found in the time that a monitor has left."""

    def stop_at_the_first(_: float, score: float, __: float) -> None:
        if score:
            own.stop()

    own = monitor.lend(show=stop_at_the_first)
    return solve(problem.without_tiers(), own, threads=threads).axes is not None


def conflicting(problem: Problem, monitor: Monitor, threads: int) -> np.ndarray:
    """Return required sources that cannot share a mask, as few as the time left can show.

    Return none if they all can, were it not for the alignment stars and the guide star.
    """
    starless = problem.without_tiers().replace(n_stars=0, spread=None, guides=None)

    def conflict(indices: np.ndarray) -> bool:
        alone = starless.replace(sources=starless.sources[indices])
        return len(indices) > 0 and solve(alone, monitor.lend(), threads=threads).bound == 0

    suspects = np.flatnonzero(problem.sources["required"])
    if (problem.n_stars or problem.guides) and not conflict(suspects):
        return problem.sources[:0]
    for source in suspects:
        others = suspects[suspects != source]
        if monitor.seconds_left() > 0 and conflict(others):
            suspects = others
    return problem.sources[suspects]
