"""All that the check knows of a slit unit: its field, its bands and the travel of its bars.

Bands are counted from 0 at the least y, except where they are called numbers.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import groupby, pairwise
from types import MappingProxyType
from typing import TYPE_CHECKING

import astropy.units as u
import numpy as np

from ..errors import option
from ..instrument import Instrument
from ..instrument.plate import CUT_MASK_COLUMNS
from ..mask import Mask
from ..mask.tables import BLANK_SKY
from .hardware import Hardware, Shape, size_of
from .magma import in_magma
from .names import names_of

if TYPE_CHECKING:
    from .frame import MaskFrame, Span, TableRow
    from .geometry import Geometry, Limit, PlacedSource

# Arcsec from the edge of a round field within which a star's box is partly outside it.
_RIM = 3.0


class SlitUnit(Hardware):
    """The limits that bands and bars put on slits."""

    columns = MappingProxyType({"first_band": np.integer, "last_band": np.integer})
    spreads_stars = "alignment_spread", 1 / 2

    def __init__(self, instrument: Instrument) -> None:
        self.instrument, size = instrument, partial(size_of, instrument)
        self.pitch, self.overlap = size("band_height"), size("bar_overlap")
        self.top, self.radius = instrument.n_bands * self.pitch / 2, size("field_radius", np.inf)
        # The middle and the width of the range of x that is open to targets, and to stars.
        self.for_targets = self.for_stars = size("x_center"), size("width")
        if instrument.field_width is not None:
            self.for_stars = 0, size("field_width")
        self.zones = size("lower_zone"), size("upper_zone")
        self.star_zones = [size("alignment_zone", zone) for zone in self.zones]
        middle, width = self.for_stars
        self.reach = min(math.hypot(width / 2 + abs(middle), self.top), self.radius)
        # A box ends furthest from its star when that is near the other end.
        rise = self.pitch - self.overlap / 2 - min(self.star_zones)
        drift = rise * abs(math.tan(instrument.slit_tilt.to_value(u.rad)))
        self.box_radius = math.hypot(drift + size("alignment_box_width") / 2, rise)

    def span(self, slit: "TableRow") -> tuple[float, float] | None:
        """Return the least and greatest y of a slit's bands, or None unless they all exist."""
        return self._borders(bands) if (bands := self._bands([slit])) else None

    def direction(self, frame: "MaskFrame", slit: "TableRow") -> complex:
        """Return the direction that every slit has."""
        return frame.along_slit

    def height(self, slit: "TableRow") -> float:
        """Return the length of a slit, which is measured in y."""
        return slit["length"]

    def shape(self, frame: "MaskFrame", slit: "TableRow", span: "Span", through: complex) -> Shape:
        """Return the slit that fills the span of some bands, and crosses a place."""
        along, (bottom, top) = frame.along_slit, span
        middle = through + along * ((bottom + top) / 2 - through.imag) / along.imag
        return Shape(middle, along, top - bottom - self.overlap)

    def _bands(self, slits: Iterable["TableRow"]) -> list[int]:
        """Return the bands of those slits whose bands all exist."""
        instrument, found = self.instrument, list[int]()
        highest = instrument.n_bands - 1
        for slit in slits:
            low, high = (slit[end] - instrument.first_band for end in self.columns)
            if instrument.numbered_from_top:
                low, high = highest - high, highest - low
            if 0 <= low <= high <= highest:
                found += range(low, high + 1)
        return found

    def upside_down(self, slit: "TableRow") -> "TableRow":
        """Return the bands, the x and the width of a slit, once the mask has made half a turn."""
        ends = 2 * self.instrument.first_band + self.instrument.n_bands - 1
        bands = {"first_band": ends - slit["last_band"], "last_band": ends - slit["first_band"]}
        return bands | {"x": -slit["x"], "width": slit["width"]}

    def _borders(self, bands: list[int]) -> tuple[float, float]:
        return bands[0] * self.pitch - self.top, (bands[-1] + 1) * self.pitch - self.top

    def field_limits(self, points: Sequence[complex]) -> Iterator["Limit"]:
        """Yield the limits of the field on some points of a target's slit."""
        middle, width = self.for_targets
        off_middle = max(abs(point.real - middle) for point in points)
        yield width / 2 - off_middle, "lie within the instrument's range of x"
        yield self.radius - max(map(abs, points)), "lie in the round field"

    def slit_limits(self, geometry: "Geometry", target: "PlacedSource") -> Iterator["Limit"]:
        """Yield the limits that the ends of its slits put on a target."""
        bands = self._bands(target.slits)
        steps = groupby(enumerate(sorted(set(bands))), lambda pair: pair[1] - pair[0])
        runs = [[band for _, band in run] for _, run in steps]
        heights = [point.imag for point in geometry.points(target.row)]
        reach = geometry.length(target.row) / 2 * geometry.along_slit.imag
        whole = self.instrument.continuous_slits
        spans = [(heights[0], heights[-1])] if whole else [(y, y) for y in heights]
        clearances = (self._from_zones(low - reach, high + reach, runs) for low, high in spans)
        yield min(clearances), "hold every band that it needs"
        if not geometry.catalog.nod[target.row]:
            clearance = self._from_zones(heights[0], heights[0], [[band] for band in bands])
            yield clearance, "lie in a central zone, since it is not nodded"

    def _from_zones(self, low: float, high: float, runs: list[list[int]]) -> float:
        """Return how far a range of y keeps from the end zones of the run that suits it best."""
        (lower, upper), spans = self.zones, map(self._borders, runs)
        return max(min(low - bottom - lower, top - upper - high) for bottom, top in spans)

    def star_limits(self, geometry: "Geometry", star: "PlacedSource") -> Iterator["Limit"]:
        """Yield the limits that its box and the field put on an alignment star."""
        place, (middle, width) = geometry.places[star.row], self.for_stars
        (bottom, top), (lower, upper) = self._borders(self._bands(star.slits)[:1]), self.star_zones
        clearance = min(place.imag - bottom - lower, top - upper - place.imag)
        yield clearance, "keep clear of the borders of its band"
        inside = min(width / 2 - abs(place.real - middle), self.top - abs(place.imag))
        yield inside - geometry.size("alignment_margin"), "keep clear of the sides of the field"
        yield self.radius - geometry.size("alignment_rim") - abs(place), "lie in the round field"

    def opening_faults(self, geometry: "Geometry", source: "PlacedSource") -> Iterator[str]:
        """Yield what is wrong with the size of a star's boxes."""
        if source.is_star and len(self._bands(source.slits)) > 1:
            yield "holds more than one band"

    def clashes(
        self, frame: "MaskFrame", slits: list["TableRow"], boxes: list["TableRow"]
    ) -> Iterator[str]:
        """Yield the rows that share a band in one configuration of the bars."""
        for rows in [slits + boxes] if self.instrument.alignment_takes_bands else [slits, boxes]:
            for one, other in pairwise(sorted(rows, key=lambda slit: slit["first_band"])):
                if (band := other["first_band"]) <= one["last_band"]:
                    yield f"{one['name']!r} and {other['name']!r} share band {band}"

    def breaches(self, geometry: "Geometry", sources: Iterable["PlacedSource"]) -> Iterator[str]:
        """Yield a sentence for each band of some sources that is dead, or that is another's."""
        instrument, grisms = self.instrument, geometry.coverage_headings
        dead = {*instrument.dead_bands, *(band for grism in grisms for band in grism.dead_bands)}
        numbers = range(instrument.first_band, instrument.first_band + instrument.n_bands)
        holders: dict[tuple[bool, int], PlacedSource] = {}
        for source in sources:
            second_configuration = source.is_star and not instrument.alignment_takes_bands
            for band in self._bands(source.slits):
                number = numbers[~band if instrument.numbered_from_top else band]
                if number in dead:
                    yield f"{source.label} holds band {number}, which is dead."
                if other := holders.get((second_configuration, number)):
                    yield f"{source.label} shares band {number} with {other.mention}."
                holders[second_configuration, number] = source

    def beyond_travel(self, geometry: "Geometry", source: "PlacedSource") -> Iterator[str]:
        """Yield a sentence if a source needs a bar, or may need one, beyond its travel."""
        instrument = self.instrument
        travel, center, scale = instrument.bar_travel, instrument.bar_center, instrument.bar_scale
        if travel is None or center is None or scale is None:
            return
        least, greatest = ((travel - center) * scale).to_value(u.arcsec)
        lean, excess = abs(geometry.along_slit.real) / geometry.along_slit.imag, -np.inf
        for slit in source.slits:
            # The middle of each gap: in the bands that it has, and in any that it may be given.
            drift = lean * self.pitch * (slit["last_band"] - slit["first_band"]) / 2
            middles = [slit["x"] - drift, slit["x"] + drift]
            if source.row != BLANK_SKY:
                x = geometry.places[source.row].real
                drift = lean * self._furthest_band(geometry, source) + geometry.rules.margin
                middles += [x - drift, x + drift]
            beyond = max(least - min(middles), max(middles) - greatest)
            excess = max(excess, beyond + slit["width"] / 2)
        if excess > geometry.slack:
            yield (
                f"{source.label} must leave its bars room within their travel, {travel[0]:g} to "
                f"{travel[1]:g}: it misses by {excess:.3g} arcsec."
            )

    def _furthest_band(self, geometry: "Geometry", source: "PlacedSource") -> float:
        """Return how far in y from a source the middle of a band that a design gives it can lie."""
        if source.is_star:
            return self.pitch / 2
        nod = max(abs(point - geometry.places[source.row]) for point in geometry.points(source.row))
        stretch = nod + geometry.length(source.row) / 2
        return stretch * geometry.along_slit.imag + max(self.zones) + 1.5 * self.pitch

    def cautions(
        self, mask: Mask, geometry: "Geometry", sources: Sequence["PlacedSource"]
    ) -> Iterator[str]:
        """Yield the hazards of a round field and of MAGMA, and name what bars cannot form."""
        yield from self._at_the_rim(geometry, [source for source in sources if source.is_star])
        if self.instrument.bar_scale is not None and self.instrument.bar_center is not None:
            yield from in_magma(mask, geometry, sources)
        rows = [source.row for source in sources if not source.is_star]
        columns = {name: getattr(geometry.catalog, name)[..., rows] for name in CUT_MASK_COLUMNS}
        if unused := [name for name, values in columns.items() if np.isfinite(values).any()]:
            yield (
                f"{self.instrument.name} does not use the catalogue's {' and '.join(unused)}: its "
                "slits are whole bands, all at one angle. To keep room around a target, give it a "
                "length."
            )

    def _at_the_rim(self, geometry: "Geometry", stars: Sequence["PlacedSource"]) -> Iterator[str]:
        if near := [s for s in stars if self.radius - abs(geometry.places[s.row]) < _RIM - 1e-5]:
            cure = "To keep them from it, give " + option("alignment_rim", _RIM * u.arcsec) + "."
            yield (
                f"Alignment stars lie within {_RIM:g} arcsec of the rim of the field: "
                + names_of(geometry, near)
                + ". "
                + cure
            )
