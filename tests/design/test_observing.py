"""The rules that observing adds: stars, required and extended targets, wavelengths and the rest."""

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import SkyCoord

from astromask import (
    EMIR,
    MOSFIRE,
    AstromaskWarning,
    Catalog,
    InputError,
    NoMaskError,
    design_mask,
    example_catalog,
    select_targets,
)
from tests.placing import CENTER, at, bands_by_name, placed, reasons
from tests.random_designs import checked

PITCH = 7.235
every_method = pytest.mark.parametrize("method", ["search", "cbc", "ils"])


def selected(catalog, instrument=EMIR, **options):
    return checked(select_targets, catalog, instrument, CENTER, 0 * u.deg, **options)


def test_each_target_left_out_has_its_reason():
    sources = {
        "winner": (0, -2, 9),
        "lost its band": (30, -2, 1),
        "outside the field": (121, 20, 1),
        "x limits": (-50, 3 * PITCH, 1),
        "crowded": (60, 5 * PITCH, 1),
        "its neighbour": (62, 5 * PITCH, 0),
        "sky position blocked": (-90, 8 * PITCH, 1),
        "on its sky": (-90, 8 * PITCH - 6, 0),
        "in an edge zone": (100, 10.5 * PITCH, 1),
        "dead band": (0, -10 * PITCH, 1),
    }
    names = np.array(list(sources))
    catalog = placed(
        *np.transpose(list(sources.values())),
        name=names,
        nod=names != "in an edge zone",
        x_limits=(np.where(names == "x limits", 0, np.nan) * u.arcsec, None),
    )
    mask = selected(catalog, EMIR.replace(dead_bands=[18]))
    assert bands_by_name(mask) == {"winner": [28]}
    assert list(mask.left_out["reason"]) == list(mask.left_out["name"])
    assert list(mask.left_out["lost_to"]) == ["winner"] + [""] * 6


def test_only_neighbours_brighter_than_the_limit_count():
    catalog = placed([0, 2, 50, 52, 90, 92], [0, 0, 21, 21, 43, 43], [1, 0] * 3, nod=False)
    catalog = catalog.replace(mag=[20, 25, 20, 22, 20, np.nan])
    mask = selected(catalog, EMIR.replace(neighbor_mag_limit=23))
    assert reasons(mask) == {"2": "crowded", "4": "crowded"}


def test_off_source_points_have_their_own_radius():
    catalog = placed([0, 2], [0, 4], [1, 0])
    assert selected(catalog) is None
    assert selected(catalog, EMIR.replace(sky_isolation=1.9 * u.arcsec)).score == 1


def test_a_neighbour_list_may_hold_the_targets_too():
    catalog = placed([0, 50], [0, 21], neighbors=at([0.4, 50.1, 50.3], [0, 21, 21]), nod=False)
    assert reasons(selected(catalog)) == {"1": "crowded"}


def test_an_extended_target_takes_the_bands_along_its_length():
    catalog = placed([0, 50], [0, PITCH], [5, 1], nod=False, length=[6, 0] * u.arcsec)
    assert bands_by_name(selected(catalog)) == {"0": [27, 28, 29]}


def test_slits_grow_into_free_bands_but_not_past_a_dead_one():
    catalog = placed([0, 50], [0, 4 * PITCH], [1, 2], nod=False)
    mask = selected(catalog, EMIR.replace(lengthen_slits=True, dead_bands=[26, 34]))
    assert bands_by_name(mask) == {"0": [27, 28, 29], "1": [30, 31, 32, 33]}
    assert mask.score == selected(catalog).score


@every_method
def test_required_targets_are_on_the_mask(method):
    catalog = example_catalog()
    options = {"position_angle": 40 * u.deg, "method": method}
    free = checked(design_mask, catalog, EMIR, **options)
    losers = free.left_out["row"][free.left_out["reason"] == "lost its band"][[0, -1]]
    required = np.isin(np.arange(len(catalog)), losers)
    mask = checked(design_mask, catalog.replace(required=required), EMIR, **options)
    assert set(losers) <= set(mask.targets["row"])
    assert mask.optimal
    assert mask.score <= free.score


@every_method
def test_required_targets_that_conflict_are_named(method):
    catalog = placed([0, 0, 50, 90], [-50, 90, 0, 0.5], name=list("ABCD"), required=True)
    with pytest.raises(NoMaskError, match=r"Required 'C', 'D' cannot share a mask"):
        design_mask(catalog, EMIR, position_angle=0 * u.deg, method=method)
    with pytest.raises(NoMaskError, match=r"'[CD]': lost its band to '[CD]'"):
        select_targets(catalog, EMIR, CENTER, 0 * u.deg)


def test_required_targets_that_are_too_far_apart_or_crowded_are_named():
    catalog = placed([0, 30, 5000, 5001], [0, 30, 0, 0], name=list("ABCD"))
    with pytest.raises(NoMaskError, match=r"'C' is crowded"):
        design_mask(catalog.replace(required=[1, 1, 1, 0]), EMIR)
    with pytest.raises(NoMaskError, match=r"Required 'B', 'C' cannot share"):
        design_mask(catalog.replace(required=[1, 1, 1, 0]), EMIR.replace(isolation=0 * u.arcsec))


def starry(pitch, offset=0.0):
    """Return one target in each of five bands, and a star in each of those bands."""
    y = (np.array([-15, -1, 0, 1, 15]) + offset) * pitch
    x = [0] * 5 + [-80, 40, 45, 50, 80]
    return placed(x, np.tile(y, 2), [5, 1, 2, 3, 4] * 2, nod=False, alignment=np.arange(10) > 4)


