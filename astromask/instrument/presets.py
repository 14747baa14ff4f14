"""The built-in instruments. The manual gives the source of each figure."""

import astropy.units as u

from .grism import Grism
from .instrument import Instrument

# The fits miss a real mask's spectra by up to 23 Angstrom in J, which is 6 arcsec of x.
_SAFETY = 6.0

_EMIR_GRISMS = (
    Grism(
        name="J",
        blue=(11702.3, -3.9610, 0.000385),
        red=(13273.3, -4.0253, 0.000367),
        safety=_SAFETY,
    ),
    Grism(
        name="H",
        blue=(15272.5, -6.2750, 0.000562),
        red=(17753.4, -6.3261, 0.000372),
        safety=_SAFETY,
    ),
    Grism(
        name="K",
        blue=(20274.2, -8.9943, 0.000656),
        red=(23811.4, -9.0141, 0.000504),
        safety=_SAFETY,
    ),
    Grism(
        name="YJ",
        blue=(6636.8, -17.9470, 0.004748),
        red=(13943.8, -18.5252, -0.002168),
        useful=(8900, 13400),
        safety=_SAFETY,
        dead_bands=(2, 3),
    ),
    Grism(
        name="HK",
        blue=(12935.4, -36.4405, -0.004314),
        red=(26910.5, -34.2744, -0.007997),
        useful=(14500, 24300),
        safety=_SAFETY,
        dead_bands=(2, 3),
    ),
)

#: GTC/EMIR, as modelled by Salazar-González (2021).
EMIR = Instrument(
    name="EMIR",
    n_bands=53,
    first_band=2,
    band_height=7.235 * u.arcsec,
    width=240 * u.arcsec,
    lower_zone=1 * u.arcsec,
    upper_zone=1 * u.arcsec,
    throw=4 * u.arcsec,
    isolation=3 * u.arcsec,
    # Half the width of a box, so that none overhangs the field.
    alignment_margin=2 * u.arcsec,
    grisms=_EMIR_GRISMS,
)

_SCALE = 1.38028 * u.arcsec / u.mm
_PITCH = 5.780 * u.mm * _SCALE
_OVERLAP = 0.698 * u.mm * _SCALE

#: Keck/MOSFIRE, with the rules and defaults of MAGMA v1.3.
MOSFIRE = Instrument(
    name="MOSFIRE",
    n_bands=46,
    numbered_from_top=True,
    band_height=_PITCH,
    width=3 * u.arcmin,
    field_width=46 * _PITCH,
    field_radius=207 * u.arcsec,
    # MAGMA keeps a whole overlap clear at each end of a row, though only half of it is blocked.
    lower_zone=_OVERLAP,
    upper_zone=_OVERLAP,
    bar_overlap=_OVERLAP,
    # Twice MAGMA's dither space.
    throw=5 * u.arcsec,
    symmetric_nod=True,
    continuous_slits=True,
    lengthen_slits=True,
    slit_width=0.7 * u.arcsec,
    slit_tilt=4 * u.deg,
    alignment_stars=5,
    alignment_takes_bands=False,
    alignment_zone=_OVERLAP / 2 + 2 * u.arcsec,
    alignment_margin=20 * u.arcsec,
    bar_scale=_SCALE,
    bar_center=137.4 * u.mm,
    bar_travel=[4.0, 270.4] * u.mm,
)

PRESETS = {"emir": EMIR, "mosfire": MOSFIRE}
