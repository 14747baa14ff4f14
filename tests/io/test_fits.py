import dataclasses
import datetime
import json
import shutil
import subprocess
from decimal import Decimal
from pathlib import Path

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import Angle, EarthLocation, SkyCoord
from astropy.io import fits
from astropy.table import Column, MaskedColumn, QTable
from astropy.time import Time, TimeDelta
from astropy.units import cds, imperial
from astropy.utils.exceptions import AstropyUserWarning
from astropy.utils.masked import Masked
from astropy.wcs import WCS
from hypothesis import given, settings
from hypothesis import strategies as st

from astromask import EMIR, AstromaskWarning, InputError, Mask
from astromask.io import fits as mask_fits
from astromask.io.text import escaped, unescaped
from astromask.quantities import identical
from tests.io_examples import HOSTILE, example, hostile_mask, sky

DATA = Path(__file__).parents[1] / "data"
SIX = np.arange(6)
GAPS = SIX % 2 == 1
SPEED, SITE = SIX * u.mas / u.yr, EarthLocation(1 * u.km, 2 * u.km, 6400 * u.km)
COLUMNS = {
    "bytes": np.array([b"a ", b"\xff\0b", b"", b"\\", b"\n", b"z"]),
    "text": np.array(["", " ", "é ", "\\", "\n", "z"]),
    "empty text": np.full(6, ""),
    "int8": SIX.astype("i1") - 3,
    "big-endian": SIX.astype(">i4"),
    "uint64": SIX.astype("u8") + np.uint64(2**63),
    "float16": (SIX / 7).astype("f2"),
    "float32": (SIX / 7).astype("f4"),
    "longdouble": SIX / np.longdouble(7),
    "not finite": np.array([np.nan, np.inf, -np.inf, 0, 1, 5e-324]),
    "complex": SIX * 1j / 3,
    "masked int": MaskedColumn([999999, 1, -(2**63), 3, 4, 5], mask=GAPS),
    "masked uint8": MaskedColumn(SIX.astype("u1"), mask=GAPS),
    "masked float": MaskedColumn([np.nan, 1, 2, 3, 4, 5], mask=GAPS),
    "masked flag": MaskedColumn(SIX > 0, mask=GAPS),
    "masked text": MaskedColumn(["", "b", "c", "d", "e", "f"], mask=GAPS),
    "masked object": MaskedColumn(np.array([1, 2, "c", 4, 5, 6], object), mask=GAPS),
    "masked quantity": Masked(SIX * u.m, GAPS),
    "object": np.array([None, "é", datetime.date(2020, 1, 2), b"x", 10**30, {"a": [1]}], object),
    "cube": np.arange(36.0).reshape(6, 2, 3),
    "one wide": SIX.reshape(6, 1),
    "none wide": np.zeros((6, 0)),
    "masked pairs": MaskedColumn(np.c_[SIX, SIX], mask=np.c_[GAPS, ~GAPS]),
    "text pairs": np.array([["a", "bé "]] * 6),
    "datetime64": np.datetime64("2020-01-01") + SIX,
    "km/s": SIX / 3 * u.km / u.s,
    "percent": SIX * u.percent,
    "ratio": SIX * u.one,
    "AB": SIX * u.ABmag,
    "dex": u.Dex(SIX, u.dex(u.cm / u.s**2)),
    "feet": SIX * imperial.ft,
    "square feet": SIX * u.Unit(2.5 * imperial.ft**2 / (u.s * imperial.lb)),
    "cds": SIX * cds.mmHg,
    "angle": Angle(SIX, u.hourangle),
    "time": Time("2020-01-01", scale="tt") + SIX / 7 * u.day,
    "masked time": Time(Masked(SIX + 2.45e6, GAPS), format="jd"),
    "masked place": SkyCoord(SIX * u.deg, SIX * u.deg, Masked((SIX + 1) * u.pc, GAPS)),
    "record": np.array([(row, row / 7) for row in SIX], [("a", "i2"), ("b", "f8")]),
    "wait": TimeDelta(SIX / 7, format="jd"),
    "place": SkyCoord(SIX / 7, SIX / 3, unit="deg", frame="fk5", equinox="J1975"),
    "timedelta64": SIX.astype("m8[s]"),
    "ragged": np.array([np.arange(n) / 7 for n in SIX], object),
    "numbers": np.array([1j, np.int8(1), np.nan, (1, 2), {3}, 2 * u.m], object),
    "moving": SkyCoord(SIX * u.deg, SIX * u.deg, pm_ra_cosdec=SPEED, pm_dec=SPEED),
    "seen": SkyCoord(SIX, SIX, unit="deg", frame="altaz", obstime="J2000", location=SITE),
    "local time": Time(SIX + 2000.0, format="jyear", location=SITE),
    "site": EarthLocation(SIX * u.m, SIX * u.m, SIX * u.m),
    "site in feet": EarthLocation.from_geodetic(SIX, SIX, SIX * imperial.ft, ellipsoid="GRS80"),
    "offset": SkyCoord(SIX, SIX, unit="deg", frame=SkyCoord(1, 2, unit="deg").skyoffset_frame()),
    "nested record": np.ones(6, [("a", [("x", "f8"), ("y", "U2")]), ("name", "f4", 2)]),
    **dict.fromkeys(["km_s", "X", "a'b", "λ", "é", " ", "#", "9", "w" * 200, "w" * 201], SIX),
}
MASKS = {
    "plain": lambda: example(EMIR.replace(grism="K"), pa=1 / 3, center=(1 / 7, -1e-9))[0],
    "columns": lambda: example(extra=COLUMNS)[0],
    "empty tables": lambda: emptied(example(extra=COLUMNS)[0]),
    "names": lambda: hostile_mask("".join(HOSTILE)),
}


