"""The clearance of a mask: how far its sources are from the limits that the rules set them."""

import math

import numpy as np

from ..projection import to_mask_frame
from .problem import Problem


def blocker_clearances(
    problem: Problem, sources: np.ndarray, axes: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the clearance of each blocker of some sources, whose it is, and the blockers."""
    field, counts = problem.field, sources["neighbours_stop"] - sources["blockers_start"]
    owner = np.repeat(np.arange(len(sources)), counts)
    numbers = np.arange(len(owner)) + (sources["neighbours_stop"] - counts.cumsum())[owner]
    blockers = problem.blockers[numbers]
    x, y = np.subtract(
        to_mask_frame(axes, blockers["direction"]),
        to_mask_frame(axes, sources["direction"][owner]),
    )
    along, across = x * field.sin_tilt + y * field.cos_tilt, x * field.cos_tilt - y * field.sin_tilt
    beyond = abs(along) - abs(along).clip(blockers["near"], blockers["far"])
    return np.hypot(beyond, across) - blockers["radius"], owner, blockers


def circle_clearances(
    problem: Problem, sources: np.ndarray, x: np.ndarray, y: np.ndarray
) -> np.ndarray:
    """Return how far inside the field's circle each source is, at both nods; shape (2, n)."""
    field, along = problem.field, np.array([sources["nod_low"], sources["nod_high"]])
    radius = field.radius - sources["rim"]
    return radius - np.hypot(x + along * field.sin_tilt, y + along * field.cos_tilt)


def clearances(
    problem: Problem, chosen: np.ndarray, axes: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the distance to every limit of some placements, and whose limit each is.

    The two limits on each placement's x come first.
    """
    sources, own = problem.sources[chosen["source"]], np.arange(len(chosen))
    x, y = to_mask_frame(axes, sources["direction"])
    sides = [
        *(x - sources["x_min"], sources["x_max"] - x),
        *problem.slit_clearances(chosen, axes),
        *(sources["y_max"] - y, sources["y_max"] + y),
    ]
    to_blockers, owner, _ = blocker_clearances(problem, sources, axes)
    has_circle = problem.field.radius < math.inf
    circle = list(circle_clearances(problem, sources, x, y)) if has_circle else []
    owners = [*[own] * len(sides), owner, *[own] * len(circle)]
    return np.concatenate([*sides, to_blockers, *circle]), np.concatenate(owners)


def least_clearances(problem: Problem, chosen: np.ndarray, axes: np.ndarray) -> np.ndarray:
    """Return the distance of each placement to its nearest limit."""
    distances, owners = clearances(problem, chosen, axes)
    least = np.full(len(chosen), np.inf)
    np.minimum.at(least, owners, distances)
    return least


def star_clearances(problem: Problem, chosen: np.ndarray, axes: np.ndarray) -> np.ndarray:
    """Return by how much a mask has its guide star and its spread of stars, if it needs them."""
    found = list(problem.guides.clearances(axes)) if problem.guides else []
    if problem.spread is not None:
        sources = problem.sources[chosen["source"]]
        _, y = to_mask_frame(axes, sources["direction"][sources["star"]])
        found.append(np.ptp(y) - problem.spread)
    return np.array(found)
