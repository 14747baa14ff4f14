"""Sky <-> mask frame, in plain numbers.

A pointing is held as its ``axes``: a 3 x 3 array whose rows are the unit vectors of the mask's +x,
its +y and its centre. Unlike (RA, Dec, PA), that form has no seam at RA 0 and none at the poles.
Angles are radians; x and y are gnomonic (TAN) offsets in arcsec.
"""

import numpy as np
from numpy.typing import ArrayLike

ARCSEC_PER_RADIAN = 180 * 3600 / np.pi

#: Multiplies a mask's axes into those at the opposite position angle.
HALF_TURN = np.array([[-1.0], [-1.0], [1.0]])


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


def _east_north(ra: ArrayLike, dec: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    east = np.stack([-np.sin(ra), np.cos(ra), np.zeros_like(ra, dtype=float)], axis=-1)
    return east, np.cross(unit_vectors(ra, dec), east)


def mask_axes(ra: float, dec: float, position_angle: float) -> np.ndarray:
    """Return the axes of the mask whose +y points to ``position_angle`` at its own centre."""
    east, north = _east_north(ra, dec)
    cos, sin = np.cos(position_angle), np.sin(position_angle)
    return np.array([east * cos - north * sin, east * sin + north * cos, unit_vectors(ra, dec)])


def pointing_of(axes: np.ndarray) -> tuple[float, float, float]:
    """Return the RA, Dec and position angle of a mask: the inverse of `mask_axes`."""
    ra, dec = ra_dec(axes[2])
    return float(ra), float(dec), float(position_angle_at(axes[2], axes[1]))


def position_angle_at(vectors: np.ndarray, direction: np.ndarray) -> np.ndarray:
    """Return the angle of a 3-d direction from north through east, as seen at each position."""
    east, north = _east_north(*ra_dec(vectors))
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
