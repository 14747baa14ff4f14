"""The formats that astropy and openpyxl read, and the choice among a file's tables."""

import datetime
import io
import re
import textwrap
import zipfile
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeVar
from xml.parsers import expat

import numpy as np
from astropy.io import ascii, fits, votable
from astropy.table import MaskedColumn, Table

from ... import limits
from ...errors import option
from ..files import check_size
from ..yaml import from_yaml
from .header import find_header, is_comment
from .position_columns import known_pairs
from .raw_table import RawTable, listing
from .rows import fill, of_width, records
from .text import read_text

T = TypeVar("T")
_VO_FRAMES = {"eq_fk4": "fk4", "eq_fk5": "fk5", "ecl_fk5": "ecliptic"}


def choose_table(
    raw: RawTable, tables: Mapping[int, tuple[str, T]], usable: Callable[[T], Any]
) -> T:
    """Return the table asked for, by number or name, or else the only one with positions."""
    if not tables:
        raise raw.error("there is no table in it. Give a catalogue.")
    if (wanted := raw.which) is not None:
        found = [n for n, (name, _) in tables.items() if name.lower() == str(wanted).lower()]
        if not (found and isinstance(wanted, str)):
            found = [n for n in tables if str(n) == str(wanted)]
    else:
        found = [n for n in tables if len(tables) == 1 or usable(tables[n][1])]
    if len(found) != 1:
        missing = option("table", wanted) + " is not one table"
        problem = "there are several tables" if wanted is None else missing
        choices = listing([f"{number}: {name}" for number, (name, _) in tables.items()])
        example = option("table", (found or list(tables))[0])
        raise raw.error(problem + f". Choose among {choices}, as in " + example + ".")
    name, table = tables[found[0]]
    if len(tables) > 1:
        raw.label += f", table {name or found[0]}"
        raw.notes.append(f"Read table {found[0]} ({name!r}) and no other.")
    return table


def has_positions(table: Table, raw: RawTable) -> bool:
    """Return whether a table has the columns of a position."""
    named = str(raw.options.columns.get("ra")).lower() in map(str.lower, table.colnames)
    return named or bool(known_pairs(table))


def read_fits(data: bytes, raw: RawTable) -> None:
    """Read a table from a FITS file, with its UCDs, frame and equinox."""

    def names_a_position(hdu: Any) -> bool:
        return has_positions(_with_ucds(Table(names=hdu.columns.names), hdu), raw)

    with fits.open(io.BytesIO(data), character_as_bytes=True, uint=True) as hdus:
        kinds = (fits.BinTableHDU, fits.TableHDU)
        tables = {n: (hdu.name, hdu) for n, hdu in enumerate(hdus) if type(hdu) in kinds}
        hdu = choose_table(raw, tables, names_a_position)
        raw.check_rows(hdu.header["NAXIS2"])
        if hdu.fileinfo()["datLoc"] + hdu.size > len(data):
            raise raw.error("the file is cut short. Copy or download it again.")
        raw.table = _with_ucds(_fits_table(hdu), hdu)
        raw.implied = stated_system({**hdus[0].header, **hdu.header})


def _with_ucds(table: Table, hdu: Any) -> Table:
    for number, name in enumerate(hdu.columns.names, 1):
        if (ucd := hdu.header.get(f"TUCD{number}")) and name in table.colnames:
            table[name].info.meta["ucd"] = ucd
    return table


def check_yaml(lines: Iterable[str]) -> None:
    """Load a table's metadata with care first, as an array that lies would crash astropy."""
    from_yaml(textwrap.dedent("\n".join(lines)))


def _check_serialized_columns(comments: list[str]) -> None:
    """Check the YAML that astropy keeps in comments, where a 71st character continues a line."""
    marks = [f"--{end}-ASTROPY-SERIALIZED-COLUMNS--" for end in ("BEGIN", "END")]
    if all(mark in comments for mark in marks):
        start, end = map(comments.index, marks)
        cards = (
            card[:70] + ("" if len(card) == 71 else "\n") for card in comments[start + 1 : end]
        )
        check_yaml(["".join(cards)])


