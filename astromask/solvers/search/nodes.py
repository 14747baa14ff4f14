"""A node of the branch and bound: a range of pointings, and how far a source can move within it.

A node has fixed axes, whose centre is its pivot. A pointing of the node turns them about the pivot
by ``turn +- d_turn``, and then moves the centre to ``x +- d_x`` and ``y +- d_y + shift * pitch``,
for ``shift`` in ``range(n_shifts)``. The shifts of a node see the same sources along y, so one pass
up the sky bounds them all.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ...projection import ARCSEC_PER_RADIAN
from ..compiler import step
from ..problem import NOISE, Allowed, Field
from . import sphere
from .sphere import Axes, as_axes, moved, project

#: The axes along which a node can be halved.
TURN, X, Y, SHIFTS = range(4)

MAX_SHIFTS = 128
MAX_DECISIONS = 5

NODE = np.dtype(
    [
        ("axes", "f8", (3, 3)),
        ("turn", "f8"),
        ("d_turn", "f8"),
        ("x", "f8"),
        ("d_x", "f8"),
        ("y", "f8"),
        ("d_y", "f8"),
        ("bound", "f8"),
        ("n_shifts", "i4"),
        ("decisions", "i4", (MAX_DECISIONS, 3)),  # branchings on sources, in the refiner's terms
        ("n_decisions", "i4"),
        ("n_candidates", "i4"),  # of the `Candidates` that it may observe; 0 until it is bounded
        ("is_bounded", "?"),  # since it was last branched on
    ],
    align=True,
)

#: One element of a structured array, whose fields are attributes in a kernel.
Struct = Any


def nodes_at(axes: np.ndarray, slices: Any = ((0.0, 0.0),), bound: float = math.inf) -> np.ndarray:
    """Return a node at the centre of some axes for each (turn, d_turn); by default, just them."""
    nodes = np.zeros(len(slices), NODE)
    nodes["axes"], nodes["n_shifts"], nodes["bound"] = axes, 1, bound
    nodes["turn"], nodes["d_turn"] = np.transpose(slices)
    return nodes


class Extent(NamedTuple):
    """Where the centres of a node lie, over all its shifts."""

    y: float
    d_y: float
    radius: float  # their greatest distance from the pivot
    warp: float  # how far the sphere can add to a source's flat displacement within the node


@step
def extent_of(node: Struct, field: Field) -> Extent:
    """Return the extent of a node."""
    half_range = (node.n_shifts - 1) * field.pitch / 2
    y, d_y = node.y + half_range, node.d_y + half_range
    radius = math.sqrt((abs(node.x) + node.d_x) ** 2 + (abs(y) + d_y) ** 2)
    span = field.reach + field.blocker_reach + radius
    return Extent(y, d_y, radius, warp_within(node, d_y, span))


@step
def warp_within(node: Struct, d_y: float, span: float) -> float:
    """Return `Extent.warp` for sources up to ``span`` from the pivot."""
    # Positions are exact at the middle of the node, so only the change in the sphere's term (see
    # `sphere.warp`) counts. Its slope is under 5 span ** 2; the rest covers its effect on `swing`.
    slope = 8 * (span / ARCSEC_PER_RADIAN) ** 2
    return slope * (node.d_x + d_y + span * node.d_turn)


@step
def stretch_within(node: Struct, field: Field) -> float:
    """Bound the share by which the sphere changes an offset between two sources within a node."""
    extent = extent_of(node, field)
    move = math.sqrt(node.d_x**2 + extent.d_y**2) + extent.radius * node.d_turn
    span = field.reach + field.blocker_reach + extent.radius + move
    # In radians, a move c (see `sphere.warp`) has a slope within c (c + 3 r) of the identity, at r
    # from the centre. Axes carried from the pivot by two routes also differ by the area between.
    return 5 * move * span / ARCSEC_PER_RADIAN**2


@step
def middle_of(node: Struct, extent: Extent) -> Axes:
    """Return the pointing in the middle of a node."""
    return moved(as_axes(node.axes), node.turn, node.x, extent.y)


@step
def set_to_pointing(node: Struct, axes: Axes) -> None:
    """Make a node hold just one pointing."""
    sphere.put_axes(node.axes, axes)
    node.turn = node.d_turn = node.x = node.d_x = node.y = node.d_y = 0.0
    node.n_shifts, node.n_decisions = 1, 0


@step
def halve(one: Struct, other: Struct, axis: int, pitch: float) -> None:
    """Make two copies of a node into its two halves along an axis."""
    if axis == TURN:
        one.d_turn = other.d_turn = one.d_turn / 2
        one.turn, other.turn = one.turn - one.d_turn, one.turn + one.d_turn
    elif axis == X:
        one.d_x = other.d_x = one.d_x / 2
        one.x, other.x = one.x - one.d_x, one.x + one.d_x
    elif axis == Y:
        one.d_y = other.d_y = one.d_y / 2
        one.y, other.y = one.y - one.d_y, one.y + one.d_y
    else:
        one.n_shifts //= 2
        other.n_shifts -= one.n_shifts
        other.y += one.n_shifts * pitch


@step
def swing(across: Any, along: Any, d_turn: float) -> Any:
    """Bound the change in ``along`` when a point (across, along) turns about the origin.

    It becomes along cos(t) + across sin(t), and |sin t| <= |t|, 1 - cos t <= t t / 2.
    """
    return (abs(across) + abs(along) * d_turn / 2) * d_turn


@step
def _wander(node: Struct, extent: Extent) -> float:
    """Bound the angle from a node's middle to its centres."""
    # Turning about the pivot carries the centre along too.
    distance = math.sqrt(node.d_x**2 + extent.d_y**2) + extent.radius * node.d_turn
    return distance / ARCSEC_PER_RADIAN


