"""Heuristics that probe a part of a node, to find a better mask or to choose how to branch.

Nothing here drops any part of a node, so none of it bears on the proof. A probe leaves the node's
candidates in another order, and projected for the part: `sift` them before reading their places.
"""

from ..compiler import step
from ..scores import ROUND_OFF
from ..search.candidates import sift
from ..search.lanes import Lane
from ..search.nodes import Struct, confine
from ..search.sphere import as_axes, moved, put_axes
from .bounds import bound_in_floats, bound_in_integers, score_near
from .kernel_input import KernelInput
from .scratch import Scratch, ThreadMemory


@step
def try_pointing(
    node: Struct, x: float, y: float, inputs: KernelInput, memory: ThreadMemory, task: Struct
) -> None:
    """Score a centre at a node's middle turn, and keep it in the task if it is the best so far."""
    cutoff, probe = task.score * (1 + ROUND_OFF), memory.probe[0]
    axes = moved(as_axes(node.axes), node.turn, x, y)
    score = score_near(axes, probe, inputs, memory.pointings, cutoff)
    task.effort -= probe.n_candidates
    if score > cutoff:
        task.score = score
        put_axes(task.axes, as_axes(probe.axes))


@step
def _cut_to(part: Struct, lane: Lane, inputs: KernelInput) -> bool:
    """Cut a copy of a node down to a lane's x and shift. Say whether any of it is allowed."""
    field = inputs.sky.field
    if part.n_shifts > 1:
        part.y += round((lane.y - part.y) / field.pitch) * field.pitch
    part.x, part.d_x, part.n_shifts = lane.x, 0.0, 1
    return confine(part, field, inputs.sky.allowed)


@step
def _best_lane(part: Struct, inputs: KernelInput, scratch: Scratch, task: Struct) -> Lane:
    task.effort -= part.n_candidates
    margin, cutoff = inputs.proof_margin, task.score * (1 + ROUND_OFF)
    sift(part, inputs.sky, scratch.candidates, margin, False)
    if part.n_shifts > 1:
        return bound_in_integers(part, inputs, scratch, cutoff)[0]
    return bound_in_floats(part, inputs, scratch, margin, cutoff)


@step
def is_open_at(
    node: Struct, lane: Lane, inputs: KernelInput, memory: ThreadMemory, task: Struct
) -> bool:
    """Say whether a node would stay open even if it had only a lane's x and shift."""
    memory.probe[0] = node
    part = memory.probe[0]
    return _cut_to(part, lane, inputs) and _best_lane(part, inputs, memory.nodes, task).bound > 0


@step
def dive(node: Struct, lane: Lane, inputs: KernelInput, memory: ThreadMemory, task: Struct) -> None:
    """Follow the best lane at a node's middle turn down to one pointing, and score that.

    Most dives end at their first bound, which looks at all the lanes and shifts at once.
    """
    memory.probe[0] = node
    part = memory.probe[0]
    if part.n_shifts > 1:
        part.d_turn = 0.0
        lane = _best_lane(part, inputs, memory.nodes, task)
        # North turns across a node, so the lane may need another of its turns to be allowed.
        part.d_turn = node.d_turn
    if lane.bound and _cut_to(part, lane, inputs):
        part.d_turn = 0.0
        lane = _best_lane(part, inputs, memory.nodes, task)
        if lane.bound:
            try_pointing(part, lane.x, lane.y, inputs, memory, task)
