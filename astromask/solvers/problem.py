"""A design problem in plain numbers: what every kind of mask has in common."""

import dataclasses
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from ..projection import ARCSEC_PER_RADIAN, to_mask_frame
from .scores import SAME_SCORE, Totals, beats, common_unit, comparable, sum_of_greatest, tie_of

if TYPE_CHECKING:
    from .incumbent import Method
    from .selector import Selector

#: Limits are inclusive, so a given pointing may miss one by this much of float noise.
NOISE = 1e-7
#: Limits that are the same on paper differ by less than this round-off.
SAME_LIMIT = 1e-10
#: A pointing that a solver chooses keeps this margin, so that it survives any file's rounding.
ROUNDING_MARGIN = 1e-4

#: The fields of a source: a target or an alignment star. Each kind of mask adds its own.
SOURCE_FIELDS = [
    ("direction", "f8", 3),
    ("priority", "f8"),
    ("x_min", "f8"),
    ("x_max", "f8"),
    ("y_max", "f8"),  # of |y|
    ("rim", "f8"),  # how far it keeps inside the field's circle
    ("nod_low", "f8"),  # its two nod positions, along the slit
    ("nod_high", "f8"),
    ("blockers_start", "i4"),  # its slice of Problem.blockers
    ("blockers_stop", "i4"),
    ("neighbours_stop", "i4"),  # neighbours after the blockers only limit the clearance
    ("row", "i4"),  # in the catalogue
    ("tier", "i4"),  # 0 is the highest, and that of every star
    ("required", "?"),
    ("star", "?"),
]

#: A neighbour that must keep its distance from a stretch of its source's slit, on either side of
#: the source. The stretch is an off-source point, or else runs from the source to the neighbour.
BLOCKER = np.dtype(
    [
        ("direction", "f8", 3),
        ("near", "f8"),  # the ends of the stretch, along the slit from the source
        ("far", "f8"),
        ("radius", "f8"),  # the distance to keep
        ("entry", "i4"),  # among the catalogue's rows and neighbours
        ("of_slit", "?"),  # rather than of an off-source point
    ],
    align=True,
)


class Field(NamedTuple):
    """The geometry that all sources share."""

    pitch: float  # between the shifts of a node: on a slit unit, the height of a band
    half_height: float
    half_width: float  # the greatest |x| of any target
    widest: float  # or of any star
    reach: float  # no source of a mask is further from its centre
    radius: float  # of the circle that cuts the corners; infinite if there is none
    sin_tilt: float
    cos_tilt: float
    blocker_reach: float  # no neighbour blocks a source from further away, but for the margin


class Allowed(NamedTuple):
    """The pointings to choose from."""

    angles: np.ndarray  # pairs of (middle, half-width) of position angle; none for any angle
    center: tuple[float, float, float]
    radius: float  # in the tangent plane of the centre; infinite for anywhere
    axis: tuple[float, float] = (0.0, 0.0)  # the point of the mask at which its angle is measured


class Guides(NamedTuple):
    """The possible guide stars, and the rectangle of the mask frame that must hold one."""

    directions: np.ndarray
    x: float
    y: float
    half_width: float
    half_height: float
    both_ways: bool = False  # whether it must also hold one when the mask is turned upside down

    @property
    def signs(self) -> tuple[int, ...]:
        """The factor of every x and y, for each way up that needs a guide star."""
        return (1, -1) if self.both_ways else (1,)

    @property
    def reach(self) -> float:
        """No guide star is further from the mask's centre."""
        return math.hypot(abs(self.x) + self.half_width, abs(self.y) + self.half_height)

    def clearance(self, axes: np.ndarray) -> float:
        """Return the least of the `clearances`."""
        return float(self.clearances(axes).min())

    def clearances(self, axes: np.ndarray) -> np.ndarray:
        """Return how far inside the rectangle the best guide star is, for each of the `signs`."""
        x, y = (np.outer(self.signs, each) for each in to_mask_frame(axes, self.directions))
        inside = np.minimum(self.half_width - abs(x - self.x), self.half_height - abs(y - self.y))
        return inside.max(axis=1)


