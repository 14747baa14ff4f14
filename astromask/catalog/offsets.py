"""The offset between two lists of positions, from the sources that they share."""

from typing import NamedTuple

import numpy as np

from ..projection import ARCSEC_PER_RADIAN
from .frames import coords_of, tree_of

# In arcsec: the greatest offset that is looked for, and how closely a true pair agrees with it.
_REACH, _SCATTER = 3.0, 0.5
_FEWEST_PAIRS, _MOST_PAIRS = 5, 2000
# How often lists that share nothing may seem to have an offset.
_FALSE_ALARMS = 1e-4


class Offset(NamedTuple):
    """Where a second list puts the sources of a first, less where that one does, in arcsec."""

    shift: complex  # east + 1j * north
    error: float  # of each of the two
    n_sources: int

    @property
    def is_significant(self) -> bool:
        """Whether the shift is more than its error explains."""
        return abs(self.shift) > 3 * self.error


def east_and_north(shift: complex) -> str:
    """Put a shift into words."""
    east, north = "west" if shift.real < 0 else "east", "south" if shift.imag < 0 else "north"
    return f"{abs(shift.real):.2f} arcsec {east} and {abs(shift.imag):.2f} {north}"


def offset_between(first: np.ndarray, second: np.ndarray) -> Offset | None:
    """Return the median offset of two lists of directions; None if they share too few."""
    from scipy.special import pdtrc  # Poisson's upper tail; slow to import

    shifts = _shifts_of_pairs(first, second)
    if len(shifts) < _FEWEST_PAIRS:
        return None
    # True pairs bunch round the offset, while those of chance are spread evenly.
    n_near = tree_of(shifts).query_ball_point(shifts, _SCATTER, return_length=True)
    by_chance = len(shifts) * (_SCATTER / _REACH) ** 2
    count = n_near.max()
    if count < _FEWEST_PAIRS or len(shifts) * pdtrc(count - 2, by_chance) > _FALSE_ALARMS:
        return None
    middle = shifts[n_near.argmax()]
    for _ in range(3):
        shared = shifts[np.linalg.norm(shifts - middle, axis=1) <= _SCATTER]
        middle = np.median(shared, axis=0)
    # A median is a quarter less precise than a mean.
    error = 1.25 * np.sqrt(shared.var(axis=0, ddof=1).mean() / len(shared))
    return Offset(complex(*middle), float(error), len(shared))


def _shifts_of_pairs(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return the step east and north in each of some pairs that are within reach, shape (n, 2)."""
    one, other = (tree_of(directions * ARCSEC_PER_RADIAN) for directions in (first, second))
    pairs = one.sparse_distance_matrix(other, _REACH, output_type="ndarray")
    pairs = np.sort(pairs, order=["i", "j"])[:: 1 + len(pairs) // _MOST_PAIRS]
    east, north = coords_of(first[pairs["i"]]).spherical_offsets_to(coords_of(second[pairs["j"]]))
    return np.column_stack([east.arcsec, north.arcsec])
