"""The greatest weight that can take each placement, in each strip of a node."""

import math

import numpy as np

from ..problem import NOTHING
from . import simd
from .compiled import step
from .kernel_input import N_STRIPS, SPARE_ROWS, KernelInput, Scratch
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
    top = float(n_rows)
    _clear(gains, n_rows)
    d_turn, n_band_limits, strip_height = node.d_turn, node.n_band_limits, 2 * node.d_y / N_STRIPS
    # The lower edge of row 0 in strip 0 is the origin of heights.
    origin = strip_y(node, 0.0) - field.half_height
    edges, last_edge = simd.ramp(strip_height), strip_height * (N_STRIPS - 1)
    # A source's height is uncertain by half a strip, by the sphere's curvature, and by the turn.
    common_slack = strip_height / 2 + extent_of(node, field).warp
    usual_slack = last_edge + 2 * (common_slack + (field.half_width + abs(node.x)) * d_turn)
    candidates = scratch.candidates
    for place in range(node.n_candidates):
        candidate = candidates[place]
        source, weight = sources[candidate.source], weights[candidate.source]
        if weight < 0:
            continue
        slack = common_slack + swing(candidate.x, candidate.y, d_turn)
        # Unsigned indices spare the test for one that counts from the end.
        for number in range(np.uint32(source.fits_start), np.uint32(source.fits_stop)):
            fit = fits[number]
            half_range = (fit.high - fit.low) / 2 - margin
            if half_range < 0:
                continue
            # The pattern's lower edge must lie within `leeway` of `ideal`.
            ideal, leeway = candidate.y - origin - (fit.high + fit.low) / 2, half_range + slack
            first = np.ceil(min(max((ideal - leeway - last_edge) * per_pitch, 0.0), top))
            row, miss, gain = int(first), first * pitch - ideal, weight * fit.share
            stop = n_rows + SPARE_ROWS
            if n_band_limits:
                lowest, beyond = allowed_bands(node, candidate.source)
                row, miss = max(row, lowest), miss + max(lowest - row, 0) * pitch
                stop = min(beyond, stop)
            # A row too many is harmless, and costs less than a loop whose length varies.
            last_miss = max(leeway, miss + 2 * half_range + usual_slack)
            while (miss <= last_miss) & (row < stop):
                _offer(gains, row, fit.pattern, gain, simd.add(edges, miss), leeway)
                row, miss = row + 1, miss + pitch
    if node.starts == 1:
        _withdraw(gains, inputs.dead_placements)


@step
def _offer(
    gains: np.ndarray, row: int, pattern: int, gain: float, misses: simd.Floats, leeway: float
) -> None:
    """Raise the gain of a placement, in the strips that miss by no more than the leeway."""
    offered = simd.if_above(simd.absolute(misses), leeway, -math.inf, gain)
    simd.store(gains, row, pattern, simd.maximum(offered, simd.load(gains, row, pattern)))


@step
def _clear(gains: np.ndarray, n_rows: int) -> None:
    for row in range(n_rows):
        for pattern in range(NOTHING + 1, gains.shape[1]):
            simd.store(gains, row, pattern, simd.spread(-math.inf))


@step
def _withdraw(gains: np.ndarray, places: np.ndarray) -> None:
    for place in range(len(places)):
        simd.store(gains, places[place, 0], places[place, 1], simd.spread(-math.inf))
