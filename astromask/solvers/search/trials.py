"""Trying parts of a node, to find a better mask or to learn what keeps the node open.

Nothing here drops any part of a node, so none of it bears on the proof. A trial leaves the node's
candidates in another order, and projected for the part: `sift` them before reading their places.
"""

from ..problem import ROUND_OFF
from .bounds import narrow_exactly, narrow_roughly, score_near
from .candidates import sift
from .compiled import step
from .kernel_input import KernelInput
from .lanes import Lane
from .nodes import Struct, confine
from .scratch import Scratch, ThreadMemory
from .sphere import as_axes, moved, put_axes


@step
def try_pointing(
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
def _cut_to(part: Struct, lane: Lane, inputs: KernelInput) -> bool:
    """Cut a copy of a node down to a lane's x and start. Say whether any of it is allowed."""
    if part.starts > 1:
        part.y += round((lane.y - part.y) / inputs.field.pitch) * inputs.field.pitch
    part.x, part.d_x, part.starts = lane.x, 0.0, 1
    return confine(part, inputs)


@step
def _best_lane(part: Struct, inputs: KernelInput, scratch: Scratch, status: Struct) -> Lane:
    status.effort -= part.n_candidates
    margin, floor = inputs.proof_margin, status.score * (1 + ROUND_OFF)
    sift(part, inputs, scratch.candidates, margin, False)
    if part.starts > 1:
        return narrow_roughly(part, inputs, scratch, floor)[0]
    return narrow_exactly(part, inputs, scratch, margin, floor)


@step
def is_open_at(
    node: Struct, lane: Lane, inputs: KernelInput, memory: ThreadMemory, status: Struct
) -> bool:
    """Say whether a node would stay open even if it had only a lane's x and start."""
    memory.probe[0] = node
    part = memory.probe[0]
    return _cut_to(part, lane, inputs) and _best_lane(part, inputs, memory.nodes, status).bound > 0


@step
def dive(
    node: Struct, lane: Lane, inputs: KernelInput, memory: ThreadMemory, status: Struct
) -> None:
    """Follow the best lane at a node's middle turn down to one pointing, and score that.

    Most dives end at their first bound, which looks at all the lanes and starts at once.
    """
    memory.probe[0] = node
    part = memory.probe[0]
    if part.starts > 1:
        part.d_turn = 0.0
        lane = _best_lane(part, inputs, memory.nodes, status)
        # North turns across a node, so the lane may need another of its turns to be allowed.
        part.d_turn = node.d_turn
    if lane.bound and _cut_to(part, lane, inputs):
        part.d_turn = 0.0
        lane = _best_lane(part, inputs, memory.nodes, status)
        if lane.bound:
            try_pointing(part, lane.x, lane.y, inputs, memory, status)
