"""Masks that join a run, and what its folder then gives back."""

import dataclasses
import itertools
import math
import shutil
from collections import Counter
from contextlib import suppress
from pathlib import Path

import astropy.units as u
import numpy as np
import pytest

from astromask import (
    AstromaskWarning,
    InputError,
    Mask,
    MaskSet,
    NoMaskError,
    check_mask,
    design_masks,
    design_twin,
    revise_mask,
)
from astromask.design.more_masks import design_more_masks
from astromask.mask.provenance import with_locks
from tests.set_examples import FIXED, SMALL, field, names_on, scattered

DATA = Path(__file__).parents[1] / "data"
SEQUENCE = FIXED | {"joint": False}


def rivals(**columns):
    """Return three targets for one band, and two for another."""
    return field([0, 3, 6, 0, 3], [5, 5, 5, -5, -5], [9, 5, 1, 4, 2], nod=False, **columns)


@pytest.fixture(scope="module")
def run():
    masks = design_masks(rivals(), SMALL, 2, **SEQUENCE)
    assert names_on(masks) == [["T0", "T3"], ["T1", "T4"]]
    return masks.with_masks(design_twin(masks[0]))


def test_a_twin_is_listed_but_not_counted(run):
    assert (len(run), run.score, run.bound) == (2, 20, 21)
    assert [mask.name for mask in run.masks_and_twins] == ["mask_1", "mask_1_twin", "mask_2"]
    assert run["mask_1_twin"] is run.twins["mask_1"] and "mask_1_twin" in str(run)
    assert run.targets["n_masks", "twins"][0].as_void().tolist() == (1, "mask_1_twin")
    with pytest.raises(KeyError, match="There are: mask_1, mask_1_twin, mask_2"):
        run["mask_3"]


def test_a_revision_takes_its_place_with_a_new_twin_and_can_be_taken_back(run):
    revised = run.with_masks(revise_mask(run["mask_1"], drop="T0"))
    assert names_on(revised.masks_and_twins) == [["T2", "T3"], ["T2", "T3"], ["T1", "T4"]]
    assert revised.originals == (run["mask_1"], run["mask_1_twin"])
    assert (revised.score, revised.bound) == (12, run.bound)
    # The second mask was the best only without T0, which it may now take, but not T2.
    assert run["mask_2"].optimal and revised["mask_2"].bound == math.inf
    assert "T0" in revise_mask(revised["mask_2"], add="T0").targets["name"]
    with pytest.raises(InputError, match="is on another mask"):
        revise_mask(revised["mask_2"], add="T2")
    restored = revised.with_masks(revised.originals[0])
    assert names_on(restored.masks_and_twins) == names_on(run.masks_and_twins)
    with pytest.raises(InputError, match="has been changed since its design"):
        design_masks(rivals(), SMALL, 3, resume=revised, **SEQUENCE)


def test_the_bound_goes_with_a_further_mask_or_other_rules(run):
    more = design_more_masks(run, run.catalog, SMALL, 1, **FIXED)
    assert names_on(more) == [["T2"]] and run.with_masks(*more).bound == math.inf
    moved = revise_mask(run["mask_2"], position_angle=1 * u.deg)
    assert run.with_masks(moved).bound == math.inf


def test_a_visit_that_is_spent_twice_is_reported(run):
    with pytest.warns(AstromaskWarning, match="'again' holds 2 targets whose visits"):
        assert len(run.with_masks(dataclasses.replace(run["mask_2"], name="again"))) == 3


def test_a_visit_that_only_a_twin_spends_twice_is_reported(run):
    revised = run.with_masks(revise_mask(run["mask_1"], drop="T0"))
    revised = revised.with_masks(revise_mask(revised["mask_2"], add="T0"))
    with pytest.warns(AstromaskWarning, match="'mask_1_twin' holds 1 target whose visits"):
        revised.with_masks(run["mask_1_twin"])


