"""Any celestial frame to ICRS, and proper motion, by astropy and without the network."""

import datetime
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import astropy.units as u
import numpy as np
from astropy.coordinates import (
    BaseCoordinateFrame,
    ConvertError,
    SkyCoord,
    SphericalCosLatDifferential,
    SphericalRepresentation,
    UnitSphericalCosLatDifferential,
    UnitSphericalRepresentation,
)
from astropy.time import Time
from astropy.utils import iers
from astropy.utils.exceptions import AstropyWarning
from erfa import ErfaWarning

from ..errors import InputError, RowError, quiet
from ..projection import ra_dec, unit_vectors

MAS_PER_YEAR = u.mas / u.yr
# Frames centred on the Sun or the Earth need a distance; this one has no parallax to speak of.
_FAR = 1 * u.Mpc

_OFFLINE_SETTINGS = {"auto_download": False, "auto_max_age": None}
_users_settings: dict[str, Any] = {}
_n_offline, _lock = 0, threading.Lock()  # calls under way, on all threads


@contextmanager
def offline() -> Iterator[None]:
    """Use astropy's own leap seconds and Earth rotation, however old, silently.

    Their age cannot matter to a mask. astropy's settings for this hold for the whole process, so
    the first thread to come changes them, and the last to go puts back the user's.
    """
    global _n_offline
    with _lock:
        _n_offline += 1
        for name, value in _OFFLINE_SETTINGS.items() if _n_offline == 1 else ():
            _users_settings[name] = getattr(iers.conf, name)
            setattr(iers.conf, name, value)
    try:
        with (
            quiet(ErfaWarning, message=".*dubious year"),
            quiet(AstropyWarning, message="Tried to get polar motions"),
        ):
            yield
    finally:
        with _lock:
            _n_offline -= 1
            for name, value in _OFFLINE_SETTINGS.items() if _n_offline == 0 else ():
                if getattr(iers.conf, name) == value:  # or the user has set it since
                    setattr(iers.conf, name, _users_settings[name])


def to_icrs(coords: Any, argument: str) -> tuple[SkyCoord, u.Quantity]:
    """Return 1-d ICRS directions, and their proper motions with shape (2, n), 0 where unknown."""
    if isinstance(coords, BaseCoordinateFrame):
        coords = SkyCoord(coords)
    if not isinstance(coords, SkyCoord):
        cure = " For a table, use Catalog.from_table." if hasattr(coords, "columns") else ""
        raise InputError(f"{argument} must be a SkyCoord, not {type(coords).__name__}.{cure}")
    if coords.ndim > 1:
        raise InputError(f"{argument} has shape {coords.shape}. Flatten it with .ravel().")
    coords = coords.reshape(coords.size)
    place = _with_distances(coords, argument)
    motion = _proper_motion(coords)
    with offline():
        try:
            icrs = _directions(coords, place)
        except (AttributeError, ConvertError, TypeError, ValueError) as error:
            raise InputError(
                f"{argument} cannot be converted from {coords.frame.name} to ICRS ({error}). "
                "Give the frame all its attributes, such as obstime and location."
            ) from error
        if not motion.value.any():
            return icrs, motion
        # Where each source is a year later gives its motion in ICRS, whatever the frame.
        later = _directions(coords, _moved(place, motion * u.yr))
    in_a_year = u.Quantity(icrs.spherical_offsets_to(later)).to(u.mas)
    return icrs, in_a_year / u.yr * (motion != 0).any(axis=0)


def _plain(values: u.Quantity) -> u.Quantity:
    """Return a Quantity with NaN in place of masked entries."""
    numbers = np.array(getattr(values, "unmasked", values).value, dtype=float)
    return np.where(getattr(values, "mask", False), np.nan, numbers) * values.unit


def _with_distances(coords: SkyCoord, argument: str) -> SphericalRepresentation:
    place = coords.data.without_differentials().represent_as(SphericalRepresentation)
    lon, lat, distance = _plain(place.lon), _plain(place.lat), _plain(place.distance)
    missing = np.flatnonzero(~(np.isfinite(lon) & np.isfinite(lat)))
    if len(missing):
        raise RowError(
            argument, int(missing[0]), "the position is missing or NaN. Fill it in or drop the row."
        )
    if not distance.unit.is_equivalent(u.pc):
        return SphericalRepresentation(lon, lat, _FAR)
    known = np.isfinite(distance) & (distance > 0)
    return SphericalRepresentation(lon, lat, np.where(known, distance, _FAR))


def _proper_motion(coords: SkyCoord) -> u.Quantity:
    change = coords.data.differentials.get("s")
    if change is None or change.components == ("d_distance",):
        return np.zeros((2, len(coords))) * MAS_PER_YEAR
    if not isinstance(change, (SphericalCosLatDifferential, UnitSphericalCosLatDifferential)):
        change = coords.represent_as("spherical", "sphericalcoslat").differentials["s"]
    motion = u.Quantity([_plain(change.d_lon_coslat), _plain(change.d_lat)], MAS_PER_YEAR)
    return np.where(np.isfinite(motion).all(axis=0), motion, 0 * MAS_PER_YEAR)


def _moved(place: SphericalRepresentation, step: u.Quantity) -> SphericalRepresentation:
    start = SkyCoord(place.lon, place.lat)
    end = start.spherical_offsets_by(*step)
    return SphericalRepresentation(end.ra, end.dec, place.distance)


def _directions(coords: SkyCoord, place: SphericalRepresentation) -> SkyCoord:
    if coords.frame.name != "icrs":
        place = coords.frame.realize_frame(place).transform_to(SkyCoord(0, 0, unit="deg").frame)
        place = place.represent_as(UnitSphericalRepresentation)
    return SkyCoord(place.lon.to(u.deg), place.lat.to(u.deg))


def as_time(value: Any, argument: str) -> Time:
    """Return a date, given as a year or as anything that Time understands."""
    if isinstance(value, datetime.date) and not isinstance(value, datetime.datetime):
        value = value.isoformat()
    try:
        with offline():
            if isinstance(value, (int, float, np.number)) and 1800 <= value <= 2200:
                return Time(value, format="jyear")
            return Time(value)
    except (TypeError, ValueError) as error:
        raise InputError(
            argument + f" must be a date, such as '2027-03-14' or 'J2016.0', not {value!r}."
        ) from error


def propagate(coords: SkyCoord, motion: u.Quantity, epoch: Time, date: Time) -> SkyCoord:
    """Return ICRS directions moved from ``epoch`` to ``date``."""
    moving = SkyCoord(
        coords.ra, coords.dec, pm_ra_cosdec=motion[0], pm_dec=motion[1], obstime=epoch
    )
    with offline(), quiet(ErfaWarning, message=".*distance overridden"):
        moved = moving.apply_space_motion(date)
    return SkyCoord(moved.ra, moved.dec)


def vectors_of(coords: SkyCoord) -> np.ndarray:
    """Return the unit vectors of ICRS coordinates."""
    return unit_vectors(coords.ra.radian, coords.dec.radian)


def coords_of(vectors: np.ndarray) -> SkyCoord:
    """Return the ICRS coordinates of unit vectors."""
    return SkyCoord(*np.degrees(ra_dec(vectors)), unit="deg")


def tree_of(points: np.ndarray) -> Any:
    """Return SciPy's ``KDTree`` of some points, for finding those that are near others."""
    from scipy.spatial import KDTree  # which is slow to import

    return KDTree(points, balanced_tree=False)
