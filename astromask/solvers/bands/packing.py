"""Packing: the heaviest set of placements that share no band, by a dynamic programme up the bands.

Its state says which of the bands ahead are already taken, and perhaps how many stars are placed.
The states and the moves between them are listed once, as an `Automaton`, so that `pack` only
follows a table. Each lane of a vector is a packing of its own.

Several sums are maximised lexicographically by packing one after another. After each,
`keep_best_moves` strikes out the moves that are not optimal for it, and the next uses the rest.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..compiler import simd, step
from .patterns import NOTHING, STAR
from .problem import BandProblem

#: A throw of about ten bands needs this many states. Beyond it, an integer programme packs.
MAX_STATES = 2048

#: The set of all lanes.
ALL_LANES = -1


class Automaton(NamedTuple):
    """The moves from one band to the next. State 0 has nothing taken and no star placed."""

    moves: np.ndarray  # pairs of (state before, pattern begun), in order of the state after
    stops: np.ndarray  # for each state, the end of the moves that lead to it
    final: int  # the state with nothing taken and every star placed
    stars: np.ndarray  # how many each state has placed


@lru_cache(maxsize=64)
def automaton(patterns: tuple[int, ...], n_stars: int | None) -> Automaton | None:
    """List the moves, or return None if there are too many states.

    A packing must place exactly ``n_stars`` stars; if that is None, any number.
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


def packing_patterns(problem: BandProblem) -> tuple[int, ...]:
    """Return a problem's patterns, with no bits for those that are never packed."""
    used = set(problem.fits["pattern"].tolist()) - {STAR}
    if problem.n_star_bands:
        used.add(STAR)
    return tuple(bits * (number in used) for number, bits in enumerate(problem.patterns))


def exact_automaton(problem: BandProblem) -> Automaton | None:
    """Return the automaton for one mask, or None if the throw is too large for one."""
    return automaton(packing_patterns(problem), problem.n_star_bands)


@step
def _total_after(
    move: int, band: int, moves: np.ndarray, weights: np.ndarray, totals: np.ndarray
) -> simd.Vector:
    before = simd.load(totals, band, moves[move, 0])
    return simd.add(before, simd.load(weights, moves[move, 1], band))


@step
def pack(
    automaton: Automaton,
    weights: np.ndarray,
    empty: float,
    n_bands: int,
    totals: np.ndarray,
    allowed: np.ndarray | None,
) -> None:
    """Fill ``totals[band, state]`` with the greatest total weight of a packing below that band.

    ``weights[pattern, first band]`` is the weight of a placement, or ``empty`` if there is none.
    In 16-bit integers that is 0, so any pattern may be taken for nothing. That lowers no total,
    but such a packing cannot count stars. ``allowed[band, move]``, if given, is the set of the
    lanes that may make a move.
    """
    moves, stops, _, _ = automaton
    for state in range(len(stops)):
        simd.store(totals, 0, state, empty if state else 0)
    for band in range(n_bands):
        move = 0
        for state in range(len(stops)):
            best = simd.like(totals, empty)
            while move < stops[state]:
                total = _total_after(move, band, moves, weights, totals)
                if allowed is not None:
                    total = simd.where(allowed[band, move], total, empty)
                best, move = simd.maximum(total, best), move + 1
            simd.store(totals, band + 1, state, best)


@step
def allow_all_moves(allowed: np.ndarray) -> None:
    """Let every lane make every move."""
    for band in range(allowed.shape[0]):
        for move in range(allowed.shape[1]):
            allowed[band, move] = ALL_LANES


@step
def keep_best_moves(
    automaton: Automaton, weights: np.ndarray, totals: np.ndarray, tie: float, allowed: np.ndarray
) -> None:
    """After `pack`, leave in ``allowed`` only the moves within a tie of their state's best."""
    moves, stops, _, _ = automaton
    for band in range(len(allowed)):
        move = 0
        for state in range(len(stops)):
            best = simd.load(totals, band + 1, state) - tie
            while move < stops[state]:
                total = _total_after(move, band, moves, weights, totals)
                allowed[band, move] &= ~simd.bits_above(best, total)
                move += 1


@step
def trace_back(automaton: Automaton, allowed: np.ndarray, lane: int, patterns: np.ndarray) -> None:
    """After `keep_best_moves`, write the pattern that a lane's best packing begins at each band."""
    moves, stops, state, _ = automaton
    for band in range(len(allowed) - 1, -1, -1):
        move = stops[state - 1] if state else 0
        while move + 1 < stops[state] and not allowed[band, move] >> lane & 1:
            move += 1
        state, patterns[band] = moves[move, 0], moves[move, 1]
