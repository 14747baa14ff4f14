"""Small random designs that between them use every rule."""

import math
import warnings

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord

from astromask import AstromaskWarning, Catalog, Grism, Guider, Instrument, NoMaskError, check_mask

#: It records 15000 to 17000 Angstrom at x = 0, and 20 more for each arcsec of x.
GRISM = Grism(name="plain", blue=(15000, 20, 0), red=(17000, 20, 0))
#: It takes over from that one at 17000 Angstrom, with an overlap of 5 arcsec of x.
REDDER = Grism(name="redder", blue=(16900, 20, 0), red=(19000, 20, 0))


def instrument_of(n_bands, **changes):
    lengths = {"band_height": 7, "width": 30, "lower_zone": 1, "upper_zone": 1, "throw": 4}
    return Instrument(n_bands=n_bands, **{k: v * u.arcsec for k, v in lengths.items()} | changes)


def catalog_at(x, y, priority=1, dec=0, **columns):
    """Place targets at offsets in arcsec, east and north."""
    origin = SkyCoord(40, dec, unit="deg")
    coords = origin.directional_offset_by(np.arctan2(x, y) * u.rad, np.hypot(x, y) * u.arcsec)
    return Catalog(coords, priority, **columns)


def random_design(seed, n_targets=10, chance=0.25):
    """Return a catalogue, an instrument, an angle and further options.

    Each of the rules of `with_science_rules` is in force by some ``chance``.
    """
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
    columns = dict(  # noqa: C408
        x=random.uniform(-30, 30, n_rows),
        y=random.uniform(-30, 30, n_rows),
        priority=sometimes(random.uniform(1, 2, n_rows), whole) * random.choice([1, 1, 1e-6, 1e12]),
        dec=random.choice([0, -30, 85, 89.9, 90], p=[0.3, 0.2, 0.3, 0.1, 0.1]),
        nod=random.random(n_rows) < 0.6,
        x_limits=sometimes(np.sort(random.uniform(-15, 15, (2, n_rows)), axis=0) * u.arcsec),
        length=sometimes(random.uniform(0.1, 8, n_rows) * u.arcsec),
        required=rows < sometimes(random.integers(1, 3), 0),
        alignment=rows >= n_targets,
    )
    options = {"margin": sometimes(0.3, 0) * u.arcsec}
    # A stream of its own, so that these rules change nothing else of a seed's design.
    second = np.random.default_rng([seed, 1])
    catalog, instrument, options = with_science_rules(columns, instrument, options, second, chance)
    options |= sometimes({"center": catalog.coords[1], "search_radius": 8 * u.arcsec}, {})
    return catalog, instrument, random.uniform(0, 360) * u.deg, options


def with_science_rules(columns, instrument, options, random, chance):
    """Add some of: tiers, magnitudes, redshifts, the rules on stars and slits, and a twin."""
    n_rows, stars = len(columns["x"]), columns["alignment"]
    columns, options, changes = dict(columns), dict(options), {}

    def drawn(boost=1):
        return random.random() < boost * chance

    if drawn(1.5):
        columns["tier"] = random.choice([1, 2, 3, 7, 8][: random.integers(2, 6)], n_rows)
        if random.random() < 0.4:  # few values, with no common unit: tiers tie, and take no weights
            columns["priority"] = random.choice([1, np.sqrt(2), np.pi], n_rows)
    if drawn(1.5):
        columns["mag"] = np.where(
            random.random(n_rows) < 0.9, random.uniform(15, 22, n_rows), np.nan
        )
        columns["mag"][stars] -= 3
        changes["neighbor_contrast"] = random.choice([None, 0.0, 2.0])
        options["brightest_in_box"] = bool(random.random() < 0.7)
        options["alignment_mag_range"] = (12.5, 18.5) if random.random() < 0.4 else None
    if drawn():
        changes["nod_fraction"] = random.choice([0.5, 0.8])
    if drawn():
        changes |= {"grisms": (GRISM,), "grism": GRISM.name}
        columns["redshift"] = random.uniform(1.26, 1.6, n_rows)
        columns["redshift"][0:2] = 1.45
        columns["rest_wavelength_range"] = (6540 * u.AA, 6600 * u.AA)
    if stars.any() and drawn(2):
        options["alignment_spread"] = random.uniform(0.2, 0.7) * instrument.n_bands * 7 * u.arcsec
        changes["alignment_stars"] = int(random.choice([2, 2, 3]))
    if stars.any() and drawn():
        changes["alignment_rim"] = random.uniform(0, 6) * u.arcsec
        changes["field_radius"] = 3.2 * instrument.n_bands * u.arcsec
    if stars.any() and drawn():
        columns["also_target"] = stars & (random.random(n_rows) < 0.6)
    if drawn():
        (x, y), (width, height) = random.uniform([[-20, 40], [10, 10]], [[20, 400], [30, 30]])
        sizes = {"x": x, "y": y, "width": width, "height": height, "margin": 0.5}
        sizes["height"] += instrument.throw.value
        changes["guider"] = Guider(**{name: size * u.arcsec for name, size in sizes.items()})
        options["guide_star"] = True
        # Candidates in the ring that the guider sweeps, which serve about half of the pointings.
        count, distance = int(np.hypot(x, y) * 350 / (width * height)) + 1, np.hypot(x, y)
        ring = (distance + random.uniform(-35, 35, count)) * np.exp(7j * random.random(count))
        columns = _with_guides(columns, ring)
    if drawn():
        changes["slit_isolation"] = random.uniform(4, 16) * u.arcsec
        changes["slit_width"] = random.choice([1, 3]) * u.arcsec
    if drawn(0.7):
        options["reversible"] = True
    if "grism" in changes and random.random() < 0.5:
        changes |= {"grisms": (GRISM, REDDER), "grism": [GRISM.name, REDDER.name]}
        columns["rest_wavelength_range"] = None
        columns["rest_lines"] = [6563, 7300] * u.AA
    return catalog_at(**columns), instrument.replace(**changes), options


def _with_guides(columns, places):
    """Add rows that are only guide stars."""
    n_rows, added = len(columns["x"]), {"x": places.real, "y": places.imag}
    longer = {"guide": np.arange(n_rows + len(places)) >= n_rows}
    for name, values in columns.items():
        if isinstance(values, np.ndarray):
            blank = np.nan if name in ("x_limits", "length", "mag", "redshift") else 0
            tail = np.full((*values.shape[:-1], len(places)), added.get(name, blank))
            values = np.concatenate([values, tail * getattr(values, "unit", 1)], axis=-1)
        longer[name] = values
    return columns | longer


def totals_of(catalog, rows):
    """Return the sum of some rows' priorities in each tier of the catalogue, the best first."""
    rows = np.array(list(rows), int)
    tiers = np.unique(catalog.tier[catalog.priority > 0])
    return tuple(math.fsum(catalog.priority[rows][catalog.tier[rows] == tier]) for tier in tiers)


def compared(totals, other):
    """Return 1 if some totals beat others tier by tier, -1 if they lose, and 0 if neither."""
    pairs = zip(totals, other, strict=True)
    signs = (np.sign(a - b) for a, b in pairs if not math.isclose(a, b, rel_tol=1e-11))
    return next(signs, 0)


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
