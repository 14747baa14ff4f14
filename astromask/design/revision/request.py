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
from ...instrument import Instrument, layout_of
from ...mask import Mask, axes_of
from ...mask.provenance import DroppedSource, provenance_of
from ...mask.tables import BLANK_SKY, ELSEWHERE, OBSERVED, slit_widths
from ...projection import mask_axes, to_mask_frame
from ...quantities import arcsec, scalar_in_unit, whole_number
from ..building.by_hand import Opening
from ..observed import rows_of, visits_of_others
from .edit import Edit, Pointing, Sizes, pointing_of

#: Arcsec by which our own files may round a position or a width.
ROUNDING = 1e-4


@dataclass(frozen=True, kw_only=True)
class Revision:
    """What is on a mask, and what is wanted of it. Start with `of`; enter an edit with `after`."""

    mask: Mask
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
    lengths: Mapping[int, int]  # in bands, likewise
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
        provenance, found = provenance_of(mask), _InCatalog(mask, catalog)
        row_of = found.all_of(mask.targets)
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
            if listed in provenance.edits.slit_widths
            or provenance.origin.is_from_magma
            or (found.is_same and abs(slits[row].width - usual[row]) > ROUNDING)
        }
        units = {"ra": u.deg, "dec": u.deg}
        dropped = QTable(rows=provenance.edits.dropped, names=DroppedSource._fields, units=units)
        sky = mask.slits[np.asarray(mask.slits["row"]) == BLANK_SKY]
        return cls(
            mask=mask,
            catalog=catalog,
            is_same_catalog=found.is_same,
            slits=slits,
            boxes=found.openings(mask.stars, mask.boxes, found.all_of(mask.stars)),
            sky=dict(zip(sky["name"].tolist(), _as_openings(sky, mask.instrument), strict=True)),
            # In a set, the other masks hold the other required targets.
            required=required.intersection(slits) if provenance.place_in_set else required,
            dropped=found.any_of(dropped),
            observed=observed,
            elsewhere=elsewhere - observed,
            frees_targets=not bound_without <= elsewhere,
            widths=widths,
            lengths={row_of[row]: count for row, count in provenance.edits.slit_bands.items()},
            locked=frozenset(row_of[row] for row in provenance.edits.locked),
        )

    def after(self, edit: Edit) -> Self:
        """Return the revision that an edit asks for, or say what is wrong with the edit."""
        catalog, instrument = self.catalog, self.mask.instrument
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
        pitch, overlap = arcsec(instrument.band_height), arcsec(instrument.bar_overlap)
        lengths = {
            row: max(round((size + overlap) / pitch), 1)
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


class _InCatalog:
    """Finds the sources of a mask's tables in a catalogue, which may have been edited since."""

    def __init__(self, mask: Mask, catalog: Catalog) -> None:
        self.mask, self.catalog, self.provenance = mask, catalog, provenance_of(mask)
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
        rounding = self.provenance.origin.precision or ROUNDING
        is_corrected = np.hypot(x - listed_x, y - listed_y) > rounding
        lean = np.tan(self.mask.instrument.slit_tilt).value
        source_lines = np.where(is_corrected, listed_x - listed_y * lean, x - y * lean)
        slit_lines = arcsec(slits["x"]) - arcsec(slits["y"]) * lean
        parts, served = _as_openings(slits, self.mask.instrument), np.asarray(slits["row"])
        found = {}
        for (listed, row), line in zip(row_of.items(), source_lines.tolist(), strict=True):
            if not (own := np.flatnonzero(served == listed).tolist()):
                name = str(self.catalog.name[row])
                raise InputError(f"{name!r} has no slit or box, as if edited by hand. Undo that.")
            offset = float(slit_lines[own[0]] - line)
            found[row] = Opening(
                bands=sorted(band for part in own for band in parts[part].bands),
                width=parts[own[0]].width,
                offset=offset if abs(offset) > ROUNDING else 0.0,
            )
        return found


def _as_openings(slits: QTable, instrument: Instrument) -> list[Opening]:
    """Return the rows of `Mask.slits` or `Mask.boxes`, with their offsets from x = 0."""
    numbers = layout_of(instrument).band_numbers
    runs = zip(slits["first_band"].tolist(), slits["last_band"].tolist(), strict=True)
    bands = [
        np.flatnonzero((first <= numbers) & (numbers <= last)).tolist() for first, last in runs
    ]
    return list(map(Opening, bands, arcsec(slits["width"]).tolist(), arcsec(slits["x"]).tolist()))


def _by_row(sizes: Sizes, on_the_mask: Iterable[int], argument: str) -> dict[int, float]:
    return {
        one: scalar_in_unit(size * u.arcsec, u.arcsec, argument, above=0)
        for row, size in sizes
        for one in (on_the_mask if row is None else [row])
    }
