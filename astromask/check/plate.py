"""All that the check knows of a cut mask: its outline, its mill, and the spectra of its slits.

The margin and a source's clearance speak of its *least slit*: the part of its slit that the
catalogue and the instrument ask for. The whole slit, as it is cut, must obey the same limits.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cache, partial
from typing import TYPE_CHECKING, NamedTuple

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord, offset_by

from ..errors import InputError
from ..instrument import PlateInstrument
from ..mask.tables import BLANK_SKY
from .hardware import Hardware, Shape, size_of
from .plate_cautions import plate_cautions

if TYPE_CHECKING:
    from ..mask import Mask
    from .frame import MaskFrame, Span, TableRow
    from .geometry import Geometry, Limit, PlacedSource

# Degrees by which north may differ across a mask, up to a declination of 80 deg.
_SAME_ANGLE = 1.0


class Opening(NamedTuple):
    """A slit or a box, between the middles of its two ends. Its width is along x."""

    ends: np.ndarray
    width: float
    is_box: bool

    @property
    def corners(self) -> np.ndarray:
        """Its four corners."""
        return np.add.outer(self.ends, [-self.width / 2, self.width / 2]).ravel()


def as_cut(slit: "TableRow", is_box: bool) -> Opening:
    """Return the opening that a row of a mask's tables describes."""
    ends = slit["place"] + np.array([-0.5, 0.5]) * slit["length"] * slit["direction"]
    return Opening(ends, slit["width"], is_box)


def _points(pairs: u.Quantity) -> np.ndarray:
    return pairs.to_value(u.arcsec) @ np.array([1, 1j])


class _Polygon:
    """A convex polygon."""

    def __init__(self, pairs: u.Quantity) -> None:
        self.corners = _points(pairs)[:, np.newaxis]
        steps = np.roll(self.corners, -1) - self.corners
        turns = abs(steps) / steps  # each lays a side along +x
        self._turns = turns * np.sign(((self.corners.mean() - self.corners) * turns).imag)

    def depths(self, points: np.ndarray) -> np.ndarray:
        """Return how far points are inside each side, with a row for each side."""
        return ((points - self.corners) * self._turns).imag


