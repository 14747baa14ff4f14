"""Branch and bound within boxes: bound, drop what cannot win, score a pointing, and halve."""

from typing import NamedTuple

import numpy as np

from ..problem import ROUND_OFF
from . import simd
from .bounds import bound_box, lane_y, score_near
from .compiled import kernel, step
from .kernel_input import KernelInput, Scratch
from .nodes import Record, confine, extent_of, gather, sift
from .simd import LANES
from .source_branching import pin, propose_pin
from .sphere import as_axes, moved, put_axes

#: No box is halved anywhere near this often.
MAX_DEPTH = 256

TURN, X, Y, STARTS, PIN, TOO_SMALL = range(6)

#: How far to take a box: bound it once; cut it down to one start; follow only the parts that
#: promise much more than the best score; or settle it.
RATE, TO_WINDOWS, SCOUT, SETTLE = range(4)

#: A scout leaves aside what cannot beat the best score by this factor.
AMBITION = 1.015

# Measured, in pitches of height: what sharing one packing among starts costs the bound, and what
# a doubt in x of `x_scale` does. They steer the search, and do not affect what it proves.
_WORTH_OF_STARTS, _WORTH_OF_X = 0.01, 0.3

#: What a call of `refine` has found and done.
TALLY = np.dtype(
    [
        ("axes", "f8", (3, 3)),
        ("score", "f8"),  # of those axes; on entry, the score to beat
        ("unsettled", "f8"),  # the greatest bound of boxes that could be neither closed nor halved
        ("effort", "i8"),  # left to spend
        ("n_begun", "i8"),
        ("n_kept", "i8"),
        ("n_bounds", "i8"),
    ]
)


class ThreadMemory(NamedTuple):
    """One thread's working memory."""

    boxes: Scratch
    probes: Scratch
    stack: np.ndarray
    probe: np.ndarray


@step
def _shrink(box: Record, bounds: np.ndarray, floor: float, pitch: float) -> float:
    """Cut a box down to the starts and lanes that may beat ``floor``.

    Lower its bound to their greatest (0 if there are none), and return the y at which that is.
    """
    live_lanes, first, last, best, best_y = 0, -1, -1, 0.0, 0.0
    for start in range(box.starts):
        live = simd.bits_above(simd.load(bounds, start, 0), floor)
        if live:
            live_lanes |= live
            first, last = (start if first < 0 else first), start
            if simd.bits_above(simd.load(bounds, start, 0), best):
                for lane in range(LANES):
                    if bounds[start, 0, lane] > best:
                        best, best_y = bounds[start, 0, lane], lane_y(box, lane) + start * pitch
    if live_lanes:
        low, high = 0, LANES - 1
        while not live_lanes >> low & 1:
            low += 1
        while not live_lanes >> high & 1:
            high -= 1
        box.y = lane_y(box, (low + high) / 2) + first * pitch
        box.d_y *= (high - low + 1) / LANES
        box.starts = last - first + 1
    box.bound = min(box.bound, best)
    return best_y


@step
def _loosest_axis(box: Record, rules: KernelInput) -> int:
    """Choose the axis whose extent inflates the bound most, each judged as an error in height.

    An axis is done once it moves no source by an eighth of the gap between the proof's spare and
    the design's. When all are, the middle of the best lane scores the bound, which closes the box.
    """
    field, done = rules.field, abs(rules.proof_margin - rules.design_margin) / 8
    axis, most = TOO_SMALL, 0.0
    if box.starts > 1:
        axis, most = STARTS, _WORTH_OF_STARTS * field.pitch
    worth_of_x = _WORTH_OF_X * field.pitch / rules.x_scale
    turn = box.d_turn * max(field.half_width, worth_of_x * field.half_height) / 2
    if turn > most and box.d_turn * (field.reach + extent_of(box, field).shift) > done:
        axis, most = TURN, turn
    x = worth_of_x * box.d_x
    if x > most and box.d_x > done:
        axis, most = X, x
    if box.d_y / LANES > most and box.d_y > done:
        axis = Y
    return axis


