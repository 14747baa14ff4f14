"""The selection of a revision: the added targets first, then the present ones, then the rest."""

from collections.abc import Collection

import numpy as np

from ..preparing.preparation import PreparedDesign
from .request import Revision


def choose(
    prepared: PreparedDesign, placements: np.ndarray, revision: Revision
) -> np.ndarray | None:
    """Return the best of some placements for a revision, or None if the mask cannot be made."""
    problem = prepared.problem
    if len(problem.sources):  # a solver needs at least one
        return _Selection(prepared, placements, revision).choose()
    return None if problem.n_stars or prepared.catalog.required.any() else placements


class _Selection:
    """Chooses in stages. Each stage must keep the targets and the stars of the one before."""

    def __init__(
        self, prepared: PreparedDesign, placements: np.ndarray, revision: Revision
    ) -> None:
        problem, self.axes = prepared.problem, prepared.options.only_axes
        self.problem, self.revision, self.selector = problem, revision, problem.selector()
        self.required = np.flatnonzero(prepared.catalog.required).tolist()
        self.prepared, star = prepared, problem.sources["star"][placements["source"]]
        self.targets = placements[~star & ~self._among(placements, revision.barred)]
        self.stars = placements[star & ~self._among(placements, revision.dropped)]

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
            offered = offered[revision.room.takes_freed(offered, kept, self.prepared, revision)]
        offered = offered[~np.isin(offered["source"], kept["source"])]
        selector = self.problem.replace(sources=sources).selector()
        return selector.choose(np.concatenate([kept, offered]))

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
        chosen = self.selector.scatter_stars(np.concatenate([targets, stars]), chosen, self.axes)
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
        heights = self.revision.room.heights(stars)
        distance = abs(heights - heights[star])
        leaving = sorted(current[~settled[current]], key=lambda k: (is_present[k], distance[k]))
        teams = (stars[[star, *current[current != out]]] for out in leaving)
        trials = (self.selector.choose(np.concatenate([targets, team])) for team in teams)
        masks = (trial for trial in trials if trial is not None)
        return max(masks, key=self.problem.totals_of, default=None)

    def _among(self, placements: np.ndarray, rows: Collection[int]) -> np.ndarray:
        return np.isin(self.problem.sources["row"][placements["source"]], list(rows))
