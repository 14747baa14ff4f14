"""A night, against worked examples, astropy's own frames and real frames of MOSFIRE."""

import dataclasses
import socket
from concurrent.futures import ThreadPoolExecutor

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import AltAz, EarthLocation, SkyCoord, get_body
from astropy.table import Table
from astropy.utils import iers

from astromask import (
    EMIR,
    MOSFIRE,
    Catalog,
    InputError,
    Instrument,
    MaskSet,
    Telescope,
    plan_night,
    select_targets,
)
from astromask.catalog.frames import offline
from astromask.night.plan import nights_of
from astromask.night.summary import night_text

EXAMPLE = SkyCoord("02:09:51.56 -00:05:34.60", unit=(u.hourangle, u.deg))
KECK = EarthLocation(-155.474716 * u.deg, 19.825945 * u.deg, 4160 * u.m)


def mask_at(center, angle=40, instrument=MOSFIRE, offset=(0, 4)):
    """A mask with one target, at an x and y."""
    bearing = angle * u.deg + np.arctan2(*offset) * u.rad
    target = center.directional_offset_by(bearing, np.hypot(*offset) * u.arcsec)
    instrument = instrument.replace(throw=0 * u.arcsec)
    return select_targets(Catalog(target), instrument, center, angle * u.deg)


def off_by(one, other):
    return abs((np.asarray(one) - other + 180) % 360 - 180)


def test_the_worked_example():
    # In 2000, since the example leaves out precession.
    night = plan_night(mask_at(EXAMPLE), "2000-10-25")
    transit = np.interp(180, night["azimuth"].value, night["time"].mjd)
    hours = (night["time"].mjd - transit) * 24 * 1.0027379
    expected = {
        "azimuth": [101.2, 120.6, 180.0, 218.2, 239.4, 258.8],
        "altitude": [28.0, 54.5, 70.1, 65.2, 54.5, 28.0],
        "parallactic_angle": [-67.4, -54.1, 0.0, 35.6, 54.1, 67.4],
        "rotator_angle": [107.4, 94.1, 40.0, 4.4, -14.1, -27.4],
    }
    for column, values in expected.items():
        found = np.interp([-4, -2, 0, 1, 2, 4], hours, night[column].value)
        assert found == pytest.approx(values, abs=0.07)
    assert hours[night["observable"]][[0, -1]] == pytest.approx([-3.62, 4.72], abs=0.025)
    assert hours[~night["bars_may_move"]][[0, -1]] == pytest.approx([0.81, 1.70], abs=0.025)


def test_the_drive_angle_of_a_northern_frame():
    night = plan_night(mask_at(SkyCoord(60, 60.019, unit="deg"), -141), "2000-10-19")
    rising = night[: night["altitude"].argmax()]
    drive = np.interp(45.21, rising["altitude"].value, rising["rotator_angle"].value)
    assert drive == pytest.approx(0.53, abs=0.05)


def guider_center(mask):
    return mask.wcs.pixel_to_world(MOSFIRE.guider.x.value, MOSFIRE.guider.y.value)


def test_the_worked_example_of_the_guider():
    expected = SkyCoord("02:10:09.03 -00:00:28.5", unit=(u.hourangle, u.deg))
    assert guider_center(mask_at(EXAMPLE)).separation(expected) < 0.15 * u.arcsec


def real_frames(data, date):
    """Return a night's table, and a mask for each of its frames."""
    frames = Table.read(data / "night" / f"mosfire_guider_{date}.ecsv", format="ascii.basic")
    centers = SkyCoord(frames["ImageCoord"], unit=(u.hourangle, u.deg))
    mask = mask_at(EXAMPLE)
    return frames, [
        dataclasses.replace(mask, center=center, position_angle=angle * u.deg)
        for center, angle in zip(centers, frames["PA"], strict=True)
    ]


@pytest.mark.parametrize("date", ["20190516", "20191017"])
def test_the_guider_on_real_frames(data, date):
    frames, masks = real_frames(data, date)
    stars = SkyCoord(frames["GuiderCoord"], unit=(u.hourangle, u.deg))
    misses = SkyCoord([guider_center(mask) for mask in masks]).separation(stars)
    print(f"{np.sum(misses < 6 * u.arcsec)} of {len(frames)}")
    assert np.mean(misses < 6 * u.arcsec) >= 0.95


def test_the_drive_angle_on_real_frames(data):
    frames, masks = real_frames(data, "20191017")
    misses = []
    for frame, mask in zip(frames, masks, strict=True):
        # The frames have no times. A star's run of elevations says whether it rose or set.
        run = frames["EL"][frames["GuiderCoord"] == frame["GuiderCoord"]]
        night = plan_night(mask, "2019-10-16")
        night = night[np.gradient(night["altitude"].value) * (run[-1] - run[0]) >= 0]
        night = night[np.argsort(night["altitude"])]
        drives = np.unwrap(night["rotator_angle"].value, period=360)
        drive = np.interp(frame["EL"], night["altitude"].value, drives)
        misses.append(off_by(drive, frame["RotAng"]))
    print(f"{np.sum(np.less(misses, 1))} of {len(frames)}, median {np.median(misses):.2f}")
    assert np.mean(np.less(misses, 1)) >= 0.95


@pytest.mark.parametrize("dec", [-30, 5, 88])
def test_against_astropys_frames(dec):
    center = SkyCoord(150, dec, unit="deg")
    night = plan_night(mask_at(center), "2020-03-01")[::60]
    with offline():
        frame = AltAz(obstime=night["time"], location=KECK)
        seen = center.transform_to(frame)
        sun, moon = (get_body(b, night["time"], KECK).transform_to(frame) for b in ("sun", "moon"))
        above = SkyCoord(seen.az, seen.alt + 1 * u.arcmin, frame=frame).icrs
    ours = SkyCoord(night["azimuth"], night["altitude"], frame=frame)
    assert ours.separation(seen).deg.max() < 0.01
    assert off_by(night["parallactic_angle"].value, center.position_angle(above).deg).max() < 0.3
    assert night["sun_altitude"].value == pytest.approx(sun.alt.deg, abs=0.01)
    assert night["moon_distance"].value == pytest.approx(moon.separation(seen).deg, abs=0.02)


