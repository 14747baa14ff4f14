"""Invented lists in the forms that observers bring: each is read rightly, or has a cure."""

import io
from pathlib import Path

import numpy as np
import pytest
from astropy.io import fits
from astropy.table import Table

from astromask import Catalog, InputError
from astromask.errors import Option, message_of

LISTS = Path(__file__).parents[2] / "data" / "lists"
TWO = {"ra": [201.101, 201.111], "dec": [-11.201, -11.211]}
NAN = np.nan


def check(catalog, note="", **expected):
    assert note in " ".join(catalog.notes)
    for name, values in expected.items():
        if name == "name":
            assert catalog.name.tolist() == values
        elif name == "extra":
            assert catalog.extra.colnames == values
        else:
            found = getattr(catalog.coords if name in TWO else catalog, name)
            np.testing.assert_allclose(np.asarray(found, float), values, rtol=0, atol=1e-6)


FILES = {
    "space_in_name_empty_last_column.txt": {
        "name": ["Kes 31", "Kes 32", "Kes 45"],
        "ra": [53.101, 53.111, 53.121],
        "dec": [27.801, 27.811, 27.791],
        "priority": [5, 4, 4],
    },
    "vizier_mixed_pair.tsv": {"ra": [201.1015, 201.1115], "dec": [-11.2005, -11.2105]},
    "legacy_zero_mag.fits": {"mag": [NAN, NAN, 15.1], "note": "taken as unknown: 2"},
    "mag_limit_drops_column.csv": {"mag": [NAN, 22.1, 20.4], "note": "limits, taken as unknown: 1"},
    "gmmps_priority.fits": {"priority": [0, 1, 3], "note": "which are only neighbours: 1"},
    "zero_is_best.csv": {"priority": [0, 1, 9], "note": "which are only neighbours: 1"},
    "dsim_with_header.txt": {"priority": [0, 100, 500], "alignment": [1, 0, 0]},
    "dsim_padded_seconds.dat": TWO,
    "keck_starlist.txt": TWO | {"extra": [], "note": "'raoffset', 'decoffset'"},
    "simbad.tsv": TWO | {"name": ["Kes 1", "Kes 2"], "mag": [19.1, NAN]},
    "one_position_column.csv": TWO,
    "compact_sexagesimal.csv": {"ra": [201.1845833, 201.18875], "dec": [-11.2025, -11.2052778]},
    "gaia_null.ecsv": TWO | {"proper_motion": [[1.5, 0], [-2.5, 0]]},
    "mrt_dashes.txt": {"dec": [-0.201, -0.211], "mag": [19.1, NAN]},
    "ascii_fits_tnull.fits": TWO,
    "gmmps_tdisp.fits": {"priority": [1, 2, 3]},
    "table.parquet": {"name": ["kes1"], "ra": [201.1], "dec": [-11.2]},
    "latex.tex": TWO | {"name": ["k1", "k2"], "extra": ["K"]},
}


@pytest.mark.parametrize("file", FILES)
def test_a_list_opens_with_no_option(file):
    if file.endswith("parquet"):
        pytest.importorskip("pyarrow")
    check(Catalog.read(LISTS / file), **FILES[file])


