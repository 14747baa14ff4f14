"""Each file format, and the public catalogues."""

import datetime
import gzip

import astropy.units as u
import numpy as np
import openpyxl
import pytest
from astropy.coordinates import SkyCoord
from astropy.io import fits, votable
from astropy.table import MaskedColumn, QTable, Table
from regions import Regions

from astromask import Catalog, InputError, limits

SKY = SkyCoord([10.125, 10.25], [-0.5, 41.25], unit="deg")
B1950 = SkyCoord(SKY.ra, SKY.dec, frame="fk4").icrs
TABLE = Table(
    {
        "name": ["007", "b c"],
        "ra": SKY.ra.deg * u.deg,
        "dec": SKY.dec.deg * u.deg,
        "priority": MaskedColumn([2.5, 1], mask=[False, True]),
    }
)


def misses(catalog, coords=SKY):
    return catalog.coords.separation(coords).arcsec.max()


@pytest.fixture
def path(tmp_path):
    return tmp_path / "no hint.of format"


@pytest.mark.parametrize("format", ["fits", "votable", "ascii.ecsv", "ascii.ipac", "ascii.mrt"])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_what_astropy_writes_is_known_by_its_contents(path, format, pack):
    TABLE.write(path, format=format)
    path.write_bytes(pack(path.read_bytes()))
    catalog = Catalog.read(path)
    assert (list(catalog.name), list(catalog.priority)) == (["007", "b c"], [2.5, 0])
    assert misses(catalog) < 1e-9


@pytest.mark.parametrize("format", ["fits", "votable"])
def test_a_file_that_is_cut_short_is_refused(path, format):
    TABLE[[0, 1] * 500].write(path, format=format)
    path.write_bytes(path.read_bytes()[:-5000])
    with pytest.raises(InputError, match="no hint"):
        Catalog.read(path)


@pytest.mark.parametrize("format", ["fits", "ascii.ecsv"])
def test_a_saved_skycoord_keeps_its_frame(path, format):
    QTable({"where": SKY.galactic}).write(path, format=format)
    assert misses(Catalog.read(path)) < 1e-6


def test_fits_extensions_ucds_and_equinox(path):
    old = fits.table_to_hdu(Table({"p": TABLE["ra"], "q": TABLE["dec"]}))
    old.header.update(EXTNAME="OLD", EQUINOX=1950.0, TUCD1="pos.eq.ra", TUCD2="pos.eq.dec")
    hdus = fits.HDUList([fits.PrimaryHDU(), fits.table_to_hdu(Table({"log": [1]})), old])
    hdus.writeto(path)
    assert misses(Catalog.read(path), B1950) < 1e-6
    hdus.append(fits.table_to_hdu(TABLE))
    hdus.writeto(path, overwrite=True)
    with pytest.raises(InputError, match=r"several tables.*'2: OLD'.*table=2"):
        Catalog.read(path)
    assert misses(Catalog.read(path, table="old"), B1950) < 1e-6
    assert misses(Catalog.read(path, table=3)) < 1e-9
    with pytest.raises(InputError, match="table=9"):
        Catalog.read(path, table=9)


def test_a_fits_image_is_no_catalogue(path):
    fits.PrimaryHDU(np.zeros((2, 2))).writeto(path)
    with pytest.raises(InputError, match="no table"):
        Catalog.read(path)


def test_votable_coordinate_system(path):
    document = votable.from_table(TABLE)
    system = votable.tree.CooSys(ID="old", system="eq_FK4", equinox="B1950")
    document.resources[0].coordinate_systems.append(system)
    document.to_xml(str(path))
    assert misses(Catalog.read(path), B1950) < 1e-6


def test_a_votable_cannot_send_the_reader_to_another_file(path):
    TABLE.write(path, format="votable", tabledata_format="binary")
    other = (path.parent / "rows").as_uri()
    path.write_text(path.read_text().replace("<STREAM", f'<STREAM href="{other}"'))
    with pytest.raises(InputError, match="in another file"):
        Catalog.read(path)


def test_an_ipac_digit_under_a_bar_is_not_dropped(path):
    path.write_text("|    ra |  dec |\n  150.25   2.25\n")
    assert Catalog.read(path).coords[0].ra.deg == 150.25
    path.write_text("|    ra |  dec |\n  150.25-12.25\n")
    with pytest.raises(InputError, match="line 2 does not keep between"):
        Catalog.read(path)


