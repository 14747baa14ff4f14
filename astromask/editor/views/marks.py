"""What the sky view and the frame view both draw: the openings, and rings around sources."""

from typing import Any

import numpy as np
from bokeh.models import ColumnDataSource

from ...mask import Mask
from ...mask.slits import slit_corners
from ...mask.tables import BLANK_SKY
from ...plot.drawing import SKY_COLOR, SLIT_COLOR, STAR_COLOR
from .sources import LOCKED_COLOR, SELECTED_COLOR, Sources

AXIS_STYLE = {
    "major_label_text_font_size": "10px",
    "minor_tick_line_color": None,
    "axis_label_text_font_size": "11px",
    "axis_label_text_font_style": "normal",
    "axis_label_standoff": 0,
}


def openings(mask: Mask) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """Return x and y of the four corners of each slit and box, and its colour."""
    x, y = np.hstack([slit_corners(mask, table) for table in (mask.slits, mask.boxes)])
    colors = [SKY_COLOR if row == BLANK_SKY else SLIT_COLOR for row in mask.slits["row"].tolist()]
    return x, y, colors + [STAR_COLOR] * len(mask.boxes)


class Marks:
    """Rings for sources in use, diamonds for other masks', squares for locks, crosses for drops."""

    def __init__(self, plot: Any, size: float) -> None:
        self._marks = ColumnDataSource({"x": [], "y": [], "color": [], "marker": []})
        self._selected = ColumnDataSource({"x": [], "y": []}, name=f"selected in {plot.name}")
        ring = {"fill_color": None, "line_color": "color", "line_width": 1.5, "marker": "marker"}
        plot.scatter("x", "y", size=size, source=self._marks, **ring)
        ring = {"fill_color": None, "line_color": SELECTED_COLOR, "line_width": 3}
        plot.scatter("x", "y", size=size + 10, source=self._selected, **ring)

    def show(self, sources: Sources, x: np.ndarray, y: np.ndarray) -> None:
        """Mark the sources, given the place of every row."""
        in_use = sources.is_chosen | sources.is_star | sources.is_guide
        rows = np.flatnonzero(in_use | sources.is_dropped | sources.is_elsewhere)
        by_hand = [sources.is_locked[rows], sources.is_dropped[rows]]
        shapes = [*by_hand, in_use[rows]]
        self._marks.data = {
            "x": x[rows],
            "y": y[rows],
            "color": np.where(np.any(by_hand, axis=0), LOCKED_COLOR, sources.colors(rows)).tolist(),
            "marker": np.select(shapes, ["square", "x", "circle"], "diamond").tolist(),
        }

    def select(self, row: int | None, x: np.ndarray, y: np.ndarray) -> None:
        """Ring the selected source."""
        rows = [] if row is None else [row]
        self._selected.data = {"x": x[rows], "y": y[rows]}
