"""CSV and ECSV tables in which text stays text, and the slit table of a mask."""

import csv
import io
import json
import re
from typing import Any

import astropy.units as u
import numpy as np
from astropy.table import Column, QTable, Table, vstack

from ..instrument import layout_of
from ..mask import Mask
from ..mask.tables import BLANK_SKY
from .text import one_line
from .toml import instrument_data

# Where a spreadsheet could see a formula begin; in some locales it splits cells at semicolons.
_FORMULA_START = re.compile(r'(^|;)(?=[\s"]*[=+\-@])')


def table_bytes(table: Table, format: str) -> bytes:
    """Return a table of numbers, flags, Quantities and text, one value a cell, as UTF-8.

    Text is quoted and kept on one line. In CSV, which spreadsheets open and which declares no
    types, an apostrophe goes before text that could be taken for a formula.
    """
    plain = Table(table)
    names = [_cell(name, format) for name in plain.colnames]
    columns = [_cells(column, format) for column in plain.itercols()]
    file = io.StringIO()
    if format == "ecsv":
        file.write(_ecsv_header(plain, names))
    writer = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    writer.writerows([names, *zip(*columns, strict=True)])
    return file.getvalue().encode()


def _cells(column: Column, format: str) -> list[Any]:
    values = np.ma.array(column.data).tolist()
    if column.dtype.kind != "U" or column.ndim > 1:
        return [_cell(value, format) for value in values]
    # Text is slow to make safe, and most of it repeats.
    safe = {text: _cell(text, format) for text in set(values)}
    return [safe[text] for text in values]


def _cell(value: Any, format: str) -> Any:
    if isinstance(value, bytes):
        value = value.decode(errors="backslashreplace")
    if value is None or isinstance(value, (int, float)):
        return value
    text = one_line(str(value))
    return _FORMULA_START.sub(r"\1'", text) if format == "csv" else text


def _ecsv_header(table: Table, names: list[str]) -> str:
    empty = Table(table[:0], names=names)
    for name in names:
        if empty[name].dtype.kind not in "biuf":
            empty[name] = np.array([], dtype=str)
    file = io.StringIO()
    empty.write(file, format="ascii.ecsv", delimiter=",")
    return "".join(f"{line}\n" for line in file.getvalue().splitlines()[:-1])


def slit_listing(mask: Mask) -> Table:
    """Return a row for each slit and then each box, with its source and the mask's pointing."""
    parts = {"slit": (mask.slits, mask.targets), "box": (mask.boxes, mask.stars)}
    table = vstack([_with_sources(*pair, kind) for kind, pair in parts.items()])
    table["throw"] = table["nod"] * layout_of(mask.instrument).nod_distance * u.arcsec
    table["mask_ra"] = mask.center.ra.deg * u.deg
    table["mask_dec"] = mask.center.dec.deg * u.deg
    table["mask_pa"] = mask.position_angle.to(u.deg)
    if (amplitude := mask.instrument.nod_amplitude) is not None:
        table["nod_amplitude"] = table["nod"] * amplitude
    table.meta = {
        "mask": one_line(mask.name),
        "instrument": instrument_data(mask.instrument),
        "options": json.loads(json.dumps(dict(mask.options))),
        "notes": [one_line(note) for note in mask.notes],
    }
    return table


def _with_sources(slits: QTable, sources: QTable, kind: str) -> Table:
    table = Table(slits)
    table.add_column(np.where(slits["row"] == BLANK_SKY, "sky", kind), name="kind", index=1)
    index_of = {row: index for index, row in enumerate(sources["row"])}
    index = np.array([index_of.get(row, -1) for row in slits["row"]], dtype=int)
    its = Table(sources["ra", "dec", "priority", "mag", "nod"])
    its.add_row([np.nan, np.nan, 0, np.nan, False])  # for any slit on blank sky
    its = its[index]
    its.rename_columns(["ra", "dec"], ["target_ra", "target_dec"])
    table.update(its)
    return table
