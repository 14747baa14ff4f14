"""The independent check: does a mask obey every rule, and do its tables tell the truth?"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord, offset_by
from astropy.table import QTable, Row

from ..catalog import Catalog
from ..errors import InputError, Message, counted
from ..mask import Mask
from ..mask.tables import BLANK_SKY
from .cautions import cautions
from .contamination import BLANK, beside_sky_slit
from .geometry import SAME_SOURCE, Geometry, PlacedSource
from .magma import may_be_label
from .night import angle_faults

#: Arcsec by which floating-point arithmetic may miss a limit.
_NOISE = 1e-5
#: Widths and priorities in other programs' files have at least two decimals.
_ROUNDING = 0.005

_UNITS = {
    **dict.fromkeys(("ra", "dec", "position_angle"), u.rad),
    **dict.fromkeys(("x", "y", "length", "width"), u.arcsec),
    **dict.fromkeys(("wavelength_min", "wavelength_max"), u.AA),
}
_SOURCE_COLUMNS = ("name", "row", "ra", "dec", "x", "y", "priority", "nod", "length")

TableRow = dict[str, Any]


@dataclass(frozen=True)
class CheckReport:
    """The verdict of `check_mask`. It is true if the mask is valid.

    Attributes
    ----------
    problems : tuple of str
        One sentence for each fault, naming the source and the rule.
    cautions : tuple of str
        Hazards that break no rule, such as a bright source in a slit, with the option that prevents
        each. They leave `ok` true.
    """

    problems: tuple[str, ...] = ()
    cautions: tuple[str, ...] = ()

    @property
    def ok(self) -> bool:
        """Whether the mask is valid."""
        return not self.problems

    def __bool__(self) -> bool:
        return self.ok

    def __str__(self) -> str:
        count = counted(len(self.problems), "problem")
        lines = ["The mask obeys every rule." if self.ok else f"The mask has {count}:"]
        lines += [f"- {problem}" for problem in self.problems]
        return Message("\n").join([*lines, *("Caution: " + text for text in self.cautions)])


def check_mask(mask: Mask, catalog: Catalog) -> CheckReport:
    """Check a mask against a catalogue, by code that the solvers do not share.

    Every rule is derived again from the sky positions, and the mask's tables, score, clearance
    and pointing are compared with what follows from them. Of ``mask.bound``, only that the score
    does not exceed it is checked.

    Parameters
    ----------
    mask : Mask
        A designed mask, or one read from a file. If the file rounds its numbers,
        ``mask.options["precision"]`` says by how many arcsec (at most 0.5) its tables may be off.
        The rules themselves allow only 1e-5 arcsec, or the ``options["slack"]`` of a file whose
        program rounded the pointing.
    catalog : Catalog
        The sources, in any order: each is found by its name and position.

    Returns
    -------
    CheckReport
        It is true if the mask is valid.
    """
    if not isinstance(mask, Mask) or not isinstance(catalog, Catalog):
        raise InputError(
            "check_mask needs a Mask and then a Catalog, not "
            f"{type(mask).__name__} and {type(catalog).__name__}."
        )
    checker = _Checker(mask, catalog)
    problems = tuple(dict.fromkeys(checker.problems()))
    return CheckReport(problems, tuple(cautions(mask, checker.geometry, checker.sources)))


def require_valid(mask: Mask, catalog: Catalog) -> CheckReport:
    """Check a mask before it is returned: an error is better than an hour lost on the sky."""
    if not (report := check_mask(mask, catalog)):
        raise RuntimeError(f"This is a bug in astromask; please report it. {report}")
    return report


class _Checker:
    def __init__(self, mask: Mask, catalog: Catalog) -> None:
        self.mask, self.catalog, self.instrument = mask, catalog, mask.instrument
        self.geometry = Geometry(mask, catalog)
        self.is_rounded = "precision" in mask.options
        self.precision = min(max(_NOISE, mask.options.get("precision") or 0), SAME_SOURCE)
        self.slack = min(max(_NOISE, mask.options.get("slack") or 0), self.precision)
        self.is_target = (catalog.priority > 0) & (catalog.also_target | ~catalog.alignment)
        self.listed_clearances: dict[str, float] = {}
        self.clearances: dict[str, float] = {}
        self.sky_slits: list[PlacedSource] = []
        self.sources: list[PlacedSource] = []

    def problems(self) -> Iterator[str]:
        yield from self._tables(self.mask.targets, self.mask.slits, is_star=False)
        yield from self._tables(self.mask.stars, self.mask.boxes, is_star=True)
        yield from self._bands()
        yield from self._limits()
        yield from self._selection()
        yield from self._pointing()
        yield from self._own_clearances()
        yield from self._star_spread()
        yield from self._guiding()

    def _records(self, table: QTable, names: Sequence[str]) -> list[TableRow]:
        """Return a table's rows in plain numbers, with ``sky``, where ``ra`` and ``dec`` fall."""
        columns = {
            name: (table[name].to_value(_UNITS[name]) if name in _UNITS else table[name]).tolist()
            for name in names
        }
        ra, dec = np.array(columns["ra"]), np.array(columns["dec"])
        columns["sky"] = self.geometry.project(ra, dec)
        if "position_angle" in columns:
            angle, step = np.array(columns["position_angle"]), 1 * u.arcmin
            ahead = self.geometry.project(*(end.radian for end in offset_by(ra, dec, angle, step)))
            columns["direction"] = np.exp(1j * np.angle(ahead - columns["sky"]))
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]

    def _tables(self, sources: QTable, slits: QTable, *, is_star: bool) -> Iterator[str]:
        """Compare two tables with the catalogue, and collect the sources that they hold."""
        kind, opening = ("Star", "box") if is_star else ("Target", "slit")
        slits_of = defaultdict(list)
        for slit in self._records(slits, slits.colnames):
            if slit["row"] == BLANK_SKY and not is_star:
                yield from self._sky_slit(slit)
            else:
                slits_of[slit["name"], slit["row"]].append(slit)
        for index, entry in enumerate(self._records(sources, _SOURCE_COLUMNS)):
            its_slits = slits_of.pop((entry["name"], entry["row"]), [])
            row = self._find(entry, is_star)
            if row is None:
                yield (
                    f"{kind} {entry['name']!r} is not in the catalogue: no row of that name lies "
                    f"within {SAME_SOURCE} arcsec of its position."
                )
                continue
            source = PlacedSource(
                f"{kind} {entry['name']!r} (row {row})", row, is_star, [], its_slits
            )
            if any(row == other.row and is_star == other.is_star for other in self.sources):
                yield f"{source.label} is on the mask twice."
                continue
            self.sources.append(source)
            faults = list(self._entry_faults(entry, source))
            if "guide_star" in self.mask.options:  # before it, such columns were the user's own
                faults += self._newer_faults(sources[index], source)
            for slit in its_slits:
                first, last = slit["first_band"], slit["last_band"]
                if bands := self.geometry.bands_numbered(first, last):
                    source.bands.extend(bands)
                    faults += (
                        f"has a {opening} {f}" for f in self._slit_faults(slit, source, bands)
                    )
                else:
                    faults.append(f"holds bands {first} to {last}, which do not all exist")
            if not its_slits:
                faults.append(f"has no {opening}")
            if is_star and len(source.bands) > 1:
                faults.append("holds more than one band")
            yield from (f"{source.label} {fault}." for fault in faults)
        for name, _ in slits_of:
            yield f"There is a {opening} for {name!r}, which is not among the {kind.lower()}s."

    def _sky_slit(self, slit: TableRow) -> Iterator[str]:
        """Yield the faults of a slit on blank sky, and collect its bands."""
        label, geometry = f"Sky slit {slit['name']!r}", self.geometry
        bands = geometry.bands_numbered(slit["first_band"], slit["last_band"])
        if bands is None:
            yield f"{label} holds bands that do not all exist."
            return
        self.sky_slits.append(PlacedSource(label, BLANK_SKY, False, bands, [slit]))
        middle = complex(slit["x"], np.mean(geometry.borders(bands)))
        yield from (f"{label} is listed {fault}." for fault in self._misplaced(slit, middle))
        off_middle = abs(middle.real - geometry.size("x_center"))
        if off_middle > geometry.size("width") / 2 or abs(middle) > geometry.size(
            "field_radius", np.inf
        ):
            yield f"{label} lies outside the field."
        if near := beside_sky_slit(geometry, slit):
            yield f"{label} is not on blank sky: {near[0]} is within {BLANK:g} arcsec of it."

    def _find(self, entry: TableRow, is_star: bool) -> int | None:
        """Return the catalogue row of an entry. Of namesakes, take the one that fits it best."""
        catalog, places = self.catalog, self.geometry.places

        def misfit(row: int) -> tuple[float, ...]:
            distance = abs(places[row] - entry["sky"])
            return (
                distance > self.precision,
                not (catalog.alignment if is_star else self.is_target)[row],
                catalog.priority[row] != entry["priority"],
                row != entry["row"] or distance > self.precision,
                distance,
            )

        near = np.flatnonzero(np.abs(places - entry["sky"]) <= SAME_SOURCE).tolist()
        rows = [row for row in near if catalog.name[row] == entry["name"]]
        if not rows and "slack" in self.mask.options:  # MAGMA keeps only its own labels
            rows = [row for row in near if may_be_label(entry["name"], str(catalog.name[row]))]
        return min(rows, key=misfit, default=None)

    def _entry_faults(self, entry: TableRow, source: PlacedSource) -> Iterator[str]:
        catalog, row = self.catalog, source.row
        yield from (f"is listed {f}" for f in self._misplaced(entry, self.geometry.places[row]))
        if source.is_star:
            if not catalog.alignment[row]:
                yield "is not an alignment star in the catalogue"
            return
        if not self.is_target[row]:
            yield "is not a science target in the catalogue"
            return
        truth = {"priority": catalog.priority[row]}
        # Other programs' files do not say whether a target is nodded or extended.
        if not self.is_rounded:
            length = np.nan_to_num(catalog.length[row].to_value(u.arcsec))
            truth |= {"nod": catalog.nod[row], "length": length}
        for column, value in truth.items():
            if not math.isclose(entry[column], value, abs_tol=_ROUNDING * self.is_rounded):
                yield f"is listed with {column} {entry[column]}, but the catalogue has {value}"

    def _newer_faults(self, entry: Row, source: PlacedSource) -> Iterator[str]:
        if "clearance" in entry.colnames:
            self.listed_clearances[source.label] = entry["clearance"].to_value(u.arcsec)
        tier = self.catalog.tier[source.row]
        if tier and not source.is_star and entry.get("tier", tier) != tier:
            yield f"is listed with tier {entry['tier']}, but the catalogue has {tier}"

    def _misplaced(self, record: TableRow, place: complex) -> Iterator[str]:
        stated = {"ra and dec": record["sky"], "x and y": complex(record["x"], record["y"])}
        for columns, point in stated.items():
            if not abs(point - place) <= self.precision:
                yield f"with {columns} {abs(point - place):.3g} arcsec from where they should be"

    def _slit_faults(self, slit: TableRow, source: PlacedSource, bands: list[int]) -> Iterator[str]:
        instrument, along = self.instrument, self.geometry.along_slit
        place, (bottom, top) = self.geometry.places[source.row], self.geometry.borders(bands)
        middle = place + along * ((bottom + top) / 2 - place.imag) / along.imag
        yield from self._misplaced(slit, middle)
        length = top - bottom - instrument.bar_overlap.to_value(u.arcsec)
        if not abs(slit["direction"] - along) * length <= self.precision:
            error = abs(np.angle(slit["direction"] / along, deg=True))
            yield f"whose position angle is wrong by {error:.3g} deg"
        asked = self.catalog.slit_width[source.row]
        asked = instrument.slit_width if np.isnan(asked) else asked
        width = (instrument.alignment_box_width if source.is_star else asked).to_value(u.arcsec)
        if not source.is_star:
            width = dict(self.mask.options.get("slit_widths", ())).get(slit["row"], width)
        sizes = {
            "length": (length, self.precision),
            "width": (width, min(self.precision, _ROUNDING)),
        }
        for column, (size, allowed) in sizes.items():
            if not abs(slit[column] - size) <= allowed:
                yield f"of {column} {slit[column]:g} arcsec, which should be {size:g}"
        if (grism := self.geometry.grism) and "wavelength_min" in slit:
            # A tilted slit records a little differently at its middle and at its target.
            left, right = sorted([place.real, middle.real])
            ends = grism.coverage([left - self.precision, right + self.precision] * u.arcsec)
            for column, end in zip(("wavelength_min", "wavelength_max"), ends, strict=True):
                least, greatest = sorted(end.to_value(u.AA))
                if not least - _NOISE <= slit[column] <= greatest + _NOISE:
                    yield f"with {column} {slit[column]:g} Angstrom, which should be {least:g}"

    def _bands(self) -> Iterator[str]:
        instrument, grism = self.instrument, self.geometry.grism
        dead = {*instrument.dead_bands, *(grism.dead_bands if grism else ())}
        numbers = range(instrument.first_band, instrument.first_band + instrument.n_bands)
        holders: dict[tuple[bool, int], PlacedSource] = {}
        for source in *self.sources, *self.sky_slits:
            second_configuration = source.is_star and not instrument.alignment_takes_bands
            for band in source.bands:
                number = numbers[~band if instrument.numbered_from_top else band]
                if number in dead:
                    yield f"{source.label} holds band {number}, which is dead."
                if other := holders.get((second_configuration, number)):
                    rival = other.label[0].lower() + other.label[1:]
                    yield f"{source.label} shares band {number} with {rival}."
                holders[second_configuration, number] = source

    def _limits(self) -> Iterator[str]:
        margin = self.mask.options.get("margin") or 0
        limits = []
        for source in (source for source in self.sources if source.bands):
            own = [(c, f"{source.label} must {rule}") for c, rule in self.geometry.limits(source)]
            self.clearances[source.label] = min(own)[0]
            limits += own
        for clearance, rule in limits:
            if clearance == -np.inf:
                yield f"{rule}."
            elif not clearance >= -self.slack:
                yield f"{rule}: it misses by {-clearance:.3g} arcsec."
            elif clearance < margin - self.slack:
                yield f"{rule} with a margin of {margin:g} arcsec: it has {clearance:.6g}."
        claimed = self.mask.clearance.to_value(u.arcsec)
        clearance, rule = min(limits, default=(np.inf, ""))
        if -_NOISE <= clearance < claimed - _NOISE:
            yield (
                f"The clearance is given as {claimed:.6g} arcsec, but is only {clearance:.6g}. "
                f"{rule}."
            )

    def _own_clearances(self) -> Iterator[str]:
        for label, listed in self.listed_clearances.items():
            if -_NOISE <= (true := self.clearances.get(label, np.inf)) < listed - _NOISE:
                yield f"{label} is listed with a clearance of {listed:.6g} arcsec, not {true:.6g}."

    def _star_spread(self) -> Iterator[str]:
        heights = [self.geometry.places[s.row].imag for s in self.sources if s.is_star]
        spread, wanted = np.ptp(heights or [0]), self.mask.options.get("alignment_spread") or 0
        if spread < wanted - _NOISE:
            yield (
                f"The alignment stars span {spread:.6g} arcsec along the mask, but must span "
                f"{wanted:g}."
            )

    def _guiding(self) -> Iterator[str]:
        geometry, margin = self.geometry, self.mask.options.get("margin") or 0
        rows = np.flatnonzero(self.catalog.guide)
        usable = rows[geometry.guider_clearances(geometry.places[rows]) >= margin - _NOISE]
        if self.mask.options.get("guide_star") and len(rows) and not len(usable):
            yield "No guide star stays on the guider through the nod, but one must."
        for star in self._records(self.mask.guide_stars, _SOURCE_COLUMNS):
            label = f"Guide star {star['name']!r}"
            yield from (f"{label} is listed {f}." for f in self._misplaced(star, star["sky"]))
            # A catalogue that marks none may just lack the second file, which leaves the mask good.
            if len(rows) and not (abs(geometry.places[rows] - star["sky"]) <= SAME_SOURCE).any():
                yield f"{label} is not among the catalogue's guide stars."
            if geometry.guider_clearances(np.array([star["sky"]]))[0] < -_NOISE:
                yield f"{label} does not stay on the guider through the nod."

    def _selection(self) -> Iterator[str]:
        mask, catalog = self.mask, self.catalog
        rows = [source.row for source in self.sources if not source.is_star]
        if not mask.score <= mask.bound:
            yield f"The score, {mask.score:.17g}, exceeds the bound, {mask.bound:.17g}."
        listed = set(mask.targets["row"].tolist())
        left_out = dict(
            zip(mask.left_out["row"].tolist(), mask.left_out["name"].tolist(), strict=True)
        )
        for row, name in zip(
            mask.targets["row"].tolist(), mask.targets["name"].tolist(), strict=True
        ):
            if left_out.get(row) == name:
                yield f"Target {name!r} is listed both as chosen and as left out."
        # The options count rows as the mask's tables do, even if the catalogue is now reordered.
        if (required := mask.options.get("required_rows")) is not None:
            missing = {row: left_out.get(row) for row in required if row not in listed}
        else:
            required = np.setdiff1d(np.flatnonzero(catalog.required), rows).tolist()
            missing = {row: str(catalog.name[row]) for row in required}
        for row, name in missing.items():
            who = f"The target in row {row}" if name is None else f"Target {name!r} (row {row})"
            yield f"{who} is required, but is not on the mask."
        wanted = mask.options.get("alignment_stars")
        if wanted is not None and len(mask.stars) != wanted:
            yield f"The number of alignment stars is {len(mask.stars)}, but must be {wanted}."

    def _pointing(self) -> Iterator[str]:
        options, angle = self.mask.options, self.mask.position_angle.to_value(u.deg)
        slack = np.degrees(self.precision / self.geometry.top)
        yield from angle_faults(self.mask, slack, self.precision)
        ranges = options.get("position_angle")
        if ranges not in (None, [], "parallactic") and not any(
            (angle - lo + slack) % 360 <= hi - lo + 2 * slack for lo, hi in ranges
        ):
            allowed = ", ".join(f"{lo:g}" if lo == hi else f"{lo:g} to {hi:g}" for lo, hi in ranges)
            yield f"The position angle, {angle:.6f} deg, is not among those allowed: {allowed}."
        if options.get("center") is not None:
            distance = self.mask.center.separation(SkyCoord(*options["center"], unit="deg")).arcsec
            radius = options.get("search_radius") or 0
            if not distance <= radius + self.precision:
                yield (
                    f"The centre is {distance:.6g} arcsec from the one asked for, "
                    f"but must be within {radius:g}."
                )
