"""The bound on a box: offer each source to every pattern that it can reach, and pack the offers.

A box's range of y is cut into `LANES` equal parts, which are bounded side by side. For a box of
one pointing, the bound is that pointing's exact score.
"""

import math

import numpy as np

from ..problem import NOTHING, STAR
from . import simd
from .compiled import kernel, step
from .kernel_input import ROWS_AT_ONCE, KernelInput, Scratch
from .nodes import Record, extent_of, gather, set_to_pointing, sift, swing
from .packing import Automaton, pack
from .simd import LANES, Lanes
from .source_branching import pinned_bands
from .sphere import Axes, as_axes, nearest_allowed


@step
def lane_y(box: Record, lane: float) -> float:
    """Return the y of the middle of a lane, at the first start."""
    return box.y + box.d_y * ((2 * lane + 1) / LANES - 1)


@step
def edges_that_fit(fit: Record, y: float, slack: float, spare: float) -> tuple[float, float]:
    """Return the range of y in which a pattern's lower edge may lie to serve a source at ``y``."""
    if fit.high - fit.low < 2 * spare:
        return 1.0, -1.0
    return y - fit.high + spare - slack, y - fit.low - spare + slack


@step
def _offer(
    box: Record, rules: KernelInput, scratch: Scratch, weights: np.ndarray, spare: float
) -> None:
    """Fill ``offers[row, pattern]`` with the greatest weight that can take it, in each lane."""
    field, sources, fits, offers = rules.field, rules.sources, rules.fits, scratch.offers
    n_rows, pitch, per_pitch = field.n_bands + box.starts - 1, field.pitch, 1 / field.pitch
    _clear(offers, n_rows)
    d_turn, n_pins, lane_height = box.d_turn, box.n_pins, 2 * box.d_y / LANES
    # The lower edge of row 0 in lane 0 is the origin of heights.
    origin = lane_y(box, 0.0) - field.half_height
    edges, last_edge = simd.ramp(lane_height), lane_height * (LANES - 1)
    # A source's height is in doubt by half a lane, by the sphere's warp, and by its own swing.
    common_slack = lane_height / 2 + extent_of(box, field).warp
    for spot in scratch.spots[: box.n_spots]:
        source, weight = sources[spot.source], weights[spot.source]
        if weight < 0:
            continue
        slack = common_slack + swing(spot.x, spot.y, d_turn)
        for fit in fits[source.fits_start : source.fits_stop]:
            low, high = edges_that_fit(fit, spot.y - origin, slack, spare)
            row = min(max(math.ceil((low - last_edge) * per_pitch), 0), n_rows)
            # A row too many is harmless, and costs less than a loop whose length varies.
            stop = max(min(math.floor(high * per_pitch) + 1, n_rows), row + ROWS_AT_ONCE)
            if n_pins:
                pin_start, pin_stop = pinned_bands(box, spot.source)
                row, stop = max(row, pin_start), min(stop, pin_stop)
            misses = simd.add(edges, row * pitch - (low + high) / 2)
            pattern, offered, leeway = fit.pattern, weight * fit.share, (high - low) / 2
            while row < stop:
                offer = simd.if_above(simd.absolute(misses), leeway, -math.inf, offered)
                best = simd.maximum(offer, simd.load(offers, row, pattern))
                simd.store(offers, row, pattern, best)
                row, misses = row + 1, simd.add(misses, pitch)
    if box.starts == 1:
        _withdraw(offers, rules.dead_offers)


@step
def _clear(offers: np.ndarray, n_rows: int) -> None:
    for row in range(n_rows):
        for pattern in range(NOTHING + 1, offers.shape[1]):
            simd.store(offers, row, pattern, simd.spread(-math.inf))


@step
def _withdraw(offers: np.ndarray, places: np.ndarray) -> None:
    for place in range(len(places)):
        simd.store(offers, places[place, 0], places[place, 1], simd.spread(-math.inf))


