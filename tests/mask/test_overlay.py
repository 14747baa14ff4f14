import dataclasses

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import SkyCoord

from astromask import EMIR, MOSFIRE
from astromask.instrument import layout_of
from astromask.mask.overlay import mask_regions
from tests.check.test_validity import build
from tests.io_examples import example, sky

# Worked out apart from the package, on the tangent plane, for the pointing of `guided`.
GUIDER_CORNERS = SkyCoord(
    ["02:10:01.19", "02:10:09.72", "02:10:16.88", "02:10:08.35"],
    ["-00:00:38.8", "-00:02:26.1", "-00:00:18.2", "+00:01:29.2"],
    unit=("hourangle", "deg"),
)


def guided():
    """Return a MOSFIRE mask with one target and three guide stars, two of them at one height."""
    center = SkyCoord("02h09m51.56s -00d05m34.60s")
    pointing, points = (center.ra.deg, center.dec.deg, 40), [(0, 4), (4, 403), (9, 405), (9, 440)]
    mask, _ = build(points, {0: [23]}, MOSFIRE, pointing=pointing)
    stars = build(points, {1: [0], 2: [0], 3: [0]}, MOSFIRE, pointing=pointing)[0].targets
    return dataclasses.replace(mask, guide_stars=stars[np.argsort(stars["row"])])


def with_sky_slit(mask):
    """Return a mask whose last slit has lost its target, and lies on blank sky."""
    slits = mask.slits.copy()
    targets = mask.targets[mask.targets["row"] != slits["row"][-1]]
    slits["name"], slits["row"][-1] = [*slits["name"][:-1], "sky_1"], -1
    return dataclasses.replace(mask, slits=slits, targets=targets)


def tagged(regions, kind):
    return [region for region in regions if region.meta["tag"][0] == kind]


@pytest.mark.parametrize("center", [(150, 60), (0, -0.01), (10, 90), (200, -90)])
def test_wcs_pixels_are_the_mask_frame(center):
    mask, _ = example(pa=165, center=center)
    x, y = mask.wcs.world_to_pixel(sky(mask.targets))
    assert x == pytest.approx([55, 10, -60], abs=1e-5)
    assert y == pytest.approx(mask.targets["y"].value, abs=1e-5)


def test_outline_of_a_rectangle_is_its_corners():
    x, y = layout_of(EMIR).field.boundary()
    assert list(x) == [-120, 120, 120, -120, -120]
    assert y == pytest.approx(np.array([1, 1, -1, -1, 1]) * 53 * 7.235 / 2)


@pytest.mark.parametrize("radius", [100, 190, 207, 300])
@pytest.mark.parametrize("targets_only", [False, True])
def test_outline_encloses_the_rectangle_within_the_circle(radius, targets_only):
    instrument = MOSFIRE.replace(field_radius=radius * u.arcsec, x_center=60 * u.arcsec)
    layout = layout_of(instrument)
    x, y = (layout.target_field if targets_only else layout.field).boundary()
    grid, step = np.linspace(
        *((-30, 150) if targets_only else (-183.494, 183.494)), retstep=True, num=9999
    )
    heights = np.minimum(np.sqrt(np.maximum(radius**2 - grid**2, 0)), 183.494)
    assert np.trapezoid(y, x) == pytest.approx(2 * heights.sum() * step, rel=1e-3)


def test_regions_are_tagged_by_kind_and_mask():
    regions = example()[0].regions
    counts = {
        "field": 1,
        "x range": 1,
        "slit": 3,
        "target": 3,
        "off-source": 4,
        "box": 2,
        "star": 2,
        "guider": 1,
        "label": 5,
    }
    assert {kind: len(tagged(regions, kind)) for kind in counts} == counts
    assert {region.meta["tag"][1] for region in regions} == {"mask example"}
    assert not tagged(example(EMIR)[0].regions, "x range")


def test_the_guider_has_its_corners_and_its_stars():
    mask = guided()
    (guider,) = tagged(mask.regions, "guider")
    assert guider.vertices.separation(GUIDER_CORNERS).arcsec.max() < 0.1
    stars = tagged(mask.regions, "guide star")
    assert [star.meta["text"] for star in stars] == ["t1", "t2", "t3"]
    assert all(guider.contains(star.center, mask.wcs) for star in stars)
    assert [label.text.strip() for label in tagged(mask.regions, "label")] == ["t0", "t1", "t3"]
    assert not tagged(example(EMIR)[0].regions, "guider")


def test_a_sky_slit_has_its_own_tag_colour_and_label():
    regions = with_sky_slit(example()[0]).regions
    (blank,), slits = tagged(regions, "sky slit"), tagged(regions, "slit")
    assert len(slits) == len(tagged(regions, "target")) == 2
    assert blank.visual["color"] != slits[0].visual["color"]
    assert "sky_1" in [label.text.strip() for label in tagged(regions, "label")]


@pytest.mark.parametrize("pa", [0, 40, 90, 135, 270, 300])
@pytest.mark.parametrize("star_x", [10, 30])
def test_labels_run_across_the_slit_and_away_from_each_other(pa, star_x):
    points = [(10, 4), (star_x, 4)]
    mask, _ = build(points, {0: [23]}, MOSFIRE, stars={1: [23]}, pointing=(150, 0, pa))
    assert [circle.meta["text"] for circle in tagged(mask.regions, "target")] == ["t0"]
    for label, (x, y), side in zip(tagged(mask.regions, "label"), points, (-1, 1), strict=True):
        assert abs(label.visual["rotation"]) <= 90
        # Text at angle 0 runs west. Padding in front pushes the letters forwards.
        heading = label.visual["rotation"] + (270 if label.text.startswith(" ") else 90)
        letters = label.center.directional_offset_by(heading * u.deg, 10 * u.arcsec)
        assert mask.wcs.world_to_pixel(letters) == pytest.approx((x + 11.5 * side, y), abs=0.01)


def test_slits_contain_their_own_targets_only():
    mask, _ = example(pa=345)
    inside = [slit.contains(sky(mask.targets), mask.wcs) for slit in tagged(mask.regions, "slit")]
    assert np.array_equal(inside, np.eye(3))


def test_off_source_points_lie_a_nod_along_the_slit():
    mask, _ = example(pa=30)
    points = SkyCoord([region.center for region in tagged(mask.regions, "off-source")])
    targets = sky(mask.targets[[0, 0, 1, 1]])
    assert targets.separation(points).arcsec == pytest.approx(2.5, abs=1e-4)
    assert targets.position_angle(points).deg == pytest.approx([214, 34] * 2, abs=0.1)


def test_one_colour_for_a_whole_mask():
    mask, _ = example()
    assert len({region.visual["color"] for region in mask.regions}) > 1
    assert {region.visual["color"] for region in mask_regions(mask, "cyan")} == {"cyan"}
