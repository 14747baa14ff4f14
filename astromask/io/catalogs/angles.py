"""Longitudes and latitudes, decimal or sexagesimal, in degrees."""

import re
from functools import reduce
from typing import Any

import astropy.units as u
import numpy as np

from ...errors import option
from .headings import as_unit, unit_of
from .raw_table import (
    MINUS_SIGNS,
    RawTable,
    any_has,
    as_in,
    contains,
    each,
    give,
    is_numeric,
    plain_signs,
    replaced,
    to_floats,
)

_HOUR = "h\N{MODIFIER LETTER SMALL H}"
_DEGREE = "d\xb0\xba"
_MINUTE = "m\N{MODIFIER LETTER SMALL M}'\N{PRIME}\N{RIGHT SINGLE QUOTATION MARK}"
_SECOND = f'{_MINUTE}s\N{MODIFIER LETTER SMALL S}"\N{DOUBLE PRIME}\N{RIGHT DOUBLE QUOTATION MARK}'
# Only the last part may have a fraction. astropy's Angle is too slow for a long list.
_SEXAGESIMAL = re.compile(
    rf"([-+]?) *(\d+(?:\.\d*(?=\D*$))?)(?: *([{_HOUR}{_DEGREE}r]) *|[:\s]+|$)"
    rf"(?:(\d\d?(?:\.\d*(?=\D*$))?)(?: *[{_MINUTE}] *|[:\s]+|$)"
    rf"(?:(0?\d\d?(?:\.\d*)?) *[{_SECOND}]{{0,2}})?)?",
    re.IGNORECASE,
)
_THREE_PARTS = r"\d+ +\d+ +[\d.]+"
_ONE_PART = rf"\d+[.:{_HOUR}{_DEGREE}][^\s,+{MINUS_SIGNS}-]*"
#: A whole position in one cell, or a designation such as SDSS J051051.46-031804.5. Unless a sign
#: shows where the latitude starts, each angle is one word.
BOTH_ANGLES = re.compile(
    rf"(?:(?:\w+ ?)?J)?"
    rf"({_ONE_PART}|{_THREE_PARTS}|\d+ [\d.]+(?= [-+]))(?:[\s,]+|(?=[-+{MINUS_SIGNS}]))"
    rf"([-+{MINUS_SIGNS}]?(?:{_ONE_PART}|{_THREE_PARTS})|[-+{MINUS_SIGNS}][\d. ]+)"
)
DESIGNATION = re.compile(rf"(?:\w+ ?)?J\d{{6}}(?:\.\d+)?[-+{MINUS_SIGNS}]\d{{6}}(?:\.\d+)?")
_COMPACT = re.compile(r"([-+]?)(\d{1,6})([.,]\d*)?")  # hhmmss.s, perhaps without leading zeros
# A cell's scale is the degrees in its unit, or one of two codes if it names no unit.
_SCALES = {**dict.fromkeys(_HOUR, 15.0), "r": np.degrees(1.0), **dict.fromkeys(_DEGREE, 1.0)}
_DECIMAL, _PARTS = -1.0, -2.0


def _parse(cell: str) -> complex:
    """Return a cell's value and, as the imaginary part, its scale."""
    match = _SEXAGESIMAL.fullmatch(cell)
    if match is None:
        return complex(np.nan, _DECIMAL)
    sign, whole, letter, minutes, seconds = match.groups()
    m, s = float(minutes or 0), float(seconds or 0)
    value = float(whole) + m / 60 + s / 3600 if m < 60 and s <= 60 else np.nan
    scale = _SCALES[letter.lower()] if letter else _PARTS if minutes else _DECIMAL
    return complex(-value if sign == "-" else value, scale)


def are_angles(text: np.ndarray) -> bool:
    """Return whether every cell is a number or a sexagesimal angle."""
    text = replaced(plain_signs(text), ",", ".")
    rest = text[~np.isfinite(to_floats(text)[0].filled())]
    return all(np.isfinite(_parse(cell)) for cell in rest)


