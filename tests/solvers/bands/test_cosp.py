"""The COSP by CBC, in both formulations."""

import itertools
import math
import subprocess

import astropy.units as u
import mip
import numpy as np
import pytest

from astromask import (
    EMIR,
    MOSFIRE,
    Catalog,
    DesignInterrupted,
    InputError,
    NoMaskError,
    design_mask,
    example_catalog,
    solve_cosp,
    write_cosp,
)
from astromask.design.options import check_options
from astromask.design.preparing.preparation import prepare
from astromask.projection import mask_axes
from astromask.solvers.bands.cosp import windows as cosp
from astromask.solvers.incumbent import Incumbent
from astromask.solvers.monitor import Monitor
from astromask.solvers.programs import child
from astromask.solvers.programs.engine import maximize
from astromask.solvers.programs.program import Answer, Program, Variable, total
from tests.random_designs import catalog_at, checked, instrument_of, random_design

NORTH = 0 * u.deg
FORMULATIONS = ("windows", "paper")


def plain_design(seed, n_targets=7, n_bands=5, throw=10.5):
    """Return x, y, priority and nod; and the same as a catalogue, with its instrument."""
    random = np.random.default_rng(seed)
    x, y = random.uniform(-25, 25, (2, n_targets))
    priority, nod = random.integers(1, 10, n_targets), random.random(n_targets) < 0.5
    instrument = instrument_of(n_bands, throw=throw * u.arcsec)
    return (x, y, priority, nod), catalog_at(x, y, priority, nod=nod), instrument


def brute_force(x, y, priority, nod, n_bands, throw):
    """Try every subset at one centre between each two at which anything changes."""

    def bands_of(height):
        return {math.floor((height + 3.5 * n_bands + zone) / 7) for zone in (-1, 1)}

    def between(edges):
        edges = np.unique(np.round(edges, 9))
        return (edges[1:] + edges[:-1]) / 2

    borders = np.add.outer(np.arange(n_bands + 1) * 7 - 3.5 * n_bands, [-1, 1]).ravel()
    cases = set()
    for center_y in between(np.subtract.outer([*y, *(y + throw)], borders)):
        needs = [
            frozenset(bands_of(own - center_y) | bands_of(own - center_y + throw * nodded))
            for own, nodded in zip(y, nod, strict=True)
        ]
        fit = [
            row
            for row, bands in enumerate(needs)
            if bands <= set(range(n_bands)) and (nod[row] or len(bands) == 1)
        ]
        for center_x in between([x - 15, x + 15]):
            cases.add(tuple((row, needs[row]) for row in fit if abs(x[row] - center_x) <= 15))
    return max(
        sum(priority[row] for row, _ in subset)
        for case in cases
        for size in range(len(case) + 1)
        for subset in itertools.combinations(case, size)
        if all(not one & other for (_, one), (_, other) in itertools.combinations(subset, 2))
    )


def problem_of(catalog, instrument):
    options = check_options(catalog, instrument, position_angle=NORTH)
    return prepare(catalog, instrument, options).problem


@pytest.fixture
def no_first_mask(monkeypatch):
    """Leave all the finding to CBC."""
    monkeypatch.setattr(
        "astromask.solvers.bands.local_search.LocalSearch.run", lambda *_: np.eye(3)
    )


@pytest.fixture
def no_child(monkeypatch):
    """Save the second that a child process takes to start."""
    monkeypatch.setattr(cosp, "_MAX_CBC_NODES", 10**6)


@pytest.mark.parametrize(("seed", "throw"), list(enumerate([0, 4, 7, 10.5, 14, 17, 4, 10.5])))
def test_all_methods_agree_with_brute_force(no_first_mask, no_child, seed, throw):
    numbers, catalog, instrument = plain_design(seed, throw=throw)
    best = brute_force(*numbers, 5, throw)
    masks = [checked(solve_cosp, catalog, instrument, NORTH, formulation=f) for f in FORMULATIONS]
    masks.append(checked(design_mask, catalog, instrument, position_angle=NORTH, method="search"))
    assert [(mask.score, mask.bound) for mask in masks] == [(best, best)] * 3


