"""Second files of stars. The words after such a file's name say how to read it."""

from argparse import Namespace
from collections.abc import Mapping
from typing import Any

from ..catalog import Catalog
from ..catalog.read_options import ReadOptions
from ..catalog.stars import STAR_NOTES
from ..declarations import declarations
from ..errors import InputError, Message, Option, message_of
from .console import flag_of

# For each role, the arguments that hold its file and its range of magnitudes.
_FLAGS = {"alignment": ("stars", "mag_range"), "guide": ("guide_stars", "guide_mag_range")}
_READ_OPTIONS = {"format", "table", "encoding", *declarations(ReadOptions)}
_SWITCHES = [name for name, one in declarations(ReadOptions).items() if one.kind.form == "flag"]


def with_star_files(catalog: Catalog, arguments: Namespace) -> Catalog:
    """Return the catalogue with the stars of ``--stars`` and ``--guide-stars``."""
    for role, (flag, range_flag) in _FLAGS.items():
        words, mag_range = getattr(arguments, flag), getattr(arguments, range_flag)
        if words is not None:
            options = _read_options(words[1:], flag)
            try:
                catalog = catalog.with_stars(words[0], mag_range, guide=role == "guide", **options)
            except InputError as error:
                raise InputError(_reworded(error, flag)) from error
        elif mag_range is not None:
            raise InputError(f"{flag_of(range_flag)} is for the file of {flag_of(flag)}. Give it.")
    return catalog


def worded_for_its_file(note: str) -> str:
    """Return a catalogue's note, with any advice on a file of stars in the words for that file."""
    for role, (flag, _) in _FLAGS.items():
        if note.startswith(STAR_NOTES[role]):
            return _reworded(note, flag)
    return note


def _read_options(words: list[str], flag: str) -> dict[str, Any]:
    """Return the options in words such as ``epoch=J2016.0``. Any other name is that of a column."""
    options: dict[str, Any] = {}
    columns = {}
    for word in words:
        name, equals, value = word.partition("=")
        if not equals:
            raise InputError(
                f"{flag_of(flag)} takes one file, and then words such as epoch=J2016.0 or "
                f"mag=Kmag, not {word!r}. Put the catalogue and the mask before it."
            )
        if (name := name.replace("-", "_")) in _READ_OPTIONS - {"columns"}:
            options[name] = _typed(name, value)
        else:
            columns[name.removeprefix("column.")] = value or None
    return options | {"columns": columns}


def _typed(name: str, value: str) -> Any:
    if name in _SWITCHES:
        return value.lower() not in ("false", "no", "0", "")
    return int(value) if name == "table" and value.isdecimal() else value


def _reworded(subject: object, flag: str) -> Message:
    """Return a message whose options for reading are words after a file, and not flags."""

    def spelled(part: str | Option) -> str | Option:
        if isinstance(part, str) or part.name not in _READ_OPTIONS:
            return part
        if isinstance(part.value, Mapping):  # a column for the epoch is not the epoch itself
            pairs = {f"column.{k}" if k in _READ_OPTIONS else k: v for k, v in part.value.items()}
        else:
            pairs = {part.name: ... if part.value is None else part.value}
        shown = {None: "", ...: "..."}
        words = (f"{name}=" + shown.get(value, f'"{value}"') for name, value in pairs.items())
        return " ".join([flag_of(flag), "FILE", *words])

    return Message(*map(spelled, message_of(subject).parts))
