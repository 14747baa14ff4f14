"""The best set of patterns that share no band: a dynamic programme up the bands.

Its state says which of the bands ahead are already taken, and perhaps how many stars are placed.
The states and the moves between them are listed once, so the kernel only follows a table.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..problem import NOTHING, STAR
from . import simd
from .compiled import kernel, step

#: A throw of about ten bands needs this many states. Beyond it, CBC does the packing.
MAX_STATES = 2048


class Automaton(NamedTuple):
    """The moves from one band to the next. State 0 has nothing taken and no star placed."""

    moves: np.ndarray  # rows of (state before, pattern begun), in order of the state after
    stops: np.ndarray  # for each state, the end of the moves that lead to it
    final: int  # the state with nothing taken and every star placed


@lru_cache(maxsize=64)
def automaton(patterns: tuple[int, ...], n_stars: int | None) -> Automaton | None:
    """List the moves, or return None if there are too many states.

    A selection must place exactly ``n_stars`` stars; if that is None, any number.
    """
    numbers = {(0, 0): 0, (0, n_stars or 0): int(bool(n_stars))}
    states, moves = list(numbers), []
    for before, (taken, stars) in enumerate(states):
        for pattern, bits in enumerate(patterns):
            counted = stars + (pattern == STAR and n_stars is not None)
            unused = pattern != NOTHING and not bits
            if unused or taken & bits or counted > (n_stars or 0):
                continue
            after = ((taken | bits) >> 1, counted)
            if after not in numbers:
                numbers[after] = len(states)
                states.append(after)
            moves.append((numbers[after], before, pattern))
        if len(states) > MAX_STATES * (1 + (n_stars or 0)):
            return None
    table = np.array(sorted(moves))
    stops = np.searchsorted(table[:, 0], np.arange(len(states)), side="right")
    return Automaton(table[:, 1:].copy(), stops, numbers[0, n_stars or 0])


@step
def pack(automaton: Automaton, gains: np.ndarray, n_rows: int, totals: np.ndarray) -> None:
    """Fill ``totals[band, state]``: the best sum of ``gains[first band, pattern]`` below it."""
    moves, stops, _ = automaton
    for state in range(len(stops)):
        simd.store(totals, 0, state, simd.spread(-np.inf if state else 0.0))
    for row in range(n_rows):
        move = 0
        for state in range(len(stops)):
            best = simd.spread(-np.inf)
            while move < stops[state]:
                before = simd.load(totals, row, moves[move, 0])
                best = simd.maximum(simd.add(before, simd.load(gains, row, moves[move, 1])), best)
                move += 1
            simd.store(totals, row + 1, state, best)


_pack = kernel(pack)


def best_packing(automaton: Automaton, gains: np.ndarray) -> list[tuple[int, int]] | None:
    """Return the (first band, pattern) pairs of a best selection, or None if stars are lacking.

    ``gains[band, pattern]`` is minus infinity where no source can go, and 0 for `NOTHING`.
    """
    n_bands = len(gains)
    table, totals = simd.grid(*gains.shape), simd.grid(n_bands + 1, len(automaton.stops))
    table[:] = gains[:, :, None]
    _pack(automaton, table, n_bands, totals)
    state, chosen = automaton.final, []
    best, rows, moves = totals[:, :, 0].tolist(), gains.tolist(), automaton.moves.tolist()
    if best[n_bands][state] == -np.inf:
        return None
    starts = [0, *automaton.stops.tolist()]
    for band in reversed(range(n_bands)):
        state, pattern = next(
            (before, pattern)
            for before, pattern in moves[starts[state] : starts[state + 1]]
            if best[band][before] + rows[band][pattern] == best[band + 1][state]
        )
        if pattern != NOTHING:
            chosen.append((band, pattern))
    return chosen
