"""A problem laid out for the kernels."""

from typing import NamedTuple

import numpy as np

from ...projection import ARCSEC_PER_RADIAN
from ..patterns import Patterns, halve_gapped_fits, is_one_run
from ..problem import ROUND_OFF, SAME_TOTAL, STAR, Allowed, Field, Problem
from . import simd
from .packing import Automaton, automaton
from .ranking import Ranking, ranking_of
from .weighing import Weighing, exact_weighing, short_weighing

#: The most positions of the mask up a column of sky that one node may hold.
MAX_STARTS = 128

#: A node's range of y is cut into this many strips, one for each float of a vector; see `lanes`.
N_STRIPS = simd.WIDTH

#: Between bands whose fits are closer than this share of the pitch, halving is slow to decide.
NARROW_GAP = 1 / 16


class SkyIndex(NamedTuple):
    """The sources, sorted by row and then along the row of one flat view of the sphere.

    The view shrinks distances, so it finds every source near a point anywhere on the sky.
    """

    across: tuple[float, float, float]
    up: tuple[float, float, float]
    row_height: float
    keys: np.ndarray  # 4 * row + place in the row; then a vector of infinities
    order: np.ndarray  # where each came from in the problem
    directions: np.ndarray


class Guiding(NamedTuple):
    """`Problem.guides`, with an index of the candidates."""

    sky: SkyIndex
    x: float
    y: float
    half_width: float
    half_height: float
    reach: float  # 0 if no guide star is needed
    n_sides: int = 1  # with 2, a guide star may also be where half a turn would put the guider


class StarRange(NamedTuple):
    """Where on a mask its stars can be. `sift` cannot say so for each start of a node."""

    first_band: int
    stop_band: int
    low: float  # above the mask's lower edge
    high: float


class Levels(NamedTuple):
    """What `tighten_by_levels` packs: any required targets, each held tier, and the gains."""

    weights: np.ndarray  # by level and source; no rows if a single sum will do
    ties: np.ndarray
    held: np.ndarray  # for each level but the last, the least and greatest total that match it
    certain: float  # the gains of the required targets
    leading: float  # the total to beat in the first tier; 0 if none is held
    ceiling: float
    with_spans: bool


class KernelInput(NamedTuple):
    """What the kernels read."""

    field: Field
    allowed: Allowed
    sources: np.ndarray  # in the order of the sky index, so that neighbours are near in memory
    limits: np.ndarray  # see `_limits`
    fits: np.ndarray
    fit_table: np.ndarray  # see `_fit_table`
    gaps: np.ndarray  # of each fit; see `_gaps`
    narrow_gaps: bool
    blockers: np.ndarray
    has_blockers: np.ndarray  # of each source
    sky: SkyIndex
    exact: Weighing
    short: Weighing
    required_weights: np.ndarray  # 2 for a required source, so that half a share is whole
    n_required: int
    n_stars: int
    star_range: StarRange
    one_mask: Automaton  # exact
    column: Automaton  # for many masks at once, which cannot count each one's stars
    starless: Automaton  # the same, but with no star taking a band
    dead_placements: np.ndarray  # rows of (first band, pattern) that would take a dead band
    stretches: np.ndarray  # rows of (start, stop) of bands, which no pattern straddles
    x_scale: float  # half the width of the field, or less if most sources have narrow limits
    proof_margin: float
    design_margin: float
    spread: float  # minus infinity for any
    guiding: Guiding
    levels: Levels
    ranking: Ranking


def packing_patterns(problem: Problem) -> tuple[int, ...]:
    """Return the patterns, with no bits for those that nothing packs."""
    used = set(problem.fits["pattern"].tolist()) - {STAR}
    if problem.n_star_bands:
        used.add(STAR)
    return tuple(bits * (number in used) for number, bits in enumerate(problem.patterns))


def exact_automaton(problem: Problem) -> Automaton | None:
    """Return the automaton for one mask, or None if the throw is too large for one."""
    return automaton(packing_patterns(problem), problem.n_star_bands)


