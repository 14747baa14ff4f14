"""After a failure or a kill at any step of a save, a folder opens as it was or as it was to be."""

import dataclasses
import itertools
import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from astromask import InputError, Mask, MaskSet, design_masks
from astromask.cli import main
from astromask.io.files import is_taken, read_bytes, write_file, write_files
from astromask.io.transaction import settle
from tests.interruptions import before_each_step, contents, failed, killed
from tests.io_examples import example
from tests.set_examples import SMALL, UPRIGHT, names_on, scattered

OLD = {"index": b"old index", "same": b"same", "gone": b"gone", "a/b": b"old b", "c/gone": b"c"}
NEW = {"index": b"new index", "same": b"same", "added": b"added", "a/b": b"new b", "d/e/f": b"f"}
NAMES = [*OLD | NEW]
IN_USE = PermissionError(13, "The file is in use")
SEQUENCE = UPRIGHT | {"joint": False}


def save(folder, files=NEW):
    new = {folder / name: content for name, content in files.items()}
    write_files(new, overwrite=True, outdated=[folder / name for name in NAMES])


def opened(folder):
    return {name: read_bytes(folder / name, 99) for name in NAMES if is_taken(folder / name)}


def assert_old_or_new(folder):
    """Return what a folder opens as, having checked that opening it writes nothing."""
    with before_each_step(folder, lambda: pytest.fail("reading changed the folder")):
        found = opened(folder)
    assert found in (OLD, NEW)
    seen_by_others = {name: data for name, data in contents(folder).items() if name in NAMES}
    assert seen_by_others.items() <= found.items()
    return found


def assert_the_next_save_clears_up(folder):
    save(folder, {"index": b"next"})
    assert contents(folder) == {"index": b"next"}


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "run").mkdir()
    return tmp_path / "run"


def test_a_kill_at_any_step_and_another_while_that_is_cleared_up(folder):
    save(folder, OLD)
    outcomes = []
    for copy in killed(folder, save):
        outcomes.append(assert_old_or_new(copy))
        for again in killed(copy, lambda path: settle([path / name for name in NAMES])):
            assert assert_old_or_new(again) == outcomes[-1]
        assert_the_next_save_clears_up(copy)
        assert not any(path.is_dir() for path in copy.iterdir())
    assert [outcome for outcome, _ in itertools.groupby(outcomes)] == [OLD, NEW]
    assert contents(folder) == NEW


@pytest.mark.parametrize("error", [IN_USE, KeyboardInterrupt()])
@pytest.mark.parametrize("for_good", [False, True])
def test_a_failure_at_any_step(folder, error, for_good):
    save(folder, OLD)
    refusals = 0
    for copy, succeeded in failed(folder, save, error, for_good=for_good):
        found = assert_old_or_new(copy)
        if succeeded:
            assert found == NEW
        elif error is IN_USE and not for_good:
            assert contents(copy) == OLD
        refusals += not succeeded
        assert_the_next_save_clears_up(copy)
    assert refusals > len(OLD) + len(NEW)


def test_a_name_that_cannot_be_written_keeps_no_other_file_away(folder, monkeypatch):
    save(folder, OLD)
    replace = os.replace

    def refusing(source, target):
        if Path(target).name == "index":
            raise IN_USE
        replace(source, target)

    monkeypatch.setattr(os, "replace", refusing)
    with pytest.raises(InputError, match=r"Cannot write .*index: The file is in use"):
        save(folder)
    assert assert_old_or_new(folder) == OLD
    assert OLD.keys() - contents(folder).keys() == {"index"}


def test_one_file_is_never_missing_and_leaves_no_draft(folder):
    (folder / "index").write_bytes(b"old")
    for copy in killed(folder, lambda path: write_file(path / "index", b"new", overwrite=True)):
        assert (copy / "index").read_bytes() in (b"old", b"new")
        write_file(copy / "index", b"next", overwrite=True)
        assert contents(copy) == {"index": b"next"}


def test_an_interrupted_save_still_needs_leave_to_be_overwritten(folder):
    save(folder, OLD)
    for copy in killed(folder, save):
        with pytest.raises(InputError, match="already exists"):
            write_file(copy / "index", b"another")


def test_what_the_user_put_there_after_a_kill_stays(folder):
    save(folder, OLD)
    for copy in killed(folder, save):
        (copy / "same").write_bytes(b"mine")
        write_file(copy / "index", b"next", overwrite=True)
        assert (copy / "same").read_bytes() == b"mine"


