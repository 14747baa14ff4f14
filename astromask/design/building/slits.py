"""What building needs of any kind of mask: the slits and boxes of the sources that were chosen."""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator

import numpy as np
from astropy.table import QTable

from ...catalog import SAME_SOURCE, Catalog
from ...check.contamination import BLUR, COMPARABLE
from ...projection import to_mask_frame
from ...quantities import arcsec
from ..preparing.preparation import PreparedDesign

#: Reasons in `Mask.left_out` that any kind of mask may give.
NOT_TAKEN, X_LIMITS = "not taken", "x limits"


class Slits(ABC):
    """The openings of a mask at a pointing. `slits_of` returns those of the instrument's kind."""

    prepared: PreparedDesign
    axes: np.ndarray  # in the solvers' frame
    #: The rows of the catalogue on the mask, in the order of its tables.
    targets: np.ndarray
    stars: np.ndarray

    @abstractmethod
    def slits(self, on_sky: np.ndarray, targets: QTable) -> QTable:
        """Return `Mask.slits`, from the mask's ICRS axes and `Mask.targets`."""

    @abstractmethod
    def boxes(self, on_sky: np.ndarray, stars: QTable) -> QTable:
        """Return `Mask.boxes`, from the mask's ICRS axes and `Mask.stars`."""

    @abstractmethod
    def misfits(self, sources: np.ndarray, margin: float) -> dict[str, np.ndarray]:
        """Return the reasons why the field may have no place for a target, with those they fit."""

    @abstractmethod
    def why_no_slit(self, sources: np.ndarray, margin: float) -> tuple[np.ndarray, np.ndarray]:
        """Return why each of some targets that break no other rule has no slit, and who has it."""

    @abstractmethod
    def room_for_stars(self, placements: np.ndarray) -> str:
        """Say what the placements of all the usable stars have to offer."""


def sky_names(catalog: Catalog, taken: Iterable[str]) -> Iterator[str]:
    """Yield names for slits on blank sky that are not ``taken``, and that no source has."""
    used = {*taken, *catalog.name[np.char.startswith(catalog.name, "sky_")].tolist()}
    return (name for number in itertools.count(1) if (name := f"sky_{number}") not in used)


def bright_on_line(
    prepared: PreparedDesign,
    axes: np.ndarray,
    rows: np.ndarray,
    tilts: np.ndarray,
    widths: np.ndarray,
) -> Iterator[np.ndarray]:
    """Yield for each of some targets the y of the bright sources that a long slit would take in.

    With ``slit_isolation``, every neighbour that counts is among them.
    """
    sky = prepared.sky
    x, y = to_mask_frame(axes, sky.directions)
    is_strict = arcsec(prepared.instrument.slit_isolation) > 0
    is_near = np.hypot(x, y) < 2 * prepared.problem.field.reach
    near = np.flatnonzero((np.isfinite(sky.mag) | is_strict) & is_near)
    for row, tilt, width in zip(rows, tilts, widths, strict=True):
        across, up = x[near] - x[row], y[near] - y[row]
        on_line = abs(across - up * np.tan(tilt)) <= width / 2 + BLUR
        is_bright = sky.mag[near] <= sky.mag[row] + COMPARABLE
        if is_strict:
            is_bright |= sky.counts(row, near, prepared.instrument) & sky.is_other(row, near)
        yield y[near[on_line & is_bright & (np.hypot(across, up) > SAME_SOURCE)]]
