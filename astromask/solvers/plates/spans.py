"""The slits of a node's candidates, and the timetable of the spans that they take throughout it."""

import math

import numpy as np

from ...projection import ARCSEC_PER_RADIAN
from ..compiler import bits, simd, step
from ..problem import SAME_LIMIT
from ..search.candidates import Candidates
from ..search.nodes import Struct, extent_of, middle_of
from ..search.sphere import dot, vector
from .geometry import spectrum_x, spectrum_y
from .kernel_input import DOWN, LEFT, RIGHT, UP, KernelInput
from .motion import Motion
from .on_plate import lanes_clearing
from .scheduling import (
    AT_HIGH_END,
    AT_LOW_END,
    CLASHES,
    MOST_CLASHES,
    N_BEFORE,
    REQUIRED,
    ROLE,
    SOURCE,
    STAR,
)
from .scratch import Scratch

step(spectrum_x)
step(spectrum_y)

_BUCKETS_PER_SPAN = 2


@step
def list_slits(
    node: Struct,
    inputs: KernelInput,
    candidates: Candidates,
    motion: Motion,
    margin: float,
    all_tiers: bool,
    scratch: Scratch,
) -> int:
    """Fill in the slits of the candidates that may not be too tilted. Return how many there are."""
    field, plate, slits, count = inputs.sky.field, inputs.plate, scratch.slits, np.uint64(0)
    axes = middle_of(node, extent_of(node, field))
    spare_tilt = motion.turn - (margin - inputs.user_margin) / field.reach
    gap, least = plate.slit_gap + margin, max(1 - motion.stretch, 1e-9)
    half_gap = (gap - abs(gap) * motion.stretch) / 2
    per_arm, relative = motion.per_arm / least, motion.relative / least
    for place in range(node.n_candidates):
        source = np.uint64(candidates.source[place])
        slit = inputs.slits[source]
        if not (all_tiers or slit.counts_in_lanes):
            continue
        x, y = candidates.x[place] - node.x, candidates.y[place] - node.y
        along_x, along_y = field.sin_tilt, field.cos_tilt
        if slit.has_own_angle:
            direction = vector(slit.direction)
            depth = dot(direction, axes[2]) * (1 / ARCSEC_PER_RADIAN)
            along_x, along_y = (
                dot(direction, axes[0]) - x * depth,
                dot(direction, axes[1]) - y * depth,
            )
            # The projection has changed its length very little, so one of Newton's steps will do.
            unit = 1.5 - (along_x**2 + along_y**2) / 2
            along_x, along_y = along_x * unit, along_y * unit
            if abs(along_x) > slit.sin_max_tilt + spare_tilt:
                continue
        from_middle = x - plate.x_middle
        if slit.role & STAR:
            # All boxes are shortened alike, so that they stay in the order of their stars.
            along_x, along_y, arm = 0.0, 1.0, plate.half_width + node.d_x + motion.common
            middle, half = spectrum_y(plate.curvature, from_middle, y), slit.above * least
            one, other = middle - half, middle + half
        else:
            arm = abs(from_middle) + max(slit.below, slit.above)
            one = spectrum_y(
                plate.curvature, from_middle - slit.below * along_x, y - slit.below * along_y
            )
            other = spectrum_y(
                plate.curvature, from_middle + slit.above * along_x, y + slit.above * along_y
            )
        span, shortening = slits.spans[count], per_arm * arm + relative
        span.low = min(one, other) - half_gap + shortening
        span.high = max(one, other) + half_gap - shortening
        span.source, span.role, span.lanes = source, slit.role, -1
        offset, half = (slit.above - slit.below) / 2, (slit.above + slit.below) / 2
        slits.x[count], slits.y[count] = x + offset * along_x, y + offset * along_y
        slits.half_x[count], slits.half_y[count] = half * along_x, half * along_y
        slits.half_width[count], slits.shortening[count] = slit.half_width, shortening
        if slit.has_x_limits:
            own, move_y = inputs.sky.sources[source], node.d_y + motion.common
            bend = abs(plate.smile) * (2 * abs(y) + move_y) * move_y
            dispersed, slack = spectrum_x(plate.smile, x, y), motion.common - margin
            to_left = min(x - own.x_min, dispersed - own.spectrum_x_min + bend)
            to_right = min(own.x_max - x, own.spectrum_x_max - dispersed + bend)
            span.lanes = lanes_clearing(scratch.thresholds, RIGHT, to_left + slack)
            span.lanes &= lanes_clearing(scratch.thresholds, LEFT, to_right + slack)
        count += np.uint64(1)
    return np.int64(count)


@step
def _bucket(y: float, half_height: float, scale: float, n_buckets: int) -> np.uint32:
    return np.uint32(min(max((y + half_height) * scale, 0.0), n_buckets - 1.0))


