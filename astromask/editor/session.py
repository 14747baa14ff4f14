"""An editing: what the user can ask for, and what came of it. No page is known here."""

import math
import re
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, TypeVar, cast

from ..catalog import Catalog, facts_of
from ..design.revision.edit import Edit, Pointing, as_arguments, in_degrees, pointing_of
from ..design.revision.searches import NEARBY, Demands, Search, allowed_angles, around
from ..errors import AstromaskError, DesignInterrupted, Message, NoMaskError, counted, message_of
from ..mask import Mask, MaskSet
from ..mask.changes import tier_scores
from .compromises import Compromise, Transfer, lesser_edits, transfers
from .edits import Draft, State, Step
from .folder import OutputFolder
from .history import History
from .jobs import Job
from .proofs import Proofs

Found = TypeVar("Found")


class Offer(NamedTuple):
    """A way on from a refusal, or another way than the one that was taken."""

    label: str
    take: Callable[[], None]


@dataclass(frozen=True)
class Report:
    """What came of the last request."""

    text: str
    is_refusal: bool = False
    offers: tuple[Offer, ...] = ()
    before: Mask | None = None  # the mask that the request changed
    pointing: Pointing | None = None  # the one that was refused
    detail: str = ""


class Session:
    """The editing of a mask, or of all those of a run. A request never raises: see `report`.

    All pages show one session. Its searches end on other threads, so changes take a lock.
    """

    def __init__(
        self,
        start: Mask | MaskSet,
        catalog: Catalog | None,
        folder: OutputFolder,
        *,
        image: Any = None,
        others: Any = None,
    ) -> None:
        self.folder, self.image = folder, image
        self.search: Job | None = None
        self.saving: Job | None = None
        self.scans: dict[str, tuple[Demands, list[Mask]]] = {}  # by the name of the mask
        self.has_saved = False
        self.finished = threading.Event()
        self._lock, self._may_move_mask = threading.RLock(), False
        self._writing = threading.Lock()  # saves take turns, while the editing goes on
        folder.check(start)
        run = folder.open(start)
        try:
            self.history = History(Draft.opened(run, catalog, others), folder.autosave)
        except BaseException:
            if not folder.autosave.has_edits:
                folder.autosave.remove()
            raise
        self._proofs = Proofs(self.history.start)
        self.report = Report("Click a source, or drag the mask.")
        if folder.autosave.has_edits:
            edits = counted(self.history.position, "edit")
            self.report = Report(f"Resumed {edits} from the autosave in {folder.path}.")
        elif self.mask != run[0]:
            self.report = Report("Matched the mask to this catalogue.", before=run[0])

    @property
    def draft(self) -> Draft:
        """All the masks as they now are."""
        return self.history.draft

    @property
    def state(self) -> State:
        """The mask that is being edited, with its locks."""
        return self.draft.state

    @property
    def mask(self) -> Mask:
        """The mask that is being edited."""
        return self.state.mask

    @property
    def designed_angles(self) -> dict[str, Any]:
        """The options that limited the angle when that mask was designed."""
        return allowed_angles(self.history.start.states[self.draft.name].mask)

    @property
    def is_searching(self) -> bool:
        """Whether a search that the user asked for is running."""
        return self.search is not None and self.search.is_running

    @property
    def is_saving(self) -> bool:
        """Whether the masks or their charts are being written."""
        return self.saving is not None and self.saving.is_running

    def is_saved(self) -> bool:
        """Say whether the folder holds every mask as it now is."""
        return all(map(self.folder.holds, self.draft.masks))

    def unsaved(self) -> list[str]:
        """Return the names of the masks whose edits are not saved."""
        folder, pairs = self.folder, zip(self.draft.masks, self.history.start.masks, strict=True)
        return [
            mask.name
            for mask, first in pairs
            if folder.holds_another(mask) or not (mask is first or folder.holds(mask))
        ]

    def proven_best(self) -> Mask | None:
        """Return `Proofs.best`, which is looked for whenever no other search is running."""
        with self._lock:
            is_idle = not (self.is_searching or self.finished.is_set())
            return self._proofs.best(self.draft, may_search=is_idle)

    def switch(self, name: str) -> None:
        """Turn to another mask of the run."""
        with self._lock:
            if name in self.draft.states and name != self.draft.name and self._is_free():
                self.history.draft, self.report = self.draft.at(name), Report(f"This is {name}.")

    def make(self, edit: Edit) -> None:
        """Make an edit; or else change nothing, and report why with the ways on."""
        with self._lock:
            if error := self._try([Step(self.draft.name, edit)]):
                offers = tuple(self._offers(edit)) if isinstance(error, NoMaskError) else ()
                self.report = Report(message_of(error), True, offers, pointing=edit.pointing)

    def move(self, edit: Edit, *, holds_angle: bool = False) -> None:
        """Make an edit; if it cannot be made at its pointing, at the nearest one where it can."""
        with self._lock:
            error = self._try([Step(self.draft.name, edit)])
            if isinstance(error, NoMaskError):
                self._go_near(edit, error, holds_angle=holds_angle)
            elif error:
                self.refuse(error)

    def add(self, row: int, *, as_star: bool = False) -> None:
        """Put a source on the mask, and lock it there so that no move or search undoes that."""
        with self._lock:
            draft, catalog = self.draft, self.state.catalog
            name = catalog.name[row]
            if as_star or not facts_of(catalog).is_target[row]:
                return self.make(Edit(f"Added and locked {name}", add_stars=[row], lock=[row]))
            edit = Edit(f"Added and locked {name}", lock=[row])
            if not (row in draft.demands().passed_over and (holders := draft.holders()[row])):
                return self.make(edit)
            ways = list(transfers(draft, edit, row))
            text = Message(f"{name} is on {holders}, and has no visit left.")
            if not ways:
                text += " Drop it there first."
            elif all(way.obstacle for way in ways):
                text += " Nor does it fit here. " + message_of(ways[0].obstacle)
            self.report = Report(text, True, tuple(map(self._transfer_offer, ways)))

    def swap_star(self, old: int, new: int) -> None:
        """Drop one alignment star, and lock another in its place, with any move that that needs."""
        names = self.state.catalog.name
        label = f"Swapped the star {names[old]} for {names[new]}"
        self.move(Edit(label, drop=[old], add_stars=[new], lock=[new]))

    def undo(self) -> None:
        """Take back the last edit, to whichever mask it was made."""
        self._step(-1, "Undone")

    def redo(self) -> None:
        """Make again the edit that was last taken back."""
        self._step(+1, "Redone")

    def refuse(self, reason: object) -> None:
        """Report why a request has changed nothing."""
        self.report = Report(message_of(reason), is_refusal=True)

    def _is_free(self) -> bool:
        if is_taken := self.is_searching and self._may_move_mask:
            self.refuse("A search is about to move the mask. Wait for it, or stop it.")
        return not is_taken

    def _step(self, direction: int, verb: str) -> None:
        with self._lock:
            history, before = self.history, self.draft
            if (history.can_undo if direction < 0 else history.can_redo) and self._is_free():
                try:
                    name, edit = history.go(direction)
                except AstromaskError as error:
                    return self.refuse(error)
                where = "" if name == before.name else f" on {name}"
                text = f"{verb}{where}: {edit.label}."
                self.report = Report(text, before=before.states[name].mask)

    def _try(self, steps: Sequence[Step]) -> AstromaskError | None:
        """Make all of some steps, or none; return any error."""
        with self._lock:
            try:
                if self._is_free():
                    self._push(steps, self.draft.after_each(steps))
            except AstromaskError as error:
                return error
            return None

    def _push(self, steps: Sequence[Step], drafts: Sequence[Draft]) -> None:
        with self._lock:
            before = self.mask
            self.history.push(steps, drafts)
            self.report = Report(f"{steps[-1].edit.label}.", before=before)

    def _push_one(self, edit: Edit, draft: Draft) -> None:
        self._push([Step(draft.name, edit)], [draft])

    def _offers(self, edit: Edit) -> Iterator[Offer]:
        """Yield a search for a pointing that allows an edit, and lesser edits that do work."""
        if set(edit.add).union(edit.lock).difference(edit.add_stars):
            steps = [Step(self.draft.name, edit)]
            yield Offer("Move the mask to fit it", partial(self._move_to_fit, steps))
        else:
            yield Offer("Nearest pointing that works", partial(self._go_near, edit))
        yield from self._as_offers("Do it ", lesser_edits(self.draft, edit))

    def _transfer_offer(self, transfer: Transfer) -> Offer:
        condition, steps, obstacle = transfer
        if obstacle:
            return Offer(f"Move the mask to fit it, {condition}", partial(self._move_to_fit, steps))
        return self._as_offers("Add it, ", [Compromise(condition, steps)])[0]

    def _as_offers(
        self, opening: str, compromises: Iterable[Compromise], *, undoes: bool = False
    ) -> tuple[Offer, ...]:
        def take(steps: list[Step]) -> None:
            with self._lock:
                if undoes:
                    self.undo()
                if error := self._try(steps):
                    self.refuse(error)

        return tuple(
            Offer(opening + one.condition, partial(take, one.steps)) for one in compromises
        )

    def _start(
        self,
        report: Report,
        work: Callable[[Job], None],
        on_error: Callable[[Exception], None] | None = None,
        *,
        moves_mask: bool = True,
    ) -> None:
        with self._lock:
            if self.is_searching:
                return self.refuse("Another search is running. Wait for it, or stop it.")
            self._proofs.stop()
            self._may_move_mask, self.report = moves_mask, replace(report, text=f"{report.text}...")
            self.search = Job(report.text, work, on_error or self.refuse)

    def _go_near(
        self, edit: Edit, why: Exception | None = None, *, holds_angle: bool = False
    ) -> None:
        """Make an edit at the nearest pointing that allows it. ``why`` is an untold refusal."""
        draft, asked = self.draft, edit.pointing or pointing_of(self.mask)
        angle = {"position_angle": as_arguments(asked)["position_angle"]} if holds_angle else {}

        def work(job: Job) -> None:
            search = _search(draft, draft.demands(edit), job)
            for found in _nearest_first(search, asked, angle):
                label = f"{edit.label}, at the nearest pointing that works"
                moved = edit.but(label=label, pointing=pointing_of(found))
                with suppress(NoMaskError):  # a search knows nothing of the lengths that were set
                    landed = draft.after(moved)
                    break
            else:
                raise NoMaskError("No pointing was found that keeps all that you have asked for.")
            lesser = lesser_edits(draft, edit) if why else ()
            instead = "Go exactly there, " if edit.pointing else "Do it without the move, "
            offers = self._as_offers(instead, lesser, undoes=True)
            text = f"{label}: {_distance(asked, found)}."
            detail = _first_sentence(why) if edit.pointing else ""
            with self._lock:
                self._push_one(moved, landed)
                self.report = replace(self.report, text=text, offers=offers, detail=detail)

        def fail(error: Exception) -> None:
            offers = self._as_offers("Do it ", lesser_edits(draft, edit))
            self.report = Report(message_of(error), True, offers, pointing=edit.pointing)

        self._start(Report("Looking for a pointing that works", pointing=edit.pointing), work, fail)

    def _move_to_fit(self, steps: Sequence[Step]) -> None:
        """Make all of some steps, or none. The last comes with any move that it needs."""
        start, (*earlier, (name, edit)) = self.draft, steps

        def work(job: Job) -> None:
            drafts = start.after_each(earlier)
            draft, last = [start, *drafts][-1].at(name), edit
            try:
                fitted = draft.after(edit, offer_move=True, progress=job.progress)
            except NoMaskError as error:
                if error.move is None:
                    raise
                pointing = in_degrees(error.move["center"], error.move["position_angle"])
                last = edit.but(label=f"{edit.label}, with a move", pointing=pointing)
                fitted = draft.after(last)
            self._push([*earlier, Step(name, last)], [*drafts, fitted])

        self._start(Report("Looking for the move that loses least"), work)

    def find_best(self, *, nearby: bool, angles: str = "any") -> None:
        """Go to the best mask that keeps the locks. ``angles`` is "any", "same" or "designed"."""
        draft, mask, where = self.draft, self.mask, "nearby" if nearby else "anywhere"
        allowed = around(pointing_of(mask), *NEARBY) if nearby else {}
        same = {"position_angle": mask.position_angle}
        allowed |= {"any": {}, "same": same, "designed": self.designed_angles}[angles]

        def work(job: Job) -> None:
            demands = draft.demands()
            found = _unless_stopped(partial(_search(draft, demands, job).best, **allowed))
            if not allowed and demands == draft.demands_without_choices():
                self._proofs.add(draft, found)
            edit = Edit(pointing=pointing_of(found), reselect=True)
            there = draft.after(edit)
            merit = _merit(there.state.mask)
            if (angles == "designed" and not job.is_stopped) or merit > _merit(mask):
                is_proved = found.optimal and merit >= _merit(found)
                label = f"The best mask {where if is_proved else 'that was found'}"
                self._push_one(edit.but(label=label), there)
            elif found.optimal and _merit(found) <= _merit(mask):
                self.report = Report(f"No mask {where} is better, with these locks and drops.")
            elif job.is_stopped:
                self.report = Report("Stopped before a better mask was found.")
            else:
                self.report = Report("No better mask was found with these locks and lengths.")

        self._start(Report(f"Searching {where}"), work)

    def scan_angles(self) -> None:
        """Find the best mask in each range of angle, for `scans`. Editing may go on meanwhile."""
        draft = self.draft

        def work(job: Job) -> None:
            demands = draft.demands()
            self.scans[draft.name] = demands, _unless_stopped(_search(draft, demands, job).by_angle)
            caveat = "Stopped, so the curve is only the best so far. " if job.is_stopped else ""
            self.report = Report(caveat + "Click the curve of score against angle to go there.")

        self._start(Report("Scanning the angles"), work, moves_mask=False)

    def save(self, *, then_finish: bool = False) -> None:
        """Write the masks' files, and then their charts."""

        def work(earlier: Job | None, _: Job) -> None:
            with self._writing:
                run, remarks = self.folder.save(self.draft.masks)
            self.has_saved = True
            told = Message(" ").join([f"Saved in {self.folder.path.resolve()}.", *remarks])
            self.report = drawing = Report(told + " Drawing the charts...")
            if then_finish:
                self.finished.set()
            if earlier is not None:  # whose charts must not come after these
                earlier.wait()
            try:
                self.folder.draw_charts(run, self.image)
            except AstromaskError as error:
                self.report = Report(told + " No chart was saved. " + message_of(error))
            with self._lock:
                if self.report is drawing:  # and not that of a later edit
                    self.report = Report(told)

        with self._lock:
            self.report = Report("Saving...")
            self.saving = Job("Saving", partial(work, self.saving), self.refuse)

    def close(self) -> None:
        """Stop the searches, and let any saving finish."""
        self.finished.set()
        jobs = [job for job in (self.search, self._proofs.stop(), self.saving) if job is not None]
        for job in jobs:
            job.stop()
        for job in jobs:
            job.wait()
        self.folder.close(self.draft.masks)


