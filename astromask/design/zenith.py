"""Angles that are counted from the zenith: the parallactic angle, and the rotator's bad angles.

The solvers take fixed ranges of position angle, counted from their frame's pole. In a frame whose
pole is the zenith, the parallactic angle is 0 at every centre, and so is a fixed range too.

Over a stretch of time the parallactic angle swings, by an amount that depends on the centre. The
bad angles are then widened by the most that it can swing at any centre.
"""

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING

import erfa
import numpy as np
from astropy.time import Time

from ..catalog import Catalog, facts_of
from ..catalog.frames import offline, vectors_of
from ..errors import InputError, option
from ..instrument import Spectrograph, Telescope, layout_of
from ..instrument.telescope import bad_angles, horizon_axes
from ..projection import ARCSEC_PER_RADIAN, position_angle_at, unit_vectors

if TYPE_CHECKING:
    from .options import DesignOptions

PARALLACTIC = "parallactic"
#: Ranges of angle in degrees, each from its first angle upwards.
Ranges = list[list[float]]

_RADIANS_A_MINUTE = 2 * math.pi / 1436.0682  # of hour angle
# Degrees that cover the precession within a window, which the swing leaves out.
_PRECESSION = 0.001


def frame_and_angles(
    catalog: Catalog, instrument: Spectrograph, options: "DesignOptions"
) -> tuple[np.ndarray | None, Ranges | None]:
    """Return the axes of the solvers' frame (None for ICRS), and the angles allowed in it."""
    asked = options.position_angle
    if not isinstance(asked, str) and not options.bars_may_move:
        return None, asked
    telescope = _telescope_for(instrument, options)
    with offline():
        horizon = horizon_axes(telescope, Time(options.obstime))
    bad = gaps = bad_angles(telescope) if options.bars_may_move else []
    if window := options.obstime_window:
        centers = _possible_centers(catalog, instrument, options)
        gaps = _widened(gaps, *_parallactic_swing(*centers, telescope, horizon, window))
    if isinstance(asked, list):
        # These are counted from north, and no one frame holds both kinds of range.
        centers = _possible_centers(catalog, instrument, options)
        gaps = _widened(gaps, *_parallactic_range(*centers, horizon[2]))
        frame, ranges = None, _without(asked, gaps)
        cure = "Allow other angles, or choose another " + option("obstime")
    else:
        half = min(options.parallactic_tolerance or 0.0, 180.0) if asked else 180.0
        frame, ranges = horizon, _without([[-half % 360, -half % 360 + 2 * half]], gaps)
        cure = "Give a wider " + option("parallactic_tolerance")
        if not asked:
            cure = "Choose an " + option("obstime") + " when the field is further from the zenith"
    if not ranges:
        within = f"{bad[0][1]:g} deg of a bad one"
        if window:
            cure += ", or give a shorter " + option("obstime_window")
        raise InputError(
            option("bars_may_move", True) + " leaves no position angle: at that time each may "
            f"put the rotator within {within}. " + cure + "."
        )
    return frame, ranges


def _telescope_for(instrument: Spectrograph, options: "DesignOptions") -> Telescope:
    """Return the telescope, or say what a rule that counts from the zenith still needs."""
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
    return telescope


def _possible_centers(
    catalog: Catalog, instrument: Spectrograph, options: "DesignOptions"
) -> tuple[np.ndarray, float]:
    """Return some directions, and a radius in radians within which of one the telescope points."""
    layout, is_target = layout_of(instrument), facts_of(catalog).is_target
    if options.center is not None:
        places, radius = unit_vectors(*np.radians(options.center))[None], options.search_radius or 0
    else:
        places = vectors_of(catalog.coords_at(options.obstime))
        places = places[is_target] if is_target.any() else places
        radius = math.hypot(layout.target_field.half_width, layout.target_field.half_height)
    return places, (radius + math.hypot(*layout.axis)) / ARCSEC_PER_RADIAN


def _parallactic_range(
    places: np.ndarray, radius: float, zenith: np.ndarray
) -> tuple[float, float]:
    """Return the least and the greatest parallactic angle within a radius of some places."""
    # Along any path, the direction to a pole turns by at most the cotangent of its distance.
    to_poles = np.arccos(np.abs([places[:, 2], places @ zenith]).clip(max=1)) - radius
    drift = np.degrees(radius / np.tan(to_poles.clip(min=1e-12))).sum(axis=0)
    angles = np.degrees(position_angle_at(places, zenith))
    offsets = (angles - angles[0] + 180) % 360 - 180
    return float(angles[0] + (offsets - drift).min()), float(angles[0] + (offsets + drift).max())


def _parallactic_swing(
    places: np.ndarray, radius: float, telescope: Telescope, horizon: np.ndarray, minutes: float
) -> tuple[float, float]:
    """Return the least and the greatest change of the parallactic angle near some places.

    The change is from the moment of the ``horizon``, to any within some minutes of it.
    """
    latitude, reach = math.radians(telescope.latitude.value), minutes * _RADIANS_A_MINUTE
    east, north, up = horizon @ places.T
    now, dec = erfa.ae2hd(np.arctan2(east, north), np.arcsin(up.clip(-1, 1)), latitude)
    # The angle turns back only due east or west, and changes its sign only on the meridian.
    due_west = np.arccos(np.clip(np.tan(dec) / (math.tan(latitude) or 1e-12), -1, 1))
    events = [erfa.anpm(hour_angle - now) for hour_angle in (-due_west, 0, due_west, np.pi)]
    steps = np.sort(np.broadcast_arrays(-reach, 0, reach, *np.clip(events, -reach, reach)), axis=0)
    angles = np.unwrap(erfa.hd2pa(now + steps, dec, latitude), axis=0)
    changes = angles - angles[abs(steps).argmin(axis=0), np.arange(len(places))]
    # From place to place the direction to the zenith turns at a rate of cot z. Between two moments
    # that rate differs by at most the length of the zenith's path, over sin z squared.
    altitude = abs(erfa.hd2ae(now + steps, dec, latitude)[1]).max(axis=0) + radius
    sin_z = np.cos(altitude).clip(min=1e-12)
    drift = radius * np.minimum(reach * math.cos(latitude) / sin_z**2, 2 / sin_z)
    least, greatest = np.degrees([(changes - drift).min(), (changes + drift).max()]).tolist()
    return least - _PRECESSION, greatest + _PRECESSION


def _widened(
    gaps: Iterable[tuple[float, float]], least: float, greatest: float
) -> list[tuple[float, float]]:
    """Return the gaps that hold some others, whichever of a range of angles is added to them."""
    return [(at + (least + greatest) / 2, half + (greatest - least) / 2) for at, half in gaps]


def _without(ranges: Ranges, gaps: Iterable[tuple[float, float]]) -> Ranges:
    """Cut gaps, each a middle and a half-width, out of ranges. The ends of a gap stay."""
    for middle, half in gaps:
        for turn in -360, 0, 360, 720:
            start, stop = middle % 360 + turn - half, middle % 360 + turn + half
            pieces = (([low, min(high, start)], [max(low, stop), high]) for low, high in ranges)
            ranges = [piece for pair in pieces for piece in pair if piece[0] <= piece[1]]
    return sorted([float(low % 360), float(low % 360 + (high - low))] for low, high in ranges)
