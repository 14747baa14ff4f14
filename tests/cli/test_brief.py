"""What a design prints fits one screen, and so does its help."""

import re
import shlex
from pathlib import Path

import astropy.units as u
import pytest
from astropy.table import Table

from astromask import Mask, MaskSet, example_catalog
from astromask.cli import charts, main
from astromask.cli.arguments import parser
from astromask.cli.brief import kind_of
from astromask.cli.help import COMMON_FLAGS, DESIGN_EXAMPLES


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")


def write_moving_field():
    """Write a list whose proper motions draw a caution from every mask that has no date."""
    catalog = example_catalog()[:300]
    table = Table(
        {"ra": catalog.coords.ra, "dec": catalog.coords.dec, "priority": catalog.priority}
    )
    table["pmra"] = table["pmdec"] = 5.0 * u.mas / u.yr
    table["ref_epoch"] = 2016.0
    table.write("field.fits")


def help_of(flag, capsys):
    with pytest.raises(SystemExit):
        main(["design", flag])
    return capsys.readouterr().out


def test_the_help_is_short_and_the_rest_is_one_flag_away(capsys):
    short, full = help_of("--help", capsys), help_of("--help-all", capsys)
    assert len(short.splitlines()) <= 60
    assert {*COMMON_FLAGS, "--help-all"} <= set(re.findall(r"--[\w-]+", short))
    assert "--neighbor-contrast" in full
    assert "--neighbor-contrast" not in short
    for example in DESIGN_EXAMPLES.splitlines()[1:]:
        assert parser().parse_args(shlex.split(example)[1:]).command == "design"


def test_magmas_words_are_flags():
    flags = "--example --instrument mosfire --filter H --x-range 2 --x-center -30arcsec --pa 0"
    assert main(["design", *flags.split(), "--no-chart", "-o", "out"]) == 0
    instrument = Mask.read("out/mask.fits").instrument
    assert instrument.grism == "H"
    assert (instrument.width, instrument.x_center) == (120 * u.arcsec, -30 * u.arcsec)


def test_two_masks_and_their_twins_give_each_kind_of_caution_once(capsys):
    write_moving_field()
    flags = "field.fits --instrument mosfire --masks 2 --no-joint --twin --no-chart -o run"
    assert main(["design", *flags.split()]) == 0
    out, err = capsys.readouterr()
    assert len((out + err).splitlines()) <= 24
    assert re.search(r"Note: 4 masks: Proper motion was not applied to \d+", out)
    assert (out.count("not applied"), err.count("not applied")) == (1, 1)
    assert Path(re.search(r"Open (\S+);", err)[1]).exists()
    for mask in MaskSet.read("run").masks_and_twins:
        assert len(re.findall(rf"^ *{mask.name} ", out, re.MULTILINE)) == 1
    assert main(shlex.split(err.rpartition("run: astromask")[2])) == 0
    assert capsys.readouterr().out.count("Give the date as --obstime") == 4


def test_routine_notes_on_a_list_take_two_lines_and_surprises_stay(capsys):
    lines = ["a,150,2,3,20", "b,150.01,2,2,99", "c,150,2.01,1,21"]
    Path("list.csv").write_text("\n".join(["name,ra,dec,priority,mag", *lines]))
    assert main(["design", "list.csv", "--no-chart"]) == 0
    first, columns, surprise, *_ = capsys.readouterr().err.splitlines()
    assert first == "list.csv: 3 rows. 3 targets. ICRS. Higher priority wins."
    assert "Columns used" in columns
    assert "Magnitudes such as 99" in surprise


def test_notes_are_of_one_kind_whatever_their_names_counts_and_plurals():
    one, other = "In 1 slit there is 'a. b': x.", "In 1,200 slits there is 'c': y. Give z."
    assert kind_of(one) == kind_of(other) != kind_of("In 1 box there is 'c': y.")


def test_the_chart_of_a_stored_mask_names_flags():
    write_moving_field()
    assert main(["design", "field.fits", "--pa", "0", "--no-chart", "-o", "run"]) == 0
    notes = charts._for_chart(MaskSet.read("run")[0]).notes
    assert any(note.endswith("Give the date as --obstime.") for note in notes)
