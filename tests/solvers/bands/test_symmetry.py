"""Half a turn is skipped only where it changes nothing."""

import dataclasses

import astropy.units as u
import numpy as np
import pytest
from hypothesis import given, settings

from astromask import EMIR, MOSFIRE, design_mask
from astromask.projection import mask_axes
from astromask.solvers.bands.problem import BandProblem
from astromask.solvers.bands.symmetry import unlisted_fields
from tests.placing import placed
from tests.random_designs import checked, instrument_of, random_design
from tests.solvers.bands.test_bounds import SEEDS, problem_of

EVEN = instrument_of(6, symmetric_nod=True)


@pytest.mark.parametrize(
    ("instrument", "columns", "options", "expected"),
    [
        (MOSFIRE, {}, {}, True),
        (MOSFIRE, {"nod": [True, False], "length": [3, 11] * u.arcsec}, {}, True),
        (MOSFIRE, {"x_limits": (-5 * u.arcsec, 6 * u.arcsec)}, {}, False),
        (MOSFIRE, {}, {"position_angle": [(170, 350)] * u.deg}, False),
        (MOSFIRE, {"guide": [False, True]}, {"guide_star": True}, False),
        (MOSFIRE, {"guide": [False, True]}, {"guide_star": True, "reversible": True}, True),
        (EMIR, {}, {}, False),
        (EMIR.replace(dead_bands=(2,)), {}, {"reversible": True}, True),
        (EMIR, {"nod": False}, {}, True),
        (EVEN.replace(throw=17 * u.arcsec), {}, {}, True),
        (EVEN.replace(dead_bands=(2, 5)), {}, {}, True),
        (EVEN.replace(dead_bands=(2,)), {}, {}, False),
        (EVEN.replace(upper_zone=1.001 * u.arcsec), {}, {}, False),
        (EVEN.replace(x_center=1 * u.arcsec), {}, {}, False),
    ],
)
def test_which_rules_are_the_same_upside_down(instrument, columns, options, expected):
    problem = problem_of(placed([0, 9], [0, 30], **columns), instrument, **options)
    assert problem.is_same_upside_down() == expected


def test_a_rule_that_is_not_listed_is_not_taken_for_symmetric():
    problem = problem_of(placed([0, 9], [0, 30]), MOSFIRE)
    assert unlisted_fields(problem) == set()
    assert problem.is_same_upside_down()
    sources = np.zeros(2, [*problem.sources.dtype.descr, ("y_min", "f8")])
    for name in problem.sources.dtype.names:
        sources[name] = problem.sources[name]
    assert not problem.replace(sources=sources).is_same_upside_down()

    @dataclasses.dataclass(frozen=True, kw_only=True)
    class Vignetted(BandProblem):
        dark_corner: float = 10.0

    given = {field.name: getattr(problem, field.name) for field in dataclasses.fields(problem)}
    assert not Vignetted(**given).is_same_upside_down()


@settings(max_examples=100)
@given(SEEDS)
def test_where_it_is_claimed_opposite_angles_score_the_same(seed):
    catalog, instrument, _, options = random_design(seed, n_targets=20)
    if seed % 4:
        instrument = instrument.replace(symmetric_nod=True, upper_zone=instrument.lower_zone)
    problem = problem_of(catalog, instrument, **options)
    selector, random = problem.selector(), np.random.default_rng(seed)
    for angle in random.uniform(0, 7, 5 * problem.is_same_upside_down()):
        center = catalog.coords[random.integers(20)]
        both = (mask_axes(center.ra.rad, center.dec.rad, angle + turn) for turn in (0, np.pi))
        one, other = (
            () if chosen is None else problem.totals_of(chosen)
            for chosen in (selector.select(axes, problem.proof_margin) for axes in both)
        )
        assert one == pytest.approx(other, rel=1e-12)


@pytest.mark.parametrize("angle", [0, 1, 90, 178.7, 179.6, 181, 300])
def test_a_mask_planted_at_any_angle_is_found(angle):
    random, pitch = np.random.default_rng(0), MOSFIRE.band_height.value
    free_height = pitch - 2 * MOSFIRE.lower_zone.value - 5 * np.cos(MOSFIRE.slit_tilt).value
    y = (np.arange(46) - 22.5) * pitch + random.choice([-1, 1], 46) * (free_height / 2 - 0.011)
    catalog = placed(random.uniform(-85, 85, 46), y, angle=angle * u.deg)
    mask = checked(design_mask, catalog, MOSFIRE)
    assert (mask.score, mask.optimal) == (46, True)


@pytest.mark.parametrize("angle", [20, 110, 200, 290])
def test_the_mask_faces_the_way_that_has_the_guide_star(angle):
    # The targets fill every band at this angle and at the opposite one, but only one is guided.
    y = (np.arange(46) - 22.5) * MOSFIRE.band_height.value
    x, guider = np.random.default_rng(0).uniform(-85, 85, 46), MOSFIRE.guider
    x, y = np.append(x, guider.x.to_value(u.arcsec)), np.append(y, guider.y.to_value(u.arcsec))
    is_guide = np.arange(47) == 46
    catalog = placed(x, y, 1 * ~is_guide, angle=angle * u.deg, guide=is_guide)
    mask = checked(design_mask, catalog, MOSFIRE, guide_star=True)
    assert (mask.score, mask.optimal, len(mask.guide_stars)) == (46, True, 1)
    assert mask.position_angle.to_value(u.deg) == pytest.approx(angle, abs=1)
