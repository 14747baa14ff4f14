"""Changing a cut mask by hand."""

import dataclasses
import json
import math
from pathlib import Path

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.table import vstack
from hypothesis import example, given, settings
from hypothesis import strategies as st

from astromask import (
    Catalog,
    InputError,
    Mask,
    MaskSet,
    NoMaskError,
    check_mask,
    design_masks,
    revise_mask,
    select_targets,
)
from astromask.check.consistency import require_consistent
from astromask.cli import main
from astromask.design.revision.spare_stars import star_obstacles
from astromask.mask.slits import slit_corners, slit_sides
from tests.cut_examples import ANGLE, CENTER, FLAT, field, laid_out, select
from tests.placing import at
from tests.random_designs import checked
from tests.random_plates import random_plate

pytestmark = pytest.mark.filterwarnings("ignore:The alignment stars are too few")

ROW = {"A": (0, 40), "B": (-50, 70), "C": (20, 100), "b": (30, 74), "c": (-20, 108)}
BEYOND = {"gap": (0, 0), "notch": (-180, -60), "rim": (81.5, -150), "far": (84, -200)}


@pytest.fixture(scope="module")
def mask():
    """A, B and C in a row, with the rivals b and c, and others that are off the plate."""
    short = FLAT.replace(max_slit_length=40 * u.arcsec)
    return select(laid_out(ROW | BEYOND, [5, 4, 3, 2, 1, 9, 9, 9, 9]), short)


def sides(mask):
    pairs = np.transpose(slit_sides(mask, mask.slits, mask.targets)).round(2).tolist()
    return dict(zip(mask.slits["name"].tolist(), pairs, strict=True))


def corners(mask):
    """Return the corners of each slit and box, by its name and whether it is a box."""
    return {
        (name, table is mask.boxes): x + 1j * y
        for table in (mask.slits, mask.boxes)
        for name, x, y in zip(table["name"].tolist(), *slit_corners(mask, table), strict=True)
    }


def altered(mask, revised, by=2e-4):
    old, new = corners(mask), corners(revised)
    return {key[0] for key in old | new if abs(old.get(key, 0) - new.get(key, 0)).max() > by}


def test_an_addition_takes_only_the_room_that_it_needs(mask):
    assert sides(mask) == {"A": [25.25, 14.75], "B": [14.75, 14.75], "C": [14.75, 25.25]}
    revised = revise_mask(mask, add="b")
    assert tuple(revised.changes_from(mask).lost[0]) == ("B", 4, "lost its place", "b")
    assert sides(revised) == {"A": [25.25, 14.75], "b": [18.75, 10.75], "C": [14.75, 25.25]}
    assert (revised.score, revised.bound, revised.optimal) == (10, 12, False)
    assert revise_mask(revised, add="B").optimal


def test_freed_room_is_refilled_or_else_lengthens_the_neighbours(mask):
    assert sides(revise_mask(mask, drop="C")).keys() == {*"ABc"}
    emptier = revise_mask(mask, drop="C", refill=False)
    assert sides(emptier) == {"A": [25.25, 14.75], "B": [14.75, 25.25]}
    assert emptier.changes_from(mask).resized == ("B: 1 x 29.5 to 1 x 40.0 arcsec",)


def test_a_set_length_moves_the_ends_least_and_lasts(mask, tmp_path):
    revised = revise_mask(mask, slit_length={"A": 12 * u.arcsec, "B": 40 * u.arcsec})
    expected = [[6, 6], [23.5, 16.5], [13, 25.25]]  # B takes from C only what it must
    np.testing.assert_allclose(list(sides(revised).values()), expected, atol=0.05)
    revised.write(tmp_path / "m.fits")
    back = Mask.read(tmp_path / "m.fits")
    assert not altered(revised, revise_mask(back, mask.catalog))
    moved = revise_mask(back, mask.catalog, center=at(1, 0, CENTER, ANGLE))
    assert moved.slits["length"][:2].value == pytest.approx([12, 40])


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"slit_length": {"A": 9 * u.arcsec}}, InputError, "at least 10 arcsec. Give a longer"),
        ({"slit_length": {"A": 41 * u.arcsec}}, InputError, "at most 40 arcsec. Give a shorter"),
        ({"slit_width": {"A": 0.5 * u.arcsec}}, NoMaskError, "the mill cuts no less than 0.63"),
        ({"add": ["b", "B"]}, NoMaskError, "'b': lost its place to 'B'"),
        ({"add": ["far"]}, NoMaskError, "'far': outside the field"),
    ],
)
def test_an_impossible_request_says_why(mask, changes, error, message):
    with pytest.raises(error, match=message):
        revise_mask(mask, offer_move=False, **changes)


