"""Each file, read without astromask, must put every slit on its source at the right angle."""

import csv
from xml.etree import ElementTree

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.io import fits
from astropy.table import Table, vstack
from astropy.wcs import WCS
from regions import Regions

from astromask import EMIR, MOSFIRE, Mask
from astromask.io.masks import mask_files
from astromask.io.toml import instrument_from_data
from tests.io_examples import example, off_axis, sky

UNUSUAL = {
    "slit_width": 1.234 * u.arcsec,
    "alignment_box_width": 3.21 * u.arcsec,
    "throw": 4.4 * u.arcsec,
    "width": 150 * u.arcsec,
    "x_center": -7 * u.arcsec,
    "alignment_zone": 2.2 * u.arcsec,
    "dead_bands": [30],
    "isolation": 1 * u.arcsec,
}
CASES = [(instrument, pa) for instrument in (EMIR, MOSFIRE) for pa in (-15, 165, 345)]


@pytest.fixture(scope="module", params=CASES, ids=lambda case: f"{case[0].name}{case[1]}")
def case(request, tmp_path_factory):
    instrument, pa = request.param
    mask, _ = example(instrument.replace(**UNUSUAL), pa, center=(0.01, 70))
    paths = {
        f: path
        for path, f in mask_files(
            mask.name, mask.instrument, tmp_path_factory.mktemp("all")
        ).items()
    }
    for path in paths.values():
        mask.write(path)
    return mask, paths


def sexagesimal(parts):
    return SkyCoord(":".join(parts[:3]), ":".join(parts[3:6]), unit=("hourangle", "deg"))


def from_table(table):
    return sky(table), table["position_angle"].data, table["width"].data, table["length"].data


def from_fits(path):
    table = vstack(
        [Table.read(path, hdu=n) for n in ("SLITS", "BOXES")], metadata_conflicts="silent"
    )
    by_wcs = WCS(fits.getheader(path)).pixel_to_world(table["x"].data, table["y"].data)
    assert by_wcs.separation(sky(table)).arcsec.max() < 1e-6
    return from_table(table)


def from_ds9(path):
    boxes = [r for r in Regions.read(path, format="ds9") if r.meta["tag"][0] in ("slit", "box")]
    numbers = [(b.angle.value, b.width.value * 3600, b.height.value * 3600) for b in boxes]
    return SkyCoord([box.center for box in boxes]), *np.transpose(numbers)


READERS = {
    "fits": from_fits,
    "ds9": from_ds9,
    "ecsv": lambda path: from_table(Table.read(path)),
    "csv": lambda path: from_table(Table.read(path)),
}


@pytest.mark.parametrize("format", READERS)
def test_slits_and_boxes_lie_on_their_sources(case, format):
    mask, paths = case
    middles, angles, widths, lengths = READERS[format](paths[format])
    sources = sky(vstack([mask.targets, mask.stars]))
    assert off_axis(middles, angles * u.deg, sources).max() < 1e-5
    assert np.all(middles.separation(sources).arcsec < lengths / 2)
    assert widths == pytest.approx([1.234] * 3 + [3.21] * 2, abs=1e-6)
    # At this Dec, north turns by up to 0.1 deg between the centre and a slit.
    turn = middles.position_angle(mask.center) - mask.center.position_angle(middles) - 180 * u.deg
    expected = mask.position_angle + mask.instrument.slit_tilt + turn
    assert np.abs(np.sin(angles * u.deg - expected)).max() < 1e-6
    assert np.all(np.cos(angles * u.deg - expected) > 0)


def test_tables_carry_the_pointing_the_targets_and_the_options(case):
    mask, paths = case
    with paths["csv"].open() as file:
        rows = list(csv.DictReader(file))
    pointing = {tuple(float(row[f"mask_{key}"]) for key in ("ra", "dec", "pa")) for row in rows}
    assert pointing == {(0.01, 70, mask.position_angle.value)}
    assert [float(row["target_ra"]) for row in rows[:3]] == list(mask.targets["ra"].value)
    assert {float(row["throw"]) for row in rows} == {0, 4.4 * mask.instrument.nod_fraction}
    meta = Table.read(paths["ecsv"]).meta
    assert instrument_from_data(meta["instrument"]) == mask.instrument
    assert meta["options"] == mask.options
    assert Mask.read(paths["fits"]) == mask


@pytest.mark.parametrize("case", CASES[3:], indirect=True)
def test_bars_in_mm_lie_on_their_sources(case):
    """Keck's figures, not the preset's, lead from the starlist line and the bars to the sky."""
    mask, paths = case
    _, *place, _, rotdest, _ = paths["starlist"].read_text().split()
    center, pa = sexagesimal(place), float(rotdest.removeprefix("rotdest=")) * u.deg
    root = ElementTree.parse(paths["magma"]).getroot()
    assert list(root[0].attrib.values())[2:9] == [*place, rotdest.removeprefix("rotdest=")]
    sources = vstack([mask.targets, mask.stars])
    places = dict(zip(sources["name"], sky(sources), strict=True))
    rows = [row for row in root.iter() if "leftBarNumber" in row.attrib]
    open_rows = [row for row in rows if row.get("target") != "none"]
    assert len(open_rows) == 8
    for row in open_rows:
        number = int(row.get("slitNumber") or row.get("mechSlitNumber"))
        right, left = (float(row.get(f"{side}BarPositionMM")) for side in ("right", "left"))
        assert (row.get("rightBarNumber"), row.get("leftBarNumber")) == (
            str(2 * number - 1),
            str(2 * number),
        )
        assert (left - right) * 1.38028 == pytest.approx(
            3.21 if row.tag == "alignSlit" else 1.234, abs=1e-5
        )
        source = places[row.get("target")]
        radius = np.tan(center.separation(source)).value * u.rad.to(u.arcsec)
        angle = (center.position_angle(source) - pa).radian
        rise = (23.5 - number) * 5.78 * 1.38028 - radius * np.cos(angle)
        x = radius * np.sin(angle) + rise * np.tan(np.radians(4))
        assert ((left + right) / 2 - 137.4) * 1.38028 == pytest.approx(x, abs=2e-5)


@pytest.mark.parametrize("case", CASES[3:], indirect=True)
def test_magma_files_carry_slits_and_options(case):
    mask, paths = case
    lines = [line.split("\t") for line in paths["slitlist"].read_text().splitlines()]
    for line, target, slit in zip(lines, mask.targets, mask.slits, strict=True):
        middle = sexagesimal(line[1:])
        rebuilt = middle.directional_offset_by(slit["position_angle"], float(line[11]) * u.arcsec)
        assert rebuilt.separation(sky(target)).arcsec < 1e-4
        assert sexagesimal(line[12:]).separation(sky(target)).arcsec < 1e-5
        assert (float(line[7]), line[9]) == (1.234, target["name"])
    inputs = ElementTree.parse(paths["magma"]).find("mascgenArguments/inputs")
    assert [float(value) for value in list(inputs.attrib.values())[1:]] == pytest.approx(
        [2.5, -7 / 60, 1.234, 2.2, 2, 2.2 - 0.963435 / 2]
    )
    assert Mask.read(paths["magma"]).instrument == mask.instrument
