"""The lexicographic bound of a node of one shift, where a single sum cannot rank its packings.

That is so where higher tiers are held, and where stars that take bands must be spread. For a node
of one pointing it is exact, but for the ceiling where a held total is exceeded.
"""

import math

import numpy as np

from ..compiler import simd, step
from ..search.nodes import Struct
from .kernel_input import KernelInput
from .packing import ALL_LANES, allow_all_moves, keep_best_moves, pack
from .patterns import STAR
from .placements import fill_weights
from .scratch import Scratch
from .star_spread import list_star_ends, require_star_ends


@step
def _fill_layer_weights(node: Struct, inputs: KernelInput, scratch: Scratch, margin: float) -> None:
    """Fill a table of weights for each layer. A placement counts only in its highest layer.

    A target's pattern that no source can take weighs 0, as if nothing were placed. A star's must
    stay impossible, since stars are counted.
    """
    table, tables, claimed = inputs.layers.table, scratch.floats, scratch.claimed
    for layer in range(len(table)):
        fill_weights(node, inputs, scratch.candidates, tables, table[layer], margin)
        weights, stars = scratch.layer_weights[layer], scratch.layer_weights[0]
        for band in range(inputs.n_bands):
            simd.store(
                weights, STAR, band, simd.load(stars if layer else tables.weights, STAR, band)
            )
            for pattern in range(STAR + 1, len(weights)):
                weight = simd.load(tables.weights, pattern, band)
                higher, own = claimed[pattern, band] if layer else 0, simd.bits_above(weight, 0.0)
                simd.store(weights, pattern, band, simd.where(own & ~higher, weight, 0.0))
                claimed[pattern, band] = higher | own


@step
def _pack_layers(inputs: KernelInput, scratch: Scratch, allowed: np.ndarray) -> simd.Floats:
    """Bound the objective, in each lane, of the packings that match every held total."""
    layers, automaton, totals = inputs.layers, inputs.one_shift, scratch.floats.totals
    bound, matching = simd.like(totals, 0), ALL_LANES
    for layer in range(len(layers.table)):
        weights = scratch.layer_weights[layer]
        pack(automaton, weights, -math.inf, inputs.n_bands, totals, allowed)
        total = simd.load(totals, inputs.n_bands, automaton.final)
        if layer == len(layers.held):
            return simd.where(matching, total + layers.required_objective, bound)
        # A packing that exceeds a held total, as by counting a source in two bands, says nothing
        # of those that only match it.
        held, tie = layers.held[layer], layers.ties[layer]
        exceeding = matching & simd.bits_above(total, held + tie)
        bound = simd.where(exceeding, simd.like(totals, math.inf), bound)
        matching &= ~simd.bits_above(held - tie, total) & ~exceeding
        if not matching:
            break
        keep_best_moves(automaton, weights, totals, 2 * tie, allowed)
    return bound


@step
def tighten_by_layers(
    node: Struct, inputs: KernelInput, scratch: Scratch, margin: float, cutoff: float
) -> None:
    """Lower the bounds of a node of one shift, in the lanes where they beat ``cutoff``."""
    star_ends, allowed, bounds = scratch.star_ends, scratch.allowed_moves, scratch.floats.bounds
    star_ends[0, 0], star_ends[0, 1], n_ways = 0, 0, 1
    if inputs.spread > -math.inf and inputs.stars_take_room:
        n_ways = list_star_ends(scratch.star_heights, inputs.n_bands, inputs.spread, star_ends)
    _fill_layer_weights(node, inputs, scratch, margin)
    so_far, best = simd.load(bounds, 0, 0), simd.like(bounds, 0)
    for way in range(n_ways):
        allow_all_moves(allowed)
        require_star_ends(inputs.one_shift, star_ends[way, 0], star_ends[way, 1], allowed)
        best = simd.maximum(best, _pack_layers(inputs, scratch, allowed))
        if not simd.bits_above(so_far, simd.maximum(best, cutoff)):
            return
    simd.store(bounds, 0, 0, simd.minimum(best, so_far))
