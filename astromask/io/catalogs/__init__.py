"""Catalogues from files and tables. `Catalog.read` and `Catalog.from_table` give the options.

A format's reader fills a `RawTable`, and `build_catalog` finds what its columns mean.
"""

import dataclasses
import gzip
import inspect
import io
import os
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from astropy.table import Table

from ... import limits
from ...catalog import Catalog
from ...catalog.read_options import ReadOptions
from ...errors import InputError, message_of, option
from ...quantities import one_of
from .. import files
from . import ds9, formats, keck
from .build import build_catalog
from .columns import ALIASES, check_roles
from .raw_table import RawTable, listing
from .text import find_header

_BINARY = {"fits": formats.read_fits, "votable": formats.read_votable, "xlsx": formats.read_xlsx}
_DELIMITED = dict.fromkeys(("text", "csv", "tsv", "vizier"), formats.read_delimited)
_TEXT: dict[str, Callable[..., None]] = {
    **_DELIMITED,
    "ecsv": partial(formats.read_with_astropy, format="ecsv"),
    "mrt": partial(formats.read_with_astropy, format="mrt"),
    "ds9": ds9.read_ds9,
    "ipac": formats.read_ipac,
    "sextractor": formats.read_sextractor,
    "magma": keck.read_magma,
    "dsim": keck.read_dsim,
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
}


def read_catalog(path: Any, format: Any, table: Any, encoding: Any, **options: Any) -> Catalog:
    """Read a catalogue from a file."""
    content = files.read_bytes(files.as_path(path), limits.MAX_FILE_BYTES, allow_pipe=True)
    format = format and one_of(*_TEXT, *_BINARY).check(format, option("format"))
    settings, overrides = _sort_options(options)
    raw = RawTable(os.fspath(path), settings, which=table)
    with _reading(raw):
        if content.startswith(b"\x1f\x8b"):  # measured first, so that it cannot fill the memory
            with gzip.open(io.BytesIO(content)) as packed:
                files.check_size(packed.seek(limits.MAX_FILE_BYTES + 1), limits.MAX_FILE_BYTES)
            content = gzip.decompress(content)
        format = format or _binary_format(content)
        if format in _BINARY:
            _BINARY[format](content, raw)
        else:
            _read_text(_lines(content, raw, encoding), raw, format)
        del content
        return build_catalog(raw, overrides)


def catalog_from_table(table: Any, **options: Any) -> Catalog:
    """Make a catalogue from an astropy Table, a pandas DataFrame, or anything that Table takes."""
    if isinstance(table, (str, os.PathLike)):
        raise InputError("from_table takes a table. For a file, use Catalog.read.")
    settings, overrides = _sort_options(options)
    raw = RawTable("The table", settings)
    with _reading(raw):
        raw.check_rows(len(table))
        if hasattr(table, "dtypes"):
            table = _from_pandas(table)
        raw.table = table if isinstance(table, Table) else Table(table)
        raw.implied = formats.stated_system(raw.table.meta)
        return build_catalog(raw, overrides)


def _from_pandas(frame: Any) -> Table:
    frame = frame.reset_index(drop=not any(frame.index.names)).rename(columns=str)
    for name, column in frame.items():
        if column.dtype.kind == "O":  # astropy would make a missing text "nan"
            frame[name] = column.astype(object).where(column.notna(), "")
    return Table.from_pandas(frame)


def _sort_options(options: dict[str, Any]) -> tuple[ReadOptions, dict[str, Any]]:
    """Return the reader's options, and the arguments for Catalog. None means not given."""
    own = [field.name for field in dataclasses.fields(ReadOptions)]
    known = dict.fromkeys([*own, *list(inspect.signature(Catalog).parameters)[1:]])
    if unknown := [name for name in options if name not in known]:
        raise InputError(f"There is no option {unknown[0]!r}, only {listing(known)}.")
    given = {name: value for name, value in options.items() if value is not None}
    check_roles(given.setdefault("columns", {}))
    if isinstance(path := given.get("neighbors"), (str, os.PathLike)):
        given["neighbors"] = _read_neighbors(path, given.get("epoch"))
    return ReadOptions(**{name: given.pop(name) for name in own if name in given}), given


def _read_neighbors(path: files.PathLike, epoch: Any) -> Catalog:
    """Read only what bears on isolation. The targets' epoch serves if the file has none."""
    unused = ALIASES.keys() - {"mag", "pm_ra", "pm_dec", "epoch", "equinox"}
    read = partial(Catalog.read, path, priority=0, columns=dict.fromkeys(unused), extra={})
    try:
        found = read()
    except InputError as error:
        raise (files.FileError if isinstance(error, OSError) else InputError)(
            "In the neighbours, " + message_of(error) + " (Options apply only to the targets' "
            "file. Save this one with clear headings such as ra_deg and dec_deg, or in Python "
            "pass neighbors=Catalog.read(path, ...).)"
        ) from error
    return read(epoch=epoch) if epoch and not found.epoch and found._moves.any() else found


@contextmanager
def _reading(raw: RawTable) -> Iterator[None]:
    """Quieten the libraries, and restate their many kinds of error as ours."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            yield
        except files.FileError as error:
            raise raw.error(f"{error}.") from error
        except (InputError, MemoryError):
            raise
        except Exception as error:
            reason = str(error).strip().partition("\n")[0][:200].rstrip(".") or type(error).__name__
            cure = "Check that it is a whole table, in the format that it claims."
            raise raw.error(f"it cannot be read ({reason}). {cure}") from error


def _binary_format(data: bytes) -> str | None:
    start = data[:20_000].decode(files.evident_encoding(data) or "ascii", errors="ignore")
    if start.startswith("SIMPLE  ="):
        return "fits"
    if re.match(r"\W*<", start) and re.search(r"<(\w+:)?VOTABLE", start):
        return "votable"
    return "xlsx" if start.startswith("PK\x03\x04") else None


def _lines(content: bytes, raw: RawTable, encoding: str | None) -> list[str]:
    with files.about(raw.label):
        text = files.decoded(content, encoding, raw.notes).rstrip("\0\x1a").replace("\ufeff", "")
    if "\0" in text:  # fixed-width exports pad their cells with it
        text = re.sub(r"(?<=[^\0\s])\0{1,80}(?=[\s,;|])", "", text)
    if "\0" in text:
        cure = "Unpack it, or save it as CSV."
        raise raw.error(f"it is not text, FITS, VOTable or xlsx, plain or gzipped. {cure}")
    raw.check_rows(text.count("\n") - _SPARE_LINES)
    return text.rstrip("\n").split("\n")


def _text_format(lines: Sequence[str], raw: RawTable) -> str:
    head = "\n".join(line[:5000] for line in lines[:2000] if line.strip())
    if marked := [name for name, signature in _SIGNATURES.items() if signature.search(head)]:
        return marked[0]
    header = find_header(lines, raw.options.columns)
    coords = ".coords" in Path(raw.label.lower()).suffixes
    if header is None or keck.is_only_a_remark(header, lines, coords):
        if keck.looks_like(keck.DSIM, lines):
            return "dsim"
        if keck.looks_like(keck.MAGMA, lines) or (coords and header is None):
            return "magma"
    return "text"


def _read_text(lines: Sequence[str], raw: RawTable, format: str | None) -> None:
    format = format or _text_format(lines, raw)
    if format not in _DELIMITED and raw.which not in (None, 1, "1"):
        raise raw.error("there is only one table. Leave out " + option("table") + ".")
    _TEXT[format](lines, raw)