def without_gaps(problem: Problem) -> Problem:
    """Return a relaxation that can be packed however large the throw."""
    patterns = Patterns(problem.patterns)
    fits, moved_to = halve_gapped_fits(problem.fits, patterns, problem.field.pitch)
    sources = problem.sources.copy()
    for end in ("fits_start", "fits_stop"):
        sources[end] = moved_to[sources[end]]
    return problem.replace(sources=sources, fits=fits, patterns=tuple(patterns.bits))


def leading_tier(problem: Problem) -> tuple[Problem, float]:
    """Return the problem of the first held tier alone, and a score that every mask must beat."""
    sources = problem.sources.copy()
    sources["priority"] *= sources["tier"] == 0
    return problem.replace(sources=sources, floors=()), problem.floors[0] * (1 - SAME_TOTAL)


def _levels(problem: Problem, leading: float) -> Levels:
    sources, floors = problem.sources, np.array(problem.floors, float)
    required, priority = sources["required"], sources["priority"]
    with_spans = problem.spread is not None and problem.stars_take_bands
    if not (problem.floors or with_spans):
        return Levels(np.empty((0, 0)), np.empty(0), np.empty((0, 2)), 0.0, 0.0, 0.0, False)
    in_tier = sources["tier"] == np.arange(len(floors) + 1)[:, None]
    # Every mask has the required targets, so they count in a level of their own and no other.
    certain = (in_tier * priority)[:, required].sum(axis=1)
    weights = np.where(in_tier & ~required, priority, -np.inf)
    held = np.outer(floors, [1 - SAME_TOTAL, 1 + SAME_TOTAL]) - certain[:-1, None]
    ties = np.append(ROUND_OFF * floors, 0.0)
    if required.any():
        weights = np.vstack([np.where(required, 1.0, -np.inf), weights])
        held, ties = np.vstack([[required.sum() - 0.25, np.inf], held]), np.append(0.0, ties)
    return Levels(weights, ties, held, float(certain[-1]), leading, problem.ceiling(), with_spans)


def _star_range(problem: Problem) -> StarRange:
    field, stars = problem.field, problem.sources[problem.sources["star"]]
    fits = problem.fits[problem.fits["pattern"] == STAR]
    furthest = np.minimum(stars["y_max"], field.radius - stars["rim"]).max(initial=-np.inf)
    edges = np.arange(field.n_bands) * field.pitch
    low = np.maximum(edges + fits["low"].min(initial=np.inf), field.half_height - furthest)
    high = np.minimum(edges + fits["high"].max(initial=-np.inf), field.half_height + furthest)
    if not len(bands := np.flatnonzero((low <= high) & ~problem.dead).tolist()):
        return StarRange(0, 1, 0.0, 0.0)
    return StarRange(bands[0], bands[-1] + 1, float(low[bands[0]]), float(high[bands[-1]]))


def _guiding(problem: Problem, sky: SkyIndex) -> Guiding:
    if (guides := problem.guides) is None:
        return Guiding(sky, 0.0, 0.0, 0.0, 0.0, 0.0)
    index = _sky_index(guides.directions, max(problem.field.reach, guides.reach / 2))
    return Guiding(index, guides.x, guides.y, guides.half_width, guides.half_height, guides.reach)


