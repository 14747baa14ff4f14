import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import SkyCoord

from astromask import EMIR, MOSFIRE
from astromask.mask.overlay import field_outline, mask_regions
from tests.io_examples import example, sky


def tagged(regions, kind):
    return [region for region in regions if region.meta["tag"][0] == kind]


@pytest.mark.parametrize("center", [(150, 60), (0, -0.01), (10, 90), (200, -90)])
def test_wcs_pixels_are_the_mask_frame(center):
    mask, _ = example(pa=165, center=center)
    x, y = mask.wcs.world_to_pixel(sky(mask.targets))
    assert x == pytest.approx([55, 10, -60], abs=1e-5)
    assert y == pytest.approx(mask.targets["y"].value, abs=1e-5)


def test_outline_of_a_rectangle_is_its_corners():
    x, y = field_outline(EMIR)
    assert list(x) == [-120, 120, 120, -120, -120]
    assert y == pytest.approx(np.array([1, 1, -1, -1, 1]) * 53 * 7.235 / 2)


@pytest.mark.parametrize("radius", [100, 190, 207, 300])
@pytest.mark.parametrize("targets_only", [False, True])
def test_outline_encloses_the_rectangle_within_the_circle(radius, targets_only):
    instrument = MOSFIRE.replace(field_radius=radius * u.arcsec, x_center=60 * u.arcsec)
    x, y = field_outline(instrument, targets_only=targets_only)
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
    }
    assert {kind: len(tagged(regions, kind)) for kind in counts} == counts
    assert {region.meta["tag"][1] for region in regions} == {"mask example"}
    assert not tagged(example(EMIR)[0].regions, "x range")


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
