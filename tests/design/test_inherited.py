"""An edit changes what was asked and what that forces, even on a mask that breaks a rule."""

import dataclasses
import json
from pathlib import Path

import astropy.units as u
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from astromask import (
    EMIR,
    MOSFIRE,
    Catalog,
    Mask,
    NoMaskError,
    check_mask,
    revise_mask,
    select_targets,
)
from astromask.check.consistency import require_consistent
from astromask.cli import main
from tests.placing import CENTER, at, bands_by_name, placed
from tests.random_designs import checked, random_design

DATA = Path(__file__).parents[1] / "data"
NORTH, PITCH = 0 * u.deg, EMIR.band_height.value


def from_magma(name, folder=DATA, catalog=None):
    return Mask.read(folder / f"{name}.xml"), Catalog.read(folder / f"{catalog or name}.coords")


def altered(mask, revised):
    """Return the names of the sources whose bars differ in any band, with "" for closed ones."""
    old, new = mask.bands, revised.bands
    differs = old["name"] != new["name"]
    for column in "x", "width":
        differs |= abs(old[column] - new[column]) > 2e-4 * u.arcsec
    return {*old["name"][differs].tolist(), *new["name"][differs].tolist()}


def assert_only_widens(mask, catalog, name, tmp_path):
    revised = revise_mask(mask, catalog, slit_width={name: 1 * u.arcsec})
    changes, report = revised.changes_from(mask), check_mask(revised, catalog)
    assert altered(mask, revised) == {name}
    assert (len(changes.lost), len(changes.resized), changes.shifted) == (0, 1, ())
    assert report.inherited == report.problems == check_mask(mask, catalog).problems != ()
    assert "inherited" in revised.notes[-1 - len(report.cautions)]
    for ending in ".fits", ".xml":
        revised.write(tmp_path / f"m{ending}")
        back = Mask.read(tmp_path / f"m{ending}")
        assert not altered(revised, revise_mask(back, catalog))
        assert len(check_mask(back, catalog[::-1]).inherited) == len(report.problems)


@pytest.mark.parametrize(
    ("file", "name"), [("revise_moved_slit", "T3"), ("revise_loses_targets", "T35")]
)
def test_widening_a_slit_changes_no_other(file, name, tmp_path):
    assert_only_widens(*from_magma(file), name, tmp_path)


@pytest.mark.parametrize("file", ["q1700_pa_0", "q1700_extended"])
def test_kecks_masks_that_break_a_rule_lose_nothing(data, file, tmp_path):
    mask, catalog = from_magma(file, data / "magma", "q1700")
    assert_only_widens(mask, catalog, mask.targets["name"][5], tmp_path)


def test_a_slit_beside_its_target_moves_with_it_and_is_centred_only_when_asked(tmp_path):
    mask, catalog = from_magma("revise_moved_slit")
    moved = revise_mask(mask, catalog, center=at(1, 0, mask.center, mask.position_angle))
    assert moved.changes_from(mask).shifted == ()
    assert len(check_mask(moved, catalog).inherited) == 2
    moved.write(tmp_path / "moved.xml")
    centred = revise_mask(revise_mask(mask, catalog, drop="T11", refill=False), catalog, add="T11")
    assert check_mask(centred, catalog)
    assert "T11: moved by -3.000 arcsec in x" in centred.changes_from(mask).shifted


def test_a_slit_follows_a_corrected_position_and_the_changes_say_so():
    mask = select_targets(placed([0, 0], [0, PITCH], name=[*"ab"], nod=False), EMIR, CENTER, NORTH)
    corrected = placed([0.3, 0], [0, PITCH], name=[*"ab"], nod=False)
    revised = checked(lambda catalog: revise_mask(mask, catalog), corrected)
    assert revised.changes_from(mask).shifted == ("a: moved by +0.300 arcsec in x",)


def test_a_target_at_fault_gives_way_only_to_one_that_needs_its_band():
    catalog = placed([0, 40, 40], [0, 0, PITCH], [5, 2, 1], name=[*"aBc"], nod=False)
    growing = EMIR.replace(lengthen_slits=True)
    mask = select_targets(catalog.replace(priority=[5, 0, 0]), growing, CENTER, NORTH)
    crowded = catalog.replace(neighbors=at([1], [0]))
    assert bands_by_name(revise_mask(mask, crowded, add="c"))["a"][-1] == 28
    displaced = revise_mask(mask, crowded, add="B")
    assert displaced.targets["name"].tolist()[0] == "B" and check_mask(displaced, crowded)


def test_a_mask_with_no_sound_source_is_kept_whole():
    catalog = placed([0, 0], [0, PITCH], name=[*"ab"], nod=False)
    mask = select_targets(catalog, EMIR, CENTER, NORTH, sky_slits=True)
    stricter = EMIR.replace(isolation=30 * u.arcsec, dead_bands=[5])
    mask = dataclasses.replace(mask, instrument=stricter)
    assert altered(mask, revise_mask(mask, catalog, slit_width={"a": 2 * u.arcsec})) == {"a"}
    with pytest.raises(NoMaskError, match="crowded"):
        revise_mask(mask, catalog, reselect=True)


