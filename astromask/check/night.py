"""A mask at the time for which it was designed: its angle to the zenith, and its altitude."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord, get_sun
from astropy.time import Time

from ..catalog.frames import offline
from ..errors import Message, option
from ..instrument import Telescope
from ..instrument.telescope import (
    bad_angles,
    bars_may_move,
    highest_altitude,
    horizon_axes,
    lowest_altitude_at,
)
from ..mask import Mask
from ..mask.provenance import Pointings, provenance_of

# Minutes from ``obstime`` within which a bad angle of the rotator gets a caution.
_CLOSE_CALL = 15


class _View(NamedTuple):
    """The telescope's axis at ``obstime``, in degrees."""

    telescope: Telescope
    axis: SkyCoord
    time: Time
    when: str
    altitude: float
    azimuth: float
    from_parallactic: float  # the position angle, less the parallactic angle
    is_day: bool


def _view(mask: Mask, axis: SkyCoord) -> _View | None:
    telescope, rules = mask.instrument.telescope, provenance_of(mask).rules
    if telescope is None or not (obstime := rules.obstime) or not rules.time_of_day:
        return None
    with offline():
        time = Time(obstime)
        horizon = horizon_axes(telescope, time)
        # astropy has the Sun for those years alone.
        is_day = 1901 < time.jyear < 2099 and horizon[2] @ get_sun(time).cartesian.xyz.value > 0
    zenith = SkyCoord(*horizon[2], representation_type="cartesian")
    east, north, up = horizon @ axis.cartesian.xyz.value
    turn = (mask.position_angle - axis.position_angle(zenith)).to_value(u.deg)
    altitude, azimuth = np.degrees(np.arctan2([up, east], [np.hypot(east, north), north]))
    when = f"{obstime[:10]} {obstime[11:16]} UTC"
    return _View(
        telescope, axis, time, when, altitude, azimuth % 360, (turn + 180) % 360 - 180, is_day
    )


def _nearest_bad_moment(mask: Mask, view: _View, window: float, slack: float) -> str | None:
    """Say when the rotator is at a bad angle, if it is within some minutes of ``obstime``."""
    if not (bad := bad_angles(view.telescope)):
        return None
    minutes = np.linspace(-window, window, 2 * math.ceil(4 * window) + 1)
    with offline():
        times = Time(view.time.jd1, view.time.jd2 + minutes / 1440, format="jd")
        zeniths = horizon_axes(view.telescope, times)[:, 2]
    to_zenith = view.axis.position_angle(SkyCoord(*zeniths.T, representation_type="cartesian"))
    turns = np.unwrap((mask.position_angle - to_zenith).to_value(u.deg), period=360)
    # Near the zenith the rotator may cross a whole bad range in one step, so test each step's span.
    middles, halves = (turns[1:] + turns[:-1]) / 2, abs(np.diff(turns)) / 2
    is_bad = [abs((middles - at + 180) % 360 - 180) < half + halves - slack for at, half in bad]
    moments = (minutes[1:] + minutes[:-1])[np.any(is_bad, axis=0)] / 2
    if not len(moments):
        return None
    nearest = min(moments, key=abs)
    return f"{math.ceil(abs(nearest))} min {'later' if nearest > 0 else 'earlier'}"


def angle_faults(mask: Mask, axis: SkyCoord, slack: float, precision: float) -> Iterator[str]:
    """Check the rules that tie the angle to the zenith, as seen at the telescope's axis.

    The angle may be off by ``slack`` degrees, and the centre by ``precision`` arcsec.
    """
    pointings = provenance_of(mask).pointings
    is_parallactic = pointings.position_angle == "parallactic"
    if not is_parallactic and not pointings.bars_may_move:
        return
    if (view := _view(mask, axis)) is None:
        yield "The angle depends on the zenith, but the mask has no telescope or no time of day."
        return
    # Near the zenith, a small move of the centre turns the direction to it.
    slack += precision / 3600 / max(np.cos(np.radians(view.altitude)), 1e-9)
    allowed = pointings.parallactic_tolerance or 0
    if is_parallactic and not abs(view.from_parallactic) <= allowed + slack:
        yield (
            f"The position angle is {abs(view.from_parallactic):.6g} deg from the parallactic "
            f"angle at {view.when}, but must be within {allowed:g}."
        )
    may_move = bars_may_move(view.telescope, view.from_parallactic, slack)
    if pointings.bars_may_move and not may_move:
        yield f"The bars must be free to move at {view.when}, but the rotator is at a bad angle."
    elif (window := pointings.obstime_window) and (
        moment := _nearest_bad_moment(mask, view, window, slack)
    ):
        yield (
            f"The bars must be free to move within {window:g} min of {view.when}, but the rotator "
            f"is at a bad angle {moment}."
        )


def night_cautions(mask: Mask, axis: SkyCoord) -> Iterator[str]:
    """Yield the cautions about ``obstime``, if it has a time of day."""
    if (view := _view(mask, axis)) is None:
        return
    telescope, advice = view.telescope, "Check " + option("obstime") + ", which is UTC by default."
    pointings = provenance_of(mask).pointings
    lowest, highest = lowest_altitude_at(telescope, view.azimuth), highest_altitude(telescope)
    if not lowest <= view.altitude <= highest:
        limits = f"{telescope.name} observes from {lowest:g} to {highest:g} deg there"
        state = "not up" if view.altitude < 0 else "out of reach"
        reason = f"its altitude is {view.altitude:.1f} deg"
        if view.altitude >= 0:
            reason += f", and {limits}"
        yield f"The field is {state} at {view.when}: {reason}. " + advice
    elif view.is_day:
        yield f"The Sun is up at {telescope.name} at {view.when}. " + advice
    elif not bars_may_move(telescope, view.from_parallactic, 1e-4):
        yield (
            f"The bars should not move at {view.when}, when the rotator is at a bad angle. "
            "Configure the mask at another time, or give " + _cure(pointings) + "."
        )
    elif pointings.obstime_window is None and (
        moment := _nearest_bad_moment(mask, view, _CLOSE_CALL, 1e-4)
    ):
        cure = _cure(pointings, option("obstime_window", 2 * _CLOSE_CALL * u.min))
        yield (
            f"The bars may move at {view.when}, but not {moment}, when the rotator is at a bad "
            "angle. For time to spare, give " + cure + "."
        )


def _cure(pointings: Pointings, *more: str) -> Message:
    """Return the options that would keep the rotator from its bad angles."""
    options = [*([] if pointings.bars_may_move else [option("bars_may_move", True)]), *more]
    if pointings.position_angle == "parallactic":
        options.append("a wider " + option("parallactic_tolerance"))
    return Message(" and ").join(options)
