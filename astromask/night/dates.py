"""Dates and times as people type them. A time of day is UTC, unless it names its zone."""

import datetime
import re
from contextlib import suppress
from numbers import Real
from typing import Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from astropy.time import Time

from ..catalog.frames import as_time, offline
from ..errors import InputError

# Spelled out, since the standard library's names follow the locale.
_MONTHS = "january february march april may june july august september october november december"
_CLOCK = re.compile(
    r"(?i)(?P<day>.+?)(?:T|,?\s+(?:at\s+)?)(?P<hour>\d\d?)(?=[:h]\d|\s*[ap]\.?m\b)"
    r"(?:[:h](?P<minute>\d\d)(?::(?P<second>[0-5]\d(?:\.\d+)?))?)?"
    r"\s*(?:(?P<half>[ap])\.?m\b\.?)?\s*(?P<zone>.*?)(?:\s*\((?P<utc>\d\d:\d\d) UTC\))?"
)
_OFFSET = re.compile(r"(?i)(?:UTC?|GMT)?\s*([+-])(\d\d?):?([0-5]\d)?")
_UT_MARK = re.compile(r"(?i)^UTC?\s+|(?<=\d)Z$|\s*\(?(?:in\s+)?(?<![a-z])(?:UTC?|GMT)\)?$")
_DAY_COUNT = re.compile(
    r"(?i)(?:MJD[\s=:]*)?(?P<mjd>[3-8]\d{4}(?:\.\d*)?)|(?:JD[\s=:]*)?(?P<jd>24\d{5}\.\d*)"
)
_MJD_ZERO = datetime.datetime(1858, 11, 17)
# The zones whose abbreviations are known. Some, such as PST, mean other things elsewhere.
_USUAL_ZONES = (
    *("Pacific/Honolulu", "America/Los_Angeles", "America/Denver", "America/New_York"),
    *("Atlantic/Canary", "Europe/Madrid", "Africa/Johannesburg", "Asia/Tokyo", "Australia/Sydney"),
)


class _DateInUT(datetime.date):
    """A date that is marked as UT, unlike the local date of an evening."""


def read_moment(value: Any, argument: str) -> tuple[Time, bool]:
    """Return a date as a UTC Time, and whether a time of day was given with it.

    A local date alone is returned as its midnight, and one in UT as its noon: see `is_ut_date`.
    """
    if isinstance(value, (str, Real)):
        value = _parsed(str(value).strip(), argument) or value
    if isinstance(value, _DateInUT):
        return as_time(f"{value} 12:00", argument), False
    if isinstance(value, datetime.datetime) and value.tzinfo is not None:
        value = value.astimezone(datetime.UTC).replace(tzinfo=None)
    time = as_time(value, argument)
    if not time.isscalar:
        raise InputError(argument + " must be one date.")
    with offline():
        # A Time does not remember whether its midnight was typed.
        is_date = time.format.removesuffix("_str").endswith("year") or time.mjd % 1 == 0
        return time.utc, isinstance(value, datetime.datetime) or not is_date


def is_ut_date(time: Time | str, has_time_of_day: bool) -> bool:
    """Say whether `read_moment` read a date in UT, given its result or that in ISO form.

    At any longitude, the night around noon UT is the one whose middle falls on that date in UT.
    """
    with offline():
        return not has_time_of_day and Time(time).isot.endswith("T12:00:00.000")


def zone_label(local: datetime.datetime) -> str:
    """Return a time's zone as `read_moment` takes it: its abbreviation if known, or its offset."""
    name = local.tzname() or ""
    meant = _in_zone(local.replace(tzinfo=None), name)
    return name if meant and meant.utcoffset() == local.utcoffset() else f"UTC{local:%z}"


