"""The slits of a cut mask: how they grow, and why a target has none."""

import astropy.units as u
import numpy as np
import pytest

from astromask import DEIMOS, check_mask
from astromask.design.building.assembly import build
from astromask.design.building.by_hand import ByHand, Held, Opening
from astromask.design.options import check_options
from astromask.design.preparing.preparation import prepare
from astromask.mask.slits import slit_corners, slit_sides
from tests.cut_examples import ANGLE, CENTER, FLAT, laid_out, select


def sides(mask):
    pairs = np.transpose(slit_sides(mask, mask.slits, mask.targets)).round(2).tolist()
    return dict(zip(mask.slits["name"].tolist(), pairs, strict=True))


def test_neighbours_share_the_space_between_them_up_to_the_greatest_length():
    catalog = laid_out({"A": (0, 40), "B": (-50, 60.5), "C": (20, 221)})
    # A stops 1 arcsec short of a chip gap at y = 5.7, and C of one at 248.9. B takes what C leaves.
    assert sides(select(catalog, FLAT)) == {"A": [33.3, 10], "B": [10, 86.9], "C": [73.1, 26.9]}
    short = FLAT.replace(max_slit_length=30 * u.arcsec)
    assert sides(select(catalog, short)) == {"A": [20, 10], "B": [10, 20], "C": [15, 15]}
    least = sides(select(catalog, FLAT.replace(lengthen_slits=False)))
    assert least == {name: [5, 5] for name in "ABC"}


@pytest.mark.filterwarnings("ignore:The alignment stars are too few")
def test_a_slit_stops_at_a_box_and_short_of_a_bright_source():
    places = {"A": (0, 100), "star": (-80, 80), "bright": (0.3, 120), "faint": (0, 110)}
    catalog = laid_out(places, [1, 0, 0, 0], alignment=[0, 1, 0, 0], mag=[20, 17, 18, 25])
    mask = select(catalog, FLAT, alignment_stars=1, margin=0.5 * u.arcsec)
    assert sides(mask) == {"A": [17, 19]}


@pytest.mark.parametrize("seed", range(2))
def test_grown_slits_are_valid_and_none_could_be_longer(seed):
    rng = np.random.default_rng(seed)
    places = {f"T{k}": rng.uniform([-215, -500], [85, 500]) for k in range(60)}
    angles = 40 + rng.uniform(-45, 45, 60) + 180 * rng.integers(2, size=60)
    angles = np.where(rng.random(60) < 0.3, np.nan, angles) * u.deg
    lengths = tuple(rng.uniform(1, 8, (2, 60)) * u.arcsec)
    catalog = laid_out(places, slit_angle=angles, side_lengths=lengths)
    mask = select(catalog, DEIMOS.replace(max_slit_length=40 * u.arcsec))
    assert check_mask(mask) and mask.slits["length"].max() <= 40.000001 * u.arcsec
    # Those that stopped short had to.
    for index in np.flatnonzero(mask.slits["length"] < 39.9 * u.arcsec)[:2]:
        mask.slits["length"][index] += 0.01 * u.arcsec
        assert not check_mask(mask)
        mask.slits["length"][index] -= 0.01 * u.arcsec


def test_slits_on_blank_sky_fill_the_room_that_is_left():
    catalog = laid_out({"A": (0, 100), "sky_1": (1, 200)}, [1, 0])
    mask = select(catalog, DEIMOS.replace(min_slit_length=50 * u.arcsec), sky_slits=True)
    sky = mask.slits[mask.slits["row"] == -1]
    assert check_mask(mask) and f"{len(sky)} on blank sky" in str(mask)
    assert len(sky) == 15 and sky["name"][0] == "sky_2"
    assert list(sky["y"][sky["x"] != 0].value) == [pytest.approx(200, abs=27)]


def test_a_tilted_slit_has_its_sides_and_its_corners():
    lengths = 4 * u.arcsec, 8 * u.arcsec
    catalog = laid_out({"A": (0, 100)}, slit_angle=250 * u.deg, side_lengths=lengths)
    mask = select(catalog, DEIMOS.replace(lengthen_slits=False))
    assert sides(mask) == {"A": [4, 8]}
    assert mask.slits["position_angle"][0].value == pytest.approx(250, abs=0.01)
    x, y = slit_corners(mask, mask.slits)
    assert x[0] == pytest.approx([1.5, 2.5, -3.5, -4.5], abs=0.03)
    assert y[0] == pytest.approx([103.46, 103.46, 93.07, 93.07], abs=0.03)


def test_each_target_that_is_left_out_has_its_reason():
    expected = {
        "winner": ((0, 100), None),
        "lesser": ((-50, 108), "lost its place"),
        "far": ((200, 50), "outside the field"),
        "edge": ((79.5, 50), "off the plate"),
        "notch": ((-180, 50), "off the plate"),
        "gap": ((0, 8), "chip gap"),
        "steep": ((0, 200), "too tilted"),
        "thin": ((0, -100), "too narrow to cut"),
        "blue": ((-150, 300), "x limits"),
    }
    names = np.array(list(expected))
    catalog = laid_out(
        {name: place for name, (place, _) in expected.items()},
        1 + (names == "winner"),
        slit_angle=np.where(names == "steep", 100, np.nan) * u.deg,
        slit_width=np.where(names == "thin", 0.5, 1) * u.arcsec,
        wavelength_range=[np.where(names == "blue", end, np.nan) * u.AA for end in (6500, 7000)],
    )
    left_out = select(catalog, DEIMOS.replace(grism="1200G")).left_out
    reasons = {name: reason for name, (_, reason) in expected.items() if reason}
    assert dict(left_out.iterrows("name", "reason")) == reasons
    assert list(left_out["lost_to"]) == ["winner", *[""] * 7]


def test_what_was_settled_by_hand_stays():
    catalog = laid_out({"A": (0, 40), "B": (0, 80), "C": (0, 120), "gap": (0, 250)})
    options = check_options(catalog, FLAT, center=CENTER, position_angle=ANGLE)
    prepared, axes = prepare(catalog, FLAT, options), options.only_axes
    by_hand = ByHand(
        carried=Held({3: []}, {}),
        slits={0: Opening([], 1, 0.25, (5, 30)), 3: Opening([], 2, 0, (3, 4))},
        sky={name: Opening([], 1, 9, (5, 5), 0, y) for name, y in {"s": 140, "t": 125}.items()},
        fixed_length=[2],
    )
    mask = build(prepared, axes, prepared.placements_here(), np.inf, by_hand)
    kept = {"C": [5, 5], "s": [5, 5], "gap": [3, 4]}
    assert sides(mask) == {"A": [33.3, 32.25], "B": [7.25, 34.5], **kept}
    assert mask.slits["x"].value == pytest.approx([0.25, 0, 0, 9, 0], abs=1e-6)
    assert list(mask.slits["width"].value) == [1, 1, 1, 1, 2]
