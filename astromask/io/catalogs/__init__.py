"""Catalogues from files and tables. `Catalog.read` and `Catalog.from_table` give the options.

A format's reader fills a `RawTable`, and `build_catalog` finds what its columns mean.
"""

import dataclasses
import inspect
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from astropy.table import Table

from ... import limits
from ...catalog import Catalog, facts_of
from ...catalog.catalog import amended
from ...catalog.read_options import ReadOptions
from ...errors import InputError, quiet
from .. import files
from . import formats, stored
from .build import build_catalog
from .columns import ALIASES, check_roles
from .contents import read_contents
from .raw_table import RawTable, decoded_column, listing

# astropy's readers swap the warning filters of the process, and two at once would mix them up.
_ONE_AT_A_TIME = threading.RLock()


def read_catalog(path: Any, format: Any, table: Any, encoding: Any, **options: Any) -> Catalog:
    """Read a catalogue from a path or an open file."""
    is_open = hasattr(path, "read")
    if not is_open and not isinstance(path, (str, os.PathLike)):
        cure = "For a table, use Catalog.from_table."
        raise InputError(
            f"path must be a path or an open file, not a {type(path).__name__}. {cure}"
        )
    settings, overrides = _sort_options(options)
    label = getattr(path, "name", None) if is_open else os.fspath(path)
    raw = RawTable(label if isinstance(label, str) else "The file", settings, which=table)
    if is_open:
        with _as_input_errors(raw):
            encoding = "utf-8" if isinstance(path.read(0), str) else encoding
            content = files.read_rest(path, limits.MAX_FILE_BYTES)
    else:
        content = files.read_bytes(files.as_path(path), limits.MAX_FILE_BYTES, allow_pipe=True)
    with _ONE_AT_A_TIME, quiet(Warning), _as_input_errors(raw):
        read_contents(content, raw, format, encoding)
        del content
        for name, column in list(raw.table.columns.items()):
            if (text := decoded_column(column)) is not column:
                raw.table.replace_column(name, text, copy=False)
        is_file = not is_open and files.as_path(path).is_file()  # and so no pipe
        stem = Path(raw.label.removesuffix(".gz")).stem if is_file else ""
        return amended(_catalog(raw, overrides), file_stem=stem)


def _catalog(raw: RawTable, overrides: dict[str, Any]) -> Catalog:
    """Return the catalogue in a table: exactly as it was, if it is one that astromask wrote."""
    has_options = raw.options != ReadOptions(columns={})
    if not stored.is_stored(raw.table):
        exact = None if has_options or overrides else stored.from_own_table(raw)
        return build_catalog(raw, overrides) if exact is None else exact
    catalog = stored.from_stored(raw)
    if not has_options:
        return catalog.replace(**overrides) if overrides else catalog
    # The options apply as to any table, but no extra column is used unless they name it.
    table, own = catalog.to_table(), catalog.replace(extra=None).to_table().colnames
    absent = [role for role in ALIASES if not any(name.startswith(role) for name in own)]
    usual: dict[str, Any] = dict.fromkeys(absent)
    if not raw.options.columns.keys() & {"ra", "dec"}:
        usual.update(ra="ra", dec="dec")
    options = dataclasses.replace(raw.options, columns={**usual, **raw.options.columns})
    again = RawTable(raw.label, options, table, raw.lines)
    return build_catalog(again, {"neighbors": catalog.neighbors} | overrides)


def catalog_from_table(table: Any, **options: Any) -> Catalog:
    """Make a catalogue from an astropy Table, a pandas DataFrame, or anything that Table takes."""
    if isinstance(table, (str, os.PathLike)):
        raise InputError("from_table takes a table. For a file, use Catalog.read.")
    settings, overrides = _sort_options(options)
    raw = RawTable("The table", settings)
    with _ONE_AT_A_TIME, quiet(Warning), _as_input_errors(raw):
        raw.check_rows(len(table))
        if hasattr(table, "dtypes"):
            table = _from_pandas(table)
        raw.table = table if isinstance(table, Table) else Table(table)
        raw.implied = formats.stated_system(raw.table.meta)
        return _catalog(raw, overrides)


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
            f"In the neighbours, {error} (Options apply only to the targets' "
            "file. Save this one with clear headings such as ra_deg and dec_deg, or in Python "
            "pass neighbors=Catalog.read(path, ...).)"
        ) from error
    return read(epoch=epoch) if epoch and not found.epoch and facts_of(found).moves.any() else found


@contextmanager
def _as_input_errors(raw: RawTable) -> Iterator[None]:
    """Restate the libraries' many kinds of error as ours."""
    try:
        yield
    except files.FileError as error:
        raise raw.error(f"{error}.") from error
    except (InputError, MemoryError):
        raise
    except ImportError as error:
        raise raw.error(
            f"reading it needs a library that is missing ({error}). Install it."
        ) from error
    except Exception as error:
        reason = str(error).strip().partition("\n")[0][:200].rstrip(".") or type(error).__name__
        cure = "Check that it is a whole table, in the format that it claims."
        raise raw.error(f"it cannot be read ({reason}). {cure}") from error
