"""The table in which a catalogue is stored, from which it comes back exactly.

It is `Catalog.to_table` with the neighbours as further rows. Its first column, whose name holds the
format version, tells the rows apart; a column survives in every format, as metadata do not.
"""

import json
import re
from dataclasses import replace
from typing import Any

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from astropy.table import Column, MaskedColumn, Table, vstack
from astropy.time import Time

from ...catalog import Catalog, facts_of
from ...catalog.catalog import amended, newest_columns_in_use
from ...catalog.frames import MAS_PER_YEAR
from ...catalog.rows import as_neighbors
from ...errors import RowError
from ..files import about, check_version
from ..fits_arrays import values_and_blanks
from ..text import escaped, unescaped
from .build import with_motion
from .columns import KINDS, ROLES
from .headings import in_units
from .raw_table import RawTable, contains, decoded_column, is_numeric, listing, to_floats

VERSION = 2
_MARKER = re.compile(r"astromask_v(\d+)")
_ROW_KINDS = ("source", "neighbor", "distinct neighbor")
_MOTION = ("pm_ra_cosdec", "pm_dec")
_OWN = ("ra", "dec", *_MOTION, "epoch", *KINDS)
#: Before each column of ``extra``, so that none can be mistaken, even for one of a later release.
_EXTRA = "extra_"
_MASKED = r"\N"
# What some format would strip, or what would be mistaken for the guard of a formula.
_UNSAFE = re.compile(r"^ |(?:^|(?<=;))'")
_UNIT_MARK = " / "
_FORMULA_GUARD = re.compile(r"(^|;)'")


def to_stored(catalog: Catalog, format: str) -> Table:
    """Return the table to write in a format."""
    parts, kinds = [catalog.replace(extra=None).to_table()], np.zeros(len(catalog), int)
    if catalog.neighbors is not None:
        neighbors = as_neighbors(catalog.neighbors)
        parts.append(neighbors.to_table())
        kinds = np.append(kinds, 1 + facts_of(neighbors).is_distinct)
    own = vstack([Table(part, meta={}) for part in parts]).columns
    # The neighbours lack some columns, and their text there is empty rather than masked.
    columns = {
        name: np.ma.filled(column, "") if column.dtype.kind == "U" else column
        for name, column in own.items()
    }
    for name, column in catalog.extra.columns.items():
        columns[_EXTRA + _escaped(name, format).replace(_UNIT_MARK, r" \x2f ")] = column
    version = VERSION if newest_columns_in_use(catalog) else 1  # which more releases can read
    stored = {f"astromask_v{version}": Column(np.array(_ROW_KINDS[: kinds.max() + 1])[kinds])}
    for name, column in columns.items():
        plain = _plain(column, len(kinds), format)
        stored[_csv_heading(name, plain) if format == "csv" else name] = plain
    return Table(stored, copy=False)


def _plain(column: Any, n_rows: int, format: str) -> Any:
    """Return a column in the form that a format keeps, with blanks up to a number of rows."""
    described = {"unit": getattr(column, "unit", None), "description": column.info.description}
    if not isinstance(column, np.ndarray):  # such as a Time, which may have no blank
        return column[np.pad(np.arange(len(column)), (0, n_rows - len(column)))]
    values, blank = values_and_blanks(column)
    if values.dtype.kind in "UO" and all(isinstance(cell, str) for cell in values.flat):
        text = np.array([_escaped(cell, format) for cell in values.ravel().tolist()])
        text = text.reshape(values.shape)
        values = np.where(blank, _MASKED, text) if blank.any() else text
        blank = np.zeros_like(blank)
    data: Any = np.ma.array(np.zeros((n_rows, *values.shape[1:]), values.dtype))
    data.mask = values.dtype.kind != "U"
    data[: len(values)] = np.ma.array(values, mask=blank)
    if data.dtype.kind == "f":
        data = data.filled(np.nan)
        data = np.ma.masked_where(np.isnan(data), data) if format == "csv" else data
    return (MaskedColumn if np.ma.is_masked(data) else Column)(data, **described)


def _escaped(text: str, format: str) -> str:
    text = escaped(text, ascii_only=format == "fits")
    return _UNSAFE.sub(lambda match: rf"\x{ord(match[0]):02x}", text)


def _csv_heading(name: str, column: Any) -> str:
    """Return a name with what CSV has no other place for: a unit, or that digits are text."""
    if name.startswith(_EXTRA) and isinstance(column, Column) and column.dtype.kind == "U":
        cells = np.asarray(column)
        is_word = to_floats(cells[cells != ""][:1])[1] & ~_is_flag(cells[cells != ""][:1])
        return name if is_word.any() else f"{name}{_UNIT_MARK}text"
    return f"{name}{_UNIT_MARK}{column.unit}" if getattr(column, "unit", None) else name


def _is_flag(cells: np.ndarray) -> np.ndarray:
    return np.isin(np.strings.lower(cells), ("true", "false"))


def is_stored(table: Table) -> bool:
    """Return whether astromask wrote a table."""
    return any(map(_MARKER.fullmatch, table.colnames))


