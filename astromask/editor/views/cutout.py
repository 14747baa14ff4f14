"""An inset with the image around the selected source, and its slit at each nod position."""

from typing import Any

import numpy as np
from bokeh import models
from bokeh.palettes import Greys256
from bokeh.plotting import figure

from ...mask import Mask
from ...plot.cutouts import TICK_COLOR, Cutout, cutouts_of
from ...plot.images import SkyImage
from ...plot.openings import COLORS, openings_of
from .sources import Sources

_HEIGHT = 150  # pixels
_SHAPE, _GAP = 0.7, 0.02  # of a cut-out, in units of its height
_NO_DATA = 255


def draw_shades(plot: Any, name: str) -> models.ColumnDataSource:
    """Give a plot a layer of images, and return its source. It takes them from `as_bytes`."""
    fields = "image", "x", "y", "dw", "dh"
    source = models.ColumnDataSource({field: [] for field in fields}, name=name)
    greys = models.LinearColorMapper(Greys256[::-1], low=0, high=_NO_DATA - 1)
    greys.high_color = "#00000000"
    plot.image(*fields, source=source, color_mapper=greys)
    return source


def as_bytes(shades: np.ndarray) -> np.ndarray:
    """Return shades in the form that is sent to the browser."""
    return np.nan_to_num(shades * (_NO_DATA - 1), nan=_NO_DATA).astype(np.uint8)


class CutoutView:
    """It lies in a corner of another plot, and is there only while a source is selected."""

    def __init__(self, image: SkyImage, sources: Sources) -> None:
        self._image, self._sources = image, sources
        self._cutouts: list[Cutout] = []
        half = _SHAPE + _GAP / 2
        plot = figure(
            x_range=(-half, half),
            y_range=(-0.5, 0.5),
            width=round(2 * half * _HEIGHT),
            height=_HEIGHT,
            tools=[],
            toolbar_location=None,
            x_axis_location=None,
            y_axis_location=None,
            min_border=0,
            outline_line_color="#444444",
            outline_line_width=4,
        )
        plot.grid.visible = False
        self._shades = draw_shades(plot, "cut-outs")
        self._lines = models.ColumnDataSource({"xs": [], "ys": [], "color": []})
        self._labels = models.ColumnDataSource({"x": [], "text": []}, name="cut-out labels")
        plot.multi_line("xs", "ys", color="color", line_width=1.3, source=self._lines)
        plot.text("x", -0.49, "text", text_font_size="11px", source=self._labels)
        self.panel = models.Panel(
            position=models.Node.frame.bottom_right,
            anchor="bottom_right",
            elements=[plot],
            css_classes=["cut-out"],
            styles={"pointer-events": "none", "visibility": "hidden"},
        )

    def show(self, mask: Mask, row: int | None) -> None:
        """Show a source in its slits or its box, or by itself if it has none."""
        self.panel.styles = self.panel.styles | {
            "visibility": "hidden" if row is None else "visible"
        }
        if row is None:
            return
        own = [opening for opening in openings_of(mask) if opening.row == row]
        source = np.array([self._sources.x[row], self._sources.y[row]])
        self._cutouts = cutouts = cutouts_of(mask, self._image, source, own, _SHAPE)
        lines, colors = [], []
        for middle, cutout in zip(self._middles(), cutouts, strict=True):
            lines += [np.add(line, [middle, 0]) for line in (*cutout.outlines, cutout.ticks)]
            colors += [COLORS[one.kind] for one in own] + [TICK_COLOR]
        xs, ys = ([line[:, axis] for line in lines] for axis in (0, 1))
        self._lines.data = {"xs": xs, "ys": ys, "color": colors}
        texts = [
            "not on the image" if np.isnan(one.heights).all() else one.label for one in cutouts
        ]
        self._labels.data = {"x": self._middles() - 0.48 * _SHAPE, "text": texts}
        self.shade()

    def shade(self) -> None:
        """Draw the cut-outs at the image's contrast."""
        shades = [as_bytes(self._image.shades(cutout.heights)) for cutout in self._cutouts]
        ones = np.ones(len(shades))
        place = {"x": self._middles() - _SHAPE / 2, "y": -ones / 2, "dw": _SHAPE * ones, "dh": ones}
        self._shades.data = {"image": shades, **place}

    def _middles(self) -> np.ndarray:
        count = len(self._cutouts)
        return (np.arange(count) - (count - 1) / 2) * (_SHAPE + _GAP)
