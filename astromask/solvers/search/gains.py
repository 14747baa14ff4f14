"""The greatest weight that can take each placement, in each of a node's `lanes`."""

import numpy as np

from ..problem import STAR
from . import bits, simd
from .compiled import step
from .kernel_input import N_STRIPS, KernelInput
from .lanes import count_slabs, lanes_in, slab_x, slabs_between, strip_y
from .nodes import Struct, extent_of, swing
from .scratch import (
    FIRST_SLAB,
    FIRST_STRIP,
    PATTERN,
    ROW,
    STOP_SLAB,
    STOP_STRIP,
    Candidates,
    Tables,
)
from .source_branching import allowed_bands

# Stands for the size of a strip or a slab that has none.
_TINY = 1e-200


@step
def edges_that_fit(fit: Struct, y: float, slack: float, margin: float) -> tuple[float, float]:
    """Return the range of y in which a pattern's lower edge may lie to serve a source at ``y``."""
    if fit.high - fit.low < 2 * margin:
        return 1.0, -1.0
    return y - fit.high + margin - slack, y - fit.low - margin + slack


@step
def fill_gains(
    node: Struct,
    inputs: KernelInput,
    candidates: Candidates,
    tables: Tables,
    weights: np.ndarray,
    margin: float,
) -> None:
    """Fill ``gains[pattern, row]`` with the greatest weight that can take it, in each lane."""
    field, table, limits, pending = inputs.field, inputs.fit_table, inputs.limits, tables.pending
    n_rows, pitch, numbers = field.n_bands + node.starts - 1, field.pitch, candidates.source
    # `NOTHING` stays at 0, and so does `STAR` if no packing can use it.
    for pattern in range(STAR if inputs.n_stars else STAR + 1, len(tables.gains)):
        for row in range(n_rows):
            simd.store(tables.gains, pattern, row, tables.empty)
    n_slabs, warp = count_slabs(tables.gains), extent_of(node, field).warp
    in_shorts = simd.length(tables.gains) == simd.N_SHORTS
    strip_height, slab_width = 2 * node.d_y / N_STRIPS, 2 * node.d_x / n_slabs
    # The origins are the middle of slab 0, and the lower edge of row 0 in strip 0.
    x_origin, y_origin = slab_x(node, 0.0, n_slabs), strip_y(node, 0.0) - field.half_height
    last_edge = strip_height * (N_STRIPS - 1)
    for first in range(0, node.n_candidates, simd.WIDTH):
        x, y = simd.read(candidates.x, first), simd.read(candidates.y, first)
        weight = simd.take(weights, numbers, first)
        present = bits.below(min(node.n_candidates - first, simd.WIDTH))
        present &= ~simd.bits_above(0.0, weight)
        if not present:
            continue
        # A source's place is uncertain by half a lane, by the sphere's curvature, and by the turn.
        if n_slabs > 1:
            slack = swing(y, x, node.d_turn) + (slab_width / 2 + warp - margin)
            left = x - x_origin - simd.take(limits[4], numbers, first) - slack
            right = x - x_origin - simd.take(limits[3], numbers, first) + slack
            _note_range(pending[FIRST_SLAB], pending[STOP_SLAB], left, right, slab_width, n_slabs)
        slack = swing(x, y, node.d_turn) + (strip_height / 2 + warp)
        for nth in range(len(table)):
            low = simd.take(table[nth, 0], numbers, first) + margin
            high = simd.take(table[nth, 1], numbers, first) - margin
            gain = weight * simd.take(table[nth, 2], numbers, first)
            simd.write(tables.pending_gains, 0, simd.ceil(gain) if in_shorts else gain)
            simd.write(pending[PATTERN], 0, simd.take(table[nth, 3], numbers, first))
            # The pattern's lower edge must lie between these.
            bottom, top = y - y_origin - high - slack, y - y_origin - low + slack
            rows = simd.ceil(simd.maximum((bottom - last_edge) * (1 / pitch), 0.0))
            offering = _reaching(present & ~simd.bits_above(low, high), rows, n_rows, top, pitch)
            while offering:
                simd.write(pending[ROW], 0, rows)
                below, above = bottom - rows * pitch, top - rows * pitch
                _note_range(
                    pending[FIRST_STRIP], pending[STOP_STRIP], below, above, strip_height, N_STRIPS
                )
                if node.n_band_limits:
                    _offer(_within_limits(offering, node, numbers[first:], pending[ROW]), tables)
                else:
                    _offer(offering, tables)
                rows = rows + 1
                offering = _reaching(offering, rows, n_rows, top, pitch)
    dead = inputs.dead_placements
    for place in range(len(dead) if node.starts == 1 else 0):
        simd.store(tables.gains, dead[place, 1], dead[place, 0], tables.empty)


@step
def _reaching(offering: int, rows: simd.Floats, n_rows: int, top: simd.Floats, pitch: float) -> int:
    """Return those of a set of candidates whose row exists, and does not begin above ``top``."""
    return offering & simd.bits_above(n_rows, rows) & ~simd.bits_above(rows * pitch, top)


@step
def _note_range(
    first: np.ndarray,
    stop: np.ndarray,
    low: simd.Floats,
    high: simd.Floats,
    spacing: float,
    count: int,
) -> None:
    """Note which of ``count`` points, from 0 up, lie between ``low`` and ``high``.

    A range that lies beyond them all gets the nearest, so that round-off cannot lose it.
    """
    scale = 1 / max(spacing, _TINY)
    simd.write(first, 0, simd.minimum(simd.maximum(simd.ceil(low * scale), 0.0), count - 1))
    simd.write(stop, 0, simd.minimum(simd.maximum(simd.floor(high * scale) + 1, 1.0), count))


@step
def _within_limits(offering: int, node: Struct, sources: np.ndarray, rows: np.ndarray) -> int:
    """Return those of a set of candidates whose row the node allows to their source."""
    for place in range(simd.WIDTH):
        lowest, beyond = allowed_bands(node, sources[place])
        if not lowest <= rows[place] < beyond:
            offering &= ~(1 << place)
    return offering


@step
def _offer(offering: int, tables: Tables) -> None:
    """Raise the gain of each candidate's placement, in the lanes that allow it."""
    gains, pending = tables.gains, tables.pending
    while offering:
        place, offering = np.uint64(bits.lowest(offering)), bits.without_lowest(offering)
        lanes = (1 << pending[STOP_STRIP, place]) - (1 << pending[FIRST_STRIP, place])
        if count_slabs(gains) > 1:
            lanes = lanes_in(
                slabs_between(pending[FIRST_SLAB, place], pending[STOP_SLAB, place]), lanes
            )
        row, pattern = pending[ROW, place], pending[PATTERN, place]
        gain = simd.where(lanes, simd.like(gains, tables.pending_gains[place]), tables.empty)
        simd.store(gains, pattern, row, simd.maximum(gain, simd.load(gains, pattern, row)))
