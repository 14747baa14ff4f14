"""Angles that are counted from the zenith: the parallactic angle, and the rotator's bad angles.

The solvers take fixed ranges of position angle, counted from their frame's pole. In a frame whose
pole is the zenith, the parallactic angle is 0 at every centre, and so is a fixed range too.
"""

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
from astropy.time import Time

from ..catalog import Catalog, facts_of
from ..catalog.frames import offline, vectors_of
from ..errors import InputError, option
from ..instrument import Instrument, layout_of
from ..instrument.telescope import bad_angles, horizon_axes
from ..projection import ARCSEC_PER_RADIAN, position_angle_at, unit_vectors

if TYPE_CHECKING:
    from .options import DesignOptions

PARALLACTIC = "parallactic"
#: Ranges of angle in degrees, each from its first angle upwards.
Ranges = list[list[float]]


def frame_and_angles(
    catalog: Catalog, instrument: Instrument, options: "DesignOptions"
) -> tuple[np.ndarray | None, Ranges | None]:
    """Return the axes of the solvers' frame (None for ICRS), and the angles allowed in it."""
    asked = options.position_angle
    if not isinstance(asked, str) and not options.bars_may_move:
        return None, asked
    horizon, bad = _horizon_and_bad_angles(instrument, options)
    if isinstance(asked, list):
        # These are counted from north, and no one frame holds both kinds of range.
        middle, spread = _parallactic_range(catalog, instrument, options, horizon[2])
        frame, ranges = None, _without(asked, [(at + middle, half + spread) for at, half in bad])
        cure = "Allow other angles, or choose another " + option("obstime")
    else:
        half = min(options.parallactic_tolerance or 0.0, 180.0) if asked else 180.0
        frame, ranges = horizon, _without([[-half % 360, -half % 360 + 2 * half]], bad)
        cure = "Give a wider " + option("parallactic_tolerance")
    if not ranges:
        within = f"{bad[0][1]:g} deg of a bad one"
        raise InputError(
            option("bars_may_move", True) + " leaves no position angle: at that time each may "
            f"put the rotator within {within}. " + cure + "."
        )
    return frame, ranges


def _horizon_and_bad_angles(
    instrument: Instrument, options: "DesignOptions"
) -> tuple[np.ndarray, list[tuple[float, float]]]:
    is_parallactic = options.position_angle == PARALLACTIC
    rule = (
        option("position_angle", PARALLACTIC) if is_parallactic else option("bars_may_move", True)
    )
    if (telescope := instrument.telescope) is None:
        raise InputError(
            rule + f" needs a telescope, and that of {instrument.name} is not known. "
            "Give the instrument one."
        )
    if options.bars_may_move and telescope.bad_rotator_angles is None:
        raise InputError(
            option("bars_may_move", True) + " needs the rotator's bad angles, and those of "
            f"{instrument.name} are not known. Leave the option out."
        )
    if not options.time_of_day:
        example = option("obstime", f"{(options.obstime or '2027-03-02')[:10]} 09:30")
        raise InputError(rule + " needs a date with a time of day, in UTC, as in " + example + ".")
    with offline():
        horizon = horizon_axes(telescope, Time(options.obstime))
    return horizon, bad_angles(telescope) if options.bars_may_move else []


def _parallactic_range(
    catalog: Catalog, instrument: Instrument, options: "DesignOptions", zenith: np.ndarray
) -> tuple[float, float]:
    """Return the middle and half-width of a range that holds the angle at every possible centre."""
    field, is_target = layout_of(instrument).target_field, facts_of(catalog).is_target
    if options.center is not None:
        places, radius = unit_vectors(*np.radians(options.center))[None], options.search_radius or 0
    else:
        places = vectors_of(catalog.coords_at(options.obstime))
        places = places[is_target] if is_target.any() else places
        radius = math.hypot(field.half_width, field.half_height)
    radius /= ARCSEC_PER_RADIAN
    # Along any path, the direction to a pole turns by at most the cotangent of its distance.
    to_poles = np.arccos(np.abs([places[:, 2], places @ zenith]).clip(max=1)) - radius
    drift = np.degrees(radius / np.tan(to_poles.clip(min=1e-12))).sum(axis=0)
    angles = np.degrees(position_angle_at(places, zenith))
    offsets = (angles - angles[0] + 180) % 360 - 180
    low, high = (offsets - drift).min(), (offsets + drift).max()
    return float(angles[0] + (low + high) / 2), float(high - low) / 2


def _without(ranges: Ranges, gaps: Iterable[tuple[float, float]]) -> Ranges:
    """Cut gaps, each a middle and a half-width, out of ranges. The ends of a gap stay."""
    for middle, half in gaps:
        for turn in -360, 0, 360, 720:
            start, stop = middle % 360 + turn - half, middle % 360 + turn + half
            pieces = (([low, min(high, start)], [max(low, stop), high]) for low, high in ranges)
            ranges = [piece for pair in pieces for piece in pair if piece[0] <= piece[1]]
    return sorted([float(low % 360), float(low % 360 + (high - low))] for low, high in ranges)
