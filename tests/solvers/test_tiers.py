"""Tiers: no number of lower targets outweighs a higher one, and the bound says what is proved."""

import itertools
from fractions import Fraction
from pathlib import Path

import astropy.units as u
import mip
import numpy as np
import pytest

from astromask import (
    EMIR,
    MOSFIRE,
    Catalog,
    DesignInterrupted,
    Instrument,
    design_mask,
    design_masks,
    example_catalog,
    select_targets,
    solve_cosp,
    write_cosp,
)
from astromask.solvers.search.driver import Frontier
from astromask.solvers.tiers import levels_of
from tests.placing import CENTER, placed
from tests.random_designs import checked, compared, instrument_of, totals_of
from tests.set_examples import FIXED, SMALL, UPRIGHT, assert_sound, field
from tests.solvers.bands.test_bounds import problem_of
from tests.solvers.sets.test_sets import every_mask, runs_out

NORTH = 0 * u.deg
PRIORITIES = {
    "whole": lambda random, count: random.integers(1, 4, count),
    "real": lambda random, count: random.uniform(0.1, 5, count),
    "tied": lambda random, count: random.choice([np.sqrt(2), np.pi], count),
    "wide": lambda random, count: 10 ** random.uniform(0, 8, count),
    "one huge": lambda random, count: random.uniform(1, 2, count) + 1e5 * (np.arange(count) == 3),
    "far apart": lambda random, count: random.uniform(1, 2, count),
}


def small_design(seed, kind, count=10):
    """Return a catalogue, and the sets of its rows that fit at PA 0: at all, and with room."""
    random = np.random.default_rng(seed)
    east, north = random.uniform(-1, 1, (2, count)) * [[30], [20]]
    nod, tier = random.random(count) < 0.5, random.integers(1, 5, count)
    priority = PRIORITIES[kind](random, count) * (1e6 ** (tier - 3.0) if kind == "far apart" else 1)
    catalog = field(east, north, priority, nod=nod, tier=tier)
    return catalog, *(every_mask(east, north, nod, margin) for margin in (0, 0.011))


def assert_truthful(totals, result, rivals):
    """Every rival that is as good is within the bound, and none is better than a proved result."""
    for rival in rivals:
        if (order := compared(rival, totals)) >= 0:
            assert sum(rival) <= result.bound * (1 + 1e-9)
            assert not (order and result.optimal)


def rows_of(*masks):
    return [row for mask in masks for row in mask.targets["row"]]


@pytest.mark.parametrize("kind", PRIORITIES)
@pytest.mark.parametrize("seed", range(4))
def test_every_method_equals_brute_force(seed, kind):
    catalog, loose, roomy = small_design(seed, kind)
    masks = [
        checked(design_mask, catalog, SMALL, **UPRIGHT),
        checked(design_mask, catalog, SMALL, position_angle=NORTH, method="ils"),
        *(checked(solve_cosp, catalog, SMALL, NORTH, formulation=f) for f in ("windows", "paper")),
    ]
    for mask in masks:
        assert mask.optimal
        assert frozenset(rows_of(mask)) in loose
        rivals = [totals_of(catalog, rows) for rows in roomy]
        assert_truthful(totals_of(catalog, rows_of(mask)), mask, rivals)


@runs_out
@pytest.mark.parametrize("kind", PRIORITIES)
@pytest.mark.parametrize("seed", range(4))
def test_sets_against_brute_force(seed, kind):
    catalog, _, roomy = small_design(seed, kind)
    largest = [rows for rows in roomy if not any(rows < other for other in roomy)]
    rivals = [totals_of(catalog, a | b) for a, b in itertools.combinations(largest, 2)]
    sequence = design_masks(catalog, SMALL, 2, joint=False, **UPRIGHT)
    together = design_masks(catalog, SMALL, 2, **UPRIGHT)
    assert compared(*(totals_of(catalog, rows_of(*one)) for one in (together, sequence))) >= 0
    assert all(mask.optimal for mask in sequence)
    for masks in sequence, together:
        assert_sound(masks, catalog)
        assert_truthful(totals_of(catalog, rows_of(*masks)), masks, rivals)
        for mask in masks:
            gone = rows_of(*(one for one in masks if one.name in mask.options["bound_given"]))
            left = [totals_of(catalog, rows) for rows in roomy if rows.isdisjoint(gone)]
            assert_truthful(totals_of(catalog, rows_of(mask)), mask, left)


def test_a_joint_design_gives_up_score_for_a_higher_tier():
    # The field spans two neighbours of the row. Its middle pair has the richest lower tier.
    east, north = [-30, -10, 10, 30, 0], [-15, -5, 5, 15, 15]
    catalog = field(east, north, [1, 1, 1, 1, 50], nod=False, tier=[1, 1, 1, 1, 2])
    sequence = design_masks(catalog, SMALL, 2, joint=False, **UPRIGHT)
    together = design_masks(catalog, SMALL, 2, **UPRIGHT)
    assert totals_of(catalog, rows_of(*together)) == (4, 0)
    assert totals_of(catalog, rows_of(*sequence)) == (3, 50)
    assert not sequence.optimal


