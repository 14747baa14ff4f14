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
from .scratch import ThreadMemory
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
def _narrow_at(
    part: Struct, best: Lane, inputs: KernelInput, memory: ThreadMemory, status: Struct
) -> Lane:
    """Cut a copy of a node down to a lane's x and start, and return its best lane."""
    if part.starts > 1:
        part.y += round((best.y - part.y) / inputs.field.pitch) * inputs.field.pitch
    part.x, part.d_x, part.starts = best.x, 0.0, 1
    if not confine(part, inputs):
        return Lane(0.0, 0.0, 0.0)
    status.effort -= part.n_candidates
    margin, floor = inputs.proof_margin, status.score * (1 + ROUND_OFF)
    sift(part, inputs, memory.nodes.candidates, margin, False)
    return narrow_exactly(part, inputs, memory.nodes, margin, floor)


@step
def is_open_at(
    node: Struct, best: Lane, inputs: KernelInput, memory: ThreadMemory, status: Struct
) -> bool:
    """Say whether a node would stay open even if it had only a lane's x and start."""
    memory.probe[0] = node
    return _narrow_at(memory.probe[0], best, inputs, memory, status).bound > 0


@step
def dive(
    node: Struct, best: Lane, inputs: KernelInput, memory: ThreadMemory, status: Struct
) -> None:
    """Follow the best lane at a node's middle turn down to one pointing, and score that.

    Most dives end at their first bound, which looks at all the lanes and starts at once.
    """
    memory.probe[0] = node
    part, floor = memory.probe[0], status.score * (1 + ROUND_OFF)
    part.d_turn = 0.0
    if part.starts > 1:
        status.effort -= part.n_candidates
        sift(part, inputs, memory.nodes.candidates, inputs.proof_margin, False)
        best, _ = narrow_roughly(part, inputs, memory.nodes, floor)
    if part.bound > floor:
        best = _narrow_at(part, best, inputs, memory, status)
        if best.bound:
            try_pointing(node, best.x, best.y, inputs, memory, status)
