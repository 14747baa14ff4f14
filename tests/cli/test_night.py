"""The night and the twin on the command line."""

import json
from pathlib import Path

import pytest

from astromask import Mask
from astromask.cli import main
from astromask.plot import plot_chart, plot_night

CSV = """\
name,ra,dec,priority
a,150.0000,-2.0000,3
b,150.0100,-2.0100,2
c,150.3000,-2.3000,1
"""
WHEN = ["--obstime", "2027-03-01 23:30 HST"]


@pytest.fixture(autouse=True)
def _in_a_folder_with_a_catalogue(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("field.csv").write_text(CSV)


def design(*flags):
    usual = ["--instrument", "mosfire", "--method", "search", "--no-chart", "-o", "run"]
    return main(["design", "field.csv", *usual, *flags])


def texts(figure):
    return " ".join(text.get_text() for text in figure.texts)


def test_the_night_of_a_parallactic_mask(capsys):
    assert design("--pa", "parallactic", *WHEN) == 0
    capsys.readouterr()
    assert main(["night", "run/mask.fits"]) == 0
    printed = capsys.readouterr().out
    assert printed.startswith("Night of 2027-03-01 at Keck I") and "do not reconfigure" in printed
    page = Path("run/mask_night_2027-03-01.pdf")
    assert page.read_bytes().startswith(b"%PDF")
    page.write_text("mine")
    assert main(["night", "run/mask.xml", "--json"]) == 0
    (mask,) = json.loads(capsys.readouterr().out)["masks"]
    ((first, last),) = mask["bars_must_not_move"]
    assert first < "2027-03-02T09:30:00Z" < last and page.read_text() == "mine"
    assert main(["check", "run/mask.xml", "field.csv"]) == 0


def test_the_night_of_a_set_with_unknown_limits(capsys):
    assert design("--instrument", "emir", "--masks", "2") == 0
    assert main(["night", "run", "--date", "1 March 2027", "-o", "night.png"]) == 0
    assert capsys.readouterr().out.count("give --lowest-altitude") == 2
    flags = ["--date", "2027-03-01", "--lowest-altitude", "70", "--json", "--no-chart"]
    assert main(["night", "run", *flags]) == 0
    masks = json.loads(capsys.readouterr().out)["masks"]
    assert [(m["observable"], m["best"], m["bars_must_not_move"]) for m in masks] == 2 * [
        ([], None, None)
    ]
    assert main(["night", "run", "--date", "1/3/2027"]) == main(["night", "run"]) == 2


def test_the_chart_shows_the_night_when_a_date_is_known():
    assert design() == design("--name", "$dated$", *WHEN) == 0
    plain, dated = Mask.read("run/mask.fits"), Mask.read("run/dated.fits")
    assert "observable" not in texts(plot_chart(plain))
    assert "2027-03-01: observable" in texts(plot_chart(dated))
    assert "2027-04-02: observable" in texts(plot_chart(plain, date="2 Apr 2027"))
    assert "$dated$" in texts(plot_night(dated))
    assert main(["plot", "run/mask.fits", "--date", "2027-02-30"]) == 2
    assert main(["plot", "run/mask.fits", "--date", "2027-02-28"]) == 0


def test_twins_are_saved_and_never_outlive_their_masks(capsys):
    assert design("--masks", "2", "--twin", "--json") == 0
    printed = json.loads(capsys.readouterr().out)
    for mask, twin in zip(printed["masks"], printed["twins"], strict=True):
        assert sorted(twin["targets"]) == sorted(mask["targets"])
        assert (twin["position_angle"] - mask["position_angle"]) % 360 == pytest.approx(180)
        assert main(["check", f"run/{twin['name']}.xml", "field.csv"]) == 0
    assert design("--masks", "1", "--twin", "--overwrite") == 0
    assert [path.name for path in Path("run").glob("*_twin.fits")] == ["mask_1_twin.fits"]
    assert design("--masks", "1", "--overwrite") == 0
    assert not list(Path("run").glob("*twin*"))


def test_a_date_in_ut_keeps_its_night_from_the_design_on(capsys):
    assert design("--pa", "0", "--obstime", "2027-03-02 UT") == 0
    for flags in [], ["--date", "2027-03-02Z"]:
        capsys.readouterr()
        assert main(["night", "run/mask.fits", "--no-chart", *flags]) == 0
        out, err = capsys.readouterr()
        assert out.startswith("Night of 2027-03-01") and "local evening of 2027-03-01" in err
