"""The working memory of the kernels, which allocate none of their own."""

from typing import Any, NamedTuple

import numpy as np

from ..compiler import bits, simd
from ..search.candidates import Candidates, new_candidates
from ..search.nodes import MAX_SHIFTS, NODE
from ..search.tasks import MAX_DEPTH
from .kernel_input import KernelInput
from .patterns import STAR
from .problem import PLACEMENT

#: The lines of `Tables.pending`: a placement, and the ranges of y bins and x bins that allow it.
BAND, PATTERN, Y_START, Y_STOP, X_START, X_STOP = _PENDING_LINES = range(6)

_INFINITY = np.float64(np.inf)


class Tables(NamedTuple):
    """Where the lanes of a node are bounded, in floats or in 16-bit integers."""

    weights: np.ndarray  # by pattern and first band: of the heaviest source that can take them
    totals: np.ndarray  # by band and state; see `pack`
    bounds: np.ndarray  # by shift
    pending: np.ndarray  # a placement for each of one vector of candidates
    pending_weights: np.ndarray
    empty: Any  # the weight of a placement that no source can take
    full: Any  # a sum that has reached this may have overflowed


class Scratch(NamedTuple):
    """What it takes to bound a node."""

    candidates: Candidates
    floats: Tables
    integers: Tables
    guided: np.ndarray  # by shift: the set of lanes that may have a guide star
    # For `star_spread`:
    star_heights: np.ndarray  # by band: the least and greatest y of its stars
    star_ends: np.ndarray
    # For `layer_bound`:
    layer_weights: np.ndarray  # `Tables.weights` for each layer
    claimed: np.ndarray  # by pattern and first band: the lanes in which a higher layer has them
    allowed_moves: np.ndarray
    # For `cliques`:
    placements: np.ndarray
    partners: np.ndarray  # of each placement: the set of those that may share a mask with it
    members: np.ndarray  # by layer: the set of its placements
    trail: np.ndarray  # the choices that `find_clique` can go back to


class ThreadMemory(NamedTuple):
    """One thread's working memory for `refine`."""

    nodes: Scratch  # for bounding
    pointings: Scratch  # for scoring single pointings
    stack: np.ndarray  # of the depth-first search
    probe: np.ndarray  # one node, for `probes`


def _new_tables(n_bands: int, n_patterns: int, n_states: int, empty: Any, full: Any) -> Tables:
    element = type(empty)
    return Tables(
        weights=simd.grid(n_patterns, n_bands, element),
        totals=simd.grid(n_bands + 1, n_states, element),
        bounds=simd.grid(MAX_SHIFTS, 1, element),
        pending=np.zeros((len(_PENDING_LINES), simd.WIDTH), np.int32),
        pending_weights=np.zeros(simd.WIDTH, element),
        empty=empty,
        full=element(full),
    )


def new_scratch(inputs: KernelInput) -> Scratch:
    """Allocate what it takes to bound a node."""
    n_bands, n_layers = inputs.n_bands, len(inputs.layers.table)
    n_node_bands = n_bands + MAX_SHIFTS
    n_patterns = max(inputs.fits["pattern"].max(), STAR, *inputs.dead_placements[:, 1]) + 1
    n_shifted_states = len(inputs.many_shifts.stops)
    n_states = max(len(inputs.one_shift.stops), n_shifted_states)
    layer_weights = simd.grid(n_layers * n_patterns, n_bands)
    return Scratch(
        candidates=new_candidates(len(inputs.sky.sources)),
        floats=_new_tables(n_node_bands, n_patterns, n_states, -_INFINITY, _INFINITY),
        integers=_new_tables(
            n_node_bands, n_patterns, n_shifted_states, np.uint16(0), simd.MOST_SHORT
        ),
        guided=np.empty(MAX_SHIFTS, np.int64),
        star_heights=np.empty((n_node_bands, 2)),
        star_ends=np.empty((n_bands, 2), np.int64),
        layer_weights=layer_weights.reshape(n_layers, n_patterns, n_bands, simd.WIDTH),
        claimed=np.empty((n_patterns, n_bands), np.int64),
        allowed_moves=np.empty((n_bands, len(inputs.one_shift.moves)), np.int64),
        placements=np.empty(bits.SIZE, PLACEMENT),
        partners=np.empty(bits.SIZE, np.int64),
        members=np.empty(len(inputs.layers.held) + 2, np.int64),
        trail=np.empty((bits.SIZE, 4), np.int64),
    )


def new_thread_memory(inputs: KernelInput) -> ThreadMemory:
    """Allocate one thread's working memory."""
    scratch = new_scratch(inputs), new_scratch(inputs)
    return ThreadMemory(*scratch, np.zeros(MAX_DEPTH, NODE), np.zeros(1, NODE))
