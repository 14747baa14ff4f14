"""Trying parts of a node, to find a better mask or to learn what keeps the node open.

Nothing here drops any part of a node, so none of it bears on the proof.
"""

from ..problem import ROUND_OFF
from .bounds import narrow_exactly, narrow_roughly, score_near
from .candidates import sift
from .compiled import step
from .kernel_input import KernelInput
from .lanes import Spot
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
    part: Struct, spot: Spot, inputs: KernelInput, memory: ThreadMemory, status: Struct
) -> Spot:
    """Cut a copy of a node down to a spot's x and start, and return its best lane."""
    if part.starts > 1:
        part.y += round((spot.y - part.y) / inputs.field.pitch) * inputs.field.pitch
    part.x, part.d_x, part.starts = spot.x, 0.0, 1
    if not confine(part, inputs):
        return Spot(0.0, 0.0, 0.0)
    status.effort -= part.n_candidates
    margin, floor = inputs.proof_margin, status.score * (1 + ROUND_OFF)
    sift(part, inputs, memory.nodes.candidates, margin, False)
    return narrow_exactly(part, inputs, memory.nodes, margin, floor)


@step
def is_open_at(
    node: Struct, spot: Spot, inputs: KernelInput, memory: ThreadMemory, status: Struct
) -> bool:
    """Say whether a node would stay open even if it had only a spot's x and start."""
    memory.probe[0] = node
    return _narrow_at(memory.probe[0], spot, inputs, memory, status).bound > 0


@step
def dive(
    node: Struct, spot: Spot, inputs: KernelInput, memory: ThreadMemory, status: Struct
) -> None:
    """Follow the best lane at a node's middle turn down to one pointing, and score that.

    It costs about one bound, and chooses among all the lanes and starts.
    """
    memory.probe[0] = node
    part, floor = memory.probe[0], status.score * (1 + ROUND_OFF)
    part.d_turn = 0.0
    if part.starts > 1:
        status.effort -= part.n_candidates
        sift(part, inputs, memory.nodes.candidates, inputs.proof_margin, False)
        spot = narrow_roughly(part, inputs, memory.nodes, floor)
    if part.bound > floor:
        spot = _narrow_at(part, spot, inputs, memory, status)
        if spot.bound:
            try_pointing(node, spot.x, spot.y, inputs, memory, status)
