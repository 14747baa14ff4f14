"""The axes of DEIMOS, and of the manual's instrument files, against the observatories' own."""

import re
from pathlib import Path

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import FK5, SkyCoord
from astropy.io import fits
from astropy.table import Table
from astropy.time import Time

from astromask import DEIMOS, PlateInstrument
from astromask.catalog.frames import vectors_of
from astromask.instrument import layout_of
from astromask.projection import carried_to, from_mask_frame, mask_axes, to_mask_frame

DOCS = Path(__file__).parents[2] / "docs"


def axes_at(plate, center, angle):
    center = center.icrs
    return mask_axes(center.ra.rad, center.dec.rad, np.radians(angle), layout_of(plate).axis)


def test_deimos_puts_a_source_where_smdt_does():
    center, source = SkyCoord(
        ["07:38:09.20 +38:51:12.0", "07:38:25.416 +38:56:28.32"], unit=(u.hourangle, u.deg)
    )
    x, y = to_mask_frame(axes_at(DEIMOS, center, 50), vectors_of(source))
    assert (y, 270 - x) == pytest.approx((348.32, 390.50), abs=0.15)  # smdt adds refraction


def test_our_plane_differs_little_from_that_about_the_axis():
    axes = axes_at(DEIMOS, SkyCoord(30, 60, unit="deg"), 50)
    x, y = layout_of(DEIMOS).field.boundary()
    about_axis = to_mask_frame(carried_to(axes, (270, 0)), from_mask_frame(axes, x, y))
    assert np.hypot(about_axis[0] + 270 - x, about_axis[1] - y).max() < 0.002


@pytest.mark.parametrize("name", ["lris", "gmos_south"])
def test_the_manual_marks_its_files_as_not_verified(name):
    assert "NOT VERIFIED" in (DOCS / f"{name}.toml").read_text()
    assert isinstance(PlateInstrument.read(DOCS / f"{name}.toml"), PlateInstrument)


def test_lris_agrees_with_a_real_mask_of_autoslit(data):
    lris = PlateInstrument.read(DOCS / "lris.toml")
    # Each opening is a closed line in mm, the first of which is the guide star's round hole.
    blocks = re.findall(r"newrow\n((?:[ \d.-]+\n)+)", (data / "cut/lris_howk.file3").read_text())
    milled = np.array([np.loadtxt(one.splitlines())[:4, :2].mean(axis=0) for one in blocks[1:]])
    corners = Table.read(data / "cut/lris_howk_sky.csv")
    middles = SkyCoord(corners["RA_Center"][4::4], corners["Dec_Center"][4::4], unit="deg")
    # AUTOSLIT's centre and angle are for the equinox of the date.
    of_date = FK5(equinox=Time(2010.78, format="jyear"))
    center = SkyCoord("2h23m12.030s", "42d22m33.731s", frame=of_date)
    middles = middles.transform_to(of_date)
    axes = mask_axes(center.ra.rad, center.dec.rad, np.radians(21.5), layout_of(lris).axis)
    x, y = to_mask_frame(axes, vectors_of(middles))
    ours = np.column_stack([177.5 - 0.7238 * y, 135.3 + 0.7284 * x])
    misses = np.linalg.norm(ours[:, None] - milled, axis=2)
    assert sorted(misses.argmin(axis=1)) == list(range(22))
    assert misses.min(axis=1).max() < 0.5
    assert layout_of(lris).field.contains(x, y).all()


@pytest.mark.filterwarnings("ignore::astropy.io.fits.verify.VerifyWarning")
def test_gmos_agrees_with_a_real_table_of_gmmps(data):
    gmos = PlateInstrument.read(DOCS / "gmos_south.toml")
    objects, header = fits.getdata(data / "cut/gmos_ngc7796_OT.fits", header=True)
    slits, design = fits.getdata(data / "cut/gmos_ngc7796_ODF.fits", header=True)
    center = SkyCoord(header["RA_IMAG"], header["DEC_IMAG"], unit=(u.hourangle, u.deg))
    sources = SkyCoord(objects["RA"], objects["DEC"], unit=(u.hourangle, u.deg))
    x, y = to_mask_frame(axes_at(gmos, center, design["MASK_PA"]), vectors_of(sources))
    # Both of the detector's axes run against ours.
    on_detector = 0.1602 * np.array([1563.75 - objects["x_ccd"], 1043.44 - objects["y_ccd"]])
    assert np.hypot(*(on_detector - [x, y])).max() < 1
    is_cut = np.isin(objects["ID"], slits["ID"])
    assert is_cut.sum() == 40
    for barrier in layout_of(gmos).barriers:
        assert (barrier @ [x[is_cut], y[is_cut], -np.ones(40)]).max(axis=0).min() > 0
