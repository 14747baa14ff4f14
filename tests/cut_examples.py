"""Small catalogues for cut masks, laid out in the frame of one pointing."""

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord

from astromask import DEIMOS, Catalog, select_targets
from astromask.catalog.frames import coords_of
from astromask.projection import from_mask_frame, mask_axes

CENTER, ANGLE = SkyCoord(150, 50, unit="deg"), 40 * u.deg
FLAT = DEIMOS.replace(
    curvature=np.zeros((2, 3)), chip_gaps=[(-6.3, 5.7), (248.9, 259.7)] * u.arcsec
)


def laid_out(places, priority=1, **columns):
    """Return a catalogue from the x and y of each name, at CENTER and ANGLE."""
    axes = mask_axes(*np.radians([150, 50, 40]), (270, 0))
    coords = coords_of(from_mask_frame(axes, *np.transpose(list(places.values()))))
    return Catalog(coords, priority, name=list(places), **columns)


def select(catalog, instrument=DEIMOS, **options):
    return select_targets(catalog, instrument, CENTER, ANGLE, **options)


def field(seed=0, n_targets=24, **columns):
    """Return a clump of rivals, with three alignment stars at each end and a guide star."""
    rng = np.random.default_rng(seed)
    places = {f"T{k}": rng.uniform([-100, 20], [60, 110]) for k in range(n_targets)}
    places |= {f"S{k}": (rng.uniform(-60, 40), y) for k, y in enumerate([-330, -300, -200])}
    places |= {f"S{k}": (rng.uniform(-60, 40), y) for k, y in enumerate([200, 300, 330], 3)}
    kind = np.array([name[0] for name in [*places, "G"]])
    priority = rng.integers(1, 10, len(kind)) * (kind == "T")
    marks = {"alignment": kind == "S", "guide": kind == "G"}
    return laid_out(places | {"G": (130, 100)}, priority, **marks, **columns)
