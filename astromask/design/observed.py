"""The rows of a catalogue that other masks hold, and so the visits that are spent."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from astropy.table import QTable

from ..catalog import SAME_SOURCE, Catalog
from ..catalog.frames import tree_of, vectors_of
from ..errors import InputError
from ..io.files import as_path
from ..mask import Mask, MaskSet
from ..mask.mask_set import OBSERVED_TARGETS, without
from ..mask.provenance import provenance_of
from ..mask.tables import OBSERVED
from ..projection import ARCSEC_PER_RADIAN

# Positions this many arcsec apart are the same numbers, but for rounding.
_UNCHANGED = 1e-3
# What a run records of each target that was observed before its design.
_RECORD = ("name", "row", "ra", "dec", "priority", "visits")


def flattened(observed: Any) -> list[Mask | MaskSet | Path]:
    """Return the masks, sets and paths in the ``observed`` argument of `design_masks`."""
    if observed is None:
        return []
    if isinstance(observed, (Mask, MaskSet)):
        return [observed]
    if isinstance(observed, (str, os.PathLike)):
        return [as_path(observed)]
    if not isinstance(observed, Iterable):
        raise InputError(
            "observed takes masks, sets of masks, and the paths of their files or folders, "
            f"not {type(observed).__name__}."
        )
    return [item for part in observed for item in flattened(part)]


def loaded_runs(observed: Any) -> list[MaskSet]:
    """Return a run for each of some masks, sets, files and folders."""
    runs = []
    for item in flattened(observed):
        if isinstance(item, Path):
            item = MaskSet.read(item) if item.is_dir() else Mask.read(item)
        runs.append(MaskSet(masks=(item,)) if isinstance(item, Mask) else item)
    return runs


def visits_spent(catalog: Catalog, run: MaskSet) -> np.ndarray:
    """Return how many visits of each row are on a run's masks, or were made before its design."""
    return visits_before(catalog, run) + _visits_on(catalog, run)


def visits_of_others(catalog: Catalog, others: Any, mask: Mask) -> np.ndarray:
    """Return the visits that the ``others`` of `revise_mask` spend, without the mask's own."""
    runs = [without(run, *places_of(mask, run)) for run in loaded_runs(others)]
    names = {other.name for run in runs for other in run}
    before = np.zeros(len(catalog), int)
    for run in runs:
        # What was observed before a run counts once, even if it is given too.
        if OBSERVED_TARGETS in run.options and names.isdisjoint(run.options["observed"]):
            before = np.maximum(before, visits_before(catalog, run))
    return sum((_visits_on(catalog, run) for run in runs), before)


def places_of(mask: Mask, run: MaskSet) -> list[str]:
    """Return the name under which a run has a mask or its original, itself or as a twin."""
    is_in_set = provenance_of(mask).place_in_set is not None
    return [
        own.name
        for own in run
        for other in filter(None, (own, run.twins.get(own.name)))
        if other == mask or (is_in_set and other.name == mask.name)
    ]


def _visits_on(catalog: Catalog, run: MaskSet) -> np.ndarray:
    """Return on how many of a run's masks each row is. A mask and its twin share one visit."""
    visits = np.zeros(len(catalog), int)
    for mask in run:
        pair = filter(None, (mask, run.twins.get(mask.name)))
        rows = np.unique(np.concatenate([rows_in(one.targets, one, catalog) for one in pair]))
        visits[rows[rows >= 0]] += 1
    return visits


def visits_before(catalog: Catalog, run: MaskSet) -> np.ndarray:
    """Return how many visits of each row were made before the design of a run."""
    visits = np.zeros(len(catalog), int)
    if recorded := run.options.get(OBSERVED_TARGETS):
        table = QTable(rows=recorded, names=_RECORD, units={"ra": u.deg, "dec": u.deg})
        rows = _matched(table, catalog, catalog.coords, "an observed mask")
        visits[rows[rows >= 0]] = table["visits"][rows >= 0]
        return visits
    for mask in run:  # which knows only of the targets that had had all their visits
        rows = rows_in(mask.left_out[mask.left_out["reason"] == OBSERVED], mask, catalog)
        visits[rows[rows >= 0]] = catalog.visits[rows[rows >= 0]]
    return visits


