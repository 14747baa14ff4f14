"""A save in the editor is whole or is none."""

import dataclasses

import astropy.units as u
import pytest
from matplotlib.figure import Figure

from astromask import MOSFIRE, InputError, Mask, plot
from astromask.editor.folder import OutputFolder
from tests.interruptions import contents, killed
from tests.io_examples import example


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """A folder in which a mask has been saved, with a blank chart, which is quick to draw."""
    monkeypatch.setattr(plot, "plot_chart", lambda mask, image: Figure())
    folder, (mask, _) = OutputFolder(tmp_path / "out", "origin"), example()
    folder.begin(mask)
    folder.save(mask, None)
    return folder


def test_a_failed_save_keeps_every_file_of_the_last(folder, monkeypatch):
    def failing(mask, image):
        raise InputError("No chart.")

    before, (other, _) = contents(folder.path), example(targets=2)
    assert {"example.xml", "example.pdf"} <= before.keys()
    narrow = MOSFIRE.replace(bar_travel=[85, 270] * u.mm)
    with pytest.raises(InputError, match="travel"):
        folder.save(dataclasses.replace(other, instrument=narrow), None)
    monkeypatch.setattr(plot, "plot_chart", failing)
    with pytest.raises(InputError, match="No chart"):
        folder.save(other, None)
    assert contents(folder.path) == before


def test_after_a_kill_the_editor_resumes_and_knows_its_files_for_its_own(folder):
    other, _ = example(targets=2)
    for copy in killed(folder.path, lambda _: folder.save(other, None))[3::7]:
        again = OutputFolder.choose(copy, "", "origin", overwrite=False, resume=True)
        assert len(again.resumed()[0].targets) == 3
        again.save(other, None)
        assert Mask.read(copy / "example.fits") == other
        assert contents(copy).keys() == contents(folder.path).keys()
