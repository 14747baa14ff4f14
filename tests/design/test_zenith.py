"""Designs at the parallactic angle, and at angles at which the bars may move."""

import dataclasses

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import FK5, SkyCoord
from astropy.time import Time

from astromask import (
    EMIR,
    MOSFIRE,
    InputError,
    Mask,
    NoMaskError,
    check_mask,
    design_mask,
    design_masks,
    plan_night,
    select_targets,
)
from astromask.design.more_masks import options_like
from astromask.design.options import check_options
from tests.random_designs import catalog_at, instrument_of

WHEN = "2027-10-28 09:30"  # RA 40 is 70 minutes from the meridian of Keck
SMALL = instrument_of(6, isolation=2 * u.arcsec, telescope=MOSFIRE.telescope)


def field(dec=5, seed=0, size=60):
    random = np.random.default_rng(seed)
    x, y, neighbor_x, neighbor_y = random.uniform(-size, size, (4, 25))
    neighbors = catalog_at(neighbor_x, neighbor_y, dec=dec)
    return catalog_at(x, y, random.integers(1, 10, 25), dec=dec, neighbors=neighbors)


def at_obstime(mask):
    night = plan_night(mask)
    (row,) = night[night["local_time"] == "2027-10-27 23:30-10:00"]
    return row


@pytest.mark.parametrize("dec", [5, 89.99])
@pytest.mark.parametrize("method", ["auto", "search", "ils"])
def test_parallactic_at_the_masks_own_centre(method, dec):
    catalog = field(dec)
    mask = design_mask(catalog, SMALL, position_angle="parallactic", obstime=WHEN, method=method)
    assert at_obstime(mask)["rotator_angle"].value == pytest.approx(0, abs=1e-6)
    assert mask.optimal and mask.options["position_angle"] == "parallactic"
    again = select_targets(catalog, SMALL, mask.center, "parallactic", obstime=WHEN)
    plain = select_targets(catalog, SMALL, mask.center, mask.position_angle)
    assert again.score == plain.score == mask.score
    assert list(plain.left_out["reason"]) == list(mask.left_out["reason"])


def test_no_parallactic_pointing_beats_the_bound_where_the_angle_turns_fast():
    catalog, options = field(89.99, seed=1, size=40), {"obstime": WHEN}
    mask = design_mask(catalog, SMALL, position_angle="parallactic", method="search", **options)
    offsets = np.random.default_rng(0).normal(0, 4, (2, 30))
    scores = []
    for center in mask.center.spherical_offsets_by(*offsets * u.arcsec):
        try:
            scores.append(select_targets(catalog, SMALL, center, "parallactic", **options).score)
        except NoMaskError:
            continue
    assert len(scores) > 20 and max(scores) <= mask.bound


def test_a_tolerance_and_the_bars():
    catalog, options = field(), {"position_angle": "parallactic", "obstime": WHEN}
    exact = design_mask(catalog, SMALL, method="search", **options)
    assert "bars should not move" in exact.notes[-1]
    options["parallactic_tolerance"] = 25 * u.deg
    loose = design_mask(catalog, SMALL, **options)
    free = design_mask(catalog, SMALL, bars_may_move=True, **options)
    assert loose.score > exact.score and loose.score >= free.score
    assert abs(at_obstime(loose)["rotator_angle"].value) <= 25 + 1e-6
    assert 10 - 1e-6 <= abs(at_obstime(free)["rotator_angle"].value) <= 25 + 1e-6
    assert not any("bars should not" in note for note in free.notes)


def test_the_bars_rule_out_the_best_angle():
    zenithwards = design_mask(field(), SMALL, position_angle="parallactic", obstime=WHEN)
    angle, steps = zenithwards.position_angle, (np.arange(6) - 2.5) * 7
    line = catalog_at(steps * np.sin(angle).value, steps * np.cos(angle).value, dec=5)
    narrow = SMALL.replace(width=4 * u.arcsec, throw=0 * u.arcsec)
    assert design_mask(line, narrow, obstime=WHEN).score == 6
    for allowed in None, [(angle - 30 * u.deg, angle + 30 * u.deg)]:
        mask = design_mask(line, narrow, obstime=WHEN, bars_may_move=True, position_angle=allowed)
        assert mask.optimal and mask.score == 4  # 21 arcsec at 10 deg just fit in the width
        assert 10 - 1e-6 <= abs(at_obstime(mask)["rotator_angle"].value) <= 170 + 1e-6
    (_, below), (above, _) = mask.options["position_angle"]
    assert 20 < above - below < 20.2


def rotator_angles(center, angle, minutes):
    """Return the rotator's angles within some minutes of WHEN, by the textbook's formula."""
    site = MOSFIRE.telescope
    days = Time(WHEN).jd - 2451545 + np.linspace(-minutes, minutes, 2001) / 1440
    of_date = FK5(equinox=Time(WHEN))
    here, ahead = (
        one.transform_to(of_date)
        for one in (center, center.directional_offset_by(angle, 1 * u.arcsec))
    )
    hour = (280.46061837 + 360.98564736629 * days) * u.deg + site.longitude - here.ra
    across = np.tan(site.latitude) * np.cos(here.dec) - np.sin(here.dec) * np.cos(hour)
    return (here.position_angle(ahead) - np.arctan2(np.sin(hour), across)).to_value(u.deg)