def record_of_visits(catalog: Catalog, visits: np.ndarray) -> dict[str, Any]:
    """Return the options of a run from which `visits_before` gives some visits back."""
    rows = np.flatnonzero(visits)
    ra, dec = catalog.coords.ra.deg[rows], catalog.coords.dec.deg[rows]
    columns = catalog.name[rows], rows, ra, dec, catalog.priority[rows], visits[rows]
    targets = list(map(list, zip(*(column.tolist() for column in columns), strict=True)))
    return {OBSERVED_TARGETS: targets} if targets else {}


def visits_made(catalog: Catalog, masks: Iterable[Mask]) -> tuple[np.ndarray, list[str]]:
    """Return on how many of some masks each row is, and a caution for each doubt."""
    visits, cautions = np.zeros(len(catalog), int), []
    for mask in masks:
        rows, names = rows_of(mask.targets, mask, catalog), np.asarray(mask.targets["name"])
        visits[rows[rows >= 0]] += 1
        doubts = {
            f"have no row within {SAME_SOURCE} arcsec, and count for nothing": rows < 0,
            "have another name in the catalogue, and are matched by position": (
                (rows >= 0) & (catalog.name[rows] != names)
            ),
        }
        cautions += [
            f"Targets of the observed mask {mask.name!r} that {what}: {which.sum()} of "
            f"{len(rows)} (the first is {str(names[which][0])!r})."
            for what, which in doubts.items()
            if which.any()
        ]
    return visits, cautions


def has_rows_of(sources: QTable, mask: Mask, catalog: Catalog) -> bool:
    """Say whether each source in a mask's table is, unchanged, the row that it lists."""
    if ((rows := np.asarray(sources["row"])) >= len(catalog)).any():
        return False
    coords = catalog.coords_at(provenance_of(mask).rules.obstime)
    here = {"name": catalog.name[rows], "ra": coords.ra.deg[rows], "dec": coords.dec.deg[rows]}
    return all(np.array_equal(np.asarray(sources[name]), here[name]) for name in here)


def rows_in(sources: QTable, mask: Mask, catalog: Catalog) -> np.ndarray:
    """Return `rows_of`, with no search if the catalogue still has them where they were."""
    if has_rows_of(sources, mask, catalog):
        return np.asarray(sources["row"], int)
    return rows_of(sources, mask, catalog)


def rows_of(targets: QTable, mask: Mask, catalog: Catalog) -> np.ndarray:
    """Return a different row for each source in a mask's table, or -1 where there is none.

    Only rows at a target's position can be that target. Its name, its priority and its old row
    number, in that order, only choose among them, since a catalogue gets edited between runs.
    """
    coords = catalog.coords_at(provenance_of(mask).rules.obstime)
    return _matched(targets, catalog, coords, f"the mask {mask.name!r}")


def _matched(targets: QTable, catalog: Catalog, coords: SkyCoord, owner: str) -> np.ndarray:
    places = vectors_of(coords) * ARCSEC_PER_RADIAN
    listed = vectors_of(SkyCoord(targets["ra"], targets["dec"])) * ARCSEC_PER_RADIAN
    pairs = []
    for index, near in enumerate(tree_of(places).query_ball_point(listed, SAME_SOURCE)):
        name, priority, old_row = targets[index]["name", "priority", "row"]
        distances = np.linalg.norm(places[near] - listed[index], axis=1)
        moved, renamed = distances > _UNCHANGED, catalog.name[near] != name
        if len(near) > 1 and (moved & renamed).all():
            raise InputError(
                f"Target {str(name)!r} of {owner} could be any of rows "
                f"{', '.join(map(str, sorted(near)))} (counted from 0). Give one of them its name."
            )
        misfits = moved, renamed, catalog.priority[near] != priority, np.not_equal(near, old_row)
        pairs += [(*misfit, index) for misfit in zip(*misfits, distances, near, strict=True)]
    rows = np.full(len(targets), -1)
    for *_, row, index in sorted(pairs):
        if rows[index] < 0 and row not in rows:
            rows[index] = row
    return rows
