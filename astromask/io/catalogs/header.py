"""The cells of a line of text, and which line names the columns."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain, takewhile
from typing import Any, NamedTuple

from ...errors import option
from .angles import BOTH_ANGLES, DESIGNATION
from .columns import ALIASES
from .headings import key
from .position_columns import pairs_by_name
from .raw_table import MINUS_SIGNS, RawTable

_SEPARATORS = ("\t", ";", "|", ",", None)  # None is any run of spaces
_HEAD = 5000  # lines in which to look for the header
MOST_COLUMNS = 5000
_NUMERIC = re.compile(rf"[\s\"']*[-+{MINUS_SIGNS}]?[.,]?\d")
_ANGLE = re.compile(rf"[-+{MINUS_SIGNS}]?\d+[.,:][\d.,:]{{3,}}")
_WORD = re.compile(r'"((?:[^"]|"")*)"(?!\S)|(\S+)')
HEADING = re.compile(r'"[^"]*"|\S+(?: [(\[][^)\]]*[)\]])?')
_RULE = re.compile(r"-{2,}([^-\s])-")
_KNOWN = {alias for aliases in ALIASES.values() for alias in aliases.split()}


class Header(NamedTuple):
    """The line that names the columns."""

    line: int  # counted from 1; the rows follow it
    separator: str | None
    names: list[str]


def is_comment(line: str) -> bool:
    """Return whether a line is a comment."""
    return line.lstrip().startswith("#")


def is_data(cells: Sequence[str]) -> bool:
    """Return whether cells hold the two numbers that any row with a position has."""
    if len(cells) > 1 and any(DESIGNATION.fullmatch(cell.strip()) for cell in cells):
        return True
    numeric = [cell for cell in cells if _NUMERIC.match(cell)]
    if len(numeric) == 1 < len(cells):
        return bool(BOTH_ANGLES.fullmatch(numeric[0].strip()))
    return len(numeric) > 1


def split_line(line: str, separator: str | None, more: Iterable[str] = ()) -> list[str]:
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


def cells_of(line: str, separator: str | None) -> list[str]:
    """Return the cells of a line that may be anything, without blanks at its end."""
    try:
        cells = [cell.strip() for cell in split_line(line, separator)]
    except csv.Error:
        cells = line.split(separator)
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _headings(line: str, separator: str | None) -> list[str]:
    line = re.sub(r"^\s*#+(?=\s*[^\s,;|#])", "", line)
    if separator is None:
        return [word.strip('"') for word in HEADING.findall(line)]
    return cells_of(line, separator)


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
            if any(is_data(cells_of(line, header.separator)) for header in found):
                best = max(found, key=lambda header: _fitness(header, head, line))
                if _fits(best, line) or len(misfits) > 2:
                    return best
                misfits.append(best)
            n_rows += is_data(re.split(r"[\s,;|]", line))
            if n_rows > 50:
                break
        for separator in separators:
            names = _headings(line, separator) if (separator or "") in line else []
            if not 1 < len(names) <= MOST_COLUMNS:
                continue
            # Between spaces, a lone word such as "coordinates" is more likely part of a sentence.
            pairs = [pair for pair in pairs_by_name(names) if pair.lat or separator]
            if pairs or wanted & {name.lower() for name in names}:
                found.append(Header(number, separator, names))
    return next(chain(misfits[::-1], (h for h in found if not is_comment(head[h.line - 1]))), None)


def _fits(header: Header, row: str) -> bool:
    filled, every = cells_of(row, header.separator), row.split(header.separator)
    return len(filled) <= len(header.names) <= len(every)


def _fitness(header: Header, lines: Sequence[str], row: str) -> tuple[int, ...]:
    """Tell a header from a title or a comment that happens to mention RA and Dec."""
    commented = is_comment(lines[header.line - 1])
    known = sum(key(name) in _KNOWN for name in header.names) if commented else 0
    has_data = is_data(cells_of(row, header.separator))
    return has_data, not commented, _fits(header, row), known, header.line


def guess_header(lines: Sequence[str], raw: RawTable) -> Header:
    """Return a line of words above the first row, or else names by number."""
    head = [(n, line) for n, line in enumerate(lines[:_HEAD], 1) if line.strip()]
    for index, (number, line) in enumerate(head):
        separator = next((s for s in _SEPARATORS if is_data(cells_of(line, s))), "")
        if separator != "" and not is_comment(line):
            unnamed = numbered(Header(number - 1, separator, []), lines)
            return _header_among(head[:index], unnamed, len(cells_of(line, separator)))
    raise raw.error(
        "found no table. It needs a line of column names, such as 'name,ra,dec', and rows below "
        "it. For another kind of file, give its " + option("format") + "."
    )


def _header_among(above: list[tuple[int, str]], unnamed: Header, n_filled: int) -> Header:
    """Return the line that names the columns, among those above a row with ``n_filled`` cells."""
    separator, width = unnamed.separator, len(unnamed.names)
    plain = [(number, line) for number, line in above if not is_comment(line)]
    for number, line in plain or above:
        names = _headings(line, separator)
        if not plain:  # a comment is likelier a remark, so it must fit exactly and hold no number
            if len(names) == width and not any(map(_NUMERIC.match, names)):
                return Header(number, separator, names)
        elif _width(line, separator) == width and any(map(_ANGLE.fullmatch, names)):
            return unnamed._replace(line=number - 1)  # it is a row, with half of a position
        elif len(names) >= n_filled:
            return Header(number, separator, names)
    return unnamed


def numbered(header: Header, lines: Sequence[str]) -> Header:
    """Return a header with no names, and with as many columns as most of the rows below it."""
    below = [line for line in lines[header.line : header.line + _HEAD] if not is_comment(line)]
    for start, line in enumerate(below):
        for separator in dict.fromkeys([header.separator, *_SEPARATORS]):
            if is_data(cells_of(line, separator)):
                rows = (row for row in below[start : start + 200] if cells_of(row, separator))
                ((width, _),) = Counter(_width(row, separator) for row in rows).most_common(1)
                return Header(header.line, separator, [""] * width)
    return header


def _width(line: str, separator: str | None) -> int:
    cells = cells_of(line, separator)
    if separator is None:
        return len(list(takewhile(lambda cell: not is_comment(cell), cells)))
    return len(cells if '"' in line else line.split(separator))
