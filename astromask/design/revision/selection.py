"""The selection of a revision: the added targets first, then the present ones, then the rest."""

import dataclasses
import math
from collections.abc import Collection

import numpy as np

from ...errors import InputError, option
from ...mask.tables import Holdings
from ...quantities import arcsec
from ...solvers.bands.problem import PLACEMENT
from ..building.by_hand import Held
from ..preparing.preparation import PreparedDesign
from .request import Revision


def with_set_lengths(
    prepared: PreparedDesign, revision: Revision, breakers: Holdings
) -> PreparedDesign:
    """Return the design in which each slit of a set length needs all its bands.

    It takes those that cost the other targets least, among them the `rule_breakers`.
    """
    problem, lengths = prepared.problem, revision.lengths.keys() - breakers.keys()
    if not lengths:
        return prepared
    placements = prepared.placements_here()
    sources, fits, patterns = problem.sources.copy(), problem.fits, problem.patterns
    placed = sources[placements["source"]]
    worth = np.zeros(problem.n_bands)  # of the target that would lose each band
    held = {**Held.of(problem, placements).targets, **breakers}
    for row in (revision.added.union(revision.slits) - revision.dropped).intersection(held):
        worth[list(held[row])] += prepared.catalog.priority[row]
    for placement in placements[~placed["star"] & np.isin(placed["row"], list(lengths))]:
        source = sources[placement["source"]]  # a view, which is changed below
        row = source["row"]
        count, bands = revision.lengths[row], problem.bands_of(placement)
        possible = range(max(bands[-1] + 1 - count, 0), min(bands[0], len(worth) - count) + 1)
        starts = [start for start in possible if not problem.dead[start : start + count].any()]
        if not starts:
            raise _no_such_length(prepared, row, bands[-1] + 1 - bands[0], count)
        middle = (bands[0] + bands[-1] + 1 - count) / 2
        if row in revision.slits and not revision.is_moved:
            own = revision.slits[row].bands
            middle = own[0] if len(own) == count else middle  # so that it stays where it is
        first = min(starts, key=lambda s: (math.fsum(worth[s : s + count]), abs(s - middle)))
        fit, rise = fits[[placement["fit"]]], (bands[0] - first) * problem.field.pitch
        fit["pattern"] = len(patterns)
        fit["low"] += rise
        fit["high"] += rise
        source["fits_start"], source["fits_stop"] = len(fits), len(fits) + 1
        fits, patterns = np.concatenate([fits, fit]), (*patterns, 2**count - 1)
    problem = problem.replace(sources=sources, fits=fits, patterns=patterns)
    return dataclasses.replace(prepared, problem=problem)


def _no_such_length(prepared: PreparedDesign, row: int, needed: int, count: int) -> InputError:
    instrument, name = prepared.instrument, str(prepared.catalog.name[row])
    least = arcsec(needed * instrument.band_height - instrument.bar_overlap)
    if count < needed:
        problem = f"needs at least {least:.1f} arcsec at this pointing. Give a longer "
    else:
        problem = f"has no {count} usable bands around it. Give a shorter "
    return InputError(f"The slit of {name!r} " + problem + option("slit_length") + ".")


def choose(prepared: PreparedDesign, revision: Revision, carried: Held) -> np.ndarray | None:
    """Return the placements beside the carried sources, or None if the mask cannot be made."""
    problem = prepared.problem
    if len(problem.sources):  # a solver needs at least one
        return _Selection(prepared, revision, carried).choose()
    return None if problem.n_stars or prepared.catalog.required.any() else np.empty(0, PLACEMENT)


