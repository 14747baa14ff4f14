"""Running CBC on a programme. Only its status is trusted: its bound can be false."""

import math
import os
from collections.abc import Callable
from contextlib import closing
from typing import Any, NamedTuple

import numpy as np

from ..problem import ROUND_OFF, SAME_SCORE
from .child import CbcProcess, shared_process
from .program import Program

# CBC's tolerance on gains is absolute. With the greatest near 2**26, it is about `ROUND_OFF`.
_GAIN_BITS = 26
# So an optimum is not trusted beside a gain that is this many times greater.
_WIDEST_RATIO = 100


class Answer(NamedTuple):
    """A solution, if one was found, and whether it is proved that there is none better."""

    values: np.ndarray | None
    proved: bool


class _Run(NamedTuple):
    """How to run CBC; see `maximize` and `maximize_with_heuristic`."""

    process: CbcProcess
    floor: float | None
    max_nodes: int | None = None
    relaxed: bool = False
    shown: tuple[int, ...] = ()
    heuristic: Callable[..., float] = lambda: 0.0
    go_on: Callable[[], bool] = lambda: True


def maximize(
    program: Program,
    floor: float | None = None,
    max_nodes: int | None = None,
    relaxed: bool = False,
) -> Answer:
    """Solve a small programme, or its relaxation. Solutions up to ``floor`` may be ignored."""
    return _solve(program, _Run(shared_process(os.getpid()), floor, max_nodes, relaxed))


def maximize_with_heuristic(
    program: Program,
    floor: float,
    shown: tuple[int, ...],
    heuristic: Callable[..., float],
    go_on: Callable[[], bool],
) -> Answer:
    """Solve a programme among the solutions that gain over ``floor``, while ``go_on`` agrees.

    ``heuristic`` gets the values of the ``shown`` columns in CBC's relaxations and solutions. It
    returns a gain that the caller has in hand, which becomes the floor.
    """
    # A long run can take gigabytes, so it has a process of its own.
    with closing(CbcProcess()) as process:
        return _solve(program, _Run(process, floor, shown=shown, heuristic=heuristic, go_on=go_on))


def _solve(program: Program, run: _Run) -> Answer:
    """Solve; and again without the binaries of huge gain, if that shows that none can be used."""
    gains = np.array([column.gain for column in program.columns])
    usable = np.ones(len(gains), bool)
    while True:
        answer = _solve_once(program, run, gains, usable)
        reached = max(run.floor or 0.0, 0.0 if answer.values is None else gains @ answer.values)
        if not answer.proved or gains.min() < 0 or gains.max() <= _WIDEST_RATIO * reached:
            return answer
        usable &= gains <= reached + SAME_SCORE * gains.max()
        gains = gains * usable
        if not gains.any():
            return answer


def _solve_once(program: Program, run: _Run, gains: np.ndarray, usable: np.ndarray) -> Answer:
    """Have CBC minimise the loss: the gain, scaled and negated."""
    greatest = abs(gains).max()
    whole_gains = greatest < 2**_GAIN_BITS and not (gains % 1).any()
    shift = 0 if whole_gains else _GAIN_BITS - math.frexp(greatest)[1]

    def loss_to_beat(gain: float) -> float:
        """Return a loss that every solution with more than some gain stays below."""
        if whole_gains:
            return -(math.floor(gain) + 0.5)
        return -math.ldexp(gain * (1 + ROUND_OFF / 2), shift)

    cutoff = None
    if run.floor is not None:
        # CBC rounds its cut-off to six digits, which could cut off the optimum.
        cutoff = loss_to_beat(run.floor) + 1e-5 * abs(loss_to_beat(run.floor))
    losses = (-np.ldexp(gains, shift)).tolist()
    columns = [
        (name, lower, upper if use else 0.0, loss, "I" if whole and not run.relaxed else "C")
        for (name, _, lower, upper, whole), loss, use in zip(
            program.columns, losses, usable.tolist(), strict=True
        )
    ]
    request: dict[str, Any] = {"columns": columns, "rows": [tuple(row) for row in program.rows]}
    request |= {"cutoff": cutoff, "max_nodes": run.max_nodes, "shown": run.shown}
    status, values = run.process.solve(
        request, lambda *shown: loss_to_beat(run.heuristic(*shown)), run.go_on
    )
    return Answer(None if values is None else np.array(values), status in ("OPTIMAL", "INFEASIBLE"))
