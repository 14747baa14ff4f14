"""The timetable of a node: its spans in order, and which of them may come before each."""

import math
from typing import Any

import numpy as np

from ..compiler import bits, simd, step
from ..problem import SAME_LIMIT
from .kernel_input import DOWN, UP, KernelInput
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
from .scratch import BUCKETS_PER_SPAN, Scratch


@step
def _bucket(y: float, half_height: float, n_buckets: int) -> Any:
    """Return the number of the bucket that holds a y. They divide the plate evenly."""
    number = (y + half_height) * (n_buckets / (2 * half_height))
    return np.uint32(min(max(number, 0.0), n_buckets - 1.0))


@step
def _sort_spans(scratch: Scratch, n_slits: int, half_height: float, n_buckets: int) -> int:
    """Sort the spans that have any lane by their upper ends, and return how many there are.

    A counting sort by bucket leaves few for an insertion sort to move. It also leaves the first
    line of each bucket in ``scratch.buckets``.
    """
    spans, buckets, bucket_of = scratch.slits.spans, scratch.buckets, scratch.bucket_of
    order, highs, total = scratch.order, scratch.highs, 0
    for bucket in range(n_buckets + 1):
        buckets[bucket] = 0
    for place in range(n_slits):
        own = _bucket(spans[place].high, half_height, n_buckets)
        bucket_of[place] = own if spans[place].lanes else np.uint32(n_buckets)  # after the rest
    for place in range(n_slits):
        buckets[bucket_of[place]] += 1
    for bucket in range(n_buckets + 1):
        total += buckets[bucket]
        buckets[bucket] = total
    for place in range(n_slits):
        own = bucket_of[place]
        buckets[own] -= 1
        order[buckets[own]], highs[buckets[own]] = place, spans[place].high
    n_lines = int(buckets[n_buckets])
    for start in range(1, n_lines):
        if highs[start - 1] > highs[start]:
            moved, high, line = order[start], highs[start], start
            while line and highs[line - 1] > high:
                order[line], highs[line], line = order[line - 1], highs[line - 1], line - 1
            order[line], highs[line] = moved, high
    simd.write(highs, n_lines, simd.ramp(0.0) + math.inf)
    return n_lines


@step
def make_timetable(
    inputs: KernelInput, scratch: Scratch, n_slits: int, motion: Motion, margin: float
) -> int:
    """Put the slits that have any lane in a timetable, and return its length.

    Return -1 if a required target is not among them.
    """
    spans, timetable, lanes = scratch.slits.spans, scratch.timetable, scratch.lanes
    half_height, n_buckets = inputs.sky.field.half_height, BUCKETS_PER_SPAN * n_slits + 1
    n_lines = _sort_spans(scratch, n_slits, half_height, n_buckets)
    n_required, has_vanished = np.int64(0), False
    for line in range(n_lines):
        span, n_more = spans[scratch.order[line]], simd.WIDTH
        n_before = np.int64(scratch.buckets[_bucket(span.low, half_height, n_buckets)])
        while n_more == simd.WIDTH:
            overlapping = simd.bits_above(simd.read(scratch.highs, n_before), span.low)
            n_more = simd.WIDTH - bits.count(overlapping)
            n_before += n_more
        role, lanes[line, 0] = np.int64(span.role), span.lanes
        if role & STAR:
            y = (span.low + span.high) / 2
            spare = motion.of_spectrum - inputs.plate.alignment_end - margin
            lanes[line, 1] = lanes_clearing(scratch.thresholds, DOWN, spare - y)
            lanes[line, 2] = lanes_clearing(scratch.thresholds, UP, spare + y)
            role |= AT_LOW_END * (lanes[line, 1] != 0) | AT_HIGH_END * (lanes[line, 2] != 0)
        timetable[line, SOURCE], timetable[line, ROLE] = span.source, role
        timetable[line, N_BEFORE] = n_before
        n_required += role & REQUIRED
        has_vanished |= span.low >= span.high
    # A span with nothing left of it may be out of its true order, so then none conflicts.
    for line in range(n_lines if has_vanished else 0):
        timetable[line, N_BEFORE] = line
    return n_lines if n_required == inputs.n_required else -1


@step
def _distance(middles: np.ndarray, halves: np.ndarray, one: int, other: int) -> Any:
    """Return the greatest distance, along one axis, from a point of one slit to one of another."""
    return abs(middles[one] - middles[other]) + abs(halves[one]) + abs(halves[other])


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
        one, n_before, clashes = order[line], timetable[line, N_BEFORE], 0
        for back in range(min(n_before, MOST_CLASHES)):
            other = order[n_before - 1 - back]
            span, earlier = slits.spans[one], slits.spans[other]
            if earlier.high + 2 * most <= span.low:
                break
            overlap = min(earlier.high - span.low, span.high - earlier.low)
            overlap += slits.shortening[one] + slits.shortening[other]
            move = motion.per_x * _distance(slits.x, slits.half_x, one, other)
            move += motion.per_y * _distance(slits.y, slits.half_y, one, other)
            if overlap > move + SAME_LIMIT and not span.role & earlier.role & STAR:
                clashes |= 1 << back
        timetable[line, CLASHES] = clashes
