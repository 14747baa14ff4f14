"""Tables in delimited or aligned text, as people and spreadsheets save them."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import pairwise

import numpy as np

from ...errors import InputError, message_of, option
from .angles import are_angles
from .header import (
    HEADING,
    MOST_COLUMNS,
    Header,
    cells_of,
    find_header,
    guess_header,
    is_comment,
    is_data,
    numbered,
)
from .position_columns import likely_position, pairs_by_name
from .raw_table import RawTable, listing, text_array, to_floats
from .rows import NumberedRow, fill_below_header, records

_BLOCK = 2000  # lines
_QUOTE_CELLS = 'Put quotes round a cell that holds a space, and write "" for a blank one.'


def read_text(lines: Sequence[str], raw: RawTable) -> None:
    """Read a table with any separator, and any title, comments, units and rules."""
    header = find_header(lines, raw.options.columns) or guess_header(lines, raw)
    if numbers_columns(raw, header.names):
        header = numbered(header, lines)
    unnamed = raw.fresh()
    try:
        _read_below(header, lines, raw)
    except InputError as misfit:
        position: dict[str, str] = {}
        with suppress(InputError):  # the rows may fit each other, though not the header
            _read_below(numbered(header, lines), lines, unnamed)
            position = likely_position(unnamed)
        if not position:
            raise
        cure = f" Or, if {raw.row_word} {header.line} does not name these columns, number them: "
        raise InputError(message_of(misfit) + cure + option("columns", position) + ".") from None


def numbers_columns(raw: RawTable, names: Sequence[str] = ()) -> bool:
    """Return whether the user gave the RA as a number, such as col2, that no heading stands for."""
    wanted = re.search(r"\bcol\d+\b", str(raw.options.columns.get("ra")))
    known = [name.lower() or f"col{number}" for number, name in enumerate(names, 1)]
    return bool(wanted and wanted[0] not in known)


def _read_below(header: Header, lines: Sequence[str], raw: RawTable) -> None:
    start, separator, names = header
    if len(names) > MOST_COLUMNS:
        raise raw.error(f"it has over {MOST_COLUMNS:,} columns. Put each source on its own line.")
    above = lines[: start - 1 if any(names) else start]
    titles = [
        n for n, line in enumerate(above, 1) if re.search(r"\w", line) and not is_comment(line)
    ]
    for number in titles:
        cells = cells_of(lines[number - 1], separator)
        if is_data(cells) and len(cells) == len(names):
            raise raw.error(
                f"{raw.row_word} {number} looks like a row, but is above the column names. "
                "Move it below them, or start it with # to skip it."
            )
    if titles:
        raw.notes.append(f"Skipped as a title: {raw.row_word} {listing(titles, 5)}.")
    # A comment that names no position may be a remark, though it has a word for each column.
    may_be_remark = any(names) and is_comment(lines[start - 1]) and not pairs_by_name(names)
    raw.remarks = "\n".join(lines[:start] if may_be_remark else above)

    if separator:
        fill_below_header(raw, names, records(lines, start, separator, raw))
    else:
        _read_spaced(lines, header, raw)
    _describe_vizier_columns(raw, above)


def _describe_vizier_columns(raw: RawTable, comments: Iterable[str]) -> None:
    for line in comments:
        match = re.match(r"#Column\s+(\S+)\s+\S+\s+(.*?)\s*\[ucd=(.*)\]", line)
        if match and match[1] in raw.table.colnames:
            column = raw.table[match[1]]
            column.description, column.meta["ucd"] = match[2], match[3]


def _read_spaced(lines: Sequence[str], header: Header, raw: RawTable) -> None:
    """Read a table with spaces between its columns, where a cell may be blank or hold a space.

    There are two readings: each word is a cell, or the cells stand under their headings. A blank
    and a space can cancel out, so that the first fits by coincidence; both are therefore tried.
    """
    aligned = raw.fresh()
    top = lines[header.line - 1] if any(header.names) else ""
    top = re.sub(r"^\s*#+", lambda mark: " " * len(mark[0]), top)
    try:
        rows = _with_whole_angles(records(lines, header.line, None, raw), header.names)
        fill_below_header(raw, header.names, rows)
    except InputError:
        cuts = _cuts(top, [line for line in lines[header.line :] if not is_comment(line)])
        if not cuts:
            raise
        fill_below_header(aligned, header.names, _cut_rows(lines, header, cuts, aligned))
        raw.adopt(aligned)
        return

    numbers = np.asarray(raw.lines).tolist()
    body = [lines[number - 1] for number in numbers]
    cuts = _cuts(top, body)
    gapped = _first_with_a_blank(body, cuts) if cuts else None
    if gapped is not None:
        fill_below_header(aligned, header.names, _cut_rows(lines, header, cuts, aligned))
    if gapped is None or not _has_positions(aligned):
        _check_not_shifted(raw)
    elif not _has_positions(raw) or _is_under_headings(body[gapped], top, cuts):
        raw.adopt(aligned)
    else:
        problem = "its words fit the columns both in order and by where they stand."
        raise raw.error(f"{problem} {_QUOTE_CELLS}", row=gapped)


def _position(names: Sequence[str]) -> tuple[str, ...]:
    return next((pair.lon + pair.lat for pair in pairs_by_name(names) if pair.lat), ())


def _has_positions(raw: RawTable) -> bool:
    return all(are_angles(raw.text(name)) for name in _position(raw.table.colnames))


def _with_whole_angles(rows: Iterable[NumberedRow], names: list[str]) -> Iterator[NumberedRow]:
    """Join ``h m s`` and ``d m s`` where spaces also separate the columns."""
    starts = sorted(map(names.index, _position(names)))
    for number, cells in rows:
        if len(cells) == len(names) + 4 and len(starts) == 2:
            for start in starts:
                cells[start : start + 3] = [" ".join(cells[start : start + 3])]
        yield number, cells


def _inked(lines: Sequence[str], width: int) -> Iterator[np.ndarray]:
    """Yield which characters are not blank, for a block of lines at a time."""
    for start in range(0, len(lines), _BLOCK):
        block = text_array(lines[start : start + _BLOCK]).astype(f"U{width}")
        codes = block.view(np.uint32).reshape(len(block), width)
        yield (codes > ord(" ")) & (codes != ord("\xa0"))


def _cuts(top: str, body: Sequence[str]) -> list[int]:
    """Return the widest gap that runs down the table between each two headings, if all have one."""
    headings = list(HEADING.finditer(top))
    inked = np.zeros(len(top), bool)
    cuts: list[int] = []
    for block in _inked([top, *body], len(top)) if headings else ():
        inked |= block.any(axis=0)
        gaps, cuts = [m.span() for m in re.finditer(b"\0+", inked.tobytes())], []
        for left, right in pairwise(headings):
            between = sorted((b - a, a) for a, b in gaps if left.end() <= a < right.start())
            if not between:
                return []
            is_tie = len(between) > 1 and between[-1][0] == between[-2][0]
            cuts.append(-1 if is_tie else between[-1][1])
    return [] if -1 in cuts else cuts


def _cut_rows(
    lines: Sequence[str], header: Header, cuts: list[int], raw: RawTable
) -> Iterator[NumberedRow]:
    spans = list(pairwise([0, *cuts, None]))
    for number, _ in records(lines, header.line, None, raw):
        cells = [lines[number - 1][start:end] for start, end in spans]
        yield number, [re.sub(r'^\s*"(.*)"\s*$', r"\1", c) if '"' in c else c for c in cells]


def _first_with_a_blank(body: Sequence[str], cuts: list[int]) -> int | None:
    """Return the first row that has nothing between two cuts."""
    for index, block in enumerate(_inked(body, max([cuts[-1] + 1, *map(len, body)]))):
        is_full = np.logical_or.reduceat(block, [0, *cuts], axis=1).all(axis=1)
        if not is_full.all():
            return index * _BLOCK + int(np.argmin(is_full))
    return None


def _is_under_headings(line: str, top: str, cuts: list[int]) -> bool:
    """Return whether each of a line's cells overlaps its heading."""
    spans = pairwise([0, *cuts, len(line)])
    for heading, (start, end) in zip(HEADING.finditer(top), spans, strict=True):
        cell = re.compile(r"\S(.*\S)?").search(line, start, end)
        if cell and (cell.end() <= heading.start() or cell.start() >= heading.end()):
            return False
    return True


def _check_not_shifted(raw: RawTable) -> None:
    """Refuse a whole number for an RA, if the next two cells look more like the position."""
    names, position = raw.table.colnames, _position(raw.table.colnames)
    start = names.index(position[0]) if position else 0
    if not start or tuple(names[start : start + 2]) != position or len(names) < start + 3:
        return
    shifted = np.strings.isdigit(np.asarray(raw.table[position[0]]))
    for name, limit in zip(names[start + 1 :], (360, 90), strict=False):
        cells = np.asarray(raw.table[name])[shifted]
        point = np.strings.find(cells, ".")
        is_precise = (point >= 0) & (np.strings.str_len(cells) - point > 3)
        shifted[shifted] = is_precise & (abs(to_floats(cells)[0].filled()) <= limit)
    raw.reject(shifted, position[0], f"<> may be the end of the cell before it. {_QUOTE_CELLS}")
