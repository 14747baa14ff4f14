"""The curve of the best score against position angle."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from bokeh import events, models
from bokeh.plotting import figure

from ...design.revision.edit import pointing_of
from ...mask import Mask
from ...plot.drawing import SLIT_COLOR
from .marks import AXIS_STYLE
from .sources import SELECTED_COLOR


class AnglesView:
    """The best mask of each range of angle, beside the present one."""

    def __init__(self, on_click: Callable[[Mask], None]) -> None:
        self._on_click = on_click
        self._masks: Sequence[Mask] = ()
        self.plot = plot = figure(
            name="angles",
            x_axis_label="Position angle (deg)",
            y_axis_label="Score",
            x_range=(-5, 365),
            y_range=models.DataRange1d(range_padding=0.3, default_span=20),
            tools=[],
            toolbar_location=None,
            height=125,
            sizing_mode="stretch_width",
            min_border=2,
            min_border_right=10,
        )
        plot.xaxis.ticker = list(range(0, 361, 90))
        plot.yaxis.ticker.desired_num_ticks = 3
        for axis in plot.axis:
            axis.update(**AXIS_STYLE)
        self._curve = models.ColumnDataSource({"angle": [], "score": []}, name="curve")
        self._present = models.ColumnDataSource({"angle": [], "score": []})
        line = plot.line("angle", "score", color=SLIT_COLOR, source=self._curve)
        dots = plot.scatter("angle", "score", size=6, color=SLIT_COLOR, source=self._curve)
        self._glyphs = line.glyph, dots.glyph
        plot.scatter("angle", "score", size=9, color=SELECTED_COLOR, source=self._present)
        tips = [("Angle", "@angle{0.0}"), ("Score", "@score{0[.][000]}")]
        plot.add_tools(models.HoverTool(renderers=[dots], tooltips=tips, mode="vline", limit=1))
        plot.on_event(events.Tap, self._clicked)

    def show(self, present: Mask, masks: Sequence[Mask], *, is_stale: bool) -> None:
        """Draw the curve; in grey if it was made for other locks, drops or stars."""
        self._present.data = _points([present])
        if masks is not self._masks:
            self._masks, self._curve.data = masks, _points(masks)
        line, dots = self._glyphs
        line.line_color = dots.line_color = dots.fill_color = "#AAAAAA" if is_stale else SLIT_COLOR

    def _clicked(self, event: Any) -> None:
        if self._masks:
            points, plot = self._curve.data, self.plot
            across = np.subtract(points["angle"], event.x) * plot.inner_width / 370
            # Two ranges can have their best masks at the angle that they share.
            up = np.subtract(points["score"], event.y) / max(np.ptp(points["score"]), 1e-300)
            self._on_click(self._masks[np.hypot(across, up).argmin()])


def _points(masks: Sequence[Mask]) -> dict[str, Any]:
    points = [(pointing_of(mask)[2], mask.score) for mask in masks]
    return dict(zip(("angle", "score"), np.reshape(points, (-1, 2)).T.tolist(), strict=True))
