"""The best mask that the rules allow, against which the page measures the edited one."""

from functools import partial

from ..design.revision.searches import Demands, Search
from ..mask import Mask
from ..mask.provenance import Pointings, provenance_of
from .edits import Draft
from .jobs import Job

# A search that nobody asked for should not hold a shared machine's processor for long.
_PROOF_SECONDS = 60


class Proofs:
    """For each mask, the best of all with as many stars and the same targets left to it."""

    def __init__(self, start: Draft) -> None:
        self._best: dict[tuple[str, Demands], Mask | None] = {}
        self._asked = start, _question(start)  # the page asks several times a second
        self._proving: tuple[tuple[str, Demands], Job] | None = None
        for mask in start.masks:
            made, draft = provenance_of(mask), start.at(mask.name)
            shares_targets = made.place_in_set is not None and made.place_in_set.bound_given
            is_free = made.pointings == Pointings() and not (shares_targets or made.edits.dropped)
            if is_free and not draft.demands_without_choices().passed_over:
                self.add(draft, mask)

    def add(self, draft: Draft, mask: Mask) -> None:
        """Keep the result of a search with no limits, locks or drops, if it is proved."""
        if mask.optimal:
            self._best[_question(draft)] = mask

    def best(self, draft: Draft, *, may_search: bool) -> Mask | None:
        """Return the best mask, or None while it is unknown. On a hard field it is not proved."""
        if self._asked[0] is not draft:
            self._asked = draft, _question(draft)
        question = self._asked[1]
        if may_search and question not in self._best:
            if self._proving is None or not self._proving[1].is_running:
                work = partial(self._prove, draft, question)
                self._proving = question, Job("Proving", work, lambda _: None)
            elif self._proving[0] != question:
                self.stop()
        return self._best.get(question)

    def _prove(self, draft: Draft, question: tuple[str, Demands], job: Job) -> None:
        best, state = None, draft.state
        try:
            # One thread leaves the other processors to the user's clicks.
            effort = {"threads": 1, "time_limit": _PROOF_SECONDS, "progress": job.progress}
            best = Search(state.mask, state.catalog, question[1], **effort).best()
        finally:
            if not job.is_stopped:
                self._best[question] = best

    def stop(self) -> Job | None:
        """Ask any proof to end, and return its job."""
        if self._proving is None:
            return None
        (job := self._proving[1]).stop()
        return job


def _question(draft: Draft) -> tuple[str, Demands]:
    return draft.name, draft.demands_without_choices()
