"""The guide star, and the spread and the rim of the alignment stars, inside the proof."""

import astropy.units as u
import mip
import numpy as np
import pytest
from astropy.coordinates import SkyCoord

from astromask import (
    EMIR,
    MOSFIRE,
    Guider,
    NoMaskError,
    design_mask,
    design_masks,
    select_targets,
    solve_cosp,
    write_cosp,
)
from astromask.instrument import layout_of
from astromask.solvers.bands import packing
from tests.placing import CENTER, placed
from tests.random_designs import checked, compared, instrument_of, random_design, totals_of
from tests.set_examples import assert_sound
from tests.solvers.sets.test_sets import runs_out

NORTH = 0 * u.deg
GUIDER = Guider(x=0 * u.arcsec, y=400 * u.arcsec, width=20 * u.arcsec, height=20 * u.arcsec)
GUIDED = instrument_of(6, throw=0 * u.arcsec, guider=GUIDER, alignment_stars=2)
# Each of these four targets is within 0.011 arcsec of two limits, which pins EMIR's pointing.
PINNED = np.array([[1, -1, -1, 1], [-26, -25, 25, 26]]) * [[119.989], [7.235]]
PINNED[1] += np.array([1, -1, 1, -1]) * (7.235 / 2 - 1.011)


@pytest.fixture
def no_automaton(monkeypatch):
    """Return a call after which every gapped pattern is too much for the dynamic programme."""
    automaton = packing.automaton

    def without_gaps(patterns, n_stars):
        return None if any(bits & (bits + 1) for bits in patterns) else automaton(patterns, n_stars)

    return lambda: monkeypatch.setattr(packing, "automaton", without_gaps)


@pytest.mark.parametrize("seed", range(200, 230))
def test_all_methods_agree(seed, no_automaton):
    catalog, instrument, angle, options = random_design(seed, n_targets=6, chance=0.5)

    def totals(design, *args, **more):
        mask = checked(design, catalog, instrument, *args, **options, **more)
        assert mask is None or mask.optimal
        return totals_of(catalog, mask.targets["row"] if mask else [])

    expected = totals(design_mask, position_angle=angle, method="search")
    for formulation in "windows", "paper":
        assert compared(totals(solve_cosp, angle, formulation=formulation), expected) == 0
    no_automaton()
    assert compared(totals(design_mask, position_angle=angle, method="search"), expected) == 0


@runs_out
@pytest.mark.filterwarnings("ignore:.*The alignment stars are too few")
@pytest.mark.parametrize("seed", range(300, 320))
def test_sets_obey_every_rule(seed):
    catalog, instrument, _, options = random_design(seed, n_targets=16, chance=0.5)
    catalog = catalog.replace(required=False)
    if (first := checked(design_mask, catalog, instrument, **options)) is None:
        with pytest.raises(NoMaskError):
            design_masks(catalog, instrument, 2, **options)
        return
    sets = [design_masks(catalog, instrument, 2, joint=flag, **options) for flag in (False, True)]
    sequence, together = (
        totals_of(catalog, [row for mask in masks for row in mask.targets["row"]]) for masks in sets
    )
    assert compared(together, sequence) >= 0
    assert compared(*(totals_of(catalog, m.targets["row"]) for m in (sets[0][0], first))) == 0
    for masks in sets:
        assert_sound(masks, catalog)


@pytest.mark.parametrize("fixed", [False, True], ids=["any angle", "fixed angle"])
@pytest.mark.parametrize("dec", [0, -60, 85, 89.9, 89.999, -90])
@pytest.mark.parametrize("spare", [0.011, -0.2])
def test_a_guide_star_planted_in_a_corner_of_the_guider(dec, fixed, spare):
    instrument = EMIR.replace(guider=MOSFIRE.guider, throw=0 * u.arcsec)
    corner = layout_of(instrument).guide_limits[:, 1] - spare
    center, angle = SkyCoord(77, dec, unit="deg"), 33 * u.deg
    catalog = placed(
        *np.column_stack([PINNED, corner]),
        [1, 1, 1, 1, 0],
        center=center,
        angle=angle,
        nod=False,
        guide=np.arange(5) == 4,
    )
    options = {"center": center, "search_radius": 3 * u.arcsec, "method": "search"}
    options["position_angle"] = angle if fixed else None
    mask = checked(design_mask, catalog, instrument, guide_star=True, **options)
    assert mask is None or (mask.optimal and len(mask.guide_stars) == 1)
    assert (mask is not None and mask.score == 4) == (spare > 0)


def two_pairs_of_stars():
    """The outer pair spans 35 arcsec, and one of it is in the band of the best target."""
    x, y = [0, 3, 6, -6, 9, -9], [17.5, 10.5, -3.5, 3.5, -17.5, 17.5]
    return placed(x, y, [5, 1, 0, 0, 0, 0], alignment=np.arange(6) > 1)


