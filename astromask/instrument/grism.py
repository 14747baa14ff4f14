"""A grism: which wavelengths a slit records, according to where it is."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import astropy.units as u
import numpy as np
from numpy.polynomial.polynomial import polyval

from ..declarations import Kind, declare
from ..errors import InputError
from ..quantities import whole_number

if TYPE_CHECKING:
    from .spectrograph import Spectrograph


def _smile(value: Any, argument: str) -> float:
    try:
        smile = float(u.Quantity(value, 1 / u.arcsec).value)
    except (TypeError, ValueError):
        smile = np.nan
    if not np.isfinite(smile):
        raise InputError(f"{argument} must be one plain number, or a Quantity in 1 / arcsec.")
    return smile


@dataclass(frozen=True, kw_only=True)
class Grism:
    """A disperser's calibration. It keeps plain numbers, in Angstrom and arcsec.

    Parameters
    ----------
    name : str
        The name by which ``Instrument.grism`` selects it.
    blue, red : tuple of Quantity or float
        The ends of the recorded range, as ``(c0, c1, c2)`` of
        ``c0 + c1 * x + c2 * x**2``. Plain numbers are in Angstrom, for x in arcsec.
    useful : pair of Quantity or float, optional
        The range outside which nothing is usable, wherever the slit is.
    safety : Quantity or float
        The angle by which each x limit is drawn in, to cover the error of the calibration.
    dead_bands : tuple of int
        Bands that cannot be used with this grism.
    smile : Quantity or float
        On a cut mask, a slit at (x, y) records what one at (``x + smile * y**2``, 0) does.
        A plain number is per arcsec.
    """

    name: str
    blue: tuple[float, ...]
    red: tuple[float, ...]
    useful: tuple[float, ...] | None = None
    safety: float | u.Quantity = 0.0
    dead_bands: tuple[int, ...] = ()
    smile: float = declare(Kind(_smile), 0.0, since=3)

    def __post_init__(self) -> None:
        coefficients = [u.AA / u.arcsec**power for power in range(3)]
        object.__setattr__(self, "blue", self._numbers("blue", self.blue, coefficients))
        object.__setattr__(self, "red", self._numbers("red", self.red, coefficients))
        if self.useful is not None:
            object.__setattr__(self, "useful", self._numbers("useful", self.useful, [u.AA] * 2))
        object.__setattr__(self, "safety", self._numbers("safety", [self.safety], [u.arcsec])[0])
        dead = tuple(whole_number(band, "dead_bands", 0) for band in self.dead_bands)
        object.__setattr__(self, "dead_bands", dead)
        object.__setattr__(self, "smile", _smile(self.smile, f"Grism {self.name}: smile"))
        if self.blue[1] * self.red[1] <= 0 or self.blue[0] >= self.red[0] or self.safety < 0:
            raise InputError(
                f"Grism {self.name}: blue must lie below red, both must move the same way with x, "
                "and safety cannot be negative."
            )

    def _numbers(self, field: str, values: Iterable[Any], units: list[Any]) -> tuple[float, ...]:
        try:
            pairs = zip(values, units, strict=True)
            numbers = tuple(float(u.Quantity(value, unit).value) for value, unit in pairs)
        except (TypeError, ValueError):
            numbers = (np.nan,)
        if not np.isfinite(numbers).all():
            wanted = f"{len(units)} plain number(s), or Quantities in {', '.join(map(str, units))}"
            raise InputError(f"Grism {self.name}: {field} must be {wanted}.")
        return numbers

    def coverage(self, x: u.Quantity, y: u.Quantity | float = 0) -> tuple[u.Quantity, u.Quantity]:
        """Return the shortest and longest wavelengths recorded by slits at some places.

        Parameters
        ----------
        x : Quantity
            Where the slits are, across the mask.
        y : Quantity
            And along it, which matters only with a ``smile``.
        """
        across = x.to_value(u.arcsec) + self.smile * u.Quantity(y, u.arcsec).value ** 2
        first, last = self.useful or (0, np.inf)
        blue, red = (polyval(across, end) for end in (self.blue, self.red))
        return np.clip(blue, first, last) * u.AA, np.clip(red, first, last) * u.AA

    def x_limits(self, shortest: u.Quantity, longest: u.Quantity) -> tuple[u.Quantity, u.Quantity]:
        """Return the least and greatest x at which a slit safely records a range.

        The least exceeds the greatest where no x does. With a ``smile``, they are limits on
        ``x + smile * y**2``.

        Parameters
        ----------
        shortest, longest : Quantity
            The ends of the range of wavelength.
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


def names_in_use(instrument: "Spectrograph") -> tuple[str, ...]:
    """Return the names in an instrument's ``grism``, however many they are."""
    return (instrument.grism,) if isinstance(instrument.grism, str) else instrument.grism or ()


def grisms_in_use(instrument: "Spectrograph") -> list[Grism]:
    """Return the grisms that an instrument's ``grism`` names, in that order."""
    by_name = {grism.name: grism for grism in reversed(instrument.grisms)}
    return [by_name[name] for name in names_in_use(instrument)]


def grism_label(instrument: "Spectrograph") -> str:
    """Return the names of the grisms in use as they are typed, as in "H,K"; empty for none."""
    return ",".join(names_in_use(instrument))
