import dataclasses
import math
import re
from pathlib import Path
from xml.etree import ElementTree

import astropy.units as u
import numpy as np
import pytest

from astromask import MOSFIRE, Catalog, InputError, Mask, check_mask, select_targets
from astromask.instrument import layout_of
from astromask.mask import axes_of
from astromask.mask.tables import slit_table
from tests.io_examples import example, sky


@pytest.fixture
def path(tmp_path):
    return tmp_path / "mask.xml"


def bars(path):
    """Return the readings in mm for each kind of row, row number and target."""
    return {
        (row.tag, row.get("slitNumber") or row.get("mechSlitNumber"), row.get("target")): [
            float(row.get(f"{side}BarPositionMM")) for side in ("right", "left")
        ]
        for row in ElementTree.parse(path).iter()
        if "leftBarNumber" in row.attrib
    }


def as_magma_wrote_it(path):
    example()[0].write(path, overwrite=True)
    return re.sub(r' astromask\w+="[^"]*"', "", path.read_text())


@pytest.mark.parametrize("takes_bands", [False, True])
def test_a_mask_comes_back_valid(path, takes_bands):
    mask, catalog = example(MOSFIRE.replace(alignment_takes_bands=takes_bands), pa=345)
    mask.write(path)
    back = Mask.read(path)
    assert check_mask(back, catalog).problems == ()
    assert (back.score, back.bound, back.instrument) == (mask.score, math.inf, mask.instrument)
    for column in ("name", "row", "nod", "mag"):
        np.testing.assert_array_equal(back.targets[column], mask.targets[column])
    assert list(back.bands["state"]) == list(mask.bands["state"])


def test_two_targets_still_define_every_bar(path):
    example(targets=2)[0].write(path)
    rows = {key: mm for key, mm in bars(path).items() if key[0] == "mechanicalSlit"}
    assert [number for _, number, _ in rows] == [str(number) for number in range(1, 47)]
    assert all(4 <= right <= left <= 270.4 for right, left in rows.values())
    assert [mm for key, mm in rows.items() if key[2] == "none"] == [[137.4, 137.4]] * 43


def test_bars_beyond_their_travel_are_refused(path):
    mask, _ = example(MOSFIRE.replace(bar_travel=[85, 270] * u.mm))
    with pytest.raises(InputError, match=r"Row 36 \(star_a\) needs bars at 77.9.*travel"):
        mask.write(path)
    assert not path.exists()


@pytest.mark.parametrize(
    ("center", "text"),
    [
        ((360 - 1e-11, 11 - 1e-11), "00 00 00.000000 11 00 00.000000"),
        ((15 - 1e-11, -0.5), "01 00 00.000000 -00 30 00.000000"),
        ((0, -1e-12), "00 00 00.000000 00 00 00.000000"),
    ],
)
def test_seconds_never_round_to_60(tmp_path, path, center, text):
    mask, _ = example(center=center)
    mask.write(tmp_path / "a_StarList.txt")
    line = f"    {text} 2000.00 rotdest=30.000000 rotmode=PA\n"
    assert (tmp_path / "a_StarList.txt").read_text()[len("example_abcd") :] == line
    mask.write(path)
    assert Mask.read(path).center.separation(mask.center).arcsec < 1e-5


@pytest.mark.parametrize(
    ("names", "labels"),
    [
        (["a", "a", "a", "a_2", "none", "a_3"], ["a", "a_4", "a_5", "a_2", "none_2"]),
        (["a_b", "b", "a b", "é", "B", "e"], ["a_b_2", "b", "a_b", "B_2", "e_2"]),
    ],
)
def test_no_two_sources_share_a_name(path, names, labels):
    mask, catalog = example(names=names)
    mask.write(path)
    listed = (e for e in ElementTree.parse(path).iter() if "targetMag" in e.attrib)
    assert sorted(element.get("target") for element in listed) == sorted(labels)
    assert check_mask(Mask.read(path), catalog).problems == ()


def test_a_target_with_two_slits_stays_one_target(path):
    mask, _ = example()
    held = {0: [4], 1: [20], 2: [40, 43]}
    slits = slit_table(mask.targets, np.full(3, 0.7), MOSFIRE, axes_of(mask), held)
    dataclasses.replace(mask, slits=slits).write(path)
    back = Mask.read(path)
    assert (list(back.slits["row"]), back.score) == ([2, 2, 1, 0], mask.score)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_magmas_settings_become_the_instrument(path, encoding):
    text = as_magma_wrote_it(path)
    for name, value in {"xrange": 4, "xcenter": 2, "ditherSpace": 1.5}.items():
        text = re.sub(f' {name}="[^"]*"', f' {name}="{value}"', text)
    path.write_text(text, encoding=encoding)
    instrument = Mask.read(path).instrument
    assert instrument.throw == 3 * u.arcsec
    assert layout_of(instrument).target_field.x_range == pytest.approx((0, 183.4944))


