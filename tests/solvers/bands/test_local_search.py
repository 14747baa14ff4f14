"""The paper's iterated local search."""

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import SkyCoord

from astromask import EMIR, Catalog, NoMaskError, design_mask, example_catalog, solve_cosp
from astromask.design.options import check_options
from astromask.design.preparing.preparation import prepare
from astromask.solvers.bands import local_search
from astromask.solvers.bands.local_search import LocalSearch
from astromask.solvers.incumbent import Incumbent
from astromask.solvers.monitor import Monitor
from tests.random_designs import (
    catalog_at,
    checked,
    compared,
    instrument_of,
    random_design,
    totals_of,
)


@pytest.fixture(autouse=True)
def _little_patience(monkeypatch):
    monkeypatch.setattr(local_search, "PATIENCE", 5)


@pytest.fixture(scope="module")
def design():
    random = np.random.default_rng(0)
    x, y = random.uniform(-100, 100, (2, 150))
    return catalog_at(x, y, random.integers(1, 30, 150), dec=50), instrument_of(12)


def test_it_claims_no_optimum_over_angles_but_is_optimal_at_its_own(design):
    mask = checked(design_mask, *design, method="ils")
    assert mask.score <= design_mask(*design).score <= mask.bound
    assert not mask.optimal
    assert mask.score >= solve_cosp(*design, mask.position_angle).score


def test_at_one_angle_its_second_phase_is_a_proof(design):
    mask = checked(design_mask, *design, method="ils", position_angle=30 * u.deg)
    assert mask.score == mask.bound == solve_cosp(*design, 30 * u.deg).score


def test_the_seed_decides_the_mask(design):
    one, again, *others = (design_mask(*design, method="ils", seed=s) for s in (0, 0, 1, 2))
    assert (one.center, one.position_angle) == (again.center, again.position_angle)
    assert any(mask.position_angle != one.position_angle for mask in others)


def test_each_stage_adds_to_the_score(design):
    problem = prepare(*design, check_options(*design)).problem

    def score_after(seed, patience):
        incumbent = Incumbent(Monitor())
        axes = LocalSearch(problem, incumbent, seed).run(patience)
        chosen = problem.selector().select(axes, problem.design_margin)
        assert problem.score_of(chosen) == incumbent.score
        return incumbent.score

    seeds = range(4)
    drawn = sum(
        LocalSearch(problem, Incumbent(Monitor()), seed)._construct()[0].score for seed in seeds
    )
    climbed, iterated = (sum(score_after(seed, n) for seed in seeds) for n in (0, 10))
    assert 0 < drawn < climbed < iterated


@pytest.mark.parametrize("seed", range(20))
def test_it_obeys_every_rule_and_its_bound_is_true(seed):
    catalog, instrument, angle, options = random_design(seed, n_targets=6)
    ranges = [(angle, angle + 40 * u.deg), angle - 90 * u.deg] if seed % 2 else None
    options |= {"position_angle": ranges}
    best = checked(design_mask, catalog, instrument, **options)
    mask = checked(design_mask, catalog, instrument, method="ils", **options)
    if mask is not None:
        order = compared(*(totals_of(catalog, one.targets["row"]) for one in (mask, best)))
        assert order == 0 or (order < 0 and not mask.optimal)
        assert best.score <= mask.bound * (1 + 1e-11)
    elif best is not None:
        with pytest.raises(NoMaskError, match="though one may exist"):
            design_mask(catalog, instrument, method="ils", **options)


def test_groups_on_opposite_sides_of_the_sky(design):
    catalog, instrument = design
    far = catalog_at(np.array([0.0]), np.array([0.0]), dec=-70)
    ra, dec = np.hstack([[each.coords.ra.deg, each.coords.dec.deg] for each in (catalog, far)])
    both = Catalog(SkyCoord(ra, dec, unit="deg"), [*catalog.priority, 1])
    assert len(checked(design_mask, both, instrument, method="ils").targets) > 1


def test_with_no_time_it_still_returns_a_mask():
    mask = checked(design_mask, example_catalog(), EMIR, method="ils", time_limit=0)
    assert 0 < mask.score < mask.bound
