"""The bound of a node: let each source take every placement that it can reach, and pack them.

All the lanes and shifts of a node are bounded at once, and the node then shrinks to those that may
beat the incumbent. For a node of one pointing, the bound is that pointing's exact score.
"""

import math

import numpy as np

from ..compiler import simd, step
from ..search.candidates import Candidates, gather, sift
from ..search.guiding import rule_out_unguided
from ..search.lanes import NO_LANE, Lane, shrink
from ..search.nodes import Struct, set_to_pointing
from ..search.sphere import Axes, nearest_allowed
from .kernel_input import KernelInput
from .layer_bound import tighten_by_layers
from .packing import Automaton, pack
from .patterns import STAR
from .placements import fill_weights
from .scratch import Scratch, Tables
from .star_spread import rule_out_bunched
from .weights import Weights


@step
def _tighten(
    node: Struct,
    inputs: KernelInput,
    tables: Tables,
    automaton: Automaton,
    surplus: float,
    only_rule_out: bool,
) -> None:
    """Pack the table of weights, and lower each bound to the packed weight less ``surplus``.

    If ``only_rule_out``, only set the bound to 0 where that difference is not positive.

    One packing serves every shift. The best packing below a stretch of bands, with any packing of
    the stretch, is a packing below the stretch's top. So the difference of the two totals bounds
    the stretch.
    """
    n_bands, totals, stretches = inputs.n_bands, tables.totals, inputs.stretches
    pack(automaton, tables.weights, tables.empty, n_bands + node.n_shifts - 1, totals, None)
    for shift in range(node.n_shifts):
        if node.n_shifts == 1:
            weight = above = simd.load(totals, n_bands, automaton.final)
        else:
            weight = above = simd.like(totals, 0)
            for stretch in range(len(stretches)):
                below = simd.load(totals, shift + stretches[stretch, 0], 0)
                above = simd.load(totals, shift + stretches[stretch, 1], 0)
                weight = simd.add(weight, simd.subtract(above, below))
        bound = simd.if_above(tables.full, above, simd.subtract(weight, surplus), tables.full)
        so_far = simd.load(tables.bounds, shift, 0)
        if only_rule_out:
            bound = simd.if_above(bound, 0, so_far, 0)
        simd.store(tables.bounds, shift, 0, simd.minimum(bound, so_far))


@step
def _rule_out_few_stars(node: Struct, inputs: KernelInput, tables: Tables) -> None:
    """Set the bound to 0 for each mask that has stars in too few bands."""
    start, stop = inputs.star_range.start_band, inputs.star_range.stop_band
    count = simd.like(tables.weights, 0)
    for band in range(start, stop + node.n_shifts - 1):
        count = simd.add(count, _has_star(tables, band))
        shift = band - stop + 1
        if shift >= 0:
            bound = simd.load(tables.bounds, shift, 0)
            simd.store(tables.bounds, shift, 0, simd.if_above(inputs.n_stars, count, 0, bound))
            count = simd.subtract(count, _has_star(tables, shift + start))


@step
def _has_star(tables: Tables, band: int) -> simd.Vector:
    return simd.if_above(simd.load(tables.weights, STAR, band), tables.empty, 1, 0)


@step
def _sum_of_priorities(
    node: Struct, inputs: KernelInput, candidates: Candidates, enough: float
) -> float:
    """Return the bound that ignores the bands; 0 if a required target or a star is lacking.

    It stops adding once it is above ``enough``.
    """
    total, required, stars = 0.0, 0, 0
    for place in range(node.n_candidates):
        source = inputs.sky.sources[candidates.source[place]]
        total += source.priority
        required += source.required
        stars += source.star
        if total > enough and required == inputs.n_required and stars >= inputs.n_stars:
            break
    return total if required == inputs.n_required and stars >= inputs.n_stars else 0.0


@step
def _bound_lanes(
    node: Struct,
    inputs: KernelInput,
    scratch: Scratch,
    tables: Tables,
    weights: Weights,
    margin: float,
) -> bool:
    """Fill ``bounds[shift]`` under every rule. Return False instead if there is no guide star."""
    for shift in range(node.n_shifts):
        simd.store(tables.bounds, shift, 0, tables.full)
    guiding, candidates = inputs.sky.guiding, scratch.candidates
    if guiding.reach and not rule_out_unguided(
        node, inputs.sky.field, guiding, scratch.guided, tables.bounds, margin
    ):
        return False
    automaton = inputs.one_shift if node.n_shifts == 1 else inputs.many_shifts
    if inputs.n_required:
        fill_weights(node, inputs, candidates, tables, inputs.required_weights, margin)
        _tighten(node, inputs, tables, automaton, 2 * inputs.n_required - 1, True)
    fill_weights(node, inputs, candidates, tables, weights.of_sources, margin)
    _tighten(node, inputs, tables, automaton, weights.bonuses + weights.prices, False)
    if weights.prices and node.n_shifts > 1:
        # Where stars abound, uncounted ones fill every free band, and it is tighter to have none.
        _tighten(node, inputs, tables, inputs.starless, weights.bonuses, False)
    if inputs.n_stars:
        _rule_out_few_stars(node, inputs, tables)
    if inputs.spread > -math.inf:
        rule_out_bunched(node, inputs, scratch, tables, margin)
    return True