@dataclass(frozen=True, kw_only=True)
class Problem(ABC):
    """Everything that a solver needs to know. Each kind of mask has a subclass.

    A mask is a pointing and an array of *placements*. Each says where one source goes, in a form
    that is the kind's own, and has the source's index in its field ``source``.
    """

    field: Field
    allowed: Allowed
    sources: np.ndarray
    blockers: np.ndarray  # of `BLOCKER`
    n_stars: int
    stars_take_room: bool  # from the targets
    margin: float
    tolerance: float  # see `working_tolerance`
    asked_tolerance: float
    guides: Guides | None = None
    spread: float | None = None  # in y, of the outermost stars; the margin adds to it
    held: Totals = ()  # the totals that the first tiers must match, while the next is maximised

    @property
    @abstractmethod
    def capacity(self) -> int:
        """No mask holds more targets than this."""

    @abstractmethod
    def is_same_upside_down(self) -> bool:
        """Say whether every mask is also one at the opposite position angle."""

    @abstractmethod
    def slit_clearances(self, chosen: np.ndarray, axes: np.ndarray) -> list[np.ndarray]:
        """Return how far some placed sources are from each limit that their kind of mask sets."""

    @abstractmethod
    def selector(self) -> "Selector":
        """Return what chooses the sources at one pointing."""

    @abstractmethod
    def method(self, name: str) -> "Method":
        """Return a method that chooses the pointing. Every kind has one named "search"."""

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
    def lever(self) -> float:
        """No source that a mask relies on is further from its centre."""
        return max(self.field.reach, self.guides.reach if self.guides else 0.0)

    @cached_property
    def n_tiers(self) -> int:
        """How many tiers there are, counting any that are empty."""
        return max(int(self.sources["tier"].max(initial=0)) + 1, len(self.held) + 1)

    @cached_property
    def units(self) -> list[float]:
        """The `common_unit` of each tier's priorities."""
        return [common_unit(priorities) for priorities in self._priorities_by_tier]

    @cached_property
    def held_ties(self) -> list[float]:
        """Within how much a total matches each of the ``held`` ones."""
        return list(map(tie_of, self._priorities_by_tier, self.held))

    @cached_property
    def _priorities_by_tier(self) -> list[np.ndarray]:
        priority, tiers = self.sources["priority"], self.sources["tier"]
        return [priority[(tiers == tier) & (priority > 0)] for tier in range(self.n_tiers)]

    def tier_weights(self, tier: int, priorities: np.ndarray, total: float) -> np.ndarray:
        """Return `comparable` weights for some priorities of a tier."""
        least = self._priorities_by_tier[tier].min(initial=math.inf)
        return comparable(priorities, self.units[tier], least, total)

    @cached_property
    def tier_ceilings(self) -> Totals:
        """The simplest true bound on each tier: the sum of as many top priorities as can fit."""
        return tuple(sum_of_greatest(each, self.capacity) for each in self._priorities_by_tier)

    @property
    def objective(self) -> np.ndarray:
        """What each source adds to the sum that a method maximises: nothing in a held tier."""
        priority = self.sources["priority"]
        return priority * (self.sources["tier"] == len(self.held)) if self.held else priority

    @property
    def first_tier_cutoff(self) -> float:
        """A total that a mask must beat in the first held tier to match it; 0 if none is held."""
        return self.held[0] * (1 - SAME_SCORE) if self.held else 0.0

    def first_tier_alone(self) -> Self:
        """Return the problem of maximising the first held tier; this problem if none is held."""
        if not self.held:
            return self
        sources = self.sources.copy()
        sources["priority"] *= sources["tier"] == 0
        return self.replace(sources=sources, held=())

    def without_tiers(self) -> Self:
        """Return a copy in which priorities alone decide."""
        sources = self.sources.copy()
        sources["tier"] = 0
        return self.replace(sources=sources, held=())

    def score_of(self, placements: np.ndarray) -> float:
        """Return the sum of the priorities of some placements."""
        return math.fsum(self.sources["priority"][placements["source"]])

    def totals_of(self, placements: np.ndarray) -> Totals:
        """Return the sum of the priorities of some placements in each tier."""
        sources, totals = self.sources[placements["source"]], [0.0] * self.n_tiers
        for tier in set(sources["tier"].tolist()):
            totals[tier] = math.fsum(sources["priority"][sources["tier"] == tier])
        return tuple(totals)

    def winning_tier(self, placements: np.ndarray, rivals: np.ndarray) -> int | None:
        """Return the tier in which some placements beat others lexicographically, if they do."""
        both = self.sources[placements["source"]], self.sources[rivals["source"]]
        for tier in sorted({*both[0]["tier"].tolist(), *both[1]["tier"].tolist()}):
            priorities = [sources["priority"][sources["tier"] == tier] for sources in both]
            own, other = map(math.fsum, priorities)
            if tier == self.n_tiers - 1:
                return tier if beats(own, other) else None
            weights = [self.tier_weights(tier, each, max(own, other)) for each in priorities]
            own, other = map(math.fsum, weights)
            if abs(own - other) > tie_of(np.concatenate(weights), max(own, other)):
                return tier if own > other else None
        return None

    def is_better(self, placements: np.ndarray, rivals: np.ndarray) -> bool:
        """Say whether some placements beat others, in the first tier in which they differ."""
        return self.winning_tier(placements, rivals) is not None

    def objective_of(self, placements: np.ndarray) -> float:
        """Return the score that a method gives to a mask.

        It is 0 if the mask falls short of the ``held`` totals. If it exceeds them it is the
        `ceiling`, which ends the method, so that the higher totals can be held instead. A bound
        need not cover that: it is for the `objective` of masks that reach every held total.
        """
        if not self.held:
            return self.score_of(placements)
        if excess := self.excess_over_held(placements):
            return self.ceiling() if excess > 0 else 0.0
        return self.totals_of(placements)[len(self.held)]

    def excess_over_held(self, placements: np.ndarray) -> float:
        """Return a mask's total less the held one, in the first tier that does not match; or 0."""
        differences = np.subtract(self.totals_of(placements)[: len(self.held)], self.held)
        return next(iter(differences[abs(differences) > self.held_ties]), 0.0)

    def outliers(self, bound: float) -> np.ndarray:
        """Say which targets are so far above a true bound that they spoil the others' precision.

        No mask holds them. If the bound is below every priority, there are no others to spoil.
        """
        priority = self.objective
        far_above = (priority > 10 * bound) & ~self.sources["required"]
        return far_above & (far_above.any() and bound >= priority[priority > 0].min())

    def ceiling(self, among: np.ndarray | slice = slice(None)) -> float:
        """Return the simplest true bound: the sum of as many top priorities as a mask can hold."""
        return sum_of_greatest(self.objective[among], self.capacity)


def _least_margin(field: Field) -> float:
    # The tangent plane overstates the distance to a blocker by up to this much.
    return ROUNDING_MARGIN + field.blocker_reach * (field.reach / ARCSEC_PER_RADIAN) ** 2


def working_tolerance(field: Field, asked: float) -> float:
    """Return the tolerance that the solvers use.

    A mask whose clearance is under the tolerance is found only by chance. A finer tolerance than
    was asked for costs little, and makes the score all but independent of that chance.
    """
    return min(asked, max(asked / 20, 4 * _least_margin(field)))
