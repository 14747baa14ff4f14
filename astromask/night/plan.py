"""The public call that follows a mask through a night."""

import dataclasses
import datetime
from collections.abc import Iterable
from typing import Any, NamedTuple

import astropy.units as u
import erfa
import numpy as np
from astropy.table import MaskedColumn, QTable, vstack

from ..errors import InputError, option
from ..instrument import Telescope, layout_of
from ..instrument.telescope import air_pressure, bars_may_move, highest_altitude, lowest_altitude_at
from ..mask import Mask, MaskSet, axes_of
from ..mask.kinds import kind_of
from ..mask.provenance import provenance_of
from ..projection import carried_to
from ..quantities import arcsec, scalar_in_unit
from .dates import is_ut_date
from .sky import DARK, NightSky, evening_of, night_sky


class Night(NamedTuple):
    """The night of one mask."""

    mask: Mask
    telescope: Telescope  # with the user's lowest altitude
    evening: datetime.date
    table: QTable


def plan_night(
    mask: Mask | MaskSet, date: Any = None, *, lowest_altitude: u.Quantity | None = None
) -> QTable:
    """Follow a mask, or each of a set, through a night at its telescope.

    Parameters
    ----------
    mask : Mask or MaskSet
        Its instrument must have a `Telescope`.
    date : str, date or Time, optional
        The local date of the evening, such as "2027-03-01" or "1 March 2027". With a time of day,
        which is UTC unless it names its zone, the night around that moment. "2027-03-02 UT" is the
        night whose middle falls on that date in UT. Default: the ``obstime`` of the design.
    lowest_altitude : Quantity, optional
        Replaces the telescope's. If neither is known, the horizon is the limit.

    Returns
    -------
    QTable
        A row for each minute from sunset to sunrise: ``time`` (UTC), ``local_time``, ``altitude``,
        ``azimuth``, ``airmass``, ``parallactic_angle``, ``rotator_angle``, ``observable`` (in the
        dark and within the telescope's limits), ``bars_may_move``, ``refraction`` (the greatest
        shift of a target across its slit), ``sun_altitude``, ``moon_altitude`` and
        ``moon_distance``. What is unknown is NaN or masked. For a set, the masks and their
        twins follow one another, and ``mask`` names them.

    Raises
    ------
    InputError
        If the date is missing or ambiguous, or the instrument has no telescope.

    Examples
    --------
    >>> from astromask import MOSFIRE, design_mask, example_catalog, plan_night
    >>> night = plan_night(design_mask(example_catalog(), MOSFIRE), "2027-03-01")
    >>> print(night["local_time"][0])
    2027-03-01 18:28-10:00
    """
    nights = nights_of(mask, date, lowest_altitude)
    if isinstance(mask, Mask):
        return nights[0].table
    for night in nights:
        night.table.add_column(night.mask.name, name="mask", index=0)
    return vstack([night.table for night in nights], metadata_conflicts="silent")


def date_of(mask: Mask) -> str | None:
    """Return the ``obstime`` of a design, with a time of day only if it was given one."""
    rules = provenance_of(mask).rules
    if (obstime := rules.obstime) is None or rules.time_of_day:
        return obstime
    return obstime[:10] + (" UT" if is_ut_date(obstime, has_time_of_day=False) else "")


def first_date(masks: Iterable[Mask]) -> str | None:
    """Return `date_of` the first mask that has one."""
    return next(filter(None, map(date_of, masks)), None)


def nights_of(masks: Any, date: Any, lowest_altitude: u.Quantity | None = None) -> list[Night]:
    """Check the arguments of `plan_night`, and return the night of each mask."""
    listed = list(masks.masks_and_twins) if isinstance(masks, MaskSet) else [masks]
    if not listed or not all(isinstance(mask, Mask) for mask in listed):
        raise InputError(f"A night needs a Mask or a MaskSet, not {type(masks).__name__}.")
    if (date := first_date(listed) if date is None else date) is None:
        cure = "Give that of the evening, as in " + option("date", "2027-03-01") + "."
        raise InputError("The mask was designed for no date. " + cure)
    nights = []
    for mask in listed:
        telescope = _telescope(mask, lowest_altitude)
        evening = evening_of(date, telescope)
        table = _table(mask, telescope, night_sky(telescope, evening))
        table.meta |= {"evening": str(evening), "timezone": telescope.timezone}
        nights.append(Night(mask, telescope, evening, table))
    return nights


