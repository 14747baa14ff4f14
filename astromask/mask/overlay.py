"""A mask laid over the sky: its WCS, its outline and its regions."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import cycle
from typing import TYPE_CHECKING, Any, NamedTuple

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from astropy.table import QTable
from astropy.wcs import WCS

from ..catalog.frames import coords_of
from ..instrument import Spectrograph, layout_of
from ..projection import from_mask_frame, pointing_of
from ..quantities import arcsec
from .kinds import kind_of
from .mask import Mask, axes_of
from .tables import BLANK_SKY

if TYPE_CHECKING:
    from regions import Regions, SkyRegion

_COLORS = {
    "field": "magenta",
    "x range": "red",
    "blind": "magenta",
    "slit": "yellow",
    "target": "green",
    "off-source": "cyan",
    "box": "red",
    "star": "red",
    "sky slit": "white",
    "guider": "orange",
    "guide star": "orange",
}
# DS9's own names, but for blue and black, which are lost on a dark image.
_MASK_COLORS = ("green", "cyan", "magenta", "yellow", "red", "orange", "white")
_MARK_RADIUS = 1.5 * u.arcsec
# DS9 centres a circle's text just above it, across the slit, and cannot hide it. Programs read
# names there, so it stays, too small to read. A label of its own shows the name.
_UNSEEN_TEXT = {"fontname": "helvetica", "fontsize": 1}
_LABEL_FONT = {"fontname": "courier", "fontsize": 9}
# The DS9 format has no escapes, so its delimiters give way to look-alikes.
_DS9_STAND_INS = str.maketrans("{};\\", "(),/")


class Shapes(NamedTuple):
    """A shape at each of some places, or one polygon through them."""

    form: str  # as DS9 names it
    places: SkyCoord
    sizes: Sequence[u.Quantity] = ()  # the further arguments of the form, for each place
    texts: Sequence[str] = ()
    visual: Mapping[str, Any] = {}


class Layer(NamedTuple):
    """Shapes of one kind, with their colour and their two tags: the kind, and ``mask NAME``."""

    shapes: Shapes
    tags: tuple[str, str]
    color: str


def mask_wcs(mask: Mask) -> WCS:
    """Return a celestial WCS whose zero-based pixel coordinates are x and y in arcsec."""
    angle = mask.position_angle.to_value(u.rad)
    if any(layout_of(mask.instrument).axis):  # where that angle is measured
        angle = pointing_of(axes_of(mask))[2]
    wcs = WCS(naxis=2)
    wcs.wcs.ctype = "RA---TAN", "DEC--TAN"
    wcs.wcs.radesys = "ICRS"
    wcs.wcs.crval = mask.center.ra.deg, mask.center.dec.deg
    wcs.wcs.crpix = 1, 1
    wcs.wcs.cdelt = 1 / 3600, 1 / 3600
    wcs.wcs.pc = [[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]]
    wcs.wcs.lonpole = 180  # the default differs at the north pole
    wcs.wcs.set()
    return wcs


def guider_outline(instrument: Spectrograph) -> tuple[np.ndarray, np.ndarray]:
    """Return x and y in arcsec of the closed line around the guider; empty if there is none."""
    guider = instrument.guider
    if guider is None:
        return np.empty(0), np.empty(0)
    x = guider.x + guider.width / 2 * np.array([-1, 1, 1, -1, -1])
    y = guider.y + guider.height / 2 * np.array([-1, -1, 1, 1, -1])
    return arcsec(x), arcsec(y)


def split_slits(mask: Mask) -> tuple[QTable, QTable]:
    """Return the slits on targets, and those on blank sky."""
    on_sky = np.asarray(mask.slits["row"]) == BLANK_SKY
    return mask.slits[~on_sky], mask.slits[on_sky]


def mask_layers(mask: Mask, color: str | None = None) -> list[Layer]:
    """Return what an overlay shows, in one ``color`` or in a colour for each kind."""
    layout = layout_of(mask.instrument)
    slits, sky_slits = split_slits(mask)
    narrowed = layout.target_field != layout.field
    shapes = {
        "field": _polygon(mask, *layout.field.boundary()),
        "x range": _polygon(mask, *layout.target_field.boundary()) if narrowed else None,
        "slit": _rectangles(mask, slits),
        "target": _named_circles(mask.targets),
        "off-source": Shapes("point", _off_source(mask), visual={"marker": "x"}),
        "box": _rectangles(mask, mask.boxes),
        "star": _named_circles(mask.stars),
        "sky slit": _rectangles(mask, sky_slits),
        "guider": _polygon(mask, *guider_outline(mask.instrument)),
        "guide star": _named_circles(mask.guide_stars),
    }
    guides, star_sides = _well_spaced(mask), _star_sides(mask)
    labels = {
        "target": _labels(mask, mask.targets, _sides_from_stars(mask, mask.targets, star_sides)),
        "star": _labels(mask, mask.stars, star_sides),
        "sky slit": _labels(mask, sky_slits, _sides_from_stars(mask, sky_slits, star_sides)),
        "guide star": _labels(mask, guides, _outwards(guides)),
    }
    own = f"mask {_ds9_text(mask.name)}"
    blind = [{"blind": _polygon(mask, *part.boundary())} for part in kind_of(mask).blind_parts()]
    groups: list[Mapping[str, Shapes | None]] = [*blind, shapes, labels]
    return [
        Layer(members, ("label" if group is labels else kind, own), color or _COLORS[kind])
        for group in groups
        for kind, members in group.items()
        if members is not None and len(members.places)
    ]


def set_layers(masks: Iterable[Mask]) -> list[Layer]:
    """Return the layers of several masks, with a colour for each mask."""
    return [layer for layers in map(mask_layers, masks, cycle(_MASK_COLORS)) for layer in layers]


def mask_regions(mask: Mask, color: str | None = None) -> "Regions":
    """Return a mask's layers as ICRS regions."""
    return _regions(mask_layers(mask, color))


