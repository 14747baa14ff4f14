"""The built-in instruments. The manual gives the source of each figure."""

from typing import Any

import astropy.units as u
import numpy as np

from .grism import Grism
from .guider import Guider
from .instrument import Instrument
from .plate import PlateInstrument
from .telescope import Telescope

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
    # Its limits of pointing, its air and its rotator are unknown.
    telescope=Telescope(
        name="GTC",
        longitude=-17.8919 * u.deg,
        latitude=28.7567 * u.deg,
        height=2267 * u.m,
        timezone="Atlantic/Canary",
    ),
)

_SCALE = 1.38028 * u.arcsec / u.mm
_PITCH = 5.780 * u.mm * _SCALE
_OVERLAP = 0.698 * u.mm * _SCALE


def _mosfire_grism(
    name: str, per_mm: float, detector: tuple[float, float], passband: tuple[float, float]
) -> Grism:
    blue, red = ((end, per_mm / _SCALE.value, 0) for end in detector)
    # The safety is our own choice: a real K mask misses MAGMA's figures by up to 11 arcsec of x.
    return Grism(name=name, blue=blue, red=red, useful=passband, safety=15.0)


# MAGMA's figures, in Angstrom: the shift for each mm of a slit's x, the detector's ends for a
# central slit, and the filter's half-power points.
_MOSFIRE_GRISMS = (
    _mosfire_grism("Y", 6.216, (9256, 11473), (9716, 11247)),
    _mosfire_grism("J", 7.460, (11150, 13810), (11526, 13522)),
    _mosfire_grism("H", 9.157, (14669, 18041), (14645, 18086)),
    _mosfire_grism("K", 12.209, (19524, 23970), (19210, 24060)),
    _mosfire_grism("Ks", 12.209, (19524, 23970), (19898, 23040)),
)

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
    # Twice MAGMA's dither space, of which Keck's observers nod by half.
    throw=5 * u.arcsec,
    nod_fraction=0.5,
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
    grisms=_MOSFIRE_GRISMS,
    # Keck advises J of 16 to 19 AB, which is 15 to 18 Vega. A catalogue may be in either.
    advised_star_mags=(15, 19),
    narrowest_slit=0.2 * u.arcsec,
    # The margin is our own choice.
    guider=Guider(
        x=4 * u.arcsec,
        y=403 * u.arcsec,
        width=167 * u.arcsec,
        height=167 * u.arcsec,
        margin=10 * u.arcsec,
    ),
    telescope=Telescope(
        name="Keck I",
        longitude=-155.474716 * u.deg,
        latitude=19.825945 * u.deg,
        height=4160 * u.m,
        timezone="Pacific/Honolulu",
        pressure=615 * u.hPa,
        lowest_altitude=18 * u.deg,
        # The limit for guiding, which a mask needs. Tracking goes on to 85 deg.
        highest_altitude=84 * u.deg,
        deck_altitude=33.3 * u.deg,
        deck_azimuths=[5.3, 146.2] * u.deg,
        rotator_offset=0 * u.deg,
        bad_rotator_angles=[0, 180] * u.deg,
        bad_rotator_margin=10 * u.deg,
    ),
)

_DEIMOS_CENTER = 270.0  # Keck's y of the mask's centre


def _from_keck(*corners: tuple[float, float]) -> u.Quantity:
    """Return points of DEIMOS in our frame. Keck's x is along the slits, from the axis."""
    return np.round([(_DEIMOS_CENTER - y, x) for x, y in corners], 1) * u.arcsec


def _hole(x: tuple[float, float], y: tuple[float, float]) -> u.Quantity:
    return _from_keck((x[0], y[0]), (x[1], y[0]), (x[1], y[1]), (x[0], y[1]))


# The camera vignettes a circle of radius 302 about Keck's (0, 700). Eleven tangents go round it.
_NOTCH = _from_keck(
    *((302.85 * np.sin(a), 700 - 302.85 * np.cos(a)) for a in np.radians(range(-44, 45, 8)))
)


