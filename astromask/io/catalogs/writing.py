"""Catalogues to files. Each is read back before it is saved, so that nothing is lost unseen."""

import gzip
import io
from pathlib import Path
from tempfile import TemporaryDirectory

from astropy.table import QTable, Table

from ...catalog import Catalog
from ...catalog.read_options import ReadOptions
from ...errors import FileError, option, quiet
from ...quantities import identical
from ..csv import table_bytes
from ..files import PathLike, as_path, check_writable, write_file
from .raw_table import RawTable, decoded_column, listing
from .registry import check_library
from .stored import to_stored

#: The endings of a file's name that stand for each format.
_ENDINGS = {
    "ecsv": (".ecsv",),
    "fits": (".fits", ".fit", ".fts"),
    "csv": (".csv",),
    "votable": (".vot", ".xml"),
    "parquet": (".parquet", ".parq"),
}


def write_catalog(catalog: Catalog, path: PathLike, format: str | None, overwrite: bool) -> None:
    """Write a catalogue to a file. See `Catalog.write`."""
    path = as_path(path)
    raw = RawTable(f"Cannot write {path}", ReadOptions())
    ending = Path(path.name.lower().removesuffix(".gz")).suffix
    by_ending = next((name for name, endings in _ENDINGS.items() if ending in endings), "")
    format = str(format or by_ending).removeprefix("ascii.")
    if format not in _ENDINGS:
        cure = "Give one of them, as in " + option("format", "ecsv") + "."
        raise raw.error(f"a catalogue's format must be one of {listing(_ENDINGS)}. " + cure)
    check_library(format, raw)
    check_writable([path], overwrite=overwrite)

    # Bytes come back as text, which is no loss.
    extra = {name: decoded_column(column) for name, column in catalog.extra.columns.items()}
    catalog = catalog.replace(extra=QTable(extra, copy=False))
    try:
        content = _exact_bytes(catalog, format)
    except OSError as error:
        raise FileError(f"{raw.label}: no draft could be made ({error}).") from error
    if content is None:
        raise raw.error(_what_is_lost(catalog, format))
    is_packed = path.suffix.lower() == ".gz"
    write_file(path, gzip.compress(content, mtime=0) if is_packed else content, overwrite=overwrite)


def _exact_bytes(catalog: Catalog, format: str) -> bytes | None:
    """Return a catalogue's file, or None if it would not read back equal."""
    try:
        with quiet(Warning):
            content = _table_bytes(to_stored(catalog, format), format)
            back = Catalog.read(io.BytesIO(content))
            is_equal = back == catalog and identical(back.extra, catalog.extra)
    except (OSError, MemoryError):
        raise
    except Exception:  # astropy refuses a column with errors of every kind
        return None
    return content if is_equal else None


def _table_bytes(table: Table, format: str) -> bytes:
    if format == "csv":
        return table_bytes(table, format)
    if format == "ecsv":
        text = io.StringIO()
        table.write(text, format="ascii.ecsv")
        return text.getvalue().encode()
    with TemporaryDirectory() as folder:  # astropy's Parquet writer takes only a path
        table.write(draft := Path(folder, "table"), format=format)
        return draft.read_bytes()


def _what_is_lost(catalog: Catalog, format: str) -> str:
    extra, bare = catalog.extra, catalog.replace(neighbors=None)
    lost = [n for n in extra.colnames if not _exact_bytes(bare.replace(extra=extra[[n]]), format)]
    problem = f"the format {format} cannot hold "
    problem += f"the extra columns {listing(lost)} exactly." if lost else "this catalogue exactly."
    cure = "Take them out with catalog.replace(extra=...)" if lost else "Write catalog.to_table()"
    for other in _ENDINGS:
        if other != format and _exact_bytes(catalog, other):
            return f"{problem} {cure}, or give " + option("format", other) + "."
    return f"{problem} {cure}."
