"""The bound on a node: let each source take every placement that it can reach, and pack them.

A node's range of y is cut into `N_STRIPS` equal strips, which are bounded side by side. For a
node of one pointing, the bound is that pointing's exact score.
"""

import math

import numpy as np

from ..problem import NOTHING, STAR
from . import simd
from .compiled import kernel, step
from .kernel_input import N_STRIPS, ROWS_AT_ONCE, KernelInput, Scratch
from .nodes import Struct, extent_of, gather, set_to_pointing, sift, swing
from .packing import Automaton, pack
from .source_branching import allowed_bands
from .sphere import Axes, as_axes, nearest_allowed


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
def _fill_gains(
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


@step
def _tighten(
    node: Struct,
    inputs: KernelInput,
    scratch: Scratch,
    table: Automaton,
    surplus: float,
    as_test: bool,
) -> None:
    """Pack the gains, and lower each bound to the packed weight less ``surplus``.

    If ``as_test``, only set the bound to 0 where that difference is not positive.

    The best packing below a stretch of bands, with any packing of the stretch, is a packing below
    the stretch's top. So the difference of the two totals bounds the stretch.
    """
    n_bands, totals, stretches = inputs.field.n_bands, scratch.totals, inputs.stretches
    pack(table, scratch.gains, n_bands + node.starts - 1, totals)
    for start in range(node.starts):
        if node.starts == 1:
            weight = simd.load(totals, n_bands, table.final)
        else:
            weight = simd.spread(0.0)
            for stretch in range(len(stretches)):
                below = simd.load(totals, start + stretches[stretch, 0], 0)
                above = simd.load(totals, start + stretches[stretch, 1], 0)
                weight = simd.add(weight, simd.subtract(above, below))
        bound, so_far = simd.subtract(weight, surplus), simd.load(scratch.bounds, start, 0)
        if as_test:
            bound = simd.if_above(bound, 0.0, so_far, 0.0)
        simd.store(scratch.bounds, start, 0, simd.if_above(bound, so_far, so_far, bound))


@step
def _rule_out_few_stars(node: Struct, inputs: KernelInput, scratch: Scratch) -> None:
    """Drop the bound of each mask that has stars in too few bands."""
    n_bands, count = inputs.field.n_bands, simd.spread(0.0)
    for row in range(n_bands + node.starts - 1):
        count = simd.add(count, _has_star(scratch.gains, row))
        start = row - n_bands + 1
        if start >= 0:
            bound = simd.load(scratch.bounds, start, 0)
            simd.store(scratch.bounds, start, 0, simd.if_above(inputs.n_stars, count, 0.0, bound))
            count = simd.subtract(count, _has_star(scratch.gains, start))


@step
def _has_star(gains: np.ndarray, row: int) -> simd.Floats:
    return simd.if_above(simd.load(gains, row, STAR), -math.inf, 1.0, 0.0)


@step
def _sum_of_priorities(node: Struct, inputs: KernelInput, candidates: np.ndarray) -> float:
    """Return the bound that ignores the bands; 0 if a required target or a star is lacking."""
    total, required, stars = 0.0, 0, 0
    for place in range(node.n_candidates):
        source = inputs.sources[candidates[place].source]
        total += source.priority
        required += source.required
        stars += source.star
    return total if required == inputs.n_required and stars >= inputs.n_stars else 0.0


@step
def bound_node(
    node: Struct, inputs: KernelInput, scratch: Scratch, margin: float, floor: float
) -> bool:
    """Fill ``bounds[start]`` after `sift`, unless it plainly cannot beat ``floor``.

    Say whether it was filled.
    """
    ceiling = _sum_of_priorities(node, inputs, scratch.candidates)
    if ceiling <= floor:
        return False
    for start in range(node.starts):
        simd.store(scratch.bounds, start, 0, simd.spread(ceiling))
    automaton = inputs.one_mask if node.starts == 1 else inputs.column
    if inputs.n_required:
        _fill_gains(node, inputs, scratch, inputs.required_weights, margin)
        _tighten(node, inputs, scratch, automaton, inputs.n_required - 0.5, True)
    _fill_gains(node, inputs, scratch, inputs.weights, margin)
    _tighten(node, inputs, scratch, automaton, inputs.bonuses + inputs.prices, False)
    if inputs.prices and node.starts > 1:
        # Where stars abound, uncounted ones fill every free band, and it is tighter to have none.
        _tighten(node, inputs, scratch, inputs.starless, inputs.bonuses, False)
    if inputs.n_stars:
        _rule_out_few_stars(node, inputs, scratch)
    return True


@step
def score_near(
    axes: Axes, probe: Struct, inputs: KernelInput, scratch: Scratch, floor: float
) -> float:
    """Make ``probe`` the nearest allowed pointing, and return its score if that beats ``floor``."""
    set_to_pointing(probe, nearest_allowed(axes, inputs.allowed, inputs.field.reach))
    gather(probe, inputs, scratch.candidates)
    sift(probe, inputs, scratch.candidates, inputs.design_margin, True)
    if bound_node(probe, inputs, scratch, inputs.design_margin, floor):
        return max(scratch.bounds[0, 0, 0], 0.0)
    return 0.0


@kernel
def score_pointings(nodes: np.ndarray, inputs: KernelInput, scratch: Scratch) -> None:
    """Move each node's axes to the nearest allowed pointing, and set its bound to the score there.

    If the problem is relaxed for a very large throw, that is a bound on the score.
    """
    for node in nodes:
        node.bound = score_near(as_axes(node.axes), node, inputs, scratch, 0.0)
