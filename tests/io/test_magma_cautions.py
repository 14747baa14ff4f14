"""What `check_mask` says that MAGMA will mind."""

import dataclasses

import astropy.units as u
import pytest

from astromask import MOSFIRE, check_mask, select_targets
from tests.io_examples import NAMES, example

NO_BARS = MOSFIRE.replace(bar_scale=None, bar_center=None, bar_travel=None, narrowest_slit=None)


def about(word, mask, catalog):
    report = check_mask(mask, catalog)
    assert report.problems == ()
    return [caution for caution in report.cautions if word in caution]


def designed(instrument, **changes):
    mask, catalog = example()
    catalog = catalog.replace(**changes)
    return select_targets(catalog, instrument, mask.center, 30 * u.deg, alignment_stars=2), catalog


def test_closed_rows_are_listed_with_their_cure():
    (caution,) = about("zero width", *designed(MOSFIRE.replace(lengthen_slits=False)))
    assert "1, 2, 3, 4, 5, 7, 8, 9 and 35 more" in caution
    assert "lengthen_slits=True" in caution
    assert not about("zero width", *designed(MOSFIRE))
    (caution,) = about("zero width", *designed(MOSFIRE.replace(dead_bands=[1])))
    assert "width: 1. " in caution
    assert "lengthen_slits" not in caution


def test_narrow_slits_are_named():
    widths = [0.19, 0.2, 0.1, 1, 1, 1] * u.arcsec
    (caution,) = about("narrower", *designed(MOSFIRE, slit_width=widths))
    assert "'third', 'first'. Give at least slit_width=0.2" in caution


@pytest.mark.parametrize(("dither_space", "count"), [(3.2, 0), (3.4, 1)])
def test_a_target_that_is_not_nodded_needs_the_dither_space(dither_space, count):
    # It lies 0.2 arcsec from the middle of a slit of 7.01.
    instrument = MOSFIRE.replace(dither_space=dither_space * u.arcsec, lengthen_slits=False)
    cautions = about("invalid", *designed(instrument))
    assert ["space: 'first'." in caution for caution in cautions] == [True] * count


@pytest.mark.parametrize(
    ("name", "count"), [("a_long2pos", 1), ("LONGSLIT-3x1", 1), ("OPEN", 1), ("open cluster", 0)]
)
def test_reserved_names_of_masks(name, count):
    mask, catalog = example()
    assert len(about("long slit", dataclasses.replace(mask, name=name), catalog)) == count


def test_the_reserved_name_of_a_source():
    assert about("empty row", *example(names=["none", *NAMES[1:]]))
    assert not about("empty row", *example())


@pytest.mark.parametrize(
    ("center", "count"),
    [((150 - 0.05 / 3600, 60), 1), ((150, -60 + 0.004 / 3600), 1), ((150, 60 - 0.006 / 3600), 0)],
)
def test_seconds_that_magma_would_round_to_60(center, count):
    assert len(about("60.00", *example(center=center))) == count


def test_an_instrument_without_bars_gets_none_of_these():
    mask, catalog = designed(NO_BARS.replace(lengthen_slits=False), slit_width=0.1 * u.arcsec)
    cautions = about("", dataclasses.replace(mask, name="OPEN"), catalog)
    assert not [text for text in cautions if any(w in text for w in ("MAGMA", "Keck", "narrow"))]