def test_sextractor_vectors_and_line_numbers(path):
    header = "# 1 NUMBER n\n# 2 FLUX_APER f [count]\n# 4 X_WORLD x [deg]\n# 5 Y_WORLD y [deg]\n"
    path.write_text(header + "1 5 6 10.125 -0.5\n2 5 6 10.25 41.25\n")
    assert misses(Catalog.read(path)) < 1e-9
    path.write_text(header + "1 5 6 10.125 -0.5\n2 5 6 10.25\n")
    with pytest.raises(InputError, match="line 6"):
        Catalog.read(path)


def write_workbook(path, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
        if sheet["A4"].value == 7:
            sheet["A4"].number_format = "000"
    book.save(path)


def test_xlsx_is_read_as_it_is_shown(path):
    rows = [
        ["My targets"],
        [],
        ["Name", "RA", "Dec", "Priority", "Nod"],
        [7, datetime.time(0, 40, 30), "-00:30:00", 2.5, False],
        ['b\t"c"\nd', "00 41 00", datetime.timedelta(hours=41, minutes=15)],
    ]
    write_workbook(path, notes=[["nothing here"]], targets=rows)
    catalog = Catalog.read(path)
    assert (list(catalog.name), list(catalog.priority)) == (["007", 'b\t"c"\nd'], [2.5, 0])
    assert (list(catalog.nod), misses(catalog) < 1e-6) == ([False, True], True)

    write_workbook(path, a=rows, b=[*rows, ["e", 150, 2, "=1+1"]])
    with pytest.raises(InputError, match="several tables"):
        Catalog.read(path)
    with pytest.raises(InputError, match=r"table b, row 6, column 'Priority': '=1\+1' is not"):
        Catalog.read(path, table="b")


def test_xlsx_is_measured_unzipped(path, monkeypatch):
    write_workbook(path, a=[["ra", "dec"]] + [[150, 2]] * 1000)
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 2 * path.stat().st_size)
    with pytest.raises(InputError, match="over the limit"):
        Catalog.read(path)


def test_ds9_agrees_with_the_regions_package(path):
    text = """# Region file format: DS9 version 4.1
global color=green font="helvetica 10 normal"
fk5
circle(10:00:30.0,-00:30:00,2") # color=red text={a; b}
point(10.1,2.2) # point=x text="007"
galactic; box(120.5,-21.5,3",4",0); ellipse(121.5,-21.5,3",4",0)
ecliptic
point(10.5,5.5)
fk4; point 10h00m30s +2d30m00s
"""
    path.write_text(text + 'line(1,2,3,4)\n-circle(1,2,3")\n')
    catalog = Catalog.read(path)
    centers = [region.center for region in Regions.parse(text, format="ds9")]
    assert all(
        a.separation(b.icrs).arcsec < 1e-3 for a, b in zip(catalog.coords, centers, strict=True)
    )
    assert list(catalog.name[:3]) == ["a; b", "007", "2"]
    assert "skipped: 2 (line 10, 11)" in " ".join(catalog.notes)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("image\ncircle(100,200,3)", "line 2 is in pixels"),
        ("circle(100,20,3)", "frame='icrs'"),
        ("icrs\npoint(100,20)\npiont(1,2)", "line 3 is not a DS9 region"),
        ("icrs\npoint(100,20)\npoint(100i,20i)", "line 3.*'100i' is not an angle"),
    ],
)
def test_ds9_errors(path, text, message):
    path.write_text(text)
    with pytest.raises(InputError, match=message):
        Catalog.read(path)


@pytest.mark.parametrize("ra", ["02 09 36.0", "2 9.6", "2:09:36", "02:09.6", "2.16"])
@pytest.mark.parametrize("dec", ["-0 05 24", "-00 5.4", "-00:05:24.0", "-0:5.4", "-0.09"])
def test_magma_forms(path, ra, dec):
    path.write_text(f"# remark\n\n  007\t1e2 24.5 {ra} {dec} 2000.0 2000.0\r\n")
    catalog = Catalog.read(path)
    assert misses(catalog, SkyCoord(32.4, -0.09, unit="deg")) < 1e-6
    assert (catalog.name[0], catalog.priority[0], catalog.mag[0]) == ("007", 100, 24.5)


