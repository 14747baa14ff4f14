"""Open files, astropy's formats, damaged files and threads."""

import gzip
import io
import random
import re
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from astropy.table import Table

from astromask import Catalog, InputError

from .test_formats import TABLE, write_workbook
from .test_lists import LISTS
from .test_text import CLEAN, NAMES

LIBRARIES = {"parquet": "pyarrow", "hdf5": "h5py"}
PLAIN = Table(TABLE.filled(1).as_array())
PLAIN["ra"] += 140


def saved(table, path, format, **options):
    if format in LIBRARIES:
        pytest.importorskip(LIBRARIES[format])
    if format == "hdf5":
        options = {"path": "sources", "serialize_meta": True} | options
    table.write(path, format=format, **options)
    return path


@pytest.mark.parametrize("mode", ["r", "rb"])
def test_an_open_file_is_read_from_where_it_stands_and_left_open(tmp_path, mode):
    (tmp_path / "a.csv").write_text("1,2,3,4,5\n" + CLEAN, encoding="utf-8")
    with (tmp_path / "a.csv").open(mode, encoding=None if "b" in mode else "utf-8") as file:
        file.readline()
        assert list(Catalog.read(file).name) == NAMES
        with pytest.raises(InputError, match=r"a\.csv: found no table"):
            Catalog.read(file)


