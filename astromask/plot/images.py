"""The user's image of the sky: opened, cut to the view and stretched."""

import os
from typing import TYPE_CHECKING, Any

import numpy as np
from astropy.io import fits
from astropy.wcs import WCS, FITSFixedWarning

from ..errors import InputError, quiet
from ..io.files import as_path

if TYPE_CHECKING:
    from astropy.visualization.wcsaxes import WCSAxes

_KINDS = "a FITS file, an HDU, an HDUList, an NDData or a pair (array, WCS)"


def read_image(image: Any) -> tuple[np.ndarray, WCS]:
    """Return the pixels and the celestial WCS of the first plane that has both."""
    source = "image"
    if isinstance(image, (str, os.PathLike)):
        source = os.fspath(image)
        try:
            # An open file, since astropy would download a name that looks like a URL.
            with as_path(image).open("rb") as file, fits.open(file) as hdus:
                plane = _first_plane(hdus)
        except Exception as error:  # astropy meets a damaged file with errors of every kind
            raise InputError(f"Cannot read {source} as a FITS image: {error}") from error
    else:
        plane = _first_plane(image if isinstance(image, fits.HDUList) else [image])
    if plane is None:
        raise InputError(f"{source} holds no 2-d image with a celestial WCS. Give {_KINDS}.")
    return plane


def _first_plane(candidates: Any) -> tuple[np.ndarray, WCS] | None:
    files = candidates if isinstance(candidates, fits.HDUList) else None
    for candidate in candidates:
        if isinstance(candidate, tuple) and len(candidate) == 2:
            pixels, wcs = candidate
        elif getattr(candidate, "is_image", False):
            with quiet(FITSFixedWarning):
                pixels, wcs = candidate.data, WCS(candidate.header, files)
        elif hasattr(candidate, "wcs"):
            pixels, wcs = getattr(candidate, "data", None), candidate.wcs
        else:
            continue
        if isinstance(wcs, WCS) and wcs.has_celestial and np.squeeze(pixels).ndim == 2:
            return np.squeeze(pixels), wcs.celestial
    return None


def draw_image(ax: "WCSAxes", pixels: np.ndarray, wcs: WCS, corners: np.ndarray) -> bool:
    """Draw, as a negative, the part of an image between some points. Say if there is any."""
    from astropy.visualization import AsinhStretch, ImageNormalize

    transform = ax.transData if ax.wcs is wcs else ax.get_transform(wcs)
    corners = np.nan_to_num((transform - ax.transData).inverted().transform(corners), nan=-1)
    ends = np.floor([corners.min(axis=0), corners.max(axis=0) + 2])
    (left, bottom), (right, top) = np.clip(ends, 0, pixels.shape[::-1]).astype(int)
    part: Any = np.ma.masked_invalid(np.ma.array(pixels[bottom:top, left:right], dtype=float))
    if not part.count():
        return False
    sky, peak = np.percentile(part.compressed(), [10, 99.8])
    # Stopping short of black keeps the marks visible on bright sources.
    norm = ImageNormalize(vmin=sky, vmax=peak + (peak - sky), stretch=AsinhStretch(0.1))
    extent = (left - 0.5, right - 0.5, bottom - 0.5, top - 0.5)
    ax.imshow(part, cmap="Greys", norm=norm, extent=extent, transform=transform)
    return True