@step
def confine(node: Struct, field: Field, allowed: Allowed) -> bool:
    """Narrow a node's turn to the allowed angles. Say whether it may hold an allowed pointing."""
    if allowed.radius == math.inf and len(allowed.angles) == 0:
        return True
    extent = extent_of(node, field)
    middle, wander = middle_of(node, extent), _wander(node, extent)
    if allowed.radius < math.inf:
        x, y = project(middle, allowed.center)
        gap = math.atan(math.sqrt(x * x + y * y) / ARCSEC_PER_RADIAN)
        # 1e-13 is for a circle of no radius, whose centre float noise would otherwise miss.
        if gap > math.atan(allowed.radius / ARCSEC_PER_RADIAN) + wander + 1e-13:
            return False
    if len(allowed.angles) == 0:
        return True
    # The angle is measured at the axis, which a turn swings round the centre.
    arm = math.hypot(allowed.axis[0], allowed.axis[1]) / ARCSEC_PER_RADIAN
    middle, wander = sphere.at_axis(middle, allowed), wander * (1 + arm) + arm * node.d_turn
    to_pole = sphere.pole_distance(middle) - wander
    if to_pole > wander:
        # North turns by tan(Dec) for each radian east; and axes carried from the pivot by two
        # routes differ by the area between the routes.
        routes = extent.radius / ARCSEC_PER_RADIAN + 2 * arm
        drift = wander * (1 / math.tan(to_pole) + routes) + 1e-13
        if not _confine_turn(node, sphere.position_angle(middle), drift, allowed.angles):
            return False
    is_clear = arm > 0 or to_pole * ARCSEC_PER_RADIAN > field.reach
    return is_clear or _confine_near_pole(node, field, allowed)


@step
def _confine_near_pole(node: Struct, field: Field, allowed: Allowed) -> bool:
    """Narrow a node's turn by the range of RA of the allowed centres, if no pole is among them.

    North may point anywhere in a node near a pole. But PA - RA (in the south, PA + RA) hardly
    changes as a mask slides there, so a range of RA and a range of PA still limit its turn.
    """
    extent = extent_of(node, field)
    middle, wander = middle_of(node, extent), _wander(node, extent)
    pole, to_pole = math.copysign(1.0, middle[2][2]), sphere.pole_distance(middle)
    radius = math.atan((allowed.radius + NOISE) / ARCSEC_PER_RADIAN)
    colatitude = sphere.colatitude(allowed.center, pole)
    if not radius < colatitude < math.pi / 2 or to_pole == 0:
        return True
    ra, allowed_ra = sphere.right_ascension(middle[2]), sphere.right_ascension(allowed.center)
    angle = sphere.position_angle(middle) + pole * (allowed_ra - ra)
    # For each radian of sliding, it changes by at most tan(colatitude / 2).
    drift = wander * (math.tan((to_pole + wander) / 2) + extent.radius / ARCSEC_PER_RADIAN) + 1e-13
    half_range = math.asin(math.sin(radius) / math.sin(colatitude))
    return _confine_turn(node, angle, half_range + drift, allowed.angles)


@step
def _confine_turn(node: Struct, angle: float, drift: float, angles: np.ndarray) -> bool:
    """Keep the turns that bring the middle's ``angle`` within ``drift`` of an allowed one."""
    low, high = math.inf, -math.inf
    for index in range(len(angles)):
        offset, half_width = sphere.wrapped(angles[index, 0] - angle), angles[index, 1] + drift
        if half_width + node.d_turn >= math.pi:
            return True  # the range may come round to meet the node from both sides
        first, last = max(offset - half_width, -node.d_turn), min(offset + half_width, node.d_turn)
        if first <= last:
            low, high = min(low, first), max(high, last)
    if low > high:
        return False
    node.turn, node.d_turn = node.turn + (low + high) / 2, (high - low) / 2
    return True
