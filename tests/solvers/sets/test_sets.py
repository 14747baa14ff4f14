"""Several masks: the sequence, the joint design, their bounds, and replanning."""

import itertools
import time
from collections import Counter

import astropy.units as u
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from astromask import (
    EMIR,
    MOSFIRE,
    AstromaskWarning,
    Catalog,
    InputError,
    NoMaskError,
    design_mask,
    design_masks,
    example_catalog,
)
from astromask.design.options import check_options
from astromask.design.preparing.preparation import prepare
from astromask.solvers.monitor import Monitor
from astromask.solvers.sets import joint
from astromask.solvers.sets.planner import Planner
from astromask.solvers.sets.proofs import Subproblem
from astromask.solvers.sets.relaxation import PointingPool
from tests.set_examples import (
    CENTER,
    FIXED,
    SMALL,
    UPRIGHT,
    assert_sound,
    field,
    names_on,
    scattered,
)

runs_out = pytest.mark.filterwarnings("ignore:Only . of the . masks")


def every_mask(east, north, nod, margin, centers=None):
    """List every set of rows that fits on SMALL at PA 0, from the rules alone, on a flat sky."""

    def between(edges):
        edges = np.unique(np.ravel(edges))
        return (edges[1:] + edges[:-1]) / 2

    def bands(y, nods):
        needed = set()
        for height in (y + 20, y + 24) if nods else (y + 20,):
            low, high = (int((height + side * (1 + margin)) // 10) for side in (-1, 1))
            if low < 0 or high > 3 or (low != high and not nods):
                return None
            needed |= {low, high}
        return frozenset(needed)

    steps = np.add.outer(np.add.outer(np.arange(-20, 21, 10), [-1 - margin, 1 + margin]), [0, -4])
    xs = between(np.add.outer(east, [-15 + margin, 15 - margin])) if centers is None else [0]
    ys = between(np.subtract.outer(north, steps)) if centers is None else [0]
    rows, views = range(len(east)), set()
    for y in ys:
        needs = [bands(north[row] - y, nod[row]) for row in rows]
        for x in xs:
            inside = abs(east - x) <= 15 - margin
            views.add(tuple((row, needs[row]) for row in rows if needs[row] and inside[row]))
    return {
        frozenset(row for row, _ in chosen)
        for view in views
        for size in range(5)
        for chosen in itertools.combinations(view, size)
        if sum(len(its) for _, its in chosen) == len(set().union(*(its for _, its in chosen)))
    }


def best_total(masks, catalog, n_masks):
    """Return the optimum by brute force, or None if the required targets do not fit."""
    largest = [mask for mask in masks if not any(mask < other for other in masks)]
    totals = []
    for chosen in itertools.combinations_with_replacement(largest, n_masks):
        uses = Counter(row for mask in chosen for row in mask)
        if set(np.flatnonzero(catalog.required)) <= set(uses):
            totals.append(
                sum(catalog.priority[r] * min(n, catalog.visits[r]) for r, n in uses.items())
            )
    return max(totals, default=None)


@runs_out
@settings(max_examples=25)
@given(st.integers(0, 10**6), st.integers(2, 3), st.booleans(), st.booleans())
def test_scores_and_bounds_against_brute_force(seed, n_masks, fixed, whole):
    random = np.random.default_rng(seed)
    east, north = random.uniform(-1, 1, (2, 9)) * (16 if fixed else [[30], [20]])
    nod = random.random(9) < 0.5
    priority = random.integers(1, 9, 9) if whole else random.uniform(0.1, 5, 9)
    visits, required = random.choice([1, 1, 2], 9), random.random(9) < random.choice([0, 0.4])
    catalog = field(east, north, priority, nod=nod, visits=visits, required=required)
    loose, roomy = (
        every_mask(east, north, nod, margin, fixed or None) for margin in (0, 0.011 * (not fixed))
    )
    most, least = (best_total(masks, catalog, n_masks) for masks in (loose, roomy))
    options = FIXED if fixed else UPRIGHT
    if most is None:
        with pytest.raises(NoMaskError, match="required"):
            design_masks(catalog, SMALL, n_masks, **options)
        return
    sequence, together = (
        design_masks(catalog, SMALL, n_masks, joint=flag, **options) for flag in (False, True)
    )
    assert sequence.score <= together.score <= most + 1e-9
    assert not fixed or together.score == pytest.approx(most)
    for masks in (sequence, together):
        assert_sound(masks, catalog)
        assert masks.bound >= least - 1e-9
        for mask in masks:
            given_masks = [other for other in masks if other.name in mask.options["bound_given"]]
            uses = Counter(row for other in given_masks for row in other.targets["row"])
            rivals = [
                sum(priority[row] for row in rows)
                for rows in roomy
                if rows >= set(mask.options["required_rows"])
                and all(uses[row] < visits[row] for row in rows)
            ]
            assert mask.bound >= max(rivals, default=0) - 1e-9
    assert all(mask.optimal for mask in sequence)
    assert all(len(mask.options["bound_given"]) == len(together) - 1 for mask in together)


def test_the_joint_design_finds_the_optimum_that_the_sequence_misses():
    # The field spans two neighbours of this row, and the best pair splits the other two.
    catalog = field([-30, -10, 10, 30], [-15, -5, 5, 15], [2, 3, 3, 2], nod=False)
    sequence = design_masks(catalog, SMALL, 2, joint=False, **UPRIGHT)
    assert (sequence.score, sequence.optimal) == (8, False)
    together = design_masks(catalog, SMALL, 2, **UPRIGHT)
    assert sorted(names_on(together)) == [["T0", "T1"], ["T2", "T3"]]
    assert (together.score, together.bound, together.gap) == (10, 10, 0)
    assert all(mask.optimal for mask in together)


def test_the_sequence_is_the_best_mask_for_what_remains_with_the_rest_as_neighbours():
    catalog, instrument = scattered(count=60), SMALL.replace(isolation=2 * u.arcsec)
    masks = design_masks(catalog, instrument, 3, joint=False)
    assert_sound(masks, catalog)
    priority = catalog.priority.copy()
    for mask in masks:
        assert mask.score == design_mask(catalog.replace(priority=priority), instrument).score
        gone = mask.left_out[mask.left_out["reason"] == "on another mask"]
        assert set(gone["row"]) == set(np.flatnonzero(priority == 0))
        priority[mask.targets["row"]] = 0


@pytest.mark.filterwarnings("ignore:.*too bunched")
@pytest.mark.parametrize("instrument", [EMIR, MOSFIRE], ids=["EMIR", "MOSFIRE"])
def test_real_instruments_with_stars_within_a_range_of_angles(instrument):
    catalog = example_catalog()
    options = {"position_angle": [(359, 1)] * u.deg, "alignment_stars": 3}
    sequence = design_masks(catalog, instrument, 2, joint=False, **options)
    together = design_masks(catalog, instrument, 2, **options)
    assert_sound(together, catalog)
    assert sequence.score < together.score <= together.bound <= sequence.bound


@pytest.mark.parametrize("method", ["cbc", "ils"])
def test_every_method(method):
    catalog = scattered(count=15)
    masks = design_masks(catalog, SMALL, 2, position_angle=0 * u.deg, method=method)
    assert_sound(masks, catalog)


def test_any_number_of_threads_gives_the_same_set():
    one, two = (design_masks(scattered(), SMALL, 3, threads=threads) for threads in (1, 2))
    assert one == two


def test_more_masks_than_one_programme_holds(monkeypatch):
    monkeypatch.setattr(joint, "_MOST_MASKS", 2)
    catalog = scattered(1, 60, 50, visits=[1, 2, 1] * 20, required=np.arange(60) < 6)
    sequence = design_masks(catalog, SMALL, 5, joint=False, **UPRIGHT)
    together = design_masks(catalog, SMALL, 5, **UPRIGHT)
    assert_sound(together, catalog)
    assert together.score > sequence.score


def planner_of(problem, visits, required):
    return Planner(
        problem=problem,
        visits=visits,
        required=required,
        n_masks=2,
        method="search",
        only_pointing=None,
        threads=1,
        seed=0,
        monitor=Monitor(),
    )


def test_a_proof_gives_way_to_freed_targets_and_to_dropped_requirements():
    # The first two can share a mask, and the third is far away.
    catalog = field([0, 0, 500], [-5, 5, 0], [20, 50, 10], nod=False)
    problem = prepare(catalog, SMALL, check_options(catalog, SMALL)).problem
    nothing, third = np.zeros(3, bool), np.arange(3) == 2
    planner = planner_of(problem, np.ones(3, int), third)
    without_the_second = Subproblem(catalog.priority * [1, 0, 1], nothing)
    with_the_third = Subproblem(catalog.priority, third)
    for subproblem in (without_the_second, with_the_third):
        planner.search(subproblem)
    assert planner.mask_bound(without_the_second) == 20
    assert planner.mask_bound(with_the_third) == 10
    assert planner.mask_bound(Subproblem(catalog.priority, nothing)) == 70
    assert planner.set_bound() == 80


def test_no_time_still_gives_valid_masks_and_true_bounds():
    catalog = scattered(count=200, side=200)
    hurried, patient = (design_masks(catalog, SMALL, 2, time_limit=limit) for limit in (0, None))
    assert_sound(hurried, catalog)
    assert len(hurried) == 2
    assert hurried.bound >= patient.score >= design_masks(catalog, SMALL, 2, joint=False).score


def test_a_time_limit_is_used_while_a_gap_remains_and_no_longer(monkeypatch):
    # The clock ticks once for each report, so the machine's speed plays no part.
    reports = []
    monkeypatch.setattr(time, "monotonic", lambda: len(reports))
    options = UPRIGHT | {"progress": lambda *report: reports.append(report)}
    catalog = scattered(0, 100, 60)  # whose gap outlasts the limit
    counted = design_masks(catalog, SMALL, 5, **options)
    limit = 2 * len(reports)
    reports.clear()
    timed = design_masks(catalog, SMALL, 5, time_limit=limit, **options)
    assert_sound(timed, catalog)
    assert counted.score <= timed.score < timed.bound <= counted.bound
    assert len(reports) >= limit
    reports.clear()
    assert design_masks(field([0, 500], 0), SMALL, 2, time_limit=1000, **options).optimal
    assert len(reports) < 100


@runs_out
@pytest.mark.filterwarnings("ignore:.*too bunched")
@pytest.mark.parametrize("seed", range(4))
def test_stars_that_take_bands_and_a_resumed_set_against_brute_force(seed, tmp_path):
    random = np.random.default_rng(seed)
    east, north = random.uniform(-1, 1, (2, 12)) * [[30], [20]]
    star = np.arange(12) < 3
    nod, visits = ~star & (random.random(12) < 0.5), random.choice([1, 1, 2], 12)
    priority = ~star * random.uniform(0.1, 5, 12)
    catalog = field(east, north, priority, nod=nod, visits=visits, alignment=star)
    instrument = SMALL.replace(alignment_takes_bands=True, alignment_margin=0 * u.arcsec)
    options = UPRIGHT | {"alignment_stars": 1, "folder": tmp_path, "brightest_in_box": False}
    loose, roomy = (
        {rows for rows in every_mask(east, north, nod, margin) if star[list(rows)].sum() == 1}
        for margin in (0, 0.011)
    )
    for n_masks in 2, 3:
        masks = design_masks(catalog, instrument, n_masks, resume=True, **options)
        assert_sound(masks, catalog)
        assert masks.score <= best_total(loose, catalog, n_masks) + 1e-9
        assert masks.bound >= best_total(roomy, catalog, n_masks) - 1e-9


def test_the_gap_closes_where_masks_compete():
    options = {"position_angle": [(0, 10)] * u.deg, "alignment_stars": 0}
    sequence, together = (
        design_masks(example_catalog(), EMIR, 3, joint=flag, **options) for flag in (False, True)
    )
    assert together.gap < sequence.gap / 3


def test_with_tiers_the_bound_is_far_below_the_sum_of_the_best_priorities():
    catalog = example_catalog()
    catalog = catalog.replace(
        priority=np.sign(catalog.priority), tier=1 + np.arange(len(catalog)) % 3
    )
    masks = design_masks(catalog, EMIR, 3, position_angle=[(0, 10)] * u.deg, alignment_stars=0)
    assert masks.score <= masks.bound < 1.25 * masks.score < 3 * EMIR.n_bands


@pytest.mark.parametrize("n_stars", [0, 2])
def test_known_pointings_are_packed_as_the_selector_packs_them(n_stars):
    catalog = example_catalog()
    problem = prepare(catalog, EMIR, check_options(catalog, EMIR, alignment_stars=n_stars)).problem
    visits = 1 * ~problem.sources["star"]
    planner = planner_of(problem, visits, np.zeros(len(visits), bool))
    found = planner.search(planner.subproblem([]), wide=True)
    pointings = PointingPool(planner)
    pointings.add(found.runners_up + found.history)
    assert len(pointings) > 5
    for weights in np.random.default_rng(0).uniform(0.1, 1, (5, len(visits))) * visits:
        subproblem = Subproblem(weights, planner.required)
        best, *masks = (
            planner.mask_at(axes, subproblem, move=False)
            for axes in (pointings.best(weights), *pointings.axes)
        )
        scores = [weights[mask.chosen["source"]].sum() for mask in masks]
        assert weights[best.chosen["source"]].sum() == pytest.approx(max(scores))


def test_targets_run_out():
    catalog = field([0, 5], 0, [2, 1], nod=False, visits=[2, 1])
    with pytest.warns(AstromaskWarning, match="Only 3 of the 5 masks were made: no target is left"):
        masks = design_masks(catalog, SMALL, 5, **UPRIGHT)
    assert names_on(masks) == [["T0"], ["T0"], ["T1"]]
    assert masks.optimal
    assert "Only 3 of the 5" in str(masks)


def test_required_targets_far_apart_get_a_mask_each():
    catalog = field([0, 500, 1000, 2000], 0, [1, 2, 3, 50], required=[1, 1, 1, 0])
    masks = design_masks(catalog, SMALL, 4)
    assert names_on(masks) == [["T3"], ["T2"], ["T1"], ["T0"]]
    assert [mask.options["required_rows"] for mask in masks] == [[], [2], [1], [0]]
    with pytest.raises(NoMaskError, match=r"3 required targets do not fit on 2 masks.*'T[012]'"):
        design_masks(catalog, SMALL, 2)


def test_required_targets_that_fit_only_if_the_fullest_mask_is_not_used():
    east, north = [-33, -8, -8, 8, 8, 33], [5, -15, -5, 5, 15, -5]
    catalog = field(east, north, nod=False, required=True)
    masks = design_masks(catalog, SMALL, 2, joint=False, **UPRIGHT)
    assert sorted(names_on(masks)) == [["T0", "T1", "T2"], ["T3", "T4", "T5"]]


def test_required_targets_that_could_share_a_mask_are_better_apart():
    east, north = [-30, -30, -10, 10, 30, 30], [-15, 15, -5, 5, -15, 15]
    catalog = field(east, north, [9, 9, 1, 1, 9, 9], nod=False, required=[0, 0, 1, 1, 0, 0])
    assert design_masks(catalog, SMALL, 2, joint=False, **UPRIGHT).score == 20
    assert design_masks(catalog, SMALL, 2, **UPRIGHT).score == 38


def test_why_there_is_no_mask():
    crowded = field([0, 1, 50], 0, required=[1, 0, 0])
    with pytest.raises(NoMaskError, match="'T0' is crowded"):
        design_masks(crowded, SMALL.replace(isolation=3 * u.arcsec), 2)
    with pytest.raises(NoMaskError, match="No allowed pointing holds any of the required 'T0'"):
        design_masks(field([0, 0], [10, 5], nod=False, required=[1, 0]), SMALL, 2, **FIXED)
    starless = field([0, 500], 0, alignment=[0, 1])
    with pytest.raises(NoMaskError, match="alignment stars"):
        design_masks(starless, SMALL, 2, alignment_stars=1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"n_masks": 0}, "n_masks must be from 1 to 100"),
        ({"n_masks": 2.0}, "n_masks must be a whole number"),
        ({"joint": "no"}, "joint must be True or False"),
        ({"name": ""}, "name must be some text"),
        ({"observed": 3}, "observed takes masks"),
        ({"observed": b"a.fits"}, "observed takes masks"),
        ({"observed": "absent.fits"}, "Cannot read absent.fits"),
        ({"resume": True}, "together with a folder"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(InputError, match=message):
        design_masks(scattered(), SMALL, **{"n_masks": 2} | arguments)


class TestReplanning:
    @pytest.fixture(scope="class")
    @classmethod
    def three(cls):
        return design_masks(scattered(), SMALL, 3, joint=False, **UPRIGHT)

    def test_objects_files_and_folders_give_the_next_mask(self, three, tmp_path):
        first = design_masks(scattered(), SMALL, 1, folder=tmp_path / "first", **UPRIGHT)
        three[1].write(tmp_path / "second.fits")
        for observed in (
            three[:2],
            [first, three[1]],
            [tmp_path / "first", f"{tmp_path}/second.fits"],
        ):
            (mask,) = design_masks(scattered(), SMALL, 1, observed=observed, **UPRIGHT)
            assert (mask.name, mask.score) == ("mask_3", three[2].score)
            gone = mask.left_out[mask.left_out["reason"] == "already observed"]
            assert sorted(gone["name"]) == sorted(itertools.chain(*names_on(three[:2])))

    @pytest.mark.parametrize("names", ["kept", "all alike", "row numbers"])
    @pytest.mark.filterwarnings("ignore:.*matched by position")
    def test_a_reordered_catalogue(self, names):
        def shuffled(rows):
            old = scattered()
            name = {"kept": old.name[rows], "all alike": "star", "row numbers": None}[names]
            return Catalog(old.coords[rows], old.priority[rows], nod=old.nod[rows], name=name)

        order = np.random.default_rng(0).permutation(30)
        first = design_masks(shuffled(np.arange(30)), SMALL, 1, **UPRIGHT)
        table = design_masks(shuffled(order), SMALL, 1, observed=first, **UPRIGHT).targets
        gone = table["row"][table["reason"] == "already observed"]
        assert set(order[gone]) == set(first[0].targets["row"])

    def test_twins_at_one_position_are_observed_one_at_a_time(self):
        catalog = field([0, 0, 0], 0, [1, 3, 2], name=["A", "A", "A"])
        done = []
        for row in (1, 2, 0):
            done += design_masks(catalog, SMALL, 1, observed=done, **UPRIGHT)
            assert list(done[-1].targets["row"]) == [row]
        with pytest.raises(NoMaskError, match="observed masks hold 3"):
            design_masks(catalog, SMALL, 1, observed=done, **UPRIGHT)

    def test_an_observed_visit_counts_and_meets_a_requirement(self):
        catalog = field([0, 500, 1000], 0, [1, 5, 2], required=[1, 0, 0], visits=[2, 3, 1])
        first = design_masks(catalog, SMALL, 2, **UPRIGHT)
        assert names_on(first) == [["T1"], ["T0"]]
        later = design_masks(catalog, SMALL, 3, observed=first, **UPRIGHT)
        assert names_on(later) == [["T1"], ["T1"], ["T2"]]

    def test_proper_motion_is_taken_at_the_date_of_the_observed_mask(self):
        still = CENTER.spherical_offsets_by([0, 500] * u.arcsec, [0, 0] * u.arcsec)
        speed = [1, 1] * u.arcsec / u.yr
        moving = type(still)(still.ra, still.dec, pm_ra_cosdec=speed, pm_dec=speed)
        catalog = Catalog(moving, [2, 1], epoch="J2016")
        first = design_masks(catalog, SMALL, 1, obstime="2020-01-01")
        later = design_masks(catalog, SMALL, 1, observed=first, obstime="2025-01-01")
        assert names_on(later) == [["1"]]

    def test_doubtful_matches_are_told(self):
        first = design_masks(field([0], 0), SMALL, 1)
        with pytest.warns(AstromaskWarning, match="no row within 0.5 arcsec.*1 of 1.*'T0'"):
            assert "no row within" in design_masks(field([9], 0), SMALL, 1, observed=first).notes[0]
        with pytest.warns(AstromaskWarning, match="another name"):
            later = design_masks(field([0.2, 500], 0, name=["A", "B"]), SMALL, 1, observed=first)
        assert names_on(later) == [["B"]]
        with pytest.raises(InputError, match=r"'T0' .* could be any of rows 0, 1"):
            design_masks(field([0.2, -0.2], 0, name=["A", "B"]), SMALL, 1, observed=first)
