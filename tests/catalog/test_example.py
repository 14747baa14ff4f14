import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import SkyCoord

from astromask import EMIR, MOSFIRE, InputError, check_mask, design_mask, example_catalog


def test_the_seed_fixes_the_field():
    one, same, other = example_catalog(), example_catalog(), example_catalog(seed=1)
    assert np.array_equal(one.coords.ra, same.coords.ra)
    assert np.array_equal(one.priority, same.priority)
    assert not np.array_equal(one.coords.ra, other.coords.ra)


def test_a_bad_seed_is_refused():
    with pytest.raises(InputError, match="seed"):
        example_catalog(seed=-1)


def test_every_kind_of_source_is_there():
    catalog = example_catalog()
    targets = catalog.priority > 0
    assert 200 < targets.sum() < 500
    assert np.array_equal(catalog.priority, catalog.priority.round())
    assert 10 < (targets & ~catalog.nod).sum() < targets.sum() / 3
    assert catalog.alignment.sum() == 40
    neighbors = ~targets & ~catalog.alignment
    assert catalog.mag[neighbors].min() > catalog.mag[targets].max()
    assert catalog.notes == ()


def test_a_cluster_stands_in_a_twelve_arcmin_field():
    coords = example_catalog().coords
    east, north = SkyCoord(187.5, 32, unit="deg").spherical_offsets_to(coords)
    assert np.ptp(east.arcmin) == pytest.approx(12, abs=0.2)
    assert np.ptp(north.arcmin) == pytest.approx(12, abs=0.2)
    radius = np.hypot(east.arcmin, north.arcmin)
    core, outskirts = (radius < 1).sum(), ((radius > 5) & (radius < 6)).sum() / (6**2 - 5**2)
    assert core > 4 * outskirts


@pytest.mark.parametrize("instrument", [EMIR, MOSFIRE])
def test_it_fills_a_mask_with_stars(instrument):
    catalog = example_catalog()
    mask = design_mask(catalog, instrument, position_angle=125 * u.deg, method="search")
    assert len(mask.targets) > instrument.n_bands / 2
    assert len(mask.stars) == instrument.alignment_stars
    assert check_mask(mask, catalog).problems == ()
