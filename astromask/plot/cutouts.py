"""Cut-outs of the user's image around a slit or box, and the pages that show all of a mask's."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..instrument import layout_of
from ..mask import Mask
from .chips import Grid
from .drawing import set_literal
from .images import SkyImage
from .openings import COLORS, Opening, openings_of
from .page import PAGE, new_page

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

TICK_COLOR = "#B2182B"
_LEAST_HEIGHT = 20  # arcsec
_SAMPLES = 150  # from the bottom of a cut-out to its top
_ROWS = 3
# In inches: the top left corner of the first cut-out, the width of a row, the step to the next
# row, the height of a cut-out, and the space between slits.
_CORNER, _ROW_WIDTH, _ROW_PITCH, _HEIGHT, _SPACE = (0.33, 7.3), 10.44, 2.42, 1.8, 0.1
_CAPTION = (
    "The mask's +y end is at the top, and +x to the left. Red ticks point at the source. "
    "A long slit is shown at a smaller scale. All share one grey scale."
)


class Cutout(NamedTuple):
    """The sky around a source in one exposure.

    Points are to the right of its middle and above it, in units of its height.
    """

    label: str  # of the nod position; empty if the telescope stays still
    heights: np.ndarray  # above the sky, from the bottom row up
    outlines: list[np.ndarray]  # a closed line round each opening
    ticks: np.ndarray  # a broken line that points at the source from both sides


def cutouts_of(
    mask: Mask, image: SkyImage, source: np.ndarray, openings: Sequence[Opening], shape: float
) -> list[Cutout]:
    """Return a source in any openings at each nod position, ``shape`` times as wide as high.

    The openings stay in the middle, and the sky moves, as it does on the detector.
    """
    layout = layout_of(mask.instrument)
    is_nodded = _is_nodded(mask) and any(opening.kind != "box" for opening in openings)
    nods = zip(("nod A", "nod B"), layout.nod_positions, strict=True) if is_nodded else [("", 0)]
    corners = np.vstack([opening.corners for opening in openings] or [source])
    middle = (corners.min(axis=0) + corners.max(axis=0)) / 2
    across, along = np.ptp(corners, axis=0)
    height = max(1.15 * along, 1.15 * across / shape, _LEAST_HEIGHT)
    scale = np.array([-1, 1]) / height
    outlines = [(opening.corners[[0, 1, 2, 3, 0]] - middle) * scale for opening in openings]
    wcs, size = mask.wcs, (round(shape * _SAMPLES), _SAMPLES)
    cutouts = []
    for label, offset in nods:
        seen = middle - offset * np.array([np.sin(layout.tilt), np.cos(layout.tilt)])
        extent = seen[:, np.newaxis] + height / 2 * np.array([[shape, -shape], [-1, 1]])
        ticks = (source - seen) * scale + np.outer([-0.18, -0.11, np.nan, 0.11, 0.18], [1, 0])
        ticks[(np.abs(ticks) > [shape / 2, 0.5]).any(axis=1)] = np.nan
        cutouts.append(
            Cutout(label, image.resampled(Grid.over(wcs, extent, size)), outlines, ticks)
        )
    return cutouts


def _is_nodded(mask: Mask) -> bool:
    """Say whether the telescope nods. If it does so for one target, the sky moves in every slit."""
    return bool(layout_of(mask.instrument).nod_distance and mask.targets["nod"].any())


def cutout_pages(mask: Mask, image: SkyImage) -> Iterator["Figure"]:
    """Draw the slits and then the boxes of a mask, in order, on as many pages as they fill."""
    openings = openings_of(mask)
    columns, panels = (6, 2) if _is_nodded(mask) else (9, 1)
    pitch = _ROW_WIDTH / columns
    shape = (pitch - _SPACE) / panels / _HEIGHT
    for first in range(0, len(openings), columns * _ROWS):
        shown = openings[first : first + columns * _ROWS]
        numbers = f"{first + 1} to {first + len(shown)} of {len(openings)}"
        figure = new_page(f"{mask.name}: cut-outs {numbers}")
        figure.text(0.03, 0.925, _CAPTION, size=8, color="0.35")
        # One axes in inches, as an axes for each cut-out would take several times as long.
        ax = figure.add_axes((0, 0, 1, 1))
        ax.set_axis_off()
        for index, opening in enumerate(shown):
            row, column = divmod(index, columns)
            x, top = _CORNER[0] + (column + 0.5) * pitch, _CORNER[1] - row * _ROW_PITCH
            cutouts = cutouts_of(mask, image, opening.source, [opening], shape)
            for place, cutout in enumerate(cutouts):
                shift = (place - (len(cutouts) - 1) / 2) * shape * _HEIGHT
                middle = np.array([x + shift, top - _HEIGHT / 2])
                _draw_cutout(ax, middle, cutout, image, COLORS[opening.kind])
            _label(ax, x, top, opening)
        ax.set(xlim=(0, PAGE[0]), ylim=(0, PAGE[1]))
        yield figure


def _draw_cutout(
    ax: "Axes", middle: np.ndarray, cutout: Cutout, image: SkyImage, color: str
) -> None:
    from matplotlib.patches import Polygon, Rectangle

    size = _HEIGHT * np.array([cutout.heights.shape[1] / _SAMPLES, 1])
    (left, bottom), (right, top) = middle - size / 2, middle + size / 2
    ax.add_artist(Rectangle((left, bottom), size[0], size[1], fill=False, color="0.6", lw=0.4))
    if np.isnan(cutout.heights).all():
        ax.text(middle[0], top - 0.1, "not on the image", size=6, ha="center", color="0.35")
    else:
        style: dict[str, Any] = {"origin": "lower", "aspect": "auto", "interpolation": "none"}
        style |= {"cmap": "gray_r", "vmin": 0, "vmax": 1}
        ax.imshow(image.shades(cutout.heights), extent=(left, right, bottom, top), **style)
    for outline in cutout.outlines:
        ax.add_artist(Polygon(middle + _HEIGHT * outline, fill=False, color=color, lw=0.6))
    ax.plot(*(middle + _HEIGHT * cutout.ticks).T, color=TICK_COLOR, lw=0.9)
    if cutout.label:
        ax.text(left + 0.02, bottom + 0.03, cutout.label, size=6)


def _label(ax: "Axes", x: float, top: float, opening: Opening) -> None:
    name = ax.text(x, top + 0.05, "", size=7.5, ha="center", color=COLORS[opening.kind])
    set_literal(name, opening.name, longest=17)
    mag = f", mag {opening.mag:.1f}" if np.isfinite(opening.mag) else ""
    details = f'{opening.kind}, {opening.place}\n{opening.width:.1f}" x {opening.length:.1f}"{mag}'
    ax.text(x, top - _HEIGHT - 0.04, details, size=6, ha="center", va="top")
