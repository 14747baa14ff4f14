"""The design problem of a cut mask: the common problem, the plate, and each source's least slit."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ..incumbent import Method
from ..problem import SOURCE_FIELDS, Problem
from .geometry import gap_clearances, own_clearances, star_end_clearances

if TYPE_CHECKING:
    from .selector import PlateSelector

#: A source, with its least slit. A star's slit is its box.
SOURCE = np.dtype(
    [
        *SOURCE_FIELDS,
        ("below", "f8"),  # the length of slit on each side of it
        ("above", "f8"),
        ("width", "f8"),  # along x
        ("slit_direction", "f8", 3),  # of ``above``, on the sky; zeros if it turns with the mask
        ("sin_max_tilt", "f8"),
        ("spectrum_x_min", "f8"),  # the limits that its wavelengths set on `spectrum_x`
        ("spectrum_x_max", "f8"),
    ],
    align=True,
)

#: A source at one pointing.
PLACEMENT = np.dtype(
    [
        ("source", "i8"),
        ("low", "f8"),  # the span of its spectrum along y
        ("high", "f8"),
        ("gap", "f8"),  # that it keeps from other spans, with the margin
        ("end", "i8"),  # of the plate, at which a star counts: -1, 1, or 0 for neither
    ]
)


@dataclass(frozen=True, kw_only=True)
class PlateProblem(Problem):
    """The problem of a cut mask.

    A *barrier* is a convex region that slits must keep out of. It has a row (nx, ny, offset) for
    each side, and a slit clears it if nx x + ny y >= offset at all four corners, for any one side.
    """

    barriers: tuple[np.ndarray, ...]
    x_range: tuple[float, float]  # no slit reaches beyond it
    curvature: np.ndarray  # see `spectrum_y`
    smile: float  # see `spectrum_x`
    slit_gap: float
    alignment_end: float  # half of the stars have their spectra beyond this y, and half beyond -y

    @cached_property
    def capacity(self) -> int:  # type: ignore[override]
        """No more of the shortest spans than this fit end to end."""
        targets = self.sources[~self.sources["star"]]
        widest = np.abs(self.x_range).max()
        stretch, offset = abs(self.curvature) @ [1, widest, widest**2]
        height = 2 * (self.field.half_height * (1 + stretch) + offset) + self.slit_gap
        # However a slit is tilted, the curvature cannot shorten its span by more than this.
        slope = [self.field.half_height, 1] @ abs(self.curvature[:, 1:]) @ [1, 2 * widest]
        sin_tilt = targets["sin_max_tilt"]
        upright = np.sqrt(1 - sin_tilt**2) * (1 - stretch) - sin_tilt * slope
        spans = (targets["below"] + targets["above"]) * upright.clip(0) + self.slit_gap
        return int(np.count_nonzero(np.sort(spans).cumsum() <= height + 1))

    def is_same_upside_down(self) -> bool:
        return False  # always safe, and no plate that we know is symmetric

    def slit_clearances(self, chosen: np.ndarray, axes: np.ndarray) -> list[np.ndarray]:
        sources = self.sources[chosen["source"]]
        clearances = [
            *own_clearances(self, sources, axes),
            *gap_clearances(self, sources, axes),
            star_end_clearances(self, sources, axes),
        ]
        return list(np.minimum(clearances, self.field.reach))  # the polish needs finite numbers

    def selector(self) -> "PlateSelector":
        from .selector import PlateSelector  # it loads numba

        return PlateSelector(self)

    def method(self, name: str) -> Method:
        from .refine import METHODS  # it loads numba

        return METHODS[name]
