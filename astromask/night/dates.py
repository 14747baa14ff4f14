"""Dates and times as people type them. A time of day is UTC, unless it names its zone."""

import datetime
import re
from contextlib import suppress
from typing import Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from astropy.time import Time

from ..catalog.frames import as_time, offline
from ..errors import InputError

# Spelled out, since the standard library's names follow the locale.
_MONTHS = "january february march april may june july august september october november december"
_CLOCK = re.compile(
    r"(?i)(?P<day>.+?)(?:T|,?\s+(?:at\s+)?)(?P<hour>\d\d?):(?P<minute>\d\d)"
    r"(?::(?P<second>[0-5]\d(?:\.\d+)?))?\s*(?:(?P<half>[ap])\.?m\b\.?)?\s*(?P<zone>.*)"
)
_OFFSET = re.compile(r"(?i)(?:UTC?|GMT)?\s*([+-])(\d\d?):?([0-5]\d)?")


def read_moment(value: Any, argument: str) -> tuple[Time, bool]:
    """Return a date as a UTC Time, and whether a time of day was given with it."""
    if isinstance(value, str):
        value = _parsed(value.strip(), argument) or value
    if isinstance(value, datetime.datetime) and value.tzinfo is not None:
        value = value.astimezone(datetime.UTC).replace(tzinfo=None)
    time = as_time(value, argument)
    if not time.isscalar:
        raise InputError(argument + " must be one date.")
    with offline():
        # A Time does not remember whether its midnight was typed.
        is_date = time.format.removesuffix("_str").endswith("year") or time.mjd % 1 == 0
        return time.utc, isinstance(value, datetime.datetime) or not is_date


def _parsed(text: str, argument: str) -> datetime.date | None:
    """Return a date or a datetime; None for text that is left to astropy, such as J2016.0."""
    clock = _CLOCK.fullmatch(text)
    day = _day(clock["day"] if clock else text, argument)
    if day is None or clock is None:
        return day
    hour, minute = int(clock["hour"]), int(clock["minute"])
    if minute > 59 or hour not in (range(1, 13) if clock["half"] else range(24)):
        raise InputError(argument + f" has no such time of day: {text!r}.")
    if clock["half"]:
        hour = hour % 12 + (12 if clock["half"].lower() == "p" else 0)
    moment = datetime.datetime.combine(day, datetime.time(hour, minute))
    moment += datetime.timedelta(seconds=float(clock["second"] or 0))
    return _in_zone(moment, clock["zone"], argument)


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


def _in_zone(moment: datetime.datetime, zone: str, argument: str) -> datetime.datetime:
    if zone.upper() in ("", "Z", "UT", "UTC", "GMT"):
        return moment
    if (offset := _OFFSET.fullmatch(zone)) and int(offset[2]) <= 14:
        ahead = datetime.timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return moment - ahead if offset[1] == "+" else moment + ahead
    with suppress(ZoneInfoNotFoundError, OSError, ValueError):
        local = moment.replace(tzinfo=ZoneInfo(zone))
        # Clocks that change show some times twice, and WET in summer may mean either of two.
        is_plain = local.utcoffset() == local.replace(fold=1).utcoffset()
        if is_plain and ("/" in zone or local.tzname() == zone):
            return local
    raise InputError(
        argument + f": {moment:%H:%M} {zone} on {moment:%Y-%m-%d} names no one moment. "
        f"Give UTC, or the offset from it, as in '{moment:%Y-%m-%d %H:%M} -10:00'."
    )
