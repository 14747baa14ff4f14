"""The mask view: the slits, boxes and sources of a mask in its own frame, with their names."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ..mask import Mask
from ..quantities import arcsec
from .drawing import STAR_COLOR, check_drawable, draw_polygons, legend_below, new_axes
from .kinds import MaskView, view_of
from .openings import COLORS

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_bands(mask: Mask, *, ax: "Axes | None" = None) -> "Axes":
    """Draw a mask in its own frame: slits, boxes, nod points and names.

    A slit unit shows its bands, edge zones and bars. A band is one pair of bars, which MAGMA calls
    a row. A cut mask shows its outline, chip gaps and obstructions, and where each spectrum lies.

    The axes are the mask's x and y in arcsec. As on the sky, x grows to the left.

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
    view = view_of(mask)
    field = view.layout.field
    if ax is None:
        shape = np.clip(np.ptp(field.x_range) / (2 * field.half_height), 0.6, 1.3)
        ax = new_axes((1.4 + 7 * shape, view.height))
    view.label_y(ax)
    keys = draw_mask_view(ax, view)
    ax.set_aspect(view.aspect)
    write_mask_key(ax, keys)
    return ax


def draw_mask_view(ax: "Axes", view: MaskView) -> list[Any]:
    """Draw `plot_bands` between the axes' limits of y, and return its key."""
    layout = view.layout
    x = np.concatenate([layout.field.x_range, *(one.corners[:, 0] for one in view.openings)])
    pad = 0.012 * np.ptp(x)
    ax.set(xlim=(x.max() + pad, x.min() - pad), xlabel="x (arcsec)")
    keys = view.draw_hardware(ax)
    if layout.target_field != layout.field:
        keys += ax.plot(*layout.target_field.boundary(), ":", c="0.25", lw=0.8, label="x range")
    for kind, color in COLORS.items():
        corners = [opening.corners for opening in view.openings if opening.kind == kind]
        fill = "white" if kind == "box" else color
        keys += draw_polygons(ax, corners, kind, fc=fill, ec=color, lw=0.6, zorder=3)
    keys += _draw_sources(ax, view)
    _name_openings(ax, view)
    return keys


def write_mask_key(ax: "Axes", keys: list[Any]) -> None:
    """Put the key under the axes, in three rows if four columns will hold it."""
    legend_below(ax, keys, columns=min(4, (len(keys) + 2) // 3))


def _draw_sources(ax: "Axes", view: MaskView) -> list[Any]:
    mask, layout = view.mask, view.layout
    nodded, (a, b) = np.asarray(mask.targets["nod"]), layout.nod_positions
    marks = [
        ("nod A", mask.targets[nodded], a, "o", "black", "black"),
        ("nod B", mask.targets[nodded], b, "o", "white", "black"),
        ("not nodded", mask.targets[~nodded], 0, "D", "#F0E442", "black"),
    ]
    if not layout.nod_distance:
        marks = [("target", mask.targets, 0, ".", "black", "none")]
    marks.append(("alignment star", mask.stars, 0, "*", STAR_COLOR, STAR_COLOR))
    keys, size = [], 0.4 * view.name_size(ax)
    for label, table, offset, marker, fill, edge in marks:
        if len(table):
            x = arcsec(table["x"]) + offset * np.sin(layout.tilt)
            y = arcsec(table["y"]) + offset * np.cos(layout.tilt)
            ms = 1.3 * size if marker in "*." else size
            keys += ax.plot(x, y, marker, label=label, zorder=4, mfc=fill, mec=edge, mew=0.5, ms=ms)
    return keys


def _name_openings(ax: "Axes", view: MaskView) -> None:
    """Write each name by its slit or box, in the colour of its kind."""
    from .names import Named, Names

    colors, (bottom, top) = COLORS | {"slit": "black"}, ax.get_ylim()
    things = []
    for one in view.openings:
        if heights := [y for y in view.name_heights(one) if bottom < y < top]:
            things.append(Named(one.name, one.ends, one.width, heights, colors[one.kind]))
    Names(ax, things, view.name_size(ax))
