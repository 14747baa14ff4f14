"""The best sources for one pointing of a slit unit: list their placements, and pack them."""

import math

import numpy as np

from ...projection import to_mask_frame
from ..compiler import kernel, simd
from ..scores import tie_of
from ..search.candidates import Candidates, gather, new_candidates, sift
from ..search.nodes import Struct, extent_of, nodes_at, swing
from ..selector import Selector
from .bulk_packer import BandPacker
from .cosp.packing import bands_taken, off_middle, pack_by_program
from .cosp.rules import spread_constraints
from .kernel_input import KernelInput, lay_out
from .packing import ALL_LANES, Automaton, exact_automaton, keep_best_moves, pack, trace_back
from .patterns import NOTHING
from .placements import list_placements
from .problem import PLACEMENT, BandProblem
from .star_spread import list_star_ends, require_star_ends

# Each swap of stars packs the mask again, so a round tries only this many of the most promising.
_MOST_SWAPS = 40
# Required targets are packed before every tier.
_REQUIRED = -1


@kernel
def _list_placements(
    nodes: np.ndarray, inputs: KernelInput, candidates: Candidates, margin: float, found: np.ndarray
) -> int:
    gather(nodes[0], inputs.sky, candidates)
    sift(nodes[0], inputs.sky, candidates, margin, True)
    return list_placements(nodes[0], inputs, candidates, margin, False, found)


@kernel
def _pack_layer(
    automaton: Automaton,
    weights: np.ndarray,
    totals: np.ndarray,
    tie: float,
    allowed: np.ndarray,
    patterns: np.ndarray,
) -> float:
    """Pack one layer in the first lane, keep and trace its best moves, and return its total."""
    pack(automaton, weights, -np.inf, len(allowed), totals, allowed)
    keep_best_moves(automaton, weights, totals, tie, allowed)
    trace_back(automaton, allowed, 0, patterns)
    return totals[len(allowed), automaton.final, 0]


