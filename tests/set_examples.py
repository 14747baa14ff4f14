"""Small fields for the tests of sets, and what must be true of every set."""

from collections import Counter

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord

from astromask import Catalog, Instrument, check_mask
from tests.random_designs import totals_of

CENTER = SkyCoord(150, 2, unit="deg")
SMALL = Instrument(
    n_bands=4,
    band_height=10 * u.arcsec,
    width=30 * u.arcsec,
    lower_zone=1 * u.arcsec,
    upper_zone=1 * u.arcsec,
    throw=4 * u.arcsec,
    isolation=0 * u.arcsec,
)
FIXED = {"center": CENTER, "position_angle": 0 * u.deg}
UPRIGHT = {"position_angle": 0 * u.deg, "method": "search"}


def field(east, north, priority=1, **columns):
    offsets = np.broadcast_arrays(east, north) * u.arcsec
    names = [f"T{row}" for row in range(offsets.shape[1])]
    return Catalog(CENTER.spherical_offsets_by(*offsets), priority, **{"name": names} | columns)


def scattered(seed=0, count=30, side=70, **columns):
    random = np.random.default_rng(seed)
    east, north = random.uniform(-side / 2, side / 2, (2, count))
    columns = {"nod": random.random(count) < 0.5} | columns
    return field(east, north, random.integers(1, 20, count), **columns)


def names_on(masks):
    return [sorted(mask.targets["name"]) for mask in masks]


def assert_sound(masks, catalog):
    for mask in masks:
        report = check_mask(mask, catalog)
        assert report, str(report)
    uses = Counter(row for mask in masks for row in mask.targets["row"])
    assert all(count <= catalog.visits[row] for row, count in uses.items())
    assert set(np.flatnonzero(catalog.required)) <= set(uses)
    totals = [totals_of(catalog, mask.targets["row"]) for mask in masks]
    assert totals == sorted(totals, reverse=True)
    assert masks.score <= masks.bound
