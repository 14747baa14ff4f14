"""The best set of patterns that share no band: a dynamic programme up the bands.

Its state says which of the bands ahead are already taken, and perhaps how many stars are placed.
The states and the moves between them are listed once, so the kernel only follows a table.
"""

import operator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..problem import NOTHING, ROUND_OFF, STAR
from . import simd
from .compiled import kernel, step

#: A throw of about ten bands needs this many states. Beyond it, CBC does the packing.
MAX_STATES = 2048


class Automaton(NamedTuple):
    """The moves from one band to the next. State 0 has nothing taken and no star placed."""

    moves: np.ndarray  # rows of (state before, pattern begun), in order of the state after
    stops: np.ndarray  # for each state, the end of the moves that lead to it
    final: int  # the state with nothing taken and every star placed
    stars: np.ndarray  # how many each state has placed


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
    placed = np.array([stars for _, stars in states])
    return Automaton(table[:, 1:].copy(), stops, numbers[0, n_stars or 0], placed)


@step
def pack(
    automaton: Automaton, gains: np.ndarray, empty: float, n_rows: int, totals: np.ndarray
) -> None:
    """Fill ``totals[band, state]``: the best sum of ``gains[pattern, first band]`` below it.

    ``empty`` is the least that an element can hold. In shorts that is 0, so any pattern may be
    taken for nothing. That lowers no total, but such an automaton cannot count stars.
    """
    moves, stops, _, _ = automaton
    for state in range(len(stops)):
        simd.store(totals, 0, state, empty if state else 0)
    for row in range(n_rows):
        move = 0
        for state in range(len(stops)):
            best = simd.like(totals, empty)
            while move < stops[state]:
                before = simd.load(totals, row, moves[move, 0])
                best = simd.maximum(simd.add(before, simd.load(gains, moves[move, 1], row)), best)
                move += 1
            simd.store(totals, row + 1, state, best)


@step
def pack_levels(
    automaton: Automaton,
    gains: np.ndarray,
    ties: np.ndarray,
    n_rows: int,
    span: np.ndarray,
    totals: np.ndarray,
) -> None:
    """Do as `pack`, but by first band, with a column for each level of each pattern and state.

    The first level in which two sums differ by more than its tie decides between them. Unless the
    ``span`` is (0, 0), a star must be below its first band, and another in its second or above.
    """
    moves, stops, final, stars = automaton
    n_levels = len(ties)
    for column in range(len(stops) * n_levels):
        simd.store(totals, 0, column, 0.0 if column < n_levels else -np.inf)
    for row in range(n_rows):
        for state in range(len(stops)):
            after = state * n_levels
            for level in range(n_levels):
                simd.store(totals, row + 1, after + level, -np.inf)
            too_late = row + 1 == span[0] and stars[state] == 0
            if too_late or (row + 1 == span[1] and stars[state] == stars[final]):
                continue
            for move in range(stops[state - 1] if state else 0, stops[state]):
                before, pattern = moves[move, 0] * n_levels, moves[move, 1] * n_levels
                wins = simd.like(totals, 0)
                for level in range(n_levels - 1, -1, -1):
                    new = _sum_at(totals, before + level, gains, pattern + level, row)
                    old = simd.load(totals, row + 1, after + level)
                    wins = simd.if_above(new, simd.add(old, ties[level]), 1.0, wins)
                    wins = simd.if_above(old, simd.add(new, ties[level]), 0.0, wins)
                for level in range(n_levels):
                    new = _sum_at(totals, before + level, gains, pattern + level, row)
                    old = simd.load(totals, row + 1, after + level)
                    simd.store(totals, row + 1, after + level, simd.if_above(wins, 0.0, new, old))


@step
def _sum_at(totals: np.ndarray, state: int, gains: np.ndarray, gain: int, row: int) -> simd.Floats:
    return simd.add(simd.load(totals, row, state), simd.load(gains, row, gain))


_pack_levels = kernel(pack_levels)


def best_packing(
    automaton: Automaton, gains: np.ndarray, span: np.ndarray
) -> list[tuple[int, int]] | None:
    """Return the (first band, pattern) pairs of a best selection, or None if stars are lacking.

    ``gains[band, pattern, level]`` is minus infinity where no source can go, and 0 for `NOTHING`.
    For the ``span``, see `pack_levels`.
    """
    n_bands, n_patterns, n_levels = gains.shape
    table = simd.grid(n_bands, n_patterns * n_levels)
    totals = simd.grid(n_bands + 1, len(automaton.stops) * n_levels)
    table[:], ties = gains.reshape(n_bands, -1, 1), np.zeros(n_levels)
    # A level's tie is a share of its own best total, which is known once those above have theirs.
    for level in range(n_levels):
        _pack_levels(automaton, table, ties, n_bands, span, totals)
        best = totals[:, :, 0].reshape(n_bands + 1, -1, n_levels)
        if best[n_bands, automaton.final, 0] == -np.inf:
            return None
        ties[level] = ROUND_OFF * best[n_bands, automaton.final, level]
    state, chosen, moves = automaton.final, [], automaton.moves.tolist()
    starts, sums, rows = [0, *automaton.stops.tolist()], best.tolist(), gains.tolist()
    for band in reversed(range(n_bands)):
        state, pattern = next(
            (before, pattern)
            for before, pattern in moves[starts[state] : starts[state + 1]]
            if [*map(operator.add, sums[band][before], rows[band][pattern])]
            == sums[band + 1][state]
        )
        if pattern != NOTHING:
            chosen.append((band, pattern))
    return chosen
