"""The page: its views side by side, with one selection, kept in step with the session."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

from bokeh import layouts, models
from bokeh.document import Document

from ...design.revision.edit import Edit, pointing_of
from ...mask import Mask
from ..session import Session
from .angles import AnglesView
from .bars import BarsView
from .controls import PointingControls, SourceControls, TextBox, button
from .sky import SkyView
from .sources import Sources
from .table import TableView
from .texts import KEY, Spell, cautions_html, report_html, score_html
from .tooltips import Tooltips

_TEMPLATE = """
{% block postamble %}
<link rel="icon" href="data:,">
<style>html, body { height: 100%; margin: 0; }</style>
{% endblock %}
"""
_CONNECTION_LOST = """
report.html = "<b>The editor has stopped, or is out of reach.</b> Every edit is kept. " +
  "To go on, start it again or reload this page."
page.disabled = true
"""
_CLICKS = ("Select", "Add or drop", "Lock")
_POLL_MILLISECONDS = 150
_MOST_OFFERS = 3


class Page:
    """One browser tab. It holds only the selection, so reloading it loses nothing."""

    def __init__(self, document: Document, *, session: Session, spell: Spell) -> None:
        self._document, self._session, self._spell = document, session, spell
        self._selected: int | None = None
        self._shown: dict[str, tuple[Any, ...]] = {}
        mask = session.mask
        make, refuse = self._then_show(session.make), self._then_show(session.refuse)
        self._sources = sources = Sources(session.catalog, session.state)
        self._tooltips = tooltips = Tooltips(sources)
        clicked, dragged = self._then_show(self._clicked), self._then_show(self._dragged)
        self._sky = SkyView(mask, sources, tooltips, session.image, clicked, dragged)
        self._bars = BarsView(mask, sources, tooltips, clicked)
        self._table = TableView(sources, self._then_show(self._select))
        self._angles = AnglesView(self._then_show(self._go_to))
        self._pointing = PointingControls(mask, make, refuse)
        self._source = SourceControls(sources, make, refuse)
        columns = self._sky_column(), self._bars_column(), self._table_column()
        body = layouts.row(*columns, sizing_mode="stretch_both", spacing=6)
        page = layouts.column(self._header(), body, sizing_mode="stretch_both")
        page.styles = {"padding": "4px"}
        self._show()
        document.title, document.template = "astromask editor", _TEMPLATE
        document.add_root(page)
        parts = {"report": self._report.content, "page": page}
        lost = models.CustomJS(args=parts, code=_CONNECTION_LOST)
        document.js_on_event("connection_lost", lost)
        document.config.update(reconnect_session=False, notify_connection_status=False)
        document.add_periodic_callback(self._poll, _POLL_MILLISECONDS)

    def _button(self, label: str, action: Callable[[], Any], **style: Any) -> models.Button:
        return button(label, self._then_show(action), **style)

    def _header(self) -> models.Row:
        session = self._session
        self._score = TextBox("score", height=42, margin=(0, 4))
        self._undo = self._button("Undo", session.undo)
        self._redo = self._button("Redo", session.redo)
        self._save = self._button("Save", session.save, button_type="success", width=66)
        done = button("Done", session.finished.set)
        buttons = self._undo, self._redo, self._save, done
        return layouts.row(
            self._score.box, self._pointing.layout, *buttons, sizing_mode="stretch_width"
        )

    def _sky_column(self) -> models.Column:
        self._click = models.RadioButtonGroup(labels=list(_CLICKS), active=0, margin=2)
        label = models.Div(text="A click will", align="center", margin=2)
        key = TextBox("key", KEY, margin=(0, 4), styles={"font-size": "11px"})
        fit = button("Fit view", self._sky.fit)
        contrast = self._sky.backdrop.controls if self._sky.backdrop else []
        tools = layouts.row(label, self._click, fit, *contrast, sizing_mode="stretch_width")
        self._report = TextBox("report", sizing_mode="stretch_both", margin=4)
        self._offers = [
            self._button("", partial(self._take, place), button_type="primary")
            for place in range(_MOST_OFFERS)
        ]
        offers = layouts.row(*self._offers)
        parts = self._report.box, offers
        self._outcome = layouts.column(*parts, sizing_mode="stretch_width", height=84)
        return layouts.column(
            tools, self._sky.plot, key.box, self._outcome, sizing_mode="stretch_both"
        )

    def _bars_column(self) -> models.Column:
        self._scan = self._button("Scan angles", self._session.scan_angles)
        self._scan_text = TextBox("scan", align="center", styles={"font-size": "11px"})
        scan = layouts.row(self._scan, self._scan_text.box, sizing_mode="stretch_width")
        parts = self._bars.plot, scan, self._angles.plot
        return layouts.column(*parts, width=300, sizing_mode="stretch_height")

    def _table_column(self) -> models.Column:
        angles = [("any", "at any angle"), ("same", "at this angle")]
        angles[:0] = (
            [("designed", "at the design's angles")] if self._session.designed_angles else []
        )
        allowed = models.Select(options=angles, value=angles[0][0], margin=2)

        def find(nearby: bool) -> None:
            self._session.find_best(nearby=nearby, angles=allowed.value)

        self._searches = layouts.row(
            self._button("Best nearby", partial(find, True)),
            self._button("Best anywhere", partial(find, False)),
            allowed,
        )
        self._progress = TextBox("progress", height=32, styles={"font-size": "12px"})
        stop = self._button("Stop", self._stop, button_type="danger")
        self._searching = layouts.row(stop, self._progress.box, sizing_mode="stretch_width")
        style = {"font-size": "12px", "background": "#FFF8E5", "padding": "4px"}
        self._cautions = TextBox("cautions", height=112, styles=style)
        parts = self._source.layout, self._table.layout, self._cautions.box
        return layouts.column(
            self._searches, self._searching, *parts, width=430, sizing_mode="stretch_height"
        )

    def _then_show(self, action: Callable[..., Any]) -> Callable[..., None]:
        def act(*arguments: Any) -> None:
            action(*arguments)
            self._show()

        return act

    def _select(self, row: int | None) -> None:
        self._selected = row

    def _clicked(self, row: int | None) -> None:
        self._select(row)
        if row is not None and self._click.active:
            (self._source.add_or_drop, self._source.lock_or_unlock)[self._click.active - 1](row)

    def _dragged(self, pointing: tuple[float, float, float]) -> None:
        self._session.make(Edit("Moved the mask", pointing=pointing, reselect=True))

    def _go_to(self, mask: Mask) -> None:
        pointing = pointing_of(mask)
        self._session.make(Edit(f"Went to PA {pointing[2]:.1f}", pointing=pointing, reselect=True))

    def _take(self, place: int) -> None:
        for offer in self._session.report.offers[place : place + 1]:
            offer.take()

    def _stop(self) -> None:
        if self._session.search is not None:
            self._session.search.stop()

    def _poll(self) -> None:
        """Catch up with searches, and with other tabs."""
        self._show()
        if self._sky.backdrop:
            self._sky.backdrop.refresh(self._session.mask, self._selected)

    def _is_new(self, part: str, *things: Any) -> bool:
        """Say whether a part of the page was last drawn from other objects than these."""
        old, self._shown[part] = self._shown.get(part), things
        return old is None or any(one is not other for one, other in zip(old, things, strict=True))

    def _show(self) -> None:
        session = self._session
        report, state, best = session.report, session.state, session.proven_best()
        mask, selected = state.mask, self._selected
        if self._is_new("views", state):
            self._sources.update(state)
            self._tooltips.show()
            self._sky.show(mask)
            self._bars.show(mask)
            self._table.show()
            self._cautions.show(cautions_html(mask, self._sources, self._spell))
        if self._is_new("selection", selected):
            self._sky.select(selected)
            self._table.select(selected)
        if self._is_new("source", state, report, selected):  # a refusal puts back what was typed
            self._bars.select(selected)
            self._source.show(mask, selected)
        if self._is_new("score", mask, best):
            self._score.show(score_html(mask, best))
        if self._is_new("report", state, report):
            self._pointing.show(mask, report.pointing)
            self._sky.show_refused(report.pointing)
            self._show_report(mask)
        if self._is_new("scan", state, session.scan):
            self._show_scan()
        self._undo.disabled, self._redo.disabled = not session.can_undo, not session.can_redo
        self._save.label = "Saved" if session.saved is mask else "Save"
        self._show_progress()

    def _show_report(self, mask: Mask) -> None:
        report = self._session.report
        self._report.show(report_html(report, mask, self._spell))
        self._outcome.styles = {"background": "#FDE9E7" if report.is_refusal else "#F1F5F9"}
        for place, offer in enumerate(self._offers):
            offer.visible = place < len(report.offers)
            offer.label = report.offers[place].label if offer.visible else ""

    def _show_scan(self) -> None:
        session = self._session
        demands, masks = session.scan or (None, ())
        is_stale = demands is not None and demands != session.demands()
        self._angles.show(session.mask, masks, is_stale=is_stale)
        advice = "It is for other locks, drops or stars." if is_stale else "Click to go there."
        if not all(mask.optimal for mask in masks):
            advice = f"Not proved. {advice}"
        self._scan_text.show(f"Best score against PA. {advice if masks else ''}")

    def _show_progress(self) -> None:
        job, is_searching = self._session.search, self._session.is_searching
        self._searching.visible = self._scan.disabled = is_searching
        self._searches.visible = not is_searching
        if job is not None and is_searching:
            bound = f", bound {job.bound:.10g}" if math.isfinite(job.bound) else ""
            self._progress.show(
                f'<progress value="{job.done:.2f}" style="height: 10px"></progress><br>'
                f"{job.label}: score {job.score:.10g}{bound}"
            )
