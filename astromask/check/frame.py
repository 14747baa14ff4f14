"""A mask's slits, guider and tables in its own frame, and the faults that need no catalogue.

This repeats on purpose what `projection`, `layout_of` and the solvers work out, by another
route, so that a mistake there cannot hide here. A point of the mask is ``x + 1j * y`` in arcsec.
Each test is so written that NaN fails it.
"""

from collections.abc import Iterable, Iterator
from functools import cache, partial
from typing import Any

import astropy.units as u
import numpy as np
from astropy.coordinates import angular_separation, offset_by, position_angle
from astropy.table import QTable
from numpy.typing import ArrayLike

from ..catalog import SAME_SOURCE
from ..instrument import Instrument, PlateInstrument, Spectrograph
from ..mask import Mask
from ..mask.coverage import coverage_headings, is_wavelength
from ..mask.provenance import provenance_of
from .axis import find_axis
from .hardware import Hardware, size_of
from .plate import Plate
from .slit_unit import SlitUnit

#: Arcsec by which floating-point arithmetic may miss a limit.
NOISE = 1e-5

#: The units in which `MaskFrame.rows_of` gives columns, beside Angstrom for wavelengths.
UNITS = {
    **dict.fromkeys(("ra", "dec", "position_angle"), u.rad),
    **dict.fromkeys(("x", "y", "length", "width"), u.arcsec),
}
SOURCE_COLUMNS = ("name", "row", "ra", "dec", "x", "y", "priority", "nod", "length")

TableRow = dict[str, Any]
#: A least and a greatest y.
Span = tuple[float, float]


def hardware_of(instrument: Spectrograph) -> Hardware:
    """Return what forms an instrument's slits. Nothing else in the check asks the kind of mask."""
    if isinstance(instrument, PlateInstrument):
        return Plate(instrument)
    assert isinstance(instrument, Instrument)
    return SlitUnit(instrument)


