"""Choosing, among the alignment stars that cost no score, a set that is well spread."""

import numpy as np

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
        swaps = _swaps(current, stars["band"])
        gains = _spread(places[swaps]) - _spread(places[current])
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


def _swaps(current: np.ndarray, bands: np.ndarray) -> np.ndarray:
    """Return a row for each way to replace one of some stars, such that no two share a band."""
    found = []
    for out in range(len(current)):
        kept = np.delete(current, out)
        new = np.flatnonzero((bands[:, None] != bands[kept]).all(axis=1))
        found.append(np.column_stack([np.tile(kept, (len(new), 1)), new]))
    return np.concatenate(found)


def _spread(places: np.ndarray) -> np.ndarray:
    """Favour stars that are far apart on the whole, with no two close together, as MAGMA does.

    The last two axes of ``places`` are the stars of a set, and their x and y.
    """
    one, other = np.triu_indices(n_stars := places.shape[-2], 1)
    distances = np.linalg.norm(places[..., one, :] - places[..., other, :], axis=-1)
    return distances.sum(axis=-1) + n_stars * distances.min(axis=-1)
