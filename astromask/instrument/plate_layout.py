"""The geometry of a cut mask, as plain numbers in arcsec."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import astropy.units as u
import numpy as np

from ..quantities import arcsec, read_only
from .layout import BaseLayout, Outline
from .polygons import clearances, clipped, inward_sides

if TYPE_CHECKING:
    from .plate import PlateInstrument


@dataclass(frozen=True)
class PolygonOutline(Outline):
    """A convex polygon. Its ``x_range`` and ``half_height`` are those of a rectangle around it."""

    corners: tuple[tuple[float, float], ...]

    @classmethod
    def through(cls, corners: np.ndarray) -> Self:
        """Return the polygon with these corners."""
        x, y = corners.T.tolist()
        return cls((min(x), max(x)), max(map(abs, y)), math.inf, tuple(zip(x, y, strict=True)))

    def contains(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Say which points are in the polygon."""
        return clearances(inward_sides(np.array(self.corners)), x, y).min(axis=0) >= 0

    def boundary(self) -> tuple[np.ndarray, np.ndarray]:
        """Return x and y of the closed line around the polygon."""
        x, y = np.transpose([*self.corners, self.corners[0]])
        return x, y


class PlateLayout(BaseLayout):
    """The geometry of a cut mask.

    A *barrier* is an array with a row (nx, ny, offset) for each of its sides. A point clears a side
    by nx x + ny y - offset, and a slit clears a barrier if all its corners clear one of its sides.
    """

    def __init__(self, instrument: "PlateInstrument") -> None:
        super().__init__(instrument)
        outline, gaps = arcsec(instrument.outline), arcsec(instrument.chip_gaps)
        obstructions = [arcsec(corners) for corners in instrument.obstructions]
        millable = outline if instrument.mill_outline is None else arcsec(instrument.mill_outline)

        self.curvature = read_only(np.array(instrument.curvature))
        self.slit_gap = float(arcsec(instrument.slit_gap))
        self.alignment_end = float(arcsec(instrument.alignment_end))
        self.box_width = float(arcsec(instrument.alignment_box_width))
        self.max_tilt = float(instrument.max_tilt.to_value(u.rad))
        self.min_milled_width = float(arcsec(instrument.min_milled_width))

        self.has_bars, self.axis = False, tuple(arcsec(instrument.axis).tolist())
        self.field = self.target_field = PolygonOutline.through(outline)
        self.mill_field = PolygonOutline.through(millable)
        self.end_names = "-y end", "+y end"
        self.box_reach = self.box_width / math.sqrt(2)
        self.pitch = float(arcsec(instrument.min_slit_length)) + self.slit_gap
        self.most_slits = self._most_slits(float(arcsec(instrument.min_slit_length)))

        # In this order: each side of the outline, the chip gaps, and the obstructions.
        sides = inward_sides(outline)
        gap_barriers = [np.array([[0, -1, -low], [0, 1, high]]) for low, high in gaps]
        others = [*gap_barriers, *(-inward_sides(corners) for corners in obstructions)]
        margin = np.array([0, 0, arcsec(instrument.edge_margin)])
        self.barriers = tuple(read_only(one + margin) for one in (*sides[:, None], *others))
        self.mill_barriers = tuple(read_only(side) for side in inward_sides(millable)[:, None])
        # For pictures: the parts of the field that the gaps and the obstructions cover.
        covered = (clipped(outline, -barrier) for barrier in others)
        self.blocked = tuple(PolygonOutline.through(part) for part in covered if len(part) > 2)

    def steepest_tilt(self, widths: np.ndarray | float) -> np.ndarray:
        """Return the greatest tilt of slits of some widths, in radians; -inf if none will do."""
        cos = self.min_milled_width / np.asarray(widths)
        return np.where(cos > 1, -np.inf, np.minimum(np.arccos(np.minimum(cos, 1)), self.max_tilt))

    def _most_slits(self, least_length: float) -> int:
        """Return how many of the shortest, steepest slits fit end to end, with no curvature."""
        height = least_length * math.cos(self.max_tilt) + self.slit_gap
        return math.ceil((2 * self.field.half_height + self.slit_gap) / height)