def _telescope(mask: Mask, lowest_altitude: u.Quantity | None) -> Telescope:
    if (telescope := mask.instrument.telescope) is None:
        raise InputError(
            f"The telescope of {mask.instrument.name} is not known. Give the instrument a "
            "Telescope, or its file a [telescope] table, and design the mask with that."
        )
    if lowest_altitude is None:
        return telescope
    lowest = scalar_in_unit(lowest_altitude, u.deg, option("lowest_altitude"), least=0)
    if lowest >= (highest := highest_altitude(telescope)):
        raise InputError(option("lowest_altitude") + f" must be below {highest:g} deg.")
    return dataclasses.replace(telescope, lowest_altitude=lowest * u.deg)


def _table(mask: Mask, telescope: Telescope, sky: NightSky) -> QTable:
    at_axis = carried_to(axes_of(mask), layout_of(mask.instrument).axis)
    center = at_axis[2]  # where the telescope points
    altitude, azimuth, sun = sky.altitude(center), sky.azimuth(center), sky.altitude(sky.sun)
    airmass = 1 / np.sin(np.radians(np.where(altitude > 0, altitude, np.nan)))
    # The position angle of +y, counted from the direction to the zenith.
    x, y, _ = at_axis @ sky.horizon[:, 2].T
    from_zenith = -np.degrees(np.arctan2(x, y))
    offset = np.nan if telescope.rotator_offset is None else telescope.rotator_offset.value
    lowest, highest = lowest_altitude_at(telescope, azimuth), highest_altitude(telescope)
    in_limits = (altitude >= lowest) & (altitude <= highest)
    unknown = telescope.bad_rotator_angles is None
    columns = {
        "time": sky.time,
        "local_time": sky.local_time,
        "altitude": altitude * u.deg,
        "azimuth": azimuth * u.deg,
        "airmass": airmass,
        "parallactic_angle": _wrapped(mask.position_angle.to_value(u.deg) - from_zenith),
        "rotator_angle": _wrapped(from_zenith + offset),
        "observable": in_limits & (sun < DARK),
        "bars_may_move": MaskedColumn(bars_may_move(telescope, from_zenith), mask=unknown),
        "refraction": _refraction(mask, telescope, airmass, np.radians(from_zenith)),
        "sun_altitude": sun * u.deg,
        "moon_altitude": sky.altitude(sky.moon) * u.deg,
        "moon_distance": np.degrees(np.arccos((sky.moon @ center).clip(-1, 1))) * u.deg,
    }
    return QTable(columns)


def _wrapped(degrees: np.ndarray) -> u.Quantity:
    return ((degrees + 180) % 360 - 180) * u.deg


def _refraction(
    mask: Mask, telescope: Telescope, airmass: np.ndarray, from_zenith: np.ndarray
) -> u.Quantity:
    """Return the greatest shift of a target across its slit, while the centre is held in place.

    A refraction of A tan z shrinks the field by A sideways, and by A sec^2 z towards the zenith.
    """
    # For dry air at 0 Celsius and 1.6 microns; from V to K it changes by less than 2%.
    constant, _ = erfa.refco(air_pressure(telescope), 0, 0, 1.6)
    # As complex numbers x + iy.
    places = arcsec(mask.targets["x"]) + 1j * arcsec(mask.targets["y"])
    upwards = 1j * np.exp(1j * from_zenith)[:, np.newaxis]
    heights = (places / upwards).real
    shifts = constant * (places + (airmass[:, np.newaxis] ** 2 - 1) * heights * upwards)
    tilts = dict(zip(mask.slits["row"].tolist(), kind_of(mask).tilts(mask.slits), strict=True))
    across = (
        shifts * np.exp([1j * tilts.get(row, 0) for row in mask.targets["row"].tolist()])
    ).real
    return abs(across).max(axis=1, initial=0) * u.arcsec
