"""The greatest weight that can take each placement, in each strip of a node."""

import math

import numpy as np

from ..problem import NOTHING
from . import simd
from .compiled import step
from .kernel_input import N_STRIPS, ROWS_AT_ONCE, KernelInput, Scratch
from .nodes import Struct, extent_of, swing
from .source_branching import allowed_bands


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
    field, sources, fits, gains = inputs.field, inputs.sources, inputs.fits, scratch.gains
    n_rows, pitch, per_pitch = field.n_bands + node.starts - 1, field.pitch, 1 / field.pitch
    _clear(gains, n_rows)
    d_turn, n_band_limits, strip_height = node.d_turn, node.n_band_limits, 2 * node.d_y / N_STRIPS
    # The lower edge of row 0 in strip 0 is the origin of heights.
    origin = strip_y(node, 0.0) - field.half_height
    edges, last_edge = simd.ramp(strip_height), strip_height * (N_STRIPS - 1)
    # A source's height is uncertain by half a strip, by the sphere's curvature, and by the turn.
    common_slack = strip_height / 2 + extent_of(node, field).warp
    for candidate in scratch.candidates[: node.n_candidates]:
        source, weight = sources[candidate.source], weights[candidate.source]
        if weight < 0:
            continue
        slack = common_slack + swing(candidate.x, candidate.y, d_turn)
        for fit in fits[source.fits_start : source.fits_stop]:
            low, high = edges_that_fit(fit, candidate.y - origin, slack, margin)
            row = min(max(math.ceil((low - last_edge) * per_pitch), 0), n_rows)
            # A row too many is harmless, and costs less than a loop whose length varies.
            stop = max(min(math.floor(high * per_pitch) + 1, n_rows), row + ROWS_AT_ONCE)
            if n_band_limits:
                lowest, beyond = allowed_bands(node, candidate.source)
                row, stop = max(row, lowest), min(stop, beyond)
            misses = simd.add(edges, row * pitch - (low + high) / 2)
            pattern, share, leeway = fit.pattern, weight * fit.share, (high - low) / 2
            while row < stop:
                gain = simd.if_above(simd.absolute(misses), leeway, -math.inf, share)
                best = simd.maximum(gain, simd.load(gains, row, pattern))
                simd.store(gains, row, pattern, best)
                row, misses = row + 1, simd.add(misses, pitch)
    if node.starts == 1:
        _withdraw(gains, inputs.dead_placements)


@step
def _clear(gains: np.ndarray, n_rows: int) -> None:
    for row in range(n_rows):
        for pattern in range(NOTHING + 1, gains.shape[1]):
            simd.store(gains, row, pattern, simd.spread(-math.inf))


@step
def _withdraw(gains: np.ndarray, places: np.ndarray) -> None:
    for place in range(len(places)):
        simd.store(gains, places[place, 0], places[place, 1], simd.spread(-math.inf))
