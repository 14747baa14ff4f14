"""A fixed position angle near a celestial pole, where north turns fast."""

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import SkyCoord

from astromask import EMIR, NoMaskError, design_mask, example_catalog
from astromask.projection import ARCSEC_PER_RADIAN, mask_axes, ra_dec, to_mask_frame
from astromask.solvers.bands import methods
from astromask.solvers.bands.cosp import windows
from astromask.solvers.monitor import Monitor
from astromask.solvers.search.nodes import confine, nodes_at
from astromask.solvers.search.sphere import as_axes, moved, nearest_allowed, position_angle
from astromask.solvers.solve import solve
from tests.placing import placed
from tests.solvers.bands.test_bounds import problem_of
from tests.solvers.search.test_search import field, searched

ANGLE = 20 * u.deg
ALONE = EMIR.replace(isolation=0 * u.arcsec)


def circle(pole, distance, gap):
    """Return options whose allowed centres, at RA 10, stop ``gap`` arcsec short of a pole."""
    center = SkyCoord(10 * u.deg, pole * (90 * u.deg - distance * u.arcsec))
    return {"center": center, "search_radius": (distance - gap) * u.arcsec, "position_angle": ANGLE}


def planted_on_pole(pole, ra, **columns):
    """Return 14 targets that fit the mask on a pole only if its RA is within a degree of ``ra``."""
    random = np.random.default_rng(ra)
    y = (np.arange(0, 53, 4) - 26) * 7.235 + random.choice([-2.3, 2.3], 14)
    x = np.concatenate([[119.7, -119.7], random.uniform(-119, 119, 10), [-119.7, 119.7]])
    limits = [x - 3, x + 3] * u.arcsec  # or half a turn would do as well
    center = SkyCoord(ra, 90 * pole, unit="deg")
    return placed(x, y, center=center, angle=ANGLE, nod=False, x_limits=limits, **columns)


@pytest.mark.parametrize("ra", [101, 190])
@pytest.mark.parametrize("gap", [0, -1e-6])
@pytest.mark.parametrize(("pole", "distance"), [(1, 1), (-1, 36)])
def test_a_pole_on_the_rim_is_an_allowed_centre_at_any_ra(pole, distance, gap, ra):
    catalog = planted_on_pole(pole, ra, required=True)
    mask = searched(catalog, ALONE, **circle(pole, distance, gap))
    assert (mask.score, mask.optimal) == (14, True)


@pytest.mark.parametrize("ra", [101, 190])
@pytest.mark.parametrize("gap", [1e-6, 1e-3])
@pytest.mark.parametrize(("pole", "distance"), [(1, 1), (-1, 36)])
def test_a_pole_just_beyond_the_rim_is_proved_to_be_out_of_reach(pole, distance, gap, ra):
    options = circle(pole, distance, gap)
    mask = searched(planted_on_pole(pole, ra), ALONE, **options)
    assert mask.optimal
    assert mask.score < 14
    with pytest.raises(NoMaskError, match=r"cannot share a mask|fits no allowed pointing"):
        design_mask(planted_on_pole(pole, ra, required=True), ALONE, method="search", **options)


@pytest.mark.parametrize("pole", [1, -1])
@pytest.mark.parametrize(("distance", "gap"), [(1, 0), (1, 1e-3), (30, 5), (30, -1), (4000, 20)])
def test_no_allowed_pointing_is_cut_from_its_node_and_none_is_moved_out(pole, distance, gap):
    random, options = np.random.default_rng(0), circle(pole, distance, gap)
    problem = problem_of(planted_on_pole(pole, 0), ALONE, **options)
    allowed, reach = problem.allowed, problem.field.reach
    middle = mask_axes(*ra_dec(np.array(allowed.center)), 0)
    for _ in range(300):
        colatitude = 10 ** random.uniform(-4, 2.3) / ARCSEC_PER_RADIAN
        ra, angle = random.uniform(0, 2 * np.pi, 2)
        anywhere = as_axes(mask_axes(ra, pole * (np.pi / 2 - colatitude), angle))
        axes = nearest_allowed(anywhere, allowed, reach)
        assert np.hypot(*to_mask_frame(middle, np.array(axes[2]))) <= allowed.radius + 2e-7
        assert position_angle(axes) == pytest.approx(ANGLE.to_value(u.rad), abs=1e-9)
        # A node that holds that pointing at turn 0, in one of its corners.
        x, y = random.normal(size=2) * 10 ** random.uniform(-4, 1.5)
        d_turn = 10 ** random.uniform(-6, -1)
        pivot = np.array(moved(axes, 0.0, -x, -y))
        node = nodes_at(pivot, [(d_turn * random.uniform(-1, 1), d_turn)]).view(np.recarray)[0]
        node.d_x, node.d_y = 1.001 * abs(x), 1.001 * abs(y)
        assert confine(node, problem.field, allowed)
        assert abs(node.turn) <= node.d_turn + 1e-12


@pytest.fixture
def calls(monkeypatch):
    """The names of the solvers that are called."""
    names = []

    def note(module, name):
        function = getattr(module, name)
        monkeypatch.setattr(module, name, lambda *args: names.append(name) or function(*args))

    note(methods, "search")
    note(windows, "maximize")
    return names


def solved(catalog, method, threads=1):
    return solve(problem_of(catalog, EMIR, position_angle=ANGLE), Monitor(), method, threads)


def test_where_cbc_stalls_the_search_takes_over_unless_cbc_was_asked_for(calls):
    catalog = field(2, n=100, center=SkyCoord(10, 90, unit="deg"))
    by_cbc = solved(catalog, "cbc")
    assert "search" not in calls
    one, other = (solved(catalog, "cbc_or_search", threads) for threads in (1, 2))
    assert calls.count("search") == 2
    assert one.score == one.bound == by_cbc.score == by_cbc.bound
    assert np.array_equal(one.axes, other.axes)


def test_elsewhere_one_angle_stays_with_cbc(calls):
    result = solved(example_catalog(), "cbc_or_search")
    assert set(calls) == {"maximize"}
    assert np.array_equal(result.axes, solved(example_catalog(), "cbc").axes)
