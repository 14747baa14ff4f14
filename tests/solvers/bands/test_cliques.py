"""The test of nodes with few targets: it loses no mask, and closes what halving cannot."""

import itertools

import astropy.units as u
import numpy as np
import pytest
from hypothesis import assume, given, settings

from astromask import EMIR, MOSFIRE, Instrument, design_mask
from astromask.projection import mask_axes, to_mask_frame
from astromask.solvers.search.nodes import NODE, extent_of, middle_of, stretch_within, swing
from astromask.solvers.search.tasks import CLOSE
from astromask.solvers.tiers import level_problem, levels_of
from tests.placing import placed
from tests.random_designs import checked, random_design
from tests.solvers.bands.test_bounds import (
    HUGE,
    SEEDS,
    frontier_above,
    node_around,
    pointings_in,
    problem_of,
    score_at,
)

PLAIN = Instrument(n_bands=30, band_height=8 * u.arcsec, width=3 * u.arcmin)


def settled(frontier, max_batches):
    """Say whether a search ends within some batches."""
    for _ in range(max_batches):
        frontier.advance(map, close=True)
        if max(frontier.bound, frontier.stuck_bound) <= frontier.incumbent.score * (1 + 1e-9):
            return True
    return False


@pytest.mark.parametrize("instrument", [EMIR, HUGE])
def test_an_offset_changes_no_more_than_the_swing_and_the_stretch(instrument):
    random, field = np.random.default_rng(0), problem_of(placed([0], [0]), instrument).field
    for d_turn, size in itertools.product([0, 1e-4, 0.05], np.geomspace(0.01, 3, 10) * field.reach):
        axes = mask_axes(*np.radians([150, 40]), 1.0)
        (node,) = node_around(axes, random, d_turn, size, shift=2 * field.reach)
        middle, stretch = middle_of(node, extent_of(node, field)), stretch_within(node, field)
        for _, _, there in pointings_in(node, field.pitch, random, 10):
            places = random.uniform(-0.7, 0.7, (20, 2)) * np.radians(field.reach / 3600)
            directions = np.column_stack([places, np.ones(20)]) @ there
            x, y = np.diff(to_mask_frame(np.array(middle), directions))
            true_x, true_y = np.diff(to_mask_frame(there, directions))
            warp = stretch * np.hypot(x, y) + 1e-9
            assert (abs(true_x - x) <= swing(y, x, node.d_turn) + warp).all()
            assert (abs(true_y - y) <= swing(x, y, node.d_turn) + warp).all()


@settings(max_examples=120)
@given(SEEDS)
def test_a_node_is_not_closed_while_one_of_its_pointings_beats_the_score(seed):
    catalog, instrument, angle, options = random_design(seed)
    options = {k: v for k, v in options.items() if k not in ("center", "search_radius")}
    problem, random = problem_of(catalog, instrument, **options), np.random.default_rng(seed)
    axes = mask_axes(catalog.coords.ra.rad[0], catalog.coords.dec.rad[0], angle.to_value(u.rad))
    node = node_around(axes, random, d_turn=0.1, size=3.5, shift=20, n_shifts=random.choice([1, 5]))
    node.y -= node.n_shifts // 2 * problem.field.pitch
    sampled = [there for *_, there in pointings_in(node[0], problem.field.pitch, random, 20)]
    if problem.n_tiers > 1:
        chosen = problem.selector().select(sampled[0], problem.proof_margin)
        assume(chosen is not None)
        levels = levels_of(problem)
        problem = level_problem(problem, levels[: random.integers(len(levels)) + 1], chosen)
    selector = problem.selector()
    best = max(score_at(selector, there) for there in sampled)
    assume(best)
    # With the score just short of the best, nothing else can stand in for a mask that is lost.
    frontier, nodes = frontier_above(problem, best * (1 - 1e-6)), node.view(NODE, np.ndarray).copy()
    while len(nodes) and not (outcome := frontier.refine(nodes, CLOSE)).task["axes"].any():
        nodes = outcome.bounded
    assert outcome.task["score"] >= best * (1 - 1e-9)


def _line(spacing, count):
    return np.arange(count) * spacing * np.exp(0.4j)


@pytest.mark.parametrize(
    ("places", "instrument", "columns", "score"),
    [
        (_line(6.9, 2), MOSFIRE, {}, 1),
        (_line(6.9147 + 0.002, 2), MOSFIRE, {}, 2),
        (np.append(_line(6.9, 2), [70, 70 + 6.9j]), MOSFIRE, {"priority": [1, 2, 4, 8]}, 10),
        (_line(6.9, 2), MOSFIRE, {"priority": [5, np.pi], "tier": [2, 1]}, np.pi),
        (_line(4, 3), PLAIN, {}, 2),
        (_line(4.001, 3), PLAIN, {}, 3),
        (_line(4, 3), PLAIN.replace(dead_bands=(7, 9)), {"required": [True, False, True]}, 2),
        (np.repeat(_line(19, 8), 2), PLAIN, {}, 8),
        (np.repeat(_line(40, 5), 2), PLAIN.replace(throw=16 * u.arcsec), {}, 5),
        (_line(299.999, 2), PLAIN.replace(field_radius=140 * u.arcsec), {}, 1),
        (_line(300, 2), PLAIN, {}, 1),
        (_line(299.99, 2), PLAIN, {}, 2),
    ],
)
def test_targets_at_a_critical_distance_are_settled_in_few_batches(
    places, instrument, columns, score
):
    catalog = placed(places.real, places.imag, **columns)
    assert settled(frontier_above(problem_of(catalog, instrument).without_tiers(), 0), 10)
    mask = checked(design_mask, catalog, instrument)
    assert (mask.score, mask.optimal) == (score, True)


def test_a_neighbour_right_on_the_edge_of_the_sky_circle_is_settled_in_few_batches():
    instrument = PLAIN.replace(isolation=2 * u.arcsec)
    catalog = placed([0, 2.0002, 50], [0, 0, 30], [5, 0, 1])
    assert settled(frontier_above(problem_of(catalog, instrument), 0), 10)