def _deimos_grating(name: str, middle: float, span: float, slope: float, sag: float) -> Grism:
    """Return a grating at one setting, given in Angstrom how the middle of its spectra moves.

    That is bluer by ``slope`` for each arcsec of x, and by ``sag`` at y = 500 arcsec.
    """
    return Grism(
        name=name,
        blue=(middle - span / 2, -slope, 0),
        red=(middle + span / 2, -slope, 0),
        smile=sag / slope / 500**2,
        safety=round(15 / slope, 1),  # the fit's error
    )


# Fits to PypeIt's optical model.
_DEIMOS_GRATINGS = (
    _deimos_grating("600ZD", 7256, 5220, 4.35, 93),
    _deimos_grating("830G", 8123, 3810, 2.78, 107),
    _deimos_grating("900ZD", 6132, 3510, 2.75, 80),
    _deimos_grating("1200G", 7766, 2620, 1.60, 103),
    _deimos_grating("1200B", 5268, 2640, 1.98, 69),
)

#: Keck/DEIMOS, with margins at which Keck's design program loses and shortens no slit.
DEIMOS = PlateInstrument(
    name="DEIMOS",
    # Inside the outlines of both DSIMULATOR and smdt.
    outline=_from_keck(
        (-498, 189.9),
        (491.7, 189.9),
        (491.7, 343.5),
        (354.2, 479),
        (-360, 479),
        (-420, 428),
        (-460, 385),
        (-498, 332),
    ),
    chip_gaps=[(-259.8, -249.2), (-6.3, 5.7), (248.98, 259.7)] * u.arcsec,
    obstructions=(
        _NOTCH,
        _hole((11, 20), (189, 198.5)),
        _hole((178.8, 185), (189, 198)),
        # A tooth in one corner, and the slant of one gap's edge.
        _from_keck((491.8, 329.3), (499, 336.5), (479.2, 356.4), (472.3, 349)),
        _from_keck((-259.8, 189), (-259.8, 482), (-261.8, 482)),
    ),
    # Chords of the mill's circle of radius 600, and its diagonal, drawn in by 2.5.
    mill_outline=_from_keck(
        (-502, 186.8),
        (502, 186.8),
        (502, 328.6),
        (491.5, 344),
        (358.1, 479.6),
        (-360.5, 479.6),
        (-420.2, 428.2),
        (-460.1, 385.1),
        (-502, 328.6),
    ),
    axis=[_DEIMOS_CENTER, 0] * u.arcsec,
    edge_margin=1 * u.arcsec,
    min_slit_length=10 * u.arcsec,
    max_slit_length=100 * u.arcsec,
    slit_gap=0.5 * u.arcsec,
    curvature=[(-1.173e-05, -1.592e-05, 2.927e-08), (0.0005444, 0.003842, 3.753e-07)],
    max_tilt=50 * u.deg,
    min_milled_width=0.63 * u.arcsec,
    narrowest_slit=0.7 * u.arcsec,
    lengthen_slits=True,
    alignment_stars=4,
    alignment_end=166 * u.arcsec,
    advised_star_mags=(15, 20),
    mirrored_strip=True,
    grisms=_DEIMOS_GRATINGS,
    # The part that both programs draw.
    guider=Guider(x=72.5 * u.arcsec, y=102 * u.arcsec, width=205 * u.arcsec, height=206 * u.arcsec),
    # The figures of Keck's planning tool, and the air of Keck I. The rotator is unknown.
    telescope=Telescope(
        name="Keck II",
        longitude=-155.4747 * u.deg,
        latitude=19.8283 * u.deg,
        height=4160 * u.m,
        timezone="Pacific/Honolulu",
        pressure=615 * u.hPa,
        lowest_altitude=18 * u.deg,
        highest_altitude=85 * u.deg,
        deck_altitude=36.8 * u.deg,
        deck_azimuths=[185.3, 332.8] * u.deg,
    ),
)

PRESETS: dict[str, Any] = {"emir": EMIR, "mosfire": MOSFIRE, "deimos": DEIMOS}
