"""Several grisms at once, the lines that they must record, and a grism's smile."""

import dataclasses

import astropy.units as u
import pytest

from astromask import DEIMOS, EMIR, InputError, Instrument
from tests.random_designs import GRISM


def test_a_smile_shifts_the_coverage_and_is_stored(tmp_path):
    bent = dataclasses.replace(GRISM, smile=0.006 / u.arcmin)
    blue, red = bent.coverage(5 * u.arcsec, [0, -100] * u.arcsec)
    assert blue.value == pytest.approx([15100, 15120]) and red[1].value == pytest.approx(17120)
    plate = DEIMOS.replace(grisms=[bent], grism=bent.name)
    plate.write(tmp_path / "plate.toml")
    assert Instrument.read(tmp_path / "plate.toml") == plate
    with pytest.raises(InputError, match="only a cut mask"):
        EMIR.replace(grisms=[bent])
    with pytest.raises(InputError, match="smile must be one plain number"):
        dataclasses.replace(GRISM, smile=[1, 2])
