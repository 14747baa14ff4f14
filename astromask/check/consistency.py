"""Whether a mask agrees with itself, as one that was edited by hand may not. It needs no catalogue.

As in `geometry`, a point of the mask is ``x + 1j * y`` in arcsec.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord, angular_separation, offset_by, position_angle

from ..errors import InputError, counted
from ..mask import Mask
from ..mask.tables import BLANK_SKY

#: Arcsec by which floating-point arithmetic may miss.
_NOISE = 1e-5

# The columns that the writers rely on, each with its unit, or its type if it has none.
_IDENTITY: dict[str, Any] = {"name": np.character, "row": np.integer, "ra": u.rad, "dec": u.rad}
_PLACE = _IDENTITY | {"x": u.arcsec, "y": u.arcsec, "length": u.arcsec}
_SOURCE = _PLACE | {"priority": np.number, "nod": np.bool_, "mag": np.number}
_SLIT = _PLACE | {"first_band": np.integer, "last_band": np.integer}
_SLIT |= {"width": u.arcsec, "position_angle": u.rad}
_COLUMNS = {"targets": _SOURCE, "slits": _SLIT, "stars": _SOURCE, "boxes": _SLIT}
_COLUMNS["left_out"] = _IDENTITY | {"priority": np.number}

TableRow = dict[str, Any]


def require_consistent(mask: Mask) -> None:
    """Raise an `InputError` if a mask's tables and pointing contradict each other."""
    faults = list(_malformed(mask)) or list(_Layout(mask).contradictions())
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
    for name, kinds in _COLUMNS.items():
        columns = getattr(getattr(mask, name), "columns", {})
        for heading, kind in kinds.items():
            column: Any = columns.get(heading)
            if not _is_of(column, kind) or column.ndim != 1:
                yield f"column {heading!r} of its {name} is missing, or has another type or unit"
            elif np.any(getattr(column, "mask", False)):
                yield f"column {heading!r} of its {name} has a blank"


def _is_of(values: Any, kind: Any) -> bool:
    if isinstance(kind, u.UnitBase):
        return isinstance(values, u.Quantity) and values.unit.is_equivalent(kind)
    return isinstance(values, np.ndarray) and np.issubdtype(values.dtype, kind)


