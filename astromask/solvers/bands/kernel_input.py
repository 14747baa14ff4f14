"""A slit unit's problem, laid out as the arrays that the kernels read."""

from typing import NamedTuple

import numpy as np

from ..compiler import bits
from ..search.nodes import MAX_SHIFTS
from ..search.sky import Sky, index_of, sky_of
from .packing import Automaton, automaton, exact_automaton, packing_patterns
from .patterns import STAR, Patterns, halve_gapped_fits, is_one_run
from .problem import BandProblem
from .weights import Layers, Weights, float_weights, integer_weights, lagrangian_weights, layers_of

#: Between bands whose fits are closer than this share of the pitch, halving is slow to decide.
NARROW_GAP = 1 / 16


class StarRange(NamedTuple):
    """Where on a mask its stars can be. `sift` cannot say so for each shift of a node."""

    start_band: int
    stop_band: int
    low: float  # above the mask's lower edge
    high: float


class KernelInput(NamedTuple):
    """What the kernels read."""

    sky: Sky
    n_bands: int
    fits: np.ndarray
    fit_table: np.ndarray  # see `_fit_table`
    gaps: np.ndarray  # of each fit; see `_gaps`
    has_narrow_gaps: bool
    pattern_heights: np.ndarray  # in bands
    pattern_bits: np.ndarray  # none if `cliques` cannot be used
    float_weights: Weights  # these two weigh the first held tier, if there is one
    integer_weights: Weights
    lagrangian_weights: Weights  # and this the objective
    layers: Layers
    required_weights: np.ndarray  # 2 for a required source, so that half a share is whole
    n_required: int
    n_stars: int
    stars_take_room: bool
    star_range: StarRange
    one_shift: Automaton  # exact
    many_shifts: Automaton  # for many masks at once, which cannot count each one's stars
    starless: Automaton  # the same, but with no star taking a band
    dead_placements: np.ndarray  # pairs of (first band, pattern) that would take a dead band
    stretches: np.ndarray  # pairs of (start, stop) of bands, which no pattern straddles
    x_scale: float  # half the width of the field, or less if most sources have narrow limits
    proof_margin: float
    design_margin: float
    spread: float  # minus infinity for any


def lay_out(problem: BandProblem, guide_either_side: bool = False) -> KernelInput:
    """Lay a problem out for the kernels; relaxed, if its throw is too large to pack exactly."""
    index = index_of(problem.sources["direction"], problem.field.reach)
    problem = problem.replace(sources=problem.sources.take(index.order))
    if exact_automaton(problem) is None:
        problem = _without_gaps(problem)
    weighed = problem.first_tier_alone()
    patterns, sources = packing_patterns(problem), weighed.sources
    one_shift, many_shifts = exact_automaton(problem), automaton(patterns, None)
    starless = automaton(patterns, 0)
    assert one_shift is not None and many_shifts is not None and starless is not None
    gaps, x_ranges = _gaps(problem), sources["x_max"] - sources["x_min"]
    splits = problem.dead & all(map(is_one_run, patterns))
    heights = np.array([pattern.bit_length() for pattern in problem.patterns])
    # A source that is relaxed into halves takes two placements, which a clique would forbid.
    suits_cliques = (problem.fits["share"] == 1).all() and heights.max() < bits.SIZE
    n_node_bands = problem.n_bands + MAX_SHIFTS
    integers = integer_weights(weighed, n_node_bands)
    return KernelInput(
        sky=sky_of(weighed, index, guide_either_side),
        n_bands=problem.n_bands,
        fits=problem.fits,
        fit_table=_fit_table(problem),
        gaps=gaps,
        has_narrow_gaps=bool(gaps.min() < NARROW_GAP * problem.field.pitch),
        pattern_heights=heights,
        pattern_bits=np.array(problem.patterns if suits_cliques else (), np.int64),
        float_weights=float_weights(weighed, n_node_bands),
        integer_weights=integers,
        lagrangian_weights=lagrangian_weights(problem, n_node_bands) if problem.held else integers,
        layers=layers_of(problem),
        required_weights=np.select([sources["required"], sources["star"]], [2.0, 0.0], -np.inf),
        n_required=int(sources["required"].sum()),
        n_stars=problem.n_stars,
        stars_take_room=bool(problem.stars_take_room),
        star_range=_star_range(problem),
        one_shift=one_shift,
        many_shifts=many_shifts,
        starless=starless,
        dead_placements=_dead_placements(problem),
        stretches=np.flatnonzero(np.diff(splits, prepend=True, append=True)).reshape(-1, 2),
        x_scale=min(problem.field.half_width, 2 * float(np.median(x_ranges))),
        proof_margin=problem.proof_margin,
        design_margin=problem.design_margin,
        spread=-np.inf if problem.spread is None else problem.spread,
    )


def _without_gaps(problem: BandProblem) -> BandProblem:
    """Return a relaxation that can be packed however large the throw."""
    patterns = Patterns(problem.patterns)
    fits, moved_to = halve_gapped_fits(problem.fits, patterns, problem.field.pitch)
    sources = problem.sources.copy()
    for end in ("fits_start", "fits_stop"):
        sources[end] = moved_to[sources[end]]
    return problem.replace(sources=sources, fits=fits, patterns=tuple(patterns.bits))


def _star_range(problem: BandProblem) -> StarRange:
    field, stars = problem.field, problem.sources[problem.sources["star"]]
    fits = problem.fits[problem.fits["pattern"] == STAR]
    furthest = np.minimum(stars["y_max"], field.radius - stars["rim"]).max(initial=-np.inf)
    edges = np.arange(problem.n_bands) * field.pitch
    low = np.maximum(edges + fits["low"].min(initial=np.inf), field.half_height - furthest)
    high = np.minimum(edges + fits["high"].max(initial=-np.inf), field.half_height + furthest)
    if not len(bands := np.flatnonzero((low <= high) & ~problem.dead).tolist()):
        return StarRange(0, 1, 0.0, 0.0)
    return StarRange(bands[0], bands[-1] + 1, float(low[bands[0]]), float(high[bands[-1]]))


def _fit_table(problem: BandProblem) -> np.ndarray:
    """Return the low, high, share and pattern of each source's first fit, its second, and so on.

    Where a source has no more fits, the range is empty.
    """
    start, stop = problem.sources["fits_start"], problem.sources["fits_stop"]
    numbers = start + np.arange((stop - start).max())[:, None]
    fits = problem.fits.take(numbers, mode="clip")
    high = np.where(numbers < stop, fits["high"], fits["low"] - problem.field.pitch)
    return np.stack([fits["low"], high, fits["share"], fits["pattern"]], axis=1)


def _dead_placements(problem: BandProblem) -> np.ndarray:
    dead = sum(1 << int(band) for band in np.flatnonzero(problem.dead))
    bands = range(problem.n_bands)
    takes = [[bool(dead >> band & pattern) for pattern in problem.patterns] for band in bands]
    return np.argwhere(takes).copy()


def _gaps(problem: BandProblem) -> np.ndarray:
    """Return how far a source moves from leaving a fit to entering it again one band higher.

    It is infinite where those two placements share a band, and so can never both be packed.
    """
    apart = np.array([not pattern & pattern >> 1 for pattern in problem.patterns])
    gaps = problem.field.pitch - problem.fits["high"] + problem.fits["low"]
    return np.where(apart[problem.fits["pattern"]], gaps, np.inf)
