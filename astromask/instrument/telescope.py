"""The telescope that carries a spectrograph: its site, where it can point, and its rotator."""

from dataclasses import dataclass
from typing import Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import astropy.units as u
import erfa
import numpy as np
from astropy.time import Time

from ..catalog.frames import offline
from ..declarations import Declared, Kind, declare
from ..errors import InputError
from ..quantities import TEXT, in_unit, measure, read_only


def _timezone(value: Any, argument: str) -> str:
    try:
        return ZoneInfo(value).key
    except (ZoneInfoNotFoundError, OSError, TypeError, ValueError) as error:
        raise InputError(
            f"{argument} must name a time zone, such as 'Pacific/Honolulu', not {value!r}."
        ) from error


def _angles(value: Any, argument: str) -> u.Quantity:
    angles = np.atleast_1d(in_unit(value, u.deg, argument))
    if angles.ndim > 1 or not np.isfinite(angles).all():
        raise InputError(f"{argument} must be a list of angles, not {value}.")
    return read_only(angles * u.deg)


_ANGLE, _ANGLES = measure(u.deg), Kind(_angles, "measure", u.deg, "+")
_ALTITUDE = measure(u.deg, least=0)


@dataclass(frozen=True, kw_only=True, eq=False)
class Telescope(Declared):
    """A site, the part of its sky that can be observed, and a rotator. Omit what is unknown.

    Parameters
    ----------
    longitude, latitude : Quantity
        Of the site. Longitude grows to the east.
    height : Quantity
        Above sea level.
    name : str
        Name for summaries.
    timezone : str
        The site's time zone, such as "Pacific/Honolulu".
    pressure : Quantity, optional
        Of the air, for refraction. Default: the standard atmosphere's at that height.
    lowest_altitude, highest_altitude : Quantity, optional
        The limits of pointing.
    deck_altitude : Quantity, optional
        The lowest altitude over an obstruction, such as a Nasmyth deck.
    deck_azimuths : Quantity, optional
        The azimuths at which that obstruction begins and ends, from north through east.
    rotator_offset : Quantity, optional
        The rotator's drive angle is the position angle, less the parallactic angle, plus this.
        That is the rule of a Cassegrain focus.
    bad_rotator_angles : Quantity, optional
        Drive angles at which the bars should not move.
    bad_rotator_margin : Quantity, optional
        How far from those the rotator must be.
    """

    longitude: u.Quantity = declare(_ANGLE)
    latitude: u.Quantity = declare(_ANGLE)
    height: u.Quantity = declare(measure(u.m, least=-500), "0 m")
    name: str = declare(TEXT, "the telescope")
    timezone: str = declare(Kind(_timezone), "UTC")
    pressure: u.Quantity | None = declare(measure(u.hPa, least=0), None)
    lowest_altitude: u.Quantity | None = declare(_ALTITUDE, None)
    highest_altitude: u.Quantity | None = declare(_ALTITUDE, None)
    deck_altitude: u.Quantity | None = declare(_ALTITUDE, None)
    deck_azimuths: u.Quantity | None = declare(_ANGLES, None)
    rotator_offset: u.Quantity | None = declare(_ANGLE, None)
    bad_rotator_angles: u.Quantity | None = declare(_ANGLES, None)
    bad_rotator_margin: u.Quantity | None = declare(measure(u.deg, above=0), None)

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in "latitude", "lowest_altitude", "highest_altitude", "deck_altitude":
            if (angle := getattr(self, name)) is not None and abs(angle) > 90 * u.deg:
                raise InputError(f"{name} must be within 90 deg of zero, not {angle}.")
        if self.height > 10 * u.km:
            raise InputError(f"height must be at most 10 km, not {self.height}. Check its unit.")
        for name, needed in (
            ("deck_altitude", "deck_azimuths"),
            ("deck_azimuths", "deck_altitude"),
            ("bad_rotator_angles", "bad_rotator_margin"),
            ("bad_rotator_angles", "rotator_offset"),
        ):
            if getattr(self, name) is not None and getattr(self, needed) is None:
                raise InputError(f"{name} needs {needed} too. Give both, or neither.")
        if self.deck_azimuths is not None and len(self.deck_azimuths) != 2:
            raise InputError(f"deck_azimuths must be two angles, not {self.deck_azimuths}.")
        if lowest_altitude_at(self, 0.0, deck=False) >= highest_altitude(self):
            raise InputError("lowest_altitude must be below highest_altitude, and below 90 deg.")


# For the rest of the package, in degrees.


def horizon_axes(telescope: Telescope, time: Time) -> np.ndarray:
    """Return the ICRS directions of east, north and the zenith, with shape (..., 3, 3).

    UTC stands in for UT1, which costs at most 14 arcsec. No table of the Earth's rotation is
    then needed, so that a mask is judged alike on every machine and in any year.
    """
    with offline():
        tt, utc = time.tt, time.utc
    lon, lat = telescope.longitude.to_value(u.rad), telescope.latitude.to_value(u.rad)
    east, up = np.array([-np.sin(lon), np.cos(lon), 0]), erfa.s2c(lon, lat)
    to_earth = erfa.c2t00b(tt.jd1, tt.jd2, utc.jd1, utc.jd2, 0, 0)
    return np.array([east, np.cross(up, east), up]) @ to_earth


def lowest_altitude_at(telescope: Telescope, azimuth: Any, *, deck: bool = True) -> Any:
    """Return the lowest altitude at some azimuths: the horizon's, if no other is known."""
    lowest = 0.0 if telescope.lowest_altitude is None else telescope.lowest_altitude.value
    if not deck or telescope.deck_azimuths is None or telescope.deck_altitude is None:
        return np.full(np.shape(azimuth), lowest)
    first, last = telescope.deck_azimuths.value
    over_deck = (azimuth - first) % 360 <= (last - first) % 360
    return np.where(over_deck, max(telescope.deck_altitude.value, lowest), lowest)


def highest_altitude(telescope: Telescope) -> float:
    """Return the highest altitude: the zenith's, if no other is known."""
    return 90.0 if telescope.highest_altitude is None else telescope.highest_altitude.value


def bad_angles(telescope: Telescope) -> list[tuple[float, float]]:
    """Return the middle and half-width of each bad range of angle from the parallactic."""
    angles, margin = telescope.bad_rotator_angles, telescope.bad_rotator_margin
    if angles is None or margin is None:
        return []
    return [(angle, float(margin.value)) for angle in (angles - telescope.rotator_offset).value]


def bars_may_move(telescope: Telescope, from_parallactic: Any, slack: float = 0.0) -> Any:
    """Say whether the bars may move at position angles that are counted from the zenith."""
    clear = np.ones(np.shape(from_parallactic), bool)
    for middle, half in bad_angles(telescope):
        clear &= abs((from_parallactic - middle + 180) % 360 - 180) >= half - slack
    return clear


def air_pressure(telescope: Telescope) -> float:
    """Return the pressure at the site, in hPa."""
    if telescope.pressure is not None:
        return telescope.pressure.value
    return 1013.25 * (1 - 2.25577e-5 * telescope.height.value) ** 5.25588
