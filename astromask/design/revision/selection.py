"""The selection of a revision: the added targets first, then the present ones, then the rest."""

import math
from collections.abc import Collection

import numpy as np

from ...errors import InputError, option
from ...quantities import arcsec
from ...solvers.pointing.selection import Selector
from ...solvers.pointing.stars import spread_stars
from ...solvers.problem import Problem
from ..preparing.preparation import PreparedDesign
from .request import Revision


def with_set_lengths(prepared: PreparedDesign, revision: Revision, slack: float) -> Problem:
    """Return the problem in which each slit of a set length needs all its bands."""
    problem, axes = prepared.problem, prepared.options.only_axes
    if not revision.lengths:
        return problem
    needs = _needs(Selector(problem), revision, axes, slack)
    sources, fits, patterns = problem.sources.copy(), problem.fits, problem.patterns
    rows, is_target = sources["row"][needs["source"]], ~sources["star"][needs["source"]]
    worth = np.zeros(problem.field.n_bands)  # of the target that would lose each band
    for need in needs[is_target & np.isin(rows, [*revision.bands, *revision.added])]:
        row = sources["row"][need["source"]]
        if row not in revision.dropped:
            worth[problem.bands_of(need)] += sources["priority"][need["source"]]
    for need in needs[is_target & np.isin(rows, list(revision.lengths))]:
        row = sources["row"][need["source"]]
        count, bands = revision.lengths[row], problem.bands_of(need)
        possible = range(max(bands[-1] + 1 - count, 0), min(bands[0], len(worth) - count) + 1)
        starts = [start for start in possible if not problem.dead[start : start + count].any()]
        if not starts:
            raise _no_such_length(prepared, row, bands[-1] + 1 - bands[0], count)
        middle = (bands[0] + bands[-1] + 1 - count) / 2
        first = min(starts, key=lambda s: (math.fsum(worth[s : s + count]), abs(s - middle)))
        fit, rise = fits[[need["fit"]]], (bands[0] - first) * problem.field.pitch
        fit["pattern"] = len(patterns)
        fit["low"] += rise
        fit["high"] += rise
        sources["fits_start"][need["source"]] = len(fits)
        sources["fits_stop"][need["source"]] = len(fits) + 1
        fits, patterns = np.concatenate([fits, fit]), (*patterns, 2**count - 1)
    return problem.replace(sources=sources, fits=fits, patterns=patterns)


def _no_such_length(prepared: PreparedDesign, row: int, needed: int, count: int) -> InputError:
    instrument, name = prepared.instrument, str(prepared.catalog.name[row])
    least = arcsec(needed * instrument.band_height - instrument.bar_overlap)
    if count < needed:
        problem = f"needs at least {least:.1f} arcsec at this pointing. Give a longer "
    else:
        problem = f"has no {count} usable bands around it. Give a shorter "
    return InputError(f"The slit of {name!r} " + problem + option("slit_length") + ".")


def _needs(selector: Selector, revision: Revision, axes: np.ndarray, slack: float) -> np.ndarray:
    """Return the needs at a pointing. A present source may miss its limits by ``slack``."""
    problem = selector.problem
    needs = selector.needs(axes, problem.exact_margin)
    if not slack:
        return needs
    lenient = selector.needs(axes, problem.exact_margin - slack)
    sources, kept = problem.sources[lenient["source"]], []
    for need, source in zip(lenient, sources, strict=True):
        own = revision.bands.get(source["row"], ())
        strict = needs[needs["source"] == need["source"]]
        fits_its_slit = len(strict) and (
            source["star"] or set(problem.bands_of(strict[0])) <= set(own)
        )
        is_present = source["row"] in revision.stars if source["star"] else bool(own)
        kept.append(is_present and not fits_its_slit)
    lenient = lenient[kept]
    return np.concatenate([needs[~np.isin(needs["source"], lenient["source"])], lenient])


class RevisedSelection:
    """Chooses in stages. Each stage must keep the targets and the stars of the one before."""

    def __init__(self, prepared: PreparedDesign, revision: Revision, slack: float) -> None:
        self.problem, self.revision, self.axes = (
            prepared.problem,
            revision,
            prepared.options.only_axes,
        )
        self.selector = Selector(self.problem)
        needs = _needs(self.selector, revision, self.axes, slack)
        star = self.problem.sources["star"][needs["source"]]
        self.targets = needs[~star & ~self._among(needs, revision.barred)]
        self.stars = needs[star & ~self._among(needs, revision.dropped)]

    def best(self) -> np.ndarray | None:
        """Return the best selection that holds what is added, whatever is present."""
        return self._with_stars(self.targets)

    def nearest(self, refill: bool, is_moved: bool) -> np.ndarray | None:
        """Return the selection that keeps the most of the present one."""
        revision = self.revision
        wanted = [*revision.bands, *revision.added, *revision.required]
        kept = self._with_stars(self.targets[self._among(self.targets, wanted)])
        if kept is None or not refill:
            return kept
        sources, is_star = self.problem.sources.copy(), self.problem.sources["star"][kept["source"]]
        sources["required"][kept["source"][~is_star]] = True
        offered = self.targets if is_moved else self.targets[self._takes_freed_band(kept)]
        offered = offered[~np.isin(offered["source"], kept["source"])]
        return Selector(self.problem.replace(sources=sources)).choose(
            np.concatenate([kept, offered])
        )

    def _takes_freed_band(self, kept: np.ndarray) -> np.ndarray:
        """Say which targets need a band that a lost source or a shortened slit has given up."""
        problem, revision = self.problem, self.revision
        sources = problem.sources[kept["source"]]
        stay = set(sources["row"][~sources["star"]].tolist()) - revision.lengths.keys()
        freed = {band for row, bands in revision.bands.items() if row not in stay for band in bands}
        if problem.stars_take_bands:
            freed |= set(revision.star_bands) - set(kept["band"][sources["star"]].tolist())
        return np.array([not freed.isdisjoint(problem.bands_of(n)) for n in self.targets], bool)

    def _with_stars(self, targets: np.ndarray) -> np.ndarray | None:
        """Pack some targets with the added stars, and with the present ones that cost nothing."""
        revision, stars = self.revision, self.stars
        is_added = self._among(stars, revision.added_stars)
        is_present = self._among(stars, revision.stars)
        chosen = self.selector.choose(np.concatenate([targets, stars]))
        if chosen is None or is_added.sum() < len(revision.added_stars):
            return None
        same = self.selector.choose(np.concatenate([targets, stars[is_added | is_present]]))
        has_added = same is not None and np.isin(stars["source"][is_added], same["source"]).all()
        if same is not None and has_added and not self.problem.is_better(chosen, same):
            return same
        chosen = spread_stars(self.selector, np.concatenate([targets, stars]), chosen, self.axes)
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
        is_present = self._among(stars, self.revision.stars)
        distance = abs(stars["band"] - stars["band"][star])
        leaving = sorted(current[~settled[current]], key=lambda k: (is_present[k], distance[k]))
        teams = (stars[[star, *current[current != out]]] for out in leaving)
        trials = (self.selector.choose(np.concatenate([targets, team])) for team in teams)
        return max(
            (trial for trial in trials if trial is not None),
            key=self.problem.totals_of,
            default=None,
        )

    def _among(self, needs: np.ndarray, rows: Collection[int]) -> np.ndarray:
        return np.isin(self.problem.sources["row"][needs["source"]], list(rows))
