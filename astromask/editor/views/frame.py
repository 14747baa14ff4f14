"""The view of a mask in its own frame, with the sources that compete for room along it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, cast

import numpy as np
from bokeh import events, models
from bokeh.plotting import figure

from ...instrument import PlateInstrument, layout_of
from ...mask import Mask
from ...plot.drawing import shorten
from ...quantities import arcsec
from ...solvers.plates.geometry import spectrum_y
from .marks import AXIS_STYLE, Marks, openings
from .sources import Sources
from .tooltips import CLICK_REACH, Tooltips

_BAND_COLORS = {"free": "#FFFFFF", "dead": "#808080"}
_SPECTRUM_COLORS = "#DCE6F0", "#EEF3F8"  # in turn, so that neighbours can be told apart
_NAMES_IF_THEY_FIT = """
names.visible = pitch * plot.inner_height / (plot.y_range.end - plot.y_range.start) >= 8
"""


class FrameView(ABC):
    """The mask's own frame. As on the sky, x grows to the left. Get one from `frame_view`."""

    #: The heading of `Sources.place`.
    place_title: str

    def __init__(
        self,
        mask: Mask,
        sources: Sources,
        tooltips: Tooltips,
        on_click: Callable[[int | None], None],
    ) -> None:
        self._sources, self._on_click = sources, on_click
        self._tooltips, layout = tooltips, layout_of(mask.instrument)
        (left, right), top = layout.field.x_range, layout.field.half_height
        zoom = models.WheelZoomTool(dimensions="height", maintain_focus=False, speed=1 / 400)
        self.plot = plot = figure(
            x_axis_label="x (arcsec)",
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
        for axis in plot.axis:
            axis.update(**AXIS_STYLE)
        self._slits = models.ColumnDataSource({"xs": [], "ys": [], "color": []})
        self._names = models.ColumnDataSource({"x": [], "y": [], "name": [], "align": []})
        self._in_field = models.ColumnDataSource()
        self._draw_hardware(mask)
        plot.title.update(text_font_size="12px", standoff=2)
        for outline in layout.field, layout.target_field:
            plot.line(*outline.boundary(), color="#8899AA")
        self._marks = Marks(plot, size=6)
        self.show(mask)
        plot.patches("xs", "ys", color="color", fill_alpha=0.4, source=self._slits)
        plot.scatter("x", "y", size=3, color="color", line_color=None, source=self._in_field)
        text = {"text_font_size": "9px", "text_baseline": "middle", "text_color": "#222222"}
        names = plot.text("x", "y", text="name", text_align="align", source=self._names, **text)
        self._hide_when_crowded(names, mask)
        tooltips.attach(plot, self._in_field)
        plot.on_event(events.Tap, self._clicked)

    @abstractmethod
    def _draw_hardware(self, mask: Mask) -> None:
        """Name the plot and its y axis, and draw what lies behind the slits."""

    @abstractmethod
    def _show_room(self, mask: Mask, x: np.ndarray, y: np.ndarray) -> list[str]:
        """Show the room that the openings with these corners take, and return their labels."""

    @abstractmethod
    def _holder(self, x: float, y: float) -> int:
        """Return the row of the source that has the room at a point, or -1."""

    def _hide_when_crowded(self, names: Any, mask: Mask) -> None:  # noqa: B027
        """Let the names show only while there is room for them. By default there always is."""

    def show(self, mask: Mask) -> None:
        """Draw a mask."""
        sources = self._sources
        x, y, colors = openings(mask)
        self._slits.data = {"xs": x.tolist(), "ys": y.tolist(), "color": colors}
        left, right = layout_of(mask.instrument).field.x_range
        side = np.where(x.mean(axis=1) > (left + right) / 2, -1, 1)
        names = self._show_room(mask, x, y)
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
        """Pass on the source under the pointer, or else the one that has the room there."""
        sources, plot = self._sources, self.plot
        rows = np.flatnonzero(sources.in_field)
        across = plot.inner_width / (plot.x_range.end - plot.x_range.start)
        up = plot.inner_height / (plot.y_range.end - plot.y_range.start)
        pixels = np.hypot((sources.x[rows] - event.x) * across, (sources.y[rows] - event.y) * up)
        holder = self._holder(event.x, event.y)
        row = int(rows[pixels.argmin()]) if pixels.min(initial=np.inf) < CLICK_REACH else holder
        self._on_click(row if row >= 0 else None)


class _Bars(FrameView):
    place_title = "Band"

    def _draw_hardware(self, mask: Mask) -> None:
        plot, layout = self.plot, layout_of(mask.instrument)
        plot.update(name="bars", title="Slits between the bars")
        numbered = zip(layout.band_centers.tolist(), layout.band_numbers, strict=True)
        every = 5 * math.ceil(mask.instrument.n_bands / 100)
        labels = {y: str(number) for y, number in numbered if number % every == 0}
        ticks = {"ticker": list(labels), "major_label_overrides": labels, "major_tick_in": 0}
        plot.yaxis[0].update(axis_label="Band", **ticks)
        self._bands = models.ColumnDataSource({"y": [], "color": []})
        left, right = layout.field.x_range
        band = {"height": layout.pitch, "left": left, "right": right}
        plot.hbar("y", **band, color="color", line_color="#C8CED4", source=self._bands)

    def _show_room(self, mask: Mask, x: np.ndarray, y: np.ndarray) -> list[str]:
        self._band_table = bands = mask.bands
        colors = [_BAND_COLORS.get(state, "#E8EEF4") for state in bands["state"].tolist()]
        self._bands.data = {"y": arcsec(bands["y"]), "color": colors}
        # A box that shares its band with a slit leaves the room to that slit's name.
        boxes = mask.boxes["name"].tolist()
        boxes = boxes if mask.instrument.alignment_takes_bands else [""] * len(boxes)
        return mask.slits["name"].tolist() + boxes

    def _holder(self, x: float, y: float) -> int:
        return int(self._band_table["row"][abs(arcsec(self._band_table["y"]) - y).argmin()])


class _Plate(FrameView):
    place_title = "y"

    def _draw_hardware(self, mask: Mask) -> None:
        self._layout = layout = layout_of(cast(PlateInstrument, mask.instrument))
        plot, (x, y) = self.plot, layout.mill_field.boundary()
        plot.update(name="plate", title="Slits and spectra. Zoom for names")
        plot.yaxis[0].axis_label = "y (arcsec)"
        plot.x_range.update(start=x.max(), end=x.min())
        plot.y_range.update(start=y.min(), end=y.max(), bounds=(y.min(), y.max()))
        self._spectra = models.ColumnDataSource({"xs": [], "ys": [], "color": []})
        plot.patches("xs", "ys", color="color", line_color=None, source=self._spectra)
        for part in layout.blocked:
            plot.patch(*part.boundary(), color="#808080", fill_alpha=0.5, line_color=None)

    def _hide_when_crowded(self, names: Any, mask: Mask) -> None:
        plot, pitch = self.plot, float(np.median(np.ptp(self._spans, axis=0)))
        parts = {"plot": plot, "names": names, "pitch": pitch}
        decide = models.CustomJS(args=parts, code=_NAMES_IF_THEY_FIT)
        names.visible = False
        plot.js_on_change("inner_height", decide)
        for end in "start", "end":
            plot.y_range.js_on_change(end, decide)

    def _show_room(self, mask: Mask, x: np.ndarray, y: np.ndarray) -> list[str]:
        curvature, across = self._layout.curvature, np.linspace(*self._layout.field.x_range, 5)
        of_corners = spectrum_y(curvature, x, y)
        self._spans = np.array([of_corners.min(axis=1), of_corners.max(axis=1)])
        self._rows = np.concatenate([mask.slits["row"], mask.boxes["row"]])
        # A spectrum's place is linear in y, so two heights give the y that has any other place.
        at_zero, at_one = (spectrum_y(curvature, across, height) for height in (0, 1))
        low, high = (np.sort(self._spans)[..., np.newaxis] - at_zero) / (at_one - at_zero)
        self._spectra.data = {
            "xs": [[*across, *across[::-1]]] * len(low),
            "ys": np.hstack([low, high[:, ::-1]]).round(2).tolist(),
            "color": np.resize(_SPECTRUM_COLORS, len(low)).tolist(),
        }
        return mask.slits["name"].tolist() + mask.boxes["name"].tolist()

    def _holder(self, x: float, y: float) -> int:
        (low, high), place = self._spans, spectrum_y(self._layout.curvature, x, y)
        return int(next(iter(self._rows[(low <= place) & (place <= high)]), -1))


def frame_view(mask: Mask, *parts: Any) -> FrameView:
    """Return the view of a mask's kind. Nothing else on the page asks the kind."""
    return (_Plate if isinstance(mask.instrument, PlateInstrument) else _Bars)(mask, *parts)
