"""Prices on targets, at which masks that each take what they like come near to sharing them out.

A target's weight is its priority less its price. At any weights, a set's total is at most its
masks' greatest weights plus the prices; see `Planner.sum_bound`. Among known pointings, that sum is
made small by subgradient steps: a target that is taken too often loses weight, and one that is left
regains it. These are the duals of a column generation, without its linear programmes.

Nothing here is a proof. It steers the searches, and says which choices are worth solving exactly.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..pointing.selection import Selector
from ..problem import STAR, beats
from ..search.kernel_input import packing_patterns
from ..search.packing import automaton
from .packings import pack_each
from .planner import Planner

# Only this many of the best pointings are packed at each step, and all at every tenth.
_FRONT, _LAP = 40, 10
# The share of each step's direction that the next one keeps.
_MOMENTUM = 0.7


class Quotas(NamedTuple):
    """For each source: what a visit gains, how many it may have, and whether it must have one."""

    gains: np.ndarray
    visits: np.ndarray
    required: np.ndarray


class Pace(NamedTuple):
    """Ever shorter strides, each a share of a target's gain."""

    steps: int
    first: float
    last: float
    softness: float = 0.25  # in strides: how near the best a pointing must be to be wanted


class Balance(NamedTuple):
    """Weights, and what follows from them among the known pointings."""

    weights: np.ndarray
    value: float  # no choice of these pointings has a higher total
    wanted: np.ndarray  # how much the free masks wanted each pointing


