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
    """Return a programme's constraints in SciPy's form."""
    constraints = program.constraints
    starts = np.cumsum([0, *(len(constraint.terms) for constraint in constraints)])
    variables = np.array(
        [variable for constraint in constraints for variable in constraint.terms], int
    )
    factors = np.array(
        [factor for constraint in constraints for factor in constraint.terms.values()], float
    )
    return LinearConstraint(
        sparse.csr_array(
            (factors, variables, starts), shape=(len(constraints), len(program.variables))
        ),
        [-np.inf if constraint.sense == "<" else constraint.rhs for constraint in constraints],
        [np.inf if constraint.sense == ">" else constraint.rhs for constraint in constraints],
    )


def maximize(
    gains: np.ndarray,
    constraints: LinearConstraint,
    bounds: Bounds,
    whole: np.ndarray | bool,
    cutoff: float | None = None,
    max_nodes: int | None = None,
    seconds: float = math.inf,
) -> Answer:
    """Maximise a sum of gains, with the ``whole`` variables integers.

    Solutions that gain no more than ``cutoff`` may be ignored. An answer that is cut short by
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
    if cutoff is not None and objective.losses @ values > objective.lenient_loss(cutoff):
        return Answer(None, True)
    return relaxed if (abs(values - values.round()) * whole < _WHOLE).all() else run(whole)
