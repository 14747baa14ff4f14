"""The user's image under a sky view, resampled for whatever part the axes show.

This module imports matplotlib, so import it only when there is something to draw.
"""

from typing import Any

import numpy as np
from astropy.coordinates import SkyCoord
from astropy.visualization.wcsaxes import WCSAxes
from matplotlib.image import AxesImage

from .chips import Grid
from .images import SkyImage

_LEAST_DPI = 200  # a PDF states 72, but is printed and enlarged


class Underlay(AxesImage):
    """An image that fills some WCS axes, however they are zoomed or panned."""

    def __init__(self, ax: WCSAxes, image: SkyImage) -> None:
        super().__init__(ax, cmap="gray_r", origin="lower", interpolation="none")
        self._ax, self._image = ax, image
        self._view: tuple[Any, ...] = ()
        self.set(data=[[np.nan]], clim=(0, 1), clip_path=ax.patch, in_layout=False)
        ax.add_image(self)

    def get_extent(self) -> tuple[float, float, float, float]:
        """Return the limits of the axes."""
        return *self._ax.get_xlim(), *self._ax.get_ylim()

    def draw(self, renderer: Any) -> None:
        """Resample the image if the view has changed, and draw it."""
        dpi = self._ax.figure.dpi
        is_vector = renderer.option_scale_image()
        size = self._ax.bbox.size * (max(_LEAST_DPI / dpi, 1) if is_vector else 1)
        view = self.get_extent(), (max(round(size[0]), 2), max(round(size[1]), 2))
        if view != self._view:
            self._view = view
            grid = Grid.over(_AxesProjection(self._ax), *view)
            self.set_data(self._image.shades(self._image.resampled(grid)))
        super().draw(renderer)


class _AxesProjection:
    """The map between the data coordinates of WCS axes and the sky."""

    def __init__(self, ax: WCSAxes) -> None:
        self._from_sky = ax.get_transform("icrs") - ax.transData

    def pixel_to_world(self, x: np.ndarray, y: np.ndarray) -> SkyCoord:
        points = self._from_sky.inverted().transform(np.column_stack([x.ravel(), y.ravel()]))
        return SkyCoord(*points.T, unit="deg").reshape(x.shape)

    def world_to_pixel(self, positions: SkyCoord) -> np.ndarray:
        return self._from_sky.transform(np.column_stack([positions.ra.deg, positions.dec.deg])).T
