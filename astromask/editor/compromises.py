"""For an edit that is refused, the nearest things to it that can be done."""

from bisect import bisect
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

from ..design.observed import rows_in
from ..design.revision.edit import Edit
from ..errors import AstromaskError, NoMaskError, counted
from ..mask import Mask
from .edits import Draft, Step


class Compromise(NamedTuple):
    """Steps that were tried and do work, with the condition on which they do."""

    condition: str
    steps: list[Step]


class Transfer(NamedTuple):
    """A target's drop from one mask and its addition to another, which may have to move for it."""

    condition: str
    steps: list[Step]
    obstacle: NoMaskError | None  # at the present pointing


def lesser_edits(draft: Draft, edit: Edit) -> Iterator[Compromise]:
    """Yield the edit with as many stars as it allows, and without the locks that are in its way."""

    def lesser(condition: str, **changes: object) -> Compromise:
        changed = edit.but(label=f"{edit.label}, {condition}", **changes)
        return Compromise(condition, [Step(draft.name, changed)])

    if (most := _most_stars(draft, edit)) is not None:
        yield lesser(f"with only {counted(most, 'star')}", alignment_stars=most)
    locked = sorted(draft.state.locked)
    if locked and (mask := _outcome(draft, edit.but(unlock=locked))):
        kept = {*mask.targets["row"].tolist(), *mask.stars["row"].tolist()}
        lost = [row for row in locked if row not in kept]
        names = draft.state.catalog.name[lost].tolist()
        if lost:
            given_up = names[0] if len(lost) == 1 else f"{len(lost)} locked sources"
            yield lesser(f"giving up {given_up}", unlock=lost)


def transfers(draft: Draft, edit: Edit, row: int) -> Iterator[Transfer]:
    """Yield an edit that adds a target, after each drop from another mask that frees it."""
    catalog = draft.state.catalog
    for name, state in draft.states.items():
        targets = state.mask.targets
        its_row = targets["row"][rows_in(targets, state.mask, catalog) == row].tolist()
        if its_row and name != draft.name:
            drop = Edit(f"Dropped {catalog.name[row]}", drop=its_row)
            condition = f"taking it from {name}"
            add = edit.but(label=f"{edit.label}, {condition}")
            with suppress(AstromaskError):
                freed = draft.at(name).after(drop).at(draft.name)
                steps = [Step(name, drop), Step(draft.name, add)]
                yield Transfer(condition, steps, _obstacle(freed, add))


def _obstacle(draft: Draft, edit: Edit) -> NoMaskError | None:
    try:
        draft.after(edit)
    except NoMaskError as error:
        return error
    return None


def _most_stars(draft: Draft, edit: Edit) -> int | None:
    """Return the most stars with which an edit works, if they are fewer than it asks for."""
    state = draft.state
    present, least = len(state.mask.stars), len(state.locked_stars_after(edit))
    asked = draft.revision(edit).n_stars
    if asked <= least or not _outcome(draft, edit.but(alignment_stars=least)):
        return None
    # Bisection, since the page waits and any number may have been typed.
    more = range(least + 1, min(asked, len(state.catalog)))
    most = least + bisect(
        more, False, key=lambda n: not _outcome(draft, edit.but(alignment_stars=n))
    )
    changes_nothing = edit.but(alignment_stars=most) == Edit(edit.label, alignment_stars=present)
    return None if changes_nothing else most


def _outcome(draft: Draft, edit: Edit) -> Mask | None:
    with suppress(AstromaskError):
        return draft.after(edit).state.mask
    return None
