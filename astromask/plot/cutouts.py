"""Pages with a cut-out of the user's image around every slit and box of a mask."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from astropy.table import QTable, Row
from astropy.wcs import WCS

from ..io.csv import slit_listing
from ..mask import Mask
from .drawing import SKY_COLOR, SLIT_COLOR, STAR_COLOR, set_literal
from .page import PAGE, new_page

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_COLORS = {"slit": SLIT_COLOR, "box": STAR_COLOR, "sky": SKY_COLOR}
_COLUMNS, _ROWS = 9, 3
# In inches: the top left corner of the first cut-out, the steps to the next, and its size.
_CORNER, _STEP, _SIZE = np.array([0.33, 7.3]), np.array([1.16, -2.42]), np.array([1.08, 1.8])
_SAMPLES = (90, 150)  # in the same proportion
_LEAST_HEIGHT = 25 * u.arcsec
_CAPTION = (
    "Each slit is upright, with the mask's +y end at the top. Red ticks point at the source. "
    "A long slit is shown at a smaller scale. All share one grey scale."
)


def cutout_pages(mask: Mask, image: tuple[np.ndarray, WCS]) -> Iterator["Figure"]:
    """Draw the slits and then the boxes of a mask, in order, on as many pages as they fill."""
    from astropy.visualization import AsinhStretch, ImageNormalize

    slits = QTable(slit_listing(mask))
    heights = np.maximum(1.15 * slits["length"], _LEAST_HEIGHT)
    cutouts = [_cutout(image, slit, height) for slit, height in zip(slits, heights, strict=True)]
    values = np.concatenate([cutout[np.isfinite(cutout)] for cutout in cutouts])
    low, sky, peak = np.percentile(values, [2, 50, 99.8]) if len(values) else (0, 0, 0)
    # Linear through the sky's noise, so that faint targets show beside the stars, and short of
    # black, so that the marks do.
    span = 2 * (peak - low) or 1
    stretch = AsinhStretch(max(3 * (sky - low) / span, 1e-3))
    norm = ImageNormalize(vmin=low, vmax=low + span, stretch=stretch)
    for first in range(0, len(slits), _COLUMNS * _ROWS):
        shown = range(first, min(first + _COLUMNS * _ROWS, len(slits)))
        figure = new_page(f"{mask.name}: cut-outs {first + 1} to {shown.stop} of {len(slits)}")
        figure.text(0.03, 0.925, _CAPTION, size=8, color="0.35")
        # One axes in inches, as an axes for each cut-out would take several times as long.
        ax = figure.add_axes((0, 0, 1, 1))
        ax.set_axis_off()
        for index in shown:
            row, column = divmod(index - first, _COLUMNS)
            middle = _CORNER + _STEP * [column, row] + _SIZE * [0.5, -0.5]
            _draw_cutout(ax, middle, cutouts[index], norm)
            _draw_slit(ax, middle, slits[index], heights[index])
        ax.set(xlim=(0, PAGE[0]), ylim=(0, PAGE[1]))
        yield figure


def _cutout(image: tuple[np.ndarray, WCS], slit: Row, height: u.Quantity) -> np.ndarray:
    """Return the nearest pixels to a grid that stands along a slit; NaN off the image."""
    pixels, wcs = image
    # The middles of the samples, from that of the cut-out, in units of its height.
    right, up = np.meshgrid(*((np.arange(n) - (n - 1) / 2) / _SAMPLES[1] for n in _SAMPLES))
    # Position angles grow towards the east, which is to the left.
    angles = slit["position_angle"] - np.arctan2(right, up) * u.rad
    grid = _middle(slit).directional_offset_by(angles, np.hypot(right, up) * height)
    columns, rows = np.rint(wcs.world_to_pixel(grid))
    covered = (rows >= 0) & (rows < pixels.shape[0]) & (columns >= 0) & (columns < pixels.shape[1])
    cutout = np.full(right.shape, np.nan)
    taken = pixels[rows[covered].astype(int), columns[covered].astype(int)]
    cutout[covered] = np.ma.array(taken, dtype=float).filled(np.nan)
    return cutout


def _middle(slit: Row) -> SkyCoord:
    return SkyCoord(slit["ra"], slit["dec"])


def _draw_cutout(ax: "Axes", middle: np.ndarray, cutout: np.ndarray, norm: Any) -> None:
    (left, bottom), (right, top) = middle - _SIZE / 2, middle + _SIZE / 2
    _outline(ax, middle, _SIZE, color="0.6", lw=0.4)
    if not np.isfinite(cutout).any():
        ax.text(middle[0], top - 0.12, "not on the image", size=7, ha="center", color="0.35")
        return
    extent = (left, right, bottom, top)
    style: dict[str, Any] = {"origin": "lower", "aspect": "auto", "interpolation": "none"}
    ax.imshow(cutout, cmap="Greys", norm=norm, extent=extent, **style)


def _draw_slit(ax: "Axes", middle: np.ndarray, slit: Row, height: u.Quantity) -> None:
    """Outline a slit on its cut-out, mark its source, and label it."""
    color = _COLORS[slit["kind"]]

    def inches(angle: u.Quantity) -> float:
        return (angle / height).to_value(u.one) * _SIZE[1]

    sides = np.array([inches(slit["width"]), inches(slit["length"])])
    _outline(ax, middle, sides, color=color, lw=0.6)
    if slit["kind"] != "sky":
        source = SkyCoord(slit["target_ra"], slit["target_dec"])
        angle = (slit["position_angle"] - _middle(slit).position_angle(source)).to_value(u.rad)
        offset = inches(_middle(slit).separation(source)) * np.array([np.sin(angle), np.cos(angle)])
        if (abs(offset) < _SIZE / 2).all():
            x, y = middle + offset
            ax.plot(x + np.array([-0.36, -0.22, np.nan, 0.22, 0.36]), [y] * 5, "#B2182B", lw=0.9)
    first, last = slit["first_band"], slit["last_band"]
    bands = f"band {first}" if first == last else f"bands {first}-{last}"
    size = f'{slit["width"].value:.1f}" x {slit["length"].value:.1f}"'
    mag = f", mag {slit['mag']:.1f}" if np.isfinite(slit["mag"]) else ""
    x, top, bottom = middle[0], middle[1] + _SIZE[1] / 2, middle[1] - _SIZE[1] / 2
    name = ax.text(x, top + 0.05, "", size=7.5, ha="center", color=color)
    set_literal(name, slit["name"], longest=17)
    details = f"{slit['kind']}, {bands}\n{size}{mag}"
    ax.text(x, bottom - 0.04, details, size=6, ha="center", va="top")


def _outline(ax: "Axes", middle: np.ndarray, size: np.ndarray, **style: Any) -> None:
    from matplotlib.patches import Rectangle

    left, bottom = middle - size / 2
    ax.add_patch(Rectangle((left, bottom), size[0], size[1], fill=False, **style))
