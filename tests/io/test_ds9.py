"""Our DS9 files are those that the regions package would write."""

import dataclasses

import astropy.units as u
import pytest
from astropy.coordinates import Angle

from astromask import MaskSet
from astromask.io.ds9 import ds9_bytes
from tests.io_examples import example
from tests.mask.test_overlay import guided, with_sky_slit


def with_odd_sizes():
    mask = example()[0]
    slits = mask.slits.copy()
    slits["width"][0] = 0.2 * u.arcsec  # which is small enough for an exponent
    slits["position_angle"] = Angle(slits["position_angle"])
    return dataclasses.replace(mask, slits=slits, name="a {b}; \N{GREEK SMALL LETTER ALPHA}")


CASES = {
    "plain": lambda: example()[0],
    "equator": lambda: example(pa=0, center=(0, -0.01))[0],
    "pole": lambda: example(pa=165, center=(200, -90))[0],
    "guider": guided,
    "sky slit": lambda: with_sky_slit(example()[0]),
    "odd sizes": with_odd_sizes,
    "set of one": lambda: MaskSet(masks=(guided(),)),
    "set of two": lambda: MaskSet(masks=(example()[0], with_odd_sizes())),
}


@pytest.mark.parametrize("case", CASES)
def test_the_file_is_what_regions_would_write(case):
    masks = CASES[case]()
    assert ds9_bytes(masks).decode() == masks.regions.serialize(format="ds9", precision=10)
