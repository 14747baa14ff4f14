"""The best targets for one pointing: the paper's Object Selection Problem."""

import math

import numpy as np

from ..problem import NOTHING, PLACEMENT, Problem
from ..search.candidates import candidate_at, gather, sift
from ..search.compiled import kernel
from ..search.gains import edges_that_fit
from ..search.kernel_input import KernelInput, exact_automaton, lay_out, takes_dead_band
from ..search.nodes import extent_of, nodes_at, swing
from ..search.packing import best_packing
from ..search.scratch import Candidates, new_candidates
from ..search.star_spread import list_spans


@kernel
def _list_placements(
    window: np.ndarray,
    inputs: KernelInput,
    candidates: Candidates,
    margin: float,
    found: np.ndarray,
) -> int:
    """Write as many placements as fit into ``found``, and return how many there are."""
    node, field, count = window[0], inputs.field, 0
    gather(node, inputs, candidates)
    sift(node, inputs, candidates, margin, True)
    warp = extent_of(node, field).warp
    for place in range(node.n_candidates):
        candidate = candidate_at(candidates, place)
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
                    new.lowest = candidate.y - y_slack + margin / 2
                    new.highest = candidate.y + y_slack - margin / 2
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
        self._candidates = new_candidates(len(problem.sources))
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
        """Return, for each source that a pointing can observe, its placement of fewest bands.

        A pointing that lacks its guide star can observe none.
        """
        found, guides = self.placements(nodes_at(axes), margin), self.problem.guides
        if guides and guides.clearance(axes) < margin:
            return found[:0]
        return found[np.unique(found["source"], return_index=True)[1]]

    def select(self, axes: np.ndarray, margin: float) -> np.ndarray | None:
        """Return the placements of the best mask at a pointing, stars included.

        Return None if its required targets and its stars cannot all be placed.
        """
        return self.choose(self.needs(axes, margin))

    def choose(self, needs: np.ndarray) -> np.ndarray | None:
        """Return the best of some `needs` that can share a mask, tier by tier; see `select`."""
        problem = self.problem
        star = problem.sources["star"][needs["source"]]
        apart = star & (not problem.stars_take_bands)
        packed = self._pack(needs[~apart])
        if packed is None:
            return None
        chosen = np.concatenate([packed, self._stars_apart(needs[apart])])
        sources = problem.sources[chosen["source"]]
        whole = sources["required"].sum() == problem.sources["required"].sum()
        return chosen if whole and sources["star"].sum() == problem.n_stars else None

    def _stars_apart(self, stars: np.ndarray) -> np.ndarray:
        """Choose among stars that take no band from the targets."""
        problem = self.problem
        one_a_band = stars[np.unique(stars["band"], return_index=True)[1]]
        if problem.spread is None or len(one_a_band) < 2:
            return one_a_band[: problem.n_stars]
        ends = stars[[stars["lowest"].argmin(), stars["highest"].argmax()]]
        if ends["highest"][1] - ends["lowest"][0] < problem.spread:
            return stars[:0]
        return np.concatenate([ends, one_a_band[1:-1]])[: problem.n_stars]

    def _pack(self, needs: np.ndarray) -> np.ndarray | None:
        if self._automaton is None:
            from ..cbc.packing import pack_by_program

            return pack_by_program(self.problem, needs)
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
        needs, weights, star = needs[free], sources["priority"][free], sources["star"][free]
        levels = np.unique(sources["tier"][free], return_inverse=True)[1]
        # Of equals, the source nearer to the middle of its x range wins, for its clearance.
        order = np.lexsort([-abs(needs["x_low"] + needs["x_high"]).round(6), weights, -levels])
        keys = zip(needs["band"][order].tolist(), needs["pattern"][order].tolist(), strict=True)
        best = dict(zip(keys, order.tolist(), strict=True))
        shape = self.problem.field.n_bands, len(self.problem.patterns), levels.max(initial=0) + 1
        gains = np.full(shape, -np.inf)
        gains[:, NOTHING] = 0
        for key, place in best.items():
            gains[key] = 0
            gains[key][levels[place]] = weights[place]
        chosen = None
        for span in self._spans(needs[star]):
            if (packed := best_packing(self._automaton, gains, span)) is not None:
                found = np.concatenate([required, needs[[best[key] for key in packed]]])
                if chosen is None or self.problem.is_better(found, chosen):
                    chosen = found
        return None if chosen is None else self._with_outermost(chosen, needs[star])

    def _spans(self, stars: np.ndarray) -> np.ndarray:
        """Return the ways in which stars that take bands can be spread; see `list_spans`."""
        problem, n_bands = self.problem, self.problem.field.n_bands
        spans = np.zeros((n_bands, 2), np.int64)
        if problem.spread is None or not problem.n_star_bands:
            return spans[:1]
        heights = np.tile([np.inf, -np.inf], (n_bands, 1))
        np.minimum.at(heights[:, 0], stars["band"], stars["lowest"])
        np.maximum.at(heights[:, 1], stars["band"], stars["highest"])
        return spans[: list_spans(heights, n_bands, problem.spread, spans)]

    def _with_outermost(self, chosen: np.ndarray, stars: np.ndarray) -> np.ndarray:
        """Give the first and the last band of stars to their outermost, if a spread is needed."""
        if self.problem.spread is not None and len(stars):
            places = np.flatnonzero(self.problem.sources["star"][chosen["source"]])
            places = places[np.argsort(chosen["band"][places])]
            stars = stars[np.argsort(stars["lowest"], kind="stable")]
            for end in (0, -1):
                chosen[places[end]] = stars[stars["band"] == chosen["band"][places[end]]][end]
        return chosen
