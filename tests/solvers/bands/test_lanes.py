"""A node that is cut down, in floats or in shorts, keeps every pointing that may still win."""

import astropy.units as u
import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from astromask import EMIR, MOSFIRE, design_mask
from astromask.projection import mask_axes
from astromask.solvers.bands.weights import integer_weights
from astromask.solvers.compiler.simd import MOST_SHORT
from astromask.solvers.search.nodes import NODE, nodes_at
from astromask.solvers.search.tasks import BOUND_ONCE
from astromask.solvers.tiers import level_problem, levels_of
from tests.placing import placed
from tests.random_designs import random_design
from tests.solvers.bands.test_bounds import (
    SEEDS,
    at_any_level,
    frontier_above,
    node_around,
    pointings_in,
    problem_of,
    score_at,
)

NORTH_UP = mask_axes(*np.radians([150, 40]), 0)
PRIORITIES = {
    "equal": lambda random, count: np.full(count, 0.7),
    "whole": lambda random, count: random.integers(1, 100, count),
    "real": lambda random, count: random.uniform(1, 2, count),
    "far apart": lambda random, count: 10 ** random.uniform(-9, 9, count),
}


def assert_keeps_winners(problem, node, random, change=lambda inputs: inputs):
    """Cut a node down for a score just short of each of its best sampled pointings in turn."""
    pitch, selector = problem.field.pitch, problem.selector()
    sampled = [
        (score_at(selector, there), x, y)
        for x, y, there in pointings_in(node[0], pitch, random, 20)
    ]
    winners = [each for each in sorted(sampled)[-4:] if each[0]]
    assume(winners)
    for score, x, y in winners:
        frontier = frontier_above(problem, score * (1 - 1e-9))
        frontier.refiner.inputs = change(frontier.refiner.inputs)
        (left,) = frontier.refine(node.view(NODE, np.ndarray).copy(), BOUND_ONCE).bounded
        shift = np.clip(round((y - left["y"]) / pitch), 0, left["n_shifts"] - 1)
        assert abs(x - left["x"]) <= left["d_x"] + 1e-9
        assert abs(y - left["y"] - shift * pitch) <= left["d_y"] + 1e-9
        assert left["bound"] >= score * (1 - 1e-12)


@settings(max_examples=150)
@given(SEEDS, st.sampled_from([1, 2, 7, 7]))
def test_under_every_rule(seed, n_shifts):
    catalog, instrument, angle, options = random_design(seed, n_targets=30, chance=0.4)
    options = {k: v for k, v in options.items() if k not in ("center", "search_radius")}
    problem, random = problem_of(catalog, instrument, **options), np.random.default_rng(seed)
    axes = mask_axes(catalog.coords.ra.rad[0], catalog.coords.dec.rad[0], angle.to_value(u.rad))
    node = node_around(axes, random, d_turn=0.1, size=3.5, shift=20, n_shifts=n_shifts)
    node.y, node.d_x = node.y - n_shifts // 2 * problem.field.pitch, random.uniform(0, 30)
    assert_keeps_winners(at_any_level(problem, node, random), node, random)


def tall_node(seed, instrument, kind):
    random = np.random.default_rng(seed)
    x, y = random.uniform([[-250], [-700]], [[250], [700]], (2, 500))
    priority = PRIORITIES[kind](random, 500)
    catalog = placed(x, y, priority, nod=random.random(500) < 0.7, alignment=np.arange(500) < 150)
    problem = problem_of(catalog, instrument)
    node = node_around(NORTH_UP, random, d_turn=0.02, size=3.5, shift=50, n_shifts=120)
    node.y, node.d_x = node.y - 60 * problem.field.pitch, random.uniform(0, 70)
    return problem, node, random


@settings(max_examples=40)
@given(SEEDS, st.sampled_from([EMIR, MOSFIRE]), st.sampled_from(sorted(PRIORITIES)))
def test_up_the_tallest_node(seed, instrument, kind):
    assert_keeps_winners(*tall_node(seed, instrument, kind))


@settings(max_examples=15)
@given(SEEDS, st.sampled_from([EMIR, MOSFIRE]), st.sampled_from([20, 35, 200]))
def test_where_sums_are_too_great_for_shorts(seed, instrument, factor):
    def finer(inputs):
        weights, bonuses, prices, unit, rounding_error = inputs.integer_weights
        scaled = weights * factor, bonuses * factor, prices * factor, unit / factor, rounding_error
        return inputs._replace(integer_weights=type(inputs.integer_weights)(*scaled))

    assert_keeps_winners(*tall_node(seed, instrument, "whole"), finer)


def test_a_tall_node_is_cut_down_to_the_x_bin_that_sees_both_targets():
    # Only a centre from 35 to 45 arcsec has both within its half-width of 90.
    problem = problem_of(placed([-45, 125], [-60, 60]), MOSFIRE)
    node = nodes_at(NORTH_UP)
    node["d_x"], node["d_y"], node["n_shifts"] = 60, 3, 5
    (left,) = frontier_above(problem, 1).refine(node, BOUND_ONCE).bounded
    assert (left["x"], left["d_x"], left["bound"]) == (45, 15, 2)


