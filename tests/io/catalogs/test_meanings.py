"""A list's stars, samples, classes and placeholders keep their meaning, and errors help."""

import io
import sys

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.table import Table

from astromask import MOSFIRE, Catalog, InputError, select_targets
from astromask.catalog.catalog import redshifts

from .test_lists import A_DEG, B_DEG, LISTS, NAN, TWO, advice, check, opened


def read(text, **options):
    return Catalog.read(io.StringIO(text), **options)


def refusal(source, **options):
    with pytest.raises(InputError) as caught:
        Catalog.read(io.StringIO(source) if "\n" in source else LISTS / source, **options)
    return caught.value


def column(heading, *cells, separator=","):
    rows = (
        f"{201.1 + row / 100:.3f}{separator}-11.2{separator}{cell}"
        for row, cell in enumerate(cells)
    )
    return "\n".join([f"ra{separator}dec{separator}{heading}", *rows]) + "\n"


def dsim(*endings):
    return "".join(
        f"n{n} 14:01:1{n}.0 +14:05:40 2000.0 20 R {end}\n" for n, end in enumerate(endings)
    )


def test_the_classes_of_keck():
    catalog = Catalog.read(LISTS / "class_column.fits")
    check(catalog, "name from 'OBJECT'", priority=[1] * 6 + [0] * 4, guide=[0] * 9 + [1])
    assert catalog.name[catalog.alignment].tolist() == ["star_6", "star_7", "star_8"]
    assert "ObjClass" in catalog.extra.colnames


def test_a_class_overrules_the_priority_and_sky_is_no_source():
    text = column("Type,priority", "science,4", "SKY,9", "Guide star,-1", "align,", "QSO,2", ",3")
    catalog = read(text, nod=[1, 0, 1, 1, 0, 1])
    check(catalog, "priority: 'QSO'", priority=[4, 0, 0, 2, 3], nod=[1, 1, 1, 0, 1])
    check(catalog, "blank sky", guide=[0, 1, 0, 0, 0], alignment=[0, 0, 1, 0, 0])
    assert catalog.neighbors is None


def test_a_class_overrules_a_priority_that_is_given_too():
    text = column("class", "target", "neighbor", "guide", "alignment", "target")
    check(read(text, priority=5), "marked as neighbours", priority=[5, 0, 0, 0, 5])
    check(read(text, rank=[1, 9, 9, 9, 2]), priority=[2, 0, 0, 0, 1])


def test_other_classes_are_noted_and_can_be_mapped():
    text = column("class", "G", "S")
    catalog = read(text)
    check(catalog, "'class' is not used", priority=[1, 1])
    check(catalog, 'classes={"G": ..., "S": ...}')
    check(read(text, classes={"G": "target", "S": "alignment"}), alignment=[0, 1])
    table = Table(TWO | {"code": [1.0, -1.0]})
    mapped = Catalog.from_table(table, columns={"class": "code"}, classes={-1: "guide"})
    check(mapped, guide=[0, 1], priority=[1, 0])
    assert "needs its column" in str(refusal(column("code", 1), classes={1: "sky"}))
    assert "none of its classes" in str(refusal(text, classes={"X": "sky"}))
    assert "must map words" in str(refusal(text, classes={"S": "star"}))


@pytest.mark.parametrize("heading", ["redshift", "z"])
@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ((2.3, 0, 99, 9.999, -1, 99.99, -0.999, ""), [2.3] + [NAN] * 7),
        ((2.3, "?", "unknown"), [2.3, NAN, NAN]),
        ((0.0002, 0, -0.0003, 99), [0.0002, 0, -0.0003, NAN]),
        ((0, 0), [0, 0]),
    ],
)
def test_placeholders_are_no_redshift_but_zero_is_among_stars(heading, cells, expected):
    catalog = read(column(heading, *cells), rest_wavelength_range=[6560, 6590] * u.AA)
    np.testing.assert_equal(redshifts(catalog), expected)
    assert np.isnan(expected).any() == ("placeholder" in " ".join(catalog.notes))


def test_a_target_with_no_redshift_is_not_limited_by_a_rest_range():
    catalog = Catalog.read(LISTS / "redshift_placeholder.csv")
    check(catalog, "placeholders (0), taken as unknown: 4", redshift=[2.3, NAN] * 4)
    where = MOSFIRE.replace(grism="K"), SkyCoord(150.2, 2.297, unit="deg"), 0 * u.deg
    for changes in {}, {"priority": [0, 1] * 4}:  # as for a set's last mask
        lines = catalog.replace(rest_wavelength_range=[6560, 6590] * u.AA, **changes)
        mask = select_targets(lines, *where)
        assert "wavelengths not recorded" not in mask.left_out["reason"]
        assert {"g2", "g4", "g6", "g8"} & set(mask.targets["name"])


@pytest.mark.parametrize(
    "source",
    [
        "advice_names_wrong_columns.zout",
        "a,b,c\n1,20.123,21.456\n2,23.789,19.012\n",
        "a,b,c\n1,0.0123,0.0456\n2,0.0189,0.0412\n",
    ],
)
def test_columns_that_are_no_position_are_not_advised(source):
    error = refusal(source)
    assert "None looks like a position" in str(error) and not advice(error)
    assert ("'a', 'b', 'c'" if "\n" in source else "'id', 'z_spec', 'z_a'") in str(error)


