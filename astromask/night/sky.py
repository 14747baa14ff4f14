"""The sky over a telescope through one night, minute by minute."""

import datetime
import functools
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import astropy.units as u
import numpy as np
from astropy.coordinates import get_body, get_sun
from astropy.time import Time

from ..catalog.frames import offline
from ..errors import InputError, option
from ..instrument import Telescope
from ..instrument.telescope import horizon_axes
from .dates import is_ut_date, read_moment

#: Degrees of the Sun's altitude. Night is dark from the end of nautical twilight: our own choice.
SUNSET, DARK = -50 / 60, -12.0


class NightSky(NamedTuple):
    """An entry for each minute from sunset to sunrise."""

    time: Time
    local_time: list[str]
    horizon: np.ndarray  # the ICRS directions of east, north and the zenith
    sun: np.ndarray  # directions, as seen from the site
    moon: np.ndarray

    def altitude(self, direction: np.ndarray) -> np.ndarray:
        """Return the altitude of a direction, or of one for each minute, in degrees."""
        return np.degrees(np.arcsin(np.vecdot(self.horizon[:, 2], direction).clip(-1, 1)))

    def azimuth(self, direction: np.ndarray) -> np.ndarray:
        """Return the azimuth of a direction, in degrees from north through east."""
        east, north, _ = (self.horizon @ direction).T
        return np.degrees(np.arctan2(east, north)) % 360


def evening_of(date: Any, telescope: Telescope) -> datetime.date:
    """Return the local date on which a night begins. A moment means the night around it."""
    time, has_time_of_day = read_moment(date, option("date"))
    with offline():
        year, month, day, hour, minute, _ = time.ymdhms.tolist()
    if not 1960 <= year <= 2098:  # the span of UTC and of astropy's own ephemeris
        raise InputError(option("date") + f" must be in the years 1960 to 2098, not {year}.")
    if not has_time_of_day and not is_ut_date(time, has_time_of_day):
        return datetime.date(year, month, day)
    moment = datetime.datetime(year, month, day, hour, minute)
    guess = moment.date() + datetime.timedelta(days=2)
    while _noon(guess, telescope) > moment:
        guess -= datetime.timedelta(days=1)
    return guess


def _noon(day: datetime.date, telescope: Telescope) -> datetime.datetime:
    """Return the UTC of mean solar noon on a local date."""
    noon = datetime.datetime.combine(day, datetime.time(12))
    ahead = ZoneInfo(telescope.timezone).utcoffset(noon) or datetime.timedelta()
    minutes = 4 * telescope.longitude.value - ahead.total_seconds() / 60
    return noon - ahead - datetime.timedelta(minutes=round((minutes + 720) % 1440 - 720))


@functools.lru_cache(maxsize=4)
def night_sky(telescope: Telescope, evening: datetime.date) -> NightSky:
    """Return the night that begins on a local date; the whole day, if the Sun does not set."""
    noon, zone = _noon(evening, telescope), ZoneInfo(telescope.timezone)
    moments = [noon + datetime.timedelta(minutes=minute) for minute in range(24 * 60)]
    with offline():
        time = Time(np.array(moments, "datetime64[s]"))
        time.format = "iso"
        horizon, sun = horizon_axes(telescope, time), _directions(get_sun(time).cartesian.xyz.T)
        down = np.vecdot(horizon[:, 2], sun) < np.sin(np.radians(SUNSET))
        kept = np.flatnonzero(down if down.any() else ~down)
        moon = get_body("moon", time[kept], ephemeris="builtin").cartesian.xyz.T
    moon = _directions(moon - horizon[kept, 2] * u.Quantity(1, u.R_earth))
    local = (moments[minute].replace(tzinfo=datetime.UTC).astimezone(zone) for minute in kept)
    local_time = [moment.isoformat(" ", "minutes") for moment in local]
    return NightSky(time[kept], local_time, horizon[kept], sun[kept], moon)


def _directions(places: u.Quantity) -> np.ndarray:
    return places.value / np.linalg.norm(places.value, axis=1, keepdims=True)