def set_regions(masks: Iterable[Mask]) -> "Regions":
    """Return the layers of several masks as ICRS regions."""
    return _regions(set_layers(masks))


def _regions(layers: Iterable[Layer]) -> "Regions":
    from regions import Regions

    found = []
    for layer in layers:
        for region in _plain_regions(layer.shapes):
            region.meta["tag"] = list(layer.tags)
            region.visual.update({**layer.shapes.visual, "color": layer.color})
            found.append(region)
    return Regions(found)


def _plain_regions(shapes: Shapes) -> Iterator["SkyRegion"]:
    import regions

    if shapes.form == "polygon":
        yield regions.PolygonSkyRegion(shapes.places)
        return
    for index, place in enumerate(shapes.places):
        sizes = [size[index] for size in shapes.sizes]
        match shapes.form:
            case "box":
                yield regions.RectangleSkyRegion(place, *sizes)
            case "circle":
                yield regions.CircleSkyRegion(place, *sizes, meta={"text": shapes.texts[index]})
            case "point":
                yield regions.PointSkyRegion(place)
            case "text":
                yield regions.TextSkyRegion(place, shapes.texts[index])


def _ds9_text(text: Any) -> str:
    return "".join(c if c.isprintable() else " " for c in str(text).translate(_DS9_STAND_INS))


def _on_sky(mask: Mask, x: np.ndarray, y: np.ndarray) -> SkyCoord:
    return coords_of(from_mask_frame(axes_of(mask), x, y))


def _polygon(mask: Mask, x: np.ndarray, y: np.ndarray) -> Shapes:
    return Shapes("polygon", _on_sky(mask, x[:-1], y[:-1]))


def _rectangles(mask: Mask, slits: QTable) -> Shapes:
    sizes = kind_of(mask).widths_across(slits), slits["length"], slits["position_angle"]
    return Shapes("box", SkyCoord(slits["ra"], slits["dec"]), sizes)


