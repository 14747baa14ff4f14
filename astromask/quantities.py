"""Checks that turn users' values into plain ones, once, at the boundary."""

import math
import numbers
from functools import partial
from typing import Any

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from astropy.table import QTable

from .declarations import Kind
from .errors import InputError


def in_unit(value: Any, unit: u.UnitBase, argument: str) -> np.ndarray:
    """Return a Quantity, a sequence of them or a string such as ``"4 arcsec"`` in ``unit``.

    Masked entries become NaN.
    """
    try:
        if isinstance(value, (list, tuple)):
            return np.array([in_unit(item, unit, argument) for item in value], dtype=float)
        if not isinstance(value, str) and getattr(value, "unit", None) is None:
            raise TypeError("no unit")
        numbers_ = u.Quantity(getattr(value, "unmasked", value), dtype=float).to_value(unit)
    except (TypeError, ValueError, u.UnitsError) as error:
        shown = f", not {value!r}" if np.isscalar(value) or value is None else ""
        raise InputError(
            argument + f" needs a unit that converts to {unit}{shown}. "
            f"Multiply by one, as in 4 * u.{unit}."
        ) from error
    return np.where(getattr(value, "mask", False), np.nan, numbers_)


def scalar_in_unit(
    value: Any,
    unit: u.UnitBase,
    argument: str,
    *,
    least: float = -np.inf,
    above: float = -np.inf,
) -> float:
    """Return one finite Quantity in ``unit``, no less than ``least`` and more than ``above``."""
    number = in_unit(value, unit, argument)
    if number.ndim or not np.isfinite(number):
        raise InputError(argument + f" must be one finite value, not {value}.")
    if number < least:
        raise InputError(argument + f" must be at least {least:g} {unit}, not {value}.")
    if number <= above:
        raise InputError(argument + f" must be more than {above:g} {unit}, not {value}.")
    return float(number)


def whole_number(value: Any, argument: str, least: int, most: float = np.inf) -> int:
    """Return an integer from ``least`` to ``most``."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise InputError(argument + f" must be a whole number, not {value!r}.")
    if not least <= int(value) <= most:
        allowed = f"at least {least}" if most == np.inf else f"from {least} to {most:,}"
        raise InputError(argument + f" must be {allowed}, not {value}.")
    return int(value)


def measure(unit: u.UnitBase = u.arcsec, *, plain: bool = False, **limits: float) -> Kind:
    """Return the kind of a Quantity within limits. It is stored in ``unit``, perhaps ``plain``."""

    def check(value: Any, argument: str) -> Any:
        number = scalar_in_unit(value, unit, argument, **limits)
        return number if plain else read_only(number * unit)

    return Kind(check, "measure", unit)


def whole(least: int = 0, most: float = np.inf) -> Kind:
    """Return the kind of an integer from ``least`` to ``most``."""
    return Kind(partial(whole_number, least=least, most=most), "whole")


def one_of(*choices: str) -> Kind:
    """Return the kind of a word from a list."""

    def check(value: Any, argument: str) -> str:
        if not isinstance(value, str) or value not in choices:
            listed = ", ".join(map(repr, choices))
            raise InputError(argument + f" must be one of {listed}, not {value!r}.")
        return value

    return Kind(check)


def _flag(value: Any, argument: str) -> bool:
    if not isinstance(value, (bool, np.bool_)):
        raise InputError(argument + f" must be true or false, not {value!r}.")
    return bool(value)


def _text(value: Any, argument: str) -> str:
    if not isinstance(value, str):
        raise InputError(argument + f" must be text, not {value!r}.")
    return str(value)


def _magnitude(value: Any, argument: str) -> float:
    value = value.value if "mag" in str(getattr(value, "unit", "")) else value
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(argument + f" must be one magnitude, not {value!r}.")
    return float(value)


def _magnitude_range(value: Any, argument: str) -> tuple[float, ...]:
    ends = tuple(_magnitude(end, argument) for end in value) if np.iterable(value) else ()
    if len(ends) != 2 or ends[0] > ends[1]:
        raise InputError(argument + f" must be (brightest, faintest), such as 15 18, not {value}.")
    return ends


def _fraction(value: Any, argument: str) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not 0 < float(value) <= 1:
        raise InputError(argument + f" must be above 0 and at most 1, not {value!r}.")
    return float(value)


def part(owner: type) -> Kind:
    """Return the kind of an object that is made of declarations itself."""

    def check(value: Any, argument: str) -> Any:
        if isinstance(value, dict):  # as a table's meta holds it
            value = owner(**value)
        if not isinstance(value, owner):
            raise InputError(argument + f" must be a {owner.__name__}, not {value!r}.")
        return value

    return Kind(check, "table", owner=owner)


def _bands(value: Any, argument: str) -> tuple[int, ...]:
    return tuple(sorted({whole_number(band, argument, 0) for band in np.ravel(value).tolist()}))


FLAG, TEXT, MAGNITUDE = Kind(_flag, "flag"), Kind(_text), Kind(_magnitude, "number")
MAGNITUDE_RANGE, FRACTION = Kind(_magnitude_range, "number", nargs=2), Kind(_fraction, "number")
BANDS = Kind(_bands, "whole", nargs="+")


def arcsec(angle: u.Quantity) -> Any:
    """Return an angle that is already checked, in arcsec."""
    return angle.to_value(u.arcsec)


def read_only(array: Any) -> Any:
    """Lock an array or a Quantity, so that ``*=`` cannot change a frozen object."""
    array.flags.writeable = False
    return array


def identical(one: Any, other: Any) -> bool:
    """Compare two values, tables or positions exactly, with NaN equal to NaN."""
    if isinstance(one, QTable):
        return one.colnames == other.colnames and all(
            len(one) == len(other) == 0 or identical(one[name], other[name])
            for name in one.colnames
        )
    if isinstance(one, SkyCoord):
        return one.shape == other.shape and not np.any(one.separation(other).arcsec > 1e-9)
    if not isinstance(one, np.ndarray):
        return one is other or bool(np.all((one == other) | ((one != one) & (other != other))))
    if one.shape != np.shape(other) or getattr(one, "unit", None) != getattr(other, "unit", None):
        return False
    if one.dtype == object:
        return all(map(identical, np.asarray(one).flat, np.asarray(other).flat))
    (a, a_blank), (b, b_blank) = _values_and_blanks(one), _values_and_blanks(other)
    return np.array_equal(a_blank, b_blank) and np.array_equal(a[~a_blank], b[~b_blank])


def _values_and_blanks(column: Any) -> tuple[np.ndarray, np.ndarray]:
    values = np.asarray(getattr(column, "unmasked", column))
    if values.dtype.kind == "S":  # files give bytes back as text
        values = np.strings.decode(values, "utf-8", "backslashreplace")
    return values, np.asarray(getattr(column, "mask", False) | (values != values))
