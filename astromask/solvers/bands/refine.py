"""The search's `Refiner` for a slit unit: bound a node, look for a better mask in it, and branch.

A better pointing is written to the task's record, from which the driver offers it to the incumbent.
"""

import threading

import numpy as np

from ..compiler import bits, kernel, step
from ..scores import ROUND_OFF, beats
from ..search.candidates import Candidates, gather, sift
from ..search.depth_first import AT_GOAL, CLOSED, TOO_SMALL, depth_first, has_reached
from ..search.lanes import NO_LANE, Lane
from ..search.nodes import SHIFTS, TURN, Struct, X, Y, confine, halve
from ..search.tasks import CLOSE_PROMISING
from .bounds import bound_in_floats, bound_in_integers
from .branching import (
    ANY_AXIS,
    SOURCE,
    branch_on_source,
    is_done,
    loosest_axis,
    propose_source,
    turn_or_y,
)
from .cliques import MAX_TRIES, build_graph, center_for, find_clique, holds_at_middle_turn
from .kernel_input import KernelInput, lay_out
from .probes import dive, is_open_at, try_pointing
from .problem import BandProblem
from .scratch import Scratch, ThreadMemory, new_thread_memory

# A `dive` seldom finds a better mask, so only one open node in this many gets one.
_BOUNDS_PER_DIVE = 3

# A node with no more targets than this is given to `cliques`.
_FEW_TARGETS = 24


class BandRefiner:
    """Calls the kernel `refine`, with working memory for each thread."""

    def __init__(self, problem: BandProblem, guide_either_side: bool) -> None:
        self.inputs, self._local = lay_out(problem, guide_either_side), threading.local()

    def __call__(self, nodes: np.ndarray, goal: int, tasks: np.ndarray, kept: np.ndarray) -> None:
        if not hasattr(self._local, "memory"):
            self._local.memory = new_thread_memory(self.inputs)
        refine(nodes, self.inputs, self._local.memory, goal, tasks, kept)


@step
def _bound(node: Struct, inputs: KernelInput, scratch: Scratch, task: Struct, fresh: bool) -> Lane:
    """Lower a node's bound and shrink it to what may still win. Return its best lane."""
    sky, cutoff, margin = inputs.sky, task.score * (1 + ROUND_OFF), inputs.proof_margin
    if node.bound <= cutoff or not confine(node, sky.field, sky.allowed):
        node.bound = 0.0
        return NO_LANE
    if fresh:
        gather(node, sky, scratch.candidates)
    n_moves = len((inputs.one_shift if node.n_shifts == 1 else inputs.many_shifts).moves)
    task.effort -= node.n_candidates + (inputs.n_bands + node.n_shifts) * n_moves // 16
    task.n_bounds += 1
    sift(node, sky, scratch.candidates, margin, fresh)
    if node.n_shifts > 1:
        best, is_clearly_open = bound_in_integers(node, inputs, scratch, cutoff)
        if node.bound <= cutoff or (is_clearly_open and node.n_shifts > 1):
            return best
        sift(node, sky, scratch.candidates, margin, False)
    return bound_in_floats(node, inputs, scratch, margin, cutoff)


@step
def _has_few_targets(node: Struct, inputs: KernelInput, candidates: Candidates) -> bool:
    if node.n_candidates > bits.SIZE or not len(inputs.pattern_bits):
        return False
    n_targets = 0
    for place in range(node.n_candidates):
        n_targets += not inputs.sky.sources[candidates.source[place]].star
    return n_targets <= _FEW_TARGETS


@step
def _try_cliques(node: Struct, inputs: KernelInput, memory: ThreadMemory, task: Struct) -> int:
    """Close a node that has no better clique, or try the one found. Return an axis to halve."""
    if node.n_shifts > bits.SIZE:
        return SHIFTS
    field, scratch = inputs.sky.field, memory.nodes
    sift(node, inputs.sky, scratch.candidates, inputs.proof_margin, False)  # it has shrunk
    count, n_stars = build_graph(node, inputs, scratch)
    while count >= 0:
        score = task.score
        clique, n_tries = find_clique(inputs, scratch, count, n_stars, score * (1 + ROUND_OFF))
        task.effort -= count * (count + n_tries) // 8
        if n_tries == MAX_TRIES:
            break
        if not clique:
            node.bound = 0.0
            return ANY_AXIS
        if not holds_at_middle_turn(clique, node, inputs, scratch.placements):
            return ANY_AXIS if is_done(node, TURN, inputs) else TURN
        x, y = center_for(clique, scratch.placements, field.pitch)
        try_pointing(node, x, y, inputs, memory, task)
        if task.score == score:
            return ANY_AXIS
    # There are too many placements, or ways to combine them. A part of the node has fewer.
    turn = node.d_turn * field.half_width
    if max(node.d_y, turn) < field.pitch / 16:
        return ANY_AXIS
    return Y if node.d_y > turn else TURN


