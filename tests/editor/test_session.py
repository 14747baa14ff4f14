"""Editing without a page: edits, refusals, searches, the autosave and saving."""

import shutil
import threading
import time
from contextlib import closing, nullcontext
from pathlib import Path

import astropy.units as u
import numpy as np
import pytest

from astromask import (
    Catalog,
    InputError,
    Mask,
    MaskSet,
    NoMaskError,
    check_mask,
    design_mask,
    select_targets,
)
from astromask.cli import main
from astromask.design.revision.edit import Edit, as_arguments, flags, pointing_of
from astromask.design.revision.spare_stars import star_obstacles
from astromask.editor.folder import OutputFolder, origin_of
from astromask.editor.jobs import Job
from astromask.editor.session import Session


def rows(mask):
    return mask.targets["row"].tolist()


def left_out(mask, reason):
    return mask.left_out["row"][mask.left_out["reason"] == reason].tolist()


def moved(mask, north=0, turn=0):
    ra, dec, angle = pointing_of(mask)
    return Edit("Moved", pointing=(ra, dec + north / 3600, angle + turn), reselect=True)


def landed(session, edit, **options):
    session.move(edit, **options)
    session.search.wait()
    assert not session.report.is_refusal, session.report.text
    return session.mask


def best(session, **options):
    session.find_best(**options)
    session.search.wait()
    return session.mask


def take(session, label):
    (offer,) = (offer for offer in session.report.offers if label in offer.label)
    offer.take()
    if session.search:
        session.search.wait()
    assert not session.report.is_refusal, session.report.text


def save(session):
    session.save()
    session.saving.wait()


def test_a_move_gives_the_best_selection_there(opened, catalog, emir):
    session = opened(emir)
    session.make(moved(emir, 20, 7))
    mask = session.mask
    there = select_targets(catalog, emir.instrument, mask.center, mask.position_angle)
    assert mask.center.separation(emir.center).arcsec == pytest.approx(20)
    assert mask.score == there.score < emir.score == session.proven_best().score


def test_undo_and_redo(opened, emir):
    session = opened(emir)
    session.make(Edit("Dropped", drop=rows(emir)[:1]))
    dropped = session.mask
    session.undo()
    assert session.mask is emir
    assert not session.history.can_undo
    session.redo()
    assert session.mask is dropped
    session.undo()
    session.make(Edit("Locked", lock=rows(emir)[:1]))
    assert not session.history.can_redo


def test_drops_locks_and_widths_survive_a_search_and_a_restart(opened, catalog, emir):
    session = opened(emir)
    dropped, wide = emir.targets["row"][np.argsort(-emir.targets["priority"])[:2]].tolist()
    locked = left_out(emir, "lost its band")[0]
    session.make(Edit("Widened", slit_width=[(wide, 1.3)]))
    session.make(Edit("Dropped", drop=[dropped]))
    session.make(moved(emir, 330).but(alignment_stars=0))
    assert wide not in rows(session.mask)
    session.make(moved(emir).but(alignment_stars=len(emir.stars)))
    session.make(Edit("Locked", lock=[locked, wide]))
    session.make(moved(emir, 0, 3))
    mask = best(session, nearby=False)
    wanted = catalog.replace(
        required=flags(catalog, [locked, wide]),
        priority=np.where(flags(catalog, [dropped]), 0, catalog.priority),
    )
    assert mask.score == design_mask(wanted, emir.instrument).score
    assert {locked, wide} <= set(rows(mask))
    assert left_out(mask, "dropped") == [dropped]
    assert mask.slits["width"][mask.slits["row"] == wide][0] == 1.3 * u.arcsec
    assert check_mask(mask, catalog)

    session.undo()
    again = opened(emir)  # the first was never closed, as if it had been killed
    assert again.state == session.state
    again.redo()
    assert again.mask == mask


def test_a_search_keeps_to_the_angle_and_nearby(opened, emir):
    session = opened(emir)
    session.make(moved(emir, 100, 40))
    before = session.mask
    changes = best(session, nearby=True, angles="same").changes_from(before)
    assert changes.cost < 0
    assert changes.shift <= 30.001 * u.arcsec
    assert changes.turn.value == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(("way_on", "keeps_stars"), [("Nearest", True), ("Do it with", False)])
