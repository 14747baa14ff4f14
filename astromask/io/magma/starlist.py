"""Keck's starlist, which points the telescope."""

import math
from collections.abc import Iterable, Iterator

import astropy.units as u

from ...errors import InputError
from ...instrument import Spectrograph
from ...mask import Mask
from ..text import safe_file_name
from .names import STARLIST_NAME_LENGTH, setup_name, setup_tag
from .numbers import fixed, has_bars, sexagesimal

_MOST_GUIDE_STARS = 3


def is_at_keck(instrument: Spectrograph) -> bool:
    """Say whether an instrument's masks go to Keck: by its telescope's name, or as MAGMA's do."""
    telescope = instrument.telescope
    return has_bars(instrument) or (telescope is not None and telescope.name.startswith("Keck"))


def starlist_bytes(mask: Mask, file_stem: str = "") -> bytes:
    """Return the line of a mask's pointing, which is all that MAGMA's own starlist holds."""
    return _pointing(mask, file_stem).encode()


def run_starlist_bytes(masks: Iterable[Mask]) -> bytes:
    """Return the pointing of each mask, followed by its brightest guide stars."""
    return "".join(line for mask in masks for line in (_pointing(mask), *_guides(mask))).encode()


def _pointing(mask: Mask, file_stem: str = "") -> str:
    if not is_at_keck(mask.instrument):
        raise InputError(
            f"A starlist is for Keck's telescopes, and {mask.instrument.name} is not known to be "
            "at one. The slit table (.csv or .ecsv) has the pointing."
        )
    (place,) = sexagesimal(mask.center.ra, mask.center.dec)
    angle = fixed(mask.position_angle.to_value(u.deg))
    return _line(setup_name(mask, file_stem), place, f"rotdest={angle} rotmode=PA")


def _guides(mask: Mask) -> Iterator[str]:
    for number, star in enumerate(mask.guide_stars[:_MOST_GUIDE_STARS], 1):
        (place,) = sexagesimal(star["ra"], star["dec"])
        # In a comment, since Keck's keywords name a filter, and the catalogue's is unknown.
        mag = f", mag {star['mag']:.1f}" if math.isfinite(star["mag"]) else ""
        comment = f"# {safe_file_name(str(star['name']), 40)}{mag}"
        yield _line(f"guide{number}_{setup_tag(mask)}", place, comment)


def _line(name: str, place: str, rest: str) -> str:
    return f"{name:<{STARLIST_NAME_LENGTH}} {place} 2000.00 {rest}\n"
