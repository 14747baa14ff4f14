"""The rules of a spectrograph whose slits are cut in a plate, as data."""

import math
from dataclasses import dataclass
from typing import Any

import astropy.units as u
import numpy as np
from numpy.polynomial.polynomial import polyval

from ..declarations import Kind, declare, inherits_parameters
from ..errors import InputError, option
from ..limits import MAX_FIELD_ARCSEC, MAX_SLITS
from ..quantities import FLAG, arcsec, in_unit, measure, read_only
from .plate_layout import PlateLayout
from .polygons import clearances, clipped, inward_sides, is_convex
from .spectrograph import DISTANCE, SIZE, Spectrograph, layout_of

#: The columns of a catalogue that mean nothing to a slit unit.
CUT_MASK_COLUMNS = ("slit_angle", "side_lengths")

_STEEPEST = 80 * u.deg
#: The most by which the curvature may stretch or squeeze distances along y, as a share.
_MOST_STRETCH = 0.1


def _pairs(value: Any, argument: str, what: str) -> np.ndarray:
    """Return a list of pairs of angles with shape (n, 2), in arcsec."""
    rows = list(value) if np.iterable(value) and not isinstance(value, str) else [None]
    pairs: Any = [np.nan if row is None else in_unit(row, u.arcsec, argument) for row in rows]
    if any(np.shape(pair) != (2,) for pair in pairs) or not np.isfinite(pairs).all():
        raise InputError(f"{argument} must be a list of pairs {what}, all finite.")
    if np.abs(pairs).max(initial=0) > MAX_FIELD_ARCSEC:
        limit = f"{MAX_FIELD_ARCSEC:g} arcsec"
        raise InputError(f"{argument} reaches over {limit} from the centre. Check its units.")
    return np.reshape(pairs, (-1, 2))


def _polygon(value: Any, argument: str) -> u.Quantity:
    corners = _pairs(value, argument, "(x, y)")
    if not is_convex(corners):
        raise InputError(
            f"{argument} must be three or more corners of a convex polygon, in order round it and "
            "each given once. Make a dent in the outline an obstruction, and split a concave one."
        )
    return read_only(corners * u.arcsec)


def _polygons(value: Any, argument: str) -> tuple[u.Quantity, ...]:
    if not np.iterable(value):
        raise InputError(f"{argument} must be a list of polygons, each a list of corners.")
    return tuple(_polygon(one, f"{argument} number {n}") for n, one in enumerate(value, 1))


def _gaps(value: Any, argument: str) -> u.Quantity:
    gaps = _pairs(value, argument, "(least y, greatest y)")
    if (gaps[:, 0] >= gaps[:, 1]).any():
        raise InputError(f"Each of {argument} must give its least y, and then a greater one.")
    return read_only(gaps * u.arcsec)


def _point(value: Any, argument: str) -> u.Quantity:
    if in_unit(value, u.arcsec, argument).shape != (2,):
        raise InputError(f"{argument} must be one pair (x, y), not {value}.")
    return read_only(_pairs([value], argument, "(x, y)")[0] * u.arcsec)


def _curvature(value: Any, argument: str) -> tuple[tuple[float, ...], ...]:
    try:
        terms = u.Quantity(value, u.one, dtype=float).value
    except (TypeError, ValueError):
        terms = np.array(np.nan)
    if terms.shape != (2, 3) or not np.isfinite(terms).all():
        raise InputError(f"{argument} must be plain numbers: [[a0, a1, a2], [b0, b1, b2]].")
    return tuple(map(tuple, terms.tolist()))


_POLYGON = Kind(_polygon, "array", u.arcsec)


