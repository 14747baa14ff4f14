"""Moving a mask over the sphere, on tuples, so that kernels can do it without allocating."""

import math

import numpy as np

from ...projection import ARCSEC_PER_RADIAN
from ..compiler import step
from ..problem import NOISE, Allowed, Field

Vector = tuple[float, float, float]
#: The mask's +x, its +y and its centre, as in `astromask.projection`.
Axes = tuple[Vector, Vector, Vector]

# A turn swings the axis round the centre, to where north differs, so another must follow. Each is
# under half of the last, as long as the centre is three times as far from a pole as from the axis.
_MOST_TURNS = 60


@step
def vector(array: np.ndarray) -> Vector:
    """Return three numbers as a tuple."""
    return array[0], array[1], array[2]


@step
def as_axes(array: np.ndarray) -> Axes:
    """Return a 3 x 3 array as tuples."""
    return vector(array[0]), vector(array[1]), vector(array[2])


@step
def put_axes(array: np.ndarray, axes: Axes) -> None:
    """Write axes into a 3 x 3 array."""
    for axis in range(3):
        array[axis, 0], array[axis, 1], array[axis, 2] = axes[axis]


@step
def dot(a: Vector, b: Vector) -> float:
    """Return the scalar product."""
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@step
def _mix(p: float, a: Vector, q: float, b: Vector) -> Vector:
    return p * a[0] + q * b[0], p * a[1] + q * b[1], p * a[2] + q * b[2]


@step
def project(axes: Axes, direction: Vector) -> tuple[float, float]:
    """Return the x and y of a direction on the near side of the sky."""
    scale = ARCSEC_PER_RADIAN / dot(direction, axes[2])
    return dot(direction, axes[0]) * scale, dot(direction, axes[1]) * scale


@step
def turned(axes: Axes, turn: float) -> Axes:
    """Return the axes with their position angle raised by ``turn``."""
    cos, sin = math.cos(turn), math.sin(turn)
    return _mix(cos, axes[0], -sin, axes[1]), _mix(sin, axes[0], cos, axes[1]), axes[2]


@step
def moved(axes: Axes, turn: float, x: float, y: float) -> Axes:
    """Turn the axes, then slide them along a great circle until their centre is at (x, y)."""
    x_axis, y_axis, origin = turned(axes, turn)
    length = math.sqrt(x * x + y * y + ARCSEC_PER_RADIAN**2)
    x, y, z = x / length, y / length, ARCSEC_PER_RADIAN / length
    end = _mix(1.0, _mix(x, x_axis, y, y_axis), z, origin)
    both = _mix(1.0, origin, 1.0, end)
    return _mix(1.0, x_axis, -x / (1 + z), both), _mix(1.0, y_axis, -y / (1 + z), both), end


@step
def warp(field: Field, distance: float) -> float:
    """Bound how far a flat move of the centre misplaces a source, compared with `moved`.

    A move c along x takes (x, y) to (x - c, y sqrt(1 + c c)) / (1 + x c), in radians. So a point
    r from the new centre is off by at most r c (r + 1.5 c), and 1% covers the higher orders.
    """
    reach = field.reach + field.blocker_reach
    return 1.01 * reach * distance * (reach + 1.5 * distance) / ARCSEC_PER_RADIAN**2


@step
def position_angle(axes: Axes) -> float:
    """Return the angle of +y from north through east."""
    east = -axes[2][1], axes[2][0], 0.0
    return math.atan2(dot(axes[1], east), dot(axes[0], east))


@step
def at_axis(axes: Axes, allowed: Allowed) -> Axes:
    """Return the axes carried to the point at which a mask's position angle is measured."""
    x, y = allowed.axis
    return moved(axes, 0.0, x, y) if x or y else axes


@step
def pole_distance(axes: Axes) -> float:
    """Return the angle from the centre to the nearer pole."""
    return colatitude(axes[2], math.copysign(1.0, axes[2][2]))


@step
def wrapped(angle: float) -> float:
    """Return the same angle between -pi and pi."""
    return (angle + math.pi) % math.tau - math.pi


@step
def _about_pole(a: Vector, angle: float) -> Vector:
    cos, sin = math.cos(angle), math.sin(angle)
    return a[0] * cos - a[1] * sin, a[0] * sin + a[1] * cos, a[2]


@step
def _into_circle(axes: Axes, allowed: Allowed) -> Axes:
    x, y = project(axes, allowed.center)
    distance = math.sqrt(x * x + y * y)
    if distance < allowed.radius:
        return axes
    # Sliding along the great circle to the centre: angles add, not their tangents.
    outer, inner = distance / ARCSEC_PER_RADIAN, allowed.radius / ARCSEC_PER_RADIAN
    share = (outer - inner) / (1 + outer * inner) / outer if outer else 0.0
    x_axis, y_axis, center = moved(axes, 0.0, x * share, y * share)
    # At a pole, float noise in a fixed centre would change its RA, and so north.
    return x_axis, y_axis, center if allowed.radius else allowed.center