class Plate(Hardware):
    """The limits that a plate, its mill and the optics behind it put on slits."""

    spreads_stars = "alignment_end", 1 / 4

    def __init__(self, instrument: PlateInstrument) -> None:
        self.instrument, self.size = instrument, cache(partial(size_of, instrument))
        self.outline, mill_outline = _Polygon(instrument.outline), instrument.mill_outline
        self.mill_outline = self.outline if mill_outline is None else _Polygon(mill_outline)
        self.obstructions = [_Polygon(corners) for corners in instrument.obstructions]
        self.chip_gaps = instrument.chip_gaps.to_value(u.arcsec).tolist()
        self.top, self.reach = abs(self.outline.corners.imag).max(), abs(self.outline.corners).max()
        self.box_radius = self.size("alignment_box_width") * math.sqrt(0.5)
        self.axis = complex(_points(instrument.axis))

    def span(self, slit: "TableRow") -> "Span":
        """Return the least and the greatest y of a slit."""
        return slit["y"] - self.height(slit) / 2, slit["y"] + self.height(slit) / 2

    def direction(self, frame: "MaskFrame", slit: "TableRow") -> complex:
        """Return the direction of a slit, which is its own."""
        return slit["direction"]

    def height(self, slit: "TableRow") -> float:
        """Return the extent of a slit in y. Its length is along it."""
        return slit["length"] * abs(slit["direction"].imag)

    def shape(self, frame: "MaskFrame", slit: "TableRow", span: "Span", through: complex) -> Shape:
        """Return the slit as it is listed, but moved sideways to cross a place."""
        along = slit["direction"]
        middle = through + along * ((slit["place"] - through) * along.conjugate()).real
        return Shape(middle, along, slit["length"])

    def clashes(
        self, frame: "MaskFrame", slits: list["TableRow"], boxes: list["TableRow"]
    ) -> Iterator[str]:
        """Yield the rows whose spectra overlap. Another program's mask may have such."""
        rows = (
            [] if frame.is_rounded or frame.provenance.edits.inherited_problems else slits + boxes
        )
        openings = [as_cut(row, index >= len(slits)) for index, row in enumerate(rows)]
        for lower, upper, distance in self._next_spectra(openings):
            if distance < -frame.precision:
                yield f"the spectra of {rows[lower]['name']!r} and {rows[upper]['name']!r} overlap"

    def upside_down(self, slit: "TableRow") -> "TableRow":
        """Refuse the question: a plate is cut for one angle."""
        raise InputError("The mask claims to be reversible, which no cut mask is. Design it again.")

    # One slit or box.

    def slit_directions(self, geometry: "Geometry", coords: SkyCoord) -> np.ndarray:
        """Return the direction in which each row's slit runs above it: its own, or the mask's."""
        angles = geometry.catalog.slit_angle
        own, directions = np.isfinite(angles), np.full(len(coords), geometry.along_slit)
        ahead = offset_by(coords.ra[own], coords.dec[own], angles[own], 1 * u.arcmin)
        steps = geometry.project(*(end.radian for end in ahead)) - geometry.places[own]
        directions[own] = np.exp(1j * np.angle(steps))
        return directions

    def _needed(self, geometry: "Geometry", row: int) -> np.ndarray:
        """Return the lengths of slit that a target needs below and above it."""
        sides = geometry.side_lengths[:, row]
        sides = np.where(np.isnan(sides), geometry.length(row) / 2, sides)
        if geometry.catalog.nod[row]:
            shares = [0.5, 0.5] if self.instrument.symmetric_nod else [0, 1]
            sides += self.size("throw") * np.array(shares)
        if geometry.provenance.origin.program:  # which trims one side, and lengthens the other
            return sides
        return np.maximum(sides, sides + (self.size("min_slit_length") - sides.sum()) / 2)

    def _given(self, geometry: "Geometry", target: "PlacedSource") -> tuple[complex, np.ndarray]:
        """Return the direction of a target's slit, and the lengths that it has below and above."""
        slit = target.slits[0]
        along = slit["direction"]
        if (along / geometry.directions[target.row]).real < 0:  # a table may give either end's
            along = -along
        rise = ((slit["place"] - geometry.places[target.row]) * along.conjugate()).real
        return along, slit["length"] / 2 + np.array([-rise, rise])

    def least_opening(self, geometry: "Geometry", source: "PlacedSource") -> Opening:
        """Return a star's box, or as much of a target's least slit as is cut."""
        place, width = geometry.places[source.row], source.slits[0]["width"]
        if source.is_star:
            return Opening(place + np.array([-0.5j, 0.5j]) * width, width, True)
        along, given = self._given(geometry, source)
        below, above = np.minimum(given, self._needed(geometry, source.row))
        return Opening(place + np.array([-below, above]) * along, width, False)

    def opening_faults(self, geometry: "Geometry", source: "PlacedSource") -> Iterator[str]:
        """Yield how a source's slit or box differs from the one that it should have."""
        if len(source.slits) > 1:
            yield f"has {len(source.slits)} {'boxes' if source.is_star else 'slits'}"
        elif source.slits and source.is_star:
            cut, square = as_cut(source.slits[0], True), self.least_opening(geometry, source)
            error = abs(np.subtract.outer(square.ends, cut.ends)).min(axis=1).max()
            if not error <= geometry.precision:
                yield f"has a box that is not the square around it, by {error:.3g} arcsec"
        elif source.slits:
            yield from self._slit_faults(geometry, source)

    def _slit_faults(self, geometry: "Geometry", target: "PlacedSource") -> Iterator[str]:
        (along, given), needed = self._given(geometry, target), self._needed(geometry, target.row)
        turn = along / geometry.directions[target.row]
        own, error = geometry.catalog.slit_angle[target.row], abs(np.angle(turn, deg=True))
        # Keck's programs can tilt any slit, and measure its angle at the axis, not at its target.
        may_turn = geometry.provenance.origin.program and (np.isnan(own) or error < _SAME_ANGLE)
        if not (may_turn or abs(turn - 1) * given.sum() <= geometry.precision):
            wanted = f"its slit angle, {own:g}" if np.isfinite(own) else "the mask's slits"
            yield f"has a slit that is turned by {error:.3g} deg from {wanted}"
        for side, has, needs in zip(("below", "above"), given, needed, strict=True):
            if not has >= needs - geometry.precision:
                yield f"has {has:.6g} arcsec of slit {side} it, but needs {needs:.6g}"
        longest = max(self.size("max_slit_length", np.inf), needed.sum())
        if given.sum() > longest + geometry.precision:
            yield f"has a slit of {given.sum():.6g} arcsec, but may have at most {longest:g}"

    # The plate.

    def outline_limits(self, opening: Opening) -> Iterator["Limit"]:
        """Yield the limits of the outline, the chip gaps and the obstructions on an opening."""
        corners, margin = opening.corners, self.size("edge_margin")
        keep = f"keep its {'box' if opening.is_box else 'slit'} {margin:g} arcsec"
        yield self.outline.depths(corners).min() - margin, f"{keep} inside the edge of the mask"
        bottom, top = sorted(opening.ends.imag.tolist())
        for low, high in self.chip_gaps:
            distance = max(low - top, bottom - high)
            yield distance - margin, f"{keep} from the gap between chips at y = {low:g} to {high:g}"
        for number, polygon in enumerate(self.obstructions, 1):
            distance = -polygon.depths(corners).max(axis=1).min()
            yield distance - margin, f"{keep} from obstruction number {number}"

    def overrules_outline(self, geometry: "Geometry", source: "PlacedSource") -> bool:
        """Say whether only the mill limits a source: one added by hand, or by another program."""
        by_hand = geometry.provenance.edits.beyond_outline
        return geometry.is_rounded or source.slits[0]["row"] in by_hand

    def _place_limits(
        self, geometry: "Geometry", source: "PlacedSource", opening: Opening
    ) -> Iterator["Limit"]:
        if self.overrules_outline(geometry, source):
            rule = f"keep its {'box' if opening.is_box else 'slit'} within the reach of the mill"
            yield self.mill_outline.depths(opening.corners).min(), rule
        else:
            yield from self.outline_limits(opening)

    def slit_limits(self, geometry: "Geometry", target: "PlacedSource") -> Iterator["Limit"]:
        """Yield the limits of the plate on a target's least slit."""
        return self._place_limits(geometry, target, self.least_opening(geometry, target))

    def star_limits(self, geometry: "Geometry", star: "PlacedSource") -> Iterator["Limit"]:
        """Yield the limits of the plate on a star's box."""
        return self._place_limits(geometry, star, self.least_opening(geometry, star))

    def is_on_plate(self, places: np.ndarray) -> np.ndarray:
        """Say which places are within the outline."""
        return self.outline.depths(places).min(axis=0) >= 0

    def _mill_faults(self, slit: "TableRow", precision: float) -> Iterator[str]:
        width, least = slit["width"], self.size("min_milled_width")
        if not width >= least - 1e-9:
            yield f"is {width:g} arcsec wide, but the mill cuts no less than {least:g}"
        elif width > 0 and slit["length"] > 0:
            tilt = math.degrees(
                math.atan2(abs(slit["direction"].real), abs(slit["direction"].imag))
            )
            for_mill = math.degrees(math.acos(min(least / width, 1)))
            steepest = min(for_mill, self.instrument.max_tilt.to_value(u.deg))
            if not math.radians(tilt - steepest) * slit["length"] <= precision:
                why = f" if it is {width:g} arcsec wide" if steepest == for_mill else ""
                yield f"is tilted by {tilt:.6g} deg, but may have at most {steepest:.6g}{why}"

    # The spectra.

    def _spectrum_y(self, places: np.ndarray) -> np.ndarray:
        stretch, shift = (
            np.polyval(terms[::-1], places.real) for terms in self.instrument.curvature
        )
        return places.imag * (1 - stretch) - shift

    def _next_spectra(self, openings: Sequence[Opening]) -> Iterator[tuple[int, int, float]]:
        """Yield each opening, the one whose spectrum comes nearest above it, and their distance."""
        ends = np.reshape([one.ends for one in openings], (-1, 2))
        is_box = np.array([one.is_box for one in openings], bool)
        middles = ends.mean(axis=1, keepdims=True)
        of_boxes = self._spectrum_y(middles) + (ends - middles).imag
        low, high = np.sort(np.where(is_box[:, None], of_boxes, self._spectrum_y(ends))).T
        order = np.argsort(low + high, kind="stable")
        for place, lower in enumerate(order.tolist()):
            above = order[place + 1 :]
            if len(above := above[~(is_box[above] & is_box[lower])]):
                upper = int(above[low[above].argmin()])
                yield lower, upper, low[upper] - high[lower]

    def _gap_limits(
        self, sources: Sequence["PlacedSource"], openings: Sequence[Opening]
    ) -> Iterator[tuple["PlacedSource", "Limit"]]:
        gap = self.size("slit_gap")
        for lower, upper, distance in self._next_spectra(openings):
            rule = f"keep its spectrum {gap:g} arcsec from that of {sources[upper].mention}"
            yield sources[lower], (distance - gap, rule)

    def mutual_limits(
        self, geometry: "Geometry", sources: Sequence["PlacedSource"]
    ) -> Iterator[tuple["PlacedSource", "Limit"]]:
        """Yield the gaps between the spectra of least slits, and the ends' limits on stars."""
        yield from self._gap_limits(sources, [self.least_opening(geometry, s) for s in sources])
        stars, end = [source for source in sources if source.is_star], self.size("alignment_end")
        heights = self._spectrum_y(geometry.places[[star.row for star in stars]])
        # Keck's programs leave the stars to the observer.
        n_at_each = 0 if geometry.provenance.origin.program else len(stars) // 2
        for sign, side in (-1, "-y"), (1, "+y"):
            rule = f"lie {end:g} arcsec towards {side}, as {n_at_each} of {len(stars)} stars must"
            for index in np.argsort(-sign * heights)[:n_at_each]:
                yield stars[index], (sign * heights[index] - end, rule)

    def breaches(self, geometry: "Geometry", sources: Sequence["PlacedSource"]) -> Iterator[str]:
        """Yield what the mill cannot cut, and the limits that only the whole slits break."""
        sources = [source for source in sources if source.slits]
        for source in (source for source in sources if not source.is_star):
            for fault in self._mill_faults(source.slits[0], geometry.precision):
                yield f"{source.label} has a slit that {fault}."
        whole = [as_cut(source.slits[0], source.is_star) for source in sources]
        placed = [source for source in sources if source.row != BLANK_SKY]
        least = [self.least_opening(geometry, source) for source in placed]
        reported = self._broken(geometry, placed, least)
        for rule, excess in self._broken(geometry, sources, whole).items():
            if rule not in reported:
                yield f"{rule}: as it is cut, it misses by {excess:.3g} arcsec."

    def _broken(
        self, geometry: "Geometry", sources: Sequence["PlacedSource"], openings: Sequence[Opening]
    ) -> dict[str, float]:
        """Return each limit that some openings break, and by how much."""
        limits = list(self._gap_limits(sources, openings))
        for source, opening in zip(sources, openings, strict=True):
            limits += [(source, limit) for limit in self._place_limits(geometry, source, opening)]
        return {
            f"{source.label} must {rule}": -clearance
            for source, (clearance, rule) in limits
            if not clearance >= -geometry.slack
        }

    def cautions(
        self, mask: "Mask", geometry: "Geometry", sources: Sequence["PlacedSource"]
    ) -> Iterator[str]:
        """Yield the hazards of a cut mask."""
        return plate_cautions(self, mask, geometry, [source for source in sources if source.slits])
