"""A plate's problem laid out for the search's kernel."""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from ..compiler import simd
from ..problem import NOISE
from ..scores import common_unit, sum_of_greatest
from ..search.sky import Sky, index_of, sky_of
from .geometry import barrier_clearances
from .problem import PlateProblem
from .scheduling import REQUIRED, STAR, Weights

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
        ("counts_in_lanes", "?"),  # not if it is of a lower tier than the first that is held
    ],
    align=True,
)

Quadratic = tuple[float, float, float]


class Plate(NamedTuple):
    """The shape of a plate and its optics. ``curvature`` takes x from the plate's middle line."""

    sides: np.ndarray  # of all the barriers, one after another
    barrier_starts: np.ndarray  # and the stop of the last
    barrier_shares: np.ndarray  # roughly, of the plate's area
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
    # The exact bound may well be lower by this much: by the rounding, and by a slit that clashes.
    doubt: float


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
    rectangle = np.meshgrid(
        np.linspace(left, right, 30), np.linspace(-1, 1, 200) * problem.field.half_height
    )
    x, y = np.reshape(rectangle, (2, 1, -1)).repeat(2, axis=1)
    covered = barrier_clearances(problem.barriers, x, y, np.zeros(1)) < 0
    barriers = [_useful_sides(barrier, x[0], y[0]) for barrier in problem.barriers]
    from_middle = Polynomial([(left + right) / 2, 1])
    a, b = (np.pad(Polynomial(row)(from_middle).coef, (0, 2))[:3] for row in problem.curvature)
    return Plate(
        sides=np.concatenate([facing, *barriers]),
        barrier_starts=np.cumsum([len(facing), *map(len, barriers)]),
        barrier_shares=(covered.sum(axis=1) + 1) / covered.shape[1],
        x_middle=float(left + right) / 2,
        half_width=float(right - left) / 2,
        curvature=(tuple(a.tolist()), tuple(b.tolist())),
        smile=float(problem.smile),
        slit_gap=float(problem.slit_gap),
        alignment_end=float(problem.alignment_end),
        longest=float(np.maximum(sources["below"], sources["above"]).max()),
    )


def _useful_sides(barrier: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Drop the sides that no point of a rectangle clears, unless that would leave none."""
    is_useful = (barrier[:, :2] @ [x, y]).max(axis=1) >= barrier[:, 2] - NOISE
    return barrier[is_useful] if is_useful.any() else barrier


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
    n_slits = max(min(problem.capacity, int(np.count_nonzero(weights))), 1)
    typical, base = sum_of_greatest(weights, n_slits) / n_slits, int(weights.max(initial=1))
    return LaneWeights(weights.astype(np.uint16), scale, base, float(rounding + 1 + typical))
