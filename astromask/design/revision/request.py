"""A mask and the changes asked of it, as rows of the catalogue."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import astropy.units as u
import numpy as np
from astropy.table import QTable

from ...catalog import Catalog
from ...errors import InputError, option
from ...mask import Mask
from ...mask.tables import BLANK_SKY, ELSEWHERE, OBSERVED
from ...quantities import arcsec, scalar_in_unit
from ..fingerprint import catalog_digest
from ..observed import flattened, loaded, rows_of, visits_made


@dataclass(kw_only=True)
class Revision:
    """What is on a mask, and what is wanted of it. Sources are rows of the catalogue."""

    is_same_catalog: bool  # as the one that the mask's bound speaks of
    bands: dict[int, list[int]]  # of each present target's slit, from the least y
    stars: list[int]  # the present ones
    star_bands: list[int]
    required: set[int]
    dropped: set[int]  # now or in an earlier revision
    observed: set[int]
    elsewhere: set[int]  # targets whose visits are spent on other masks
    widths: dict[int, float]  # arcsec, where they were set by hand
    lengths: dict[int, int]  # in bands, likewise
    added: frozenset[int] = frozenset()
    added_stars: frozenset[int] = frozenset()
    resized: frozenset[int] = frozenset()  # the targets whose slits are now given a size by name
    frees_targets: bool = False  # whether other masks have given up some that the bound left out

    @property
    def wanted(self) -> frozenset[int]:
        """The targets that this revision names, and which it must therefore hold."""
        return self.added | self.resized

    @property
    def barred(self) -> list[int]:
        """The rows that may not be targets."""
        return sorted(self.dropped | self.observed | self.elsewhere)


def state_of(mask: Mask, catalog: Catalog, others: Any) -> Revision:
    """Return a revision that changes nothing."""
    is_same = mask.options.get("catalog_digest") == catalog_digest(catalog)

    def located(table: QTable) -> np.ndarray:
        return np.asarray(table["row"]) if is_same else rows_of(table, mask, catalog)

    targets, stars = located(mask.targets), located(mask.stars)
    for table, rows in (mask.targets, targets), (mask.stars, stars):
        if (rows < 0).any():
            raise InputError(
                f"{str(table['name'][rows.argmin()])!r} is on the mask {mask.name!r}, but the "
                "catalogue has no row at its position. Give the catalogue that the mask was "
                "designed from, with any second file of stars."
            )
    row_of = dict(zip(mask.targets["row"].tolist(), targets.tolist(), strict=True))
    numbers = mask.instrument._band_numbers
    bands: dict[int, list[int]] = {row: [] for row in row_of.values()}
    widths = {}
    for old_row, first, last, width in mask.slits.iterrows(
        "row", "first_band", "last_band", "width"
    ):
        if old_row != BLANK_SKY:
            row = row_of[old_row]
            bands[row] += np.flatnonzero((numbers >= first) & (numbers <= last)).tolist()
            # Another program's widths are its user's choice, and a catalogue's may have changed.
            if "slack" in mask.options or old_row in dict(mask.options.get("slit_widths", ())):
                widths[row] = float(arcsec(width))

    def left_out(is_wanted: np.ndarray) -> set[int]:
        return set(located(mask.left_out[is_wanted]).tolist()) - {-1} if is_wanted.any() else set()

    reasons, spent = np.asarray(mask.left_out["reason"]), mask.options.get("spent_rows", [])
    observed, bound_without = left_out(reasons == OBSERVED), left_out(reasons == ELSEWHERE)
    elsewhere = bound_without | (
        set(spent) if is_same else left_out(np.isin(mask.left_out["row"], spent))
    )
    if others is not None:
        rest = [other for other in loaded(flattened(others)) if not _is_version_of(other, mask)]
        visits, _ = visits_made(catalog, rest)
        elsewhere = set(np.flatnonzero(visits >= catalog.visits).tolist()) - bands.keys()
    required = set(np.flatnonzero(catalog.required).tolist())
    return Revision(
        is_same_catalog=is_same,
        bands=bands,
        stars=stars.tolist(),
        star_bands=np.flatnonzero(np.isin(numbers, mask.boxes["first_band"])).tolist(),
        # In a set, the other masks hold the other required targets.
        required=required & bands.keys() if "required_rows" in mask.options else required,
        dropped=_dropped_earlier(mask, catalog, is_same),
        observed=observed,
        elsewhere=elsewhere - observed,
        widths=widths,
        lengths={row_of[row]: count for row, count in mask.options.get("slit_bands", ())},
        frees_targets=not bound_without <= elsewhere,
    )


def _is_version_of(other: Mask, mask: Mask) -> bool:
    """Say whether a mask is another, or the one in its set that it was revised from."""
    return other == mask or (other.name == mask.name and "bound_given" in mask.options)


def _dropped_earlier(mask: Mask, catalog: Catalog, is_same_catalog: bool) -> set[int]:
    if not (dropped := mask.options.get("dropped")):
        return set()
    if is_same_catalog:
        return {row for _, row, *_ in dropped}
    names, units = ("name", "row", "ra", "dec", "priority"), {"ra": u.deg, "dec": u.deg}
    rows = rows_of(QTable(rows=dropped, names=names, units=units), mask, catalog)
    return set(rows[rows >= 0].tolist())


def apply_choices(
    revision: Revision, catalog: Catalog, add: Any, add_stars: Any, drop: Any
) -> None:
    """Enter the sources to add and to drop."""
    is_present = np.isin(np.arange(len(catalog)), [*revision.bands, *revision.stars])
    dropped = _rows(drop, catalog, option("drop"), is_present)
    added = _rows(add, catalog, option("add"), catalog._is_target)
    stars = _rows(add_stars, catalog, option("add_stars"), catalog.alignment)
    stars |= {row for row in added if catalog.alignment[row] and not catalog._is_target[row]}
    added = {row for row in added if catalog._is_target[row] or row not in stars}
    refusals = {
        "is both added and dropped. Choose one": dropped & (added | stars),
        "is required, and cannot be dropped. Unmark it first": dropped & revision.required,
        "has priority 0. Give it one first": {row for row in added if not catalog._is_target[row]},
        "is no alignment star. Mark it first": {row for row in stars if not catalog.alignment[row]},
        "has had all its visits. Give it more first": added & revision.observed,
        "is on another mask of the set. Drop it there first, and name the masks as they then are "
        "in " + option("others"): added & revision.elsewhere,
    }
    for problem, rows in refusals.items():
        if rows:
            raise InputError(f"{str(catalog.name[min(rows)])!r} " + problem + ".")
    revision.dropped = (revision.dropped | dropped) - added - stars
    revision.added, revision.added_stars = frozenset(added), frozenset(stars)


def apply_sizes(revision: Revision, mask: Mask, catalog: Catalog, width: Any, length: Any) -> None:
    """Enter the widths and lengths of slits."""
    pitch, overlap = arcsec(mask.instrument.band_height), arcsec(mask.instrument.bar_overlap)
    widths = _sizes(width, revision, catalog, option("slit_width"))
    lengths = _sizes(length, revision, catalog, option("slit_length"))
    revision.widths |= widths
    for row, size in lengths.items():
        revision.lengths[row] = max(round((size + overlap) / pitch), 1)
    for given, rows in (width, widths), (length, lengths):
        if isinstance(given, Mapping):
            revision.resized |= frozenset(rows)


def _sizes(sizes: Any, revision: Revision, catalog: Catalog, argument: str) -> dict[int, float]:
    rows = sorted((revision.bands.keys() | revision.added) - revision.dropped)
    if sizes is None:
        return {}
    if not isinstance(sizes, Mapping):
        return dict.fromkeys(rows, scalar_in_unit(sizes, u.arcsec, argument, above=0))
    found: dict[int, float] = {}
    for name, size in sizes.items():
        if not (named := [row for row in rows if catalog.name[row] == str(name)]):
            cure = "Check the spelling, or give it in " + option("add") + " too."
            raise InputError(argument + f": no target on the mask is named {str(name)!r}. " + cure)
        found |= dict.fromkeys(named, scalar_in_unit(size, u.arcsec, argument, above=0))
    return found


def _rows(sources: Any, catalog: Catalog, argument: str, is_likely: np.ndarray) -> set[int]:
    """Return the rows of some names, or of a boolean for each row. Of namesakes, the likely one."""
    if isinstance(sources, str) or not isinstance(sources, Iterable):
        sources = [] if sources is None else [sources]
    given = np.asarray(sources if isinstance(sources, np.ndarray) else list(sources))
    if given.dtype == bool:
        if given.shape != (len(catalog),):
            raise InputError(argument + " takes names, or one boolean for each row.")
        return set(np.flatnonzero(given).tolist())
    found = set()
    for name in given.astype(str).ravel().tolist():
        rows = np.flatnonzero(catalog.name == name)
        rows = rows[is_likely[rows]] if is_likely[rows].any() else rows
        if len(rows) != 1:
            cure = "Give the right one a name of its own." if len(rows) else "Check the spelling."
            raise InputError(argument + f": {len(rows)} rows are named {name!r}. {cure}")
        found.add(int(rows[0]))
    return found
