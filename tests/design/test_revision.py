"""Changing a mask by hand."""

import dataclasses
import itertools
import json
import math
import shlex

import astropy.units as u
import numpy as np
import pytest
from astropy.table import Table
from hypothesis import given, settings
from hypothesis import strategies as st

from astromask import (
    EMIR,
    MOSFIRE,
    Catalog,
    InputError,
    Mask,
    NoMaskError,
    check_mask,
    design_mask,
    design_masks,
    design_twin,
    example_catalog,
    revise_mask,
    select_targets,
)
from astromask.cli import main
from tests.placing import CENTER, at, bands_by_name, placed, reasons
from tests.random_designs import checked, random_design

EXAMPLE = example_catalog()
PITCH = EMIR.band_height.value


@pytest.fixture(scope="module", params=[EMIR, MOSFIRE.replace(grism="K")], ids=["EMIR", "MOSFIRE"])
def mask(request):
    return design_mask(EXAMPLE, request.param)


def names(table):
    return set(table["name"].tolist())


def first_with(mask, reason):
    return mask.left_out[mask.left_out["reason"] == reason][0]


def ladder(**columns):
    """Bright targets a, b and c in three bands of EMIR, with rivals B and C, and z far away."""
    x, y = [0, 0, 0, 40, 40, 0], np.array([0, 1, 2, 1, 2, 40]) * PITCH
    catalog = placed(x, y, [5, 4, 3, 2, 1, 1], nod=False, name=[*"abcBCz"], **columns)
    return select_targets(catalog, EMIR, CENTER, 0 * u.deg), catalog


def test_no_change_changes_nothing(mask):
    same = revise_mask(mask, EXAMPLE)
    for table in "targets", "slits", "stars", "boxes", "left_out":
        assert Table(getattr(same, table)).pformat(-1, -1) == Table(getattr(mask, table)).pformat(
            -1, -1
        )
    assert same.optimal and same.notes == mask.notes
    assert str(same.changes_from(mask)).startswith("0 targets gained, 0 lost\n  Score")


def test_an_addition_displaces_only_those_whose_bands_it_needs(mask):
    for wanted in mask.left_out[mask.left_out["reason"] == "lost its band"][::12]:
        revised = revise_mask(mask, EXAMPLE, add=[wanted["name"]], refill=False)
        changes = revised.changes_from(mask)
        assert list(changes.gained["name"]) == [wanted["name"]]
        if not changes.stars_lost:
            assert set(changes.lost["lost_to"]) == {wanted["name"]}
        assert changes.cost == mask.score - revised.score
        assert (revised.bound, revised.optimal) == (mask.bound, changes.cost == 0)


def test_a_freed_band_is_refilled_unless_asked_not_and_the_dropped_stay_off(tmp_path):
    mask, catalog = ladder()
    assert names(revise_mask(mask, catalog, drop="b").targets) == {*"aBc"}
    emptier = revise_mask(mask, catalog, drop="b", refill=False)
    assert reasons(emptier).items() >= {"b": "dropped", "B": "not taken"}.items()
    assert str(emptier.changes_from(mask)).splitlines() == [
        "0 targets gained, 1 lost",
        "  Lost    b (4): dropped",
        "  Score   12 to 8, a cost of 4",
    ]
    emptier.write(tmp_path / "m.fits")
    reordered = catalog[::-1]
    later = revise_mask(Mask.read(tmp_path / "m.fits"), reordered, drop="c")
    assert names(later.targets) == {*"aC"}
    assert names(revise_mask(later, reordered, reselect=True).targets) == {*"aBC"}
    assert names(revise_mask(later, reordered, add="b").targets) == {*"abC"}


def test_a_bound_is_kept_only_while_it_is_proved():
    mask, catalog = ladder()
    revised = revise_mask(mask, catalog, add="B")
    assert (revised.score, revised.bound, revised.optimal) == (10, 12, False)
    assert revise_mask(revised, catalog, add="b").optimal
    assert revise_mask(mask, catalog.replace(priority=[5, 4, 3, 99, 1, 1])).bound == math.inf
    assert revise_mask(mask, catalog, center=at(0.1, 0)).bound == math.inf


def test_a_lower_tier_with_more_priority_is_not_called_optimal():
    mask, catalog = ladder(tier=[1, 2, 1, 1, 1, 1])
    revised = revise_mask(mask, catalog, add="b")
    assert revised.score > mask.score and mask.optimal and not revised.optimal


