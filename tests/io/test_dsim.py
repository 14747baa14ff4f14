"""The list for smdt and DSIMULATOR gives the design, and their file shows what is milled."""

import copy
import functools
import json
import operator
import shutil
from pathlib import Path

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.io import fits
from astropy.table import Table

from astromask import DEIMOS, Catalog, InputError, Mask, MaskSet, check_mask, select_targets
from astromask.cli import main
from astromask.design.observed import visits_made
from astromask.errors import quiet
from astromask.io.derived import derived_files
from astromask.mask.slits import slit_corners
from astromask.projection import from_mask_frame, mask_axes, ra_dec

#: What smdt (commit 50ac918) wrote for the list of `design`, at an hour angle of 2 h.
MILLED = Path(__file__).parents[1] / "data" / "smdt.fits"
CENTER, ANGLE = SkyCoord(0.02, 55, unit="deg"), 300 * u.deg
GAIA = "Gaia DR3 573941431864200576"
NAN = np.nan
# The name, x, y, priority, tilt, and the lengths below and above.
ROWS = [
    ("plain", 20, -450, 7, NAN, NAN, NAN),
    ("uneven", -150, -330, 0.2, NAN, 3, 9),
    ("tilted", 60, -100, 30, 40, 4, 12),
    ("reversed", -60, 60, 40, 160, 11, 2),
    (GAIA, -100, 130, 50, NAN, NAN, NAN),
    ("a #PA=1\né", 0, 330, 60, NAN, NAN, NAN),
    ("a_PA_1_e", 30, 440, 70, NAN, NAN, NAN),
    ("rival", -30, 441, 1, NAN, NAN, NAN),
    *((f"star{n}", 10 * n, y, 0, NAN, NAN, NAN) for n, y in enumerate((-400, -200, 200, 400))),
    ("guide", 140, 100, 0, NAN, NAN, NAN),
]


def catalog_of(rows):
    names, *numbers = zip(*rows, strict=True)
    x, y, priority, tilt, below, above = np.array(numbers, float)
    axes = mask_axes(CENTER.ra.radian, CENTER.dec.radian, ANGLE.to_value(u.rad), (270, 0))
    return Catalog(
        SkyCoord(*ra_dec(from_mask_frame(axes, x, y)), unit="rad"),
        priority,
        name=names,
        slit_angle=ANGLE + tilt * u.deg,
        side_lengths=(below * u.arcsec, above * u.arcsec),
        alignment=np.char.startswith(names, "star"),
        guide=np.equal(names, "guide"),
    )


def designed(catalog, **rules):
    instrument = DEIMOS.replace(lengthen_slits=False, **rules)
    return select_targets(catalog, instrument, CENTER, ANGLE, name="field")


@pytest.fixture(scope="module")
def design():
    return designed(catalog_of(ROWS))


@pytest.fixture
def listed(design, tmp_path):
    design.write(tmp_path / "field.list")
    return tmp_path / "field.list"


@functools.cache
def milled_tables():
    with quiet(), fits.open(MILLED) as hdus:
        names = "MaskDesign", "ObjectCat", "SlitObjMap", "DesiSlits", "BluSlits"
        return {name: Table(hdus[name].data) for name in names}


def edited(folder, edit):
    tables = copy.deepcopy(milled_tables())
    edit(tables)
    hdus = [fits.BinTableHDU(table.as_array(), name=name) for name, table in tables.items()]
    fits.HDUList([fits.PrimaryHDU(), *hdus]).writeto(folder / "edited.fits")
    return folder / "edited.fits"


def shifting(axis, millimetres, corners="1234"):
    def shift_the_first_slit(tables):
        for corner in corners:
            tables["BluSlits"][f"slit{axis}{corner}"][0] += millimetres

    return shift_the_first_slit


def test_the_list_avoids_the_traps_of_both_programs(listed):
    text = listed.read_text("ascii")
    first, *rows = (line.split() for line in text.splitlines() if not line.startswith("#"))
    assert first[4:] == ["PA=300.000000", "#", "PA=", "300.000000"]
    names = [row[0] for row in rows]
    assert len(set(names)) == 12
    assert max(map(len, names)) == 16
    assert all(len(row) == 13 and row[8] == "1" and "PA=" not in row[0] for row in rows)
    assert [int(row[6]) for row in rows] == [7, 1, 30, 40, 50, 60, 70, -2, -2, -2, -2, -1]
    slits = np.array([row[9:] for row in rows[:4]], float)
    expected = [[300, 5, 5, 1], [300, 9, 3, 1], [340, 12, 4, 1], [280, 11, 2, 1]]
    np.testing.assert_allclose(slits, expected, atol=0.2)  # north differs across the mask
    assert f"# {names[4]} stands for '{GAIA}'." in text
    assert names[6] == "a_PA_1_e"  # it needs no change, so the other gives way


