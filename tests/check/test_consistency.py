"""No writer saves a mask that was edited by hand until it contradicts itself."""

import dataclasses

import astropy.units as u
import numpy as np
import pytest
from astropy.table import QTable

from astromask import EMIR, MOSFIRE, Guider, InputError, Mask, MaskSet, check_mask, design_mask
from astromask.check.consistency import require_consistent
from astromask.instrument import layout_of
from astromask.io.masks import mask_files
from tests.io_examples import example
from tests.random_designs import catalog_at, instrument_of


def test_every_writer_refuses_a_slit_that_misses_its_target(tmp_path):
    mask, _ = example()
    mask.slits["x"][1] += 5 * u.arcsec
    writers = dict.fromkeys(mask_files(mask.name, MOSFIRE, tmp_path), mask.write)
    for path, write in (writers | {tmp_path / "set": MaskSet(masks=(mask,)).write}).items():
        with pytest.raises(InputError, match=r"'second' lies 4.99 arcsec to the side.*revise_mask"):
            write(path)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("instrument", [EMIR, MOSFIRE])
@pytest.mark.parametrize("table", ["targets", "slits", "stars", "boxes"])
def test_any_edit_of_a_place_or_a_row_names_the_source(instrument, table):
    steps = dict.fromkeys(["ra", "dec", "x", "y"], 0.01 * u.arcsec) | {"row": 50}
    if table in ("slits", "boxes"):
        steps |= {"first_band": -1, "last_band": 99, "length": 1 * u.arcsec}
        steps |= {"position_angle": 1 * u.deg, "width": -9 * u.arcsec}
    mask, _ = example(instrument)
    whole = getattr(mask, table)
    edits = [whole[1:], whole[[0, *range(len(whole))]]]
    for column, step in [*steps.items(), ("x", np.nan * u.arcsec), ("ra", np.inf * u.deg)]:
        edits.append(whole.copy())
        edits[-1][column][0] += step
    for edited in edits:
        with pytest.raises(InputError, match=f"contradicts itself.*'{whole['name'][0]}'"):
            require_consistent(dataclasses.replace(mask, **{table: edited}))


def test_other_edits():
    mask, _ = example(EMIR.replace(grism="K"))
    slits = mask.slits.copy()
    slits["wavelength_min"], slits["wavelength_max"] = (
        layout_of(mask.instrument).grisms[0].coverage(slits["x"])
    )
    require_consistent(dataclasses.replace(mask, slits=slits))
    slits["wavelength_min"][1] += 1 * u.AA
    for change, message in [
        ({"slits": slits}, "'second' has a slit with wavelength_min"),
        ({"position_angle": 31 * u.deg}, "center and position_angle"),
        ({"position_angle": 30}, "not one angle"),
        ({"center": mask.center.spherical_offsets_by(*[1, 0] * u.arcsec)}, "1 arcsec from"),
        ({"center": mask.center.galactic}, "ICRS"),
        ({"instrument": EMIR.replace(throw=40 * u.arcsec)}, "'second' lies, or is nodded"),
        ({"bound": 1.0}, "the bound is 1"),
        ({"left_out": mask.targets}, "both chosen and left out"),
        ({"targets": mask.targets["name", "row"]}, "'ra' of its targets is missing"),
    ]:
        with pytest.raises(InputError, match=message):
            require_consistent(dataclasses.replace(mask, **change))


def test_a_target_may_go_with_its_slit_or_leave_it_on_blank_sky(tmp_path):
    mask, _ = example(EMIR)
    mask.targets.remove_row(0)
    require_consistent(dataclasses.replace(mask, slits=mask.slits[1:]))
    mask.slits["row"][0] = -1
    for path in mask_files(mask.name, EMIR, tmp_path):
        mask.write(path)
    assert Mask.read(tmp_path / "example.fits") == mask
    listing = QTable.read(tmp_path / "example.ecsv")
    assert listing["priority"].tolist() == [0, 20, 300, 0, 0] and np.isnan(listing["target_ra"][0])


@pytest.mark.parametrize("name", ["default0", "q1700_fresh", "q1700_pa_0"])
def test_magmas_own_masks_are_consistent(data, name, tmp_path):
    mask = Mask.read(data / "magma" / f"{name}.xml")
    mask.write(tmp_path / "mask.fits")
    assert Mask.read(tmp_path / "mask.fits") == mask


@pytest.fixture
def guided():
    """Return a mask with a guide star and slits on blank sky, and its catalogue."""
    sizes = {"x": 0, "y": 100, "width": 30, "height": 30, "margin": 1}
    guider = Guider(**{name: size * u.arcsec for name, size in sizes.items()})
    catalog = catalog_at([0, 0], [0, 100], [1, 0], guide=[False, True], nod=False)
    pointing = {"center": catalog.coords[0], "position_angle": 0 * u.deg}
    return design_mask(
        catalog, instrument_of(5, guider=guider), sky_slits=True, **pointing
    ), catalog


def test_guide_stars_must_agree_with_the_pointing(guided):
    mask, _ = guided
    require_consistent(mask)
    with pytest.raises(InputError, match="'x' of its guide_stars is missing"):
        require_consistent(
            dataclasses.replace(mask, guide_stars=mask.guide_stars["name", "row", "ra", "dec"])
        )
    mask.guide_stars["dec"] += 40 * u.arcsec
    with pytest.raises(InputError, match="guide star '1' is listed with x and y 40 arcsec"):
        require_consistent(mask)
    mask.guide_stars["dec"] -= 40 * u.arcsec
    elsewhere = mask.instrument.replace(
        guider=dataclasses.replace(mask.instrument.guider, x=1 * u.arcmin)
    )
    with pytest.raises(InputError, match="guide star '1' does not stay on the guider"):
        require_consistent(dataclasses.replace(mask, instrument=elsewhere))


@pytest.mark.parametrize("column", ["length", "width", "position_angle"])
def test_both_checks_hold_a_slit_on_blank_sky_to_its_bands(guided, column):
    mask, catalog = guided
    mask.slits[column][0] -= 2 * mask.slits[column].unit
    assert "Sky slit 'sky_1' is a slit" in check_mask(mask, catalog).problems[0]
    with pytest.raises(InputError, match="'sky_1' has a slit"):
        require_consistent(mask)
