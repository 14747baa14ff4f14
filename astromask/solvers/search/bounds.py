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
from .lanes import Spot, shrink
from .levels import tighten_by_levels
from .nodes import Struct, set_to_pointing
from .packing import Automaton, pack
from .scratch import Board, Candidates, Scratch
from .sphere import Axes, as_axes, nearest_allowed
from .star_spread import rule_out_bunched
from .weighing import Weighing


@step
def _tighten(
    node: Struct, inputs: KernelInput, board: Board, table: Automaton, surplus: float, as_test: bool
) -> None:
    """Pack the gains, and lower each bound to the packed weight less ``surplus``.

    If ``as_test``, only set the bound to 0 where that difference is not positive.

    The best packing below a stretch of bands, with any packing of the stretch, is a packing below
    the stretch's top. So the difference of the two totals bounds the stretch.
    """
    n_bands, totals, stretches = inputs.field.n_bands, board.totals, inputs.stretches
    pack(table, board.gains, board.empty, n_bands + node.starts - 1, totals)
    for start in range(node.starts):
        if node.starts == 1:
            weight = above = simd.load(totals, n_bands, table.final)
        else:
            weight = above = simd.like(totals, 0)
            for stretch in range(len(stretches)):
                below = simd.load(totals, start + stretches[stretch, 0], 0)
                above = simd.load(totals, start + stretches[stretch, 1], 0)
                weight = simd.add(weight, simd.subtract(above, below))
        bound = simd.if_above(board.full, above, simd.subtract(weight, surplus), board.full)
        so_far = simd.load(board.bounds, start, 0)
        if as_test:
            bound = simd.if_above(bound, 0, so_far, 0)
        simd.store(board.bounds, start, 0, simd.if_above(bound, so_far, so_far, bound))


@step
def _rule_out_few_stars(node: Struct, inputs: KernelInput, board: Board) -> None:
    """Drop the bound of each mask that has stars in too few bands."""
    first, stop = inputs.star_range.first_band, inputs.star_range.stop_band
    count = simd.like(board.gains, 0)
    for row in range(first, stop + node.starts - 1):
        count = simd.add(count, _has_star(board, row))
        start = row - stop + 1
        if start >= 0:
            bound = simd.load(board.bounds, start, 0)
            simd.store(board.bounds, start, 0, simd.if_above(inputs.n_stars, count, 0, bound))
            count = simd.subtract(count, _has_star(board, start + first))


@step
def _has_star(board: Board, row: int) -> simd.Vector:
    return simd.if_above(simd.load(board.gains, STAR, row), board.empty, 1, 0)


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
    board: Board,
    weighing: Weighing,
    margin: float,
) -> bool:
    """Fill ``bounds[start]``, unless there is plainly no guide star. Say whether it was filled."""
    for start in range(node.starts):
        simd.store(board.bounds, start, 0, board.full)
    guiding, candidates = inputs.guiding, scratch.candidates
    if guiding.reach and not rule_out_unguided(
        node, inputs.field, guiding, scratch.guided, board.bounds, margin
    ):
        return False
    automaton = inputs.one_mask if node.starts == 1 else inputs.column
    if inputs.n_required:
        fill_gains(node, inputs, candidates, board, inputs.required_weights, margin)
        _tighten(node, inputs, board, automaton, inputs.n_required - 0.5, True)
    fill_gains(node, inputs, candidates, board, weighing.weights, margin)
    _tighten(node, inputs, board, automaton, weighing.bonuses + weighing.prices, False)
    if weighing.prices and node.starts > 1:
        # Where stars abound, uncounted ones fill every free band, and it is tighter to have none.
        _tighten(node, inputs, board, inputs.starless, weighing.bonuses, False)
    if inputs.n_stars:
        _rule_out_few_stars(node, inputs, board)
    if inputs.spread > -math.inf:
        rule_out_bunched(node, inputs, scratch, board, margin)
    return True


@step
def narrow_roughly(node: Struct, inputs: KernelInput, scratch: Scratch, floor: float) -> Spot:
    """Do as `narrow_exactly` for a node of several starts, in shorts, which tell its cells apart.

    The spot's bound is how far it is above ``floor``, beyond what rounding can explain.
    """
    # Where tiers are held, the priorities are the first tier's, and serve only as a test.
    leading, weighing, board = inputs.levels.leading, inputs.short, scratch.short
    floor, spot = leading or floor, Spot(0.0, 0.0, 0.0)
    may_win = _sum_of_priorities(node, inputs, scratch.candidates, floor) > floor
    if may_win and _bound_lanes(node, inputs, scratch, board, weighing, inputs.proof_margin):
        least = np.floor(min(floor / weighing.unit, simd.MOST_SHORT - 1))
        spot = shrink(node, board.bounds, least, inputs.field.pitch)
    if spot.bound == board.full:
        return Spot(spot.x, spot.y, 0.0)
    if not (leading and spot.bound):
        node.bound = min(node.bound, spot.bound * weighing.unit)
    return Spot(spot.x, spot.y, spot.bound * weighing.unit - floor - weighing.doubt)


@step
def narrow_exactly(
    node: Struct, inputs: KernelInput, scratch: Scratch, margin: float, floor: float
) -> Spot:
    """After `sift`, lower a node's bound and cut it down to what may beat ``floor``."""
    levels, board = inputs.levels, scratch.exact
    ceiling = _sum_of_priorities(node, inputs, scratch.candidates, math.inf)
    if ceiling <= (levels.leading or floor) or not _bound_lanes(
        node, inputs, scratch, board, inputs.exact, margin
    ):
        node.bound = 0.0
        return Spot(0.0, 0.0, 0.0)
    for start in range(node.starts):
        bound = simd.minimum(simd.load(board.bounds, start, 0), ceiling)
        if levels.leading:
            bound = simd.if_above(bound, levels.leading, levels.ceiling, 0.0)
        simd.store(board.bounds, start, 0, bound)
    by_levels = node.starts == 1 and len(levels.weights) > 0
    if by_levels and simd.bits_above(simd.load(board.bounds, 0, 0), floor):
        tighten_by_levels(node, inputs, scratch, margin, floor)
    spot = shrink(node, board.bounds, floor, inputs.field.pitch)
    node.bound = min(node.bound, spot.bound)
    return spot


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
