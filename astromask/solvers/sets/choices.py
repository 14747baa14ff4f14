"""A heuristic that chooses a known pointing for each of some masks: draw them, and then swap."""

import math
from collections.abc import Sequence

import numpy as np

from ..scores import beats
from .relaxation import Demand, DualSolution, PointingPool, StepSchedule

# To follow one change of pointing, and to judge one choice.
_FOLLOWING, _JUDGING = StepSchedule(40, 0.1, 0.01), StepSchedule(40, 0.15, 0.005)
# How many of the most wanted pointings are tried in each mask's place, and in how many laps.
_STAND_INS, _LAPS = 3, 4


class Chooser:
    """Judges choices of pointings by the dual value, which their total cannot exceed."""

    def __init__(self, pool: PointingPool, demand: Demand, weights: np.ndarray) -> None:
        self.pool, self.demand, self._weights = pool, demand, weights
        self._values: dict[tuple[int, ...], float] = {}

    def beside(self, fixed: Sequence[int], n_free: int = 1) -> DualSolution:
        """Solve the dual for masks at some pointings, and for more that may be at any."""
        dual = self.pool.solve_dual(self.demand, fixed, n_free, self._weights, _FOLLOWING)
        self._weights = dual.weights
        return dual

    def value(self, choice: Sequence[int], cutoff: float = 0.0) -> float:
        """Bound the total of masks at some pointings; loosely, once it is down to ``cutoff``.

        It is 0 if they miss a required target.
        """
        if (key := tuple(sorted(choice))) not in self._values:
            self._values[key] = 0.0
            if self.pool.in_sight(key)[self.demand.required].all():
                dual = self.pool.solve_dual(self.demand, key, 0, self._weights, _JUDGING, cutoff)
                self._values[key] = max(dual.value, 0.0)
        return self._values[key]

    def drawn(self, n_masks: int, random: np.random.Generator) -> list[int]:
        """Draw one much wanted pointing after another, each given those before it."""
        choice: list[int] = []
        while len(choice) < n_masks:
            odds = self.beside(choice, n_masks - len(choice)).wanted ** 2
            choice.append(int(random.choice(len(odds), p=odds / math.fsum(odds))))
        return choice

    def swapped(self, first_choice: Sequence[int]) -> list[int]:
        """Give one mask after another a better pointing, until a whole lap of them finds none."""
        choice, value, idle = list(first_choice), self.value(first_choice), 0
        for turn in range(_LAPS * len(choice)):
            if idle == len(choice) or self.pool.planner.monitor.seconds_left() <= 0:
                break
            place, idle = turn % len(choice), idle + 1
            others = choice[:place] + choice[place + 1 :]
            dual = self.beside(others)
            if not beats(dual.value, value):
                continue
            for number in np.argsort(-dual.wanted, kind="stable")[:_STAND_INS].tolist():
                if beats(trial := self.value([*others, number], value), value):
                    choice[place], value, idle = number, trial, 1
        return choice
