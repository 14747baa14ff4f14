"""The design problem of a slit unit: the common problem, and the bands that its sources take."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ...projection import to_mask_frame
from ..incumbent import Method
from ..problem import SOURCE_FIELDS, Problem
from .symmetry import is_same_upside_down

if TYPE_CHECKING:
    from .selector import BandSelector

#: A source, with its slice of `BandProblem.fits`.
SOURCE = np.dtype([*SOURCE_FIELDS, ("fits_start", "i4"), ("fits_stop", "i4")], align=True)

#: A source on a pattern that begins at some band, and the centres of a node that allow it.
PLACEMENT = np.dtype(
    [
        ("source", "i8"),
        ("fit", "i8"),
        ("pattern", "i8"),
        ("band", "i8"),  # counted from the least y, at the node's first shift
        ("shifts", "i8"),  # the set of those at which all its bands are live bands of the mask
        ("x", "f8"),  # of the source, from the node's pivot, after its middle turn
        ("y", "f8"),
        ("x_low", "f8"),  # the centres that serve it, likewise, at the first shift
        ("x_high", "f8"),
        ("y_low", "f8"),
        ("y_high", "f8"),
        ("lowest", "f8"),  # the source's y, as it counts for the bottom of `Problem.spread`
        ("highest", "f8"),  # and for the top
    ]
)


@dataclass(frozen=True, kw_only=True)
class BandProblem(Problem):
    """The problem of a slit unit. See `patterns` for fits and patterns."""

    fits: np.ndarray
    patterns: tuple[int, ...]  # bit i is set if the pattern takes the band i above its first
    dead: np.ndarray  # of each band
    # What the fits were made from, for the paper's model, which treats each point on its own.
    zones: tuple[float, float]  # lower and upper
    continuous_slits: bool
    nods: np.ndarray  # by row of the catalogue
    lengths: np.ndarray

    @property
    def n_bands(self) -> int:
        """How many bands there are, dead ones included."""
        return len(self.dead)

    @property
    def n_star_bands(self) -> int:
        """How many bands the stars of a mask take from its targets."""
        return self.n_stars * self.stars_take_room

    @property
    def capacity(self) -> int:
        return int((~self.dead).sum()) - self.n_star_bands

    def bands_of(self, placement: np.void) -> list[int]:
        """Return the bands of a placement, counted from the least y."""
        first, bits = int(placement["band"]), self.patterns[placement["pattern"]]
        return [first + rise for rise in range(bits.bit_length()) if bits >> rise & 1]

    def is_same_upside_down(self) -> bool:
        return is_same_upside_down(self)

    def slit_clearances(self, chosen: np.ndarray, axes: np.ndarray) -> list[np.ndarray]:
        fits = self.fits[chosen["fit"]]
        _, y = to_mask_frame(axes, self.sources["direction"][chosen["source"]])
        height = y + self.field.half_height - chosen["band"] * self.field.pitch
        return [height - fits["low"], fits["high"] - height]

    def selector(self) -> "BandSelector":
        from .selector import BandSelector  # it loads numba

        return BandSelector(self)

    def method(self, name: str) -> Method:
        from .methods import METHODS  # it loads numba

        return METHODS[name]
