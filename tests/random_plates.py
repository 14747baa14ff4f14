"""Small random cut masks that between them use every rule."""

import astropy.units as u
import numpy as np

from astromask import Grism, Guider, PlateInstrument
from tests.random_designs import catalog_at

#: It records 6000 to 8000 Angstrom at the centre. Its smile is far greater than any real one's.
GRATING = Grism(name="plain", blue=(6000, 20, 0), red=(8000, 20, 0), smile=0.004)


def plate_of(**changes):
    """Return a plate of 32 by 60 arcsec, with a cut corner, a chip gap and a notch."""
    lengths = {
        "outline": [(-20, -30), (12, -30), (12, 30), (-10, 30), (-20, 18)],
        "chip_gaps": [(2, 4)],
        "obstructions": [[(-25, -20), (-13, -12), (-25, -4)]],
        "min_slit_length": 5,
        "slit_gap": 0.5,
        "edge_margin": 0.5,
        "alignment_box_width": 3,
    }
    quantities = {name: value * u.arcsec for name, value in lengths.items()}
    return PlateInstrument(**quantities | {"alignment_stars": 0} | changes)


def random_plate(seed, n_targets=10, chance=0.3):
    """Return a catalogue, an instrument, an angle and further options."""
    random = np.random.default_rng(seed)

    def sometimes(value, otherwise=None):
        return value if random.random() < chance else otherwise

    n_stars, angle = sometimes(int(random.integers(1, 5)), 0), random.uniform(0, 360)
    dec = random.choice([0, -30, 85, 89.5, 90], p=[0.3, 0.2, 0.3, 0.1, 0.1])
    # Up to a hundred times the curvature of DEIMOS, for a plate of this size.
    curvature = random.uniform(-1, 1, (2, 3)) * [[0.01, 2e-3, 1e-4], [0.3, 0.03, 2e-3]]
    changes = {
        "curvature": curvature * random.choice([0, 0.1, 1]),
        "axis": (sometimes(random.uniform(-40, 40, 2), [0, 0]) if dec < 90 else [0, 0]) * u.arcsec,
        "slit_tilt": sometimes(10, 0) * u.deg,
        "isolation": sometimes(2, 0) * u.arcsec,
        "slit_isolation": sometimes(7, 0) * u.arcsec,
        "max_tilt": random.uniform(20, 60) * u.deg,
        "lengthen_slits": sometimes(True, False),
        "alignment_stars": n_stars,
        "alignment_end": sometimes(8, 0) * u.arcsec,
    }
    rows = np.arange(n_targets + 4 * n_stars)
    whole = random.integers(1, 10, len(rows))
    priority = sometimes(random.uniform(1, 2, len(rows)), whole) * random.choice([1, 1, 1e-6, 1e12])
    lengths = np.where(
        random.random((2, len(rows))) < 0.5, random.uniform(0, 7, (2, len(rows))), np.nan
    )
    columns = {
        "x_limits": sometimes(np.sort(random.uniform(-25, 20, (2, len(rows))), axis=0) * u.arcsec),
        "side_lengths": sometimes(tuple(lengths * u.arcsec)),
        "slit_width": sometimes(random.uniform(0.5, 3, len(rows)) * u.arcsec),
        "required": rows < sometimes(random.integers(1, 3), 0),
        "alignment": rows >= n_targets,
        "also_target": sometimes((rows >= n_targets) & (random.random(len(rows)) < 0.4), False),
        "nod": False,
    }
    if sometimes(True):
        columns["tier"] = random.choice([1, 2, 3, 7][: random.integers(2, 5)], len(rows))
        priority = sometimes(random.choice([1, np.sqrt(2), np.pi], len(rows)), priority)
    if sometimes(True):
        tilts = random.uniform(-50, 50, len(rows)) + random.choice([0, 180], len(rows))
        columns["slit_angle"] = np.where(rows % 3, angle + tilts, np.nan) * u.deg
    elif sometimes(True):
        columns["nod"] = random.random(len(rows)) < 0.6
        changes |= {"throw": 4 * u.arcsec, "symmetric_nod": sometimes(True, False)}
    if sometimes(True):
        changes |= {"grisms": (GRATING,), "grism": GRATING.name}
        columns["wavelength_range"] = 6100 * u.AA, random.uniform(7000, 7950, len(rows)) * u.AA
    options = {"margin": sometimes(0.3, 0) * u.arcsec}
    if sometimes(True):
        sizes = {"x": 10, "y": 12, "width": 25, "height": 30, "margin": 0.5}
        changes["guider"] = Guider(**{name: size * u.arcsec for name, size in sizes.items()})
        columns["guide"], options["guide_star"] = rows % 4 == 3, True
    x, y = random.uniform(-28, 28, (2, len(rows)))
    catalog = catalog_at(x, y, priority, dec, **columns)
    return catalog, plate_of(**changes), angle * u.deg, options
