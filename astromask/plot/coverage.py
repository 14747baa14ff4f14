"""The wavelengths that each slit records, drawn where its spectrum lies along the mask."""

from typing import TYPE_CHECKING, Any

import astropy.units as u
import numpy as np

from ..errors import InputError
from ..instrument import Grism
from ..mask import Mask
from ..mask.coverage import coverage_headings, lines_of
from ..mask.tables import BLANK_SKY
from .drawing import check_drawable, draw_polygons, legend_below, new_axes, strip_corners
from .kinds import MaskView, view_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Opaque, so that the key has the colours of the picture. For each grism in turn: what a slit
# records, and what all do.
_COVERAGE_COLORS = ("#B5D6EA", "#8DBFDF"), ("#F6D9A8", "#EEBF6E"), ("#E8C9DB", "#DBA5C4")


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
    view = view_of(mask)
    if not view.layout.grisms:
        example = "".join(f", as in grism={one.name!r}" for one in mask.instrument.grisms[:1])
        raise InputError(
            f"The mask has no grism, so its wavelengths are unknown. Design it with one{example}."
        )
    if ax is None:
        ax = new_axes((5.6, view.height))
    view.label_y(ax)
    write_coverage_key(ax, draw_coverage(ax, view))
    _name_spectra(ax, view)
    return ax


def draw_coverage(ax: "Axes", view: MaskView) -> list[Any]:
    """Draw `plot_coverage` without the names, and return its key."""
    grisms, mask = view.layout.grisms, view.mask
    edge_x, edge_y = view.layout.target_field.boundary()
    x, y = np.r_[edge_x, edge_x] * u.arcsec, np.r_[edge_y, 0 * edge_y] * u.arcsec
    widest = np.array([u.Quantity(grism.coverage(x, y)).to_value(u.um) for grism in grisms])
    pad = 0.02 * np.ptp(widest)
    ax.set(xlim=(widest.min() - pad, widest.max() + pad), xlabel="Wavelength (\N{MICRO SIGN}m)")

    bottom, top = _spans(view).T
    # Grisms whose ranges overlap share the height of each slit, so that none hides another.
    starts, ends = np.sort([widest.min(axis=(1, 2)), widest.max(axis=(1, 2))])
    n_lanes = len(grisms) if (starts[1:] < ends[:-1]).any() else 1
    height, keys = (top - bottom) / n_lanes, []
    for number, grism in enumerate(grisms):
        middle = top - height * (number % n_lanes + 0.5)
        colors = _COVERAGE_COLORS[number % len(_COVERAGE_COLORS)]
        keys += _draw_spectra(ax, mask, grism, middle, height, colors)
    keys += _mark_lines(ax, mask, bottom, top)
    return list({key.get_label(): key for key in keys}.values())


def write_coverage_key(ax: "Axes", keys: list[Any]) -> None:
    """Put the key under the axes, in one short column if they are narrow, as on the chart."""
    is_narrow = ax.bbox.width < 3 * ax.figure.dpi
    if is_narrow and len(keys) > 3:
        keys = [key for key in keys if key.get_label().startswith(("grism", "lines"))]
    legend_below(ax, keys, columns=1 if is_narrow else 2)


def _spans(view: MaskView) -> np.ndarray:
    """Return a row for each slit: the least and the greatest y of its spectrum."""
    return np.reshape([view.spectrum(one) for one in view.openings if one.kind != "box"], (-1, 2))


def _coverage(mask: Mask, grism: Grism) -> list[np.ndarray]:
    """Return the ends of each slit's range in micron, as the mask's table has them if it does."""
    slits, (blue, red) = mask.slits, coverage_headings(mask.instrument)[grism]
    is_listed = blue in slits.colnames
    ends = (slits[blue], slits[red]) if is_listed else grism.coverage(slits["x"], slits["y"])
    return [end.to_value(u.um) for end in ends]


def _draw_spectra(
    ax: "Axes", mask: Mask, grism: Grism, y: np.ndarray, height: np.ndarray, colors: tuple[str, str]
) -> list[Any]:
    """Draw what each slit records with one grism, and darker what all of them do."""
    blue, red = _coverage(mask, grism)
    strips, on_sky = strip_corners(blue, red, y, height), np.asarray(mask.slits["row"]) == BLANK_SKY
    style = {"lw": 0, "zorder": 2}
    keys = draw_polygons(ax, strips[~on_sky], f"grism {grism.name}", fc=colors[0], **style)
    keys += draw_polygons(ax, strips[on_sky], "sky slit", fc="#B3E2D5", **style)
    # A slit on blank sky does not narrow the range that the targets share.
    if not on_sky.all() and (start := blue[~on_sky].max()) < (end := red[~on_sky].min()):
        label = f"all {'targets' if on_sky.any() else 'slits'}: {start:.3f}-{end:.3f}"
        shared = strip_corners(start, end, y[~on_sky], height[~on_sky])
        keys += draw_polygons(ax, shared, label, fc=colors[1], **style)
    return keys


def _mark_lines(ax: "Axes", mask: Mask, bottom: np.ndarray, top: np.ndarray) -> list[Any]:
    """Draw a stroke across each slit at each of its target's lines."""
    lines = np.array([line.to_value(u.um) for line in lines_of(mask.slits)], ndmin=2)
    line, slit = np.nonzero(~np.isnan(lines))
    if not len(slit):
        return []
    style: dict[str, Any] = {"lw": 0.8, "label": "lines", "zorder": 3}
    return [ax.vlines(lines[line, slit], bottom[slit], top[slit], "black", **style)]


def _name_spectra(ax: "Axes", view: MaskView) -> None:
    """Write each slit's name where its spectra start."""
    from .names import Named, Names

    starts = np.min([_coverage(view.mask, grism)[0] for grism in view.layout.grisms], axis=0)
    things = [
        Named(name, np.column_stack([[start, start], span]), 0, [span.mean()], "black")
        for name, start, span in zip(view.mask.slits["name"], starts, _spans(view), strict=True)
    ]
    Names(ax, things, view.name_size(ax), tied=False)  # wherever it is, it lies on its own strip