def lay_out(problem: Problem) -> KernelInput:
    """Lay a problem out for the kernels; relaxed, if its throw is too large to pack exactly."""
    sky = _sky_index(problem.sources["direction"], problem.field.reach)
    problem = problem.replace(sources=problem.sources.take(sky.order))
    if exact_automaton(problem) is None:
        problem = without_gaps(problem)
    first_tier, leading = leading_tier(problem) if problem.floors else (problem, 0.0)
    patterns, sources = packing_patterns(problem), first_tier.sources
    one_mask, column = exact_automaton(problem), automaton(patterns, None)
    starless = automaton(patterns, 0)
    assert one_mask is not None and column is not None and starless is not None
    n_rows = problem.field.n_bands + MAX_STARTS
    gaps, x_ranges = _gaps(problem), sources["x_max"] - sources["x_min"]
    splits = problem.dead & all(map(is_one_run, patterns))
    return KernelInput(
        field=problem.field,
        allowed=problem.allowed,
        sources=sources,
        limits=_limits(problem),
        fits=problem.fits,
        fit_table=_fit_table(problem),
        gaps=gaps,
        narrow_gaps=bool(gaps.min() < NARROW_GAP * problem.field.pitch),
        blockers=problem.blockers,
        has_blockers=sources["blockers_start"] < sources["blockers_stop"],
        sky=sky,
        exact=exact_weighing(first_tier, n_rows),
        short=short_weighing(first_tier, n_rows),
        required_weights=np.select([sources["required"], sources["star"]], [2.0, 0.0], -np.inf),
        n_required=int(sources["required"].sum()),
        n_stars=problem.n_stars,
        star_range=_star_range(problem),
        one_mask=one_mask,
        column=column,
        starless=starless,
        dead_placements=np.argwhere(takes_dead_band(problem)).copy(),
        stretches=np.flatnonzero(np.diff(splits, prepend=True, append=True)).reshape(-1, 2),
        x_scale=min(problem.field.half_width, 2 * float(np.median(x_ranges))),
        proof_margin=problem.proof_margin,
        design_margin=problem.design_margin,
        spread=-np.inf if problem.spread is None else problem.spread,
        guiding=_guiding(problem, sky),
        levels=_levels(problem, leading),
        ranking=ranking_of(problem),
    )


def _limits(problem: Problem) -> np.ndarray:
    """Return the sources' directions, x_min, x_max, y_max and safe radii, each in a row.

    Within its safe radius, a source is plainly inside the field's circle. Each row has a vector to
    spare.
    """
    sources = problem.sources
    nod = np.maximum(abs(sources["nod_low"]), abs(sources["nod_high"]))
    safe = problem.field.radius - sources["rim"] - nod
    rows = *sources["direction"].T, sources["x_min"], sources["x_max"], sources["y_max"], safe
    return np.pad(rows, [(0, 0), (0, simd.WIDTH)])


def _fit_table(problem: Problem) -> np.ndarray:
    """Return the low, high, share and pattern of each source's first fit, its second, and so on.

    Where a source has no more fits, the range is empty.
    """
    start, stop = problem.sources["fits_start"], problem.sources["fits_stop"]
    numbers = start + np.arange((stop - start).max())[:, None]
    fits = problem.fits.take(numbers, mode="clip")
    high = np.where(numbers < stop, fits["high"], fits["low"] - problem.field.pitch)
    return np.stack([fits["low"], high, fits["share"], fits["pattern"]], axis=1)


def takes_dead_band(problem: Problem) -> np.ndarray:
    """Say for each first band and pattern whether it takes a dead band."""
    dead = sum(1 << int(band) for band in np.flatnonzero(problem.dead))
    bands = range(problem.field.n_bands)
    return np.array([[bool(dead >> band & bits) for bits in problem.patterns] for band in bands])


def _gaps(problem: Problem) -> np.ndarray:
    """Return how far a source moves from leaving a fit to entering it again one band higher.

    It is infinite where those two placements share a band, and so can never both be packed.
    """
    apart = np.array([not bits & bits >> 1 for bits in problem.patterns])[problem.fits["pattern"]]
    return np.where(apart, problem.field.pitch - problem.fits["high"] + problem.fits["low"], np.inf)


def _sky_index(directions: np.ndarray, reach: float) -> SkyIndex:
    # Face the way in which the sources lie, so that they spread out in the view.
    across, up, _ = np.linalg.eigh(directions.T @ directions)[1].T
    row_height = reach / ARCSEC_PER_RADIAN / 2
    keys = 4 * np.floor(directions @ up / row_height) + directions @ across
    order = np.argsort(keys)
    axes = tuple(across.tolist()), tuple(up.tolist())
    keys = np.append(keys[order], np.full(simd.WIDTH, np.inf))
    return SkyIndex(*axes, row_height, keys, order, directions[order])
