"""A run through the command: one folder that knows its inputs and takes changes."""

import json
import shutil
from collections import Counter
from pathlib import Path

import pytest

from astromask import Mask, MaskSet
from astromask.cli import main
from tests.interruptions import before_each_step

# Four rivals for each of two bands. Without the flag for its ranks, the list cannot be understood.
CSV = "name,ra,dec,group\n" + "".join(
    f"{letter}{rank},{150 + rank / 500},{dec},{rank}\n"
    for letter, dec in (("a", 2.001), ("b", 2.01))
    for rank in (1, 2, 3, 4)
)
POINTING = "--center 150.005 2 --pa 4 --no-chart"
DESIGN = f"design field.csv --columns rank=group {POINTING}"


@pytest.fixture(autouse=True)
def _in_a_folder_with_a_catalogue(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("field.csv").write_text(CSV)


def astromask(words):
    return main(words.split())


def held(folder):
    return {
        mask.name: sorted(mask.targets["name"]) for mask in MaskSet.read(folder).masks_and_twins
    }


def test_two_nights_with_a_move_and_a_kill(tmp_path, capsys):
    assert (
        astromask(f"{DESIGN} --instrument mosfire --grism H --masks 1 --twin --name run -o here")
        == 0
    )
    Path("field.csv").rename("away.csv")
    shutil.move("here", "night1")
    assert astromask("design --into night1 --grism K --no-chart") == 0
    first, second = ["a1", "b1"], ["a2", "b2"]
    before = {"run_1": first, "run_1_twin": first, "run_2": second, "run_2_twin": second}
    assert held("night1") == before
    assert [mask.instrument.grism for mask in MaskSet.read("night1")] == ["H", "K"]

    revise, folder = "revise {0} --drop a1 --into {0} --no-chart", Path("killed")

    def copy_as_a_kill_would_leave_it():
        if not (folder.exists() or Path("night1/run_1.fits").exists()):
            shutil.copytree("night1", folder)

    with before_each_step(tmp_path / "night1", copy_as_a_kill_would_leave_it):
        assert astromask(revise.format("night1")) == 0
    after = before | {"run_1": ["a3", "b1"], "run_1_twin": ["a3", "b1"]}
    assert held("night1") == after and held(folder) == before
    assert astromask(revise.format(folder)) == 0
    assert held(folder) == after and not list(folder.rglob("*.astromask-*"))
    starlist = (folder / "masks_StarList.txt").read_text().splitlines()
    assert len({line.split()[0] for line in starlist}) == 4

    capsys.readouterr()
    assert astromask(f"check {folder} --json") == 0
    printed = json.loads(capsys.readouterr().out)
    assert (len(printed["masks"]), len(printed["twins"])) == (2, 2)
    assert astromask(f"night {folder} --date 2027-03-01 --no-chart") == 0
    assert astromask(f"revise {folder}/originals/run_1_v1.fits --into {folder} --no-chart") == 0
    assert held(folder) == before

    replan = f"design away.csv --columns rank=group {POINTING} --instrument mosfire --name run"
    assert astromask(f"{replan} --observed {folder}/run_1_twin.fits -o night2") == 0
    assert astromask("design --into night2 --no-chart") == 0
    assert held("night2") == {"run_2": second, "run_3": ["a3", "b3"]}


def test_one_mask_needs_no_catalogue_but_a_given_one_wins(capsys):
    assert astromask(f"{DESIGN} -o out") == astromask("revise out --drop a1 --no-chart") == 0
    assert astromask("check mask_revised") == astromask("plot mask_revised") == 0
    assert Path("mask_revised/mask.pdf").exists() and not Path("out/targets.csv").exists()
    Path("crowded.csv").write_text(CSV + "near,150.0021,2.001,4\n")
    assert astromask("check out crowded.csv --columns rank=group") == 1
    assert astromask("check out --columns rank=group") == 2
    shutil.copy("out/mask.fits", "alone.fits")
    assert astromask("check alone.fits") == 2
    assert "No catalogue is kept with the mask" in capsys.readouterr().err


def test_masks_of_separate_commands_share_a_folder_but_not_their_visits():
    assert astromask(f"{DESIGN} -o out --name x") == astromask(f"{DESIGN} -o out --name y") == 0
    assert astromask(f"{DESIGN} -o out --name x --overwrite") == 0
    assert held("out") == {"x": ["a1", "b1"], "y": ["a1", "b1"]}
    assert astromask("revise out --no-chart") == 2  # which of them?
    assert astromask("revise out/x.fits --twin -o run --no-chart") == 0
    assert list(held("run")) == ["x", "x_twin"]
    assert astromask(f"{DESIGN} -o out --masks 1") == 0
    assert list(held("out")) == ["mask_1"] and Mask.read("out/y.fits").score == 8


def test_a_mask_is_saved_although_another_was_removed_from_its_folder(capsys):
    assert astromask(f"{DESIGN} -o out --name x") == astromask(f"{DESIGN} -o out --name y") == 0
    Path("out/x.fits").unlink()
    assert astromask(f"{DESIGN} -o out --name y --overwrite --required a2") == 0
    assert sorted(Mask.read("out/y.fits").targets["name"]) == ["a2", "b1"]
    assert "is saved on its own" in capsys.readouterr().err
    assert not Path("out/masks_slits.csv").exists()  # which had the slits of the earlier y


def test_a_set_and_the_users_own_files_are_left_alone(capsys):
    assert astromask(f"{DESIGN} -o set --masks 1") == astromask(f"{DESIGN} -o set") == 0
    assert list(held("set")) == ["mask_1"] and Mask.read("set/mask.fits").score == 8
    Path("masks.reg").write_text("mine")
    assert astromask(f"{DESIGN} -o . --overwrite") == 0
    assert Path("masks.reg").read_text() == "mine" and Path("mask.fits").exists()
    assert capsys.readouterr().err.count("is saved on its own") == 2


def test_the_folder_of_one_mask_of_an_earlier_release_becomes_a_run():
    assert astromask(f"{DESIGN} -o old --twin") == 0
    for path in Path("old").glob("masks*"):
        path.unlink()
    assert astromask("design --into old --no-chart") == 2
    assert astromask("design field.csv --columns rank=group --into old --no-chart") == 0
    assert Counter(map(tuple, held("old").values())) == {("a1", "b1"): 2, ("a2", "b2"): 2}
    assert astromask("check old") == 0


def test_a_derived_file_that_was_edited_is_kept_when_the_run_changes(capsys):
    assert astromask(f"{DESIGN} --instrument mosfire --masks 2 -o run") == 0
    edited = Path("run/mask_2.xml").read_bytes() + b"<!-- mine -->"
    Path("run/mask_2.xml").write_bytes(edited)
    assert astromask("revise run/mask_1.fits --slit-width 1 --into run --no-chart") == 0
    (copy,) = Path("run/originals").glob("edited_*")
    assert copy.read_bytes() == edited
    assert f"Your version is {copy}" in capsys.readouterr().err
    assert astromask("export run --no-chart") == 0
    assert list(Path("run/originals").glob("edited_*")) == [copy]


def test_a_replan_of_a_replan_names_the_masks_that_it_was_not_given(capsys):
    assert astromask(f"{DESIGN} --masks 1 -o one") == 0
    assert astromask(f"{DESIGN} --observed one -o two") == 0
    assert astromask(f"{DESIGN} --observed one two -o three") == 0
    assert "designed after" not in capsys.readouterr().err
    assert astromask(f"{DESIGN} --observed two -o again") == 0
    assert "designed after 'mask_1'" in capsys.readouterr().err
