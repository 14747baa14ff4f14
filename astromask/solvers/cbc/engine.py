"""Running CBC on a programme. Only its status is trusted: its bound can be false."""

import math
import threading
from typing import NamedTuple

import mip
import numpy as np

from ..problem import ROUND_OFF
from .program import Program

# CBC's tolerance on gains is absolute. With the greatest near 2**26, it is about `ROUND_OFF`.
_GAIN_BITS = 26
# CBC is not known to be safe on several threads.
_LOCK = threading.Lock()


class Answer(NamedTuple):
    """A solution, if one was found, and whether it is proved that there is none better."""

    values: np.ndarray | None
    proved: bool


class Cbc:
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
        model.integer_tol = 1e-9  # times a big M, it must stay well below the tolerance
        # On these programmes, CBC's own cuts and preprocessing cost more time than they save.
        model.preprocess = model.cuts = model.clique = model.pump_passes = 0
        self.variables = variables = [
            model.add_var(name, lower, upper, loss, "I" if whole and not relaxed else "C")
            for (name, _, lower, upper, whole), loss in zip(
                program.columns, self.losses.tolist(), strict=True
            )
        ]
        if not model.num_int:
            # CBC prints when it solves a linear programme, whatever it is told.
            model.add_var("idle", var_type=mip.BINARY)
        for terms, sense, limit in program.rows:
            members = [variables[place] for place in terms]
            model.add_constr(mip.LinExpr(members, list(terms.values()), -limit, sense))

    def loss_to_beat(self, gain: float) -> float:
        """Return a loss that every solution with more than some gain stays below."""
        if self._whole:
            return -(math.floor(gain) + 0.5)
        return -math.ldexp(gain * (1 + ROUND_OFF / 2), self._shift)

    def run(self, floor: float | None, max_nodes: int = mip.INT_MAX) -> Answer:
        """Solve. Solutions that gain no more than ``floor`` may be ignored."""
        if floor is not None:
            # CBC rounds its cut-off to six digits, which could cut off the optimum.
            loss = self.loss_to_beat(floor)
            self.model.cutoff = loss + 1e-5 * abs(loss)
        with _LOCK:
            status = self.model.optimize(max_nodes=max_nodes).name
        found = status in ("OPTIMAL", "FEASIBLE")
        values = np.array([variable.x for variable in self.variables]) if found else None
        return Answer(values, status in ("OPTIMAL", "INFEASIBLE"))


def maximize(
    program: Program,
    floor: float | None = None,
    max_nodes: int = mip.INT_MAX,
    relaxed: bool = False,
) -> Answer:
    """Solve a small programme, or its relaxation. Solutions up to ``floor`` may be ignored."""
    return Cbc(program, relaxed).run(floor, max_nodes=max_nodes)
