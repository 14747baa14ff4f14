"""A box of pointings, and the sources that some pointing in it may observe.

A box has fixed axes, whose centre is its pivot. A pointing of the box turns them about the pivot
by ``turn +- d_turn``, and then moves the centre to ``x +- d_x`` and ``y +- d_y + start * pitch``,
for ``start`` in ``range(starts)``. Pointings a whole pitch apart share their bands' borders, so
one packing serves them all.

A box may also pin a few sources below or above some band; see `pins`.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ...projection import ARCSEC_PER_RADIAN
from ..problem import NOISE, Field
from .compiled import step
from .kernel_input import KernelInput
from .sphere import (
    Axes,
    as_axes,
    dot,
    moved,
    pole_distance,
    position_angle,
    project,
    put_axes,
    vector,
    wrapped,
)

MAX_PINS = 5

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
        ("pins", "i4", (MAX_PINS, 3)),  # a source, and the start and stop of its first bands
        ("n_pins", "i4"),
        ("n_spots", "i4"),  # how many of the scratch space's spots may matter to it
    ]
)

# The index's keys are large numbers, which hold a place in a row no better than this.
_KEY_ERROR = 1e-8

#: One element of a structured array.
Record = Any


class Extent(NamedTuple):
    """Where the centres of a box lie, over all its starts."""

    y: float
    d_y: float
    shift: float  # the greatest distance from the pivot
    warp: float  # how far the sphere can add to a source's flat displacement within the box


@step
def extent_of(box: Record, field: Field) -> Extent:
    """Measure a box."""
    half_run = (box.starts - 1) * field.pitch / 2
    y, d_y = box.y + half_run, box.d_y + half_run
    shift = math.sqrt((abs(box.x) + box.d_x) ** 2 + (abs(y) + d_y) ** 2)
    span = field.reach + field.throw + field.sky_radius + shift
    # Positions are exact at the middle of the box, so only the change in the sphere's term (see
    # `sphere.warp`) counts. Its slope is under 5 span ** 2; the rest covers its effect on `swing`.
    slope = 8 * (span / ARCSEC_PER_RADIAN) ** 2
    return Extent(y, d_y, shift, slope * (box.d_x + d_y + span * box.d_turn))


@step
def middle_of(box: Record, extent: Extent) -> Axes:
    """Return the pointing in the middle of a box."""
    return moved(as_axes(box.axes), box.turn, box.x, extent.y)


@step
def set_to_pointing(box: Record, axes: Axes) -> None:
    """Make a box hold just one pointing."""
    put_axes(box.axes, axes)
    box.turn = box.d_turn = box.x = box.d_x = box.y = box.d_y = 0.0
    box.starts, box.n_pins = 1, 0


@step
def swing(across: float, along: float, d_turn: float) -> float:
    """Bound the change in ``along`` when a point (across, along) turns about the origin.

    It becomes along cos(t) + across sin(t), and |sin t| <= |t|, 1 - cos t <= t t / 2.
    """
    return (abs(across) + abs(along) * d_turn / 2) * d_turn


@step
def confine(box: Record, rules: KernelInput) -> bool:
    """Narrow a box's turn to the allowed angles. Say whether it may hold an allowed pointing."""
    allowed = rules.allowed
    if allowed.radius == math.inf and len(allowed.angles) == 0:
        return True
    extent = extent_of(box, rules.field)
    middle = middle_of(box, extent)
    # Turning about the pivot carries the centre along too.
    wander = math.sqrt(box.d_x**2 + extent.d_y**2) + extent.shift * box.d_turn
    if allowed.radius < math.inf:
        x, y = project(middle, allowed.center)
        gap = math.atan(math.sqrt(x * x + y * y) / ARCSEC_PER_RADIAN)
        # 1e-13 is for a circle of no radius, whose centre float noise would otherwise miss.
        if gap > math.atan(allowed.radius / ARCSEC_PER_RADIAN) + wander / ARCSEC_PER_RADIAN + 1e-13:
            return False
    return len(allowed.angles) == 0 or _confine_turn(box, middle, wander, extent, allowed.angles)


@step
def _confine_turn(
    box: Record, middle: Axes, wander: float, extent: Extent, angles: np.ndarray
) -> bool:
    wander /= ARCSEC_PER_RADIAN
    to_pole = pole_distance(middle) - wander
    if to_pole <= wander:
        return True
    # North turns by tan(Dec) for each radian east; and axes carried from the pivot by two routes
    # differ by the area between the routes.
    drift = wander * (1 / math.tan(to_pole) + extent.shift / ARCSEC_PER_RADIAN) + 1e-13
    angle, low, high = position_angle(middle), math.inf, -math.inf
    for index in range(len(angles)):
        offset, half_width = wrapped(angles[index, 0] - angle), angles[index, 1] + drift
        if half_width + box.d_turn >= math.pi:
            return True  # the range may come round to meet the box from both sides
        first, last = max(offset - half_width, -box.d_turn), min(offset + half_width, box.d_turn)
        if first <= last:
            low, high = min(low, first), max(high, last)
    if low > high:
        return False
    box.turn, box.d_turn = box.turn + (low + high) / 2, (high - low) / 2
    return True


