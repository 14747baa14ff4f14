"""The choice of targets as an integer programme, and the throws that need it."""

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import SkyCoord

from astromask import design_mask, select_targets, solve_cosp
from astromask.design.options import check_options
from astromask.design.preparing.preparation import prepare
from astromask.projection import mask_axes
from astromask.solvers.bands import packing as dynamic_programme
from astromask.solvers.bands.cosp.packing import (
    bands_taken,
    packing_program,
    relaxation_with_blossoms,
    undominated,
)
from astromask.solvers.bands.packing import exact_automaton
from astromask.solvers.programs.engine import maximize
from tests.random_designs import catalog_at, checked, instrument_of, random_design

ORIGIN = mask_axes(*np.radians([40, 0, 0]))


def selector_of(catalog, instrument, **options):
    options = check_options(catalog, instrument, **options)
    return prepare(catalog, instrument, options).problem.selector()


@pytest.fixture
def forget_automata():
    dynamic_programme.automaton.cache_clear()
    yield dynamic_programme.automaton.cache_clear
    dynamic_programme.automaton.cache_clear()


@pytest.mark.parametrize("seed", range(25))
def test_highs_agrees_with_the_dynamic_programme(seed, capfd):
    catalog, instrument, angle, options = random_design(seed, n_targets=60)
    instrument = instrument.replace(isolation=0 * u.arcsec)
    by_table = selector_of(catalog, instrument, alignment_spread=options.get("alignment_spread"))
    by_highs, problem = by_table.problem.selector(), by_table.problem
    by_highs._automaton = None
    for center in catalog.coords[:3]:
        axes = mask_axes(center.ra.rad, center.dec.rad, angle.to_value(u.rad))
        expected, found = by_table.select(axes, 0.0), by_highs.select(axes, 0.0)
        assert (found is None) == (expected is None)
        if found is not None:
            assert problem.totals_of(found) == pytest.approx(problem.totals_of(expected), rel=1e-12)
            assert bands_taken(problem, found).sum(axis=0).max() <= 1
    assert capfd.readouterr() == ("", "")


def test_a_blossom_closes_a_fractional_relaxation():
    # The three targets need the bands {0, 1}, {0, 2} and {1, 2}.
    catalog = catalog_at(np.array([-5.0, 0, 5]), np.array([-9.0, -5, -2]), 2)
    flush = {"lower_zone": 0 * u.arcsec, "upper_zone": 0 * u.arcsec}
    selector = selector_of(catalog, instrument_of(3, throw=10.5 * u.arcsec, **flush))
    needs = selector.placements_at(ORIGIN, 0.0)
    program = packing_program(selector.problem, needs, 0)
    assert maximize(program, relaxed=True).values == pytest.approx([0.5, 0.5, 0.5])
    values = relaxation_with_blossoms(program, bands_taken(selector.problem, needs))
    assert sorted(values) == pytest.approx([0, 0, 1], abs=1e-9)
    assert program.constraints[-1] == ({0: 1, 1: 1, 2: 1}, "<", 1)


@pytest.mark.parametrize(
    ("priority", "required", "kept"),
    [
        ([5, 4, 5], False, [0]),
        ([5, 4, 6], False, [0, 2]),
        ([5, 4, 5], [False, True, False], [0, 1]),
    ],
)
def test_dominance(priority, required, kept):
    # Two bright targets need the middle band, and a nodded one needs that and the next.
    x, y, nod = np.array([-5.0, 0, 5]), np.array([0.0, 0, 2]), [False, False, True]
    catalog = catalog_at(x, y, priority, nod=nod, required=required)
    selector = selector_of(catalog, instrument_of(3))
    needs = selector.placements_at(ORIGIN, 0.0)
    needs[["x_low", "x_high", "y_low", "y_high"]] = 0
    assert list(needs["source"][undominated(selector.problem, needs)]) == kept


@pytest.mark.parametrize("angle", [None, 20 * u.deg])
def test_a_relaxed_bound_and_cbc_find_the_same_optimum(monkeypatch, forget_automata, angle):
    random = np.random.default_rng(1)
    catalog = catalog_at(*random.uniform(-25, 25, (2, 8)), random.integers(1, 10, 8), dec=60)
    instrument = instrument_of(8, throw=24 * u.arcsec)
    expected = design_mask(catalog, instrument, position_angle=angle, method="search")
    monkeypatch.setattr(dynamic_programme, "MAX_STATES", 4)
    forget_automata()
    assert exact_automaton(selector_of(catalog, instrument).problem) is None
    mask = checked(design_mask, catalog, instrument, position_angle=angle, method="search")
    assert mask.score == mask.bound == expected.score


def test_a_throw_of_twenty_bands():
    random = np.random.default_rng(2)
    x, y = random.uniform(-20, 20, 40), random.uniform(-140, 20, 40)
    catalog = catalog_at(x, y, random.integers(1, 10, 40), nod=random.random(40) < 0.8)
    instrument = instrument_of(40, throw=143 * u.arcsec)
    assert exact_automaton(selector_of(catalog, instrument).problem) is None
    here = checked(select_targets, catalog, instrument, SkyCoord(40, 0, unit="deg"), 0 * u.deg)
    best = checked(solve_cosp, catalog, instrument, 0 * u.deg)
    assert best.optimal
    assert best.score > here.score > 0
