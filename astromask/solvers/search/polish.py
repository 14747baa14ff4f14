"""The polish: move a finished mask to the pointing at which its clearance is greatest."""

import math

import numpy as np
from scipy.optimize import linprog

from ..clearance import clearances, star_clearances
from ..problem import Problem
from .sphere import as_axes, at_axis, moved, nearest_allowed, position_angle, project, wrapped

_PROBE = 1e-3
_ROUNDS = 12
_LEAST_GAIN = 1e-7
# Once the tightest limits are balanced, x is usually still free: centre it too, though never by
# turning. The cost of a move, in turn, x and y, also makes the answer unique.
_SIDEWAYS_WORTH = 1e-4
_COSTS_OF_MOVING = [2e-4, 1e-6, 1e-6]


def _distances(problem: Problem, chosen: np.ndarray, axes: np.ndarray) -> np.ndarray:
    return clearances(problem, chosen, axes)[0]


def maximize_clearance(problem: Problem, chosen: np.ndarray, axes: np.ndarray) -> np.ndarray:
    """Return the allowed pointing nearby at which some placements' clearance is greatest.

    The limits are nearly linear in the pointing, so a few linear programmes find it. A move is
    kept only if the exact clearance grows.
    """
    n_sideways = 2 * len(chosen)

    def merit(axes: np.ndarray) -> float:
        clearance = _distances(problem, chosen, axes)
        return clearance.min() + _SIDEWAYS_WORTH * clearance[:n_sideways].min()

    best, stride = merit(axes), problem.field.reach / 8
    for _ in range(_ROUNDS):
        move, promise = _best_move(problem, chosen, axes, stride)
        if promise < best + _LEAST_GAIN:
            break
        trial = _after_move(problem, axes, move)
        trial = np.array(nearest_allowed(as_axes(trial), problem.allowed, problem.field.reach))
        valid = all(
            of(problem, chosen, trial).min(initial=math.inf)
            >= of(problem, chosen, axes).min(initial=problem.design_margin)
            for of in (_distances, star_clearances)
        )
        if valid and merit(trial) > best:
            axes, best, stride = trial, merit(trial), stride * 2
        else:
            stride = min(stride, abs(move).max()) / 4
    return axes


def _after_move(problem: Problem, axes: np.ndarray, move: np.ndarray) -> np.ndarray:
    """Move a pointing by (turn, x, y), with the turn in arcsec at the edge of the field."""
    return np.array(moved(as_axes(axes), move[0] / problem.field.reach, move[1], move[2]))


def _pointing_slacks(problem: Problem, axes: np.ndarray, around: np.ndarray) -> np.ndarray:
    """Return how far a pointing near ``around`` is from the ends of the allowed ranges."""
    allowed, limits = problem.allowed, []
    if len(allowed.angles):
        angle, start = (position_angle(at_axis(as_axes(one), allowed)) for one in (axes, around))
        offsets = np.abs(wrapped(allowed.angles[:, 0] - start))
        middle, half_width = allowed.angles[np.argmin(offsets - allowed.angles[:, 1])]
        offset = wrapped(angle - middle)
        if half_width < math.pi:
            limits += [(half_width + side * offset) * problem.field.reach for side in (-1, 1)]
    if allowed.radius < math.inf:
        # The circle of centres, as the tangents of a polygon round it.
        x, y = project(as_axes(around), tuple(axes[2]))
        x0, y0 = project(as_axes(around), allowed.center)
        normals = math.atan2(-y0, -x0) + np.linspace(0, math.tau, 64, endpoint=False)
        limits += list(allowed.radius - (x - x0) * np.cos(normals) - (y - y0) * np.sin(normals))
    return np.array(limits)


def _best_move(
    problem: Problem, chosen: np.ndarray, axes: np.ndarray, stride: float
) -> tuple[np.ndarray, float]:
    """Return the best move by the linearised limits, and the merit that they promise for it."""

    def limits(move: np.ndarray) -> np.ndarray:
        there = _after_move(problem, axes, move)
        # These need only hold. The tolerance keeps a linear move from just overshooting them.
        rules = star_clearances(problem, chosen, there) - problem.margin - problem.asked_tolerance
        return np.concatenate(
            [_distances(problem, chosen, there), _pointing_slacks(problem, there, axes), rules]
        )

    here, n_sideways = limits(np.zeros(3)), 2 * len(chosen)
    n_limits = len(_distances(problem, chosen, axes))
    slopes = np.column_stack([limits(move) - limits(-move) for move in np.eye(3) * _PROBE])
    slopes = (slopes / (2 * _PROBE)).round(7)
    here[n_limits:] = np.maximum(here[n_limits:], 0)
    # The variables are the move's forward and backward parts, the clearance, and that in x.
    limit_of = np.concatenate([np.arange(len(here)), np.arange(n_sideways)])
    place = np.arange(len(limit_of))
    matrix = np.column_stack(
        [-slopes[limit_of], slopes[limit_of], place < n_limits, place >= len(here)]
    )
    costs = np.array(2 * _COSTS_OF_MOVING + [-1, -_SIDEWAYS_WORTH])
    found = linprog(
        costs / _SIDEWAYS_WORTH,
        matrix,
        here[limit_of],
        bounds=[(0, stride)] * 6 + [(None, None)] * 2,
    )
    if not found.success:
        return np.zeros(3), -math.inf
    return found.x[:3] - found.x[3:6], -costs[6:] @ found.x[6:]