def from_stored(raw: RawTable) -> Catalog:
    """Return the catalogue in a table that `to_stored` made, and that a user may have edited."""
    marker = next(filter(None, map(_MARKER.fullmatch, raw.table.colnames)))
    with about(raw.label):
        check_version(int(marker[1]), VERSION)
    raw.check_rows(len(raw.table) // 2)  # the sources and the neighbours each have the limit
    kinds = raw.text(marker[0])
    problem = f"<> is not one of {listing(_ROW_KINDS)}. Correct it."
    raw.reject(~np.isin(kinds, _ROW_KINDS), marker[0], problem)
    raw.table = raw.table.copy(copy_data=False)
    raw.table.remove_column(marker[0])
    text_columns = _take_csv_units(raw) if raw.is_text else []
    if missing := [name for name in ("ra", "dec") if name not in raw.table.colnames]:
        raise raw.error(f"the column {missing[0]!r} is missing. Put it back.")

    for name in raw.table.colnames:
        if name in KINDS and KINDS[name].form == "text":
            raw.table[name] = _texts(raw.text(name), raw)

    is_source, others, neighbors = kinds == "source", raw.fresh(), None
    if not is_source.any():
        raise raw.error("there are no rows of sources. It needs at least one target.")
    if not is_source.all():
        others.keep_rows(~is_source)
        neighbors = amended(_catalog(others), is_distinct=kinds[~is_source] == "distinct neighbor")
        raw.keep_rows(is_source)
    unused = [name for name in raw.table.colnames if name not in _OWN]
    extra = {}
    for heading in unused:
        if (name := _text(heading.removeprefix(_EXTRA), raw)) in extra:
            raise raw.error(f"two columns would be the extra column {name!r}. Rename one.", heading)
        extra[name] = _extra(raw, heading, text_columns)
    catalog = _catalog(raw, neighbors=neighbors, extra=extra)
    notes = ["Read as astromask wrote it: positions are ICRS, and higher priority wins."]
    if added := [name for name in unused if not name.startswith(_EXTRA)]:
        notes.append(f"Columns that were added since, and are not used: {listing(added)}.")
    return amended(catalog, notes=[*raw.notes, *notes])


def from_own_table(raw: RawTable) -> Catalog | None:
    """Return the catalogue in a table of `Catalog.to_table`, whose meta lists the extra columns.

    None if it is another table, or has gained a column whose meaning must be found.
    """
    try:
        extra = {name: raw.table[name] for name in json.loads(raw.table.meta["MASKXTRA"])}
    except (KeyError, TypeError, ValueError):
        return None
    own = [name for name in raw.table.colnames if name not in extra]
    if not {"ra", "dec"} <= set(own) <= set(_OWN):
        return None
    return _catalog(replace(raw, table=raw.table[own]), extra=extra)


def _take_csv_units(raw: RawTable) -> list[str]:
    """Move units from the headings to the columns, and return the columns marked as text."""
    text_columns = []
    for heading in raw.table.colnames:
        name, mark, unit = heading.partition(_UNIT_MARK)
        if mark:
            raw.table.rename_column(heading, name)
            if unit == "text":
                text_columns.append(name)
            else:
                raw.table[name].unit = u.Unit(unit, parse_strict="silent")
    return text_columns


def _text(cell: str, raw: RawTable) -> str:
    return unescaped(_FORMULA_GUARD.sub(r"\1", cell) if raw.is_text else cell)


def _texts(cells: np.ndarray, raw: RawTable) -> np.ndarray:
    """Undo `_plain` for text."""
    cells, blank = cells.copy(), cells == _MASKED
    changed = (contains(cells, "\\") | contains(cells, "'")) & ~blank
    cells[changed] = [_text(cell, raw) for cell in cells[changed].tolist()]
    return np.ma.array(cells, mask=blank) if blank.any() else cells


def _extra(raw: RawTable, name: str, text_columns: list[str]) -> Any:
    column = raw.table[name]
    if raw.is_text and name not in text_columns:
        cells = raw.text(name)
        if (cells == "").all():
            return Column(np.full(len(cells), np.nan), unit=column.unit)
        if (_is_flag(cells) | (cells == "")).all():
            return raw.flags(name)
        column = raw.typed(name)
    column = decoded_column(column)
    if not isinstance(column, Column) or is_numeric(column):
        return column
    cells = np.where(np.ma.getmaskarray(column), "", np.asarray(column))
    if column.dtype.kind != "U" and not all(isinstance(cell, str) for cell in cells.flat):
        return column
    text = _texts(cells.astype(str), raw)
    return (MaskedColumn if np.ma.is_masked(text) else Column)(text, description=column.description)


def _catalog(raw: RawTable, **arguments: Any) -> Catalog:
    """Return the catalogue whose columns have their own names, and no codes in their values."""

    def values(name: str, unit: Any) -> Any:
        return in_units(raw, name, unit, unit) if name in raw.table.colnames else None

    for argument, roles in ROLES.items():
        kind = KINDS[next(iter(roles))]
        if kind.unit is not None:
            ends = tuple(values(role, kind.unit) for role in roles)
            if any(end is not None for end in ends):
                arguments[argument] = ends if len(ends) > 1 else ends[0]
        elif argument in raw.table.colnames and kind.form == "text":
            arguments[argument] = raw.table[argument]
        elif argument in raw.table.colnames:
            arguments[argument] = (raw.flags if kind.form == "flag" else raw.numbers)(argument)
    years = values("epoch", u.yr)
    if years is not None and np.isfinite(years).any():
        raw.reject(~np.isfinite(years), "epoch", "<> is not a year. Give every row one.")
        years = years.value
        arguments["epoch"] = Time(years if np.ptp(years) else years[0], format="jyear")
    ra, dec = values("ra", u.deg), values("dec", u.deg)
    raw.reject(~np.isfinite(ra.value), "ra", "<> is not an RA. Correct it.")
    raw.reject(~(abs(dec.value) <= 90), "dec", "<> is not a declination. Correct it.")
    try:
        catalog = Catalog(SkyCoord(ra, dec), **arguments)
    except RowError as error:
        raise raw.error(error.problem, error.argument, error.row) from None
    motion = [values(name, MAS_PER_YEAR) for name in _MOTION if name in raw.table.colnames]
    if len(motion) == 1:
        raise raw.error("one half of the proper motion is missing. Put it back.")
    return with_motion(catalog, u.Quantity(motion)) if motion else catalog