@step
def _look_for_masks(
    node: Struct, best: Lane, inputs: KernelInput, memory: ThreadMemory, task: Struct
) -> int:
    """Try for a better mask in an open node, which may close it. Return an axis to halve."""
    axis, candidates = ANY_AXIS, memory.nodes.candidates
    if _has_few_targets(node, inputs, candidates):
        axis = _try_cliques(node, inputs, memory, task)
    if node.bound and loosest_axis(node, inputs) == TOO_SMALL:
        try_pointing(node, best.x, best.y, inputs, memory, task)
    elif node.bound and task.n_bounds % _BOUNDS_PER_DIVE == 1:
        dive(node, best, inputs, memory, task)
        if inputs.has_narrow_gaps:
            sift(node, inputs.sky, candidates, inputs.proof_margin, False)  # for `propose_source`
    return axis


@step
def _choose_axis(
    node: Struct, best: Lane, inputs: KernelInput, memory: ThreadMemory, task: Struct, goal: int
) -> int:
    """Choose how to branch on a node that its bound has left open."""
    if propose_source(node, best.y, inputs, memory.nodes.candidates):
        return SOURCE
    axis = loosest_axis(node, inputs)
    # Targets that just fail to fit in y would be refuted again at every x and shift, so those are
    # halved only when it may help. With narrow gaps it always may: a decision needs one shift.
    may_wait = (axis == X and node.n_shifts == 1) or (axis == SHIFTS and not inputs.has_narrow_gaps)
    if may_wait and goal >= CLOSE_PROMISING:
        other = turn_or_y(node, inputs)
        if other != ANY_AXIS and is_open_at(node, best, inputs, memory, task):
            return other
    return axis


@step
def _needs_no_new_bound(node: Struct, goal: int, inputs: KernelInput, task: Struct) -> bool:
    """Say whether a node from a queue is best halved at once. To bound it again seldom helps."""
    if goal < CLOSE_PROMISING or not beats(node.bound, task.score):
        return False
    is_large = node.n_shifts > 1 and node.n_candidates > bits.SIZE
    return is_large and not has_reached(node, goal, task) and loosest_axis(node, inputs) == TURN


@step
def _examine(
    node: Struct, inputs: KernelInput, memory: ThreadMemory, goal: int, task: Struct, fresh: bool
) -> int:
    """Bound a node and try for a better mask in it. Return what is to become of it."""
    if fresh and _needs_no_new_bound(node, goal, inputs, task):
        gather(node, inputs.sky, memory.nodes.candidates)
        sift(node, inputs.sky, memory.nodes.candidates, inputs.proof_margin, True)
        return TURN
    best, axis = _bound(node, inputs, memory.nodes, task, fresh), ANY_AXIS
    if goal >= CLOSE_PROMISING and beats(node.bound, task.score):
        axis = _look_for_masks(node, best, inputs, memory, task)
    if not beats(node.bound, task.score):
        return CLOSED
    if has_reached(node, goal, task):
        return AT_GOAL
    return _choose_axis(node, best, inputs, memory, task, goal) if axis == ANY_AXIS else axis


@step
def _branch(one: Struct, other: Struct, axis: int, inputs: KernelInput) -> None:
    if axis == SOURCE:
        branch_on_source(one, other)
    else:
        halve(one, other, axis, inputs.sky.field.pitch)


_explore = depth_first(_examine, _branch)


@kernel
def refine(
    nodes: np.ndarray,
    inputs: KernelInput,
    memory: ThreadMemory,
    goal: int,
    tasks: np.ndarray,
    kept: np.ndarray,
) -> None:
    """Branch and bound within some nodes, until they or the effort are spent."""
    _explore(nodes, inputs, memory, goal, tasks[0], kept)
