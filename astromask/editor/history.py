"""The steps of an editing, in one line for all the masks of a run."""

from collections.abc import Sequence

from ..errors import AstromaskError, message_of
from .autosave import Autosave
from .edits import Draft, Step


class History:
    """Each change is in the autosave before it is made here. One that cannot be kept raises.

    Attributes
    ----------
    draft : Draft
        The masks as they now are.
    position : int
        How many steps are not undone.
    """

    def __init__(self, start: Draft, autosave: Autosave) -> None:
        self.start, self._autosave, self._drafts = start, autosave, [start]
        self._steps, position = autosave.steps(start.name)
        for name, edit in self._steps:
            try:
                self._drafts.append(self._drafts[-1].at(name).after(edit))
            except AstromaskError as error:
                reason = f"{edit.label!r} is refused. " + message_of(error)
                raise autosave.unusable(reason) from error
            except (LookupError, TypeError, ValueError) as error:
                raise autosave.unusable(f"It is damaged at {edit.label!r} ({error}).") from error
        self.position = min(max(position, 0), len(self._steps))
        self.draft = self._drafts[self.position]

    @property
    def can_undo(self) -> bool:
        """Whether there is an edit to take back."""
        return self.position > 0

    @property
    def can_redo(self) -> bool:
        """Whether there is an edit that was taken back."""
        return self.position < len(self._steps)

    def push(self, steps: Sequence[Step], drafts: Sequence[Draft]) -> None:
        """Add steps, with the draft that each gives, in the place of any that are undone."""
        all_steps = [*self._steps[: self.position], *steps]
        self._autosave.record(all_steps, len(all_steps))
        self._drafts[self.position + 1 :] = drafts
        self._steps, self.position, self.draft = all_steps, len(all_steps), drafts[-1]

    def go(self, direction: int) -> Step:
        """Undo a step (-1) or make it again (+1), turn to its mask, and return it."""
        position = self.position + direction
        self._autosave.record(self._steps, position)
        step = self._steps[min(position, self.position)]
        self.position, self.draft = position, self._drafts[position].at(step.name)
        return step
