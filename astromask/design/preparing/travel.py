"""The bars' travel, as limits on the x of sources."""

import astropy.units as u
import numpy as np

from ...catalog import Catalog
from ...instrument import Instrument
from ...quantities import arcsec


def travel_range(instrument: Instrument) -> tuple[float, float]:
    """Return the least and the greatest x that a bar can reach, in arcsec."""
    travel, center, scale = instrument.bar_travel, instrument.bar_center, instrument.bar_scale
    if travel is None or center is None or scale is None:
        return -np.inf, np.inf
    least, greatest = ((travel - center) * scale).to_value(u.arcsec)
    return least, greatest


def slit_widths(catalog: Catalog, instrument: Instrument) -> np.ndarray:
    """Return the width of each row's slit, in arcsec: its own, or else the instrument's."""
    own = arcsec(catalog.slit_width)
    return np.where(np.isnan(own), arcsec(instrument.slit_width), own)


def travel_x_limits(
    catalog: Catalog, instrument: Instrument, rows: np.ndarray, star: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the least and greatest x of some sources at which their bars are sure to have room.

    A tilted slit's bars move sideways from band to band. The limits allow for the furthest band
    that a source may be given, wherever it lies in its own, so that they do not depend on its y.
    """
    pitch, tilt = arcsec(instrument.band_height), instrument.slit_tilt.to_value(u.rad)
    nod = arcsec(instrument.throw) / (2 if instrument.symmetric_nod else 1) * catalog.nod[rows]
    along_slit = nod + np.nan_to_num(arcsec(catalog.length[rows])) / 2
    zone = arcsec(max(instrument.lower_zone, instrument.upper_zone))
    # To the middle of the band beyond those that it needs, since a solver may leave it one spare.
    rise = np.where(star, pitch / 2, along_slit * np.cos(tilt) + zone + 1.5 * pitch)
    box_width = arcsec(instrument.alignment_box_width)
    widths = np.where(star, box_width, slit_widths(catalog, instrument)[rows])
    inset = widths / 2 + rise * abs(np.tan(tilt))
    least, greatest = travel_range(instrument)
    return least + inset, greatest - inset
