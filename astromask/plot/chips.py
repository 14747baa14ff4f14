"""One chip of an image: its pixels and their place on the sky, resampled onto any grid."""

import math
from typing import Any, NamedTuple, Protocol

import numpy as np
from astropy.coordinates import SkyCoord
from astropy.wcs import WCS

from ..catalog.frames import vectors_of
from ..errors import quiet

_KNOTS = 33  # along a side of a grid; the WCS is exact at these, and linear between them
_TILE = 1024  # pixels along a side of the squares that are averaged at a time
_SURVEYED = 500  # pixels along a side, from which the sky and its noise are measured


class Projection(Protocol):
    """Any map between a plane and the sky, such as a celestial WCS."""

    def pixel_to_world(self, x: Any, y: Any, /) -> SkyCoord: ...

    def world_to_pixel(self, positions: SkyCoord, /) -> Any: ...


class Grid(NamedTuple):
    """The middles of some samples, evenly spaced along the two axes of a projection."""

    projection: Projection
    x: np.ndarray
    y: np.ndarray

    @classmethod
    def over(cls, projection: Projection, extent: Any, size: tuple[int, int]) -> "Grid":
        """Divide a rectangle (left, right, bottom, top) into a number of columns and of rows."""
        x, y = (
            start + (end - start) * (np.arange(count) + 0.5) / count
            for (start, end), count in zip(np.reshape(extent, (2, 2)), size, strict=True)
        )
        return cls(projection, x, y)


