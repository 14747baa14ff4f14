"""Choosing a known pointing for each of some masks: a dive, and then swaps."""

import math
from collections.abc import Sequence

import numpy as np

from ..problem import beats
from .prices import Balance, Pace, Pointings, Quotas

# To follow one change of pointing, and to judge one choice.
_FOLLOWING, _JUDGING = Pace(40, 0.1, 0.01), Pace(40, 0.15, 0.005)
# How many of the most wanted pointings are tried in each mask's place, and in how many laps.
_STAND_INS, _LAPS = 3, 4


class Chooser:
    """Judges choices of pointings for some quotas, by a value that their total cannot exceed."""

    def __init__(self, pointings: Pointings, quotas: Quotas, weights: np.ndarray) -> None:
        self.pointings, self.quotas, self._weights = pointings, quotas, weights
        self._values: dict[tuple[int, ...], float] = {}

    def beside(self, fixed: Sequence[int], n_free: int = 1) -> Balance:
        """Return the balance for masks at some pointings, and more that are free."""
        balance = self.pointings.balance(self.quotas, fixed, n_free, self._weights, _FOLLOWING)
        self._weights = balance.weights
        return balance

    def value(self, choice: Sequence[int], floor: float = 0.0) -> float:
        """Bound the total of masks at some pointings; loosely, once it is down to ``floor``.

        It is 0 if they miss a required target.
        """
        if (key := tuple(sorted(choice))) not in self._values:
            self._values[key] = 0.0
            if self.pointings.in_sight(key)[self.quotas.required].all():
                balance = self.pointings.balance(
                    self.quotas, key, 0, self._weights, _JUDGING, floor
                )
                self._values[key] = max(balance.value, 0.0)
        return self._values[key]

    def dive(self, n_masks: int, random: np.random.Generator) -> list[int]:
        """Draw one much wanted pointing after another, each given those before it."""
        choice: list[int] = []
        while len(choice) < n_masks:
            odds = self.beside(choice, n_masks - len(choice)).wanted ** 2
            choice.append(int(random.choice(len(odds), p=odds / math.fsum(odds))))
        return choice

    def swapped(self, start: Sequence[int]) -> list[int]:
        """Give one mask after another a better pointing, until a whole lap of them finds none."""
        choice, value, idle = list(start), self.value(start), 0
        for turn in range(_LAPS * len(choice)):
            if idle == len(choice) or self.pointings.planner.seconds_left() <= 0:
                break
            place, idle = turn % len(choice), idle + 1
            others = choice[:place] + choice[place + 1 :]
            balance = self.beside(others)
            if not beats(balance.value, value):
                continue
            for number in np.argsort(-balance.wanted, kind="stable")[:_STAND_INS].tolist():
                if beats(trial := self.value([*others, number], value), value):
                    choice[place], value, idle = number, trial, 1
        return choice
