"""Checks of a catalogue's per-row arguments. Each returns one read-only value a row."""

from typing import Any

import astropy.units as u
import numpy as np

from .errors import InputError, RowError
from .quantities import in_unit, read_only


def reject(bad: np.ndarray, argument: str, problem: str, values: np.ndarray | None = None) -> None:
    """Raise an error for the first row that is ``bad``, with its value in place of ``{}``."""
    if bad.any():
        row = int(np.argmax(bad))
        others = int(bad.sum()) - 1
        problem = problem if values is None else problem.format(values[row])
        raise RowError(argument, row, problem + (f" So too in {others} more." if others else ""))


def per_row(values: Any, n_rows: int, argument: str) -> np.ndarray:
    """Spread one value over all rows, or check that there is one for each."""
    values = np.asarray(values)
    if values.ndim and values.shape != (n_rows,):
        found = f"{len(values)} values" if values.ndim == 1 else f"shape {values.shape}"
        raise InputError(
            f"{argument} has {found}, but there are {n_rows} positions. "
            "Give one value for each, or a single value for all."
        )
    return read_only(np.broadcast_to(values, n_rows).copy())


def numbers(values: Any, n_rows: int, argument: str, blank: float) -> np.ndarray:
    """Return floats, with ``blank`` for None and for masked entries."""
    if values is None:
        return per_row(blank, n_rows, argument)
    plain = np.asarray(getattr(values, "unmasked", values))
    missing = (
        np.asarray(values.mask) if isinstance(getattr(values, "mask", 0), np.ndarray) else False
    )
    if plain.dtype == object:
        missing = missing | np.equal(plain, np.array(None))
    try:
        floats = np.where(missing, plain.dtype.type(0), plain).astype(float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{argument} must be numbers: {error}.") from error
    return per_row(np.where(missing, blank, floats), n_rows, argument)


def flags(values: Any, n_rows: int, argument: str, blank: bool) -> np.ndarray:
    """Return booleans, from booleans or from 0 and 1."""
    given = numbers(values, n_rows, argument, blank)
    reject(~np.isin(given, (0, 1)), argument, "{:g} is not a flag. Use True or False.", given)
    return read_only(given == 1)


def measures(values: Any, n_rows: int, argument: str, unit: u.UnitBase) -> u.Quantity:
    """Return a Quantity in ``unit``, with NaN for rows that give none."""
    given = np.nan if values is None else in_unit(values, unit, argument)
    return read_only(per_row(given, n_rows, argument) * unit)


def ranges(values: Any, n_rows: int, argument: str, unit: u.UnitBase) -> u.Quantity:
    """Return (least, greatest) as a Quantity of shape (2, n_rows), with NaN for an open end.

    Shape (n_rows, 2) is understood too, unless there are two rows.
    """
    if values is None:
        values = (None, None)
    if not isinstance(values, (list, tuple)) or len(values) != 2:
        values = in_unit(values, unit, argument) * unit
        values = values.T if values.shape == (n_rows, 2) and n_rows != 2 else values
        if values.shape[:1] != (2,):
            raise InputError(f"{argument} must be a pair (least, greatest).")
    ends = u.Quantity([measures(end, n_rows, argument, unit) for end in values])
    reject(ends[0] > ends[1], argument, "the minimum exceeds the maximum in {}. Swap them.", ends.T)
    return read_only(ends)


def priorities(priority: Any, rank: Any, n_rows: int) -> np.ndarray:
    """Return the priorities, given directly or as ranks; 0 for a blank."""
    if rank is None:
        values = numbers(priority, n_rows, "priority", 0)
        cure = "Use a positive number, or 0 for a source that is only a neighbour."
        reject(~np.isfinite(values), "priority", "{} is not a priority. " + cure, values)
        reject(values < 0, "priority", "{:g} is negative. " + cure, values)
        reject(values > 1e15, "priority", "{:g} is over the limit of 1e15. Rescale.", values)
        return values
    if not (np.isscalar(priority) and priority == 1):
        raise InputError("Give priority or rank, not both.")
    ranks, blank = numbers(rank, n_rows, "rank", 1), numbers(rank, n_rows, "rank", 0) == 0
    cure = "The best rank is 1; leave it blank for a source that is only a neighbour."
    reject(~((ranks >= 1) & (ranks <= 1e15)), "rank", "{:g} is not a rank. " + cure, ranks)
    return read_only(np.where(blank, 0.0, ranks.max() - ranks + 1))


def names(values: Any, n_rows: int) -> np.ndarray:
    """Return names as text. A row with none is named after its number, counted from 0."""
    if values is None:
        return read_only(np.arange(n_rows).astype(f"U{len(str(n_rows))}"))
    text = np.asarray(values)
    if text.dtype.kind in "SO":
        items = [
            v.decode(errors="backslashreplace") if isinstance(v, bytes) else v for v in text.flat
        ]
        text = np.array(["" if item is None else str(item) for item in items]).reshape(text.shape)
    text = per_row(text.astype(str), n_rows, "name")
    blank = (text == "") | (np.ma.getmaskarray(values) if np.ma.isMaskedArray(values) else False)
    return read_only(np.where(blank, names(None, n_rows), text)) if blank.any() else text
