"""The bars' travel, and the margin on the spread of the stars."""

import dataclasses

import astropy.units as u
import numpy as np
import pytest

from astromask import (
    EMIR,
    MOSFIRE,
    InputError,
    NoMaskError,
    check_mask,
    design_mask,
    design_masks,
    select_targets,
)
from astromask.design.fingerprint import fingerprint
from astromask.design.options import check_options
from tests.placing import CENTER, placed, reasons
from tests.random_designs import checked

NORTH = 0 * u.deg
WIDE = MOSFIRE.replace(width=MOSFIRE.field_width)


def as_of_version_2(mask, **options):
    older = {key: value for key, value in mask.options.items() if key != "rules_version"}
    return dataclasses.replace(mask, options=older | options)


def test_a_slit_wider_than_the_travel_is_never_designed():
    catalog = placed([0, 0], [4, 60], name=["wide", "plain"], slit_width=[500, 1] * u.arcsec)
    assert reasons(select_targets(catalog, MOSFIRE, CENTER, NORTH)) == {"wide": "x limits"}
    with pytest.raises(NoMaskError, match="2 given a slit too wide for the bars' travel"):
        design_mask(placed([0, 0], [4, 60]), MOSFIRE.replace(slit_width=500 * u.arcsec))


def test_the_travel_is_a_problem_for_new_masks_and_a_caution_for_older_ones():
    catalog = placed([0], [4], slit_width=500 * u.arcsec)
    mask = select_targets(catalog, MOSFIRE.replace(bar_travel=None), CENTER, NORTH)
    mask = dataclasses.replace(mask, instrument=MOSFIRE)
    (problem,) = check_mask(mask, catalog).problems
    assert "within their travel, 4 mm to 270.4 mm" in problem
    report = check_mask(as_of_version_2(mask), catalog)
    assert report.ok and problem in report.cautions


@pytest.mark.parametrize(("x", "is_taken"), [(182.1, 1), (182.2, 0), (-182.65, 1), (-182.75, 0)])
def test_the_design_and_the_check_agree_on_the_ends_of_the_travel(x, is_taken):
    # The travel is -184.129 to 183.577, less half a slit, and a drift of 15.42 * tan(4 deg).
    catalog = placed([x, 0], [4, 100])
    assert len(select_targets(catalog, WIDE, CENTER, NORTH).targets) == 1 + is_taken
    both = select_targets(catalog, WIDE.replace(bar_travel=None), CENTER, NORTH)
    assert check_mask(dataclasses.replace(both, instrument=WIDE), catalog).ok == is_taken


@pytest.mark.parametrize("sky_slits", [False, True])
def test_no_slit_of_a_design_leaves_a_short_travel(sky_slits, tmp_path):
    short = WIDE.replace(bar_travel=[136, 146] * u.mm, x_center=-30 * u.arcsec, width="100 arcsec")
    catalog = placed(*np.random.default_rng(0).uniform([[-9], [-150]], [[9], [150]], (2, 12)))
    mask = checked(
        design_mask, catalog, short, position_angle=[(0, 9)] * u.deg, sky_slits=sky_slits
    )
    mask.write(tmp_path / "mask.xml")
    is_open = mask.bands["width"] > 0
    assert is_open.sum() > 2 * len(mask.targets) and mask.bands["x"][is_open].min().value > -1.6


@pytest.mark.filterwarnings("ignore:The alignment stars are too few")
def test_the_margin_applies_to_the_spread_of_the_stars_of_new_masks():
    span = 20 * EMIR.band_height.value
    catalog = placed([0, 0, 0], [0, span / 2, -span / 2], alignment=[False, True, True])

    def select(spread):
        rules = {"alignment_stars": 2, "margin": 0.3 * u.arcsec}
        rules["alignment_spread"] = spread * u.arcsec
        return checked(select_targets, catalog, EMIR, CENTER, NORTH, **rules)

    assert select(span - 0.29) is None
    mask = select(span - 0.31)
    tighter = dataclasses.replace(mask, options=mask.options | {"alignment_spread": span - 0.29})
    assert "with a margin of 0.3" in str(check_mask(tighter, catalog))
    assert check_mask(as_of_version_2(tighter), catalog)
    assert not check_mask(as_of_version_2(mask, alignment_spread=span + 0.01), catalog)


def test_a_set_of_an_earlier_release_resumes_only_if_it_obeys_the_newer_rules():
    catalog = placed([0], [4], slit_width=500 * u.arcsec)
    free, pointing = MOSFIRE.replace(bar_travel=None), {"center": CENTER, "position_angle": NORTH}
    masks = design_masks(catalog, free, 1, **pointing)

    def as_stored(instrument):
        mask = dataclasses.replace(as_of_version_2(masks[0]), instrument=instrument)
        options = check_options(catalog, instrument, **pointing)
        digest = {"fingerprint": fingerprint(catalog, instrument, options, np.zeros(1))}
        return dataclasses.replace(masks, masks=(mask,), options=masks.options | digest)

    assert design_masks(catalog, free, 1, resume=as_stored(free), **pointing).score == 1
    with pytest.raises(InputError, match="start afresh"):
        design_masks(catalog, MOSFIRE, 1, resume=as_stored(MOSFIRE), **pointing)
