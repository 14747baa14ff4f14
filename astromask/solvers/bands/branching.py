"""The branching rules: along which axis a node is halved, or on which source it is split.

A node on the border between two bands counts a source in both. Edge zones keep small nodes from
doing so. Without them, halving would have to trace the source's whole border, whereas a decision,
that it is below the border in one child and above in the other, ends the matter at once.
"""

from ..compiler import step
from ..search.candidates import Candidates, candidate_at
from ..search.depth_first import TOO_SMALL
from ..search.lanes import N_X_BINS, N_Y_BINS
from ..search.nodes import MAX_DECISIONS, SHIFTS, TURN, Struct, X, Y, extent_of, swing
from .kernel_input import NARROW_GAP, KernelInput

#: Beside a node's axes: branch on a source; no preference.
SOURCE, ANY_AXIS = range(TOO_SMALL + 1, TOO_SMALL + 3)

# Measured, in pitches of height: what sharing one packing among shifts costs the bound, and what
# an uncertainty in x of `x_scale` does. They steer the search, and do not affect its proof.
_WORTH_OF_SHIFTS, _WORTH_OF_X = 0.01, 0.2

_BEYOND = 2**30
# With more sources than this on a border, halving the node is the quicker cure.
_FEW = 2


@step
def is_done(node: Struct, axis: int, inputs: KernelInput) -> bool:
    """Say whether an axis is too short to be worth halving.

    It then moves no source by an eighth of the gap from the proof's margin to the design's. When
    all are done, the middle of the best lane scores the bound, and the node closes.
    """
    if axis == SHIFTS:
        return node.n_shifts == 1
    movement = node.d_x if axis == X else node.d_y
    if axis == TURN:
        lever = max(inputs.sky.field.reach, inputs.sky.guiding.reach)
        movement = node.d_turn * (lever + extent_of(node, inputs.sky.field).radius)
    return movement <= abs(inputs.proof_margin - inputs.design_margin) / 8


@step
def loosest_axis(node: Struct, inputs: KernelInput) -> int:
    """Choose the axis whose extent inflates the bound most, each judged as an error in height."""
    field, loosest, most = inputs.sky.field, TOO_SMALL, 0.0
    worth_of_x = _WORTH_OF_X * field.pitch / inputs.x_scale
    turn = node.d_turn * max(field.half_width, worth_of_x * field.half_height) / 2
    x_bin = node.d_x / (N_X_BINS if node.n_shifts > 1 else 1)
    errors = turn, worth_of_x * x_bin, node.d_y / N_Y_BINS, _WORTH_OF_SHIFTS * field.pitch
    for axis in range(len(errors)):
        if errors[axis] > most and not is_done(node, axis, inputs):
            loosest, most = axis, errors[axis]
    return loosest


@step
def turn_or_y(node: Struct, inputs: KernelInput) -> int:
    """Choose the looser of the axes that move sources across bands; `ANY_AXIS` if it is done."""
    axis = TURN if node.d_turn * inputs.sky.field.half_width / 2 > node.d_y / N_Y_BINS else Y
    return ANY_AXIS if is_done(node, axis, inputs) else axis


@step
def allowed_bands(node: Struct, source: int) -> tuple[int, int]:
    """Return the start and stop of the bands at which a source's pattern may begin."""
    for number in range(node.n_decisions):
        if node.decisions[number, 0] == source:
            return node.decisions[number, 1], node.decisions[number, 2]
    return -_BEYOND, _BEYOND


@step
def propose_source(node: Struct, y: float, inputs: KernelInput, candidates: Candidates) -> bool:
    """Say whether the lane at ``y`` counts a source in two bands, and if so prepare to branch.

    Only the highest layer that has such a source is looked at, since it decides the bound.
    """
    if not inputs.has_narrow_gaps or node.n_shifts > 1 or node.n_decisions == MAX_DECISIONS:
        return False
    field, new, count, highest = inputs.sky.field, node.n_decisions, 0, _BEYOND
    common_slack = node.d_y / N_Y_BINS + extent_of(node, field).warp - inputs.proof_margin
    for place in range(node.n_candidates):
        candidate = candidate_at(candidates, place)
        source = inputs.sky.sources[candidate.source]
        # Stars count with the last layer.
        layer = min(inputs.layers.of_sources[candidate.source], len(inputs.layers.held))
        if layer > highest or allowed_bands(node, candidate.source) != (-_BEYOND, _BEYOND):
            continue
        slack = common_slack + swing(candidate.x, candidate.y, node.d_turn)
        for number in range(source.fits_start, source.fits_stop):
            gap, top = inputs.gaps[number], inputs.fits[number].high
            band, beyond = divmod(candidate.y - y + field.half_height + slack - top, field.pitch)
            if gap < NARROW_GAP * field.pitch and gap <= beyond <= 2 * slack:
                node.decisions[new, 0], node.decisions[new, 1] = candidate.source, int(band) + 1
                count, highest = (count + 1 if layer == highest else 1), layer
    return 0 < count <= _FEW


@step
def branch_on_source(one: Struct, other: Struct) -> None:
    """Keep the proposed source below the border in one copy of a node, and above in the other."""
    new = one.n_decisions
    one.decisions[new, 1], one.decisions[new, 2] = -_BEYOND, one.decisions[new, 1]
    other.decisions[new, 2] = _BEYOND
    one.n_decisions = other.n_decisions = new + 1