@pytest.mark.parametrize("odd", range(4))
@pytest.mark.parametrize(
    ("header", "good", "bad"),
    [
        ("", f"a,{A_DEG},5", f"a,{A_DEG}"),
        ("", "a 201.101 -11.201", "a b 201.101 -11.201"),
        ("name,ra,dec\n", f"a,{A_DEG}", f"a,b,{A_DEG}"),
        (
            "#name RA DEC epoch A B\n",
            "a 05 10 51.4 -03 18 04.5 2000",
            "a 05 10 51.4 -03 18 0:2:5 2000",
        ),
    ],
)
def test_the_odd_line_out_is_blamed(header, good, bad, odd):
    rows = [bad if row == odd else good for row in range(4)]
    assert f"line {odd + 1 + bool(header)}" in str(refusal(header + "\n".join(rows)))[:20]


def test_a_mistyped_line_of_a_starlist_is_blamed():
    assert "line 10 is not" in str(refusal("wrong_line_blamed.txt"))


def test_a_short_heading_may_be_the_priority():
    notes = Catalog.read(LISTS / "unused_priority.cat").notes
    (cure,) = (one for note in notes for one in advice(note))
    assert cure.value == {"priority": "Pr"}
    assert Catalog.read(LISTS / "unused_priority.cat", columns=cure.value).priority[-1] == 4


@pytest.mark.parametrize("survey", [b"", b"SDSS "])
def test_designations_give_names_and_positions(survey):
    content = (LISTS / "designation_position.csv").read_bytes().replace(b"J", survey + b"J")
    (catalog,) = opened(content, {})
    check(catalog, "cut positions short", priority=range(1, 7))
    assert catalog.name[0] == survey.decode() + "J051051.46-031804.5"
    check(catalog[:1], ra=[77.7144167], dec=[-3.30125])


def test_a_row_without_a_position_can_be_skipped():
    assert [str(one) for one in advice(refusal("row_without_position.tsv"))] == [
        "skip_bad_positions=True"
    ]
    catalog = Catalog.read(LISTS / "row_without_position.tsv", skip_bad_positions=True)
    check(catalog, "left out: 1 (the first is line 5)", mag=[15, 15.1, 15.2, 15.4, 15.5])


@pytest.mark.parametrize("bad", [",", "201.2,", "?,?", "-99,-99", "999,0"])
def test_every_kind_of_missing_position_can_be_skipped(bad):
    (catalog,) = opened(f"name,ra,dec\na,{A_DEG}\nb,{bad}\nc,{B_DEG}\n".encode(), {})
    check(catalog, "the first is line 3", name=["a", "c"], **TWO)


def test_rows_keep_their_numbers_when_others_are_skipped():
    table = Table({"ra": [NAN, 201.1, 201.2], "dec": [0.0, 1, 1], "priority": [1, 1, -1]})
    with pytest.raises(InputError, match="row 3, column 'priority'"):
        Catalog.from_table(table, skip_bad_positions=True)
    assert not advice(refusal("name,ra,dec,z\na,?,1,1\n", skip_bad_positions=True))


def test_parquet_without_pandas_names_pandas(monkeypatch):
    pytest.importorskip("pyarrow")
    monkeypatch.setitem(sys.modules, "pandas", None)
    assert "pip install pandas" in str(refusal("table.parquet"))


def test_a_remark_with_a_word_for_each_column_still_warns_of_an_old_equinox():
    text = "# in B1950\n201.101 -11.201\n"
    assert "may be the equinox" in str(refusal(text, columns={"ra": "in", "dec": "B1950"}))


@pytest.mark.parametrize(
    ("file", "options", "n_targets", "n_stars", "n_guides", "n_in_first_tier"),
    [
        ("CetusIII.lst", {}, 248, 67, 3, 13),
        ("CetusIII.lst", {"columns": {"required": "selected"}}, 248, 67, 3, 13),
        ("A384A.out", {}, 910, 5, 1, 0),
        ("LeoIa.fits", {"table": 1}, 142, 5, 4, 0),
    ],
)
def test_real_lists_of_deimos(data, file, options, n_targets, n_stars, n_guides, n_in_first_tier):
    catalog = Catalog.read(data / "cut" / file, **options)
    found = catalog.priority > 0, catalog.alignment, catalog.guide, catalog.tier == 1
    assert [rows.sum() for rows in found] == [n_targets, n_stars, n_guides, n_in_first_tier]
    assert catalog.required.sum() == (42 if "columns" in options else 0)


@pytest.mark.parametrize("first", ["a,NaN,-11.201", "a,,-11.201", "a,201.101,"])
def test_a_first_row_with_half_a_position_is_not_taken_for_the_header(first):
    error = refusal(f"{first}\nb,{A_DEG}\nc,{B_DEG}\n", columns={"ra": "col2", "dec": "col3"})
    assert "line 1, column" in str(error)


def test_a_mistyped_cell_among_many_different_tiers_is_an_error():
    assert "line 302, column 'tier'" in str(refusal(column("tier", *range(1, 301), "1x")))
    words = [f"T{row}" for row in range(300)]
    check(read(column("tier", *words, 1, 2, 3)), "is not used as the tier")


def test_a_list_of_nothing_but_blank_sky_is_refused():
    assert "blank sky" in str(refusal(column("type", "sky", "sky")))
