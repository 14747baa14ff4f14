"""The editor in Chromium. With ASTROMASK_BROWSER set, these tests fail where they would skip."""

import os
import re
import subprocess
import sys
import time
from contextlib import ExitStack
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
from astropy.coordinates import Angle, SkyCoord

import astromask
from astromask import MOSFIRE, Mask, MaskSet, check_mask, design_mask, select_targets
from astromask.editor.jobs import Job

from .browsing import QUIET, Tab, chromium_path
from .test_session import moved

AWKWARD = ["<img src=x onerror=alert(1)>", "$x$", "$$x^2$$", "@y", "<%= 1 %>", "@{name} $& &lt;"]


@pytest.fixture(scope="module")
def browser():
    if "ASTROMASK_BROWSER" not in os.environ:
        if not (find_spec("bokeh") and find_spec("playwright")):
            pytest.skip("the editor's browser tests need bokeh and playwright")
        if chromium_path() is None:
            pytest.skip("no Chromium is on the PATH; name one in ASTROMASK_BROWSER")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium_path(), args=QUIET)


@pytest.fixture
def visit(browser, opened):  # `opened` is named so that its sessions outlive the server
    """A function that opens a session's page. It may ask for nothing but its own address."""
    from astromask.editor.server import serving
    from astromask.editor.views.page import Page

    def close(tab, address):
        tab.page.close()
        own = (address, address.replace("http", "ws", 1), "data:")
        assert [url for url in tab.requests if not url.startswith(own)] == []
        assert not tab.errors, "\n".join(tab.errors)

    def open_tab(session):
        address = stack.enter_context(serving(partial(Page, session=session, spell=str)))
        stack.callback(close, tab := Tab(browser, address), address)
        return tab

    with ExitStack() as stack:
        yield open_tab


def names(mask):
    return mask.targets["name"].tolist()


@pytest.mark.usefixtures("no_charts")
def test_add_drop_drag_undo_and_save(visit, opened, catalog, emir, tmp_path):
    tab = visit(session := opened(emir))
    tab.page.mouse.move(*tab.source("C045"))
    tooltip = tab.page.locator(".bk-tooltip-content").filter(has_text="C045").inner_text()
    assert re.search(r"C045: lost its band to .*Priority 8, magnitude \d.*gets \d", tooltip, re.S)
    tab.click("C045")
    tab.press("Add")
    tab.says("report", "Added and locked C045")
    tab.press("Add or drop")
    tab.click("C004")
    tab.says("report", "Dropped C004")
    tab.says("score", f"Score {session.mask.score:g} against the proven best, {emir.score:g}")
    edited = session.mask

    tab.drag(tab.stalk()[0], 0, -20)
    tab.says("report", "Moved the mask")
    east, north = edited.center.spherical_offsets_to(session.mask.center)
    assert abs(east.arcsec) < 0.01 < 10 < north.arcsec < 25
    assert "C004" not in names(session.mask)
    tab.page.keyboard.press("Control+z")
    tab.says("report", "Undone")
    middle, handle = np.array(tab.stalk())
    arm = handle - middle
    tab.drag(handle, *(np.array([arm[1], -arm[0]]) - arm))  # a quarter turn, from north to east
    tab.says("report", re.compile("^Moved the mask"))
    assert session.mask.changes_from(edited).turn.value == pytest.approx(90, abs=1)
    tab.press("Undo")
    tab.says("report", "Undone")

    tab.page.reload()
    tab.loaded()
    tab.press("Save")
    tab.says("report", "Saved in")
    saved = Mask.read(tmp_path / "out" / "mask.fits")
    assert saved == edited
    assert "C045" in names(saved)
    assert "C004" not in names(saved)
    assert check_mask(saved, catalog)


