"""The bound on a node: let each source take every placement that it can reach, and pack them.

A node's range of y is cut into `N_STRIPS` equal strips, which are bounded side by side. For a
node of one pointing, the bound is that pointing's exact score.
"""

import math

import numpy as np

from ..problem import STAR
from . import simd
from .candidates import gather, sift
from .compiled import kernel, step
from .gains import fill_gains
from .guiding import rule_out_unguided
from .kernel_input import Candidates, KernelInput, Scratch
from .levels import tighten_by_levels
from .nodes import Struct, set_to_pointing
from .packing import Automaton, pack
from .sphere import Axes, as_axes, nearest_allowed
from .star_spread import rule_out_bunched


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
def _sum_of_priorities(node: Struct, inputs: KernelInput, candidates: Candidates) -> float:
    """Return the bound that ignores the bands; 0 if a required target or a star is lacking."""
    total, required, stars = 0.0, 0, 0
    for place in range(node.n_candidates):
        source = inputs.sources[candidates.source[place]]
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
    # Where tiers are held, the priorities are the first tier's, and serve only as a test.
    leading = inputs.levels.leading
    if ceiling <= (leading or floor):
        return False
    for start in range(node.starts):
        simd.store(scratch.bounds, start, 0, simd.spread(ceiling))
    guiding = inputs.guiding
    if guiding.reach and not rule_out_unguided(node, inputs.field, guiding, scratch, margin):
        return False
    automaton = inputs.one_mask if node.starts == 1 else inputs.column
    if inputs.n_required:
        fill_gains(node, inputs, scratch, inputs.required_weights, margin)
        _tighten(node, inputs, scratch, automaton, inputs.n_required - 0.5, True)
    fill_gains(node, inputs, scratch, inputs.weights, margin)
    _tighten(node, inputs, scratch, automaton, inputs.bonuses + inputs.prices, False)
    if inputs.prices and node.starts > 1:
        # Where stars abound, uncounted ones fill every free band, and it is tighter to have none.
        _tighten(node, inputs, scratch, inputs.starless, inputs.bonuses, False)
    if inputs.n_stars:
        _rule_out_few_stars(node, inputs, scratch)
    if inputs.spread > -math.inf:
        rule_out_bunched(node, inputs, scratch, margin)
    for start in range(node.starts if leading else 0):
        bound = simd.load(scratch.bounds, start, 0)
        bound = simd.if_above(bound, leading, inputs.levels.ceiling, 0.0)
        simd.store(scratch.bounds, start, 0, bound)
    by_levels = node.starts == 1 and len(inputs.levels.weights) > 0
    if by_levels and simd.bits_above(simd.load(scratch.bounds, 0, 0), floor):
        tighten_by_levels(node, inputs, scratch, margin, floor)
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
