"""Exit codes, and messages in the command line's own terms."""

import enum
import io
import logging
import re
import sys
import warnings
from argparse import Namespace
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from shlex import quote
from typing import Any

from ..check.cautions import Urgent
from ..errors import AstromaskWarning, DesignInterrupted, Option, message_of
from .arguments import command_for
from .brief import kind_of
from .process import BAD_INPUT, INTERRUPTED


class Exit(enum.IntEnum):
    """What the command returns."""

    OK = 0
    INVALID_MASK = 1
    BAD_INPUT = BAD_INPUT
    NO_MASK = 3
    INTERRUPTED = INTERRUPTED


#: The flags that are not named after the library's argument.
_RENAMED = {"position_angle": "pa", "n_masks": "masks", "with_stars": "stars", "width": "x_range"}
_TYPED: ContextVar[Namespace] = ContextVar("the arguments of the running command")


def flag_of(name: str) -> str:
    """Return the flag for an argument of the library's."""
    return "--" + _RENAMED.get(name, name).replace("_", "-")


def _as_typed(option: Option) -> str:
    flag, value = flag_of(option.name), option.value
    if isinstance(value, Mapping):
        shown = {None: "", ...: "..."}
        return " ".join(
            [flag, *(f"{quote(str(k))}=" + shown.get(v, f'"{v}"') for k, v in value.items())]
        )
    if isinstance(value, tuple):
        return " ".join([flag, *map("{:g}".format, value)])
    if hasattr(value, "unit"):
        return f"{flag} {value.value:.12g}{value.unit}"
    if hasattr(value, "ra"):
        return f"{flag} {value.ra.deg:.10f} {value.dec.deg:.10f}"
    if value is False:
        return f"--no-{flag[2:]}"
    return flag if value is None or value is True else f"{flag} {value!r}"


def _as_advice(option: Option) -> str:
    """Return a flag as it is typed, with its command if the running one would refuse it."""
    if (arguments := _TYPED.get(None)) is None:
        return _as_typed(option)
    if (command := command_for(flag_of(option.name), arguments)) is None:
        return f"{option} (in Python)"
    return _as_typed(option) + (
        "" if command == arguments.command else f" (in astromask {command})"
    )


@contextmanager
def advising(arguments: Namespace) -> Iterator[None]:
    """Word all advice for the command that was typed."""
    token = _TYPED.set(arguments)
    try:
        yield
    finally:
        _TYPED.reset(token)


def with_flags(subject: object) -> str:
    """Return an error, a warning or a note of the library's, with its options spelled as flags."""
    return message_of(subject).worded(_as_advice)


def tell(message: str) -> None:
    """Print a message on standard error."""
    print(message, file=sys.stderr)


def show(*results: object) -> None:
    """Print some results on standard output, with the options in their notes spelled as flags."""
    print(*map(with_flags, results), sep="\n", flush=True)


@contextmanager
def talking() -> Iterator[None]:
    """Show warnings and the library's log as plain lines, under any locale."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    log, handler = logging.getLogger("astromask"), logging.StreamHandler()
    level, kinds = log.level, set()

    def show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
        """Show a warning; of cautions of one kind only the first, as the summary counts them."""
        text = message_of(message)
        name = re.match(r"\S+: ", text)  # of the mask, in a set
        if name or any(isinstance(part, Urgent) for part in getattr(message, "args", ())):
            if (kind := kind_of(text[name.end() if name else 0 :])) in kinds:
                return
            kinds.add(kind)
        tell(f"astromask: warning: {with_flags(text)}")

    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", AstromaskWarning)
            warnings.showwarning = show_warning
            yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)


def unless_interrupted(function: Any, *args: Any, **options: Any) -> tuple[Any, bool]:
    """Return a design's result, or its best so far at Ctrl-C, and whether it was cut short."""
    try:
        return function(*args, **options), False
    except DesignInterrupted as interruption:
        if interruption.result is None:
            raise
        return interruption.result, True
