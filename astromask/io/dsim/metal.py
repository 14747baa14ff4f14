"""Where the slits that Keck's file has milled lie on the sky. A point is ``x + 1j * y``."""

import numpy as np
from numpy.polynomial.polynomial import polyval2d

from ...errors import InputError
from ...instrument import DEIMOS, layout_of
from ...projection import from_mask_frame, mask_axes, ra_dec, to_mask_frame, unit_vectors
from .tables import KeckTables

#: Arcsec by which the file's rounding, and our reading of it, may misplace a corner.
ROUNDING = 0.03

# Our x, and our y over X, as polynomials in X**2 and Y, for the metal's X and Y in units of 100 mm.
# They are fitted to smdt's corners, and follow them within 0.002 arcsec.
_X_TERMS = [[93.2468, -136.5689, -0.0648], [0.3183, -0.01494, 0]]
_Y_TERMS = [[137.2279, 0.06986, -0.00106], [-0.03556, -0.00005, 0]]
# Refraction stretches the field by less than this share, down to an elevation of 15 deg.
_MOST_REFRACTION = 0.003
_MOST_STEPS = 5


def milled_corners(tables: KeckTables) -> tuple[tuple[float, float], np.ndarray]:
    """Return the mask's RA and Dec in radians, and its slits' corners, with shape (4, slits).

    Both programs cut the sky as it is refracted, and DSIMULATOR states its refracted axis in place
    of the centre. So the centre and the refraction are fitted to the slits' places on the sky.
    """
    along, across = tables.corners / 100
    x, y = (polyval2d(along**2, across, terms) for terms in (_X_TERMS, _Y_TERMS))
    corners = x + 1j * along * y
    middles = corners.mean(axis=0)
    ra, dec, angle = np.radians([tables.design[name] for name in ("RA_PNT", "DEC_PNT", "PA_PNT")])
    on_sky = unit_vectors(*np.radians([tables.slits["slitRA"], tables.slits["slitDec"]]))
    for _ in range(_MOST_STEPS):
        axes = mask_axes(ra, dec, angle, layout_of(DEIMOS).axis)
        x, y = to_mask_frame(axes, on_sky)
        shift, *stretch = _linear_fit(middles, x + 1j * y - middles)
        if abs(shift) < ROUNDING:
            break
        ra, dec = ra_dec(from_mask_frame(axes, shift.real, shift.imag))
    unrefracted = corners + shift + stretch[0] * corners.real + stretch[1] * corners.imag
    misfit = np.median(abs(x + 1j * y - unrefracted.mean(axis=0)))
    if not (misfit < ROUNDING and np.abs(stretch).max() < _MOST_REFRACTION):
        raise InputError(
            "Its slits on the metal (BluSlits) are not those on the sky (DesiSlits) at its "
            "position angle. Do not have it milled: save it again from Keck's program."
        )
    return (ra, dec), unrefracted


def _linear_fit(points: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return the terms in 1, x and y of least absolute misfit, which a stray slit does not pull."""
    # Two more rows ask weakly for no stretch, which settles it where the slits lie in one line.
    rows = np.column_stack([np.ones(len(points)), points.real, points.imag])
    basis, wanted = np.vstack([rows, [[0, 1, 0], [0, 0, 1]]]), np.append(values, [0, 0])
    weights = np.ones(len(basis))
    for _ in range(20):
        terms = np.linalg.lstsq(basis * weights[:, None], wanted * weights)[0]
        weights = np.maximum(abs(basis @ terms - wanted), ROUNDING / 10) ** -0.5
    return terms