@pytest.mark.parametrize("seed", range(100, 130))
def test_both_models_agree_with_the_search_under_every_rule(no_first_mask, no_child, seed):
    catalog, instrument, angle, options = random_design(seed, n_targets=6)
    expected = checked(
        design_mask, catalog, instrument, position_angle=angle, method="search", **options
    )
    for formulation in FORMULATIONS:
        mask = checked(solve_cosp, catalog, instrument, angle, formulation=formulation, **options)
        if expected is None:
            assert mask is None
        else:
            assert mask.score == pytest.approx(expected.score, rel=1e-12, abs=0)
            assert mask.optimal
            assert mask.options["formulation"] == formulation


@pytest.mark.parametrize("formulation", FORMULATIONS)
def test_cbc_lifts_a_poor_start_to_the_optimum(monkeypatch, no_child, formulation):
    numbers, catalog, instrument = plain_design(3)
    problem = problem_of(catalog, instrument)
    poor = mask_axes(*np.radians([40 - 10 / 3600, 1 / 3600, 0]))
    start = problem.score_of(problem.selector().select(poor, problem.design_margin))

    def solved():
        incumbent = Incumbent(Monitor())
        incumbent.offer(poor, start)
        cosp.FORMULATIONS[formulation](problem, incumbent).solve()
        return incumbent.result

    best = brute_force(*numbers, 5, 10.5)
    assert 0 < start < best
    assert solved()[1:3] == (best, best)
    # Nothing but CBC's answers does the lifting.
    monkeypatch.setattr(cosp, "maximize", lambda *_: Answer(None, True))
    monkeypatch.setattr(cosp, "maximize_with_heuristic", lambda *_: Answer(None, True))
    assert solved().score == start


def test_a_window_that_cbc_does_not_prove_keeps_its_bound(monkeypatch):
    numbers, catalog, instrument = plain_design(3)
    monkeypatch.setattr(cosp, "maximize", lambda *_: Answer(None, False))
    incumbent = Incumbent(Monitor())
    problem = problem_of(catalog, instrument)
    windows = cosp.Windows(problem, incumbent)
    monkeypatch.setattr(windows, "_widest_axis", lambda _: None)
    windows.solve()
    assert incumbent.score == 0
    assert incumbent.result.bound >= brute_force(*numbers, 5, 10.5)


@pytest.mark.parametrize("scale", [1e-6, 1, 1e12])
@pytest.mark.parametrize("step", [1e-6, 1e-10])
def test_cbc_tells_close_gains_apart_at_any_scale(scale, step):
    subsets = np.array(list(itertools.product([0, 1], repeat=10)))
    for seed in range(8):
        random, program, allowed = np.random.default_rng(seed), Program(), subsets
        gains = scale * random.uniform(1, 2) * (1 + step * random.permutation(10))
        for number, gain in enumerate(gains):
            program.add(Variable(f"item{number}", gain))
        for _ in range(8):
            rivals = random.choice(10, 3, replace=False)
            program.require(total(rivals), "<", 1)
            allowed = allowed[allowed[:, rivals].sum(axis=1) <= 1]
        floor = (allowed @ gains).max() - scale * step / 2
        values, proved = maximize(program, floor)
        assert proved
        assert program.gain_of(values) > floor


@pytest.mark.parametrize("huge", [1e6, 1e15, 1e30])
def test_a_huge_gain_that_cannot_be_had_does_not_blur_the_others(huge):
    gains, program = np.random.default_rng(0).uniform(1, 2, 10), Program()
    for number, gain in enumerate([*gains, huge, 0.0]):
        program.add(Variable(f"item{number}", gain))
    program.require(total(range(10)), "<", 3)
    program.require(total([10, 11]), "<", 1)
    program.require(total([11]), ">", 1)
    values, proved = maximize(program)
    assert proved
    assert program.gain_of(values) == math.fsum(np.sort(gains)[-3:])