@pytest.mark.skipif(os.name != "posix", reason="needs links")
def test_a_link_is_written_through_but_removed_itself(folder):
    (folder / "kept").mkdir()
    for name in "index", "gone":
        (folder / "kept" / name).write_bytes(b"old")
        (folder / name).symlink_to(Path("kept", name))
    for copy in killed(folder, lambda path: save(path, {"index": b"new"})):
        assert opened(copy) in ({"index": b"old", "gone": b"old"}, {"index": b"new"})
        save(copy, {"index": b"next"})
        assert contents(copy) == {"index": b"next", "kept/index": b"next", "kept/gone": b"old"}


def test_a_journal_reaches_nothing_outside_its_folder(folder):
    (outside := folder.parent / "x.astromask-0123abcd.old").write_bytes(b"")
    names = ["../x", str(folder.parent / "x")]
    (folder / "index.astromask-0123abcd.undo").write_text(json.dumps(names))
    assert_the_next_save_clears_up(folder)
    assert outside.exists()


def test_saves_at_one_time_in_one_folder_leave_each_other_alone(folder):
    def work(number):
        write_files({folder / f"{number}.{ending}": b"" for ending in "abc"})
        write_file(folder / "shared", b"whole", overwrite=True)

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(work, range(40)))
    assert len(contents(folder)) == 3 * 40 + 1 and contents(folder)["shared"] == b"whole"


def test_a_mask_and_its_target_list_change_together(folder):
    example()[0].write(folder / "m.xml")
    old = contents(folder)
    new = dataclasses.replace(example(targets=2)[0], name="new")
    for copy in killed(folder, lambda path: new.write(path / "m.xml", overwrite=True)):
        is_old = read_bytes(copy / "m_orig.coords", 9999) == old["m_orig.coords"]
        assert Mask.read(copy / "m.xml").name == ("example" if is_old else "new")


def test_the_command_never_leaves_an_old_chart_or_twin_beside_a_new_set(folder, tmp_path):
    (tmp_path / "list.csv").write_text("name,ra,dec\na,150,2\nb,150.01,2.01\n")

    def design(path, angle="10"):
        flags = ["--masks", "1", "--method", "search", "--pa", angle, "--no-chart", "--overwrite"]
        assert main(["design", str(tmp_path / "list.csv"), *flags, "-o", str(path)]) == 0

    design(folder, "0")
    old, derived = (folder / "masks.json").read_bytes(), ["mask_1.pdf", "mask_1_twin.xml"]
    for name in derived:
        (folder / name).write_bytes(b"of the old set")
    for copy in killed(folder, design):
        is_old = read_bytes(copy / "masks.json", 9999) == old
        assert [is_taken(copy / name) for name in derived] == [is_old] * 2


def test_a_set_opens_as_the_old_or_the_new_after_a_kill_at_any_step(folder):
    old = design_masks(scattered(1), SMALL, 2, **SEQUENCE)
    new = design_masks(scattered(2), SMALL, 1, **SEQUENCE)
    old.write(folder)
    copies = killed(folder, lambda path: new.write(path, overwrite=True))
    found = [names_on(MaskSet.read(copy)) for copy in copies]
    assert [names for names, _ in itertools.groupby(found)] == [names_on(old), names_on(new)]


@pytest.mark.parametrize("ending", ["old", "fits"])
def test_a_run_that_is_really_killed_goes_on(folder, ending):
    """It dies in its last save: once a mask is moved aside, or once a new one is in its place."""
    script = f"""
import os, sys
from astromask import design_masks
from tests.io.test_transaction import SEQUENCE, SMALL, scattered
replace = os.replace
def dying(source, target):
    replace(source, target)
    is_last_save = any(name.startswith("targets") for name in os.listdir(sys.argv[1]))
    if is_last_save and target.name.startswith("mask_1.fits") and target.suffix == ".{ending}":
        os.kill(os.getpid(), 9)
os.replace = dying
design_masks(scattered(), SMALL, 2, folder=sys.argv[1], **SEQUENCE)
"""
    whole = design_masks(scattered(), SMALL, 2, folder=folder.parent / "whole", **SEQUENCE)
    run = subprocess.run([sys.executable, "-c", script, folder], cwd=Path(__file__).parents[2])
    assert abs(run.returncode) == 9
    assert MaskSet.read(folder).finished == (ending == "fits")
    resumed = design_masks(scattered(), SMALL, 2, folder=folder, resume=True, **SEQUENCE)
    assert names_on(resumed) == names_on(whole) and resumed == MaskSet.read(folder)
    assert contents(folder).keys() == contents(folder.parent / "whole").keys()