def test_a_sorted_table_the_bars_and_the_sky_share_a_selection(visit, opened, emir):
    tab = visit(opened(emir))
    tab.press("On the mask")
    tab.page.locator(".slick-header-column", has_text="Name").click()
    first, other = min(names(emir)), emir.targets[5]
    tab.page.locator(".slick-row", has_text=first).click()
    tab.says("source", first)
    assert tab.on_screen("sky", *(tab.column("selected in sky", k)[0] for k in "xy")) == (
        tab.source(first)
    )
    tab.page.mouse.click(*tab.on_screen("bars", other["x"].value, other["y"].value))
    tab.page.locator(".bk-tooltip-content", has_text=f"{other['name']}: on the mask").wait_for()
    tab.says("source", other["name"])
    tab.page.locator(".slick-cell.selected", has_text=other["name"]).wait_for()
    assert tab.column("selected in bars", "x") == pytest.approx([other["x"].value])
    tab.enter("width", "1.4")
    tab.says("report", f"Set the width of {other['name']}")
    tab.page.get_by_role("button", name="Lock", exact=True).last.click()
    for text in other["name"], "locked":
        tab.page.locator(".slick-cell.selected", has_text=text).wait_for()


def test_no_update_takes_the_keyboard_or_the_selection(visit, opened, catalog, emir):
    tab = visit(session := opened(emir))
    keyboard, row_of = tab.page.keyboard, catalog.name.tolist().index
    tab.click("C004")
    tab.says("source", "C004")
    tab.type("find", "C045")
    tab.shows("find", "C045")
    tab.page.locator(".slick-row", has_text="C045").click()
    tab.says("source", "C045")
    tab.type("find", "")
    keyboard.press("Backspace")
    tab.page.locator(".slick-row").nth(5).wait_for()
    tab.page.locator(".slick-cell.selected", has_text="C045").wait_for()
    assert tab.text("source").startswith("C045")
    tab.enter("find", "c010")
    tab.says("source", "C010")
    tab.page.locator(".slick-row", has_text="C010").click()

    tab.type("dec", "+32:00")
    session.make(moved(emir, 5).but(lock=[row_of("C010")]))  # as another tab or a search would
    tab.says("report", "Moved")
    keyboard.type(":30\n", delay=120)
    tab.says("report", "Set the pointing")
    assert session.mask.center.dec.arcsec == pytest.approx(32 * 3600 + 30)
    keyboard.press("Control+z")
    tab.says("report", "Undone: Set the pointing")


@pytest.mark.usefixtures("no_charts")
def test_a_run_is_edited_by_its_links_and_saved_at_done(visit, opened, run, tmp_path):
    tab = visit(session := opened(run))
    assert tab.column("names", "text") == ["mask_2"]
    tab.press(re.compile("^mask_2"))
    tab.says("score", "mask_2")
    tab.click(star := run[1].stars["name"][0])
    tab.says("source", "Swap it")
    tab.page.locator(".source a").first.click()
    tab.says("report", f"Swapped the star {star}")
    tab.follow("report", star)
    tab.says("source", f"{star}: dropped")
    tab.press("Done")
    tab.says("notice", "The edits of mask_2 are not saved")
    assert not session.finished.is_set()
    tab.press("Save and finish")
    tab.says("notice", "Your work is saved")
    assert star not in MaskSet.read(tmp_path / "out")["mask_2"].stars["name"]


def test_refusals_searches_and_the_curve(visit, opened, catalog, mosfire):
    tab = visit(session := opened(mosfire))
    tab.enter("dec", "95")
    tab.says("report", "'95' is not a declination")
    tab.shows("dec", Angle(mosfire.center.dec).to_string(sep=":", precision=2, alwayssign=True))
    tab.enter("ra", "187.51")
    tab.says("report", "no room for 5 alignment stars")
    assert session.mask is mosfire
    tab.enter("dec", "32:00:40")  # the refused RA waits for the rest of the pointing
    tab.shows("dec", "+32:00:40.00")
    tab.press(re.compile("Do it with"))
    tab.says("report", "Set the pointing, with")
    fewer = {"alignment_stars": len(session.mask.stars)}
    center = SkyCoord("187.51d", "32d00m40s")
    assert session.mask.center.separation(center).arcsec < 1e-6
    there = select_targets(catalog, MOSFIRE, center, mosfire.position_angle, **fewer)
    assert session.mask.score == there.score
    tab.press("Best anywhere")
    tab.says("report", "The best mask anywhere")
    assert session.mask.score == design_mask(catalog, MOSFIRE, **fewer).score
    tab.press("Scan angles")
    tab.says("report", "Click the curve")
    angle, score = (tab.column("curve", field)[4] for field in ("angle", "score"))
    tab.page.mouse.click(*tab.on_screen("angles", angle, score))
    tab.says("report", "Went to PA")
    assert session.mask.score >= score
    assert session.mask.position_angle.value == pytest.approx(angle, abs=5)


