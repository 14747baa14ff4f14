"""The editor's page on a cut mask, without a browser."""

from types import SimpleNamespace

import pytest

from astromask import Mask, check_mask
from astromask.design.revision.edit import Edit, pointing_of
from tests.cut_examples import laid_out, select

PLACES = {"A": (0, 40), "B": (-50, 70), "b": (30, 74), "gap": (0, 0)}


@pytest.fixture
def session(opened):
    catalog = laid_out(PLACES, [5, 4, 2, 9])
    return opened(select(catalog), catalog)


def test_a_click_in_a_spectrum_selects_its_source(session):
    document = pytest.importorskip("bokeh.document").Document()
    from astromask.editor.views.page import Page

    page = Page(document, session=session, spell=str)
    assert document.get_model_by_name("table").data["name"] == [*"AB", "gap", "b"]
    page._frame.plot = SimpleNamespace(
        inner_width=300,
        inner_height=500,
        x_range=page._frame.plot.x_range,
        y_range=page._frame.plot.y_range,
    )
    for y, selected in (120, [-50]), (30, [0]), (-100, []):
        page._frame._clicked(SimpleNamespace(x=-100, y=y))
        assert document.get_model_by_name("selected in plate").data["x"] == pytest.approx(
            selected, abs=1e-6
        )


def test_a_target_in_a_gap_stays_through_a_move_and_no_search_claims_the_best(session):
    session.add(3)
    ra, dec, angle = pointing_of(session.mask)
    session.move(Edit("Turned", pointing=(ra, dec, angle + 1), reselect=True))
    assert session.mask.options["beyond_outline"] == [3] and check_mask(session.mask)
    assert any("gap between chips" in note for note in session.state.notes)
    session.find_best(nearby=True)
    session.search.wait()
    assert session.report.text.startswith(
        ("No better mask was found", "The best mask that was found")
    )


def test_a_lock_does_not_let_a_move_take_a_target_off_the_plate(session):
    session.make(Edit("Locked", lock=[0]))
    ra, dec, angle = pointing_of(session.mask)
    session.make(Edit("Turned", pointing=(ra, dec, angle + 90), reselect=True))
    assert session.report.is_refusal and "'A': chip gap" in session.report.text


@pytest.mark.usefixtures("no_charts")
def test_the_edits_are_resumed_undone_and_saved(session, opened, tmp_path):
    first = session.mask
    session.make(Edit("Resized", slit_length=[(0, 12.0)]))
    session.add(2)
    session.close()
    resumed = opened(first, first.catalog)
    assert resumed.mask == session.mask
    resumed.undo()
    resumed.save()
    resumed.saving.wait()
    saved = Mask.read(tmp_path / "out" / "mask.fits")
    assert saved.slits["name"].tolist() == [*"AB"] and saved.options["slit_lengths"] == [[0, 12]]
