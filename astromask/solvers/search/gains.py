"""The greatest weight that can take each placement, in each strip of a node."""

import math

import numpy as np

from ..problem import NOTHING
from . import bits, simd
from .compiled import step
from .kernel_input import N_STRIPS, KernelInput, Scratch
from .nodes import Struct, extent_of, swing
from .source_branching import allowed_bands

# The columns of `Scratch.lanes`.
_ROW, _PATTERN, _GAIN, _MISS, _LEEWAY = range(5)


@step
def strip_y(node: Struct, strip: float) -> float:
    """Return the y of the middle of a strip, at the first start."""
    return node.y + node.d_y * ((2 * strip + 1) / N_STRIPS - 1)


@step
def edges_that_fit(fit: Struct, y: float, slack: float, margin: float) -> tuple[float, float]:
    """Return the range of y in which a pattern's lower edge may lie to serve a source at ``y``."""
    if fit.high - fit.low < 2 * margin:
        return 1.0, -1.0
    return y - fit.high + margin - slack, y - fit.low - margin + slack


@step
def fill_gains(
    node: Struct, inputs: KernelInput, scratch: Scratch, weights: np.ndarray, margin: float
) -> None:
    """Fill ``gains[row, pattern]`` with the greatest weight that can take it, in each strip."""
    field, candidates, table = inputs.field, scratch.candidates, inputs.fit_table
    n_rows, pitch, numbers = field.n_bands + node.starts - 1, field.pitch, candidates.source
    _clear(scratch.gains, n_rows)
    strip_height, lanes = 2 * node.d_y / N_STRIPS, scratch.lanes
    # The lower edge of row 0 in strip 0 is the origin of heights.
    origin = strip_y(node, 0.0) - field.half_height
    edges, last_edge = simd.ramp(strip_height), strip_height * (N_STRIPS - 1)
    # A source's height is uncertain by half a strip, by the sphere's curvature, and by the turn.
    common_slack = strip_height / 2 + extent_of(node, field).warp
    for first in range(0, node.n_candidates, simd.WIDTH):
        x, y = simd.read(candidates.x, first), simd.read(candidates.y, first)
        slack, weight = common_slack + swing(x, y, node.d_turn), simd.take(weights, numbers, first)
        present = bits.below(min(node.n_candidates - first, simd.WIDTH))
        present &= ~simd.bits_above(0.0, weight)
        for nth in range(len(table) if present else 0):
            low = simd.take(table[nth, 0], numbers, first) + margin
            high = simd.take(table[nth, 1], numbers, first) - margin
            # The pattern's lower edge must lie within `leeway` of `ideal`.
            ideal, leeway = y - origin - (high + low) / 2, (high - low) / 2 + slack
            rows = simd.ceil(simd.maximum((ideal - leeway - last_edge) * (1 / pitch), 0.0))
            simd.store(lanes, 0, _PATTERN, simd.take(table[nth, 3], numbers, first))
            simd.store(lanes, 0, _GAIN, weight * simd.take(table[nth, 2], numbers, first))
            simd.store(lanes, 0, _LEEWAY, leeway)
            offering = present & ~simd.bits_above(low, high)
            while offering:
                misses = rows * pitch - ideal
                offering &= simd.bits_above(n_rows, rows) & ~simd.bits_above(misses, leeway)
                simd.store(lanes, 0, _ROW, rows)
                simd.store(lanes, 0, _MISS, misses)
                if node.n_band_limits:
                    allowed = _within_limits(offering, node, numbers[first:], lanes)
                else:
                    allowed = offering
                _offer(allowed, lanes, edges, scratch.gains)
                rows = rows + 1
    if node.starts == 1:
        _withdraw(scratch.gains, inputs.dead_placements)


@step
def _within_limits(offering: int, node: Struct, sources: np.ndarray, lanes: np.ndarray) -> int:
    """Return those of a set of lanes whose row the node allows to their source."""
    for lane in range(simd.WIDTH):
        lowest, beyond = allowed_bands(node, sources[lane])
        if not lowest <= lanes[0, _ROW, lane] < beyond:
            offering &= ~(1 << lane)
    return offering


@step
def _offer(offering: int, lanes: np.ndarray, edges: simd.Floats, gains: np.ndarray) -> None:
    """Raise the gain of each lane's placement, in the strips that miss by its leeway or less."""
    while offering:
        lane, offering = np.uint64(bits.lowest(offering)), offering & (offering - 1)
        row, pattern = int(lanes[0, _ROW, lane]), int(lanes[0, _PATTERN, lane])
        misses = abs(edges + lanes[0, _MISS, lane])
        gain = simd.if_above(misses, lanes[0, _LEEWAY, lane], -math.inf, lanes[0, _GAIN, lane])
        simd.store(gains, row, pattern, simd.maximum(gain, simd.load(gains, row, pattern)))


@step
def _clear(gains: np.ndarray, n_rows: int) -> None:
    for row in range(n_rows):
        for pattern in range(NOTHING + 1, gains.shape[1]):
            simd.store(gains, row, pattern, simd.spread(-math.inf))


@step
def _withdraw(gains: np.ndarray, places: np.ndarray) -> None:
    for place in range(len(places)):
        simd.store(gains, places[place, 0], places[place, 1], simd.spread(-math.inf))
