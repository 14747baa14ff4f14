"""The sky view, in which sources are clicked and the mask is dragged and turned."""

from collections.abc import Callable, Collection, Sequence
from typing import Any

import numpy as np
from bokeh import events, models
from bokeh.plotting import figure

from ...design.revision.edit import pointing_of
from ...instrument import layout_of
from ...mask import Mask
from ...mask.kinds import kind_of
from ...mask.overlay import guider_outline
from ...plot.drawing import GUIDER_COLOR, SLIT_COLOR, STAR_COLOR
from .backdrop import Backdrop, Plane
from .gestures import DRAG, KEEP_SQUARE
from .marks import Marks, openings
from .sources import ELSEWHERE_COLOR, OTHER_COLOR, Sources
from .tooltips import CLICK_REACH, Tooltips


def _shapes(mask: Mask) -> list[Any]:
    """Return x and y of the field, the handle's stalk, the targets' range of x, and the guider.

    After them come any parts of the field that can hold no slit.
    """
    layout, blind = layout_of(mask.instrument), kind_of(mask).blind_parts()
    stalk = [0, 0], [0, 1.13 * layout.field.half_height]
    narrowed, guider = layout.target_field.boundary(), guider_outline(mask.instrument)
    return [layout.field.boundary(), stalk, narrowed, guider, *(part.boundary() for part in blind)]


def _labels(plot: Any, name: str, color: str, **style: Any) -> models.ColumnDataSource:
    """Give a plot a layer of words, and return its source."""
    source = models.ColumnDataSource({"x": [], "y": [], "text": []}, name=name)
    style = {"text_font_size": "12px", "text_align": "center", "text_baseline": "middle"} | style
    plot.text("x", "y", "text", text_color=color, source=source, **style)
    return source


