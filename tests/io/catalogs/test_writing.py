"""A catalogue that is written comes back equal, or is not written."""

import csv
import json
from pathlib import Path

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.table import MaskedColumn, Table
from astropy.time import Time

from astromask import Catalog, InputError, example_catalog
from astromask.catalog import facts_of
from astromask.catalog.catalog import amended
from astromask.declarations import declarations

DATA = Path(__file__).parents[2] / "data"
NAMES = ["007", " Peña\t\N{GREEK SMALL LETTER ALPHA} ", "=1+1;'@a", '#"a",\\N\nb']


@pytest.fixture(params=["ecsv", "fits", "csv", "vot", "parquet", "ecsv.gz"])
def path(request, tmp_path):
    if request.param == "parquet":
        pytest.importorskip("pyarrow")
    return tmp_path / f"sources.{request.param}"


def awkward():
    """Return the catalogue that the files of version 1 hold."""
    ra, dec = np.array([10.1, 10.2, 1 / 3, 10.4]) * u.deg, [-0.5, 2 / 3, 89, 4] * u.deg
    catalog = Catalog(
        SkyCoord(ra, dec),
        [1 / 3, 2, 0, 4],
        name=NAMES,
        mag=[99, 0, np.nan, 21.5],
        nod=[True, False, True, True],
        x_limits=([-10, np.nan, 0, 0] * u.arcsec, None),
        wavelength_range=[21000, 22000] * u.AA,
        visits=[1, 2, 1, 1],
        epoch=Time([2016, 1950, 2015.123456789012, 2000], format="jyear"),
        extra={
            "rank": [1, 2, 3, 2**62 + 1],
            "required": ["no", "", "x", "-"],
            "RA": np.float32([0.1, np.nan, 3, 4]) * u.deg,
            "équinoxe / b": ["1", "2", "3", "4"],
            "flag": [True, False, True, True],
            "count": MaskedColumn([1, 2, 3, 4], mask=[0, 1, 0, 0]),
            "word": MaskedColumn(["a", "b", "", "d"], mask=[0, 1, 0, 0]),
            "none": [np.nan] * 4,
        },
        neighbors=Catalog(SkyCoord([10.3], [1.5], unit="deg"), 0, mag=-99),
    )
    return amended(catalog, proper_motion=[[99, 0, 1 / 7, 2e4], [99, 0, 3, 1]] * u.mas / u.yr)


@pytest.mark.parametrize("rows", [slice(None), slice(3), [1]])
def test_an_awkward_catalogue_comes_back_equal(path, rows):
    catalog = awkward()[rows]
    catalog.write(path)
    back = Catalog.read(path)
    assert back == catalog != back.replace(neighbors=None)
    assert (list(back.name), back.extra.colnames) == (list(catalog.name), catalog.extra.colnames)
    assert list(facts_of(back.neighbors).is_distinct) == list(
        facts_of(catalog.neighbors).is_distinct
    )


def test_every_declared_column_is_written(path):
    plain = Catalog(SkyCoord([150.1, 150.2], [2.1, 2.2], unit="deg"))
    for name, (kind, default, _) in declarations(Catalog).items():
        value = {"text": ["007", "b"], "flag": not default}.get(kind.form, [2, 3])
        if kind.unit:
            value = ([2, 3] * kind.unit, [4, 5] * kind.unit) if kind.nargs else value * kind.unit
        needs = {"extra": {"z": [1.5, 2.5]}}  # as a rest wavelength does
        catalog = plain.replace(**{name: value}, **needs)
        catalog.write(path, overwrite=True)
        assert Catalog.read(path) == catalog != plain.replace(**needs), name


@pytest.mark.parametrize("ending", ["ecsv", "fits", "csv", "vot"])
def test_version_1_is_still_read(ending):
    assert Catalog.read(DATA / f"catalog_v1.{ending}") == awkward()[:3]


def test_a_newer_version_is_refused(tmp_path):
    text = (DATA / "catalog_v1.csv").read_text("utf-8").replace("astromask_v1", "astromask_v3")
    (tmp_path / "a.csv").write_text(text, "utf-8")
    with pytest.raises(InputError, match=r"version 3.*Upgrade"):
        Catalog.read(tmp_path / "a.csv")


def test_csv_holds_no_formula_and_may_be_saved_again_by_a_spreadsheet(tmp_path):
    awkward().write(tmp_path / "a.csv")
    rows = list(csv.reader((tmp_path / "a.csv").read_text("utf-8").splitlines()))
    assert [row[1][:2] for row in rows if "1+1" in row[1]] == ["'="]
    with (tmp_path / "a.csv").open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([cell.replace("True", "TRUE") for cell in row] for row in rows)
    assert Catalog.read(tmp_path / "a.csv") == awkward()


