"""The kinds of a catalogue's columns. Each check returns one read-only value a row."""

from functools import partial
from typing import Any

import astropy.units as u
import numpy as np

from ..declarations import Kind
from ..errors import InputError, RowError, option
from ..limits import MAX_LINES, MAX_MASKS
from ..quantities import in_unit, read_only

_REDSHIFT_CODES = (9.99, 9.999, 9.9999, 9.99999)  # beside those that no source can have
_FASTEST_STAR = 0.01  # as a redshift: 3,000 km/s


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


def _unmasked(values: Any) -> tuple[np.ndarray, Any]:
    """Return plain values, and which are missing: masked, None, or pandas' NA."""
    plain_floats = isinstance(getattr(values, "dtype", 0), np.dtype) and values.dtype.kind == "f"
    if hasattr(values, "isna") and not plain_floats:
        return values.to_numpy(dtype=object), np.asarray(values.isna())
    plain, mask = np.asarray(getattr(values, "unmasked", values)), getattr(values, "mask", None)
    missing = np.asarray(mask) if isinstance(mask, np.ndarray) else np.False_
    return plain, missing | np.equal(plain, np.array(None)) if plain.dtype == object else missing


def numbers(values: Any, n_rows: int, argument: str, blank: float) -> np.ndarray:
    """Return floats, with ``blank`` for those that are missing."""
    plain, missing = _unmasked(values)
    try:
        floats = np.where(missing, plain.dtype.type(0), plain).astype(float)
    except (TypeError, ValueError) as error:
        problem = f"{argument} must be numbers: {error}."
        if isinstance(values, str):
            problem += " To name a column, give " + option("columns", {argument: ...}) + "."
        raise InputError(problem) from error
    return per_row(np.where(missing, blank, floats), n_rows, argument)


def _magnitudes(values: Any, n_rows: int, argument: str) -> np.ndarray:
    """Return magnitudes, with NaN for those that are missing."""
    unit = getattr(values, "unit", None)
    if isinstance(values, u.Quantity) and "mag" not in str(unit) and unit != u.one:
        raise InputError(
            f"{argument} is in {unit}. Convert it to magnitudes, as with .to(u.ABmag)."
        )
    return numbers(values, n_rows, argument, np.nan)


def _flags(values: Any, n_rows: int, argument: str, blank: bool) -> np.ndarray:
    """Return booleans, from booleans or from 0 and 1."""
    given = numbers(values, n_rows, argument, blank)
    reject(~np.isin(given, (0, 1)), argument, "{:g} is not a flag. Use True or False.", given)
    return read_only(given == 1)


def _measures(values: Any, n_rows: int, argument: str, unit: u.UnitBase) -> u.Quantity:
    """Return a Quantity in ``unit``, with NaN for rows that give none."""
    given = np.nan if values is None else in_unit(values, unit, argument)
    return read_only(per_row(given, n_rows, argument) * unit)


def _pairs(
    values: Any, n_rows: int, argument: str, unit: u.UnitBase, words: tuple[str, str]
) -> u.Quantity:
    """Return the two values that ``words`` name, with shape (2, n_rows) and NaN for a blank.

    A tuple is that pair. An array or a list may also hold one pair for each row.
    """
    if values is None:
        values = (None, None)
    is_pair = isinstance(values, (list, tuple)) and len(values) == 2
    if not (is_pair and (isinstance(values, tuple) or n_rows != 2)):
        values = in_unit(values, unit, argument) * unit
        if values.shape == (n_rows, 2):
            if n_rows == 2 and not np.array_equal(values, values.T, equal_nan=True):
                raise InputError(
                    f"{argument} has two rows of two, which can be read either way. "
                    f"Give it as a tuple: (each row's {words[0]}, each row's {words[1]})."
                )
            values = values.T
        if values.shape[:1] != (2,):
            raise InputError(f"{argument} must be a pair ({', '.join(words)}).")
    return read_only(u.Quantity([_measures(end, n_rows, argument, unit) for end in values]))


def _ranges(values: Any, n_rows: int, argument: str, unit: u.UnitBase) -> u.Quantity:
    """Return (least, greatest) as a Quantity of shape (2, n_rows), with NaN for an open end."""
    ends = _pairs(values, n_rows, argument, unit, ("least", "greatest"))
    reject(ends[0] > ends[1], argument, "the minimum exceeds the maximum in {}. Swap them.", ends.T)
    return ends


def _sides(values: Any, n_rows: int, argument: str) -> u.Quantity:
    """Return the lengths below and above each target, with shape (2, n_rows)."""
    sides = _pairs(values, n_rows, argument, u.arcsec, ("below", "above"))
    bad = ((sides < 0) | np.isinf(sides)).any(axis=0)
    reject(bad, argument, "{} are not two lengths. Neither may be negative.", sides.T)
    return sides


def _lines(values: Any, n_rows: int, argument: str) -> u.Quantity:
    """Return wavelengths with shape (lines, n_rows), and NaN where a row goes without a line."""
    if not isinstance(values, (list, tuple)):
        values = () if values is None else np.atleast_1d(in_unit(values, u.AA, argument)) * u.AA
    lines = [_measures(line, n_rows, argument, u.AA).value for line in values]
    while lines and np.isnan(lines[-1]).all():
        lines.pop()
    if len(lines) > MAX_LINES:
        raise InputError(
            f"{argument} has {len(lines)} lines, and the limit is {MAX_LINES}. Of lines that lie "
            "close together, give the outermost."
        )
    for line in lines:
        reject(
            (line <= 0) | np.isinf(line), argument, "{:g} is not a wavelength. Correct it.", line
        )
    return read_only(np.reshape(lines, (len(lines), n_rows)) * u.AA)