def test_a_stop_at_the_node_limit_proves_nothing():
    weights = np.random.default_rng(0).integers(10**5, 10**6, 30) * 2.0
    program = Program()
    program.require(dict(enumerate(weights)), "=", weights[::2].sum() + 2)
    for number in range(30):
        program.add(Variable(f"item{number}", 1.0))
    assert not maximize(program, cutoff=0, max_nodes=3).proved


def test_several_angles_give_the_best_of_each():
    _, catalog, instrument = plain_design(1, n_targets=25)
    angles = [10, 100, 215] * u.deg
    mask = checked(design_mask, catalog, instrument, position_angle=angles, method="cbc")
    scores = [solve_cosp(catalog, instrument, angle).score for angle in angles]
    assert len(set(scores)) > 1
    assert mask.score == mask.bound == max(scores)


@pytest.mark.parametrize("instrument", [EMIR, MOSFIRE])
def test_the_example_is_solved_silently_and_repeatably(capfd, instrument):
    catalog = example_catalog()
    one, other = (checked(solve_cosp, catalog, instrument, NORTH, threads=n) for n in (1, 2))
    exact = design_mask(catalog, instrument, position_angle=NORTH, method="search")
    assert one.optimal
    assert one.score == exact.score
    assert one.center == other.center
    assert list(one.targets["name"]) == list(other.targets["name"])
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(("field", "score"), [("gc3220", 1726), ("gc8017", 1814)])
def test_large_fields(data, field, score):
    mask = checked(solve_cosp, Catalog.read(data / "fields" / f"{field}.csv"), EMIR, NORTH)
    assert mask.score == mask.bound == score


@pytest.fixture
def children(monkeypatch):
    """The processes that are started, beside the one that all short solves share."""
    program = Program()
    program.add(Variable("item", 1.0))
    maximize(program)
    started, popen = [], subprocess.Popen

    def start(*args, **options):
        started.append(popen(*args, **options))
        return started[-1]

    monkeypatch.setattr(child.subprocess, "Popen", start)
    return started


def test_the_papers_model_in_a_child_with_its_primal_heuristic(
    monkeypatch, no_first_mask, children, capfd
):
    numbers, catalog, instrument = plain_design(3)
    centers, scored = [], cosp.Windows._scored
    monkeypatch.setattr(cosp, "_MAX_PLACEMENTS", 0)
    monkeypatch.setattr(
        cosp.Windows, "_scored", lambda *args: centers.append(args[2:]) or scored(*args)
    )
    mask = checked(solve_cosp, catalog, instrument, NORTH, formulation="paper")
    assert mask.score == mask.bound == brute_force(*numbers, 5, 10.5)
    assert len(centers) > len(children) > 0  # more than one for each final answer
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("formulation", FORMULATIONS)
def test_a_run_cut_short_has_a_true_bound(children, formulation):
    _, catalog, instrument = plain_design(0, n_targets=40, n_bands=8)
    limit = 0.5 if formulation == "paper" else 0
    mask = checked(
        solve_cosp, catalog, instrument, NORTH, formulation=formulation, time_limit=limit
    )
    assert mask.score <= solve_cosp(catalog, instrument, NORTH).score <= mask.bound
    assert not mask.optimal
    assert all(process.returncode is not None for process in children)


def test_ctrl_c_ends_the_child_and_keeps_the_mask(monkeypatch, children):
    _, catalog, instrument = plain_design(0, n_targets=40, n_bands=8)
    best, report = solve_cosp(catalog, instrument, NORTH).score, Monitor.report

    def interrupt(*args):
        if children:
            raise KeyboardInterrupt
        report(*args)

    monkeypatch.setattr(Monitor, "report", interrupt)
    with pytest.raises(DesignInterrupted) as caught:
        solve_cosp(catalog, instrument, NORTH, formulation="paper")
    assert 0 < caught.value.result.score <= best <= caught.value.result.bound
    assert children[0].returncode is not None


