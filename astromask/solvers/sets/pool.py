"""Choosing some of a pool of pointings, and sharing the targets among them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from ..cbc.engine import maximize
from ..cbc.packing import bands_taken
from ..cbc.program import Column, Program
from ..cbc.rules import spread_rows
from ..pointing.selection import Selector
from .planner import Planner

_MAX_NODES = 10


class Relaxation(NamedTuple):
    """The answer of the linear programme. If there is none, all is 0, which is harmless."""

    shares: np.ndarray  # of each block
    prices: np.ndarray  # of each source; below 0 where a required one is a burden


class PointingBlock(NamedTuple):
    """One pointing's part of the programme: a column that switches it on, and one a source."""

    axes: np.ndarray
    sources: np.ndarray
    rows: sparse.csr_array  # none may sum to more than 0


def block_at(planner: Planner, selector: Selector, axes: np.ndarray) -> PointingBlock:
    """Return the block of a pointing at which the stars are known to fit."""
    problem = planner.problem
    needs = selector.needs(axes, planner.margin)
    star = problem.sources["star"][needs["source"]]
    kept = (planner.visits[needs["source"]] > 0) | (star & problem.stars_take_bands)
    needs, star = needs[kept], star[kept]
    bands = bands_taken(problem, needs).T
    bands = bands[bands.any(axis=1)]
    rows = np.column_stack([np.full(len(bands), -1.0), bands])
    if star.any():
        rows = np.vstack([rows, np.append(problem.n_stars, -1.0 * star)])
        rows = np.vstack([rows, np.pad(spread_rows(problem, needs), [(0, 0), (1, 0)])])
    return PointingBlock(axes, needs["source"], sparse.csr_array(rows))


class Pool:
    """The integer programme that switches on up to ``n_masks`` blocks, and fills them."""

    def __init__(
        self,
        planner: Planner,
        blocks: Sequence[PointingBlock],
        n_masks: int,
        visits: np.ndarray,
        required: np.ndarray,
    ) -> None:
        self.blocks, self._n_sources = blocks, len(visits)
        # The source of each column; -1 for a switch.
        self._sources = sources = np.concatenate(
            [[], *(np.append(-1, one.sources) for one in blocks)]
        ).astype(int)
        self._switch = switch = sources < 0
        self._gains = np.where(switch, 0.0, planner.priority[sources])
        columns = np.flatnonzero(self._gains)
        self._targets, places = np.unique(sources[columns], return_inverse=True)
        uses = sparse.csr_array(
            (np.ones(len(columns)), (places, columns)), shape=(len(self._targets), len(sources))
        )
        self._owed = np.flatnonzero(required[self._targets])
        packing = sparse.block_diag([one.rows for one in blocks] or [np.zeros((0, 0))])
        parts = [uses, -uses[self._owed], sparse.csr_array([switch * 1.0]), packing]
        self._matrix = sparse.csr_array(sparse.vstack(parts))
        self._limits = np.concatenate(
            [visits[self._targets], -np.ones(len(self._owed)), [n_masks], [0] * packing.shape[0]]
        )

    def relax(self, repeats: bool = False) -> Relaxation:
        """Solve the linear programme. With ``repeats``, a block may serve many masks."""
        prices, scale = np.zeros(self._n_sources), self._gains.max(initial=0)
        nothing = Relaxation(np.zeros(len(self.blocks)), prices)
        if not scale:
            return nothing
        # The bands' rows keep the sources' columns below their switch.
        most = np.where(self._switch & (not repeats), 1, np.inf)
        bounds = np.column_stack([np.zeros(len(most)), most])
        found = linprog(-self._gains / scale, self._matrix, self._limits, bounds=bounds)
        if not found.success:
            return nothing
        duals, count = -found.ineqlin.marginals * scale, len(self._targets)
        prices[self._targets] = duals[:count]
        prices[self._targets[self._owed]] -= duals[count : count + len(self._owed)]
        return Relaxation(found.x[self._switch], prices)

    def best(self, floor: float) -> list[tuple[np.ndarray, np.ndarray]]:
        """Return the axes and the targets of any masks that CBC finds to beat ``floor``."""
        program, matrix = Program(), self._matrix
        for place, gain in enumerate(self._gains.tolist()):
            program.add(Column(f"z{place}", gain))
        columns, factors = (np.split(a, matrix.indptr[1:-1]) for a in (matrix.indices, matrix.data))
        for its_columns, its_factors, limit in zip(columns, factors, self._limits, strict=True):
            if its_factors.clip(0).sum() > limit:
                terms = zip(its_columns.tolist(), its_factors.tolist(), strict=True)
                program.require(dict(terms), "<", limit)
        values = maximize(program, floor, _MAX_NODES).values
        if values is None:
            return []
        taken = np.where((values > 0.5) & (self._gains > 0), self._sources, -1)
        parts = zip(self.blocks, np.split(taken, np.flatnonzero(self._switch)[1:]), strict=True)
        return [(one.axes, part[part >= 0]) for one, part in parts if part.max() >= 0]
