"""The files of the formats that cut masks brought. They are never written again."""

import shutil
from contextlib import closing
from pathlib import Path

import astropy.units as u
import numpy as np
import pytest

from astromask import Catalog, Grism, Mask, PlateInstrument, check_mask
from astromask.editor.folder import OutputFolder, origin_of
from astromask.editor.session import Session
from tests.placing import CENTER, placed

DATA = Path(__file__).parent / "data"
PLATE = PlateInstrument(
    name="Small",
    outline=[(-20, -30), (12, -30), (12, 30), (-20, 30)] * u.arcsec,
    chip_gaps=[(2, 4)] * u.arcsec,
    obstructions=[[(-25, -20), (-13, -12), (-25, -4)] * u.arcsec],
    axis=[30, 0] * u.arcsec,
    min_slit_length=5 * u.arcsec,
    slit_gap=0.5 * u.arcsec,
    slit_isolation=3 * u.arcsec,
    curvature=[(0, 1e-4, 0), (0, 0.01, 0)],
    grisms=[Grism(name="G", blue=(6000, 20, 0), red=(8000, 20, 0), smile=0.004)],
    grism="G",
)
CATALOG = placed(
    [0, 5, -5],
    [-20, 15, 16],
    [1, 3, 2],
    name=["tilted", "long", "rival"],
    slit_angle=[20, np.nan, np.nan] * u.deg,
    side_lengths=([np.nan, 2, np.nan] * u.arcsec, [np.nan, 6, np.nan] * u.arcsec),
    redshift=0.1,
    rest_lines=[6563] * u.AA,
)


def test_an_instrument_of_version_3():
    assert PlateInstrument.read(DATA / "instrument_v3.toml") == PLATE


@pytest.mark.parametrize("ending", ["ecsv", "fits"])
def test_a_catalogue_of_version_2(ending):
    catalog = Catalog.read(DATA / f"catalog_v2.{ending}")
    assert catalog.coords.separation(CATALOG.coords).max() < 1e-6 * u.arcsec
    for name in "slit_angle", "side_lengths", "rest_lines":
        np.testing.assert_array_equal(getattr(catalog, name), getattr(CATALOG, name))


def test_a_mask_of_version_3():
    mask = Mask.read(DATA / "mask_v3.fits")
    assert (mask.instrument, mask.score, mask.center.ra) == (PLATE, 4, CENTER.ra)
    assert dict(mask.slits.iterrows("name", "length")) == {
        "tilted": 5 * u.arcsec,
        "long": 8 * u.arcsec,
    }
    assert list(mask.left_out.iterrows("name", "lost_to")) == [("rival", "long")]
    assert check_mask(mask, CATALOG).ok


def test_an_autosave_of_version_2(tmp_path):
    path = shutil.copytree(DATA / "editing_v2", tmp_path / "out")
    start, catalog = Mask.read(DATA / "mask_v3.fits"), Catalog.read(DATA / "catalog_v2.fits")
    folder = OutputFolder.choose(path, "", origin_of(catalog, start), overwrite=False, resume=True)
    with closing(Session(start, catalog, folder)) as session:
        assert sorted(session.mask.targets["name"]) == ["rival", "tilted"]
        session.undo()
        assert session.mask.score == 4
