"""The exceptions and the warning that astromask raises."""

from typing import Any

from astropy.utils.exceptions import AstropyUserWarning


class AstromaskError(ValueError):
    """Base class of astromask's errors."""


class InputError(AstromaskError):
    """An argument or a file is wrong. The message says where, and what to do."""


class RowError(InputError):
    """One row of a catalogue argument is wrong. A file reader restates it in the file's terms."""

    def __init__(self, argument: str, row: int, problem: str) -> None:
        super().__init__(argument, row, problem)
        self.argument, self.row, self.problem = argument, row, problem

    def __str__(self) -> str:
        return f"{self.argument}, row {self.row} (counted from 0): {self.problem}"


class NoMaskError(AstromaskError):
    """No mask that obeys the rules was found. The message says which rule is in the way."""


class DesignInterrupted(KeyboardInterrupt):
    """Ctrl-C stopped a design.

    Attributes
    ----------
    result : Mask, MaskSet or None
        The best valid result so far, with a true bound; None if there was none yet.
    """

    def __init__(self, result: Any = None) -> None:
        super().__init__()
        self.result = result


class AstromaskWarning(AstropyUserWarning):
    """The result obeys the rules, but look at this before you observe."""