def test_a_pointing_without_stars_is_refused_with_ways_on(opened, mosfire, way_on, keeps_stars):
    session, asked = opened(mosfire), moved(mosfire, 25, 10)
    session.make(asked)
    assert "no room for 5 alignment stars" in session.report.text
    assert session.mask is mosfire
    assert not session.history.can_undo
    take(session, way_on)
    assert (len(session.mask.stars) == 5) == keeps_stars
    assert (pointing_of(session.mask) == asked.pointing) != keeps_stars
    assert pointing_of(session.mask)[2] == pytest.approx(asked.pointing[2], abs=5)


@pytest.mark.parametrize("holds_angle", [False, True])
def test_a_move_lands_nearby_and_offers_fewer_stars_instead(opened, mosfire, holds_angle):
    session, asked = opened(mosfire), moved(mosfire, 25, 10)
    mask = landed(session, asked, holds_angle=holds_angle)
    shift = mask.center.separation(as_arguments(asked.pointing)["center"]).arcsec
    assert len(mask.stars) == 5
    assert f"nearest pointing that works: {shift:.1f} arcsec" in session.report.text
    assert "The requested pointing has no room for 5 alignment stars" in session.report.detail
    assert abs(pointing_of(mask)[2] - asked.pointing[2]) <= (1e-9 if holds_angle else 5)
    take(session, "Go exactly there, with only")
    assert pointing_of(session.mask) == asked.pointing
    session.undo()
    assert session.mask is mosfire


def test_an_added_target_stays_through_a_search_until_it_is_unlocked(opened, catalog, emir):
    session, row = opened(emir), catalog.name.tolist().index("C045")
    session.add(row)
    assert row in rows(best(session, nearby=True))
    session.make(Edit("Unlocked", unlock=[row]))
    assert row not in rows(best(session, nearby=True))


@pytest.mark.parametrize("instrument", ["emir", "mosfire"])
def test_a_star_can_serve_unless_it_is_given_a_reason(opened, catalog, instrument, request):
    mask = request.getfixturevalue(instrument)
    draft, reasons = opened(mask).draft, star_obstacles(mask, catalog)
    distances = catalog.coords.separation(mask.center).arcsec
    near = np.flatnonzero(catalog.alignment & (distances < 210)).tolist()
    assert {"", "too near the edge of the field", "in an edge zone"} <= set(reasons[near])
    for row in near:
        with pytest.raises(NoMaskError) if reasons[row] else nullcontext():
            draft.after(Edit(add_stars=[row], alignment_stars=1))


def test_a_star_is_swapped_in_one_step_and_stays_through_moves(opened, catalog, emir):
    session, stars = opened(emir), emir.stars["row"].tolist()
    new = min(set(np.flatnonzero(star_obstacles(emir, catalog) == "").tolist()) - set(stars))
    session.swap_star(stars[0], new)
    assert set(session.mask.stars["row"]) == {new, *stars[1:]}
    assert session.history.position == 1
    assert new in best(session, nearby=True).stars["row"]
    far = moved(session.mask, 300)
    session.make(far)
    take(session, f"giving up {catalog.name[new]}")
    assert pointing_of(session.mask) == far.pointing
    session.undo()
    assert opened(emir).state.locked == {new}


def test_a_swap_moves_the_mask_if_the_star_needs_that(opened, catalog, mosfire):
    session, old = opened(mosfire), int(mosfire.stars["row"][0])
    new = star_obstacles(mosfire, catalog).tolist().index("in an edge zone")
    session.swap_star(old, new)
    session.search.wait()
    stars = session.mask.stars["row"].tolist()
    assert (len(stars), new in stars, old in stars) == (5, True, False)
    assert "arcsec" in session.report.text


def test_a_target_outside_the_field_is_offered_a_move(opened, catalog, emir):
    session, row = opened(emir), catalog.name.tolist().index("C008")
    session.make(Edit("Added", add=[row]))
    assert session.report.is_refusal
    take(session, "Move the mask")
    assert row in rows(session.mask)


def test_a_lock_gives_way_only_when_asked(opened, emir):
    session = opened(emir)
    rival = emir.left_out[emir.left_out["reason"] == "lost its band"][0]
    (holder,) = emir.targets["row"][emir.targets["name"] == rival["lost_to"]].tolist()
    session.make(Edit("Locked", lock=[holder]))
    session.make(Edit("Added", add=[int(rival["row"])]))
    assert holder in rows(session.mask)
    take(session, f"giving up {rival['lost_to']}")
    assert rival["row"] in rows(session.mask)
    assert not session.state.locked


