"""A node's candidates: the sources that some pointing of it may observe.

`gather` finds them in the index, and `sift` projects them and drops more as the node shrinks.
"""

import math
from typing import NamedTuple

import numpy as np

from ...projection import ARCSEC_PER_RADIAN
from ..compiler import bits, simd, step
from ..problem import NOISE, Field
from .blocking import blocker_clearance
from .nodes import Struct, extent_of, middle_of, stretch_within, swing
from .sky import KEY_ERROR, SAFE_RADIUS, X_MAX, X_MIN, Y_MAX, Sky, first_at_least
from .sphere import dot, project


class Candidates(NamedTuple):
    """Working memory for the candidates of a node. Each array has a vector to spare."""

    source: np.ndarray
    x: np.ndarray  # from the node's pivot, after its middle turn
    y: np.ndarray
    may_be_blocked: np.ndarray  # whether its blockers still need a test


def new_candidates(n_sources: int) -> Candidates:
    """Allocate room for every source."""
    kinds = np.int64, float, float, bool
    return Candidates(*(np.zeros(n_sources + simd.WIDTH, kind) for kind in kinds))


@step
def gather(node: Struct, sky: Sky, candidates: Candidates) -> None:
    """Fill ``candidates`` with the sources that may lie in the field anywhere in a node."""
    field, index = sky.field, sky.lookup
    extent = extent_of(node, field)
    axes = middle_of(node, extent)
    common = (field.reach + extent.radius) * node.d_turn + extent.warp + NOISE
    x_reach, y_reach = field.widest + node.d_x + common, field.half_height + extent.d_y + common
    radius = math.sqrt(x_reach**2 + y_reach**2) / ARCSEC_PER_RADIAN + KEY_ERROR
    across, up = dot(axes[2], index.across), dot(axes[2], index.up)
    table, count = sky.table, 0
    first_stripe = math.floor((up - radius) / index.stripe_height)
    for stripe in range(first_stripe, math.floor((up + radius) / index.stripe_height) + 1):
        first = first_at_least(index.keys, 4 * stripe + across - radius)
        while index.keys[first] < 4 * stripe + across + radius:
            direction = (
                simd.read(table[0], first),
                simd.read(table[1], first),
                simd.read(table[2], first),
            )
            depth = dot(direction, axes[2]) * (1 / ARCSEC_PER_RADIAN)
            near = simd.bits_above(4 * stripe + across + radius, simd.read(index.keys, first))
            near &= ~simd.bits_above(abs(dot(direction, axes[0])), x_reach * depth)
            near &= ~simd.bits_above(abs(dot(direction, axes[1])), y_reach * depth)
            while near:
                place, near = first + bits.lowest(near), bits.without_lowest(near)
                candidates.source[count] = place
                candidates.may_be_blocked[count] = sky.has_blockers[place]
                count += 1
            first += simd.WIDTH
    node.n_candidates = count


@step
def _in_circle(
    source: Struct, field: Field, x: float, y: float, x_slack: float, y_slack: float, margin: float
) -> bool:
    """Say whether a source may be within the circle somewhere in x +- x_slack, y +- y_slack."""
    radius = field.radius - source.rim - margin
    inside = radius >= 0
    for along in (source.nod_low, source.nod_high):
        least_x = max(abs(x + along * field.sin_tilt) - x_slack, 0.0)
        least_y = max(abs(y + along * field.cos_tilt) - y_slack, 0.0)
        inside &= least_x**2 + least_y**2 <= radius**2
    return inside


class Candidate(NamedTuple):
    """One of the `Candidates`."""

    source: int
    x: float
    y: float


@step
def candidate_at(candidates: Candidates, place: int) -> Candidate:
    """Return one candidate."""
    return Candidate(candidates.source[place], candidates.x[place], candidates.y[place])


@step
def swap(candidates: Candidates, one: int, other: int) -> None:
    """Exchange two candidates."""
    source, x, y, blocked = candidates
    source[one], source[other] = source[other], source[one]
    x[one], x[other], y[one], y[other] = x[other], x[one], y[other], y[one]
    blocked[one], blocked[other] = blocked[other], blocked[one]


@step
def sift(node: Struct, sky: Sky, candidates: Candidates, margin: float, fresh: bool) -> None:
    """Project a node's candidates from its middle, and drop those that it can nowhere observe.

    They are only moved behind the rest, so the list still serves the nodes that enclose this one.
    If they are ``fresh`` from `gather`, there are no such nodes, and a source that is clear
    of its blockers throughout this node need never be tested again.
    """
    field, table, numbers = sky.field, sky.table, candidates.source
    extent = extent_of(node, field)
    axes, d_turn, count = middle_of(node, extent), node.d_turn, node.n_candidates
    d_x, d_y = node.d_x + extent.warp, extent.d_y + extent.warp
    blocker_warp = (field.blocker_reach + abs(margin)) * stretch_within(node, field)
    # From the back, so that one that is dropped changes places with one that is already done.
    for first in range((count - 1) // simd.WIDTH * simd.WIDTH, -1, -simd.WIDTH):
        direction = (
            simd.take(table[0], numbers, first),
            simd.take(table[1], numbers, first),
            simd.take(table[2], numbers, first),
        )
        x, y = project(axes, direction)
        pivot_x, pivot_y = x + node.x, y + extent.y
        simd.write(candidates.x, first, pivot_x)
        simd.write(candidates.y, first, pivot_y)
        x_slack = d_x + swing(pivot_y, pivot_x, d_turn)
        least_y = abs(y) - d_y - swing(pivot_x, pivot_y, d_turn)
        x_min = simd.take(table[X_MIN], numbers, first) + margin
        x_max = simd.take(table[X_MAX], numbers, first) - margin
        dropped = simd.bits_above(
            simd.maximum(x_min, x - x_slack), simd.minimum(x_max, x + x_slack)
        )
        dropped |= simd.bits_above(least_y, simd.take(table[Y_MAX], numbers, first) - margin)
        present, doubtful = bits.below(min(count - first, simd.WIDTH)), 0
        if field.radius < math.inf:
            least_y = simd.maximum(least_y, 0.0)
            safe = simd.take(table[SAFE_RADIUS], numbers, first) - margin
            doubtful = simd.bits_above(x * x + least_y * least_y, safe * abs(safe))
        for offset in range(simd.WIDTH if len(sky.blockers) else 0):
            doubtful |= candidates.may_be_blocked[first + offset] << offset
        doubtful &= present & ~dropped
        while doubtful:
            place, doubtful = first + bits.lowest(doubtful), bits.without_lowest(doubtful)
            source, across, along = (
                sky.sources[numbers[place]],
                candidates.x[place],
                candidates.y[place],
            )
            slacks = d_x + swing(along, across, d_turn), d_y + swing(across, along, d_turn)
            across, along = across - node.x, along - extent.y
            keep = _in_circle(source, field, across, along, slacks[0], slacks[1], margin)
            if keep and candidates.may_be_blocked[place]:
                lower, upper = blocker_clearance(
                    source, across, along, axes, d_turn, field, sky.blockers
                )
                keep = upper + blocker_warp >= margin
                candidates.may_be_blocked[place] = not (fresh and lower - blocker_warp >= margin)
            dropped |= (not keep) << (place - first)
        dropped &= present
        while dropped:
            offset, count = bits.highest(dropped), count - 1
            swap(candidates, first + offset, count)
            dropped ^= 1 << offset
    node.n_candidates = count
