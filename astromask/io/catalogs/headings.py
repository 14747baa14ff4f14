"""What a column's heading says: its name, its unit and its UCD."""

import re
from functools import lru_cache
from typing import Any

import astropy.units as u

from .raw_table import RawTable, listing

_UNIT_WORDS = {
    **dict.fromkeys(("deg", "degs", "degree", "degrees", "d:m:s", "dms", "\xb0"), u.deg),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours", "hourangle", "h:m:s", "hms"), u.hourangle),
    **dict.fromkeys(("rad", "radian", "radians"), u.rad),
    **dict.fromkeys(("arcsec", "arcs", "asec", '"'), u.arcsec),
    **dict.fromkeys(("um", "micron", "microns"), u.um),
    **dict.fromkeys(("aa", "\xe5", "angstrom", "angstroms"), u.AA),
    **{"mas/yr": u.mas / u.yr, "arcsec/yr": u.arcsec / u.yr, "\xb5m": u.um, "\u03bcm": u.um},
    **{"hh:mm:ss": u.hourangle, "dd:mm:ss": u.deg, "arcmin": u.arcmin, "nm": u.nm},
}
_BRACKETS = re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]$")
_RIGHT_ASCENSION = re.compile(r"(\b|_)(r\.?a|alpha|right)(?!nk)", re.IGNORECASE)
_UNIT_SUFFIX = re.compile(
    r"(?:[_ /]|(?<=^ra)|(?<=^de)|(?<=^dec))(" + "|".join(_UNIT_WORDS) + ")$", re.IGNORECASE
)


def as_unit(text: Any) -> u.UnitBase | None:
    """Return a unit, unrecognised perhaps, from its usual spellings; None if there is none."""
    spelled = "" if text is None else str(text).strip().strip("[]()")
    if spelled in ("", "-", "--", "---"):
        return None
    word = spelled.lower().strip('"') or spelled
    return _UNIT_WORDS.get(word) or u.Unit(spelled, parse_strict="silent")


@lru_cache(1024)
def split_unit(name: str) -> tuple[str, u.UnitBase | None]:
    """Return a name without the unit at its end, and that unit."""
    match = _BRACKETS.search(name) or _UNIT_SUFFIX.search(name)
    unit = _UNIT_WORDS.get(match[1].strip().lower()) if match else None
    # In mag_H, the H is a band.
    if not match or not unit or (unit is u.hourangle and not _RIGHT_ASCENSION.search(name)):
        return name, None
    return name[: match.start()], unit


@lru_cache(1024)
def key(name: str) -> str:
    """Return a name without its unit, its case and its punctuation."""
    return re.sub(r"[\W_]", "", split_unit(name)[0].lower())


def unit_of(raw: RawTable, name: str) -> u.UnitBase | None:
    """Return a column's own unit, or else the one in its name."""
    return as_unit(getattr(raw.table[name], "unit", None)) or split_unit(name)[1]


def ucd_of(column: Any) -> str:
    """Return a column's UCD in today's spelling, wherever astropy's readers put it."""
    meta = column.info.meta or {}
    ucd = str(meta.get("ucd") or meta.get("UCD") or "").lower()
    return ucd.replace("_main", ";meta.main").replace("_", ".")


def named(raw: RawTable, wanted: Any) -> str:
    """Return the column that the user means, in whatever letter case."""
    names = raw.table.colnames
    found = [name for name in names if name == wanted]
    found = found or [name for name in names if name.lower() == str(wanted).strip().lower()]
    if len(found) != 1:
        raise raw.error(f"there is no column {wanted!r}, only {listing(names)}.")
    return found[0]


def in_units(raw: RawTable, name: str, unit: u.UnitBase, bare: u.UnitBase | None) -> u.Quantity:
    """Return a column in ``unit``, with NaN for blanks. One with no unit is in ``bare``."""
    given = unit_of(raw, name) or bare
    if given is None or not given.is_equivalent(unit):
        raise raw.error(f"its unit, {given}, does not convert to {unit}. Correct it.", name)
    return (raw.numbers(name).filled() * given).to(unit)
