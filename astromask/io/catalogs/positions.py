"""Sky coordinates from a table: their frame, equinox, proper motions and epoch."""

import re
from collections.abc import Mapping
from typing import Any

import astropy.units as u
import numpy as np
from astropy.coordinates import FK4, FK5, ICRS, BarycentricMeanEcliptic, Galactic, SkyCoord
from astropy.time import Time

from ...catalog.frames import MAS_PER_YEAR, as_time, offline, to_icrs
from ...errors import InputError, Routine, option
from ...quantities import one_of
from .angles import read_angles
from .headings import in_units, key, unit_of
from .position_columns import Pair
from .raw_table import RawTable, as_in, give, is_blank, listing

FRAMES = {
    "icrs": ICRS,
    "fk5": FK5,
    "fk4": FK4,
    "galactic": Galactic,
    "ecliptic": BarycentricMeanEcliptic,
}
_EQUATORIAL = (None, "icrs", "fk5", "fk4")
_FIRST_JULIAN_EQUINOX = 1984
_OLD_EQUINOX = re.compile(
    r"(?i)\bB19(00|50|75)|\bFK4|(equinox|epoch)\W{0,3}[BJ]?1[89]\d[05](?!\.0*[1-9])"
)
_PLACEHOLDERS = (99, 99.9, 99.99, 999, 999.9, 999.99, 9999, 9999.9, 9999.99, 99999)
_FASTEST_STAR = 11_000  # mas/yr


def read_positions(raw: RawTable, pair: Pair, roles: dict[str, str]) -> SkyCoord:
    """Return the positions, with their proper motions if there are any."""
    frame = raw.options.frame and str(raw.options.frame).lower()
    frame = one_of(*FRAMES).check(frame, option("frame")) if frame else _stated_frame(raw, pair)
    lon, lat = read_angles(raw, pair.lon, pair.lat, frame in _EQUATORIAL)
    if raw.column(pair.lon[0]).dtype.str.endswith("f4") and len(pair.lon) == 1:
        step = 3600 * np.spacing(np.float32(lon.max()))
        raw.notes.append(f"{pair.lon[0]!r} is in single precision: steps of {step:.2g} arcsec.")

    equinoxes, group = np.unique(_equinoxes(raw, pair, roles), return_inverse=True)
    frames = [_frame(frame, str(equinox)) for equinox in equinoxes]
    described = " and ".join(dict.fromkeys(map(_describe, frames)))
    raw.notes.append(Routine(f"Positions are taken as {described}.", gist=f"{described}."))

    motion = _proper_motions(raw, roles)
    if len(frames) == 1 and frame in _EQUATORIAL:
        return SkyCoord(lon * u.deg, lat * u.deg, frame=frames[0], **motion)
    for index, one in enumerate(frames):
        rows = group == index if len(frames) > 1 else slice(None)
        icrs = to_icrs(SkyCoord(lon[rows], lat[rows], unit="deg", frame=one), "coords")[0]
        lon[rows], lat[rows] = icrs.ra.deg, icrs.dec.deg
    return SkyCoord(lon * u.deg, lat * u.deg, **motion)


def _description(raw: RawTable, pair: Pair) -> str:
    return raw.table[pair.lon[0]].info.description or ""


def _stated_frame(raw: RawTable, pair: Pair) -> str | None:
    others = [name for name in raw.table.colnames if key(name) in ("x", "a", "v")]
    if others and key(pair.lon[0]) == "l" and not unit_of(raw, pair.lon[0]):
        problem = f"beside {others[0]!r}, {listing(pair.lon + pair.lat)} may not be a position. "
        cure = "Give " + option("frame", "galactic") + " if they are, or else name it"
        raise raw.error(problem + as_in(cure, ra=..., dec=...))
    if pair.system != "equatorial":
        return pair.system
    if named := re.search("icrs|fk4|fk5", pair.lon[0].lower()):
        return named[0]
    if re.search(r"\d{4}", pair.lon[0]):
        return None
    stated = _declared(raw, pair, "frame")
    if stated and stated not in FRAMES:
        raise raw.error(f"its frame, {stated!r}, is unknown. " + give("frame", *FRAMES))
    return stated


def _declared(raw: RawTable, pair: Pair, what: str) -> Any:
    """Return what the file declares for this column, or else for the whole table."""
    return (raw.table[pair.lon[0]].info.meta or {}).get("coosys", raw.implied).get(what)


def _equinoxes(raw: RawTable, pair: Pair, roles: dict[str, str]) -> Any:
    """Return the equinox as in "B1950" for each row, or one for all; "" if none is stated."""
    if raw.options.equinox is not None:
        if not (equinox := _equinox(raw.options.equinox)):
            problem = f" must be like 'J2000' or 'B1950', not {raw.options.equinox!r}."
            raise InputError(option("equinox") + problem)
        return equinox
    name, column = pair.lon[0], roles.pop("equinox", None)
    if pair.system == "galactic" or "icrs" in (name + str(raw.options.frame)).lower():
        return ""
    if year := re.search(r"[bj]?(18|19|20)\d\d", name.lower()):
        if int(year[0][-4:]) >= _FIRST_JULIAN_EQUINOX and not year[0].endswith("2000"):
            cure = give("equinox", f"J{year[0][-4:]}", "J2000")
            raise raw.error("the year in its name may be the equinox. " + cure, name)
        return _equinox(year[0])
    if column:
        roles["equinox"] = column
        cells, index = np.unique(raw.text(column), return_inverse=True)
        each = np.array([_equinox(cell) for cell in cells])
        cure = "Correct it, or give one for all rows, as in " + option("equinox", "J2000") + "."
        raw.reject((each == "")[index], column, "<> is not an equinox. " + cure)
        return each[index]
    described = re.search(r"ICRS|(?<!Ep=)(?<!Epoch=)\b[BJ]\d{4}", _description(raw, pair))
    if stated := _declared(raw, pair, "equinox") or (described and described[0]):
        return _equinox(stated)
    if not raw.options.frame:
        _check_no_old_equinox(raw, roles)
    return ""