@step
def _tighten(
    box: Record,
    rules: KernelInput,
    scratch: Scratch,
    automaton: Automaton,
    surplus: float,
    as_test: bool,
) -> None:
    """Pack the offers, and lower each bound to the packed weight less ``surplus``.

    Or, ``as_test``, only drop the bound where that leaves nothing.

    The best packing below a stretch of bands, with any packing of the stretch, is a packing below
    the stretch's top. So the difference of the two totals bounds the stretch.
    """
    n_bands, totals, stretches = rules.field.n_bands, scratch.totals, rules.stretches
    pack(automaton, scratch.offers, n_bands + box.starts - 1, totals)
    for start in range(box.starts):
        if box.starts == 1:
            weight = simd.load(totals, n_bands, automaton.final)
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
def _rule_out_few_stars(box: Record, rules: KernelInput, scratch: Scratch) -> None:
    """Drop the bound of each mask that has stars in too few bands."""
    n_bands, count = rules.field.n_bands, simd.spread(0.0)
    for row in range(n_bands + box.starts - 1):
        count = simd.add(count, _has_star(scratch.offers, row))
        start = row - n_bands + 1
        if start >= 0:
            bound = simd.load(scratch.bounds, start, 0)
            simd.store(scratch.bounds, start, 0, simd.if_above(rules.n_stars, count, 0.0, bound))
            count = simd.subtract(count, _has_star(scratch.offers, start))


@step
def _has_star(offers: np.ndarray, row: int) -> Lanes:
    return simd.if_above(simd.load(offers, row, STAR), -math.inf, 1.0, 0.0)


@step
def _sum_of_priorities(box: Record, rules: KernelInput, spots: np.ndarray) -> float:
    """Return the bound that ignores the bands; 0 if a required target or a star is lacking."""
    total, required, stars = 0.0, 0, 0
    for place in range(box.n_spots):
        source = rules.sources[spots[place].source]
        total += source.priority
        required += source.required
        stars += source.star
    return total if required == rules.n_required and stars >= rules.n_stars else 0.0


@step
def bound_box(
    box: Record, rules: KernelInput, scratch: Scratch, spare: float, floor: float
) -> bool:
    """Fill ``bounds[start]`` for a sifted box, unless it plainly cannot beat ``floor``.

    Say whether it was filled.
    """
    ceiling = _sum_of_priorities(box, rules, scratch.spots)
    if ceiling <= floor:
        return False
    for start in range(box.starts):
        simd.store(scratch.bounds, start, 0, simd.spread(ceiling))
    automaton = rules.one_mask if box.starts == 1 else rules.column
    if rules.n_required:
        _offer(box, rules, scratch, rules.duties, spare)
        _tighten(box, rules, scratch, automaton, rules.n_required - 0.5, True)
    _offer(box, rules, scratch, rules.weights, spare)
    _tighten(box, rules, scratch, automaton, rules.bonuses + rules.prices, False)
    if rules.prices and box.starts > 1:
        # Where stars abound, uncounted ones fill every free band, and it is tighter to have none.
        _tighten(box, rules, scratch, rules.starless, rules.bonuses, False)
    if rules.n_stars:
        _rule_out_few_stars(box, rules, scratch)
    return True


@step
def score_near(
    axes: Axes, probe: Record, rules: KernelInput, scratch: Scratch, floor: float
) -> float:
    """Make ``probe`` the nearest allowed pointing, and return its score if that beats ``floor``."""
    set_to_pointing(probe, nearest_allowed(axes, rules.allowed, rules.field.reach))
    gather(probe, rules, scratch.spots)
    sift(probe, rules, scratch.spots, rules.design_margin, True)
    if bound_box(probe, rules, scratch, rules.design_margin, floor):
        return max(scratch.bounds[0, 0, 0], 0.0)
    return 0.0


@kernel
def score_pointings(boxes: np.ndarray, rules: KernelInput, scratch: Scratch) -> None:
    """Move each box's axes to the nearest allowed pointing, and set its bound to the score there.

    If the rules are relaxed for a very large throw, that is a bound on the score.
    """
    for box in boxes:
        box.bound = score_near(as_axes(box.axes), box, rules, scratch, 0.0)
