"""Convex polygons in the mask's frame, as arrays of corners with shape (n, 2), in arcsec."""

import numpy as np


def is_convex(corners: np.ndarray) -> bool:
    """Say whether distinct corners go once round a convex polygon, in either direction."""
    if len(corners) < 3 or len(np.unique(corners, axis=0)) < len(corners) or not _area(corners):
        return False
    return bool(clearances(inward_sides(corners), *corners.T).min() > -1e-9)


def inward_sides(corners: np.ndarray) -> np.ndarray:
    """Return a row (nx, ny, offset) for each side: nx x + ny y - offset is the distance inside."""
    step_x, step_y = (np.roll(corners, -1, axis=0) - corners).T * np.sign(_area(corners))
    normals = np.column_stack([-step_y, step_x]) / np.hypot(step_x, step_y)[:, None]
    return np.column_stack([normals, (normals * corners).sum(axis=1)])


def clearances(sides: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Return by how much points clear each side, with the sides along a first axis."""
    return np.array([nx * np.asarray(x) + ny * np.asarray(y) - offset for nx, ny, offset in sides])


def clipped(corners: np.ndarray, sides: np.ndarray) -> np.ndarray:
    """Return the part of a polygon that clears some sides, by Sutherland and Hodgman's method."""
    for side in sides:
        depths, kept = corners @ side[:2] - side[2], []
        for here in range(len(corners)):
            before = here - 1
            if depths[before] * depths[here] < 0:
                share = depths[before] / (depths[before] - depths[here])
                kept.append(corners[before] + share * (corners[here] - corners[before]))
            if depths[here] >= 0:
                kept.append(corners[here])
        corners = np.reshape(kept, (-1, 2))
    return corners


def _area(corners: np.ndarray) -> float:
    """Return the area, which is positive if the corners turn from +x towards +y."""
    x, y = corners.T
    return float(x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2
