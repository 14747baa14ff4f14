"""Sky coordinates from a table: their frame, equinox, proper motions and epoch."""

import re
from collections.abc import Mapping
from typing import Any

import astropy.units as u
import numpy as np
from astropy.coordinates import FK4, FK5, ICRS, BarycentricMeanEcliptic, Galactic, SkyCoord
from astropy.time import Time

from ...catalog.frames import MAS_PER_YEAR, as_time, offline, to_icrs
from ...catalog.read_options import ReadOptions
from ...errors import InputError
from .angles import read_angles
from .headings import in_units, key, unit_of
from .options import check_choice
from .position_columns import Pair
from .source import Source, is_blank

FRAMES = {
    "icrs": ICRS,
    "fk5": FK5,
    "fk4": FK4,
    "galactic": Galactic,
    "ecliptic": BarycentricMeanEcliptic,
}
_EQUATORIAL = (None, "icrs", "fk5", "fk4")
_FIRST_JULIAN_EQUINOX = 1984
_PLACEHOLDERS = (99, 99.9, 99.99, 999, 999.9, 999.99, 9999, 9999.9, 9999.99, 99999)
_FASTEST_STAR = 11_000  # mas/yr


def read_positions(
    source: Source, pair: Pair, roles: dict[str, str], options: ReadOptions
) -> SkyCoord:
    """Return the positions, with their proper motions if there are any."""
    frame = options.frame and str(options.frame).lower()
    check_choice("frame", frame, FRAMES)
    frame = frame or _stated_frame(source, pair)
    lon, lat = read_angles(source, pair.lon, pair.lat, frame in _EQUATORIAL, options.ra_unit)
    if source.column(pair.lon[0]).dtype.str.endswith("f4") and len(pair.lon) == 1:
        step = 3600 * np.spacing(np.float32(lon.max()))
        source.notes.append(f"{pair.lon[0]!r} is in single precision: steps of {step:.2g} arcsec.")

    equinoxes, group = np.unique(_equinoxes(source, pair, roles, options), return_inverse=True)
    frames = [_frame(frame, str(equinox)) for equinox in equinoxes]
    described = " and ".join(dict.fromkeys(map(_describe, frames)))
    source.notes.append(f"Positions are taken as {described}.")

    motion = _proper_motions(source, roles)
    if len(frames) == 1 and frame in _EQUATORIAL:
        return SkyCoord(lon * u.deg, lat * u.deg, frame=frames[0], **motion)
    for index, one in enumerate(frames):
        rows = group == index if len(frames) > 1 else slice(None)
        icrs = to_icrs(SkyCoord(lon[rows], lat[rows], unit="deg", frame=one), "coords")[0]
        lon[rows], lat[rows] = icrs.ra.deg, icrs.dec.deg
    return SkyCoord(lon * u.deg, lat * u.deg, **motion)


def _description(source: Source, pair: Pair) -> str:
    return source.table[pair.lon[0]].info.description or ""


def _stated_frame(source: Source, pair: Pair) -> str | None:
    if key(pair.lon[0]) == "l" and not unit_of(source, pair.lon[0]):
        others = [name for name in source.table.colnames if key(name) in ("x", "a", "v")]
        if others:
            raise source.error(
                f"beside {others[0]!r}, {pair.lon[0]!r} and {pair.lat[0]!r} may not be a position. "
                """Give frame='galactic' if they are, or else columns={"ra": ..., "dec": ...}."""
            )
    if pair.system != "equatorial":
        return pair.system
    if named := re.search("icrs|fk4|fk5", pair.lon[0].lower()):
        return named[0]
    if re.search(r"\d{4}", pair.lon[0]):
        return None
    stated = _declared(source, pair, "frame")
    if stated and stated not in FRAMES:
        raise source.error(f"its frame, {stated!r}, is unknown. Give one, as in frame='icrs'.")
    return stated


def _declared(source: Source, pair: Pair, what: str) -> Any:
    """Return what the file declares for this column, or else for the whole table."""
    return (source.table[pair.lon[0]].info.meta or {}).get("coosys", source.implied).get(what)


def _equinoxes(source: Source, pair: Pair, roles: dict[str, str], options: ReadOptions) -> Any:
    """Return the equinox as in "B1950" for each row, or one for all; "" if none is stated."""
    if options.equinox is not None:
        if not (equinox := _equinox(options.equinox)):
            raise InputError(f"equinox must be like 'J2000' or 'B1950', not {options.equinox!r}.")
        return equinox
    name, column = pair.lon[0], roles.pop("equinox", None)
    if pair.system == "galactic" or "icrs" in (name + str(options.frame)).lower():
        return ""
    if year := re.search(r"[bj]?(18|19|20)\d\d", name.lower()):
        if int(year[0][-4:]) >= _FIRST_JULIAN_EQUINOX and not year[0].endswith("2000"):
            cure = f"Give equinox='J{year[0][-4:]}' if so, and equinox='J2000' if not."
            raise source.error(f"the year in its name may be the equinox. {cure}", name)
        return _equinox(year[0])
    if column:
        roles["equinox"] = column
        cells, index = np.unique(source.text(column), return_inverse=True)
        each = np.array([_equinox(cell) for cell in cells])
        cure = "Correct it, or give one for all rows, as in equinox='J2000'."
        source.reject((each == "")[index], column, f"<> is not an equinox. {cure}")
        return each[index]
    described = re.search(r"ICRS|(?<!Ep=)(?<!Epoch=)\b[BJ]\d{4}", _description(source, pair))
    if stated := _declared(source, pair, "equinox") or (described and described[0]):
        return _equinox(stated)
    # Old lists say "epoch" for the equinox, or mention it only in a comment.
    epoch = f" epoch {source.table[roles['epoch']][0]}" if "epoch" in roles else ""
    hint = re.search(r"(?i)\bB1950|\bFK4|(equinox|epoch)\W{0,3}1950", source.remarks + epoch)
    if hint and not options.frame:
        cure = "Give equinox='B1950' if the positions are for it, and equinox='J2000' if not."
        raise source.error(f"it mentions {hint[0]!r}. {cure}")
    return ""