@step
def _turn_to_allowed(axes: Axes, allowed: Allowed) -> float:
    angle, angles, least = position_angle(at_axis(axes, allowed)), allowed.angles, math.inf
    for index in range(len(angles)):
        offset, half_width = wrapped(angles[index, 0] - angle), angles[index, 1]
        turn = offset - max(-half_width, min(offset, half_width))
        if abs(turn) < abs(least):
            least = turn
    return least


@step
def right_ascension(direction: Vector) -> float:
    """Return the RA of a direction, between -pi and pi."""
    return math.atan2(direction[1], direction[0])


@step
def colatitude(direction: Vector, pole: float) -> float:
    """Return the angle of a direction from the north pole (1) or the south pole (-1)."""
    return math.atan2(math.sqrt(direction[0] ** 2 + direction[1] ** 2), pole * direction[2])


@step
def _allowed_colatitudes(center: Vector, allowed: Allowed, pole: float) -> tuple[float, float]:
    """Return the stretch of a centre's meridian that is allowed; reversed if there is none.

    The rim is inclusive, so that float noise does not decide whether a pole on it is allowed.
    """
    middle = colatitude(allowed.center, pole)
    away = right_ascension(center) - right_ascension(allowed.center)
    radius = math.atan((allowed.radius + NOISE) / ARCSEC_PER_RADIAN)
    # The meridian passes closest to the middle of the circle at `foot`.
    foot = math.atan2(math.sin(middle) * math.cos(away), math.cos(middle))
    sin_miss = math.sin(middle) * math.sin(away)
    square = (math.sin(radius) ** 2 - sin_miss**2) / (1 - sin_miss**2)
    if not square > 0:
        return 1.0, -1.0
    half_chord = math.asin(math.sqrt(square))
    return foot - half_chord, foot + half_chord


@step
def _along_meridian(axes: Axes, to_pole: float, pole: float) -> Axes:
    """Slide the axes to some angle from a pole, which keeps their position angle."""
    x_axis, y_axis, origin = axes
    ra, sin = right_ascension(origin), math.sin(to_pole)
    end = sin * math.cos(ra), sin * math.sin(ra), pole * math.cos(to_pole)
    both, scale = _mix(1.0, origin, 1.0, end), -1 / (1 + dot(origin, end))
    x_axis = _mix(1.0, x_axis, scale * dot(x_axis, end), both)
    return x_axis, _mix(1.0, y_axis, scale * dot(y_axis, end), both), end


@step
def _displacement(one: Axes, other: Axes, reach: float) -> float:
    """Return about how far the sources of a mask move between two pointings."""
    turn, move = _mix(1.0, one[0], -1.0, other[0]), _mix(1.0, one[2], -1.0, other[2])
    return reach * math.sqrt(dot(turn, turn)) + ARCSEC_PER_RADIAN * math.sqrt(dot(move, move))


@step
def nearest_allowed(axes: Axes, allowed: Allowed, reach: float) -> Axes:
    """Return an allowed pointing that moves the sources of this one little, or not at all."""
    pole = math.copysign(1.0, axes[2][2])
    near_pole = pole_distance(axes) * ARCSEC_PER_RADIAN < reach
    is_at_center = allowed.axis == (0.0, 0.0)
    keep_north = len(allowed.angles) > 0 and near_pole and allowed.radius > 0 and is_at_center
    if keep_north:
        # So near a pole, walking round it changes north with less upheaval than turning does.
        turn = _turn_to_allowed(axes, allowed)
        x, y, z = turned(axes, turn)
        back = pole * turn
        axes = _about_pole(x, back), _about_pole(y, back), _about_pole(z, back)
    nearest = _into_circle(axes, allowed) if allowed.radius < math.inf else axes
    for _ in range(_MOST_TURNS if len(allowed.angles) else 0):
        turn = _turn_to_allowed(nearest, allowed)
        nearest = turned(nearest, turn)
        if is_at_center or abs(turn) < 1e-14:
            break
    if keep_north and allowed.radius < math.inf and pole_distance(axes) > 0:
        # The shortest way into the circle may turn north far. The way along a meridian does not.
        low, high = _allowed_colatitudes(axes[2], allowed, pole)
        if high > 0:
            slid = _along_meridian(axes, min(max(pole_distance(axes), low), high), pole)
            if _displacement(axes, slid, reach) < _displacement(axes, nearest, reach):
                return slid
    return nearest
