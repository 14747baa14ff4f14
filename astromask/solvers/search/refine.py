"""Branch and bound within nodes: bound, drop what cannot win, score a pointing, and halve."""

from typing import NamedTuple

import numpy as np

from ..problem import ROUND_OFF, beats
from . import bits, simd
from .bounds import bound_node, score_near
from .candidates import gather, sift
from .cliques import MAX_STEPS, center_for, find_clique, fits_at_middle_turn
from .compiled import kernel, step
from .conflicts import find_partners, list_offers
from .gains import strip_y
from .kernel_input import N_STRIPS, Candidates, KernelInput, Scratch
from .nodes import Struct, confine, extent_of
from .source_branching import branch_on_source, choose_source
from .sphere import as_axes, moved, put_axes

#: No node is halved anywhere near this often.
MAX_DEPTH = 256

step(beats)

#: What a node can be branched on.
TURN, X, Y, STARTS, SOURCE_BAND, TOO_SMALL, ANY_AXIS = range(7)

#: How far to take a node: bound it once; cut it down to one start; follow only the parts that
#: promise much more than the best score; or settle it.
RATE, TO_WINDOWS, SCOUT, SETTLE = range(4)

#: The goal `SCOUT` leaves aside what cannot beat the best score by this factor.
SCOUT_FACTOR = 1.015

# Measured, in pitches of height: what sharing one packing among starts costs the bound, and what
# an uncertainty in x of `x_scale` does. They steer the search, and do not affect its proof.
_WORTH_OF_STARTS, _WORTH_OF_X = 0.01, 0.2

# Scoring a pointing costs more than a bound, and seldom finds a better mask.
_BOUNDS_PER_POINTING = 8

# A node with no more targets than this is given to `cliques`.
_FEW_TARGETS = 24

#: What a call of `refine` has found, and the work that it has done.
TASK_STATUS = np.dtype(
    [
        ("axes", "f8", (3, 3)),
        ("score", "f8"),  # of those axes; on entry, the score to beat
        ("unsettled", "f8"),  # the greatest bound of nodes that could be neither closed nor halved
        ("effort", "i8"),  # left to spend
        ("n_begun", "i8"),
        ("n_kept", "i8"),
        ("n_bounds", "i8"),
    ]
)


class ThreadMemory(NamedTuple):
    """One thread's working memory."""

    nodes: Scratch  # for bounding
    probes: Scratch  # for scoring single pointings
    stack: np.ndarray  # of the depth-first search
    probe: np.ndarray


@step
def _shrink(node: Struct, bounds: np.ndarray, floor: float, pitch: float) -> float:
    """Cut a node down to the starts and strips that may beat ``floor``.

    Lower its bound to their greatest (0 if there are none), and return the y at which that is.
    """
    live_strips, first, last, best, best_y = 0, -1, -1, 0.0, 0.0
    for start in range(node.starts):
        live = simd.bits_above(simd.load(bounds, start, 0), floor)
        if live:
            live_strips |= live
            first, last = (start if first < 0 else first), start
            if simd.bits_above(simd.load(bounds, start, 0), best):
                for strip in range(N_STRIPS):
                    if bounds[start, 0, strip] > best:
                        best, best_y = bounds[start, 0, strip], strip_y(node, strip) + start * pitch
    if live_strips:
        low, high = 0, N_STRIPS - 1
        while not live_strips >> low & 1:
            low += 1
        while not live_strips >> high & 1:
            high -= 1
        node.y = strip_y(node, (low + high) / 2) + first * pitch
        node.d_y *= (high - low + 1) / N_STRIPS
        node.starts = last - first + 1
    node.bound = min(node.bound, best)
    return best_y


@step
def _is_done(node: Struct, axis: int, inputs: KernelInput) -> bool:
    """Say whether an axis moves no source by an eighth of the gap from proof to design margin.

    When all are done, the middle of the best strip scores the bound, and the node closes.
    """
    if axis == STARTS:
        return node.starts == 1
    movement = node.d_x if axis == X else node.d_y
    if axis == TURN:
        lever = max(inputs.field.reach, inputs.guiding.reach)
        movement = node.d_turn * (lever + extent_of(node, inputs.field).shift)
    return movement <= abs(inputs.proof_margin - inputs.design_margin) / 8


@step
def _loosest_axis(node: Struct, inputs: KernelInput) -> int:
    """Choose the axis whose extent inflates the bound most, each judged as an error in height."""
    field, loosest, most = inputs.field, TOO_SMALL, 0.0
    worth_of_x = _WORTH_OF_X * field.pitch / inputs.x_scale
    turn = node.d_turn * max(field.half_width, worth_of_x * field.half_height) / 2
    errors = turn, worth_of_x * node.d_x, node.d_y / N_STRIPS, _WORTH_OF_STARTS * field.pitch
    for axis in range(len(errors)):
        if errors[axis] > most and not _is_done(node, axis, inputs):
            loosest, most = axis, errors[axis]
    return loosest


@step
def halve(one: Struct, other: Struct, axis: int, pitch: float) -> None:
    """Make two copies of a node into its two halves."""
    if axis == TURN:
        one.d_turn = other.d_turn = one.d_turn / 2
        one.turn, other.turn = one.turn - one.d_turn, one.turn + one.d_turn
    elif axis == X:
        one.d_x = other.d_x = one.d_x / 2
        one.x, other.x = one.x - one.d_x, one.x + one.d_x
    elif axis == Y:
        one.d_y = other.d_y = one.d_y / 2
        one.y, other.y = one.y - one.d_y, one.y + one.d_y
    elif axis == SOURCE_BAND:
        branch_on_source(one, other)
    else:
        one.starts //= 2
        other.starts -= one.starts
        other.y += one.starts * pitch


