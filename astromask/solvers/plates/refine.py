"""The search's `Refiner` for a cut mask: bound a node, look for a better mask in it, and branch."""

import threading

import numpy as np

from ..compiler import kernel, step
from ..incumbent import Incumbent, Method
from ..scores import ROUND_OFF, beats
from ..search.candidates import gather, sift
from ..search.depth_first import AT_GOAL, CLOSED, TOO_SMALL, depth_first, has_reached
from ..search.driver import search
from ..search.lanes import Lane
from ..search.nodes import TURN, Struct, X, Y, confine, extent_of, halve, set_to_pointing
from ..search.sphere import as_axes, moved, nearest_allowed, put_axes
from ..search.tasks import BOUND_ONCE
from .bounds import bound, exact_bound, open_guided_lanes, tighten
from .kernel_input import KernelInput, lay_out
from .problem import PlateProblem
from .scratch import ThreadMemory, new_thread_memory

# A pointing is scored in one open node out of this many.
_BOUNDS_PER_PROBE = 8
# The effort of a node that has no candidates.
_LEAST_EFFORT = 20
# Measured: what the ranges of x and y do to the bound, beside that of the turn. They steer the
# search, and do not affect its proof.
_WORTH_OF_X, _WORTH_OF_Y = 1.7, 0.85


class PlateRefiner:
    """Calls the kernel `refine`, with working memory for each thread."""

    def __init__(self, problem: PlateProblem, guide_either_side: bool) -> None:
        self._inputs, self._n_stars = lay_out(problem), problem.n_stars
        self._local = threading.local()

    def __call__(self, nodes: np.ndarray, goal: int, tasks: np.ndarray, kept: np.ndarray) -> None:
        if not hasattr(self._local, "memory"):
            self._local.memory = new_thread_memory(self._inputs, self._n_stars)
        refine(nodes, self._inputs, self._local.memory, goal, tasks, kept)


def _search(problem: PlateProblem, incumbent: Incumbent, threads: int, seed: int) -> None:
    search(problem, PlateRefiner, incumbent, threads)


METHODS: dict[str, Method] = {"search": _search}


@step
def _try_pointing(
    node: Struct, lane: Lane, inputs: KernelInput, memory: ThreadMemory, task: Struct
) -> None:
    """Score the middle of a lane, and keep it in the task if it is the best pointing so far."""
    sky, probe, margin = inputs.sky, memory.probe[0], inputs.design_margin
    axes = moved(as_axes(node.axes), node.turn, lane.x, lane.y)
    set_to_pointing(probe, nearest_allowed(axes, sky.allowed, sky.field.reach))
    if open_guided_lanes(probe, inputs, memory.scratch, margin):
        gather(probe, sky, memory.probe_candidates)
        sift(probe, sky, memory.probe_candidates, margin, True)
        task.effort -= probe.n_candidates
        score = exact_bound(probe, inputs, memory.probe_candidates, memory.scratch, margin)
        if beats(score, task.score):
            task.score = score
            put_axes(task.axes, as_axes(probe.axes))


@step
def _loosest_axis(node: Struct, inputs: KernelInput) -> int:
    """Return the axis whose range does most to raise a node's bound.

    Once none moves a source by an eighth of the gap from the proof's margin to the design's, any
    pointing of the node scores its bound.
    """
    field = inputs.sky.field
    lever = max(field.reach, inputs.sky.guiding.reach) + extent_of(node, field).radius
    motion = max(node.d_turn * lever, node.d_x, node.d_y)
    if 8 * motion <= abs(inputs.proof_margin - inputs.design_margin):
        return TOO_SMALL
    # A turn shortens each of the many spans, whereas a move only matters at the plate's edges.
    turn = node.d_turn * max(field.half_height * inputs.plate.half_width / field.pitch, 2 * lever)
    x, y = node.d_x * _WORTH_OF_X, node.d_y * _WORTH_OF_Y
    if turn >= max(x, y):
        return TURN
    return X if x > y else Y


@step
def _examine(
    node: Struct, inputs: KernelInput, memory: ThreadMemory, goal: int, task: Struct, fresh: bool
) -> int:
    """Bound a node and try for a better mask in it. Return what is to become of it."""
    sky, candidates, margin = inputs.sky, memory.candidates, inputs.proof_margin
    extent = extent_of(node, sky.field)
    node.y, node.d_y, node.n_shifts = extent.y, extent.d_y, 1  # shifts are of no use without bands
    task.effort -= _LEAST_EFFORT
    is_open = beats(node.bound, task.score) and confine(node, sky.field, sky.allowed)
    if not (is_open and open_guided_lanes(node, inputs, memory.scratch, margin)):
        return CLOSED
    if fresh:
        gather(node, sky, candidates)
    task.effort -= node.n_candidates
    sift(node, sky, candidates, margin, fresh)
    if goal == BOUND_ONCE or not node.is_bounded or _loosest_axis(node, inputs) == TOO_SMALL:
        task.n_bounds += 1
        best = bound(node, inputs, candidates, memory.scratch, task.score * (1 + ROUND_OFF))
        is_tiny = _loosest_axis(node, inputs) == TOO_SMALL
        if beats(node.bound, task.score) and is_tiny:
            tighten(node, inputs, candidates, memory.scratch)  # it will have no other chance
        is_due = goal != BOUND_ONCE and task.n_bounds % _BOUNDS_PER_PROBE == 0
        if beats(node.bound, task.score) and (is_due or is_tiny):
            _try_pointing(node, best, inputs, memory, task)
    if not beats(node.bound, task.score):
        return CLOSED
    return AT_GOAL if has_reached(node, goal, task) else _loosest_axis(node, inputs)


@step
def _branch(one: Struct, other: Struct, axis: int, inputs: KernelInput) -> None:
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