@pytest.mark.parametrize("name", ["gap", "notch", "rim"])
def test_an_added_target_may_go_as_far_as_the_mill_but_nothing_is_then_proved(mask, name):
    revised = revise_mask(mask, add=name)
    report = check_mask(revised)
    assert report and any(f"obstruction: {name!r}" in caution for caution in report.cautions)
    assert altered(mask, revised) == {name} and revised.bound == math.inf
    assert not check_mask(dataclasses.replace(revised, options=mask.options))
    moved = revise_mask(revised, center=at(0.5, 0, CENTER, ANGLE), reselect=True)
    assert set(moved.targets["name"]) == {*"ABC", name}
    assert "beyond_outline" not in revise_mask(revised, drop=name).options


def test_a_target_beyond_the_mill_comes_with_the_move_that_fits_it(mask):
    with pytest.raises(NoMaskError, match="loses 0 targets") as caught:
        revise_mask(mask, add="far")
    moved = revise_mask(mask, add="far", **caught.value.move)
    assert {*"ABC", "far"} <= set(moved.targets["name"]) and "beyond_outline" not in moved.options


def test_a_star_is_replaced_at_its_own_end():
    mask = select(field())
    (spare,) = {"S0", "S1", "S2"} - set(mask.stars["name"])
    old = mask.stars["name"][0]
    # With a star at fault, the solver is shown none of those that stay.
    stricter = mask.catalog.replace(alignment=mask.catalog.alignment & (mask.catalog.name != "S4"))
    for catalog in mask.catalog, stricter:
        changes = revise_mask(mask, catalog, drop=old).changes_from(mask)
        assert (changes.stars_lost, changes.stars_gained) == ((old,), (spare,))


def test_a_star_in_a_gap_has_its_reason_and_can_be_added():
    catalog = laid_out({"A": (0, 100), "S": (0, 255)}, [1, 0], alignment=[0, 1])
    mask = select(catalog, alignment_stars=0)
    assert star_obstacles(mask, catalog)[1] == "chip gap"
    assert revise_mask(mask, add="S").options["beyond_outline"] == [1]


def test_a_mask_from_kecks_file_keeps_its_slits_as_they_were_milled():
    mask = Mask.read(Path(__file__).parents[1] / "data" / "smdt.fits")
    sources = vstack([table["name", "ra", "dec"] for table in (mask.targets, mask.stars)])
    is_star = np.arange(len(sources)) >= len(mask.targets)
    coords = SkyCoord(sources["ra"], sources["dec"])
    catalog = Catalog(coords, 1 * ~is_star, name=sources["name"], alignment=is_star)
    revised = revise_mask(mask, catalog, slit_width={"uneven": 1.3 * u.arcsec})
    assert altered(mask, revised) == {"uneven"} and len(revised.changes_from(mask).resized) == 1
    assert check_mask(revised).problems == check_mask(mask, catalog).problems


def test_the_command_revises_a_mask_into_its_run(tmp_path, capsys):
    run = design_masks(laid_out(ROW), FLAT, 2, joint=False, center=CENTER, position_angle=ANGLE)
    run.write(tmp_path / "run")
    dropped, resized = run[0].targets["name"][:2]
    flags = ["--drop", dropped, "--slit-length", f"{resized}=11", "--no-chart", "--json"]
    assert main(["revise", str(tmp_path / "run"), *flags, "--into", str(tmp_path / "run")]) == 0
    assert json.loads(capsys.readouterr().out)["changes"]["lost"][0]["name"] == dropped
    first, second = MaskSet.read(tmp_path / "run")
    assert sum(sides(first)[resized]) == pytest.approx(11, abs=0.011)
    assert not set(first.targets["name"]) & set(second.targets["name"])


