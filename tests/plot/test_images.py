"""The user's image: its chips, its averaging and its stretch."""

import numpy as np
import pytest
from astropy.io import fits
from astropy.wcs import WCS, Sip

from astromask import InputError
from astromask.plot.chips import Grid
from astromask.plot.images import DARKEST, read_image
from tests.io_examples import example

MASK = example()[0]


def chip_wcs(x, y, scale=1.0):
    """Return a WCS along the mask's axes, whose first pixel is at some x and y."""
    wcs = MASK.wcs
    wcs.wcs.cdelt = wcs.wcs.cdelt * scale
    wcs.wcs.crpix = 1 - np.array([x, y]) / scale
    return wcs


def seen(image, extent, size):
    return image.resampled(Grid.over(MASK.wcs, extent, size))


def noise(shape, sky=0):
    return np.random.default_rng(0).standard_normal(shape, "f4") + sky


@pytest.mark.parametrize("samples", [40, 600])
def test_a_star_of_a_turned_distorted_galactic_image_falls_at_its_place(samples):
    wcs, center = WCS(naxis=2), MASK.center.galactic
    wcs.wcs.ctype, wcs.wcs.crpix = ("GLON-TAN-SIP", "GLAT-TAN-SIP"), (100, 80)
    wcs.wcs.crval = center.l.deg, center.b.deg
    wcs.wcs.cd = np.array([[0.8, -0.6], [0.6, 0.8]]) / 3600
    wcs.sip = Sip(np.diag([0, 5e-4, 0]), np.zeros((3, 3)), None, None, (100, 80))
    rows, columns = np.indices((160, 200))
    pixels = np.exp(-((columns - 140) ** 2 + (rows - 30) ** 2) / 100).round(2)
    pixels[-1] = np.nan
    grid = Grid.over(MASK.wcs, (160, -140, -150, 150), (samples, samples))
    weights = np.nan_to_num(read_image((pixels + 1, wcs)).resampled(grid))
    place = np.average(grid.x, weights=weights.sum(0)), np.average(grid.y, weights=weights.sum(1))
    assert place == pytest.approx(
        np.array(MASK.wcs.world_to_pixel(wcs.pixel_to_world(140, 30))), abs=0.2
    )


def test_zooming_out_averages_the_noise_and_loses_no_source():
    pixels = noise((1100, 1100), sky=500)
    pixels[1050, 1070], pixels[5, 5] = 500 + 16**2, np.inf
    image = read_image((pixels, chip_wcs(0, 0, 0.25)))
    assert seen(image, (10, 20, 10, 20), (40, 40)).std() == pytest.approx(1, rel=0.1)
    wide = seen(image, np.tile([-0.125, 271.875], 2), (68, 68))
    assert wide.std() == pytest.approx(1 / 16, rel=0.1)
    assert wide[65, 66] == wide.max() == pytest.approx(1, abs=0.2)


def test_a_place_has_one_shade_in_every_view_and_noise_stays_pale():
    pixels = noise((200, 200))
    pixels[:30, :30] += 1000
    image = read_image((pixels, chip_wcs(0.5, 0.5)))
    with_star, without = (image.shades(seen(image, (x, x + 99, 0, 99), (99, 99))) for x in (0, 50))
    assert with_star[:, 50:] == pytest.approx(without[:, :49])
    assert with_star[0, 0] == pytest.approx(DARKEST, abs=0.01) and without.max() < 0.35
    blank = read_image((noise((200, 200)), chip_wcs(0, 0)))
    assert blank.shades(np.array(2.0)) < 0.25
    assert read_image(blank, 4).shades(np.array(2.0)) == blank.shades(np.array(8.0))
    for contrast in 0, np.nan, "high":
        with pytest.raises(InputError, match="image_contrast must be a number over 0"):
            read_image(blank, contrast)


@pytest.mark.parametrize("names", [("WHT", "SCI"), ("IMAGE", "VARIANCE")])
def test_every_chip_is_shown_on_one_sky_and_no_weights_are(names, tmp_path):
    hdus = [fits.PrimaryHDU()]
    for x, sky in (-59.5, 100), (10.5, 300):
        pixels = np.full((50, 50), sky, "f4")
        pixels[20, 20], pixels[30, 30] = sky + 7, np.nan
        for name in names:
            plane = pixels if name in ("SCI", "IMAGE") else noise((50, 50))
            hdus.append(fits.ImageHDU(plane, chip_wcs(x, 0.5).to_header(), name=name))
    fits.HDUList(hdus).writeto(tmp_path / "mosaic.fits")
    expected = np.full((50, 120), np.nan)
    expected[:, :50] = expected[:, 70:] = pixels - sky
    mosaic = read_image(tmp_path / "mosaic.fits")
    np.testing.assert_array_equal(seen(mosaic, (-60, 60, 0, 50), (120, 50)), expected)


def test_the_image_says_what_it_lacks():
    def shortfall(pixels, x, y):
        return read_image((pixels, chip_wcs(x, y))).shortfall(MASK)

    assert shortfall(np.ones((600, 600)), -300, -300) == ""
    assert shortfall(np.ones((2, 2)), 3, 170) == "The image lacks 3 of 3 targets."
    assert shortfall(np.ones((3, 3)), 599, -1).endswith(", 10.0 arcmin away.")
    assert "misses the field" in shortfall(np.full((600, 900), np.nan), -150, -300)
