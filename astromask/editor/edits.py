"""One step of editing, and the call of `revise_mask` that makes it."""

import dataclasses
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord

from ..catalog import Catalog
from ..design import revise_mask
from ..errors import AstromaskWarning, quiet
from ..mask import Mask


@dataclass(frozen=True)
class Edit:
    """What the user asks for, in plain values that can be stored. Sources are catalogue rows."""

    label: str
    add: Collection[int] = ()
    add_stars: Collection[int] = ()
    drop: Collection[int] = ()
    lock: Collection[int] = ()
    unlock: Collection[int] = ()
    alignment_stars: int | None = None
    pointing: Collection[float] | None = None  # RA, Dec and position angle, in degrees
    reselect: bool = False
    slit_width: Collection[Any] = ()  # pairs of a row and arcsec
    slit_length: Collection[Any] = ()
    sky_slits: bool | None = None

    def but(self, **changes: Any) -> "Edit":
        """Return the edit with some changes."""
        return dataclasses.replace(self, **changes)


@dataclass(frozen=True)
class State:
    """A mask, with what the user has settled that the mask itself does not record."""

    mask: Mask
    locked: frozenset[int] = frozenset()
    widths: Mapping[int, float] = field(default_factory=dict)  # also of targets that have left

    def locked_after(self, edit: Edit) -> frozenset[int]:
        """Return the targets that are locked once an edit is made."""
        return self.locked.union(edit.lock).difference(edit.unlock, edit.drop)


def pointing_of(mask: Mask) -> tuple[float, float, float]:
    """Return a mask's RA, Dec and position angle, in degrees."""
    return in_degrees(mask.center, mask.position_angle)


def in_degrees(center: SkyCoord, position_angle: u.Quantity) -> tuple[float, float, float]:
    """Return a pointing as RA, Dec and position angle."""
    return float(center.ra.deg), float(center.dec.deg), float(position_angle.to_value(u.deg))


def flags(catalog: Catalog, rows: Collection[int]) -> np.ndarray:
    """Return a boolean for each row of a catalogue. Unlike a name, that cannot be ambiguous."""
    chosen = np.zeros(len(catalog), bool)
    chosen[list(rows)] = True
    return chosen


def applied(edit: Edit, state: State, catalog: Catalog, **options: Any) -> State:
    """Return the state after an edit, or raise the reason why it cannot be made."""
    locked, mask = state.locked_after(edit), state.mask
    is_only_locks = edit.but(lock=(), unlock=()) == Edit(edit.label)
    if is_only_locks and locked <= set(mask.targets["row"].tolist()):
        return State(mask, locked, state.widths)

    def sizes(pairs: Collection[Any]) -> dict[str, u.Quantity]:
        return {str(catalog.name[row]): size * u.arcsec for row, size in pairs}

    options.setdefault("offer_move", False)
    if edit.pointing is not None:
        ra, dec, angle = edit.pointing
        options |= {"center": SkyCoord(ra, dec, unit="deg"), "position_angle": angle * u.deg}
    with quiet(AstromaskWarning):  # the page shows them, among the mask's notes
        mask = revise_mask(
            mask,
            catalog,
            add=flags(catalog, locked.union(edit.add)),
            add_stars=flags(catalog, edit.add_stars),
            drop=flags(catalog, edit.drop),
            alignment_stars=edit.alignment_stars,
            reselect=edit.reselect,
            slit_width=sizes(edit.slit_width),
            slit_length=sizes(edit.slit_length),
            sky_slits=edit.sky_slits,
            **options,
        )
        widths = {**state.widths, **_set_widths(state.mask), **_set_widths(mask)}
        on_again = (set(mask.targets["row"].tolist()) & widths.keys()) - _set_widths(mask).keys()
        if on_again:
            mask = revise_mask(mask, catalog, slit_width=sizes([(r, widths[r]) for r in on_again]))
    return State(mask, locked, widths)


def _set_widths(mask: Mask) -> dict[int, float]:
    return dict(mask.options.get("slit_widths", ()))