class MaskFrame:
    """A mask's instrument at its pointing."""

    def __init__(self, mask: Mask) -> None:
        self.instrument = instrument = mask.instrument
        self.provenance = provenance_of(mask)
        self.rules, origin = self.provenance.rules, self.provenance.origin
        center = mask.center.icrs
        self._center = center.ra.radian, center.dec.radian
        self.hardware, self.size = hardware_of(instrument), cache(partial(size_of, instrument))
        self.axis = find_axis(mask, self.hardware.axis)
        tilt = instrument.slit_tilt.to_value(u.rad)
        self.along_slit = complex(np.sin(tilt), np.cos(tilt))
        self.coverage_headings = coverage_headings(instrument)  # by grism
        # Other programs' files round their tables, and their pointings.
        self.is_rounded = origin.precision is not None
        self.precision = min(max(NOISE, origin.precision or 0), SAME_SOURCE)
        self.slack = min(max(NOISE, origin.slack or 0), self.precision)

    def project(self, ra: ArrayLike, dec: ArrayLike) -> np.ndarray:
        """Return where ICRS positions, in radians, fall in the mask."""
        # The far side of the sky has no tangent projection, so keep it just short of the horizon.
        distance = np.minimum(angular_separation(*self._center, ra, dec), 1.57)
        bearing = position_angle(*self._center, ra, dec).radian - self.axis.angle_at_center
        return 3600 * np.degrees(np.tan(distance)) * (np.sin(bearing) + 1j * np.cos(bearing))

    def nod_shifts(self) -> np.ndarray:
        """Return how the whole sky is shifted at each of the telescope's two positions."""
        step = self.size("throw") * self.instrument.nod_fraction * self.along_slit
        return step * (np.array([-0.5, 0.5]) if self.instrument.symmetric_nod else np.arange(2))

    def kept_for(self, place: complex, is_nodded: bool, along: complex) -> list[complex]:
        """Return the ends of the stretch that is kept for a place, along its slit."""
        step = self.size("throw") * along
        first = place - step / 2 if self.instrument.symmetric_nod else place
        return [first, first + step] if is_nodded else [place]

    def guider_clearances(self, places: np.ndarray) -> np.ndarray:
        """Return how far inside the guider's margin some places stay through the nod."""
        guider = self.instrument.guider
        if guider is None:
            return np.full(len(places), -np.inf)
        x, y, width, height, margin = (
            getattr(guider, name).to_value(u.arcsec)
            for name in ("x", "y", "width", "height", "margin")
        )
        offsets = np.add.outer(places, self.nod_shifts()) - complex(x, y)
        inside = np.minimum(width / 2 - abs(offsets.real), height / 2 - abs(offsets.imag))
        return inside.min(axis=1) - margin

    def rows_of(self, table: QTable, names: Iterable[str]) -> list[TableRow]:
        """Return rows in plain numbers, with ``place`` from x and y and ``sky`` from ra and dec."""
        units = {name: u.AA if is_wavelength(name) else UNITS.get(name) for name in names}
        columns = {
            name: table[name] if unit is None else table[name].to_value(unit)
            for name, unit in units.items()
        }
        with np.errstate(invalid="ignore"):
            columns["place"] = columns["x"] + 1j * columns["y"]
            columns["sky"] = self.project(columns["ra"], columns["dec"])
            if "position_angle" in columns:
                start = columns["ra"], columns["dec"], columns["position_angle"]
                ahead = self.project(*(end.radian for end in offset_by(*start, 1 * u.arcmin)))
                columns["direction"] = np.exp(1j * np.angle(ahead - columns["sky"]))
        cells = zip(*(column.tolist() for column in columns.values()), strict=True)
        return [dict(zip(columns, row, strict=True)) for row in cells]

    def misplaced(self, row: TableRow, place: complex) -> Iterator[str]:
        """Yield how a row's two positions miss a place, each as "with ..."."""
        for columns, point in {"ra and dec": row["sky"], "x and y": row["place"]}.items():
            if not abs(point - place) <= self.precision:
                yield f"with {columns} {abs(point - place):.3g} arcsec from where they should be"

    def slit_faults(self, slit: TableRow, span: Span, through: complex) -> Iterator[str]:
        """Yield how a row fails to describe the slit that fills a span of y and crosses a place."""
        middle, along, length = self.hardware.shape(self, slit, span, through)
        yield from self.misplaced(slit, middle)
        if not abs(slit["direction"] - along) * length <= self.precision:
            error = abs(np.angle(slit["direction"] / along, deg=True))
            yield f"whose position angle is wrong by {error:.3g} deg"
        if not abs(slit["length"] - length) <= self.precision:
            yield f"of length {slit['length']:g} arcsec, which should be {length:g}"
        elif not 0 < length < np.inf:
            yield f"of length {length:g} arcsec"
        if not 0 < slit["width"] < np.inf:
            yield f"of width {slit['width']:g} arcsec"
        if not np.isfinite(middle + slit["x"]):
            return
        for grism, headings in self.coverage_headings.items():
            # A tilted slit records a little differently at its middle and at its target.
            places = slit["place"] + np.array([0, through - middle])
            left, right = sorted(places.real + grism.smile * places.imag**2)
            ends = grism.coverage([left - self.precision, right + self.precision] * u.arcsec)
            for column, end in zip(headings, ends, strict=True):
                least, greatest = sorted(end.to_value(u.AA))
                if column in slit and not least - NOISE <= slit[column] <= greatest + NOISE:
                    yield f"with {column} {slit[column]:g} Angstrom, which should be {least:g}"

    def guide_star_faults(self, star: TableRow) -> Iterator[str]:
        """Yield what is wrong with a row of `Mask.guide_stars`."""
        yield from (f"is listed {fault}" for fault in self.misplaced(star, star["sky"]))
        if not self.guider_clearances(np.array([star["sky"]]))[0] >= -NOISE:
            yield "does not stay on the guider through the nod"
