"""A DSIMULATOR list is read whole, and says what it does not use."""

import astropy.units as u
import numpy as np
import pytest

from astromask import MOSFIRE, Catalog, select_targets

from .test_lists import LISTS, NAN, advice, check
from .test_meanings import column, dsim, read


def test_guide_stars_differ_from_alignment_stars():
    catalog = Catalog.read(LISTS / "dsim_guide.txt")
    check(catalog, guide=[1] + [0] * 11, alignment=[0] + [1] * 5 + [0] * 6, tier=[0] * 12)
    assert np.count_nonzero(catalog.priority) == 6
    text = dsim(-1, -2, -3, 5)
    for codes in text, column("pcode", -1, -2, -3, 5):
        check(read(codes), guide=[1, 0, 0, 0], alignment=[0, 1, 0, 0], priority=[0, 0, 0, 5])
    check(read(text, negative="alignment"), guide=[0] * 4, alignment=[1, 1, 1, 0])


def test_samples_are_tiers():
    text = dsim("-2 0 1", "5", "900 2 1", "7 3 0", "1 # faint")
    check(read(text), "strict tiers", tier=[0, 1, 2, 3, 1])
    check(read(text, columns={"tier": None}), tier=[0] * 5)
    check(read(dsim("5 0", "6 1")), "counts from 0", tier=[0, 0])


def test_selected_targets_are_required_only_on_request():
    text = dsim("-2 0 1", "5 1 1", "5 1 0", "5 # 1 1")
    check(read(text), "selected targets (1) compete", required=[0] * 4)
    check(read(text, columns={"required": "selected"}), required=[0, 1, 0, 0])


def test_angles_lengths_and_widths():
    text = dsim("5 1 0 -40 3.5 4.5 0.7", "5 1 0 INDEF 2 6", "5 1 0 60 # PA=9 1 2", "5")
    catalog = read(text)
    check(catalog, slit_angle=[-40, NAN, 60, NAN], slit_width=[0.7, NAN, NAN, NAN])
    check(catalog, side_lengths=[[4.5, 6, NAN, NAN], [3.5, 2, NAN, NAN]])  # len1 is above
    cures = [cure.value for note in catalog.notes for cure in advice(note)]
    plain = read(text, columns={role: None for cure in cures for role in cure if role != "rank"})
    check(plain, slit_angle=[NAN] * 4, slit_width=[NAN] * 4, side_lengths=[[NAN] * 4] * 2)
    check(read(text, slit_angle=7 * u.deg), slit_angle=[7] * 4)
    check(read(dsim("5 1 0", "5")), extra=["passband", "sample", "selected"])


@pytest.mark.parametrize(
    ("ending", "note", "angle", "above"),
    [
        ("30 4", "on one side only", 30, NAN),
        ("30 4 -1", "negative", 30, NAN),
        ("30 4 4 0", "not above 0", 30, 4),
        ("inf 4 4", "not finite", NAN, 4),
        ("6O 4 4", "end in a word", NAN, NAN),
        ("30 galaxy 4 4", "end in a word", 30, NAN),
        ("30 4 4 INDEF 7", "surplus column", 30, 4),
    ],
)
def test_what_cannot_describe_a_slit_is_noted_with_its_line(ending, note, angle, above):
    catalog = read(dsim("5 1 0 10 1 1", f"5 1 0 {ending}"))
    check(catalog, slit_angle=[10, angle], side_lengths=[[1, above]] * 2, slit_width=[NAN] * 2)
    assert any(note in text and "line 2" in text for text in catalog.notes)


@pytest.mark.parametrize(
    "line",
    [
        "m1 14:01:12.0 -00:30:00 2000.0 PA=-120.0 ##",
        "My mask 1   14:01:12.00000    -00:30:00.00000  2000.0 PA= -120.0 ##",
        "m1 14:01:12 -00:30:00 2000.0 PA=240 # PA= 240",
        "m1 14:01:12 -00:30:00 2000 pa = 240",
    ],
)
def test_the_first_line_is_offered_as_options(line):
    catalog = read(f"{line}\n{dsim(5, 6)}")
    (note,) = (note for note in catalog.notes if "Line 1 is a mask's centre" in note)
    center, angle = (cure.value for cure in advice(note))
    assert (len(catalog), angle) == (2, 240 * u.deg)
    assert (center.ra.deg, center.dec.deg) == pytest.approx((210.3, -0.5))


def test_a_list_that_is_read_by_its_header_says_how_to_read_it_whole():
    text = "# name ra dec equinox mag band pcode list sel pa\n" + dsim("5 1 0 30", "6 2 0 40")
    check(read(text), "format='dsim'", slit_angle=[NAN, NAN])
    check(read(text, format="dsim"), slit_angle=[30, 40], tier=[1, 2])


def test_a_slit_unit_ignores_the_angles_and_lengths():
    whole, plain = (read(dsim(*[ending] * 4)) for ending in ("5 1 0 121 30 30", "5 1 0"))
    options = {"center": plain.coords[1], "position_angle": 80 * u.deg, "alignment_stars": 0}
    one, other = (select_targets(catalog, MOSFIRE, **options) for catalog in (whole, plain))
    assert len(one.slits) > 1
    assert (one.slits == other.slits).all()
