"""The target list, the names and the starlists that go with a mask XML."""

import dataclasses
import re
from pathlib import Path
from xml.etree import ElementTree

import astropy.units as u
import pytest

from astromask import (
    MOSFIRE,
    Catalog,
    InputError,
    Mask,
    MaskSet,
    check_mask,
    design_masks,
    select_targets,
)
from astromask.cli import main
from astromask.io.magma import setup_name
from tests.io_examples import HOSTILE, example, hostile_mask


def list_of(xml):
    """Return the file that MAGMA opens with a mask."""
    outputs = ElementTree.parse(xml).find("mascgenArguments/outputs")
    folder = outputs.find("directory")
    return Path(f"{folder.get('root')}/{folder.get('subdirectory')}/{outputs.get('allTargets')}")


def name_in(xml):
    root = ElementTree.parse(xml)
    assert root.find("maskDescription").get("maskName") == root.findtext("*/maskName")
    return root.findtext("*/maskName")


def unnamed(name="mask", **arguments):
    return dataclasses.replace(example(**arguments)[0], name=name)


@pytest.fixture
def field(tmp_path):
    example()[1].to_table().write(tmp_path / "deep field of mine.ecsv")
    return tmp_path / "deep field of mine.ecsv"


@pytest.mark.parametrize("folder", ["a b", "example", "{setup_name}"])
def test_the_xml_points_at_a_list_of_its_sources(tmp_path, monkeypatch, folder):
    mask, catalog = example(center=(359.99, -0.01))
    folder = folder.format(setup_name=setup_name(mask))
    (tmp_path / folder).mkdir()
    monkeypatch.chdir(tmp_path)
    mask.write(f"{folder}/a.xml")
    xml = tmp_path / folder / "a.xml"
    assert list_of(xml) == xml.with_name("a_orig.coords")
    # At the telescope, MAGMA keeps the subdirectory if the folder bears the mask's name.
    assert (f'subdirectory="{folder}"' in xml.read_text()) == (folder == name_in(xml))
    listed = Catalog.read(list_of(xml))
    order = [listed.name.tolist().index(name) for name in catalog.name]
    assert listed.coords[order].separation(catalog.coords).arcsec.max() < 2e-5
    assert listed.alignment[order].tolist() == catalog.alignment.tolist()
    assert listed.priority[order][[0, 1, 2, 5]].tolist() == [1 / 3, 20, 300, 1]


@pytest.mark.parametrize("name", HOSTILE)
def test_the_list_has_the_labels_of_the_xml(tmp_path, name):
    hostile_mask(name).write(tmp_path / "a.xml")
    rows = [line.split() for line in list_of(tmp_path / "a.xml").read_text().splitlines()[1:]]
    assert [len(row) for row in rows] == [13] * 6
    assert len({row[0].lower() for row in rows} - {"none"}) == 6
    sources = (e for e in ElementTree.parse(tmp_path / "a.xml").iter() if "targetMag" in e.attrib)
    assert {(e.get("target"), e.get("targetRaS")) for e in sources} < {(r[0], r[5]) for r in rows}


def test_far_targets_are_not_listed(tmp_path):
    mask, _ = example()
    mask.left_out["dec"] += 2 * u.deg
    mask.write(tmp_path / "a.xml")
    assert len(Catalog.read(tmp_path / "a_orig.coords")) == 5


def test_only_an_untouched_list_is_replaced(tmp_path):
    xml, usual = tmp_path / "a.xml", tmp_path / "a_orig.coords"
    example()[0].write(xml)
    first = usual.read_text()
    with pytest.raises(InputError, match=r"a\.xml: it already exists"):
        example(targets=2)[0].write(xml)
    assert (sorted(tmp_path.iterdir()), usual.read_text()) == ([xml, usual], first)
    example(targets=2)[0].write(xml, overwrite=True)
    assert (list_of(xml), "third" in usual.read_text()) == (usual, False)
    usual.write_text("")  # as MAGMA's Save All can leave it
    example()[0].write(xml, overwrite=True)
    assert (list_of(xml), usual.read_text()) == (usual, first)
    usual.write_text(mine := first + "# mine\n")
    example()[0].write(xml, overwrite=True)
    assert (list_of(xml).name, usual.read_text()) == ("a_orig_2.coords", mine)
    assert list_of(xml).read_text() == first


def test_the_list_of_a_renamed_xml_is_kept(tmp_path):
    example()[0].write(tmp_path / "a.xml")
    renamed = (tmp_path / "a.xml").rename(tmp_path / "b.xml")
    example(targets=2)[0].write(tmp_path / "a.xml")
    assert "third" in list_of(renamed).read_text()


