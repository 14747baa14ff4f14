"""Branching on a source, where halving a box would not stop it from being counted twice.

A box on the border between two bands offers a source to both. Edge zones keep small boxes from
doing so. Without them, halving would have to trace the source's whole border, whereas trying it
below and above in turn settles the matter at once.
"""

import numpy as np

from .compiled import step
from .kernel_input import NARROW_GAP, KernelInput
from .nodes import MAX_PINS, Record, extent_of, swing
from .simd import LANES

_BEYOND = 2**30
# With more sources than this on a border, halving the box is the quicker cure.
_FEW = 2


@step
def pinned_bands(box: Record, source: int) -> tuple[int, int]:
    """Return the start and stop of the bands at which a source's pattern may begin."""
    for pin in range(box.n_pins):
        if box.pins[pin, 0] == source:
            return box.pins[pin, 1], box.pins[pin, 2]
    return -_BEYOND, _BEYOND


@step
def propose_pin(box: Record, y: float, rules: KernelInput, spots: np.ndarray) -> bool:
    """Say whether the lane at ``y`` offers a source to two bands, and if so prepare its pin."""
    if not rules.narrow_gaps or box.starts > 1 or box.n_pins == MAX_PINS:
        return False
    field, new, count = rules.field, box.n_pins, 0
    common_slack = box.d_y / LANES + extent_of(box, field).warp - rules.proof_margin
    for place in range(box.n_spots):
        spot = spots[place]
        source, slack = rules.sources[spot.source], common_slack + swing(spot.x, spot.y, box.d_turn)
        if pinned_bands(box, spot.source) != (-_BEYOND, _BEYOND):
            continue
        for number in range(source.fits_start, source.fits_stop):
            gap, top = rules.gaps[number], rules.fits[number].high
            band, beyond = divmod(spot.y - y + field.half_height + slack - top, field.pitch)
            if gap < NARROW_GAP * field.pitch and gap <= beyond <= 2 * slack:
                box.pins[new, 0], box.pins[new, 1], count = spot.source, int(band) + 1, count + 1
    return 0 < count <= _FEW


@step
def pin(one: Record, other: Record) -> None:
    """Make two copies of a box differ by the side on which the proposed source is pinned."""
    new = one.n_pins
    one.pins[new, 1], one.pins[new, 2] = -_BEYOND, one.pins[new, 1]
    other.pins[new, 2] = _BEYOND
    one.n_pins = other.n_pins = new + 1
