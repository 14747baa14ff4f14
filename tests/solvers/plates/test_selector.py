"""The choice at one pointing of a cut mask, against brute force."""

import astropy.units as u
import numpy as np
import pytest
from hypothesis import given, settings
from scipy.optimize import Bounds, LinearConstraint, milp

from astromask import select_targets
from astromask.projection import mask_axes, unit_vectors
from tests.placing import CENTER, placed
from tests.random_designs import checked, compared, totals_of
from tests.random_plates import plate_of, random_plate
from tests.solvers.bands.test_bounds import SEEDS, problem_of


def middle_of(catalog, angle):
    x, y, z = unit_vectors(catalog.coords.ra.rad, catalog.coords.dec.rad).mean(axis=0)
    return mask_axes(np.arctan2(y, x), np.arctan2(z, np.hypot(x, y)), angle.to_value(u.rad))


def valid_choices(problem, placements):
    """Yield every set of placements that can share a mask, straight from the rules."""
    sources = problem.sources[placements["source"]]
    is_apart = placements["low"] - placements["high"][:, None] >= placements["gap"]
    is_allowed = is_apart | is_apart.T | (sources["star"] & sources["star"][:, None])

    def extended(chosen, start):
        yield chosen
        for other in range(start, len(placements)):
            if is_allowed[other, chosen].all():
                yield from extended([*chosen, other], other + 1)

    for chosen in extended([], 0):
        ends = placements["end"][chosen][sources["star"][chosen]]
        has_stars = min((ends < 0).sum(), (ends > 0).sum()) >= problem.n_stars // 2
        has_required = sources["required"][chosen].sum() == problem.sources["required"].sum()
        if len(ends) == problem.n_stars and has_stars and has_required:
            yield placements[chosen]


def totals(catalog, problem, chosen):
    sources = problem.sources[chosen["source"]]
    return totals_of(catalog, sources["row"][~sources["star"]])


@settings(max_examples=80)
@given(SEEDS)
def test_no_set_of_slits_beats_the_choice(seed):
    catalog, instrument, angle, options = random_plate(seed, n_targets=22)
    problem = problem_of(catalog, instrument, **options)
    selector = problem.selector()
    placements = selector.placements_at(middle_of(catalog, angle), problem.exact_margin)
    chosen, rivals = selector.choose(placements), list(valid_choices(problem, placements))
    assert (chosen is None) == (not rivals)
    if rivals:
        assert set(chosen["source"]) in [set(rival["source"]) for rival in rivals]
        best = totals(catalog, problem, chosen)
        assert all(compared(totals(catalog, problem, rival), best) <= 0 for rival in rivals)


@settings(max_examples=40)
@given(SEEDS)
def test_the_constraints_and_the_packer_of_sets_agree_with_the_choice(seed):
    catalog, instrument, angle, options = random_plate(seed, n_targets=30)
    catalog = catalog.replace(required=False, tier=None, priority=1 + np.arange(len(catalog)) % 7)
    problem = problem_of(catalog, instrument, **options)
    selector = problem.selector()
    placements = selector.placements_at(middle_of(catalog, angle), problem.exact_margin)
    if (chosen := selector.choose(placements)) is None or not len(chosen):
        return
    matrix, upper = selector.constraints(placements)
    gains = problem.objective[placements["source"]]
    found = milp(
        -gains, constraints=LinearConstraint(matrix, ub=upper), bounds=Bounds(0, 1), integrality=1
    )
    table = selector.compact(placements)
    (total,), (sources,) = selector.pack(
        table, np.array([[0, len(table)]]), problem.objective.copy()
    )
    assert -found.fun == pytest.approx(problem.score_of(chosen)) == total
    assert problem.objective[sources[sources >= 0]].sum() == total


@pytest.mark.parametrize(("spare", "count"), [(0.002, 2), (-0.002, 1)])
@pytest.mark.parametrize("tilt", [0, 30, 210])
def test_two_slits_need_their_height_and_the_gap(spare, count, tilt):
    apart = 5 * abs(np.cos(np.radians(tilt))) + 0.5 + spare
    catalog = placed([-5, 5], [10, 10 + apart], slit_angle=tilt * u.deg)
    assert len(checked(select_targets, catalog, plate_of(), CENTER, 0 * u.deg).targets) == count


def test_boxes_may_overlap_each_other_and_no_slit():
    x, y = [-5, 0, 5, 8, 0, 5, 0], [-20, -19, 20, 21, 17, -24, 10]
    catalog = placed(x, y, alignment=np.arange(7) < 4, name=list("abcdefg"))
    plate = plate_of(alignment_stars=4, alignment_end=15 * u.arcsec)
    mask = checked(select_targets, catalog, plate, CENTER, 0 * u.deg)
    assert sorted(mask.stars["name"]) == list("abcd") and list(mask.targets["name"]) == ["g"]
