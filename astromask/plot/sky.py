"""The sky view: masks and targets on celestial axes."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from astropy.table import QTable
from astropy.wcs import WCS

from ..errors import InputError, warn
from ..instrument import layout_of
from ..mask import Mask
from ..mask.kinds import kind_of
from ..mask.overlay import guider_outline
from ..quantities import arcsec
from .drawing import (
    BLIND_COLOR,
    BLIND_LABEL,
    GUIDER_COLOR,
    MASK_COLORS,
    SKY_COLOR,
    STAR_COLOR,
    check_drawable,
    draw_polygons,
    legend_below,
    new_axes,
    set_literal,
)
from .images import SkyImage, read_image
from .openings import Opening, openings_of

if TYPE_CHECKING:
    from astropy.visualization.wcsaxes import WCSAxes
    from matplotlib.axes import Axes

# By the first letters of a WCS's CTYPE.
_AXIS_NAMES = {
    "RA": "Right ascension",
    "DEC": "Declination",
    "GLON": "Galactic longitude",
    "GLAT": "Galactic latitude",
    "ELON": "Ecliptic longitude",
    "ELAT": "Ecliptic latitude",
    "SLON": "Supergalactic longitude",
    "SLAT": "Supergalactic latitude",
}
_MOST_VECTOR_DOTS = 3000  # more would make a PDF large and slow
_SCALE_BARS = [size * unit for unit in (u.arcsec, u.arcmin, u.deg) for size in (1, 2, 5, 10, 30)]


def plot_sky(
    masks: Mask | Iterable[Mask],
    *,
    ax: "Axes | None" = None,
    image: Any = None,
    image_contrast: float | None = None,
) -> "Axes":
    """Draw masks on the sky: fields, guiders, slits, chosen and other targets, and stars.

    Parameters
    ----------
    masks : Mask or sequence of Mask
        Each mask of a sequence gets its own colour.
    ax : Axes, optional
        WCS axes keep their projection. Empty plain axes give their place to new WCS axes.
        Default: a new pyplot figure.
    image : path, HDU, HDUList, NDData or tuple, optional
        A background, shown as a negative in its own orientation. North is up without one, and
        with a mosaic of several chips. A tuple is ``(array, wcs)``.
    image_contrast : float, optional
        Above 1, faint sources and the noise are darker; below 1, paler. Default: 1.

    Returns
    -------
    WCSAxes
        The axes that were drawn on.
    """
    masks = list(masks) if isinstance(masks, Iterable) else [masks]
    check_drawable(*masks)
    if not masks:
        raise InputError("There is no mask to draw.")
    background = None if image is None else read_image(image, image_contrast)
    ax = _sky_axes(ax, sky_projection(masks, background))
    keys = draw_sky(ax, masks, background, with_guiders=True)
    legend_below(ax, keys, columns=3 if len(masks) > 1 else 4)
    return ax


def draw_sky(
    ax: "WCSAxes", masks: list[Mask], background: SkyImage | None, *, with_guiders: bool
) -> list[Any]:
    """Draw `plot_sky`, and return its key. The view holds the fields, and may hold the guiders."""
    middle, half = _view(ax, masks, with_guiders)
    if background is not None:
        _draw_background(ax, background)
        _report_shortfall(ax, masks, background)
    # Draw a little beyond the view, but not a whole catalogue.
    others = _other_targets(ax, masks)
    others = others[(np.abs(others - middle) <= 2 * half).all(axis=1)]
    color = "0.55" if background is None else MASK_COLORS[2] if len(masks) == 1 else "0.2"
    thinning = _mark_size(1, len(others) / 10)  # a crowd must not bury the masks
    dots = {"ms": 4 * thinning, "alpha": thinning, "rasterized": len(others) > _MOST_VECTOR_DOTS}
    keys = ax.plot(*others.T, ".", color=color, mew=0, label="other target", **dots)
    keys = keys if len(others) else []
    for index, mask in enumerate(masks):
        keys += _draw_mask(ax, mask, index, alone=len(masks) == 1)
    if len(masks) == 1:
        _name_ends(ax, masks[0])

    _look_at(ax, middle, half)
    _draw_compass(ax, middle, half)
    return keys


def draw_guider_view(ax: "WCSAxes", mask: Mask, background: SkyImage | None) -> None:
    """Draw the guider alone, as a finding chart, and name its brightest star."""
    outline = _mask_at(ax, mask, *guider_outline(mask.instrument))
    middle, half = outline[:-1].mean(axis=0), 0.52 * np.ptp(outline, axis=0).max()
    if background is not None:
        _draw_background(ax, background)
    _draw_guider(ax, mask, GUIDER_COLOR, size=5.5)
    _look_at(ax, middle, half)
    ax.set_axis_off()
    style: dict[str, Any] = {"size": 7, "ha": "center", "transform": ax.transAxes}
    ax.text(0.5, 1.03, "Guider", **(style | {"size": 9}))
    if len(mask.guide_stars):
        name, mag = mask.guide_stars[0]["name", "mag"]
        ax.plot(*_rows_at(ax, mask.guide_stars[:1]).T, "o", mfc="none", mec="k", mew=0.7, ms=11)
        ax.text(0.5, -0.08, "Circled:" if np.isnan(mag) else f"Circled, mag {mag:.1f}:", **style)
        set_literal(ax.text(0.5, -0.18, "", **style), name, longest=21)
    else:
        ax.text(0.5, -0.08, "No guide star listed", **style)


def _mark_size(usual: float, count: float) -> float:
    """Return the size of a mark: over 50 of them shrink, so that they cover the same area."""
    return usual * max(np.sqrt(50 / max(count, 50)), 0.4)


def _look_at(ax: "WCSAxes", middle: np.ndarray, half: float) -> None:
    ax.set(xlim=middle[0] + [-half, half], ylim=middle[1] + [-half, half], aspect="equal")
    # Until the first drawing this patch lies at pixel (0, 0), and a layout would make room for it.
    ax.patch.set_in_layout(False)


def _draw_background(ax: "WCSAxes", background: SkyImage) -> None:
    from .underlay import Underlay

    Underlay(ax, background)


def _report_shortfall(ax: "WCSAxes", masks: list[Mask], background: SkyImage) -> None:
    """Warn of each mask that the image misses. A view of one mask says what the image lacks."""
    for mask in filter(background.misses, masks):
        warn(f"{mask.name}: {background.shortfall(mask)}")
    if len(masks) == 1 and (shortfall := background.shortfall(masks[0])):
        style = {"size": 7.5, "va": "top", "color": STAR_COLOR, "path_effects": _halo()}
        ax.text(0.02, 0.98, shortfall.replace(". ", ".\n"), transform=ax.transAxes, **style)


def sky_projection(masks: Sequence[Mask], background: SkyImage | None) -> WCS:
    """Return the WCS of an image of one chip that shows some of the masks, or else north up."""
    if background is None or len(background.chips) > 1 or all(map(background.misses, masks)):
        return _north_up(masks[0].center)
    return background.chips[0].wcs


def _north_up(center: SkyCoord) -> WCS:
    """Return a projection around a point, with north up and pixels of 1 arcsec."""
    wcs = WCS(naxis=2)
    wcs.wcs.ctype = "RA---ARC", "DEC--ARC"  # unlike TAN, it holds masks from all over the sky
    wcs.wcs.radesys = "ICRS"
    wcs.wcs.crval = center.ra.deg, center.dec.deg
    wcs.wcs.cdelt = -1 / 3600, 1 / 3600
    wcs.wcs.lonpole = 180
    return wcs


def _sky_axes(ax: Any, wcs: WCS) -> "WCSAxes":
    from astropy.visualization.wcsaxes import WCSAxes

    if isinstance(ax, WCSAxes):
        return ax
    if ax is None:
        ax = new_axes((6.5, 6.5), projection=wcs)
    elif ax.has_data():
        raise InputError("ax must be empty, or have a WCS: make it with projection=wcs.")
    else:
        figure, slot, box = ax.figure, ax.get_subplotspec(), ax.get_position()
        ax.remove()
        add = figure.add_subplot if slot else figure.add_axes
        ax = add(slot or box, projection=wcs)
    label_sky_axes(ax)
    return ax


def label_sky_axes(ax: "WCSAxes") -> None:
    """Name the two coordinates in words, with the frame if they are equatorial."""
    for coordinate, ctype in zip(ax.coords, ax.wcs.wcs.ctype, strict=True):
        kind = ctype[:4].rstrip("-")
        frame = f" ({ax.wcs.wcs.radesys})" if kind in ("RA", "DEC") else ""
        coordinate.set_ticklabel(size=9, exclude_overlapping=True)
        coordinate.set_axislabel(_AXIS_NAMES.get(kind, kind) + frame)


def _at(ax: "WCSAxes", ra: Any, dec: Any) -> np.ndarray:
    """Return the points of the axes, with shape (n, 2), of ICRS positions in degrees."""
    positions = np.column_stack([ra, dec])
    to_axes = ax.get_transform("icrs") - ax.transData
    return to_axes.transform(positions) if len(positions) else positions


def _rows_at(ax: "WCSAxes", table: QTable) -> np.ndarray:
    return _at(ax, table["ra"].to_value(u.deg), table["dec"].to_value(u.deg))


def _mask_at(ax: "WCSAxes", mask: Mask, x: Any, y: Any) -> np.ndarray:
    return _at(ax, *mask.wcs.wcs_pix2world(x, y, 0))


def _view(ax: "WCSAxes", masks: list[Mask], with_guiders: bool) -> tuple[np.ndarray, float]:
    """Return the middle and half the side of a square around the masks, with room for a compass."""
    fields = [_mask_at(ax, mask, *layout_of(mask.instrument).field.boundary()) for mask in masks]
    points = np.vstack(fields)
    if not np.isfinite(points).all():
        raise InputError("The mask is on the other side of the sky from the image or the axes.")
    margin = 0.15 * _circle_around(points)[1]
    if with_guiders:
        guiders = [_mask_at(ax, mask, *guider_outline(mask.instrument)) for mask in masks]
        points = np.vstack([points, *guiders])
    middle, radius = _circle_around(points)
    return middle, radius + margin


def _circle_around(points: np.ndarray) -> tuple[np.ndarray, float]:
    middle = (points.min(axis=0) + points.max(axis=0)) / 2
    return middle, np.hypot(*(points - middle).T).max()


def _other_targets(ax: "WCSAxes", masks: list[Mask]) -> np.ndarray:
    """Return the points of the targets that no mask has."""
    left_out = np.vstack([_rows_at(ax, mask.left_out) for mask in masks])
    chosen = np.vstack([_rows_at(ax, mask.targets) for mask in masks])
    return np.reshape(sorted(set(map(tuple, left_out)) - set(map(tuple, chosen))), (-1, 2))


def _draw_mask(ax: "WCSAxes", mask: Mask, index: int, *, alone: bool) -> list[Any]:
    """Draw one mask, and return the lines that belong in the key."""
    cycle, place = divmod(index, len(MASK_COLORS))
    color, style = MASK_COLORS[place], ("-", "--", "-.")[cycle % 3]
    layout = layout_of(mask.instrument)
    outline = _mask_at(ax, mask, *layout.field.boundary())
    label = "field" if alone else mask.name
    field = ax.plot(*outline.T, color=color, lw=1.2, ls=style, label=label)
    if alone and layout.target_field != layout.field:
        inner = _mask_at(ax, mask, *layout.target_field.boundary())
        field += ax.plot(*inner.T, color=color, lw=0.7, ls=":", label="x range")

    parts = [_mask_at(ax, mask, *part.boundary()) for part in kind_of(mask).blind_parts()]
    fill = {"facecolor": BLIND_COLOR} if alone else {"facecolor": color, "alpha": 0.25}
    blind = draw_polygons(ax, parts, BLIND_LABEL, lw=0, zorder=1.5, **fill)

    usual = 5.5 if alone else 4
    size, openings = _mark_size(usual, len(mask.targets)), openings_of(mask)
    _draw_slits(ax, mask, openings, "slit", color=color, lw=size / usual)
    sky = _draw_slits(ax, mask, openings, "sky slit", color=SKY_COLOR if alone else color, lw=1.6)
    targets = _mark(ax, mask.targets, "chosen", "o", color, size, mew=0.9 * size / usual)
    stars = _mark(ax, mask.stars, "alignment star", "s", STAR_COLOR if alone else color, usual)
    guider = _draw_guider(ax, mask, GUIDER_COLOR if alone else color, size=usual)
    return targets + sky + stars + field + blind + guider if alone else field


def _mark(
    ax: "WCSAxes", table: QTable, label: str, marker: str, color: str, size: float, mew: float = 0.9
) -> list[Any]:
    """Draw an open mark on each source, and return their entry for the key if there are any."""
    style = {"mfc": "none", "mec": color, "mew": mew, "ms": size, "label": label}
    line = ax.plot(*_rows_at(ax, table).T, marker, **style)
    return line if len(table) else []


def _draw_slits(
    ax: "WCSAxes", mask: Mask, openings: list[Opening], kind: str, **style: Any
) -> list[Any]:
    """Draw a stroke for each slit of a kind, and return any entry for the key."""
    from matplotlib.collections import LineCollection
    from matplotlib.lines import Line2D

    ends = [opening.ends[::-1] for opening in openings if opening.kind == kind]
    if not ends:
        return []
    strokes = _mask_at(ax, mask, *np.vstack(ends).T).reshape(-1, 2, 2)
    ax.add_collection(LineCollection(list(strokes), label=kind, **style), autolim=False)
    return [Line2D([0], [0], label=kind, **style)]


def _draw_guider(ax: "WCSAxes", mask: Mask, color: str, size: float) -> list[Any]:
    if mask.instrument.guider is None:
        return []
    outline = _mask_at(ax, mask, *guider_outline(mask.instrument))
    return [
        *ax.plot(*outline.T, color=color, lw=1, ls=(0, (4, 1.5)), label="guider"),
        *_mark(ax, mask.guide_stars, "guide star", "D", color, size),
    ]


def _name_ends(ax: "WCSAxes", mask: Mask) -> None:
    """Name the two ends beside the outline, to show which way up the mask is."""
    layout = layout_of(mask.instrument)
    x, y = np.mean(layout.field.x_range), 1.08 * layout.field.half_height
    bottom, top = _mask_at(ax, mask, [x, x], [-y, y])
    angle = np.degrees(np.arctan2(*(top - bottom)[::-1])) % 180 - 90
    style = {"ha": "center", "va": "center", "size": 8, "color": MASK_COLORS[0], "rotation": angle}
    for point, name in zip((bottom, top), layout.end_names, strict=True):
        ax.text(*point, name, path_effects=_halo(), **style)


def _halo() -> list[Any]:
    from matplotlib.patheffects import withStroke

    return [withStroke(linewidth=2.5, foreground="white")]


def _draw_compass(ax: "WCSAxes", middle: np.ndarray, half: float) -> None:
    """Draw north and east in one corner, and a scale bar in another."""
    to_sky = (ax.get_transform("icrs") - ax.transData).inverted()
    origin = middle + 0.8 * half * np.array([1, -1])
    here = SkyCoord(*to_sky.transform(origin[np.newaxis])[0], unit="deg")
    ahead = here.directional_offset_by([0, 90] * u.deg, 1 * u.arcsec)
    steps = _at(ax, ahead.ra.deg, ahead.dec.deg) - origin
    if not np.isfinite(steps).all():  # a view so wide that its corner is off the sky
        return
    text = {"size": 9, "path_effects": _halo()}
    for letter, step in zip("NE", steps, strict=True):
        arm = half * step / np.hypot(*step)
        arrow = {"arrowstyle": "<|-", "color": "black", "lw": 0.8, "shrinkA": 0, "shrinkB": 0}
        ax.annotate(
            letter, origin, origin + 0.155 * arm, ha="center", va="center", arrowprops=arrow, **text
        )

    per_arcsec = np.hypot(*steps[0])
    size = min(_SCALE_BARS, key=lambda size: abs(np.log(arcsec(size) * per_arcsec / (0.25 * half))))
    left, bottom = middle - 0.92 * half
    right = left + arcsec(size) * per_arcsec
    ax.plot([left, right], [bottom] * 2, "k", lw=1.2, path_effects=_halo(), label="scale")
    ax.text(left, bottom + 0.02 * half, f"{size:g}", va="bottom", **text)
