"""Branch and bound within nodes: bound, drop what cannot win, score a pointing, and halve."""

import numpy as np

from ..problem import ROUND_OFF, beats
from . import bits
from .bounds import narrow_exactly, narrow_roughly
from .branching import (
    ANY_AXIS,
    SOURCE_BAND,
    STARTS,
    TOO_SMALL,
    TURN,
    X,
    Y,
    halve,
    is_done,
    loosest_axis,
    turn_or_y,
)
from .candidates import gather, sift
from .cliques import MAX_STEPS, center_for, find_clique, fits_at_middle_turn
from .compiled import kernel, step
from .conflicts import find_partners, list_offers
from .kernel_input import KernelInput
from .lanes import NO_LANE, Lane
from .nodes import Struct, confine
from .scratch import Candidates, Scratch, ThreadMemory
from .source_branching import choose_source
from .trials import dive, is_open_at, try_pointing

#: No node is halved anywhere near this often.
MAX_DEPTH = 256

step(beats)

#: How far to take a node: bound it once; cut it down to one start; follow only the parts that
#: promise much more than the best score; or settle it.
RATE, TO_WINDOWS, SCOUT, SETTLE = range(4)

#: The goal `SCOUT` leaves aside what cannot beat the best score by this factor.
SCOUT_FACTOR = 1.015

# A `dive` seldom finds a better mask, so only one open node in this many gets one.
_BOUNDS_PER_DIVE = 3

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


@step
def _narrow(
    node: Struct, inputs: KernelInput, scratch: Scratch, status: Struct, fresh: bool
) -> Lane:
    """Lower a node's bound and shrink it to what may still win. Return its best lane."""
    floor, margin = status.score * (1 + ROUND_OFF), inputs.proof_margin
    if node.bound <= floor or not confine(node, inputs):
        node.bound = 0.0
        return NO_LANE
    if fresh:
        gather(node, inputs, scratch.candidates)
    n_moves = len((inputs.one_mask if node.starts == 1 else inputs.column).moves)
    status.effort -= node.n_candidates + (inputs.field.n_bands + node.starts) * n_moves // 16
    status.n_bounds += 1
    sift(node, inputs, scratch.candidates, margin, fresh)
    if node.starts > 1:
        best, is_clearly_open = narrow_roughly(node, inputs, scratch, floor)
        if node.bound <= floor or (is_clearly_open and node.starts > 1):
            return best
        sift(node, inputs, scratch.candidates, margin, False)
    return narrow_exactly(node, inputs, scratch, margin, floor)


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
            return ANY_AXIS if is_done(node, TURN, inputs) else TURN
        x, y = center_for(clique, scratch.offers, field.pitch)
        try_pointing(node, x, y, inputs, memory, status)
        if status.score == score:
            return ANY_AXIS
    # There are too many placements, or ways to combine them. A part of the node has fewer.
    turn = node.d_turn * field.half_width
    if max(node.d_y, turn) < field.pitch / 16:
        return ANY_AXIS
    return Y if node.d_y > turn else TURN


@step
def _look_for_masks(
    node: Struct, best: Lane, inputs: KernelInput, memory: ThreadMemory, status: Struct
) -> int:
    """Try for a better mask in an open node, which may close it. Return an axis to halve."""
    axis, candidates = ANY_AXIS, memory.nodes.candidates
    if _has_few_targets(node, inputs, candidates):
        axis = _try_cliques(node, inputs, memory, status)
    if node.bound and loosest_axis(node, inputs) == TOO_SMALL:
        try_pointing(node, best.x, best.y, inputs, memory, status)
    elif node.bound and status.n_bounds % _BOUNDS_PER_DIVE == 1:
        dive(node, best, inputs, memory, status)
        if inputs.narrow_gaps:
            sift(node, inputs, candidates, inputs.proof_margin, False)  # for `choose_source`
    return axis


@step
def _choose_axis(
    node: Struct, best: Lane, inputs: KernelInput, memory: ThreadMemory, status: Struct, goal: int
) -> int:
    """Choose how to branch on a node that `_narrow` has left open."""
    if choose_source(node, best.y, inputs, memory.nodes.candidates):
        return SOURCE_BAND
    axis = loosest_axis(node, inputs)
    # Targets that just fail to fit in y would be refuted again at every x and start, so those are
    # halved only when it may help. With narrow gaps it always may: `choose_source` needs one start.
    may_wait = (axis == X and node.starts == 1) or (axis == STARTS and not inputs.narrow_gaps)
    if may_wait and goal >= SCOUT:
        other = turn_or_y(node, inputs)
        if other != ANY_AXIS and is_open_at(node, best, inputs, memory, status):
            return other
    return axis


@step
def _needs_no_new_bound(node: Struct, goal: int, inputs: KernelInput, status: Struct) -> bool:
    """Say whether a node from a queue is best halved at once. To bound it again seldom helps."""
    if goal < SCOUT or not beats(node.bound, status.score) or _has_reached(node, goal, status):
        return False
    is_large = node.starts > 1 and node.n_candidates > bits.SIZE
    return is_large and loosest_axis(node, inputs) == TURN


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
        if fresh and _needs_no_new_bound(node, goal, inputs, status):
            gather(node, inputs, memory.nodes.candidates)
            sift(node, inputs, memory.nodes.candidates, inputs.proof_margin, True)
            best, axis = NO_LANE, TURN
        else:
            best, axis = _narrow(node, inputs, memory.nodes, status, fresh), ANY_AXIS
            if goal >= SCOUT and beats(node.bound, status.score):
                axis = _look_for_masks(node, best, inputs, memory, status)
        fresh = False
        if not beats(node.bound, status.score):
            depth -= 1
            continue
        if _has_reached(node, goal, status):
            kept[status.n_kept] = node
            status.n_kept, depth = status.n_kept + 1, depth - 1
            continue
        if axis == ANY_AXIS:
            axis = _choose_axis(node, best, inputs, memory, status, goal)
        if axis == TOO_SMALL:
            status.unsettled, depth = max(status.unsettled, node.bound), depth - 1
            continue
        stack[depth] = node
        halve(node, stack[depth], axis, inputs.field.pitch)
        depth += 1
    for place in range(depth):
        kept[status.n_kept + place] = stack[place]
    status.n_kept += depth
