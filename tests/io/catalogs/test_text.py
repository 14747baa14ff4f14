"""Text tables as people save them: each gives the clean file's catalogue, or a clear error."""

import gzip

import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from hypothesis import given
from hypothesis import strategies as st

from astromask import Catalog, InputError, limits

CLEAN = """\
name,ra,dec,priority,nod
007,150.125,-0.5,10,1
Peña,150.25,-0.25,2.5,0
1234567890123456789,150.375,0.125,,1
"""
NAMES = ["007", "Peña", "1234567890123456789"]


@pytest.fixture
def read(tmp_path):
    def read(contents, name="my list.v2.txt", **options):
        path = tmp_path / name
        path.write_bytes(contents if isinstance(contents, bytes) else contents.encode())
        return Catalog.read(path, **options)

    return read


def degrees(catalog):
    return np.column_stack([catalog.coords.ra.deg, catalog.coords.dec.deg])


ALIGNED = """\
name                 RA (h:m:s)   Dec        priority  nod
-------------------  -----------  ---------  --------  ---
007                  10 00 30.00  -00 30 00        10  yes
Peña                 10 01 00.00  -00 15 00       2.5  no
1234567890123456789  10 01 30.00  +00 07 30            yes
"""
VIZIER = (
    """\
#Column\tx1\t(F8.3)\tRight ascension\t[ucd=pos.eq.ra;meta.main]
#Column\tx2\t(F8.3)\tDeclination\t[ucd=pos.eq.dec;meta.main]
name&x1&x2&priority&nod
 &deg&deg& &\x20
---&---&---&---&---
""".replace("&", ";")
    + CLEAN.partition("\n")[2].replace(",", ";")
)
SAVED = {
    "clean": CLEAN,
    **{e: CLEAN.encode(e) for e in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")},
    "gzip": gzip.compress(CLEAN.encode()),
    "one stray byte": ("# \u03b1\n".encode() + CLEAN.encode("cp1252")),
    "padded with zero bytes": CLEAN.replace("007", "007\0\0"),
    "code fence": f"```csv\n{CLEAN}```\n",
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "pipes": "".join(f"| {line.replace(',', ' | ')} |\n" for line in CLEAN.splitlines()),
    "spaces": CLEAN.replace(",,", ',"",').replace(",", "  "),
    "decimal commas": "sep=;\n" + CLEAN.replace(",", ";").replace(".", ","),
    "title": "Targets with RA and Dec,,,,\nMade 12 March 2026,,,,\n\n" + CLEAN,
    "comments": "# ra, dec in degrees\n" + CLEAN.replace("\nPe", '\n  # a "remark\nPe'),
    "commented header": "# " + CLEAN.replace("\n", "\n# ra, dec in degrees, J2000, FK5\n", 1),
    "empty rows": CLEAN.replace("\n", "\n\n,,,,\n"),
    "stray spaces": CLEAN.replace(",", " ,\xa0"),
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "quotes": "".join('"' + row.replace(",", '" , "') + '"\n' for row in CLEAN.splitlines()),
    "minus": CLEAN.replace("-", "\N{MINUS SIGN}"),
    "words": CLEAN.replace(",1\n", ",TRUE\n").replace(",0\n", ",No\n").replace(",,", ",NA,"),
    "headings": CLEAN.replace("name,ra,dec,priority", "ID,R.A. (deg),Decl. [deg],PRIO"),
    "aligned": ALIGNED,
    "aligned, no rule": "\n".join(row for row in ALIGNED.split("\n") if "--" not in row),
    "ragged": "name ra dec priority nod\n"
    + " ".join(ALIGNED.split("\n", 2)[2].replace(" " * 12 + "yes", " - y").split(" ")),
    "vizier": VIZIER,
    "vizier, any separator": VIZIER.replace("x1", "_RA").replace("x2", "_DE").replace(";", "&"),
}


@pytest.mark.parametrize("how", SAVED)
def test_every_way_of_saving_gives_the_same_catalogue(read, how):
    catalog = read(SAVED[how])
    assert list(catalog.name) == NAMES
    assert np.allclose(degrees(catalog), [[150.125, -0.5], [150.25, -0.25], [150.375, 0.125]], 0)
    assert list(catalog.priority) == [10, 2.5, 0]
    assert list(catalog.nod) == [True, False, True]
    assert not catalog.extra.colnames


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2.5", "NaN", r"line 3, column 'priority': 'NaN' is not a priority"),
        ("2.5", "high", r"line 3, column 'priority': 'high' is not a number"),
        ("2.5", "1_0", r"line 3, column 'priority': '1_0' is not a number"),
        ("2.5", "-1", r"line 3, column 'priority'.* negative='alignment'"),
        ("2.5", "1e99", r"line 3, column 'priority': 1e\+99 is over the limit"),
        ("2.5", '"1,000"', r"line 3, column 'priority'.* decimal='\.'"),
        ("2.5,0", "2.5,maybe", r"line 3, column 'nod': 'maybe' is not a flag"),
        ("2.5,0", "2.5", r"line 3: there are 4 cells for 5 columns"),
        ("150.25", "150,25", r"line 3: there are 6 cells for 5 columns"),
        ("150.25", "", r"line 3, column 'ra': a blank is not an angle"),
        ("150.25", "-999", r"line 3, column 'ra': '-999' is not from 0 to 360"),
        ("150.25", "25:00:00", r"line 3, column 'ra'.* ra_unit='deg'"),
        ("150.25", "10:61:00", r"line 3, column 'ra': '10:61:00' is not an angle"),
        ("150.25", "10.5:30", r"line 3, column 'ra': '10.5:30' is not an angle"),
        ("-0.25", "91", r"line 3, column 'dec': '91' is beyond the pole"),
        ("Peña", '"Peña', r"line 3: a quote is not closed"),
        ("007,150.125,-0.5,10,1", "a,b,c,d,e", r"line 2, column 'ra': 'b' is not an angle"),
        ("name,", "x,150.0,0.1,1,1\nname,", r"line 1 looks like a row"),
        ("ra,dec", "p,q", r"no RA and Dec among .*'p', 'q'.* columns="),
        (",nod", ",PRIORITY", r"any of 'priority', 'PRIORITY' may be the priority"),
        (",nod", ",ra", r"may be the position"),
    ],
)
def test_an_error_names_the_place_and_the_cure(read, old, new, message):
    with pytest.raises(InputError, match=r"my list\.v2\.txt.*" + message):
        read(CLEAN.replace(old, new))


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        ("", "found no table"),
        ("name,ra,dec\n", "no rows"),
        pytest.param("1 " * 6000, "over 5,000 columns", id="one long line"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not text"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "cannot be read"),
    ],
)
def test_what_is_no_catalogue_is_refused(read, contents, message):
    with pytest.raises(InputError, match=message):
        read(contents)


