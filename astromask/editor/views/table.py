"""The sortable table of sources."""

from collections.abc import Callable

import numpy as np
from bokeh import events, layouts, models

from .sources import Sources

_LISTS = ("On the mask", "In the field", "Stars", "All")
_STYLE = """
.slick-cell, .slick-header-column { font-size: 12px; }
.slick-row .slick-cell.selected { background-color: #FBDFA3; }
/* At each update the grid focuses this element, which it may do only if it has the keyboard. */
:host(:not(:focus-within)) [tabindex="0"][style*="fixed"]:not([class]) { display: none; }
"""


class TableView:
    """The sources of one of `_LISTS`, or those whose names hold a text.

    The page hears of a pick from `gestures.LISTEN`, and alone decides which row is marked.
    """

    def __init__(
        self, sources: Sources, place_title: str, on_select: Callable[[int], None]
    ) -> None:
        self._sources, self._on_select = sources, on_select
        self._rows = np.empty(0, int)
        self._selected: int | None = None
        self._list = models.RadioButtonGroup(labels=list(_LISTS), active=1, margin=2)
        self._find = models.TextInput(placeholder="Find a name", sizing_mode="stretch_width")
        self._find.update(margin=2, min_width=60, css_classes=["find"])
        self._data = models.ColumnDataSource(name="table")
        longest = int(np.char.str_len(sources.catalog.name[sources.is_listed]).max())
        name_width = min(max(55, 12 + 7 * longest), 170)
        columns = [
            _column("name", "Name", name_width),
            _column("place", place_title, 42, "0"),
            _column("priority", "Priority", 54, "0[.][000]"),
            _column("mag", "Mag", 40, "0.0"),
            _column("status", "Status", 270 - name_width),
        ]
        if sources.tier.any():
            columns.insert(2, _column("tier", "Tier", 34, "0"))
            columns[-1].width -= 34
        self.table = table = models.DataTable(
            source=self._data,
            columns=columns,
            autosize_mode="none",
            index_position=None,
            row_height=21,
            reorderable=False,
            multi_selectable=False,
            sizing_mode="stretch_both",
            min_height=100,
            margin=2,
            stylesheets=[_STYLE],
        )
        # Bokeh redraws a table by itself only if the number of its rows changes.
        redraw = models.CustomJS(args={"table": table}, code="table.view.change.emit()")
        self._data.js_on_change("data", redraw)
        choices = layouts.row(self._list, self._find, sizing_mode="stretch_width")
        self.layout = layouts.column(choices, table, sizing_mode="stretch_both")
        self._list.on_change("active", lambda attr, old, new: self.show())
        clear = models.CustomJS(
            args={"box": self._find}, code='box.setv({value: "", value_input: ""})'
        )
        self._list.js_on_change("active", clear)  # a name is sought among all, whatever the list
        self._find.on_change("value_input", lambda attr, old, new: self.show())
        self._find.on_event(events.ValueSubmit, self._take_the_first)

    def show(self) -> None:
        """List the sources: those on the mask in its order, and then the rest from the best."""
        sources, catalog = self._sources, self._sources.catalog
        in_use = sources.is_chosen | sources.is_star | sources.is_guide
        stars = sources.is_star | sources.is_spare_star
        wanted = [in_use, in_use | sources.in_field, stars, sources.is_listed][self._list.active]
        if text := (self._find.value_input or "").strip().lower():
            wanted = sources.is_listed & (np.char.find(np.char.lower(catalog.name), text) >= 0)
        rows = np.flatnonzero(wanted)
        tier = np.where(sources.tier, sources.tier, np.nan)  # which is blank, and sorts last
        is_inexact = np.char.lower(catalog.name[rows]) != text
        self._rows = rows = rows[
            np.lexsort((-sources.priority[rows], tier[rows], sources.place[rows], is_inexact))
        ]
        self._data.selected.indices = []  # or Bokeh would keep the place, whoever comes to be there
        self._data.data = {
            "row": rows.astype("i4"),
            "name": catalog.name[rows].tolist(),
            "place": sources.place[rows],
            "tier": tier[rows],
            "priority": sources.priority[rows],
            "mag": catalog.mag[rows],
            "status": sources.status[rows].tolist(),
        }
        self.select(self._selected)

    def select(self, row: int | None) -> None:
        """Mark a source, if it is listed."""
        self._selected = row
        self._data.selected.indices = np.flatnonzero(self._rows == row).tolist()

    def _take_the_first(self, event: events.ValueSubmit) -> None:
        if event.value.strip() and len(self._rows):
            self._on_select(int(self._rows[0]))


def _column(field: str, title: str, width: int, digits: str | None = None) -> models.TableColumn:
    # Neither formatter reads a value as HTML.
    formatter: models.CellFormatter = models.StringFormatter()
    if digits is not None:
        formatter = models.NumberFormatter(format=digits, nan_format="", text_align="right")
    return models.TableColumn(field=field, title=title, width=width, formatter=formatter)
