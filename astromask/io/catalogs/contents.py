"""From a file's bytes to a table: which format it has, and which reader takes it."""

import gzip
import io
import re
from collections.abc import Callable, Sequence
from pathlib import Path

from ... import limits
from ...errors import InputError, option
from .. import files
from . import ds9, dsim, formats, keck, registry
from .header import find_header
from .raw_table import RawTable, listing
from .text import numbers_columns

_BINARY = {"fits": formats.read_fits, "votable": formats.read_votable, "xlsx": formats.read_xlsx}
_DELIMITED = dict.fromkeys(("text", "csv", "tsv", "tab", "vizier", "ascii"), formats.read_delimited)
_TEXT: dict[str, Callable[[Sequence[str], RawTable], None]] = {
    **_DELIMITED,
    "ds9": ds9.read_ds9,
    "sextractor": formats.read_sextractor,
    "magma": keck.read_magma,
    "dsim": dsim.read_dsim,
    "starlist": keck.read_starlist,
}
_SPARE_LINES = 10_000  # for the header and comments
_SIGNATURES = {
    "ecsv": re.compile(r"\A\s*# %ECSV"),
    "mrt": re.compile(r"(?m)^\s*Byte-by-byte Description"),
    "ipac": re.compile(
        r"(?mi)^\|.*\|\s*\n\|([ -]*(double|real|float|int|long|char|date|[dricl])[ -]*\|)+"
        r"|\A(\\.*\n)*\|.*\| *\n +[^|\n]+$"
    ),
    "sextractor": re.compile(r"(?m)\A\s*# +1 +[A-Z][A-Z_0-9]+\b.*\s+# +\d+ +[A-Z]"),
    "ds9": ds9.SIGNATURE,
    "aastex": re.compile(r"(?m)^\s*\\begin\{deluxetable"),
    "latex": re.compile(r"(?m)^\s*\\begin\{tabular"),
}
_MASKGEN = re.compile(r"&RADEGREE|[@*]\S+\s+\S+\s+\S+\s+Pri=")


def read_contents(content: bytes, raw: RawTable, format: str | None, encoding: str | None) -> None:
    """Fill the table from a file's bytes, which may be gzipped."""
    if content.startswith(b"\x1f\x8b"):  # measured first, so that it cannot fill the memory
        with gzip.open(io.BytesIO(content)) as packed:
            files.check_size(packed.seek(limits.MAX_FILE_BYTES + 1), limits.MAX_FILE_BYTES)
        content = gzip.decompress(content)
    format = _known(format) if format else _evident_format(content, raw.label)
    if format in _BINARY:
        _BINARY[format](content, raw)
    elif format is None or format in _TEXT or f"ascii.{format}" in registry.readable_formats():
        _read_lines(_lines(content, raw, encoding), raw, format)
    else:
        _check_one_table(raw, format)
        registry.read_binary(content, raw, format)


def _known(format: str) -> str:
    """Return a format's name without astropy's ``ascii.``."""
    names = [*_TEXT, *_BINARY, *registry.readable_formats()]
    if format not in names and f"ascii.{format}" not in names:
        choices = listing(dict.fromkeys(names), len(names))
        raise InputError(option("format") + f" must be one of {choices}, not {format!r}.")
    return format.removeprefix("ascii.")


def _evident_format(content: bytes, name: str) -> str | None:
    """Return the format, unless the file is text whose lines must show it."""
    start = content[:20_000].decode(files.evident_encoding(content) or "ascii", errors="ignore")
    if start.startswith("SIMPLE  ="):
        return "fits"
    if re.match(r"\W*<", start) and re.search(r"<(\w+:)?VOTABLE", start):
        return "votable"
    if start.startswith("PK\x03\x04"):
        return "xlsx"
    # For these the contents decide, whatever the file is called.
    by_contents = (*_BINARY, *_TEXT, *_SIGNATURES)
    found = (format.removeprefix("ascii.") for format in registry.identify(content, name))
    return next((format for format in found if format not in by_contents), None)


def _check_one_table(raw: RawTable, format: str) -> None:
    if format not in (*_DELIMITED, "hdf5") and raw.which not in (None, 1, "1"):
        raise raw.error("there is only one table. Leave out " + option("table") + ".")


def _lines(content: bytes, raw: RawTable, encoding: str | None) -> list[str]:
    with files.about(raw.label):
        text = files.decoded(content, encoding, raw.notes).rstrip("\0\x1a").replace("\ufeff", "")
    if "\0" in text:  # fixed-width exports pad their cells with it
        text = re.sub(r"(?<=[^\0\s])\0{1,80}(?=[\s,;|])", "", text)
    if "\0" in text:
        cure = "Unpack it, or save it as CSV."
        raise raw.error(f"it is not text, or a table in a known format. {cure}")
    raw.check_rows(text.count("\n") - _SPARE_LINES)
    return text.rstrip("\n").split("\n")


def _read_lines(lines: Sequence[str], raw: RawTable, format: str | None) -> None:
    """Read text in the first of its possible formats that fits, or say why the likeliest fails."""
    errors, candidates = [], [format] if format else _text_formats(lines, raw)
    for candidate in candidates:
        _check_one_table(raw, candidate)
        attempt = raw.fresh()
        try:
            if candidate in _TEXT:
                _TEXT[candidate](lines, attempt)
            else:
                registry.read_lines(lines, attempt, candidate)
        except InputError as error:
            errors.append(error)
        else:
            if candidate == "text" and "dsim" in candidates:
                dsim.note_unread_columns(attempt)
            return raw.adopt(attempt)
    if any(map(_MASKGEN.match, lines[:200])):
        cure = "Save its name, ra, dec and priority as CSV."
        raise raw.error(f"it is a list for Magellan's maskgen, which is not supported. {cure}")
    # The reading that gets furthest is the one that stops at the odd line out.
    raise max(errors, key=lambda error: _line_blamed(str(error).removeprefix(raw.label)))


def _line_blamed(message: str) -> int:
    return int(found[1]) if (found := re.search(r"\bline (\d+)", message)) else 0


def _text_formats(lines: Sequence[str], raw: RawTable) -> list[str]:
    head = "\n".join(line[:5000] for line in lines[:2000] if line.strip())
    if marked := [name for name, signature in _SIGNATURES.items() if signature.search(head)]:
        return marked[:1]
    if numbers_columns(raw):
        return ["text"]
    header = find_header(lines, raw.options.columns)
    layouts = [name for name, layout in keck.LAYOUTS.items() if keck.looks_like(layout, lines)]
    coords = ".coords" in Path(raw.label.lower()).suffixes
    if header is None:
        return layouts[:1] or ["magma" if coords else "text"]
    if layouts and keck.is_only_a_remark(header, lines, coords):
        return layouts[:1]
    return ["text", *(name for name in layouts if keck.agrees(header, keck.LAYOUTS[name]))]