def _position_angles(values: Any, n_rows: int, argument: str) -> u.Quantity:
    angles = _measures(values, n_rows, argument, u.deg)
    reject(np.isinf(angles), argument, "{:g} is not an angle. Use NaN for none.", angles.value)
    return angles


def _priorities(priority: Any, n_rows: int, argument: str) -> np.ndarray:
    values = numbers(priority, n_rows, argument, 0)
    cure = "Use a positive number, or 0 for a source that is only a neighbour."
    reject(~np.isfinite(values), argument, "{} is not a priority. " + cure, values)
    reject(values < 0, argument, "{:g} is negative. " + cure, values)
    reject(values > 1e15, argument, "{:g} is over the limit of 1e15. Rescale.", values)
    return values


def priorities_from_ranks(rank: Any, n_rows: int) -> np.ndarray:
    """Return the priorities that ranks stand for; 0 for a blank."""
    ranks, blank = numbers(rank, n_rows, "rank", 1), numbers(rank, n_rows, "rank", 0) == 0
    cure = "The best rank is 1; leave it blank for a source that is only a neighbour."
    reject(~((ranks >= 1) & (ranks <= 1e15)), "rank", "{:g} is not a rank. " + cure, ranks)
    return np.where(blank, 0.0, ranks.max() - ranks + 1)


def _visits(visits: Any, n_rows: int, argument: str) -> np.ndarray:
    counts = numbers(visits, n_rows, argument, 1)
    bad = ~np.isin(counts, np.arange(1, MAX_MASKS + 1))
    reject(bad, argument, f"{{:g}} is not a whole number from 1 to {MAX_MASKS}.", counts)
    return read_only(counts.astype(int))


def _tiers(tiers: Any, n_rows: int, argument: str) -> np.ndarray:
    given = np.nan_to_num(numbers(tiers, n_rows, argument, 0), posinf=-1, neginf=-1)
    bad = (given < 0) | (given > 1e6) | (given % 1 != 0)
    reject(bad, argument, "{:g} is not a tier. Use whole numbers, with 1 for the best.", given)
    return read_only(given.astype(int))


def _redshifts(redshifts: Any, n_rows: int, argument: str) -> np.ndarray:
    given = numbers(redshifts, n_rows, argument, np.nan)
    is_code = np.isin(given.round(5), _REDSHIFT_CODES) | (given <= -0.9) | (given >= 50)
    return read_only(np.where(is_code, np.nan, given))


def listed_redshifts(cells: Any, argument: str) -> np.ndarray:
    """Return the redshifts in a table's column, with NaN for its words and its placeholders.

    Among galaxies 0 is a placeholder. It is real among stars, and in a column of nothing else.
    """
    if np.asarray(cells).dtype.kind in "SUO":
        cells = [_number_or_nan(cell) for cell in cells]
    redshifts = _redshifts(cells, len(cells), argument)
    sizes = abs(redshifts[np.isfinite(redshifts) & (redshifts != 0)])
    are_galaxies = len(sizes) > 0 and np.median(sizes) > _FASTEST_STAR
    return read_only(np.where(are_galaxies & (redshifts == 0), np.nan, redshifts))


def _number_or_nan(cell: Any) -> float:
    try:
        return np.nan if cell is np.ma.masked else float(cell)
    except (TypeError, ValueError):
        return np.nan


def _names(values: Any, n_rows: int, argument: str) -> np.ndarray:
    """Return names as text. A row with none is named after its number, counted from 0."""
    if values is None:
        return read_only(np.arange(n_rows).astype(f"U{len(str(n_rows))}"))
    text, missing = _unmasked(values)
    if text.dtype.kind in "SO":
        items = [
            v.decode(errors="backslashreplace") if isinstance(v, bytes) else v for v in text.flat
        ]
        text = np.array(["" if item is None else str(item) for item in items]).reshape(text.shape)
    text = per_row(text.astype(str), n_rows, argument)
    blank = (text == "") | missing
    if not blank.any():
        return text
    made_up = _names(None, n_rows, argument)
    while (taken := blank & np.isin(made_up, text[~blank])).any():
        made_up = np.where(taken, "row" + made_up, made_up)
    return read_only(np.where(blank, made_up, text))


def flags(blank: bool) -> Kind:
    """Return the kind of a column of booleans, in which a missing one means ``blank``."""
    return Kind(partial(_flags, blank=blank), "flag")


def ranges(unit: u.UnitBase) -> Kind:
    """Return the kind of a column of pairs (least, greatest)."""
    return Kind(partial(_ranges, unit=unit), "measure", unit, 2)


ANGLES = Kind(partial(_measures, unit=u.arcsec), "measure", u.arcsec)
POSITION_ANGLES = Kind(_position_angles, "measure", u.deg)
LINES = Kind(_lines, "measure", u.AA, "+")
SIDE_LENGTHS = Kind(_sides, "measure", u.arcsec, 2)
MAGNITUDES, PRIORITIES = Kind(_magnitudes, "number"), Kind(_priorities, "number")
NAMES, VISITS = Kind(_names), Kind(_visits, "whole")
TIERS, REDSHIFTS = Kind(_tiers, "whole"), Kind(_redshifts, "number")
