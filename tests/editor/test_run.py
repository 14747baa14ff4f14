"""Editing all the masks of a run, in its own folder or into another."""

import dataclasses
import shutil
from contextlib import ExitStack, closing

import pytest

from astromask import InputError, MaskSet, check_mask, design_twin, revise_mask
from astromask.design.revision.edit import Edit
from astromask.editor.folder import OutputFolder
from astromask.editor.session import Session
from astromask.editor.views.sources import Sources

from .test_session import moved, rows, save, take

pytestmark = pytest.mark.usefixtures("no_charts")


@pytest.fixture(scope="module", autouse=True)
def no_derived_files():
    """They take most of a save's time, and have tests of their own."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("astromask.io.folder.derived_files", lambda *_, **__: {})
        yield


@pytest.fixture(scope="module")
def written(run, tmp_path_factory):
    run.write(path := tmp_path_factory.mktemp("written"))
    return path


@pytest.fixture
def path(written, tmp_path):
    return shutil.copytree(written, tmp_path / "run")


@pytest.fixture
def in_place(path):
    """A function that opens a session on the run in ``path``, as ``astromask edit`` does."""

    def open_session():
        run = MaskSet.read(path)
        folder = OutputFolder.of_run(path, run, run.catalog, overwrite=False, resume=True)
        return sessions.enter_context(closing(Session(run, None, folder)))

    with ExitStack() as sessions:
        yield open_session


def a_rival(run):
    """Return a target of the first mask that the second could take."""
    free = revise_mask(run[1], others=[], reselect=True).targets["row"].tolist()
    return next(row for row in free if row in rows(run[0]))


def test_a_target_is_on_two_masks_at_no_step(opened, run):
    session, row = opened(run), a_rival(run)
    session.switch("mask_2")
    assert Sources(session.draft).status[row] == "on mask_1"
    session.add(row)
    assert "is on mask_1, and has no visit left" in session.report.text
    take(session, "taking it from mask_1")
    first, second = session.draft.masks
    assert row in rows(second) and not set(rows(first)) & set(rows(second))
    session.switch("mask_1")
    assert Sources(session.draft).status[row] == "on mask_2"
    session.make(moved(second))
    assert not set(rows(session.mask)) & set(rows(second))
    session.undo()
    session.undo()
    assert session.report.text.startswith("Undone on mask_2: Added")
    assert session.mask is run[1]
    assert Sources(session.draft).status[row] == "no longer on another mask"


def test_a_target_of_another_mask_that_does_not_fit_is_taken_with_a_move(opened, run):
    session = opened(run)
    session.switch("mask_2")
    in_field = Sources(session.draft).in_field
    row = next(row for row in rows(run[0]) if not in_field[row])
    session.add(row)
    assert "Nor does it fit here" in session.report.text
    assert not session.history.can_undo
    take(session, "Move the mask to fit it, taking it from mask_1")
    first, second = session.draft.masks
    assert row in rows(second) and not set(rows(first)) & set(rows(second))
    assert opened(run).draft.masks == (first, second)  # from the autosave


def test_a_run_is_saved_in_place_and_can_be_undone_after_a_crash(in_place, path, run):
    session, locked = in_place(), rows(run[1])[0]
    session.switch("mask_2")
    session.make(Edit("Locked", lock=[locked]))
    assert session.unsaved() == ["mask_2"]
    save(session)
    session.switch("mask_1")
    session.make(Edit("Dropped", drop=rows(run[0])[:1]))
    again = in_place()  # the first was never closed, as if it had been killed
    assert (again.draft.masks, again.unsaved()) == (session.draft.masks, ["mask_1"])
    again.undo()
    again.undo()
    assert again.unsaved() == ["mask_2"]
    again.redo()
    again.close()
    assert not (path / "autosave").exists()
    saved = MaskSet.read(path)
    assert (saved[0], saved.originals) == (run[0], (run[1],))
    assert saved[1].options["locked"] == [locked]
    assert check_mask(saved[1])


def test_what_another_command_saves_meanwhile_is_kept(in_place, path, run):
    session = in_place()
    session.make(Edit("Dropped", drop=rows(run[0])[:1]))
    theirs = [revise_mask(mask, drop=mask.targets["name"][1:2], refill=False) for mask in run]
    run.with_masks(*theirs, design_twin(theirs[0])).write(path, overwrite=True)
    with pytest.raises(InputError, match=r"It is of other masks.*resume=False"):
        in_place()
    save(session)
    assert "that another command had saved is in originals" in session.report.text
    assert "mask_1_twin is designed again" in session.report.text
    saved = MaskSet.read(path)
    assert list(map(rows, saved)) == [rows(session.mask), rows(theirs[1])]
    assert rows(theirs[0]) in map(rows, saved.originals)
    afresh = OutputFolder.of_run(path, saved, saved.catalog, overwrite=False, resume=False)
    assert not afresh.autosave.can_resume


def test_a_run_is_saved_whole_into_another_folder(opened, run, tmp_path):
    session = opened(run)
    for row in rows(run[0])[:2]:
        session.make(Edit("Dropped", drop=[row]))
        save(session)
        assert list(map(rows, MaskSet.read(tmp_path / "out"))) == [rows(session.mask), rows(run[1])]


def test_independent_masks_may_share_a_target(opened, emir):
    both = emir, dataclasses.replace(emir, name="copy")
    session = opened(MaskSet(masks=both, options={"independent": True}))
    session.make(moved(emir, 0, 0.001))
    assert rows(session.mask) == rows(emir)
    assert Sources(session.draft).status[rows(emir)[0]] == "on the mask; also on copy"
