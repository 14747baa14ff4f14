"""Choosing, among the alignment stars that cost no score, a set that is well spread."""

import itertools

import numpy as np
from scipy.spatial.distance import pdist

from ...projection import to_mask_frame
from .selection import Selector

# Each trial repacks the mask, so only this many of the most promising swaps are tried in a round.
_TRIALS = 40


def spread_stars(
    selector: Selector, needs: np.ndarray, chosen: np.ndarray, axes: np.ndarray
) -> np.ndarray:
    """Return a selection that is as good, its stars swapped while that spreads them further."""
    problem = selector.problem
    is_star = problem.sources["star"]
    targets, stars = needs[~is_star[needs["source"]]], needs[is_star[needs["source"]]]
    places = np.column_stack(to_mask_frame(axes, problem.sources["direction"][stars["source"]]))
    best = chosen
    while problem.n_stars > 1:
        current = np.flatnonzero(np.isin(stars["source"], chosen["source"]))
        swaps = [
            np.append(np.delete(current, out), new)
            for out, new in itertools.product(range(len(current)), range(len(stars)))
            if stars["band"][new] not in np.delete(stars["band"][current], out)
        ]
        gains = np.array([_spread(places[swap]) for swap in swaps]) - _spread(places[current])
        trials = (
            selector.choose(np.concatenate([targets, stars[swaps[place]]]))
            for place in np.argsort(-gains.round(6), kind="stable")[:_TRIALS]
            if gains[place] > 1e-6
        )
        as_good = (t for t in trials if t is not None and not problem.is_better(best, t))
        if (better := next(as_good, None)) is None:
            break
        chosen = better
    return chosen


def _spread(places: np.ndarray) -> float:
    """Favour stars that are far apart on the whole, with no two close together, as MAGMA does."""
    distances = pdist(places)
    return distances.sum() + len(places) * distances.min()
