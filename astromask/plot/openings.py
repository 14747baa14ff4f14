"""The slits and boxes of a mask as plain shapes in its frame, for every view to draw."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from astropy.table import QTable

from ..mask import Mask
from ..mask.kinds import kind_of
from ..mask.slits import slit_corners
from ..mask.tables import BLANK_SKY
from ..quantities import arcsec
from .drawing import SKY_COLOR, SLIT_COLOR, STAR_COLOR

COLORS = {"slit": SLIT_COLOR, "sky slit": SKY_COLOR, "box": STAR_COLOR}


class Opening(NamedTuple):
    """A slit or a box. Lengths are in arcsec, and points are x and y."""

    kind: str  # a key of COLORS
    name: str
    row: int  # of its source in the catalogue
    place: str  # along the mask, in words
    width: float  # in x
    length: float
    corners: np.ndarray  # (4, 2), in order round it, from the end with the least y
    source: np.ndarray  # NaN for a slit on blank sky
    mag: float

    @property
    def ends(self) -> np.ndarray:
        """The middles of its two ends, least y first."""
        return self.corners.reshape(2, 2, 2).mean(axis=1)


def openings_of(mask: Mask) -> list[Opening]:
    """Return the slits of a mask and then its boxes, in the order of its tables."""
    return [
        *_openings(mask, "slit", mask.slits, mask.targets),
        *_openings(mask, "box", mask.boxes, mask.stars),
    ]


def _openings(mask: Mask, kind: str, table: QTable, sources: QTable) -> Iterator[Opening]:
    places = np.column_stack([arcsec(sources["x"]), arcsec(sources["y"])])
    known = dict(zip(sources["row"], zip(places, sources["mag"], strict=True), strict=True))
    widths, lengths = arcsec(table["width"]), arcsec(table["length"])
    corners = np.stack(slit_corners(mask, table), axis=-1)
    hardware = kind_of(mask)
    extents = hardware.ends(table)
    for index, (name, row) in enumerate(table.iterrows("name", "row")):
        own = corners[index]
        source, mag = known.get(row, (np.full(2, np.nan), np.nan))
        yield Opening(
            kind="sky slit" if row == BLANK_SKY else kind,
            name=str(name),
            row=row,
            place=f"{hardware.extent_name} {hardware.extent_text(extents[[index]])}",
            width=widths[index],
            length=lengths[index],
            corners=own if own[0, 1] <= own[-1, 1] else own[::-1],
            source=source,
            mag=mag,
        )
