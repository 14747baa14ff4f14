"""The sky view, in which sources are clicked and the mask is dragged and turned."""

from collections.abc import Callable
from typing import Any

import numpy as np
from bokeh import events, models
from bokeh.palettes import Greys256
from bokeh.plotting import figure

from ...mask import Mask
from ...mask.overlay import field_outline, guider_outline
from ...plot.drawing import GUIDER_COLOR, SLIT_COLOR, STAR_COLOR
from ..edits import pointing_of
from .backdrop import Plane, resampled
from .marks import CLICK_REACH, Marks, openings
from .sources import OTHER_COLOR, TOOLTIPS, Sources

# The browser moves an outline with the pointer, and tells the server only where it was let go.
_DRAG = """
const {x, y, sx, sy, event_name, modifiers} = cb_obj
const [xs, ys] = [outline.data.xs, outline.data.ys]
const [[cx, hx], [cy, hy]] = [xs[1], ys[1]]
const scale = (plot.y_range.end - plot.y_range.start) / plot.inner_height
if (event_name == "panstart") {
  let inside = false
  for (let i = 1; i < xs[0].length; i++) {
    const [x0, y0, x1, y1] = [xs[0][i - 1], ys[0][i - 1], xs[0][i], ys[0][i]]
    if ((y0 > y) != (y1 > y) && x < x0 + (y - y0) * (x1 - x0) / (y1 - y0)) inside = !inside
  }
  const on_handle = Math.hypot(x - hx, y - hy) < 22 * scale
  const kind = modifiers.shift ? "pan" : on_handle ? "turn" : inside ? "move" : "pan"
  ghost._grip = {kind, x, y, sx, sy}
  return
}
const grip = ghost._grip
if (grip == null) return
const [right, up] = [(sx - grip.sx) * scale, (grip.sy - sy) * scale]
if (grip.kind == "pan") {
  plot.x_range.setv({start: plot.x_range.start - right, end: plot.x_range.end - right})
  plot.y_range.setv({start: plot.y_range.start - up, end: plot.y_range.end - up})
  Object.assign(grip, {sx, sy})
  return
}
const bearing = (dx, dy) => Math.atan2(grip.y + dy - cy, grip.x + dx - cx)
const [dx, dy, turn] =
  grip.kind == "move" ? [right, up, 0] : [0, 0, bearing(right, up) - bearing(0, 0)]
const [cos, sin] = [Math.cos(turn), Math.sin(turn)]
const moved = (place) =>
  xs.map((line, k) => Array.from(line, (x, i) => place(x - cx, ys[k][i] - cy)))
ghost.data = event_name == "panend" ? {xs: [], ys: []} : {
  xs: moved((x, y) => cx + dx + x * cos - y * sin),
  ys: moved((x, y) => cy + dy + x * sin + y * cos),
}
if (event_name == "panend") asked.tags = [dx, dy, turn * 180 / Math.PI, Date.now()]
"""
_KEEP_SQUARE = """
if (!(plot.inner_width > 0 && plot.inner_height > 0)) return
const {x_range: x, y_range: y} = plot
const half = (y.end - y.start) / 2 * plot.inner_width / plot.inner_height
const middle = (x.start + x.end) / 2
if (Math.abs(x.end - middle - half) > 1e-4 * half)
  x.setv({start: middle - half, end: middle + half})
"""