def test_the_changes_show_a_loss_in_a_higher_tier_that_the_score_hides():
    mask, catalog = ladder(tier=[1, 2, 1, 1, 1, 1])
    revised = revise_mask(mask, catalog, add="b")
    first_tier = revised.targets["priority"][revised.targets["tier"] == 1].sum()
    assert first_tier < mask.score
    assert f"\n          in tier 1: {mask.score:g} to {first_tier:g}" in str(
        revised.changes_from(mask)
    )
    assert "in tier" not in str(mask.changes_from(mask))


def test_a_move_keeps_the_present_targets_before_better_ones(mask):
    center = at(8, mask.instrument.band_height.value, mask.center, mask.position_angle)
    moved = revise_mask(mask, EXAMPLE, center=center)
    only_present = EXAMPLE.replace(
        priority=EXAMPLE.priority * np.isin(EXAMPLE.name, mask.targets["name"])
    )
    most = select_targets(only_present, mask.instrument, center, mask.position_angle)
    kept = moved.targets[np.isin(moved.targets["name"], mask.targets["name"])]
    assert kept["priority"].sum() == most.score < moved.score < moved.bound == mask.bound
    best = select_targets(EXAMPLE, mask.instrument, center, mask.position_angle)
    assert revise_mask(mask, EXAMPLE, center=center, reselect=True).score == best.score
    assert f"by {center.separation(mask.center).arcsec:.2f} arcsec" in str(moved.changes_from(mask))


def test_an_addition_that_cannot_fit_comes_with_the_move_that_loses_least(mask):
    name = first_with(mask, "outside the field")["name"]
    with pytest.raises(NoMaskError, match=f"{name}.*The move that fits it") as caught:
        revise_mask(mask, EXAMPLE, add=[name])
    moved = revise_mask(mask, EXAMPLE, add=[name], refill=False, **caught.value.move)
    wanted = np.isin(EXAMPLE.name, [name, *mask.targets["name"]])
    only = EXAMPLE.replace(priority=EXAMPLE.priority * wanted, required=EXAMPLE.name == name)
    assert moved.score == design_mask(only, mask.instrument).score
    assert f"loses {len(moved.changes_from(mask).lost)} target" in str(caught.value)


def test_stars_can_be_swapped_added_and_dropped(mask):
    mask = revise_mask(mask, EXAMPLE, alignment_stars=3)
    old, count = mask.stars["name"][0], len(mask.stars)
    replaced = revise_mask(mask, EXAMPLE, drop=[old])
    (new,) = replaced.changes_from(mask).stars_gained
    assert replaced.changes_from(mask).stars_lost == (old,)
    swapped = revise_mask(mask, EXAMPLE, drop=[old], add=[new])
    assert names(swapped.stars) == names(replaced.stars)
    assert names(revise_mask(mask, EXAMPLE, add=[new]).stars) == names(mask.stars) | {new}
    fewer = checked(lambda catalog: revise_mask(mask, catalog, drop=[old], refill=False), EXAMPLE)
    assert (len(fewer.stars), fewer.bound) == (count - 1, math.inf)


def test_widths_and_lengths_are_set_and_last(tmp_path):
    mask, catalog = ladder()
    revised = revise_mask(
        mask, catalog, slit_width={"a": 1.5 * u.arcsec}, slit_length={"b": "15 arcsec"}
    )
    assert bands_by_name(revised) == {"a": [28], "b": [29, 30]}
    assert tuple(revised.changes_from(mask).lost[0]) == ("c", 3, "lost its band", "b")
    assert revised.changes_from(mask).resized[0] == "a: 1 x 7.2 to 1.5 x 7.2 arcsec"
    revised.write(tmp_path / "m.fits")
    later = revise_mask(Mask.read(tmp_path / "m.fits"), catalog, center=at(1, 0))
    assert later.slits["width"].value.tolist() == [1.5, 1]
    assert bands_by_name(later)["b"] == [29, 30]
    shorter = revise_mask(revised, catalog, slit_length={"b": 7 * u.arcsec})
    assert names(shorter.targets) == {*"abc"}
    assert set(design_twin(revised, catalog).slits["width"].value) == {1.5, 1}
    assert not check_mask(dataclasses.replace(revised, options=mask.options), catalog)


def test_a_longer_slit_takes_a_band_even_from_a_better_target():
    mask, catalog = ladder()
    revised = revise_mask(mask, catalog, slit_length={"b": 23 * u.arcsec, "a": 7 * u.arcsec})
    assert bands_by_name(revised) == {"a": [28], "b": [29, 30, 31]}
    catalog = catalog.replace(priority=[5, 1, 3, 0, 0, 0])
    revised = revise_mask(mask, catalog, slit_length={"b": 15 * u.arcsec})
    assert bands_by_name(revised) == {"a": [28], "b": [29, 30]}
    with pytest.raises(NoMaskError, match=r"resized.*'b': lost its band to 'B'"):
        revise_mask(
            mask,
            catalog.replace(priority=[5, 1, 3, 2, 0, 0]),
            add=["B"],
            slit_width={"b": 2 * u.arcsec},
            offer_move=False,
        )