@pytest.mark.parametrize(
    ("pattern", "replacement", "message"),
    [
        ("</slitConfiguration>", "", "not valid XML"),
        ("UTF-8", "klingon", "not valid XML"),
        ("slitConfiguration", "VOTABLE", "not a MAGMA mask"),
        ("<slitConf", '<!DOCTYPE a [<!ENTITY b "c">]><slitConf', "DOCTYPE"),
        ("<maskDescription.*", "", "needs one <maskDescription>"),
        ('maskPA="30.0', 'maskPA="30,0', "maskPA must be a number"),
        ('centerDecM="00"', 'centerDecM="75"', "center position is out of range"),
        ('<mechanicalSlit slitNumber="9".*', "", "each of the 46 rows"),
        ('mechSlitNumber="13"', 'mechSlitNumber="47"', "has no row 47"),
        ('(mechSlitNumber="13".*?MM=")1', r"\g<1>2", "<alignSlit> 13: the bars in mm"),
        ('<scienceSlit slitNumber="2".*', "", "open for 'second'"),
        ('(slitNumber="5" left.*?) leftBarP.*?Arcsec="', r'\1 centerPositionArcsec="1', "straight"),
        ('targetPriority="20', 'targetPriority="-20', "<scienceSlit> 2: a negative"),
        (' targetRaS="[^"]*"', "", "<scienceSlit> 1: targetRaS is missing"),
        ('ditherSpace="2', 'ditherSpace="-2', "throw must be at least 0"),
    ],
)
def test_a_wrong_file_is_refused(path, pattern, replacement, message):
    path.write_text(re.sub(pattern, replacement, as_magma_wrote_it(path)))
    with pytest.raises(InputError, match=rf"mask\.xml: .*{message}"):
        Mask.read(path)


@pytest.mark.parametrize(
    ("dec", "arcsec"), [("00 00 -10.40", -10.4), ("60 01 -10.40", 216_049.6), ("-00 00 1.5", -1.5)]
)
def test_a_sign_on_the_seconds_counts_as_in_magma(path, dec, arcsec):
    parts = 'centerDecD="{}" centerDecM="{}" centerDecS="{}"'.format(*dec.split())
    path.write_text(re.sub('centerDecD=.*centerDecS="[^"]*"', parts, as_magma_wrote_it(path)))
    assert Mask.read(path).center.dec.arcsec == pytest.approx(arcsec)


def with_row(text, number, *, shift=0.0, width=None):
    """Return a file in which one row's gap is moved or resized."""
    root = ElementTree.fromstring(text)
    row = root.find(f"*/mechanicalSlit[@slitNumber='{number}']").attrib
    del row["leftBarPositionMM"], row["rightBarPositionMM"]
    row["centerPositionArcsec"] = str(float(row["centerPositionArcsec"]) + shift)
    row["slitWidthArcsec"] = str(width or row["slitWidthArcsec"])
    return ElementTree.tostring(root, "unicode")


def test_a_row_that_magma_added_is_put_in_line(path):
    mask, catalog = example()
    theirs = as_magma_wrote_it(path)
    ours = path.read_text()
    path.write_text(with_row(theirs, 4, shift=0.16))
    back = Mask.read(path)
    assert u.allclose(back.slits["x"], mask.slits["x"], atol=1e-4 * u.arcsec)
    assert "0.16 arcsec out of line, for 'third'" in back.notes[-1]
    assert check_mask(back, catalog).problems == ()
    for text in with_row(theirs, 4, shift=0.6), with_row(ours, 4, shift=0.16):
        path.write_text(text)
        with pytest.raises(InputError, match="straight"):
            Mask.read(path)


def test_an_empty_row_that_magma_widened_is_noted(path):
    theirs = as_magma_wrote_it(path)
    ours = path.read_text()
    path.write_text(with_row(theirs, 10, width=0.3))
    assert "taken as closed: 10." in Mask.read(path).notes[-1]
    path.write_text(with_row(ours, 10, width=0.3))
    with pytest.raises(InputError, match="open for 'none'"):
        Mask.read(path)