@pytest.mark.parametrize(
    "column",
    [np.eye(2), Time([2016.0, 2017.0], format="jyear"), SkyCoord([1, 2], [3, 4], unit="deg")],
)
def test_what_csv_cannot_hold_is_refused_with_a_format_that_can(tmp_path, column):
    catalog = example_catalog()[:2].replace(neighbors=None, extra={"fine": [1, 2], "odd": column})
    with pytest.raises(InputError, match=r"columns 'odd' exactly.*format='ecsv'"):
        catalog.write(tmp_path / "a.csv")
    assert not list(tmp_path.iterdir())
    catalog[:1].write(tmp_path / "a.csv", format="ecsv")
    assert Catalog.read(tmp_path / "a.csv") == catalog[:1]


def test_a_file_is_replaced_only_on_request_and_a_format_is_never_guessed(tmp_path):
    (tmp_path / "a.ecsv").write_text("mine")
    with pytest.raises(OSError, match="overwrite=True"):
        awkward().write(tmp_path / "a.ecsv")
    assert (tmp_path / "a.ecsv").read_text() == "mine"
    with pytest.raises(InputError, match="format='ecsv'"):
        awkward().write(tmp_path / "a.dat")


def test_options_apply_to_a_written_file(tmp_path):
    catalog = example_catalog()[:3].replace(extra={"Kmag": [18, 19, 20], "required": [1, 1, 1]})
    catalog.write(path := tmp_path / "a.ecsv")
    back = Catalog.read(path, columns={"mag": "Kmag"})
    assert (list(back.mag), back.required.any()) == ([18, 19, 20], False)
    assert len(back.neighbors) == len(catalog.neighbors)
    assert list(Catalog.read(path, priority=7).priority) == [7, 7, 7]


def test_a_table_with_proper_motions_makes_an_equal_catalogue():
    columns = {"ra": [150.1, 150.2], "dec": [2.1, 2.2], "pmra": [1 / 3, 0], "pmdec": [5, 7]}
    catalog = Catalog.from_table(Table(columns | {"epoch": [2015.123456789012, 1991.25]}))
    assert Catalog.from_table(catalog.to_table()) == catalog


def test_bytes_stay_bytes_in_a_table_and_become_text_in_a_file(tmp_path):
    catalog = Catalog.from_table({"ra": [150.1], "dec": [2.1], "kind": [b"QSO"]})
    assert Catalog.from_table(catalog.to_table()) == catalog
    catalog.write(tmp_path / "a.fits")
    assert Catalog.read(tmp_path / "a.fits") == catalog.replace(extra={"kind": ["QSO"]})


def test_a_table_that_lists_its_extra_columns_is_taken_as_it_is():
    catalog = awkward().replace(neighbors=None)
    table = catalog.to_table()
    table.meta.setdefault("MASKXTRA", json.dumps(table.colnames[-len(catalog.extra.columns) :]))
    assert Catalog.from_table(table) == catalog


def test_bytes_that_are_not_utf8_become_escapes(tmp_path):
    Table({"ra": [150.1], "dec": [2.1], "name": [b"Pe\xf1a"]}).write(path := tmp_path / "a.fits")
    assert Catalog.read(path).name[0] == r"Pe\xf1a"


def test_a_heading_too_long_for_fits_is_refused_with_a_format_that_holds_it(tmp_path):
    catalog = Catalog(SkyCoord([1], [2], unit="deg"), extra={"w" * 70: [1]})
    with pytest.raises(InputError, match=r"columns 'w+' exactly.*format='ecsv'"):
        catalog.write(tmp_path / "a.fits")


def test_an_added_column_never_replaces_an_extra_one(tmp_path):
    Catalog(SkyCoord([1], [2], unit="deg"), extra={"z": [2.3]}).write(path := tmp_path / "a.ecsv")
    table = Table.read(path)
    table["z"] = [0.5]
    with pytest.raises(InputError, match="column 'z': two columns would be the extra column 'z'"):
        Catalog.from_table(table)


def test_slit_angles_and_side_lengths_are_read_and_kept_in_version_2(tmp_path):
    (path := tmp_path / "list.csv").write_text(
        "ra,dec,slit_pa,length_below,length_above\n50.1,2.1,30,6,2\n50.2,2.1,,,3\n"
    )
    catalog = Catalog.read(path)
    np.testing.assert_array_equal(catalog.slit_angle, [30, np.nan] * u.deg)
    np.testing.assert_array_equal(catalog.side_lengths, [[6, np.nan], [2, 3]] * u.arcsec)
    catalog.write(path, overwrite=True)
    assert "astromask_v2" in path.read_text("utf-8")
    assert Catalog.read(path) == catalog
    with pytest.raises(InputError, match="Neither may be negative"):
        catalog.replace(side_lengths=(-1 * u.arcsec, None))
