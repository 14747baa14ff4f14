"""The sources and guide stars laid out for the kernels, with an index of their directions."""

from typing import NamedTuple

import numpy as np

from ...projection import ARCSEC_PER_RADIAN
from ..compiler import simd, step
from ..problem import Allowed, Field, Problem

#: The lines of `Sky.table`, after the three of the directions. Within its safe radius, a source is
#: plainly inside the field's circle.
X_MIN, X_MAX, Y_MAX, SAFE_RADIUS = range(3, 7)

#: The index's keys are large numbers, which hold a place in a stripe no better than this.
KEY_ERROR = 1e-8


class SkyIndex(NamedTuple):
    """Finds directions near a point: a flat view of the sphere, in stripes that are each sorted.

    The view shrinks distances, so it misses no source near a point, anywhere on the sky.
    """

    across: tuple[float, float, float]  # the view's axes
    up: tuple[float, float, float]
    stripe_height: float
    keys: np.ndarray  # 4 * stripe + place across it, sorted; then a vector of infinities
    order: np.ndarray  # where each came from in the problem
    directions: np.ndarray


class Guiding(NamedTuple):
    """`Problem.guides`, with an index of the guide stars."""

    stars: SkyIndex
    x: float
    y: float
    half_width: float
    half_height: float
    reach: float  # 0 if no guide star is needed
    # The guider has two sides: where it is, and where half a turn would put it.
    n_needed: int  # 2 if each side needs a guide star
    n_choices: int  # 2 if either side will do


class Sky(NamedTuple):
    """What the kernels read of any problem."""

    field: Field
    allowed: Allowed
    sources: np.ndarray  # in the order of the index, so that neighbours are near in memory
    table: np.ndarray  # their directions and limits, for vectors; each line has one to spare
    blockers: np.ndarray
    has_blockers: np.ndarray  # of each source
    lookup: SkyIndex
    guiding: Guiding


def index_of(directions: np.ndarray, reach: float) -> SkyIndex:
    """Index some directions, for looking within about ``reach`` of a point."""
    # Face the way in which the sources lie, so that they lie far apart in the view.
    across, up, _ = np.linalg.eigh(directions.T @ directions)[1].T
    stripe_height = reach / ARCSEC_PER_RADIAN / 2
    keys = 4 * np.floor(directions @ up / stripe_height) + directions @ across
    order = np.argsort(keys)
    axes = tuple(across.tolist()), tuple(up.tolist())
    keys = np.append(keys[order], np.full(simd.WIDTH, np.inf))
    return SkyIndex(*axes, stripe_height, keys, order, directions[order])


def sky_of(problem: Problem, index: SkyIndex, guide_either_side: bool) -> Sky:
    """Lay out a problem whose sources are already in the order of their index."""
    sources = problem.sources
    nod = np.maximum(abs(sources["nod_low"]), abs(sources["nod_high"]))
    safe = problem.field.radius - sources["rim"] - nod
    lines = *sources["direction"].T, sources["x_min"], sources["x_max"], sources["y_max"], safe
    if (guides := problem.guides) is None:
        guiding = Guiding(index, 0.0, 0.0, 0.0, 0.0, 0.0, 0, 0)
    else:
        stars = index_of(guides.directions, max(problem.field.reach, guides.reach / 2))
        rectangle = guides.x, guides.y, guides.half_width, guides.half_height
        n_choices = 2 if guide_either_side and not guides.both_ways else 1
        guiding = Guiding(stars, *rectangle, guides.reach, len(guides.signs), n_choices)
    return Sky(
        field=problem.field,
        allowed=problem.allowed,
        sources=sources,
        table=np.pad(lines, [(0, 0), (0, simd.WIDTH)]),
        blockers=problem.blockers,
        has_blockers=sources["blockers_start"] < sources["blockers_stop"],
        lookup=index,
        guiding=guiding,
    )


@step
def first_at_least(keys: np.ndarray, key: float) -> int:
    """Bisect, with arithmetic in place of a branch that the processor could not foresee."""
    low, count = 0, len(keys)
    while count > 1:
        half = count // 2
        low, count = low + half * (keys[low + half - 1] < key), count - half
    return low + (keys[low] < key)