@step
def halve(one: Record, other: Record, axis: int, pitch: float) -> None:
    """Make two copies of a box into its two halves."""
    if axis == TURN:
        one.d_turn = other.d_turn = one.d_turn / 2
        one.turn, other.turn = one.turn - one.d_turn, one.turn + one.d_turn
    elif axis == X:
        one.d_x = other.d_x = one.d_x / 2
        one.x, other.x = one.x - one.d_x, one.x + one.d_x
    elif axis == Y:
        one.d_y = other.d_y = one.d_y / 2
        one.y, other.y = one.y - one.d_y, one.y + one.d_y
    elif axis == PIN:
        pin(one, other)
    else:
        one.starts //= 2
        other.starts -= one.starts
        other.y += one.starts * pitch


@step
def _narrow(box: Record, rules: KernelInput, scratch: Scratch, tally: Record, fresh: bool) -> float:
    """Lower a box's bound and shrink it to what may still win. Return the y of its best lane."""
    floor = tally.score * (1 + ROUND_OFF)
    if box.bound <= floor or not confine(box, rules):
        box.bound = 0.0
        return 0.0
    if fresh:
        gather(box, rules, scratch.spots)
    n_moves = len((rules.one_mask if box.starts == 1 else rules.column).moves)
    tally.effort -= box.n_spots + (rules.field.n_bands + box.starts) * n_moves // 16
    tally.n_bounds += 1
    sift(box, rules, scratch.spots, rules.proof_margin, fresh)
    if not bound_box(box, rules, scratch, rules.proof_margin, floor):
        box.bound = 0.0
        return 0.0
    return _shrink(box, scratch.bounds, floor, rules.field.pitch)


@step
def _try_pointing(
    box: Record, y: float, rules: KernelInput, memory: ThreadMemory, tally: Record
) -> None:
    """Score the middle of a box at some y, and keep it if it is the best so far."""
    floor, probe = tally.score * (1 + ROUND_OFF), memory.probe[0]
    score = score_near(
        moved(as_axes(box.axes), box.turn, box.x, y), probe, rules, memory.probes, floor
    )
    tally.effort -= probe.n_spots
    if score > floor:
        tally.score = score
        put_axes(tally.axes, as_axes(probe.axes))


@step
def _may_win(box: Record, tally: Record) -> bool:
    return box.bound > tally.score * (1 + ROUND_OFF)


@step
def _has_reached(box: Record, goal: int, tally: Record) -> bool:
    if goal == SCOUT:
        return box.bound <= AMBITION * tally.score
    return goal == RATE or (goal == TO_WINDOWS and box.starts == 1)


@kernel
def refine(
    boxes: np.ndarray,
    rules: KernelInput,
    memory: ThreadMemory,
    goal: int,
    tallies: np.ndarray,
    kept: np.ndarray,
) -> None:
    """Work through boxes, each depth first, until they are done or the effort is spent.

    Those that reach the goal and may still win go to ``kept``, as do the unfinished parts of the
    last one begun.
    """
    stack, tally = memory.stack, tallies[0]
    depth, fresh = 0, True
    while depth or tally.n_begun < len(boxes):
        if tally.effort <= 0 or tally.n_kept + MAX_DEPTH >= len(kept):
            break
        if depth == 0:
            stack[0], depth, fresh = boxes[tally.n_begun], 1, True
            tally.n_begun += 1
        box = stack[depth - 1]
        best_y, fresh = _narrow(box, rules, memory.boxes, tally, fresh), False
        if goal >= SCOUT and box.starts == 1 and _may_win(box, tally):
            _try_pointing(box, best_y, rules, memory, tally)
        if not _may_win(box, tally):
            depth -= 1
            continue
        if _has_reached(box, goal, tally):
            kept[tally.n_kept] = box
            tally.n_kept, depth = tally.n_kept + 1, depth - 1
            continue
        pinning = propose_pin(box, best_y, rules, memory.boxes.spots)
        axis = PIN if pinning else _loosest_axis(box, rules)
        if axis == TOO_SMALL:
            tally.unsettled, depth = max(tally.unsettled, box.bound), depth - 1
            continue
        stack[depth] = box
        halve(box, stack[depth], axis, rules.field.pitch)
        depth += 1
    for place in range(depth):
        kept[tally.n_kept + place] = stack[place]
    tally.n_kept += depth
