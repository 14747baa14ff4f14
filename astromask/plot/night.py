"""Masks through a night, on one page or as one panel of its chart."""

import datetime
import textwrap
from typing import TYPE_CHECKING, Any

import astropy.units as u
import numpy as np

from ..errors import InputError
from ..instrument.telescope import highest_altitude, lowest_altitude_at
from ..mask import Mask, MaskSet
from ..night.plan import Night, nights_of
from ..night.sky import DARK
from ..night.summary import bars_stay, moment, night_facts, night_title, spans, timetable_line
from .drawing import MASK_COLORS, check_drawable, set_literal
from .page import PAGE, new_page

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_WARNING = "#B2182B"
#: The Sun's altitude at the end of civil, nautical and astronomical twilight.
_TWILIGHTS = (-6, DARK, -18)


def plot_night(
    mask: Mask | MaskSet,
    date: Any = None,
    *,
    lowest_altitude: u.Quantity | None = None,
    figure: "Figure | None" = None,
) -> "Figure":
    """Draw one page with the altitude, the rotator and refraction through a night.

    Parameters
    ----------
    mask : Mask or MaskSet
        What to follow. A set has a labelled row for each mask and twin.
    date : str, date or Time, optional
        The local date of the evening, as for `~astromask.plan_night`.
    lowest_altitude : Quantity, optional
        Replaces the telescope's.
    figure : Figure, optional
        An empty figure, which is resized to the page. Default: a new one that pyplot does not
        know of.

    Returns
    -------
    Figure
        Save it with ``savefig``.
    """
    check_drawable()
    return night_page(nights_of(mask, date, lowest_altitude), figure)


def night_page(nights: list[Night], figure: "Figure | None" = None) -> "Figure":
    """Draw `plot_night`."""
    if len(names := {night.telescope.name for night in nights}) > 1:
        listed = " and ".join(sorted(names))
        raise InputError(f"One page cannot show the night at {listed}. Give one mask at a time.")
    figure = new_page(night_title(nights[0]), figure)
    facts = {"Mask": nights[0].mask.name} | night_facts(nights[0])
    layout = {"left": 0.1, "right": 0.8, "bottom": 0.07, "top": 0.69, "hspace": 0.12}
    heights = [3, 2, 1.2]
    if nights[1:]:
        facts = {label: facts[label] for label in ("Dark", "Limit") if label in facts}
        layout |= {"left": 0.14, "right": 0.72, "top": 0.83}
        heights.insert(0, min(0.35 * len(nights), 6))
    _write_facts(figure, facts)
    axes = figure.subplots(len(heights), height_ratios=heights, gridspec_kw=layout)
    altitude, rotator, refraction = axes[-3:]
    if nights[1:]:
        _draw_timetable(axes[0], nights)
    _draw_altitude(altitude, nights)
    _draw_rotator(rotator, nights)
    _draw_refraction(refraction, nights)
    _utc_axis(axes[0], nights[0])
    for ax in axes[:-1]:
        ax.set_xlabel("")
        ax.tick_params(labelbottom=False)
    _key(altitude)
    _key(rotator)
    return figure


def draw_night_strip(ax: "Axes", night: Night) -> None:
    """Draw the altitude through a night, small enough for a mask's chart."""
    _draw_altitude(ax, [night])
    ax.tick_params(labelsize=7, pad=2)
    ax.set_xlabel(ax.get_xlabel(), size=7, labelpad=1)
    ax.set_ylabel("Altitude", size=7, labelpad=2)
    _key(ax, size=6, labelspacing=0.3, borderaxespad=0, borderpad=0)


def _key(ax: "Axes", size: float = 8, **style: Any) -> None:
    key = ax.legend(
        loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False, fontsize=size, **style
    )
    for text in key.get_texts():
        set_literal(text, text.get_text())


def _write_facts(figure: "Figure", facts: dict[str, str]) -> None:
    for index, (label, text) in enumerate(facts.items()):
        y = 0.92 - 0.021 * index
        set_literal(figure.text(0.03, y, "", size=9, color="0.35"), label, longest=14)
        line = textwrap.shorten(text, 145, placeholder=" ...")
        set_literal(figure.text(0.135, y, "", size=9), line, longest=145)


def _line_style(index: int) -> dict[str, Any]:
    """Return the colour of a mask, and its dashes once the colours are used up."""
    lap, place = divmod(index, len(MASK_COLORS))
    return {"color": MASK_COLORS[place], "ls": ("-", "--", "-.")[lap % 3]}


def _draw_timetable(ax: "Axes", nights: list[Night]) -> None:
    """Give each mask a row: when it is observable, and when its bars should not move."""
    size = min(7.5, 0.8 * 72 * PAGE[1] * ax.get_position().height / len(nights))
    beside: dict[str, Any] = {"size": size, "va": "center", "transform": ax.get_yaxis_transform()}
    for index, night in enumerate(nights):
        style = _line_style(index)
        for first, last in spans(night.table["observable"]):
            ax.plot([first, last], [index] * 2, lw=size / 3, solid_capstyle="butt", **style)
        for first, last in spans(bars_stay(night)):
            ax.barh(index, last - first + 1, left=first, color=_WARNING, alpha=0.5, zorder=3)
        name = ax.text(-0.01, index, "", ha="right", color=style["color"], **beside)
        set_literal(name, night.mask.name, longest=20)
        ax.text(1.01, index, timetable_line(night), **beside)
    ax.set(ylim=(len(nights) - 0.4, -0.6), yticks=[])
    _time_axis(ax, nights[0])


