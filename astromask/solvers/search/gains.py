"""The greatest weight that can take each placement, in each of a node's `lanes`."""

import numpy as np

from ..problem import STAR
from . import bits, simd
from .compiled import step
from .kernel_input import N_STRIPS, KernelInput
from .lanes import cell_x, cells_between, count_cells, strip_y
from .nodes import Struct, extent_of, swing
from .scratch import FIRST_CELL, FIRST_STRIP, PATTERN, ROW, STOP_CELL, STOP_STRIP, Board, Candidates
from .source_branching import allowed_bands

# Stands for the size of a strip or a cell that has none.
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
    board: Board,
    weights: np.ndarray,
    margin: float,
) -> None:
    """Fill ``gains[pattern, row]`` with the greatest weight that can take it, in each lane."""
    field, table, limits, offers = inputs.field, inputs.fit_table, inputs.limits, board.offers
    n_rows, pitch, numbers = field.n_bands + node.starts - 1, field.pitch, candidates.source
    for pattern in range(STAR if inputs.n_stars else STAR + 1, len(board.gains)):
        for row in range(n_rows):
            simd.store(board.gains, pattern, row, board.empty)
    n_cells, warp = count_cells(board.gains), extent_of(node, field).warp
    strip_height, cell_width = 2 * node.d_y / N_STRIPS, 2 * node.d_x / n_cells
    # The origins are the middle of cell 0, and the lower edge of row 0 in strip 0.
    x_origin, y_origin = cell_x(node, 0.0, n_cells), strip_y(node, 0.0) - field.half_height
    last_edge = strip_height * (N_STRIPS - 1)
    for first in range(0, node.n_candidates, simd.WIDTH):
        x, y = simd.read(candidates.x, first), simd.read(candidates.y, first)
        weight = simd.take(weights, numbers, first)
        present = bits.below(min(node.n_candidates - first, simd.WIDTH))
        present &= ~simd.bits_above(0.0, weight)
        if not present:
            continue
        # A source's place is uncertain by half a lane, by the sphere's curvature, and by the turn.
        if n_cells > 1:
            slack = swing(y, x, node.d_turn) + (cell_width / 2 + warp - margin)
            left = x - x_origin - simd.take(limits[4], numbers, first) - slack
            right = x - x_origin - simd.take(limits[3], numbers, first) + slack
            _note_range(offers[FIRST_CELL], offers[STOP_CELL], left, right, cell_width, n_cells)
        slack = swing(x, y, node.d_turn) + (strip_height / 2 + warp)
        for nth in range(len(table)):
            low = simd.take(table[nth, 0], numbers, first) + margin
            high = simd.take(table[nth, 1], numbers, first) - margin
            gain = weight * simd.take(table[nth, 2], numbers, first)
            simd.write(board.offered, 0, simd.ceil(gain) if n_cells > 1 else gain)
            simd.write(offers[PATTERN], 0, simd.take(table[nth, 3], numbers, first))
            # The pattern's lower edge must lie between these.
            bottom, top = y - y_origin - high - slack, y - y_origin - low + slack
            rows = simd.ceil(simd.maximum((bottom - last_edge) * (1 / pitch), 0.0))
            offering = _reaching(present & ~simd.bits_above(low, high), rows, n_rows, top, pitch)
            while offering:
                simd.write(offers[ROW], 0, rows)
                below, above = bottom - rows * pitch, top - rows * pitch
                _note_range(
                    offers[FIRST_STRIP], offers[STOP_STRIP], below, above, strip_height, N_STRIPS
                )
                if node.n_band_limits:
                    _offer(_within_limits(offering, node, numbers[first:], offers[ROW]), board)
                else:
                    _offer(offering, board)
                rows = rows + 1
                offering = _reaching(offering, rows, n_rows, top, pitch)
    dead = inputs.dead_placements
    for place in range(len(dead) if node.starts == 1 else 0):
        simd.store(board.gains, dead[place, 1], dead[place, 0], board.empty)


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
def _offer(offering: int, board: Board) -> None:
    """Raise the gain of each candidate's placement, in the lanes that allow it."""
    gains, offers = board.gains, board.offers
    while offering:
        place, offering = np.uint64(bits.lowest(offering)), offering & (offering - 1)
        lanes = (1 << offers[STOP_STRIP, place]) - (1 << offers[FIRST_STRIP, place])
        if count_cells(gains) > 1:
            lanes *= cells_between(offers[FIRST_CELL, place], offers[STOP_CELL, place])
        row, pattern = offers[ROW, place], offers[PATTERN, place]
        gain = simd.where(lanes, simd.like(gains, board.offered[place]), board.empty)
        simd.store(gains, pattern, row, simd.maximum(gain, simd.load(gains, pattern, row)))
