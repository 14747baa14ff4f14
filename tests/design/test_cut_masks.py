"""Every kind of design, for a cut mask."""

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.time import Time

import astromask
from astromask import DEIMOS, InputError, NoMaskError, check_mask, design_mask, design_masks
from astromask.catalog.frames import coords_of, offline
from astromask.instrument.telescope import horizon_axes
from tests.cut_examples import ANGLE, CENTER, field, laid_out, select

NEAR = {"center": CENTER, "search_radius": 10 * u.arcsec}
NARROW = {**NEAR, "position_angle": [(38, 42)] * u.deg}


def test_limited_angles_and_centres():
    catalog = field()
    here, best = select(catalog), design_mask(catalog, DEIMOS, **NARROW)
    assert here.position_angle == ANGLE and here.center == CENTER
    assert best.optimal and best.score >= here.score
    assert 38 <= best.position_angle.value <= 42 and best.center.separation(CENTER).arcsec < 10.001
    fixed = design_mask(catalog, DEIMOS, position_angle=ANGLE, **NEAR)
    assert fixed.position_angle == ANGLE and fixed.options["method"] == "search"
    again = astromask.select_targets(catalog, DEIMOS, best.center, best.position_angle)
    assert again.score == best.score


def test_the_parallactic_angle_is_that_at_the_axis():
    when = "2027-03-02 11:30"
    mask = design_mask(
        field(), DEIMOS, position_angle="parallactic", obstime=when, alignment_stars=0
    )
    axis = mask.wcs.pixel_to_world(270, 0)
    with offline():
        zenith = coords_of(horizon_axes(DEIMOS.telescope, Time(when))[2])
    assert abs(axis.position_angle(zenith) - mask.position_angle) < 1e-4 * u.deg


def test_required_targets_tiers_and_the_guide_star():
    catalog = field()
    losers = select(catalog).left_out["name"]
    catalog = catalog.replace(
        required=catalog.name == losers[0], tier=np.where(catalog.name == losers[-1], 1, 2)
    )
    mask = design_mask(catalog, DEIMOS, guide_star=True, **NARROW)
    assert {losers[0], losers[-1]} <= set(mask.targets["name"])
    assert list(mask.guide_stars["name"]) == ["G"] and mask.optimal


def test_isolation_and_proper_motion():
    catalog = laid_out({"A": (0, 50), "near": (3, 50), "B": (0, 100)}, [1, 0, 1])
    mask = select(catalog, DEIMOS.replace(isolation=4 * u.arcsec))
    assert list(mask.left_out["name", "reason", "neighbor"][0]) == ["A", "crowded", "near"]
    rates = {"pm_ra_cosdec": [0, 0, 0] * u.mas / u.yr, "pm_dec": [0, 0, 500] * u.mas / u.yr}
    moving = SkyCoord(catalog.coords.ra, catalog.coords.dec, **rates, obstime="J2000")
    mask = select(astromask.Catalog(moving, catalog.priority), obstime="2020-01-01")
    assert mask.slits["x"][1].value == pytest.approx(-10 * np.sin(ANGLE).value, abs=0.05)


def test_lines_are_recorded_beside_slits_on_blank_sky():
    lines = {"redshift": [0.2, 0.5], "rest_lines": [6563] * u.AA}
    instrument = DEIMOS.replace(grism="1200G", min_slit_length=100 * u.arcsec)
    mask = select(laid_out({"A": (0, 100), "B": (0, -100)}, **lines), instrument, sky_slits=True)
    assert list(mask.left_out["name", "reason"][0]) == ["B", "wavelengths not recorded"]
    assert len(mask.slits) > 1 and (mask.slits["wavelength_max"] > 8900 * u.AA).all()


def test_wavelengths_limit_the_centre():
    catalog = field(wavelength_range=[6350, 7000] * u.AA)
    mask = design_mask(catalog, DEIMOS.replace(grism="1200G"), position_angle=ANGLE)
    assert mask.optimal and (mask.slits["wavelength_min"] <= 6350 * u.AA).all()


@pytest.mark.parametrize("pointing", [NARROW, {"center": CENTER, "position_angle": ANGLE}])
def test_no_mask_is_blamed_on_the_rule_in_the_way(pointing):
    catalog = field(n_targets=4)
    with pytest.raises(NoMaskError, match=r"tilted no more than can be cut.*slit_angle"):
        design_mask(catalog.replace(slit_angle=130 * u.deg), DEIMOS, **pointing)
    with pytest.raises(NoMaskError, match=r"400 arcsec or more towards each end.*alignment_end"):
        design_mask(catalog, DEIMOS.replace(alignment_end=400 * u.arcsec), **pointing)
    rivals = laid_out({"A": (0, 100), "B": (5, 102)}, required=True)
    with pytest.raises(NoMaskError, match=r"lost its place to|'A', 'B' cannot share a mask"):
        design_mask(rivals, DEIMOS, **pointing)


def test_a_set_is_resumed_and_bounded():
    catalog, options = field(), {"position_angle": ANGLE, **NEAR}
    first = design_masks(catalog, DEIMOS, 1, **options)
    run = design_masks(catalog, DEIMOS, 2, resume=first, **options)
    assert first.score < run.score <= run.bound
    assert run.targets["n_masks"].max() == 1 and all(map(check_mask, run))
    later = design_masks(catalog, DEIMOS, 1, observed=run, **NARROW)
    assert not set(later[0].targets["name"]) & set(run.slits["name"])


def test_a_survey_and_a_scan():
    survey = astromask.design_survey({"a": field(1, 6), "b": field(2, 6)}, DEIMOS, **NARROW)
    assert list(survey) == ["a", "b"] and all(run.optimal for run in survey.values())
    masks = astromask.scan_angles(field(1, 6), DEIMOS, 180 * u.deg, alignment_stars=0, **NEAR)
    assert [mask.position_angle.value // 180 for mask in masks] == [0, 1]


@pytest.mark.parametrize(
    "options",
    [
        {"method": "cbc", "position_angle": ANGLE},
        {"method": "ils"},
        {"alignment_spread": 100 * u.arcsec},
        {"bars_may_move": True, "obstime": "2027-03-02 09:30"},
        {"reversible": True},
    ],
)
def test_options_that_need_bars_are_refused(options):
    with pytest.raises(InputError, match=f"{next(iter(options))}.* is for a slit unit, and DEIMOS"):
        design_mask(field(), DEIMOS, **options)


def test_calls_that_need_bars_are_refused(tmp_path):
    with pytest.raises(InputError, match="is for a slit unit"):
        astromask.solve_cosp(field(), DEIMOS, ANGLE)
    with pytest.raises(InputError, match="is for a slit unit"):
        astromask.write_cosp(field(), DEIMOS, ANGLE, tmp_path / "model.lp")
    with pytest.raises(InputError, match="DEIMOS has no twin"):
        astromask.design_twin(select(field()))


def test_a_centre_too_near_the_pole_is_refused():
    pole = SkyCoord(0, 89.99, unit="deg")
    with pytest.raises(InputError, match="further from the pole"):
        astromask.select_targets(astromask.Catalog(pole[None]), DEIMOS, pole, 0 * u.deg)
