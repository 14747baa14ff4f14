"""Whether the bars can reach every slit and box."""

from collections.abc import Iterable, Iterator

import astropy.units as u
import numpy as np

from ..mask.tables import BLANK_SKY
from .geometry import Geometry, PlacedSource


def travel_faults(geometry: Geometry, sources: Iterable[PlacedSource]) -> Iterator[str]:
    """Yield a sentence for each source that needs a bar, or may need one, beyond its travel."""
    instrument = geometry.instrument
    travel, center, scale = instrument.bar_travel, instrument.bar_center, instrument.bar_scale
    if travel is None or center is None or scale is None:
        return
    least, greatest = ((travel - center) * scale).to_value(u.arcsec)
    lean = abs(geometry.along_slit.real) / geometry.along_slit.imag
    for source in sources:
        excess = -np.inf
        for slit in source.slits:
            # The middle of each gap: in the bands that it has, and in any that it may be given.
            drift = lean * geometry.pitch * (slit["last_band"] - slit["first_band"]) / 2
            middles = [slit["x"] - drift, slit["x"] + drift]
            if source.row != BLANK_SKY:
                x = geometry.places[source.row].real
                drift = lean * _furthest_band(geometry, source) + geometry.rules.margin
                middles += [x - drift, x + drift]
            beyond = max(least - min(middles), max(middles) - greatest)
            excess = max(excess, beyond + slit["width"] / 2)
        if excess > geometry.slack:
            yield (
                f"{source.label} must leave its bars room within their travel, {travel[0]:g} to "
                f"{travel[1]:g}: it misses by {excess:.3g} arcsec."
            )


def _furthest_band(geometry: Geometry, source: PlacedSource) -> float:
    """Return how far in y from a source the middle of a band that a design gives it can lie."""
    if source.is_star:
        return geometry.pitch / 2
    place = geometry.places[source.row]
    length = np.nan_to_num(geometry.catalog.length[source.row].to_value(u.arcsec))
    stretch = max(abs(point - place) for point in geometry.points(source.row)) + length / 2
    zone = max(geometry.size("lower_zone"), geometry.size("upper_zone"))
    return stretch * geometry.along_slit.imag + zone + 1.5 * geometry.pitch
