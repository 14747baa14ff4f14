"""A design problem and its answer, in plain numbers."""

import dataclasses
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from ..projection import ARCSEC_PER_RADIAN, to_mask_frame

#: Limits are inclusive, so a given pointing may miss one by this much of float noise.
NOISE = 1e-7
#: Limits that are the same on paper differ by less than this round-off.
SAME_LIMIT = 1e-10
#: A pointing that a solver chooses keeps this margin, so that it survives any file's rounding.
ROUNDING_MARGIN = 1e-4
#: Sums of real priorities that differ by less than this share are the same score.
ROUND_OFF = 1e-12
#: The same for a finished run, whose bound has been rounded up along the way.
SAME_SCORE = 1e-9
#: Totals of a tier that differ by less than this share are the same, and the next tier decides.
SAME_TOTAL = 1e-10
#: Totals below this are whole numbers to every solver, CBC included.
MOST_WEIGHT = 2**26

#: A sum of priorities for each tier, the best tier first. Compare two with `outranks`.
Totals = tuple[float, ...]

#: A target or an alignment star.
SOURCE = np.dtype(
    [
        ("direction", "f8", 3),
        ("priority", "f8"),
        ("x_min", "f8"),
        ("x_max", "f8"),
        ("y_max", "f8"),  # of |y|
        ("rim", "f8"),  # how far it keeps inside the field's circle
        ("nod_low", "f8"),  # its two points, along the slit
        ("nod_high", "f8"),
        ("fits_start", "i4"),  # its slice of Problem.fits
        ("fits_stop", "i4"),
        ("blockers_start", "i4"),  # its slice of Problem.blockers
        ("blockers_stop", "i4"),
        ("neighbours_stop", "i4"),  # neighbours after the blockers only limit the clearance
        ("row", "i4"),  # in the catalogue
        ("tier", "i4"),  # 0 is the best, and that of every star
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
        ("lowest", "f8"),  # the source's y, as it counts for the bottom of `Problem.spread`
        ("highest", "f8"),  # and for the top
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


class Guides(NamedTuple):
    """The candidates for a guide star, and the rectangle of the mask frame that must hold one."""

    directions: np.ndarray
    x: float
    y: float
    half_width: float
    half_height: float

    @property
    def reach(self) -> float:
        """No guide star is further from the mask's centre."""
        return math.hypot(abs(self.x) + self.half_width, abs(self.y) + self.half_height)

    def clearance(self, axes: np.ndarray) -> float:
        """Return how far inside the rectangle the best candidate is."""
        x, y = to_mask_frame(axes, self.directions)
        inside = np.minimum(self.half_width - abs(x - self.x), self.half_height - abs(y - self.y))
        return float(inside.max())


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
    guides: Guides | None = None
    spread: float | None = None  # in y, of the outermost stars; the margin adds to it
    floors: Totals = ()  # the totals at which the first tiers are held, while the next is maximised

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

    @property
    def lever(self) -> float:
        """No source that a mask relies on is further from its centre."""
        return max(self.field.reach, self.guides.reach if self.guides else 0.0)

    @cached_property
    def n_tiers(self) -> int:
        """How many tiers there are, counting any that are empty."""
        return max(int(self.sources["tier"].max(initial=0)) + 1, len(self.floors) + 1)

    @property
    def gains(self) -> np.ndarray:
        """What each source adds to the sum that a solver maximises."""
        priority = self.sources["priority"]
        return priority * (self.sources["tier"] == len(self.floors)) if self.floors else priority

    def without_tiers(self) -> Self:
        """Return a copy in which priorities alone decide."""
        sources = self.sources.copy()
        sources["tier"] = 0
        return self.replace(sources=sources, floors=())

    def bands_of(self, placement: np.void) -> list[int]:
        """Return the bands of a placement, counted from the least y."""
        first, bits = int(placement["band"]), self.patterns[placement["pattern"]]
        return [first + step for step in range(bits.bit_length()) if bits >> step & 1]

    def score_of(self, placements: np.ndarray) -> float:
        """Return the sum of the priorities of some placements."""
        return math.fsum(self.sources["priority"][placements["source"]])

    def totals_of(self, placements: np.ndarray) -> Totals:
        """Return the sum of the priorities of some placements in each tier."""
        sources, totals = self.sources[placements["source"]], [0.0] * self.n_tiers
        for tier in set(sources["tier"].tolist()):
            totals[tier] = math.fsum(sources["priority"][sources["tier"] == tier])
        return tuple(totals)

    def is_better(self, placements: np.ndarray, other: np.ndarray) -> bool:
        """Say whether one selection beats another, in the first tier in which they differ."""
        return outranks(self.totals_of(placements), self.totals_of(other))

    def gain_of(self, placements: np.ndarray) -> float:
        """Return what a solver scores for a selection.

        That is nothing if it falls short of the ``floors``, and the `ceiling` if it outranks them.
        """
        if not self.floors:
            return self.score_of(placements)
        totals, floors = self.totals_of(placements), (*self.floors, 0.0)
        held = (*totals[: len(self.floors)], 0.0)
        if outranks(held, floors):
            return self.ceiling()
        return 0.0 if outranks(floors, held) else totals[len(self.floors)]

    def outliers(self, bound: float) -> np.ndarray:
        """Say which targets are so far above a true bound that they spoil the others' precision.

        No mask holds them. If the bound is below every priority, there are no others to spoil.
        """
        priority = self.gains
        far_above = (priority > 10 * bound) & ~self.sources["required"]
        return far_above & (far_above.any() and bound >= priority[priority > 0].min())

    def ceiling(self, among: np.ndarray | slice = slice(None)) -> float:
        """Return the simplest true bound: the best priorities, one for each band."""
        return sum_of_greatest(self.gains[among], self.n_target_bands)


def sum_of_greatest(values: np.ndarray, count: int) -> float:
    """Return the sum of the ``count`` greatest values."""
    return math.fsum(np.sort(values)[::-1][: max(count, 0)])


def common_unit(priorities: np.ndarray) -> float:
    """Return a number of which all priorities are small whole multiples, or 0 if none is seen."""
    priorities = priorities[priorities > 0]
    if not len(priorities):
        return 1.0
    for unit in (float(priorities.min()), 1.0, 0.1, 0.01, 0.001):
        if priorities.max() < MOST_WEIGHT * unit:
            counts = priorities / unit
            if (abs(counts - counts.round()) <= 1e-14 * counts.round()).all():
                return unit * int(np.gcd.reduce(counts.round().astype(np.int64)))
    return 0.0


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


def outranks(totals: Totals, other: Totals) -> bool:
    """Say whether some totals are the greater in the first tier in which they differ."""
    for one, rival in zip(totals[:-1], other[:-1], strict=True):
        if not math.isclose(one, rival, rel_tol=SAME_TOTAL):
            return one > rival
    return bool(totals) and bool(beats(totals[-1], other[-1]))


def reported_bound(bound: float, score: float) -> float:
    """Return the score in place of a bound that exceeds it only by round-off."""
    return bound if bound > score * (1 + SAME_SCORE) else score
