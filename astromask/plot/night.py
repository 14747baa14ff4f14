"""A mask through a night, on one page or as one panel of its chart."""

import datetime
import textwrap
from typing import TYPE_CHECKING, Any

import astropy.units as u
import numpy as np

from ..instrument.telescope import highest_altitude, lowest_altitude_at
from ..mask import Mask, MaskSet
from ..night.plan import Night, nights_of
from ..night.sky import DARK
from ..night.summary import bars_stay, moment, night_facts, night_title, spans
from .drawing import MASK_COLORS, check_drawable, set_literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_PAGE = (11, 8.25)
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
        What to follow.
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
    from matplotlib.figure import Figure

    nights = nights_of(mask, date, lowest_altitude)
    figure = Figure(dpi=150) if figure is None else figure
    figure.set_size_inches(_PAGE)
    figure.set_layout_engine("none")
    set_literal(figure.text(0.03, 0.955, "", size=15), night_title(nights[0]), longest=85)
    _write_facts(figure, nights)
    layout = {"left": 0.1, "right": 0.8, "bottom": 0.07, "top": 0.69, "hspace": 0.12}
    axes = figure.subplots(3, height_ratios=[3, 2, 1.2], gridspec_kw=layout)
    _draw_altitude(axes[0], nights)
    _utc_axis(axes[0], nights[0])
    _draw_rotator(axes[1], nights)
    _draw_refraction(axes[2], nights)
    for ax in axes[:2]:
        ax.set_xlabel("")
        ax.tick_params(labelbottom=False)
        _key(ax)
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


def _write_facts(figure: "Figure", nights: list[Night]) -> None:
    """Write the summary of one mask, or a line for each of the first few."""
    if len(nights) == 1:
        lines = [("Mask", nights[0].mask.name), *night_facts(nights[0]).items()]
    else:
        lines = [line for line in night_facts(nights[0]).items() if line[0] in ("Dark", "Limit")]
        for night in nights[:5]:
            facts = night_facts(night)
            bars = f"; bars: {facts['Bars']}" if "Bars" in facts else ""
            lines.append((night.mask.name, f"observable {facts['Observable']}{bars}"))
        lines += [("...", f"and {len(nights) - 5} more")] if nights[5:] else []
    for index, (label, text) in enumerate(lines):
        y = 0.92 - 0.021 * index
        set_literal(figure.text(0.03, y, "", size=9, color="0.35"), label, longest=14)
        line = textwrap.shorten(text, 145, placeholder=" ...")
        set_literal(figure.text(0.135, y, "", size=9), line, longest=145)


def _draw_altitude(ax: "Axes", nights: list[Night]) -> None:
    """Draw the fields and the Moon, the limits of pointing, and when the bars should not move."""
    table, telescope = nights[0].table, nights[0].telescope
    for index, night in enumerate(nights):
        altitude, color = night.table["altitude"].value, MASK_COLORS[index % len(MASK_COLORS)]
        ax.plot(altitude, color=color, lw=0.8)
        name = f"Observable: {night.mask.name}" if nights[1:] else "Observable"
        name = name if index < len(MASK_COLORS) else ""
        ax.plot(np.where(night.table["observable"], altitude, np.nan), color, lw=2.5, label=name)
    stays = np.array([np.where(bars_stay(n), n.table["altitude"].value, np.nan) for n in nights])
    if np.isfinite(stays).any():
        lines = ax.plot(stays.T, color=_WARNING, lw=7, alpha=0.5, solid_capstyle="butt")
        lines[0].set_label("Do not reconfigure")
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
        color = MASK_COLORS[index % len(MASK_COLORS)]
        draw(night, "rotator_angle", color=color, label=None if index else label)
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
        ax.plot(shifts, color=MASK_COLORS[index % len(MASK_COLORS)])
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
