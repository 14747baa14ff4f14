"""What every format has in common: paths, safety of the disk, and users' text."""

import csv
import os
import re
import subprocess
import sys
from pathlib import Path

import astropy.units as u
import pytest
from astropy.table import MaskedColumn, QTable
from hypothesis import example as also
from hypothesis import given, settings
from hypothesis import strategies as st
from regions import Regions

from astromask import EMIR, MOSFIRE, InputError, Mask, MaskSet
from astromask.io.csv import table_bytes
from astromask.io.ds9 import ds9_bytes
from astromask.io.files import write_files
from astromask.io.masks import mask_files, mask_paths
from astromask.io.text import one_line, safe_file_name
from tests.io_examples import HOSTILE, example, hostile_mask


@pytest.fixture(scope="module")
def mask():
    return example()[0]


def csv_rows(path):
    return list(csv.reader(path.read_text(encoding="utf-8").splitlines()))


@pytest.mark.parametrize("kind", [str, Path])
def test_the_ending_or_the_argument_tells_the_format(mask, tmp_path, kind):
    for name, format in [("my field v1.2.FITS", None), ("a.csv", "fits"), ("b", "xml")]:
        mask.write(kind(tmp_path / name), format=format)
        assert Mask.read(kind(tmp_path / name), format=format).score == mask.score


@pytest.mark.parametrize(
    ("name", "format", "message"),
    [
        ("a.txt", None, "does not tell its format.*magma"),
        ("a.fits", "votable", "No format 'votable'"),
        ("absent/a.fits", None, "Cannot (read|write) .*absent"),
        ("", "fits", "not a file"),
        ("a\0.fits", None, "Cannot"),
    ],
)
def test_bad_paths_and_formats(mask, tmp_path, name, format, message):
    with pytest.raises(InputError, match=message):
        mask.write(tmp_path / name, format=format)
    assert not list(tmp_path.iterdir())
    for there in "a.txt", "a.fits":
        (tmp_path / there).touch()
    with pytest.raises(InputError, match=message):
        Mask.read(tmp_path / name, format=format)


def test_only_whole_masks_are_read(tmp_path):
    (tmp_path / "mask.reg").touch()
    with pytest.raises(InputError, match=r"Read the \.fits"):
        Mask.read(tmp_path / "mask.reg")


def test_nothing_is_overwritten_unless_asked(mask, tmp_path):
    writers = dict.fromkeys(mask_files(mask.name, mask.instrument, tmp_path), mask.write) | {
        tmp_path / "a": EMIR.write
    }
    for path, write in writers.items():
        path.write_text("old")
        with pytest.raises(InputError, match="already exists") as caught:
            write(path)
        assert isinstance(caught.value, OSError) and path.read_text() == "old"
        write(path, overwrite=True)
        assert path.read_bytes() != b"old"
    assert set(tmp_path.iterdir()) == {*writers, tmp_path / "example_orig.coords"}


@pytest.mark.parametrize("failure", [OSError(28, "No space left on device"), KeyboardInterrupt()])
def test_a_failed_write_changes_nothing(tmp_path, monkeypatch, failure):
    old, new, outcomes = tmp_path / "old", tmp_path / "new", [None, failure]
    old.write_text("old")

    def fsync(_):
        if outcome := outcomes.pop(0):
            raise outcome

    monkeypatch.setattr(os, "fsync", fsync)
    with pytest.raises(type(failure)):
        write_files({old: b"1", new: b"2"}, overwrite=True)
    assert list(tmp_path.iterdir()) == [old] and old.read_text() == "old"


@pytest.mark.skipif(os.name != "posix", reason="needs links and modes")
def test_overwriting_keeps_links_and_modes(tmp_path):
    real, link = tmp_path / "real", tmp_path / "link"
    real.touch(0o600)
    link.symlink_to(real)
    write_files({link: b"new"}, overwrite=True)
    assert link.is_symlink() and real.read_text() == "new" and real.stat().st_mode & 0o777 == 0o600


def test_bar_files_apply_only_to_an_instrument_with_bars(mask, tmp_path):
    emir, _ = example(EMIR)
    assert list(mask_files(emir.name, emir.instrument, tmp_path).values()) == [
        "fits",
        "ds9",
        "ecsv",
        "csv",
    ]
    for path in (
        mask_files(mask.name, mask.instrument, tmp_path).keys()
        - mask_files(emir.name, emir.instrument, tmp_path).keys()
    ):
        with pytest.raises(InputError, match=r"bar_center, which EMIR lacks|Keck's .* EMIR is not"):
            emir.write(path)


