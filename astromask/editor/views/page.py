"""The page: its views side by side, with one selection, kept in step with the session."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from bokeh import events, layouts, models
from bokeh.document import Document

from ...design.revision.edit import Edit, pointing_of
from ...design.revision.searches import Demands
from ...mask import Mask
from ..edits import Draft, State
from ..session import Report, Session
from . import texts
from .angles import AnglesView
from .controls import PointingControls, SourceControls, TextBox, button
from .frame import frame_view
from .gestures import CONNECTION_LOST, LISTEN
from .sky import SkyView
from .sources import Sources
from .table import TableView
from .tooltips import Tooltips

_TEMPLATE = """
{% block postamble %}
<link rel="icon" href="data:,">
<style>html, body { height: 100%; margin: 0; }</style>
{% endblock %}
"""
# In the middle of the window, with all else dimmed.
_NOTICE = {
    "position": "fixed",
    "inset": "30% auto auto calc(50% - 270px)",
    "z-index": "1000",
    "padding": "8px 24px 24px",
    "font-size": "14px",
    "background": "white",
    "box-shadow": "0 0 0 100vmax #00000080",
}
_CLICKS = ("Select", "Add or drop", "Lock")
_POLL_MILLISECONDS = 150
_MOST_OFFERS = 3


class Page:
    """One browser tab. It holds only the selection, so reloading it loses nothing."""

    def __init__(self, document: Document, *, session: Session, spell: texts.Spell) -> None:
        self._session, self._spell = session, spell
        self._selected: int | None = None
        self._is_leaving = False  # whether Done has been pressed, with edits that are not saved
        self._shown: dict[str, tuple[Any, ...]] = {}
        draft, then_show = session.draft, self._then_show
        self._mask = mask = draft.state.mask  # the one that is shown
        self._sources = sources = Sources(draft)
        self._tooltips = tooltips = Tooltips(sources)
        clicked, dragged = then_show(self._clicked), then_show(self._dragged)
        self._sky = SkyView(mask, sources, tooltips, session.image, clicked, dragged)
        self._frame = frame_view(mask, sources, tooltips, clicked)
        self._table = TableView(sources, self._frame.place_title, then_show(self._select))
        self._angles = AnglesView(then_show(self._go_to))
        self._pointing = PointingControls(session, then_show)
        self._source = SourceControls(session, sources, then_show)
        self._masks = TextBox("masks", height=28, styles={"white-space": "nowrap"}, margin=(0, 4))
        self._masks.box.visible = len(draft.states) > 1
        self._notice = TextBox("notice", width=540, sizing_mode=None, styles=_NOTICE)
        columns = self._sky_column(), self._frame_column(), self._table_column()
        body = layouts.row(*columns, sizing_mode="stretch_both", spacing=6)
        parts = self._masks.box, self._header(), body, self._notice.box
        page = layouts.column(*parts, sizing_mode="stretch_both", styles={"padding": "4px"})
        self._show()
        document.title, document.template = "astromask editor", _TEMPLATE
        document.add_root(page)
        self._listen(document, page)

    def _listen(self, document: Document, page: models.Column) -> None:
        session = self._session
        requests: dict[str, Callable[..., None]] = {
            "select": self._select,
            "swap": self._swap,
            "switch": session.switch,
            "undo": session.undo,
            "redo": session.redo,
            "save": session.save,
            "save and finish": partial(self._answer, partial(session.save, then_finish=True)),
            "finish": partial(self._answer, session.finished.set),
            "stay": partial(self._answer, lambda: None),
        }
        page.on_change("tags", lambda _, old, new: self._then_show(requests[new[0]])(*new[1:-1]))
        listen = models.CustomJS(args={"page": page, "table": self._table.table}, code=LISTEN)
        document.js_on_event(events.DocumentReady, listen)
        parts = {"report": self._report.content, "notice": self._notice.content, "page": page}
        document.js_on_event("connection_lost", models.CustomJS(args=parts, code=CONNECTION_LOST))
        self._masks.box.js_on_change("tags", models.CustomJS(code="location.reload()"))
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
        done = self._button("Done", self._leave)
        buttons = self._undo, self._redo, self._save, done
        return layouts.row(
            self._score.box, self._pointing.layout, *buttons, sizing_mode="stretch_width"
        )

    def _sky_column(self) -> models.Column:
        self._click = models.RadioButtonGroup(labels=list(_CLICKS), active=0, margin=2)
        label = models.Div(text="A click will", align="center", margin=2)
        key = TextBox(
            "key",
            texts.key_html(has_others=bool(self._session.draft.other_masks)),
            margin=(0, 4),
            styles={"font-size": "11px"},
        )
        fit = button("Fit view", self._sky.fit)
        contrast = self._sky.backdrop.controls if self._sky.backdrop else []
        tools = layouts.row(label, self._click, fit, *contrast, sizing_mode="stretch_width")
        self._report = TextBox(
            "report", sizing_mode="stretch_both", margin=4, styles={"font-size": "12px"}
        )
        self._offers = [
            self._button("", partial(self._take, place)) for place in range(_MOST_OFFERS)
        ]
        offers = layouts.row(*self._offers)
        parts = self._report.box, offers
        self._outcome = layouts.column(*parts, sizing_mode="stretch_width", height=128)
        return layouts.column(
            tools, self._sky.plot, key.box, self._outcome, sizing_mode="stretch_both"
        )

    def _frame_column(self) -> models.Column:
        self._scan = self._button("Scan angles", self._session.scan_angles)
        self._scan_text = TextBox("scan", align="center", styles={"font-size": "11px"})
        scan = layouts.row(self._scan, self._scan_text.box, sizing_mode="stretch_width")
        parts = self._frame.plot, scan, self._angles.plot
        return layouts.column(*parts, width=300, sizing_mode="stretch_height")

    def _table_column(self) -> models.Column:
        self._allowed = allowed = models.Select(margin=2)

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
        # As high as its text, for which the table makes room.
        style |= {"height": "auto", "max-height": "45%", "flex": "none"}
        self._cautions = TextBox("cautions", styles=style)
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

    def _swap(self, old: int, new: int) -> None:
        self._session.swap_star(old, new)
        self._select(new)

    def _dragged(self, pointing: tuple[float, float, float]) -> None:
        self._session.move(Edit("Moved the mask", pointing=pointing, reselect=True))

    def _go_to(self, mask: Mask) -> None:
        pointing = pointing_of(mask)
        self._session.move(Edit(f"Went to PA {pointing[2]:.1f}", pointing=pointing, reselect=True))

    def _take(self, place: int) -> None:
        for offer in self._session.report.offers[place : place + 1]:
            offer.take()

    def _stop(self) -> None:
        if self._session.search is not None:
            self._session.search.stop()

    def _leave(self) -> None:
        self._is_leaving = bool(self._session.unsaved())
        if not self._is_leaving:
            self._session.finished.set()

    def _answer(self, choice: Callable[[], None]) -> None:
        self._is_leaving = False
        choice()

    def _poll(self) -> None:
        """Catch up with searches, and with other tabs."""
        self._show()
        if self._sky.backdrop:
            self._sky.backdrop.refresh(self._mask, self._selected)

    def _is_new(self, part: str, *things: Any) -> bool:
        """Say whether a part of the page was last drawn from other objects than these."""
        old, self._shown[part] = self._shown.get(part), things
        return old is None or any(one is not other for one, other in zip(old, things, strict=True))

    def _show(self) -> None:
        session = self._session
        report, draft, best = session.report, session.draft, session.proven_best()
        state, selected, sources = draft.state, self._selected, self._sources
        if state.mask.name != self._mask.name and not self._can_show(state):
            self._masks.box.tags = ["reload"]
            return
        self._mask = mask = state.mask
        if self._is_new("views", draft):
            self._offer_angles()
            sources.update(draft)
            self._tooltips.show()
            self._sky.show(mask, draft.other_masks)
            self._frame.show(mask)
            self._table.show()
            self._cautions.show(texts.cautions_html(state, sources, self._spell))
        if self._is_new("selection", selected):
            self._sky.select(selected)
            self._table.select(selected)
        if self._is_new("source", draft, report, selected):  # a refusal puts back what was typed
            self._frame.select(selected)
            self._source.show(mask, selected)
        if self._is_new("score", mask, best):
            self._score.show(texts.score_html(mask, best, has_others=bool(draft.other_masks)))
        if self._is_new("report", draft, report):
            self._pointing.show(mask, report.pointing)
            self._sky.show_refused(report.pointing)
            self._show_report(report)
            self._masks.show(texts.masks_html(session))
        if self._is_new("save", draft, report, is_saving := session.is_saving):
            self._save.label = "Saved" if session.is_saved() else "Saving" if is_saving else "Save"
        if self._is_new("scan", draft, scan := session.scans.get(draft.name)):
            self._show_scan(draft, *scan or (None, ()))
        if self._is_new("notice", report, self._is_leaving, session.finished.is_set()):
            self._notice.show(notice := texts.notice_html(session, is_leaving=self._is_leaving))
            self._notice.box.visible = bool(notice)
        self._undo.disabled = not session.history.can_undo
        self._redo.disabled = not session.history.can_redo
        self._show_progress()

    def _can_show(self, state: State) -> bool:
        """Say whether a mask has the catalogue and the instrument that the views are built for."""
        is_same_instrument = state.mask.instrument == self._mask.instrument
        return is_same_instrument and state.catalog is self._sources.catalog

    def _offer_angles(self) -> None:
        angles = [("designed", "at the design's angles")] if self._session.designed_angles else []
        angles += [("any", "at any angle"), ("same", "at this angle")]
        if angles != self._allowed.options:
            self._allowed.update(options=angles, value=angles[0][0])

    def _show_report(self, report: Report) -> None:
        self._report.show(texts.report_html(report, self._mask, self._sources, self._spell))
        self._outcome.styles = {"background": "#FDE9E7" if report.is_refusal else "#F1F5F9"}
        for place, offer in enumerate(self._offers):
            offer.visible = place < len(report.offers)
            offer.label = report.offers[place].label if offer.visible else ""
            offer.button_type = "primary" if report.is_refusal and not place else "default"

    def _show_scan(self, draft: Draft, demands: Demands | None, masks: Sequence[Mask]) -> None:
        is_stale = demands is not None and demands != draft.demands()
        self._angles.show(self._mask, masks, is_stale=is_stale)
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
