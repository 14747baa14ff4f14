"""Any table to a FITS binary table and back, exactly.

FITS holds less than a table can: ASCII text, plain column names, some units, no masks for most
types. So each column is stored in the nearest form that FITS has, and a *recipe* of plain JSON
data says how to get the original back.
"""

import re
from typing import Any

import astropy.units as u
import numpy as np
import yaml
from astropy.io import fits
from astropy.io.misc.yaml import AstropyDumper, AstropyLoader
from astropy.table import Column, MaskedColumn, QTable, Table
from astropy.units import cds, imperial
from astropy.utils.exceptions import AstropyUserWarning
from astropy.utils.masked import Masked

from ..errors import InputError, quiet, warn
from .text import escaped, unescaped

Recipe = dict[str, Any]

_MAX_COLUMNS = 999
_NULL_INTEGER = np.iinfo(np.int64).min


class _Dumper(AstropyDumper):
    """astropy's safe YAML, and also the masked arrays inside a Time or a SkyCoord with gaps."""

    def represent_data(self, data: Any) -> Any:
        if isinstance(data, Masked):
            return self.represent_sequence("!masked", [data.unmasked, np.array(data.mask)])
        return super().represent_data(data)


class _Loader(AstropyLoader):
    """The reader of what `_Dumper` writes."""


_Loader.add_constructor(
    "!masked", lambda loader, node: Masked(*loader.construct_sequence(node, deep=True))
)


def table_hdu(table: Table, name: str) -> tuple[fits.BinTableHDU, list[Recipe]]:
    """Return a table as an extension, and the recipes that `table_from_hdu` needs."""
    if len(table.colnames) > _MAX_COLUMNS:
        raise InputError(
            f"The {name} table has {len(table.colnames):,} columns, but FITS allows "
            f"{_MAX_COLUMNS}. Drop some of the catalogue's other columns."
        )
    stored, recipes, units = Table(), [], []
    for original_name, column in table.columns.items():
        values, recipe = _stored(column, original_name)
        stored[_free_name(original_name, stored.colnames)] = values
        recipes.append({"name": original_name} | recipe)
        units.append(_fits_unit(getattr(column, "unit", None)))
    hdu = fits.table_to_hdu(stored)
    hdu.name = name
    for column, unit in zip(hdu.columns, units, strict=True):
        if unit:
            column.unit = unit
    return hdu, recipes


def table_from_hdu(hdu: fits.BinTableHDU, recipes: list[Recipe]) -> QTable:
    """Undo `table_hdu`."""
    pairs = zip(hdu.columns.names, recipes, strict=True)
    columns = {recipe["name"]: _restored(hdu.data[name], recipe) for name, recipe in pairs}
    with quiet(AstropyUserWarning, message=".*kept as a"):  # text may have a unit, such as "h:m:s"
        return QTable(columns)


def _free_name(name: str, taken: list[str]) -> str:
    """Return a column name that FITS approves of, and that differs by more than case."""
    stem = re.sub(r"[^A-Za-z0-9_]", "_", name)[:60] or "column"
    used = {other.lower() for other in taken}
    choices = (stem, *(f"{stem}_{number}" for number in range(2, len(taken) + 2)))
    return next(choice for choice in choices if choice.lower() not in used)


def _fits_unit(unit: u.UnitBase | None) -> str | None:
    try:
        return None if unit is None else unit.to_string("fits")
    except ValueError:
        return None