def _check_no_old_equinox(raw: RawTable, roles: Mapping[str, str]) -> None:
    """Refuse a list that may say "epoch" for its equinox, or mention it only in a comment."""
    if hint := _OLD_EQUINOX.search(raw.remarks):
        year = re.search(r"\d{4}", hint[0])
        cure = give("equinox", _equinox(year[0] if year else 1950), "J2000")
        raise raw.error(f"it mentions {hint[0]!r}, which may be the equinox. " + cure)
    name = roles.get("epoch")
    if name is None or isinstance(raw.table[name], Time):
        return
    cells = np.unique(raw.text(name)).tolist()
    # Beside proper motions a year is most likely a true epoch, unless it is the classic equinox.
    year_form = "B1950" if "pm_ra" in roles else r"[BJ]1\d{3}"
    years = list(dict.fromkeys(map(_equinox, cells)))
    if suspects := [year for year in years if re.fullmatch(year_form, year)]:
        if not all(re.fullmatch(r"[BJ]\d{4}|", year) for year in years):
            return  # dates of observation
        as_equinox = option("columns", {"equinox": name})
        cure = option("equinox", years[0]) if len(years) == 1 else as_equinox
        cure = "Give " + cure + " if so, and " + option("equinox", "J2000") + " if not."
        raise raw.error(f"the epoch {suspects[0][1:]} in {name!r} may be the equinox. " + cure)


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
        raise InputError(f"{name} has no equinox such as {equinox}. " + give("frame", "fk4", "fk5"))
    return FRAMES[name]()


def _describe(frame: Any) -> str:
    equinox = getattr(frame, "equinox", None)
    name = "ecliptic" if isinstance(frame, BarycentricMeanEcliptic) else type(frame).__name__
    return name if equinox is None else f"{name} {str(equinox).rstrip('0').rstrip('.')}"


def _proper_motions(raw: RawTable, roles: Mapping[str, str]) -> dict[str, u.Quantity]:
    names = [roles[role] for role in ("pm_ra", "pm_dec") if role in roles]
    if not names:
        return {}
    if len(names) == 1:
        cure = as_in("Name both or neither", pm_ra=None, pm_dec=None)
        raise raw.error("the other half of the proper motion is missing. " + cure, names[0])
    east, north = (raw.numbers(name).filled() for name in names)
    placeholder = (east == north) & np.isin(abs(east).round(2), _PLACEHOLDERS)
    raw.note_rows(placeholder, "Proper motions such as -999, taken as unknown")
    motion = {}
    for part, name in zip(("pm_ra_cosdec", "pm_dec"), names, strict=True):
        motion[part] = in_units(raw, name, MAS_PER_YEAR, MAS_PER_YEAR)
        motion[part][placeholder] = np.nan
        too_fast = abs(motion[part].value) > _FASTEST_STAR
        raw.reject(too_fast, name, "<> is faster than any star. Correct it, or leave it blank.")
    unit = unit_of(raw, names[0]) or "mas/yr"
    raw.notes.append(f"Proper motions are taken as {unit}, with cos(Dec) included in RA.")
    return motion


def read_epoch(raw: RawTable, pair: Pair, name: str | None, moves: np.ndarray) -> Any:
    """Return the date of the positions of the rows that move, if the table gives it."""
    if name is None:
        described = re.search(r"\bEp(?:och)? ?= ?(J?\d{4}\.?\d*)", _description(raw, pair))
        stated = described[1] if described else _declared(raw, pair, "epoch")
        if stated:
            raw.notes.append(f"The positions are for epoch {stated}, as the file says.")
        return stated and as_epoch(stated)
    if isinstance(raw.table[name], Time):
        return raw.table[name]
    text = raw.text(name)
    problem = "<> is not an epoch. Give a year such as 2016.0, or one date for all rows, as in "
    problem += option("epoch", "J2016.0") + "."
    raw.reject(moves & is_blank(text), name, problem)
    cells, index = np.unique(np.where(moves, text, text[moves][0]), return_inverse=True)
    years = np.array([_year(cell) for cell in cells.tolist()])
    raw.reject(np.isnan(years)[index] & moves, name, problem)
    return Time(years[0] if len(years) == 1 else years[index], format="jyear")


def _year(cell: str) -> float:
    if _equinox(cell):
        return float(cell.upper().lstrip("BJ").replace(",", "."))
    try:
        with offline():
            return as_epoch(cell).jyear
    except ValueError:
        return np.nan


def as_epoch(value: Any) -> Time:
    """Return an epoch, which may also be given as a bare year."""
    year = "" if isinstance(value, Time) else _equinox(value)
    return as_time(year or value, option("epoch"))
