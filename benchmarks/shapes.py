"""Catalogues of shapes that are hard for a search."""

from collections.abc import Iterator
from typing import Any

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from common import field, public_catalog

from astromask import EMIR, Catalog, Instrument

Case = tuple[str, Catalog, Instrument, dict[str, Any]]


def generated(east: np.ndarray, north: np.ndarray) -> Catalog:
    """Return targets at offsets in arcsec, with priorities from 35 to 55, half of them nodded."""
    random = np.random.default_rng(0)
    coords = SkyCoord(150 + east / 3600, north / 3600, unit="deg")
    return Catalog(coords, random.integers(35, 56, len(east)), nod=random.random(len(east)) < 0.5)


def uniform(n_targets: int, square_degrees: float) -> Catalog:
    half = 1800 * square_degrees**0.5
    return generated(*np.random.default_rng(1).uniform(-half, half, (2, n_targets)))


def cluster_core() -> Catalog:
    """Return 3,000 targets of a Plummer profile, half of them within an arcminute."""
    random = np.random.default_rng(2)
    radius, angle = 60 * np.sqrt(1 / random.uniform(0.003, 1, 3000) - 1), random.random(3000)
    return generated(radius * np.cos(2 * np.pi * angle), radius * np.sin(2 * np.pi * angle))


def hard_shapes() -> Iterator[Case]:
    gc, _ = field("gc8017")
    reals = np.random.default_rng(3).uniform(1, 10, len(gc))
    yield "gc8017, equal priorities", gc.replace(priority=gc.priority > 0), EMIR, {}
    yield "gc8017, real priorities", gc.replace(priority=reals * (gc.priority > 0)), EMIR, {}
    for throw in 7, 15, 30:
        yield f"gc8017, throw {throw}", gc, EMIR.replace(throw=throw * u.arcsec), {}
    yield (
        "60 x 60 grid, 20 arcsec apart",
        generated(*20 * np.mgrid[:60, :60].reshape(2, -1)),
        EMIR,
        {},
    )
    yield "uniform, 8,000 on 1 sq deg", uniform(8000, 1), EMIR, {}
    yield "cluster core, 3,000", cluster_core(), EMIR, {}
    cosmos = public_catalog("catalogs/cosmos_3dhst_f125w.galfit")
    bright, shallow = cosmos.mag < 23, EMIR.replace(neighbor_mag_limit=23)
    for label, priority in ("equal", 1), ("by magnitude", 24 - cosmos.mag):
        catalog = cosmos.replace(priority=np.where(bright, priority, 0))
        yield f"COSMOS, {bright.sum():,}, {label}", catalog, shallow, {}
    ngc188 = public_catalog("catalogs/ngc188_2mass.ecsv")
    for method in "search", "cbc":
        yield (
            f"NGC 188, PA 0, {method}",
            ngc188,
            EMIR,
            {"position_angle": 0 * u.deg, "method": method},
        )
