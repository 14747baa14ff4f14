"""Catalogues from files and tables. `Catalog.read` and `Catalog.from_table` give the options.

A format's reader returns a `Source`, a table that knows where its rows came from;
`build_catalog` finds what its columns mean.
"""

import dataclasses
import inspect
import os
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from astropy.table import Table

from ...catalog import Catalog
from ...catalog.read_options import ReadOptions
from ...errors import InputError
from . import ds9, formats, keck
from .build import build_catalog, check_rows
from .columns import ALIASES, check_roles
from .files import evident_encoding, read_bytes, read_lines
from .options import check_choice, listing
from .source import Source
from .text import find_header

_BINARY = {"fits": formats.read_fits, "votable": formats.read_votable, "xlsx": formats.read_xlsx}
_OF_LINES = {
    "ipac": formats.read_ipac,
    "sextractor": formats.read_sextractor,
    "magma": keck.read_magma,
    "dsim": keck.read_dsim,
}
_DELIMITED = ("text", "csv", "tsv", "vizier")
FORMATS = (*_DELIMITED, "ecsv", "mrt", "ds9", *_OF_LINES, *_BINARY)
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


def read_catalog(
    path: str | os.PathLike[str],
    *,
    format: str | None = None,
    table: int | str | None = None,
    encoding: str | None = None,
    **options: Any,
) -> Catalog:
    """Read a catalogue from a file."""
    if not isinstance(path, (str, os.PathLike)):
        raise InputError(
            f"path must name a file, not be a {type(path).__name__}. For a table, use from_table."
        )
    check_choice("format", format, FORMATS)
    settings, overrides = _sort_options(options)
    source = Source(Table(), os.fspath(path))
    with _reading(source):
        data = read_bytes(Path(path).expanduser(), source.label)
        format = format or _binary_format(data)
        if format in _BINARY:
            _BINARY[format](data, source, table, settings.columns)
        else:
            lines = read_lines(data, source, encoding)
            _read_text(
                lines, source, format or _text_format(lines, path, settings), table, settings
            )
            del lines
        del data
        return build_catalog(source, settings, overrides)


def catalog_from_table(table: Any, **options: Any) -> Catalog:
    """Make a catalogue from an astropy Table, a pandas DataFrame, or anything that Table takes."""
    if isinstance(table, (str, os.PathLike)):
        raise InputError("from_table takes a table. For a file, use Catalog.read.")
    settings, overrides = _sort_options(options)
    source = Source(Table(), "The table")
    with _reading(source):
        check_rows(len(table), source.label)
        if hasattr(table, "dtypes"):
            table = _from_pandas(table)
        source.table = table if isinstance(table, Table) else Table(table)
        source.implied = formats.stated_system(source.table.meta)
        return build_catalog(source, settings, overrides)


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


def _read_neighbors(path: str | os.PathLike[str], epoch: Any) -> Catalog:
    """Read only what bears on isolation. The targets' epoch serves if the file has none."""
    unused = ALIASES.keys() - {"mag", "pm_ra", "pm_dec", "epoch", "equinox"}
    read = partial(read_catalog, path, priority=0, columns=dict.fromkeys(unused), extra={})
    try:
        found = read()
    except InputError as error:
        raise InputError(
            f"In the neighbours, {error} (Options apply only to the targets' file. Save this one "
            "with clear headings such as ra_deg and dec_deg, or in Python pass "
            "neighbors=Catalog.read(path, ...).)"
        ) from error
    return read(epoch=epoch) if epoch and not found.epoch and found._moves.any() else found


@contextmanager
def _reading(source: Source) -> Iterator[None]:
    """Quieten the libraries, and restate their many kinds of error as ours."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            yield
        except (InputError, MemoryError):
            raise
        except Exception as error:
            reason = str(error).strip().partition("\n")[0][:200].rstrip(".") or type(error).__name__
            cure = "Check that it is a whole table, in the format that it claims."
            raise source.error(f"it cannot be read ({reason}). {cure}") from error


def _binary_format(data: bytes) -> str | None:
    start = data[:20_000].decode(evident_encoding(data) or "ascii", errors="ignore")
    if start.startswith("SIMPLE  ="):
        return "fits"
    if re.match(r"\W*<", start) and re.search(r"<(\w+:)?VOTABLE", start):
        return "votable"
    return "xlsx" if start.startswith("PK\x03\x04") else None


def _text_format(lines: Sequence[str], path: str | os.PathLike[str], options: ReadOptions) -> str:
    head = "\n".join(line[:5000] for line in lines[:2000] if line.strip())
    if marked := [name for name, signature in _SIGNATURES.items() if signature.search(head)]:
        return marked[0]
    header = find_header(lines, options.columns)
    coords = ".coords" in Path(str(path).lower()).suffixes
    if header is None or keck.may_head(header, lines, coords):
        if keck.looks_like(keck.DSIM, lines):
            return "dsim"
        if keck.looks_like(keck.MAGMA, lines) or (coords and header is None):
            return "magma"
    return "text"


def _read_text(
    lines: Sequence[str], source: Source, format: str, table: Any, options: ReadOptions
) -> Source:
    if format in _DELIMITED:
        return formats.read_delimited(lines, source, table, options.columns)
    if table not in (None, 1, "1"):
        raise source.error(f"there is only one table. Leave out table={table!r}.")
    if format == "ds9":
        return ds9.read_ds9(lines, source, options.frame)
    if format in _OF_LINES:
        return _OF_LINES[format](lines, source)
    return formats.read_with_astropy(lines, source, format)
