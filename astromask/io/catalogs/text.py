"""Tables in delimited or aligned text, as people and spreadsheets save them.

astropy's readers turn ``007`` into 7, pad short rows and forget line numbers, so the cells are
split here and stay text until a column's meaning is known.
"""

import csv
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain, islice, pairwise
from typing import Any, NamedTuple

import numpy as np
from astropy.table import Table

from ...errors import InputError, option
from .columns import ALIASES
from .headings import as_unit, key
from .position_columns import pairs_by_name
from .raw_table import MINUS_SIGNS, RawTable, check_text_size, listing, text_array

NumberedRow = tuple[int, list[str]]  # a line number, counted from 1, and the cells

_SEPARATORS = ("\t", ";", "|", ",", None)  # None is any run of spaces
_HEAD = 5000  # lines in which to look for the header
_MOST_COLUMNS = 5000
_NUMERIC = re.compile(rf"[\s\"']*[-+{MINUS_SIGNS}]?[.,]?\d")
_WORD = re.compile(r'"((?:[^"]|"")*)"(?!\S)|(\S+)')
_HEADING = re.compile(r'"[^"]*"|\S+(?: [(\[][^)\]]*[)\]])?')
_RULE = re.compile(r"-{2,}([^-\s])-")
_ANGLE_UNIT = re.compile(r"(?i)\W*(deg|degrees?|rad|hours?|hourangle|h+:?m+:?s+)\W*")
_KNOWN = {alias for aliases in ALIASES.values() for alias in aliases.split()}


class Header(NamedTuple):
    """The line that names the columns."""

    line: int  # counted from 1; the rows follow it
    separator: str | None
    names: list[str]


def is_comment(line: str) -> bool:
    """Return whether a line is a comment."""
    return line.lstrip().startswith("#")


def is_data(cells: Iterable[str]) -> bool:
    """Return whether cells hold the two numbers that any row with a position has."""
    return sum(bool(_NUMERIC.match(cell)) for cell in cells) >= 2


def _split(line: str, separator: str | None, more: Iterable[str] = ()) -> list[str]:
    """Return the cells of a line. A quoted cell may go on in ``more`` lines."""
    if '"' not in line:
        return line.split(separator)
    if separator is None:
        return [bare or quoted.replace('""', '"') for quoted, bare in _WORD.findall(line)]
    if '" ' in line:
        mark = re.escape(separator)
        line = re.sub(rf'((?:^|{mark}) *"(?:[^"]|"")*") +(?={mark}|$)', r"\1", line)
    lines = (text + "\n" for text in chain([line], more))
    return next(csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True))


def _cells(line: str, separator: str | None) -> list[str]:
    """Return the cells of a line that may be anything, without blanks at its end."""
    try:
        cells = [cell.strip() for cell in _split(line, separator)]
    except csv.Error:
        cells = line.split(separator)
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _headings(line: str, separator: str | None) -> list[str]:
    line = re.sub(r"^\s*#+(?=\s*[^\s,;|#])", "", line)
    if separator is None:
        return [word.strip('"') for word in _HEADING.findall(line)]
    return _cells(line, separator)


def find_header(lines: Sequence[str], columns: Mapping[str, Any]) -> Header | None:
    """Return the header, perhaps in a comment: a line above the rows that names a position."""
    head = [line[:100_000] for line in lines[:_HEAD]]
    ruled = [match[1] for match in map(_RULE.match, head) if match]
    separators = list(dict.fromkeys([*_SEPARATORS[:-1], *ruled[:1], None]))
    wanted = {str(columns[r]).split(",")[0].lower() for r in ("ra", "dec") if columns.get(r)}
    found: list[Header] = []
    misfits: list[Header] = []  # the row below has other columns, so both may be part of a title
    n_rows = 0
    for number, line in enumerate(head, 1):
        if not is_comment(line):
            if any(is_data(_cells(line, header.separator)) for header in found):
                best = max(found, key=lambda header: _fitness(header, head, line))
                if _fits(best, line) or len(misfits) > 2:
                    return best
                misfits.append(best)
            n_rows += is_data(re.split(r"[\s,;|]", line))
            if n_rows > 50:
                break
        for separator in separators:
            names = _headings(line, separator) if (separator or "") in line else []
            if 1 < len(names) <= _MOST_COLUMNS and (
                wanted & {name.lower() for name in names} or pairs_by_name(names)
            ):
                found.append(Header(number, separator, names))
    return next(chain(misfits[::-1], (h for h in found if not is_comment(head[h.line - 1]))), None)


