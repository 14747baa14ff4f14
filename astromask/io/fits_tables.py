"""Any table to a FITS binary table and back, exactly.

astropy splits a Time, a SkyCoord or a record into plain arrays, and `fits_mixins` joins them again.
astropy's FITS writer would describe them in YAML, and cannot hold Unicode, Python objects or most
types' masks. So the arrays go through `fits_arrays`, and the description is JSON.

A recipe lists masked cells and objects by their place, so it suits only a file that nobody edits.
A written catalogue may be edited, and therefore has another form: see `catalogs.stored`.
"""

import datetime
import re
from collections.abc import Iterator
from typing import Any

import astropy.units as u
import numpy as np
from astropy.io import fits
from astropy.table import Column, QTable, SerializedColumn, Table, represent_mixins_as_columns
from astropy.utils.exceptions import AstropyUserWarning

from ..errors import InputError, quiet, warn
from .fits_arrays import (
    Recipe,
    as_text,
    restored_array,
    stored_array,
    unit_named,
    values_and_blanks,
)
from .fits_mixins import rebuilt
from .yaml import from_yaml

_MAX_COLUMNS = 999
# What astropy is told that a column is called. Its parts are then "c.ra" and so on.
_STEM = "c"
_COLLECTIONS: dict[str, Any] = {kind.__name__: kind for kind in (list, tuple, set, bytes)}
_MAPPINGS: dict[str, Any] = {kind.__name__: kind for kind in (SerializedColumn, dict)}
_DATES: dict[str, Any] = {kind.__name__: kind for kind in (datetime.datetime, datetime.date)}


def table_hdu(table: Table, name: str) -> tuple[fits.BinTableHDU, list[Recipe]]:
    """Return a table as an extension, and the recipes that `table_from_hdu` needs."""
    stored: dict[str, Column] = {}
    recipes = []
    for heading, column in table.columns.items():
        try:
            parts, recipe = _split(column)
        except (TypeError, ValueError, RecursionError):
            warn(f"Column {heading!r} holds Python objects that no file can. It is saved as text.")
            parts, recipe = {"": as_text(column)}, {}
        if "unit" in recipe and unit_named(recipe["unit"]) != column.unit:
            warn(f"The unit of column {heading!r} is saved only by its name, {column.unit}.")
        for ending, part in parts.items():
            stored[_free_name(heading + ending, list(stored))] = part
        recipes.append({"name": heading} | recipe)
    if len(stored) > _MAX_COLUMNS:
        raise InputError(
            f"The {name} table has {len(stored):,} columns, but FITS allows "
            f"{_MAX_COLUMNS}. Drop some of the catalogue's other columns."
        )
    return fits.table_to_hdu(Table(stored, meta={"EXTNAME": name})), recipes


def table_from_hdu(hdu: fits.BinTableHDU, recipes: list[Recipe]) -> QTable:
    """Undo `table_hdu`."""
    stored = iter([hdu.data[name] for name in hdu.columns.names])
    columns = {recipe["name"]: _joined(stored, recipe) for recipe in recipes}
    if list(stored) or any(len(column) != len(hdu.data) for column in columns.values()):
        raise ValueError(f"{hdu.name} does not match the description of its columns")
    with quiet(AstropyUserWarning, message=".*kept as a"):  # text may have a unit, such as "h:m:s"
        return QTable(columns)


def _free_name(name: str, taken: list[str]) -> str:
    """Return a column name that FITS approves of, and that differs by more than case."""
    stem = re.sub(r"[^A-Za-z0-9_]", "_", name)[:60] or "column"
    used = {other.lower() for other in taken}
    choices = (stem, *(f"{stem}_{number}" for number in range(2, len(taken) + 2)))
    return next(choice for choice in choices if choice.lower() not in used)


def _split(column: Any) -> tuple[dict[str, Column], Recipe]:
    """Return the FITS columns that hold a column, by the endings of their names, and its recipe."""
    if isinstance(column, np.ndarray) and not column.dtype.names:
        stored, recipe = stored_array(column)
        if (values := values_and_blanks(column)[0]).dtype == object:
            recipe["objects"] = [_to_json(cell) for cell in values.flat]
        return {"": stored}, recipe
    plain = represent_mixins_as_columns(Table([column], names=[_STEM]))
    parts, recipes = {}, {}
    for name, array in plain.columns.items():
        parts[name.removeprefix(_STEM)], recipes[name] = stored_array(array)
        if array.dtype.kind in "OV":
            raise TypeError(f"astropy cannot split {type(column).__name__} into plain arrays")
    return parts, {"parts": recipes, "mixin": _to_json(plain.meta["__serialized_columns__"])}


def _joined(stored: Iterator[np.ndarray], recipe: Recipe) -> Any:
    """Undo `_split`, taking as many of the stored columns as it made."""
    if "parts" in recipe:
        parts = {name: _joined(stored, part) for name, part in recipe["parts"].items()}
        return rebuilt(_from_json(recipe["mixin"])[_STEM], parts)
    array = next(stored)
    if "objects" in recipe:
        return restored_array(array, recipe, map(_from_json, recipe["objects"]))
    # These two keys are those of version 1.
    if "whole" in recipe:
        return from_yaml(recipe["whole"])
    return restored_array(array, recipe, from_yaml(recipe["cells"]) if "cells" in recipe else None)


def _to_json(value: Any) -> Any:
    """Return a value as JSON data: itself, or a pair of its kind and its content."""
    if value is None or isinstance(value, (bool, int, float, str)):
        return value
    kinds = _MAPPINGS | _COLLECTIONS | _DATES
    name = next((name for name, kind in kinds.items() if isinstance(value, kind)), None)
    if name in _DATES:
        return [name, value.isoformat()]
    if name is not None:
        return [name, [_to_json(item) for item in (value.items() if name in _MAPPINGS else value)]]
    if isinstance(value, (u.UnitBase, u.FunctionUnitBase, u.StructuredUnit)):
        return ["unit", value.to_string()]
    # An array, or one value such as an equinox, goes as the only cell of a column.
    parts, recipe = _split(np.array([value]) if isinstance(value, complex) else value[np.newaxis])
    arrays = (np.asarray(part, str if part.dtype.kind == "S" else None) for part in parts.values())
    return ["cell", [[array.tolist() for array in arrays], recipe]]


def _from_json(data: Any) -> Any:
    """Undo `_to_json`."""
    if not isinstance(data, list):
        return data
    name, content = data
    if name == "cell":
        arrays, recipe = content
        return _joined(map(np.array, arrays), recipe)[0]
    if name == "unit":
        return unit_named(content)
    if name in _DATES:
        return _DATES[name].fromisoformat(content)
    return (_MAPPINGS | _COLLECTIONS)[name](map(_from_json, content))