def _draw_altitude(ax: "Axes", nights: list[Night]) -> None:
    """Draw the fields, the Moon and the limits; for one mask, when its bars should not move."""
    table, telescope = nights[0].table, nights[0].telescope
    for index, night in enumerate(nights):
        altitude, style = night.table["altitude"].value, _line_style(index)
        ax.plot(altitude, lw=0.8, **style)
        observable = np.where(night.table["observable"], altitude, np.nan)
        ax.plot(observable, lw=2.5, label=None if index else "Observable", **style)
    if any(bars_stay(night).any() for night in nights):
        # Masks of one field share a curve, so several have these stretches in the timetable.
        stays = np.where(bars_stay(nights[0]) & (len(nights) == 1), table["altitude"].value, np.nan)
        band: dict[str, Any] = {"color": _WARNING, "lw": 7, "alpha": 0.5, "solid_capstyle": "butt"}
        ax.plot(stays, label="Do not reconfigure", **band)
    if (lowest := lowest_altitude_at(telescope, table["azimuth"].value)).any():
        ax.plot(lowest, color="0.2", lw=0.8, ls=":", label="Limits of pointing")
    if telescope.highest_altitude is not None:
        ax.axhline(highest_altitude(telescope), color="0.2", lw=0.8, ls=":")
    least, greatest = np.percentile(table["moon_distance"].value, [0, 100])
    moon = f"Moon, {least:.0f} to {greatest:.0f} deg away"
    ax.plot(table["moon_altitude"].value, color="0.45", lw=1, ls="--", label=moon)
    ax.set(ylim=(0, 90), yticks=[0, 30, 60, 90], ylabel="Altitude (deg)")
    _time_axis(ax, nights[0]).set_label("Twilight: -6, -12, -18 deg")


def _draw_rotator(ax: "Axes", nights: list[Night]) -> None:
    def draw(night: Night, column: str, **style: Any) -> None:
        angles = np.where(night.table["altitude"] > 0, night.table[column].value, np.nan)
        ax.plot(np.where(abs(np.diff(angles, prepend=np.nan)) > 180, np.nan, angles), **style)

    telescope = nights[0].telescope
    draw(nights[0], "parallactic_angle", color="0.3", lw=1, ls="--", label="Parallactic angle")
    label = "Rotator angle" + (": unknown" if telescope.rotator_offset is None else "")
    for index, night in enumerate(nights):
        draw(night, "rotator_angle", label=None if index else label, **_line_style(index))
    if telescope.bad_rotator_angles is not None and telescope.bad_rotator_margin is not None:
        half = telescope.bad_rotator_margin.value
        middles = np.add.outer(telescope.bad_rotator_angles.value % 360, [-360, 0]).ravel()
        for index, middle in enumerate(middles):
            name = None if index else "Bars should not move"
            ax.axhspan(middle - half, middle + half, color=_WARNING, alpha=0.2, lw=0, label=name)
    ax.set(ylim=(-180, 180), yticks=range(-180, 181, 90), ylabel="Angle (deg)")
    _time_axis(ax, nights[0])


def _draw_refraction(ax: "Axes", nights: list[Night]) -> None:
    greatest = 0.05
    for index, night in enumerate(nights):
        shifts = np.where(night.table["observable"], night.table["refraction"].value, np.nan)
        ax.plot(shifts, **_line_style(index))
        greatest = np.nanmax([greatest, *shifts])
    # It has no limit at the horizon, and a slit's width is all that matters.
    top = min(1.1 * greatest, nights[0].mask.instrument.slit_width.to_value(u.arcsec))
    ax.set(ylim=(0, top), ylabel="Refraction\n(arcsec)")
    _time_axis(ax, nights[0])


def _time_axis(ax: "Axes", night: Night) -> Any:
    """Label the rows with the hours, and shade twilight. Return one piece of the shading."""
    table = night.table
    shades = [
        ax.axvspan(first, last, color="#E69F00", alpha=0.12, lw=0, zorder=0)
        for altitude in _TWILIGHTS
        for first, last in spans(table["sun_altitude"].value > altitude)
    ]
    moments = {row: moment(night, row) for row in range(len(table))}
    hours = {row: local for row, local in moments.items() if local.minute == 0}
    zones = " then ".join(dict.fromkeys(f"{local:%Z}" for local in moments.values()))
    ax.set_xticks(list(hours), [f"{local:%H}" for local in hours.values()])
    ax.set(xlim=(0, max(len(table) - 1, 1)), xlabel=f"Local time ({zones})")
    return shades[0] if shades else ax.patch


def _utc_axis(ax: "Axes", night: Night) -> None:
    moments = (moment(night, row).astimezone(datetime.UTC) for row in range(len(night.table)))
    hours = {row: f"{utc:%H}" for row, utc in enumerate(moments) if utc.minute == 0}
    ax.secondary_xaxis("top", xlabel="UTC").set_xticks(list(hours), list(hours.values()))
