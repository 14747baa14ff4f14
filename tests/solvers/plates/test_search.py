"""The bound of a node and the whole search, for cut masks."""

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from hypothesis import given, settings
from hypothesis import strategies as st

from astromask import DEIMOS, InputError, design_mask
from astromask.instrument import layout_of
from astromask.solvers.incumbent import Incumbent, Result
from astromask.solvers.monitor import Monitor
from astromask.solvers.plates.geometry import spectrum_y
from astromask.solvers.plates.refine import PlateRefiner
from astromask.solvers.search.driver import Frontier
from astromask.solvers.search.nodes import NODE
from astromask.solvers.search.sphere import as_axes, moved
from astromask.solvers.search.tasks import BOUND_ONCE
from tests.placing import at, placed
from tests.random_designs import catalog_at, checked, compared, totals_of
from tests.random_plates import plate_of, random_plate
from tests.solvers.bands.test_bounds import (
    SEEDS,
    at_any_level,
    node_around,
    pointings_in,
    problem_of,
    score_at,
)
from tests.solvers.plates.test_selector import middle_of, totals


def bounded(problem, node, score):
    frontier = Frontier(problem, PlateRefiner, Incumbent(Monitor(), Result(score=score)))
    return frontier.refine(node.view(NODE, np.ndarray).copy(), BOUND_ONCE).bounded


@settings(max_examples=80)
@given(SEEDS, st.sampled_from([0.01, 0.3, 1]))
def test_a_node_keeps_every_pointing_that_beats_the_incumbent(seed, size):
    catalog, instrument, angle, options = random_plate(seed, n_targets=40)
    problem, random = problem_of(catalog, instrument, **options), np.random.default_rng(seed)
    node = node_around(middle_of(catalog, angle), random, 0.1 * size, 12 * size, shift=20)
    problem = at_any_level(problem, node, random)
    selector = problem.selector()
    for x, y, there in pointings_in(node[0], 0, random, 6):
        if score := score_at(selector, there):
            (left,) = bounded(problem, node, score * (1 - 1e-9))
            assert score <= left["bound"] * (1 + 1e-12)
            assert abs(x - left["x"]) <= left["d_x"] + 1e-9
            assert abs(y - left["y"]) <= left["d_y"] + 1e-9


@settings(max_examples=40)
@given(SEEDS)
def test_the_bound_of_one_pointing_is_its_score(seed):
    catalog, instrument, angle, options = random_plate(seed, n_targets=40)
    problem = problem_of(catalog, instrument, **options).without_tiers()
    axes = middle_of(catalog, angle)
    node = node_around(axes, np.random.default_rng(seed), 0, 0, shift=0)
    node.turn = 0
    assert not len(bounded(problem, node, score_at(problem.selector(), axes)))


@settings(max_examples=25)
@given(SEEDS)
def test_no_sampled_pointing_beats_a_finished_mask(seed):
    catalog, instrument, angle, options = random_plate(seed)
    mask, random = checked(design_mask, catalog, instrument, **options), np.random.default_rng(seed)
    assert mask is None or mask.optimal
    problem = problem_of(catalog, instrument, **options)
    selector, best = problem.selector(), totals_of(catalog, mask.targets["row"] if mask else [])
    start = as_axes(middle_of(catalog, angle))
    for turn, x, y in random.uniform(-1, 1, (30, 3)) * [np.pi, 15, 15]:
        chosen = selector.select(np.array(moved(start, turn, x, y)), problem.proof_margin)
        assert chosen is None or compared(totals(catalog, problem, chosen), best) <= 0


