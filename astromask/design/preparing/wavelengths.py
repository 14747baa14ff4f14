"""From the wavelengths that each target needs to limits on its x."""

import astropy.units as u
import numpy as np

from ...catalog import Catalog, facts_of, redshifts
from ...catalog.catalog import z_column
from ...errors import InputError, option
from ...instrument import Instrument, layout_of
from ...quantities import arcsec

# A column z whose values are mostly above this holds magnitudes.
_HIGHEST_REDSHIFT = 12


def wavelength_x_limits(catalog: Catalog, instrument: Instrument) -> np.ndarray:
    """Return the least and greatest x at which each row's wavelengths are recorded.

    They are NaN for a row that needs none, and cross for one that no slit serves. With a grism's
    smile, they are limits on x + smile * y**2.
    """
    wanted, limits = _observed_ranges(catalog), np.full((2, len(catalog)), np.nan)
    facts = facts_of(catalog)
    rows = np.flatnonzero(~np.isnan(wanted[0]) & facts.is_target)
    if not len(rows):
        return limits
    layout = layout_of(instrument)
    grism, (left, right) = layout.grism, layout.target_field.x_range
    if grism is None:
        offered = ", ".join(grism.name for grism in instrument.grisms) or "none built in"
        raise InputError(
            "The catalogue has wavelength ranges, which need a grism. "
            "Choose the instrument's " + option("grism") + f" ({instrument.name} has: {offered})."
        )
    bend = layout.smile * layout.target_field.half_height**2
    left, right = left + min(bend, 0), right + max(bend, 0)
    least, greatest = map(arcsec, grism.x_limits(*wanted[:, rows] * u.AA))
    limits[:, rows] = np.maximum(least, left), np.minimum(greatest, right)
    impossible = limits[0] > limits[1]
    fatal = impossible if impossible[facts.is_target].all() else impossible & catalog.required
    if fatal.any():
        row = int(np.argmax(fatal))
        x = np.array([left + grism.safety, (left + right) / 2, right - grism.safety])
        blue, red = (end.value for end in grism.coverage(x * u.arcsec))
        can_do = "; ".join(map("{:.0f}-{:.0f} at x = {:g} arcsec".format, blue, red, x))
        raise InputError(
            f"No slit position records {wanted[0, row]:g}-{wanted[1, row]:g} Angstrom with grism "
            f"{grism.name} (row {row}, {str(catalog.name[row])!r}). It records {can_do}. "
            "Narrow the range, or choose another grism."
        )
    return limits


def _observed_ranges(catalog: Catalog) -> np.ndarray:
    """Return in Angstrom the range that holds each row's observed and its redshifted one."""
    observed, rest = catalog.wavelength_range.value, catalog.rest_wavelength_range.value
    redshift, needs_one = redshifts(catalog), facts_of(catalog).is_target & ~np.isnan(rest[0])
    known = redshift[~np.isnan(redshift)]
    cure = "Give the catalogue a redshift, as with " + option("columns", {"redshift": ...}) + "."
    if needs_one.any() and not len(known):
        raise InputError("No target has a redshift, which its rest wavelengths need. " + cure)
    if (column := z_column(catalog)) and len(known) and np.median(known) > _HIGHEST_REDSHIFT:
        raise InputError(f"Column {column!r} looks like a magnitude. " + cure)
    shifted = rest * (1 + redshift)
    return np.array([np.fmin(observed[0], shifted[0]), np.fmax(observed[1], shifted[1])])