def test_a_search_holds_the_mask_still_until_it_is_stopped(opened, emir, monkeypatch):
    session, progress, go_on = opened(emir), Job.progress, threading.Event()
    monkeypatch.setattr(Job, "progress", lambda *state: go_on.wait() and progress(*state))
    session.find_best(nearby=False)
    session.make(Edit("Dropped", drop=rows(emir)[:1]))
    refusal = session.report.text
    session.search.stop()
    go_on.set()
    session.search.wait()
    assert "Wait for it, or stop it" in refusal
    assert "Stopped before" in session.report.text
    assert session.mask is emir


def test_the_best_of_all_is_proved_for_a_mask_with_no_such_bound(opened, catalog, emir):
    session = opened(design_mask(catalog, emir.instrument, position_angle=[(0, 5)] * u.deg))
    while (proven := session.proven_best()) is None:
        time.sleep(0.05)
    assert proven.optimal
    assert proven.score == emir.score > session.mask.score


def test_a_magma_mask_and_a_reordered_catalogue(opened, catalog, mosfire, tmp_path):
    mosfire.write(tmp_path / "magma.xml")
    backwards = catalog[::-1]
    session = opened(Mask.read(tmp_path / "magma.xml"), backwards)
    assert sorted(backwards.name[rows(session.mask)]) == sorted(mosfire.targets["name"])
    session.make(Edit("Dropped", drop=[gone := rows(session.mask)[0]]))
    assert gone not in rows(session.mask)
    assert check_mask(session.mask, backwards)


def test_a_mask_of_a_set_takes_no_target_of_the_others(opened, run):
    first, second = run
    session = opened(second, others=run)
    session.make(moved(first))
    assert pointing_of(session.mask) == pointing_of(first)
    assert not set(rows(first)) & set(rows(session.mask))


def test_save_writes_a_designs_files_and_replaces_only_its_own(opened, mosfire, emir, tmp_path):
    designed, out = tmp_path / "designed", tmp_path / "out"
    main(["design", "--example", "--instrument", "mosfire", "-o", str(designed)])
    session = opened(mosfire)
    save(session)
    names = {path.name for path in designed.iterdir()}
    assert {path.name for path in out.iterdir()} == names | {"autosave"}
    session.make(Edit("Dropped", drop=rows(mosfire)[:1]))
    save(session)
    assert MaskSet.read(out)[0] == session.mask != mosfire
    assert check_mask(Mask.read(out / "mask.fits"))  # by the catalogue that the folder keeps
    emir.write(out / "mask.fits", overwrite=True)  # as another run might
    save(session)
    assert "already exists" in session.report.text
    assert Mask.read(out / "mask.fits") == emir


def test_no_autosave_is_replaced_unasked(opened, emir, mosfire):
    first = opened(emir)
    first.make(Edit("Dropped", drop=rows(emir)[:1]))
    for mask, resume in (mosfire, True), (emir, False):
        with pytest.raises(InputError, match="autosave of an earlier editing"):
            opened(mask, resume=resume)
    second = opened(emir)
    second.make(Edit("Dropped", drop=rows(emir)[1:2]))
    before = first.mask
    first.make(Edit("Dropped", drop=rows(emir)[2:3]))
    assert "Another editor" in first.report.text
    assert first.mask is before
    assert opened(emir).mask == second.mask
    assert opened(emir, resume=False, overwrite=True).mask is emir


def test_the_default_folder_is_that_of_the_same_editing(emir, tmp_path, monkeypatch):
    def chosen(origin, resume=True):
        return OutputFolder.choose(None, "m", origin, overwrite=False, resume=resume)

    monkeypatch.chdir(tmp_path)
    for origin in "ab":
        chosen(origin).open(emir)
    folders = chosen("a"), chosen("b"), chosen("c"), chosen("a", resume=False)
    assert [one.path.name for one in folders] == [f"m_edited{n}" for n in ("", "_2", "_3", "_3")]
    folders[1].close([emir])
    assert [path.name for path in tmp_path.iterdir()] == ["m_edited"]