def _is_compact(raw: RawTable, names: tuple[str, ...]) -> bool:
    """Return whether a position is hhmmss and ddmmss, as its six digits or the user may say."""
    if raw.options.ra_unit is not None or len(names) > 2:
        return str(raw.options.ra_unit) == "hhmmss"
    columns = [raw.column(name) for name in names]
    if any(map(is_numeric, columns)) or unit_of(raw, names[0]) not in (None, u.hourangle):
        return False
    matches = (_COMPACT.fullmatch(str(cell).strip()) for column in columns for cell in column)
    return all(match and len(match[2]) == 6 for match in matches)


def _with_colons(cell: str) -> str:
    match = _COMPACT.fullmatch(cell)
    if match is None:
        return cell
    digits = match[2].zfill(6)
    return f"{match[1]}{digits[:2]}:{digits[2:4]}:{digits[4:]}{match[3] or ''}"


def _read(raw: RawTable, names: tuple[str, ...], compact: bool) -> tuple[np.ndarray, np.ndarray]:
    """Return the values and scales of one coordinate."""
    name = names[-3:][0]
    scales = np.full(len(raw.table), _DECIMAL)
    if len(names) == 1 and not compact and is_numeric(raw.column(name)):
        values = raw.numbers(name).filled()
    else:
        text = plain_signs(raw.text(name) if len(names) == 1 else _joined(raw, names))
        if compact:
            text = np.array([_with_colons(cell) for cell in text.tolist()])
        if any_has(text, ","):
            raw.implied["decimal"] = ","
        text = replaced(text, ",", ".")
        decimal = np.ones(len(text), bool)
        for mark in ": m":
            if any_has(text, mark):
                decimal &= ~contains(text, mark)
        values = np.full(len(text), np.nan)
        values[decimal] = to_floats(text[decimal])[0].filled()
        rest = np.isnan(values)
        parsed = each(_parse, text[rest], complex)
        values[rest], scales[rest] = parsed.real, parsed.imag
    problem = "<> is not an angle such as 150.25 or 10:01:00.0. Correct it."
    if len(names) > 1:
        problem = f"<> makes no angle with {', '.join(names[-2:])}. Correct it."
    raw.reject_positions(~np.isfinite(values), name, problem)
    return values, scales


def _joined(raw: RawTable, names: tuple[str, ...]) -> np.ndarray:
    """Return the cells of separate columns, the sign perhaps in its own, as one text."""
    sign = raw.text(names[0]) if len(names) > 3 else ""
    whole, *parts = (
        each(lambda cell: cell.removesuffix(".0"), text, text.dtype)
        for text in map(raw.text, names[-3:])
    )
    return reduce(lambda left, right: left + ":" + right, parts, sign + whole)


def _check_zero_has_its_sign(raw: RawTable, names: tuple[str, ...]) -> None:
    """Refuse degrees in a column of their own, if -0 may have become 0 on the way."""
    degrees = raw.numbers(names[0]).filled()
    if np.signbit(degrees[degrees == 0]).any():
        return
    if raw.column(names[0]).dtype.kind in "iu" or raw.row_word == "row" or min(degrees) < 0:
        cure = "Put the signs in a column 'dec_sign', or the whole declination in one column."
        unsigned = (degrees == 0) & ~contains(raw.text(names[0]), "+")
        raw.reject(unsigned, names[0], f"<> may have been -0, and lost its sign. {cure}")


def _scale(raw: RawTable, unit: Any, name: str) -> float | None:
    unit = as_unit(unit)
    if unit is not None and not unit.is_equivalent(u.deg):
        raise raw.error(f"{unit} is not a unit of angle. " + give("ra_unit", "deg", "hour"), name)
    return unit and round(unit.to(u.deg), 14)


