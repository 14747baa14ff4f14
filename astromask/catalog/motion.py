"""Where a catalogue's sources are on a date."""

from typing import TYPE_CHECKING

from astropy.coordinates import SkyCoord
from astropy.time import Time

from ..errors import InputError, option
from .frames import as_time, propagate

if TYPE_CHECKING:
    from .catalog import Catalog


def positions_at(catalog: "Catalog", obstime: Time | str | None) -> SkyCoord:
    """Return `Catalog.coords_at`."""
    moves = catalog._moves
    if obstime is None or not moves.any():
        return catalog.coords
    if catalog.epoch is None:
        raise InputError(
            "The catalogue has proper motions but no epoch, so they cannot be applied. "
            "Give the date of its positions, as in "
            + option("epoch", "J2016.0")
            + " for Gaia DR3. A second file of stars needs its own: add epoch='J2016.0' to "
            + option("with_stars")
            + "."
        )
    epoch = catalog.epoch if catalog.epoch.isscalar else catalog.epoch[moves]
    date = as_time(obstime, option("obstime"))
    moved = propagate(catalog.coords[moves], catalog.proper_motion[:, moves], epoch, date)
    ra, dec = catalog.coords.ra.deg.copy(), catalog.coords.dec.deg.copy()
    ra[moves], dec[moves] = moved.ra.deg, moved.dec.deg
    return SkyCoord(ra, dec, unit="deg")
