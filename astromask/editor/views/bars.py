"""The view of the slit unit, with the sources that compete for its bands."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from bokeh import events, models
from bokeh.plotting import figure

from ...instrument import layout_of
from ...mask import Mask
from ...plot.drawing import shorten
from ...quantities import arcsec
from .marks import AXIS_STYLE, Marks, openings
from .sources import Sources
from .tooltips import CLICK_REACH, Tooltips

_BAND_COLORS = {"free": "#FFFFFF", "dead": "#808080"}


class BarsView:
    """The mask's own frame. As on the sky, x grows to the left."""

    def __init__(
        self,
        mask: Mask,
        sources: Sources,
        tooltips: Tooltips,
        on_click: Callable[[int | None], None],
    ) -> None:
        self._sources, self._on_click = sources, on_click
        self._tooltips, instrument = tooltips, mask.instrument
        layout = layout_of(instrument)
        (left, right), top = layout.field.x_range, layout.field.half_height
        zoom = models.WheelZoomTool(dimensions="height", maintain_focus=False, speed=1 / 400)
        self.plot = plot = figure(
            name="bars",
            title="Slits between the bars",
            x_axis_label="x (arcsec)",
            y_axis_label="Band",
            x_range=(right, left),
            y_range=models.Range1d(-top, top, bounds=(-top, top)),
            tools=[zoom, "ypan"],
            active_scroll=zoom,
            toolbar_location=None,
            sizing_mode="stretch_both",
            min_border=2,
            min_border_right=8,
        )
        plot.grid.visible = False
        plot.title.update(text_font_size="12px", standoff=2)
        for axis in plot.axis:
            axis.update(**AXIS_STYLE)
        numbered = zip(layout.band_centers.tolist(), layout.band_numbers, strict=True)
        every = 5 * math.ceil(instrument.n_bands / 100)
        labels = {y: str(number) for y, number in numbered if number % every == 0}
        plot.yaxis[0].update(ticker=list(labels), major_label_overrides=labels, major_tick_in=0)
        self._bands = models.ColumnDataSource({"y": [], "color": []})
        self._slits = models.ColumnDataSource({"xs": [], "ys": [], "color": []})
        self._names = models.ColumnDataSource({"x": [], "y": [], "name": [], "align": []})
        self._in_field = models.ColumnDataSource()
        band = {"height": arcsec(instrument.band_height), "left": left, "right": right}
        plot.hbar("y", **band, color="color", line_color="#C8CED4", source=self._bands)
        for outline in layout.field, layout.target_field:
            plot.line(*outline.boundary(), color="#8899AA")
        self._marks = Marks(plot, size=6)
        self.show(mask)
        plot.patches("xs", "ys", color="color", fill_alpha=0.4, source=self._slits)
        plot.scatter("x", "y", size=3, color="color", line_color=None, source=self._in_field)
        text = {"text_font_size": "9px", "text_baseline": "middle", "text_color": "#222222"}
        plot.text("x", "y", text="name", text_align="align", source=self._names, **text)
        tooltips.attach(plot, self._in_field)
        plot.on_event(events.Tap, self._clicked)

    def show(self, mask: Mask) -> None:
        """Draw a mask."""
        sources = self._sources
        self._band_table = bands = mask.bands
        colors = [_BAND_COLORS.get(state, "#E8EEF4") for state in bands["state"].tolist()]
        self._bands.data = {"y": arcsec(bands["y"]), "color": colors}
        x, y, colors = openings(mask)
        self._slits.data = {"xs": x.tolist(), "ys": y.tolist(), "color": colors}
        left, right = layout_of(mask.instrument).field.x_range
        side = np.where(x.mean(axis=1) > (left + right) / 2, -1, 1)
        # A box that shares its band with a slit leaves the room to that slit's name.
        boxes = mask.boxes["name"].tolist()
        names = mask.slits["name"].tolist()
        names += boxes if mask.instrument.alignment_takes_bands else [""] * len(boxes)
        self._names.data = {
            "x": x.mean(axis=1) + side * 0.035 * (right - left),
            "y": y.mean(axis=1),
            "name": [shorten(" ".join(name.split()), 22) for name in names],
            "align": np.where(side < 0, "left", "right").tolist(),
        }
        rows = np.flatnonzero(sources.in_field)
        points = self._tooltips.points(rows, sources.x, sources.y)
        self._in_field.data = points | {"color": sources.colors(rows)}
        self._marks.show(sources, sources.x, sources.y)

    def select(self, row: int | None) -> None:
        """Mark a source."""
        self._marks.select(row, self._sources.x, self._sources.y)

    def _clicked(self, event: Any) -> None:
        """Pass on the source under the pointer, or else the one that holds the band."""
        sources, plot, bands = self._sources, self.plot, self._band_table
        rows = np.flatnonzero(sources.in_field)
        across = plot.inner_width / (plot.x_range.end - plot.x_range.start)
        up = plot.inner_height / (plot.y_range.end - plot.y_range.start)
        pixels = np.hypot((sources.x[rows] - event.x) * across, (sources.y[rows] - event.y) * up)
        holder = int(bands["row"][abs(arcsec(bands["y"]) - event.y).argmin()])
        row = int(rows[pixels.argmin()]) if pixels.min(initial=np.inf) < CLICK_REACH else holder
        self._on_click(row if row >= 0 else None)
