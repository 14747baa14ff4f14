"""A mask at the moment for which it was designed: its angle to the zenith, and its altitude."""

from collections.abc import Iterator
from typing import NamedTuple

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord, get_sun
from astropy.time import Time

from ..catalog.frames import offline
from ..errors import option
from ..instrument import Telescope
from ..instrument.telescope import bars_may_move, highest_altitude, horizon_axes, lowest_altitude_at
from ..mask import Mask
from ..mask.provenance import provenance_of


class _View(NamedTuple):
    """The mask's centre at ``obstime``, in degrees."""

    telescope: Telescope
    when: str
    altitude: float
    azimuth: float
    from_parallactic: float  # the position angle, less the parallactic angle
    is_day: bool


def _view(mask: Mask) -> _View | None:
    telescope, rules = mask.instrument.telescope, provenance_of(mask).rules
    if telescope is None or not (obstime := rules.obstime) or not rules.time_of_day:
        return None
    with offline():
        time = Time(obstime)
        horizon = horizon_axes(telescope, time)
        # astropy has the Sun for those years alone.
        is_day = 1901 < time.jyear < 2099 and horizon[2] @ get_sun(time).cartesian.xyz.value > 0
    zenith = SkyCoord(*horizon[2], representation_type="cartesian")
    east, north, up = horizon @ mask.center.cartesian.xyz.value
    turn = (mask.position_angle - mask.center.position_angle(zenith)).to_value(u.deg)
    altitude, azimuth = np.degrees(np.arctan2([up, east], [np.hypot(east, north), north]))
    when = f"{obstime[:10]} {obstime[11:16]} UTC"
    return _View(telescope, when, altitude, azimuth % 360, (turn + 180) % 360 - 180, is_day)


def angle_faults(mask: Mask, slack: float, precision: float) -> Iterator[str]:
    """Check the rules that tie the angle to the zenith.

    The angle may be off by ``slack`` degrees, and the centre by ``precision`` arcsec.
    """
    pointings = provenance_of(mask).pointings
    is_parallactic = pointings.position_angle == "parallactic"
    if not is_parallactic and not pointings.bars_may_move:
        return
    if (view := _view(mask)) is None:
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


def night_cautions(mask: Mask) -> Iterator[str]:
    """Yield the cautions about ``obstime``, if it has a time of day."""
    if (view := _view(mask)) is None:
        return
    telescope, advice = view.telescope, "Check " + option("obstime") + ", which is UTC by default."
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
        cure = option("bars_may_move", True)
        if provenance_of(mask).pointings.position_angle == "parallactic":
            cure += " and a wider " + option("parallactic_tolerance")
        yield (
            f"The bars should not move at {view.when}, when the rotator is at a bad angle. "
            "Configure the mask at another time, or give " + cure + "."
        )
