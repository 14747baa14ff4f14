"""The catalogue that a run's folder keeps."""

import shutil
from pathlib import Path

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.table import QTable
from astropy.time import Time

from astromask import AstromaskWarning, Catalog, Mask, MaskSet, check_mask, design_masks
from astromask.catalog import catalog_digest
from astromask.io import kept_catalog
from astromask.io.kept_catalog import catalog_file, catalog_from_file
from tests.set_examples import FIXED, SMALL, field

DATA = Path(__file__).parents[1] / "data"


def moving():
    motion = {"pm_ra_cosdec": [9, 0] * u.mas / u.yr, "pm_dec": [-3, 0] * u.mas / u.yr}
    return Catalog(SkyCoord([1, 2], [3, 4], unit="deg", **motion), epoch=Time(["J2016", "J2000"]))


@pytest.mark.parametrize(
    "make",
    [
        lambda: Catalog.read(DATA / "catalog_v1.ecsv"),
        lambda: field([0], 0, name=["=β "], epoch="J2016.0", wavelength_range=[2, 3] * u.um),
        lambda: field([0, 1, 2], 0, extra=QTable({"notes": [None, {"a": 1}, "é"]}))[:2],
        lambda: moving().replace(neighbors=moving()),
    ],
)
def test_it_comes_back_exactly_and_keeps_its_name(make):
    catalog = make()
    back = catalog_from_file(*(file := catalog_file(catalog)))
    assert back == catalog and catalog_digest(back) == catalog_digest(catalog)
    assert catalog_file(back) == file


def test_a_large_one_is_made_again_from_its_files_while_they_are_unchanged(tmp_path, monkeypatch):
    monkeypatch.setattr(kept_catalog, "MAX_KEPT_VALUES", 5)
    monkeypatch.chdir(tmp_path)
    Path("list.csv").write_text("name,ra,dec,class\na,150,2.001,1\nb,150,1.999,2\n")
    Path("stars.csv").write_text("name,ra,dec\nstar,150.1,2\n")
    catalog = Catalog.read("list.csv", columns={"rank": "class"}).with_stars("stars.csv")
    catalog = catalog.replace(required=np.arange(3) == 0, slit_width=2 * u.arcsec)
    design_masks(catalog, SMALL, 1, folder="run", alignment_stars=0, **FIXED)
    assert [path.suffix for path in Path("run").glob("masks_catalog_*")] == [".json"]
    monkeypatch.chdir(shutil.move("run", "moved"))
    assert MaskSet.read(".").catalog == catalog
    assert catalog_file(catalog[:2])[0].endswith(".fit")  # which no file would give again
    (tmp_path / "stars.csv").write_text("name,ra,dec\nstar,150.2,2\n")
    with pytest.warns(AstromaskWarning, match=r"stars\.csv has changed"):
        assert MaskSet.read(".").catalog is None


def test_the_masks_open_without_it_and_another_mask_does_not_get_it(tmp_path):
    run = design_masks(field([0, 3], 5, [2, 1], nod=False), SMALL, 2, folder=tmp_path, **FIXED)
    run[0].write(tmp_path / "mask_2.fits", overwrite=True)
    assert Mask.read(tmp_path / "mask_2.fits").catalog is None
    assert check_mask(Mask.read(tmp_path / "mask_1.fits"))
    next(tmp_path.glob("masks_catalog_*")).write_bytes(b"")
    with pytest.warns(AstromaskWarning, match="without their catalogue"):
        assert Mask.read(tmp_path / "mask_1.fits") == run[0]


def test_an_xml_finds_the_list_beside_it(tmp_path):
    xml = shutil.copy(DATA / "revise_moved_slit.xml", tmp_path)
    assert Mask.read(xml).catalog is None
    its_list = shutil.copy(DATA / "revise_moved_slit.coords", tmp_path / "x_orig.coords")
    assert Mask.read(xml).catalog == Catalog.read(its_list)
