"""Keck's lists, whose columns are fixed and need no header: MAGMA, DSIMULATOR and starlists."""

import re
from collections.abc import Sequence
from contextlib import suppress

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord

from ...errors import Routine, option
from ..magma.numbers import NO_MAGNITUDE
from .columns import ALIASES
from .header import Header, is_comment, is_data
from .headings import key
from .position_columns import pairs_by_name
from .raw_table import MINUS_SIGNS, RawTable, listing, to_floats
from .rows import NumberedRow, fill

_FRACTION = r"\d*[.,]\d*"
# MAGMA tells the forms apart by which numbers are whole: h m s, h m.m, h:m:s, h:m.m or h.h.
_ANGLE = rf"[-+{MINUS_SIGNS}]?(?:\d+\s+\d+\s+[\d.,]+|\d+\s+{_FRACTION}|\d+:[\d:.,]+|{_FRACTION})"
_YEAR = r"[JB]?\d{4}(?:[.,]\d*)?"
MAGMA = re.compile(
    rf"\s*(?P<name>\S+)\s+(?P<priority>\S+)\s+(?P<mag>\S+)\s+(?P<ra>{_ANGLE})\s+(?P<dec>{_ANGLE})"
    rf"\s+(?P<epoch>{_YEAR}|0|0\.0+)\s+(?P<equinox>{_YEAR}|0|0\.0+)(?P<rest>\s.*|)"
)
_PLACE = r"\s*(?P<name>\S+)\s+(?P<ra>\d+:[\d:.]+)\s+(?P<dec>\S+:[\d:.]+)\s+"
_OPTIONAL = ("sample", "selected", "slitPA", "len1", "len2", "width")
# A magnitude of 100.00 fills its field, and so touches the equinox.
DSIM = re.compile(
    rf"{_PLACE}(?P<equinox>{_YEAR}(?=\s)|\d{{4}}(?:\.0)?)\s*(?P<mag>\S+)\s+(?P<passband>[^\d\s]\S*)"
    r"\s+(?P<priority>[^\s#]+)"
    + "".join(rf"\s*(?P<{name}>[^\s#]*)" for name in _OPTIONAL)
    + r"\s*(?P<rest>.*)"
)
_PARTS = rf"[-+{MINUS_SIGNS}]?\d\d?[\s:]+\d\d?[\s:]+\d\d?(?:\.\d*)?"
# The name's field is 15 characters wide, and may hold spaces.
STARLIST = re.compile(
    rf"\s*(?P<name>\S+|\S.{{0,14}}?)\s+(?P<ra>{_PARTS})\s+(?P<dec>{_PARTS})\s+(?P<equinox>{_YEAR})"
    r"(?:\s+(?P<mag>-?[\d.]+))?(?P<rest>\s+(?:#|[\w-]+=).*|\s*)"
)
LAYOUTS = {"dsim": DSIM, "magma": MAGMA, "starlist": STARLIST}
#: How the note begins that tells of each layout.
READ_AS = {
    "dsim": "Read as a DSIMULATOR list",
    "magma": "Read as a MAGMA target list",
    "starlist": "Read as a Keck starlist",
}
# smdt lets the mask's name hold spaces.
_CENTER = re.compile(
    rf"\s*((\S+\s+){{3}}|([^\s:]+\s+)+(\S+:\S+\s+){{2}})({_YEAR}\s+)?(?i:PA)\s*=.*"
    r"|\s*CENTER\s+9999(\.0*)?\s.*"
)
# The end of such a line, if its units and its equinox are beyond doubt.
_POINTING = re.compile(
    r"\s(?P<ra>\d+:\d+:[\d.]+)\s+(?P<dec>[-+]?\d+:\d+:[\d.]+)\s+J?2000(\.0*)?"
    r"\s+(?i:PA)\s*=\s*(?P<angle>[-+]?[\d.]+)(?![^\s#])"
)


def looks_like(layout: re.Pattern[str], lines: Sequence[str]) -> bool:
    """Return whether one of the first rows has this layout, with a year for its equinox."""
    rows = [line for line in lines[:200] if not is_comment(line) and is_data(line.split())]
    matches = filter(None, map(layout.fullmatch, rows[:3]))
    return any(re.fullmatch(_YEAR, match["equinox"]) for match in matches)


