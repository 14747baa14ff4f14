"""The twin of a mask, half a turn round."""

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import SkyCoord

from astromask import (
    EMIR,
    MOSFIRE,
    Catalog,
    InputError,
    Mask,
    check_mask,
    design_mask,
    design_masks,
    design_twin,
    example_catalog,
    select_targets,
)
from tests.random_designs import catalog_at, instrument_of

CENTER = SkyCoord(40, 0, unit="deg")


def test_it_has_its_own_wavelengths_and_guide_star():
    x, y = [60, -30, 4, -4], [4, 44, 403, -403]
    catalog = catalog_at(
        x, y, [1, 1, 0, 0], name=["a", "b", "north", "south"], guide=[False, False, True, True]
    )
    mask = select_targets(catalog, MOSFIRE.replace(grism="K"), CENTER, 0 * u.deg)
    twin = design_twin(mask, catalog)
    assert (twin.name, twin.position_angle, twin.optimal) == ("mask_twin", 180 * u.deg, True)
    assert list(twin.targets["name"]) == list(mask.targets["name"])[::-1]
    assert [*mask.guide_stars["name"], *twin.guide_stars["name"]] == ["north", "south"]
    shift = mask.slits["wavelength_min"][0] - twin.slits["wavelength_min"][-1]
    assert shift < -200 * u.AA
    assert "same targets" in twin.notes[0] and check_mask(twin, catalog)


def test_it_names_what_it_loses_and_its_bound_counts_other_targets(tmp_path):
    instrument = instrument_of(3, throw=0 * u.arcsec, dead_bands=(1,))
    catalog = catalog_at([0, 0, 0], [-7, 0, 7], [5, 1, 2], name=["low", "middle", "high"])
    twin = design_twin(select_targets(catalog, instrument, CENTER, 0 * u.deg), catalog)
    assert (twin.score, twin.bound) == (1, 6)
    assert "without 'high' (dead band)" in twin.notes[0]
    assert list(twin.left_out["reason"]) == ["not on the original", "dead band"]
    twin.write(tmp_path / "twin.fits")
    assert Mask.read(tmp_path / "twin.fits") == twin


def test_it_moves_to_keep_the_targets_of_a_nod_to_one_side():
    random = np.random.default_rng(0)
    catalog = catalog_at(*random.uniform(-150, 150, (2, 80)))
    mask = design_mask(catalog, EMIR, position_angle=20 * u.deg, method="search")
    twin = design_twin(mask, catalog)
    assert set(twin.targets["row"]) == set(mask.targets["row"])
    assert "arcsec away" in twin.notes[0] and check_mask(twin, catalog)


def test_twins_of_a_set_with_stars_and_required_targets():
    catalog = example_catalog()
    targets = np.flatnonzero((catalog.priority > 0) & ~catalog.alignment)
    catalog = catalog.replace(required=np.isin(range(len(catalog)), targets[:2]))
    options = {"position_angle": 10 * u.deg, "method": "search", "obstime": "2027-03-01"}
    for mask in design_masks(catalog, MOSFIRE, 2, joint=False, **options):
        twin = design_twin(mask, catalog)
        assert set(twin.targets["row"]) == set(mask.targets["row"]) and len(twin.stars) == 5
        assert check_mask(twin, catalog) and not twin.options["time_of_day"]


def test_it_needs_the_same_catalogue():
    catalog = catalog_at([0, 5], [4, 44], name=["a", "b"])
    mask = select_targets(catalog, MOSFIRE, CENTER, 0 * u.deg)
    with pytest.raises(InputError, match="was designed from"):
        design_twin(mask, catalog[:1])
    assert design_twin(mask, catalog[::-1]).notes[0] == "Twin of 'mask', with the same targets."


def test_a_mask_from_magma_has_a_twin(data):
    mask = Mask.read(data / "magma" / "q1700_fresh.xml")
    catalog = Catalog.read(data / "magma" / "q1700.coords")
    twin = design_twin(mask, catalog)
    assert check_mask(twin, catalog)
    assert set(twin.targets["name"]) == set(mask.targets["name"])
    assert "stars differ" not in twin.notes[0]