def _fits_table(hdu: Any) -> Table:
    if isinstance(hdu, fits.BinTableHDU):
        _check_serialized_columns(list(hdu.header.get("COMMENT", [])))
        for column in hdu.columns:
            column.disp = None  # astropy refuses a display format that does not suit its column
        return Table.read(hdu, unit_parse_strict="silent")
    # In an ASCII table astropy would take a blank for 0, and stumble on a word for null.
    cells, table = hdu.data.view(np.ndarray), Table()
    for column, field in zip(hdu.columns, cells.dtype.names, strict=True):
        text = np.strings.strip(cells[field].astype(str))
        blank = np.isin(text, ["", str(column.null or "").strip()])
        values = text
        if not column.format.startswith("A"):
            digits = np.strings.replace(np.where(blank, "0", text), "D", "E")
            values = digits.astype(np.int64 if column.format.startswith("I") else float)
            values = values * (column.bscale or 1) + (column.bzero or 0)
        table[column.name] = MaskedColumn(values, mask=blank, unit=column.unit or None)
    return table


def stated_system(meta: Mapping[str, Any]) -> dict[str, Any]:
    """Return the frame and equinox in a FITS header, or in a table's meta."""
    cards = {**meta, **meta["keywords"]} if isinstance(meta.get("keywords"), Mapping) else meta
    cards = {
        str(name).upper(): card.get("value") if isinstance(card, Mapping) else card
        for name, card in cards.items()
    }
    frame = str(cards.get("RADESYS") or cards.get("RADECSYS") or "").strip().lower()
    # In FITS, EPOCH is the old name of EQUINOX; today it may be the date of the positions.
    old = "1950" if str(cards.get("EPOCH")).lstrip("B").startswith("1950") else None
    return {
        "frame": frame or None,
        "equinox": None if frame == "icrs" else cards.get("EQUINOX", old),
    }


def check_self_contained(data: bytes, raw: RawTable) -> None:
    """Refuse a VOTable whose rows astropy would fetch from another file or from the network."""

    def check_element(tag: str, attributes: dict[str, str]) -> None:
        is_link = any(name.rpartition(":")[2] == "href" for name in attributes)
        if is_link and tag.rpartition(":")[2] in ("STREAM", "PARQUET", "FITS"):
            raise raw.error("its rows are in another file. Save it with the rows included.")

    def refuse_entity(*_: Any) -> None:
        raise raw.error("it declares XML entities. Save it again as a plain VOTable.")

    letters = data.replace(b"\0", b"")
    if b"href" in letters or b"<!ENTITY" in letters:  # XML has no other way to spell them
        parser = expat.ParserCreate()
        parser.StartElementHandler, parser.EntityDeclHandler = check_element, refuse_entity
        parser.Parse(data, True)


def read_votable(data: bytes, raw: RawTable) -> None:
    """Read a table from a VOTable, with the frame, equinox and epoch of its COOSYS."""
    check_self_contained(data, raw)
    raw.check_rows(data.count(b"<TR>"))
    document = votable.parse(io.BytesIO(data), verify="ignore")
    tables = {
        number: (table.name or table.ID or "", (table, table.to_table(use_names_over_ids=True)))
        for number, table in enumerate(document.iter_tables(), 1)
    }
    element, raw.table = choose_table(raw, tables, lambda t: has_positions(t[1], raw))
    systems = {system.ID: system for system in document.iter_coosys()}
    only = next(iter(systems.values())) if len(systems) == 1 else None
    for field, column in zip(element.fields, raw.table.itercols(), strict=True):
        if system := systems.get(field.ref, only):
            frame = str(system.system or "").lower()
            stated = {"frame": _VO_FRAMES.get(frame, frame), "equinox": system.equinox}
            column.meta["coosys"] = stated | {"epoch": system.epoch}