@step
def _first_at_least(keys: np.ndarray, key: float) -> int:
    """Bisect, with arithmetic in place of a branch that the processor could not foresee."""
    low, count = 0, len(keys)
    while count > 1:
        half = count // 2
        low, count = low + half * (keys[low + half - 1] < key), count - half
    return low + (keys[low] < key)


@step
def gather(box: Record, rules: KernelInput, spots: np.ndarray) -> None:
    """Fill ``spots`` with the sources that may lie in the field anywhere in a box."""
    field, index = rules.field, rules.sky
    extent = extent_of(box, field)
    axes = middle_of(box, extent)
    common = (field.reach + extent.shift) * box.d_turn + extent.warp + NOISE
    x_reach, y_reach = field.widest + box.d_x + common, field.half_height + extent.d_y + common
    radius = math.sqrt(x_reach**2 + y_reach**2) / ARCSEC_PER_RADIAN + _KEY_ERROR
    across, up = dot(axes[2], index.across), dot(axes[2], index.up)
    count = 0
    first_row = math.floor((up - radius) / index.row_height)
    for row in range(first_row, math.floor((up + radius) / index.row_height) + 1):
        start = _first_at_least(index.keys, 4 * row + across - radius)
        for place in range(start, _first_at_least(index.keys, 4 * row + across + radius)):
            direction = vector(index.directions[place])
            depth = dot(direction, axes[2]) / ARCSEC_PER_RADIAN
            spots[count].source, spots[count].shaded = place, True
            count += (abs(dot(direction, axes[0])) <= x_reach * depth) & (
                abs(dot(direction, axes[1])) <= y_reach * depth
            )
    box.n_spots = count


@step
def in_field(
    source: Record, field: Field, x: float, y: float, x_slack: float, y_slack: float, spare: float
) -> bool:
    """Say whether a source may be within its limits somewhere in x +- x_slack, y +- y_slack."""
    inside = (
        (x + x_slack >= source.x_min + spare)
        & (x - x_slack <= source.x_max - spare)
        & (source.x_max - source.x_min >= 2 * spare)
        & (abs(y) - y_slack <= source.y_max - spare)
    )
    if inside and field.radius < math.inf:
        for along in (source.nod_low, source.nod_high):
            least_x = max(abs(x + along * field.sin_tilt) - x_slack, 0.0)
            least_y = max(abs(y + along * field.cos_tilt) - y_slack, 0.0)
            inside &= least_x**2 + least_y**2 <= (field.radius - spare) ** 2
    return inside


@step
def sky_room(
    source: Record, x: float, y: float, axes: Axes, field: Field, blockers: np.ndarray
) -> float:
    """Return by how much the neighbours miss the off-source circles of a source at (x, y)."""
    least = math.inf
    for blocker in range(source.blockers_start, source.blockers_stop):
        other_x, other_y = project(axes, vector(blockers[blocker]))
        along = (other_x - x) * field.sin_tilt + (other_y - y) * field.cos_tilt
        across = (other_x - x) * field.cos_tilt - (other_y - y) * field.sin_tilt
        least = min(least, (abs(along) - field.throw) ** 2 + across**2)
    return math.sqrt(least) - field.sky_radius


@step
def sift(box: Record, rules: KernelInput, spots: np.ndarray, spare: float, fresh: bool) -> None:
    """Place a box's spots as seen from its middle, and drop those that it can nowhere observe.

    They are only moved behind the rest, so the list still serves the boxes that enclose this one.
    If the spots are ``fresh`` from `gather`, there are no such boxes, and sky that is clear
    throughout this box need never be looked at again.
    """
    field, sources, blockers = rules.field, rules.sources, rules.blockers
    extent = extent_of(box, field)
    axes = middle_of(box, extent)
    # An off-source point swings round its target, and both it and the neighbour are warped.
    sky_slack = field.throw * box.d_turn + 2 * extent.warp
    kept = 0
    for place in range(box.n_spots):
        number, shaded = spots[place].source, spots[place].shaded
        source = sources[number]
        x, y = project(axes, vector(source.direction))
        pivot_x, pivot_y = x + box.x, y + extent.y
        x_slack = box.d_x + swing(pivot_y, pivot_x, box.d_turn) + extent.warp
        y_slack = extent.d_y + swing(pivot_x, pivot_y, box.d_turn) + extent.warp
        keep = in_field(source, field, x, y, x_slack, y_slack, spare)
        if keep & shaded & (source.blockers_start < source.blockers_stop):
            room = sky_room(source, x, y, axes, field, blockers)
            keep = room + sky_slack >= spare
            shaded = not (fresh & (room - sky_slack >= spare))
        spot = spots[kept]
        spots[place].source, spots[place].shaded = spot.source, spot.shaded
        spot.source, spot.shaded, spot.x, spot.y = number, shaded, pivot_x, pivot_y
        kept += keep
    box.n_spots = kept
