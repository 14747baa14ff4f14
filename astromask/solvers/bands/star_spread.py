"""The rule that the outermost alignment stars be a least distance apart along the mask."""

import math

import numpy as np

from ..compiler import simd, step
from ..search.candidates import candidate_at
from ..search.nodes import Struct, extent_of, swing
from .kernel_input import KernelInput
from .packing import Automaton
from .patterns import STAR
from .placements import bands_in_reach
from .scratch import Scratch, Tables


@step
def _fill_star_heights(
    node: Struct, inputs: KernelInput, scratch: Scratch, tables: Tables, margin: float
) -> None:
    """Fill ``star_heights[band]`` with the least and greatest y of the stars that may be in it."""
    field, heights = inputs.sky.field, scratch.star_heights
    warp = extent_of(node, field).warp
    for band in range(inputs.n_bands + node.n_shifts - 1):
        heights[band, 0], heights[band, 1] = math.inf, -math.inf
    for place in range(node.n_candidates):
        candidate = candidate_at(scratch.candidates, place)
        source = inputs.sky.sources[candidate.source]
        if not source.star:
            continue
        slack = swing(candidate.x, candidate.y, node.d_turn) + warp
        fit, y = inputs.fits[source.fits_start], candidate.y - node.y + field.half_height
        low, high = fit.low + margin, fit.high - margin
        start, stop = bands_in_reach(node, inputs, candidate.y, slack, low, high)
        for band in range(start, stop):
            if simd.bits_above(simd.load(tables.weights, STAR, band), tables.empty):
                heights[band, 0] = min(heights[band, 0], y - slack + margin / 2)
                heights[band, 1] = max(heights[band, 1], y + slack - margin / 2)


@step
def rule_out_bunched(
    node: Struct, inputs: KernelInput, scratch: Scratch, tables: Tables, margin: float
) -> None:
    """Set the bound to 0 for each shift whose outermost stars cannot be far enough apart."""
    _fill_star_heights(node, inputs, scratch, tables, margin)
    heights, (start, stop, low, high) = scratch.star_heights, inputs.star_range
    for shift in range(node.n_shifts):
        lowest, highest = math.inf, -math.inf
        for band in range(shift + start, shift + stop):
            lowest, highest = min(lowest, heights[band, 0]), max(highest, heights[band, 1])
        edge = shift * inputs.sky.field.pitch
        lowest, highest = max(lowest, edge + low - node.d_y), min(highest, edge + high + node.d_y)
        if min(highest - lowest, high - low) < inputs.spread:
            simd.store(tables.bounds, shift, 0, 0)


@step
def list_star_ends(heights: np.ndarray, n_bands: int, spread: float, ends: np.ndarray) -> int:
    """List the ways in which stars can be spread enough, as pairs of bands, and count them.

    Stars are spread enough only if, for some pair in ``ends``, one is below its first band and
    another is in its second band or above. ``heights`` has the least and greatest y of each band's
    stars.
    """
    count = 0
    for bottom in range(n_bands):
        if heights[bottom, 0] == math.inf:
            continue
        for top in range(bottom + 1, n_bands):
            if heights[top, 1] - heights[bottom, 0] >= spread:
                while count and ends[count - 1, 1] >= top:
                    count -= 1  # that pair asks for more than this one
                ends[count, 0], ends[count, 1] = bottom + 1, top
                count += 1
                break
    return count


@step
def require_star_ends(automaton: Automaton, below: int, above: int, allowed: np.ndarray) -> None:
    """Allow only packings with a star below one band, and a star in or above another.

    The pair (0, 0) asks for nothing.
    """
    _, stops, final, stars = automaton
    for state in range(len(stops) if below else 0):
        for move in range(stops[state - 1] if state else 0, stops[state]):
            if stars[state] == 0:
                allowed[below - 1, move] = 0
            if stars[state] == stars[final]:
                allowed[above - 1, move] = 0
