"""How a mask came to be, as typed records.

`Mask.options` is their flat form, in which files store them. The package reads them through
`provenance_of`, which alone knows what it means when an earlier release, or MAGMA, left a key out.
"""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

from .mask import Mask

#: The edition of the rules that new masks obey. 1 is that of astromask 0.1.0. In 2 the tables
#: gained ``clearance`` and ``tier``. In 3 the bars' travel became a rule, and the margin was
#: extended to the spread of the stars.
RULES_VERSION = 3

Record = TypeVar("Record")


@dataclass(frozen=True, kw_only=True)
class Pointings:
    """Where a design was allowed to point, which is what its bound covers. Default: anywhere."""

    position_angle: list[list[float]] | str | None = None
    parallactic_tolerance: float | None = None
    bars_may_move: bool = False
    obstime_window: float | None = None  # minutes
    angles_from_zenith: list[list[float]] | None = None  # the ranges that the window left
    center: list[float] | None = None
    search_radius: float | None = None


@dataclass(frozen=True, kw_only=True)
class DesignRules:
    """The other options that decide which masks are valid, as `DesignOptions` describes them.

    Each default is what holds for a mask that does not record the option.
    """

    alignment_stars: int | None = None
    margin: float = 0.0
    tolerance: float | None = None
    obstime: str | None = None
    time_of_day: bool = False  # whether ``obstime`` was given one
    brightest_in_box: bool = False
    alignment_mag_range: list[float] | None = None
    alignment_spread: float | None = None
    guide_star: bool = False
    sky_slits: bool = False
    reversible: bool = False


@dataclass(frozen=True, kw_only=True)
class Effort:
    """How a mask was searched for."""

    method: str = "select"
    formulation: str | None = None
    seed: int = 0
    time_limit: float | None = None


@dataclass(frozen=True, kw_only=True)
class Origin:
    """What a mask was made from."""

    rules_version: int = RULES_VERSION
    catalog: str | None = None  # the stem of its file's name
    catalog_digest: str | None = None  # of the catalogue that the rows and the bound speak of
    precision: float | None = None  # arcsec by which a file's rounding may have moved the tables
    slack: float | None = None  # arcsec by which MAGMA's rounded pointing may miss a rule
    program: str | None = None  # "smdt" or "DSIMULATOR", if it is read from a file of theirs
    twin_of: str | None = None  # the name of the mask to which it is an alternative

    @property
    def is_from_magma(self) -> bool:
        """Whether MAGMA chose the pointing and wrote the file."""
        return self.slack is not None


@dataclass(frozen=True, kw_only=True)
class PlaceInSet:
    """A mask's part in a set."""

    required_rows: Sequence[int] = ()  # its share of the required targets
    bound_given: Sequence[str] = ()  # its bound is for the visits that these masks left over


class DroppedSource(NamedTuple):
    """What finds a dropped source again, even in a catalogue that was edited since."""

    name: str
    row: int
    ra: float
    dec: float
    priority: float


@dataclass(frozen=True, kw_only=True)
class Edits:
    """What revisions have settled. Sizes and locks are by the ``row`` of the mask's tables."""

    dropped: Sequence[DroppedSource] = ()
    locked: Sequence[int] = ()  # the targets that every revision must keep
    # On a cut mask: the sources, added by hand, that only the reach of the mill limits.
    beyond_outline: Sequence[int] = ()
    slit_widths: Mapping[int, float] = field(default_factory=dict)  # arcsec
    slit_bands: Mapping[int, int] = field(default_factory=dict)  # lengths, as numbers of bands
    slit_lengths: Mapping[int, float] = field(default_factory=dict)  # on a cut mask, in arcsec
    inherited_problems: Sequence[str] = ()  # those that the mask had before it was revised


@dataclass(frozen=True, kw_only=True)
class Provenance:
    """All that a mask records of its making."""

    pointings: Pointings
    rules: DesignRules
    effort: Effort
    origin: Origin = field(default_factory=Origin)
    edits: Edits = field(default_factory=Edits)
    place_in_set: PlaceInSet | None = None
    spent_rows: Sequence[int] = ()  # the targets that have all their visits without this mask

    def as_options(self) -> dict[str, Any]:
        """Return `Mask.options`."""
        options = vars(self.pointings) | vars(self.rules) | vars(self.effort)
        options |= {key: value for key, value in vars(self.origin).items() if value is not None}
        if self.place_in_set is not None:
            options |= {key: list(value) for key, value in vars(self.place_in_set).items()}
        if self.edits.locked:
            options["locked"] = sorted(self.edits.locked)
        if self.edits.beyond_outline:
            options["beyond_outline"] = sorted(self.edits.beyond_outline)
        if self.edits.slit_lengths:
            options["slit_lengths"] = sorted(map(list, self.edits.slit_lengths.items()))
        return options | {
            "catalog_digest": self.origin.catalog_digest,
            "spent_rows": list(self.spent_rows),
            "dropped": list(map(list, self.edits.dropped)),
            "slit_widths": sorted(map(list, self.edits.slit_widths.items())),
            "slit_bands": sorted(map(list, self.edits.slit_bands.items())),
            "inherited_problems": list(self.edits.inherited_problems),
        }


def provenance_of(mask: Mask) -> Provenance:
    """Return what a mask of any release records of its making."""
    options = {key: value for key, value in mask.options.items() if value is not None}
    # MAGMA's masks were made under no rules of ours, and are judged by today's.
    unmarked = 2 if "guide_star" in options else RULES_VERSION if "slack" in options else 1
    options.setdefault("rules_version", unmarked)
    if options["rules_version"] < 3 and "alignment_spread" in options:
        # The same limit, now that the margin is added to it.
        options["alignment_spread"] = max(options["alignment_spread"] - options.get("margin", 0), 0)
    is_in_set = "required_rows" in options or "bound_given" in options
    return Provenance(
        pointings=record_from(Pointings, options),
        rules=record_from(DesignRules, options),
        effort=record_from(Effort, options),
        origin=record_from(Origin, options),
        edits=Edits(
            dropped=[DroppedSource(*source) for source in options.get("dropped", ())],
            locked=options.get("locked", ()),
            beyond_outline=options.get("beyond_outline", ()),
            slit_widths=dict(options.get("slit_widths", ())),
            slit_bands=dict(options.get("slit_bands", ())),
            slit_lengths=dict(options.get("slit_lengths", ())),
            inherited_problems=options.get("inherited_problems", ()),
        ),
        place_in_set=record_from(PlaceInSet, options) if is_in_set else None,
        spent_rows=options.get("spent_rows", ()),
    )


def with_provenance(mask: Mask, **records: Any) -> Mask:
    """Return a mask with some parts of its `Provenance` replaced."""
    options = dataclasses.replace(provenance_of(mask), **records).as_options()
    return dataclasses.replace(mask, options=options)


def with_locks(mask: Mask, rows: Iterable[int]) -> Mask:
    """Return a mask with some of its targets locked, and no others."""
    edits = dataclasses.replace(provenance_of(mask).edits, locked=sorted(rows))
    return with_provenance(mask, edits=edits)


def record_from(kind: type[Record], values: Mapping[str, Any]) -> Record:
    """Return a record of those of some values that it has fields for."""
    return kind(**{name: values[name] for name in kind.__annotations__ if name in values})
