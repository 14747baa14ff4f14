"""From lines of text to rows of cells, and from those to a table.

astropy's readers turn ``007`` into 7, pad short rows and forget line numbers, so the cells are
split here and stay text until a column's meaning is known.
"""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice

import numpy as np
from astropy.table import Table

from ...errors import InputError
from .header import cells_of, is_comment, is_data, split_line
from .headings import as_unit
from .position_columns import pairs_by_name
from .raw_table import RawTable, check_text_size, listing

NumberedRow = tuple[int, list[str]]  # a line number, counted from 1, and the cells

_ANGLE_UNIT = re.compile(r"(?i)\W*(deg|degrees?|rad|hours?|hourangle|h+:?m+:?s+)\W*")
# What a second line of headings holds: a remark in brackets, an equinox, or a type.
_SUBHEADING = re.compile(r"(?i)|[(\[].*[)\]]|[JB]\d{4}|icrs|fk[45]|(str|char|int|float|double)\w*")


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
            if is_data(cells_of(line, separator)):
                comments.append(number)
        elif '"' not in line:
            yield number, line.split(separator)
        else:
            try:
                yield number, split_line(line, separator, (text for _, text in numbered))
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
            free = name or f"col{index}"
            while free in columns or (free != name and free in names):
                free += "_"
            columns[free] = column
    raw.table, raw.lines = Table(columns, copy=False), np.array(numbers)
    raw.is_text = True


def of_width(rows: Iterable[NumberedRow], width: int, raw: RawTable) -> Iterator[NumberedRow]:
    """Yield rows, which may have nothing beyond their cells but blanks or a comment."""
    for number, cells in rows:
        if len(cells) != width:
            surplus = "".join(cells[width:]).strip()
            if len(cells) < width or surplus[:1] not in ("", "#"):
                raise InputError(
                    f"{raw.label}, {raw.row_word} {number}: there are {len(cells)} cells for "
                    f"{width} columns. Give each column one cell, and put quotes round a cell "
                    'that holds the separator, or is empty ("") between spaces. If the line is no '
                    "row, start it with #."
                )
            del cells[width:]
        yield number, cells


def fill_below_header(raw: RawTable, names: list[str], rows: Iterator[NumberedRow]) -> None:
    """Fill the table from the rows below its header, which may go on with units or remarks."""
    units, skipped = [""] * len(names), []
    for number, cells in rows:
        words = [cell.strip() for cell in cells]
        fits = len(words) >= len(names) and not any(words[len(names) :])
        angles = {
            name for name, word in zip(names, words, strict=False) if _ANGLE_UNIT.fullmatch(word)
        }
        if not is_data(words) and angles and (fits or pairs_by_name(angles)):
            units = words
        elif not is_data(words) and (not fits or all(map(_SUBHEADING.fullmatch, words))):
            skipped.append(number)
            raw.remarks += "\n" + " ".join(words)
        else:
            rows = chain([(number, cells)], rows)
            break
    fill(raw, names, of_width(rows, len(names), raw))
    for name, unit in zip(names, units, strict=False):
        if name in raw.table.colnames:
            raw.table[name].unit = as_unit(unit)
    if names == raw.table.colnames:  # files that were joined repeat their header
        again = np.flatnonzero(raw.table[names[-1]].data == names[-1])
        again = again[[list(raw.table[row]) == names for row in again]]
        if len(again):
            skipped += np.asarray(raw.lines)[again].tolist()
            raw.keep_rows(np.setdiff1d(np.arange(len(raw.table)), again))
    if skipped:
        raw.notes.append(f"Skipped as further headings: {raw.row_word} {listing(skipped, 5)}.")
