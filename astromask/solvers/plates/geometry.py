"""The slits of a cut mask at one pointing, and their distances to the limits that a plate sets."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ...projection import ARCSEC_PER_RADIAN, to_mask_frame

if TYPE_CHECKING:
    from .problem import PlateProblem

# A slit is limited by its nearest barriers only. At a corner of the plate there are two.
_NEAREST_BARRIERS = 2


def spectrum_y(curvature: Any, x: Any, y: Any) -> Any:
    """Return where the spectrum of a point lies along y, given the optics' curvature."""
    (a0, a1, a2), (b0, b1, b2) = curvature
    return y - (a0 + (a1 + a2 * x) * x) * y - (b0 + (b1 + b2 * x) * x)


def spectrum_x(smile: float, x: Any, y: Any) -> Any:
    """Return the x at which a slit in the middle of the plate records a point's wavelengths."""
    return x + smile * y * y


def slit_directions(
    problem: "PlateProblem", sources: np.ndarray, axes: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the x and y of a unit vector along each source's slit."""
    field, star = problem.field, sources["star"]
    own = (sources["slit_direction"] @ axes.T).T
    places = np.array(to_mask_frame(axes, sources["direction"])) / ARCSEC_PER_RADIAN
    projected = own[:2] - own[2] * places
    of_mask = np.where(star, 0.0, field.sin_tilt), np.where(star, 1.0, field.cos_tilt)
    x, y = np.where(own.any(axis=0), projected, of_mask)
    return x / np.hypot(x, y), y / np.hypot(x, y)


def slit_ends(
    problem: "PlateProblem", sources: np.ndarray, axes: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return x and y of the ends of the least slits, with shape (2, n): ``below`` comes first."""
    x, y = to_mask_frame(axes, sources["direction"])
    along_x, along_y = slit_directions(problem, sources, axes)
    lengths = np.array([-sources["below"], sources["above"]])
    return x + lengths * along_x, y + lengths * along_y


def spans(
    problem: "PlateProblem", sources: np.ndarray, axes: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the least and the greatest y of the spectrum of each least slit or box."""
    ends = np.sort(spectrum_y(problem.curvature, *slit_ends(problem, sources, axes)), axis=0)
    middle = spectrum_y(problem.curvature, *to_mask_frame(axes, sources["direction"]))
    low, high = np.where(
        sources["star"], [middle - sources["below"], middle + sources["above"]], ends
    )
    return low, high


def barrier_clearances(
    barriers: tuple[np.ndarray, ...], x: np.ndarray, y: np.ndarray, widths: np.ndarray
) -> np.ndarray:
    """Return by how much slits, with ends at (x, y), clear each barrier; shape (barriers, n)."""
    nx, ny, offset = np.concatenate(barriers).T[..., np.newaxis]
    of_ends = np.minimum(nx * x[0] + ny * y[0], nx * x[1] + ny * y[1])
    firsts = np.cumsum([0, *map(len, barriers[:-1])])
    return np.maximum.reduceat(of_ends - abs(nx) * widths / 2 - offset, firsts, axis=0)


def tilt_clearances(problem: "PlateProblem", sources: np.ndarray, axes: np.ndarray) -> np.ndarray:
    """Return how far the mask may turn before each slit is too tilted, as a distance at its edge.

    The user's margin is a distance on the sky, which says nothing of a tilt, so it is added back.
    """
    spare = sources["sin_max_tilt"] - abs(slit_directions(problem, sources, axes)[0])
    has_own_angle = sources["slit_direction"].any(axis=1)
    return np.where(has_own_angle, spare * problem.field.reach + problem.margin, np.inf)


def wavelength_clearances(
    problem: "PlateProblem", sources: np.ndarray, axes: np.ndarray
) -> np.ndarray:
    """Return how far each source may move in x, and still have its wavelengths recorded."""
    x = spectrum_x(problem.smile, *to_mask_frame(axes, sources["direction"]))
    return np.minimum(x - sources["spectrum_x_min"], sources["spectrum_x_max"] - x)


def own_clearances(
    problem: "PlateProblem", sources: np.ndarray, axes: np.ndarray
) -> list[np.ndarray]:
    """Return the distances to the limits that each slit has whichever others are on the mask."""
    x, y = slit_ends(problem, sources, axes)
    to_barriers = np.sort(barrier_clearances(problem.barriers, x, y, sources["width"]), axis=0)
    tilts, wavelengths = (
        of(problem, sources, axes) for of in (tilt_clearances, wavelength_clearances)
    )
    return [*to_barriers[:_NEAREST_BARRIERS], np.minimum(tilts, wavelengths)]


def gap_clearances(
    problem: "PlateProblem", sources: np.ndarray, axes: np.ndarray
) -> list[np.ndarray]:
    """Return the room to spare below and above each span of a mask. Boxes may overlap."""
    low, high = spans(problem, sources, axes)
    return [
        _room_below(low, high, sources["star"]) - problem.slit_gap,
        _room_below(-high, -low, sources["star"]) - problem.slit_gap,
    ]


def _room_below(low: np.ndarray, high: np.ndarray, star: np.ndarray) -> np.ndarray:
    order, room = np.argsort(low, kind="stable"), np.empty(len(low))
    of_any, of_targets = (
        np.maximum.accumulate(np.append(-np.inf, tops[order]))[:-1]
        for tops in (high, np.where(star, -np.inf, high))
    )
    room[order] = low[order] - np.where(star[order], of_targets, of_any)
    return room


def star_end_clearances(
    problem: "PlateProblem", sources: np.ndarray, axes: np.ndarray
) -> np.ndarray:
    """Return how far beyond ``alignment_end`` the stars at each end of a mask are."""
    y = spectrum_y(problem.curvature, *to_mask_frame(axes, sources["direction"]))
    stars, clearances = np.flatnonzero(sources["star"]), np.full(len(sources), np.inf)
    for sign in -1, 1:
        outermost = stars[np.argsort(-sign * y[stars])][: problem.n_stars // 2]
        clearances[outermost] = sign * y[outermost] - problem.alignment_end
    return clearances