def random_mask(seed):
    catalog, plate, angle, options = random_plate(seed, n_targets=20)
    random = np.random.default_rng(seed)
    plate = plate.replace(lengthen_slits=random.random() < 0.7)
    pointing = catalog.coords[0], angle
    options["sky_slits"] = random.random() < 0.3
    return checked(select_targets, catalog, plate, *pointing, **options), pointing, options, random


@settings(max_examples=10)
@given(st.integers(0, 10**6))
def test_a_revision_is_valid_and_keeps_as_much_as_can_be_kept(seed):
    mask, pointing, options, _ = random_mask(seed)
    if mask is None:
        return
    catalog, rows = mask.catalog, np.arange(len(mask.catalog))
    for row in mask.left_out["row"][mask.left_out["reason"] == "lost its place"][:1]:
        wanted = np.isin(rows, [row, *mask.targets["row"]])
        required = catalog.required | (rows == row)
        only = catalog.replace(priority=catalog.priority * wanted, required=required)
        best = checked(select_targets, only, mask.instrument, *pointing, **options)
        changes = {"add": rows == row, "offer_move": False}
        revised = checked(lambda c, changes=changes: revise_mask(mask, c, **changes), catalog)
        assert (revised is None) == (best is None)
        if best is not None:
            kept = revised.targets[wanted[revised.targets["row"]]]
            assert kept["priority"].sum() == pytest.approx(best.score, rel=1e-9)
            assert not altered(revised, revise_mask(revised))


def spoilt(mask, random):
    """Return a mask and its catalogue, with some of the ways to break a rule."""
    catalog, rows = mask.catalog, np.arange(len(mask.catalog))
    stricter = {"min_slit_length": 7, "slit_gap": 2, "edge_margin": 3, "isolation": 7}
    stricter |= {"alignment_end": 20, "alignment_box_width": 4}
    stricter = {key: size * u.arcsec for key, size in stricter.items() if random.random() < 0.2}
    mask = dataclasses.replace(mask, instrument=mask.instrument.replace(**stricter))
    if random.random() < 0.2:
        is_kept = catalog.required | (rows != random.choice(mask.targets["row"]))
        catalog = catalog.replace(priority=catalog.priority * is_kept)
    return mask, catalog


@settings(max_examples=10)
@given(st.integers(0, 10**6))
@example(11)  # an inherited problem, on a slit whose wavelengths are not those of its middle
def test_an_edit_changes_only_what_it_forces_and_adds_no_problem(seed):
    mask, _, _, random = random_mask(seed)
    if mask is None:
        return
    mask, catalog = spoilt(mask, random)
    problems = check_mask(mask, catalog).problems

    def revise(**edit):
        revised = revise_mask(mask, catalog, offer_move=False, **edit)
        report, changes = check_mask(revised, catalog), revised.changes_from(mask)
        assert report.inherited == report.problems and len(report.problems) <= len(problems)
        require_consistent(revised)
        named = {*changes.lost["name"], *changes.gained["name"]}
        named |= {*changes.stars_lost, *changes.stars_gained}
        named |= {phrase.partition(":")[0] for phrase in changes.resized + changes.shifted}
        assert {"blank sky" if "sky_" in n else n for n in altered(mask, revised, 0.01)} <= named
        return revised, changes

    assert not altered(mask, revise()[0])

    name = str(random.choice(mask.targets["name"]))
    may_go = not catalog.required[catalog.name == name].any() and name not in mask.stars["name"]
    if may_go and len(mask.targets) > 1:
        revised, changes = revise(drop=name, refill=False)
        assert changes.lost["name"].tolist() == [name] and not changes.stars_lost
        order = mask.slits["name"].tolist()
        beside = order[max(order.index(name) - 1, 0) : order.index(name) + 2]
        assert {n for n in altered(mask, revised) if "sky_" not in n} <= set(beside)

    for rival in mask.left_out["name"][mask.left_out["reason"] == "lost its place"][:1].tolist():
        try:
            revised, changes = revise(add=rival, refill=False)
        except NoMaskError as error:
            assert "would break a rule" not in str(error)
            continue
        assert changes.gained["name"].tolist() == [rival]
