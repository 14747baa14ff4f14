"""Running CBC on a programme. Only its verdict is believed: its bound can be false."""

import math
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any, NamedTuple

import mip
import numpy as np

from ..problem import ROUND_OFF
from .program import Program

# CBC takes gains within 1e-5 for equal. With the greatest near 2**24, that is `ROUND_OFF`.
_GAIN_BITS = 24
_POLL_SECONDS = 0.1
# CBC is not known to be safe on several threads.
_LOCK = threading.Lock()


class Answer(NamedTuple):
    """A solution, if one was found, and whether it is proved that there is none better."""

    values: np.ndarray | None
    proved: bool


class _Cbc:
    """A programme loaded into CBC, which minimises the loss: the gain, scaled and negated."""

    def __init__(self, program: Program, relaxed: bool = False) -> None:
        gains = np.array([column.gain for column in program.columns])
        greatest = abs(gains).max()
        self._whole = greatest < 2**_GAIN_BITS and not (gains % 1).any()
        self._shift = 0 if self._whole else _GAIN_BITS - math.frexp(greatest)[1]
        self.losses = -np.ldexp(gains, self._shift)
        self.model = model = mip.Model(solver_name=mip.CBC)
        model.verbose = 0
        model.max_mip_gap = model.max_mip_gap_abs = 0
        # On these programmes, CBC's own cuts and preprocessing cost more time than they save.
        model.preprocess = model.cuts = model.clique = model.pump_passes = 0
        self.variables = variables = [
            model.add_var(name, lower, upper, loss, "I" if whole and not relaxed else "C")
            for (name, _, lower, upper, whole), loss in zip(
                program.columns, self.losses.tolist(), strict=True
            )
        ]
        for terms, sense, limit in program.rows:
            members = [variables[place] for place in terms]
            model.add_constr(mip.LinExpr(members, list(terms.values()), -limit, sense))

    def loss_to_beat(self, gain: float) -> float:
        """Return a loss that every solution with more than some gain stays below."""
        if self._whole:
            return -(math.floor(gain) + 0.5)
        return -math.ldexp(gain * (1 + ROUND_OFF / 2), self._shift)

    def run(self, floor: float | None, **limits: float) -> Answer:
        if floor is not None:
            self.model.cutoff = self.loss_to_beat(floor)
        with _LOCK:
            status = self.model.optimize(**limits).name
        found = status in ("OPTIMAL", "FEASIBLE")
        values = np.array([variable.x for variable in self.variables]) if found else None
        return Answer(values, status in ("OPTIMAL", "INFEASIBLE"))


def maximize(
    program: Program,
    floor: float | None = None,
    max_nodes: int = mip.INT_MAX,
    relaxed: bool = False,
) -> Answer:
    """Solve a small programme, or its relaxation, among the solutions that gain over ``floor``."""
    return _Cbc(program, relaxed).run(floor, max_nodes=max_nodes)


class _AtNodes(mip.ConstrsGenerator):
    """Runs a heuristic at CBC's nodes. A cut is the only way in which a callback can act."""

    def __init__(
        self,
        cbc: _Cbc,
        floor: float,
        shown: tuple[int, ...],
        heuristic: Callable[..., float],
        stop: threading.Event,
    ) -> None:
        self._cbc, self._floor, self._shown = cbc, floor, shown
        self._heuristic, self._stop, self._gain = heuristic, stop, floor

    def generate_constrs(self, model: Any, depth: int = 0, npass: int = 0) -> None:
        # CBC's own heuristics solve reduced copies, whose columns are numbered differently.
        if model.num_cols != len(self._cbc.losses):
            return
        if self._stop.is_set():
            model.add_cut(model.vars[0] <= -1e9)
            return
        self._gain = max(self._gain, self._heuristic(*(model.vars[k].x for k in self._shown)))
        if self._gain > self._floor:
            losses = self._cbc.losses
            loss = mip.xsum(losses[k] * model.vars[k] for k in np.flatnonzero(losses).tolist())
            model.add_cut(loss <= self._cbc.loss_to_beat(self._gain))


def maximize_at_length(
    program: Program,
    floor: float,
    shown: tuple[int, ...],
    heuristic: Callable[..., float],
    go_on: Callable[[], bool],
) -> Answer:
    """Solve a large programme on another thread, since CBC overruns limits and defers Ctrl-C.

    ``heuristic`` is called on that thread with the relaxation's values of the ``shown`` columns.
    It returns a gain that the caller has in hand, which raises the floor. ``go_on`` is asked
    on this thread, several times a second. When it declines, CBC is left to wind down alone.
    """
    stop = threading.Event()

    def work() -> Answer:
        cbc = _Cbc(program)
        cbc.model.cuts_generator = _AtNodes(cbc, floor, shown, heuristic, stop)
        return Answer(None, False) if stop.is_set() else cbc.run(floor)

    pool = ThreadPoolExecutor(1, "astromask-cbc")
    try:
        future = pool.submit(work)
        while not wait([future], _POLL_SECONDS).done:
            if not go_on():
                return Answer(None, False)
        return future.result()
    finally:
        stop.set()
        pool.shutdown(wait=False)
