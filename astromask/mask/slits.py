"""Where the rows of `Mask.slits` and `Mask.boxes` lie in the mask's frame, in arcsec.

A slit has a direction, which its ``position_angle`` gives. The end that lies that way is *above*.
"""

import astropy.units as u
import numpy as np
from astropy.coordinates import offset_by
from astropy.table import QTable

from ..projection import to_mask_frame, unit_vectors
from ..quantities import arcsec
from .mask import Mask, axes_of


def slit_tilts(mask: Mask, slits: QTable) -> np.ndarray:
    """Return the direction of each slit, in radians from +y towards +x."""
    ra, dec, angle = (slits[name].to_value(u.rad) for name in ("ra", "dec", "position_angle"))
    ahead = unit_vectors(*(place.radian for place in offset_by(ra, dec, angle, 1e-3)))
    (x, x_ahead), (y, y_ahead) = to_mask_frame(
        axes_of(mask), np.array([unit_vectors(ra, dec), ahead])
    )
    return np.arctan2(x_ahead - x, y_ahead - y)


def slit_corners(mask: Mask, slits: QTable) -> tuple[np.ndarray, np.ndarray]:
    """Return x and y of each slit's corners in order round it, each of shape (slits, 4)."""
    tilts = slit_tilts(mask, slits)[:, np.newaxis]
    along = np.outer(arcsec(slits["length"]) / 2, [-1, -1, 1, 1])
    sideways = np.outer(arcsec(slits["width"]) / 2, [-1, 1, 1, -1])
    x, y = (arcsec(slits[name])[:, np.newaxis] for name in "xy")
    return x + along * np.sin(tilts) + sideways, y + along * np.cos(tilts)


def slit_sides(mask: Mask, slits: QTable, sources: QTable) -> tuple[np.ndarray, np.ndarray]:
    """Return the length of each slit below its source, and above it. With no source, half each."""
    places = {row: place for place, row in enumerate(sources["row"].tolist())}
    own = np.array([places.get(row, -1) for row in slits["row"].tolist()], int)
    x, y = (np.append(arcsec(sources[name]), np.nan)[own] - arcsec(slits[name]) for name in "xy")
    tilts, half = slit_tilts(mask, slits), arcsec(slits["length"]) / 2
    from_middle = np.nan_to_num(x * np.sin(tilts) + y * np.cos(tilts))
    return half + from_middle, half - from_middle
