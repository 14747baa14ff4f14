"""The best targets for one pointing: the paper's Object Selection Problem."""

import math

import numpy as np

from ..problem import NOTHING, PLACEMENT, Problem
from ..search.bounds import edges_that_fit
from ..search.compiled import kernel
from ..search.kernel_input import CANDIDATE, KernelInput, exact_automaton, lay_out, takes_dead_band
from ..search.nodes import extent_of, gather, nodes_at, sift, swing
from ..search.packing import best_packing


@kernel
def _list_placements(
    window: np.ndarray,
    inputs: KernelInput,
    candidates: np.ndarray,
    margin: float,
    found: np.ndarray,
) -> int:
    """Write as many placements as fit into ``found``, and return how many there are."""
    node, field, count = window[0], inputs.field, 0
    gather(node, inputs, candidates)
    sift(node, inputs, candidates, margin, True)
    warp = extent_of(node, field).warp
    for candidate in candidates[: node.n_candidates]:
        source = inputs.sources[candidate.source]
        x_slack = swing(candidate.y, candidate.x, node.d_turn) + warp - margin
        y_slack = swing(candidate.x, candidate.y, node.d_turn) + warp
        for number in range(source.fits_start, source.fits_stop):
            fit = inputs.fits[number]
            low, high = edges_that_fit(fit, candidate.y + field.half_height, y_slack, margin)
            first = max(math.ceil((low - node.y - node.d_y) / field.pitch), 0)
            stop = min(math.floor((high - node.y + node.d_y) / field.pitch) + 1, field.n_bands)
            for band in range(first, stop):
                if count < len(found):
                    new = found[count]
                    new.source, new.fit = candidate.source, number
                    new.pattern, new.band = fit.pattern, band
                    new.x_low = candidate.x - source.x_max - x_slack
                    new.x_high = candidate.x - source.x_min + x_slack
                    new.y_low, new.y_high = low - band * field.pitch, high - band * field.pitch
                count += 1
    return count


class Selector:
    """Lists the possible placements at a pointing or in a window, and chooses the best."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        # Placements use the true patterns even where the search must relax them.
        inputs = lay_out(problem)
        sources = problem.sources.take(inputs.sky.order)
        self._inputs = inputs._replace(sources=sources, fits=problem.fits)
        self._candidates = np.empty(len(problem.sources), CANDIDATE)
        self._automaton = exact_automaton(problem)
        self._heights = np.array([bits.bit_length() for bits in problem.patterns])
        self._sizes = np.array([bits.bit_count() for bits in problem.patterns])
        self._takes_dead_band = takes_dead_band(problem)

    def placements(self, window: np.ndarray, margin: float) -> np.ndarray:
        """Return every placement that some pointing of a window may allow, in order of source.

        A window is an array of one node with one start. The placements' ranges are those of its x
        and y, widened by its turn; they are not cut to the window.
        """
        found, count = np.empty(0, PLACEMENT), 1024
        while count > len(found):
            found = np.empty(count, PLACEMENT)
            count = _list_placements(window.copy(), self._inputs, self._candidates, margin, found)
        found = found[:count]
        found["source"] = self._inputs.sky.order[found["source"]]
        inside = found["band"] + self._heights[found["pattern"]] <= self.problem.field.n_bands
        found = found[inside & ~self._takes_dead_band[found["band"], found["pattern"]]]
        return found[np.lexsort([self._sizes[found["pattern"]], found["source"]])]

    def needs(self, axes: np.ndarray, margin: float) -> np.ndarray:
        """Return, for each source that a pointing can observe, its placement of fewest bands."""
        found = self.placements(nodes_at(axes), margin)
        return found[np.unique(found["source"], return_index=True)[1]]

    def select(self, axes: np.ndarray, margin: float) -> np.ndarray | None:
        """Return the placements of the best mask at a pointing, stars included.

        Return None if its required targets and its stars cannot all be placed.
        """
        return self.choose(self.needs(axes, margin))

    def choose(self, needs: np.ndarray) -> np.ndarray | None:
        """Return the best of some `needs` that can share a mask; see `select`."""
        problem = self.problem
        star = problem.sources["star"][needs["source"]]
        apart = star & (not problem.stars_take_bands)
        stars = needs[apart][np.unique(needs["band"][apart], return_index=True)[1]]
        packed = self._pack(needs[~apart])
        if packed is None:
            return None
        chosen = np.concatenate([packed, stars[: problem.n_stars]])
        sources = problem.sources[chosen["source"]]
        whole = sources["required"].sum() == problem.sources["required"].sum()
        return chosen if whole and sources["star"].sum() == problem.n_stars else None

    def _pack(self, needs: np.ndarray) -> np.ndarray | None:
        if self._automaton is None:
            from ..cbc.packing import pack_by_cbc

            return pack_by_cbc(self.problem, needs)
        # Required targets take their bands first, and the rest are packed round them.
        sources = self.problem.sources[needs["source"]]
        bits = [self.problem.patterns[p] << band for p, band in needs[["pattern", "band"]].tolist()]
        taken = 0
        for place in np.flatnonzero(sources["required"]):
            if taken & bits[place]:
                return None
            taken |= bits[place]
        free = np.array([not taken & own for own in bits], bool)
        required = needs[sources["required"]]
        needs, weights = needs[free], sources["priority"][free]
        # Of equals, the source nearer to the middle of its x range wins, for its clearance.
        order = np.lexsort([-abs(needs["x_low"] + needs["x_high"]).round(6), weights])
        keys = zip(needs["band"][order].tolist(), needs["pattern"][order].tolist(), strict=True)
        best = dict(zip(keys, order.tolist(), strict=True))
        gains = np.full((self.problem.field.n_bands, len(self.problem.patterns)), -np.inf)
        gains[:, NOTHING] = 0
        for key, place in best.items():
            gains[key] = weights[place]
        if (packed := best_packing(self._automaton, gains)) is None:
            return None
        return np.concatenate([required, needs[[best[key] for key in packed]]])