def test_refraction_against_astropys():
    mask = mask_at(SkyCoord(150, -5, unit="deg"), offset=(80, 155))
    night = plan_night(mask, "2020-03-01")
    night = night[night["altitude"] > 30 * u.deg][::40]
    place = {"obstime": night["time"], "location": KECK}
    air = {"pressure": 615 * u.hPa, "obswl": 1.6 * u.um}
    target = SkyCoord(mask.targets["ra"][0], mask.targets["dec"][0])
    with offline():
        seen = [one.transform_to(AltAz(**place, **air)) for one in (mask.center, target)]
        center, moved = (SkyCoord(one.az, one.alt, frame=AltAz(**place)).icrs for one in seen)
    across = [
        np.sin(a.position_angle(b) - 44 * u.deg) * a.separation(b).arcsec
        for a, b in ((center, moved), (mask.center, target))
    ]
    # Carrying the centre to where it is seen also turns north a little.
    turn = (center.ra - mask.center.ra).radian * np.sin(center.dec.radian)
    along = 80 * np.sin(np.radians(4)) + 155 * np.cos(np.radians(4))
    expected = abs(across[0] - turn * along - across[1]).value
    assert night["refraction"].value == pytest.approx(expected, abs=0.003)
    assert night["refraction"].max() > 0.04 * u.arcsec


def test_the_zenith_is_not_observable():
    night = plan_night(mask_at(SkyCoord(150, 20, unit="deg")), "2027-03-01")
    assert night["altitude"].max() > 89 * u.deg
    assert 83.7 < night["altitude"][night["observable"]].max().value <= 84


def test_what_is_unknown_of_emir_is_shown_so():
    mask = mask_at(SkyCoord(150, 2, unit="deg"), instrument=EMIR, offset=(0, 1))
    night = plan_night(mask, "2027-03-27")
    assert np.isnan(night["rotator_angle"]).all() and night["bars_may_move"].mask.all()
    text = night_text(nights_of(mask, "2027-03-27"))
    assert text.count("unknown") == 2
    assert " WET to " in text and " WEST (" in text  # the clocks change that night
    higher = plan_night(mask, "2027-03-27", lowest_altitude=30 * u.deg)
    assert higher["airmass"][higher["observable"]].max() == pytest.approx(2, abs=0.02)


def test_a_field_that_never_rises_is_an_answer():
    mask = mask_at(SkyCoord(150, -80, unit="deg"))
    assert not plan_night(mask, "2027-03-01")["observable"].any()
    assert "never rises at Keck I" in night_text(nights_of(mask, "2027-03-01"))


def test_a_day_with_no_night_is_an_answer():
    north = Telescope(longitude=15 * u.deg, latitude=80 * u.deg)
    mask = mask_at(SkyCoord(150, 60, unit="deg"), instrument=MOSFIRE.replace(telescope=north))
    assert "does not get dark" in night_text(nights_of(mask, "2027-06-21"))


def test_a_set_is_one_table():
    masks = [dataclasses.replace(mask_at(EXAMPLE, angle), name=f"m{angle}") for angle in (0, 90)]
    night = plan_night(MaskSet(masks=tuple(masks)), "2027-10-01")
    first, second = (night["rotator_angle"][night["mask"] == m.name].value for m in masks)
    assert off_by(second, first) == pytest.approx(90)


def test_far_dates_on_threads_need_no_network_and_change_nothing(monkeypatch):
    monkeypatch.setattr(socket.socket, "connect", lambda *_: pytest.fail("network"))
    mask, before = mask_at(EXAMPLE), {name: getattr(iers.conf, name) for name in iers.conf}
    with ThreadPoolExecutor(3) as pool:
        nights = list(pool.map(lambda year: plan_night(mask, f"{year}-10-25"), [2045, 2060, 2090]))
    assert all(480 < night["observable"].sum() < 520 for night in nights)
    assert before == {name: getattr(iers.conf, name) for name in before}


def test_bad_arguments():
    mask = mask_at(EXAMPLE)
    with pytest.raises(InputError, match="no date"):
        plan_night(mask)
    with pytest.raises(InputError, match="1960 to 2098"):
        plan_night(mask, "2207-03-01")
    with pytest.raises(InputError, match="below 84"):
        plan_night(mask, "2027-03-01", lowest_altitude=85 * u.deg)
    with pytest.raises(InputError, match="telescope of MOSFIRE is not known"):
        plan_night(mask_at(EXAMPLE, instrument=MOSFIRE.replace(telescope=None)), "2027-03-01")
    with pytest.raises(InputError, match="time zone"):
        dataclasses.replace(MOSFIRE.telescope, timezone="Hawaii/Keck")
    with pytest.raises(InputError, match="needs deck_azimuths"):
        dataclasses.replace(EMIR.telescope, deck_altitude=30 * u.deg)


def test_a_telescope_in_toml(tmp_path):
    MOSFIRE.write(path := tmp_path / "keck.toml")
    assert Instrument.read(path).telescope == MOSFIRE.telescope
    path.write_text('preset = "emir"\n[telescope]\nlowest_altitude = "25 deg"\n')
    assert Instrument.read(path).telescope == dataclasses.replace(
        EMIR.telescope, lowest_altitude=25 * u.deg
    )
