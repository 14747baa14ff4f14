"""The offset between two lists of positions, from the sources that they share."""

from typing import NamedTuple

import numpy as np
from astropy.coordinates import SkyCoord

from ..projection import ARCSEC_PER_RADIAN
from .frames import tree_of, vectors_of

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


def offset_between(first: SkyCoord, second: SkyCoord) -> Offset | None:
    """Return the median offset of the shared sources; None if too few stand out from chance."""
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


def _shifts_of_pairs(first: SkyCoord, second: SkyCoord) -> np.ndarray:
    """Return the step east and north in each of some pairs that are within reach, shape (n, 2)."""
    trees = (tree_of(vectors_of(one) * ARCSEC_PER_RADIAN) for one in (first, second))
    pairs = next(trees).sparse_distance_matrix(next(trees), _REACH, output_type="ndarray")
    pairs = np.sort(pairs, order=["i", "j"])[:: 1 + len(pairs) // _MOST_PAIRS]
    east, north = first[pairs["i"]].spherical_offsets_to(second[pairs["j"]])
    return np.column_stack([east.arcsec, north.arcsec])
