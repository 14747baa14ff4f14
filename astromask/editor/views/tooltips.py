"""What hovering over a source tells, on the sky and in the mask's frame."""

from typing import Any

import numpy as np
from bokeh.models import ColumnDataSource, CustomJS, CustomJSHover, HoverTool

from .sources import Sources

#: Pixels within which a click or the pointer finds a source.
CLICK_REACH = 8

# Bokeh fills these in as text, whatever the values hold.
_TOOLTIP = """
<div style="max-width: 260px; overflow-wrap: anywhere">
<b>@place{name}</b>: @place{status}<br>Priority @place{priority}, magnitude @place{mag}<br>
Wavelengths: @place{wavelengths}
</div>
"""
_IS_NEAREST = """
const {data_source: {data: {x, y}}, vars} = cb_data
const across = plot.inner_width / (plot.x_range.end - plot.x_range.start)
const up = plot.inner_height / (plot.y_range.end - plot.y_range.start)
const distance = (k) => Math.hypot((x[k] - vars.x) * across, (y[k] - vars.y) * up)
const own = distance(vars.index)
return x.every((_, k) => distance(k) >= own)
"""


class Tooltips:
    """The words for every listed source.

    No plot draws from their table, since the browser would index all its points at each change.
    """

    def __init__(self, sources: Sources) -> None:
        self._sources, self._rows = sources, np.flatnonzero(sources.is_listed)
        self._words = ColumnDataSource(sources.described(self._rows), name="words")
        self._sent = self._changeable()

    def _changeable(self) -> dict[str, np.ndarray]:
        sources, rows = self._sources, self._rows
        return {"status": sources.status[rows], "wavelengths": sources.wavelengths[rows]}

    def points(self, rows: np.ndarray, x: np.ndarray, y: np.ndarray) -> dict[str, np.ndarray]:
        """Return the columns that `attach` needs for some listed rows, given every row's place."""
        return {"x": x[rows], "y": y[rows], "place": self._rows.searchsorted(rows).astype("i4")}

    def attach(self, plot: Any, points: ColumnDataSource) -> None:
        """Describe the point nearest to the pointer, which is the one that a click would take."""
        reach = plot.scatter("x", "y", size=2 * CLICK_REACH, color=None, source=points)
        word = CustomJSHover(args={"words": self._words}, code="return words.data[format][value]")
        hover = HoverTool(
            renderers=[reach],
            tooltips=_TOOLTIP,
            formatters={"@place": word},
            filters={"@place": CustomJS(args={"plot": plot}, code=_IS_NEAREST)},
            limit=1,
        )
        plot.add_tools(hover)

    def show(self) -> None:
        """Send the words that have changed, which are few even in a large catalogue."""
        sent, self._sent = self._sent, self._changeable()
        patches = {
            name: [(place, new[place]) for place in np.flatnonzero(sent[name] != new).tolist()]
            for name, new in self._sent.items()
        }
        if any(patches.values()):
            self._words.patch(patches)
