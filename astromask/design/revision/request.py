"""A mask and the changes asked of it, as rows of the catalogue."""

import dataclasses
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import astropy.units as u
import numpy as np
from astropy.table import QTable

from ...catalog import Catalog, catalog_digest, facts_of
from ...catalog.frames import vectors_of
from ...errors import InputError, option
from ...instrument import PlateInstrument, layout_of
from ...mask import Mask, axes_of
from ...mask.provenance import DroppedSource, provenance_of
from ...mask.tables import BLANK_SKY, ELSEWHERE, OBSERVED, slit_widths
from ...projection import mask_axes, to_mask_frame
from ...quantities import arcsec, scalar_in_unit, whole_number
from ..building.by_hand import Opening
from ..observed import rows_of, visits_of_others
from .bands import BandRoom
from .edit import Edit, Pointing, Sizes, pointing_of
from .plates import PlateRoom
from .room import ROUNDING, Room


@dataclass(frozen=True, kw_only=True)
class Revision:
    """What is on a mask, and what is wanted of it. Start with `of`; enter an edit with `after`."""

    mask: Mask
    room: Room
    catalog: Catalog
    is_same_catalog: bool  # as the one that the mask's rows and its bound speak of
    slits: Mapping[int, Opening]  # of the present targets
    boxes: Mapping[int, Opening]  # of the present stars
    sky: Mapping[str, Opening]
    required: frozenset[int]
    dropped: frozenset[int]  # now or in an earlier revision
    observed: frozenset[int]
    elsewhere: frozenset[int]  # targets whose visits are spent on other masks
    frees_targets: bool  # whether other masks have given up some that the bound left out
    widths: Mapping[int, float]  # arcsec, where they were set by hand
    lengths: Mapping[int, float]  # likewise; see `Room.length_of`
    beyond_outline: frozenset[int]  # see `Edits`
    locked: frozenset[int] = frozenset()
    edit: Edit = field(default_factory=Edit)
    # What follows from the edit:
    added: frozenset[int] = frozenset()  # with the locked targets
    added_stars: frozenset[int] = frozenset()
    resized: frozenset[int] = frozenset()  # the targets whose slits it gives a size by name
    given_a_length: frozenset[int] = frozenset()  # by name or not

    @classmethod
    def of(cls, mask: Mask, catalog: Catalog, others: Any = None) -> Self:
        """Return a revision that changes nothing. ``others`` are as for `revise_mask`."""
        provenance, room = provenance_of(mask), room_of(mask)
        found, edits = _InCatalog(room, catalog), provenance.edits
        row_of, star_row_of = found.all_of(mask.targets), found.all_of(mask.stars)
        slits = found.openings(mask.targets, mask.slits, row_of)
        reasons = np.asarray(mask.left_out["reason"])
        observed = found.any_of(mask.left_out[reasons == OBSERVED])
        bound_without = found.any_of(mask.left_out[reasons == ELSEWHERE])
        if others is None:
            is_spent = np.isin(mask.left_out["row"], provenance.spent_rows)
            elsewhere = bound_without | found.any_of(mask.left_out[is_spent])
        else:
            is_spent = visits_of_others(catalog, others, mask) >= catalog.visits
            is_spent &= facts_of(catalog).is_target
            elsewhere = frozenset(np.flatnonzero(is_spent).tolist()).difference(slits)
        required = frozenset(np.flatnonzero(catalog.required).tolist())
        # A width follows a catalogue that has changed, unless it was somebody's choice.
        usual = slit_widths(catalog, mask.instrument)
        widths = {
            row: slits[row].width
            for listed, row in row_of.items()
            if listed in edits.slit_widths
            or provenance.origin.is_from_magma
            or (found.is_same and abs(slits[row].width - usual[row]) > ROUNDING)
        }
        units = {"ra": u.deg, "dec": u.deg}
        dropped = QTable(rows=edits.dropped, names=DroppedSource._fields, units=units)
        sky = mask.slits[np.asarray(mask.slits["row"]) == BLANK_SKY]
        on_sky = room.openings(sky, np.zeros(len(sky)), arcsec(sky["y"]))
        lengths = {**edits.slit_bands, **edits.slit_lengths}
        return cls(
            mask=mask,
            room=room,
            catalog=catalog,
            is_same_catalog=found.is_same,
            slits=slits,
            boxes=found.openings(mask.stars, mask.boxes, star_row_of),
            sky=dict(zip(sky["name"].tolist(), on_sky, strict=True)),
            # In a set, the other masks hold the other required targets.
            required=required.intersection(slits) if provenance.place_in_set else required,
            dropped=found.any_of(dropped),
            observed=observed,
            elsewhere=elsewhere - observed,
            frees_targets=not bound_without <= elsewhere,
            widths=widths,
            lengths={row_of[row]: length for row, length in lengths.items()},
            beyond_outline=frozenset((row_of | star_row_of)[row] for row in edits.beyond_outline),
            locked=frozenset(row_of[row] for row in edits.locked),
        )

    def after(self, edit: Edit) -> Self:
        """Return the revision that an edit asks for, or say what is wrong with the edit."""
        catalog = self.catalog
        may_have_slit, drop = facts_of(catalog).is_target | catalog.alignment, frozenset(edit.drop)
        locked = self.locked.union(edit.lock).difference(edit.unlock, drop)
        named = locked.union(edit.add)
        only_stars = {row for row in named if not self.is_added_for_a_slit(row)}
        added, stars = named - only_stars, frozenset(edit.add_stars) | only_stars
        refusals = {
            "is both added and dropped. Choose one": drop & (added | stars),
            "is required, and cannot be dropped. Unmark it first": drop & self.required,
            "has priority 0. Give it one first": {row for row in added if not may_have_slit[row]},
            "is no alignment star. Mark it first": {k for k in stars if not catalog.alignment[k]},
            "has had all its visits. Give it more first": added & self.observed,
            "is on another mask of the set. Drop it there first, and name the masks as they then "
            "are in " + option("others"): added & self.elsewhere,
        }
        for problem, rows in refusals.items():
            if rows:
                raise InputError(f"{str(catalog.name[min(rows)])!r} " + problem + ".")
        if edit.alignment_stars is not None:
            whole_number(edit.alignment_stars, option("alignment_stars"), least=0)
        on_the_mask = added.union(self.slits) - drop
        lengths = {
            row: self.room.length_of(size)
            for row, size in _by_row(edit.slit_length, on_the_mask, option("slit_length")).items()
        }
        sizes = (*edit.slit_width, *edit.slit_length)
        return dataclasses.replace(
            self,
            edit=edit,
            locked=locked,
            dropped=(self.dropped | drop) - added - stars,
            added=added,
            added_stars=stars,
            widths={**self.widths, **_by_row(edit.slit_width, on_the_mask, option("slit_width"))},
            lengths={**self.lengths, **lengths},
            resized=frozenset(row for row, _ in sizes if row is not None),
            given_a_length=frozenset(lengths),
        )

    def is_added_for_a_slit(self, row: int) -> bool:
        """Say whether adding a row gives it a science slit. A star that is new gets a box."""
        catalog = self.catalog
        if facts_of(catalog).is_target[row] or not catalog.alignment[row]:
            return True
        return row in self.boxes or row in self.slits or bool(catalog.required[row])

    @property
    def stars_on_slits(self) -> frozenset[int]:
        """The stars that keep a science slit. They score nothing, so they must be insisted on."""
        only_stars = self.catalog.alignment & ~facts_of(self.catalog).is_target
        return frozenset(row for row in self.slits if only_stars[row]) - self.dropped

    @property
    def pointing(self) -> Pointing:
        """Where the revised mask points."""
        return self.edit.pointing or pointing_of(self.mask)

    @cached_property
    def is_moved(self) -> bool:
        """Whether that differs from where the original does."""
        (ra, dec, angle), axis = np.radians(self.pointing), layout_of(self.mask.instrument).axis
        return bool(abs(mask_axes(ra, dec, angle, axis) - axes_of(self.mask)).max() > 1e-12)

    @property
    def is_in_place(self) -> bool:
        """Whether every source stays as it is, unless the edit displaces it."""
        return not self.is_moved and not self.edit.reselect

    @property
    def wanted(self) -> frozenset[int]:
        """The targets that the edit names, and which the mask must therefore hold."""
        return self.added | self.resized

    @property
    def must_hold(self) -> frozenset[int]:
        """Those, any stars on slits, and the required targets. In place, none comes in unasked."""
        required = self.required.intersection(self.slits) if self.is_in_place else self.required
        return self.wanted | self.stars_on_slits | required

    @property
    def overruled(self) -> frozenset[int]:
        """The rows that may lie beyond the outline of a cut mask, as far as the mill allows.

        They are those that do, and those that the edit adds. A lock does not let a move take a
        source there. In another program's mask all may, until they are chosen afresh.
        """
        new = self.added.difference(self.slits) | self.added_stars.difference(self.boxes)
        rows = self.beyond_outline.union(new, self.edit.add)
        is_foreign = provenance_of(self.mask).origin.precision is not None
        return rows.union(self.slits, self.boxes) if is_foreign and self.is_in_place else rows

    @property
    def barred(self) -> frozenset[int]:
        """The rows that may not be targets."""
        return self.dropped | self.observed | self.elsewhere

    @property
    def n_stars(self) -> int:
        """How many alignment stars the revised mask holds."""
        if self.edit.alignment_stars is not None:
            return self.edit.alignment_stars
        wanted = (self.boxes.keys() - self.dropped) | self.added_stars
        return max(len(wanted), len(self.boxes)) if self.edit.refill else len(wanted)