class Pointings:
    """The known pointings, by number, and the sources that each offers."""

    def __init__(self, planner: Planner) -> None:
        problem = planner.problem
        self.planner, self.selector = planner, Selector(problem)
        self.axes: list[np.ndarray] = []
        self._numbers: dict[bytes, int] = {}
        self._offers, self._spans = np.empty((0, 3), np.int32), np.empty((0, 2), np.int64)
        # Offers number only the sources in sight, since a catalogue may hold many times as many.
        self._seen, self._places = np.empty(0, int), np.full(len(problem.sources), -1)
        patterns = packing_patterns(problem)
        # If a throw has too many states, the first run of each pattern will do for steering.
        first_runs = tuple(bits & ~(bits + 1) for bits in patterns)
        moves = automaton(patterns, problem.n_star_bands)
        moves = moves or automaton(first_runs, problem.n_star_bands)
        assert moves is not None
        self._automaton, n_bands = moves, problem.field.n_bands
        shapes = (n_bands, len(patterns)), (n_bands + 1, len(moves.stops))
        self._scratch = tuple(np.zeros(shape, kind) for shape in shapes for kind in ("f8", "i8"))

    def __len__(self) -> int:
        return len(self.axes)

    def add(self, pointings: Sequence[np.ndarray]) -> list[int]:
        """Return the numbers of pointings that have masks. Those with the same offers share one."""
        numbers, new = [], []
        for axes in pointings:
            offers = self._offers_at(axes)
            numbers.append(self._numbers.setdefault(offers.tobytes(), len(self)))
            if numbers[-1] == len(self):
                self.axes.append(axes)
                new.append(offers)
        if new:
            ends = np.cumsum([len(self._offers), *map(len, new)])
            self._spans = np.vstack([self._spans, np.column_stack([ends[:-1], ends[1:]])])
            self._offers = np.vstack([self._offers, *new])
        return numbers

    def _offers_at(self, axes: np.ndarray) -> np.ndarray:
        planner = self.planner
        needs = self.selector.needs(axes, planner.margin)
        star_in_a_band = (needs["pattern"] == STAR) & planner.problem.stars_take_bands
        needs = needs[star_in_a_band | (planner.visits[needs["source"]] > 0)]
        new = needs["source"][self._places[needs["source"]] < 0]
        self._places[new] = len(self._seen) + np.arange(len(new))
        self._seen = np.append(self._seen, new)
        columns = self._places[needs["source"]], needs["band"], needs["pattern"]
        return np.column_stack(columns).astype(np.int32)

    def in_sight(self, numbers: Sequence[int]) -> np.ndarray:
        """Say which sources some pointings offer."""
        offered = np.zeros(len(self._places), bool)
        for start, stop in self._spans[list(numbers)]:
            offered[self._seen[self._offers[start:stop, 0]]] = True
        return offered

    def best(self, weights: np.ndarray) -> np.ndarray:
        """Return the axes of the pointing whose mask weighs most."""
        return self.axes[self._pack(np.arange(len(self)), weights[self._seen])[0].argmax()]

    def _pack(self, numbers: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        scores = np.empty(len(numbers))
        held = np.empty((len(numbers), self.planner.problem.field.n_bands), np.int64)
        spans = self._spans[numbers]
        pack_each(self._automaton, self._offers, spans, weights, self._scratch, scores, held)
        return scores, held

    def balance(
        self,
        quotas: Quotas,
        fixed: Sequence[int],
        n_free: int,
        start: np.ndarray,
        pace: Pace,
        floor: float = 0.0,
    ) -> Balance:
        """Find weights for a mask at each of some pointings, and ``n_free`` more at any.

        With none free, give up as soon as the value is down to ``floor``.
        """
        whole = quotas.gains * (quotas.visits > 0)
        gains, visits, required = (one[self._seen] for one in (whole, *quotas[1:]))
        # Only a required target that is short of a mask may weigh more than it gains.
        most = np.where(required, np.inf, gains)
        unit = np.where(required, gains.max(), gains)
        weights, n_fixed = np.minimum(start[self._seen], most), len(fixed)
        numbers, everywhere = np.array(fixed, int), np.arange(len(self) if n_free else 0)

        def value_at(weights: np.ndarray, scores: np.ndarray) -> float:
            prices = gains - weights
            masks = scores[:n_fixed].sum() + n_free * scores[n_fixed:].max(initial=0)
            return float(masks + prices @ np.where(prices > 0, visits, required))

        drift, mean = np.zeros((2, len(gains)))
        wanted, tried = np.zeros(len(self)), []
        for step, stride in enumerate(np.geomspace(pace.first, pace.last, pace.steps)):
            if n_free and step % _LAP == 0:
                order = np.argsort(-self._pack(everywhere, weights)[0], kind="stable")
                numbers = np.concatenate([numbers[:n_fixed], order[:_FRONT]])
            scores, held = self._pack(numbers, weights)
            counts = np.ones(len(numbers))
            if n_free:
                behind = 1 - scores[n_fixed:] / (scores[n_fixed:].max() or 1)
                shares = np.exp((behind.min() - behind) / (pace.softness * stride))
                counts[n_fixed:] = n_free * shares / shares.sum()
                wanted[numbers[n_fixed:]] += counts[n_fixed:] * (step + 1)
            else:
                tried.append((value_at(weights, scores), weights))
                if not beats(tried[-1][0], floor):
                    break
            uses = np.bincount(held.ravel() + 1, counts.repeat(held.shape[1]), len(gains) + 1)[1:]
            # A target with a price should use all its visits, and one with a bonus just one.
            least = np.where(weights < gains, visits, required)
            due = np.minimum(np.maximum(uses, least), np.where(weights > gains, 1, visits))
            drift += (1 - _MOMENTUM) * (due - uses - drift)
            weights = weights + stride * np.maximum(unit, weights) * drift
            weights = np.minimum(np.maximum(weights, 0), most)
            mean += (weights - mean) * min(4 / (step + 1), 1)
        scores, _ = self._pack(np.concatenate([numbers[:n_fixed], everywhere]), mean)
        tried.append((value_at(mean, scores), mean))
        value, whole[self._seen] = min(tried, key=lambda pair: pair[0])
        return Balance(whole, value, wanted)