def _search(draft: Draft, demands: Demands, job: Job) -> Search:
    return Search(draft.state.mask, draft.state.catalog, demands, progress=job.progress)


def _nearest_first(search: Search, pointing: Pointing, angle: dict[str, Any]) -> Iterator[Mask]:
    yield from search.outwards(pointing, **angle)
    yield search.best(**angle)


def _distance(asked: Pointing, mask: Mask) -> str:
    shift = mask.center.separation(as_arguments(asked)["center"]).arcsec
    turn = abs(math.remainder(pointing_of(mask)[2] - asked[2], 360))
    return f"{shift:.1f} arcsec {f'and {turn:.2f} deg ' if turn >= 0.005 else ''}away"


def _first_sentence(refusal: Exception | None) -> str:
    """Return why a pointing was refused, without the advice, in words for one that was left."""
    sentence, stop, _ = str(refusal or "").partition(". ")
    return re.sub(r"\b([Tt]h)is pointing", r"\1e requested pointing", sentence) + stop.strip()


def _unless_stopped(search: Callable[[], Found]) -> Found:
    """Return what a search finds; if it is stopped, the best that it has found by then."""
    try:
        return search()
    except DesignInterrupted as interruption:
        if interruption.result is None:
            raise
        return cast(Found, interruption.result)


def _merit(mask: Mask) -> list[tuple[int, float]]:
    """Return what orders masks as a design does: tier by tier, from the first."""
    return [(-tier, score) for tier, score in sorted(tier_scores(mask).items())]
