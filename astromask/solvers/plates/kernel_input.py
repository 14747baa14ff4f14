"""A plate's problem laid out for the search's kernel, and the working memory of one thread."""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from ..compiler import simd
from ..scores import common_unit
from ..search.candidates import Candidates, new_candidates
from ..search.nodes import NODE
from ..search.sky import Sky, index_of, sky_of
from ..search.tasks import MAX_DEPTH
from .problem import PlateProblem
from .scheduling import (
    REQUIRED,
    STAR,
    LaneSchedules,
    Schedules,
    Weights,
    new_lane_schedules,
    new_schedules,
)

#: The first sides, which belong to no barrier. They face these ways, and have no offset.
RIGHT, LEFT, UP, DOWN = range(4)

#: What the kernel reads of each source's slit, which fills one line of the processor's cache.
SLIT = np.dtype(
    [
        ("direction", "f8", 3),  # see `SOURCE`
        ("below", "f8"),
        ("above", "f8"),
        ("half_width", "f8"),
        ("sin_max_tilt", "f8"),
        ("role", "u4"),  # see `scheduling`
        ("has_own_angle", "?"),
        ("has_x_limits", "?"),  # of its own, or from its wavelengths
        ("counts_in_lanes", "?"),
    ],
    align=True,
)

Quadratic = tuple[float, float, float]


class Plate(NamedTuple):
    """The shape of a plate and its optics. ``curvature`` takes x from the plate's middle line."""

    sides: np.ndarray  # of all the barriers, one after another
    barrier_starts: np.ndarray  # and the stop of the last
    barrier_sizes: np.ndarray  # roughly how far each reaches along y
    x_middle: float
    half_width: float
    curvature: tuple[Quadratic, Quadratic]
    smile: float
    slit_gap: float
    alignment_end: float
    longest: float  # of any slit, from its source to its further end


class LaneWeights(NamedTuple):
    """The weights of the first tier, rounded up to the shorts that `schedule_lanes` adds."""

    of_source: np.ndarray
    scale: float
    base: int  # at which every total begins
    rounding: int  # about the most that rounding up adds to a total


class KernelInput(NamedTuple):
    """All that the kernel reads. Sources are numbered in the order of the sky's index."""

    sky: Sky
    plate: Plate
    slits: np.ndarray
    weights: Weights
    lane_weights: LaneWeights
    held: np.ndarray
    ceiling: float
    n_required: int
    user_margin: float
    design_margin: float
    proof_margin: float


def lay_out(problem: PlateProblem) -> KernelInput:
    """Return the kernel's input for a problem that has one sum to maximise."""
    index = index_of(problem.sources["direction"], problem.field.reach)
    problem = problem.replace(sources=problem.sources.take(index.order))
    sources, tiers = problem.sources, problem.sources["tier"] * bool(problem.held)
    return KernelInput(
        sky=sky_of(problem, index, False),
        plate=_plate(problem),
        slits=_slits(problem),
        weights=Weights(sources["priority"].copy(), tiers, np.array([*problem.held_ties, 0.0])),
        lane_weights=_lane_weights(problem.first_tier_alone()),
        held=np.array(problem.held, float),
        ceiling=problem.ceiling(),
        n_required=int(sources["required"].sum()),
        user_margin=float(problem.margin),
        design_margin=problem.design_margin,
        proof_margin=problem.proof_margin,
    )


def _plate(problem: PlateProblem) -> Plate:
    (left, right), sources = problem.x_range, problem.sources
    facing = [[1.0, 0, 0], [-1, 0, 0], [0, 1, 0], [0, -1, 0]]
    from_middle = Polynomial([(left + right) / 2, 1])
    a, b = (np.pad(Polynomial(row)(from_middle).coef, (0, 2))[:3] for row in problem.curvature)
    return Plate(
        sides=np.concatenate([facing, *problem.barriers]),
        barrier_starts=np.cumsum([len(facing), *map(len, problem.barriers)]),
        barrier_sizes=np.array([_size(barrier) for barrier in problem.barriers]),
        x_middle=float(left + right) / 2,
        half_width=float(right - left) / 2,
        curvature=(tuple(a.tolist()), tuple(b.tolist())),
        smile=float(problem.smile),
        slit_gap=float(problem.slit_gap),
        alignment_end=float(problem.alignment_end),
        longest=float(np.maximum(sources["below"], sources["above"]).max()),
    )


def _size(barrier: np.ndarray) -> float:
    """Return the distance between a barrier's two sides that face along y, if it has them."""
    along_y = barrier[abs(barrier[:, 1]) == 1]
    return float(along_y[:, 2].sum()) if len(along_y) == 2 else math.inf