class _Selection:
    """Chooses in stages. Each stage must keep the targets and the stars of the one before."""

    def __init__(self, prepared: PreparedDesign, revision: Revision, carried: Held) -> None:
        problem, self.axes = prepared.problem, prepared.options.only_axes
        self.problem, self.revision, self.selector = problem, revision, problem.selector()
        self.required = np.flatnonzero(prepared.catalog.required).tolist()
        placements = self.selector.placements_at(self.axes, problem.exact_margin)
        star = problem.sources["star"][placements["source"]]
        slit_bands, box_bands = carried.closed_bands(problem.stars_take_room)
        targets = placements[~star & ~self._among(placements, revision.barred)]
        stars = placements[star & ~self._among(placements, revision.dropped)]
        self.targets = targets[~self._takes_any(targets, slit_bands)]
        self.stars = stars[~self._takes_any(stars, box_bands)]

    def choose(self) -> np.ndarray | None:
        if self._among(self.targets, self.required).sum() < len(self.required):
            return None
        return self._with_stars(self.targets) if self.revision.edit.reselect else self._nearest()

    def _nearest(self) -> np.ndarray | None:
        """Return the selection that keeps the most of the present one."""
        revision = self.revision
        wanted = [*revision.slits, *self.required]
        kept = self._with_stars(self.targets[self._among(self.targets, wanted)])
        if kept is None or not revision.edit.refill:
            return kept
        sources, is_star = self.problem.sources.copy(), self.problem.sources["star"][kept["source"]]
        sources["required"][kept["source"][~is_star]] = True
        offered = self.targets
        if not revision.is_moved:
            offered = offered[self._takes_any(offered, self._freed_bands(kept))]
        offered = offered[~np.isin(offered["source"], kept["source"])]
        selector = self.problem.replace(sources=sources).selector()
        return selector.choose(np.concatenate([kept, offered]))

    def _freed_bands(self, kept: np.ndarray) -> set[int]:
        """Return the bands that a lost source or a shortened slit has given up."""
        revision, held = self.revision, Held.of(self.problem, kept)
        stay = held.targets.keys() - revision.given_a_length
        gone = [slit for row, slit in revision.slits.items() if row not in stay]
        if self.problem.stars_take_room:
            gone += revision.boxes.values()
        in_use, _ = Held({}, held.stars).closed_bands(self.problem.stars_take_room)
        return {band for opening in gone for band in opening.bands} - in_use

    def _takes_any(self, placements: np.ndarray, bands: set[int]) -> np.ndarray:
        if not bands:  # which is usual, and needs no loop
            return np.zeros(len(placements), bool)
        return np.array(
            [not bands.isdisjoint(self.problem.bands_of(one)) for one in placements], bool
        )

    def _with_stars(self, targets: np.ndarray) -> np.ndarray | None:
        """Pack some targets with the added stars, and with the present ones that cost nothing."""
        revision, stars = self.revision, self.stars
        is_added = self._among(stars, revision.added_stars)
        is_present = self._among(stars, revision.boxes)
        chosen = self.selector.choose(np.concatenate([targets, stars]))
        if chosen is None or is_added.sum() < len(revision.added_stars):
            return None
        same = self.selector.choose(np.concatenate([targets, stars[is_added | is_present]]))
        has_added = same is not None and np.isin(stars["source"][is_added], same["source"]).all()
        if same is not None and has_added and not self.problem.is_better(chosen, same):
            return same
        chosen = self.selector.spread_stars(np.concatenate([targets, stars]), chosen, self.axes)
        settled = np.zeros(len(stars), bool)
        for star in *np.flatnonzero(is_added), *np.flatnonzero(is_present & ~is_added):
            swapped = self._swapped_in(star, chosen, targets, settled)
            if swapped is not None and (
                is_added[star] or not self.problem.is_better(chosen, swapped)
            ):
                chosen, settled[star] = swapped, True
            elif is_added[star]:
                return None
        return chosen

    def _swapped_in(
        self, star: int, chosen: np.ndarray, targets: np.ndarray, settled: np.ndarray
    ) -> np.ndarray | None:
        """Return the best selection with one star in place of another that is not settled."""
        stars = self.stars
        current = np.flatnonzero(np.isin(stars["source"], chosen["source"]))
        if star in current:
            return chosen
        # Of equals, a star that is new gives way before one that is present, and then the nearest.
        is_present = self._among(stars, self.revision.boxes)
        distance = abs(stars["band"] - stars["band"][star])
        leaving = sorted(current[~settled[current]], key=lambda k: (is_present[k], distance[k]))
        teams = (stars[[star, *current[current != out]]] for out in leaving)
        trials = (self.selector.choose(np.concatenate([targets, team])) for team in teams)
        masks = (trial for trial in trials if trial is not None)
        return max(masks, key=self.problem.totals_of, default=None)

    def _among(self, placements: np.ndarray, rows: Collection[int]) -> np.ndarray:
        return np.isin(self.problem.sources["row"][placements["source"]], list(rows))