def test_a_missing_file_is_an_oserror(tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    with pytest.raises(OSError, match="no such file"):
        Catalog.read("~/a.csv")
    (tmp_path / "a.csv").write_text(CLEAN, encoding="utf-8")
    assert len(Catalog.read("~/a.csv")) == 3
    with pytest.raises(OSError, match="In the neighbours"):
        Catalog.read("~/a.csv", neighbors="~/b.csv")


@pytest.mark.parametrize(
    "format",
    [
        *("ascii", "ascii.csv", "ascii.tab", "ascii.basic", "ascii.commented_header", "ascii.rst"),
        *("ascii.fixed_width", "ascii.rdb", "ascii.latex", "ascii.aastex", "ascii.ecsv"),
        *("ascii.ipac", "parquet", "hdf5"),
    ],
)
def test_astropys_names_for_formats(tmp_path, format):
    catalog = Catalog.read(saved(PLAIN, tmp_path / "a", format), format=format)
    assert (list(catalog.name), list(catalog.coords.dec.deg)) == (["007", "b c"], [-0.5, 41.25])


@pytest.mark.parametrize("format", ["parquet", "hdf5", "ascii.latex"])
def test_they_are_known_by_their_contents_too(tmp_path, format):
    content = saved(TABLE.filled(1), tmp_path / "a", format).read_bytes()
    assert list(Catalog.read(io.BytesIO(gzip.compress(content))).priority) == [2.5, 1]


def test_one_of_several_hdf5_tables_must_be_chosen(tmp_path):
    path = saved(PLAIN, tmp_path / "a", "hdf5")
    PLAIN[:1].write(path, format="hdf5", path="stars", append=True, serialize_meta=True)
    with pytest.raises(InputError, match="several tables"):
        Catalog.read(path)
    assert len(Catalog.read(path, table="stars")) == 1


@pytest.mark.parametrize(("start", "library"), [(b"PAR1", "pyarrow"), (b"\x89HDF", "h5py")])
def test_a_missing_library_is_named(monkeypatch, start, library):
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(InputError, match=f"pip install {library}"):
        Catalog.read(io.BytesIO(start + bytes(20)))


@pytest.mark.parametrize(
    ("doctype", "stream"),
    [
        ("", '<STREAM rights="a>b" href="{}"'),
        ("", "<STREAM\nhref\n=\n'{}'"),
        ('<!DOCTYPE VOTABLE [<!ATTLIST STREAM href CDATA "{}">]>', "<STREAM"),
    ],
)
def test_no_spelling_sends_a_votable_to_another_file(tmp_path, doctype, stream):
    text = saved(PLAIN, tmp_path / "a", "votable", tabledata_format="binary").read_text()
    other = (tmp_path / "rows").as_uri()
    text = text.replace("<STREAM", stream.format(other))
    text = text.replace("<VOTABLE", doctype.format(other) + "<VOTABLE")
    with pytest.raises(InputError, match="in another file"):
        Catalog.read(io.StringIO(text))


def test_a_votable_may_mention_a_stream(tmp_path):
    text = saved(PLAIN, tmp_path / "a", "votable").read_text()
    assert len(Catalog.read(io.StringIO(text + '<!-- <STREAM href="rows"> -->'))) == 2


def test_an_array_of_objects_in_the_metadata_is_refused(tmp_path):
    table = Table(PLAIN, meta={"a": np.ones(2)})
    text = saved(table, tmp_path / "a", "ascii.ecsv").read_text()
    assert len(Catalog.read(io.StringIO(text))) == 2
    lying, count = re.subn(r"(?m)dtype: float64$", "dtype: object", text)
    assert count == 1
    with pytest.raises(InputError, match="cannot be read"):
        Catalog.read(io.StringIO(lying))


def test_the_metadata_of_hdf5_are_checked_and_other_text_is_let_be(tmp_path):
    h5py = pytest.importorskip("h5py")
    path = saved(Table(PLAIN, meta={"a": np.ones(2)}), tmp_path / "a", "hdf5")
    with h5py.File(path, "a") as file:
        file["sources"].attrs["remark"] = np.array([b"!not: [yaml"])
    assert len(Catalog.read(path)) == 2
    with h5py.File(path, "a") as file:
        (described,) = (file[name] for name in file if name != "sources")
        described[:] = [re.sub(rb"dtype: float64$", b"dtype: object", line) for line in described]
    with pytest.raises(InputError, match="claims to hold Python objects"):
        Catalog.read(path)


def damaged(content, rng):
    """Cut a file short, or swap, drop or repeat pieces of it: bytes, words or lines."""
    pieces = re.findall(rng.choice([rb"(?s).", rb"\w+|\W", rb"(?s).{1,80}?\n|.{1,80}"]), content)
    a, b = sorted(rng.choices(range(len(pieces)), k=2))
    how = rng.choice(["cut", "swap", "drop", "repeat"])
    if how == "swap":
        pieces[a], pieces[b] = pieces[b], pieces[a]
    elif how == "cut":
        del pieces[b:]
    else:
        pieces[a : a + 1] = [] if how == "drop" else [pieces[a]] * 2
    return b"".join(pieces)


def sample(kind, path):
    if kind == "xlsx":
        write_workbook(path, a=[["ra", "dec"], [150.1, 2.1]])
    elif kind.startswith("stored."):
        Catalog.from_table(TABLE, extra={"z": [1, 2]})[:1].write(path, format=kind[7:])
    elif kind in TEXTS:
        return TEXTS[kind].encode()
    elif (LISTS / kind).exists():
        path = LISTS / kind
    else:
        saved(PLAIN, path, kind)
    return path.read_bytes()


TEXTS = {
    "csv": CLEAN,
    "ds9": 'fk5\ncircle(10:00:30.0,-00:30:00,2") # text={a}\npoint(10.1,2.2)\n',
    "magma": "a 5 20 10 00 00 2 00 00 2000 2000 0 0\nb -1 15 10 00 01 2 00 00 2000 2000 0 0\n",
    "sextractor": "# 1 NUMBER n\n# 2 X_WORLD x [deg]\n# 3 Y_WORLD y [deg]\n1 10.125 -0.5\n",
}
KINDS = [
    *TEXTS,
    *("fits", "votable", "ascii.ipac", "parquet", "hdf5", "xlsx"),
    *("stored.ecsv", "stored.csv", "stored.fits", "stored.votable"),
    *("ascii_fits_tnull.fits", "dsim_with_header.txt", "gaia_null.ecsv", "keck_starlist.txt"),
    *("latex.tex", "mrt_dashes.txt", "simbad.tsv", "space_in_name_empty_last_column.txt"),
]


@pytest.mark.parametrize("kind", KINDS)
def test_a_damaged_file_gives_a_catalogue_or_an_input_error(tmp_path, kind):
    content, rng, refused = sample(kind, tmp_path / "a"), random.Random(kind), 0
    for _ in range(30):
        try:
            catalog = Catalog.read(io.BytesIO(damaged(content, rng)))
        except InputError:
            refused += 1
        else:
            assert np.isfinite([catalog.coords.ra.deg, catalog.priority]).all()
    assert refused


def test_reading_on_threads_leaves_the_warning_filters_alone(tmp_path):
    paths = [saved(PLAIN, tmp_path / kind, kind) for kind in ("fits", "ascii.ecsv", "ascii.csv")]
    paths += [LISTS / "gaia_null.ecsv", LISTS / "dsim_with_header.txt"]
    expected = [Catalog.read(path) for path in paths]
    before, interval = list(warnings.filters), sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(4) as pool:
            found = list(pool.map(Catalog.read, paths * 8))
    finally:
        sys.setswitchinterval(interval)
    assert warnings.filters == before
    assert found == expected * 8
