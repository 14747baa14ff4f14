"""Branching on a source, where halving a node would not stop it from being counted twice.

A node on the border between two bands counts a source in both. Edge zones keep small nodes from
doing so. Without them, halving would have to trace the source's whole border, whereas trying it
below and above in turn settles the matter at once.
"""

from .candidates import candidate_at
from .compiled import step
from .kernel_input import N_STRIPS, NARROW_GAP, KernelInput
from .nodes import MAX_BAND_LIMITS, Struct, extent_of, swing
from .scratch import Candidates

_BEYOND = 2**30
# With more sources than this on a border, halving the node is the quicker cure.
_FEW = 2


@step
def allowed_bands(node: Struct, source: int) -> tuple[int, int]:
    """Return the start and stop of the bands at which a source's pattern may begin."""
    for k in range(node.n_band_limits):
        if node.band_limits[k, 0] == source:
            return node.band_limits[k, 1], node.band_limits[k, 2]
    return -_BEYOND, _BEYOND


@step
def choose_source(node: Struct, y: float, inputs: KernelInput, candidates: Candidates) -> bool:
    """Say whether the strip at ``y`` counts a source in two bands, and if so prepare to branch."""
    if not inputs.narrow_gaps or node.starts > 1 or node.n_band_limits == MAX_BAND_LIMITS:
        return False
    field, new, count = inputs.field, node.n_band_limits, 0
    common_slack = node.d_y / N_STRIPS + extent_of(node, field).warp - inputs.proof_margin
    for place in range(node.n_candidates):
        candidate = candidate_at(candidates, place)
        source = inputs.sources[candidate.source]
        slack = common_slack + swing(candidate.x, candidate.y, node.d_turn)
        if allowed_bands(node, candidate.source) != (-_BEYOND, _BEYOND):
            continue
        for number in range(source.fits_start, source.fits_stop):
            gap, top = inputs.gaps[number], inputs.fits[number].high
            band, beyond = divmod(candidate.y - y + field.half_height + slack - top, field.pitch)
            if gap < NARROW_GAP * field.pitch and gap <= beyond <= 2 * slack:
                node.band_limits[new, 0], node.band_limits[new, 1] = candidate.source, int(band) + 1
                count += 1
    return 0 < count <= _FEW


@step
def branch_on_source(one: Struct, other: Struct) -> None:
    """Keep the proposed source below the border in one copy of a node, and above in the other."""
    new = one.n_band_limits
    one.band_limits[new, 1], one.band_limits[new, 2] = -_BEYOND, one.band_limits[new, 1]
    other.band_limits[new, 2] = _BEYOND
    one.n_band_limits = other.n_band_limits = new + 1
