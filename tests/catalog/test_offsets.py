"""The offset between the list of targets and the list of stars."""

import astropy.units as u
import numpy as np
import pytest

from astromask import MOSFIRE, AstromaskWarning, check_mask, select_targets
from astromask.catalog.frames import vectors_of
from astromask.catalog.offsets import offset_between
from astromask.io.kept_catalog import catalog_file, catalog_from_file
from tests.random_designs import catalog_at


def lists(east, north, n_shared=30, n_others=60, size=150):
    """Return targets and stars. The shared sources are fainter than the other stars."""
    random = np.random.default_rng(0)
    shared, targets, stars = (
        random.uniform(-size, size, (2, n)) for n in (n_shared, n_others, n_others)
    )
    stars = np.hstack([shared, stars]) + random.normal(0, 0.07, (2, n_shared + n_others))
    mag = np.repeat([20, 17], [n_shared, n_others])
    return catalog_at(*np.hstack([shared, targets]), dec=60), catalog_at(
        stars[0] + east, stars[1] + north, dec=60, mag=mag
    )


def measured(*args, **options):
    return offset_between(*(vectors_of(one.coords) for one in lists(*args, **options)))


@pytest.mark.parametrize("shift", [0, 0.3 - 0.1j, -1.5 + 2j])
@pytest.mark.parametrize("n_others", [0, 1000])
def test_the_offset_is_found_among_chance_pairs(shift, n_others):
    offset = measured(shift.real, shift.imag, n_shared=60, n_others=n_others)
    assert abs(offset.shift - shift) < 3 * offset.error < 0.1
    assert offset.is_significant == bool(shift)


@pytest.mark.parametrize(("n_shared", "n_others"), [(4, 10), (0, 300), (0, 3000)])
def test_lists_that_share_too_little_have_no_offset(n_shared, n_others):
    assert measured(0.3, 0, n_shared, n_others) is None


def test_a_mask_is_cautioned_if_the_offset_is_across_its_slits():
    targets, stars = lists(0.3, 0)
    # The shared rows are now neighbours, and the same stars come first as guide stars.
    catalog = targets[30:].with_stars(stars, (16, 18), guide=True).with_stars(stars, (16, 18))
    assert any("arcsec east" in note and "30 shared" in note for note in catalog.notes)
    center = catalog_at([0], [0], dec=60).coords[0]
    with pytest.warns(
        AstromaskWarning, match=r"0\.[23]\d arcsec from the middle of its slit of 0.7"
    ):
        mask = select_targets(catalog, MOSFIRE, center, 0 * u.deg)
    kept = catalog_from_file(*catalog_file(catalog))
    assert check_mask(mask, kept).cautions == check_mask(mask).cautions
    wide = MOSFIRE.replace(slit_width=2 * u.arcsec)
    for instrument, angle in (MOSFIRE, 86), (wide, 0):
        notes = select_targets(catalog, instrument, center, angle * u.deg).notes
        assert not any("list of stars" in note for note in notes)


def test_stars_that_take_the_targets_own_positions_need_no_caution():
    targets, stars = lists(0.3, 0, n_shared=80)
    center = catalog_at([0], [0], dec=60).coords[0]
    notes = select_targets(targets.with_stars(stars, (19, 21)), MOSFIRE, center, 0 * u.deg).notes
    assert not any("list of stars" in note for note in notes)