@pytest.mark.parametrize("kind", ["whole", "real"])
def test_a_set_is_resumed_tier_by_tier(tmp_path, kind):
    catalog, options = small_design(0, kind, count=16)[0], UPRIGHT | {"joint": False}
    design_masks(catalog, SMALL, 2, folder=tmp_path / "set", **options)
    resumed = design_masks(catalog, SMALL, 3, folder=tmp_path / "set", resume=True, **options)
    whole = design_masks(catalog, SMALL, 3, **options)
    assert_sound(resumed, catalog)
    assert all(mask.optimal for mask in resumed)
    assert compared(*(totals_of(catalog, rows_of(*one)) for one in (resumed, whole))) == 0


def test_a_set_at_one_pointing():
    catalog = field([-5, 0, 5], 5, [1e9, 0.3, 7], nod=False, tier=[3, 1, 2])
    masks = design_masks(catalog, SMALL, 2, **FIXED)
    assert [rows_of(mask) for mask in masks] == [[1], [2]]
    assert all(mask.optimal for mask in masks)


def test_totals_that_differ_by_round_off_leave_the_choice_to_the_next_tier():
    # 0.1 + 0.2 exceeds 0.3 as floats. The two groups are too far apart to share a mask.
    x, y, priority = [0, 0, 900, 900, -900], [0, 14, 0, 14, 0], [0.1, 0.2, 0.3, 1, np.pi / 100]
    catalog = placed(x, y, priority, tier=[1, 1, 1, 2, 1], nod=False)
    assert sorted(rows_of(checked(design_mask, catalog, instrument_of(4)))) == [2, 3]


@pytest.mark.parametrize(("part", "count"), [(1 / 3, 3), (2 / 3, 3), (1 / 7, 7), (np.sqrt(2), 5)])
@pytest.mark.parametrize("with_the_parts", [False, True])
def test_parts_tie_with_their_whole_in_a_tier_with_no_common_unit(part, count, with_the_parts):
    # Three groups, too far apart to share a mask: the parts, the whole, and one other priority.
    x = [*[0] * count, 900, -900, 0 if with_the_parts else 900]
    y = [*7 * np.arange(count), 0, 0, -7]
    priority, tier = [*[part] * count, part * count, np.pi / 10, 5], [*[1] * (count + 2), 2]
    catalog = placed(x, y, priority, tier=tier, nod=False)
    mask = checked(design_mask, catalog, instrument_of(9))
    assert mask.optimal
    assert sorted(rows_of(mask)) == [*(range(count) if with_the_parts else [count]), count + 2]


@pytest.mark.parametrize("huge", [1e5, 1e9, 1e11, 1e13, 1e15])
def test_a_small_priority_beside_a_huge_one_still_outranks_the_next_tier(huge):
    # The last two are too close together for two bands.
    catalog = placed([0, 0, 0.5], [0, 50, 50], [huge, 1, 1000], tier=[1, 1, 2], nod=False)
    alone = EMIR.replace(isolation=0 * u.arcsec)
    masks = [
        checked(design_mask, catalog, alone),
        checked(design_mask, catalog, alone, position_angle=NORTH),
        checked(select_targets, catalog, alone, CENTER, NORTH),
        design_masks(catalog, alone, 1)[0],
    ]
    assert [(sorted(rows_of(mask)), mask.optimal) for mask in masks] == [([0, 1], True)] * 4


@pytest.mark.parametrize("decades", [10, 13])
@pytest.mark.parametrize("seed", range(5))
def test_whole_priorities_of_any_size_are_ranked_exactly(seed, decades):
    catalog, _, roomy = small_design(seed, "whole")
    random = np.random.default_rng(seed)
    priority = random.integers(1, 10, 10) * 10.0 ** random.choice([0, 1, decades - 1], 10)
    catalog = catalog.replace(priority=priority, tier=random.integers(1, 3, 10))
    mask = checked(design_mask, catalog, SMALL, **UPRIGHT)
    assert mask.optimal
    own = [*map(Fraction, totals_of(catalog, rows_of(mask)))]
    for rows in roomy:
        # No rival is as good in every tier above, and better in one by more than the tolerance.
        for rival, total in zip(map(Fraction, totals_of(catalog, rows)), own, strict=True):
            if rival < total:
                break
            assert rival <= total * (1 + Fraction(1, 10**9))


@pytest.mark.parametrize("seed", range(2))
def test_one_huge_priority_among_real_ones_leaves_no_gap(seed):
    catalog, random = example_catalog(), np.random.default_rng(seed)
    priority = random.uniform(1, 2, len(catalog)) * (catalog.priority > 0)
    tier = random.integers(1, 4, len(catalog))
    huge = random.choice(design_mask(catalog, EMIR).targets["row"])
    priority[huge], tier[huge] = 1e5, 1
    mask = checked(design_mask, catalog.replace(priority=priority, tier=tier), EMIR)
    assert mask.optimal
    assert huge in rows_of(mask)


