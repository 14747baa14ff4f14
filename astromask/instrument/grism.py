"""A grism: which wavelengths a slit records, according to its x."""

from collections.abc import Iterable
from dataclasses import dataclass

import astropy.units as u
import numpy as np
from numpy.polynomial.polynomial import polyval

from ..errors import InputError
from ..quantities import whole_number


@dataclass(frozen=True, kw_only=True)
class Grism:
    """A disperser's calibration. Being a table of fitted numbers, it takes no Quantities.

    Parameters
    ----------
    name : str
        The name by which ``Instrument.grism`` selects it.
    blue, red : tuple of float
        The ends of the recorded range in Angstrom, as ``(c0, c1, c2)`` of
        ``c0 + c1 * x + c2 * x**2`` with x in arcsec.
    useful : tuple of float, optional
        The range in Angstrom outside which nothing is usable, wherever the slit is.
    safety : float
        Arcsec by which each x limit is drawn in, to cover the error of the calibration.
    dead_bands : tuple of int
        Bands that cannot be used with this grism.
    """

    name: str
    blue: tuple[float, ...]
    red: tuple[float, ...]
    useful: tuple[float, ...] | None = None
    safety: float = 0.0
    dead_bands: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        sizes = {"blue": 3, "red": 3} | ({} if self.useful is None else {"useful": 2})
        for field, size in sizes.items():
            object.__setattr__(self, field, self._numbers(field, getattr(self, field), size))
        object.__setattr__(self, "safety", self._numbers("safety", [self.safety], 1)[0])
        dead = tuple(whole_number(band, "dead_bands", 0) for band in self.dead_bands)
        object.__setattr__(self, "dead_bands", dead)
        if self.blue[1] * self.red[1] <= 0 or self.blue[0] >= self.red[0] or self.safety < 0:
            raise InputError(
                f"Grism {self.name}: blue must lie below red, both must move the same way with x, "
                "and safety cannot be negative."
            )

    def _numbers(self, field: str, values: Iterable[float], size: int) -> tuple[float, ...]:
        try:
            numbers = tuple(float(value) for value in values)
        except (TypeError, ValueError):
            numbers = ()
        if len(numbers) != size or not np.isfinite(numbers).all():
            raise InputError(f"Grism {self.name}: {field} must be {size} plain number(s).")
        return numbers

    def coverage(self, x: u.Quantity) -> tuple[u.Quantity, u.Quantity]:
        """Return the shortest and longest wavelengths recorded by slits at ``x``."""
        first, last = self.useful or (0, np.inf)
        blue, red = (polyval(x.to_value(u.arcsec), end) for end in (self.blue, self.red))
        return np.clip(blue, first, last) * u.AA, np.clip(red, first, last) * u.AA

    def x_limits(self, shortest: u.Quantity, longest: u.Quantity) -> tuple[u.Quantity, u.Quantity]:
        """Return the least and greatest x at which a slit safely records a range.

        The least exceeds the greatest where no x does.
        """
        short, long = shortest.to_value(u.AA), longest.to_value(u.AA)
        ends = _x_of(short, self.blue), _x_of(long, self.red)
        least, greatest = ends if self.blue[1] < 0 else ends[::-1]
        first, last = self.useful or (0, np.inf)
        least = np.where((short < first) | (long > last), np.inf, least)
        return (least + self.safety) * u.arcsec, (greatest - self.safety) * u.arcsec


def _x_of(wavelength: np.ndarray, end: tuple[float, ...]) -> np.ndarray:
    """Return the root nearer to x = 0, in a form that also holds for a straight line."""
    c0, c1, c2 = end
    root = np.sqrt(np.maximum(c1**2 + 4 * c2 * (wavelength - c0), 0))
    return 2 * (wavelength - c0) / (c1 + np.copysign(root, c1))
