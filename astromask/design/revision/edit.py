"""One change to a mask, as `revise_mask` and the editor both describe it."""

import dataclasses
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord

from ...catalog import Catalog
from ...mask import Mask

#: RA, Dec and position angle, in degrees.
Pointing = tuple[float, float, float]
#: Pairs of a target and arcsec. The target None stands for all that are on the mask.
Sizes = Collection[tuple[int | None, float]]


@dataclass(frozen=True)
class Edit:
    """What the user asks for, in plain values that can be stored. Sources are catalogue rows.

    The fields mean what the arguments of `revise_mask` do. A locked target is added again by every
    later edit, until it is unlocked or dropped.
    """

    label: str = ""
    add: Collection[int] = ()
    add_stars: Collection[int] = ()
    drop: Collection[int] = ()
    lock: Collection[int] = ()
    unlock: Collection[int] = ()
    alignment_stars: int | None = None
    pointing: Pointing | None = None
    reselect: bool = False
    refill: bool = True
    slit_width: Sizes = ()
    slit_length: Sizes = ()
    sky_slits: bool | None = None

    def but(self, **changes: Any) -> "Edit":
        """Return the edit with some changes."""
        return dataclasses.replace(self, **changes)


def pointing_of(mask: Mask) -> Pointing:
    """Return where a mask points."""
    return in_degrees(mask.center, mask.position_angle)


def in_degrees(center: SkyCoord, position_angle: u.Quantity) -> Pointing:
    """Return a pointing as plain numbers."""
    return float(center.ra.deg), float(center.dec.deg), float(position_angle.to_value(u.deg))


def as_arguments(pointing: Pointing) -> dict[str, Any]:
    """Undo `in_degrees`."""
    ra, dec, angle = pointing
    return {"center": SkyCoord(ra, dec, unit="deg"), "position_angle": angle * u.deg}


def flags(catalog: Catalog, rows: Collection[int]) -> np.ndarray:
    """Return for each row of a catalogue whether it is among some."""
    chosen = np.zeros(len(catalog), bool)
    chosen[list(rows)] = True
    return chosen
