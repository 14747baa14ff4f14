"""The integer programme that assigns the targets to masks whose pointings are given."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, linprog

from ..programs import highs
from .relaxation import Demand, PointingPool

_MAX_NODES = 10


class Assignment:
    """A binary for each placement at each pointing, and limits on each target's visits."""

    def __init__(self, pool: PointingPool, pointings: Sequence[np.ndarray], demand: Demand) -> None:
        selector = pool.selector
        each = [pool.planner.usable_placements(selector, axes, demand.visits) for axes in pointings]
        self._pointings, self._n_sources = pointings, len(demand.visits)
        self._sources = np.concatenate([placements["source"] for placements in each])
        self._ends = np.cumsum([len(placements) for placements in each])[:-1]
        self._gains = demand.objective[self._sources]
        self._is_target = (self._gains != 0) | demand.required[self._sources]
        variables = np.flatnonzero(self._is_target)
        self._targets, places = np.unique(self._sources[variables], return_inverse=True)
        shape = len(self._targets), len(self._sources)
        uses = sparse.csr_array((np.ones(len(variables)), (places, variables)), shape=shape)
        self._owed = np.flatnonzero(demand.required[self._targets])
        self._has_the_required = len(self._owed) == demand.required.sum()
        matrices, upper = zip(*map(selector.constraints, each), strict=True)
        packing = sparse.block_diag([sparse.csr_array(matrix) for matrix in matrices])
        self._matrix = sparse.csr_array(sparse.vstack([uses, -uses[self._owed], packing]))
        self._visit_upper = np.append(demand.visits[self._targets], -np.ones(len(self._owed)))
        self._own_upper = np.concatenate(upper)

    def prices(self, repeats: int) -> np.ndarray:
        """Return each source's dual in the linear relaxation, if each pointing has several masks.

        A required source that is a burden has one below 0. If there is no answer, all are 0.
        """
        prices, scale = np.zeros(self._n_sources), self._gains.max(initial=0)
        upper = np.append(self._visit_upper, repeats * self._own_upper)
        if scale and (found := linprog(-self._gains / scale, self._matrix, upper)).success:
            duals, count = -found.ineqlin.marginals * scale, len(self._targets)
            prices[self._targets] = duals[:count]
            prices[self._targets[self._owed]] -= duals[count : count + len(self._owed)]
        return prices

    def best(self, cutoff: float, seconds: float) -> list[tuple[np.ndarray, np.ndarray]]:
        """Return the axes and the targets of masks that may beat ``cutoff``, if any are found.

        The work is limited, so this proves nothing: the caller must score the masks.
        """
        if not (self._has_the_required and self._gains.any()):
            return []
        upper = np.append(self._visit_upper, self._own_upper)
        constraints = LinearConstraint(self._matrix, ub=upper)
        values, _ = highs.maximize(
            self._gains, constraints, Bounds(0, 1), True, cutoff, _MAX_NODES, seconds
        )
        if values is None:
            return []
        taken = np.where((values > 0.5) & self._is_target, self._sources, -1)
        parts = zip(self._pointings, np.split(taken, self._ends), strict=True)
        return [(axes, part[part >= 0]) for axes, part in parts if (part >= 0).any()]
