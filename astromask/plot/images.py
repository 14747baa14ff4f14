"""The user's image of the sky, with one stretch for every view of it."""

import copy
import os
from collections.abc import Iterator, Sequence
from numbers import Real
from typing import Any

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from astropy.io import fits
from astropy.wcs import WCS, FITSFixedWarning

from ..catalog.frames import vectors_of
from ..errors import InputError, counted, option, quiet
from ..instrument import layout_of
from ..io.files import as_path
from ..mask import Mask, axes_of
from ..projection import to_mask_frame
from .chips import Chip, Grid

#: The shade of the brightest sources, where 1 is black. Marks still show on it.
DARKEST = 0.75
_KINDS = "a FITS file, an HDU, an HDUList, an NDData or a pair (array, WCS)"
# In units of the sky's noise: where the stretch turns from linear to logarithmic, and the least
# height that is drawn darkest. The second keeps an image of little but noise pale.
_LINEAR_RANGE, _LEAST_PEAK = 2.5, 40
_SKY_SHADE = 0.07  # so that the sky can be told from the white beyond the image


class SkyImage:
    """An image of one or more chips.

    Its stretch is measured once, from the whole image, so a source has one shade in every view.
    """

    def __init__(self, chips: Sequence[Chip]) -> None:
        self.chips = chips
        #: Multiplies each pixel's height above the sky.
        self.contrast = 1.0
        peak = float(np.median([chip.peak for chip in chips if chip.peak] or [1]))
        noise = float(np.median([chip.noise for chip in chips if chip.noise] or [0]))
        self._noise = max(noise, peak / 1000)  # a model has no noise
        self._peak = max(peak, _LEAST_PEAK * self._noise)

    def resampled(self, grid: Grid) -> np.ndarray:
        """Return the height above the sky at each sample of a grid; NaN off the image.

        A sample that spans several pixels is their mean. Where chips overlap, the first is shown.
        """
        x, y = (axis[[0, len(axis) // 2, -1]] for axis in (grid.x, grid.y))
        directions = vectors_of(grid.projection.pixel_to_world(*np.meshgrid(x, y)).icrs)
        reach = np.linalg.norm(directions - directions[1, 1], axis=-1).max()
        values = np.full((len(grid.y), len(grid.x)), np.nan, np.float32)
        for chip in self.chips:
            if chip.is_near(directions[1, 1], reach):
                chip.fill(values, grid)
        return values

    def shades(self, heights: np.ndarray) -> np.ndarray:
        """Return heights above the sky as a negative, from 0 for white to `DARKEST`. NaN stays."""
        linear = _LINEAR_RANGE * self._noise
        stretched = np.arcsinh(heights.astype(float) * self.contrast / linear)
        share = stretched / np.arcsinh(self._peak / linear)
        return np.clip(_SKY_SHADE + (DARKEST - _SKY_SHADE) * share, 0, DARKEST)

    def covers(self, positions: SkyCoord) -> np.ndarray:
        """Say which positions are on the image."""
        return np.any([chip.covers(positions) for chip in self.chips], axis=0)

    def misses(self, mask: Mask) -> bool:
        """Say whether no part of a mask's field is on the image."""
        field = layout_of(mask.instrument).field
        x, y = np.meshgrid(*(np.linspace(min(one), max(one), 25) for one in field.boundary()))
        inside = field.contains(x, y)
        # A small image could lie between those points.
        middles = np.array([vectors_of(chip.middle) for chip in self.chips])
        return not (
            field.contains(*to_mask_frame(axes_of(mask), middles)).any()
            or self.covers(mask.wcs.pixel_to_world(x[inside], y[inside])).any()
        )

    def shortfall(self, mask: Mask) -> str:
        """Return a sentence on what the image lacks of a mask; empty if it has every target."""
        if self.misses(mask):
            middle = min((chip.middle for chip in self.chips), key=mask.center.separation)
            distance = mask.center.separation(middle)
            distance = distance.to(u.deg if distance > 1 * u.deg else u.arcmin)
            part = "It" if len(self.chips) == 1 else "Its nearest chip"
            where = middle.to_string("hmsdms", sep=":", precision=0)
            return f"The image misses the field. {part} is at {where}, {distance:.1f} away."
        n_off = np.count_nonzero(~self.covers(SkyCoord(mask.targets["ra"], mask.targets["dec"])))
        return (
            f"The image lacks {n_off} of {counted(len(mask.targets), 'target')}." if n_off else ""
        )


def read_image(image: Any, contrast: Any = None) -> SkyImage:
    """Return an image in any form that `~astromask.plot.plot_sky` takes, at some contrast."""
    found = copy.copy(image) if isinstance(image, SkyImage) else SkyImage(_read_chips(image))
    if contrast is not None:
        if not (isinstance(contrast, Real) and 0 < float(contrast) < np.inf):
            raise InputError(
                option("image_contrast") + f" must be a number over 0, not {contrast}."
            )
        found.contrast = float(contrast)
    return found


def _read_chips(image: Any) -> list[Chip]:
    source = "image"
    if isinstance(image, (str, os.PathLike)):
        source = os.fspath(image)
        try:
            # An open file, since astropy would download a name that looks like a URL.
            with as_path(image).open("rb") as file, fits.open(file) as hdus:
                chips = _chips_of(hdus)
        except Exception as error:  # astropy meets a damaged file with errors of every kind
            raise InputError(f"Cannot read {source} as a FITS image: {error}") from error
    else:
        chips = _chips_of(image if isinstance(image, fits.HDUList) else [image])
    if not chips:
        raise InputError(f"{source} holds no 2-d image with a celestial WCS. Give {_KINDS}.")
    return chips


def _chips_of(parts: Any) -> list[Chip]:
    """Return the chips among the parts of a file, without their weights, errors and flags.

    Those are known by having another name where some part is named SCI, or by coming after a part
    that lies in the same place.
    """
    files = parts if isinstance(parts, fits.HDUList) else None
    science = [part for part in files or () if part.name == "SCI"]
    return list(_distinct_chips(science, files)) or list(_distinct_chips(parts, files))


def _distinct_chips(parts: Any, files: fits.HDUList | None) -> Iterator[Chip]:
    places = set()
    for part in parts:
        if isinstance(part, tuple) and len(part) == 2:
            pixels, wcs = part
        elif getattr(part, "is_image", False):
            with quiet(FITSFixedWarning):
                wcs = WCS(part.header, files)
            pixels = part.data if wcs.has_celestial else None
        else:
            pixels, wcs = getattr(part, "data", None), getattr(part, "wcs", None)
        if isinstance(wcs, WCS) and wcs.has_celestial and np.squeeze(pixels).ndim == 2:
            pixels, wcs = np.squeeze(pixels), wcs.celestial
            pixels = pixels.value if isinstance(pixels, u.Quantity) else pixels
            place = pixels.shape, *np.ravel(wcs.wcs_pix2world([0, 1], [0, 1], 0))
            if place not in places:
                places.add(place)
                yield Chip(pixels, wcs)
