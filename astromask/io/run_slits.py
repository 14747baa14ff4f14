"""One table of all the slits of a run, for the reduction."""

from typing import Any

import numpy as np
from astropy.coordinates import SkyCoord
from astropy.table import Column, MaskedColumn, QTable, Table, vstack

from ..catalog.table import add_extra_columns
from ..instrument.grism import grism_label
from ..mask import Mask, MaskSet
from .csv import slit_listing
from .magma import is_at_keck, setup_name

# The columns of `Mask.targets` that the slit table has already, or that no reduction needs.
_PASSED_OVER = {
    "name",
    "row",
    "ra",
    "dec",
    "x",
    "y",
    "priority",
    "nod",
    "mag",
    "length",
    "clearance",
}


def run_slit_table(run: MaskSet) -> QTable:
    """Return `MaskSet.slits`."""
    twins = {twin.name: name for name, twin in run.twins.items()}
    masks = run.masks_and_twins
    table = QTable(_stacked([_slits(mask, twins.get(mask.name, "")) for mask in masks]), copy=False)
    sources = _stacked(
        [_further_columns(part) for mask in masks for part in (mask.targets, mask.stars)]
    )
    index = _source_index(masks)
    further = sources[index]
    further.remove_column("row")
    for column in further.itercols():
        column.mask |= index < 0
    add_extra_columns(table, further)
    return table


def _slits(mask: Mask, twin_of: str) -> Table:
    table, instrument = slit_listing(mask), mask.instrument
    table.meta = {}
    about_mask = {
        "mask": mask.name,
        "setup_name": setup_name(mask) if is_at_keck(instrument) else "",
        "twin_of": twin_of,
        "grism": grism_label(instrument),
    }
    for index, (name, text) in enumerate(about_mask.items()):
        table.add_column(np.full(len(table), text), name=name, index=index)
    return table


def _source_index(masks: tuple[Mask, ...]) -> np.ndarray:
    """Return the place of each slit's source among all the masks' sources; -1 for blank sky."""
    index, start = [], 0
    for mask in masks:
        for gaps, sources in (mask.slits, mask.targets), (mask.boxes, mask.stars):
            places = {row: place for place, row in enumerate(sources["row"].tolist(), start)}
            index += [places.get(row, -1) for row in gaps["row"].tolist()]
            start += len(sources)
    return np.array(index, dtype=int)


def _further_columns(sources: QTable) -> Table:
    """Return ``row``, any tier and redshift, and the user's own columns, with one value a cell."""
    names = ["row", *(name for name in sources.colnames if name not in _PASSED_OVER)]
    return Table({name: _flat(sources[name]) for name in names}, masked=True)


def _flat(column: Any) -> Column:
    if isinstance(column, SkyCoord) and column.ndim == 1:
        return MaskedColumn(column.to_string(precision=7), dtype=str)
    if not isinstance(column, np.ndarray):
        return MaskedColumn([str(value) for value in column], dtype=str)
    values = np.ma.array(np.asarray(column), mask=np.ma.getmask(column))
    if values.dtype.kind == "S":
        values = np.ma.array(
            np.char.decode(values.data, errors="backslashreplace"), mask=values.mask
        )
    elif values.ndim > 1 or values.dtype.kind not in "biufU":
        values = np.ma.array([str(value) for value in values.tolist()], dtype=str)
    return MaskedColumn(values, unit=getattr(column, "unit", None))


def _stacked(tables: list[Table]) -> Table:
    """Stack tables. A column that differs in kind or unit, as between catalogues, becomes text."""
    for name in {name for table in tables for name in table.colnames}:
        owners = [table for table in tables if name in table.colnames]
        kinds = {(_kind(table[name]), table[name].unit) for table in owners}
        for table in owners if len(kinds) > 1 else ():
            column = table[name]
            texts = [f"{value} {column.unit or ''}".rstrip() for value in column.tolist()]
            table[name] = MaskedColumn(texts, dtype=str, mask=np.ma.getmaskarray(column))
    return vstack(tables)


def _kind(column: Column) -> str:
    return "number" if column.dtype.kind in "iuf" else column.dtype.kind
