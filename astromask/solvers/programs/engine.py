"""Running CBC or HiGHS on a programme. Only a status is trusted: a bound can be false."""

import os
from collections.abc import Callable
from contextlib import closing
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import Bounds

from ..scores import SAME_SCORE
from . import highs
from .child import CbcProcess, shared_process
from .program import Answer, Objective, Program

# Tolerances follow the greatest gain, so an optimum is not trusted beside one this many times it.
_WIDEST_RATIO = 100


class _Run(NamedTuple):
    """How to run CBC; see `maximize` and `maximize_with_heuristic`."""

    process: CbcProcess
    cutoff: float | None
    max_nodes: int | None = None
    relaxed: bool = False
    shown: tuple[int, ...] = ()
    heuristic: Callable[..., float] = lambda: 0.0
    go_on: Callable[[], bool] = lambda: True


def maximize(
    program: Program,
    cutoff: float | None = None,
    max_nodes: int | None = None,
    relaxed: bool = False,
) -> Answer:
    """Solve a small programme, or its relaxation. Solutions up to ``cutoff`` may be ignored."""
    run = _Run(shared_process(os.getpid()), cutoff, max_nodes, relaxed)
    return _solve(program, cutoff, partial(_run_cbc, program, run))


def maximize_by_highs(
    program: Program,
    cutoff: float | None = None,
    max_nodes: int | None = None,
    relaxed: bool = False,
) -> Answer:
    """Solve a small programme as `maximize` does, but in this process and without CBC."""
    _, _, lower, upper, whole = map(np.array, zip(*program.variables, strict=True))
    constraints = highs.constraints_of(program)

    def run_highs(gains: np.ndarray, usable: np.ndarray) -> Answer:
        bounds = Bounds(lower, np.where(usable, upper, 0))
        return highs.maximize(gains, constraints, bounds, whole & (not relaxed), cutoff, max_nodes)

    return _solve(program, cutoff, run_highs)


def maximize_with_heuristic(
    program: Program,
    cutoff: float,
    shown: tuple[int, ...],
    heuristic: Callable[..., float],
    go_on: Callable[[], bool],
) -> Answer:
    """Solve a programme among the solutions that gain over ``cutoff``, while ``go_on`` agrees.

    ``heuristic`` gets the values of the ``shown`` variables in CBC's relaxations and solutions. It
    returns a gain that the caller has in hand, which becomes the cutoff.
    """
    # A long run can take gigabytes, so it has a process of its own.
    with closing(CbcProcess()) as process:
        run = _Run(process, cutoff, shown=shown, heuristic=heuristic, go_on=go_on)
        return _solve(program, cutoff, partial(_run_cbc, program, run))


def _solve(
    program: Program, cutoff: float | None, solver: Callable[[np.ndarray, np.ndarray], Answer]
) -> Answer:
    """Solve; and again without the binaries of huge gain, if that shows that none can be used."""
    gains = np.array([variable.gain for variable in program.variables])
    usable = np.ones(len(gains), bool)
    while True:
        answer = solver(gains, usable)
        reached = max(cutoff or 0.0, 0.0 if answer.values is None else gains @ answer.values)
        if not answer.proved or gains.min() < 0 or gains.max() <= _WIDEST_RATIO * reached:
            return answer
        usable &= gains <= reached + SAME_SCORE * gains.max()
        gains = gains * usable
        if not gains.any():
            return answer


def _run_cbc(program: Program, run: _Run, gains: np.ndarray, usable: np.ndarray) -> Answer:
    """Have CBC solve a programme once, with some gains, and with the variables not usable at 0."""
    objective = Objective(gains)
    loss_cutoff = None if run.cutoff is None else objective.lenient_loss(run.cutoff)
    variables = [
        (name, lower, upper if use else 0.0, loss, "I" if whole and not run.relaxed else "C")
        for (name, _, lower, upper, whole), loss, use in zip(
            program.variables, objective.losses.tolist(), usable.tolist(), strict=True
        )
    ]
    request: dict[str, Any] = {
        "variables": variables,
        "constraints": [tuple(constraint) for constraint in program.constraints],
    }
    request |= {"cutoff": loss_cutoff, "max_nodes": run.max_nodes, "shown": run.shown}
    status, values = run.process.solve(
        request, lambda *shown: objective.loss_to_beat(run.heuristic(*shown)), run.go_on
    )
    return Answer(None if values is None else np.array(values), status in ("OPTIMAL", "INFEASIBLE"))
