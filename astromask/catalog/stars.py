"""Adding alignment stars or guide stars from a second catalogue."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
from astropy.coordinates import SkyCoord

from ..errors import InputError, Routine, of_another_file, option
from ..projection import ARCSEC_PER_RADIAN
from ..quantities import MAGNITUDE_RANGE
from .catalog import Catalog, amended, facts_of
from .frames import tree_of, vectors_of
from .notes import MATCH_RADIUS
from .offsets import Offset, east_and_north, offset_between
from .rows import as_neighbors, joined, take

#: How the notes on a second file begin.
STAR_NOTES = {"alignment": "Alignment stars: ", "guide": "Guide stars: "}


def as_catalog(stars: Any, options: dict[str, Any]) -> Catalog:
    """Return stars, given as a catalogue, as positions, or as a file to read with ``options``."""
    if isinstance(stars, (str, os.PathLike)):
        no_targets: dict[str, Any] = {"priority": 0, "required": False, "tier": 0}
        columns = options.get("columns") or {}
        if isinstance(columns, Mapping):  # every row is a star, whatever its class
            options = options | {"columns": {"class": None, **columns}}
        return Catalog.read(stars, **no_targets | options)
    if options:
        raise InputError(option(min(options)) + " is for a file of stars. Leave it out.")
    return stars if isinstance(stars, Catalog) else Catalog(stars)


def with_stars(catalog: Catalog, stars: Catalog, mag_range: Any, guide: bool) -> Catalog:
    """Return `Catalog.with_stars`."""
    wanted = _in_range(stars, mag_range, option("guide_mag_range" if guide else "mag_range"))
    offset = _offset(catalog, stars)
    shift = offset.shift if offset and offset.is_significant else 0j
    stars = amended(stars, list_offset=np.outer([shift.real, shift.imag], np.ones(len(stars))))
    role, row_of = "guide" if guide else "alignment", _matches(stars, catalog)
    matched, new = wanted & (row_of >= 0), wanted & (row_of < 0)
    changes = _marks(catalog, role, row_of[matched], stars.mag[matched])
    changes["neighbors"] = _neighbors(catalog.neighbors, stars, new, ~wanted & (row_of < 0))
    merged = catalog.replace(**changes)
    notes = [
        *facts_of(catalog).reader_notes,
        f"{role.capitalize()} stars from the second catalogue: {wanted.sum():,} of its "
        f"{len(stars):,} rows. Those that lie within {MATCH_RADIUS:g} arcsec of a row, and are "
        f"that row: {matched.sum():,}.",
        *(of_another_file(STAR_NOTES[role], note) for note in facts_of(stars).reader_notes),
        *([] if guide else [_offset_note(offset)]),
    ]
    if new.any():
        added = as_neighbors(take(stars, np.flatnonzero(new)))
        names = added.name
        while np.isin(names, catalog.name).any():
            names = np.char.add("star_", names)
        if names is not added.name:
            notes.append(f"Names clash, so the new stars are renamed, as in {str(names[0])!r}.")
        merged = joined(merged, added.replace(name=names, **{role: True}))
    return amended(merged, notes=dict.fromkeys(notes), file_stem=facts_of(catalog).file_stem)


def _in_range(stars: Catalog, mag_range: Any, argument: str) -> np.ndarray:
    if mag_range is None:
        return np.ones(len(stars), bool)
    brightest, faintest = MAGNITUDE_RANGE.check(mag_range, argument)
    known = stars.mag[np.isfinite(stars.mag)]
    if not len(known):
        cure = "Head their column 'mag', or leave out " + argument + "."
        raise InputError("The stars have no magnitudes. " + cure)
    wanted = (stars.mag >= brightest) & (stars.mag <= faintest)
    if not wanted.any():
        raise InputError(
            f"No star has a magnitude from {brightest:g} to {faintest:g}: they run from "
            f"{known.min():g} to {known.max():g}. Widen " + argument + "."
        )
    return wanted


def _coords_on(catalog: Catalog, date: Any) -> SkyCoord:
    """Return a list's positions at another's epoch, or as they are if either has none."""
    can_move = catalog.epoch is not None and date is not None and date.isscalar
    return catalog.coords_at(date if can_move else None)


def _offset(catalog: Catalog, stars: Catalog) -> Offset | None:
    """Measure how far a list of stars lies from the targets' list, without any earlier stars."""
    has_one_epoch = catalog.epoch is not None and catalog.epoch.isscalar
    date = catalog.epoch if has_one_epoch else stars.epoch
    own = [vectors_of(_coords_on(catalog, date))[np.isnan(facts_of(catalog).list_offset[0])]]
    if (others := catalog.neighbors) is not None:  # among which are the rows that a subset left out
        was_a_row = facts_of(others).is_distinct & np.isnan(facts_of(others).list_offset[0])
        own.append(vectors_of(_coords_on(others, date))[was_a_row])
    return offset_between(np.concatenate(own), vectors_of(_coords_on(stars, date)))


def _offset_note(offset: Offset | None) -> str:
    if offset is None:
        return Routine("The two lists share too few sources to measure an offset between them.")
    return (str if offset.is_significant else Routine)(
        f"The list of stars lies {east_and_north(offset.shift)} of the targets' list, to within "
        f"{offset.error:.2g}, by {offset.n_sources:,} shared sources."
    )


def _matches(stars: Catalog, catalog: Catalog) -> np.ndarray:
    """Return the row that each star is, or -1. A row that moves is sought at the other's epoch."""

    def places(one: Catalog, date: Any) -> np.ndarray:
        return vectors_of(_coords_on(one, date)) * ARCSEC_PER_RADIAN

    found = np.full(len(stars), -1)
    for star_date, row_date in (None, None), (None, stars.epoch), (catalog.epoch, None):
        tree = tree_of(places(catalog, row_date))
        distances, rows = tree.query(places(stars, star_date), distance_upper_bound=MATCH_RADIUS)
        found = np.where((found < 0) & np.isfinite(distances), rows, found)
        if stars.epoch is None or catalog.epoch is None:
            break
    return found


def _marks(catalog: Catalog, role: str, rows: np.ndarray, mags: np.ndarray) -> dict[str, Any]:
    """Return the columns that make some rows stars, and leave them what they were."""
    is_star = np.isin(np.arange(len(catalog)), rows)
    star_mag = np.full(len(catalog), np.nan)
    np.fmin.at(star_mag, rows, mags)
    changes = {
        role: getattr(catalog, role) | is_star,
        "mag": np.where(np.isnan(catalog.mag), star_mag, catalog.mag),
    }
    if role == "alignment":
        changes["also_target"] = catalog.also_target | (is_star & facts_of(catalog).is_target)
        changes["alignment_mag"] = np.where(np.isnan(star_mag), catalog.alignment_mag, star_mag)
    return changes


def _neighbors(
    listed: Catalog | None, stars: Catalog, new: np.ndarray, unused: np.ndarray
) -> Catalog | None:
    """Return the neighbours without those that become rows, and with the stars that do not."""
    parts = []
    if listed is not None:
        entry_of = _matches(stars, listed)
        unused = unused & (entry_of < 0)
        if len(kept := np.setdiff1d(np.arange(len(listed)), entry_of[new])):
            parts.append(take(listed, kept))
    if unused.any():
        parts.append(take(stars, np.flatnonzero(unused), distinct=True))
    return as_neighbors(*parts) if parts else None
