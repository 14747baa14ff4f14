"""The plane of the sky view, and the user's image resampled onto it."""

from collections.abc import Collection
from typing import Any

import numpy as np
from astropy.coordinates import SkyCoord
from astropy.visualization import AsinhStretch
from astropy.wcs import WCS
from scipy.ndimage import zoom

from ...catalog.frames import coords_of
from ...errors import quiet
from ...projection import from_mask_frame, mask_axes, to_mask_frame

NO_DATA = 255
_PIXELS, _KNOTS = 1000, 41  # along a side; the WCS is exact at the knots, and linear between


class Plane:
    """The tangent plane at a point, in arcsec to the right (west) and upwards (north)."""

    def __init__(self, center: SkyCoord) -> None:
        self._axes = mask_axes(center.ra.radian, center.dec.radian, 0)

    def of(self, directions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the places of directions."""
        east, north = to_mask_frame(self._axes, directions)
        return -east, north

    def of_mask(self, pointing: Collection[float], x: Any, y: Any) -> tuple[np.ndarray, np.ndarray]:
        """Return the places of points of a mask's frame, given its RA, Dec and position angle."""
        return self.of(from_mask_frame(mask_axes(*np.radians(list(pointing))), x, y))

    def to_sky(self, right: object, up: object) -> SkyCoord:
        """Return the positions of places."""
        return coords_of(from_mask_frame(self._axes, -np.asarray(right), np.asarray(up)))


def resampled(
    image: tuple[np.ndarray, WCS], plane: Plane, middle: tuple[float, float], half: float
) -> np.ndarray:
    """Return a square of an image as a negative, from 0 for the sky to below `NO_DATA`."""
    pixels, wcs = image
    steps = np.linspace(-half, half, _KNOTS) * (1 - 1 / _PIXELS)
    with quiet():  # a distortion need not converge far from the image
        knots = wcs.world_to_pixel(plane.to_sky(*np.meshgrid(middle[0] + steps, middle[1] + steps)))
    columns, rows = (zoom(np.nan_to_num(one, nan=-1e9), _PIXELS / _KNOTS, order=1) for one in knots)
    columns, rows = (np.rint(one).astype(int) for one in (columns, rows))
    covered = (columns >= 0) & (columns < pixels.shape[1]) & (rows >= 0) & (rows < pixels.shape[0])
    values = np.full(covered.shape, np.nan, np.float32)
    values[covered] = np.ma.filled(pixels[rows[covered], columns[covered]].astype("f4"), np.nan)
    sample = values[::4, ::4][np.isfinite(values[::4, ::4])]
    sky, peak = np.percentile(sample, [10, 99.8]) if len(sample) else (0, 0)
    peak = peak if peak > sky else sample.max(initial=sky)  # a few sources on a flat sky
    above_sky = np.nan_to_num((values - sky) / (peak - sky if peak > sky else np.inf))
    # Stopping short of black keeps the marks visible on bright sources.
    shade = AsinhStretch(0.1)(above_sky.clip(0, 1))
    return np.where(np.isnan(values), NO_DATA, 170 * shade).astype(np.uint8)