@pytest.mark.parametrize("suffix", [".lp", ".mps"])
@pytest.mark.parametrize("formulation", FORMULATIONS)
@pytest.mark.parametrize("first_mask", [True, False])
def test_a_written_model_has_the_same_optimum(request, tmp_path, formulation, suffix, first_mask):
    if not first_mask:
        request.getfixturevalue("no_first_mask")
    numbers, catalog, instrument = plain_design(5, n_targets=5)
    path = tmp_path / f"model{suffix}"
    write_cosp(catalog, instrument, NORTH, path, formulation=formulation)
    model = mip.Model(solver_name=mip.CBC)
    model.verbose = 0
    model.read(str(path))
    assert model.optimize() == mip.OptimizationStatus.OPTIMAL
    sign = 1 if suffix == ".lp" else -1
    assert sign * model.objective_value == pytest.approx(brute_force(*numbers, 5, 10.5))


@pytest.mark.parametrize(("throw", "has_w"), [(14, False), (15, True)])
def test_a_throw_of_whole_bands_needs_no_w(tmp_path, throw, has_w):
    _, catalog, instrument = plain_design(5, throw=throw)
    write_cosp(catalog, instrument, NORTH, tmp_path / "model.lp", formulation="paper")
    letters = {word[0] for word in (tmp_path / "model.lp").read_text().split() if word[1:2] == "_"}
    assert letters == set("zvu" + "w" * has_w)


def test_the_papers_model_allows_a_center_beyond_the_targets(no_first_mask):
    limits = [10, 12] * u.arcsec
    catalog = catalog_at(np.array([0.0, 1]), np.array([0.0, 7]), nod=False, x_limits=limits)
    assert checked(solve_cosp, catalog, instrument_of(4), NORTH, formulation="paper").score == 2


def test_bad_requests_are_refused(tmp_path):
    catalog, path = example_catalog(), tmp_path / "model.lp"
    with pytest.raises(
        InputError, match=r"at most 40,000 can be solved. Use formulation='windows'"
    ):
        solve_cosp(catalog, EMIR, NORTH, formulation="paper")
    with pytest.raises(InputError, match="formulation must be"):
        solve_cosp(catalog, EMIR, NORTH, formulation="big-M")
    for angles in None, [0, 90] * u.deg, [(0, 10)] * u.deg:
        with pytest.raises(InputError, match="one position_angle"):
            solve_cosp(catalog, EMIR, angles)
    with pytest.raises(InputError, match=r"\.lp or \.mps"):
        write_cosp(catalog, EMIR, NORTH, tmp_path / "model.txt")
    apart = catalog_at(np.array([0.0, 40]), np.zeros(2), required=True)
    with pytest.raises(NoMaskError, match="no model to write"):
        write_cosp(apart, instrument_of(4), NORTH, path)
    assert not list(tmp_path.iterdir())
    path.write_text("mine")
    with pytest.raises(InputError, match="already exists"):
        write_cosp(catalog, EMIR, NORTH, path)
    assert path.read_text() == "mine"


def test_windows_on_the_rim_of_a_search_radius_need_no_endless_halving(monkeypatch, no_first_mask):
    catalog, instrument, angle, options = random_design(1114, n_targets=30, chance=0)
    assert "search_radius" in options
    solves = []
    monkeypatch.setattr(cosp, "maximize", lambda *args: solves.append(args) or maximize(*args))
    mask = checked(solve_cosp, catalog, instrument, angle, **options)
    exact = checked(
        design_mask, catalog, instrument, position_angle=angle, method="search", **options
    )
    assert mask.score == mask.bound == exact.score
    assert len(solves) < 30