def agrees(header: Header, layout: re.Pattern[str]) -> bool:
    """Return whether each heading that means something stands where a layout has that meaning."""
    meanings = {word: role for role, words in ALIASES.items() for word in words.split()}
    meanings["epoch"] = "epoch" if layout is MAGMA else "equinox"
    roles = [meanings.get(key(name)) for name in header.names]
    for pair in pairs_by_name(header.names)[:1]:
        for name, role in zip(pair.lon + pair.lat, ("ra", "dec"), strict=False):
            roles[header.names.index(name)] = role
    fields = list(layout.groupindex)
    return all(role is None or [role] == fields[i : i + 1] for i, role in enumerate(roles))


def is_only_a_remark(header: Header, lines: Sequence[str], coords: bool) -> bool:
    """Return whether a header only repeats or comments on the fixed layout of a MAGMA list."""
    in_order = re.match(r"(?i)\S+ pri\S* mag", " ".join(header.names))
    row = next(
        (line for line in lines[header.line : header.line + 200] if is_data(line.split())), ""
    )
    if coords:
        return bool(in_order) or is_comment(lines[header.line - 1])
    return bool(in_order) and header.separator is None and len(row.split()) > len(header.names)


def read_layout(lines: Sequence[str], raw: RawTable, layout: re.Pattern[str]) -> None:
    """Fill the table with a column for each group of a layout."""
    titles = []
    rows: list[NumberedRow] = []
    for number, line in enumerate(lines, 1):
        if not line.strip() or is_comment(line):
            continue
        if not rows and layout is not STARLIST and _CENTER.fullmatch(line):
            note = f"Line {number} is a mask's centre, not a source. It is not used."
            raw.notes.append(note + _to_point_as(line))
        elif match := layout.fullmatch(line):
            rows.append((number, list(match.groups(""))))
        elif not rows and sum(is_data([word] * 2) for word in line.split()) < 4:
            titles.append(number)
        else:
            fields = " ".join(list(layout.groupindex)[: 4 if layout is STARLIST else 7])
            raise raw.error(
                f"line {number} is not '{fields}', but {' '.join(line.split())[:80]!r}. Give them "
                "all, with no space in the name and a decimal point in an angle that is one number."
            )
    if titles:
        raw.notes.append(f"Skipped as a title: line {listing(titles, 5)}.")
    fill(raw, list(layout.groupindex), rows)
    raw.implied |= {"ra_unit": "hour", "negative": "alignment"}
    words = raw.is_word("mag")
    raw.note_rows(words, "Magnitudes that are not numbers, taken as unknown")
    raw.table["mag"][words] = ""


def _to_point_as(line: str) -> str:
    """Return the advice that keeps the centre and angle of a list's first line, if it has both."""
    if found := _POINTING.search(line):
        with suppress(ValueError):
            center = SkyCoord(found["ra"], found["dec"], unit=(u.hourangle, u.deg))
            angle = option("position_angle", float(found["angle"]) % 360 * u.deg)
            return " To design there, give " + option("center", center) + " and " + angle + "."
    return ""


def read_magma(lines: Sequence[str], raw: RawTable) -> None:
    """Read ``name priority magnitude RA Dec epoch equinox``. A lone decimal RA is in hours."""
    read_layout(lines, raw, MAGMA)
    more = np.strings.strip(np.asarray(raw.table["rest"]), "0.,+- \t") != ""
    raw.note_rows(more, "Rows with more after the equinox, which is ignored as MAGMA does")
    raw.table.remove_columns(["epoch", "rest"])
    raw.notes.append(Routine(f"{READ_AS['magma']}, in which RA is in hours.", gist="MAGMA list."))
    _drop_blank_sky(raw)


def _drop_blank_sky(raw: RawTable) -> None:
    """Drop the stand-ins that our lists hold for slits on blank sky, where there is no source."""
    priority, mag = (to_floats(raw.text(name))[0].filled() for name in ("priority", "mag"))
    blank = (priority == 0) & (mag == NO_MAGNITUDE)
    blank[blank] = [bool(re.fullmatch(r"sky_\d+", name)) for name in raw.text("name")[blank]]
    if blank.any():
        raw.note_rows(blank, "Rows that stand for slits on blank sky, which are not used")
        raw.keep_rows(~blank)


def read_starlist(lines: Sequence[str], raw: RawTable) -> None:
    """Read ``name RA Dec equinox [magnitude] [key=value ...]``."""
    read_layout(lines, raw, STARLIST)
    keys = dict.fromkeys(re.findall(r"([\w-]+)=", " ".join(raw.text("rest"))))
    raw.table.remove_column("rest")
    unused = f" Its keywords are not used: {listing(keys)}." if keys else ""
    raw.notes.append(f"{READ_AS['starlist']}.{unused}")
