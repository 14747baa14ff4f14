"""Sharing the targets out among masks whose pointings are given."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, linprog

from ..cbc import highs
from ..cbc.packing import bands_taken
from ..cbc.rules import spread_rows
from ..pointing.selection import Selector
from ..problem import Problem
from .planner import Planner
from .prices import Quotas

_MAX_NODES = 10


def _mask_rows(problem: Problem, needs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return one mask's rows, with a column for each need, and the most that each may sum to."""
    star = problem.sources["star"][needs["source"]]
    bands = bands_taken(problem, needs).T
    bands = bands[bands.any(axis=1)]
    rows, limits = [bands * 1.0], [np.ones(len(bands))]
    if star.any():
        spread = spread_rows(problem, needs)
        rows += [-1.0 * star, spread]
        limits += [np.array([-problem.n_stars]), np.zeros(len(spread))]
    return np.vstack(rows), np.concatenate(limits)


class Sharing:
    """The integer programme that fills a mask at each of some pointings, where the stars fit."""

    def __init__(
        self, planner: Planner, selector: Selector, pointings: Sequence[np.ndarray], quotas: Quotas
    ) -> None:
        problem = planner.problem
        usable = (quotas.visits > 0) | (problem.sources["star"] & problem.stars_take_bands)
        each = [selector.needs(axes, planner.margin) for axes in pointings]
        each = [needs[usable[needs["source"]]] for needs in each]
        self._pointings, self._n_sources = pointings, len(usable)
        self._sources = np.concatenate([needs["source"] for needs in each])  # of each column
        self._ends = np.cumsum([len(needs) for needs in each])[:-1]
        self._gains = quotas.gains[self._sources]
        columns = np.flatnonzero(self._gains)
        self._targets, places = np.unique(self._sources[columns], return_inverse=True)
        shape = len(self._targets), len(self._sources)
        uses = sparse.csr_array((np.ones(len(columns)), (places, columns)), shape=shape)
        self._owed = np.flatnonzero(quotas.required[self._targets])
        self._has_the_required = len(self._owed) == quotas.required.sum()
        rows, limits = zip(*(_mask_rows(problem, needs) for needs in each), strict=True)
        packing = sparse.block_diag([sparse.csr_array(one) for one in rows])
        self._matrix = sparse.csr_array(sparse.vstack([uses, -uses[self._owed], packing]))
        self._shared_limits = np.append(quotas.visits[self._targets], -np.ones(len(self._owed)))
        self._own_limits = np.concatenate(limits)

    def prices(self, repeats: int) -> np.ndarray:
        """Return each source's dual in the linear programme, if each pointing has several masks.

        A required source that is a burden has one below 0. If there is no answer, all are 0.
        """
        prices, scale = np.zeros(self._n_sources), self._gains.max(initial=0)
        limits = np.append(self._shared_limits, repeats * self._own_limits)
        if scale and (found := linprog(-self._gains / scale, self._matrix, limits)).success:
            duals, count = -found.ineqlin.marginals * scale, len(self._targets)
            prices[self._targets] = duals[:count]
            prices[self._targets[self._owed]] -= duals[count : count + len(self._owed)]
        return prices

    def best(self, floor: float, seconds: float) -> list[tuple[np.ndarray, np.ndarray]]:
        """Return the axes and the targets of masks that may beat ``floor``, if any are found.

        The work is limited, so this proves nothing: the caller must score the masks.
        """
        if not (self._has_the_required and self._gains.any()):
            return []
        rows = LinearConstraint(self._matrix, ub=np.append(self._shared_limits, self._own_limits))
        values, _ = highs.maximize(
            self._gains, rows, Bounds(0, 1), True, floor, _MAX_NODES, seconds
        )
        if values is None:
            return []
        taken = np.where((values > 0.5) & (self._gains > 0), self._sources, -1)
        parts = zip(self._pointings, np.split(taken, self._ends), strict=True)
        return [(axes, part[part >= 0]) for axes, part in parts if (part >= 0).any()]
