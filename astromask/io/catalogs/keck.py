"""The target lists of Keck's mask programs, MAGMA and DSIMULATOR. Neither has a header."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from .source import MINUS_SIGNS, Source, each, is_number, replaced
from .text import Header, Record, fill, is_comment, is_data, listed_numbers

_FRACTION = r"\d*[.,]\d*"
# MAGMA tells the forms apart by which numbers are whole: h m s, h m.m, h:m:s, h:m.m or h.h.
_ANGLE = rf"[-+{MINUS_SIGNS}]?(?:\d+\s+\d+\s+[\d.,]+|\d+\s+{_FRACTION}|\d+:[\d:.,]+|{_FRACTION})"
_YEAR = r"[JB]?\d{4}(?:[.,]\d*)?"
MAGMA = re.compile(
    rf"\s*(?P<name>\S+)\s+(?P<priority>\S+)\s+(?P<mag>\S+)\s+(?P<ra>{_ANGLE})\s+(?P<dec>{_ANGLE})"
    rf"\s+(?P<epoch>{_YEAR}|0|0\.0+)\s+(?P<equinox>{_YEAR}|0|0\.0+)(?P<rest>\s.*|)"
)
_PLACE = r"\s*(?P<name>\S+)\s+(?P<ra>\d+:[\d:.]+)\s+(?P<dec>\S+:[\d:.]+)\s+"
# A magnitude of 100.00 fills its field, and so touches the equinox.
DSIM = re.compile(
    rf"{_PLACE}(?P<equinox>{_YEAR}(?=\s)|\d{{4}}(?:\.0)?)\s*(?P<mag>\S+)\s+(?P<passband>[^\d\s]\S*)"
    r"\s+(?P<priority>\S+)\s*(?P<sample>\S*)\s*(?P<selected>\S*)\s*(?P<rest>.*)"
)
DSIM_CENTER = re.compile(rf"{_PLACE}{_YEAR}\s+PA=.*")
_MAGMA_CENTER = re.compile(r"\s*CENTER\s+9999(\.0*)?\s.*")


def looks_like(layout: re.Pattern[str], lines: Sequence[str]) -> bool:
    """Return whether one of the first rows has this layout, with a year for its equinox."""
    rows = [line for line in lines[:200] if not is_comment(line) and is_data(line.split())]
    matches = filter(None, map(layout.fullmatch, rows[:3]))
    return any(re.fullmatch(_YEAR, match["equinox"]) for match in matches)


def may_head(header: Header, lines: Sequence[str], coords: bool) -> bool:
    """Return whether column names may be a mere remark above a MAGMA list."""
    in_order = re.match(r"(?i)\S+ pri\S* mag", " ".join(header.names))
    row = next(
        (line for line in lines[header.line : header.line + 200] if is_data(line.split())), ""
    )
    if coords:
        return bool(in_order) or is_comment(lines[header.line - 1])
    return bool(in_order) and header.separator is None and len(row.split()) > len(header.names)


def _rows(
    lines: Sequence[str], source: Source, layout: re.Pattern[str], center: re.Pattern[str]
) -> Iterator[Record]:
    titles, started = [], False
    for number, line in enumerate(lines, 1):
        if not line.strip() or is_comment(line):
            continue
        if not started and center.fullmatch(line):
            source.notes.append(f"Line {number} is a mask's centre, not a source. It is not used.")
        elif match := layout.fullmatch(line):
            started = True
            yield number, list(match.groups())
        elif not started and sum(is_data([word] * 2) for word in line.split()) < 4:
            titles.append(number)
        else:
            fields = " ".join(list(layout.groupindex)[:7])
            raise source.error(
                f"line {number} is not '{fields}'. Give all seven, with no space in the name and "
                "a decimal point in an angle that is one number."
            )
    if titles:
        source.notes.append(f"Skipped as a title: line {listed_numbers(titles)}.")


def _read(
    lines: Sequence[str], source: Source, layout: re.Pattern[str], center: re.Pattern[str]
) -> Source:
    fill(source, list(layout.groupindex), _rows(lines, source, layout, center))
    source.implied |= {"ra_unit": "hour", "negative": "alignment"}
    mag = replaced(np.asarray(source.table["mag"]), ",", ".")
    words = ~each(lambda cell: is_number(cell.lstrip(MINUS_SIGNS)), mag, bool)
    source.note_rows(words, "Magnitudes that are not numbers, taken as unknown")
    source.table["mag"][words] = ""
    return source


def read_magma(lines: Sequence[str], source: Source) -> Source:
    """Read ``name priority magnitude RA Dec epoch equinox``. A lone decimal RA is in hours."""
    _read(lines, source, MAGMA, _MAGMA_CENTER)
    more = np.strings.strip(np.asarray(source.table["rest"]), "0.,+- \t") != ""
    source.note_rows(more, "Rows with more after the equinox, which is ignored as MAGMA does")
    source.table.remove_columns(["epoch", "rest"])
    source.notes.append("Read as a MAGMA target list, in which RA is in hours.")
    return source


def read_dsim(lines: Sequence[str], source: Source) -> Source:
    """Read ``name RA Dec equinox magnitude passband priority [sample selected ...]``."""
    _read(lines, source, DSIM, DSIM_CENTER)
    source.table.remove_column("rest")
    source.notes.append(
        "Read as a DSIMULATOR list. Its samples, slit angles and slit sizes are not used; to "
        'require the preselected targets, give columns={"required": "selected"}.'
    )
    return source
