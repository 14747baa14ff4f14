"""Solving an integer programme with SciPy's HiGHS, which needs no child process.

Only its status is trusted, never its bound. Ctrl-C is heard when a call returns.
"""

import math

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from .program import Answer, Objective, Program

# A value that is this near to a whole number counts as one.
_WHOLE = 1e-9


def constraints_of(program: Program) -> LinearConstraint:
    """Return a programme's rows as a sparse matrix with limits."""
    rows = program.rows
    starts = np.cumsum([0, *(len(row.terms) for row in rows)])
    columns = np.array([column for row in rows for column in row.terms], int)
    factors = np.array([factor for row in rows for factor in row.terms.values()], float)
    return LinearConstraint(
        sparse.csr_array((factors, columns, starts), shape=(len(rows), len(program.columns))),
        [-np.inf if row.sense == "<" else row.limit for row in rows],
        [np.inf if row.sense == ">" else row.limit for row in rows],
    )


def maximize(
    gains: np.ndarray,
    constraints: LinearConstraint,
    bounds: Bounds,
    whole: np.ndarray | bool,
    floor: float | None = None,
    max_nodes: int | None = None,
    seconds: float = math.inf,
) -> Answer:
    """Maximise a sum of gains, with the ``whole`` variables integers.

    Solutions that gain no more than ``floor`` may be ignored. An answer that is cut short by
    ``max_nodes`` or by ``seconds`` is not proved.
    """
    objective = Objective(gains)
    # SciPy 1.13 takes only 32-bit indices.
    matrix = sparse.csc_array(constraints.A)
    matrix.indices, matrix.indptr = matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)

    def run(integrality: np.ndarray | bool) -> Answer:
        found = milp(
            objective.losses,
            integrality=integrality,
            bounds=bounds,
            constraints=LinearConstraint(matrix, constraints.lb, constraints.ub),
            options={
                "mip_rel_gap": 0.0,  # by default, "optimal" means within 0.01%
                "presolve": False,  # it costs more than it saves, and rounds within its tolerances
                "node_limit": max_nodes,
                "time_limit": max(seconds, 0.0),
            },
        )
        # A programme that HiGHS refuses to read has the status of an infeasible one.
        infeasible = found.status == 2 and "infeasible" in found.message
        return Answer(found.x, found.status == 0 or infeasible)

    # HiGHS takes no cut-off, and is slow to start branching. The relaxation often settles it.
    values, proved = relaxed = run(False)
    if values is None or not proved:
        return Answer(None, proved)
    if floor is not None and objective.losses @ values > objective.cutoff(floor):
        return Answer(None, True)
    return relaxed if (abs(values - values.round()) * whole < _WHOLE).all() else run(whole)
