"""A window of pointings, flattened: the range of the centre's x and y that each source needs.

A window is a node of one shift. Its turn and the sphere's curvature widen every limit, so a flat
model of it is a relaxation, and its optimum is a bound.
"""

from typing import Any, NamedTuple

import numpy as np

from ....projection import ARCSEC_PER_RADIAN, to_mask_frame
from ...problem import NOISE, Guides
from ...programs.program import Program
from ...scores import beats
from ...search.nodes import Struct, extent_of, middle_of, swing, warp_within
from ...search.sphere import as_axes, turned
from ..problem import PLACEMENT, BandProblem
from ..selector import BandSelector


class Flat(NamedTuple):
    """Where some sources lie at a window's middle turn, and by how much that may be wrong."""

    x: np.ndarray
    y: np.ndarray
    x_slack: Any
    y_slack: Any


class Model(NamedTuple):
    """A window's programme."""

    program: Program
    x_ranges: dict[int, tuple[float, float]]  # the centres that a variable allows, if it is chosen
    y_ranges: dict[int, tuple[float, float]]

    def center(self, window: np.ndarray, values: np.ndarray) -> tuple[float, float]:
        """Return the middle of the centres that a solution allows."""
        node, middles = node_of(window), []
        for axis, ranges in ("x", self.x_ranges), ("y", self.y_ranges):
            middle, half = node[axis], node[f"d_{axis}"]
            chosen = [ends for variable, ends in ranges.items() if values[variable] > 0.5]
            lows, highs = zip((middle - half, middle + half), *chosen, strict=True)
            middles.append((max(lows) + min(highs)) / 2)
        return middles[0], middles[1]


def node_of(window: np.ndarray) -> Struct:
    """Return a view of the one node of an array, with attributes as in kernels."""
    return window.view(np.recarray)[0]


def flatten(problem: BandProblem, window: np.ndarray, sources: np.ndarray) -> Flat:
    """Project some sources into a window."""
    node = node_of(window)
    extent = extent_of(node, problem.field)
    x, y = to_mask_frame(np.array(middle_of(node, extent)), sources["direction"])
    x, y, warp = x + node.x, y + node.y, extent.warp
    return Flat(x, y, swing(y, x, node.d_turn) + warp, swing(x, y, node.d_turn) + warp)


def cut_placements(selector: BandSelector, window: np.ndarray, margin: float) -> np.ndarray:
    """Return a window's placements, their ranges cut to the window and to every outline."""
    problem, node = selector.problem, node_of(window)
    found, field = selector.placements_in(window, margin), problem.field
    # No mask here holds a target that is worth more than the bound.
    found = found[~beats(problem.objective[found["source"]], node.bound)]
    sources = problem.sources[found["source"]]
    flat = flatten(problem, window, sources)
    _narrow(found, "x", node.x, node.d_x)
    _narrow(found, "y", node.y, node.d_y)
    _narrow(found, "y", flat.y, sources["y_max"] - margin + flat.y_slack)
    if np.isfinite(field.radius):
        for along in sources["nod_low"], sources["nod_high"]:
            x, y = flat.x + along * field.sin_tilt, flat.y + along * field.cos_tilt
            radius = field.radius - sources["rim"] - margin
            _narrow_to_circle(found, Flat(x, y, flat.x_slack, flat.y_slack), radius)
    if np.isfinite(problem.allowed.radius):
        axes = np.array(turned(as_axes(node.axes), node.turn))
        x, y = to_mask_frame(axes, np.array(problem.allowed.center))
        distance = extent_of(node, field).radius
        # The pivot's tangent plane stretches the circle of allowed centres by no more than this.
        stretch = 1 + ((np.hypot(x, y) + distance) / ARCSEC_PER_RADIAN) ** 2
        slack = distance * node.d_turn + NOISE
        _narrow_to_circle(found, Flat(x, y, slack, slack), problem.allowed.radius * stretch)
    return found[(found["x_low"] <= found["x_high"]) & (found["y_low"] <= found["y_high"])]


def guide_ranges(problem: BandProblem, window: np.ndarray, margin: float) -> np.ndarray | None:
    """Return the centres of a window that each guide star serves, as the ranges of placements.

    There are none if the window has no need to choose one, and None if it can have none. Those
    for the mask upside down have a ``band`` of 1, and the others 0: each band needs one star.
    """
    if (guides := problem.guides) is None:
        return np.empty(0, PLACEMENT)
    ranges = []
    for band, sign in enumerate(guides.signs):
        turned_guides = guides._replace(x=sign * guides.x, y=sign * guides.y)
        if (found := _ranges_on_guider(problem, turned_guides, window, margin)) is None:
            return None
        found["band"] = band
        ranges.append(found)
    return np.concatenate(ranges)


def _ranges_on_guider(
    problem: BandProblem, guides: Guides, window: np.ndarray, margin: float
) -> np.ndarray | None:
    node, found = node_of(window), np.zeros(len(guides.directions), PLACEMENT)
    extent = extent_of(node, problem.field)
    x, y = to_mask_frame(np.array(middle_of(node, extent)), guides.directions)
    near = np.hypot(x, y) <= 2 * (guides.reach + 2 * extent.radius)
    found, x, y = found[near], x[near] + node.x, y[near] + node.y
    slack = warp_within(node, extent.d_y, guides.reach + extent.radius) - margin
    whole = np.ones(len(found), bool)
    for axis, middle, half in (
        ("x", x - guides.x, guides.half_width + swing(y, x, node.d_turn) + slack),
        ("y", y - guides.y, guides.half_height + swing(x, y, node.d_turn) + slack),
    ):
        found[f"{axis}_low"], found[f"{axis}_high"] = middle - half, middle + half
        _narrow(found, axis, node[axis], node[f"d_{axis}"])
        whole &= abs(middle - node[axis]) + node[f"d_{axis}"] <= half
    found = found[(found["x_low"] <= found["x_high"]) & (found["y_low"] <= found["y_high"])]
    if not len(found):
        return None
    return found[:0] if whole.any() else found


def _narrow_to_circle(placements: np.ndarray, middle: Flat, radius: Any) -> None:
    """Cut each range of x to the longest chord within its range of y."""
    _narrow(placements, "y", middle.y, radius + middle.y_slack)
    gap = np.maximum(placements["y_low"] - middle.y, middle.y - placements["y_high"])
    chord = np.sqrt((radius**2 - (gap - middle.y_slack).clip(0) ** 2).clip(0))
    _narrow(placements, "x", middle.x, chord + middle.x_slack)


def _narrow(placements: np.ndarray, axis: str, middle: Any, half: Any) -> None:
    placements[f"{axis}_low"] = np.maximum(placements[f"{axis}_low"], middle - half)
    placements[f"{axis}_high"] = np.minimum(placements[f"{axis}_high"], middle + half)