def test_magma_stars_centre_magnitudes_and_equinox(path):
    path.write_text(
        "CENTER 9999 0 0 40 40 +1 00 00 2000.0 2000.0 0 0\n"
        "a 5 faint 0 40 30 -0 30 00 1950.0 1950.0 0 0\n"
        "S1 -1 nan 0 41 00 +41 15 00 1950.0 1950.0 0.1 0.2 remark\n"
    )
    catalog = Catalog.read(path)
    assert (list(catalog.priority), list(catalog.alignment)) == ([5, 0], [False, True])
    assert np.isnan(catalog.mag).all()
    assert misses(catalog, B1950) < 1e-6
    assert "Line 1 is a mask's centre" in " ".join(catalog.notes)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("b 1 20 150.25 2.2 2000 2000", "line 2, column 'ra'.*ra_unit='deg'"),
        ("b 1 20 10 00 00 10 2000.0 2000.0 0 0", "line 2"),
        ("b 2 1 20.5 10 00 00 64 04 00 2000 2000", "line 2 is not 'name priority"),
        ("b 1 20 10 00 00 64 04 00", "line 2 is not 'name priority"),
        ("b 1 20 10 61 00 64 04 00 2000 2000", "line 2, column 'ra'"),
        ("b 1,000 20 10 00 00 64 04 00 2000 2000", "line 2, column 'priority'.*decimal="),
    ],
)
def test_magma_errors(path, line, message):
    path.write_text(f"a 1 20 10 00 00 2 00 00 2000 2000\n{line}\n")
    with pytest.raises(InputError, match=message):
        Catalog.read(path)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.txt", "# name priority mag ra dec epoch equinox\na 5 20 10 0 0 2 0 0 2000 2000 0 0"),
        ("a.coords", "name priority mag ra dec epoch equinox\na 5 20 10.0 2.0 2000 2000"),
        ("a.coords", "name mag priority ra dec epoch equinox\na 20 5 10 0 0 2 0 0 2000 2000"),
    ],
)
def test_column_names_above_a_magma_list_are_not_contradicted(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    catalog = Catalog.read(tmp_path / name)
    assert (catalog.priority[0], catalog.coords[0].ra.deg) == (5, 150)


def test_dsimulator(path):
    path.write_text(
        "centre 0:40:40 20:00:00 2000.0 PA=50.0 ##\n"
        "a 00:40:30.0 -00:30:00 2000100.00 I 7 2 1 60\n"
        "b 00:41:00.0 +41:15:00 2000.0 17.5 R -2\n"
    )
    catalog = Catalog.read(path)
    assert (list(catalog.priority), list(catalog.alignment)) == ([7, 0], [False, True])
    assert misses(catalog) < 1e-6
    assert list(Catalog.read(path, columns={"required": "selected"}).required) == [True, False]


@pytest.mark.parametrize(
    ("file", "n_rows", "name", "ra", "dec", "n_stars"),
    [
        ("catalogs/ngc188_2mass.ecsv", 5014, "00383204+8448300", 9.633532, 84.80835, 0),
        ("catalogs/ngc188_gaia.fits", 4876, "573941431864200576", 11.830258, 85.243627, 0),
        ("catalogs/asteca_field_gaia_dr3.csv", 8683, "1", 6.9702, 61.0644, 0),
        ("catalogs/cosmos_3dhst_f125w.galfit", 33879, "1", 150.071442, 2.169014, 0),
        ("catalogs/praesepe_vizier.tsv", 719, "658602070559194496", 130.28845, 17.571323, 0),
        ("catalogs/m31_2mass_irsa.tbl", 2412, "00420917+4111070", 10.538223, 41.18528, 0),
        ("catalogs/sextractor_xworld.cat", 3617, "1", 308.91847, -44.501765, 0),
        ("catalogs/glimpse_l18_catalog.xml", 224, "0", 275.89319, -12.805146, 0),
        ("catalogs/perseus_points.reg", 23952, "0", 51.75199, 31.623884, 0),
        ("catalogs/ngc2419_dsim.list", 1187, "N2419-D1", 114.559604, 38.945928, 14),
        ("fields/gc8017.csv", 31049, "gc58575", 266.58963, -29.615894, 0),
        ("magma/q0207.coords", 520, "BX1", 32.406125, -0.091314, 9),
        ("magma/q1700.coords", 2101, "BX1", 255.132175, 64.067175, 191),
    ],
)
def test_public_catalogues_open_with_no_option(data, file, n_rows, name, ra, dec, n_stars):
    catalog = Catalog.read(data / file)
    assert (len(catalog), catalog.name[0], catalog.alignment.sum()) == (n_rows, name, n_stars)
    assert catalog.coords[0].separation(SkyCoord(ra, dec, unit="deg")).arcsec < 0.05


def test_vizier_states_the_epoch_and_gives_a_check_on_proper_motion(data):
    catalog = Catalog.read(data / "catalogs/praesepe_vizier.tsv")
    at_2000 = SkyCoord(catalog.extra["_RA.icrs"], catalog.extra["_DE.icrs"])
    assert catalog.coords_at("J2000").separation(at_2000).arcsec.max() < 1e-3
