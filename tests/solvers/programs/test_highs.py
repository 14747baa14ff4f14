"""HiGHS: what it proves, and that a set of masks needs nothing else."""

import itertools
import subprocess

import astropy.units as u
import numpy as np
import pytest
from scipy.optimize import Bounds

from astromask import design_masks
from astromask.solvers.programs import highs
from astromask.solvers.programs.child import CbcProcess
from astromask.solvers.programs.engine import maximize_by_highs
from astromask.solvers.programs.program import Program, Variable, total
from tests.random_designs import catalog_at, instrument_of
from tests.set_examples import assert_sound

GAINS = {
    "whole": lambda random: random.integers(1, 9, 12),
    "nearly equal": lambda random: 1 + random.random(12) * 1e-8,
    "tiny": lambda random: random.random(12) * 1e-30,
    "wide": lambda random: 10 ** random.uniform(0, 15, 12),
}


def packing(gains, random):
    """Return a random set packing programme, and its optimum by enumeration."""
    program = Program()
    for number, gain in enumerate(gains.tolist()):
        program.add(Variable(f"z{number}", gain))
    choices = np.array(list(itertools.product([0, 1], repeat=len(gains))))
    for _ in range(14):
        members = random.choice(len(gains), 3, replace=False)
        program.require(total(members), "<", 1)
        choices = choices[choices[:, members].sum(axis=1) <= 1]
    return program, (choices @ gains).max()


@pytest.mark.parametrize("kind", GAINS)
def test_an_optimum_is_exact_whatever_the_gains(kind, capfd):
    random = np.random.default_rng(0)
    for _ in range(8):
        program, best = packing(GAINS[kind](random), random)
        values, proved = maximize_by_highs(program, cutoff=best * (1 - 1e-11))
        assert proved and program.gain_of(values) == pytest.approx(best, rel=1e-12, abs=0)
    assert capfd.readouterr() == ("", "")


def test_no_solution_is_proved_only_if_there_is_none():
    program, _ = packing(np.ones(12), np.random.default_rng(0))
    constraints = highs.constraints_of(program)
    assert not highs.maximize(np.ones(12), constraints, Bounds(0, 1), True, seconds=0).proved
    program.require(total(range(12)), ">", 12)
    assert maximize_by_highs(program) == (None, True)
    program.constraints[-1].terms[0] = 1e30  # more than HiGHS will read
    assert maximize_by_highs(program) == (None, False)


@pytest.mark.parametrize(("throw", "angle"), [(8, None), (8, 0), (143, 0)])
def test_a_set_needs_neither_cbc_nor_a_child_process(monkeypatch, capfd, throw, angle):
    monkeypatch.delattr(CbcProcess, "solve")
    monkeypatch.delattr(subprocess, "Popen")
    random = np.random.default_rng(2)
    x, y = random.uniform(-20, 20, 30), random.uniform(-60, 20, 30)
    catalog = catalog_at(x, y, random.integers(1, 10, 30), nod=random.random(30) < 0.8)
    instrument = instrument_of(40 if throw > 100 else 8, throw=throw * u.arcsec)
    angle = None if angle is None else angle * u.deg
    masks = design_masks(catalog, instrument, 2, position_angle=angle)
    assert_sound(masks, catalog)
    assert masks[0].options["method"] == "search"
    assert capfd.readouterr() == ("", "")
