"""Dates as people type them."""

import datetime

import pytest
from astropy.time import Time

from astromask import EMIR, MOSFIRE, InputError
from astromask.night.dates import read_moment
from astromask.night.sky import evening_of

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
