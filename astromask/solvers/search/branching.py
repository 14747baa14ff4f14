"""Along which axis a node is halved."""

from .compiled import step
from .kernel_input import N_STRIPS, KernelInput
from .lanes import N_SLABS
from .nodes import Struct, extent_of
from .source_branching import branch_on_source

#: What a node can be branched on.
TURN, X, Y, STARTS, SOURCE_BAND, TOO_SMALL, ANY_AXIS = range(7)

# Measured, in pitches of height: what sharing one packing among starts costs the bound, and what
# an uncertainty in x of `x_scale` does. They steer the search, and do not affect its proof.
_WORTH_OF_STARTS, _WORTH_OF_X = 0.01, 0.2


@step
def is_done(node: Struct, axis: int, inputs: KernelInput) -> bool:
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
def loosest_axis(node: Struct, inputs: KernelInput) -> int:
    """Choose the axis whose extent inflates the bound most, each judged as an error in height."""
    field, loosest, most = inputs.field, TOO_SMALL, 0.0
    worth_of_x = _WORTH_OF_X * field.pitch / inputs.x_scale
    turn = node.d_turn * max(field.half_width, worth_of_x * field.half_height) / 2
    slab = node.d_x / (N_SLABS if node.starts > 1 else 1)
    errors = turn, worth_of_x * slab, node.d_y / N_STRIPS, _WORTH_OF_STARTS * field.pitch
    for axis in range(len(errors)):
        if errors[axis] > most and not is_done(node, axis, inputs):
            loosest, most = axis, errors[axis]
    return loosest


@step
def turn_or_y(node: Struct, inputs: KernelInput) -> int:
    """Choose the looser of the axes that move sources across bands; `ANY_AXIS` if it is done."""
    axis = TURN if node.d_turn * inputs.field.half_width / 2 > node.d_y / N_STRIPS else Y
    return ANY_AXIS if is_done(node, axis, inputs) else axis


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
