"""A position angle that is measured away from the mask's centre."""

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import SkyCoord

from astromask.catalog.frames import coords_of
from astromask.projection import NearPoleError, from_mask_frame, mask_axes, pointing_of


@pytest.mark.parametrize("axis", [(270, 0), (0, -420), (-100, 200)])
def test_the_angle_is_that_which_astropy_measures_at_the_axis(axis):
    rng = np.random.default_rng(1)
    for dec in -89.8, -30, 0, 45, 75, 89.8:
        pointing = rng.uniform(0, 2 * np.pi), np.radians(dec), rng.uniform(0, 2 * np.pi)
        axes = mask_axes(*pointing, axis)
        here, ahead = coords_of(from_mask_frame(axes, axis[0], axis[1] + np.array([0, 100])))
        assert here.position_angle(ahead).rad == pytest.approx(pointing[2], abs=2e-6)
        assert pointing_of(axes, axis) == pytest.approx(pointing, abs=1e-11)
        center = SkyCoord(*pointing[:2], unit="rad")
        assert center.separation(coords_of(axes[2])) < 1e-6 * u.arcsec


def test_near_a_pole_a_pointing_comes_back_or_is_refused():
    axis, dec, refused = (270, 0), np.radians(90 - 100 / 3600), 0
    for angle in np.radians(np.arange(5, 360, 10)):
        axes = mask_axes(1, dec, angle)
        try:
            assert mask_axes(*pointing_of(axes, axis), axis) == pytest.approx(axes, abs=1e-8)
        except NearPoleError:
            refused += 1
    assert 0 < refused < 36
    for angle in 0, 270:  # no axis lies due east of such a centre, nor further north
        with pytest.raises(NearPoleError, match="within 270 arcsec of a pole"):
            mask_axes(1, dec, np.radians(angle), axis)