class _Layout:
    """A mask's tables in plain numbers. Each test is so written that NaN fails it."""

    def __init__(self, mask: Mask) -> None:
        self.mask, self.instrument = mask, mask.instrument
        self.along_slit = 1j * np.exp(-1j * mask.instrument.slit_tilt.to_value(u.rad))
        precision = mask.options.get("precision")
        self.is_rounded = isinstance(precision, (int, float))
        self.precision = max(_NOISE, precision) if isinstance(precision, (int, float)) else _NOISE

    def contradictions(self) -> Iterator[str]:
        mask = self.mask
        targets, slits, stars, boxes = map(self._rows, ("targets", "slits", "stars", "boxes"))
        yield from self._pairs(targets, slits, "target", "slit")
        yield from self._pairs(stars, boxes, "star", "box")
        together = self.instrument.alignment_takes_bands
        for configuration in [slits + boxes] if together else [slits, boxes]:
            yield from _shared_bands(configuration)
        yield from self._wavelengths(slits)
        left_out = set(zip(*(mask.left_out[key].tolist() for key in ("name", "row")), strict=True))
        for target in targets:
            if (target["name"], target["row"]) in left_out:
                yield f"target {target['name']!r} is both chosen and left out"
        if not mask.score <= mask.bound:
            yield f"the priorities add up to {mask.score:.10g}, but the bound is {mask.bound:.10g}"

    def _project(self, ra: Any, dec: Any) -> np.ndarray:
        center = self.mask.center.ra.radian, self.mask.center.dec.radian
        distance = np.minimum(angular_separation(*center, ra, dec), 1.57)
        bearing = position_angle(*center, ra, dec).radian - self.mask.position_angle.to_value(u.rad)
        return 3600 * np.degrees(np.tan(distance)) * 1j * np.exp(-1j * bearing)

    def _rows(self, name: str) -> list[TableRow]:
        """Return a table's rows, with ``place`` from x and y, and ``sky`` from RA and Dec."""
        table = getattr(self.mask, name)
        columns = {
            key: table[key].to_value(kind) if isinstance(kind, u.UnitBase) else table[key].data
            for key, kind in _COLUMNS[name].items()
        }
        with np.errstate(invalid="ignore"):
            columns["place"] = columns["x"] + 1j * columns["y"]
            columns["sky"] = self._project(columns["ra"], columns["dec"])
            if "position_angle" in columns:
                start = columns["ra"], columns["dec"], columns["position_angle"]
                ahead = self._project(*(end.radian for end in offset_by(*start, 1 * u.arcmin)))
                columns["direction"] = np.exp(1j * np.angle(ahead - columns["sky"]))
        cells = zip(*(column.tolist() for column in columns.values()), strict=True)
        return [dict(zip(columns, row, strict=True)) for row in cells]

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
        for name, row in slits_of:
            if (opening, row) != ("slit", BLANK_SKY):
                yield f"there is a {opening} for {name!r}, which is not among the {kind}s"
        for slit in slits:
            yield from (f"the {opening} of {slit['name']!r} {f}" for f in self._slit_faults(slit))

    def _misplaced(self, row: TableRow) -> Iterator[str]:
        if not (error := abs(row["sky"] - row["place"])) <= self.precision:
            yield (
                f"has its x and y {error:.3g} arcsec from where the mask's center and "
                "position_angle put its ra and dec"
            )

    def _borders(self, slit: TableRow) -> list[float]:
        """Return the least and greatest y of a slit's bands."""
        instrument = self.instrument
        pitch = instrument.band_height.to_value(u.arcsec)
        step = -pitch if instrument.numbered_from_top else pitch
        middle = instrument.first_band + instrument.n_bands / 2
        return sorted(step * (n - middle) for n in (slit["first_band"], slit["last_band"] + 1))

    def _misses(self, source: TableRow, slits: list[TableRow], opening: str) -> Iterator[str]:
        """Yield how a source fails to lie in its slits."""
        if not slits:
            yield f"has no {opening}"
            return
        for slit in slits:
            across = abs(((slit["place"] - source["place"]) / self.along_slit).imag)
            if not across <= self.precision:
                yield f"lies {across:.3g} arcsec to the side of its {opening}"
        spans, heights = [self._borders(slit) for slit in slits], [source["y"]]
        if self.is_rounded:  # other programs' files do not say whether a target is nodded
            spans = [[np.min(spans), np.max(spans)]]
        elif source["nod"]:
            rise = self.instrument.throw.to_value(u.arcsec) * self.along_slit.imag
            first = source["y"] - rise / 2 if self.instrument.symmetric_nod else source["y"]
            heights = [first, first + rise]
        slack = self.precision
        if not all(any(low - slack <= y <= high + slack for low, high in spans) for y in heights):
            yield f"lies, or is nodded, beyond the end of its {opening}"

    def _slit_faults(self, slit: TableRow) -> Iterator[str]:
        instrument, first, last = self.instrument, slit["first_band"], slit["last_band"]
        if not instrument.first_band <= first <= last < instrument.first_band + instrument.n_bands:
            yield f"holds bands {first} to {last}, which do not all exist"
            return
        yield from self._misplaced(slit)
        bottom, top = self._borders(slit)
        length = top - bottom - instrument.bar_overlap.to_value(u.arcsec)
        for key, size in {"y": (bottom + top) / 2, "length": length}.items():
            if not abs(slit[key] - size) <= self.precision:
                yield f"has {key} {slit[key]:g} arcsec, but bands {first} to {last} give {size:g}"
        if not abs(slit["direction"] - self.along_slit) * length <= self.precision:
            yield "has a position_angle that does not follow from the mask's"
        if not 0 < slit["width"] < np.inf:
            yield f"has a width of {slit['width']:g} arcsec"

    def _wavelengths(self, slits: list[TableRow]) -> Iterator[str]:
        grism, table = self.instrument._grism, self.mask.slits
        if grism is None or not slits:
            return
        # A tilted slit records a little differently at its middle and at its target.
        lean = abs(self.along_slit.real) * (table["length"] + self.instrument.throw)
        reach = lean + self.precision * u.arcsec
        ends = grism.coverage(table["x"] + [[-1], [0], [1]] * reach)
        for key, end in zip(("wavelength_min", "wavelength_max"), ends, strict=True):
            if key in table.colnames:
                stated = table[key] if _is_of(table[key], u.AA) else np.nan * u.AA
                nearest = np.clip(stated, end.min(axis=0), end.max(axis=0))
                fits = u.isclose(stated, nearest, rtol=1e-9)
                for name in table["name"][~fits].tolist():
                    yield f"the slit of {name!r} has a {key} that its x and the grism do not give"


def _shared_bands(slits: list[TableRow]) -> Iterator[str]:
    in_order = sorted(slits, key=lambda slit: slit["first_band"])
    for one, other in pairwise(in_order):
        if other["first_band"] <= one["last_band"]:
            yield f"{one['name']!r} and {other['name']!r} share band {other['first_band']}"