A, B = "13 24 24.24 -11 12 03.6", "13 24 26.64 -11 12 39.6"
A_DEG, B_DEG = "201.101,-11.201", "201.111,-11.211"
TEXTS = {
    "a blank and a space cancel in one row": (
        "name    ra       dec      mag   remark\n"
        "a       201.101  -11.201  20.1  good\n"
        "b       201.111  -11.211        2 nights\n",
        TWO | {"mag": [20.1, NAN]},
    ),
    "words in order under a wide header": (
        "name          ra          dec\na 201.101 -11.201\nb 201.111 -11.211\n",
        TWO,
    ),
    "a line of units that does not fit": (
        "name ra dec\n(deg) (deg)\na 201.101 -11.201\nb 201.111 -11.211\n",
        TWO | {"note": "further headings: line 2"},
    ),
    "a short line of units": ("n,ra,dec,z\n,hours,deg\na,10,2,1\n", {"ra": [150]}),
    "a second header": (f"name,ra,dec\n,(J2000),(J2000)\na,{A_DEG}\nb,{B_DEG}\n", TWO),
    "two files joined": (f"name,ra,dec\na,{A_DEG}\nname,ra,dec\nb,{B_DEG}\n", TWO),
    "a starlist with no header": (
        f"Kes 1           {A} 2000 vmag=12 PA=3\nb {B} 2000.0 14.5 # faint\n",
        TWO | {"name": ["Kes 1", "b"], "mag": [NAN, 14.5]},
    ),
    "one column, with commas": (f'id,position\na,"{A_DEG}"\nb,"201.111, -11.211"\n', TWO),
    "one column, with letters": (
        "id;RA/Dec\na;13h24m24.24s -11d12m03.6s\nb;13:24:26.64-11:12:39.6\n",
        TWO,
    ),
    "one Galactic column": (
        "id\tcoord1 (Gal,J2000/2000)\na\t120.0 +20.0\n",
        {"note": "taken as Galactic"},
    ),
    "a made-up name that is taken": (
        f"name,ra,dec\n1,{A_DEG}\n,{B_DEG}\nrow1,{B_DEG}\n",
        {"name": ["1", "rowrow1", "row1"], "note": "Rows with no name"},
    ),
    "a made-up heading that is taken": (
        f"ra,dec,,col3\n{A_DEG},x,y\n",
        {"extra": ["col3_", "col3"]},
    ),
    "codes among faint magnitudes": (
        f"ra,dec,mag\n{A_DEG},-9.99\n{B_DEG},21\n{B_DEG},INDEF\n",
        {"mag": [NAN, 21, NAN]},
    ),
    "Vega among bright stars": (f"ra,dec,mag\n{A_DEG},0\n{B_DEG},1.2\n", {"mag": [0, 1.2]}),
    "a band with words in it": (
        f"ra,dec,Kmag\n{A_DEG},faint\n",
        {"mag": [NAN], "note": "'Kmag' is not used"},
    ),
    "dates of observation": (
        f"ra,dec,epoch\n{A_DEG},1998.3\n{B_DEG},1999.0\n",
        TWO | {"note": "'epoch' is not used"},
    ),
    "a null beside the name None": (
        (LISTS / "gaia_null.ecsv")
        .read_text()
        .replace("int64", "string")
        .replace("4111222333444555777", "null"),
        {"name": ["null", "4111222333444555779"]},
    ),
    "spaces below a journal's table": (
        (LISTS / "mrt_dashes.txt").read_text() + "   \n",
        {"mag": [19.1, NAN]},
    ),
    "a deluxetable": (
        "\\begin{deluxetable}{lccc}\n"
        "\\tablehead{\\colhead{ID} & \\colhead{RA} & \\colhead{Dec} & \\colhead{mag}}\n"
        "\\startdata\n007 & 201.101 & --11.201 & \\nodata \\\\\n"
        "k\\_2 & 201.111 & $-11.211$ & $>$24\n\\enddata\n\\end{deluxetable}\n",
        TWO | {"name": ["007", "k_2"], "mag": [NAN, NAN]},
    ),
}


@pytest.mark.parametrize("kind", TEXTS)
def test_more_lists_of_each_kind(kind):
    text, expected = TEXTS[kind]
    check(Catalog.read(io.StringIO(text)), **expected)


def test_blanks_and_nulls_of_an_ascii_fits_table_are_not_zero():
    columns = [fits.Column(name, "F9.3", array=values * 2) for name, values in TWO.items()]
    columns.append(fits.Column("mag", "I5", null="INDEF", array=[77777, 88888, 1, 2]))
    file = io.BytesIO()
    fits.TableHDU.from_columns(columns).writeto(file)
    content = file.getvalue().replace(b"77777", b"INDEF").replace(b"88888", b"     ")
    check(Catalog.read(io.BytesIO(content)), mag=[NAN, NAN, 1, 2])


def test_ucds_give_both_angles_from_one_pair():
    table = Table({"a_ra": [201.0], "b_de": [1.0], "b_ra": [202.0], "a_de": [2.0]})
    for name in table.colnames:
        table[name].meta["ucd"] = "pos.eq.ra" if name.endswith("ra") else "pos.eq.dec"
    check(Catalog.from_table(table), ra=[201], dec=[2])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name ra dec priority notes\nKes 31 53.101 27.801 5\n", "line 2.*the cell before it"),
        ("# name ra dec eqx pri mag x y z\n" + "a 1:00:00 2:00:00 2000 5 R 20\n", "7 cells for 9"),
        ((LISTS / "maskgen.obj").read_text(), "maskgen, which is not supported"),
    ],
)
def test_what_may_fit_only_by_coincidence_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        Catalog.read(io.StringIO(text))


def advice(subject):
    """Return each option that a message advises with a whole value."""
    options = [part for part in message_of(subject).parts if isinstance(part, Option)]
    return [one for one in options if one.value is not None and "..." not in str(one)]


def followed(options, one):
    value = options.get("columns", {}) | one.value if one.name == "columns" else one.value
    return options | {one.name: value}