def read_angles(
    raw: RawTable, lon: tuple[str, ...], lat: tuple[str, ...], equatorial: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Return the longitudes and latitudes in degrees."""
    compact = _is_compact(raw, lon + lat)
    if compact:
        raw.notes.append("Positions are read as hhmmss and ddmmss.")
    (x, x_scales), (y, y_scales) = _read(raw, lon, compact), _read(raw, lat, compact)
    x_name, y_name = lon[0], lat[-3:][0]
    if len(lat) in (2, 3):
        _check_zero_has_its_sign(raw, lat)
    stated = _scale(raw, "hour" if compact else raw.options.ra_unit, x_name)
    x_scale = stated or _scale(raw, unit_of(raw, x_name), x_name)
    x_scale = x_scale or _scale(raw, raw.implied.get("ra_unit"), x_name)
    radians = x_scale if x_scale and np.isclose(x_scale, _SCALES["r"]) else None
    y_unit = None if stated else unit_of(raw, y_name)
    y_scale = _scale(raw, y_unit, y_name) or radians or 1.0

    swap = as_in("If RA and Dec are swapped, name them", ra=",".join(lat), dec=",".join(lon))
    raw.reject(y_scales == 15, y_name, "<> is in hours. " + swap)
    y = y * np.select([y_scales == _DECIMAL, y_scales == _PARTS], [y_scale, 1.0], y_scales)
    beyond, problem = abs(y) > 90, "<> is beyond the pole. "
    if beyond.mean() >= 0.5:  # then the fault is likelier the column's than a row's
        if x.max() > 360 and x.min() >= 0:
            cure = "If it is ddmmss, give " + option("ra_unit", "hhmmss") + "."
            raw.reject(beyond, y_name, problem + cure)
        if abs(x).max() <= 90 and abs(y).max() <= 360:
            raw.reject(beyond, y_name, problem + swap)
    raw.reject_positions(beyond, y_name, problem + "Correct it.")

    decimal, parts = x_scales == _DECIMAL, x_scales == _PARTS
    if equatorial and x_scale is None and decimal.any():
        _check_degrees(raw, x_name, x[decimal], y[decimal])
    in_hours = equatorial and stated != 1
    if in_hours and unit_of(raw, x_name) == u.deg and not stated:
        cure = give("ra_unit", "hour", "deg")
        raw.reject(parts, x_name, "<> looks like hours in a column of degrees. " + cure)
    scales = np.select([decimal, parts], [x_scale or 1.0, 15.0 if in_hours else 1.0], x_scales)
    problem = "<> is not from 0 to 24 hours. If it is in degrees, give " + option("ra_unit", "deg")
    raw.reject((scales == 15) & ((x < 0) | (x > 24)), x_name, problem + ".")
    x = x * scales
    problem = "<> is not from 0 to 360 degrees. Correct it."
    raw.reject_positions((x < -180) | (x > 360), x_name, problem)
    return x, y


def _check_degrees(raw: RawTable, name: str, ra: np.ndarray, dec: np.ndarray) -> None:
    """Refuse an RA with no unit, unless its range or the shape of the field shows degrees."""
    if ra.max() > 24 or ra.min() < 0:
        return
    may_be_radians = ra.max() <= 2 * np.pi and abs(dec).max() <= np.pi / 2
    width, height = ra.std() * np.cos(np.radians(dec.mean())), dec.std()
    # Hours taken for degrees make a field 15 times too narrow.
    if may_be_radians or len(ra) < 5 or not 0.4 * height < width < 4 * height:
        cure = give("ra_unit", "deg", "hour", *(["rad"] if may_be_radians else []))
        problem = "the RA has no unit and never exceeds 24, so it may be in hours. "
        raise raw.error(problem + cure, name)
    raw.notes.append(
        f"{name!r} has no unit and never exceeds 24. It is taken as degrees, for in hours the "
        f"field would be {15 * width / height:.0f} times as wide as high. Is it? "
        + give("ra_unit", "hour")
    )
