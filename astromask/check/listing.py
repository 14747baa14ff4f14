"""Whether a mask's tables tell the truth about the sources of a catalogue."""

import math
from collections import defaultdict
from collections.abc import Iterator

import astropy.units as u
import numpy as np
from astropy.table import QTable, Row

from ..catalog import SAME_SOURCE
from ..mask import Mask
from ..mask.tables import BLANK_SKY
from .contamination import BLANK, beside_sky_slit
from .frame import SOURCE_COLUMNS, TableRow
from .geometry import Geometry, PlacedSource
from .magma import may_be_label

#: Widths and priorities in other programs' files have at least two decimals.
_ROUNDING = 0.005


class Listing:
    """The sources and slits that a mask lists, found in the catalogue, and the tables' faults."""

    def __init__(self, mask: Mask, geometry: Geometry) -> None:
        catalog = geometry.catalog
        self.mask, self.geometry, self.catalog = mask, geometry, catalog
        self.origin = geometry.provenance.origin
        self.is_target = (catalog.priority > 0) & (catalog.also_target | ~catalog.alignment)
        self.sources: list[PlacedSource] = []
        self.sky_slits: list[PlacedSource] = []
        self.clearances: dict[str, float] = {}  # as listed, by label
        self.faults = [
            *self._tables(mask.targets, mask.slits, is_star=False),
            *self._tables(mask.stars, mask.boxes, is_star=True),
        ]

    def _tables(self, sources: QTable, slits: QTable, *, is_star: bool) -> Iterator[str]:
        """Compare two tables with the catalogue, and collect the sources that they hold."""
        kind, opening = ("Star", "box") if is_star else ("Target", "slit")
        slits_of = defaultdict(list)
        for slit in self.geometry.rows_of(slits, slits.colnames):
            if slit["row"] == BLANK_SKY and not is_star:
                yield from self._sky_slit(slit)
            else:
                slits_of[slit["name"], slit["row"]].append(slit)
        for index, entry in enumerate(self.geometry.rows_of(sources, SOURCE_COLUMNS)):
            its_slits = slits_of.pop((entry["name"], entry["row"]), [])
            row = self._find(entry, is_star)
            if row is None:
                yield (
                    f"{kind} {entry['name']!r} is not in the catalogue: no row of that name lies "
                    f"within {SAME_SOURCE} arcsec of its position."
                )
                continue
            source = PlacedSource(f"{kind} {entry['name']!r} (row {row})", row, is_star, its_slits)
            if any(row == other.row and is_star == other.is_star for other in self.sources):
                yield f"{source.label} is on the mask twice."
                continue
            self.sources.append(source)
            faults = list(self._entry_faults(entry, source))
            if self.origin.rules_version >= 2:  # before that, such columns were the user's own
                faults += self._newer_faults(sources[index], source)
            for slit in its_slits:
                faults += self._slit_faults(slit, source, opening)
            if not its_slits:
                faults.append(f"has no {opening}")
            faults += self.geometry.hardware.opening_faults(self.geometry, source)
            yield from (f"{source.label} {fault}." for fault in faults)
        for name, _ in slits_of:
            yield f"There is a {opening} for {name!r}, which is not among the {kind.lower()}s."

    def _sky_slit(self, slit: TableRow) -> Iterator[str]:
        """Yield the faults of a slit on blank sky, and collect it."""
        label, geometry = f"Sky slit {slit['name']!r}", self.geometry
        if (span := geometry.hardware.span(slit)) is None:
            yield f"{label} holds bands that do not all exist."
            return
        self.sky_slits.append(PlacedSource(label, BLANK_SKY, False, [slit]))
        middle = complex(slit["x"], np.mean(span))
        yield from (f"{label} is a slit {f}." for f in geometry.slit_faults(slit, span, middle))
        if any(clearance < 0 for clearance, _ in geometry.hardware.field_limits([middle])):
            yield f"{label} lies outside the field."
        if near := beside_sky_slit(geometry, slit):
            yield f"{label} is not on blank sky: {near[0]} is within {BLANK:g} arcsec of it."

    def _find(self, entry: TableRow, is_star: bool) -> int | None:
        """Return the catalogue row of an entry. Of namesakes, take the one that fits it best."""
        catalog, places = self.catalog, self.geometry.places

        def misfit(row: int) -> tuple[float, ...]:
            distance = abs(places[row] - entry["sky"])
            return (
                distance > self.geometry.precision,
                not (catalog.alignment if is_star else self.is_target)[row],
                catalog.priority[row] != entry["priority"],
                row != entry["row"] or distance > self.geometry.precision,
                distance,
            )

        near = np.flatnonzero(np.abs(places - entry["sky"]) <= SAME_SOURCE).tolist()
        rows = [row for row in near if catalog.name[row] == entry["name"]]
        if not rows and self.origin.program:  # its file may hold a shortened name
            rows = near
        elif not rows and self.origin.is_from_magma:  # MAGMA keeps only its own labels
            rows = [row for row in near if may_be_label(entry["name"], str(catalog.name[row]))]
        return min(rows, key=misfit, default=None)

    def _entry_faults(self, entry: TableRow, source: PlacedSource) -> Iterator[str]:
        catalog, row = self.catalog, source.row
        for fault in self.geometry.misplaced(entry, self.geometry.places[row]):
            yield f"is listed {fault}"
        if source.is_star:
            if not catalog.alignment[row]:
                yield "is not an alignment star in the catalogue"
            return
        # Any alignment star may have a science slit, for which it scores nothing.
        if not self.is_target[row] and not (catalog.alignment[row] and entry["priority"] == 0):
            yield "is not a science target in the catalogue"
            return
        truth = {}
        if not self.origin.program:  # the files of smdt and DSIMULATOR hold no priorities
            truth["priority"] = catalog.priority[row] if self.is_target[row] else 0
        # Other programs' files do not say whether a target is nodded or extended.
        if not self.geometry.is_rounded:
            truth |= {"nod": catalog.nod[row], "length": self.geometry.length(row)}
        for column, value in truth.items():
            if not math.isclose(entry[column], value, abs_tol=_ROUNDING * self.geometry.is_rounded):
                yield f"is listed with {column} {entry[column]}, but the catalogue has {value}"

    def _newer_faults(self, entry: Row, source: PlacedSource) -> Iterator[str]:
        if "clearance" in entry.colnames:
            self.clearances[source.label] = entry["clearance"].to_value(u.arcsec)
        tier = self.catalog.tier[source.row]
        if tier and not (source.is_star or self.origin.program) and entry.get("tier", tier) != tier:
            yield f"is listed with tier {entry['tier']}, but the catalogue has {tier}"

    def _slit_faults(self, slit: TableRow, source: PlacedSource, opening: str) -> Iterator[str]:
        geometry, width = self.geometry, self._width(slit, source)
        if (span := geometry.hardware.span(slit)) is None:
            yield f"holds bands {slit['first_band']} to {slit['last_band']}, which do not all exist"
            return
        for fault in geometry.slit_faults(slit, span, geometry.places[source.row]):
            yield f"has a {opening} {fault}"
        if not abs(slit["width"] - width) <= min(geometry.precision, _ROUNDING):
            yield f"has a {opening} of width {slit['width']:g} arcsec, which should be {width:g}"

    def _width(self, slit: TableRow, source: PlacedSource) -> float:
        """Return the width set by hand, or else the catalogue's, or else the instrument's."""
        if source.is_star:
            return self.geometry.size("alignment_box_width")
        own = self.catalog.slit_width[source.row].to_value(u.arcsec)
        usual = self.geometry.size("slit_width") if np.isnan(own) else own
        return self.geometry.provenance.edits.slit_widths.get(slit["row"], usual)
