"""The plane of the sky view, and the user's image resampled onto it."""

import math
from collections.abc import Collection
from html import escape
from typing import Any

import numpy as np
from astropy.coordinates import SkyCoord
from bokeh import models
from bokeh.core.property.descriptors import UnsetValueError
from bokeh.models.dom import HTML

from ...catalog.frames import coords_of, vectors_of
from ...mask import Mask
from ...plot.chips import Grid
from ...plot.images import SkyImage
from ...projection import Point, from_mask_frame, mask_axes, to_mask_frame
from .cutout import CutoutView, as_bytes, draw_shades
from .sources import Sources

_SPARE = 0.125  # of the view, drawn beyond each side so that a small pan shows no edge
_MOST_SAMPLES = 1600  # along a side


class Plane:
    """The tangent plane at a point, in arcsec to the right (west) and upwards (north).

    The masks that are drawn on it have their position angles measured at ``axis``.
    """

    def __init__(self, center: SkyCoord, axis: Point = (0.0, 0.0)) -> None:
        self._axes, self._axis = mask_axes(center.ra.radian, center.dec.radian, 0), axis

    def of(self, directions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the places of directions."""
        east, north = to_mask_frame(self._axes, directions)
        return -east, north

    def of_mask(self, pointing: Collection[float], x: Any, y: Any) -> tuple[np.ndarray, np.ndarray]:
        """Return the places of points of a mask's frame, given its RA, Dec and position angle."""
        ra, dec, angle = np.radians(list(pointing))
        return self.of(from_mask_frame(mask_axes(ra, dec, angle, self._axis), x, y))

    def to_sky(self, right: object, up: object) -> SkyCoord:
        """Return the positions of places."""
        return coords_of(from_mask_frame(self._axes, -np.asarray(right), np.asarray(up)))

    pixel_to_world = to_sky  # with the next, what an image needs to be resampled onto the plane

    def world_to_pixel(self, positions: SkyCoord) -> tuple[np.ndarray, np.ndarray]:
        """Return the places of ICRS positions."""
        return self.of(vectors_of(positions))


class Backdrop:
    """The image under a sky view, with a slider for its contrast and a cut-out in a corner.

    The contrast belongs to the image, so other tabs and the saved chart have it too.
    """

    def __init__(self, plot: Any, plane: Plane, image: SkyImage, sources: Sources) -> None:
        self._plot, self._plane, self._image = plot, plane, image
        self._mask: Mask | None = None
        self._selected: int | None = None
        self._view_seen = self._view_drawn = np.zeros((2, 2))
        self._extent, self._heights = np.zeros((2, 2)), np.empty((0, 0))
        self._contrast_drawn = image.contrast
        self._shades = draw_shades(plot, "backdrop")
        self._cutout = CutoutView(image, sources)
        self._shortfall = HTML("")
        corner = models.Panel(
            position=models.Node.frame.top_left,
            elements=[self._shortfall],
            css_classes=["shortfall"],
            styles={"pointer-events": "none", "color": "#8A3B00", "background": "#FFF8E5"},
        )
        plot.elements += [corner, self._cutout.panel]
        stops = math.log2(image.contrast)
        limits = {"start": min(-3, stops), "end": max(5, stops), "step": 0.25}
        self._slider = models.Slider(value=stops, show_value=False, width=110, **limits)
        self._slider.update(align="center", margin=(2, 10), css_classes=["contrast"])
        self._slider.on_change("value", self._slid)
        label = models.Div(text="Contrast", align="center", margin=(2, 0, 2, 8))
        self.controls = [label, self._slider]

    def _slid(self, attr: str, old: float, stops: float) -> None:
        self._image.contrast = 2**stops

    def refresh(self, mask: Mask, selected: int | None) -> None:
        """Catch up with a mask, a selected row, the contrast, and the view once it is at rest."""
        if mask is not self._mask:
            self._shortfall.html = escape(self._image.shortfall(mask))
        if mask is not self._mask or selected != self._selected:
            self._cutout.show(mask, selected)
        self._mask, self._selected = mask, selected
        ranges = self._plot.x_range, self._plot.y_range
        view = np.array([(one.start, one.end) for one in ranges])
        is_at_rest, self._view_seen = np.array_equal(view, self._view_seen), view
        if is_at_rest and not np.array_equal(view, self._view_drawn):
            self._resample(view)
            self._shade()
        if self._image.contrast != self._contrast_drawn:
            self._contrast_drawn = self._image.contrast
            if not math.isclose(2**self._slider.value, self._image.contrast):  # set in another tab
                self._slider.value = math.log2(self._image.contrast)
            self._shade()
            self._cutout.shade()

    def _resample(self, view: np.ndarray) -> None:
        """Take a sample for each pixel of the screen, since the browser would not average them."""
        try:
            pixels = np.array([self._plot.inner_width, self._plot.inner_height])
        except UnsetValueError:  # the browser has yet to lay the page out
            return
        self._view_drawn = view
        self._extent = view + _SPARE * np.diff(view) * [-1, 1]
        columns, rows = np.clip((1 + 2 * _SPARE) * pixels, 2, _MOST_SAMPLES).astype(int)
        self._heights = self._image.resampled(Grid.over(self._plane, self._extent, (columns, rows)))

    def _shade(self) -> None:
        if self._heights.size:
            (x, y), (width, height) = self._extent[:, :1], np.diff(self._extent)
            shades = as_bytes(self._image.shades(self._heights))
            self._shades.data = {"image": [shades], "x": x, "y": y, "dw": width, "dh": height}