def read_xlsx(data: bytes, raw: RawTable) -> None:
    """Read a sheet of a workbook as the text that it shows."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_size(sum(member.file_size for member in archive.infolist()), limits.MAX_FILE_BYTES)
        if "xl/workbook.xml" not in archive.namelist():
            raise raw.error("it is a zip archive, not an xlsx workbook. Unpack it, or save CSV.")
    try:
        from openpyxl import load_workbook
    except ImportError:
        raise raw.error("xlsx needs openpyxl. Run: pip install openpyxl, or save CSV.") from None
    values, formulas = (
        load_workbook(io.BytesIO(data), read_only=True, data_only=only) for only in (True, False)
    )
    tables = {
        number: (sheet.title, (sheet, formulas[sheet.title]))
        for number, sheet in enumerate(values.worksheets, 1)
    }
    raw.row_word = "row"
    sheets = choose_table(
        raw, tables, lambda both: find_header(_sheet_lines(both, raw, 200), raw.options.columns)
    )
    read_text(_sheet_lines(sheets, raw), raw)


def _sheet_lines(sheets: Sequence[Any], raw: RawTable, most: int | None = None) -> list[str]:
    for sheet in sheets:
        sheet.reset_dimensions()  # some programs state too few rows
    rows = []
    for values, formulas in zip(*(sheet.iter_rows(max_row=most) for sheet in sheets), strict=True):
        rows.append([_shown(*cells) for cells in zip(values, formulas, strict=True)])
        raw.check_rows(len(rows) - 1)
    width = max(map(len, rows), default=0)
    check_size(width * len(rows), limits.MAX_FILE_BYTES)
    return ["\t".join(map(_quoted, row + [""] * (width - len(row)))) for row in rows]


def _quoted(cell: str) -> str:
    return '"' + cell.replace('"', '""') + '"' if re.search(r'["\t\r\n]', cell) else cell


def _shown(cell: Any, formula: Any) -> str:
    value = cell.value
    if value is None:
        # A formula that was never calculated must not pass for a blank.
        return str(formula.value) if formula.data_type == "f" and cell.data_type == "n" else ""
    if isinstance(value, datetime.timedelta):  # a spreadsheet takes 41:16:09 for a duration
        minutes, seconds = divmod(abs(value.total_seconds()), 60)
        sign = "-" if value.days < 0 else ""
        return f"{sign}{minutes // 60:.0f}:{minutes % 60:.0f}:{seconds:.6f}"
    if isinstance(value, int) and re.fullmatch("0+", cell.number_format):
        return str(value).zfill(len(cell.number_format))
    return str(value)


def read_delimited(lines: Sequence[str], raw: RawTable) -> None:
    """Read delimited or aligned text. A VizieR export may hold several tables."""
    starts = [number for number, line in enumerate(lines) if line.startswith("#Table\t")]
    tables = {1: ("", lines)}
    if len(starts) > 1:
        tables = {
            number: (lines[start][6:].strip("\t :"), [""] * start + list(lines[start:end]))
            for number, (start, end) in enumerate(zip(starts, [*starts[1:], None], strict=True), 1)
        }
    chosen = choose_table(raw, tables, lambda part: find_header(part, raw.options.columns))
    read_text(chosen, raw)


def read_sextractor(lines: Sequence[str], raw: RawTable) -> None:
    """Read a SExtractor catalogue: its header by astropy, and its rows as other text."""
    start = next((n for n, line in enumerate(lines) if line.strip() and not is_comment(line)), 0)
    head = [line.strip() for line in lines[: start + 1]]
    header = ascii.read(head, format="sextractor", guess=False)
    rows = records(lines, start, None, raw)
    fill(raw, header.colnames, of_width(rows, len(header.colnames), raw))
    raw.implied["ra_unit"] = "deg"
    for column in header.itercols():
        raw.table[column.name].unit = column.unit
        raw.table[column.name].description = column.description
