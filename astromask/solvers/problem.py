"""A design problem and its answer, in plain numbers."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from ..projection import ARCSEC_PER_RADIAN

#: Limits are inclusive, so a given pointing may miss one by this much of float noise.
NOISE = 1e-7
#: A pointing that a solver chooses keeps this margin, so that it survives any file's rounding.
ROUNDING_MARGIN = 1e-4
#: Sums of real priorities that differ by less than this share are the same score.
ROUND_OFF = 1e-12
#: The same for a finished run, whose bound has been rounded up along the way.
SAME_SCORE = 1e-9

#: A target or an alignment star.
SOURCE = np.dtype(
    [
        ("direction", "f8", 3),
        ("priority", "f8"),
        ("x_min", "f8"),
        ("x_max", "f8"),
        ("y_max", "f8"),  # of |y|
        ("nod_low", "f8"),  # its two points, along the slit
        ("nod_high", "f8"),
        ("fits_start", "i4"),  # its slice of Problem.fits
        ("fits_stop", "i4"),
        ("blockers_start", "i4"),  # its slice of Problem.blockers
        ("blockers_stop", "i4"),
        ("neighbours_stop", "i4"),  # neighbours after the blockers only limit the clearance
        ("row", "i4"),  # in the catalogue
        ("required", "?"),
        ("star", "?"),
    ],
    align=True,
)

#: A pattern of bands serves a source whose y is from low to high above the pattern's lower edge.
FIT = np.dtype([("pattern", "i8"), ("low", "f8"), ("high", "f8"), ("share", "f8")])

#: Indices of the two patterns that every problem has: no band at all, and a star's one band.
NOTHING, STAR = 0, 1

#: A source on a pattern that starts at some band, and the shifts of the centre that allow it.
PLACEMENT = np.dtype(
    [
        ("source", "i8"),
        ("fit", "i8"),
        ("pattern", "i8"),
        ("band", "i8"),
        ("x_low", "f8"),
        ("x_high", "f8"),
        ("y_low", "f8"),
        ("y_high", "f8"),
    ]
)


class Field(NamedTuple):
    """The geometry that all sources share."""

    n_bands: int
    pitch: float
    half_height: float
    half_width: float  # the greatest |x| of any target
    widest: float  # or of any star
    reach: float  # no source of a mask is further from its centre
    radius: float  # of the circle that cuts the corners; infinite if there is none
    sin_tilt: float
    cos_tilt: float
    throw: float
    sky_radius: float


class Allowed(NamedTuple):
    """The pointings to choose from."""

    angles: np.ndarray  # rows of (middle, half-width) of position angle; no rows for any angle
    center: tuple[float, float, float]
    radius: float  # in the tangent plane of the centre; infinite for anywhere


@dataclass(frozen=True, kw_only=True)
class Problem:
    """Everything that a solver needs to know."""

    field: Field
    allowed: Allowed
    sources: np.ndarray
    fits: np.ndarray
    patterns: tuple[int, ...]  # bit i is set if the pattern takes the band i above its first
    blockers: np.ndarray  # directions of neighbours that may fall on an off-source point
    dead: np.ndarray
    n_stars: int
    stars_take_bands: bool
    margin: float
    tolerance: float  # see `working_tolerance`
    asked_tolerance: float
    # What the fits were made from, for the paper's model, which treats each point on its own.
    zones: tuple[float, float]  # lower and upper
    continuous_slits: bool
    nods: np.ndarray  # by row of the catalogue
    lengths: np.ndarray

    def replace(self, **changes: object) -> Self:
        """Return a copy with some fields changed."""
        return dataclasses.replace(self, **changes)  # type: ignore[arg-type]

    @property
    def exact_margin(self) -> float:
        """The least distance to every limit at a pointing that the user gives."""
        return self.margin - NOISE

    @property
    def proof_margin(self) -> float:
        """The least distance to every limit at the pointings that a bound covers."""
        return self.margin + self.tolerance

    @property
    def design_margin(self) -> float:
        """The least distance to every limit at a pointing that a solver chooses."""
        return self.margin + _least_margin(self.field)

    @property
    def recovery_margin(self) -> float:
        """A little under `design_margin`, so that float noise cannot lose a solver's target."""
        return self.design_margin - ROUNDING_MARGIN / 10

    @property
    def n_star_bands(self) -> int:
        """How many bands the stars of a mask take from its targets."""
        return self.n_stars * self.stars_take_bands

    @property
    def n_target_bands(self) -> int:
        """How many bands are left for targets."""
        return int((~self.dead).sum()) - self.n_star_bands

    def bands_of(self, placement: np.void) -> list[int]:
        """Return the bands of a placement, counted from the least y."""
        first, bits = int(placement["band"]), self.patterns[placement["pattern"]]
        return [first + step for step in range(bits.bit_length()) if bits >> step & 1]

    def score_of(self, placements: np.ndarray) -> float:
        """Return the sum of the priorities of some placements."""
        return math.fsum(self.sources["priority"][placements["source"]])

    def outliers(self, bound: float) -> np.ndarray:
        """Say which targets are so far above a true bound that they spoil the others' precision.

        No mask holds them. If the bound is below every priority, there are no others to spoil.
        """
        priority = self.sources["priority"]
        far_above = (priority > 10 * bound) & ~self.sources["required"]
        return far_above & (far_above.any() and bound >= priority[priority > 0].min())

    def ceiling(self, among: np.ndarray | slice = slice(None)) -> float:
        """Return the simplest true bound: the best priorities, one for each band."""
        return sum_of_greatest(self.sources["priority"][among], self.n_target_bands)


def sum_of_greatest(values: np.ndarray, count: int) -> float:
    """Return the sum of the ``count`` greatest values."""
    return math.fsum(np.sort(values)[::-1][: max(count, 0)])


def _least_margin(field: Field) -> float:
    # The tangent plane overstates the distance from a sky point to a neighbour by this much.
    return ROUNDING_MARGIN + field.sky_radius * (field.reach / ARCSEC_PER_RADIAN) ** 2


def working_tolerance(field: Field, asked: float) -> float:
    """Return the tolerance that the solvers use.

    A mask whose clearance is under the tolerance is found only by chance. A finer tolerance than
    was asked for costs little, and makes the score all but independent of that chance.
    """
    return min(asked, max(asked / 20, 4 * _least_margin(field)))


class Result(NamedTuple):
    """What a solver found. With no axes and a bound of 0, there is provably no mask."""

    axes: np.ndarray | None
    score: float
    bound: float


def beats(bound: Any, score: float) -> Any:
    """Say whether a bound, or each of an array, exceeds a score by more than round-off."""
    return bound > score * (1 + ROUND_OFF)


def reported_bound(bound: float, score: float) -> float:
    """Return the score in place of a bound that exceeds it only by round-off."""
    return bound if bound > score * (1 + SAME_SCORE) else score