def test_stars_cost_bands_on_emir_and_none_on_mosfire():
    emir = selected(starry(PITCH), alignment_stars=2)
    assert emir.score == 12
    assert list(emir.bands["state"]).count("star") == 2
    mosfire = selected(starry(MOSFIRE.band_height.value, 0.5), MOSFIRE, alignment_stars=2)
    assert mosfire.score == 15
    assert sorted(mosfire.stars["row"]) == [5, 9]  # the two furthest apart


def test_bunched_stars_bring_a_warning():
    with pytest.warns(AstromaskWarning, match="too bunched"):
        mask = select_targets(starry(PITCH), EMIR, CENTER, 0 * u.deg)
    assert "too bunched" in str(mask)


def test_with_no_stars_marked_the_mask_says_so():
    assert "without alignment stars" in str(design_mask(Catalog(CENTER), MOSFIRE))
    with pytest.raises(NoMaskError, match="marks none"):
        design_mask(Catalog(CENTER), MOSFIRE, alignment_stars=3)


def test_too_few_stars_is_an_error():
    catalog = placed([0, 0, 900], [0, 30, 0], alignment=[0, 1, 1])
    with pytest.raises(InputError, match="marks only 2"):
        design_mask(catalog, EMIR)
    with pytest.raises(NoMaskError, match=r"pointing holds 2 alignment stars.*found holds 1"):
        design_mask(catalog, EMIR, alignment_stars=2)
    three = placed([0, 0, 0, 0, 900, 1800], [0, -150, 60, 150, 0, 0], alignment=[0, 1, 1, 1, 1, 1])
    with pytest.raises(NoMaskError, match=r"found holds 3\. .* alignment_stars=3"):
        design_mask(three, EMIR, alignment_stars=5)
    assert len(design_mask(three, EMIR, alignment_stars=3).stars) == 3
    catalog = placed([0, 0, 50], [0, 30, 30], alignment=[0, 1, 1])
    with pytest.raises(NoMaskError, match="1 bands hold a usable star"):
        select_targets(catalog, EMIR, CENTER, 0 * u.deg, alignment_stars=2)


@pytest.mark.parametrize(
    ("name", "wavelengths", "limits"),
    [
        ("K", (20500, 21700), (-25.1, 237.4)),
        ("K", (22900, 23600), (-286.0, 23.5)),
        ("H", (15500, 17500), (-36.1, 40.2)),
        ("J", (11700, 12900), (0.6, 93.5)),
        ("YJ", (8900, 13400), (-122.2, 29.3)),
        ("HK", (14500, 24300), (-43.2, 74.9)),
    ],
)
def test_wavelengths_become_x_limits_less_the_safety_margin(name, wavelengths, limits):
    (grism,) = (grism for grism in EMIR.grisms if grism.name == name)
    found = u.Quantity(grism.x_limits(*wavelengths * u.AA)).value
    assert found == pytest.approx(np.add(limits, [6, -6]), abs=0.1)


@every_method
def test_every_slit_records_the_range_asked_for(method):
    catalog = example_catalog().replace(wavelength_range=[1.55, 1.75] * u.um)
    options = {"position_angle": 0 * u.deg, "method": method}
    slits = checked(design_mask, catalog, EMIR.replace(grism="H"), **options).slits
    assert slits["wavelength_min"].max() < 1.55 * u.um < 1.75 * u.um < slits["wavelength_max"].min()


def test_a_grism_may_lose_bands():
    bands = selected(Catalog(CENTER), EMIR.replace(grism="HK")).bands
    assert list(bands["band"][bands["state"] == "dead"]) == [2, 3]


def test_a_range_that_no_position_records_says_what_the_grism_can_do():
    catalog = Catalog(CENTER, name="far", wavelength_range=[2.0, 2.45] * u.um)
    with pytest.raises(InputError, match=r"20000-24500 Angstrom.*'far'.*20274-23811 at x = 0"):
        design_mask(catalog, EMIR.replace(grism="K"))
    with pytest.raises(InputError, match="need a grism"):
        design_mask(catalog, EMIR)


def movers(**columns):
    coords = at([0, 50], [0, 21])
    motion = [500, np.nan] * u.mas / u.yr
    return Catalog(
        SkyCoord(coords.ra, coords.dec, pm_ra_cosdec=motion, pm_dec=0 * motion, **columns)
    )


@pytest.mark.parametrize("frame", ["icrs", "galactic"])
def test_proper_motion_carries_sources_to_the_date(frame):
    start = movers().coords[0]
    moving = SkyCoord(start.ra, start.dec, pm_ra_cosdec=500 * u.mas / u.yr, pm_dec=0 * u.mas / u.yr)
    mask = selected(Catalog(moving.transform_to(frame), epoch="J2016"), obstime="J2036")
    assert mask.targets["x"][0].value == pytest.approx(10, abs=1e-3)


def test_rows_without_proper_motion_stay_put():
    mask = selected(movers(obstime="J2016"), obstime="J2036")
    assert mask.targets["x"].value == pytest.approx([10, 50], abs=1e-3)


def test_a_mover_needs_a_date_and_an_epoch():
    with pytest.warns(AstromaskWarning, match="'0' moves 500 mas a year"):
        select_targets(movers(), EMIR, CENTER, 0 * u.deg)
    with pytest.raises(InputError, match="no epoch"):
        select_targets(movers(), EMIR, CENTER, 0 * u.deg, obstime="2027-01-01")


def test_the_users_columns_are_carried_along():
    catalog = placed([0, 50], [21, -2], extra={"z": [0.1, 0.2], "x": ["a", "b"]})
    targets = selected(catalog).targets
    assert list(targets["z"]) == [0.2, 0.1]
    assert list(targets["x_input"]) == ["b", "a"]