@pytest.mark.parametrize("more", [[], ["--masks", "1"]])
def test_the_command_spares_a_list_of_the_users(tmp_path, field, more):
    stem, center = "mask_1" if more else "mask", ["--center", "150", "60"]
    (mine := tmp_path / f"{stem}_orig.coords").write_text("mine")
    words = ["design", str(field), "--instrument", "mosfire", "-o", str(tmp_path), "--no-chart"]
    words += [*center, "--search-radius", "0arcsec", "--pa", "30", "--alignment-stars", "2", *more]
    for again in [], ["--overwrite"]:
        assert main(words + again) == 0
        assert list_of(tmp_path / f"{stem}.xml") == tmp_path / f"{stem}_orig_2.coords"
        assert len(Catalog.read(tmp_path / f"{stem}_orig_2.coords")) == 6
    assert mine.read_text() == "mine"


@pytest.mark.parametrize(
    ("name", "stem", "expected"),
    [
        ("mask", "q1700", "q1700_...."),
        ("mask", "a very long name", "a_very_lon_...."),
        ("mask", "mask", r"J1000\+6000_...."),
        ("mask", "longslit", r"J1000\+6000_...."),
        ("mask_12", "mask_12", r"J1000\+6_12_...."),
        ("mask_2_twin", "q1700", "q1700_2_t_...."),
        ("mine", "q1700", "mine_...."),
        ("run_1_twin", "q1700", "run_1_t_...."),
        ("cosmos deep field H", "q1700", "cosmos_d_H_...."),
        ("cosmos_1234_twin", "q1700", "c_s_1234_t_...."),
    ],
)
def test_a_mask_gets_a_telling_name(tmp_path, name, stem, expected):
    xml, starlist = tmp_path / f"{stem}.xml", tmp_path / f"{stem}_StarList.txt"
    for path in xml, starlist:
        unnamed(name).write(path)
    first = name_in(xml)
    assert re.fullmatch(expected, first)
    assert starlist.read_text()[:16] == first.ljust(16)
    back = Mask.read(xml)
    assert back.name == name
    back.write(xml, overwrite=True)
    assert name_in(xml) == first


def test_different_masks_have_different_names_in_a_starlist(tmp_path):
    masks = [unnamed(), unnamed(pa=30.001), unnamed(targets=2)]
    masks += [unnamed(instrument=MOSFIRE.replace(slit_width=1 * u.arcsec))]
    masks += [dataclasses.replace(mask, name="run_1") for mask in masks]
    names = set()
    for mask in masks:
        mask.write(tmp_path / "a_StarList.txt", overwrite=True)
        names.add((line := (tmp_path / "a_StarList.txt").read_text())[:15])
        assert line[15:18] == " 10"
    assert len(names) == len(masks)


def test_the_catalogues_file_names_the_mask(tmp_path, field):
    mask, whole = example()
    catalog = Catalog.read(field).replace(nod=True)[:3].with_stars(whole.coords[3:5])
    select_targets(catalog, MOSFIRE, mask.center, 30 * u.deg, alignment_stars=2).write(
        tmp_path / "a.fits"
    )
    Mask.read(tmp_path / "a.fits").write(tmp_path / "a.xml")
    assert re.fullmatch("deep_field_....", name_in(tmp_path / "a.xml"))


def test_a_set_has_one_starlist(tmp_path, field):
    catalog, folder = Catalog.read(field).replace(nod=True), tmp_path / "set"
    pointing = {"center": example()[0].center, "search_radius": 0 * u.arcsec}
    masks = design_masks(
        catalog, MOSFIRE, 2, position_angle=30 * u.deg, alignment_stars=2, folder=folder, **pointing
    )
    lines = (folder / "masks_StarList.txt").read_text().splitlines(keepends=True)
    assert lines == [(folder / f"mask_{n}_StarList.txt").read_text() for n in (1, 2)]
    for number, line in enumerate(lines, 1):
        xml = folder / f"mask_{number}.xml"
        assert line.split()[0] == name_in(xml)
        assert name_in(xml).startswith(f"deep_fie_{number}_")
        assert check_mask(Mask.read(xml), Catalog.read(list_of(xml))).problems == ()
    assert MaskSet.read(folder) == masks


def test_a_mask_with_sky_slits_passes_the_check_against_its_own_list(tmp_path):
    mask, catalog = example()
    pointing = mask.center, mask.position_angle
    mask = select_targets(catalog, MOSFIRE, *pointing, alignment_stars=2, sky_slits=True)
    mask.write(tmp_path / "field.xml")
    listed = Catalog.read(tmp_path / "field_orig.coords")
    assert sorted(listed.name) == sorted(catalog.name)
    assert any("slits on blank sky" in note for note in listed.notes)
    assert check_mask(Mask.read(tmp_path / "field.xml"), listed).ok


@pytest.mark.parametrize("start", ["sky_1 5 99.9", "sky_1 0 21.0", "skye_1 0 99.9"])
def test_a_source_is_not_taken_for_blank_sky(start, tmp_path):
    path = tmp_path / "field.coords"
    path.write_text(f"a 1 20 10 00 00.0 02 00 00.0 2000 2000\n{start} 10.01 2.0 2000 2000\n")
    assert list(Catalog.read(path).name) == ["a", start.split()[0]]
