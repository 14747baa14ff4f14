"""Tables in delimited or aligned text, as people and spreadsheets save them."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress

from ...errors import InputError, message_of, option
from .header import (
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
from .raw_table import RawTable, listing
from .rows import fill_below_header, records
from .spaced import read_spaced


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
        read_spaced(lines, header, raw)
    _describe_vizier_columns(raw, above)


def _describe_vizier_columns(raw: RawTable, comments: Iterable[str]) -> None:
    for line in comments:
        match = re.match(r"#Column\s+(\S+)\s+\S+\s+(.*?)\s*\[ucd=(.*)\]", line)
        if match and match[1] in raw.table.colnames:
            column = raw.table[match[1]]
            column.description, column.meta["ucd"] = match[2], match[3]
