"""The distance from a mask's sources to their limits, and the pointing that makes it greatest."""

import math

import numpy as np
from scipy.optimize import linprog

from ...projection import to_mask_frame
from ..problem import Problem
from ..search.sphere import as_axes, moved, nearest_allowed, position_angle, project, wrapped

_PROBE = 1e-3
_ROUNDS = 12
_LEAST_GAIN = 1e-7
# Once the tightest limits are balanced, x is usually still free: centre it too, though never by
# turning. The cost of a step, in turn, x and y, also makes the answer unique.
_SIDEWAYS_WORTH = 1e-4
_COSTS_OF_MOVING = [2e-4, 1e-6, 1e-6]


def sky_clearances(
    problem: Problem, sources: np.ndarray, axes: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return how far each neighbour of some sources is from blocking, and whose it is."""
    field, counts = problem.field, sources["neighbours_stop"] - sources["blockers_start"]
    owner = np.repeat(np.arange(len(sources)), counts)
    blocker = np.arange(len(owner)) + (sources["neighbours_stop"] - counts.cumsum())[owner]
    x, y = np.subtract(
        to_mask_frame(axes, problem.blockers[blocker]),
        to_mask_frame(axes, sources["direction"][owner]),
    )
    along, across = x * field.sin_tilt + y * field.cos_tilt, x * field.cos_tilt - y * field.sin_tilt
    return np.hypot(abs(along) - field.throw, across) - field.sky_radius, owner


def circle_clearances(
    problem: Problem, sources: np.ndarray, x: np.ndarray, y: np.ndarray
) -> np.ndarray:
    """Return how far inside the field's circle each source's two points are; shape (2, n)."""
    field, along = problem.field, np.array([sources["nod_low"], sources["nod_high"]])
    radius = field.radius - sources["rim"]
    return radius - np.hypot(x + along * field.sin_tilt, y + along * field.cos_tilt)


def _limits(
    problem: Problem, chosen: np.ndarray, axes: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return `clearances`, and which of the placements each belongs to."""
    field, own = problem.field, np.arange(len(chosen))
    sources, fits = problem.sources[chosen["source"]], problem.fits[chosen["fit"]]
    x, y = to_mask_frame(axes, sources["direction"])
    height = y + field.half_height - chosen["band"] * field.pitch
    sides = [
        *(x - sources["x_min"], sources["x_max"] - x),
        *(height - fits["low"], fits["high"] - height),
        *(sources["y_max"] - y, sources["y_max"] + y),
    ]
    sky, owner = sky_clearances(problem, sources, axes)
    circle = list(circle_clearances(problem, sources, x, y)) if field.radius < math.inf else []
    owners = [*[own] * len(sides), owner, *[own] * len(circle)]
    return np.concatenate([*sides, sky, *circle]), np.concatenate(owners)


def clearances(problem: Problem, chosen: np.ndarray, axes: np.ndarray) -> np.ndarray:
    """Return the distance to every limit of some placements; first the two x limits of each."""
    return _limits(problem, chosen, axes)[0]


def least_clearances(problem: Problem, chosen: np.ndarray, axes: np.ndarray) -> np.ndarray:
    """Return the distance of each placement to its nearest limit."""
    distances, owners = _limits(problem, chosen, axes)
    least = np.full(len(chosen), np.inf)
    np.minimum.at(least, owners, distances)
    return least


def _rule_clearances(problem: Problem, chosen: np.ndarray, axes: np.ndarray) -> np.ndarray:
    """Return by how much a mask has its guide star and its spread of stars, if it needs them."""
    found = [problem.guides.clearance(axes)] if problem.guides else []
    if problem.spread is not None:
        sources = problem.sources[chosen["source"]]
        _, y = to_mask_frame(axes, sources["direction"][sources["star"]])
        found.append(np.ptp(y) - problem.spread)
    return np.array(found)


def maximize_clearance(problem: Problem, chosen: np.ndarray, axes: np.ndarray) -> np.ndarray:
    """Return the allowed pointing nearby at which some placements' clearance is greatest.

    The limits are nearly linear in the pointing, so a few linear programmes find it. A step is
    kept only if the exact clearance grows.
    """
    n_sideways = 2 * len(chosen)

    def merit(axes: np.ndarray) -> float:
        clearance = clearances(problem, chosen, axes)
        return clearance.min() + _SIDEWAYS_WORTH * clearance[:n_sideways].min()

    best, stride = merit(axes), problem.field.reach / 8
    for _ in range(_ROUNDS):
        step, promise = _best_step(problem, chosen, axes, stride)
        if promise < best + _LEAST_GAIN:
            break
        trial = _stepped(problem, axes, step)
        trial = np.array(nearest_allowed(as_axes(trial), problem.allowed, problem.field.reach))
        valid = all(
            of(problem, chosen, trial).min(initial=math.inf)
            >= of(problem, chosen, axes).min(initial=problem.design_margin)
            for of in (clearances, _rule_clearances)
        )
        if valid and merit(trial) > best:
            axes, best, stride = trial, merit(trial), stride * 2
        else:
            stride = min(stride, abs(step).max()) / 4
    return axes


def _stepped(problem: Problem, axes: np.ndarray, step: np.ndarray) -> np.ndarray:
    """Move a pointing by (turn, x, y), with the turn in arcsec at the edge of the field."""
    return np.array(moved(as_axes(axes), step[0] / problem.field.reach, step[1], step[2]))


def _pointing_slacks(problem: Problem, axes: np.ndarray, around: np.ndarray) -> np.ndarray:
    """Return how far a pointing near ``around`` is from the ends of the allowed ranges."""
    allowed, limits = problem.allowed, []
    if len(allowed.angles):
        offsets = np.abs(wrapped(allowed.angles[:, 0] - position_angle(as_axes(around))))
        middle, half_width = allowed.angles[np.argmin(offsets - allowed.angles[:, 1])]
        offset = wrapped(position_angle(as_axes(axes)) - middle)
        if half_width < math.pi:
            limits += [(half_width + side * offset) * problem.field.reach for side in (-1, 1)]
    if allowed.radius < math.inf:
        # The circle of centres, as the tangents of a polygon round it.
        x, y = project(as_axes(around), tuple(axes[2]))
        x0, y0 = project(as_axes(around), allowed.center)
        normals = math.atan2(-y0, -x0) + np.linspace(0, math.tau, 64, endpoint=False)
        limits += list(allowed.radius - (x - x0) * np.cos(normals) - (y - y0) * np.sin(normals))
    return np.array(limits)


def _best_step(
    problem: Problem, chosen: np.ndarray, axes: np.ndarray, stride: float
) -> tuple[np.ndarray, float]:
    """Return the best step by the linearised limits, and the merit that they promise for it."""

    def limits(step: np.ndarray) -> np.ndarray:
        there = _stepped(problem, axes, step)
        # These need only hold. The tolerance keeps a linear step from just overshooting them.
        rules = _rule_clearances(problem, chosen, there) - problem.margin - problem.asked_tolerance
        return np.concatenate(
            [clearances(problem, chosen, there), _pointing_slacks(problem, there, axes), rules]
        )

    here, n_sideways = limits(np.zeros(3)), 2 * len(chosen)
    n_limits = len(clearances(problem, chosen, axes))
    slopes = np.column_stack([limits(step) - limits(-step) for step in np.eye(3) * _PROBE])
    slopes = (slopes / (2 * _PROBE)).round(7)
    here[n_limits:] = np.maximum(here[n_limits:], 0)
    # The variables are the step's forward and backward parts, the clearance, and that in x.
    rows = np.concatenate([np.arange(len(here)), np.arange(n_sideways)])
    place = np.arange(len(rows))
    matrix = np.column_stack([-slopes[rows], slopes[rows], place < n_limits, place >= len(here)])
    costs = np.array(2 * _COSTS_OF_MOVING + [-1, -_SIDEWAYS_WORTH])
    found = linprog(
        costs / _SIDEWAYS_WORTH, matrix, here[rows], bounds=[(0, stride)] * 6 + [(None, None)] * 2
    )
    if not found.success:
        return np.zeros(3), -math.inf
    return found.x[:3] - found.x[3:6], -costs[6:] @ found.x[6:]