@inherits_parameters
@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class PlateInstrument(Spectrograph):
    """A spectrograph whose masks are cut, and its rules. Frozen: change it with ``replace``.

    Positions are (x, y) from the mask's centre, with y along the slits and x across them.
    :doc:`/cut_masks` gives the rules in full.

    Parameters
    ----------
    outline : Quantity
        The corners, in order, of the convex polygon in which slits and boxes must lie.
    min_slit_length : Quantity
        Least length of a slit on a cut mask.
    chip_gaps : Quantity
        The least and the greatest y of each gap between chips, which no slit may cross.
    obstructions : list of Quantity
        The corners of convex polygons that no slit may touch.
    mill_outline : Quantity, optional
        The corners of the convex polygon that the mill can reach, in which a target may be added by
        hand. Default: ``outline``.
    axis : Quantity
        Where the telescope's axis is. The mask's position angle is measured there.
    edge_margin : Quantity
        Least distance from a slit's corners to a cut mask's outline, chip gaps and obstructions.
    max_slit_length : Quantity, optional
        The length beyond which a slit on a cut mask does not grow.
    slit_gap : Quantity
        Least distance between two spectra of a cut mask.
    curvature : array_like
        ``[[a0, a1, a2], [b0, b1, b2]]``. The spectrum of the point (x, y), in arcsec, lies at
        ``y - (a0 + a1 * x + a2 * x**2) * y - (b0 + b1 * x + b2 * x**2)``.
    max_tilt : Quantity
        Greatest angle between a slit and the y axis.
    min_milled_width : Quantity
        The narrowest cut that the mill makes: a slit's width times the cosine of its tilt.
    alignment_end : Quantity
        Half of the alignment stars lie at least this far towards +y, and half towards -y.
    mirrored_strip : bool
        If true, the observatory's program misplaces a source that is almost due east or west of
        the axis, as Keck's do. Such a source gets a caution.
    """

    outline: u.Quantity = declare(_POLYGON)
    min_slit_length: u.Quantity = declare(SIZE, flag=True)
    chip_gaps: u.Quantity = declare(Kind(_gaps, "array", u.arcsec), ())
    obstructions: tuple[u.Quantity, ...] = declare(Kind(_polygons, "array", u.arcsec), ())
    mill_outline: u.Quantity | None = declare(_POLYGON, None)
    axis: u.Quantity = declare(Kind(_point, "measure", u.arcsec, 2), ("0 arcsec", "0 arcsec"))
    edge_margin: u.Quantity = declare(DISTANCE, "0 arcsec", flag=True)
    max_slit_length: u.Quantity | None = declare(SIZE, None, flag=True)
    slit_gap: u.Quantity = declare(DISTANCE, "0 arcsec", flag=True)
    curvature: Any = declare(Kind(_curvature, "array"), ((0, 0, 0), (0, 0, 0)))
    max_tilt: u.Quantity = declare(measure(u.deg, least=0), "45 deg")
    min_milled_width: u.Quantity = declare(DISTANCE, "0 arcsec")
    alignment_end: u.Quantity = declare(DISTANCE, "0 arcsec", flag=True)
    mirrored_strip: bool = declare(FLAG, False)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.max_tilt > _STEEPEST:
            raise InputError(f"max_tilt must be at most {_STEEPEST:g}, not {self.max_tilt}.")
        if self.telescope is not None and self.telescope.bad_rotator_angles is not None:
            raise InputError("A cut mask has no bars. Give its telescope no bad_rotator_angles.")
        _check_field(self, layout_of(self))
        _check_slits(self, layout_of(self))
        _check_curvature(layout_of(self))

    def __repr__(self) -> str:
        width, height = np.ptp(arcsec(self.outline), axis=0)
        return (
            f"<PlateInstrument {self.name}: {width:.0f} x {height:.0f} arcsec, slits of at least "
            f"{self.min_slit_length:g}, {self.slit_gap:g} apart>"
        )

    def _make_layout(self) -> PlateLayout:
        return PlateLayout(self)


def _check_field(plate: PlateInstrument, layout: PlateLayout) -> None:
    """Refuse an outline that is too large or off centre, and limits that leave none of it."""
    outline, field = arcsec(plate.outline), layout.field
    if 2 * max(field.half_width, field.half_height) > MAX_FIELD_ARCSEC:
        raise InputError(
            f"The field is over {MAX_FIELD_ARCSEC:g} arcsec across, which is the limit. "
            "Check the units of outline."
        )
    if not field.contains(np.zeros(1), np.zeros(1)).all():
        raise InputError("outline must hold the mask's centre. Measure x and y from that centre.")
    if clearances(np.concatenate(layout.mill_barriers), *outline.T).min() < -1e-9:
        raise InputError("outline reaches beyond mill_outline. Narrow the one, or widen the other.")
    margin = [0, 0, arcsec(plate.edge_margin)]
    if len(clipped(outline, inward_sides(outline) + margin)) < 3:
        raise InputError(option("edge_margin") + " would fill the outline. Make it smaller.")
    if layout.alignment_end >= min(-outline[:, 1].min(), outline[:, 1].max()):
        raise InputError(option("alignment_end") + " is beyond the outline. Make it smaller.")


def _check_slits(plate: PlateInstrument, layout: PlateLayout) -> None:
    """Refuse a usual slit that cannot be cut."""
    least, greatest = plate.min_slit_length, plate.max_slit_length
    if greatest is not None and least > greatest:
        raise InputError(
            option("min_slit_length")
            + f" ({least}) exceeds "
            + option("max_slit_length")
            + f" ({greatest}). Change one of them."
        )
    if arcsec(least) >= np.ptp(arcsec(plate.outline)[:, 1]):
        raise InputError(option("min_slit_length") + " is longer than the mask. Check its unit.")
    if layout.most_slits > MAX_SLITS:
        cure = "Raise " + option("min_slit_length") + " or " + option("slit_gap") + "."
        raise InputError(f"Over {MAX_SLITS:,} slits would fit, which is the limit. " + cure)
    if plate.slit_width < plate.min_milled_width:
        least_width = f"{plate.min_milled_width}, the narrowest cut of the mill of {plate.name}"
        raise InputError(option("slit_width") + f" must be at least {least_width}.")
    steepest = float(layout.steepest_tilt(arcsec(plate.slit_width)))
    if abs(layout.tilt) > steepest:
        raise InputError(
            f"slit_tilt is {plate.slit_tilt}, but a slit {plate.slit_width} wide can be tilted by "
            f"at most {math.degrees(steepest):.1f} deg on {plate.name}. Tilt it less."
        )


def _check_curvature(layout: PlateLayout) -> None:
    """Refuse a curvature that is no small correction, as one in other units would be."""
    x = np.linspace(*layout.mill_field.x_range, 65)
    stretch, shift = np.abs(polyval(x, layout.curvature.T)).max(axis=1)
    if max(stretch, shift / layout.field.half_height) > _MOST_STRETCH:
        raise InputError(
            f"curvature moves spectra by over {_MOST_STRETCH:.0%} of the way to the mask's end. "
            "Its terms must be for x and y in arcsec."
        )
