"""A run at one point of an editing, and the step from there to the next."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import numpy as np

from ..catalog import Catalog, catalog_digest
from ..design import revise_mask
from ..design.observed import loaded_runs, places_of, rows_in
from ..design.revision.edit import Edit
from ..design.revision.request import Revision
from ..design.revision.revise import carry_out
from ..design.revision.searches import Demands
from ..errors import AstromaskWarning, quiet
from ..mask import Mask, MaskSet
from ..mask.mask import catalog_for
from ..mask.mask_set import shares_targets, without
from ..mask.provenance import provenance_of, with_locks


class Step(NamedTuple):
    """An edit, and the name of the mask that it is made to."""

    name: str
    edit: Edit


@dataclass(frozen=True)
class State:
    """A mask, with what the user has settled that the mask itself does not record."""

    mask: Mask
    notes: Sequence[str] = ()  # by today's checks, whatever the mask's file said
    widths: Mapping[int, float] = field(default_factory=dict)  # also of targets that have left
    locked_stars: frozenset[int] = frozenset()

    @classmethod
    def opened(cls, mask: Mask, catalog: Catalog | None) -> Self:
        """Return a mask with the rows of a catalogue, by default its own. This loads the solver."""
        catalog = catalog_for(mask, catalog, "edit")
        with quiet(AstromaskWarning):
            matched = revise_mask(mask, catalog, offer_move=False)
        if provenance_of(mask).origin.catalog_digest != catalog_digest(catalog):
            mask = matched
        elif mask.catalog is not catalog:
            mask = dataclasses.replace(mask, catalog=catalog)
        return cls(mask, matched.notes)

    @property
    def catalog(self) -> Catalog:
        """The catalogue whose rows the edits name."""
        return catalog_for(self.mask, None, "edit")

    @property
    def locked(self) -> frozenset[int]:
        """The rows of the locked targets and stars."""
        return self.locked_stars.union(provenance_of(self.mask).edits.locked)

    def locked_stars_after(self, edit: Edit) -> frozenset[int]:
        """Return the stars that an edit leaves locked. It locks one by adding and locking it."""
        return self.locked_stars.union(_stars_to_lock(edit)).difference(edit.unlock, edit.drop)


@dataclass(frozen=True)
class Draft:
    """Every mask of a run as it is now, and the name of the one that is being edited."""

    run: MaskSet  # as it was opened
    others: Sequence[
        MaskSet
    ]  # further masks whose targets are not free, and which stay as they are
    states: Mapping[str, State]
    name: str

    @classmethod
    def opened(cls, run: MaskSet, catalog: Catalog | None, others: Any = None) -> Self:
        """Return a run before any edit. ``others`` are as for `revise_mask`."""
        states = {mask.name: State.opened(mask, catalog) for mask in run}
        rest = [
            without(given, *(name for mask in run for name in places_of(mask, given)))
            for given in loaded_runs(others)
        ]
        return cls(run, rest, states, run[0].name)

    @property
    def state(self) -> State:
        """That of the mask that is being edited."""
        return self.states[self.name]

    @property
    def masks(self) -> tuple[Mask, ...]:
        """The masks of the run."""
        return tuple(state.mask for state in self.states.values())

    @property
    def other_masks(self) -> list[Mask]:
        """All but the one that is being edited, whether or not they share targets with it."""
        mask = self.state.mask
        given = (other for run in self.others for other in run)
        return [other for other in (*self.masks, *given) if other is not mask]

    def at(self, name: str) -> Self:
        """Return the same masks, with another being edited."""
        return self if name == self.name else dataclasses.replace(self, name=name)

    def holders(self) -> np.ndarray:
        """Return for each row of the catalogue the names of the other masks that hold it."""
        catalog = self.state.catalog
        names = np.full(len(catalog), "", object)
        for other in self.other_masks:
            rows = rows_in(other.targets, other, catalog)
            for row in rows[rows >= 0].tolist():
                names[row] += f", {other.name}" if names[row] else other.name
        return names

    def _rivals(self) -> list[MaskSet] | None:
        """Return the masks that spend visits; None if the mask's own record of them still holds."""
        runs = list(self.others)
        if len(self.run) > 1 and shares_targets(self.run):
            run = dataclasses.replace(self.run, masks=self.masks)
            runs.append(without(run, self.name))
        return runs or None

    def revision(self, edit: Edit) -> Revision:
        """Return the revision that an edit asks for."""
        state = self.state
        revision = Revision.of(state.mask, state.catalog, self._rivals())
        revision = dataclasses.replace(revision, widths={**state.widths, **revision.widths})
        stars = state.locked_stars_after(edit).union(edit.add_stars)
        return revision.after(edit.but(add_stars=stars, lock={*edit.lock} - _stars_to_lock(edit)))

    def demands(self, edit: Edit | None = None) -> Demands:
        """Return what a search must respect now, or once an edit is made."""
        revision = self.revision(edit or Edit())
        return Demands.of(revision)._replace(locked_stars=revision.added_stars)

    def demands_without_choices(self) -> Demands:
        """Return what a search must respect if nothing were locked or dropped."""
        revision = Revision.of(self.state.mask, self.state.catalog, self._rivals())
        return Demands.of(revision)._replace(dropped=frozenset())

    def after(self, edit: Edit, *, offer_move: bool = False, progress: Any = False) -> Self:
        """Return the run after an edit, or raise the reason why it cannot be made."""
        revision, mask, notes = self.revision(edit), self.state.mask, self.state.notes
        is_only_locks = edit.but(lock=(), unlock=()) == Edit(edit.label)
        if is_only_locks and revision.locked <= revision.slits.keys():
            mask = with_locks(mask, revision.locked)
        else:
            with quiet(AstromaskWarning):  # the page shows them, among the mask's notes
                mask = carry_out(revision, mask.name, offer_move=offer_move, progress=progress)
            notes = mask.notes
        state = State(mask, notes, revision.widths, self.state.locked_stars_after(edit))
        # Its twin is designed again when it is saved, and till then holds no target back.
        twins = {name: twin for name, twin in self.run.twins.items() if name != self.name}
        run = dataclasses.replace(self.run, twins=twins)
        return dataclasses.replace(self, run=run, states={**self.states, self.name: state})

    def after_each(self, steps: Sequence[Step]) -> list[Self]:
        """Return the run after each of some steps in turn."""
        drafts = [self]
        for name, edit in steps:
            drafts.append(drafts[-1].at(name).after(edit))
        return drafts[1:]


def _stars_to_lock(edit: Edit) -> set[int]:
    return set(edit.lock).intersection(edit.add_stars)