@pytest.mark.parametrize(
    ("by_magma", "miss", "ok"), [(True, 0.2, True), (True, 0.3, False), (False, 0.001, False)]
)
def test_only_magmas_files_may_miss_a_rule_and_only_by_their_rounding(path, by_magma, miss, ok):
    mask, catalog = example()
    limit = abs(mask.targets["x"]).max().value  # that of the target which is not nodded
    theirs = as_magma_wrote_it(path)
    text = theirs if by_magma else path.read_text()
    path.write_text(re.sub(' xrange="[^"]*"', f' xrange="{(limit - miss) / 30}"', text))
    problems = check_mask(Mask.read(path), catalog).problems
    assert ["range of x" in problem for problem in problems] == ([] if ok else [True])


def test_a_mask_that_magma_saved_again_finds_its_sources_by_their_labels(path):
    names = ["a b", "é", "none", "s", "s", "loser"]
    mask, catalog = example(names=names)
    mask.write(path)
    path.write_text(re.sub(r' astromask\w+="[^"]*"', "", path.read_text()))
    assert check_mask(Mask.read(path), catalog).problems == ()
    (problem,) = check_mask(Mask.read(path), catalog.replace(name=["other", *names[1:]])).problems
    assert "'a_b' is not in the catalogue" in problem


def test_masks_from_magma_are_judged_on_their_merits(data):
    catalog = Catalog.read(data / "magma" / "q1700.coords")
    assert check_mask(Mask.read(data / "magma" / "q1700_fresh.xml"), catalog).problems == ()
    # The edit took the row in which the next target lies.
    (problem,) = check_mask(Mask.read(data / "magma" / "q1700_extended.xml"), catalog).problems
    assert re.search("'MD156'.* every band .* 6.24 arcsec", problem)


def test_a_file_of_version_1_is_still_read():
    folder = Path(__file__).parents[1] / "data"
    xml, fits = Mask.read(folder / "mask_v1.xml"), Mask.read(folder / "mask_v1.fits")
    assert (xml.instrument, list(xml.targets["name"])) == (
        fits.instrument,
        ["γ ", "second", "first"],
    )
    assert sky(xml.slits).separation(sky(fits.slits)).arcsec.max() < 2e-5


def test_a_file_of_version_2_is_still_read_with_its_target_list():
    folder = Path(__file__).parents[1] / "data"
    xml, fits = Mask.read(folder / "mask_v2.xml"), Mask.read(folder / "mask_v2.fits")
    assert (xml.name, xml.score, xml.instrument) == ("field", 8, fits.instrument)
    assert list(xml.targets["name"]) == ["third", "prime", "first"]
    assert sorted(xml.stars["name"]) == ["star_a", "star_b"]
    assert np.count_nonzero(xml.bands["state"] == "sky") == 43
    assert xml.options["guide_star"]
    assert sky(xml.slits).separation(sky(fits.slits)).arcsec.max() < 2e-5
    catalog = Catalog.read(folder / "mask_v2_orig.coords")
    assert sorted(catalog.name) == ["filler", "first", "prime", "star_a", "star_b", "third"]
    assert check_mask(xml, catalog).ok


@pytest.mark.parametrize(
    ("name", "score", "stars", "throw", "scale"),
    [("default0", 5576, 5, 5, 1.38028), ("q1700_pa_0", 7800, 2, 4, 1.37896)],
)
def test_kecks_files_keep_their_bars(data, path, name, score, stars, throw, scale):
    original = data / "magma" / f"{name}.xml"
    mask = Mask.read(original)
    assert (mask.name, mask.score, len(mask.stars), mask.optimal) == (name, score, stars, False)
    assert (mask.instrument.throw.value, mask.instrument.bar_scale.value) == (throw, scale)
    mask.write(path)
    assert bars(path) == {key: pytest.approx(mm, abs=0.002) for key, mm in bars(original).items()}


def test_every_element_and_attribute_of_kecks_file_is_written(data, path):
    def layout(file):
        pairs = {(e.tag, name) for e in ElementTree.parse(file).iter() for name in ["", *e.attrib]}
        return {(tag, name.replace("unused", "excess")) for tag, name in pairs}

    path.write_text(as_magma_wrote_it(path))
    assert layout(path) == layout(data / "magma" / "default0.xml")


def test_kecks_mask_passes_the_check_and_is_matched_at_its_pointing(data, path):
    original = data / "magma" / "default0.xml"
    keck, catalog = Mask.read(original), Catalog.read(data / "magma" / "q0207.coords")
    assert check_mask(keck, catalog).problems == ()
    mask = select_targets(catalog, MOSFIRE, keck.center, keck.position_angle)
    assert mask.score == 5576
    mask.write(path)
    ours, theirs = bars(path), bars(original)
    shared = ours.keys() & theirs.keys()
    assert {key[2] for key in shared} >= set(mask.targets["name"]) & set(keck.targets["name"])
    assert len(shared) > 30
    assert max(np.abs(np.subtract(ours[key], theirs[key])).max() for key in shared) < 0.01
