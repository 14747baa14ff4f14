"""The options that say how to understand a table. `Catalog.from_table` documents them."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

from ...errors import InputError


@dataclass(frozen=True)
class Options:
    """What the user says about a table. None leaves the matter to the table itself."""

    columns: Mapping[str, Any]
    frame: Any = None
    equinox: Any = None
    epoch: Any = None
    ra_unit: Any = None
    wavelength_unit: Any = None
    decimal: str | None = None
    negative: str | None = None
    priority_from_mag: bool = False

    def __post_init__(self) -> None:
        check_choice("decimal", self.decimal, (".", ","))
        check_choice("negative", self.negative, ("alignment", "bright", "neighbor"))


def check_choice(option: str, value: Any, choices: Collection[str]) -> None:
    """Refuse a value that is neither None nor one of ``choices``."""
    if value is not None and value not in tuple(choices):
        raise InputError(f"{option} must be one of {listing(choices)}, not {value!r}.")


def listing(names: Collection[Any], most: int = 30) -> str:
    """Return names, quoted and cut short, for a message."""
    shown = ", ".join(repr(str(name)[:40]) for name in list(names)[:most])
    return shown + (", ..." if len(names) > most else "")
