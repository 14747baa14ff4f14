"""The best selection at each of many pointings, fast enough to try thousands of weights."""

import numpy as np

from ..problem import NOTHING
from ..search.compiled import kernel
from ..search.packing import Automaton


@kernel
def pack_each(
    automaton: Automaton,
    offers: np.ndarray,
    spans: np.ndarray,
    weights: np.ndarray,
    scratch: tuple[np.ndarray, ...],
    scores: np.ndarray,
    held: np.ndarray,
) -> None:
    """Fill in each pointing's greatest weight, and the source that begins at each band, or -1.

    ``offers`` has rows of (source, band, pattern), and ``spans`` each pointing's start and stop.
    """
    moves, stops, final, _ = automaton
    gains, takers, totals, arrivals = scratch
    n_bands, n_patterns = gains.shape
    for place in range(len(spans)):
        for band in range(n_bands):
            for pattern in range(n_patterns):
                gains[band, pattern] = -np.inf
            gains[band, NOTHING], takers[band, NOTHING] = 0.0, -1
        for row in range(spans[place, 0], spans[place, 1]):
            source, band, pattern = offers[row, 0], offers[row, 1], offers[row, 2]
            if weights[source] > gains[band, pattern]:
                gains[band, pattern], takers[band, pattern] = weights[source], source
        for state in range(len(stops)):
            totals[0, state] = -np.inf if state else 0.0
        for band in range(n_bands):
            move = 0
            for state in range(len(stops)):
                best, arrival = -np.inf, 0
                while move < stops[state]:
                    total = totals[band, moves[move, 0]] + gains[band, moves[move, 1]]
                    arrival = move if total > best else arrival
                    best = max(total, best)
                    move += 1
                totals[band + 1, state], arrivals[band, state] = best, arrival
        scores[place], state = totals[n_bands, final], final
        for band in range(n_bands - 1, -1, -1):
            move = arrivals[band, state]
            held[place, band], state = takers[band, moves[move, 1]], moves[move, 0]
