"""The views band by band: the slit unit, and the wavelengths that each slit records."""

from typing import TYPE_CHECKING, Any

import astropy.units as u
import numpy as np

from ..errors import InputError
from ..instrument import Grism, Instrument, layout_of
from ..mask import Mask
from ..mask.coverage import lines_of
from ..mask.overlay import split_slits
from ..mask.tables import BLANK_SKY
from ..quantities import arcsec
from .drawing import SKY_COLOR, SLIT_COLOR, STAR_COLOR, check_drawable, legend_below, new_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BAR_COLORS = {"bar": "#E8EEF4", "free band": "white", "dead band": "0.5"}
# Opaque, so that the key has the colours of the picture. For each grism in turn: what a slit
# records, and what all do.
_COVERAGE_COLORS = ("#B5D6EA", "#8DBFDF"), ("#F6D9A8", "#EEBF6E"), ("#E8C9DB", "#DBA5C4")


def plot_bands(mask: Mask, *, ax: "Axes | None" = None) -> "Axes":
    """Draw the slit unit: bands, edge zones, bars, slits, boxes, nod points and names.

    The axes are the mask's x and y in arcsec. As on the sky, x grows to the left. A band is one
    pair of bars, which MAGMA calls a row.

    Parameters
    ----------
    mask : Mask
        The mask to draw.
    ax : Axes, optional
        Default: a new pyplot figure.

    Returns
    -------
    Axes
        The axes that were drawn on.
    """
    check_drawable(mask)
    instrument, layout = mask.instrument, layout_of(mask.instrument)
    left, right = layout.field.x_range
    if ax is None:
        shape = np.clip((right - left) / (2 * layout.field.half_height), 0.6, 1.3)
        ax = new_axes((1.4 + 7 * shape, 8.1))
    pad = 0.012 * (right - left)
    ax.set(xlim=(right + pad, left - pad), xlabel="x (arcsec)", aspect="equal")
    _number_bands(ax, instrument)
    ax.secondary_yaxis("right", ylabel="y (arcsec)").tick_params(labelsize=9)

    keys = _draw_bars(ax, mask)
    slits, sky_slits = split_slits(mask)
    for table, color, label in (
        (slits, SLIT_COLOR, "slit"),
        (sky_slits, SKY_COLOR, "sky slit"),
        (mask.boxes, STAR_COLOR, "box"),
    ):
        x, y, width, length = (arcsec(table[name]) for name in ("x", "y", "width", "length"))
        lean = np.tan(instrument.slit_tilt).value * length / 2
        corners = _corners(x - width / 2, x + width / 2, y, length, (lean, lean))
        fill = "white" if label == "box" else color
        keys += _polygons(ax, corners, label, facecolor=fill, edgecolor=color, lw=0.6, zorder=3)
    keys += _draw_sources(ax, mask)
    if np.isfinite(layout.field.radius):
        keys += ax.plot(*layout.field.boundary(), color="0.25", lw=0.8, label="field")
    if layout.target_field != layout.field:
        x, y = layout.target_field.boundary()
        keys += ax.plot(x, y, ":", color="0.25", lw=0.8, label="x range")
    _name_openings(ax, mask)
    legend_below(ax, keys, columns=min(4, (len(keys) + 1) // 2))
    return ax


def plot_coverage(mask: Mask, *, ax: "Axes | None" = None) -> "Axes":
    """Draw the wavelengths that each slit records, and shade those that all of them do.

    Each grism in use has a colour, and a stroke marks each of the catalogue's ``rest_lines``.
    The axes are the wavelength in micron and the mask's y in arcsec.

    Parameters
    ----------
    mask : Mask
        Its instrument must have a grism in use.
    ax : Axes, optional
        Default: a new pyplot figure.

    Returns
    -------
    Axes
        The axes that were drawn on.
    """
    check_drawable(mask)
    instrument = mask.instrument
    if instrument.grism is None:
        raise InputError(
            "The mask has no grism, so its wavelengths are unknown. "
            "Design it with one, as in EMIR.replace(grism='K')."
        )
    if ax is None:
        ax = new_axes((5.6, 8.1))
    from .names import Named, Names

    blue = draw_coverage(ax, mask)
    slits = zip(mask.slits["name"], blue, arcsec(mask.slits["y"]), strict=True)
    things = [Named(name, (start, start), [y], "black") for name, start, y in slits]
    Names(ax, things, _name_size(ax, instrument))
    return ax


def draw_coverage(ax: "Axes", mask: Mask) -> np.ndarray:
    """Draw `plot_coverage` without the names, and return where each slit's spectra start."""
    instrument, layout = mask.instrument, layout_of(mask.instrument)
    grisms, edges = layout.grisms, layout.target_field.x_range * u.arcsec
    widest = np.array([u.Quantity(grism.coverage(edges)).to_value(u.um) for grism in grisms])
    pad = 0.02 * np.ptp(widest)
    ax.set(xlim=(widest.min() - pad, widest.max() + pad), xlabel="Wavelength (\N{MICRO SIGN}m)")
    _number_bands(ax, instrument)

    y = arcsec(mask.slits["y"])
    height = arcsec(mask.slits["length"]) - 0.15 * arcsec(instrument.band_height)
    # Grisms whose ranges overlap share the height of each slit, so that none hides another.
    starts, ends = np.sort([widest.min(axis=(1, 2)), widest.max(axis=(1, 2))])
    n_lanes = len(grisms) if (starts[1:] < ends[:-1]).any() else 1
    keys = []
    for number, grism in enumerate(grisms):
        middle = y + height * (0.5 - (number % n_lanes + 0.5) / n_lanes)
        colors = _COVERAGE_COLORS[number % len(_COVERAGE_COLORS)]
        keys += _draw_spectra(ax, mask, grism, middle, height / n_lanes, colors)
    keys += _mark_lines(ax, mask, y, height)
    keys = list({key.get_label(): key for key in keys}.values())
    is_narrow = ax.bbox.width < 3 * ax.figure.dpi
    legend_below(ax, keys, columns=1 if is_narrow and len(keys) <= 3 else 2)
    return np.min([grism.coverage(mask.slits["x"])[0].to_value(u.um) for grism in grisms], axis=0)


def _draw_spectra(
    ax: "Axes", mask: Mask, grism: Grism, y: np.ndarray, height: np.ndarray, colors: tuple[str, str]
) -> list[Any]:
    """Draw what each slit records with one grism, and darker what all of them do."""
    blue, red = (end.to_value(u.um) for end in grism.coverage(mask.slits["x"]))
    strips, on_sky = _corners(blue, red, y, height), np.asarray(mask.slits["row"]) == BLANK_SKY
    keys = _polygons(ax, strips[~on_sky], f"grism {grism.name}", facecolor=colors[0], zorder=2)
    keys += _polygons(ax, strips[on_sky], "sky slit", facecolor="#B3E2D5", zorder=2)
    # A slit on blank sky does not narrow the range that the targets share.
    if not on_sky.all() and (start := blue[~on_sky].max()) < (end := red[~on_sky].min()):
        label = f"all {'targets' if on_sky.any() else 'slits'}: {start:.3f}-{end:.3f}"
        shared = _corners(start, end, y[~on_sky], height[~on_sky])
        keys += _polygons(ax, shared, label, facecolor=colors[1], zorder=2)
    return keys


def _mark_lines(ax: "Axes", mask: Mask, y: np.ndarray, height: np.ndarray) -> list[Any]:
    """Draw a stroke across each slit at each of its target's lines."""
    lines = np.reshape([line.to_value(u.um) for line in lines_of(mask.slits)], (-1, len(y)))
    line, slit = np.nonzero(~np.isnan(lines))
    if not len(slit):
        return []
    bottom, top = y[slit] - height[slit] / 2, y[slit] + height[slit] / 2
    return [ax.vlines(lines[line, slit], bottom, top, "black", lw=0.8, label="lines", zorder=3)]


def _number_bands(ax: "Axes", instrument: Instrument) -> None:
    from matplotlib.markers import TICKLEFT
    from matplotlib.ticker import MaxNLocator

    layout = layout_of(instrument)
    numbers, y = layout.band_numbers, layout.band_centers
    locator = MaxNLocator(12, integer=True, steps=[1, 2, 5, 10])
    shown = np.isin(numbers, locator.tick_values(numbers.min(), numbers.max()))
    ax.set_yticks(y[shown], numbers[shown].astype(str))
    # One line of markers takes a small part of the time that as many minor ticks would.
    ticks: dict[str, Any] = {"marker": TICKLEFT, "ms": 2, "mew": 0.6, "ls": "", "clip_on": False}
    ax.plot(np.zeros(len(y)), y, color="black", transform=ax.get_yaxis_transform(), **ticks)
    ax.set(ylim=(-layout.field.half_height, layout.field.half_height), ylabel="Band")
    ax.tick_params(labelsize=9)


def _corners(start: Any, end: Any, y: Any, height: Any, leans: tuple[Any, Any] = (0, 0)) -> Any:
    """Return the corners, (n, 4, 2), of strips in x. An end's lean is its top x less its mean."""
    xs = start - leans[0], end - leans[1], end + leans[1], start + leans[0]
    ys = (y + side * height / 2 for side in (-1, -1, 1, 1))
    return np.stack([np.column_stack(np.broadcast_arrays(*p)) for p in zip(xs, ys, strict=True)], 1)


def _polygons(ax: "Axes", corners: np.ndarray, label: str, **style: Any) -> list[Any]:
    """Draw polygons, and return their entry for the key if there are any."""
    from matplotlib.collections import PolyCollection

    if not len(corners):
        return []
    # Snapped to whole pixels, equal slits would look unequal.
    polygons = PolyCollection(list(corners), label=label, snap=False, **style)
    return [ax.add_collection(polygons, autolim=False)]


def _draw_bars(ax: "Axes", mask: Mask) -> list[Any]:
    instrument, bands = mask.instrument, mask.bands
    pitch, (least, greatest) = arcsec(instrument.band_height), layout_of(instrument).field.x_range
    x, y, width = (arcsec(bands[name]) for name in ("x", "y", "width"))
    lean = np.tan(instrument.slit_tilt).value * pitch / 2
    low_x = _corners(least, x - width / 2, y, pitch, (0, lean))
    high_x = _corners(x + width / 2, greatest, y, pitch, (lean, 0))
    kinds = np.where(np.isin(bands["state"], ["free", "dead"]), bands["state"] + " band", "bar")
    keys = []
    for kind, color in _BAR_COLORS.items():
        bars = np.vstack([low_x[kinds == kind], high_x[kinds == kind]])
        keys += _polygons(ax, bars, kind, facecolor=color, edgecolor="0.62", lw=0.3, zorder=1)
    lower, upper = arcsec(instrument.lower_zone), arcsec(instrument.upper_zone)
    middles = np.concatenate([y - (pitch - lower) / 2, y + (pitch - upper) / 2])
    heights = np.repeat([lower, upper], len(y))
    zones = _corners(least, greatest, middles, heights)[heights > 0]
    return keys + _polygons(ax, zones, "edge zone", facecolor="#46505A30", lw=0, zorder=2)


def _draw_sources(ax: "Axes", mask: Mask) -> list[Any]:
    layout, targets = layout_of(mask.instrument), mask.targets
    nodded = np.asarray(targets["nod"])
    marks = [
        ("nod A", targets[nodded], layout.nod_positions[0], "o", "black", "black"),
        ("nod B", targets[nodded], layout.nod_positions[1], "o", "white", "black"),
        ("not nodded", targets[~nodded], 0, "D", "#F0E442", "black"),
        ("alignment star", mask.stars, 0, "*", STAR_COLOR, STAR_COLOR),
    ]
    keys, size = [], 0.4 * _name_size(ax, mask.instrument)
    for label, table, offset, marker, fill, edge in marks:
        if len(table):
            x = arcsec(table["x"]) + offset * np.sin(layout.tilt)
            y = arcsec(table["y"]) + offset * np.cos(layout.tilt)
            ms = 1.3 * size if marker == "*" else size
            keys += ax.plot(x, y, marker, label=label, zorder=4, mfc=fill, mec=edge, mew=0.5, ms=ms)
    return keys


def _name_openings(ax: "Axes", mask: Mask) -> None:
    """Write each name by its slit or box, in the colour of its kind."""
    from .names import Named, Names

    instrument, things = mask.instrument, []
    layout = layout_of(instrument)
    numbers, centers = layout.band_numbers, layout.band_centers
    lean = np.tan(instrument.slit_tilt).value
    colors = "black", SKY_COLOR, STAR_COLOR
    for table, color in zip((*split_slits(mask), mask.boxes), colors, strict=True):
        x, width, length = (arcsec(table[name]) for name in ("x", "width", "length"))
        halves = (width + abs(lean) * length) / 2
        runs = table.iterrows("name", "first_band", "last_band")
        for (name, first, last), low, high in zip(runs, x - halves, x + halves, strict=True):
            heights = centers[(first <= numbers) & (numbers <= last)].tolist()
            things.append(Named(name, (low, high), heights, color))
    Names(ax, things, _name_size(ax, instrument))


def _name_size(ax: "Axes", instrument: Instrument) -> float:
    """Return the size in points of text that fits a band."""
    band = 72 * ax.bbox.height / ax.figure.dpi / instrument.n_bands
    return float(np.clip(0.74 * band, 2, 10))