class SkyView:
    """North is up and east is left."""

    def __init__(
        self,
        mask: Mask,
        sources: Sources,
        tooltips: Tooltips,
        image: Any,
        on_click: Callable[[int | None], None],
        on_drag: Callable[[tuple[float, float, float]], None],
    ) -> None:
        self._pointing, self._sources = pointing_of(mask), sources
        self._shapes = _shapes(mask)
        self._on_click, self._on_drag = on_click, on_drag
        self._plane = Plane(mask.center, layout_of(mask.instrument).axis)
        self._x, self._y = self._plane.of(sources.directions)
        self._rows = np.flatnonzero(sources.is_listed)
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
        self._draw_sky(tooltips, image)
        self._draw_mask()
        self._listen()
        self.fit()

    def _draw_sky(self, tooltips: Tooltips, image: Any) -> None:
        plot, sources, rows = self.plot, self._sources, self._rows
        # Under the image, which shows the neighbours itself as far as it reaches.
        x, y = (values[~sources.is_listed] for values in (self._x, self._y))
        plot.scatter(x, y, size=2.5, color="#BBBBBB", line_color=None)
        self.backdrop = None if image is None else Backdrop(plot, self._plane, image, sources)
        rank = np.searchsorted(np.sort(sources.priority[rows]), sources.priority[rows]) / len(rows)
        kinds = [sources.is_target[rows], sources.catalog.alignment[rows]]
        looks = {
            "size": np.where(kinds[0], 3.5 + 3.5 * rank, 5),
            "color": np.select(kinds, [OTHER_COLOR, STAR_COLOR], GUIDER_COLOR).tolist(),
        }
        style = {"size": "size", "color": "color", "line_color": None, "fill_alpha": 0.8}
        listed = tooltips.points(rows, self._x, self._y) | looks
        dots = models.ColumnDataSource(listed, name="listed")
        plot.scatter("x", "y", **style, source=dots)
        tooltips.attach(plot, dots)
        bar = {"unit": "''", "dimensional": models.Angular(), "location": "bottom_left"}
        style = {"background_fill_alpha": 0.7, "border_line_color": None, "bar_length": 0.15}
        plot.add_layout(models.ScaleBar(range=plot.x_range, **bar, **style, margin=4, padding=4))

    def _draw_mask(self) -> None:
        plot = self.plot
        self._outline = models.ColumnDataSource({"xs": [], "ys": [], "color": []}, name="outline")
        self._handle = models.ColumnDataSource({"x": [], "y": []})
        self._slits = models.ColumnDataSource({"xs": [], "ys": [], "color": []})
        self._ghost = models.ColumnDataSource({"xs": [], "ys": []}, syncable=False)
        self._refused = models.ColumnDataSource({"xs": [], "ys": []})
        plot.multi_line("xs", "ys", color="#C00000", line_dash="dashed", source=self._refused)
        self._others = models.ColumnDataSource({"xs": [], "ys": []}, name="other masks")
        plot.multi_line("xs", "ys", color=ELSEWHERE_COLOR, line_alpha=0.6, source=self._others)
        self._names = _labels(plot, "names", ELSEWHERE_COLOR)
        self._guider = _labels(plot, "guider", "#A8508A")
        alpha = {"line_alpha": 0.8, "line_width": 1.3}
        plot.multi_line("xs", "ys", color="color", source=self._outline, **alpha)
        plot.patches("xs", "ys", color="color", fill_alpha=0.15, source=self._slits)
        plot.multi_line("xs", "ys", color="black", line_dash="dashed", source=self._ghost)
        plot.scatter("x", "y", size=18, color=SLIT_COLOR, source=self._handle)
        turn = {"text_color": "white", "text_align": "center", "text_baseline": "middle"}
        arrow = {"value": "\N{CLOCKWISE OPEN CIRCLE ARROW}"}
        plot.text("x", "y", text=arrow, text_font_size="14px", source=self._handle, **turn)
        self._marks = Marks(plot, size=10)
        self._readout = _labels(plot, "turn", "black", y_offset=-16, text_font_size="15px")
        self._readout.syncable = False

    def _listen(self) -> None:
        plot, asked = self.plot, models.ColumnDataSource()
        parts = {"plot": plot, "outline": self._outline, "ghost": self._ghost, "asked": asked}
        drag = models.CustomJS(args=parts | {"readout": self._readout}, code=DRAG)
        for event in events.PanStart, events.Pan, events.PanEnd:
            plot.js_on_event(event, drag)
        asked.on_change("tags", lambda attr, old, new: self._dragged(*new[:3]))
        square = models.CustomJS(args={"plot": plot}, code=KEEP_SQUARE)
        for size in "inner_width", "inner_height":
            plot.js_on_change(size, square)
        plot.on_event(events.Tap, self._clicked)

    def _dragged(self, right: float, up: float, turn: float) -> None:
        ra, dec, angle = self._pointing
        if right or up:
            x, y = self._plane.of_mask(self._pointing, 0, 0)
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

    def _lines(self, pointing: Collection[float] | None = None) -> list[Any]:
        return [self._plane.of_mask(pointing or self._pointing, x, y) for x, y in self._shapes]

    def fit(self) -> None:
        """Bring the field and the guider into view."""
        points = np.hstack(self._lines())
        x, y = ((points.min(axis=1) + points.max(axis=1)) / 2).tolist()
        self._look_at(x, y, 0.56 * float(np.ptp(points, axis=1).max()))

    def _is_in_view(self, x: Any, y: Any) -> bool:
        across, up = self.plot.x_range, self.plot.y_range
        return bool(np.all((across.start < x) & (x < across.end) & (up.start < y) & (y < up.end)))

    def show(self, mask: Mask, others: Sequence[Mask]) -> None:
        """Draw a mask beside others. If it has left the view, or its guider has, that follows."""
        self._show_others(others)
        was_in_view = self._is_in_view(*np.hstack(self._lines()))
        former, self._pointing = self._pointing, pointing_of(mask)
        lines = self._lines()
        xs, ys = ([line[axis] for line in lines] for axis in (0, 1))
        colors = [SLIT_COLOR, "#0072B240", "#0072B280", GUIDER_COLOR, *["#808080"] * len(lines[4:])]
        self._outline.data = {"xs": xs, "ys": ys, "color": colors}
        self._handle.data = {"x": xs[1][1:], "y": ys[1][1:]}
        middles = [[np.mean(ends[:-1])] if len(ends) else [] for ends in lines[3]]
        self._guider.data = {"x": middles[0], "y": middles[1], "text": ["guider"] * len(middles[0])}
        x, y, colors = openings(mask)
        x, y = self._plane.of_mask(self._pointing, x, y)
        self._slits.data = {"xs": x.tolist(), "ys": y.tolist(), "color": colors}
        self._marks.show(self._sources, self._x, self._y)
        must_be_seen = np.hstack(lines) if was_in_view else (xs[1][0], ys[1][0])
        if self._pointing != former and not self._is_in_view(*must_be_seen):
            half = self._view()[2]
            self.fit()
            self._look_at(*self._view()[:2], max(half, self._view()[2]))

    def _show_others(self, masks: Sequence[Mask]) -> None:
        """Draw their fields, each with its name where its handle would be."""
        fields, stalks = (
            [self._plane.of_mask(pointing_of(one), *_shapes(one)[k]) for one in masks]
            for k in (0, 1)
        )
        self._others.data = {"xs": [x for x, _ in fields], "ys": [y for _, y in fields]}
        x, y = ([stalk[axis][1] for stalk in stalks] for axis in (0, 1))
        self._names.data = {"x": x, "y": y, "text": [one.name for one in masks]}

    def show_refused(self, pointing: Collection[float] | None) -> None:
        """Draw the outline of a pointing that was refused, if one was."""
        lines = [] if pointing is None else self._lines(pointing)
        self._refused.data = {"xs": [x for x, _ in lines], "ys": [y for _, y in lines]}

    def select(self, row: int | None) -> None:
        """Mark a source, and bring it into view."""
        self._marks.select(row, self._x, self._y)
        if row is not None and not self._is_in_view(self._x[row], self._y[row]):
            self._look_at(float(self._x[row]), float(self._y[row]), self._view()[2])