def _fits(header: Header, row: str) -> bool:
    filled, every = _cells(row, header.separator), row.split(header.separator)
    return len(filled) <= len(header.names) <= len(every)


def _fitness(header: Header, lines: Sequence[str], row: str) -> tuple[int, ...]:
    """Tell a header from a title or a comment that happens to mention RA and Dec."""
    commented = is_comment(lines[header.line - 1])
    known = sum(key(name) in _KNOWN for name in header.names) if commented else 0
    has_data = is_data(_cells(row, header.separator))
    return has_data, not commented, _fits(header, row), known, header.line


def _unknown_header(lines: Sequence[str], raw: RawTable) -> Header:
    """Return the last line of words above the first row, or else names by number."""
    head = [(n, line) for n, line in enumerate(lines[:_HEAD], 1) if line.strip()]
    for index, (number, line) in enumerate(head):
        separator = next((s for s in _SEPARATORS if is_data(_cells(line, s))), "")
        if separator == "" or is_comment(line):
            continue
        width = len(_cells(line, separator))
        above = [Header(n, separator, _headings(text, separator)) for n, text in head[:index]]
        plain = [h for h in above if not is_comment(lines[h.line - 1])]
        fitting = [h for h in plain or above[-1:] if len(h.names) >= width]
        return fitting[0] if plain and fitting else Header(number - 1, separator, [""] * width)
    raise raw.error(
        "found no table. It needs a line of column names, such as 'name,ra,dec', and rows below "
        "it. For another kind of file, give its " + option("format") + "."
    )


def records(
    lines: Sequence[str], start: int, separator: str | None, raw: RawTable
) -> Iterator[NumberedRow]:
    """Yield the rows after line ``start``, leaving out comments, rules and empty rows."""
    filler = ' \t\xa0-=+|:`"' + (separator or "")
    numbered = enumerate(islice(lines, start, None), start + 1)
    comments = []
    for number, line in numbered:
        if not line.strip(filler) or line.isspace():
            continue
        if "#" in line and is_comment(line):
            if is_data(_cells(line, separator)):
                comments.append(number)
        elif '"' not in line:
            yield number, line.split(separator)
        else:
            try:
                yield number, _split(line, separator, (text for _, text in numbered))
            except csv.Error:
                raise InputError(
                    f"{raw.label}, line {number}: a quote is not closed at the end of its cell. "
                    "Close it, and double any quote inside the cell."
                ) from None
    if comments:
        raw.notes.append(
            f"Rows that start with #, skipped as comments: {len(comments):,} "
            f"(the first is {raw.row_word} {comments[0]})."
        )