def _named_circles(sources: QTable) -> Shapes:
    places, radii = SkyCoord(sources["ra"], sources["dec"]), np.ones(len(sources)) * _MARK_RADIUS
    return Shapes("circle", places, [radii], list(map(_ds9_text, sources["name"])), _UNSEEN_TEXT)


def _labels(mask: Mask, sources: QTable, sides: np.ndarray) -> Shapes:
    """Return names that run across the slits' direction, each towards the sign of x in ``sides``.

    DS9 centres a text, whose size does not follow the zoom. So a name is padded on one side with
    as many spaces as it has letters, in a font of even width, and clears its slit at any zoom.
    """
    x, y = arcsec(sources["x"]), arcsec(sources["y"])
    places = _on_sky(mask, x + sides * arcsec(_MARK_RADIUS), y)
    # With north up and east left, text at the mask's angle runs towards -x. Keep it upright.
    angle = mask.position_angle.to_value(u.deg)
    visual = _LABEL_FONT | {"rotation": round((angle + 90) % 180 - 90, 2)}
    forwards = -1 if (angle + 90) % 360 < 180 else 1
    texts = []
    for name, side in zip(map(_ds9_text, sources["name"]), sides, strict=True):
        padding = " " * (len(name) + 2)
        texts.append(padding + name if side == forwards else name + padding)
    return Shapes("text", places, texts=texts, visual=visual)


def _outwards(sources: QTable) -> np.ndarray:
    return np.where(arcsec(sources["x"]) < 0, -1, 1)


def _star_sides(mask: Mask) -> np.ndarray:
    """Return the side of each alignment star that is away from any slit in its band."""
    sides = _outwards(mask.stars)
    x, y, length = (arcsec(mask.slits[name]) for name in ("x", "y", "length"))
    for index, star in enumerate(mask.stars):
        if (beside := np.abs(y - arcsec(star["y"])) <= length / 2).any():
            sides[index] = 1 if arcsec(star["x"]) >= x[beside][0] else -1
    return sides


def _sides_from_stars(mask: Mask, sources: QTable, star_sides: np.ndarray) -> np.ndarray:
    """Return the side of each source that is away from any alignment star at its height."""
    sides, x, y = _outwards(sources), arcsec(sources["x"]), arcsec(sources["y"])
    for star, side in zip(mask.stars, star_sides, strict=True):
        beside = np.abs(y - arcsec(star["y"])) < layout_of(mask.instrument).pitch
        offsets = x[beside] - arcsec(star["x"])
        sides[beside] = np.where(np.abs(offsets) > arcsec(_MARK_RADIUS), np.sign(offsets), -side)
    return sides


def _well_spaced(mask: Mask) -> QTable:
    """Return the guide stars whose labels are a band's height clear of any brighter one's."""
    y, kept = arcsec(mask.guide_stars["y"]), np.zeros(len(mask.guide_stars), dtype=bool)
    for index, height in enumerate(y):
        kept[index] = (np.abs(y[kept] - height) >= layout_of(mask.instrument).pitch).all()
    return mask.guide_stars[kept]


def _off_source(mask: Mask) -> SkyCoord:
    """Return the points a whole nod each way along the slit from each nodded target."""
    nod = layout_of(mask.instrument).nod_distance
    nodded = np.asarray(mask.targets["nod"]) & (nod > 0)
    tilts = dict(zip(mask.slits["row"].tolist(), kind_of(mask).tilts(mask.slits), strict=True))
    tilt = np.array([tilts.get(row, 0.0) for row in mask.targets["row"][nodded]])[:, np.newaxis]
    x, y = (arcsec(mask.targets[axis])[nodded, np.newaxis] for axis in "xy")
    along = np.array([-nod, nod])
    return _on_sky(mask, np.ravel(x + along * np.sin(tilt)), np.ravel(y + along * np.cos(tilt)))
