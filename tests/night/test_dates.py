"""Dates as people type them."""

import dataclasses
import datetime
import re
from zoneinfo import ZoneInfo

import astropy.units as u
import pytest
from astropy.time import Time

from astromask import EMIR, MOSFIRE, InputError
from astromask.night.dates import read_moment, zone_label
from astromask.night.plan import nights_of
from astromask.night.sky import evening_of
from astromask.night.summary import night_data, night_facts, night_title

from ..io_examples import example

HST = datetime.timezone(datetime.timedelta(hours=-10))


@pytest.mark.parametrize(
    "date",
    [
        *("2027-03-14", "2027/3/14", " 20270314 ", "14 March 2027", "March 14th, 2027"),
        *("2027-Mar-14", "14.03.2027", "3/14/2027", datetime.date(2027, 3, 14), Time("2027-03-14")),
    ],
)
def test_a_date_has_no_time_of_day(date):
    time, has_time_of_day = read_moment(date, "date")
    assert (time.iso, has_time_of_day) == ("2027-03-14 00:00:00.000", False)


@pytest.mark.parametrize(
    "moment",
    [
        *("2027-03-02 09:30", "2027-03-02T09:30:00.000Z", "2 Mar 2027, 9:30 UT"),
        *("2027-03-01 23:30 HST", "2027-03-01T23:30-10:00", "March 1, 2027 at 11:30 pm UTC-10"),
        *("2027-03-02 10:30 Europe/Madrid", datetime.datetime(2027, 3, 1, 23, 30, tzinfo=HST)),
        *("2027-03-01 11:30pm hst", "2027-03-01 23h30 pacific/honolulu", "2027-03-02 01:30 PST"),
        *("2027-03-01 23:30 HST (09:30 UTC)", "MJD 61466.395833333", 61466.395833333),
        *("61466.395833333", "JD 2461466.895833333"),
        Time("2027-03-02 09:30"),
    ],
)
def test_a_time_is_utc_unless_it_names_its_zone(moment):
    time, has_time_of_day = read_moment(moment, "date")
    assert (time.iso, has_time_of_day) == ("2027-03-02 09:30:00.000", True)


def test_a_typed_midnight_is_a_time_and_an_epoch_is_not():
    assert read_moment("2027-03-02 00:00", "date")[1]
    assert not read_moment("J2027.2", "date")[1]
    assert not read_moment(2027.2, "date")[1]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("01/03/2027", "2027-01-03 or 2027-03-01"),
        ("1/3/27", "must be a date"),
        ("2027-02-30", "calendar has no"),
        ("2027-03-01 25:00", "no such time"),
        ("2027-03-01 22:00 local", "offset"),
        ("2027-07-01 22:00 WET", "no one moment"),
        ("2027-10-31 01:30 Atlantic/Canary", "no one moment"),
        ("2027-03-01 24:01", "no such time"),
        ("2027-03-01 13pm", "no such time"),
        ("2027-01-10 22:00 WEST", "no one moment"),
        ("2027-03-01 23:30 HST (23:30 UTC)", "no one moment"),
        ("tonight", "must be a date"),
    ],
)
def test_nothing_is_guessed(text, words):
    with pytest.raises(InputError, match=words):
        read_moment(text, "date")


@pytest.mark.parametrize("instrument", [EMIR, MOSFIRE])
@pytest.mark.parametrize("date", ["2027-03-01", "2027-03-01 23:00", "2027-03-02 09:30"])
def test_a_moment_means_the_night_around_it(instrument, date):
    assert str(evening_of(date, instrument.telescope)) == "2027-03-01"


@pytest.mark.parametrize(
    ("text", "utc"),
    [
        ("2027-07-02 01:30 WEST", "2027-07-02 00:30"),
        ("2027-01-10 23:00 WET", "2027-01-10 23:00"),
        ("2027-03-01 24:00 HST", "2027-03-02 10:00"),
        ("1 March 2027 11pm HST", "2027-03-02 09:00"),
        ("2027-03-02 12 a.m. HST", "2027-03-02 10:00"),
        ("2027-10-31 01:30 WEST", "2027-10-31 00:30"),
        ("2027-10-31 01:30 WET", "2027-10-31 01:30"),
    ],
)
def test_what_observers_type(text, utc):
    time, has_time_of_day = read_moment(text, "date")
    assert (time.iso[:16], has_time_of_day) == (utc, True)


SYDNEY = dataclasses.replace(EMIR.telescope, longitude=149 * u.deg, timezone="Australia/Sydney")


@pytest.mark.parametrize(
    "date", ["2027-03-02Z", "2027-03-02 UT", "UT 2 March 2027", "2027-03-02 (utc)", "MJD 61466"]
)
def test_a_date_in_ut_is_the_night_whose_middle_falls_on_it(date):
    evenings = [evening_of(date, site) for site in (MOSFIRE.telescope, EMIR.telescope, SYDNEY)]
    assert list(map(str, evenings)) == ["2027-03-01", "2027-03-01", "2027-03-02"]
    assert not read_moment(date, "date")[1]


@pytest.mark.parametrize(
    "zone", ["Atlantic/Canary", "America/Santiago", "Asia/Manila", "Asia/Kolkata", "Europe/London"]
)
def test_every_zone_is_labelled_so_that_it_reads_back(zone):
    """The hours include those in which Europe's clocks go back."""
    start = datetime.datetime(2027, 10, 30, 23, 30, tzinfo=datetime.UTC)
    for moment in (start + datetime.timedelta(hours=hours) for hours in (0, 1, 2, 3, 2000)):
        local = moment.astimezone(ZoneInfo(zone))
        time, _ = read_moment(f"{local:%Y-%m-%d %H:%M} {zone_label(local)}", "date")
        assert time.iso[:16] == f"{moment:%Y-%m-%d %H:%M}"


@pytest.mark.parametrize(("instrument", "date"), [(MOSFIRE, "2027-03-01"), (EMIR, "2027-10-30")])
def test_every_time_that_a_night_prints_is_accepted_back(instrument, date):
    (night,) = nights_of(example(instrument)[0], date)
    table, data = night.table, night_data(night)
    whole = [*data["dark"][0], data["best"]["time"], table["local_time"][0], table["time"][-1].iso]
    whole += re.findall(r"(?<=of )\S+|(?<=\()\S+ in UTC", night_title(night))
    assert {str(evening_of(text, night.telescope)) for text in whole} == {date}

    day_of = {text[11:16]: text[:10] for text in table["local_time"]}
    printed = " ".join(night_facts(night).values())
    clocks = re.findall(r"(\d\d:\d\d) ((?!UTC)[A-Z]+(?: \(\S+ UTC\))?)", printed)
    assert len(clocks) >= 3
    for clock, zone in clocks:
        time, _ = read_moment(f"{day_of[clock]} {clock} {zone}", "date")
        assert f"{time.iso[11:16]}" in printed
