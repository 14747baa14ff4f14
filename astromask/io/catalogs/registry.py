"""The formats that are left to astropy's table registry, such as ECSV, Parquet and LaTeX."""

import io
import re
from collections.abc import Sequence
from contextlib import suppress
from importlib.util import find_spec
from itertools import takewhile
from typing import Any

from astropy.io import registry
from astropy.table import Table
from yaml import YAMLError

from .formats import check_self_contained, check_yaml, choose_table, has_positions, stated_system
from .raw_table import BLANKS, RawTable, is_numeric
from .rows import fill_below_header

# The modules that formats need, each with the package that has it.
_LIBRARIES = (
    ("parquet|pyarrow", "pyarrow", "pyarrow"),
    ("parquet|pandas", "pandas", "pandas"),  # astropy takes Parquet's types from it
    ("hdf5", "h5py", "h5py"),
    ("html", "bs4", "beautifulsoup4"),
)
_TYPED = ("ecsv", "mrt", "cds", "ipac", "daophot", "rdb", "tdat", "qdp", "mesa")
_LATEX = {  # what a paper's table has in place of plain text
    r"(?<!\\)\$|\\ph[nsd]\b|\\(nodata|[lc]?dots)\b": "",
    r"(?<=[&\s])--(?=\d)": "-",
    r"\\_": "_",
    r"\\mathrm\{\{\}\^\{\\circ\}\}": "deg",
    r"~|(?<!\\)\\[, ]": " ",
    r"^\s*\\(top|mid|bottom)rule": "",
}


def readable_formats() -> list[str]:
    """Return the name of each format that ``Table.read`` takes."""
    return [str(name) for name in registry.get_formats(Table, "Read")["Format"]]


def identify(content: bytes, name: str) -> list[str]:
    """Return the formats that astropy sees in a file's first bytes or in the end of its name."""
    if content.startswith(b"\x89HDF"):  # astropy knows it only if h5py is there
        return ["hdf5"]
    return registry.identify_format("read", Table, name, io.BytesIO(content), [name], {})


def check_library(format: str, raw: RawTable) -> None:
    """Refuse a format whose optional library is missing."""
    needed = (entry for entry in _LIBRARIES if re.search(entry[0], format))
    if missing := [package for _, module, package in needed if find_spec(module) is None]:
        cure = f"Run: pip install {' '.join(missing)}."
        raise raw.error(f"the format {format} needs {' and '.join(missing)}. {cure}")


def read_binary(content: bytes, raw: RawTable, format: str) -> None:
    """Read a format whose reader takes an open file."""
    check_library(format, raw)
    if format.startswith("votable"):
        check_self_contained(content, raw)
    if format == "parquet":
        from pyarrow import parquet

        metadata = parquet.read_schema(io.BytesIO(content)).metadata or {}
        check_yaml([metadata.get(b"table_meta_yaml", b"").decode()])
    if format == "hdf5":
        raw.table = _read_hdf5(content, raw)
    else:
        raw.table = Table.read(io.BytesIO(content), format=format)
    raw.implied = stated_system(raw.table.meta)


def _read_hdf5(content: bytes, raw: RawTable) -> Table:
    """Read the chosen table; astropy would take the first of several."""
    import h5py

    with h5py.File(io.BytesIO(content)) as file:
        names: list[str] = []
        file.visit(names.append)
        paths = [p for p in names if getattr(getattr(file[p], "dtype", None), "names", None)]
        tables = {number: (path, path) for number, path in enumerate(paths, 1)}
        path = choose_table(raw, tables, lambda p: has_positions(Table(file[p][:0]), raw))
        raw.check_rows(len(file[path]))
        # astropy describes a table in an attribute, or in a dataset whose name starts with its own.
        beside = [file[name] for name in names if name.startswith(f"{path}.")]
        for described in (*file[path].attrs.values(), *beside):
            _check_if_yaml(described)
        return Table.read(file, path=path, format="hdf5")


def _check_if_yaml(array: Any) -> None:
    """Check an array of HDF5, if it holds lines of YAML with tags."""
    if getattr(array, "ndim", 0) == 1 and array.dtype.kind in "SO":
        lines = [line.decode(errors="replace") for line in array if isinstance(line, bytes)]
        if any("!" in line for line in lines):
            with suppress(YAMLError):  # then it is other text, or astropy will refuse it too
                check_yaml(lines)


def read_lines(lines: Sequence[str], raw: RawTable, format: str) -> None:
    """Read one of astropy's text formats, named without its ``ascii.``."""
    check_library(format, raw)
    if format == "ecsv":
        head = takewhile(lambda line: line.startswith("#"), filter(None, map(str.strip, lines)))
        check_yaml([line[1:] for line in head if line[1:] and not line.startswith("##")][1:])
    if format in ("mrt", "cds"):  # astropy would take a line of spaces for a row
        lines = [line.rstrip() for line in lines if line.strip()]
    if format == "ipac":
        _check_between_bars(lines, raw)
    if format in ("latex", "aastex"):
        for pattern, plain in _LATEX.items():
            lines = [re.sub(pattern, plain, line) for line in lines]

    def read(**options: Any) -> Table:
        return Table.read(lines, format=f"ascii.{format}", guess=False, **options)

    if format not in _TYPED:  # as text, so that 007 stays 007
        table, raw.row_word = read(converters={"*": str}).filled(""), "row"
        rows = ((number, list(row)) for number, row in enumerate(table.iterrows(), 1))
        fill_below_header(raw, table.colnames, rows)
        return
    try:
        raw.table = read()
    except ValueError:  # a column of numbers may have a word for a blank, which a name may be too
        blanks = [(word, "0") for word in BLANKS]
        columns = read(fill_values=blanks).columns
        text = [name for name, column in columns.items() if not is_numeric(column)]
        raw.table = read(fill_values=blanks, fill_exclude_names=text)
    raw.implied = stated_system(raw.table.meta)


def _check_between_bars(lines: Sequence[str], raw: RawTable) -> None:
    """Refuse a digit that stands under a bar of an IPAC header, since astropy would drop it."""
    top = next((line.rstrip() for line in lines if line.startswith("|")), "|")
    bars = [match.start() for match in re.finditer(r"\|", top)]
    for number, line in enumerate(lines, 1):
        outside = "".join(line[bar : bar + 1] for bar in bars) + line[len(top) :]
        if outside.strip() and not line.startswith(("|", "\\")):
            raise raw.error(f"line {number} does not keep between the header's bars. Align it.")