def test_the_page_lives_during_a_search_and_stops_it(visit, opened, emir, monkeypatch):
    def endless(job, *_):
        while True:
            progress(job, 0.25, 100, 400)
            time.sleep(0.02)

    progress = Job.progress
    monkeypatch.setattr(Job, "progress", endless)
    tab = visit(session := opened(emir))
    tab.press("Best nearby")
    try:
        tab.says("progress", "score 100, bound 400")
        tab.click("C045")
        tab.says("source", "C045")
        tab.page.reload()
        tab.says("progress", "score 100, bound 400")
        tab.press("Stop")
        tab.says("report", "Stopped before")
    finally:
        session.search.stop()
    assert session.mask is emir


def test_two_tabs_show_one_editing(visit, opened, emir):
    session = opened(emir)
    one, other = visit(session), visit(session)
    one.click("C004")
    one.press("Drop")
    other.says("report", "Dropped C004")
    other.press("Undo")
    one.says("source", "C004: on the mask")


def test_names_stay_text(visit, opened, catalog, emir):
    renamed = catalog.name.astype(object)
    renamed[emir.targets["row"][: len(AWKWARD)]] = AWKWARD
    catalog = catalog.replace(name=renamed.astype(str))
    mask = select_targets(
        catalog, emir.instrument, emir.center, emir.position_angle, name=AWKWARD[0]
    )
    tab = visit(opened(mask, catalog))
    tab.says("score", AWKWARD[0])
    cells = tab.page.locator(".slick-cell").all_inner_texts()
    for name in AWKWARD:
        assert name in cells
        tab.page.mouse.move(*tab.source(name))
        tab.page.locator(".bk-tooltip-content").filter(has_text=name).wait_for()
        tab.click(name)
        tab.says("source", name)
        tab.press("Drop")
        tab.says("report", f"Dropped {name}.")
        tab.page.mouse.move(*np.add(tab.source(name), 1))
        tab.page.locator(".bk-tooltip-content").filter(has_text=f"{name}: dropped").wait_for()
        assert tab.page.locator("img, mjx-container").count() == 0


def test_a_killed_command_loses_no_edit(browser, emir, tmp_path):
    def start():
        command = [sys.executable, "-m", "astromask", "edit", "--example", "mask.fits"]
        environment = os.environ | {"PYTHONPATH": str(Path(astromask.__file__).parents[1])}
        options = {"cwd": tmp_path, "env": environment, "stdout": subprocess.PIPE, "text": True}
        process = stack.enter_context(subprocess.Popen(command, **options))
        stack.callback(process.kill)
        address = next(line.strip() for line in process.stdout if "http://" in line)
        return process, Tab(browser, address)

    emir.write(tmp_path / "mask.fits")
    with ExitStack() as stack:
        process, tab = start()
        tab.click("C045")
        tab.says("source", "C045")
        tab.page.get_by_role("button", name="Lock", exact=True).last.click()
        tab.says("report", "Added and locked C045")
        process.kill()
        tab.says("report", "The editor has stopped")
        process, tab = start()
        tab.says("report", "Resumed 1 edit")
        tab.click("C045")
        tab.says("source", "C045: on the mask, locked")
        tab.press("Done")
        tab.press("Finish without saving")
        tab.says("notice", "The same command resumes")
        assert process.wait() == 0
    assert Mask.read(tmp_path / "mask.fits") == emir