def test_a_few_targets_in_the_first_tier_leave_the_second_quick_to_prove():
    # The instrument has no edge zones, and 6 of the 1,910 targets are in the first tier.
    stored, rounds = Path(__file__).parents[1] / "data", []
    catalog = Catalog.read(stored / "tiers_stall.ecsv.gz")
    instrument = Instrument.read(stored / "tiers_stall.toml")

    def count(*report):
        rounds.append(report)
        assert len(rounds) < 40

    mask = checked(design_mask, catalog, instrument, alignment_stars=0, progress=count)
    assert (mask.score, mask.optimal) == (2664838, True)


def test_each_target_may_have_a_tier_of_its_own():
    random = np.random.default_rng(0)
    catalog = placed(*random.uniform(-40, 40, (2, 60)), tier=random.permutation(60) + 1)
    assert len(levels_of(problem_of(catalog, instrument_of(8)))) == 3
    mask = checked(design_mask, catalog, instrument_of(8))
    assert mask.optimal
    # Each in turn is on the mask if it can join those before it.
    required = np.zeros(60, bool)
    for row in np.argsort(catalog.tier)[:30]:
        trial = catalog.replace(tier=0, required=required | (np.arange(60) == row))
        required[row] = checked(design_mask, trial, instrument_of(8)) is not None
        assert required[row] == (row in rows_of(mask))


def crowded(kind):
    random = np.random.default_rng(1)
    x, y = random.uniform(-400, 400, (2, 400))
    return placed(x, y, PRIORITIES[kind](random, 400), tier=random.choice([1, 2, 2, 3, 3], 400))


@pytest.mark.parametrize("kind", ["whole", "real"])
@pytest.mark.parametrize("options", [{"time_limit": 0}, {"method": "ils"}])
def test_an_unproved_mask_says_so(kind, options):
    catalog = crowded(kind)
    best, mask = checked(design_mask, catalog, EMIR), checked(design_mask, catalog, EMIR, **options)
    assert best.optimal
    assert not mask.optimal
    assert_truthful(totals_of(catalog, rows_of(mask)), mask, [totals_of(catalog, rows_of(best))])


def test_ctrl_c_and_progress_show_real_scores():
    shown = []

    def interrupt(done, score, bound):
        if score:
            shown.append((score, bound))
            raise KeyboardInterrupt

    with pytest.raises(DesignInterrupted) as caught:
        design_mask(crowded("whole"), EMIR, progress=interrupt)
    assert not caught.value.result.optimal
    ((score, bound),) = shown
    assert score < bound <= 3 * EMIR.n_bands


def test_the_winner_of_a_band_is_named():
    catalog = placed([0, 9], [0, 0], [1, 99], name=["first", "second"], tier=[1, 2])
    mask = checked(select_targets, catalog, EMIR, CENTER, NORTH)
    assert (mask.score, mask.bound, list(mask.left_out["lost_to"])) == (1, 1, ["first"])


@pytest.mark.parametrize("kind", ["whole", "tied"])
@pytest.mark.parametrize("formulation", ["windows", "paper"])
def test_a_written_model_keeps_the_tiers(tmp_path, formulation, kind):
    catalog, *_ = small_design(2, kind, count=7)
    write_cosp(catalog, SMALL, NORTH, tmp_path / "model.lp", formulation=formulation)
    model = mip.Model(solver_name=mip.CBC)
    model.verbose = 0
    model.read(str(tmp_path / "model.lp"))
    assert model.optimize() == mip.OptimizationStatus.OPTIMAL
    rows = [int(v.name.split("_")[1]) for v in model.vars if v.name[:2] == "z_" and v.x > 0.5]
    best = rows_of(design_mask(catalog, SMALL, **UPRIGHT))
    assert compared(totals_of(catalog, rows), totals_of(catalog, best)) == 0


def test_a_level_loses_nothing_by_searching_only_what_the_last_has_left(monkeypatch):
    keep_to, sizes = Frontier.keep_to, []

    def watched(frontier, open_nodes):
        keep_to(frontier, open_nodes)
        sizes.append(frontier.screened.size)

    for seed in range(12):
        # With so few values and no common unit, each tier is a level, and many masks tie in it.
        random = np.random.default_rng(seed)
        columns = {"tier": random.choice([1, 2, 3], 300, p=[0.3, 0.2, 0.5])}
        if seed % 3 == 0:  # the last tier alone differs upside down
            columns["x_limits"] = (
                np.outer([-90, 20], np.where(columns["tier"] == 3, 1, np.nan)) * u.arcsec
            )
        priority = np.where(random.random(300) < 0.03, np.pi, np.sqrt(2))
        catalog = placed(*random.uniform(-300, 300, (2, 300)), priority, **columns)
        totals = []
        for way in watched, lambda *_: None:
            monkeypatch.setattr(Frontier, "keep_to", way)
            mask = checked(design_mask, catalog, MOSFIRE)
            assert mask.optimal
            totals.append(totals_of(catalog, mask.targets["row"]))
        assert compared(*totals) == 0
    assert np.count_nonzero(sizes) > 10
