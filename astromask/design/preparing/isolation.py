"""Which sources have neighbours near them, or on their slits, off-source points or boxes."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...catalog import SAME_SOURCE, Catalog, facts_of
from ...catalog.frames import tree_of, vectors_of
from ...check.contamination import BLUR
from ...instrument import BaseLayout, Spectrograph, layout_of
from ...mask.tables import slit_widths
from ...projection import ARCSEC_PER_RADIAN
from ...quantities import arcsec
from ...solvers.problem import BLOCKER, NOISE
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

    def counts(self, rows: Any, entries: np.ndarray, instrument: Spectrograph) -> np.ndarray:
        """Say which entries are bright enough to count as neighbours of some rows."""
        limit, contrast = (
            np.inf if value is None else value
            for value in (instrument.neighbor_mag_limit, instrument.neighbor_contrast)
        )
        return ~(self.mag[entries] > np.fmin(limit, self.mag[rows] + contrast))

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
    blockers: np.ndarray  # of `BLOCKER`
    # For each source: where its blockers start and stop, and then where those stop that are too far
    # out to block anything, but may limit the clearance.
    slices: np.ndarray


def surroundings(
    sky: AllSources,
    rows: np.ndarray,
    star: np.ndarray,
    instrument: Spectrograph,
    options: DesignOptions,
) -> Surroundings:
    """Find the neighbours that matter to some rows, as targets or as stars."""
    layout, margin = layout_of(instrument), options.widest_margin
    distance, nearest = np.full(len(rows), np.inf), np.full(len(rows), -1)
    if isolation := arcsec(instrument.isolation):
        reach = isolation + margin + 2 * layout.pitch
        distance, nearest = sky.nearest(
            rows, reach, lambda own, entries, _: sky.counts(own, entries, instrument)
        )
    clearance = distance - isolation
    targets = np.flatnonzero(~star & (clearance > -margin))
    nodded = targets[sky.catalog.nod[rows[targets]]]
    of_nodded, at_sky, harmless = _sky_blockers(sky, rows[nodded], instrument, margin)
    of_targets, at_slit = _slit_blockers(sky, rows[targets], instrument, options.margin)
    owner = np.concatenate([nodded[of_nodded], targets[of_targets]])
    blockers = np.concatenate([at_sky, at_slit], dtype=BLOCKER)
    harmless = np.append(harmless, np.zeros(len(at_slit), bool))
    n_near, n_harmless = (np.bincount(of, minlength=len(rows)) for of in (owner, owner[harmless]))
    stops, order = n_near.cumsum(), np.lexsort([blockers["entry"], harmless, owner])
    slices = np.array([stops - n_near, stops - n_harmless, stops])
    return Surroundings(clearance, nearest, blockers.take(order), slices)


def blocker_reach(instrument: Spectrograph) -> float:
    """Return the greatest distance from which a neighbour can block a target, with no margin."""
    layout, along_slit = layout_of(instrument), arcsec(instrument.slit_isolation)
    reach = max(layout.sky_radius, along_slit)
    return float(reach and reach + layout.nod_distance)


def _neighbours(
    sky: AllSources, rows: np.ndarray, instrument: Spectrograph, reach: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """List the neighbours that count within ``reach``: the index in ``rows``, entry and arcsec."""
    if not reach:  # which spares building an index
        return np.empty(0, int), np.empty(0, int), np.empty(0)
    tree = tree_of(sky.directions[rows] * ARCSEC_PER_RADIAN)
    pairs = tree.sparse_distance_matrix(sky.tree, reach, output_type="ndarray")
    own, entries = rows[pairs["i"]], pairs["j"]
    kept = sky.is_other(own, entries) & sky.counts(own, entries, instrument)
    return pairs["i"][kept], entries[kept], pairs["v"][kept]


def _blockers(sky: AllSources, entries: np.ndarray, **fields: Any) -> np.ndarray:
    blockers = np.zeros(len(entries), BLOCKER)
    for name, values in {"direction": sky.directions[entries], "entry": entries, **fields}.items():
        blockers[name] = values
    return blockers


def _sky_blockers(
    sky: AllSources, rows: np.ndarray, instrument: Spectrograph, margin: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Find the neighbours that may fall on an off-source point of some nodded targets.

    Return the index in ``rows`` of each one's target, the blockers, and which of them are harmless:
    those a little further out block nothing, but may be what limits the clearance.
    """
    layout = layout_of(instrument)
    radius, nod = layout.sky_radius, layout.nod_distance
    ring = radius + margin + layout.pitch
    owner, entry, distance = _neighbours(sky, rows, instrument, radius and nod + ring)
    miss = abs(distance - nod)
    kept = miss < ring
    harmless = miss[kept] > radius + margin + _STRETCH * (nod + ring)
    return owner[kept], _blockers(sky, entry[kept], near=nod, far=nod, radius=radius), harmless


def _slit_blockers(
    sky: AllSources, rows: np.ndarray, instrument: Spectrograph, margin: float
) -> tuple[np.ndarray, np.ndarray]:
    """Find the neighbours that the slits of some targets must miss, and the index of each target.

    The nod brings a neighbour's trace nearer to the target's, by as much as it moves.
    """
    isolation, nod = arcsec(instrument.slit_isolation), layout_of(instrument).nod_distance
    reach = isolation + margin - NOISE
    owner, entry, distance = _neighbours(sky, rows, instrument, isolation and reach + nod)
    kept = (distance > SAME_SOURCE) & (distance < reach + nod * sky.catalog.nod[rows[owner]])
    owner, far = owner[kept], distance[kept] * (1 + _STRETCH)
    radius = slit_widths(sky.catalog, instrument)[rows[owner]] / 2 + BLUR
    return owner, _blockers(sky, entry[kept], far=far, radius=radius, of_slit=True)


def box_clearances(
    sky: AllSources, rows: np.ndarray, layout: BaseLayout, margin: float
) -> np.ndarray:
    """Return by how much the nearest brighter source misses the reach of each star's box."""

    def outshines(rows: np.ndarray, entries: np.ndarray, distances: np.ndarray) -> np.ndarray:
        return (sky.mag[entries] < sky.mag[rows]) & (distances > SAME_SOURCE)

    reach = layout.box_reach
    return sky.nearest(rows, reach + margin + layout.pitch, outshines)[0] - reach