def emptied(mask):
    tables = {name: getattr(mask, name)[:0] for name in ("stars", "boxes", "left_out")}
    return dataclasses.replace(mask, bound=mask.score, notes=(), options={}, **tables)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "mask.fits"


@pytest.fixture(scope="module", params=MASKS)
def written(request, tmp_path_factory):
    mask, path = MASKS[request.param](), tmp_path_factory.mktemp("fits") / "mask.fits"
    mask.write(path)
    return mask, path


def test_a_mask_comes_back_equal(written):
    mask, path = written
    back = Mask.read(path)
    assert back == mask
    assert (back.center.ra, back.center.dec) == (mask.center.ra, mask.center.dec)
    for name, column in mask.targets.columns.items():
        assert getattr(back.targets[name], "dtype", None) == getattr(column, "dtype", None)


@pytest.mark.skipif(not shutil.which("fitsverify"), reason="fitsverify is not installed")
def test_fitsverify_has_no_warning(written):
    result = subprocess.run(["fitsverify", written[1]], capture_output=True, text=True)
    assert "0 warning(s) and 0 error(s)" in result.stdout, result.stderr


@given(st.text(st.characters()))
@settings(derandomize=True)
def test_any_text_survives_as_printable_ascii(text):
    stored = escaped(text)
    assert stored.isascii() and stored.isprintable()
    assert unescaped(stored.rstrip()) == text


@pytest.mark.parametrize(
    ("column", "warning", "first"),
    [
        (np.array([Decimal("1.5")] * 6), "saved as text", "1.5"),
        (Column(SIX + 1.0, unit=u.def_unit("plate", 3 * u.m)), "only by its name", "1.0 plate"),
    ],
)
def test_what_no_file_can_hold_is_kept_as_text_with_a_warning(path, column, warning, first):
    with pytest.warns(AstromaskWarning, match=f"'odd'.*{warning}"):
        example(EMIR, extra={"odd": column})[0].write(path)
    assert str(Mask.read(path).targets["odd"][0]) == first


def test_text_with_a_unit_comes_back(path):
    with pytest.warns(AstropyUserWarning, match="kept as a Column"):
        mask, _ = example(extra={"RAJ2000": Column(["01 02 03"] * 6, unit="h")})
    mask.write(path)
    assert Mask.read(path) == mask


def test_other_programs_see_units_blanks_bands_and_a_wcs(path):
    mask, _ = example(EMIR, extra={"count": COLUMNS["masked uint8"]})
    mask.write(path)
    slits, targets = (QTable.read(path, hdu=name) for name in ("SLITS", "TARGETS"))
    assert u.allclose(slits["length"], [7.235, 14.47, 21.705] * u.arcsec)
    assert targets["count"].tolist() == [0, None, 2]
    assert list(QTable.read(path, hdu="BANDS")["band"]) == list(range(2, 55))
    x, _ = WCS(fits.getheader(path)).world_to_pixel(sky(targets))
    assert x == pytest.approx([-60, 10, 55], abs=1e-6)


def test_the_same_mask_gives_the_same_bytes(path):
    example()[0].write(path)
    first = path.read_bytes()
    Mask.read(path).write(path, overwrite=True)
    assert path.read_bytes() == first


def test_a_file_of_version_1_is_still_read():
    mask = Mask.read(DATA / "mask_v1.fits")
    assert list(mask.targets["name"]) == ["γ ", "second", "first"]
    assert mask.targets["count"].tolist() == [2, None, 0]
    assert (mask.score, mask.instrument.name, len(mask.stars)) == (320 + 1 / 3, "MOSFIRE", 2)


def test_a_file_of_version_2_is_still_read():
    assert fits.getval(DATA / "mask_v2.fits", "MASKFMT") == 2
    mask = Mask.read(DATA / "mask_v2.fits")
    assert (mask.name, mask.score, mask.bound, mask.instrument.grism) == ("field", 8, 8, "K")
    assert list(mask.targets.iterrows("name", "tier", "redshift")) == [
        ("third", 2, 2.35),
        ("prime", 1, 2.3),
        ("first", 2, 2.25),
    ]
    assert list(mask.left_out.iterrows("name", "tier", "lost_to")) == [("filler", 2, "prime")]
    assert list(mask.guide_stars.iterrows("name", "mag")) == [("guide_a", 14), ("guide_b", 15)]
    assert sorted(mask.stars["name"]) == ["star_a", "star_b"]
    assert (mask.slits["name"][0], mask.slits["row"][0]) == ("sky_1", -1)
    assert np.count_nonzero(mask.bands["state"] == "sky") == 43
    assert mask.options["guide_star"] and mask.options["sky_slits"]
    assert (mask.instrument.guider.y, mask.instrument.telescope.name) == (403 * u.arcsec, "Keck I")