class Chip:
    """A 2-d array with a celestial WCS. Only the parts that are looked at are read from its file.

    Attributes
    ----------
    sky, noise, peak : float
        The median pixel, the robust scatter about it, and the height of bright sources above it.
    rim, middle : SkyCoord
        Points all round its edge, and its centre.
    """

    def __init__(self, pixels: np.ndarray, wcs: WCS) -> None:
        self.pixels, self.wcs = pixels, wcs
        self.sky, self.noise, self.peak = _levels(pixels)
        height, width = pixels.shape
        rising, ones = np.linspace(0, 1, 9), np.ones(9)
        x, y = np.r_[rising, ones, rising, 0 * ones], np.r_[0 * ones, rising, ones, rising]
        self.rim = wcs.pixel_to_world(x * width - 0.5, y * height - 0.5).icrs
        self.middle = wcs.pixel_to_world((width - 1) / 2, (height - 1) / 2).icrs
        self._direction = vectors_of(self.middle)
        # As a chord. A map of the whole sky has no rim.
        radius = np.linalg.norm(vectors_of(self.rim) - self._direction, axis=-1).max()
        self._radius = 1.01 * radius if np.isfinite(radius) else np.inf
        self._tiles: dict[tuple[int, int, int], np.ndarray] = {}

    def is_near(self, directions: np.ndarray, chord: float = 0) -> np.ndarray:
        """Say which directions are within a chord's length of the circle round the chip."""
        return ~(np.linalg.norm(directions - self._direction, axis=-1) > self._radius + chord)

    def covers(self, positions: SkyCoord) -> np.ndarray:
        """Say which positions fall on a pixel that has a value."""
        covered = self.is_near(vectors_of(positions))
        if covered.any():
            columns, rows = self._pixels_of(positions[covered])
            covered[covered] = np.isfinite(self._values_at(columns, rows, 1))
        return covered

    def fill(self, values: np.ndarray, grid: Grid) -> None:
        """Give the samples of a grid that are still NaN their height above the chip's sky."""
        from scipy.ndimage import zoom

        # A distortion holds only on its own chip, so the WCS is not asked about the rest.
        with quiet():
            rim_x, rim_y = grid.projection.world_to_pixel(self.rim)
        across, up = _stretch_between(grid.x, rim_x), _stretch_between(grid.y, rim_y)
        part = values[up, across]
        if min(part.shape) < 2:
            return
        x, y = (np.linspace(axis[0], axis[-1], _KNOTS) for axis in (grid.x[across], grid.y[up]))
        knots = self._pixels_of(grid.projection.pixel_to_world(*np.meshgrid(x, y)))
        steps = np.hypot(*np.diff(knots, axis=2)) * (_KNOTS - 1) / (part.shape[1] - 1)
        if not np.isfinite(steps).any():
            return
        binning = 2 ** round(math.log2(np.clip(np.nanmedian(steps), 1, _TILE)))
        enlargement = np.divide(part.shape, _KNOTS)
        columns, rows = (
            zoom(np.nan_to_num(one, nan=-1e12), enlargement, order=1, mode="nearest")
            for one in knots
        )
        np.copyto(part, self._values_at(columns, rows, binning) - self.sky, where=np.isnan(part))

    def _pixels_of(self, positions: SkyCoord) -> np.ndarray:
        with quiet():  # a distortion need not converge beyond the edge
            return np.array(self.wcs.world_to_pixel(positions))

    def _values_at(self, columns: np.ndarray, rows: np.ndarray, binning: int) -> np.ndarray:
        """Return the pixels at some places, or the means of square bins of them; NaN outside."""
        from scipy.ndimage import map_coordinates

        height, width = self.pixels.shape
        inside = (columns >= -0.5) & (columns < width - 0.5)
        inside &= (rows >= -0.5) & (rows < height - 0.5)
        values = np.full(inside.shape, np.nan, np.float32)
        places = np.array([rows[inside], columns[inside]]) + 0.5  # from the chip's corner
        if binning == 1:
            values[inside] = _floats(self.pixels[tuple(places.astype(int))])
        elif inside.any():
            first, last = (end(places, axis=1).astype(int) // _TILE for end in (np.min, np.max))
            up, across = map(range, first, last + 1)
            means = np.block([[self._tile(binning, i, j) for j in across] for i in up])
            places = (places - _TILE * first[:, np.newaxis]) / binning - 0.5
            values[inside] = map_coordinates(means, places, order=1, mode="nearest")
        return values

    def _tile(self, binning: int, row: int, column: int) -> np.ndarray:
        """Return a square of the chip, binned. From bins of 4 on, it is small enough to keep."""
        if (key := (binning, row, column)) in self._tiles:
            return self._tiles[key]
        if binning == 1:
            return _floats(self.pixels[row * _TILE :, column * _TILE :][:_TILE, :_TILE])
        means = _halved(self._tile(binning // 2, row, column))
        if binning >= 4:
            self._tiles[key] = means
        return means


def _floats(pixels: np.ndarray) -> np.ndarray:
    """Return a copy of some pixels, with NaN for those that are masked or not finite."""
    with np.errstate(over="ignore", invalid="ignore"):
        values = np.ma.filled(pixels.astype(np.float32), np.nan)
    values[np.isinf(values)] = np.nan
    return values


def _halved(values: np.ndarray) -> np.ndarray:
    """Return the means of squares of four pixels, leaving out any that are NaN."""
    values = np.pad(values, [(0, side % 2) for side in values.shape], constant_values=np.nan)
    quarters = np.array([values[i::2, j::2] for i in (0, 1) for j in (0, 1)])
    is_known = ~np.isnan(quarters)
    with np.errstate(over="ignore", invalid="ignore"):
        return np.where(is_known, quarters, 0).sum(axis=0) / is_known.sum(axis=0, dtype=np.float32)


def _stretch_between(axis: np.ndarray, points: np.ndarray) -> slice:
    """Return the samples of an axis that span some points, with a few to spare."""
    if not np.isfinite(points).all():
        return slice(None)
    indices = (points - axis[0]) / (axis[1] - axis[0])
    spare = 2 + 0.02 * np.ptp(indices)
    ends = np.clip([indices.min() - spare, indices.max() + spare], 0, len(axis))
    return slice(*ends.astype(int))


def _levels(pixels: np.ndarray) -> tuple[float, float, float]:
    """Return the sky, its noise, and the height of bright sources, from pixels all over a chip."""
    from astropy.stats import mad_std

    up, across = (math.ceil(side / _SURVEYED) for side in pixels.shape)
    values = _floats(pixels[::up, ::across]).astype(float)
    values = values[np.isfinite(values)]
    # Zeros pad many a stacked image. If nearly all pixels are zero, though, they are its sky.
    if np.count_nonzero(values) > 0.05 * len(values):
        values = values[values != 0]
    if not len(values):
        return 0, 0, 0
    sky, bright = np.percentile(values, [50, 99.9])
    return sky, mad_std(values), (bright if bright > sky else values.max()) - sky
