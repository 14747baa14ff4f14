"""The kinds of value that the design options take, and how each becomes plain numbers."""

import math
from typing import Any

import astropy.units as u
import numpy as np

from ..catalog.frames import offline, to_icrs
from ..declarations import Kind
from ..errors import InputError, option
from ..night.dates import read_moment
from ..quantities import MAGNITUDE_RANGE, in_unit, measure, scalar_in_unit
from .zenith import PARALLACTIC, Ranges


def _angle_ranges(position_angle: Any, argument: str) -> Ranges | str:
    """Return ranges in degrees, each from its first angle upwards; or `PARALLACTIC`."""
    items = position_angle if isinstance(position_angle, (list, tuple)) else [position_angle]
    if any(isinstance(item, str) and item.strip().lower() == PARALLACTIC for item in items):
        if len(items) > 1:
            cure = "For a range around it, give " + option("parallactic_tolerance") + "."
            raise InputError(argument + f" cannot mix {PARALLACTIC!r} with other angles. " + cure)
        return PARALLACTIC
    if not isinstance(position_angle, (list, tuple)):
        position_angle = np.atleast_1d(in_unit(position_angle, u.deg, argument)) * u.deg
    ranges = []
    for item in position_angle:
        ends = in_unit(item, u.deg, argument)
        if ends.shape not in ((), (2,)) or not np.isfinite(ends).all():
            raise InputError(
                argument + f" holds {item}. Give one angle, a list of angles, or a list of "
                "ranges such as [(350, 10)] * u.deg."
            )
        first, last = np.broadcast_to(ends, 2).tolist()
        span = 360.0 if last - first >= 360 else (last - first) % 360
        ranges.append((first % 360, first % 360 + span))
    if not ranges:
        raise InputError(argument + " is an empty list. Use None to allow any angle.")
    return [list(ends) for ends in sorted(set(ranges))]


def _center(center: Any, argument: str) -> list[float]:
    icrs, _ = to_icrs(center, argument)
    if len(icrs) != 1:
        raise InputError(argument + f" must be one position, not {len(icrs)}.")
    return [float(icrs.ra.deg[0]), float(icrs.dec.deg[0])]


def _date(obstime: Any, argument: str) -> str:
    time, _ = read_moment(obstime, argument)
    with offline():
        return str(time.isot)


def _seconds(time_limit: Any, argument: str) -> float | None:
    if isinstance(time_limit, (int, float, np.number)):
        time_limit = time_limit * u.s
    if time_limit == math.inf * u.s:
        return None
    return scalar_in_unit(time_limit, u.s, argument, least=0)


def _window(window: Any, argument: str) -> float:
    if (minutes := scalar_in_unit(window, u.min, argument, least=0)) > 360:
        raise InputError(argument + f" must be at most 6 hours, not {window}.")
    return minutes


def _name(name: Any, argument: str) -> str:
    if not isinstance(name, str) or not name:
        raise InputError(argument + f" must be some text, not {name!r}.")
    return name


DISTANCE, TURN = measure(plain=True, least=0), measure(u.deg, plain=True, least=0)
MAGNITUDES = MAGNITUDE_RANGE._replace(check=lambda *args: list(MAGNITUDE_RANGE.check(*args)))
ANGLE_RANGES = Kind(_angle_ranges)
CENTER = Kind(_center)
DATE = Kind(_date)
NAME = Kind(_name)
SECONDS = Kind(_seconds, "measure", u.s)
WINDOW = Kind(_window, "measure", u.min)