def _slits(problem: PlateProblem) -> np.ndarray:
    sources, (left, right) = problem.sources, problem.x_range
    slits = np.zeros(len(sources), SLIT)
    for name in "below", "above", "sin_max_tilt":
        slits[name] = sources[name]
    slits["direction"], slits["half_width"] = sources["slit_direction"], sources["width"] / 2
    slits["role"] = STAR * sources["star"] | REQUIRED * sources["required"]
    slits["has_own_angle"] = sources["slit_direction"].any(axis=1)
    slits["has_x_limits"] = (sources["x_min"] > left) | (sources["x_max"] < right)
    slits["has_x_limits"] |= np.isfinite(sources["spectrum_x_min"])
    slits["counts_in_lanes"] = (slits["role"] > 0) | (sources["tier"] == 0) | (not problem.held)
    return slits


def _lane_weights(problem: PlateProblem) -> LaneWeights:
    priorities = problem.sources["priority"]
    room, most = simd.MOST_SHORT - problem.capacity - 2, problem.ceiling() + priorities.max()
    unit = common_unit(priorities)
    if unit and most / unit <= room:
        weights, scale, rounding = (priorities / unit).round(), 1 / unit, 0
    else:
        scale, rounding = max(room, 1) / most, problem.capacity
        weights = np.maximum(np.ceil(priorities / most * max(room, 1)), priorities > 0)
    scale = scale if math.isfinite(scale) else 0.0
    return LaneWeights(weights.astype(np.uint16), scale, int(max(weights.max(), 1)), rounding)


#: The part of a slit's span, with half the gap on each side, that it takes throughout a node.
SPAN = np.dtype(
    [
        ("low", "f8"),
        ("high", "f8"),
        ("lanes", "i8"),  # in which the slit may be on the plate
        ("source", "u4"),
        ("role", "u4"),
    ]
)


class Slits(NamedTuple):
    """The least slits of a node's candidates, at its middle. Each array has a vector to spare."""

    x: np.ndarray  # of the slit's middle
    y: np.ndarray
    half_x: np.ndarray  # from there to one end
    half_y: np.ndarray
    half_width: np.ndarray
    spans: np.ndarray


class Thresholds(NamedTuple):
    """What the lanes of a node ask of a point, if it is to clear each side; see `on_plate`."""

    grades_per_arcsec: np.ndarray
    of_lanes: np.ndarray
    grades: np.ndarray  # of one vector of slits


class Scratch(NamedTuple):
    """Working memory for the bound of one node."""

    slits: Slits
    thresholds: Thresholds
    guided: np.ndarray
    bounds: np.ndarray  # of each lane
    buckets: np.ndarray  # for sorting the spans
    bucket_of: np.ndarray
    order: np.ndarray
    highs: np.ndarray
    timetable: np.ndarray
    lanes: np.ndarray  # of each line; see `schedule_lanes`
    schedules: Schedules
    lane_schedules: LaneSchedules


class ThreadMemory(NamedTuple):
    """All that one thread writes to."""

    stack: np.ndarray
    candidates: Candidates  # of the nodes on the stack
    probe: np.ndarray  # one node, which is one pointing
    probe_candidates: Candidates
    scratch: Scratch


def new_thread_memory(inputs: KernelInput, n_stars: int) -> ThreadMemory:
    """Allocate it."""
    n_sources = len(inputs.slits)
    size = n_sources + simd.WIDTH
    n_sides = len(inputs.plate.sides)
    scratch = Scratch(
        slits=Slits(*np.zeros((5, size)), np.zeros(size, SPAN)),
        thresholds=Thresholds(
            np.zeros(n_sides),
            simd.grid(n_sides, 1, np.uint16),
            np.zeros((n_sides, simd.WIDTH), np.uint16),
        ),
        guided=np.zeros(1, np.int64),
        bounds=simd.grid(1, 1, np.uint16),
        buckets=np.zeros(4 * size, np.uint32),
        bucket_of=np.zeros(size, np.uint32),
        order=np.zeros(size, np.uint32),
        highs=np.zeros(size),
        timetable=np.zeros((size, 3), np.uint32),
        lanes=np.zeros((size, 3), np.int64),
        schedules=new_schedules(n_sources, n_stars, len(inputs.weights.ties)),
        lane_schedules=new_lane_schedules(n_sources, n_stars),
    )
    candidates = new_candidates(n_sources), new_candidates(n_sources)
    return ThreadMemory(
        np.zeros(MAX_DEPTH, NODE), candidates[0], np.zeros(1, NODE), candidates[1], scratch
    )
