"""The files that cover a whole run, and noticing when they are stale."""

import dataclasses
from pathlib import PureWindowsPath
from xml.etree import ElementTree

import astropy.units as u
import numpy as np
import pytest
from astropy.table import QTable
from astropy.time import Time

from astromask import EMIR, MOSFIRE, InputError, Mask, MaskSet, select_targets
from astromask.io.derived import RUN_FILES, derived_files
from astromask.io.files import write_files
from astromask.io.stale import stale_files
from tests.io_examples import HOSTILE, example, hostile_mask


def named(name, **arguments):
    return dataclasses.replace(example(**arguments)[0], name=name)


@pytest.fixture(scope="module")
def run():
    extra = QTable(
        {"id": 2**60 + np.arange(6), "width": list("abcdef"), "flux": np.arange(6) * u.Jy}
    )
    first = named("one", redshift=np.arange(6) / 4, tier=[1, 2, 2, 0, 0, 1], extra=extra)
    twin = named("one_twin", pa=210)
    guides = twin.stars.copy()
    guides["x"], guides["y"] = [0, 20] * u.arcsec, [400, 410] * u.arcsec
    guides["ra"], guides["dec"] = twin.wcs.wcs_pix2world([0, 20], [400, 410], 0) * u.deg
    guides["name"], guides["mag"] = ["rotdest=9 a", "b"], [14.26, np.nan]
    twin = dataclasses.replace(twin, guide_stars=guides)
    second = named("two", instrument=MOSFIRE.replace(grism="K"), pa=40)
    return MaskSet(masks=(first, second), twins={"one": twin})


@pytest.fixture
def folder(run, tmp_path):
    (folder := tmp_path / "run").mkdir()
    write_files(derived_files(run, folder))
    return folder


def test_the_starlist_has_the_twins_and_the_guide_stars(run, folder):
    lines = (folder / "masks_StarList.txt").read_text().splitlines()
    own = [(folder / f"{name}_StarList.txt").read_text() for name in ("one", "one_twin", "two")]
    assert [lines[index] + "\n" for index in (0, 1, 4)] == own
    tag = lines[1].split()[0][-4:]
    assert [line[:16] for line in lines[2:4]] == [f"guide{n}_{tag}     " for n in (1, 2)]
    assert [line.split("2000.00 ")[1] for line in lines[2:4]] == ["# rotdest_9_a, mag 14.3", "# b"]
    hours, minutes, seconds = map(float, lines[2][16:].split()[:3])
    ra = run["one_twin"].guide_stars["ra"][0].value
    assert 15 * (hours + minutes / 60 + seconds / 3600) == pytest.approx(ra, abs=1e-8)
    for name in "masks_README.txt", "masks_slits.csv":
        assert lines[1].split()[0] in (folder / name).read_text()
    assert "one_twin" in (folder / "masks.reg").read_text()


def test_one_table_has_every_slit_with_its_source(run, folder):
    for table in run.slits, QTable.read(folder / "masks_slits.ecsv"):
        assert table["mask"].tolist() == ["one"] * 5 + ["one_twin"] * 5 + ["two"] * 5
        assert (table["twin_of"][5], table["grism"][10]) == ("one", "K")
        ours, rows = table[:5], table["row"][:5].tolist()
        assert ours["id"].tolist() == [2**60 + row for row in rows]
        assert ours["width_input"].tolist() == ["abcdef"[row] for row in rows]
        assert ours["flux"].to_value(u.Jy).tolist() == rows
        assert ours["redshift"][:3].tolist() == [row / 4 for row in rows[:3]]
        assert ours["tier"][:3].tolist() == [[1, 2, 2][row] for row in rows[:3]]
        assert table["id"].mask[5:].all()


def test_a_slit_on_blank_sky_takes_no_values_of_a_source():
    mask, catalog = example(extra=QTable({"id": np.arange(6)}))
    pointing = mask.center, mask.position_angle
    mask = select_targets(catalog, MOSFIRE, *pointing, alignment_stars=2, sky_slits=True)
    table = MaskSet(masks=(mask,)).slits
    assert "sky" in table["kind"]
    assert table["id"].filled(-1).tolist() == table["row"].tolist()


def test_columns_of_any_kind_and_of_differing_catalogues_are_listed(tmp_path):
    odd = {"pair": np.ones((6, 2)), "seen": Time(["2020-01-01"] * 6), "at": example()[1].coords}
    one = named("one", extra=QTable({"size": np.ones(6) * u.kpc, **odd}))
    two = named("two", instrument=EMIR, extra=QTable({"size": ["big"] * 6}))
    write_files(derived_files(MaskSet(masks=(one, two)), tmp_path))
    table = QTable.read(tmp_path / "masks_slits.ecsv")
    assert table["size"].tolist() == ["1.0 kpc"] * 5 + ["big"] * 5
    assert (table["pair"][0], table["seen"][0][:10]) == ("[1.0, 1.0]", "2020-01-01")


@pytest.mark.parametrize("name", HOSTILE[2:9:3])
def test_users_text_stays_on_its_line(tmp_path, name):
    plain, hostile = (MaskSet(masks=(mask,)) for mask in (named("a"), hostile_mask(name)))
    files = [derived_files(run, tmp_path) for run in (plain, hostile)]
    for path in (tmp_path / name for name in RUN_FILES if "ecsv" not in name):
        assert len(files[0][path].splitlines()) == len(files[1][path].splitlines())


def test_a_mask_may_not_take_a_file_of_the_run(tmp_path):
    with pytest.raises(InputError, match=r"Two files would be called .*targets\.ecsv"):
        derived_files(MaskSet(masks=(named("targets"),)), tmp_path)


def test_the_xml_can_be_written_for_another_computer(run, tmp_path):
    files = derived_files(run, tmp_path, destination=PureWindowsPath("C:/My masks"))
    outputs = ElementTree.fromstring(files[tmp_path / "two.xml"]).find("*/outputs")
    assert outputs.find("directory").get("root") == "C:\\My masks"
    assert outputs.get("allTargets") == "two_orig.coords"


def test_fresh_files_are_not_stale_for_masks_that_were_read_back(run, folder):
    for mask in run.masks_and_twins:
        mask.write(folder / f"{mask.name}.fits")
    one, twin, two = (Mask.read(folder / f"{mask.name}.fits") for mask in run.masks_and_twins)
    (folder / "two_orig.coords").write_text("as MAGMA saves it")
    assert stale_files(MaskSet(masks=(one, two), twins={"one": twin}), folder) == {}


def test_each_kind_of_stale_file_is_noticed(run, folder):
    folder = folder.rename(folder.with_name("moved"))
    (folder / "two_orig.coords").write_text("")
    (folder / "one.csv").unlink()
    (folder / "masks_StarList.txt").write_text("an older one")
    xml = folder / "one_twin.xml"
    xml.write_bytes(xml.read_bytes()[:-30])
    assert {name: why.split()[0] for name, why in stale_files(run, folder).items()} == {
        "one.xml": "written",
        "one.csv": "missing",
        "two_orig.coords": "missing",
        "one_twin.xml": "not",
        "masks_StarList.txt": "not",
    }