class SkyView:
    """North is up and east is left."""

    def __init__(
        self,
        mask: Mask,
        sources: Sources,
        image: Any,
        on_click: Callable[[int | None], None],
        on_drag: Callable[[tuple[float, float, float]], None],
    ) -> None:
        self._mask, self._sources, self._image = mask, sources, image
        self._on_click, self._on_drag = on_click, on_drag
        self._plane = Plane(mask.center)
        self._x, self._y = self._plane.of(sources.directions)
        self._rows = np.flatnonzero(sources.is_listed)
        self._view_drawn = self._view_seen = (0.0, 0.0, 0.0)
        zoom = models.WheelZoomTool(maintain_focus=False, speed=1 / 400)
        self.plot = plot = figure(
            name="sky",
            x_range=(-1, 1),
            y_range=(-1, 1),
            tools=[zoom],
            active_scroll=zoom,
            toolbar_location=None,
            x_axis_location=None,
            y_axis_location=None,
            sizing_mode="stretch_both",
            min_border=1,
            outline_line_color="#BBBBBB",
        )
        plot.grid.visible = False
        self._draw_sky()
        self._draw_mask()
        self._listen()
        self.fit()

    def _draw_sky(self) -> None:
        plot, sources, rows = self.plot, self._sources, self._rows
        self._backdrop = models.ColumnDataSource({"image": [], "x": [], "y": [], "side": []})
        if self._image is None:  # an image shows the neighbours itself
            x, y = (values[~sources.is_listed] for values in (self._x, self._y))
            plot.scatter(x, y, size=2.5, color="#BBBBBB", line_color=None)
        else:
            greys = models.LinearColorMapper(Greys256[::-1], low=0, high=255)
            plot.image("image", "x", "y", "side", "side", source=self._backdrop, color_mapper=greys)
        self._status, self._wavelengths = sources.status[rows], sources.wavelengths[rows]
        rank = np.searchsorted(np.sort(sources.priority[rows]), sources.priority[rows]) / len(rows)
        kinds = [sources.is_target[rows], sources.catalog.alignment[rows]]
        self._listed = models.ColumnDataSource(
            sources.described(rows)
            | {
                "x": self._x[rows],
                "y": self._y[rows],
                "size": np.where(kinds[0], 3.5 + 3.5 * rank, 5),
                "color": np.select(kinds, [OTHER_COLOR, STAR_COLOR], GUIDER_COLOR).tolist(),
            },
            name="listed",
        )
        style = {"size": "size", "color": "color", "line_color": None, "source": self._listed}
        plot.scatter("x", "y", fill_alpha=0.8, **style)
        reach = plot.scatter("x", "y", size=CLICK_REACH, alpha=0, source=self._listed)
        plot.add_tools(models.HoverTool(renderers=[reach], tooltips=TOOLTIPS, limit=2))
        bar = {"unit": "''", "dimensional": models.Angular(), "location": "bottom_left"}
        style = {"background_fill_alpha": 0.7, "border_line_color": None, "bar_length": 0.15}
        plot.add_layout(models.ScaleBar(range=plot.x_range, **bar, **style, margin=4, padding=4))

    def _draw_mask(self) -> None:
        plot = self.plot
        self._outline = models.ColumnDataSource({"xs": [], "ys": [], "color": []}, name="outline")
        self._handle = models.ColumnDataSource({"x": [], "y": []})
        self._slits = models.ColumnDataSource({"xs": [], "ys": [], "color": []})
        self._ghost = models.ColumnDataSource({"xs": [], "ys": []}, syncable=False)
        alpha = {"line_alpha": 0.8, "line_width": 1.3}
        plot.multi_line("xs", "ys", color="color", source=self._outline, **alpha)
        plot.patches("xs", "ys", color="color", fill_alpha=0.15, source=self._slits)
        plot.multi_line("xs", "ys", color="black", line_dash="dashed", source=self._ghost)
        plot.scatter("x", "y", size=18, color=SLIT_COLOR, source=self._handle)
        turn = {"text_color": "white", "text_align": "center", "text_baseline": "middle"}
        arrow = {"value": "\N{CLOCKWISE OPEN CIRCLE ARROW}"}
        plot.text("x", "y", text=arrow, text_font_size="14px", source=self._handle, **turn)
        self._marks = Marks(plot, size=10)

    def _listen(self) -> None:
        plot, asked = self.plot, models.ColumnDataSource()
        parts = {"plot": plot, "outline": self._outline, "ghost": self._ghost, "asked": asked}
        drag = models.CustomJS(args=parts, code=_DRAG)
        for event in events.PanStart, events.Pan, events.PanEnd:
            plot.js_on_event(event, drag)
        asked.on_change("tags", lambda attr, old, new: self._dragged(*new[:3]))
        square = models.CustomJS(args={"plot": plot}, code=_KEEP_SQUARE)
        for size in "inner_width", "inner_height":
            plot.js_on_change(size, square)
        plot.on_event(events.Tap, self._clicked)

    def _dragged(self, right: float, up: float, turn: float) -> None:
        ra, dec, angle = pointing_of(self._mask)
        if right or up:
            x, y = self._plane.of_mask(self._mask, 0, 0)
            center = self._plane.to_sky(x + right, y + up)
            ra, dec = float(center.ra.deg), float(center.dec.deg)
        self._on_drag((ra, dec, round(angle + turn, 2) % 360 if turn else angle))

    def _clicked(self, event: Any) -> None:
        distances = np.hypot(self._x[self._rows] - event.x, self._y[self._rows] - event.y)
        per_pixel = 2 * self._view()[2] / self.plot.inner_height
        is_near = distances.min() <= CLICK_REACH * per_pixel
        self._on_click(int(self._rows[distances.argmin()]) if is_near else None)

    def _view(self) -> tuple[float, float, float]:
        """Return the middle of the view, and half its height."""
        x, y = self.plot.x_range, self.plot.y_range
        return (x.start + x.end) / 2, (y.start + y.end) / 2, (y.end - y.start) / 2

    def _look_at(self, x: float, y: float, half: float) -> None:
        across, up = self.plot.x_range, self.plot.y_range
        wide = half * (across.end - across.start) / (up.end - up.start)
        across.update(start=x - wide, end=x + wide)
        up.update(start=y - half, end=y + half)

    def _lines(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """Return the field, the stalk of the handle, the targets' range of x, and the guider."""
        instrument = self._mask.instrument
        stalk = [0, 0], [0, 1.13 * instrument._half_height]
        narrowed = field_outline(instrument, targets_only=True)
        lines: list[Any] = [field_outline(instrument), stalk, narrowed, guider_outline(instrument)]
        return [self._plane.of_mask(self._mask, x, y) for x, y in lines]

    def fit(self) -> None:
        """Bring the field and the guider into view."""
        points = np.hstack(self._lines())
        x, y = ((points.min(axis=1) + points.max(axis=1)) / 2).tolist()
        self._look_at(x, y, 0.56 * float(np.ptp(points, axis=1).max()))

    def _is_in_view(self, x: Any, y: Any) -> bool:
        across, up = self.plot.x_range, self.plot.y_range
        return bool(np.all((across.start < x) & (x < across.end) & (up.start < y) & (y < up.end)))

    def show(self, mask: Mask) -> None:
        """Draw a mask. If it has left the view, or its guider has, the view follows."""
        was_in_view = self._is_in_view(*np.hstack(self._lines()))
        is_moved, self._mask = pointing_of(mask) != pointing_of(self._mask), mask
        sources, rows, lines = self._sources, self._rows, self._lines()
        xs, ys = ([line[axis] for line in lines] for axis in (0, 1))
        colors = [SLIT_COLOR, "#0072B240", "#0072B280", GUIDER_COLOR]
        self._outline.data = {"xs": xs, "ys": ys, "color": colors}
        self._handle.data = {"x": xs[1][1:], "y": ys[1][1:]}
        x, y, colors = openings(mask)
        x, y = self._plane.of_mask(mask, x, y)
        self._slits.data = {"xs": x.tolist(), "ys": y.tolist(), "color": colors}
        self._marks.show(sources, self._x, self._y)
        # Only what has changed is sent, since a catalogue can be large.
        status, wavelengths = sources.status[rows], sources.wavelengths[rows]
        columns = {
            "status": (self._status, status),
            "wavelengths": (self._wavelengths, wavelengths),
        }
        patches = {
            name: [(place, new[place]) for place in np.flatnonzero(old != new).tolist()]
            for name, (old, new) in columns.items()
        }
        if any(patches.values()):
            self._listed.patch(patches)
        self._status, self._wavelengths = status, wavelengths
        must_be_seen = np.hstack(lines) if was_in_view else (xs[1][0], ys[1][0])
        if is_moved and not self._is_in_view(*must_be_seen):
            half = self._view()[2]
            self.fit()
            self._look_at(*self._view()[:2], max(half, self._view()[2]))

    def select(self, row: int | None) -> None:
        """Mark a source, and bring it into view."""
        self._marks.select(row, self._x, self._y)
        if row is not None and not self._is_in_view(self._x[row], self._y[row]):
            self._look_at(float(self._x[row]), float(self._y[row]), self._view()[2])

    def refresh_image(self) -> None:
        """Resample the image for the view, once that has come to rest."""
        view, seen = self._view(), self._view_seen
        self._view_seen = view
        if self._image is not None and view == seen and view != self._view_drawn:
            self._view_drawn = x, y, half = view
            half = 1.25 * max(half, self.plot.x_range.end - x)
            shades = resampled(self._image, self._plane, (x, y), half)
            place = {"x": [x - half], "y": [y - half], "side": [2 * half]}
            self._backdrop.data = {"image": [shades], **place}
