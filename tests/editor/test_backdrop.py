"""The user's image lies under the sources, whatever its frame and orientation."""

import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.wcs import WCS

from astromask.catalog.frames import vectors_of
from astromask.editor.views.backdrop import NO_DATA, Plane, resampled


def test_a_star_of_a_turned_galactic_image_falls_at_its_place():
    wcs = WCS(naxis=2)
    wcs.wcs.ctype, wcs.wcs.crval, wcs.wcs.crpix = ("GLON-TAN", "GLAT-TAN"), (122, 22), (100, 80)
    wcs.wcs.cd = np.array([[0.8, -0.6], [0.6, 0.8]]) / 3600
    pixels = np.zeros((160, 200))
    pixels[27:34, 137:144], pixels[0] = 1, np.nan
    center, star = SkyCoord(122, 22, unit="deg", frame="galactic").icrs, wcs.pixel_to_world(140, 30)
    plane = Plane(center)
    shades = resampled((pixels, wcs), plane, (10, -5), 150)
    up, right = (np.argwhere(shades % NO_DATA).mean(axis=0) + 0.5) / len(shades) * 300 - 150
    east, north = center.spherical_offsets_to(star.icrs)
    assert (right + 10, up - 5) == pytest.approx((-east.arcsec, north.arcsec), abs=0.1)
    assert np.ravel(plane.of(vectors_of(star.icrs))) == pytest.approx([right + 10, up - 5], abs=0.1)
    assert np.all(resampled((pixels, wcs), plane, (5000, 0), 150) == NO_DATA)
