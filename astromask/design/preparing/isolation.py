"""Which sources have neighbours near them, near their off-source points, or in their boxes."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...catalog import SAME_SOURCE, Catalog, facts_of
from ...catalog.frames import tree_of, vectors_of
from ...instrument import Instrument, Layout, layout_of
from ...projection import ARCSEC_PER_RADIAN
from ...quantities import arcsec
from ..options import DesignOptions

# No mask's tangent plane stretches a distance by as much as this share.
_STRETCH = 1e-3

#: Takes rows of the catalogue, entries of `AllSources`, and the arcsec between them.
_Test = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]


class AllSources:
    """The rows of a catalogue and then its neighbours, on the date of observation."""

    def __init__(self, catalog: Catalog, directions: np.ndarray, options: DesignOptions) -> None:
        self.catalog, self.directions = catalog, directions
        self.mag, self.name = catalog.mag, catalog.name
        if (listed := catalog.neighbors) is not None:
            theirs = options.from_icrs(vectors_of(listed.coords_at(options.obstime)))
            self.directions = np.concatenate([directions, theirs])
            self.mag = np.concatenate([catalog.mag, listed.mag])
            self.name = np.concatenate([catalog.name, listed.name])

    @cached_property
    def tree(self) -> Any:
        """An index of the positions, in arcsec."""
        return tree_of(self.directions * ARCSEC_PER_RADIAN)

    @cached_property
    def _listed_as(self) -> np.ndarray:
        """For each row, its own entry among the neighbours, or else itself."""
        rows, listed = np.arange(len(self.catalog)), self.catalog.neighbors
        if listed is None or facts_of(listed).is_distinct.all():
            return rows
        # Match before proper motion, which only one of the two lists may carry.
        candidates = np.flatnonzero(~facts_of(listed).is_distinct)
        tree = tree_of(vectors_of(listed.coords)[candidates])
        chords, nearest = tree.query(vectors_of(self.catalog.coords))
        is_itself = chords * ARCSEC_PER_RADIAN <= SAME_SOURCE
        return np.where(is_itself, len(rows) + candidates[nearest], rows)

    def is_other(self, rows: np.ndarray, entries: np.ndarray) -> np.ndarray:
        """Say which entries are not the rows themselves."""
        return (entries != rows) & (entries != self._listed_as[rows])

    def nearest(self, rows: np.ndarray, reach: float, test: _Test) -> tuple[np.ndarray, np.ndarray]:
        """Return the distance and entry of each row's nearest other source that passes a test.

        They are infinite and -1 if none is within ``reach``.
        """
        least, nearest = np.full(len(rows), np.inf), np.full(len(rows), -1)
        waiting, count = np.arange(len(rows)), 3
        while len(waiting):
            own = rows[waiting, np.newaxis]
            places = self.directions[rows[waiting]] * ARCSEC_PER_RADIAN
            distances, entries = self.tree.query(places, count, distance_upper_bound=reach)
            entries = entries.clip(max=len(self.mag) - 1)
            passes = np.isfinite(distances) & self.is_other(own, entries)
            passes &= test(own, entries, distances)
            found, first = passes.any(axis=1), passes.argmax(axis=1)
            least[waiting[found]] = distances[found, first[found]]
            nearest[waiting[found]] = entries[found, first[found]]
            waiting, count = waiting[~found & np.isfinite(distances[:, -1])], 3 * count
        return least, nearest


class Surroundings(NamedTuple):
    """The neighbours of some targets and stars."""

    clearance: np.ndarray  # by how much each one's nearest neighbour misses the isolation radius
    nearest: np.ndarray  # that neighbour's entry
    blockers: np.ndarray  # entries of neighbours that may fall on an off-source point
    # For each source: where its blockers start and stop, and then where those stop that are too far
    # out to block anything, but may limit the clearance.
    slices: np.ndarray


def surroundings(
    sky: AllSources, rows: np.ndarray, nods: np.ndarray, instrument: Instrument, margin: float
) -> Surroundings:
    """Find the neighbours that matter to some rows, when limits are kept with ``margin``."""
    layout = layout_of(instrument)
    isolation, pitch = arcsec(instrument.isolation), layout.pitch
    limit, contrast = (
        np.inf if value is None else value
        for value in (instrument.neighbor_mag_limit, instrument.neighbor_contrast)
    )

    def counts(rows: np.ndarray, entries: np.ndarray, _: Any = None) -> np.ndarray:
        return ~(sky.mag[entries] > np.fmin(limit, sky.mag[rows] + contrast))

    distance, nearest = np.full(len(rows), np.inf), np.full(len(rows), -1)
    if isolation:
        distance, nearest = sky.nearest(rows, isolation + margin + 2 * pitch, counts)
    clearance, radius, nod = distance - isolation, layout.sky_radius, layout.nod_distance
    if not radius:
        return Surroundings(clearance, nearest, np.empty(0, int), np.zeros((3, len(rows)), int))
    nodding = np.flatnonzero(nods & (clearance > -margin))
    # Neighbours a little further out block nothing, but may be what limits the clearance.
    ring = radius + margin + pitch
    tree = tree_of(sky.directions[rows[nodding]] * ARCSEC_PER_RADIAN)
    pairs = tree.sparse_distance_matrix(sky.tree, nod + ring, output_type="ndarray")
    owner, entry, miss = nodding[pairs["i"]], pairs["j"], abs(pairs["v"] - nod)
    kept = (miss < ring) & sky.is_other(rows[owner], entry) & counts(rows[owner], entry)
    owner, entry = owner[kept], entry[kept]
    harmless = miss[kept] > radius + margin + _STRETCH * (nod + ring)
    n_near, n_harmless = (np.bincount(of, minlength=len(rows)) for of in (owner, owner[harmless]))
    stops, blockers = n_near.cumsum(), entry[np.lexsort([entry, harmless, owner])]
    slices = np.array([stops - n_near, stops - n_harmless, stops])
    return Surroundings(clearance, nearest, blockers, slices)


def box_clearances(sky: AllSources, rows: np.ndarray, layout: Layout, margin: float) -> np.ndarray:
    """Return by how much the nearest brighter source misses the reach of each star's box."""

    def outshines(rows: np.ndarray, entries: np.ndarray, distances: np.ndarray) -> np.ndarray:
        return (sky.mag[entries] < sky.mag[rows]) & (distances > SAME_SOURCE)

    reach = layout.box_reach
    return sky.nearest(rows, reach + margin + layout.pitch, outshines)[0] - reach