def _parsed(text: str, argument: str) -> datetime.date | None:
    """Return a date or a datetime; None for text that is left to astropy, such as J2016.0."""
    if count := _DAY_COUNT.fullmatch(text):
        mjd = float(count["mjd"]) if count["mjd"] else float(count["jd"]) - 2400000.5
        moment = _MJD_ZERO + datetime.timedelta(seconds=round(mjd * 86400, 3))
        return moment if "." in text else _DateInUT(moment.year, moment.month, moment.day)
    if clock := _CLOCK.fullmatch(text):
        day = _day(clock["day"], argument)
        return day and _moment(day, clock, argument)
    if _UT_MARK.search(text):
        day = _day(_UT_MARK.sub("", text), argument)
        return day and _DateInUT(day.year, day.month, day.day)
    return _day(text, argument)


def _moment(day: datetime.date, clock: re.Match[str], argument: str) -> datetime.datetime:
    hour, minute, second = (float(clock[part] or 0) for part in ("hour", "minute", "second"))
    is_end_of_day = (hour, minute, second) == (24, 0, 0)
    if minute > 59 or hour not in (range(1, 13) if clock["half"] else range(24 + is_end_of_day)):
        raise InputError(argument + f" has no such time of day: {clock[0]!r}.")
    if clock["half"]:
        hour = hour % 12 + (12 if clock["half"].lower() == "p" else 0)
    shown = datetime.datetime.combine(day, datetime.time())
    shown += datetime.timedelta(hours=hour, minutes=minute, seconds=second)
    moment = _in_zone(shown, clock["zone"])
    if moment is None or clock["utc"] not in (None, f"{moment.astimezone(datetime.UTC):%H:%M}"):
        raise InputError(
            argument + f" {clock[0]!r} names no one moment. "
            f"Give UTC, or the offset from it, as in '{shown:%Y-%m-%d %H:%M} -10:00'."
        )
    return moment


def _day(text: str, argument: str) -> datetime.date | None:
    if compact := re.fullmatch(r"(\d{4})(\d\d)(\d\d)", text):
        text = "-".join(compact.groups())
    words = re.split(r"[-/.,\s]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text.lower()))
    numbers = [word for word in words if word.isdecimal()]
    months = [
        number
        for number, name in enumerate(_MONTHS.split(), 1)
        for word in words
        if len(word) >= 3 and name.startswith(word)
    ]
    years = [word for word in numbers if len(word) == 4]
    rest = [int(word) for word in numbers if len(word) <= 2]
    if len(words) != 3 or len(years) != 1 or len(months + rest) != 2 or len(months) > 1:
        return None
    orders = [months + rest] if months or words[0] == years[0] else [rest, rest[::-1]]
    readings = set()
    for month, day in orders:
        with suppress(ValueError):
            readings.add(datetime.date(int(years[0]), month, day))
    if len(readings) > 1:
        both = " or ".join(map(str, sorted(readings)))
        raise InputError(argument + f" {text!r} may mean {both}. Give one of those.")
    if not readings:
        raise InputError(argument + f" must be a date, and the calendar has no {text!r}.")
    return readings.pop()


def _in_zone(shown: datetime.datetime, zone: str) -> datetime.datetime | None:
    """Return the moment at which a zone's clocks show a time, if there is exactly one."""
    if zone.upper() in ("", "Z", "UT", "UTC", "GMT"):
        return shown.replace(tzinfo=datetime.UTC)
    if (offset := _OFFSET.fullmatch(zone)) and int(offset[2]) <= 14:
        ahead = datetime.timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return shown.replace(tzinfo=datetime.timezone(ahead if offset[1] == "+" else -ahead))
    is_place = "/" in zone
    # Clocks that go back show some times twice. An abbreviation must be the one in force, since
    # WET in summer may stand for either of two offsets.
    offsets = set()
    for name in (zone, zone.title()) if is_place else (zone.upper(), *_USUAL_ZONES):
        with suppress(ZoneInfoNotFoundError, OSError, ValueError):
            both = [shown.replace(tzinfo=ZoneInfo(name), fold=fold) for fold in (0, 1)]
            offsets |= {one.utcoffset() for one in both if is_place or one.tzname() == zone.upper()}
    only = offsets.pop() if len(offsets) == 1 else None
    return None if only is None else shown.replace(tzinfo=datetime.timezone(only))