def test_a_missing_file_or_a_folder_is_refused(tmp_path):
    for path in (tmp_path / "absent.csv", tmp_path):
        with pytest.raises(InputError, match="Check the path"):
            Catalog.read(path)


def test_line_numbers_count_what_was_skipped(read):
    text = 'Title\n\nname,ra,dec,visits\n"two\nlines",150,2,1\n# remark\n\nb,150,2.1,0\n'
    with pytest.raises(InputError, match="line 8, column 'visits'"):
        read(text)
    assert read(text, visits=2).name[0] == "two\nlines"


def test_whatever_is_skipped_or_assumed_is_noted(read):
    notes = " ".join(read(("Title\n" + CLEAN + "#9,150,2,1,1\n").encode("cp1252")).notes)
    assert "Skipped as a title: line 1" in notes
    assert "skipped as comments: 1 (the first is line 6)" in notes
    assert "blank priority, which are only neighbours: 1 (the first is line 5)" in notes
    assert "Windows-1252" in notes
    assert "Higher priority wins" in notes


def test_the_encoding_can_be_stated(read):
    text = CLEAN.replace("Peña", "Вега").encode("cp1251")
    assert read(text, encoding="cp1251").name[1] == "Вега"
    with pytest.raises(InputError, match="line 3 is not in the encoding utf-8"):
        read(text, encoding="utf-8")


def test_the_decimal_mark_settles_thousands(read):
    text = "ra;dec;priority\n150.1;2.2;1,500\n"
    assert read(text, decimal=".").priority[0] == 1500
    assert read(text, decimal=",").priority[0] == 1.5
    with pytest.raises(InputError, match="may mark thousands"):
        read("ra;dec;priority\n150,1;2,2;1.500\n")


