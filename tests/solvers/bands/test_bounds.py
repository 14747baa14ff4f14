"""The steps of the proof: no pointing escapes the first nodes, and none beats its node's bound."""

import math

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from astromask import EMIR, MOSFIRE, Catalog, NoMaskError
from astromask.design.options import check_options
from astromask.design.preparing.preparation import prepare
from astromask.projection import mask_axes, pointing_of, ra_dec, to_mask_frame
from astromask.solvers.bands.refine import BandRefiner
from astromask.solvers.incumbent import Incumbent, Result
from astromask.solvers.monitor import Monitor
from astromask.solvers.search.driver import Frontier
from astromask.solvers.search.nodes import MAX_SHIFTS, NODE
from astromask.solvers.search.screen import screen_tile
from astromask.solvers.search.sphere import as_axes, moved
from astromask.solvers.search.tasks import BOUND_ONCE
from astromask.solvers.search.tiles import angle_slices, choose_mesh, tiles
from astromask.solvers.tiers import level_problem, levels_of
from tests.placing import placed
from tests.random_designs import instrument_of, random_design

SEEDS = st.integers(0, 10**6)


def problem_of(catalog, instrument, **options):
    try:
        return prepare(catalog, instrument, check_options(catalog, instrument, **options)).problem
    except NoMaskError:
        return assume(False)


def node_around(axes, random, d_turn, size, shift, n_shifts=1):
    """Return a node whose middle is near some axes, and whose pivot is ``shift`` away."""
    node = np.zeros(1, NODE).view(np.recarray)
    node.x, node.y, node.turn = *random.uniform(-shift, shift, 2), random.uniform(-0.1, 0.1)
    node.axes = moved(as_axes(axes), 0.0, -node.x[0], -node.y[0])
    node.d_turn, node.d_x, node.d_y = np.array([d_turn, size, size]) * random.random(3) ** 3
    node.n_shifts, node.bound = n_shifts, np.inf
    return node


def pointings_in(node, pitch, random, count):
    """Yield x, y and the axes of pointings in a node; mostly on its faces, where it is tightest."""
    for _ in range(count):
        turn, x, y = random.uniform(-2, 2, 3).clip(-1, 1) * [node.d_turn, node.d_x, node.d_y]
        x, y = node.x + x, node.y + y + random.integers(node.n_shifts) * pitch
        yield x, y, np.array(moved(as_axes(node.axes), node.turn + turn, x, y))


def score_at(selector, axes):
    """Return what a bound must cover at a pointing: the objective, if held totals are reached."""
    problem = selector.problem
    if (chosen := selector.select(axes, problem.proof_margin)) is None:
        return 0
    totals = problem.totals_of(chosen)
    is_reached = all(np.add(totals[: len(problem.held)], problem.held_ties) >= problem.held)
    return math.fsum(problem.objective[chosen["source"]]) * is_reached


def frontier_above(problem, score):
    return Frontier(problem, BandRefiner, Incumbent(Monitor(), Result(score=score)))


def at_any_level(problem, node, random):
    """Return any one level of tiers, with those above held as at one of a node's pointings."""
    if problem.n_tiers == 1:
        return problem
    ((_, _, there),) = pointings_in(node[0], problem.field.pitch, random, 1)
    chosen = problem.selector().select(there, problem.proof_margin)
    assume(chosen is not None)
    levels = levels_of(problem)
    problem = level_problem(problem, levels[: random.integers(len(levels)) + 1], chosen)
    assume(problem.ceiling())
    return problem


@settings(max_examples=150)
@given(SEEDS, st.sampled_from([1, 1, 2, 7]))
def test_no_pointing_beats_its_nodes_bound(seed, n_shifts):
    catalog, instrument, angle, options = random_design(seed, n_targets=30)
    options = {k: v for k, v in options.items() if k not in ("center", "search_radius")}
    problem, random = problem_of(catalog, instrument, **options), np.random.default_rng(seed)
    axes = mask_axes(catalog.coords.ra.rad[0], catalog.coords.dec.rad[0], angle.to_value(u.rad))
    node = node_around(axes, random, d_turn=0.1, size=3.5, shift=20, n_shifts=n_shifts)
    node.y -= n_shifts // 2 * problem.field.pitch
    problem = at_any_level(problem, node, random)
    bounded = (
        frontier_above(problem, 0).refine(node.view(NODE, np.ndarray).copy(), BOUND_ONCE).bounded
    )
    bound, selector = bounded["bound"].max(initial=0), problem.selector()
    for _, _, there in pointings_in(node[0], problem.field.pitch, random, 25):
        assert score_at(selector, there) <= bound * (1 + 1e-12)


HUGE = EMIR.replace(band_height=60 * u.arcsec, width=50 * u.arcmin, throw=100 * u.arcsec)