class BandSelector(Selector):
    """The `Selector` of a slit unit."""

    problem: BandProblem

    def __init__(self, problem: BandProblem) -> None:
        self.problem = problem
        # Placements use the true patterns even where the search must relax them.
        inputs = lay_out(problem)
        sky = inputs.sky._replace(sources=problem.sources.take(inputs.sky.lookup.order))
        self._inputs = inputs._replace(sky=sky, fits=problem.fits)
        self._candidates = new_candidates(len(problem.sources))
        self._automaton = exact_automaton(problem)
        self._sizes = np.array([bits.bit_count() for bits in problem.patterns])

    def placements_in(self, window: np.ndarray, margin: float) -> np.ndarray:
        """Return every placement that some pointing of a window may allow, in order of source.

        A window is an array of one node of one shift. The placements' ranges are widened by its
        turn and by the curvature of the sky, and are not cut to the window.
        """
        found, node = self._placements(window, margin), window.view(np.recarray)[0]
        _widen(found, node, extent_of(node, self.problem.field).warp)
        return found

    def placements_at(self, axes: np.ndarray, margin: float) -> np.ndarray:
        found, guides = self._placements(nodes_at(axes), margin), self.problem.guides
        if guides and guides.clearance(axes) < margin:
            return found[:0]
        return found[np.unique(found["source"], return_index=True)[1]]

    def choose(self, placements: np.ndarray) -> np.ndarray | None:
        problem = self.problem
        apart = problem.sources["star"][placements["source"]] & (not problem.stars_take_room)
        if self._automaton is None:
            packed = pack_by_program(problem, placements[~apart])
        else:
            packed = self._pack(self._automaton, placements[~apart])
        if packed is None:
            return None
        chosen = np.concatenate([packed, self._stars_apart(placements[apart])])
        sources = problem.sources[chosen["source"]]
        has_all = sources["required"].sum() == problem.sources["required"].sum()
        return chosen if has_all and sources["star"].sum() == problem.n_stars else None

    def scatter_stars(
        self, placements: np.ndarray, chosen: np.ndarray, axes: np.ndarray
    ) -> np.ndarray:
        problem, best = self.problem, chosen
        is_star = problem.sources["star"][placements["source"]]
        targets, stars = placements[~is_star], placements[is_star]
        places = np.column_stack(to_mask_frame(axes, problem.sources["direction"][stars["source"]]))
        while problem.n_stars > 1:
            current = np.flatnonzero(np.isin(stars["source"], chosen["source"]))
            swaps = _swaps(current, stars["band"])
            widening = _scatter(places[swaps]) - _scatter(places[current])
            trials = (
                self.choose(np.concatenate([targets, stars[swaps[place]]]))
                for place in np.argsort(-widening.round(6), kind="stable")[:_MOST_SWAPS]
                if widening[place] > 1e-6
            )
            as_good = (t for t in trials if t is not None and not problem.is_better(best, t))
            if (wider := next(as_good, None)) is None:
                break
            chosen = wider
        return chosen

    def constraints(self, placements: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        problem = self.problem
        bands = bands_taken(problem, placements).T
        bands = bands[bands.any(axis=1)]
        matrix, upper = [bands * 1.0], [np.ones(len(bands))]
        if (star := problem.sources["star"][placements["source"]]).any():
            spread = spread_constraints(problem, placements)
            matrix += [-1.0 * star, spread]
            upper += [np.array([-problem.n_stars]), np.zeros(len(spread))]
        return np.vstack(matrix), np.concatenate(upper)

    def bulk_packer(self) -> BandPacker:
        return BandPacker(self.problem)

    def _placements(self, nodes: np.ndarray, margin: float) -> np.ndarray:
        """List the placements of one node: by source, and then those of fewest bands first."""
        found, count = np.empty(0, PLACEMENT), 1024
        while count > len(found):
            found = np.empty(4 * count, PLACEMENT)
            count = _list_placements(nodes.copy(), self._inputs, self._candidates, margin, found)
        found = found[:count]
        found["source"] = self._inputs.sky.lookup.order[found["source"]]
        return found[np.lexsort([self._sizes[found["pattern"]], found["source"]])]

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

    def _pack(self, automaton: Automaton, placements: np.ndarray) -> np.ndarray | None:
        """Return the best placements that share no band, or None if stars are lacking."""
        problem, sources = self.problem, self.problem.sources[placements["source"]]
        stars = placements[sources["star"]]
        # Of those that take the same bands, only the best matters.
        order = np.lexsort([-off_middle(placements), sources["priority"], -_layers(sources)])[::-1]
        slots = placements["pattern"][order] * problem.n_bands + placements["band"][order]
        placements, best = placements[order[np.unique(slots, return_index=True)[1]]], None
        for star_ends in self._star_ends(stars).tolist():
            found = self._pack_layers(automaton, placements, star_ends)
            if found is not None and (best is None or self._is_better(found, best)):
                best = found
        return None if best is None else self._with_outermost(best, stars)

    def _is_better(self, placements: np.ndarray, rivals: np.ndarray) -> bool:
        required = self.problem.sources["required"]
        own, other = (required[each["source"]].sum() for each in (placements, rivals))
        return own > other if own != other else self.problem.is_better(placements, rivals)

    def _pack_layers(
        self, automaton: Automaton, placements: np.ndarray, star_ends: list[int]
    ) -> np.ndarray | None:
        """Pack placements that all take different sets of bands, one layer after another."""
        problem, n_bands = self.problem, self.problem.n_bands
        sources = problem.sources[placements["source"]]
        weights = simd.grid(len(problem.patterns), n_bands)
        totals, patterns = simd.grid(n_bands + 1, len(automaton.stops)), np.empty(n_bands, np.int64)
        weights[NOTHING + 1 :] = -np.inf

        def total(own: np.ndarray, tie: float, allowed: np.ndarray) -> float:
            weights[placements["pattern"], placements["band"], 0] = own
            return _pack_layer(automaton, weights, totals, tie, allowed, patterns)

        allowed = np.full((n_bands, len(automaton.moves)), ALL_LANES, np.int64)
        require_star_ends(automaton, star_ends[0], star_ends[1], allowed)
        layers = _layers(sources)
        for layer in np.unique(layers).tolist() or [0]:
            own = (layers == layer) * (1.0 if layer == _REQUIRED else sources["priority"])
            tie = 0.0
            if _REQUIRED < layer < problem.n_tiers - 1:
                required = sources["priority"][sources["required"] & (sources["tier"] == layer)]
                tier_total = max(total(own, 0.0, allowed.copy()), 0.0) + math.fsum(required)
                own = problem.tier_weights(layer, own, tier_total)
                tie = tie_of(own, tier_total)
            if total(own, tie, allowed) == -np.inf:
                return None
        chosen = placements[patterns[placements["band"]] == placements["pattern"]]
        return chosen[np.argsort(-chosen["band"])]

    def _star_ends(self, stars: np.ndarray) -> np.ndarray:
        """Return the ways in which stars that take bands can be spread; see `list_star_ends`."""
        problem, n_bands = self.problem, self.problem.n_bands
        ends = np.zeros((n_bands, 2), np.int64)
        if problem.spread is None or not problem.n_star_bands:
            return ends[:1]
        heights = np.tile([np.inf, -np.inf], (n_bands, 1))
        np.minimum.at(heights[:, 0], stars["band"], stars["lowest"])
        np.maximum.at(heights[:, 1], stars["band"], stars["highest"])
        return ends[: list_star_ends(heights, n_bands, problem.spread, ends)]

    def _with_outermost(self, chosen: np.ndarray, stars: np.ndarray) -> np.ndarray:
        """Give the first and the last band of stars to their outermost, if a spread is needed."""
        if self.problem.spread is not None and len(stars):
            places = np.flatnonzero(self.problem.sources["star"][chosen["source"]])
            places = places[np.argsort(chosen["band"][places])]
            stars = stars[np.argsort(stars["lowest"], kind="stable")]
            for end in (0, -1):
                chosen[places[end]] = stars[stars["band"] == chosen["band"][places[end]]][end]
        return chosen


def _layers(sources: np.ndarray) -> np.ndarray:
    return np.where(sources["required"], _REQUIRED, sources["tier"])


def _widen(placements: np.ndarray, node: Struct, warp: float) -> None:
    """Widen the ranges of some placements by how far their sources can move within a node."""
    x_slack = swing(placements["y"], placements["x"], node.d_turn) + warp
    y_slack = swing(placements["x"], placements["y"], node.d_turn) + warp
    for low, high, slack in [
        ("x_low", "x_high", x_slack),
        ("y_low", "y_high", y_slack),
        ("lowest", "highest", y_slack),
    ]:
        placements[low] -= slack
        placements[high] += slack


def _swaps(current: np.ndarray, bands: np.ndarray) -> np.ndarray:
    """Return each set of stars that replaces one of the current, such that no two share a band."""
    found = []
    for out in range(len(current)):
        kept = np.delete(current, out)
        new = np.flatnonzero((bands[:, None] != bands[kept]).all(axis=1))
        found.append(np.column_stack([np.tile(kept, (len(new), 1)), new]))
    return np.concatenate(found)


def _scatter(places: np.ndarray) -> np.ndarray:
    """Favour stars that are far apart on the whole, with no two close together, as MAGMA does.

    The last two axes of ``places`` are the stars of a set, and their x and y.
    """
    one, other = np.triu_indices(n_stars := places.shape[-2], 1)
    distances = np.linalg.norm(places[..., one, :] - places[..., other, :], axis=-1)
    return distances.sum(axis=-1) + n_stars * distances.min(axis=-1)