@given(st.text(st.characters(), max_size=150))
@also("../../etc")
@also("NUL.x")
@also("-rf")
@settings(derandomize=True)
def test_file_names_are_harmless(text):
    name = safe_file_name(text)
    assert re.fullmatch(r"[A-Za-z0-9_][A-Za-z0-9_.+-]{0,99}", name)
    assert name.split(".")[0].upper() != "NUL"


def test_file_names_keep_what_tells_masks_apart():
    names = ["α", "β", "x" * 200 + "_1", "x" * 200 + "_2", "J0207+12.5"]
    assert len({safe_file_name(name, 15) for name in names}) == 5
    assert safe_file_name(names[-1]) == names[-1]


@pytest.mark.parametrize("name", HOSTILE, ids=range(len(HOSTILE)))
def test_no_name_breaks_any_file(tmp_path, name):
    mask = hostile_mask(name)
    paths = {
        format: path for path, format in mask_files(mask.name, mask.instrument, tmp_path).items()
    }
    for path in paths.values():
        mask.write(path)
    absent = set(mask_paths(mask.name, tmp_path)) ^ set(tmp_path.iterdir())
    assert [path.name.endswith("_keck.list") for path in absent] == [True]  # a cut mask's
    assert Mask.read(paths["fits"]) == mask

    regions = Regions.parse(paths["ds9"].read_text(encoding="utf-8"), format="ds9")
    assert [len(region.meta["tag"]) for region in regions] == [2] * 22
    ecsv = QTable.read(paths["ecsv"], encoding="utf-8")
    assert len(ecsv) == 5 and str(ecsv["name"][0]) == (one_line(name).strip() or "--")
    rows = csv_rows(paths["csv"])
    assert [len(row) for row in rows] == [len(ecsv.colnames)] * 6
    assert not any(cell.startswith(tuple("=+-@")) for cell in rows[1][0].split(";"))

    back = Mask.read(paths["magma"])
    assert [back.name, *back.targets["name"], *back.stars["name"]] == [name] * 6
    lines = paths["slitlist"].read_text(encoding="ascii").splitlines()
    assert [len(line.split()) for line in lines] == [18] * 3
    assert len(paths["starlist"].read_text(encoding="ascii").split()) == 10


def test_files_are_the_same_in_an_ascii_locale(tmp_path):
    script = """
import sys
from astromask import Instrument, Mask
from astromask.io.masks import mask_files
mask = Mask.read(sys.argv[1])
for path in mask_files(mask.name, mask.instrument, sys.argv[2]):
    mask.write(path)
mask.instrument.write(path.with_suffix(".toml"))
assert Instrument.read(path.with_suffix(".toml")) == mask.instrument
"""
    mask, there = hostile_mask("núñez αβ"), tmp_path / "ascii"
    there.mkdir()
    paths = list(mask_files(mask.name, mask.instrument, tmp_path))
    for path in paths:
        mask.write(path)
    locale = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    command = [sys.executable, "-c", script, paths[0], there]
    subprocess.run(command, env=os.environ | locale, check=True)
    for path in paths:
        # The XML holds its own folder.
        content = (there / path.name).read_bytes().replace(bytes(there), bytes(tmp_path))
        assert content == path.read_bytes(), path.name


def test_any_simple_table_is_written_safely(tmp_path):
    table = QTable(
        {
            "=id": [b"#1\xff", b"-5"],
            "x": [-1 / 3, 2] * u.arcsec,
            "n": MaskedColumn([1, 2], mask=[True, False]),
        }
    )
    for name in ("t.csv", "t.ecsv"):
        (tmp_path / name).write_bytes(table_bytes(table, name.removeprefix("t.")))
    assert csv_rows(tmp_path / "t.csv") == [
        ["'=id", "x", "n"],
        ["#1\\xff", repr(-1 / 3), ""],
        ["'-5", "2.0", "2"],
    ]
    back = QTable.read(tmp_path / "t.ecsv")
    assert list(back["=id"]) == ["#1\\xff", "-5"] and back["n"].tolist() == [None, 2]
    assert all(back["x"] == table["x"])


def test_several_masks_share_a_region_file(tmp_path):
    masks = MaskSet(masks=(example(EMIR)[0], example(MOSFIRE)[0]))
    (tmp_path / "both.reg").write_bytes(ds9_bytes(masks))
    regions = Regions.read(tmp_path / "both.reg", format="ds9")
    colors = [region.visual.get("edgecolor") or region.visual["color"] for region in regions]
    assert colors == ["green"] * 20 + ["cyan"] * 22