def test_further_masks_count_the_visits_that_were_observed_before_the_run():
    catalog = rivals(visits=[2, 1, 1, 1, 1])
    first = design_masks(catalog, SMALL, 1, **SEQUENCE)
    second = design_masks(catalog, SMALL, 1, observed=first, **SEQUENCE)
    (third,) = design_more_masks(second, catalog[::-1], SMALL, 1, **FIXED)
    assert (third.name, names_on([*second, third])) == ("mask_3", [["T0", "T4"], ["T1"]])
    reasons = dict(third.left_out.iterrows("name", "reason"))
    assert (reasons["T3"], reasons["T4"]) == ("already observed", "on another mask")
    table = second.with_masks(third).targets
    assert table["masks"].tolist() == ["mask_2", "mask_3", "", "", "mask_2"]
    with pytest.raises(InputError, match="is on another mask"):  # which has its second visit
        revise_mask(third, add="T0", others=second)


def test_a_replan_takes_no_name_of_an_observed_mask_or_its_twin(run):
    unmarked = dataclasses.replace(run["mask_2"], name="MASK_2_twin")
    (new,) = design_masks(rivals(), SMALL, 1, observed=[run["mask_1_twin"], unmarked], **SEQUENCE)
    assert new.name == "mask_3"


def test_a_lock_outlasts_the_file(run, tmp_path):
    worse = revise_mask(run["mask_1"], add="T2")
    run.with_masks(with_locks(worse, [2])).write(tmp_path)
    assert "T2" in revise_mask(Mask.read(tmp_path / "mask_1.fits"), reselect=True).targets["name"]
    assert "T2" not in revise_mask(worse, reselect=True).targets["name"]


def test_a_folder_of_format_version_2_opens():
    stored = MaskSet.read(DATA / "set_v2")
    assert names_on(stored.masks_and_twins) == [["T1", "T3"], ["T1", "T3"]]
    assert names_on(stored.originals) == [["T0", "T3"]]
    assert stored.catalog == rivals() and all(map(check_mask, stored.masks_and_twins))


def test_an_old_folder_takes_the_catalogue_that_one_of_its_masks_is_given(tmp_path):
    folder = shutil.copytree(DATA / "set_v1_scattered", tmp_path / "old")
    old = MaskSet.read(folder)
    with pytest.raises(InputError, match="No catalogue is kept with the mask 'mask_1'"):
        check_mask(old[0])
    old.with_masks(design_twin(old[0], scattered())).write(folder, overwrite=True)
    assert MaskSet.read(folder).catalog == scattered()


def best_beside(mask, run):
    """Return the highest score at the pointing, of the visits that a mask's bound speaks of."""
    others = [run[name] for name in mask.options["bound_given"]]
    return design_masks(run.catalog, SMALL, 1, observed=others, **SEQUENCE).score


@pytest.mark.parametrize("seed", range(3))
def test_any_sequence_of_steps_leaves_a_sound_run(seed, tmp_path):
    random, folders = np.random.default_rng(seed), (tmp_path / str(k) for k in itertools.count())
    catalog = scattered(seed, count=24, side=34, visits=random.integers(1, 3, 24))
    run = design_masks(catalog, SMALL, 2, **SEQUENCE)
    seen = list(run)

    def any_of(items):
        return items[random.integers(len(items))]

    def moved(mask):
        run.write(here := next(folders))
        stored = MaskSet.read(shutil.move(here, next(folders)))
        assert stored == run and stored.catalog == catalog
        return stored

    steps = [
        lambda mask: run.with_masks(revise_mask(mask, drop=any_of(mask.targets["name"]))),
        lambda mask: run.with_masks(revise_mask(mask, reselect=True)),
        lambda mask: run.with_masks(design_twin(mask)),
        lambda mask: run.with_masks(*design_more_masks(run, run.catalog, SMALL, 1, **FIXED)),
        lambda mask: run.with_masks(revise_mask(mask, drop=mask.targets["name"][:1])).with_masks(
            mask
        ),
        moved,
    ]
    for step in [*random.choice(steps, 5), moved]:
        with suppress(NoMaskError):
            run = step(any_of(run))
        seen += run
        uses = Counter(row for mask in run for row in mask.targets["row"])
        assert all(count <= catalog.visits[row] for row, count in uses.items())
        for name, twin in run.twins.items():
            assert set(twin.targets["row"]) <= set(run[name].targets["row"])
    assert all(map(check_mask, run.masks_and_twins))
    assert all(names_on([mask])[0] in names_on([*run, *run.originals]) for mask in seen)
    assert run.bound >= design_masks(catalog, SMALL, len(run), **FIXED).score
    assert all(mask.bound >= best_beside(mask, run) for mask in run)