def planted(center, angle, random, spare=0.011):
    """Return targets that all fit one DEIMOS mask, with little to spare at its edges or between."""
    layout = layout_of(DEIMOS)
    least, greatest = np.sort(layout.field.corners, axis=0)[[0, -1]]
    inset = np.array([0.5, 5]) + 1 + spare  # half a slit, and the margin at the edge
    (left, low), (right, high) = least + inset, greatest - inset
    x, y = [0, 0, left, right], [low, high, -300, 300]
    top = spectrum_y(layout.curvature, 0, 30)
    for across in random.uniform(-110, 70, 12):
        # Solve for the y at which this slit's spectrum begins just above the last one.
        stretch = np.diff(spectrum_y(layout.curvature, across, np.array([0, 1])))[0]
        y.append((top + 0.5 + spare - spectrum_y(layout.curvature, across, 0)) / stretch + 5)
        x.append(across)
        top = spectrum_y(layout.curvature, across, y[-1] + 5)
    far = random.uniform(-1, 1, (2, 20)) * [[4000], [400]] + [[5000], [0]]  # these move the tiles
    priority = np.append(np.full(len(x), 100), np.ones(20))
    return placed(*np.hstack([[x, y], far]), priority, center=center, angle=angle)


@pytest.mark.parametrize(("dec", "angle"), [(0, 20), (-45, 200), (80, 95), (89.8, 300)])
def test_a_planted_mask_is_found(dec, angle):
    center, angle = SkyCoord(359.99, dec, unit="deg"), angle * u.deg
    catalog = planted(center, angle, np.random.default_rng(abs(int(dec))))
    mask = checked(design_mask, catalog, DEIMOS)
    assert mask.optimal and mask.score == 1600
    assert mask.center.separation(center) < 0.1 * u.arcsec


@pytest.mark.parametrize("dec", [10, -70, 88])
@pytest.mark.parametrize("radius", [None, 0, 5])
def test_a_planted_mask_is_found_at_its_angle_at_the_axis(dec, radius):
    center, angle = SkyCoord(12, dec, unit="deg"), 140 * u.deg
    catalog, axis = planted(center, angle, np.random.default_rng(1)), at(270, 0, center, angle)
    at_axis = (axis.position_angle(center) + 90 * u.deg).wrap_at("360d")
    near = {} if radius is None else {"center": center, "search_radius": radius * u.arcsec}
    angles = [(at_axis - 1 * u.deg, at_axis)] if radius == 0 else at_axis
    mask = checked(design_mask, catalog, DEIMOS, position_angle=angles, **near)
    assert mask.optimal and mask.score == 1600
    assert abs(mask.position_angle - at_axis) < 0.005 * u.deg


def test_an_angle_cannot_be_limited_beside_a_pole():
    catalog = placed([0, 30], [0, 50], center=SkyCoord(0, -89.9, unit="deg"))
    with pytest.raises(InputError, match=r"of a pole.*Leave out"):
        design_mask(catalog, DEIMOS, position_angle=0 * u.deg)


@pytest.mark.parametrize("seed", range(5))
def test_a_long_plate_beside_a_pole_keeps_to_its_angle_at_the_axis(seed):
    outline = [(-100, -400), (100, -400), (100, 400), (-100, 400)] * u.arcsec
    plate = plate_of(outline=outline, obstructions=(), axis=[40, 0] * u.arcsec)
    center, random = SkyCoord(40, 90 - 250 / 3600, unit="deg"), np.random.default_rng(seed)
    x, y = random.uniform(-150, 150, 25), random.uniform(-480, -300, 25)
    catalog = catalog_at(x, y, random.integers(1, 9, 25), center.dec.deg)
    near = {"center": center, "search_radius": 50 * u.arcsec, "time_limit": 0.2}
    mask = checked(design_mask, catalog, plate, position_angle=10 * u.deg, **near)
    assert mask.position_angle.value == pytest.approx(10)


def test_the_search_ends_where_the_tolerance_is_finer_than_a_design_needs():
    catalog = placed([0], [0], x_limits=([10] * u.arcsec, [10.0025] * u.arcsec))
    plate, options = DEIMOS.replace(slit_isolation=200 * u.arcsec), {"time_limit": 0.2}
    mask = checked(design_mask, catalog, plate, tolerance=0.001 * u.arcsec, **options)
    assert mask is None or mask.score == 1
