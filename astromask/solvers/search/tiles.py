"""The sky cut into tiles, each flat enough to screen, and the angles cut into slices."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...projection import ARCSEC_PER_RADIAN, mask_axes, ra_dec, to_mask_frame
from ..problem import Field, Problem
from .kernel_input import MAX_STARTS
from .sphere import wrapped

# A tile is at most this many arcsec in radius, and this many cells in area.
_MAX_RADIUS, _MAX_CELLS = 5400.0, 100_000


class Mesh(NamedTuple):
    """The size of the first nodes."""

    d_turn: float
    width: float
    height: float  # of a cell
    run: int  # the most cells, one above another, in a node


def choose_mesh(field: Field) -> Mesh:
    """Choose nodes that just tell one band from the next. Finer ones cost more than they save."""
    d_turn = min(0.3 * field.pitch / field.half_width, math.radians(5))
    # The limits are for odd shapes of field: no cell is tiny beside it, and none so large that the
    # padding in `screen._set_node` could need over eight starts.
    most = MAX_STARTS - 8
    width = min(max(0.75 * field.half_width, field.reach / 8), 40 * field.pitch)
    pitches = min(max(3, math.ceil(field.reach / 16 / field.pitch)), most)
    return Mesh(d_turn, width, pitches * field.pitch, most // pitches)


class Tile(NamedTuple):
    """Some targets in one tangent plane. Each possible mask has all its targets in some tile."""

    axes: np.ndarray  # north up
    sources: np.ndarray
    x: np.ndarray
    y: np.ndarray
    radius: float  # no centre that matters is further from the middle
    bound: float


def tiles(problem: Problem) -> list[Tile]:
    """Cover the targets, and no empty sky, with tiles; best bound first."""
    directions, allowed = problem.sources["direction"], problem.allowed
    targets = np.flatnonzero(~problem.sources["star"])
    mesh, reach = choose_mesh(problem.field), problem.field.reach
    radius = max(min(math.sqrt(_MAX_CELLS * mesh.width * mesh.height) / 2, _MAX_RADIUS), 3 * reach)
    if allowed.radius < radius:
        return [_tile(problem, targets, np.array(allowed.center), allowed.radius)]
    groups = _groups(
        directions, targets, reach / ARCSEC_PER_RADIAN, 1.6 * radius / ARCSEC_PER_RADIAN
    )
    found = [_tile(problem, group, directions[group].mean(axis=0), math.inf) for group in groups]
    return sorted(found, key=lambda tile: -tile.bound)


def _tile(problem: Problem, members: np.ndarray, middle: np.ndarray, radius: float) -> Tile:
    ra, dec = ra_dec(middle)
    axes = mask_axes(float(ra), float(dec), 0.0)
    x, y = to_mask_frame(axes, problem.sources["direction"][members])
    radius = min(radius, float(np.hypot(x, y).max()) + 1.01 * problem.field.reach)
    return Tile(axes, members, x.copy(), y.copy(), radius, problem.ceiling(members))


def _groups(
    directions: np.ndarray, members: np.ndarray, reach: float, size: float
) -> Iterator[np.ndarray]:
    """Cut at every gap that no mask can span, and halve, with an overlap, what is still large."""
    waiting = [members]
    while waiting:
        members = waiting.pop()
        points = directions[members]
        order = np.argsort(points, axis=0)
        gaps = np.diff(np.take_along_axis(points, order, axis=0), axis=0) > 2 * reach
        if gaps.any():
            axis = gaps.sum(axis=0).argmax()
            waiting += np.split(members[order[:, axis]], np.flatnonzero(gaps[:, axis]) + 1)
        elif np.ptp(points, axis=0).max() > size:
            along = points[:, np.ptp(points, axis=0).argmax()]
            cut = (along.min() + along.max()) / 2
            waiting += [members[along <= cut + reach], members[along >= cut - reach]]
        else:
            yield members


def slices(tile: Tile, angles: np.ndarray, d_turn: float) -> np.ndarray:
    """Return rows of (turn, d_turn) from a tile's axes that cover the allowed position angles.

    They are shuffled, so that the first few sample all the angles.
    """
    radius = tile.radius / ARCSEC_PER_RADIAN
    to_pole = math.acos(min(abs(tile.axes[2, 2]), 1.0)) - radius
    # North turns by tan(Dec) for each radian east.
    drift = radius / math.tan(to_pole) if to_pole > radius else math.pi
    ranges = [(wrapped(middle), half + drift) for middle, half in angles]
    if not ranges or sum(half for _, half in ranges) >= math.pi:
        # Begin north up, which is then what a catalogue that suits any angle gets.
        ranges = [(math.pi - math.pi / math.ceil(math.pi / d_turn), math.pi)]
    rows = []
    for middle, half in ranges:
        count = max(math.ceil(half / d_turn), 1)
        rows += [(middle + half * ((2 * i + 1) / count - 1), half / count) for i in range(count)]
    golden = (math.sqrt(5) - 1) / 2
    return np.array(rows)[np.argsort(np.arange(len(rows)) * golden % 1)]
