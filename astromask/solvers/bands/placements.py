"""The placements that some pointing of a node may allow: as a list, or as a table of weights.

A source's height is uncertain within a node, so it gets every placement that it can reach. The
list serves the selector, CBC and the cliques. The table serves the bound, and is the hottest loop
of the search, so it handles a vector of sources at a time.
"""

import math

import numpy as np

from ..compiler import bits, simd, step
from ..problem import SAME_LIMIT
from ..search.candidates import Candidates, candidate_at
from ..search.lanes import N_Y_BINS, bin_x, bin_y, count_x_bins, lanes_in, x_bins_between
from ..search.nodes import Struct, extent_of, swing
from ..search.sky import X_MAX, X_MIN
from .branching import allowed_bands
from .kernel_input import KernelInput
from .patterns import STAR
from .scratch import BAND, PATTERN, X_START, X_STOP, Y_START, Y_STOP, Tables

# Stands for the size of a bin that has none.
_TINY = 1e-200


@step
def bands_in_reach(
    node: Struct, inputs: KernelInput, y: float, slack: float, low: float, high: float
) -> tuple[int, int]:
    """Return the start and stop of the bands that may lie ``low`` to ``high`` below a source.

    The source's ``y``, from the node's pivot, is uncertain by ``slack``.
    """
    field = inputs.sky.field
    height, slack = y + field.half_height - node.y, slack + node.d_y
    if low > high:
        return 0, 0
    start = max(math.ceil((height - high - slack) / field.pitch), 0)
    stop = math.floor((height - low + slack) / field.pitch) + 1
    return start, min(stop, inputs.n_bands + node.n_shifts - 1)


@step
def _live_shifts(node: Struct, inputs: KernelInput, band: int, pattern: int) -> int:
    """Return the shifts at which a pattern that begins at some band has live bands of the mask."""
    top = band + inputs.pattern_heights[pattern]
    shifts = bits.below(min(band + 1, node.n_shifts)) & ~bits.below(top - inputs.n_bands)
    dead = inputs.dead_placements
    for place in range(len(dead)):
        if dead[place, 1] == pattern and 0 <= band - dead[place, 0] < bits.SIZE:
            shifts &= ~(1 << (band - dead[place, 0]))
    return shifts


@step
def _where_all_bands_are_needed(
    fit: Struct, source: Struct, inputs: KernelInput, margin: float
) -> tuple[float, float]:
    """Return a fit's range of heights, less either end where a part of its pattern would do."""
    heights, pattern_bits = inputs.pattern_heights, inputs.pattern_bits
    low, high, own = fit.low + margin, fit.high - margin, pattern_bits[fit.pattern]
    for number in range(source.fits_start, source.fits_stop):
        other = inputs.fits[number]
        for rise in range(heights[fit.pattern] - heights[other.pattern] + 1):
            part, lift = pattern_bits[other.pattern] << rise, rise * inputs.sky.field.pitch
            if part != own and not part & ~own:
                bottom, top = other.low + margin + lift, other.high - margin + lift
                low = top if bottom - SAME_LIMIT <= low < top else low
                high = bottom if bottom < high <= top + SAME_LIMIT else high
    return low, high


@step
def list_placements(
    node: Struct,
    inputs: KernelInput,
    candidates: Candidates,
    margin: float,
    least_only: bool,
    found: np.ndarray,
) -> int:
    """Write a sifted node's placements into ``found``, in the candidates' order, and count them.

    The count is one more than ``found`` holds if they do not fit. With ``least_only``, a placement
    is left out if a part of its bands would serve wherever it does. The node has at most 64 shifts.
    """
    field, count = inputs.sky.field, 0
    warp = extent_of(node, field).warp
    for place in range(node.n_candidates):
        candidate = candidate_at(candidates, place)
        source = inputs.sky.sources[candidate.source]
        slack = swing(candidate.x, candidate.y, node.d_turn) + warp
        for number in range(source.fits_start, source.fits_stop):
            fit = inputs.fits[number]
            low, high = fit.low + margin, fit.high - margin
            if least_only:
                low, high = _where_all_bands_are_needed(fit, source, inputs, margin)
            start, stop = bands_in_reach(node, inputs, candidate.y, slack, low, high)
            for band in range(start, stop):
                shifts = _live_shifts(node, inputs, band, fit.pattern)
                if not shifts:
                    continue
                if count == len(found):
                    return count + 1
                new, count = found[count], count + 1
                new.source, new.fit, new.pattern = candidate.source, number, fit.pattern
                new.band, new.shifts, new.x, new.y = band, shifts, candidate.x, candidate.y
                new.x_low = candidate.x - source.x_max + margin
                new.x_high = candidate.x - source.x_min - margin
                height = candidate.y + field.half_height - band * field.pitch
                new.y_low, new.y_high = height - fit.high + margin, height - fit.low - margin
                new.lowest, new.highest = candidate.y + margin / 2, candidate.y - margin / 2
    return count