def test_an_autosave_of_version_1_resumes(catalog, tmp_path):
    path = shutil.copytree(Path(__file__).parents[1] / "data" / "editing_v1", tmp_path / "out")
    start = Mask.read(path / "autosave" / "start.fits")
    origin = origin_of(catalog, start)
    folder = OutputFolder.choose(path, "", origin, overwrite=False, resume=True)
    with closing(Session(start, catalog, folder)) as session:
        mask, (locked,) = session.mask, session.state.locked
        assert (mask.score, pointing_of(mask)[2]) == (254, pytest.approx(137))
        assert catalog.name[[locked, *left_out(mask, "dropped")]].tolist() == ["C045", "C004"]
        assert mask.slits["width"][mask.slits["row"] == locked][0] == 1.2 * u.arcsec
        assert not mask.options.get("sky_slits")
        session.redo()
        assert session.mask.options["sky_slits"]


@pytest.mark.parametrize(
    ("sound", "damaged", "reason"),
    [
        ('"position"', "", "It is damaged"),
        ('"origin"', '"source"', "It is damaged"),
        ('"position": 1', '"position": "one"', "It is damaged"),
        ('"drop"', '"flop"', "It is damaged"),
        ('"drop": [', '"drop": [99999, ', "It is damaged at 'Dropped'"),
        ('"mask": "mask"', '"mask": "other"', "It is damaged at 'Dropped'"),
        ('"drop"', '"pointing"', "It is damaged at 'Dropped'"),
        ('"format_version": 2', '"format_version": 3', "Upgrade astromask"),
    ],
)
def test_a_damaged_autosave_is_named_and_kept(opened, emir, tmp_path, sound, damaged, reason):
    opened(emir).make(Edit("Dropped", drop=rows(emir)[:1]))
    path = tmp_path / "out/autosave/edits.json"
    path.write_text(content := path.read_text().replace(sound, damaged))
    with pytest.raises(InputError, match=f"edits.json. .*{reason}.*resume=False"):
        opened(emir)
    assert path.read_text() == content


def test_a_damaged_autosave_is_not_passed_over_in_silence(emir, tmp_path, monkeypatch):
    def chosen(resume):
        return OutputFolder.choose(None, "m", "a", overwrite=False, resume=resume)

    monkeypatch.chdir(tmp_path)
    chosen(resume=True).open(emir)
    Path("m_edited/autosave/edits.json").write_text("")
    with pytest.raises(InputError, match="It is damaged"):
        chosen(resume=True)
    chosen(resume=False).open(emir)
    assert chosen(resume=True).path.name == "m_edited_2"


def test_an_edit_that_cannot_be_kept_is_not_made(opened, emir, tmp_path):
    session = opened(emir)
    shutil.rmtree(tmp_path / "out")
    session.make(Edit("Dropped", drop=rows(emir)[:1]))
    assert "Cannot write" in session.report.text
    assert session.mask is emir


def test_the_most_stars_that_fit_are_offered(opened, mosfire):
    session = opened(mosfire)
    session.make(Edit("Fewer", alignment_stars=1))
    session.make(Edit("More", alignment_stars=40))
    take(session, "Do it with")
    session.make(Edit("More", alignment_stars=len(session.mask.stars) + 1))
    assert session.report.is_refusal
    assert len(session.mask.stars) >= len(mosfire.stars)


def test_a_stopped_scan_says_so(opened, emir, monkeypatch):
    def stop_midway(job, done, score, bound):
        job.is_stopped |= done > 0.3 and score > 0
        progress(job, done, score, bound)

    session, progress = opened(emir), Job.progress
    monkeypatch.setattr(Job, "progress", stop_midway)
    session.scan_angles()
    session.search.wait()
    assert "only the best so far" in session.report.text


@pytest.mark.usefixtures("no_charts")
def test_a_mask_that_breaks_a_rule_is_opened_edited_and_saved(opened, tmp_path):
    data = Path(__file__).parents[1] / "data"
    mask = Mask.read(data / "revise_moved_slit.xml")
    catalog = Catalog.read(data / "revise_moved_slit.coords")
    session = opened(mask, catalog)
    assert not session.mask.changes_from(mask).shifted
    offset, other = (catalog.name.tolist().index(name) for name in ("T11", "T3"))
    session.make(Edit("Locked", lock=[offset]))
    session.make(Edit("Widened", slit_width=[(other, 1.0)]))
    save(session)
    (saved,) = MaskSet.read(tmp_path / "out")
    changes = saved.changes_from(mask)
    assert (len(changes.resized), changes.shifted) == (1, ())
    assert len(check_mask(saved, catalog).inherited) == 2
    assert opened(mask, catalog).mask == saved
