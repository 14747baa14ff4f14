"""The library as a guest in someone's program: bad input, silence, Ctrl-C and imports."""

import re
import subprocess
import sys
from pathlib import Path

import astropy.units as u
import numpy as np
import pandas as pd
import pytest
from astropy.coordinates import SkyCoord

import astromask
from astromask import (
    EMIR,
    Catalog,
    DesignInterrupted,
    InputError,
    NoMaskError,
    check_mask,
    design_mask,
    example_catalog,
    select_targets,
)

from .placing import CENTER, at, placed

PAIR = at([0, 50], [0, 21])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"coords": PAIR[:0]}, "empty"),
        ({"coords": [(1, 2)]}, "must be a SkyCoord"),
        ({"coords": SkyCoord([1, np.nan], [2, 3], unit="deg")}, "coords, row 1.*NaN"),
        ({"priority": [1, np.nan]}, "priority, row 1.*nan is not a priority"),
        ({"priority": [np.inf, 1]}, "priority, row 0.*inf is not a priority"),
        ({"priority": [1, -2]}, "priority, row 1.*-2 is negative"),
        ({"priority": [1, 2, 3]}, "priority has 3 values, but there are 2 positions"),
        ({"priority": ["high", "low"]}, "priority must be numbers"),
        ({"priority": [1, 2], "rank": [1, 2]}, "not both"),
        ({"rank": [1, -1]}, "rank, row 1"),
        ({"name": ["one"]}, "name has 1 values"),
        ({"nod": [1, 2]}, "nod, row 1.*not a flag"),
        ({"x_limits": (-60, 60)}, "x_limits needs a unit"),
        ({"x_limits": (10, -10) * u.arcsec}, "minimum exceeds the maximum"),
        ({"x_limits": [(-90, -50), (0, 90)] * u.arcsec}, "can be read either way"),
        ({"mag": [1, 2] * u.mJy}, "mag is in mJy"),
        ({"coords": SkyCoord(1, 2, unit="deg", frame="altaz")}, "cannot be converted"),
        ({"slit_width": 1}, "slit_width needs a unit"),
        ({"slit_width": 1 * u.m}, "slit_width needs a unit"),
        ({"slit_width": [1, 0] * u.arcsec}, "slit_width, row 1"),
        ({"length": -1 * u.arcsec}, "length, row 0"),
        ({"wavelength_range": (2 * u.um, None)}, "one end is missing"),
        ({"priority": [1, 0], "required": True}, "required, row 1"),
        ({"visits": 1.5}, "visits, row 0"),
        ({"neighbors": SkyCoord([np.nan], [1], unit="deg")}, "neighbors, row 0"),
        ({"epoch": "soon"}, "epoch must be a date"),
        ({"extra": {"z": [1]}}, "extra has 1 rows"),
    ],
)
def test_bad_catalogue(arguments, message):
    with pytest.raises(InputError, match=message):
        Catalog(**{"coords": PAIR} | arguments)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"throw": 4}, "throw needs a unit"),
        ({"throw": -1 * u.arcsec}, "throw must be at least 0"),
        ({"throw": np.nan * u.arcsec}, "throw must be one finite value"),
        ({"lower_zone": 6.235 * u.arcsec}, "would fill the band"),
        ({"n_bands": 0}, "n_bands must be from 1 to 500"),
        ({"n_bands": 2.5}, "n_bands must be a whole number"),
        ({"band_height": 7 * u.deg}, "over 3600 arcsec across"),
        ({"field_width": 100 * u.arcsec}, "reaches past field_width"),
        ({"dead_bands": [1]}, "numbered 2 to 54"),
        ({"grism": "L"}, "It has: J, H, K, YJ, HK"),
        ({"lengthen_slits": "no"}, "must be true or false"),
        ({"trow": 4 * u.arcsec}, "has no 'trow'"),
    ],
)
def test_bad_instrument(changes, message):
    with pytest.raises(InputError, match=message):
        EMIR.replace(**changes)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"position_angle": 30}, "position_angle needs a unit"),
        ({"position_angle": [0, 90]}, "position_angle needs a unit"),
        ({"position_angle": []}, "empty list"),
        ({"position_angle": np.nan * u.deg}, "position_angle holds nan"),
        ({"center": (150, 40)}, "center must be a SkyCoord"),
        ({"center": PAIR}, "center must be one position"),
        ({"search_radius": 1 * u.arcmin}, "needs a center"),
        ({"margin": 0.1}, "margin needs a unit"),
        ({"tolerance": 0 * u.arcsec}, "tolerance must be at least"),
        ({"method": "magic"}, "method must be one of"),
        ({"method": "cbc"}, "one angle at a time"),
        ({"time_limit": -1}, "time_limit must be at least 0"),
        ({"threads": 0}, "threads must be at least 1"),
        ({"obstime": "tonight"}, "obstime must be a date"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        design_mask(Catalog(PAIR), EMIR, **options)


def test_no_observable_target_says_which_rule_removed_how_many():
    limits = ([-9, -9, -9, 130] * u.arcsec, None)
    catalog = placed([0, 1, 50, 90], [0, 0, 0, 0], [1, 1, 0, 1], x_limits=limits)
    with pytest.raises(NoMaskError, match=r"2 crowded.*1 given x limits.*1 only neighbours"):
        design_mask(catalog, EMIR)
    with pytest.raises(NoMaskError, match="2 out of reach of the allowed centres"):
        design_mask(Catalog(PAIR), EMIR, center=at(5000, 0))
    blocked = placed([0, 0], [0, 5], [1, 0])
    with pytest.raises(NoMaskError, match="1 sky position blocked"):
        select_targets(blocked, EMIR, CENTER, 0 * u.deg)
    with pytest.raises(NoMaskError, match="sky position blocked"):
        design_mask(blocked, EMIR, position_angle=0 * u.deg)


def test_ranks_and_blanks_become_priorities():
    coords, blank = at([0, 9, 30], [0, 0, 0]), [False, False, True]
    assert list(Catalog(coords, rank=np.ma.array([1, 4, 9], mask=blank)).priority) == [4, 1, 0]
    assert list(Catalog(coords, np.ma.array([1, 4, 9], mask=blank)).priority) == [1, 4, 0]


def test_presets_and_catalogues_cannot_be_changed_in_place():
    with pytest.raises(ValueError, match="read-only"):
        EMIR.throw *= 2
    with pytest.raises(ValueError, match="read-only"):
        Catalog(PAIR).priority[0] = -1
    with pytest.raises(AttributeError, match=r"replace\(nod="):
        Catalog(PAIR).nod = False
    assert EMIR.replace(throw="4000 mas") == EMIR != EMIR.replace(throw=5 * u.arcsec)


def test_the_library_is_silent_unless_asked_for_progress(capfd):
    design_mask(example_catalog(), EMIR)
    assert capfd.readouterr() == ("", "")
    design_mask(example_catalog(), EMIR, progress=True)
    out, err = capfd.readouterr()
    assert out == ""
    assert "%|" in err


@pytest.mark.filterwarnings("ignore:.*too bunched")  # as a first mask's stars may be
@pytest.mark.usefixtures("ctrl_c_after_the_first_mask")
def test_ctrl_c_is_a_keyboard_interrupt_that_carries_the_best_mask():
    catalog = example_catalog()
    with pytest.raises(KeyboardInterrupt) as caught:
        design_mask(catalog, EMIR)
    assert isinstance(caught.value, DesignInterrupted)
    assert check_mask(caught.value.result, catalog)
    assert not caught.value.result.optimal


def test_importing_loads_no_heavy_library():
    code = "import sys, astromask; print({'numba', 'mip', 'matplotlib'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_a_wrong_mask_is_never_returned(monkeypatch):
    monkeypatch.setattr(
        "astromask.design.options.DesignOptions.in_degrees", lambda *_: (150.0, 40.1, 0.0)
    )
    with pytest.raises(RuntimeError, match="bug in astromask"):
        design_mask(Catalog(PAIR), EMIR)


def test_pandas_columns_keep_their_ids_and_their_blanks():
    ids = pd.Series([4295806720000000001, None], dtype="Int64")
    catalog = Catalog(PAIR, pd.Series([2, None], dtype="Int64"), name=ids, epoch=2016.0)
    assert list(catalog.name) == ["4295806720000000001", "1"]
    assert list(catalog.priority) == [2, 0]


def test_limits_keep_their_rows_through_replace():
    catalog = Catalog(PAIR, x_limits=([-90, 0] * u.arcsec, [-50, 90] * u.arcsec))
    assert catalog.replace(nod=False).x_limits[:, 0].value.tolist() == [-90, -50]
    each = Catalog(at([0, 9, 30], [0, 0, 0]), x_limits=[(-90, -50), (0, 90), (1, 2)] * u.arcsec)
    assert each.x_limits[:, 0].value.tolist() == [-90, -50]


def test_every_public_name_is_on_the_page_of_the_api():
    page = (Path(__file__).parents[1] / "docs" / "api.rst").read_text()
    documented = re.findall(r"(?m)^\.\. (?:auto\w+|data):: (\w+)", page)
    assert set(astromask.__all__) <= set(documented)