def test_a_newer_version_is_refused(path):
    example()[0].write(path)
    fits.setval(path, "MASKFMT", value=4)
    with pytest.raises(InputError, match=r"mask\.fits: .*version 4.*Upgrade"):
        Mask.read(path)


def test_foreign_files_are_refused(path):
    QTable({"ra": [1.0]}).write(path)
    with pytest.raises(InputError, match="not an astromask mask"):
        Mask.read(path)
    path.write_text("ra,dec\n")
    with pytest.raises(InputError, match="not a FITS file"):
        Mask.read(path)


def test_damage_never_gives_another_mask(path):
    mask, _ = example()
    mask.write(path)
    whole = path.read_bytes()
    cuts = [whole[:size] for size in [*range(2880, len(whole), 2880), 100, len(whole) - 1]]
    spots = np.random.default_rng(1).integers(len(whole), size=60)
    flips = [whole[:i] + bytes([whole[i] ^ 1]) + whole[i + 1 :] for i in spots]
    refused = []
    for content in cuts + flips:
        path.write_bytes(content)
        try:
            assert Mask.read(path) == mask
        except InputError:
            refused.append(content)
    assert refused[: len(cuts)] == cuts and len(refused) > len(cuts) + len(flips) / 2


def test_too_many_columns_is_a_clear_error(path):
    mask, _ = example(extra={f"c{number}": SIX for number in range(1000)})
    with pytest.raises(InputError, match="FITS allows 999"):
        mask.write(path)


def test_no_yaml_is_written(written):
    recipes = fits.getdata(written[1], "DESIGN")["columns"].tobytes()
    assert {"whole", "cells"}.isdisjoint(
        key for one in json.loads(recipes)["targets"] for key in one
    )


def test_every_kind_of_column_of_version_1_is_still_read():
    mask = Mask.read(DATA / "mask_v1_columns.fits")
    assert len(mask.targets.colnames) > 55
    for name, column in example(extra=COLUMNS)[0].targets.columns.items():
        if name in mask.targets.colnames and name in COLUMNS and name != "longdouble":
            assert identical(mask.targets[name], column), name


def test_a_table_that_mask_gains_is_stored_and_an_older_file_gets_its_default(path, monkeypatch):
    @dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
    class Later(Mask):
        more: QTable = dataclasses.field(default_factory=QTable)

    mask, _ = example()
    mask.write(path)
    monkeypatch.setattr(mask_fits, "Mask", Later)
    monkeypatch.setattr(mask_fits, "_TABLES", [*mask_fits._TABLES, "more"])
    for expected in Later(**vars(mask)), Later(**vars(mask), more=mask.stars):
        if expected.more.colnames:
            expected.write(path, overwrite=True)
        assert Mask.read(path) == expected
    Later(**vars(mask)).write(path, overwrite=True)
    assert Mask.read(path).more.colnames == []


EIGHT_BYTES = "buffer: !!binary UVVGQlFVRkJRVUU9"


@pytest.mark.parametrize(
    "recipe",
    [
        {"whole": f"!numpy.ndarray {{{EIGHT_BYTES}, dtype: object, shape: [1]}}"},
        {"whole": f"!numpy.ndarray {{{EIGHT_BYTES}, dtype: f8, shape: [3]}}"},
        {"whole": f"!numpy.ndarray {{{EIGHT_BYTES}, dtype: f8, shape: [1], strides: [4096]}}"},
        {"whole": "!numpy.ndarray {buffer: '', dtype: f8, shape: [3], strides: [1099511627776]}"},
        {"cells": f"[!numpy.void {{{EIGHT_BYTES}, dtype: [!!python/tuple [a, O]]}}]"},
        {"dtype": "O"},
        {
            "parts": {},
            "mixin": ["dict", [["tuple", ["c", ["dict", [["tuple", ["__class__", "X"]]]]]]]],
        },
        {"dtype": "(99999,999)f8"},
        {"dtype": "U500000000"},
        {"shape": [10**12]},
    ],
)
def test_a_column_that_lies_about_its_data_is_refused(path, recipe):
    with fits.open(DATA / "mask_v1.fits") as hdus:
        design = QTable.read(hdus["DESIGN"])
        recipes = json.loads(design["columns"][0])
        recipes["targets"][-1] |= recipe
        design.replace_column("columns", [json.dumps(recipes)])
        hdus["DESIGN"] = fits.table_to_hdu(design)
        hdus.writeto(path, checksum=True)
    with pytest.raises(InputError, match=r"damaged \((an array|a column)"):
        Mask.read(path)