@settings(max_examples=30)
@given(SEEDS, st.sampled_from([EMIR, MOSFIRE, HUGE]), st.sampled_from([0, 1e-4, 0.05]))
def test_a_window_lists_every_placement_of_its_pointings_however_curved_the_sky(
    seed, instrument, d_turn
):
    random = np.random.default_rng(seed)
    size = instrument.n_bands * instrument.band_height.value
    catalog = placed(*random.uniform(-size, size, (2, 3000)), nod=random.random(3000) < 0.5)
    problem = problem_of(catalog, instrument)
    axes = mask_axes(*np.radians([150, 40]), random.uniform(0, 7))
    node = node_around(axes, random, d_turn, size=size / 10, shift=5 * size)
    selector = problem.selector()
    listed = selector.placements_in(node.view(NODE, np.ndarray), problem.proof_margin)
    ranges = {(each["source"], each["fit"], each["band"]): each for each in listed}
    for x, y, there in pointings_in(node[0], problem.field.pitch, random, 4):
        exact = selector.placements_at(there, problem.proof_margin)
        assert len(exact) > 50
        wide = np.array([ranges[key] for key in exact[["source", "fit", "band"]].tolist()])
        # Each range, as seen from the pointing, holds the pointing's own exact range.
        for axis, shift in ("x", x), ("y", y):
            assert (wide[f"{axis}_low"] - shift <= exact[f"{axis}_low"] + 1e-8).all()
            assert (wide[f"{axis}_high"] - shift >= exact[f"{axis}_high"] - 1e-8).all()


@pytest.mark.parametrize(("d_turn", "kept"), [(0.1, False), (0.4, True)])
def test_a_node_drops_a_target_only_if_its_sky_is_blocked_at_every_angle(d_turn, kept):
    # The neighbour clears the off-source point once the slit has turned by 0.355 radians.
    catalog = placed([0, 0], [0, 6.41], [1, 0])
    problem, node = problem_of(catalog, EMIR), np.zeros(1, NODE)
    node["axes"], node["d_turn"], node["n_shifts"] = (
        mask_axes(*np.radians([150, 40]), 0),
        d_turn / 2,
        1,
    )
    node["turn"] = d_turn / 2
    selector = problem.selector()
    furthest = mask_axes(*np.radians([150, 40]), d_turn)
    assert bool(score_at(selector, furthest)) == kept
    assert bool(len(selector.placements_in(node, problem.proof_margin))) == kept


def bound_of_node_holding(nodes, axes, pitch):
    """Return the greatest bound of the nodes that hold a pointing."""
    best = 0
    for node in nodes[nodes["axes"][:, 2] @ axes[2] > np.cos(0.005)].view(np.recarray):
        x, y = to_mask_frame(node.axes, axes[2])
        slid = np.array(moved(as_axes(node.axes), 0.0, x, y))
        turn = np.arctan2(axes[1] @ slid[0], axes[1] @ slid[1])
        x, y = x * np.cos(turn) - y * np.sin(turn), x * np.sin(turn) + y * np.cos(turn)
        shift = np.clip(round((y - node.y) / pitch), 0, node.n_shifts - 1)
        offsets = np.abs([turn - node.turn, x - node.x, y - node.y - shift * pitch])
        if (offsets <= np.array([node.d_turn, node.d_x, node.d_y]) + 1e-9).all():
            best = max(best, node.bound)
    return best


@pytest.mark.parametrize("dec", [0, 70, 86])
def test_the_first_nodes_hold_every_pointing_that_beats_the_cutoff(dec):
    random, center = np.random.default_rng(int(dec)), SkyCoord(0, dec, unit="deg")
    # A strip four degrees long, so that it takes several tiles.
    x, y = random.uniform(-7200, 7200, 3000), random.uniform(-300, 300, 3000)
    catalog = Catalog(placed(x, y, center=center).coords, random.integers(1, 9, 3000))
    problem = problem_of(catalog, EMIR, position_angle=[(358, 3)] * u.deg)
    mesh, selector, cutoff = choose_mesh(problem.field), problem.selector(), 30.0
    found = tiles(problem)
    assert len(found) > 1
    turns = (angle_slices(tile, problem.allowed, mesh.d_turn) for tile in found)
    screened = map(screen_tile, [problem] * 9, found, [mesh] * 9, turns, [cutoff] * 9)
    nodes, n_tested = np.concatenate(list(screened)), 0
    for direction in random.choice(problem.sources["direction"], 60):
        ra, dec_, _ = pointing_of(
            np.array(moved(as_axes(mask_axes(*ra_dec(direction), 0)), 0.0, 9, 9))
        )
        axes = mask_axes(ra, dec_, np.radians(random.choice([-2, 3, random.uniform(-2, 3)])))
        if (score := score_at(selector, axes)) > cutoff:
            assert bound_of_node_holding(nodes, axes, problem.field.pitch) >= score
            n_tested += 1
    assert n_tested > 30


@pytest.mark.parametrize(("pitch", "width"), [(0.2, 3600), (7, 0.2), (170, 3600)])
def test_the_first_nodes_fit_the_scratch_space_whatever_the_shape_of_the_field(pitch, width):
    angles, none = np.linspace(0, 6.28, 300), 0 * u.arcsec
    sizes = {"band_height": pitch * u.arcsec, "width": width * u.arcsec}
    instrument = instrument_of(20, lower_zone=none, upper_zone=none, throw=none, **sizes)
    problem = problem_of(placed(3000 * np.cos(angles), 3000 * np.sin(angles)), instrument)
    mesh, tile = choose_mesh(problem.field), tiles(problem)[0]
    nodes = screen_tile(problem, tile, mesh, np.array([[0.3, mesh.d_turn]]), 0.0)
    assert 1 <= nodes["n_shifts"].max() <= MAX_SHIFTS
