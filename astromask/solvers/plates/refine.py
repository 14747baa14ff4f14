"""The search's `Refiner` for a cut mask: bound a node, look for a better mask in it, and branch."""

import threading

import numpy as np

from ..compiler import kernel, step
from ..incumbent import Incumbent, Method
from ..scores import ROUND_OFF
from ..search.candidates import gather, sift
from ..search.driver import search
from ..search.lanes import Lane
from ..search.nodes import TURN, Struct, X, Y, confine, extent_of, halve, set_to_pointing
from ..search.sphere import as_axes, moved, nearest_allowed, put_axes
from ..search.tasks import BOUND_ONCE, CLOSE_PROMISING, MAX_DEPTH, PROMISING
from .bounds import bound, exact_bound, open_guided_lanes
from .kernel_input import KernelInput, ThreadMemory, lay_out, new_thread_memory
from .problem import PlateProblem

TUNE = np.array([1.0, 1.0, 1.0, 8, 0, 0, 0, 0])
STATS = np.zeros(48)
_TOO_SMALL = -1


class PlateRefiner:
    """Calls the kernel `refine`, with working memory for each thread."""

    def __init__(self, problem: PlateProblem, guide_either_side: bool) -> None:
        self.inputs, self._n_stars = lay_out(problem), problem.n_stars
        self._local = threading.local()

    def __call__(self, nodes: np.ndarray, goal: int, tasks: np.ndarray, kept: np.ndarray) -> None:
        if not hasattr(self._local, "memory"):
            self._local.memory = new_thread_memory(self.inputs, self._n_stars)
        refine(nodes, self.inputs, self._local.memory, goal, tasks, kept, TUNE, STATS)


def _search(problem: PlateProblem, incumbent: Incumbent, threads: int, seed: int) -> None:
    search(problem, PlateRefiner, incumbent, threads)


METHODS: dict[str, Method] = {"search": _search}


@step
def _try_pointing(
    node: Struct, lane: Lane, inputs: KernelInput, memory: ThreadMemory, task: Struct
) -> float:
    """Score a lane's middle, and keep it in the task if it is the best pointing so far."""
    sky, probe, margin = inputs.sky, memory.probe[0], inputs.design_margin
    axes = moved(as_axes(node.axes), node.turn, lane.x, lane.y)
    set_to_pointing(probe, nearest_allowed(axes, sky.allowed, sky.field.reach))
    if not open_guided_lanes(probe, inputs, memory.scratch, margin):
        return 0.0
    gather(probe, sky, memory.probe_candidates)
    sift(probe, sky, memory.probe_candidates, margin, True)
    task.effort -= probe.n_candidates
    score = exact_bound(probe, inputs, memory.probe_candidates, memory.scratch, margin)
    if score > task.score * (1 + ROUND_OFF):
        task.score = score
        put_axes(task.axes, as_axes(probe.axes))
    return score


@step
def _loosest_axis(node: Struct, inputs: KernelInput, tune: np.ndarray) -> int:
    """Return the axis whose range does most to raise a node's bound."""
    field = inputs.sky.field
    turn = node.d_turn * (field.reach + extent_of(node, field).radius)
    if 8 * max(turn, node.d_x, node.d_y) < inputs.proof_margin - inputs.design_margin:
        return _TOO_SMALL
    turn, x, y = node.d_turn * tune[0] * 15000, node.d_x * tune[1], node.d_y * tune[2] * 0.5
    if turn >= max(x, y):
        return TURN
    return X if x > y else Y


@kernel
def refine(
    nodes: np.ndarray,
    inputs: KernelInput,
    memory: ThreadMemory,
    goal: int,
    tasks: np.ndarray,
    kept: np.ndarray,
    tune: np.ndarray,
    stats: np.ndarray,
) -> None:
    stack, task, sky = memory.stack, tasks[0], inputs.sky
    depth, fresh = 0, True
    while depth or task.n_begun < len(nodes):
        if task.effort <= 0 or task.n_kept + MAX_DEPTH >= len(kept):
            break
        if depth == 0:
            stack[0], depth, fresh = nodes[task.n_begun], 1, True
            task.n_begun += 1
        node = stack[depth - 1]
        extent = extent_of(node, sky.field)
        node.y, node.d_y, node.n_shifts = extent.y, extent.d_y, 1
        task.effort -= 20
        if (
            node.bound <= task.score * (1 + ROUND_OFF)
            or not confine(node, sky.field, sky.allowed)
            or not open_guided_lanes(node, inputs, memory.scratch, inputs.proof_margin)
        ):
            depth -= 1
            stats[0] += 1
            continue
        was_bounded = fresh and node.n_candidates > 0 and goal != BOUND_ONCE
        if fresh:
            gather(node, sky, memory.candidates)
            stats[1] += 1
        task.effort -= node.n_candidates
        sift(node, sky, memory.candidates, inputs.proof_margin, fresh)
        fresh = False
        if not was_bounded and not (
            tune[5]
            and node.bound > tune[5] * task.score
            and task.score > 0
            and goal != BOUND_ONCE
            and depth % 2
        ):
            task.n_bounds += 1
            stats[2] += 1
            stats[3] += node.n_candidates
            best = bound(
                node, inputs, memory.candidates, memory.scratch, task.score * (1 + ROUND_OFF)
            )
            if node.bound <= task.score * (1 + ROUND_OFF):
                depth -= 1
                continue
            if goal != BOUND_ONCE and (
                task.n_bounds % int(tune[3]) == 0 or _loosest_axis(node, inputs, tune) == _TOO_SMALL
            ):
                _try_pointing(node, best, inputs, memory, task)
                stats[4] += 1
                if node.bound <= task.score * (1 + ROUND_OFF):
                    depth -= 1
                    continue
        axis = _loosest_axis(node, inputs, tune)
        hope = PROMISING
        if tune[4]:
            hope = 1 + tune[4] * node.d_turn
        if (
            not was_bounded
            and axis != _TOO_SMALL
            and (
                goal == BOUND_ONCE or (goal == CLOSE_PROMISING and node.bound <= hope * task.score)
            )
        ):
            kept[task.n_kept] = node
            task.n_kept, depth = task.n_kept + 1, depth - 1
            continue
        if axis == _TOO_SMALL:
            task.stuck_bound, depth = max(task.stuck_bound, node.bound), depth - 1
            continue
        stats[8 + axis] += 1
        stats[16 + min(int(-np.log2(node.d_turn + 1e-30) * 1.0), 23)] += 1
        stack[depth] = node
        halve(node, stack[depth], axis, 0.0)
        depth += 1
    for place in range(depth):
        kept[task.n_kept + place] = stack[place]
        kept[task.n_kept + place].n_candidates = 0
    task.n_kept += depth
