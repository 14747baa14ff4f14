"""Lists of choices, for messages."""

from collections.abc import Collection
from typing import Any

from ...errors import InputError


def check_choice(option: str, value: Any, choices: Collection[str]) -> None:
    """Refuse a value that is neither None nor one of ``choices``."""
    if value is not None and value not in tuple(choices):
        raise InputError(f"{option} must be one of {listing(choices)}, not {value!r}.")


def listing(names: Collection[Any], most: int = 30) -> str:
    """Return names, quoted and cut short, for a message."""
    shown = ", ".join(repr(str(name)[:40]) for name in list(names)[:most])
    return shown + (", ..." if len(names) > most else "")
