"""A node of the branch and bound: a range of pointings, and the sources that they may observe.

A node has fixed axes, whose centre is its pivot. A pointing of the node turns them about the pivot
by ``turn +- d_turn``, and then moves the centre to ``x +- d_x`` and ``y +- d_y + start * pitch``,
for ``start`` in ``range(starts)``. Pointings a whole pitch apart share their bands' borders, so
one packing serves them all.

A node may also keep a few sources below or above some band; see `source_branching`.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ...projection import ARCSEC_PER_RADIAN
from ..problem import NOISE, Field
from . import sphere
from .compiled import step
from .kernel_input import KernelInput
from .sphere import Axes, as_axes, moved, project

MAX_BAND_LIMITS = 5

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
        ("starts", "i4"),
        ("band_limits", "i4", (MAX_BAND_LIMITS, 3)),  # a source; start and stop of its first band
        ("n_band_limits", "i4"),
        ("n_candidates", "i4"),  # of `Scratch.candidates` that it may observe; 0 until rated
    ]
)

#: One element of a structured array, whose fields are attributes in a kernel.
Struct = Any


def nodes_at(axes: np.ndarray, slices: Any = ((0.0, 0.0),), bound: float = math.inf) -> np.ndarray:
    """Return a node at the centre of some axes for each (turn, d_turn); by default, just them."""
    nodes = np.zeros(len(slices), NODE)
    nodes["axes"], nodes["starts"], nodes["bound"] = axes, 1, bound
    nodes["turn"], nodes["d_turn"] = np.transpose(slices)
    return nodes


class Extent(NamedTuple):
    """Where the centres of a node lie, over all its starts."""

    y: float
    d_y: float
    shift: float  # the greatest distance from the pivot
    warp: float  # how far the sphere can add to a source's flat displacement within the node


@step
def extent_of(node: Struct, field: Field) -> Extent:
    """Return the extent of a node."""
    half_run = (node.starts - 1) * field.pitch / 2
    y, d_y = node.y + half_run, node.d_y + half_run
    shift = math.sqrt((abs(node.x) + node.d_x) ** 2 + (abs(y) + d_y) ** 2)
    span = field.reach + field.throw + field.sky_radius + shift
    return Extent(y, d_y, shift, warp_within(node, d_y, span))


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
    shift = math.sqrt(node.d_x**2 + extent.d_y**2) + extent.shift * node.d_turn
    span = field.reach + field.throw + field.sky_radius + extent.shift + shift
    # In radians, a shift c (see `sphere.warp`) has a slope within c (c + 3 r) of the identity, at r
    # from the centre. Axes carried from the pivot by two routes also differ by the area between.
    return 5 * shift * span / ARCSEC_PER_RADIAN**2


@step
def middle_of(node: Struct, extent: Extent) -> Axes:
    """Return the pointing in the middle of a node."""
    return moved(as_axes(node.axes), node.turn, node.x, extent.y)


@step
def set_to_pointing(node: Struct, axes: Axes) -> None:
    """Make a node hold just one pointing."""
    sphere.put_axes(node.axes, axes)
    node.turn = node.d_turn = node.x = node.d_x = node.y = node.d_y = 0.0
    node.starts, node.n_band_limits = 1, 0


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
    distance = math.sqrt(node.d_x**2 + extent.d_y**2) + extent.shift * node.d_turn
    return distance / ARCSEC_PER_RADIAN


@step
def confine(node: Struct, inputs: KernelInput) -> bool:
    """Narrow a node's turn to the allowed angles. Say whether it may hold an allowed pointing."""
    allowed = inputs.allowed
    if allowed.radius == math.inf and len(allowed.angles) == 0:
        return True
    extent = extent_of(node, inputs.field)
    middle, wander = middle_of(node, extent), _wander(node, extent)
    if allowed.radius < math.inf:
        x, y = project(middle, allowed.center)
        gap = math.atan(math.sqrt(x * x + y * y) / ARCSEC_PER_RADIAN)
        # 1e-13 is for a circle of no radius, whose centre float noise would otherwise miss.
        if gap > math.atan(allowed.radius / ARCSEC_PER_RADIAN) + wander + 1e-13:
            return False
    if len(allowed.angles) == 0:
        return True
    to_pole = sphere.pole_distance(middle) - wander
    if to_pole > wander:
        # North turns by tan(Dec) for each radian east; and axes carried from the pivot by two
        # routes differ by the area between the routes.
        drift = wander * (1 / math.tan(to_pole) + extent.shift / ARCSEC_PER_RADIAN) + 1e-13
        if not _confine_turn(node, sphere.position_angle(middle), drift, allowed.angles):
            return False
    return to_pole * ARCSEC_PER_RADIAN > inputs.field.reach or _confine_near_pole(node, inputs)


@step
def _confine_near_pole(node: Struct, inputs: KernelInput) -> bool:
    """Do the same by the range of RA of the allowed centres, if a pole is not among them.

    North may point anywhere in a node near a pole. But PA - RA (in the south, PA + RA) hardly
    changes as a mask slides there, so a range of RA and a range of PA still limit its turn.
    """
    allowed, extent = inputs.allowed, extent_of(node, inputs.field)
    middle, wander = middle_of(node, extent), _wander(node, extent)
    pole, to_pole = math.copysign(1.0, middle[2][2]), sphere.pole_distance(middle)
    radius = math.atan((allowed.radius + NOISE) / ARCSEC_PER_RADIAN)
    colatitude = sphere.colatitude(allowed.center, pole)
    if not radius < colatitude < math.pi / 2 or to_pole == 0:
        return True
    ra, allowed_ra = sphere.right_ascension(middle[2]), sphere.right_ascension(allowed.center)
    angle = sphere.position_angle(middle) + pole * (allowed_ra - ra)
    # For each radian of sliding, it changes by at most tan(colatitude / 2).
    drift = wander * (math.tan((to_pole + wander) / 2) + extent.shift / ARCSEC_PER_RADIAN) + 1e-13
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
