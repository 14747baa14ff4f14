"""An editing: its steps, undo and redo, and the ways on from a refusal. No page is known here."""

import threading
from bisect import bisect
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, TypeVar, cast

from ..catalog import Catalog
from ..design import revise_mask
from ..design.revision.edit import Edit, Pointing, in_degrees, pointing_of
from ..design.revision.request import Revision
from ..design.revision.searches import NEARBY, Demands, Search, allowed_angles, around
from ..errors import (
    AstromaskError,
    AstromaskWarning,
    DesignInterrupted,
    NoMaskError,
    counted,
    message_of,
    quiet,
)
from ..mask import Mask
from ..mask.changes import tier_scores
from ..mask.provenance import Pointings, provenance_of
from .edits import State, applied
from .folder import OutputFolder
from .jobs import Job

# A search that nobody asked for should not hold a shared machine's processor for long.
_PROOF_SECONDS = 60

Found = TypeVar("Found")


class Offer(NamedTuple):
    """A way on from a refusal."""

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


class Session:
    """The masks that an editing has gone through. A request never raises: see `report`.

    All pages show one session. Its searches end on other threads, so changes take a lock.
    """

    def __init__(
        self,
        mask: Mask,
        catalog: Catalog,
        folder: OutputFolder,
        *,
        image: Any = None,
        others: Any = None,
    ) -> None:
        self.catalog, self.folder, self.image = catalog, folder, image
        self.search: Job | None = None
        self.saving: Job | None = None
        self.saved: Mask | None = None
        self.scan: tuple[Demands, list[Mask]] | None = None
        self.finished = threading.Event()
        self.designed_angles = allowed_angles(mask)
        self._proof: Job | None = None
        self._proofs: dict[int, Mask | None] = {}  # the best mask for each number of stars
        self._lock, self._may_move_mask = threading.RLock(), False
        self._edits: list[Edit] = []
        self._states, self._position = [State(self._opened(mask, others))], 0
        self.report = Report("Click a source, or drag the mask.")
        if self.mask is not mask:
            self.report = Report("Matched the mask to this catalogue.", before=mask)
        if folder.can_resume:
            self._replay(*folder.resumed()[1:])
        else:
            folder.begin(mask)

    def _opened(self, mask: Mask, others: Any) -> Mask:
        """Return the mask with the rows of this catalogue. This also loads the solver."""
        with quiet(AstromaskWarning):
            unchanged = revise_mask(mask, self.catalog, others=others, offer_move=False)
        if others is not None or not Revision.of(mask, self.catalog).is_same_catalog:
            return unchanged
        made = provenance_of(mask)
        shares_targets = made.place_in_set is not None and made.place_in_set.bound_given
        if (
            mask.optimal
            and made.pointings == Pointings()
            and not (shares_targets or made.edits.dropped)
        ):
            self._proofs[len(mask.stars)] = mask
        return mask

    def _replay(self, edits: list[Edit], position: int) -> None:
        for edit in edits:
            try:
                self._states.append(applied(edit, self._states[-1], self.catalog))
            except AstromaskError as error:
                reason = f"{edit.label!r} is refused. " + message_of(error)
                raise self.folder.unusable(reason) from error
            except (IndexError, TypeError, ValueError) as error:
                raise self.folder.unusable(f"It is damaged at {edit.label!r} ({error}).") from error
        self._edits, self._position = edits, min(max(position, 0), len(edits))
        if edits:
            steps = counted(self._position, "edit")
            self.report = Report(f"Resumed {steps} from the autosave in {self.folder.path}.")

    @property
    def state(self) -> State:
        """The present mask, with its locks."""
        with self._lock:
            return self._states[self._position]

    @property
    def mask(self) -> Mask:
        """The present mask."""
        return self.state.mask

    @property
    def can_undo(self) -> bool:
        """Whether there is an edit to take back."""
        return self._position > 0

    @property
    def can_redo(self) -> bool:
        """Whether there is an edit that was taken back."""
        return self._position < len(self._edits)

    @property
    def is_searching(self) -> bool:
        """Whether a search that the user asked for is running."""
        return self.search is not None and self.search.is_running

    def demands(self, edit: Edit | None = None) -> Demands:
        """Return what a search must respect now, or once an edit is made."""
        return Demands.of(self.state.revision(self.catalog, edit or Edit()))

    def _demands_without_choices(self, mask: Mask) -> Demands:
        return Demands.of(Revision.of(mask, self.catalog))._replace(dropped=frozenset())

    def make(self, edit: Edit) -> None:
        """Make an edit; or else change nothing, and report why with the ways on."""
        with self._lock:
            if self._is_free():
                try:
                    self._push(edit, applied(edit, self.state, self.catalog))
                except AstromaskError as error:
                    offers = tuple(self._offers(edit)) if isinstance(error, NoMaskError) else ()
                    self.report = Report(message_of(error), True, offers, pointing=edit.pointing)

    def undo(self) -> None:
        """Take back the last edit."""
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

    def _step(self, step: int, verb: str) -> None:
        with self._lock:
            position, before = self._position + step, self.mask
            if 0 <= position <= len(self._edits) and self._is_free():
                try:
                    self.folder.record(self._edits, position)
                except AstromaskError as error:
                    return self.refuse(error)
                label = self._edits[min(position, self._position)].label
                self._position, self.report = position, Report(f"{verb}: {label}.", before=before)

    def _push(self, edit: Edit, state: State) -> None:
        with self._lock:
            edits, before = [*self._edits[: self._position], edit], self.mask
            self.folder.record(edits, len(edits))
            self._states[len(edits) :] = [state]
            self._edits, self._position = edits, len(edits)
            self.report = Report(f"{edit.label}.", before=before)

    def _offers(self, edit: Edit) -> Iterator[Offer]:
        """Yield a search for a pointing that allows an edit, and lesser edits that do work."""

        def outcome(lesser: Edit) -> Mask | None:
            with suppress(AstromaskError):
                return applied(lesser, self.state, self.catalog).mask
            return None

        if edit.add or edit.lock:
            yield Offer("Move the mask to fit it", partial(self._move_to_fit, edit))
        elif not edit.add_stars:
            yield Offer("Nearest pointing that works", partial(self._go_near, edit))
        present, least = len(self.mask.stars), len(edit.add_stars)
        asked = present + least if edit.alignment_stars is None else edit.alignment_stars
        if asked > least and outcome(edit.but(alignment_stars=least)):
            # Bisection, since the page waits and any number may have been typed.
            more = range(least + 1, min(asked, len(self.catalog)))
            most = least + bisect(
                more, False, key=lambda n: not outcome(edit.but(alignment_stars=n))
            )
            fewer = edit.but(alignment_stars=most)
            if fewer != Edit(edit.label, alignment_stars=present):  # which would change nothing
                stars = counted(most, "star")
                fewer = fewer.but(label=f"{edit.label}, with {stars}")
                yield Offer(f"Do it with {stars}", partial(self.make, fewer))
        locked = sorted(self.state.locked)
        if locked and (mask := outcome(edit.but(unlock=locked))):
            lost = [row for row in locked if row not in mask.targets["row"]]
            giving_up = f"giving up {counted(len(lost), 'locked target')}"
            unlocking = edit.but(unlock=lost, label=f"{edit.label}, {giving_up}")
            yield Offer(f"Do it, {giving_up}", partial(self.make, unlocking))

    def _start(self, label: str, work: Callable[[Job], None], *, moves_mask: bool = True) -> None:
        with self._lock:
            if self.is_searching:
                return self.refuse("Another search is running. Wait for it, or stop it.")
            if self._proof is not None:
                self._proof.stop()
            self._may_move_mask, self.report = moves_mask, Report(f"{label}...")
            self.search = Job(label, work, self.refuse)

    def _search(self, job: Job, demands: Demands) -> Search:
        return Search(self.mask, self.catalog, demands, progress=job.progress)

    def _go_near(self, edit: Edit) -> None:
        def work(job: Job) -> None:
            search = self._search(job, self.demands(edit))
            nearby = search.outwards(edit.pointing or pointing_of(self.mask))
            found = _unless_stopped(lambda: next(nearby, None) or search.best())
            label = "Went to the nearest pointing that works"
            moved = edit.but(label=label, pointing=pointing_of(found), reselect=True)
            self._push(moved, applied(moved, self.state, self.catalog))

        self._start("Looking for a pointing that works", work)

    def _move_to_fit(self, edit: Edit) -> None:
        def work(job: Job) -> None:
            try:
                applied(edit, self.state, self.catalog, offer_move=True, progress=job.progress)
            except NoMaskError as error:
                if error.move is None:
                    raise
                pointing = in_degrees(error.move["center"], error.move["position_angle"])
                moved = edit.but(label=f"{edit.label}, with a move", pointing=pointing)
                self._push(moved, applied(moved, self.state, self.catalog))

        self._start("Looking for the move that loses least", work)

    def find_best(self, *, nearby: bool, angles: str = "any") -> None:
        """Go to the best mask that keeps the locks. ``angles`` is "any", "same" or "designed"."""
        where = "nearby" if nearby else "anywhere"

        def work(job: Job) -> None:
            allowed = around(pointing_of(self.mask), *NEARBY) if nearby else {}
            same = {"position_angle": self.mask.position_angle}
            allowed |= {"any": {}, "same": same, "designed": self.designed_angles}[angles]
            demands = self.demands()
            found = _unless_stopped(partial(self._search(job, demands).best, **allowed))
            is_free = not allowed and demands == self._demands_without_choices(self.mask)
            if is_free and found.optimal:
                self._proofs[demands.n_stars] = found
            label = f"The best mask {where}" if found.optimal else "The best mask found so far"
            edit = Edit(label, pointing=pointing_of(found), reselect=True)
            state = applied(edit, self.state, self.catalog)
            must_move = angles == "designed" and found.optimal
            if must_move or _merit(state.mask) > _merit(self.mask):
                self._push(edit, state)
            elif found.optimal:
                self.report = Report(f"No mask {where} is better, with these locks and drops.")
            else:
                self.report = Report("Stopped before a better mask was found.")

        self._start(f"Searching {where}", work)

    def scan_angles(self) -> None:
        """Find the best mask in each range of angle, for `scan`. Editing may go on meanwhile."""

        def work(job: Job) -> None:
            demands = self.demands()
            self.scan = demands, _unless_stopped(self._search(job, demands).by_angle)
            caveat = "Stopped, so the curve is only the best so far. " if job.is_stopped else ""
            self.report = Report(caveat + "Click the curve of score against angle to go there.")

        self._start("Scanning the angles", work, moves_mask=False)

    def proven_best(self) -> Mask | None:
        """Return the best of all masks with as many stars, locks and drops aside.

        While it is unknown, this returns None and looks for it whenever no search is running.
        On a hard field, the mask that comes of that is not ``optimal``.
        """
        with self._lock:
            mask = self.mask
            is_busy = self.is_searching or (self._proof is not None and self._proof.is_running)
            if len(mask.stars) not in self._proofs and not is_busy and not self.finished.is_set():
                self._proof = Job("Proving", partial(self._prove, mask), lambda _: None)
            return self._proofs.get(len(mask.stars))

    def _prove(self, mask: Mask, job: Job) -> None:
        best = None
        try:
            demands = self._demands_without_choices(mask)
            # One thread leaves the other processors to the user's clicks.
            effort = {"threads": 1, "time_limit": _PROOF_SECONDS, "progress": job.progress}
            best = Search(mask, self.catalog, demands, **effort).best()
        finally:
            if not job.is_stopped:
                self._proofs[len(mask.stars)] = best

    def save(self) -> None:
        """Write the mask's files and its chart."""

        def work(mask: Mask, _: Job) -> None:
            self.folder.save(mask, self.image)
            self.saved, self.report = mask, Report(f"Saved in {self.folder.path.resolve()}")

        with self._lock:
            if self.saving is None or not self.saving.is_running:
                self.report = Report("Saving...")
                self.saving = Job("Saving", partial(work, self.mask), self.refuse)

    def close(self) -> None:
        """Stop the searches, and let any saving finish."""
        self.finished.set()
        jobs = [job for job in (self.search, self._proof, self.saving) if job is not None]
        for job in jobs:
            job.stop()
        for job in jobs:
            job.wait()
        self.folder.close()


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
