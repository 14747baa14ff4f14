"""Masks that are already observed, and the rows of a catalogue that they hold."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from astropy.coordinates import SkyCoord
from astropy.table import QTable

from ..catalog import SAME_SOURCE, Catalog
from ..catalog.frames import tree_of, vectors_of
from ..errors import InputError
from ..io.files import as_path
from ..mask import Mask, MaskSet
from ..mask.provenance import provenance_of
from ..projection import ARCSEC_PER_RADIAN

# Positions this many arcsec apart are the same numbers, but for rounding.
_UNCHANGED = 1e-3


def flattened(observed: Any) -> list[Mask | Path]:
    """Return the masks and paths in the ``observed`` argument of `design_masks`."""
    if observed is None:
        return []
    if isinstance(observed, Mask):
        return [observed]
    if isinstance(observed, (str, os.PathLike)):
        return [as_path(observed)]
    if not isinstance(observed, Iterable):
        raise InputError(
            "observed takes masks, sets of masks, and the paths of their files or folders, "
            f"not {type(observed).__name__}."
        )
    return [item for part in observed for item in flattened(part)]


def loaded(items: Iterable[Mask | Path]) -> list[Mask]:
    """Return the masks of some masks, files and folders."""
    masks: list[Mask] = []
    for item in items:
        if isinstance(item, Mask):
            masks.append(item)
        else:
            masks += MaskSet.read(item) if item.is_dir() else [Mask.read(item)]
    return masks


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


def rows_of(targets: QTable, mask: Mask, catalog: Catalog) -> np.ndarray:
    """Return a different row for each source in a mask's table, or -1 where there is none.

    Only rows at a target's position can be that target. Its name, its priority and its old row
    number, in that order, only choose among them, since a catalogue gets edited between runs.
    """
    places = vectors_of(catalog.coords_at(provenance_of(mask).rules.obstime)) * ARCSEC_PER_RADIAN
    listed = vectors_of(SkyCoord(targets["ra"], targets["dec"])) * ARCSEC_PER_RADIAN
    pairs = []
    for index, near in enumerate(tree_of(places).query_ball_point(listed, SAME_SOURCE)):
        name, priority, old_row = targets[index]["name", "priority", "row"]
        distances = np.linalg.norm(places[near] - listed[index], axis=1)
        moved, renamed = distances > _UNCHANGED, catalog.name[near] != name
        if len(near) > 1 and (moved & renamed).all():
            raise InputError(
                f"Target {str(name)!r} of the mask {mask.name!r} could be any of rows "
                f"{', '.join(map(str, sorted(near)))} (counted from 0). Give one of them its name."
            )
        misfits = moved, renamed, catalog.priority[near] != priority, np.not_equal(near, old_row)
        pairs += [(*misfit, index) for misfit in zip(*misfits, distances, near, strict=True)]
    rows = np.full(len(targets), -1)
    for *_, row, index in sorted(pairs):
        if rows[index] < 0 and row not in rows:
            rows[index] = row
    return rows