def test_no_new_problem_is_allowed():
    catalog = placed([80, 0], [4, 100], name=[*"ab"])
    mask = select_targets(catalog, MOSFIRE, CENTER, NORTH)
    with pytest.raises(NoMaskError, match=r"would break a rule. Target 'a'.*travel"):
        revise_mask(mask, catalog, slit_width={"a": 210 * u.arcsec})


def test_the_command_saves_a_mask_with_its_inherited_problems(tmp_path, capsys):
    files = [str(DATA / f"revise_moved_slit.{ending}") for ending in ("xml", "coords")]
    assert main(["revise", *files, "--slit-width", "T3=1", "-o", str(tmp_path), "--no-chart"]) == 0
    assert "2 problems, inherited" in capsys.readouterr().out
    (saved,) = tmp_path.glob("*.fits")
    assert main(["check", str(saved), files[1], "--json"]) == 1
    (verdict,) = json.loads(capsys.readouterr().out)["masks"]
    assert verdict["inherited"] == verdict["problems"] != []


def spoilt(mask, catalog, random):
    """Return a mask and its catalogue, with some of the ways to break a rule."""
    instrument, rows = mask.instrument, np.arange(len(catalog))

    def one_of(table):
        return rows == random.choice(table["row"].tolist() or [-1])

    stricter = {
        "lower_zone": instrument.lower_zone + 1 * u.arcsec,
        "isolation": 7 * u.arcsec,
        "width": 20 * u.arcsec,
        "alignment_margin": 9 * u.arcsec,
        "dead_bands": (*instrument.dead_bands, instrument.n_bands),
        "lengthen_slits": True,
    }
    edited = {
        "priority": catalog.priority * (catalog.required | ~one_of(mask.targets)),
        "alignment": catalog.alignment & (catalog.also_target | ~one_of(mask.stars)),
        "guide": catalog.guide & (rows % 2 == 0),
    }
    stricter, edited = (
        {key: value for key, value in ways.items() if random.random() < 0.3}
        for ways in (stricter, edited)
    )
    if "priority" not in edited and random.random() < 0.2:
        edited["required"] = catalog.required | one_of(mask.left_out)
    mask = dataclasses.replace(mask, instrument=instrument.replace(**stricter))
    return mask, catalog.replace(**edited)


@pytest.mark.filterwarnings("ignore:The alignment stars are too few")
@settings(max_examples=40)
@given(st.integers(0, 10**6))
def test_an_edit_changes_only_what_it_forces_and_adds_no_problem(seed):
    catalog, instrument, angle, options = random_design(seed, n_targets=14)
    random = np.random.default_rng(seed)
    rules = {key: options[key] for key in options.keys() - {"center", "search_radius"}}
    rules["sky_slits"] = random.random() < 0.3
    instrument = instrument.replace(lengthen_slits=random.random() < 0.5)
    mask = checked(select_targets, catalog, instrument, catalog.coords[0], angle, **rules)
    if mask is None:
        return
    mask, catalog = spoilt(mask, catalog, random)
    problems, bands = check_mask(mask, catalog).problems, bands_by_name(mask)

    def revise(**edit):
        revised = revise_mask(mask, catalog, offer_move=False, **edit)
        report, changes = check_mask(revised, catalog), revised.changes_from(mask)
        assert set(report.inherited) == set(report.problems) <= set(problems)
        require_consistent(revised)
        named = {*changes.lost["name"], *changes.gained["name"]}
        named |= {*changes.stars_lost, *changes.stars_gained}
        named |= {phrase.partition(":")[0] for phrase in changes.resized + changes.shifted}
        assert {"blank sky" if "sky_" in n else n for n in altered(mask, revised) - {""}} <= named
        return revised, changes

    name = str(random.choice(mask.targets["name"]))
    revised, changes = revise(slit_width={name: 1.5 * u.arcsec})
    assert altered(mask, revised) == {name} and not changes.stars_lost + changes.stars_gained

    may_go = not catalog.required[catalog.name == name].any() and name not in mask.stars["name"]
    if may_go and len(mask.targets) > 1:
        revised, changes = revise(drop=name, refill=False)
        assert changes.lost["name"].tolist() == [name] and not changes.stars_lost
        assert (mask.bands["name"] != revised.bands["name"]).sum() == len(bands[name])

    for rival in mask.left_out["name"][mask.left_out["reason"] == "lost its band"][:1].tolist():
        try:
            revised, changes = revise(add=rival, refill=False)
        except NoMaskError as error:
            assert "would break a rule" not in str(error) or "stars span" in str(error)
            continue
        taken = set(bands_by_name(revised)[rival])
        if not changes.stars_gained:
            assert all(taken & set(bands[lost]) for lost in changes.lost["name"].tolist())
