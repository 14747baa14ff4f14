"""Sky <-> mask frame, in plain numbers.

A pointing is held as its ``axes``: a 3 x 3 array whose rows are the unit vectors of the mask's +x,
its +y and its centre. Unlike (RA, Dec, PA), that form has no seam at RA 0 and none at the poles.
Angles are radians; x and y are gnomonic (TAN) offsets in arcsec.

A mask's position angle is that of its +y as seen at ``axis``, the point of the mask frame at which
the telescope points. For most instruments that is the centre.
"""

import numpy as np
from numpy.typing import ArrayLike

ARCSEC_PER_RADIAN = 180 * 3600 / np.pi

#: Multiplies a mask's axes into those at the opposite position angle.
HALF_TURN = np.array([[-1.0], [-1.0], [1.0]])

#: The x and y of a point of the mask frame.
Point = tuple[float, float]


class NearPoleError(ValueError):
    """A centre and an angle do not describe one mask, since a pole is as near as the axis."""

    def __str__(self) -> str:
        return (
            f"The mask's centre is within {np.hypot(*self.args[0]):.0f} arcsec of a pole, which is "
            "its distance from the telescope's axis. There a centre and a position angle describe "
            "two masks or none. Choose a centre further from the pole."
        )


def unit_vectors(ra: ArrayLike, dec: ArrayLike) -> np.ndarray:
    """Return the directions of sky positions, with shape (..., 3)."""
    return np.stack([np.cos(dec) * np.cos(ra), np.cos(dec) * np.sin(ra), np.sin(dec)], axis=-1)


def ra_dec(vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the sky positions of directions."""
    x, y, z = np.moveaxis(vectors, -1, 0)
    return np.arctan2(y, x) % (2 * np.pi), np.arctan2(z, np.hypot(x, y))


def within(vectors: np.ndarray, direction: ArrayLike, distance: float) -> np.ndarray:
    """Say which directions are within some arcsec of another, measured along the chord."""
    return np.linalg.norm(vectors - np.asarray(direction), axis=1) * ARCSEC_PER_RADIAN <= distance


def east_north(ra: ArrayLike, dec: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """Return the unit vectors towards east and north at sky positions."""
    east = np.stack([-np.sin(ra), np.cos(ra), np.zeros_like(ra, dtype=float)], axis=-1)
    return east, np.cross(unit_vectors(ra, dec), east)


def mask_axes(ra: float, dec: float, position_angle: float, axis: Point = (0.0, 0.0)) -> np.ndarray:
    """Return the axes of the mask whose +y points to ``position_angle``, as seen at ``axis``."""
    if any(axis):
        position_angle = _angle_at_center(dec, position_angle, axis)
    east, north = east_north(ra, dec)
    cos, sin = np.cos(position_angle), np.sin(position_angle)
    return np.array([east * cos - north * sin, east * sin + north * cos, unit_vectors(ra, dec)])


def pointing_of(axes: np.ndarray, axis: Point = (0.0, 0.0)) -> tuple[float, float, float]:
    """Return the RA, Dec and position angle of a mask: the inverse of `mask_axes`."""
    (ra, dec), (_, along_y, place) = map(float, ra_dec(axes[2])), carried_to(axes, axis)
    angle = float(position_angle_at(place, along_y))
    if any(axis) and abs(mask_axes(ra, dec, angle, axis) - axes).max() > 1e-8:
        raise NearPoleError(axis)
    return ra, dec, angle


def carried_to(axes: np.ndarray, point: Point) -> np.ndarray:
    """Return the axes after they slide along a great circle to a point of their own frame."""
    if not any(point):
        return axes
    end = from_mask_frame(axes, *point)
    slid = axes[:2] - np.outer(axes[:2] @ end, axes[2] + end) / (1 + axes[2] @ end)
    return np.array([*slid, end])


def _angle_at_center(dec: float, angle_at_axis: float, axis: Point) -> float:
    """Return the position angle of +y at the centre, given that at the axis.

    It solves the triangle of the pole, the centre and the axis. Of two solutions, it takes that
    whose axis is further from the pole.
    """
    distance, bearing = np.arctan(np.hypot(*axis) / ARCSEC_PER_RADIAN), np.arctan2(*axis)
    # The great circle from the centre arrives at the axis with this angle from north.
    sin, cos = np.sin(angle_at_axis + bearing), np.cos(angle_at_axis + bearing)
    sin_turn = -sin * np.sin(distance) * np.tan(dec) / np.hypot(sin * np.cos(distance), cos)
    if abs(sin_turn) > 1:
        raise NearPoleError(axis)
    leaves = np.arctan2(sin * np.cos(distance), cos) + np.arcsin(sin_turn)
    northwards = np.cos(dec) * np.cos(leaves) * np.cos(distance) - np.sin(dec) * np.sin(distance)
    if np.cos(dec) * np.sin(leaves) * sin + northwards * cos <= 0:  # it arrives the opposite way
        raise NearPoleError(axis)
    return float(leaves - bearing)


def position_angle_at(vectors: np.ndarray, direction: np.ndarray) -> np.ndarray:
    """Return the angle of a 3-d direction from north through east, as seen at each position."""
    east, north = east_north(*ra_dec(vectors))
    return np.arctan2(east @ direction, north @ direction) % (2 * np.pi)


def to_mask_frame(axes: np.ndarray, vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return x and y of directions. Those on the far side of the sky land far from any field."""
    turned = vectors @ axes.T
    x, y, depth = turned[..., 0], turned[..., 1], turned[..., 2]
    behind = depth < 1e-6
    scale = ARCSEC_PER_RADIAN / np.where(behind, 1e-6, depth)
    return np.where(behind, 1.0, x) * scale, np.where(behind, 1.0, y) * scale


def from_mask_frame(axes: np.ndarray, x: ArrayLike, y: ArrayLike) -> np.ndarray:
    """Return the directions of points of the mask frame."""
    vectors = np.stack(np.broadcast_arrays(x, y, ARCSEC_PER_RADIAN), axis=-1) @ axes
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)