def test_a_list_with_no_header_needs_its_columns_named(read):
    text = "a 150.1 2.2\nb 150.2 2.3\n"
    with pytest.raises(InputError, match="'col1', 'col2', 'col3'"):
        read(text)
    catalog = read(text, columns={"name": "col1", "ra": "col2", "dec": "col3"})
    assert list(catalog.name) == ["a", "b"]


def test_unused_columns_become_numbers_only_if_nothing_is_lost(read):
    extra = read("ra,dec,z,n,flags,remark\n150,2,0.5,3,001,x\n150,3,,4,100,7\n").extra
    assert extra["z"].tolist() == [0.5, None]
    assert extra["n"].dtype == np.int64
    assert list(extra["flags"]) == ["001", "100"]
    assert list(extra["remark"]) == ["x", "7"]


def test_one_of_several_vizier_tables_must_be_chosen(read):
    text = f"#Table\tfirst:\n{CLEAN}\n#Table\tsecond:\nra,dec\n200,5\n"
    with pytest.raises(InputError, match=r"several tables.*'2: second'.*table=1"):
        read(text)
    assert (len(read(text, table="first")), len(read(text, table="2"))) == (3, 1)


def test_limits_are_enforced(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_ROWS", 2)
    for text in (CLEAN, CLEAN + "not even a row\n" * 20_000):
        with pytest.raises(InputError, match="limit of 2 rows"):
            read(text)
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 1000)
    for contents in (b" " * 1001, gzip.compress(b" " * 1001)):
        with pytest.raises(InputError, match="limit of 1,000 bytes"):
            read(contents)


def test_one_huge_cell_cannot_fill_the_memory(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 100_000)
    with pytest.raises(InputError, match="5,000 characters is too long"):
        read(CLEAN + "a,150,2,1,1\n" * 100 + "x" * 5000 + ",150,2,1,1\n")


@given(
    ra=st.floats(0, 359.999),
    dec=st.floats(-90, 90) | st.floats(-1, 0),
    separator=st.sampled_from([":", " ", "letters", "unicode"]),
)
def test_sexagesimal_agrees_with_astropy(ra, dec, separator):
    coords = SkyCoord(ra, dec, unit="deg")
    style = {"letters": {}, "unicode": {"format": "unicode"}}.get(separator, {"sep": separator})
    table = {
        "ra": [coords.ra.to_string("hourangle", precision=5, **style)],
        "dec": [coords.dec.to_string(precision=4, **style)],
    }
    assert Catalog.from_table(table).coords[0].separation(coords).arcsec < 1e-3


@pytest.mark.parametrize(
    "text",
    [
        "RAh,RAm,RAs,DE-,DEd,DEm,DEs\n10,0,30,-,0,30,0\n",
        "ra_h ra_m ra_s dec_d dec_m dec_s\n10 00 30.0 -00 30 00\n",
        "RA_deg,Dec_deg\n150.125,-.5\n",
        "ra_hours,dec\n10.008333333333,-0.5\n",
        "RA [rad],Dec [rad]\n2.620175539556,-0.008726646260\n",
        "ra,dec\n150d07m30s,-0d30m\n",
        "ra;dec\n10:00:30,0;\N{MINUS SIGN}0:30\n",
        "ra,dec\nhours,deg\n10.008333333333,-0.5\n",
    ],
)
def test_forms_of_a_position(read, text):
    assert np.allclose(degrees(read(text)), [[150.125, -0.5]], 0, 1e-9)


def test_a_comment_that_mentions_b1950_needs_an_answer(read):
    with pytest.raises(InputError, match=r"mentions 'B1950'.*equinox='B1950'"):
        read("# positions are B1950\n" + CLEAN)
    assert read("# was B1950\n" + CLEAN, equinox="J2000").coords[0].ra.deg == 150.125


def test_neighbours_may_be_a_path(read, tmp_path):
    (tmp_path / "all.csv").write_text("ra,dec,mag,priority\n150,2,21,-99\n")
    neighbors = read(CLEAN, neighbors=tmp_path / "all.csv").neighbors
    assert (list(neighbors.mag), list(neighbors.priority)) == ([21], [0])
    for more, year in ((",ref_epoch\n150,2,1,1,2016", 2016), ("\n150,2,1,1", 2000)):
        (tmp_path / "all.csv").write_text("ra,dec,pmra,pmdec" + more)
        assert read(CLEAN, neighbors=tmp_path / "all.csv", epoch=2000).neighbors.epoch.jyear == year
