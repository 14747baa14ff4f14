"""The slits and boxes of a mask as plain shapes in its frame, for every view to draw."""

from typing import NamedTuple

import numpy as np

from ..mask import Mask
from ..mask.tables import BLANK_SKY
from ..quantities import arcsec
from .drawing import SKY_COLOR, SLIT_COLOR, STAR_COLOR

COLORS = {"slit": SLIT_COLOR, "sky slit": SKY_COLOR, "box": STAR_COLOR}


class Opening(NamedTuple):
    """A slit or a box. Lengths are in arcsec, and points are x and y."""

    kind: str  # a key of COLORS
    name: str
    row: int  # of its source in the catalogue
    place: str  # on the mask, in words
    width: float
    length: float
    ends: np.ndarray  # (2, 2): the middles of its ends, least y first
    source: np.ndarray  # NaN for a slit on blank sky
    mag: float

    @property
    def middle(self) -> np.ndarray:
        """The point half way between its ends."""
        return self.ends.mean(axis=0)

    @property
    def corners(self) -> np.ndarray:
        """Its four corners, in order round it."""
        return self.ends[[0, 0, 1, 1]] + np.outer([-1, 1, 1, -1], [self.width / 2, 0])


def openings_of(mask: Mask) -> list[Opening]:
    """Return the slits of a mask and then its boxes, in the order of its tables."""
    found = []
    lean = np.tan(mask.instrument.slit_tilt).value
    for kind, table, sources in ("slit", mask.slits, mask.targets), ("box", mask.boxes, mask.stars):
        x, y, width, length = (arcsec(table[name]) for name in ("x", "y", "width", "length"))
        middles, halves = np.column_stack([x, y]), np.outer(length / 2, [lean, 1])
        ends = np.stack([middles - halves, middles + halves], axis=1)
        places = np.column_stack([arcsec(sources["x"]), arcsec(sources["y"])])
        known = dict(zip(sources["row"], zip(places, sources["mag"], strict=True), strict=True))
        for index, (name, row) in enumerate(table.iterrows("name", "row")):
            source = known.get(row, (np.full(2, np.nan), np.nan))
            first, last = table["first_band"][index], table["last_band"][index]
            place = f"band {first}" if first == last else f"bands {first}-{last}"
            shape = place, width[index], length[index], ends[index]
            found.append(
                Opening("sky slit" if row == BLANK_SKY else kind, str(name), row, *shape, *source)
            )
    return found
