"""Bar readings and positions, as MAGMA's files give them."""

from typing import Any

import astropy.units as u
import numpy as np

from ...errors import InputError
from ...instrument import Instrument, Spectrograph, layout_of
from ...quantities import arcsec

#: The magnitude of a source that has none, and the priority of a star.
NO_MAGNITUDE, STAR_PRIORITY = 99.9, -1
#: The endings of the six attributes that hold a position.
POSITION_PARTS = ("RaH", "RaM", "RaS", "DecD", "DecM", "DecS")

_TICKS_PER_SECOND = 10**6


def has_bars(instrument: Spectrograph) -> bool:
    """Say whether the instrument gives what is needed for bar positions in mm."""
    if not isinstance(instrument, Instrument):
        return False
    return instrument.bar_scale is not None and instrument.bar_center is not None


def require_bars(instrument: Spectrograph) -> None:
    """Refuse an instrument that MAGMA's files cannot describe."""
    if not has_bars(instrument):
        raise InputError(
            f"MAGMA's files are for a slit unit with bar_scale and bar_center, which "
            f"{instrument.name} lacks. Write the slit table (.csv or .ecsv) instead."
        )


def bar_readings(instrument: Instrument, x: Any, width: Any) -> np.ndarray:
    """Return the readings in mm of the right and left bars around a gap, given in arcsec."""
    edges = np.array([x - width / 2, x + width / 2]) * u.arcsec
    return (instrument.bar_center + edges / instrument.bar_scale).to_value(u.mm)


def star_buffer(instrument: Instrument) -> float:
    """Return the least room in arcsec between a star and the ends of its box."""
    return max(min(layout_of(instrument).star_zones) - arcsec(instrument.bar_overlap) / 2, 0)


def fixed(value: float, decimals: int = 6) -> str:
    """Return a number with so many decimals, and no negative zero."""
    return f"{value:z.{decimals}f}"


def exact(value: float) -> str:
    """Return a number with all its digits, and no exponent."""
    return np.format_float_positional(float(value), min_digits=2)


def magnitude(value: float) -> str:
    """Return a magnitude, or MAGMA's mark for an unknown one."""
    return exact(value if np.isfinite(value) else NO_MAGNITUDE)


def sexagesimal(ra: u.Quantity, dec: u.Quantity) -> list[str]:
    """Return each position as hours, minutes, seconds, degrees, minutes and seconds.

    Rounding comes first, so that no second is 60, no hour is 24 and no zero is negative.
    """
    seconds = np.column_stack([arcsec(ra) / 15, arcsec(dec)])
    ticks = np.rint(seconds * _TICKS_PER_SECOND).astype(np.int64)
    ticks[:, 0] %= 86_400 * _TICKS_PER_SECOND
    return [f"{_in_sixtieths(time)} {_in_sixtieths(arc)}" for time, arc in ticks.tolist()]


def _in_sixtieths(ticks: int) -> str:
    minutes, rest = divmod(abs(ticks), 60 * _TICKS_PER_SECOND)
    sign = "-" if ticks < 0 else ""
    return f"{sign}{minutes // 60:02d} {minutes % 60:02d} {rest / _TICKS_PER_SECOND:09.6f}"
