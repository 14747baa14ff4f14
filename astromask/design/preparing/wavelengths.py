"""From the wavelengths that each target needs to limits on its x.

A target *needs* some ranges of wavelength; a line is a range of no width. Each need must be
recorded whole by one of the grisms in use, and each grism records it over one interval of x.
With a grism's smile, x stands for x + smile * y**2 throughout.
"""

import astropy.units as u
import numpy as np

from ...catalog import Catalog, facts_of, redshifts
from ...catalog.catalog import needs_redshift, z_column
from ...errors import InputError, option
from ...instrument import Grism, Spectrograph, layout_of
from ...instrument.grism import grism_label
from ...quantities import arcsec

# A column z whose values are mostly above this holds magnitudes.
_HIGHEST_REDSHIFT = 12


def wavelength_x_limits(catalog: Catalog, instrument: Spectrograph) -> np.ndarray:
    """Return the least and greatest x at which each row's wavelengths are recorded.

    They are NaN for a row that needs none, and cross for one that no slit serves. Every x between
    them serves the row: the solvers take one interval, so a row with two is refused.
    """
    needs, limits = _needs(catalog), np.full((2, len(catalog)), np.nan)
    is_target, layout = facts_of(catalog).is_target, layout_of(instrument)
    rows = np.flatnonzero(~np.isnan(needs).all(axis=(0, 1)) & is_target)
    if not len(rows):
        return limits
    if not layout.grisms:
        offered = ", ".join(grism.name for grism in instrument.grisms) or "none built in"
        raise InputError(
            "The catalogue has wavelengths to record, which need a grism. "
            "Choose the instrument's " + option("grism") + f" ({instrument.name} has: {offered})."
        )
    intervals = np.array(
        [[_interval(one, need) for one in layout.grisms] for need in needs[..., rows]]
    )
    bend = np.sort([0, layout.smile * layout.target_field.half_height**2])[:, np.newaxis]
    field = np.outer(layout.target_field.x_range, np.ones(len(rows))) + bend
    served = _outermost(intervals, field)
    if (is_split := ~np.isnan(_first_gap(intervals, served))).any():
        own = arcsec(catalog.x_limits[:, rows]) + bend
        within = np.array([np.fmax(served[0], own[0]), np.fmin(served[1], own[1])])
        served = _outermost(intervals, np.where(is_split, within, served))
        _refuse_gaps(catalog, instrument, rows, _first_gap(intervals, served))
    limits[:, rows] = served
    impossible = limits[0] > limits[1]
    fatal = impossible if impossible[is_target].all() else impossible & catalog.required
    if fatal.any():
        row = int(np.argmax(fatal))
        raise _never_recorded(catalog, instrument, row, needs[..., row])
    return limits


def _needs(catalog: Catalog) -> np.ndarray:
    """Return the observed ends of each need in Angstrom, with shape (needs, 2, rows); or NaN."""
    redshift = redshifts(catalog)
    known = redshift[~np.isnan(redshift)]
    cure = "Give the catalogue a redshift, as with " + option("columns", {"redshift": ...}) + "."
    if (facts_of(catalog).is_target & needs_redshift(catalog)).any() and not len(known):
        raise InputError("No target has a redshift, which its rest wavelengths need. " + cure)
    if (column := z_column(catalog)) and len(known) and np.median(known) > _HIGHEST_REDSHIFT:
        raise InputError(f"Column {column!r} looks like a magnitude. " + cure)
    at_rest = [
        catalog.rest_wavelength_range.value,
        *([one] * 2 for one in catalog.rest_lines.value),
    ]
    needs = np.array([catalog.wavelength_range.value, *(np.array(at_rest) * (1 + redshift))])
    return needs[~np.isnan(needs).all(axis=(1, 2))]


def _interval(grism: Grism, need: np.ndarray) -> np.ndarray:
    """Return the least and greatest x at which a grism records a need. Any x serves a blank one."""
    ends = arcsec(u.Quantity(grism.x_limits(*need * u.AA)))
    return np.where(np.isnan(need), [[-np.inf], [np.inf]], ends)


def _outermost(intervals: np.ndarray, limits: np.ndarray) -> np.ndarray:
    """Draw limits in to the least and the greatest x that serve every need; they cross if none do.

    ``intervals`` has the shape (needs, grisms, 2, rows), and ``limits`` the shape (2, rows).
    """
    while True:  # since an end that one need moves may land where another is not served
        before = limits
        for need in intervals:
            least, greatest = np.maximum(need[:, 0], limits[0]), np.minimum(need[:, 1], limits[1])
            serves = least <= greatest
            limits = np.array(
                [
                    least.min(axis=0, where=serves, initial=np.inf),
                    greatest.max(axis=0, where=serves, initial=-np.inf),
                ]
            )
        if np.array_equal(limits, before):
            return limits


def _first_gap(intervals: np.ndarray, limits: np.ndarray) -> np.ndarray:
    """Return how far from its least x each row is served; NaN if all the way to its greatest."""
    least, greatest = intervals[:, :, 0], intervals[:, :, 1]
    reach = np.broadcast_to(limits[0], least[:, :1].shape)  # of each need
    for _ in range(intervals.shape[1]):
        reach = np.where(least <= reach, np.maximum(greatest, reach), reach).max(1, keepdims=True)
    end = reach.min(axis=(0, 1))
    return np.where(end < limits[1], end, np.nan)


def _refuse_gaps(
    catalog: Catalog, instrument: Spectrograph, rows: np.ndarray, gaps: np.ndarray
) -> None:
    if len(split := np.flatnonzero(~np.isnan(gaps))):
        row = rows[split[0]]
        raise InputError(
            f"Targets whose wavelengths grisms {grism_label(instrument)} record in separate "
            f"stretches of x: {len(split):,}. The first is row {row}, {str(catalog.name[row])!r}, "
            f"with a gap above x = {gaps[split[0]]:.1f} arcsec. A design can search only one "
            "stretch, so give each of them x limits that choose one, or use fewer grisms."
        )


def _never_recorded(
    catalog: Catalog, instrument: Spectrograph, row: int, needs: np.ndarray
) -> InputError:
    """Return the error for a row that no slit serves, with what each grism can do."""
    layout, can_do = layout_of(instrument), []
    left, right = layout.target_field.x_range
    for grism in layout.grisms:
        x = np.array([left + grism.safety, (left + right) / 2, right - grism.safety])
        blue, red = (end.value for end in grism.coverage(x * u.arcsec))
        ranges = "; ".join(map("{:.0f}-{:.0f} at x = {:g} arcsec".format, blue, red, x))
        can_do.append(f"{grism.name if layout.grisms[1:] else 'It'} records {ranges}.")
    wanted = [f"{a:g}" if a == b else f"{a:g}-{b:g}" for a, b in needs if not np.isnan(a)]
    return InputError(
        f"No slit position records {' and '.join(wanted)} Angstrom with grism "
        f"{grism_label(instrument)} (row {row}, {str(catalog.name[row])!r}). {' '.join(can_do)} "
        "Ask for less, or choose another grism."
    )
