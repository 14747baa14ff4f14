"""Lagrangian relaxation of the limit on visits: with a price on each target, masks are independent.

A target's weight is its priority less its price. At any weights, a set's total is at most its
masks' greatest weights plus the prices; see `Proofs.lagrangian_bound`. Over a pool of known
pointings, that sum is made small by subgradient steps: a target that is taken too often loses
weight, and one that is left regains it. These are the duals of a column generation, without its
linear programmes.

Nothing here is a proof. It steers the searches, and says which choices are worth solving exactly.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..scores import beats
from .planner import Planner

# Only this many of the best pointings are packed at each step, and all at every tenth.
_FRONT, _LAP = 40, 10
# The share of each step's direction that the next one keeps.
_MOMENTUM = 0.7


class Demand(NamedTuple):
    """For each source: what a visit is worth, how many it may have, and whether it needs one."""

    objective: np.ndarray
    visits: np.ndarray
    required: np.ndarray


class StepSchedule(NamedTuple):
    """The sizes of the subgradient steps, as shares of a target's worth. They fall steadily."""

    n_steps: int
    first: float
    last: float
    softness: float = 0.25  # in steps: how near the best a pointing must be to be wanted


class DualSolution(NamedTuple):
    """Weights, and what follows from them among the known pointings."""

    weights: np.ndarray
    value: float  # no choice of these pointings has a higher total
    wanted: np.ndarray  # how much the masks that are free to move wanted each pointing


class PointingPool:
    """The known pointings, by number, and the placements that each allows."""

    def __init__(self, planner: Planner) -> None:
        self.planner, self.selector = planner, planner.problem.selector()
        self.axes: list[np.ndarray] = []
        self._packer = self.selector.bulk_packer()
        self._numbers: dict[bytes, int] = {}
        self._tables: list[np.ndarray] = []  # of each pointing; see `BulkPacker.compact`
        self._table, self._slices = np.empty(0), np.empty((0, 2), np.int64)  # of them all
        # The tables number only the sources in sight, since a catalogue may hold many more.
        self._seen, self._places = np.empty(0, int), np.full(len(planner.visits), -1)

    def __len__(self) -> int:
        return len(self.axes)

    def add(self, pointings: Sequence[np.ndarray]) -> list[int]:
        """Return the numbers of some pointings. Those with the same placements share one."""
        numbers = []
        for axes in pointings:
            table = self._table_at(axes)
            numbers.append(self._numbers.setdefault(table.tobytes(), len(self)))
            if numbers[-1] == len(self):
                self.axes.append(axes)
                self._tables.append(table)
        if len(self) > len(self._slices):
            ends = np.cumsum([0, *map(len, self._tables)])
            self._table = np.vstack(self._tables)
            self._slices = np.column_stack([ends[:-1], ends[1:]])
        return numbers

    def _table_at(self, axes: np.ndarray) -> np.ndarray:
        placements = self.planner.usable_placements(self.selector, axes, self.planner.visits)
        table = self._packer.compact(placements)
        new = table[self._places[table[:, 0]] < 0, 0]
        self._places[new] = len(self._seen) + np.arange(len(new))
        self._seen = np.append(self._seen, new)
        table[:, 0] = self._places[table[:, 0]]
        return table

    def in_sight(self, numbers: Sequence[int]) -> np.ndarray:
        """Say which sources some pointings can observe."""
        seen = np.zeros(len(self._places), bool)
        for number in numbers:
            seen[self._seen[self._tables[number][:, 0]]] = True
        return seen

    def best(self, weights: np.ndarray) -> np.ndarray:
        """Return the axes of the pointing whose mask weighs most."""
        return self.axes[self._pack(np.arange(len(self)), weights[self._seen])[0].argmax()]

    def _pack(self, numbers: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self._packer.pack(self._table, self._slices[numbers], weights)

    def solve_dual(
        self,
        demand: Demand,
        fixed: Sequence[int],
        n_free: int,
        first_weights: np.ndarray,
        schedule: StepSchedule,
        cutoff: float = 0.0,
    ) -> DualSolution:
        """Find weights that bound tightly a mask at each ``fixed`` pointing, and ``n_free`` at any.

        With none free, give up as soon as the value is down to ``cutoff``.
        """
        whole = demand.objective * (demand.visits > 0)
        worth, visits, required = (one[self._seen] for one in (whole, *demand[1:]))
        # Only a required target that is short of a mask may weigh more than it is worth.
        most = np.where(required, np.inf, worth)
        unit = np.where(required, worth.max(), worth)
        weights, n_fixed = np.minimum(first_weights[self._seen], most), len(fixed)
        numbers, everywhere = np.array(fixed, int), np.arange(len(self) if n_free else 0)

        def value_at(weights: np.ndarray, scores: np.ndarray) -> float:
            prices = worth - weights
            masks = scores[:n_fixed].sum() + n_free * scores[n_fixed:].max(initial=0)
            return float(masks + prices @ np.where(prices > 0, visits, required))

        drift, mean = np.zeros((2, len(worth)))
        wanted, tried = np.zeros(len(self)), []
        for step, size in enumerate(np.geomspace(schedule.first, schedule.last, schedule.n_steps)):
            if n_free and step % _LAP == 0:
                order = np.argsort(-self._pack(everywhere, weights)[0], kind="stable")
                numbers = np.concatenate([numbers[:n_fixed], order[:_FRONT]])
            scores, chosen = self._pack(numbers, weights)
            counts = np.ones(len(numbers))
            if n_free:
                behind = 1 - scores[n_fixed:] / (scores[n_fixed:].max() or 1)
                shares = np.exp((behind.min() - behind) / (schedule.softness * size))
                counts[n_fixed:] = n_free * shares / shares.sum()
                wanted[numbers[n_fixed:]] += counts[n_fixed:] * (step + 1)
            else:
                tried.append((value_at(weights, scores), weights))
                if not beats(tried[-1][0], cutoff):
                    break
            uses = np.bincount(chosen.ravel() + 1, counts.repeat(chosen.shape[1]), len(worth) + 1)[
                1:
            ]
            # A target with a price should use all its visits, and one with a bonus just one.
            least = np.where(weights < worth, visits, required)
            due = np.minimum(np.maximum(uses, least), np.where(weights > worth, 1, visits))
            drift += (1 - _MOMENTUM) * (due - uses - drift)
            weights = weights + size * np.maximum(unit, weights) * drift
            weights = np.minimum(np.maximum(weights, 0), most)
            mean += (weights - mean) * min(4 / (step + 1), 1)
        scores, _ = self._pack(np.concatenate([numbers[:n_fixed], everywhere]), mean)
        tried.append((value_at(mean, scores), mean))
        value, whole[self._seen] = min(tried, key=lambda pair: pair[0])
        return DualSolution(whole, value, wanted)