@step
def make_timetable(
    node: Struct, inputs: KernelInput, scratch: Scratch, n_slits: int, motion: Motion, margin: float
) -> int:
    """Put the slits that have any lane in a timetable, and return its length.

    Return -1 if a required target is not among them.
    """
    spans, buckets, order, highs = (
        scratch.slits.spans,
        scratch.buckets,
        scratch.order,
        scratch.highs,
    )
    half_height, n_buckets = inputs.sky.field.half_height, _BUCKETS_PER_SPAN * n_slits + 1
    scale = n_buckets / (2 * half_height)
    # A counting sort by bucket, after which few spans are left for an insertion sort to move.
    for bucket in range(n_buckets + 1):
        buckets[bucket] = 0
    total, has_vanished = 0, False
    for place in range(n_slits):
        # Those with no lane go in one more bucket, after the rest.
        own = _bucket(spans[place].high, half_height, scale, n_buckets)
        scratch.bucket_of[place] = own if spans[place].lanes else np.uint32(n_buckets)
        has_vanished |= spans[place].low >= spans[place].high
    for place in range(n_slits):
        buckets[scratch.bucket_of[place]] += 1
    for bucket in range(n_buckets + 1):
        total += buckets[bucket]
        buckets[bucket] = total
    for place in range(n_slits):
        own = scratch.bucket_of[place]
        buckets[own] -= 1
        order[buckets[own]], highs[buckets[own]] = place, spans[place].high
    n_lines = int(buckets[n_buckets])
    for start in range(1, n_lines):
        if highs[start - 1] > highs[start]:
            moved, high, gap = order[start], highs[start], start
            while gap and highs[gap - 1] > high:
                order[gap], highs[gap], gap = order[gap - 1], highs[gap - 1], gap - 1
            order[gap], highs[gap] = moved, high
    simd.write(highs, n_lines, simd.ramp(0.0) + math.inf)
    timetable, n_required = scratch.timetable, 0
    for line in range(n_lines):
        place = order[line]
        low, source = spans[place].low, spans[place].source
        n_before = np.int64(buckets[_bucket(low, half_height, scale, n_buckets)])
        n_more = simd.WIDTH
        while n_more == simd.WIDTH:
            n_more = simd.WIDTH - bits.count(simd.bits_above(simd.read(highs, n_before), low))
            n_before += n_more
        role, scratch.lanes[line, 0] = np.int64(spans[place].role), spans[place].lanes
        if role & STAR:
            y = (low + spans[place].high) / 2
            spare = motion.of_spectrum - inputs.plate.alignment_end - margin
            at_low_end = lanes_clearing(scratch.thresholds, DOWN, spare - y)
            at_high_end = lanes_clearing(scratch.thresholds, UP, spare + y)
            scratch.lanes[line, 1], scratch.lanes[line, 2] = at_low_end, at_high_end
            role |= AT_LOW_END * (at_low_end != 0) | AT_HIGH_END * (at_high_end != 0)
        # A span with nothing left of it could come on either side of another, out of order.
        timetable[line, N_BEFORE] = line if has_vanished else n_before
        timetable[line, SOURCE], timetable[line, ROLE] = source, role
        n_required += role & REQUIRED
    return n_lines if n_required == inputs.n_required else -1


@step
def mark_clashes(scratch: Scratch, n_lines: int, motion: Motion) -> None:
    """Mark the pairs of a timetable that overlap throughout the node, though shortened they do not.

    Two slits that are close together move nearly alike. Without this, a pair that just fails to fit
    would be refuted again at every centre and angle.
    """
    slits, timetable, order, most = scratch.slits, scratch.timetable, scratch.order, 0.0
    for line in range(n_lines):
        most = max(most, slits.shortening[order[line]])
    for line in range(n_lines):
        one, n_before, clashes = order[line], np.int64(timetable[line, N_BEFORE]), 0
        for back in range(min(n_before, MOST_CLASHES)):
            other = order[n_before - 1 - back]
            span, earlier = slits.spans[one], slits.spans[other]
            if earlier.high + 2 * most <= span.low:
                break
            overlap = min(earlier.high - span.low, span.high - earlier.low)
            overlap += slits.shortening[one] + slits.shortening[other]
            x = (
                abs(slits.x[one] - slits.x[other])
                + abs(slits.half_x[one])
                + abs(slits.half_x[other])
            )
            y = (
                abs(slits.y[one] - slits.y[other])
                + abs(slits.half_y[one])
                + abs(slits.half_y[other])
            )
            are_boxes = span.role & earlier.role & STAR
            if not are_boxes and overlap > motion.per_x * x + motion.per_y * y + SAME_LIMIT:
                clashes |= 1 << back
        timetable[line, CLASHES] = clashes