def test_no_move_is_offered_that_a_set_length_would_defeat():
    mask, catalog = ladder()
    lengths = {"a": 200 * u.arcsec, "B": 200 * u.arcsec}
    with pytest.raises(NoMaskError, match="No move was found") as caught:
        revise_mask(mask, catalog, add=["B"], slit_length=lengths)
    assert caught.value.move is None


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"add": ["q"]}, InputError, "0 rows are named 'q'"),
        ({"add": ["B"], "drop": ["B"]}, InputError, "both added and dropped"),
        ({"drop": ["a"]}, InputError, "'a' is required"),
        ({"add": [True]}, InputError, "one boolean for each row"),
        ({"add_stars": ["B"]}, InputError, "no alignment star"),
        ({"slit_width": {"B": 1 * u.arcsec}}, InputError, "no target on the mask is named 'B'"),
        ({"slit_width": {"a": 1}}, InputError, "needs a unit"),
        ({"slit_length": {"a": 1 * u.deg}}, InputError, "Give a shorter"),
        ({"position_angle": [0, 5] * u.deg}, InputError, "one angle"),
        ({"add": ["b", "B"]}, NoMaskError, "'B': lost its band to 'b'.*No move"),
        ({"add": ["z"], "offer_move": False}, NoMaskError, "'z'.* in the field.$"),
    ],
)
def test_an_impossible_request_says_why(changes, error, message):
    mask, catalog = ladder(required=np.arange(6) == 0)
    with pytest.raises(error, match=message):
        revise_mask(mask, catalog, **changes)


def test_sky_slits_are_blank_and_marked_in_every_file(mask, tmp_path):
    sparse = EXAMPLE.replace(priority=EXAMPLE.priority * (EXAMPLE.mag < 19))
    pointing = mask.instrument, mask.center, mask.position_angle
    plain = select_targets(sparse, *pointing)
    with_sky = revise_mask(plain, sparse, sky_slits=True)
    designed = select_targets(sparse, *pointing, sky_slits=True)
    assert np.all(with_sky.bands == designed.bands)
    count = list(with_sky.bands["state"]).count("sky")
    assert count == with_sky.changes_from(plain).sky_slits > 10
    assert "free" not in with_sky.bands["state"] and with_sky.score == plain.score
    for ending in ".fits", ".csv", ".reg", *[".xml"] * (mask.instrument.name == "MOSFIRE"):
        with_sky.write(tmp_path / f"m{ending}")
        if ending in (".fits", ".xml"):
            back = Mask.read(tmp_path / f"m{ending}")
            assert list(back.bands["state"]) == list(with_sky.bands["state"])
            assert check_mask(back, sparse)
    assert list(Table.read(tmp_path / "m.csv")["kind"]).count("sky") == count
    assert (tmp_path / "m.reg").read_text().count("tag={sky slit}") == count
    slit = with_sky.slits[with_sky.slits["row"] == -1][0]
    intruded = sparse.replace(neighbors=type(CENTER)([slit["ra"]], [slit["dec"]]))
    assert "not on blank sky" in str(check_mask(with_sky, intruded))


@pytest.mark.parametrize(("xml", "coords"), [("default0", "q0207"), ("q1700_fresh", "q1700")])
def test_a_mask_of_magmas_keeps_all_else(data, tmp_path, xml, coords):
    mask, catalog = (
        Mask.read(data / f"magma/{xml}.xml"),
        Catalog.read(data / f"magma/{coords}.coords"),
    )
    name = mask.targets["name"][3]
    revised = revise_mask(mask, catalog, slit_width={name: 1 * u.arcsec})
    assert bands_by_name(revised) == bands_by_name(mask)
    assert names(revised.stars) == names(mask.stars) and revised.bound == math.inf
    wanted = first_with(revised, "lost its band")["name"]
    revise_mask(revised, catalog, add=[wanted]).write(tmp_path / "m.xml")
    back = Mask.read(tmp_path / "m.xml")
    assert check_mask(back, catalog) and wanted in back.targets["name"]


