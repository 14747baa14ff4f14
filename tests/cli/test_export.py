"""The export command, and the stale files that check notices."""

import json
from pathlib import Path
from xml.etree import ElementTree

import pytest

from astromask import MaskSet
from astromask.cli import main
from tests.io_examples import example


@pytest.fixture(autouse=True)
def _in_a_folder_with_a_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example()[1].replace(nod=True).write("field.ecsv")
    words = ["design", "field.ecsv", "--instrument", "mosfire", "-o", "run", "--no-chart", "--twin"]
    pointing = ["--center", "150", "60", "--search-radius", "0arcsec", "--pa", "30"]
    assert main([*words, *pointing, "--alignment-stars", "2"]) == 0


def stale(folder, capsys):
    capsys.readouterr()
    assert main(["check", folder, "--json"]) == 0
    printed = capsys.readouterr()
    names = sorted(json.loads(printed.out)["stale"])
    assert ("astromask export" in printed.err) == bool(names)
    return names


def test_export_mends_a_folder_that_was_moved_and_damaged(capsys):
    assert stale("run", capsys) == []
    moved = Path("run").rename("moved")
    # The XML names its folder, and the index has the XML's digest.
    alike = [path for path in moved.iterdir() if path.suffix not in (".xml", ".json")]
    before = {path: path.read_bytes() for path in alike}
    (moved / "mask_orig.coords").write_text("")
    (moved / "masks_StarList.txt").unlink()
    assert stale("moved", capsys) == ["mask_orig.coords", "mask_twin.xml", "masks_StarList.txt"]
    assert main(["export", "moved", "--no-chart"]) == 0
    assert stale("moved", capsys) == []
    assert [path.name for path in alike if path.read_bytes() != before[path]] == []


def test_export_for_a_destination(tmp_path, capsys):
    assert main(["export", "run", "--destination", "~/there"]) == 2
    assert "full path" in capsys.readouterr().err
    # In MAGMA's own layout, the folder has the mask's name.
    name = str(MaskSet.read("run").slits["setup_name"][0])
    assert main(["export", "run", "--no-chart", "--destination", str(tmp_path / name)]) == 0
    assert stale("run", capsys) == ["mask.xml", "mask_twin.xml"]
    Path("run").rename(name)
    assert stale(name, capsys) == []
    directory = ElementTree.parse(f"{name}/mask.xml").find(".//directory")
    assert (directory.get("root"), directory.get("subdirectory")) == (str(tmp_path), name)


def test_the_pictures_of_a_run_never_outlive_a_change(capsys):
    pytest.importorskip("matplotlib")
    assert main(["export", "run"]) == 0
    assert main(["night", "run", "--date", "2027-03-01"]) == 0
    assert "mask_twin" in capsys.readouterr().out
    drawn = {path.name for path in Path("run").glob("*.pdf")}
    assert drawn == {"mask.pdf", "mask_twin.pdf", "masks.pdf", "night_2027-03-01.pdf"}
    old = Path("run/masks.pdf").read_bytes()
    assert main(["revise", "run/mask.fits", "--drop", "third", "--into", "run", "--no-chart"]) == 0
    assert not list(Path("run").glob("*.pdf"))
    Path("run/masks.pdf").write_bytes(old)
    assert stale("run", capsys) == ["masks.pdf"]
