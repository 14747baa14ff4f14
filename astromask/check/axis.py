"""The telescope's axis, at which a position angle is measured, found a second time."""

import math
from typing import NamedTuple

from astropy.coordinates import SkyCoord

from ..errors import InputError
from ..mask import Mask


class Axis(NamedTuple):
    """Where the telescope points, and what follows for the mask's centre."""

    position: SkyCoord
    angle_at_center: float  # of +y, in radians


def find_axis(mask: Mask, place: complex) -> Axis:
    """Return the axis of a mask, given its place ``x + 1j * y`` in the mask."""
    center, angle = mask.center.icrs, float(mask.position_angle.to_value("rad"))
    if not place:
        return Axis(center, angle)
    distance = math.atan(math.radians(abs(place) / 3600))
    bearing = math.atan2(place.real, place.imag)
    # The way from the centre arrives at the axis with this heading.
    east, north = math.sin(angle + bearing), math.cos(angle + bearing)
    sin, cos, dec = math.sin(distance), math.cos(distance), center.dec.radian
    # The law of cosines, solved for the declination of the axis.
    square = math.cos(dec) ** 2 - (sin * east) ** 2
    axis_dec = math.atan2(sin * north, cos) + math.atan2(math.sin(dec), math.sqrt(abs(square)))
    if square < 0 or abs(axis_dec) > math.pi / 2:
        raise InputError(
            f"No mask has this centre and position angle: a pole is within {abs(place):.0f} arcsec "
            "of the centre, which is the distance to the telescope's axis. Choose another centre."
        )
    radius = math.cos(axis_dec)
    leaves = math.atan2(radius * east, radius * north * cos + math.sin(axis_dec) * sin)
    ra = center.ra.radian + math.atan2(sin * east, radius * cos + math.sin(axis_dec) * sin * north)
    return Axis(SkyCoord(ra, axis_dec, unit="rad"), leaves - bearing)