def test_a_required_target_that_may_be_in_two_bands_keeps_no_other_out_of_the_bound():
    # A turn of 0.03 takes the required target from the band of the last into the band below.
    y = np.array([-1.3, 5 * 7.235, 0]) + 7.235
    catalog = placed([100, 0, 0], y, [1, np.pi, 5], nod=False, required=[True, False, False])
    problem = problem_of(catalog.replace(tier=[1, 1, 2]), EMIR)
    node = nodes_at(NORTH_UP, [(0, 0.06)])
    turned = (mask_axes(*np.radians([150, 40]), turn) for turn in np.linspace(-0.06, 0.06, 13))
    masks = (problem.selector().select(axes, problem.proof_margin) for axes in turned)
    best = next(chosen for chosen in masks if chosen is not None and len(chosen) == 3)
    problem = level_problem(problem, levels_of(problem), best)
    assert problem.held
    assert frontier_above(problem, 0).refine(node, BOUND_ONCE).bounded["bound"].tolist() == [5]


def test_the_very_last_lane_is_kept():
    # Both targets fit one band each only in the last x bin, and within 0.6 arcsec of y = 4.4.
    y = 4.4 + (np.array([9, 10]) + 0.5) * MOSFIRE.band_height.value
    node = nodes_at(NORTH_UP)
    node["d_x"], node["d_y"], node["n_shifts"] = 60, 3.98, 2
    problem = problem_of(placed([130, 130], y), MOSFIRE)
    (left,) = frontier_above(problem, 1).refine(node, BOUND_ONCE).bounded
    assert left["x"] == 45
    assert left["y"] + left["d_y"] == pytest.approx(3.98)


def test_half_shares_of_equal_priorities_are_not_rounded_up():
    problem = problem_of(placed([0, 0], [-20, 20]), EMIR.replace(throw=110 * u.arcsec))
    node = nodes_at(NORTH_UP)
    node["y"], node["d_y"], node["n_shifts"] = 50, 3, 3
    assert frontier_above(problem, 0).refine(node, BOUND_ONCE).bounded["bound"].tolist() == [2]


def test_the_least_priorities_that_a_float_can_hold_still_give_a_mask():
    random = np.random.default_rng(0)
    places, counts = random.uniform(-200, 200, (2, 60)), random.integers(2, 9, 60)
    plain, tiny = (design_mask(placed(*places, counts * unit), MOSFIRE) for unit in (1, 5e-324))
    assert (tiny.score, tiny.optimal) == (plain.score * 5e-324, True)


@pytest.mark.parametrize(("d_turn", "bound"), [(0.01, 1), (0.065, 2)])
def test_an_x_bin_allows_for_the_turn_that_brings_two_targets_into_line(d_turn, bound):
    # They are 20 arcsec apart in x, and within 2 after a turn of 0.06.
    problem = problem_of(placed([-10, 10], [-150, 150], x_limits=[-1, 1] * u.arcsec), MOSFIRE)
    node = nodes_at(NORTH_UP, [(0, d_turn)])
    node["d_x"], node["d_y"], node["n_shifts"] = 12, 3, 2
    assert frontier_above(problem, 0).refine(node, BOUND_ONCE).bounded["bound"].tolist() == [bound]


@pytest.mark.parametrize(
    ("priority", "counts", "unit"),
    [([0.7, 0.7], [1, 1], 0.7), ([100, 250, 1000], [2, 5, 20], 50), ([0.3, 1.1], [3, 11], 0.1)],
)
def test_priorities_with_a_common_unit_are_not_rounded(priority, counts, unit):
    problem = problem_of(
        placed(np.zeros(len(priority)), 30 * np.arange(len(priority)), priority), EMIR
    )
    weights = integer_weights(problem, 180)
    assert (weights.of_sources.tolist(), weights.unit, weights.rounding_error) == (counts, unit, 0)


def test_other_priorities_are_rounded_up_however_small():
    priority = np.array([np.pi, 1e12, 1e-12])
    weights = integer_weights(problem_of(placed([0, 0, 0], [0, 30, 60], priority), EMIR), 180)
    assert (weights.of_sources * weights.unit >= priority * (1 - 1e-15)).all()
    assert weights.of_sources.sum() < MOST_SHORT
    assert weights.rounding_error > 0


@pytest.mark.parametrize(
    ("instrument", "options", "stays_open"),
    [
        # MOSFIRE's stars keep 20 arcsec from the edges, which leaves 326.99 arcsec and 42 bands.
        (MOSFIRE, {"alignment_spread": 326.9 * u.arcsec}, True),
        (MOSFIRE, {"alignment_spread": 327 * u.arcsec}, False),
        (MOSFIRE, {"alignment_stars": 42}, True),
        (MOSFIRE, {"alignment_stars": 43}, False),
        (MOSFIRE.replace(dead_bands=(3,)), {"alignment_spread": 322 * u.arcsec}, False),
        (MOSFIRE.replace(alignment_rim=107 * u.arcsec), {"alignment_spread": 3.3 * u.arcmin}, True),
        (
            MOSFIRE.replace(alignment_rim=107 * u.arcsec),
            {"alignment_spread": 3.4 * u.arcmin},
            False,
        ),
    ],
)
def test_a_tall_node_closes_at_once_if_no_mask_has_room_for_its_stars(
    instrument, options, stays_open
):
    y = np.arange(-400, 800, 1.1)
    catalog = placed(60 * np.sin(y), y, alignment=np.arange(len(y)) > 0)
    node = nodes_at(NORTH_UP)
    node["y"], node["d_y"], node["n_shifts"] = -400, 3.9, 100
    frontier = frontier_above(problem_of(catalog, instrument, **options), 0)
    assert len(frontier.refine(node, BOUND_ONCE).bounded) == stays_open