@pytest.mark.parametrize(("spread", "score"), [(7, 6), (21, 6), (21.1, 1), (35, 1)])
def test_spread_stars_take_a_targets_band_only_if_they_must(spread, score):
    options = {"alignment_spread": spread * u.arcsec}
    mask = checked(select_targets, two_pairs_of_stars(), GUIDED, CENTER, NORTH, **options)
    assert mask.score == score


def test_the_polish_keeps_a_spread_that_barely_holds():
    catalog, span = two_pairs_of_stars(), np.hypot(18, 35)
    instrument = GUIDED.replace(alignment_takes_bands=False)
    mask = checked(design_mask, catalog, instrument, alignment_spread=(span - 3.5) * u.arcsec)
    assert mask.optimal
    assert np.ptp(mask.stars["y"].value) >= span - 3.5


@pytest.mark.parametrize("takes_bands", [False, True])
@pytest.mark.parametrize("dec", [0, 85, 89.999])
@pytest.mark.parametrize("rule", ["spread", "rim"])
@pytest.mark.parametrize("spare", [0.011, -0.2])
def test_stars_planted_just_within_a_rule(spare, rule, dec, takes_bands):
    x, y = np.append(PINNED, [[60, -60], [-24 * 7.235, 24 * 7.235]], axis=1)
    center, stars = SkyCoord(77, dec, unit="deg"), np.arange(6) > 3
    catalog = placed(x, y, 1 - stars, center=center, angle=33 * u.deg, nod=False, alignment=stars)
    instrument = EMIR.replace(alignment_stars=2, alignment_takes_bands=takes_bands)
    options = {"center": center, "search_radius": 3 * u.arcsec}
    if rule == "spread":
        options["alignment_spread"] = (y[5] - y[4] - spare) * u.arcsec
    else:
        rim = (300 - np.hypot(x[5], y[5]) - spare) * u.arcsec
        instrument = instrument.replace(field_radius=300 * u.arcsec, alignment_rim=rim)
    mask = checked(design_mask, catalog, instrument, **options)
    assert mask is None or mask.optimal
    assert (mask is not None and mask.score == 4) == (spare > 0)


@pytest.mark.parametrize("formulation", ["windows", "paper"])
def test_a_row_that_is_both_star_and_target_has_two_names(tmp_path, formulation):
    catalog = two_pairs_of_stars().replace(priority=1, also_target=np.arange(6) > 1)
    instrument, path = GUIDED.replace(alignment_takes_bands=False), tmp_path / "model.lp"
    write_cosp(catalog, instrument, NORTH, path, formulation=formulation)
    assert optimum_of(path) == pytest.approx(5)


def optimum_of(path):
    model = mip.Model(solver_name=mip.CBC)
    model.verbose = 0
    model.read(str(path))
    assert model.optimize() == mip.OptimizationStatus.OPTIMAL
    return model.objective_value


def with_guide(y):
    catalog = two_pairs_of_stars()
    x, y = [0, 3, 6, -6, 9, -9, 0], [17.5, 10.5, -3.5, 3.5, -17.5, 17.5, y]
    rows = np.arange(7)
    return placed(x, y, [*catalog.priority, 0], alignment=(rows > 1) & (rows < 6), guide=rows == 6)


ROUND = {"field_radius": 25 * u.arcsec, "alignment_rim": 22 * u.arcsec}


@pytest.mark.parametrize("where", [{}, {"center": CENTER, "position_angle": NORTH}])
@pytest.mark.parametrize("design", [design_mask, lambda *a, **k: design_masks(*a, 2, **k)])
@pytest.mark.parametrize(
    ("guide_y", "changes", "options", "named"),
    [
        (100, {}, {"alignment_spread": 10}, ["guide_star"]),
        (400, {}, {"alignment_spread": 50}, ["alignment_spread"]),
        (400, ROUND, {}, ["alignment_rim"]),
        (100, {}, {"alignment_spread": 50}, ["guide_star", "alignment_spread"]),
    ],
)
def test_the_error_names_the_rules_in_the_way(design, where, guide_y, changes, options, named):
    options = {name: value * u.arcsec for name, value in options.items()} | where
    with pytest.raises(NoMaskError) as caught:
        design(with_guide(guide_y), GUIDED.replace(**changes), guide_star=True, **options)
    rules = "guide_star", "alignment_spread", "alignment_rim"
    assert [rule for rule in rules if rule in str(caught.value)] == named


@pytest.mark.parametrize("formulation", ["windows", "paper"])
@pytest.mark.parametrize(("guide_y", "spread", "score"), [(400, 7, 6), (400, 30, 1), (385.5, 7, 1)])
def test_a_written_model_holds_the_rules(tmp_path, formulation, guide_y, spread, score):
    catalog = with_guide(guide_y)
    options = {"guide_star": True, "alignment_spread": spread * u.arcsec}
    write_cosp(catalog, GUIDED, NORTH, tmp_path / "model.lp", formulation=formulation, **options)
    assert optimum_of(tmp_path / "model.lp") == pytest.approx(score)
    assert checked(solve_cosp, catalog, GUIDED, NORTH, **options).score == score
