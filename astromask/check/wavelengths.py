"""Whether the grisms in use record what each target asks for."""

from collections.abc import Iterable, Iterator

import astropy.units as u
import numpy as np

from ..catalog import Catalog, facts_of
from ..instrument import Grism, Spectrograph
from ..instrument.grism import grisms_in_use

# Arcsec by which two stretches that meet may seem not to.
_TOUCHING = 1e-7


def wavelength_limits(
    instrument: Spectrograph, catalog: Catalog, row: int, redshift: float, place: complex
) -> Iterator[tuple[float, str]]:
    """Yield how far a source could move in x and still have each range and line recorded."""
    if not facts_of(catalog).is_target[row]:  # a star on a science slit
        return
    observed, rest, lines = (
        column[:, row].to_value(u.AA)
        for column in (catalog.wavelength_range, catalog.rest_wavelength_range, catalog.rest_lines)
    )
    grisms = grisms_in_use(instrument)
    for shortest, longest in (
        observed,
        *(one + one * redshift for one in (rest, *np.c_[lines, lines])),
    ):
        if np.isnan(shortest):
            continue
        wanted = (
            f"line at {longest:g}"
            if shortest == longest
            else f"wavelengths, {shortest:g} to {longest:g}"
        )
        rule = f"record its {wanted} Angstrom"
        useful = [one for one in grisms if _is_useful(one, shortest, longest)]
        if not grisms:
            yield -np.inf, f"{rule}, but the instrument has no grism"
        elif not useful:
            which = "the grisms are" if grisms[1:] else "the grism is"
            yield -np.inf, f"{rule}, but {which} of no use there"
        else:
            yield _clearance(_stretch(one, shortest, longest, place) for one in useful), rule


def _is_useful(grism: Grism, shortest: float, longest: float) -> bool:
    first, last = grism.useful or (0, np.inf)
    return first <= shortest and longest <= last


def _stretch(grism: Grism, shortest: float, longest: float, place: complex) -> tuple[float, float]:
    """Return the least and the greatest step in x from a place at which a range is recorded."""
    x, spare = place.real + grism.smile * place.imag**2, []
    for (c0, c1, c2), end, side in (grism.blue, shortest, -1), (grism.red, longest, 1):
        roots = np.roots([c2, c1, c0 - end])
        distance = np.abs(roots[np.isreal(roots)] - x).min(initial=np.inf)
        beyond = side * (c0 + c1 * x + c2 * x**2 - end)
        spare.append(np.copysign(distance, beyond) - grism.safety)
    # If wavelengths grow with x, the red end is lost towards lesser x.
    down, up = spare[::-1] if grism.blue[1] > 0 else spare
    return -down, up


def _clearance(stretches: Iterable[tuple[float, float]]) -> float:
    """Return how far inside the union of some stretches 0 lies; negative if it is outside."""
    best, start, stop = -np.inf, -np.inf, -np.inf
    for least, greatest in sorted(stretches):
        if least > stop + _TOUCHING:
            start, stop = least, greatest
        stop = max(stop, greatest)
        best = max(best, min(-start, stop))
    return best