def opened(content, options, steps=3):
    """Return the catalogue at the end of every piece of advice. Each must lead to one."""
    try:
        return [Catalog.read(io.BytesIO(content), **options)]
    except InputError as error:
        if not (steps and advice(error)):
            raise
        cures = advice(error)
    return [found for one in cures for found in opened(content, followed(options, one), steps - 1)]


CURABLE = [
    ("epoch_1975.csv", {"note": "FK4 B1975"}),
    ("comment_header_does_not_fit.cat", TWO),
    ("gmmps_x.fits", {"priority": [1, 0, 3]}),
    ("topcat_match.csv", TWO),
    (f"a {A}\nb {B}\n", TWO),
    (f"n,p,q\n1,{A_DEG}\n2,{B_DEG}\n", TWO),
    (f"p,q,position\n{A_DEG},north\n{B_DEG},south\n", TWO),
    (f"n,where\na,{A}\nb,{B}\n", TWO),
    (f"name,ra,dec\n1,a,{A_DEG}\n2,b,{B_DEG}\n", TWO),
    ("My list of two targets\n201.101 -11.201\n201.111 -11.211\n", TWO),
    ("ra,dec\n-11.201,201.101\n-11.211,201.111\n", TWO),
    ("ra,dec\n2444.24,-1203.6\n", {"ra": [6.1843333], "dec": [-0.201]}),
    ("ra,dec\n1.5,0.5\n", {"ra": [1.5]}),
    ("ra_deg,dec\n10:00:00,2\n", {"ra": [150]}),
    ("ra,dec\n201:06:03.6,2\n", {"ra": [201.101]}),
    ("x,l,b\n1,120.5,20.5\n", {"note": "Galactic"}),
    ("RA2015,DE2015\n201.1,2.2\n", {"note": "FK5 J2015"}),
    (f"# equinox 1975\nra,dec\n{A_DEG}\n", {"note": "FK4 B1975"}),
    (f"ra,dec,epoch\n{A_DEG},2000\n{B_DEG},1950\n", {"note": "FK4 B1950 and ICRS"}),
    (f"ra,dec,equinox\n{A_DEG},app\n", {"ra": [201.101]}),
    (f"ra,dec,priority\n{A_DEG},-1\n{B_DEG},2\n", {"alignment": [1, 0]}),
    (f"ra,dec,rank\n{A_DEG},0\n{B_DEG},2\n", {"alignment": [1, 0]}),
    (f'ra,dec,priority\n{A_DEG},"1,500"\n', {"priority": [1500]}),
    (f"ra,dec,priority,PRIORITY\n{A_DEG},1,2\n", {"priority": [1]}),
    (f"ra,dec,nod,mag\n{A_DEG},?,sat\n{B_DEG},no,20\n", {"nod": [1, 0], "mag": [NAN, 20]}),
    (f"ra,dec,visits\n{A_DEG},0\n", {"visits": [1]}),
    (f"ra,dec,wave_min,wave_max\n{A_DEG},1,2\n", {"wavelength_range": [[1e4], [2e4]]}),
    (f"ra,dec,x_min,x_max\n{A_DEG},2,1\n", {"ra": [201.101]}),
    (f"ra,dec,pmra\n{A_DEG},1\n", {"proper_motion": [[0], [0]]}),
    (f"ra,dec,pmra,pmdec\n{A_DEG},1e6,1\n", {"proper_motion": [[0], [0]]}),
    (f"ra,dec,pmra,pmdec,epoch\n{A_DEG},1,2,57000\n", {"proper_motion": [[1], [2]]}),
    (f"#Table\ta:\nra,dec\n{A_DEG}\n#Table\tb:\nra,dec\n{B_DEG}\n", {"ra": [201.101]}),
]


def content_of(source):
    return source.encode() if "\n" in source else (LISTS / source).read_bytes()


@pytest.mark.parametrize(("source", "first_cure_gives"), CURABLE)
def test_all_the_advice_of_an_error_opens_the_file(source, first_cure_gives):
    with pytest.raises(InputError):
        Catalog.read(io.BytesIO(content_of(source)))
    check(opened(content_of(source), {})[0], **first_cure_gives)


@pytest.mark.parametrize("file", [file for file in FILES if "parquet" not in file])
def test_the_advice_of_every_note_works(file):
    first = Catalog.read(LISTS / file)
    for one in (one for note in first.notes for one in advice(note)):
        assert {len(found) for found in opened(content_of(file), followed({}, one))} == {len(first)}


def test_what_a_zero_marks():
    check(Catalog.read(LISTS / "zero_is_best.csv", zero="best"), priority=[10, 9, 1])
    gmmps = Catalog.read(
        LISTS / "gmmps_priority.fits", columns={"rank": "priority"}, zero="alignment"
    )
    check(gmmps, priority=[0, 3, 1], alignment=[1, 0, 0])
