"""The methods that choose the pointing of a slit unit. `METHODS`, at the end, lists them."""

import math
from functools import partial

import numpy as np

from ..incumbent import Incumbent, Method
from ..programs.child import CbcUnavailableError
from ..search.driver import search
from ..search.sphere import as_axes, position_angle
from .cosp.windows import HighsWindows, PublishedWindows, Windows
from .local_search import PATIENCE, LocalSearch
from .packing import exact_automaton
from .problem import BandProblem
from .refine import BandRefiner

# The work after which CBC is taken to have stalled; see `Windows`. It takes about 0.2 s.
_STALLED = 10_000


def _search(problem: BandProblem, incumbent: Incumbent, threads: int, seed: int) -> None:
    """Branch and bound. For a throw too large to pack, integer programmes close the last nodes."""
    if exact_automaton(problem) is not None:
        search(problem, BandRefiner, incumbent, threads)
        return
    _heuristic(HighsWindows, 0, problem, incumbent, threads, seed)
    if not _has_one_angle(problem):
        HighsWindows(problem, incumbent).solve(threads)


def _heuristic(
    windows: type[Windows],
    patience: int,
    problem: BandProblem,
    incumbent: Incumbent,
    threads: int,
    seed: int,
) -> None:
    """The paper's heuristic: a local search, then the best centre at the angle that it found."""
    axes = LocalSearch(problem, incumbent, seed).run(patience)
    if _has_one_angle(problem):
        windows(problem, incumbent).solve(threads)
        return
    found = problem.allowed._replace(angles=np.array([[position_angle(as_axes(axes)), 0.0]]))
    # It proves nothing about the other angles.
    windows(problem.replace(allowed=found), incumbent, elsewhere=problem.ceiling()).solve(threads)


def _cbc(
    windows: type[Windows],
    max_work: float,
    problem: BandProblem,
    incumbent: Incumbent,
    threads: int,
    seed: int,
) -> None:
    """Integer programmes, from a first local optimum. After ``max_work`` the search takes over."""
    LocalSearch(problem, incumbent, seed).run(0)
    can_search = exact_automaton(problem) is not None
    if not windows(problem, incumbent).solve(threads, max_work if can_search else math.inf):
        search(problem, BandRefiner, incumbent, threads)


def _cbc_or_search(problem: BandProblem, incumbent: Incumbent, threads: int, seed: int) -> None:
    """CBC, unless it stalls or cannot be loaded."""
    try:
        _cbc(Windows, _STALLED, problem, incumbent, threads, seed)
    except CbcUnavailableError as error:
        incumbent.update(fallback=str(error))
        _search(problem, incumbent, threads, seed)


def _has_one_angle(problem: BandProblem) -> bool:
    return len(problem.allowed.angles) == 1 and not problem.allowed.angles[0, 1]


METHODS: dict[str, Method] = {
    "search": _search,
    "ils": partial(_heuristic, Windows, PATIENCE),
    "cbc": partial(_cbc, Windows, math.inf),
    "cbc_or_search": _cbc_or_search,  # the default at a fixed angle
    # The formulations of solve_cosp:
    "windows": partial(_cbc, Windows, _STALLED),
    "paper": partial(_cbc, PublishedWindows, _STALLED),
}