def test_a_mask_that_the_programs_would_cut_otherwise_is_refused(design, tmp_path):
    widths = np.where(design.catalog.name == "plain", 2, NAN) * u.arcsec
    with pytest.raises(InputError, match="one width, but these are from 1 to 2"):
        designed(design.catalog.replace(slit_width=widths)).write(tmp_path / "a.list")
    with pytest.raises(InputError, match="is for DEIMOS, and not for other"):
        designed(design.catalog, name="other", axis=[270, 1] * u.arcsec).write(tmp_path / "a.list")
    assert not list(tmp_path.iterdir())


def test_a_run_has_the_list_and_says_what_to_set(design, listed):
    files = derived_files(MaskSet(masks=(design,)), Path())
    assert files[Path("field_keck.list")] == listed.read_bytes()
    assert b"no_overlap   no" in files[Path("masks_README.txt")]


def test_smdt_cuts_the_design(design, tmp_path):
    milled = Mask.read(MILLED, catalog=design.catalog)
    for table in "slits", "boxes":
        corners = (slit_corners(mask, getattr(mask, table)) for mask in (milled, design))
        np.testing.assert_allclose(*corners, atol=0.01)
    assert check_mask(milled).ok
    assert str(milled.changes_from(design)).split("\n") == [
        "0 targets gained, 0 lost",
        "  Score   257.2 to 257.2, the same",
    ]
    assert milled.left_out["name"].tolist() == ["rival"]
    assert milled.guide_stars["name"].tolist() == ["guide"]
    milled.write(tmp_path / "ours.fits")
    assert Mask.read(tmp_path / "ours.fits") == milled


def test_priorities_come_from_the_list_beside_the_file(design, listed):
    alone = Mask.read(MILLED, format="dsim")
    assert (alone.score, alone.catalog) == (7, None)
    assert "each target counts 1" in " ".join(alone.notes)
    assert check_mask(alone, design.catalog).ok
    assert visits_made(design.catalog, [alone])[0].tolist() == [1] * 7 + [0] * 6
    assert Mask.read(shutil.copy(MILLED, listed.with_suffix(".fits"))).score == 258
    partial = Mask.read(MILLED, catalog=design.catalog[1:])
    assert partial.score == pytest.approx(250.2)
    assert "count for nothing: 1 ('plain')" in " ".join(partial.notes)


def drop_the_first_slit(tables):
    for name in "DesiSlits", "BluSlits", "SlitObjMap":
        tables[name].remove_row(0)


def test_the_command_checks_the_file_against_the_list(listed, capsys):
    def verdict_on(path):
        main(["check", str(path), str(listed), "--columns", "required=selected", "--json"])
        return json.loads(capsys.readouterr().out)["masks"][0]

    whole, short = verdict_on(MILLED), verdict_on(edited(listed.parent, drop_the_first_slit))
    assert (whole["problems"], whole["score"], short["score"]) == ([], 258, 251)
    (problem,) = short["problems"]
    assert "'plain'" in problem


@pytest.mark.parametrize(
    ("edit", "problem", "change"),
    [
        (shifting("Y", 0.5), "0.68", "plain: moved by -0.68"),
        (shifting("X", -1, "14"), "but needs 5", "1 x 10.0 to 1 x 8.6"),
        (shifting("Y", 1, "14"), "is turned", "plain: turned by"),
        (shifting("X", -40, "23"), "reach of the mill", "1 x 10.0 to"),
    ],
)
def test_what_the_program_did_to_a_slit_is_found(design, listed, edit, problem, change):
    milled = Mask.read(edited(listed.parent, edit), catalog=design.catalog)
    assert problem in " ".join(check_mask(milled, Catalog.read(listed)).problems)
    assert change in str(milled.changes_from(design))


def test_a_misplaced_slit_shows_through_refraction_and_a_stated_axis(design, tmp_path):
    def as_dsimulator(tables):
        axis = CENTER.directional_offset_by(ANGLE + 93 * u.deg, 250 * u.arcsec)
        tables["MaskDesign"][0]["RA_PNT", "DEC_PNT"] = axis.ra.deg, axis.dec.deg
        for corner in "1234":
            tables["BluSlits"][f"slitX{corner}"] *= 0.9995
        shifting("Y", 0.5)(tables)

    milled = Mask.read(edited(tmp_path, as_dsimulator), catalog=design.catalog)
    assert milled.center.separation(CENTER).arcsec < 0.02
    (moved,) = milled.changes_from(design).shifted
    assert moved.startswith("plain: moved by -0.6")