def room_of(mask: Mask) -> Room:
    """Return the room along a mask. Nothing else in revising depends on the kind of mask."""
    return (PlateRoom if isinstance(mask.instrument, PlateInstrument) else BandRoom)(mask)


class _InCatalog:
    """Finds the sources of a mask's tables in a catalogue, which may have been edited since."""

    def __init__(self, room: Room, catalog: Catalog) -> None:
        self.room, self.mask, self.catalog = room, room.mask, catalog
        self.provenance = provenance_of(room.mask)
        self.is_same = self.provenance.origin.catalog_digest == catalog_digest(catalog)

    def _rows(self, table: QTable) -> np.ndarray:
        if self.is_same or not len(table):
            return np.asarray(table["row"], int)
        return rows_of(table, self.mask, self.catalog)

    def any_of(self, table: QTable) -> frozenset[int]:
        """Return the rows of those of some sources that are found."""
        return frozenset(self._rows(table).tolist()) - {-1}

    def all_of(self, table: QTable) -> dict[int, int]:
        """Return the row of each of the mask's targets or stars, by the row that it lists."""
        if ((rows := self._rows(table)) < 0).any():
            raise InputError(
                f"{str(table['name'][rows.argmin()])!r} is on the mask {self.mask.name!r}, but the "
                "catalogue has no row at its position. Give the catalogue that the mask was "
                "designed from, with any second file of stars."
            )
        return dict(zip(table["row"].tolist(), rows.tolist(), strict=True))

    def openings(
        self, sources: QTable, slits: QTable, row_of: dict[int, int]
    ) -> dict[int, Opening]:
        """Return the slit or box of each of the mask's targets or stars."""
        directions = vectors_of(self.catalog.coords_at(self.provenance.rules.obstime))
        x, y = to_mask_frame(axes_of(self.mask), directions[list(row_of.values())])
        listed_x, listed_y = arcsec(sources["x"]), arcsec(sources["y"])
        # Where the catalogue has corrected a position, the slit goes along with its source.
        is_corrected = np.hypot(x - listed_x, y - listed_y) > self.room.rounding
        places = np.where(is_corrected, [listed_x, listed_y], [x, y])
        slits = slits[np.isin(slits["row"], list(row_of))]
        served, index_of = np.asarray(slits["row"]), {row: k for k, row in enumerate(row_of)}
        parts = self.room.openings(slits, *places[:, [index_of[row] for row in served.tolist()]])
        found = {}
        for index, (listed, row) in enumerate(row_of.items()):
            if not (own := [parts[part] for part in np.flatnonzero(served == listed)]):
                name = str(self.catalog.name[row])
                raise InputError(f"{name!r} has no slit or box, as if edited by hand. Undo that.")
            found[row] = own[0]._replace(
                bands=sorted(band for part in own for band in part.bands),
                offset=own[0].offset if abs(own[0].offset) > ROUNDING else 0.0,
                is_corrected=bool(is_corrected[index]),
            )
        return found


def _by_row(sizes: Sizes, on_the_mask: Iterable[int], argument: str) -> dict[int, float]:
    return {
        one: scalar_in_unit(size * u.arcsec, u.arcsec, argument, above=0)
        for row, size in sizes
        for one in (on_the_mask if row is None else [row])
    }
