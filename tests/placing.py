"""Catalogues with sources at chosen places in a mask."""

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord

from astromask import Catalog

CENTER = SkyCoord(150, 40, unit="deg")


def at(x, y, center=CENTER, angle=0 * u.deg):
    """Return the sky positions of points of a mask's frame."""
    distance = np.arctan((np.hypot(x, y) * u.arcsec).to_value(u.rad)) * u.rad
    return center.directional_offset_by(np.arctan2(x, y) * u.rad + angle, distance)


def placed(x, y, priority=1, *, center=CENTER, angle=0 * u.deg, **columns):
    return Catalog(at(x, y, center, angle), priority, **columns)


def bands_by_name(mask):
    bands = mask.bands[mask.bands["name"] != ""]
    return {str(name): bands["band"][bands["name"] == name].tolist() for name in bands["name"]}


def reasons(mask):
    return {str(name): str(reason) for name, reason in mask.left_out.iterrows("name", "reason")}
