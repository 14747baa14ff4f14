"""Checks that turn users' Quantities into plain numbers, once, at the boundary."""

import numbers
from typing import Any

import astropy.units as u
import numpy as np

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
            f"{argument} needs a unit that converts to {unit}{shown}. "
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
        raise InputError(f"{argument} must be one finite value, not {value}.")
    if number < least:
        raise InputError(f"{argument} must be at least {least:g} {unit}, not {value}.")
    if number <= above:
        raise InputError(f"{argument} must be more than {above:g} {unit}, not {value}.")
    return float(number)


def whole_number(value: Any, argument: str, least: int, most: float = np.inf) -> int:
    """Return an integer from ``least`` to ``most``."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise InputError(f"{argument} must be a whole number, not {value!r}.")
    if not least <= int(value) <= most:
        allowed = f"at least {least}" if most == np.inf else f"from {least} to {most:,}"
        raise InputError(f"{argument} must be {allowed}, not {value}.")
    return int(value)


def arcsec(angle: u.Quantity) -> Any:
    """Return an angle that is already checked, in arcsec."""
    return angle.to_value(u.arcsec)


def read_only(array: Any) -> Any:
    """Lock an array or a Quantity, so that ``*=`` cannot change a frozen object."""
    array.flags.writeable = False
    return array
