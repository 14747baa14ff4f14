"""Every call measures a cut mask's position angle at the telescope's axis."""

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import AltAz, EarthLocation, SkyCoord
from astropy.time import Time

from astromask import (
    DEIMOS,
    EMIR,
    Catalog,
    InputError,
    design_mask,
    design_masks,
    plan_night,
    scan_angles,
    select_targets,
)
from astromask.catalog.frames import offline
from astromask.night.plan import nights_of
from astromask.night.summary import night_facts
from tests.placing import placed

CENTER = SkyCoord("07:38:09.20 +38:51:12.0", unit=(u.hourangle, u.deg))
FAR_NORTH = SkyCoord(150, 70, unit="deg")
MOMENT = "2027-03-02 11:00"


@pytest.fixture(scope="module")
def catalog():
    x, y = np.random.default_rng(3).uniform(-300, 300, (2, 30))
    return placed(x, y, center=FAR_NORTH)


def axis_and_angle(mask):
    """Return the axis, and the angle of +y there, from the mask's WCS."""
    axis, ahead = mask.wcs.pixel_to_world([270, 270], [0, 10])
    return axis, axis.position_angle(ahead).deg


@pytest.mark.parametrize("frame", ["icrs", "galactic"])
def test_a_source_is_where_smdt_puts_it(frame):
    source = SkyCoord("07:38:25.416 +38:56:28.32", unit=(u.hourangle, u.deg))
    mask = select_targets(Catalog(source), DEIMOS, CENTER.transform_to(frame), 50 * u.deg)
    x, y = (mask.targets[name][0].value for name in "xy")
    assert (y, 270 - x) == pytest.approx((348.32, 390.50), abs=0.15)  # smdt adds refraction
    assert axis_and_angle(mask)[1] == pytest.approx(50, abs=1e-4)


def test_a_search_and_a_scan_keep_to_their_angles(catalog):
    fixed = design_mask(catalog, DEIMOS, position_angle=20 * u.deg)
    assert axis_and_angle(fixed)[1] == pytest.approx(20, abs=1e-4)
    for index, mask in enumerate(scan_angles(catalog, DEIMOS, 180 * u.deg, center=FAR_NORTH)):
        assert 180 * index - 1e-4 <= axis_and_angle(mask)[1] <= 180 * (index + 1) + 1e-4


@pytest.mark.parametrize("center", [None, FAR_NORTH])
def test_the_parallactic_angle_is_that_at_the_axis(catalog, center):
    mask = design_mask(catalog, DEIMOS, position_angle="parallactic", obstime=MOMENT, center=center)
    site, (axis, angle) = DEIMOS.telescope, axis_and_angle(mask)
    place = EarthLocation.from_geodetic(site.longitude, site.latitude, site.height)
    with offline():
        zenith = SkyCoord(0, 90, unit="deg", frame=AltAz(obstime=Time(MOMENT), location=place)).icrs
    # At the centre it differs by 0.2 deg.
    assert axis.position_angle(zenith).deg == pytest.approx(angle, abs=0.02)
    night = plan_night(mask)
    row = night[abs(night["time"] - Time(MOMENT)).argmin()]
    assert row["parallactic_angle"].value % 360 == pytest.approx(angle, abs=1e-3)
    assert row["altitude"].value == pytest.approx(90 - axis.separation(zenith).deg, abs=0.01)


def test_the_night_at_keck_ii_has_its_deck_and_no_bars():
    south = SkyCoord(150, -20, unit="deg")
    mask = select_targets(placed([0], [30], center=south), DEIMOS, south, 0 * u.deg)
    (night,) = nights_of(mask, "2027-03-01")
    rising, *_, setting = night.table["altitude"][night.table["observable"]].value
    assert rising < 25 and setting == pytest.approx(36.8, abs=0.3)
    assert "Bars" not in night_facts(night)


def test_a_pointing_too_near_a_pole_is_refused():
    pole = SkyCoord(0, 89.99, unit="deg")
    with pytest.raises(InputError, match="within 270 arcsec of a pole"):
        select_targets(placed([0], [30], center=pole), DEIMOS, pole, 0 * u.deg)


def test_a_slit_unit_says_that_it_has_no_use_for_slit_angles_and_resumes_without(catalog):
    pointing = {"center": FAR_NORTH, "position_angle": 0 * u.deg}
    plain, angled = (
        design_masks(one, EMIR, 1, **pointing)
        for one in (catalog, catalog.replace(slit_angle=30 * u.deg))
    )
    assert angled.options["fingerprint"] == plain.options["fingerprint"]
    (note,) = set(angled[0].notes) - set(plain[0].notes)
    assert "EMIR does not use the catalogue's slit_angle" in note


def test_refraction_is_measured_across_each_slit():
    def shifts(instrument, **columns):
        catalog = placed([0], [400], center=CENTER, **columns)
        mask = select_targets(catalog, instrument, CENTER, 0 * u.deg)
        return plan_night(mask, "2027-01-10")["refraction"].value[200:400]

    with_own_angle = shifts(DEIMOS, slit_angle=40 * u.deg)
    assert with_own_angle == pytest.approx(shifts(DEIMOS.replace(slit_tilt=40 * u.deg)), abs=1e-3)
    assert with_own_angle != pytest.approx(shifts(DEIMOS), abs=0.02)
