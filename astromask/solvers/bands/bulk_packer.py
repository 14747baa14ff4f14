"""The best packing at each of many pointings, one pointing in each lane, for sets of masks."""

import numpy as np

from ..compiler import kernel, simd
from .packing import (
    Automaton,
    allow_all_moves,
    automaton,
    keep_best_moves,
    pack,
    packing_patterns,
    trace_back,
)
from .patterns import NOTHING
from .problem import BandProblem


class BandPacker:
    """The `BulkPacker` of a slit unit. It only steers, so it may simplify a very large throw."""

    def __init__(self, problem: BandProblem) -> None:
        self._problem, patterns, n_bands = problem, packing_patterns(problem), problem.n_bands
        first_runs = tuple(bits & ~(bits + 1) for bits in patterns)
        moves = automaton(patterns, problem.n_star_bands)
        moves = moves or automaton(first_runs, problem.n_star_bands)
        assert moves is not None
        self._automaton = moves
        self._scratch = (
            simd.grid(len(patterns), n_bands),
            np.empty((len(patterns), n_bands, simd.WIDTH), np.int32),
            simd.grid(n_bands + 1, len(moves.stops)),
            np.empty((n_bands, len(moves.moves)), np.int64),
        )

    def compact(self, placements: np.ndarray) -> np.ndarray:
        fields = placements["source"], placements["band"], placements["pattern"]
        return np.column_stack(fields).astype(np.int32)

    def pack(
        self, table: np.ndarray, slices: np.ndarray, weights: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        scores = np.empty(len(slices))
        chosen = np.empty((len(slices), self._problem.n_bands), np.int64)
        _pack_each(self._automaton, table, slices, weights, self._scratch, scores, chosen)
        return scores, chosen


@kernel
def _pack_each(
    automaton: Automaton,
    table: np.ndarray,
    slices: np.ndarray,
    source_weights: np.ndarray,
    scratch: tuple[np.ndarray, ...],
    scores: np.ndarray,
    chosen: np.ndarray,
) -> None:
    """Fill in each pointing's greatest weight, and the source that begins at each band, or -1."""
    weights, heaviest, totals, allowed = scratch
    n_bands = len(allowed)
    for first in range(0, len(slices), simd.WIDTH):
        n_lanes = min(len(slices) - first, simd.WIDTH)
        for pattern in range(len(weights)):
            for band in range(n_bands):
                simd.store(weights, pattern, band, 0.0 if pattern == NOTHING else -np.inf)
        for lane in range(n_lanes):
            for line in range(slices[first + lane, 0], slices[first + lane, 1]):
                source, band, pattern = table[line, 0], table[line, 1], table[line, 2]
                if source_weights[source] > weights[pattern, band, lane]:
                    weights[pattern, band, lane] = source_weights[source]
                    heaviest[pattern, band, lane] = source
        allow_all_moves(allowed)
        pack(automaton, weights, -np.inf, n_bands, totals, allowed)
        keep_best_moves(automaton, weights, totals, 0.0, allowed)
        for lane in range(n_lanes):
            scores[first + lane], own = totals[n_bands, automaton.final, lane], chosen[first + lane]
            trace_back(automaton, allowed, lane, own)
            for band in range(n_bands):
                pattern = own[band]
                is_placed = pattern != NOTHING and weights[pattern, band, lane] > -np.inf
                own[band] = heaviest[pattern, band, lane] if is_placed else -1
