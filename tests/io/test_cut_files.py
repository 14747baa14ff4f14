"""A cut mask in summaries, regions and files, and through the command."""

import json
from pathlib import Path

import astropy.units as u
import numpy as np
import pytest
from astropy.io import fits
from astropy.table import Table
from regions import Regions

from astromask import DEIMOS, InputError, Mask, MaskSet
from astromask.cli import main
from tests.cut_examples import field, laid_out, select


@pytest.fixture(scope="module")
def mask():
    return select(field(slit_angle=70 * u.deg), DEIMOS.replace(grism="1200G"))


def test_a_cut_mask_has_no_bands(mask):
    with pytest.raises(InputError, match="DEIMOS has no bands: it is cut"):
        _ = mask.bands
    assert "tilted by up to 30.1 deg" in str(mask)
    assert "band" not in (str(mask) + mask._repr_html_() + str(mask.slits.colnames)).lower()


def test_the_wcs_and_the_regions_show_the_true_mask(mask, tmp_path):
    ra, dec, x, y = (mask.slits[name].value for name in ("ra", "dec", "x", "y"))
    assert np.allclose(mask.wcs.world_to_pixel_values(ra, dec), [x, y], rtol=0, atol=1e-6)
    mask.write(tmp_path / "mask.reg")
    found = {"slit": [], "field": [], "blind": []}
    for region in Regions.read(tmp_path / "mask.reg"):
        if (tag := region.meta["tag"][0]) in found:
            found[tag].append(region.to_pixel(mask.wcs))
    for slit, target in zip(found["slit"], mask.targets, strict=True):
        assert slit.contains(type(slit.center)(target["x"].value, target["y"].value))
        assert slit.width == pytest.approx(np.cos(np.radians(30)), abs=0.002)
    assert np.allclose(np.transpose(found["field"][0].vertices.xy), DEIMOS.outline.value, atol=1e-4)
    assert len(found["blind"]) == len(DEIMOS.chip_gaps) + len(DEIMOS.obstructions)


def test_files(mask, tmp_path):
    for name in "a.fits", "a.ecsv", "a_StarList.txt":
        mask.write(tmp_path / name)
    assert Mask.read(tmp_path / "a.fits") == mask
    with fits.open(tmp_path / "a.fits") as hdus:
        assert hdus[0].header["MASKFMT"] == 3 and "BANDS" not in hdus
    assert list(Table.read(tmp_path / "a.ecsv")["kind"]).count("box") == 4
    line = (tmp_path / "a_StarList.txt").read_text()
    assert line[16:].startswith("10 00 00.000000 50 00 00.000000 2000.00 rotdest=40.000000")
    for name in "a.xml", "a_SlitList.txt":
        with pytest.raises(InputError, match="MAGMA's files are for a slit unit"):
            mask.write(tmp_path / name)


def test_changes_between_cut_masks():
    places, short = {"A": (0, 50), "B": (0, 100), "C": (0, 105)}, 20 * u.arcsec
    instrument = DEIMOS.replace(max_slit_length=short)
    old = select(laid_out(places, [1, 2, 1]), instrument)
    new = select(laid_out(places, [1, 1, 2], slit_angle=[60, 40, 40] * u.deg), instrument)
    changes = new.changes_from(old)
    assert "B (2): lost its place to C" in str(changes) and not changes.resized
    assert changes.shifted == ("A: turned by +20.06 deg",)
    assert "Slits" not in str(new.changes_from(new))


def test_a_run_through_the_command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    field(n_targets=4).write("field.ecsv")
    design = "design field.ecsv --center 150 50 --pa 40 --no-chart -o run --instrument "
    assert main((design + "deimos --min-slit-length 4 --slit-gap 1 --grism 600ZD").split()) == 0
    run = MaskSet.read("run")
    assert run[0].instrument.slit_gap == 1 * u.arcsec
    assert all(
        name in Path("run/masks_StarList.txt").read_text() for name in run.slits["setup_name"]
    )
    assert "MAGMA" not in Path("run/masks_README.txt").read_text()
    Path("run/masks_slits.csv").unlink()
    assert main(["export", "run", "--no-chart"]) == 0
    capsys.readouterr()
    assert main(["check", "run", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["stale"] == {}
    for flags, error in {
        "emir --slit-gap 1": "--slit-gap is for a cut mask, and does not apply to EMIR",
        "deimos --dead-bands 3": "--dead-bands is for a slit unit",
        "deimos --twin": "DEIMOS has no twin",
    }.items():
        assert main((design + flags).split()) == 2 and error in capsys.readouterr().err


@pytest.mark.parametrize("flag", ["--help", "--help-all"])
def test_only_the_long_help_has_the_flags_of_cut_masks(flag, capsys):
    with pytest.raises(SystemExit):
        main(["design", flag])
    assert ("--slit-gap" in capsys.readouterr().out) == (flag == "--help-all")