@step
def _shrink_in_integers(
    node: Struct, inputs: KernelInput, scratch: Scratch, weights: Weights, cutoff: float
) -> Lane:
    """Shrink a sifted node to where whole weights may beat ``cutoff``; return its best lane."""
    tables, best = scratch.integers, NO_LANE
    if _bound_lanes(node, inputs, scratch, tables, weights, inputs.proof_margin):
        in_units = np.floor(min(cutoff / weights.unit, simd.MOST_SHORT - 1))
        best = shrink(node, tables.bounds, in_units, inputs.sky.field.pitch)
    return Lane(
        best.x, best.y, math.inf if best.bound == tables.full else best.bound * weights.unit
    )


@step
def bound_in_integers(
    node: Struct, inputs: KernelInput, scratch: Scratch, cutoff: float
) -> tuple[Lane, bool]:
    """Bound and shrink a sifted node of several shifts, quickly, with priorities rounded up.

    Return its best lane, and whether rounding is too small to be what keeps the node open. If so,
    `bound_in_floats` would not close it either.
    """
    # Where tiers are held, the first of them is tested alone before the objective is bounded.
    first_tier, best = inputs.layers.first_tier_cutoff, NO_LANE
    to_beat = first_tier or cutoff
    if _sum_of_priorities(node, inputs, scratch.candidates, to_beat) > to_beat:
        best = _shrink_in_integers(node, inputs, scratch, inputs.integer_weights, to_beat)
    is_clearly_open = to_beat + inputs.integer_weights.rounding_error < best.bound < math.inf
    if first_tier and best.bound:
        if node.n_shifts == 1:
            return best, False
        sift(node, inputs.sky, scratch.candidates, inputs.proof_margin, False)
        best = _shrink_in_integers(node, inputs, scratch, inputs.lagrangian_weights, cutoff)
    node.bound = min(node.bound, best.bound)
    return best, is_clearly_open


@step
def bound_in_floats(
    node: Struct, inputs: KernelInput, scratch: Scratch, margin: float, cutoff: float
) -> Lane:
    """Bound a sifted node, shrink it to what may beat ``cutoff``, and return its best lane."""
    layers, tables = inputs.layers, scratch.floats
    ceiling = _sum_of_priorities(node, inputs, scratch.candidates, math.inf)
    if ceiling <= (layers.first_tier_cutoff or cutoff) or not _bound_lanes(
        node, inputs, scratch, tables, inputs.float_weights, margin
    ):
        node.bound = 0.0
        return NO_LANE
    for shift in range(node.n_shifts):
        bound = simd.minimum(simd.load(tables.bounds, shift, 0), ceiling)
        if layers.first_tier_cutoff:
            bound = simd.if_above(bound, layers.first_tier_cutoff, layers.ceiling, 0.0)
        simd.store(tables.bounds, shift, 0, bound)
    by_layers = node.n_shifts == 1 and len(layers.table) > 0
    if by_layers and simd.bits_above(simd.load(tables.bounds, 0, 0), cutoff):
        tighten_by_layers(node, inputs, scratch, margin, cutoff)
    best = shrink(node, tables.bounds, cutoff, inputs.sky.field.pitch)
    node.bound = min(node.bound, best.bound)
    return best


@step
def score_near(
    axes: Axes, probe: Struct, inputs: KernelInput, scratch: Scratch, cutoff: float
) -> float:
    """Make ``probe`` the nearest allowed pointing, and return its score if that beats ``cutoff``.

    If the problem is relaxed for a very large throw, that is only a bound on the score.
    """
    sky = inputs.sky
    set_to_pointing(probe, nearest_allowed(axes, sky.allowed, sky.field.reach))
    gather(probe, sky, scratch.candidates)
    sift(probe, sky, scratch.candidates, inputs.design_margin, True)
    return bound_in_floats(probe, inputs, scratch, inputs.design_margin, cutoff).bound
