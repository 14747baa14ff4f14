"""A science slit for an alignment star."""

import astropy.units as u
import numpy as np
import pytest

from astromask import (
    MOSFIRE,
    InputError,
    Mask,
    NoMaskError,
    check_mask,
    design_mask,
    design_masks,
    design_twin,
    example_catalog,
    revise_mask,
    select_targets,
)
from tests.random_designs import GRISM, catalog_at, checked, instrument_of

SMALL = instrument_of(5, alignment_stars=0, grisms=[GRISM], grism=GRISM.name)


def field(seed, **columns):
    """Return nine targets and a required star, which is the last row."""
    random, is_star = np.random.default_rng(seed), np.arange(10) == 9
    x, y = random.uniform(-25, 25, (2, 10))
    columns |= {"alignment": is_star, "required": is_star}
    return catalog_at(x, y, random.integers(1, 10, 10), **columns)


@pytest.mark.parametrize("method", ["search", "cbc", "ils"])
@pytest.mark.parametrize("tier", [None, [1, 2, 2] * 3 + [0]], ids=["plain", "tiers"])
def test_a_required_star_costs_what_a_required_target_does_and_scores_nothing(method, tier):
    catalog, options = field(3, tier=tier), {"position_angle": 20 * u.deg, "method": method}
    mask = checked(design_mask, catalog, SMALL, **options)
    as_target = catalog.replace(alignment=False, tier=tier and np.maximum(tier, 1))
    other = design_mask(as_target, SMALL, position_angle=20 * u.deg, method="search")
    assert 9 in mask.slits["row"] and mask.optimal
    assert mask.score == other.score - catalog.priority[9]
    assert "tier 0" not in str(mask) and not any("billionth" in note for note in mask.notes)


def test_the_star_needs_no_wavelengths_and_is_on_one_mask_of_a_set():
    never = np.where(np.arange(10) == 9, 9000, 16000) * u.AA
    catalog = field(1, wavelength_range=(never, never))
    masks = design_masks(catalog, SMALL, 2, position_angle=0 * u.deg, method="search")
    assert sum(9 in mask.slits["row"] for mask in masks) == 1
    assert all(check_mask(mask) for mask in masks)


def test_a_star_makes_no_mask_by_itself():
    catalog = catalog_at([0, 500], [0, 0], alignment=[1, 0], required=[1, 0])
    options = {"position_angle": 0 * u.deg, "method": "search"}
    with pytest.raises(NoMaskError, match="Required '0'"):
        design_mask(catalog, SMALL, **options)
    with pytest.raises(NoMaskError, match="beside the required star '0'"):
        design_masks(catalog, SMALL, 2, **options)


def test_a_neighbour_cannot_be_required():
    with pytest.raises(InputError, match="Give G7 a priority"):
        catalog_at([0], [0], 0, name="G7", required=True)


def test_an_added_star_keeps_its_slit_until_it_is_dropped(tmp_path):
    catalog = example_catalog()
    mask = select_targets(catalog, MOSFIRE, catalog.coords[0], 10 * u.deg, alignment_stars=4)
    star = mask.stars["name"][np.argmin(abs(mask.stars["x"]))]
    added = revise_mask(mask, add=[star], slit_width={star: 1 * u.arcsec})
    assert star in added.slits["name"] and star in added.boxes["name"]
    assert added.score <= mask.score == added.bound
    assert star in added.changes_from(mask).gained["name"]
    for name in "mask.fits", "mask.xml":
        added.write(tmp_path / name)
        assert check_mask(Mask.read(tmp_path / name), catalog)
    turned = revise_mask(added, position_angle=10.2 * u.deg, reselect=True)
    assert star in turned.slits["name"] and star in design_twin(added).slits["name"]
    assert star not in revise_mask(added, drop=[star], refill=False).slits["name"]