@pytest.mark.parametrize(("dec", "minutes"), [(5, 30), (15, 55), (40, 120), (-40, 5)])
def test_a_window_takes_the_bad_angles_and_little_else(dec, minutes):
    catalog, window = field(dec), minutes * u.min
    options = {"obstime": WHEN, "bars_may_move": True, "obstime_window": window}
    ranges = check_options(catalog, SMALL, position_angle=[(0, 360)] * u.deg, **options).angles
    ends = [end for end in np.ravel(ranges) if end % 360]
    assert len(ends) == 4
    for end in ends:
        turns = [rotator_angles(center, end * u.deg, minutes) for center in catalog.coords[:2]]
        assert 10 <= (90 - abs(np.mod(turns, 180) - 90)).min() < 11.5


def test_a_close_call_and_its_cure(tmp_path):
    angle = select_targets(field(), SMALL, field().coords[0], "parallactic", obstime=WHEN)
    angle, steps = angle.position_angle, (np.arange(6) - 2.5) * 7
    line = catalog_at(steps * np.sin(angle).value, steps * np.cos(angle).value, dec=5)
    narrow = SMALL.replace(width=4 * u.arcsec, throw=0 * u.arcsec)
    options = {"obstime": WHEN, "bars_may_move": True}
    close = design_mask(line, narrow, **options)
    assert "but not" in close.notes[-1] and "give obstime_window=" in close.notes[-1]
    held = dataclasses.replace(close, options=close.options | {"obstime_window": 30})
    assert "free to move within 30 min" in check_mask(held).problems[0]

    design_mask(line, narrow, obstime_window=30 * u.min, **options).write(tmp_path / "mask.fits")
    mask = Mask.read(tmp_path / "mask.fits")
    assert mask.optimal and not any("bars" in note for note in mask.notes)
    turns = rotator_angles(mask.center, mask.position_angle, 30)
    assert abs(turns % 180 - 90).max() <= 80
    assert any(low <= turns[1000] % 360 <= high for low, high in mask.options["angles_from_zenith"])
    assert options_like(mask, {})["obstime_window"] == 30 * u.min
    assert "obstime_window" not in options_like(mask, {"bars_may_move": False})


def test_no_angle_is_left_while_the_field_crosses_the_zenith():
    with pytest.raises(InputError, match=r"further from the zenith, or .* shorter obstime_window"):
        design_mask(field(19.7), SMALL, obstime=WHEN, bars_may_move=True, obstime_window=2 * u.h)


def test_a_set_resumes_and_keeps_the_rule_in_its_files(tmp_path):
    catalog = field()
    options = {"position_angle": "parallactic", "obstime": WHEN, "method": "search"}
    design_masks(catalog, SMALL, 1, folder=tmp_path, **options)
    masks = design_masks(catalog, SMALL, 2, folder=tmp_path, resume=True, **options)
    assert [at_obstime(m)["rotator_angle"].value for m in masks] == pytest.approx([0, 0], abs=1e-6)
    assert check_mask(Mask.read(tmp_path / "mask_2.fits"), catalog)


def test_the_check_holds_a_mask_to_its_options():
    catalog = field()
    mask = design_mask(catalog, SMALL, position_angle="parallactic", obstime=WHEN, method="search")
    changes = {
        "from the parallactic angle": {"obstime": "2027-10-28T09:31:00.000"},
        "bars must be free": {"bars_may_move": True},
        "no time of day": {"time_of_day": False},
    }
    for words, change in changes.items():
        other = dataclasses.replace(mask, options=mask.options | change)
        (problem,) = check_mask(other, catalog).problems
        assert words in problem


@pytest.mark.parametrize(
    ("obstime", "words"),
    [
        ("2027-10-28", None),
        (2027.82, None),
        ("2027-10-28 00:00", "not up at 2027-10-28 00:00 UTC"),
        ("2027-10-28 06:00", "from 33.3 to 84 deg"),
        ("2027-04-28 22:00", "Sun is up"),
        (WHEN, None),
    ],
)
def test_cautions_about_the_time(obstime, words):
    center = SkyCoord(40, 5, unit="deg")
    _, *cautions = select_targets(field(), SMALL, center, 60 * u.deg, obstime=obstime).notes
    assert [words in caution for caution in cautions] == ([True] if words else [])


@pytest.mark.parametrize(
    ("instrument", "options", "words"),
    [
        (SMALL, {"obstime": None}, "time of day"),
        (SMALL, {"obstime": "2027-10-28"}, "time of day"),
        (SMALL, {"bars_may_move": True}, "wider parallactic_tolerance"),
        (SMALL, {"parallactic_tolerance": 5 * u.deg, "method": "cbc"}, "one angle at a time"),
        (SMALL, {"position_angle": ["parallactic", 3 * u.deg]}, "cannot mix"),
        (SMALL, {"position_angle": None, "parallactic_tolerance": 5 * u.deg}, "needs position_"),
        (SMALL, {"obstime_window": 5 * u.min}, "needs bars_may_move"),
        (SMALL, {"obstime_window": 7 * u.h}, "at most 6 hours"),
        (EMIR, {"bars_may_move": True}, "not known"),
        (instrument_of(6), {}, "needs a telescope"),
    ],
)
def test_bad_options(instrument, options, words):
    with pytest.raises(InputError, match=words):
        design_mask(
            field(), instrument, **{"position_angle": "parallactic", "obstime": WHEN} | options
        )
