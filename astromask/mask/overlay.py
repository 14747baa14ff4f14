"""A mask laid over the sky: its WCS, its outline and its regions."""

from collections.abc import Iterable
from itertools import cycle
from typing import Any

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from astropy.table import QTable
from astropy.wcs import WCS
from regions import (
    CircleSkyRegion,
    PointSkyRegion,
    PolygonSkyRegion,
    RectangleSkyRegion,
    Regions,
    SkyRegion,
)

from ..catalog.frames import coords_of
from ..instrument import Instrument
from ..projection import from_mask_frame
from ..quantities import arcsec
from .mask import Mask

_COLORS = {
    "field": "magenta",
    "x range": "red",
    "slit": "yellow",
    "target": "green",
    "off-source": "cyan",
    "box": "red",
    "star": "red",
}
# DS9's own names, but for blue and black, which are lost on a dark image.
_MASK_COLORS = ("green", "cyan", "magenta", "yellow", "red", "orange", "white")
_MARK_RADIUS = 1.5 * u.arcsec
# The DS9 format has no escapes, so its delimiters give way to look-alikes.
_DS9_STAND_INS = str.maketrans("{};\\", "(),/")


def mask_wcs(mask: Mask) -> WCS:
    """Return a celestial WCS whose zero-based pixel coordinates are x and y in arcsec."""
    angle = mask.position_angle.to_value(u.rad)
    wcs = WCS(naxis=2)
    wcs.wcs.ctype = "RA---TAN", "DEC--TAN"
    wcs.wcs.radesys = "ICRS"
    wcs.wcs.crval = mask.center.ra.deg, mask.center.dec.deg
    wcs.wcs.crpix = 1, 1
    wcs.wcs.cdelt = 1 / 3600, 1 / 3600
    wcs.wcs.pc = [[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]]
    wcs.wcs.lonpole = 180  # the default differs at the north pole
    wcs.wcs.set()
    return wcs


def field_outline(
    instrument: Instrument, *, targets_only: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """Return x and y in arcsec of the closed line around the field.

    With ``targets_only``, the line is around the range of x that is open to targets.
    """
    x = np.array(instrument._x_range if targets_only else instrument._field_x_range)
    top = np.full(2, instrument._half_height)
    if instrument.field_radius is not None:
        radius = arcsec(instrument.field_radius)
        arc = radius * np.cos(np.linspace(0, np.arcsin(min(top[0] / radius, 1)), 65))
        x = np.unique(np.clip([*-arc, *arc], *x))
        top = np.sqrt(np.clip(radius**2 - x**2, 0, top[0] ** 2))
    return np.r_[x, x[::-1], x[0]], np.r_[top, -top[::-1], top[0]]


def mask_regions(mask: Mask, color: str | None = None) -> Regions:
    """Return the mask as ICRS regions, in one ``color`` or in a colour for each kind.

    Each region has two tags: its kind, and ``mask NAME``.
    """
    instrument = mask.instrument
    shapes: dict[str, list[SkyRegion]] = {
        "field": [_outline(mask, targets_only=False)],
        "x range": [],
        "slit": _rectangles(mask.slits),
        "target": _labelled_circles(mask.targets),
        "off-source": [
            PointSkyRegion(point, visual={"marker": "x"}) for point in _off_source(mask)
        ],
        "box": _rectangles(mask.boxes),
        "star": _labelled_circles(mask.stars),
    }
    if instrument._x_range != instrument._field_x_range:
        shapes["x range"] = [_outline(mask, targets_only=True)]
    for kind, regions in shapes.items():
        for region in regions:
            region.meta["tag"] = [kind, f"mask {_ds9_text(mask.name)}"]
            region.visual["color"] = color or _COLORS[kind]
    return Regions([region for regions in shapes.values() for region in regions])


def set_regions(masks: Iterable[Mask]) -> Regions:
    """Return the regions of several masks, with a colour for each mask."""
    layers = map(mask_regions, masks, cycle(_MASK_COLORS))
    return Regions([region for layer in layers for region in layer])


def _ds9_text(text: Any) -> str:
    return "".join(c if c.isprintable() else " " for c in str(text).translate(_DS9_STAND_INS))


def _on_sky(mask: Mask, x: np.ndarray, y: np.ndarray) -> SkyCoord:
    return coords_of(from_mask_frame(mask._axes, x, y))


def _outline(mask: Mask, *, targets_only: bool) -> SkyRegion:
    x, y = field_outline(mask.instrument, targets_only=targets_only)
    return PolygonSkyRegion(_on_sky(mask, x[:-1], y[:-1]))


def _rectangles(slits: QTable) -> list[SkyRegion]:
    return [
        RectangleSkyRegion(middle, slit["width"], slit["length"], slit["position_angle"])
        for middle, slit in zip(SkyCoord(slits["ra"], slits["dec"]), slits, strict=True)
    ]


def _labelled_circles(sources: QTable) -> list[SkyRegion]:
    places = SkyCoord(sources["ra"], sources["dec"])
    return [
        CircleSkyRegion(place, _MARK_RADIUS, meta={"text": _ds9_text(name)})
        for place, name in zip(places, sources["name"], strict=True)
    ]


def _off_source(mask: Mask) -> SkyCoord:
    """Return the points a whole nod each way along the slit from each nodded target."""
    throw, tilt = mask.instrument._nod_distance, mask.instrument.slit_tilt.to_value(u.rad)
    nodded = np.asarray(mask.targets["nod"]) & (throw > 0)
    x, y = (arcsec(mask.targets[axis])[nodded, np.newaxis] for axis in "xy")
    along = np.array([-throw, throw])
    return _on_sky(mask, np.ravel(x + along * np.sin(tilt)), np.ravel(y + along * np.cos(tilt)))
