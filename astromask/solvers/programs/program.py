"""A mixed-integer programme as plain data, for a solver or for a file."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ..scores import ROUND_OFF

# A solver's tolerance on gains is absolute. With the greatest near 2**26, it is about `ROUND_OFF`.
_GAIN_BITS = 26


class Variable(NamedTuple):
    """A variable, whose gain is its coefficient in the objective."""

    name: str
    gain: float = 0.0
    lower: float = 0.0
    upper: float = 1.0
    whole: bool = True


class Constraint(NamedTuple):
    """The sum of some variables, each times a factor, compared with a right-hand side."""

    terms: dict[int, float]
    sense: str  # "<", "=" or ">"; none is strict
    rhs: float


class Answer(NamedTuple):
    """A solution, if one was found, and whether it is proved that there is none better."""

    values: np.ndarray | None
    proved: bool


class Objective:
    """What a solver minimises: the losses, which are the gains scaled exactly and negated."""

    def __init__(self, gains: np.ndarray) -> None:
        greatest = abs(gains).max()
        self._whole = greatest < 2**_GAIN_BITS and not (gains % 1).any()
        self._exponent = 0 if self._whole else _GAIN_BITS - math.frexp(greatest)[1]
        self.losses = -np.ldexp(gains, self._exponent)

    def loss_to_beat(self, gain: float) -> float:
        """Return a loss that every solution with more than some gain stays below."""
        if self._whole:
            return -(math.floor(gain) + 0.5)
        return -math.ldexp(gain * (1 + ROUND_OFF / 2), self._exponent)

    def lenient_loss(self, gain: float) -> float:
        """Return `loss_to_beat` with room for a solver's error: CBC rounds it to six digits."""
        loss = self.loss_to_beat(gain)
        return loss + 1e-5 * abs(loss)


def total(variables: Iterable[int] | np.ndarray, factor: float = 1.0) -> dict[int, float]:
    """Return the terms of a sum of variables."""
    return dict.fromkeys(map(int, variables), factor)


class Program:
    """The greatest sum of gains that some constraints allow."""

    def __init__(self) -> None:
        self.variables: list[Variable] = []
        self.constraints: list[Constraint] = []

    def add(self, variable: Variable) -> int:
        """Add a variable, and return its number."""
        self.variables.append(variable)
        return len(self.variables) - 1

    def require(self, terms: dict[int, float], sense: str, rhs: float) -> None:
        """Add a constraint."""
        self.constraints.append(Constraint(terms, sense, float(rhs)))

    def gain_of(self, values: np.ndarray) -> float:
        """Return the gain of a solution, free of the solver's scaling and round-off."""
        return math.fsum(self.variables[place].gain for place in np.flatnonzero(values > 0.5))


def one_of(programs: Sequence[Program]) -> Program:
    """Return the programme that chooses one of several, and solves it.

    Each gets a switch, which multiplies all its right-hand sides and bounds.
    """
    if len(programs) == 1:
        return programs[0]
    union = Program()
    switches = [union.add(Variable(f"window{number}")) for number in range(len(programs))]
    union.require(total(switches), "=", 1)
    for switch, program in zip(switches, programs, strict=True):
        first = len(union.variables)
        for name, gain, lower, upper, whole in program.variables:
            place = union.add(
                Variable(f"{name}_in{switch}", gain, min(lower, 0), max(upper, 0), whole)
            )
            union.require({place: 1.0, switch: -upper}, "<", 0)
            if lower:
                union.require({place: 1.0, switch: -lower}, ">", 0)
        for terms, sense, rhs in program.constraints:
            moved = {first + place: factor for place, factor in terms.items()}
            union.require(moved | {switch: -rhs}, sense, 0)
    return union