@step
def fill_weights(
    node: Struct,
    inputs: KernelInput,
    candidates: Candidates,
    tables: Tables,
    source_weights: np.ndarray,
    margin: float,
) -> None:
    """Fill ``weights[pattern, band]`` with the heaviest source that can take it, in each lane."""
    field, fits, limits = inputs.sky.field, inputs.fit_table, inputs.sky.table
    n_bands, pitch = inputs.n_bands + node.n_shifts - 1, field.pitch
    numbers, pending = candidates.source, tables.pending
    # `NOTHING` stays at 0, and so does `STAR` if no packing can use it.
    for pattern in range(STAR if inputs.n_stars else STAR + 1, len(tables.weights)):
        for band in range(n_bands):
            simd.store(tables.weights, pattern, band, tables.empty)
    n_x_bins, warp = count_x_bins(tables.weights), extent_of(node, field).warp
    in_integers = simd.length(tables.weights) == simd.N_SHORTS
    bin_height, bin_width = 2 * node.d_y / N_Y_BINS, 2 * node.d_x / n_x_bins
    # The origins are the middle of the first x bin, and band 0's lower edge in the first y bin.
    x_origin, y_origin = bin_x(node, 0.0, n_x_bins), bin_y(node, 0.0) - field.half_height
    last_edge = bin_height * (N_Y_BINS - 1)
    for first in range(0, node.n_candidates, simd.WIDTH):
        x, y = simd.read(candidates.x, first), simd.read(candidates.y, first)
        weight = simd.take(source_weights, numbers, first)
        present = bits.below(min(node.n_candidates - first, simd.WIDTH))
        present &= ~simd.bits_above(0.0, weight)
        if not present:
            continue
        # A source's place is uncertain by half a bin, by the sphere's curvature, and by the turn.
        if n_x_bins > 1:
            slack = swing(y, x, node.d_turn) + (bin_width / 2 + warp - margin)
            left = x - x_origin - simd.take(limits[X_MAX], numbers, first) - slack
            right = x - x_origin - simd.take(limits[X_MIN], numbers, first) + slack
            _note_bins(pending[X_START], pending[X_STOP], left, right, bin_width, n_x_bins)
        slack = swing(x, y, node.d_turn) + (bin_height / 2 + warp)
        for nth in range(len(fits)):
            low = simd.take(fits[nth, 0], numbers, first) + margin
            high = simd.take(fits[nth, 1], numbers, first) - margin
            share = weight * simd.take(fits[nth, 2], numbers, first)
            simd.write(tables.pending_weights, 0, simd.ceil(share) if in_integers else share)
            simd.write(pending[PATTERN], 0, simd.take(fits[nth, 3], numbers, first))
            # The pattern's lower edge must lie between these.
            bottom, top = y - y_origin - high - slack, y - y_origin - low + slack
            bands = simd.ceil(simd.maximum((bottom - last_edge) * (1 / pitch), 0.0))
            placed = _reaching(present & ~simd.bits_above(low, high), bands, n_bands, top, pitch)
            while placed:
                simd.write(pending[BAND], 0, bands)
                below, above = bottom - bands * pitch, top - bands * pitch
                _note_bins(pending[Y_START], pending[Y_STOP], below, above, bin_height, N_Y_BINS)
                if node.n_decisions:
                    _enter(_as_decided(placed, node, numbers[first:], pending[BAND]), tables)
                else:
                    _enter(placed, tables)
                bands = bands + 1
                placed = _reaching(placed, bands, n_bands, top, pitch)
    dead = inputs.dead_placements
    for place in range(len(dead) if node.n_shifts == 1 else 0):
        simd.store(tables.weights, dead[place, 1], dead[place, 0], tables.empty)


@step
def _reaching(placed: int, bands: simd.Floats, n_bands: int, top: simd.Floats, pitch: float) -> int:
    """Return those of a set of candidates whose band exists, and does not begin above ``top``."""
    return placed & simd.bits_above(n_bands, bands) & ~simd.bits_above(bands * pitch, top)


@step
def _note_bins(
    start: np.ndarray,
    stop: np.ndarray,
    low: simd.Floats,
    high: simd.Floats,
    spacing: float,
    count: int,
) -> None:
    """Write the start and stop of the bins whose middles lie between ``low`` and ``high``.

    There are ``count`` bins, the first at 0. A range that lies beyond them all gets the nearest,
    so that round-off cannot lose it.
    """
    scale = 1 / max(spacing, _TINY)
    simd.write(start, 0, simd.minimum(simd.maximum(simd.ceil(low * scale), 0.0), count - 1))
    simd.write(stop, 0, simd.minimum(simd.maximum(simd.floor(high * scale) + 1, 1.0), count))


@step
def _as_decided(placed: int, node: Struct, sources: np.ndarray, bands: np.ndarray) -> int:
    """Return those of a set of candidates whose band agrees with the node's decisions."""
    for place in range(simd.WIDTH):
        start, stop = allowed_bands(node, sources[place])
        if not start <= bands[place] < stop:
            placed &= ~(1 << place)
    return placed


@step
def _enter(placed: int, tables: Tables) -> None:
    """Enter the pending placements of a set of candidates into the weights of their lanes."""
    weights, pending = tables.weights, tables.pending
    while placed:
        place, placed = np.uint64(bits.lowest(placed)), bits.without_lowest(placed)
        lanes = (1 << pending[Y_STOP, place]) - (1 << pending[Y_START, place])
        if count_x_bins(weights) > 1:
            lanes = lanes_in(x_bins_between(pending[X_START, place], pending[X_STOP, place]), lanes)
        band, pattern = pending[BAND, place], pending[PATTERN, place]
        own = simd.where(lanes, simd.like(weights, tables.pending_weights[place]), tables.empty)
        simd.store(weights, pattern, band, simd.maximum(own, simd.load(weights, pattern, band)))
