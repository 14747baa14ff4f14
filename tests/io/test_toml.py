from pathlib import Path

import astropy.units as u
import pytest

from astromask import DEIMOS, EMIR, MOSFIRE, Grism, Guider, InputError, Instrument, Telescope

GRISM = 'preset = "emir"\n[[grisms]]\nname = "R"\nblue = [1, 1, 0]\n'


@pytest.fixture
def path(tmp_path):
    return tmp_path / "my.toml"


@pytest.mark.parametrize(
    "instrument",
    [
        EMIR,
        MOSFIRE,
        MOSFIRE.replace(slit_isolation=5 * u.arcsec),
        DEIMOS,
        DEIMOS.replace(chip_gaps=[], obstructions=[], mill_outline=None, max_slit_length=None),
        EMIR.replace(name='a"\\\n\x7f é \U0001f52d', grism="HK", dead_bands=[9, 7]),
        MOSFIRE.replace(throw=u.rad / 54321, x_center=-1e-20 * u.deg, neighbor_mag_limit=23.1),
    ],
)
def test_an_instrument_comes_back_equal(path, instrument):
    instrument.write(path)
    assert Instrument.read(path) == instrument


def test_people_can_read_the_file(path):
    EMIR.write(path)
    assert {'throw = "4 arcsec"', "format_version = 2"} < set(path.read_text().splitlines())


def test_only_an_instrument_that_needs_it_is_written_in_version_3(path):
    for instrument in EMIR.replace(slit_isolation=5 * u.arcsec), DEIMOS:
        instrument.write(path, overwrite=True)
        assert "format_version = 3" in path.read_text()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_changes_to_a_preset(path, encoding):
    text = 'preset = "MOSFIRE"\r\nwidth = "2 arcmin"\r\nfield_radius = false\r\nname = "é"'
    path.write_bytes(text.encode(encoding))
    assert Instrument.read(path) == MOSFIRE.replace(width=2 * u.arcmin, field_radius=None, name="é")


def test_a_file_of_version_1_is_still_read():
    assert Instrument.read(Path(__file__).parents[1] / "data" / "instrument_v1.toml") == Instrument(
        n_bands=10,
        band_height=7.5 * u.arcsec,
        width=2 * u.arcmin,
        grisms=[Grism(name="R", blue=(5000, -2, 0), red=(7000, -2, 0))],
    )


def test_a_file_of_version_2_is_still_read():
    x, y, width, height, margin = [5, 200, 60, 40, 2] * u.arcsec
    assert Instrument.read(Path(__file__).parents[1] / "data" / "instrument_v2.toml") == Instrument(
        n_bands=10,
        band_height=7.5 * u.arcsec,
        width=2 * u.arcmin,
        guider=Guider(x=x, y=y, width=width, height=height, margin=margin),
        telescope=Telescope(
            name="South",
            longitude=-70.5 * u.deg,
            latitude=-24.5 * u.deg,
            height=2600 * u.m,
            timezone="America/Santiago",
            lowest_altitude=20 * u.deg,
            rotator_offset=0 * u.deg,
            bad_rotator_angles=[0, 180] * u.deg,
            bad_rotator_margin=5 * u.deg,
        ),
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "n_bands, band_height, width.*preset"),
        ("format_version = 4\nnew = 1", "version 4.*Upgrade"),
        ('format_version = "1"', "whole number"),
        ('preset = "osiris"', "emir, mosfire"),
        ("preset = 3", "emir, mosfire"),
        ('preset = "emir"\nthrwo = "4 arcsec"', "'thrwo'. Did you mean throw"),
        ('[instrument]\npreset = "emir"', "no key 'instrument'"),
        ('preset = "emir"\nthrow = 4', 'throw must be .* "4.5 arcsec"'),
        ('preset = "emir"\nthrow = "4"', "throw must be"),
        ('preset = "emir"\nthrow = "4,5 arcsec"', "throw must be"),
        ('preset = "emir"\nwidth = "1 200 arcsec"', "width must be"),
        ('preset = "emir"\nthrow = "-4 arcsec"', "at least 0"),
        ('preset = "emir"\nthrow = 4 arcsec', "not valid TOML.*line 2"),
        ('preset = "emir"\ndead_bands = [[3], 4]', "list of lists"),
        ('preset = "emir"\nneighbor_mag_limit = true', "neighbor_mag_limit"),
        ('preset = "emir"\ngrisms = ["K"]', r"\[\[grisms\]\]"),
        (GRISM, "Grism number 1: No value is given for red"),
        (GRISM + 'red = "321"', "red must be a list"),
        (GRISM + 'throw = "4 arcsec"', "above the first"),
        ('kind = "plate"', '"slit unit" or "cut mask"'),
        ('kind = "cut mask"', 'outline, min_slit_length.*preset = "deimos"'),
        ('kind = "cut mask"\npreset = "emir"', 'kind of EMIR is "slit unit"'),
        ("outline = []", 'kind = "cut mask"'),
        ('preset = "deimos"\nn_bands = 3', "no key 'n_bands'"),
        ('preset = "deimos"\nchip_gaps = [[-5, 5]]', "chip_gaps must be a number and a unit"),
        ('preset = "deimos"\ncurvature = [[0, 0, 0], 0]', "Check its brackets"),
        ('name = "é"', "Line 1 is not UTF-8"),
    ],
)
def test_a_wrong_file_is_refused_with_the_cure(path, text, message):
    path.write_bytes(text.encode("cp1252"))
    with pytest.raises(InputError, match=rf"my\.toml: .*{message}"):
        Instrument.read(path)
