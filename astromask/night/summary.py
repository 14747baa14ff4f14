"""A night in a few plain lines, and as plain data."""

import datetime
from typing import Any
from zoneinfo import ZoneInfo

import astropy.units as u
import numpy as np

from ..errors import Message, option
from ..instrument import layout_of
from ..instrument.telescope import lowest_altitude_at
from .dates import zone_label
from .plan import Night
from .sky import DARK

# Below this altitude the model of refraction runs away.
_GRAZING = 10 * u.deg


def spans(chosen: np.ndarray) -> list[tuple[int, int]]:
    """Return the first and last row of each run of true values."""
    edges = np.flatnonzero(np.diff(np.asarray(chosen, int), prepend=0, append=0))
    return list(zip(edges[::2].tolist(), (edges[1::2] - 1).tolist(), strict=True))


def bars_stay(night: Night) -> np.ndarray:
    """Say when the bars should not move, while the telescope could point at the field."""
    table, telescope = night.table, night.telescope
    is_up = table["altitude"].value >= lowest_altitude_at(telescope, table["azimuth"].value)
    return is_up & ~table["bars_may_move"].filled(True)


def moment(night: Night, row: int) -> datetime.datetime:
    """Return the local time of a row."""
    local = datetime.datetime.fromisoformat(night.table["local_time"][row])
    return local.astimezone(ZoneInfo(night.telescope.timezone))


def best_row(night: Night) -> int | None:
    """Return the row at which the field is highest while it is observable."""
    rows = np.flatnonzero(night.table["observable"])
    return int(rows[night.table["altitude"][rows].argmax()]) if len(rows) else None


def _is_dark(night: Night) -> np.ndarray:
    return night.table["sun_altitude"].value < DARK


def _when(night: Night, *rows: int) -> str:
    local = [moment(night, row) for row in rows]
    utc = " to ".join(f"{one.astimezone(datetime.UTC):%H:%M}" for one in local)
    if not any(one.utcoffset() for one in local):
        return f"{utc} UTC"
    same_zone = local[0].tzname() == local[-1].tzname()
    labelled = [f"{one:%H:%M} {zone_label(one)}" for one in local]
    shown = [f"{one:%H:%M}" for one in local[:-1]] if same_zone else labelled[:-1]
    return " to ".join([*shown, labelled[-1]]) + f" ({utc} UTC)"


def _periods(night: Night, chosen: np.ndarray) -> str:
    return ", and ".join(_when(night, *span) for span in spans(chosen))


def night_title(night: Night) -> str:
    """Say which night it is, at the telescope and in UTC."""
    ends = (moment(night, row).astimezone(datetime.UTC).date() for row in (0, -1))
    utc = " to ".join(dict.fromkeys(map(str, ends)))
    return f"Night of {night.evening} at {night.telescope.name} ({utc} in UTC)"


def night_facts(night: Night) -> dict[str, str]:
    """Return the lines of a night's summary, by label."""
    table, telescope, best = night.table, night.telescope, best_row(night)
    facts = {
        "Dark": f"{_periods(night, _is_dark(night)) or 'never'}, with the Sun below {DARK:g} deg",
        "Observable": _periods(night, table["observable"]) or f"never: {_why_never(night)}",
    }
    if best is None:
        return facts
    seen, row = table[table["observable"]], table[best]
    if telescope.lowest_altitude is None:
        facts["Limit"] = (
            f"the lowest altitude of {telescope.name} is unknown, so the horizon is used; give "
            + option("lowest_altitude")
        )
    facts["Best"] = (
        f"{_when(night, best)}, at altitude {row['altitude']:.0f} and airmass {row['airmass']:.2f}"
    )
    if layout_of(night.mask.instrument).has_bars:
        facts["Bars"] = _when_bars_may_move(night)
    facts["Refraction"] = (
        f"shifts a target across its slit by {row['refraction']:.2f} at the best time, and by "
        f"{seen['refraction'].max():.2f} at the worst"
        if seen["altitude"].min() > _GRAZING
        else f"shifts a target across its slit by {row['refraction']:.2f} at the best time"
    )
    distances = seen["moon_distance"][seen["moon_altitude"] > 0]
    facts["Moon"] = (
        f"at least {distances.min():.0f} away, and up for {len(distances) / len(seen):.0%} "
        "of the observable time"
        if len(distances)
        else "down while the field is observable"
    )
    return facts


def _when_bars_may_move(night: Night) -> str:
    if night.telescope.bad_rotator_angles is None:
        return "unknown whether any rotator angle is bad for them"
    if periods := _periods(night, bars_stay(night)):
        return f"do not reconfigure from {periods}"
    return "may move whenever the field is observable"


def chart_facts(night: Night) -> dict[str, str]:
    """Return the few lines that a mask's chart has room for."""
    facts = night_facts(night)
    caveat = "; lowest altitude unknown" if "Limit" in facts else ""
    lines = {"Night": f"{night.evening}: observable {facts['Observable']}{caveat}"}
    return lines | ({"Bars": facts["Bars"]} if bars_stay(night).any() else {})


def timetable_line(night: Night) -> str:
    """Say in a few words, in local time, when a mask is observable and its bars should not move."""

    def periods(chosen: np.ndarray) -> str:
        ends = ([f"{moment(night, row):%H:%M}" for row in span] for span in spans(chosen))
        return ", ".join(map("-".join, ends))

    observable, stay = periods(night.table["observable"]), periods(bars_stay(night))
    return (observable or "never observable") + (f"; bars stay {stay}" if stay else "")


def _why_never(night: Night) -> str:
    table, telescope, dark = night.table, night.telescope, _is_dark(night)
    if abs(night.mask.center.dec - telescope.latitude) >= 90 * u.deg:
        return f"the field never rises at {telescope.name}"
    if not dark.any():
        return "the sky does not get dark"
    if (highest := table["altitude"][dark].max()) <= 0:
        return "the field is below the horizon while the sky is dark"
    return f"the field reaches {highest:.0f} in the dark, but stays outside the limits of pointing"


def night_text(nights: list[Night]) -> str:
    """Return what the command prints."""
    lines = [night_title(nights[0])]
    for night in nights:
        lines.append(f"Mask {night.mask.name!r}")
        lines += [f"  {label:<11}" + text for label, text in night_facts(night).items()]
    return Message("\n").join(lines)


def night_data(night: Night) -> dict[str, Any]:
    """Return a night's summary for a program. Times are UTC, and what is unknown is None."""

    def utc(row: int) -> str:
        return f"{moment(night, row).astimezone(datetime.UTC):%Y-%m-%dT%H:%M:%SZ}"

    def periods(chosen: np.ndarray) -> list[list[str]]:
        return [[utc(first), utc(last)] for first, last in spans(chosen)]

    table, telescope, best = night.table, night.telescope, best_row(night)
    lowest, knows_bars = telescope.lowest_altitude, telescope.bad_rotator_angles is not None
    data: dict[str, Any] = {
        "name": night.mask.name,
        "dark": periods(_is_dark(night)),
        "observable": periods(table["observable"]),
        "bars_must_not_move": periods(bars_stay(night)) if knows_bars else None,
        "lowest_altitude": None if lowest is None else float(lowest.value),
        "best": None,
    }
    if best is not None:
        names = "altitude airmass parallactic_angle rotator_angle refraction moon_distance"
        values = {name: float(np.asarray(table[name])[best]) for name in names.split()}
        data["best"] = {"time": utc(best)} | {
            name: value if np.isfinite(value) else None for name, value in values.items()
        }
    return data