def fill(raw: RawTable, names: Sequence[str], rows: Iterable[NumberedRow]) -> None:
    """Put rows of text, each with a cell for every name, in the table."""
    rows, numbers = iter(rows), []
    blocks: list[list[np.ndarray]] = [[np.array([], str)] for _ in names]
    while block := list(islice(rows, 500)):
        numbers += [number for number, _ in block]
        for parts, cells in zip(blocks, zip(*(c for _, c in block), strict=True), strict=True):
            parts.append(np.array(cells, str))
    columns = {}
    for index, name in enumerate(names, 1):
        parts = blocks.pop(0)
        check_text_size(len(numbers), max(part.itemsize for part in parts) // 4)
        column = np.strings.strip(np.concatenate(parts))
        if name or (column != "").any():
            name = name or f"col{index}"
            while name in columns:
                name += "_"
            columns[name] = column
    raw.table, raw.lines = Table(columns, copy=False), np.array(numbers)


def of_width(rows: Iterable[NumberedRow], width: int, raw: RawTable) -> Iterator[NumberedRow]:
    """Yield rows, which may have nothing beyond their cells but blanks or a comment."""
    for number, cells in rows:
        if len(cells) != width:
            surplus = "".join(cells[width:]).strip()
            if len(cells) < width or surplus[:1] not in ("", "#"):
                raise InputError(
                    f"{raw.label}, {raw.row_word} {number}: there are {len(cells)} cells for "
                    f"{width} columns. Give each column one cell, and put quotes round a cell "
                    'that holds the separator, or is empty ("") between spaces.'
                )
            del cells[width:]
        yield number, cells


def _with_whole_angles(rows: Iterable[NumberedRow], names: list[str]) -> Iterator[NumberedRow]:
    """Join ``h m s`` and ``d m s`` where spaces also separate the columns."""
    starts = sorted(
        names.index(name) for pair in pairs_by_name(names)[:1] for name in pair.lon + pair.lat
    )
    for number, cells in rows:
        if len(cells) == len(names) + 4 and len(starts) == 2:
            for start in starts:
                cells[start : start + 3] = [" ".join(cells[start : start + 3])]
        yield number, cells


def _aligned(lines: Sequence[str], header: Header, raw: RawTable) -> Iterator[NumberedRow] | None:
    """Cut rows at the widest gap that runs down the table between each two headings, if any."""
    top = re.sub(r"^\s*#+", lambda mark: " " * len(mark[0]), lines[header.line - 1])
    body = text_array([top, *(line for line in lines[header.line :] if not is_comment(line))])
    blank = np.isin(body.view(np.uint32).reshape(len(body), -1), list(b"\0\t \xa0")).all(axis=0)
    gaps = [m.span() for m in re.finditer(b"\x01+", blank.tobytes())]
    cuts = []
    for left, right in pairwise(_HEADING.finditer(top)):
        between = sorted((b - a, a) for a, b in gaps if left.end() <= a < right.start())
        if not between or (len(between) > 1 and between[-1][0] == between[-2][0]):
            return None
        cuts.append(between[-1][1])
    spans = list(pairwise([0, *cuts, None]))
    return (
        (number, [lines[number - 1][a:b] for a, b in spans])
        for number, _ in records(lines, header.line, None, raw)
    )


def _read_rows(raw: RawTable, names: list[str], rows: Iterator[NumberedRow]) -> None:
    """Fill the table, and take the units from a first row that holds them."""
    rows = of_width(rows, len(names), raw)
    first, units = list(islice(rows, 1)), [""] * len(names)
    if first and not is_data(first[0][1]) and any(map(_ANGLE_UNIT.fullmatch, first[0][1])):
        units = first.pop()[1]
    fill(raw, names, chain(first, rows))
    for name, unit in zip(names, units, strict=True):
        if name in raw.table.colnames:
            raw.table[name].unit = as_unit(unit)


def read_text(lines: Sequence[str], raw: RawTable) -> None:
    """Read a table with any separator, and any title, comments, units and rules."""
    header = find_header(lines, raw.options.columns) or _unknown_header(lines, raw)
    start, separator, names = header
    if len(names) > _MOST_COLUMNS:
        raise raw.error(f"it has over {_MOST_COLUMNS:,} columns. Put each source on its own line.")
    above = lines[: start - 1 if any(names) else start]
    titles = [
        n for n, line in enumerate(above, 1) if re.search(r"\w", line) and not is_comment(line)
    ]
    for number in titles:
        cells = _cells(lines[number - 1], separator)
        if is_data(cells) and len(cells) == len(names):
            raise raw.error(
                f"{raw.row_word} {number} looks like a row, but is above the column names. "
                "Move it below them, or start it with # to skip it."
            )
    if titles:
        raw.notes.append(f"Skipped as a title: {raw.row_word} {listing(titles, 5)}.")
    raw.remarks = "\n".join(above)

    rows = records(lines, start, separator, raw)
    try:
        _read_rows(raw, names, rows if separator else _with_whole_angles(rows, names))
    except InputError:  # between spaces, a cell may be blank or hold a space
        if separator or not any(names) or not (aligned := _aligned(lines, header, raw)):
            raise
        _read_rows(raw, names, aligned)
    _describe_vizier_columns(raw, above)


def _describe_vizier_columns(raw: RawTable, comments: Iterable[str]) -> None:
    for line in comments:
        match = re.match(r"#Column\s+(\S+)\s+\S+\s+(.*?)\s*\[ucd=(.*)\]", line)
        if match and match[1] in raw.table.colnames:
            column = raw.table[match[1]]
            column.description, column.meta["ucd"] = match[2], match[3]