def _stored(column: Any, name: str) -> tuple[np.ndarray, Recipe]:
    """Return what goes into the FITS column, and the recipe."""
    if not isinstance(column, np.ndarray) or column.dtype.names:
        whole = np.asarray(column) if isinstance(column, Column) else column
        return _as_text(column), _yaml_recipe("whole", whole, name)
    values = np.asarray(getattr(column, "unmasked", column))
    if values.dtype.kind == "T":  # text of no fixed width
        values = values.astype(object)
    blank = np.broadcast_to(getattr(column, "mask", False), values.shape)
    recipe: Recipe = {"dtype": values.dtype.str, "shape": values.shape[1:]}
    if hasattr(column, "mask"):
        recipe["masked"] = np.flatnonzero(blank).tolist()
    if (unit := getattr(column, "unit", None)) is not None:
        recipe["unit"] = unit.to_string()
        if _unit(recipe["unit"]) != unit:
            warn(f"The unit of column {name!r} is saved only by its name, {unit}.")
    native = _native(values, blank)
    if native is not None:
        return native, recipe
    cells = values.ravel().tolist() if values.dtype == object else values.ravel()
    exact = _yaml_recipe("cells", cells, name)
    return _as_text(values), recipe | exact if exact else {}


def _native(values: np.ndarray, blank: np.ndarray) -> np.ndarray | None:
    """Return the values in a FITS type that holds them exactly, if there is one."""
    kind = values.dtype.kind
    if values.ndim > 1 and not values.size:
        return None
    if kind in "SU":
        text = np.strings.decode(values, "latin-1") if kind == "S" else values
        return _ascii(np.where(blank, "", text))
    if kind == "b":
        return values & ~blank
    if kind in "iu" and not (values > np.iinfo(np.int64).max).any():
        wide = values.astype(np.int64)
        return MaskedColumn(wide, mask=blank, fill_value=_NULL_INTEGER) if blank.any() else wide
    if kind == "f" and values.dtype.itemsize <= 8:
        return np.where(blank, np.nan, values.astype(np.promote_types(values.dtype, np.float32)))
    return None


def _ascii(text: np.ndarray) -> np.ndarray:
    cells = [escaped(cell) for cell in text.ravel().tolist()]
    return np.array(cells, dtype="S").reshape(text.shape)


def _as_text(column: Any) -> np.ndarray:
    return _ascii(np.array([str(cell) for cell in column], dtype=str))


def _yaml_recipe(key: str, value: Any, name: str) -> Recipe:
    """Return a value in astropy's YAML, which unlike a pickle runs no code when it is read."""
    try:
        text = yaml.dump(value, Dumper=_Dumper)
        yaml.load(text, _Loader)
    except (yaml.YAMLError, TypeError, ValueError):
        warn(f"Column {name!r} holds Python objects that no file can. It is saved as text.")
        return {}
    return {key: text}


def _unit(text: str) -> u.UnitBase:
    with u.add_enabled_units([imperial]):
        unit = u.Unit(text, parse_strict="silent")
    return getattr(cds, text, unit) if isinstance(unit, u.UnrecognizedUnit) else unit


def _restored(stored: np.ndarray, recipe: Recipe) -> Any:
    if "whole" in recipe:
        return yaml.load(recipe["whole"], _Loader)
    dtype = np.dtype(recipe.get("dtype", str))
    if "cells" in recipe:
        cells = yaml.load(recipe["cells"], _Loader)
        values = np.fromiter(cells, dtype)
    elif dtype.kind in "SU":
        text = [unescaped(c.rstrip()) for c in np.asarray(stored, dtype=str).ravel().tolist()]
        values = np.array([c.encode("latin-1") for c in text] if dtype.kind == "S" else text)
        values = values.astype(np.promote_types(values.dtype, dtype) if text else dtype)
    else:
        values = np.asarray(stored).astype(dtype)
    values = values.reshape(len(stored), *recipe.get("shape", ()))
    unit = _unit(recipe["unit"]) if "unit" in recipe else None
    is_quantity = unit is not None and dtype.kind in "iufc"
    if is_quantity:
        values = u.Quantity(values, unit, dtype=dtype, subok=True)
    if "masked" not in recipe:
        return values if is_quantity else Column(values, unit=unit)
    blank = np.zeros(values.shape, bool)
    blank.flat[recipe["masked"]] = True
    return Masked(values, blank) if is_quantity else MaskedColumn(values, mask=blank, unit=unit)