def _equinox(value: Any) -> str:
    """Return an equinox in one spelling, or "" if it is none. Old ones are Besselian."""
    if isinstance(value, Time):
        value = value.byear_str if value.format.startswith("byear") else value.jyear_str
    match = re.fullmatch(r"([BJ]?) ?((?:18|19|20)\d\d(?:[.,]\d*)?)", str(value).strip().upper())
    if not match:
        return ""
    year = float(match[2].replace(",", "."))
    return f"{match[1] or ('B' if year < _FIRST_JULIAN_EQUINOX else 'J')}{year:.10g}"


def _frame(name: str | None, equinox: str) -> Any:
    # J2000 with no frame named is ICRS, as in every modern survey.
    if name is None:
        name = "icrs" if equinox in ("", "J2000") else "fk4" if equinox[0] == "B" else "fk5"
    if equinox and name not in ("icrs", "galactic"):
        return FRAMES[name](equinox=Time(equinox))
    if equinox not in ("", "J2000"):
        raise InputError(
            f"The {name} frame has no equinox. For {equinox}, give frame='fk4' or 'fk5'."
        )
    return FRAMES[name]()


def _describe(frame: Any) -> str:
    equinox = getattr(frame, "equinox", None)
    name = "ecliptic" if isinstance(frame, BarycentricMeanEcliptic) else type(frame).__name__
    return name if equinox is None else f"{name} {str(equinox).rstrip('0').rstrip('.')}"


def _proper_motions(source: Source, roles: Mapping[str, str]) -> dict[str, u.Quantity]:
    names = [roles[role] for role in ("pm_ra", "pm_dec") if role in roles]
    if not names:
        return {}
    if len(names) == 1:
        cure = 'Name both, as in columns={"pm_ra": "muRA", "pm_dec": "muDE"}, or neither with None.'
        raise source.error(f"the other half of the proper motion is missing. {cure}", names[0])
    east, north = (source.numbers(name).filled() for name in names)
    placeholder = (east == north) & np.isin(abs(east).round(2), _PLACEHOLDERS)
    source.note_rows(placeholder, "Proper motions such as -999, taken as unknown")
    motion = {}
    for part, name in zip(("pm_ra_cosdec", "pm_dec"), names, strict=True):
        motion[part] = in_units(source, name, MAS_PER_YEAR, MAS_PER_YEAR)
        motion[part][placeholder] = np.nan
        too_fast = abs(motion[part].value) > _FASTEST_STAR
        source.reject(too_fast, name, "<> is faster than any star. Correct it, or leave it blank.")
    unit = unit_of(source, names[0]) or "mas/yr"
    source.notes.append(f"Proper motions are taken as {unit}, with cos(Dec) included in RA.")
    return motion


def read_epoch(source: Source, pair: Pair | None, name: str | None, moves: np.ndarray) -> Any:
    """Return the date of the positions of the rows that move, if the table gives it."""
    if name is None:
        described = pair and re.search(
            r"\bEp(?:och)? ?= ?(J?\d{4}\.?\d*)", _description(source, pair)
        )
        stated = described[1] if described else pair and _declared(source, pair, "epoch")
        if stated:
            source.notes.append(f"The positions are for epoch {stated}, as the file says.")
        return stated and as_epoch(stated)
    if isinstance(source.table[name], Time):
        return source.table[name]
    text = source.text(name)
    cure = "Give a year such as 2016.0, or one date for all rows, as in epoch='J2016.0'."
    source.reject(moves & is_blank(text), name, f"<> is not an epoch. {cure}")
    cells, index = np.unique(np.where(moves, text, text[moves][0]), return_inverse=True)
    years = np.array([_year(cell) for cell in cells.tolist()])
    source.reject(np.isnan(years)[index] & moves, name, f"<> is not an epoch. {cure}")
    return Time(years[0] if len(years) == 1 else years[index], format="jyear")


def _year(cell: str) -> float:
    if year := _equinox(cell):
        return float(year[1:])
    try:
        with offline():
            return Time(cell).jyear
    except ValueError:
        return np.nan


def as_epoch(value: Any) -> Time:
    """Return an epoch, which may also be given as a bare year."""
    year = "" if isinstance(value, Time) else _equinox(value)
    return as_time(year or value, "epoch")
