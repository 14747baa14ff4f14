"""A cut mask as data: its checks, its layout, and DEIMOS against Keck's figures."""

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import SkyCoord

from astromask import DEIMOS, Catalog, InputError, PlateInstrument
from astromask.instrument import layout_of
from astromask.mask.tables import least_slit

SQUARE = [(-50, -50), (50, -50), (50, 50), (-50, 50)] * u.arcsec


def clearance(barriers, x, y):
    points = np.array([x, y, -np.ones_like(x)])
    return np.min([(barrier @ points).max(axis=0) for barrier in barriers], axis=0)


@pytest.mark.parametrize("order", [1, -1])
def test_barriers_keep_the_margin_whichever_way_the_corners_go(order):
    plate = PlateInstrument(
        outline=SQUARE[::order],
        min_slit_length=5 * u.arcsec,
        chip_gaps=[(10, 14)] * u.arcsec,
        obstructions=[[(40, -30), (60, -30), (60, -20), (40, -20)][::order] * u.arcsec],
        edge_margin=1 * u.arcsec,
    )
    layout = layout_of(plate)
    x, y = np.transpose([(0, 47), (0, 12), (0, 7), (37, -25), (45, -25), (-52, 0)])
    assert clearance(layout.barriers, x, y) == pytest.approx([2, -3, 2, 2, -6, -3])
    assert clearance(layout.mill_barriers, x, y) == pytest.approx([3, 38, 43, 13, 5, -2])
    assert layout.field.contains(x, y).tolist() == [True] * 5 + [False]
    assert [part.x_range for part in layout.blocked] == [(-50, 50), (40, 50)]


def test_deimos_stays_inside_the_limits_of_dsimulator_and_of_the_mill():
    x, y = np.random.default_rng(0).uniform((-230, -520), (100, 520), (200_000, 2)).T
    along, across = y, 270 - x  # Keck's x and y
    layout = layout_of(DEIMOS.replace(edge_margin=0 * u.arcsec))
    in_corner = (np.hypot(along, across) <= 600) & (along <= 833 - 0.98273 * across)
    millable = in_corner & (abs(along) <= 502) & (across >= 186.8) & (across <= 479.6)
    accepted = in_corner & (abs(along) <= 498) & (across >= 187.3) & (across <= 479.1)
    accepted &= np.hypot(along, across - 700) > 302
    accepted &= (abs(along) > 5.2) & (abs(abs(along) - 254.4) > 5.2)
    for barriers, theirs in (layout.barriers, accepted), (layout.mill_barriers, millable):
        ours = clearance(barriers, x, y) >= 0
        assert theirs[ours].all()
        assert ours.sum() > 0.96 * theirs.sum()


def test_the_curvature_of_deimos_is_that_of_smdt():
    shifts = {
        187: [0.89, 0.60, 0.32, 0.04, -0.24],
        333: [-0.79, -0.52, -0.24, 0.04, 0.31],
        479: [-3.08, -1.93, -0.78, 0.36, 1.50],
    }
    for across, expected in shifts.items():
        stretch, shift = layout_of(DEIMOS).curvature @ (270.0 - across) ** np.arange(3)
        along = np.array([-498, -250, 0, 250, 498])
        assert stretch * along + shift == pytest.approx(expected, abs=0.01)


def test_the_mill_limits_the_tilt_of_narrow_slits():
    tilts = np.degrees(layout_of(DEIMOS).steepest_tilt(np.array([0.5, 0.7, 1.0, 2.0])))
    assert tilts == pytest.approx([-np.inf, 25.84, 50, 50], abs=0.01)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"outline": SQUARE[[0, 2, 1, 3]]}, "convex polygon, in order"),
        ({"outline": SQUARE[[0, 1, 2, 3, 0]]}, "each given once"),
        ({"outline": SQUARE[:2]}, "three or more"),
        ({"outline": SQUARE.value}, "outline needs a unit"),
        ({"outline": SQUARE[0]}, "list of pairs"),
        ({"outline": SQUARE.value * u.deg}, "Check its units"),
        ({"outline": SQUARE - 60 * u.arcsec}, "hold the mask's centre"),
        ({"outline": SQUARE * 4}, "beyond mill_outline"),
        ({"outline": SQUARE}, "alignment_end is beyond"),
        ({"obstructions": [SQUARE, SQUARE[:2]]}, "obstructions number 2 must"),
        ({"obstructions": SQUARE}, "obstructions number 1 must"),
        ({"chip_gaps": [(5, -5)] * u.arcsec}, "least y, and then"),
        ({"chip_gaps": [-5, 5] * u.arcsec}, "list of pairs"),
        ({"axis": 270 * u.arcsec}, "one pair"),
        ({"curvature": [0] * 6}, r"\[\[a0"),
        ({"curvature": [[0, 0.01, 0], [0, 0, 0]]}, "x and y in arcsec"),
        ({"edge_margin": 3 * u.arcmin}, "would fill"),
        ({"min_slit_length": 2 * u.arcmin}, "exceeds max_slit_length"),
        ({"min_slit_length": 1 * u.deg, "max_slit_length": None}, "longer than the mask"),
        ({"min_slit_length": 1 * u.mas, "slit_gap": 0 * u.mas}, "5,000 slits"),
        ({"slit_width": 0.6 * u.arcsec}, "at least 0.63"),
        ({"slit_width": 0.7 * u.arcsec, "slit_tilt": -30 * u.deg}, "at most 25.8 deg"),
        ({"max_tilt": 90 * u.deg}, "at most 80"),
        ({"dead_bands": [3]}, "DEIMOS has no 'dead_bands'"),
    ],
)
def test_an_impossible_plate_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        DEIMOS.replace(**changes)


def test_plates_compare_by_value():
    assert (
        len({DEIMOS, DEIMOS.replace(), DEIMOS.replace(obstructions=DEIMOS.obstructions[1:])}) == 2
    )


def test_the_least_slit_holds_the_target_and_its_nod():
    below, above = [[np.nan, np.nan, 4, 1, 8], [np.nan, np.nan, np.nan, 5, 1]] * u.arcsec
    catalog = Catalog(
        SkyCoord(np.arange(5), np.zeros(5), unit="deg"),
        length=[np.nan, 14, 14, 14, 0] * u.arcsec,
        side_lengths=(below, above),
        nod=[False] * 4 + [True],
    )
    found = least_slit(catalog, DEIMOS.replace(throw=3 * u.arcsec))
    assert np.transpose(found).tolist() == [[5, 5], [7, 7], [4, 7], [3, 7], [8, 4]]
