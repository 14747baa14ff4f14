"""A window of pointings, flattened: what each source asks of the centre's x and y.

A window is a box with one start. Its turn and the sphere's curvature widen every limit, so a flat
model of it can only be too hopeful, and its optimum is a bound.
"""

from typing import Any, NamedTuple

import numpy as np

from ...projection import ARCSEC_PER_RADIAN, to_mask_frame
from ..pointing.selection import Selector
from ..problem import NOISE, Problem
from ..search.nodes import Record, extent_of, middle_of, swing
from ..search.sphere import as_axes, turned
from .program import Program


class Flat(NamedTuple):
    """Where some sources lie at a window's middle turn, and by how much that may be wrong."""

    x: np.ndarray
    y: np.ndarray
    x_slack: Any
    y_slack: Any


class Model(NamedTuple):
    """A window's programme."""

    program: Program
    x_ranges: dict[int, tuple[float, float]]  # the centres that a column allows, if it is chosen
    y_ranges: dict[int, tuple[float, float]]

    def center(self, window: np.ndarray, values: np.ndarray) -> tuple[float, float]:
        """Return the middle of the centres that a solution allows."""
        box, middles = as_record(window), []
        for ranges, middle, half in (
            (self.x_ranges, box.x, box.d_x),
            (self.y_ranges, box.y, box.d_y),
        ):
            chosen = [ends for column, ends in ranges.items() if values[column] > 0.5]
            lows, highs = zip((middle - half, middle + half), *chosen, strict=True)
            middles.append((max(lows) + min(highs)) / 2)
        return middles[0], middles[1]


def as_record(window: np.ndarray) -> Record:
    """Return a view of the one box of an array, with attributes as in kernels."""
    return window.view(np.recarray)[0]


def flatten(problem: Problem, window: np.ndarray, sources: np.ndarray) -> Flat:
    """Project some sources into a window."""
    box = as_record(window)
    extent = extent_of(box, problem.field)
    x, y = to_mask_frame(np.array(middle_of(box, extent)), sources["direction"])
    x, y, warp = x + box.x, y + box.y, extent.warp
    # `swing` is plain arithmetic, so it takes arrays too.
    across: Any = x
    along: Any = y
    return Flat(
        x, y, swing(along, across, box.d_turn) + warp, swing(across, along, box.d_turn) + warp
    )


def placements_in(selector: Selector, window: np.ndarray, spare: float) -> np.ndarray:
    """Return a window's placements, their ranges cut to the window and to every outline."""
    problem, box = selector.problem, as_record(window)
    found, field = selector.placements(window, spare), problem.field
    sources = problem.sources[found["source"]]
    flat = flatten(problem, window, sources)
    _narrow(found, "x", box.x, box.d_x)
    _narrow(found, "y", box.y, box.d_y)
    _narrow(found, "y", flat.y, sources["y_max"] - spare + flat.y_slack)
    if np.isfinite(field.radius):
        for along in sources["nod_low"], sources["nod_high"]:
            x, y = flat.x + along * field.sin_tilt, flat.y + along * field.cos_tilt
            _narrow_to_circle(found, Flat(x, y, flat.x_slack, flat.y_slack), field.radius - spare)
    if np.isfinite(problem.allowed.radius):
        axes = np.array(turned(as_axes(box.axes), box.turn))
        x, y = to_mask_frame(axes, np.array(problem.allowed.center))
        shift = extent_of(box, field).shift
        # The pivot's tangent plane stretches the circle of allowed centres by no more than this.
        stretch = 1 + ((np.hypot(x, y) + shift) / ARCSEC_PER_RADIAN) ** 2
        slack = shift * box.d_turn + NOISE
        _narrow_to_circle(found, Flat(x, y, slack, slack), problem.allowed.radius * stretch)
    return found[(found["x_low"] <= found["x_high"]) & (found["y_low"] <= found["y_high"])]


def _narrow_to_circle(placements: np.ndarray, middle: Flat, radius: float) -> None:
    """Cut each range of x to the longest chord within its range of y."""
    _narrow(placements, "y", middle.y, radius + middle.y_slack)
    gap = np.maximum(placements["y_low"] - middle.y, middle.y - placements["y_high"])
    chord = np.sqrt((radius**2 - (gap - middle.y_slack).clip(0) ** 2).clip(0))
    _narrow(placements, "x", middle.x, chord + middle.x_slack)


def _narrow(placements: np.ndarray, axis: str, middle: Any, half: Any) -> None:
    placements[f"{axis}_low"] = np.maximum(placements[f"{axis}_low"], middle - half)
    placements[f"{axis}_high"] = np.minimum(placements[f"{axis}_high"], middle + half)
