"""Weights at which no pointing stands out, which make `Planner.total_bound` tight.

A target that the best pointings would take too often loses weight, and one that they leave regains
it. The duals of a linear programme would suit the known pointings better, but take far longer.
"""

from collections.abc import Sequence

import numpy as np

from ..pointing.selection import Selector
from ..problem import beats
from .planner import Planner

_STEPS = 20
# Both in units of the gap: how far a step goes, and how near the best a pointing must be to count.
_STRIDE, _SOFTNESS = 2.0, 0.15
_WIDEST_GAP = 0.5


def balance(
    planner: Planner, needs: Sequence[np.ndarray], weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return better weights for some pointings' needs, and how much each pointing is wanted."""
    problem, total = planner.problem.without_tiers(), planner.weight(planner.masks)
    # Only the sources in sight, since a selector is made for each step.
    seen = np.unique(np.concatenate([one["source"] for one in needs]))
    sources, needs = problem.sources[seen], [one.copy() for one in needs]
    for one in needs:
        one["source"] = np.searchsorted(seen, one["source"])
    wanted, best = np.zeros(len(needs)), (np.inf, weights)
    for _ in range(_STEPS):
        sources["priority"] = weights[seen]
        held = _held(Selector(problem.replace(sources=sources)), needs)
        scores = held @ weights[seen]
        bound = planner.collected(weights) + planner.n_masks * scores.max()
        best = min(best, (bound, weights), key=lambda pair: pair[0])
        if not beats(bound, total):
            break
        gap = min(1 - total / bound, _WIDEST_GAP)
        shares = np.exp((scores / scores.max() - 1) / (_SOFTNESS * gap))
        wanted += shares / shares.sum()
        uses = np.zeros(len(weights))
        uses[seen] = planner.n_masks * shares @ held / shares.sum()
        stride = _STRIDE * gap / planner.n_masks
        # Only a required target that is short of a mask may weigh more than its priority.
        most = np.where(planner.required, weights * np.exp(stride * (1 - uses)), 0)
        weights = weights * np.exp(stride * (planner.visits - uses))
        weights = np.minimum(weights, np.maximum(most, planner.priority))
    return best[1], wanted


def _held(selector: Selector, needs: Sequence[np.ndarray]) -> np.ndarray:
    """Say which sources the best mask at each pointing holds."""
    held = np.zeros((len(needs), len(selector.problem.sources)))
    for row, one in zip(held, needs, strict=True):
        chosen = selector.choose(one)
        assert chosen is not None, "the stars fit at every pointing of the pool"
        row[chosen["source"]] = 1
    return held
