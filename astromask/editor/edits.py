"""The state of an editing, and the step from one state to the next."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ..catalog import Catalog
from ..design.revision.edit import Edit
from ..design.revision.request import Revision
from ..design.revision.revise import carry_out
from ..errors import AstromaskWarning, quiet
from ..mask import Mask
from ..mask.provenance import provenance_of, with_locks


@dataclass(frozen=True)
class State:
    """A mask, with what the user has settled that the mask itself does not record."""

    mask: Mask
    widths: Mapping[int, float] = field(default_factory=dict)  # also of targets that have left

    @property
    def locked(self) -> frozenset[int]:
        """The rows of the locked targets."""
        return frozenset(provenance_of(self.mask).edits.locked)

    def revision(self, catalog: Catalog, edit: Edit) -> Revision:
        """Return the revision that an edit asks for."""
        revision = Revision.of(self.mask, catalog)
        widths = {**self.widths, **revision.widths}
        return dataclasses.replace(revision, widths=widths).after(edit)


def applied(
    edit: Edit, state: State, catalog: Catalog, *, offer_move: bool = False, progress: Any = False
) -> State:
    """Return the state after an edit, or raise the reason why it cannot be made."""
    revision, mask = state.revision(catalog, edit), state.mask
    is_only_locks = edit.but(lock=(), unlock=()) == Edit(edit.label)
    if is_only_locks and revision.locked <= revision.slits.keys():
        mask = with_locks(mask, revision.locked)
    else:
        with quiet(AstromaskWarning):  # the page shows them, among the mask's notes
            mask = carry_out(revision, mask.name, offer_move=offer_move, progress=progress)
    return State(mask, revision.widths)
