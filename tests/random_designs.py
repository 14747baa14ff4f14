"""Small random designs that between them use every rule."""

import warnings

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord

from astromask import AstromaskWarning, Catalog, Instrument, NoMaskError, check_mask


def instrument_of(n_bands, **changes):
    lengths = {"band_height": 7, "width": 30, "lower_zone": 1, "upper_zone": 1, "throw": 4}
    return Instrument(n_bands=n_bands, **{k: v * u.arcsec for k, v in lengths.items()} | changes)


def catalog_at(x, y, priority=1, dec=0, **columns):
    """Place targets at offsets in arcsec, east and north."""
    origin = SkyCoord(40, dec, unit="deg")
    coords = origin.directional_offset_by(np.arctan2(x, y) * u.rad, np.hypot(x, y) * u.arcsec)
    return Catalog(coords, priority, **columns)


def random_design(seed, n_targets=10):
    """Return a catalogue, an instrument, an angle and further options."""
    random = np.random.default_rng(seed)

    def sometimes(value, otherwise=None, chance=0.3):
        return value if random.random() < chance else otherwise

    n_bands, n_stars = int(random.integers(4, 8)), sometimes(2, 0)
    instrument = instrument_of(
        n_bands,
        throw=random.choice([0, 3, 7, 10.5, 14, 17]) * u.arcsec,
        lower_zone=random.choice([0, 0.5, 1.5]) * u.arcsec,
        upper_zone=random.choice([0, 1]) * u.arcsec,
        isolation=sometimes(2.5, 0) * u.arcsec,
        slit_tilt=sometimes(10, 0) * u.deg,
        symmetric_nod=sometimes(True, False),
        continuous_slits=sometimes(True, False),
        field_radius=sometimes(3.2 * n_bands * u.arcsec),
        dead_bands=sometimes((int(random.integers(1, n_bands)),), ()),
        alignment_stars=n_stars,
        alignment_takes_bands=sometimes(True, False, 0.5),
        alignment_zone=sometimes(2 * u.arcsec),
        alignment_margin=sometimes(6, 0) * u.arcsec,
    )
    n_rows = n_targets + 3 * n_stars
    rows = np.arange(n_rows)
    whole = random.integers(1, 10, n_rows)
    catalog = catalog_at(
        *random.uniform(-30, 30, (2, n_rows)),
        priority=sometimes(random.uniform(1, 2, n_rows), whole) * random.choice([1, 1, 1e-6, 1e12]),
        dec=random.choice([0, -30, 85, 89.9, 90], p=[0.3, 0.2, 0.3, 0.1, 0.1]),
        nod=random.random(n_rows) < 0.6,
        x_limits=sometimes(np.sort(random.uniform(-15, 15, (2, n_rows)), axis=0) * u.arcsec),
        length=sometimes(random.uniform(0.1, 8, n_rows) * u.arcsec),
        required=rows < sometimes(random.integers(1, 3), 0),
        alignment=rows >= n_targets,
    )
    options = {"margin": sometimes(0.3, 0) * u.arcsec}
    options |= sometimes({"center": catalog.coords[1], "search_radius": 8 * u.arcsec}, {})
    return catalog, instrument, random.uniform(0, 360) * u.deg, options


def checked(design, catalog, *args, **options):
    """Return a mask that has passed the independent check, or None if there is none."""
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The alignment stars are too few", AstromaskWarning)
            mask = design(catalog, *args, **options)
    except NoMaskError:
        return None
    report = check_mask(mask, catalog)
    assert report.ok, report
    return mask