def test_one_mask_of_a_set_respects_the_others():
    masks = design_masks(
        EXAMPLE, EMIR, 2, joint=False, center=EXAMPLE.coords[0], position_angle=0 * u.deg
    )
    first, second = masks
    revised = revise_mask(first, EXAMPLE, drop=first.targets["name"][:15])
    assert len(revised.changes_from(first).gained)
    assert not names(revised.targets) & names(second.targets)
    taken = second.targets["name"][0]
    with pytest.raises(InputError, match="on another mask"):
        revise_mask(first, EXAMPLE, add=[taken])
    freed = revise_mask(second, EXAMPLE, drop=[taken])
    assert taken in revise_mask(first, EXAMPLE, add=[taken], others=freed).targets["name"]


@settings(max_examples=60)
@given(st.integers(0, 10**6))
def test_a_revision_is_valid_and_keeps_as_much_as_can_be_kept(seed):
    catalog, instrument, angle, options = random_design(seed, n_targets=14)
    pointing, margin = (catalog.coords[0], angle), options["margin"]
    if (mask := checked(select_targets, catalog, instrument, *pointing, margin=margin)) is None:
        return
    rows = np.arange(len(catalog))
    for row in itertools.islice(
        mask.left_out["row"][mask.left_out["reason"] == "lost its band"], 2
    ):
        wanted = np.isin(rows, [row, *mask.targets["row"]])
        only = catalog.replace(
            priority=catalog.priority * wanted, required=catalog.required | (rows == row)
        )
        best = checked(select_targets, only, instrument, *pointing, margin=margin)
        changes = {"add": rows == row, "offer_move": False, "sky_slits": True}
        revised = checked(lambda c, changes=changes: revise_mask(mask, c, **changes), catalog)
        assert (revised is None) == (best is None)
        if best is not None:
            kept = revised.targets[wanted[revised.targets["row"]]]
            assert kept["priority"].sum() == pytest.approx(best.score, rel=1e-9)


def test_the_command_saves_beside_its_source_and_its_offer_works(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["design", "--example", "-o", "out", "--no-chart"]) == 0
    mask = Mask.read("out/mask.fits")
    command = ["revise", "out/mask.fits", "--example", "--no-chart"]
    dropped, widened = mask.targets["name"][:2]
    capsys.readouterr()
    assert main([*command, "--drop", dropped, "--slit-width", f"{widened}=1.2", "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert printed["changes"]["lost"] == [{"name": dropped, "reason": "dropped", "lost_to": ""}]
    assert 1.2 in Mask.read("mask_revised/mask.fits").slits["width"].value
    assert main([*command, "-o", "out"]) == 2 and Mask.read("out/mask.fits") == mask
    far = first_with(mask, "outside the field")["name"]
    assert main([*command, "--add", far]) == 3
    move = capsys.readouterr().err.rpartition(": give ")[2].strip().removesuffix(".")
    flags = shlex.split(move.replace(" and ", " "))
    assert main([*command, "--add", far, *flags, "-o", "out", "--overwrite"]) == 0
    assert far in Mask.read("out/mask.fits").targets["name"]


def test_the_command_leaves_a_set_whole(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    flags = ["--example", "--no-chart"]
    assert main(["design", *flags, "--masks", "2", "--pa", "0", "--no-joint", "-o", "set"]) == 0
    assert main(["revise", "set/mask_1.fits", *flags, "-o", "set", "--overwrite"]) == 2
    taken = Mask.read("set/mask_2.fits").targets["name"][0]
    assert main(["revise", "set/mask_1.fits", *flags, "--add", taken]) == 2
    assert main(["check", "set", "--example"]) == 0


def test_a_twin_that_lacks_a_higher_tier_is_not_called_optimal():
    mask, catalog = ladder(tier=[1, 2, 1, 1, 1, 1])
    twin = design_twin(revise_mask(mask, catalog, add="b"), catalog)
    assert twin.score > mask.score and not twin.optimal
    assert design_twin(mask, catalog).optimal


@pytest.mark.filterwarnings("ignore:The alignment stars are too few")
def test_a_star_that_was_dropped_earlier_is_named_when_it_is_missed():
    stars = {"name": ["T", "S1", "S2"], "alignment": [False, True, True]}
    catalog = placed([0, 0, 0], [0, 10 * PITCH, -10 * PITCH], **stars)
    mask = select_targets(catalog, EMIR, CENTER, 0 * u.deg, alignment_stars=2)
    fewer = revise_mask(mask, catalog, drop=["S2"], refill=False)
    with pytest.raises(NoMaskError, match=r"no room for 2 alignment stars.*dropped 'S2'"):
        revise_mask(fewer, catalog, alignment_stars=2)


def test_the_search_for_a_move_reports_progress_and_can_be_stopped():
    def stop(done, score, bound):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        revise_mask(design_mask(EXAMPLE, EMIR), EXAMPLE, add=["C008"], progress=stop)
