"""The exceptions and the warning that astromask raises, and the messages that they carry."""

import inspect
import re
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple, Self, cast

from astropy.utils.exceptions import AstropyUserWarning


class Option(NamedTuple):
    """An option that a message names, with the value that it advises, or None for no value."""

    name: str
    value: Any = None

    def __str__(self) -> str:
        if hasattr(self.value, "unit"):
            return f"{self.name}={self.value.value:.12g} * u.{self.value.unit}"
        if hasattr(self.value, "ra"):
            ra, dec = self.value.ra.deg, self.value.dec.deg
            return f"{self.name}=SkyCoord({ra:.10f}, {dec:.10f}, unit='deg')"
        if not isinstance(self.value, Mapping):
            return self.name if self.value is None else f"{self.name}={self.value!r}"
        shown = {None: "None", ...: "..."}
        items = (f'"{key}": ' + shown.get(item, f'"{item}"') for key, item in self.value.items())
        return f"{self.name}={{{', '.join(items)}}}"


class Message(str):
    """Text that knows which of its parts are options, so that a front end can word them its way.

    It reads as Python would spell them. ``+`` and `join` keep the options; an f-string does not.
    """

    parts: tuple[str | Option, ...]

    def __new__(cls, *parts: str | Option) -> Self:
        message = super().__new__(cls, "".join(map(str, parts)))
        message.parts = tuple(inner for part in parts for inner in getattr(part, "parts", [part]))
        return message

    def __add__(self, other: str) -> "Message":
        return Message(self, other)

    def __radd__(self, other: str) -> "Message":
        return Message(other, self)

    def join(self, texts: Iterable[str]) -> "Message":
        return Message(*[part for text in texts for part in (self, text)][1:])

    def worded(self, spell: Callable[[Option], str]) -> str:
        """Return the text with each option spelled by a function."""
        return "".join(spell(part) if isinstance(part, Option) else part for part in self.parts)


class Routine(Message):
    """A note that holds no surprise. Where room is short, its ``gist`` is said instead, if any."""

    gist: str

    def __new__(cls, *parts: str | Option, gist: str = "") -> Self:
        note = super().__new__(cls, *parts)
        note.gist = gist
        return note


class Abridged(str):
    """A part of a `Message` that lists only the first few of ``whole``, to save room."""

    whole: str


def of_another_file(label: str, note: str) -> Message:
    """Label a note as being on a second file. A routine one stays routine, and has no gist."""
    return (Routine if isinstance(note, Routine) else Message)(label, note)


def option(name: str, value: Any = None) -> Message:
    """Name an option in a message, as in ``"Give " + option("frame", "fk4") + "."``."""
    return Message(Option(name, value))


def message_of(subject: object) -> Message:
    """Return the text of an error, a warning or a note, with any options that it carries."""
    texts = (subject, *getattr(subject, "args", ()))
    return Message(next((t for t in texts if isinstance(t, Message)), str(subject)))


class AstromaskError(ValueError):
    """Base class of astromask's errors."""


class InputError(AstromaskError):
    """An argument or a file is wrong. The message says where, and what to do."""


class FileError(InputError, OSError):
    """A file cannot be read or written. It is an OSError too, as in astropy."""


@contextmanager
def trying_to(verb: str, path: object) -> Iterator[None]:
    """Turn a failure of the file system into an error that says what was tried on which file."""
    try:
        yield
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or message_of(error)
        raise FileError(f"Cannot {verb} {path}: " + reason + ".") from error


class RowError(InputError):
    """One row of a catalogue argument is wrong. A file reader restates it in the file's terms."""

    def __init__(self, argument: str, row: int, problem: str) -> None:
        super().__init__(f"{argument}, row {row} (counted from 0): " + problem)
        self.argument, self.row, self.problem = argument, row, problem

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.argument, self.row, self.problem)


class NoMaskError(AstromaskError):
    """No mask that obeys the rules was found. The message says which rule is in the way.

    Attributes
    ----------
    move : dict or None
        From `revise_mask`: the ``center`` and ``position_angle`` at which an addition would fit.
    """

    move: dict[str, Any] | None = None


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


def warn(message: str) -> None:
    """Issue an `AstromaskWarning` that points at the user's line, however deep the call."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("astromask."):
        frame, level = frame.f_back, level + 1
    warnings.warn(AstromaskWarning(message), stacklevel=level)


class _ThreadPattern(threading.local):
    """The message pattern of a warnings filter. It matches nothing in a thread that set none.

    Matching runs no Python code, so no other thread can shift the filters while they are searched.
    """

    match: Any = re.compile("(?!)").match


@contextmanager
def quiet(*categories: type[Warning], message: str = "") -> Iterator[None]:
    """Ignore this thread's warnings of some categories (default: all) that start with a pattern.

    `warnings.catch_warnings` swaps the filters of the whole process, and on threads can put the
    wrong ones back. This adds filters that no other thread matches, and takes out only those.
    """
    pattern = _ThreadPattern()
    pattern.match = re.compile(message, re.DOTALL).match
    ours = [("ignore", pattern, category, None, 0) for category in categories or [Warning]]
    filters = cast(list, warnings.filters)
    filters[:0] = ours
    try:
        yield
    finally:
        del pattern.match
        # Another thread's catch_warnings may have put a copy in the place of the list.
        for held in filters, cast(list, warnings.filters):
            for entry in ours:
                with suppress(ValueError):
                    held.remove(entry)


def counted(count: int, noun: str) -> str:
    """Return a count with its noun, as in "1 mask" or "2,000 masks"."""
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"
