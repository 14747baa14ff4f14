"""Keck's starlist, which points the telescope."""

from collections.abc import Iterable

import astropy.units as u

from ...mask import Mask
from .names import STARLIST_NAME_LENGTH, setup_name, starlist_name
from .numbers import fixed, require_bars, sexagesimal


def starlist_bytes(masks: Iterable[Mask], file_stem: str = "") -> bytes:
    """Return one line for each mask."""
    return "".join(_line(mask, file_stem) for mask in masks).encode()


def _line(mask: Mask, file_stem: str) -> str:
    require_bars(mask.instrument)
    name = starlist_name(setup_name(mask, file_stem)).ljust(STARLIST_NAME_LENGTH)
    (place,) = sexagesimal(mask.center.ra, mask.center.dec)
    angle = fixed(mask.position_angle.to_value(u.deg))
    return f"{name} {place} 2000.00 rotdest={angle} rotmode=PA\n"
