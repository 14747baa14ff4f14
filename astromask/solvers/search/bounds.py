"""The bound on a node: let each source take every placement that it can reach, and pack them.

All the `lanes` of a node are bounded side by side. For a node of one pointing, the bound is that
pointing's exact score.
"""

import math

import numpy as np

from ..problem import STAR
from . import simd
from .candidates import gather, sift
from .compiled import kernel, step
from .gains import fill_gains
from .guiding import rule_out_unguided
from .kernel_input import KernelInput
from .lanes import NO_LANE, Lane, shrink
from .levels import tighten_by_levels
from .nodes import Struct, set_to_pointing
from .packing import Automaton, pack
from .scratch import Candidates, Scratch, Tables
from .sphere import Axes, as_axes, nearest_allowed
from .star_spread import rule_out_bunched
from .weighing import Weighing


@step
def _tighten(
    node: Struct,
    inputs: KernelInput,
    tables: Tables,
    automaton: Automaton,
    surplus: float,
    as_test: bool,
) -> None:
    """Pack the gains, and lower each bound to the packed weight less ``surplus``.

    If ``as_test``, only set the bound to 0 where that difference is not positive.

    The best packing below a stretch of bands, with any packing of the stretch, is a packing below
    the stretch's top. So the difference of the two totals bounds the stretch.
    """
    n_bands, totals, stretches = inputs.field.n_bands, tables.totals, inputs.stretches
    pack(automaton, tables.gains, tables.empty, n_bands + node.starts - 1, totals)
    for start in range(node.starts):
        if node.starts == 1:
            weight = above = simd.load(totals, n_bands, automaton.final)
        else:
            weight = above = simd.like(totals, 0)
            for stretch in range(len(stretches)):
                below = simd.load(totals, start + stretches[stretch, 0], 0)
                above = simd.load(totals, start + stretches[stretch, 1], 0)
                weight = simd.add(weight, simd.subtract(above, below))
        bound = simd.if_above(tables.full, above, simd.subtract(weight, surplus), tables.full)
        so_far = simd.load(tables.bounds, start, 0)
        if as_test:
            bound = simd.if_above(bound, 0, so_far, 0)
        simd.store(tables.bounds, start, 0, simd.minimum(bound, so_far))


@step
def _rule_out_few_stars(node: Struct, inputs: KernelInput, tables: Tables) -> None:
    """Drop the bound of each mask that has stars in too few bands."""
    first, stop = inputs.star_range.first_band, inputs.star_range.stop_band
    count = simd.like(tables.gains, 0)
    for row in range(first, stop + node.starts - 1):
        count = simd.add(count, _has_star(tables, row))
        start = row - stop + 1
        if start >= 0:
            bound = simd.load(tables.bounds, start, 0)
            simd.store(tables.bounds, start, 0, simd.if_above(inputs.n_stars, count, 0, bound))
            count = simd.subtract(count, _has_star(tables, start + first))


@step
def _has_star(tables: Tables, row: int) -> simd.Vector:
    return simd.if_above(simd.load(tables.gains, STAR, row), tables.empty, 1, 0)


@step
def _sum_of_priorities(
    node: Struct, inputs: KernelInput, candidates: Candidates, enough: float
) -> float:
    """Return the bound that ignores the bands; 0 if a required target or a star is lacking.

    It stops adding once it is above ``enough``.
    """
    total, required, stars = 0.0, 0, 0
    for place in range(node.n_candidates):
        source = inputs.sources[candidates.source[place]]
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
    weighing: Weighing,
    margin: float,
) -> bool:
    """Fill ``bounds[start]``, unless there is plainly no guide star. Say whether it was filled."""
    for start in range(node.starts):
        simd.store(tables.bounds, start, 0, tables.full)
    guiding, candidates = inputs.guiding, scratch.candidates
    if guiding.reach and not rule_out_unguided(
        node, inputs.field, guiding, scratch.guided, tables.bounds, margin
    ):
        return False
    automaton = inputs.one_mask if node.starts == 1 else inputs.column
    if inputs.n_required:
        fill_gains(node, inputs, candidates, tables, inputs.required_weights, margin)
        _tighten(node, inputs, tables, automaton, 2 * inputs.n_required - 1, True)
    fill_gains(node, inputs, candidates, tables, weighing.weights, margin)
    _tighten(node, inputs, tables, automaton, weighing.bonuses + weighing.prices, False)
    if weighing.prices and node.starts > 1:
        # Where stars abound, uncounted ones fill every free band, and it is tighter to have none.
        _tighten(node, inputs, tables, inputs.starless, weighing.bonuses, False)
    if inputs.n_stars:
        _rule_out_few_stars(node, inputs, tables)
    if inputs.spread > -math.inf:
        rule_out_bunched(node, inputs, scratch, tables, margin)
    return True


