"""The working memory of the kernels, which allocate none of their own."""

from typing import Any, NamedTuple

import numpy as np

from ..problem import STAR
from . import bits, simd
from .kernel_input import MAX_STARTS, KernelInput
from .ranking import OFFER

#: The rows of `Tables.pending`: a placement, and the ranges of strips and slabs that allow it.
ROW, PATTERN, FIRST_STRIP, STOP_STRIP, FIRST_SLAB, STOP_SLAB = _PENDING_ROWS = range(6)

_INFINITY = np.float64(np.inf)


class Candidates(NamedTuple):
    """The sources that some pointing of a node may observe. Each array has a vector to spare."""

    source: np.ndarray
    x: np.ndarray  # from the node's pivot, after its middle turn
    y: np.ndarray
    may_be_blocked: np.ndarray  # whether a neighbour may fall on an off-source point


class Tables(NamedTuple):
    """Where the `lanes` of a node are bounded, in floats or in shorts."""

    gains: np.ndarray  # by pattern and first band: the greatest weight that can take it
    totals: np.ndarray  # by band and state of the packing
    bounds: np.ndarray  # by start
    pending: np.ndarray  # a placement for each of one vector of candidates
    pending_gains: np.ndarray
    empty: Any  # the gain of a placement that no source can take
    full: Any  # a sum that has reached this may be any greater one


class Scratch(NamedTuple):
    """What it takes to bound a node."""

    candidates: Candidates
    exact: Tables
    short: Tables
    guided: np.ndarray  # by start: the set of lanes that may have a guide star
    heights: np.ndarray  # by row: the least and greatest y of its stars
    spans: np.ndarray  # see `list_spans`
    level_gains: np.ndarray  # see `pack_levels`
    level_totals: np.ndarray
    offers: np.ndarray
    members: np.ndarray  # by level of the `Ranking`: the set of its offers
    trail: np.ndarray  # the choices that `find_clique` can go back to


class ThreadMemory(NamedTuple):
    """One thread's working memory for `refine`."""

    nodes: Scratch  # for bounding
    probes: Scratch  # for scoring single pointings
    stack: np.ndarray  # of the depth-first search
    probe: np.ndarray  # one node, for `trials`


def new_candidates(n_sources: int) -> Candidates:
    """Allocate room for every source."""
    kinds = np.int64, float, float, bool
    return Candidates(*(np.zeros(n_sources + simd.WIDTH, kind) for kind in kinds))


def _new_tables(n_rows: int, n_patterns: int, n_states: int, empty: Any, full: Any) -> Tables:
    element = type(empty)
    return Tables(
        gains=simd.grid(n_patterns, n_rows, element),
        totals=simd.grid(n_rows + 1, n_states, element),
        bounds=simd.grid(MAX_STARTS, 1, element),
        pending=np.zeros((len(_PENDING_ROWS), simd.WIDTH), np.int32),
        pending_gains=np.zeros(simd.WIDTH, element),
        empty=empty,
        full=element(full),
    )


def new_scratch(inputs: KernelInput) -> Scratch:
    """Allocate working memory."""
    n_bands, n_levels = inputs.field.n_bands, len(inputs.levels.weights)
    n_rows = n_bands + MAX_STARTS
    n_patterns = max(inputs.fits["pattern"].max(), STAR, *inputs.dead_placements[:, 1]) + 1
    n_states, n_column_states = len(inputs.one_mask.stops), len(inputs.column.stops)
    return Scratch(
        candidates=new_candidates(len(inputs.sources)),
        exact=_new_tables(
            n_rows, n_patterns, max(n_states, n_column_states), -_INFINITY, _INFINITY
        ),
        short=_new_tables(n_rows, n_patterns, n_column_states, np.uint16(0), simd.MOST_SHORT),
        guided=np.empty(MAX_STARTS, np.int64),
        heights=np.empty((n_rows, 2)),
        spans=np.empty((n_bands, 2), np.int64),
        level_gains=simd.grid(n_bands, n_patterns * n_levels),
        level_totals=simd.grid(n_bands + 1, n_states * n_levels),
        offers=np.empty(bits.SIZE, OFFER),
        members=np.empty(len(inputs.ranking.held) + 2, np.int64),
        trail=np.empty((bits.SIZE, 4), np.int64),
    )
