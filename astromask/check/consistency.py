"""Whether a mask agrees with itself, as one edited by hand may not. It needs no catalogue."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord

from ..errors import InputError, counted
from ..mask import Mask
from ..mask.coverage import is_wavelength
from ..mask.tables import BLANK_SKY
from .frame import MaskFrame, TableRow, hardware_of

# The columns that the writers rely on, each with its unit, or its type if it has none.
_IDENTITY: dict[str, Any] = {"name": np.character, "row": np.integer, "ra": u.rad, "dec": u.rad}
_PLACE = _IDENTITY | {"x": u.arcsec, "y": u.arcsec, "length": u.arcsec}
_SOURCE = _PLACE | {"priority": np.number, "nod": np.bool_, "mag": np.number}
_SLIT = {"width": u.arcsec, "position_angle": u.rad}
_TABLES = ("targets", "slits", "stars", "boxes", "guide_stars", "left_out")


def require_consistent(mask: Mask) -> None:
    """Raise an `InputError` if a mask's tables and pointing contradict each other."""
    faults = list(_malformed(mask)) or list(_Tables(mask).contradictions())
    if faults:
        others = f" (and {counted(len(faults) - 1, 'other fault')})" if faults[1:] else ""
        raise InputError(
            f"The mask contradicts itself, as if it was edited by hand: {faults[0]}{others}. "
            "Undo the edit. To change a mask, call revise_mask."
        )


def _malformed(mask: Mask) -> Iterator[str]:
    """Yield what would keep the mask from being laid out at all."""
    center, angle = mask.center, mask.position_angle
    if not (isinstance(center, SkyCoord) and center.isscalar and center.frame.name == "icrs"):
        yield "its center is not one SkyCoord in ICRS"
    if not (_is_of(angle, u.rad) and angle.isscalar):
        yield "its position_angle is not one angle"
    for name in _TABLES:
        columns = getattr(getattr(mask, name), "columns", {})
        for heading, kind in _columns(mask, name).items():
            column: Any = columns.get(heading)
            if not _is_of(column, kind) or column.ndim != 1:
                yield f"column {heading!r} of its {name} is missing, or has another type or unit"
            elif np.any(getattr(column, "mask", False)):
                yield f"column {heading!r} of its {name} has a blank"


def _columns(mask: Mask, name: str) -> dict[str, Any]:
    """Return the columns that one of a mask's tables must have."""
    if name == "left_out":
        return _IDENTITY | {"priority": np.number}
    if name not in ("slits", "boxes"):
        return _SOURCE
    listed = getattr(mask.slits, "columns", {}) if name == "slits" else ()
    wavelengths = dict.fromkeys(filter(is_wavelength, listed), u.AA)
    return {**_PLACE, **hardware_of(mask.instrument).columns, **_SLIT, **wavelengths}


def _is_of(values: Any, kind: Any) -> bool:
    if isinstance(kind, u.UnitBase):
        return isinstance(values, u.Quantity) and values.unit.is_equivalent(kind)
    return isinstance(values, np.ndarray) and np.issubdtype(values.dtype, kind)


class _Tables(MaskFrame):
    """A mask's tables, compared with each other."""

    def __init__(self, mask: Mask) -> None:
        super().__init__(mask)
        self.mask = mask

    def contradictions(self) -> Iterator[str]:
        mask = self.mask
        targets, slits, stars, boxes = map(self._rows, ("targets", "slits", "stars", "boxes"))
        yield from self._pairs(targets, slits, "target", "slit")
        yield from self._pairs(stars, boxes, "star", "box")
        yield from self.hardware.clashes(self, slits, boxes)
        for star in self._rows("guide_stars"):
            yield from (f"guide star {star['name']!r} {f}" for f in self.guide_star_faults(star))
        left_out = set(zip(*(mask.left_out[key].tolist() for key in ("name", "row")), strict=True))
        for target in targets:
            if (target["name"], target["row"]) in left_out:
                yield f"target {target['name']!r} is both chosen and left out"
        if not mask.score <= mask.bound:
            yield f"the priorities add up to {mask.score:.10g}, but the bound is {mask.bound:.10g}"

    def _rows(self, name: str) -> list[TableRow]:
        return self.rows_of(getattr(self.mask, name), _columns(self.mask, name))

    def _pairs(
        self, sources: list[TableRow], slits: list[TableRow], kind: str, opening: str
    ) -> Iterator[str]:
        """Yield the faults of some sources and of their slits or boxes."""
        slits_of, listed = defaultdict(list), Counter(source["row"] for source in sources)
        for slit in slits:
            slits_of[slit["name"], slit["row"]].append(slit)
        for source in sources:
            its_slits = slits_of.pop((source["name"], source["row"]), [])
            faults = [*self._misplaced(source), *self._misses(source, its_slits, opening)]
            if listed[source["row"]] > 1:
                faults.insert(0, f"has row {source['row']}, which is listed more than once")
            yield from (f"{kind} {source['name']!r} {fault}" for fault in faults)
        source_of = {source["row"]: source for source in sources}
        for name, row in slits_of:
            if (opening, row) != ("slit", BLANK_SKY):
                yield f"there is a {opening} for {name!r}, which is not among the {kind}s"
        for slit in slits:
            faults = list(self._own_faults(slit, self._crossed(slit, source_of.get(slit["row"]))))
            yield from (f"{slit['name']!r} has a {opening} {fault}" for fault in faults)

    def _crossed(self, slit: TableRow, source: TableRow | None) -> complex:
        """Return the place of a slit's source; if it may miss that, the point level with it."""
        if source is None:
            return complex(slit["place"])
        if not self._may_miss(source):
            return source["place"]
        along = self.hardware.direction(self, slit)
        return slit["place"] + along * (source["y"] - slit["y"]) / along.imag

    def _misplaced(self, row: TableRow) -> Iterator[str]:
        if not (error := abs(row["sky"] - row["place"])) <= self.precision:
            yield (
                f"has its x and y {error:.3g} arcsec from where the mask's center and "
                "position_angle put its ra and dec"
            )

    def _may_miss(self, source: TableRow) -> bool:
        """Say whether a source may lie off its slit, as in MAGMA. `check_mask` reports that."""
        inherited = self.provenance.edits.inherited_problems
        return self.is_rounded or any(repr(source["name"]) in problem for problem in inherited)

    def _misses(self, source: TableRow, slits: list[TableRow], opening: str) -> Iterator[str]:
        """Yield how a source fails to lie in its slits."""
        if not slits:
            yield f"has no {opening}"
            return
        if self._may_miss(source):
            return
        for slit in slits:
            along = self.hardware.direction(self, slit)
            across = abs(((slit["place"] - source["place"]) * along.conjugate()).imag)
            if not across <= self.precision:
                yield f"lies {across:.3g} arcsec to the side of its {opening}"
        if not (spans := list(filter(None, map(self.hardware.span, slits)))):
            return
        heights = [point.imag for point in self.kept_for(source["place"], source["nod"], along)]
        slack = self.precision
        if not all(any(low - slack <= y <= high + slack for low, high in spans) for y in heights):
            yield f"lies, or is nodded, beyond the end of its {opening}"

    def _own_faults(self, slit: TableRow, through: complex) -> Iterator[str]:
        if span := self.hardware.span(slit):
            yield from self.slit_faults(slit, span, through)
        else:
            yield f"in bands {slit['first_band']} to {slit['last_band']}, which do not all exist"