@step
def _narrow(
    node: Struct, inputs: KernelInput, scratch: Scratch, status: Struct, fresh: bool
) -> float:
    """Lower a node's bound and shrink it to what may still win. Return the y of its best strip."""
    floor = status.score * (1 + ROUND_OFF)
    if node.bound <= floor or not confine(node, inputs):
        node.bound = 0.0
        return 0.0
    if fresh:
        gather(node, inputs, scratch.candidates)
    n_moves = len((inputs.one_mask if node.starts == 1 else inputs.column).moves)
    status.effort -= node.n_candidates + (inputs.field.n_bands + node.starts) * n_moves // 16
    status.n_bounds += 1
    sift(node, inputs, scratch.candidates, inputs.proof_margin, fresh)
    if not bound_node(node, inputs, scratch, inputs.proof_margin, floor):
        node.bound = 0.0
        return 0.0
    return _shrink(node, scratch.bounds, floor, inputs.field.pitch)


@step
def _try_pointing(
    node: Struct, x: float, y: float, inputs: KernelInput, memory: ThreadMemory, status: Struct
) -> None:
    """Score a centre at a node's middle turn, and keep it if it is the best so far."""
    floor, probe = status.score * (1 + ROUND_OFF), memory.probe[0]
    axes = moved(as_axes(node.axes), node.turn, x, y)
    score = score_near(axes, probe, inputs, memory.probes, floor)
    status.effort -= probe.n_candidates
    if score > floor:
        status.score = score
        put_axes(status.axes, as_axes(probe.axes))


@step
def _has_few_targets(node: Struct, inputs: KernelInput, candidates: Candidates) -> bool:
    if node.n_candidates > bits.SIZE or not len(inputs.ranking.bits):
        return False
    n_targets = 0
    for place in range(node.n_candidates):
        n_targets += not inputs.sources[candidates.source[place]].star
    return n_targets <= _FEW_TARGETS


@step
def _try_cliques(node: Struct, inputs: KernelInput, memory: ThreadMemory, status: Struct) -> int:
    """Close a node that has no better clique, or try the one found. Return an axis to halve."""
    if node.starts > bits.SIZE:
        return STARTS
    field, scratch = inputs.field, memory.nodes
    sift(node, inputs, scratch.candidates, inputs.proof_margin, False)  # it has shrunk
    count, with_stars = list_offers(node, inputs, scratch)
    if count >= 0:
        find_partners(node, inputs, scratch.offers, count)
    while count >= 0:
        score, n_stars = status.score, inputs.n_stars if with_stars else 0
        clique, n_steps = find_clique(inputs, scratch, count, n_stars, score * (1 + ROUND_OFF))
        status.effort -= count * (count + n_steps) // 8
        if n_steps == MAX_STEPS:
            break
        if not clique:
            node.bound = 0.0
            return ANY_AXIS
        if not fits_at_middle_turn(clique, node, inputs, scratch.offers):
            return ANY_AXIS if _is_done(node, TURN, inputs) else TURN
        x, y = center_for(clique, scratch.offers, field.pitch)
        _try_pointing(node, x, y, inputs, memory, status)
        if status.score == score:
            return ANY_AXIS
    # There are too many placements, or ways to combine them. A part of the node has fewer.
    turn = node.d_turn * field.half_width
    if max(node.d_y, turn) < field.pitch / 16:
        return ANY_AXIS
    return Y if node.d_y > turn else TURN


@step
def _has_reached(node: Struct, goal: int, status: Struct) -> bool:
    if goal == SCOUT:
        return node.bound <= SCOUT_FACTOR * status.score
    return goal == RATE or (goal == TO_WINDOWS and node.starts == 1)


@kernel
def refine(
    nodes: np.ndarray,
    inputs: KernelInput,
    memory: ThreadMemory,
    goal: int,
    statuses: np.ndarray,
    kept: np.ndarray,
) -> None:
    """Work through nodes, each depth first, until they are done or the effort is spent.

    Those that reach the goal and may still win go to ``kept``, as do the unfinished parts of the
    last one begun.
    """
    stack, status = memory.stack, statuses[0]
    depth, fresh = 0, True
    while depth or status.n_begun < len(nodes):
        if status.effort <= 0 or status.n_kept + MAX_DEPTH >= len(kept):
            break
        if depth == 0:
            stack[0], depth, fresh = nodes[status.n_begun], 1, True
            status.n_begun += 1
        node = stack[depth - 1]
        best_y, fresh = _narrow(node, inputs, memory.nodes, status, fresh), False
        axis, candidates = ANY_AXIS, memory.nodes.candidates
        if goal >= SCOUT and beats(node.bound, status.score):
            if _has_few_targets(node, inputs, candidates):
                axis = _try_cliques(node, inputs, memory, status)
            is_due = status.n_bounds % _BOUNDS_PER_POINTING == 1
            if node.bound and (is_due or _loosest_axis(node, inputs) == TOO_SMALL):
                _try_pointing(node, node.x, best_y, inputs, memory, status)
        if not beats(node.bound, status.score):
            depth -= 1
            continue
        if _has_reached(node, goal, status):
            kept[status.n_kept] = node
            status.n_kept, depth = status.n_kept + 1, depth - 1
            continue
        if axis == ANY_AXIS:
            on_source = choose_source(node, best_y, inputs, candidates)
            axis = SOURCE_BAND if on_source else _loosest_axis(node, inputs)
        if axis == TOO_SMALL:
            status.unsettled, depth = max(status.unsettled, node.bound), depth - 1
            continue
        stack[depth] = node
        halve(node, stack[depth], axis, inputs.field.pitch)
        depth += 1
    for place in range(depth):
        kept[status.n_kept + place] = stack[place]
    status.n_kept += depth