def changing(table, column, value):
    return lambda tables: operator.setitem(tables[table][column], 0, value)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (changing("MaskDesign", "INSTRUME", "LRIS"), "for LRIS. Only those for DEIMOS"),
        (changing("MaskDesign", "EQUINPNT", 1950), "equinox 1950"),
        (changing("MaskDesign", "PA_PNT", 299), "are not those on the sky"),
        (changing("BluSlits", "dSlitId", 99), "do not list the same slits"),
        (changing("DesiSlits", "slitRA", NAN), "Row 1 of its table DesiSlits has no slitRA"),
        (lambda tables: tables["DesiSlits"].remove_rows(slice(None)), "at least one slit"),
        (lambda tables: tables.pop("SlitObjMap"), "its table SlitObjMap is missing"),
    ],
)
def test_a_file_that_cannot_be_trusted_is_refused(tmp_path, edit, message):
    with pytest.raises(InputError, match=f"edited.fits: .*{message}"):
        Mask.read(edited(tmp_path, edit))


def test_positions_that_were_moved_to_the_date_are_found(design):
    coords, rate = design.catalog.coords, np.full(len(ROWS), 100) * u.mas / u.yr
    then = SkyCoord(coords.ra, coords.dec - 1 * u.arcsec, pm_ra_cosdec=0 * rate, pm_dec=rate)
    kept = {name: getattr(design.catalog, name) for name in ("name", "alignment", "guide")}
    moving = Catalog(then, design.catalog.priority, epoch="2017-03-01", **kept)
    milled = Mask.read(MILLED, catalog=moving)
    assert milled.score == design.score
    assert check_mask(milled).ok


def test_a_slit_on_blank_sky_comes_back_as_one(design, tmp_path):
    path = edited(tmp_path, changing("ObjectCat", "OBJECT", "sky_1"))
    milled = Mask.read(path, catalog=design.catalog.replace(name=None)[1:])
    assert (milled.slits["row"][0], len(milled.slits), len(milled.targets)) == (-1, 7, 6)
    milled.write(tmp_path / "sky.list")
    stand_in = Catalog.read(tmp_path / "sky.list")[0]
    assert stand_in.name == "sky_1"
    assert stand_in.coords.separation(design.catalog.coords[0]).arcsec < 0.01


def test_a_slit_beside_its_target_is_listed_where_it_is(design, tmp_path):
    milled = Mask.read(edited(tmp_path, shifting("Y", 0.5)), catalog=design.catalog)
    milled.write(tmp_path / "beside.list")
    listed = Catalog.read(tmp_path / "beside.list").coords[0]
    assert listed.separation(design.catalog.coords[0]).arcsec == pytest.approx(0.68, abs=0.01)


def test_a_slit_whose_middle_would_be_mirrored_gets_a_caution(design):
    axes = mask_axes(CENTER.ra.radian, CENTER.dec.radian, ANGLE.to_value(u.rad), (270, 0))
    axis = SkyCoord(*ra_dec(from_mask_frame(axes, 270, 0)), unit="rad")
    middle = axis.directional_offset_by(270 * u.deg, 400 * u.arcsec)
    x, y = design.wcs.world_to_pixel(middle)
    mask = designed(catalog_of([("long", x, y - 10, 5, NAN, 2, 22), *ROWS[8:]]))
    assert any("due east or west" in note and "'long'" in note for note in mask.notes)


@pytest.mark.parametrize(
    ("name", "center", "score", "n_slits"),
    [
        ("n2419c", "7:38:09.20 38:51:12.0", 22817, 94),
        ("CetusIII", "2:05:10.30 -4:15:11.5", 595, 42),
        ("RMJ0003A", "0:03:48.89 10:04:10.7", 149653, 74),
    ],
)
def test_real_masks_of_dsimulator(data, name, center, score, n_slits):
    mask = Mask.read(data / "cut" / f"{name}.fits")
    assert (mask.score, len(mask.slits)) == (score, n_slits)
    assert mask.center.separation(SkyCoord(center, unit=("hour", "deg"))).arcsec < 0.1
    assert all("reach of the mill" in problem for problem in check_mask(mask).problems)
