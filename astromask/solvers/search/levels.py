"""The bound of one mask where a single sum cannot say which packing is best.

That is so where higher tiers are held at their best totals, and where stars that take bands must
be spread. For a node of one pointing, it is exact.
"""

import math

from ..problem import NOTHING
from . import simd
from .compiled import step
from .gains import fill_gains
from .kernel_input import KernelInput
from .nodes import Struct
from .packing import pack_levels
from .scratch import Scratch
from .star_spread import list_spans


@step
def _fill_level_gains(node: Struct, inputs: KernelInput, scratch: Scratch, margin: float) -> None:
    """Give each placement to its highest level; see `pack_levels`."""
    weights, gains = inputs.levels.weights, scratch.level_gains
    for level in range(len(weights)):
        fill_gains(node, inputs, scratch.candidates, scratch.exact, weights[level], margin)
        for row in range(inputs.field.n_bands):
            for pattern in range(NOTHING + 1, len(scratch.exact.gains)):
                first, gain = pattern * len(weights), simd.load(scratch.exact.gains, pattern, row)
                nought = simd.if_above(gain, -math.inf, 0.0, -math.inf)
                if level:
                    gain = simd.if_above(simd.load(gains, row, first), -math.inf, 0.0, gain)
                for column in range(first, first + level):
                    higher = simd.maximum(simd.load(gains, row, column), nought)
                    simd.store(gains, row, column, higher)
                simd.store(gains, row, first + level, gain)


@step
def tighten_by_levels(
    node: Struct, inputs: KernelInput, scratch: Scratch, margin: float, floor: float
) -> None:
    """Lower the bounds of a node of one start, in the strips where they beat ``floor``."""
    levels, table, n_bands = inputs.levels, inputs.one_mask, inputs.field.n_bands
    totals, spans, n_levels = scratch.level_totals, scratch.spans, len(levels.weights)
    spans[0, 0], spans[0, 1], n_spans = 0, 0, 1
    if levels.with_spans:
        n_spans = list_spans(scratch.heights, n_bands, inputs.spread, spans)
    _fill_level_gains(node, inputs, scratch, margin)
    so_far, best = simd.load(scratch.exact.bounds, 0, 0), simd.like(totals, 0)
    for number in range(n_spans):
        pack_levels(table, scratch.level_gains, levels.ties, n_bands, spans[number], totals)
        last = (table.final + 1) * n_levels - 1
        bound = simd.add(simd.load(totals, n_bands, last), levels.certain)
        for level in range(n_levels - 2, -1, -1):
            total = simd.load(totals, n_bands, table.final * n_levels + level)
            # A packing that outdoes a held total says nothing of those that only match it.
            bound = simd.if_above(total, levels.held[level, 1], math.inf, bound)
            bound = simd.if_above(levels.held[level, 0], total, 0.0, bound)
        best = simd.maximum(best, bound)
        if not simd.bits_above(so_far, simd.maximum(best, floor)):
            return
    simd.store(scratch.exact.bounds, 0, 0, simd.minimum(best, so_far))
