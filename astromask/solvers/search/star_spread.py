"""The least distance along the mask between the outermost alignment stars."""

import math

import numpy as np

from ..problem import STAR
from . import simd
from .candidates import candidate_at
from .compiled import step
from .gains import edges_that_fit
from .kernel_input import KernelInput
from .nodes import Struct, extent_of, swing
from .scratch import Scratch, Tables


@step
def _fill_heights(
    node: Struct, inputs: KernelInput, scratch: Scratch, tables: Tables, margin: float
) -> None:
    """Fill ``heights[row]`` with the least and greatest y of the stars that may be in a row."""
    field, heights = inputs.field, scratch.heights
    n_rows, warp = field.n_bands + node.starts - 1, extent_of(node, field).warp
    for row in range(n_rows):
        heights[row, 0], heights[row, 1] = math.inf, -math.inf
    for place in range(node.n_candidates):
        candidate = candidate_at(scratch.candidates, place)
        source = inputs.sources[candidate.source]
        if not source.star:
            continue
        slack = swing(candidate.x, candidate.y, node.d_turn) + warp
        fit, y = inputs.fits[source.fits_start], candidate.y - node.y + field.half_height
        low, high = edges_that_fit(fit, y, slack + node.d_y, margin)
        stop = min(math.floor(high / field.pitch) + 1, n_rows)
        for row in range(max(math.ceil(low / field.pitch), 0), stop):
            if simd.bits_above(simd.load(tables.gains, STAR, row), tables.empty):
                heights[row, 0] = min(heights[row, 0], y - slack + margin / 2)
                heights[row, 1] = max(heights[row, 1], y + slack - margin / 2)


@step
def rule_out_bunched(
    node: Struct, inputs: KernelInput, scratch: Scratch, tables: Tables, margin: float
) -> None:
    """Drop the bound of each mask whose lowest and highest stars cannot be far enough apart."""
    _fill_heights(node, inputs, scratch, tables, margin)
    heights, (first, stop, low, high) = scratch.heights, inputs.star_range
    for start in range(node.starts):
        lowest, highest = math.inf, -math.inf
        for row in range(start + first, start + stop):
            lowest, highest = min(lowest, heights[row, 0]), max(highest, heights[row, 1])
        edge = start * inputs.field.pitch
        lowest, highest = max(lowest, edge + low - node.d_y), min(highest, edge + high + node.d_y)
        if min(highest - lowest, high - low) < inputs.spread:
            simd.store(tables.bounds, start, 0, 0)


@step
def list_spans(heights: np.ndarray, n_bands: int, spread: float, spans: np.ndarray) -> int:
    """Fill ``spans`` with pairs of bands, and return how many there are.

    Stars can be spread enough only if, for some pair, one is below its first band and another is
    in its second band or above. ``heights`` has the least and greatest y of each band's stars.
    """
    count = 0
    for bottom in range(n_bands):
        if heights[bottom, 0] == math.inf:
            continue
        for top in range(bottom + 1, n_bands):
            if heights[top, 1] - heights[bottom, 0] >= spread:
                while count and spans[count - 1, 1] >= top:
                    count -= 1  # that pair asks for more than this one
                spans[count, 0], spans[count, 1] = bottom + 1, top
                count += 1
                break
    return count
