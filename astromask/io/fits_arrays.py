"""An array in the nearest form that FITS has, with a JSON *recipe* that gives the original back."""

from contextlib import suppress
from typing import Any

import astropy.units as u
import numpy as np
from astropy.table import Column, MaskedColumn
from astropy.utils.masked import Masked

from ..limits import MAX_FILE_BYTES
from .text import escaped, unescaped

Recipe = dict[str, Any]

_NULL_INTEGER = np.iinfo(np.int64).min


def values_and_blanks(column: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return an array without its unit, and its mask. Text of no fixed width becomes objects."""
    values = np.asarray(getattr(column, "unmasked", column))
    blank = np.broadcast_to(getattr(column, "mask", False), values.shape)
    return values.astype(object) if values.dtype.kind == "T" else values, blank


def stored_array(column: np.ndarray) -> tuple[Column, Recipe]:
    """Return a column for FITS, and the recipe. Python objects appear only as their text."""
    (values, blank), unit = values_and_blanks(column), getattr(column, "unit", None)
    recipe: Recipe = {"dtype": values.dtype.str, "shape": values.shape[1:]}
    if hasattr(column, "mask"):
        recipe["masked"] = np.flatnonzero(blank).tolist()
    if unit is not None:
        recipe["unit"] = unit.to_string()
    stored = _nearest(values, blank)
    stored.unit = unit if unit is not None and _is_fits_unit(unit) else None
    return stored, recipe


def _nearest(values: np.ndarray, blank: np.ndarray) -> Column:
    kind = values.dtype.kind
    if kind == "O" or (values.ndim > 1 and not values.size):
        return as_text(values)
    if kind == "b":
        return Column(values & ~blank)
    if kind in "im" or (kind == "u" and not (values > np.iinfo(np.int64).max).any()):
        wide = values.astype(np.int64)
        return MaskedColumn(wide, mask=blank, fill_value=_NULL_INTEGER if blank.any() else None)
    if kind == "f" and values.dtype.itemsize <= 8:
        wide = values.astype(np.promote_types(values.dtype, np.float32))
        return Column(np.where(blank, np.nan, wide))
    if kind in "SU":
        text = np.strings.decode(values, "latin-1") if kind == "S" else values
        return as_text(np.where(blank, "", text).ravel().tolist()).reshape(values.shape)
    return Column(values.astype(str).astype("S"))  # numpy reads its own text back exactly


def as_text(cells: Any) -> Column:
    """Return a column with each cell as ASCII text."""
    return Column([escaped(str(cell)) for cell in cells], dtype="S")


def _is_fits_unit(unit: u.UnitBase) -> bool:
    try:
        return u.Unit(unit.to_string("fits"), format="fits") != u.one
    except ValueError:
        return False


def unit_named(text: str) -> u.UnitBase:
    """Return the unit that ``to_string`` gave this text for."""
    unit = u.Unit(text, parse_strict="silent")
    if isinstance(unit, u.UnrecognizedUnit):
        # astropy would parse imperial and CDS units only if they were enabled for every thread.
        above, _, below = text.partition(" / ")
        with suppress(KeyError, TypeError, ValueError):
            if (built := _product(above) / _product(below)).to_string() == text:
                return built
    return unit


def _product(text: str) -> u.UnitBase:
    product = u.one
    for word in text.strip("()").split():
        factor, name = u.Unit(word, parse_strict="silent"), word.rstrip("0123456789")
        if isinstance(factor, u.UnrecognizedUnit):
            from astropy.units import cds, imperial  # which are slow to import

            factor = (vars(cds) | vars(imperial))[name] ** int(word.removeprefix(name) or 1)
        product *= factor
    return product


def restored_array(stored: np.ndarray, recipe: Recipe, cells: Any = None) -> Any:
    """Undo `stored_array`. Any ``cells`` are the exact values, of which FITS has only the text."""
    dtype, shape = np.dtype(recipe.get("dtype", str)), (len(stored), *recipe.get("shape", ()))
    if dtype.kind == "V" or (dtype.hasobject and cells is None):
        raise ValueError(f"a column claims the type {dtype}, which its data cannot have")
    if dtype.itemsize * np.size(stored) > MAX_FILE_BYTES:
        raise ValueError(f"a column claims the type {dtype}, which is too wide")
    if cells is not None:
        values = np.fromiter(cells, dtype)
    elif 0 in shape:
        values = np.empty(0, dtype)
    elif dtype.kind in "SU":
        text = [unescaped(c.rstrip()) for c in np.asarray(stored, dtype=str).ravel().tolist()]
        values = np.array([c.encode("latin-1") for c in text] if dtype.kind == "S" else text)
        values = values.astype(np.promote_types(values.dtype, dtype))
    else:
        values = np.asarray(stored).astype(dtype)
    if values.size != np.prod(shape, dtype=float):
        raise ValueError(f"a column claims the shape {shape}, which does not fit its data")
    values = values.reshape(shape)
    unit = unit_named(recipe["unit"]) if "unit" in recipe else None
    is_quantity = unit is not None and dtype.kind in "iufc"
    if is_quantity:
        values = u.Quantity(values, unit, dtype=dtype, subok=True)
    if "masked" not in recipe:
        return values if is_quantity else Column(values, unit=unit)
    blank = np.zeros(values.shape, bool)
    blank.flat[recipe["masked"]] = True
    return Masked(values, blank) if is_quantity else MaskedColumn(values, mask=blank, unit=unit)