@step
def narrow_roughly(
    node: Struct, inputs: KernelInput, scratch: Scratch, floor: float
) -> tuple[Lane, bool]:
    """Do as `narrow_exactly` for a node of several starts, in shorts, which tell its slabs apart.

    Also say whether the node beats ``floor`` by more than rounding can explain.
    """
    # Where tiers are held, the priorities are the first tier's, and serve only as a test.
    leading, weighing, tables = inputs.levels.leading, inputs.short, scratch.short
    floor, best = leading or floor, NO_LANE
    may_win = _sum_of_priorities(node, inputs, scratch.candidates, floor) > floor
    if may_win and _bound_lanes(node, inputs, scratch, tables, weighing, inputs.proof_margin):
        least = np.floor(min(floor / weighing.unit, simd.MOST_SHORT - 1))
        best = shrink(node, tables.bounds, least, inputs.field.pitch)
    bound = math.inf if best.bound == tables.full else best.bound * weighing.unit
    if not (leading and bound):
        node.bound = min(node.bound, bound)
    return Lane(best.x, best.y, bound), floor + weighing.rounding_error < bound < math.inf


@step
def narrow_exactly(
    node: Struct, inputs: KernelInput, scratch: Scratch, margin: float, floor: float
) -> Lane:
    """After `sift`, lower a node's bound and cut it down to what may beat ``floor``."""
    levels, tables = inputs.levels, scratch.exact
    ceiling = _sum_of_priorities(node, inputs, scratch.candidates, math.inf)
    if ceiling <= (levels.leading or floor) or not _bound_lanes(
        node, inputs, scratch, tables, inputs.exact, margin
    ):
        node.bound = 0.0
        return NO_LANE
    for start in range(node.starts):
        bound = simd.minimum(simd.load(tables.bounds, start, 0), ceiling)
        if levels.leading:
            bound = simd.if_above(bound, levels.leading, levels.ceiling, 0.0)
        simd.store(tables.bounds, start, 0, bound)
    by_levels = node.starts == 1 and len(levels.weights) > 0
    if by_levels and simd.bits_above(simd.load(tables.bounds, 0, 0), floor):
        tighten_by_levels(node, inputs, scratch, margin, floor)
    best = shrink(node, tables.bounds, floor, inputs.field.pitch)
    node.bound = min(node.bound, best.bound)
    return best


@step
def score_near(
    axes: Axes, probe: Struct, inputs: KernelInput, scratch: Scratch, floor: float
) -> float:
    """Make ``probe`` the nearest allowed pointing, and return its score if that beats ``floor``."""
    set_to_pointing(probe, nearest_allowed(axes, inputs.allowed, inputs.field.reach))
    gather(probe, inputs, scratch.candidates)
    sift(probe, inputs, scratch.candidates, inputs.design_margin, True)
    return narrow_exactly(probe, inputs, scratch, inputs.design_margin, floor).bound


@kernel
def score_pointings(nodes: np.ndarray, inputs: KernelInput, scratch: Scratch) -> None:
    """Move each node's axes to the nearest allowed pointing, and set its bound to the score there.

    If the problem is relaxed for a very large throw, that is a bound on the score.
    """
    for node in nodes:
        node.bound = score_near(as_axes(node.axes), node, inputs, scratch, 0.0)
