"""The advice on a second file of stars must reach that file, and not the targets'."""

import re
import shlex
from pathlib import Path

import pytest

from astromask import Catalog, InputError, Mask
from astromask.cli import main

STAR = "s,150.01,-2.0005,1000,0,16,12"


@pytest.fixture(autouse=True)
def _in_a_folder_with_two_lists(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("targets.csv").write_text("name,ra,dec\na,150,-2.01\n")
    Path("stars.csv").write_text(f"name,ra,dec,pmra,pmdec,Jmag,Kmag\n{STAR}\n")


def design(*words):
    fixed = "--alignment-stars 1 --obstime 2026-01-01 --no-chart -o out --pa 0"
    return main(["design", "targets.csv", *fixed.split(), "--stars", "stars.csv", *words])


def advised(text):
    return shlex.split(" ".join(re.findall(r'--stars FILE (\S+="[^"]*")', text)))


@pytest.mark.filterwarnings("ignore:The alignment stars are too few")
def test_the_epoch_and_the_magnitude_are_chosen_as_advised(capsys):
    assert design() == 2
    told = capsys.readouterr().err
    assert "add epoch='J2016.0' to --stars" in told
    assert advised(told) == ["mag=Kmag", "epoch=J2016.0"]
    assert design(*advised(told)) == 0
    (star,) = Mask.read("out/mask.fits").stars
    assert star["mag"] == 12
    assert (star["ra"].value - 150.01) * 3600 == pytest.approx(10, abs=0.02)


def test_an_error_in_the_file_advises_words_for_that_file(capsys):
    Path("stars.csv").write_text("name,ra,dec\ns,10.0007,-2.0005\n")
    assert design() == 2
    assert advised(capsys.readouterr().err) == ["ra_unit=deg", "ra_unit=hour"]
    assert design("ra_unit=hour") == 0


def test_other_words_are_refused(capsys):
    assert design("more.csv") == 2
    assert "takes one file" in capsys.readouterr().err
    catalog = Catalog.read("targets.csv")
    with pytest.raises(InputError, match="epoch is for a file"):
        catalog.with_stars(catalog, epoch="J2016.0")
