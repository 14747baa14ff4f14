"""Which sources have neighbours near them, or near their off-source points."""

from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ..catalog import Catalog
from ..catalog.frames import vectors_of
from ..instrument import Instrument
from ..projection import ARCSEC_PER_RADIAN
from ..quantities import arcsec

# The nearest entry of a neighbour list this close to a target is the target itself.
_SAME_SOURCE = 0.5
# No mask's tangent plane stretches a distance by as much as this share.
_STRETCH = 1e-3


class Surroundings(NamedTuple):
    """The neighbours of some rows of a catalogue."""

    clearance: np.ndarray  # by how much each row's nearest neighbour misses the isolation radius
    blockers: np.ndarray  # directions of neighbours that may fall on an off-source point
    # For each row: where its blockers start and stop, and then where those stop that are too far
    # out to block anything, but may limit the clearance.
    slices: np.ndarray


def surroundings(
    catalog: Catalog,
    directions: np.ndarray,
    rows: np.ndarray,
    instrument: Instrument,
    obstime: Any,
    margin: float,
) -> Surroundings:
    """Find the neighbours that matter to some rows, when limits are kept with ``margin``."""
    isolation, throw = arcsec(instrument.isolation), arcsec(instrument.throw)
    clearance, nobody = np.full(len(rows), np.inf), np.zeros((3, len(rows)), int)
    if not (isolation or instrument._sky_radius):
        return Surroundings(clearance, np.empty((0, 3)), nobody)
    others, mag, twin = _everything(catalog, directions, rows, obstime)
    limit = instrument.neighbor_mag_limit
    counted = np.flatnonzero(~(mag > (np.inf if limit is None else limit)))
    tree = KDTree(others[counted], balanced_tree=False)

    def is_other(place: np.ndarray, found: np.ndarray) -> np.ndarray:
        return (counted[found] != rows[place]) & (counted[found] != twin[place])

    if isolation and len(counted):
        # Of the three nearest, at most two are the source itself.
        nearest = list(range(1, min(3, len(counted)) + 1))
        chords, found = tree.query(directions[rows], k=nearest)
        chords[~is_other(np.arange(len(rows))[:, None], found)] = np.inf
        clearance = chords.min(axis=1) * ARCSEC_PER_RADIAN - isolation
    nodding = np.flatnonzero(catalog.nod[rows] & ~catalog.alignment[rows] & (clearance > -margin))
    if not instrument._sky_radius:
        return Surroundings(clearance, np.empty((0, 3)), nobody)
    # Neighbours a little further out block nothing, but may be what limits the clearance.
    band = instrument._sky_radius + margin + arcsec(instrument.band_height) / 2
    pairs = KDTree(directions[rows[nodding]], balanced_tree=False).sparse_distance_matrix(
        tree, (throw + band) / ARCSEC_PER_RADIAN, output_type="ndarray"
    )
    pairs = pairs[is_other(nodding[pairs["i"]], pairs["j"])]
    miss = abs(pairs["v"] * ARCSEC_PER_RADIAN - throw)
    pairs, miss = pairs[miss < band], miss[miss < band]
    owner = nodding[pairs["i"]]
    harmless = miss > instrument._sky_radius + margin + _STRETCH * (throw + band)
    n_near, n_harmless = (np.bincount(of, minlength=len(rows)) for of in (owner, owner[harmless]))
    stops = n_near.cumsum()
    blockers = others[counted[pairs["j"][np.lexsort([pairs["j"], harmless, owner])]]]
    return Surroundings(clearance, blockers, np.array([stops - n_near, stops - n_harmless, stops]))


def _everything(
    catalog: Catalog, directions: np.ndarray, rows: np.ndarray, obstime: Any
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the directions and magnitudes of all sources, and which of them each row is too."""
    listed = catalog.neighbors
    if listed is None:
        return directions, catalog.mag, rows
    # Match before proper motion, which only one of the two lists may carry.
    twin, candidates = rows, np.flatnonzero(~listed._is_distinct)
    if len(candidates):
        tree = KDTree(vectors_of(listed.coords[candidates]), balanced_tree=False)
        chords, nearest = tree.query(vectors_of(catalog.coords[rows]))
        is_itself = chords * ARCSEC_PER_RADIAN <= _SAME_SOURCE
        twin = np.where(is_itself, len(catalog) + candidates[nearest], rows)
    others = np.concatenate([directions, vectors_of(listed.coords_at(obstime))])
    return others, np.concatenate([catalog.mag, listed.mag]), twin
