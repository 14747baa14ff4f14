"""The first bound: the total priority within reach of each cell of a tile's centres.

For one slice of angles, each target adds its priority to the rectangle of centres from which it
can be seen. Runs of cells that beat the incumbent become the first nodes.
"""

import math
from typing import NamedTuple

import numpy as np

from ...projection import ARCSEC_PER_RADIAN
from ..compiler import kernel, step
from ..problem import Field, Problem
from .blocking import blocker_clearance
from .nodes import MAX_SHIFTS, NODE, Struct, nodes_at, swing
from .sphere import as_axes, moved, put_axes, turned, warp
from .tiles import Mesh, Tile


class _MeshedTile(NamedTuple):
    """A tile, its cells, and what the screen reads of the problem."""

    tile: Tile
    mesh: Mesh
    field: Field
    sources: np.ndarray
    blockers: np.ndarray


def screen_tile(
    problem: Problem, tile: Tile, mesh: Mesh, slices: np.ndarray, cutoff: float
) -> np.ndarray:
    """Return nodes that hold every pointing of a tile's slices that may beat ``cutoff``."""
    if tile.radius == 0:
        return nodes_at(tile.axes, slices, tile.bound)
    if problem.held:
        # Most of the sky cannot match the first tier's total, which says nothing of the objective.
        first_tier, cutoff = problem.first_tier_alone(), problem.first_tier_cutoff
        its_tile = tile._replace(bound=first_tier.ceiling(tile.sources))
        nodes = screen_tile(first_tier, its_tile, mesh, slices, cutoff)
        nodes["bound"] = tile.bound
        return nodes
    n_x, n_y = (math.ceil(2 * tile.radius / size) for size in (mesh.width, mesh.height))
    width, height = 2 * tile.radius / n_x, 2 * tile.radius / n_y
    sums = np.empty((n_x + 1, n_y + 1))
    nodes = np.empty(len(slices) * n_x * n_y, NODE)
    mesh = mesh._replace(width=width, height=height)
    meshed = _MeshedTile(tile, mesh, problem.field, problem.sources, problem.blockers)
    count = _screen(meshed, slices, cutoff, sums, nodes)
    assert nodes["n_shifts"][:count].max(initial=0) <= MAX_SHIFTS
    return nodes[:count].copy()


@kernel
def _screen(
    meshed: _MeshedTile, slices: np.ndarray, cutoff: float, sums: np.ndarray, nodes: np.ndarray
) -> int:
    count, n_y = 0, sums.shape[1] - 1
    for number in range(len(slices)):
        turn, d_turn = slices[number, 0], slices[number, 1]
        _add_up(meshed, turn, d_turn, sums)
        for cell_x in range(sums.shape[0] - 1):
            cell_y = 0
            while cell_y < n_y:
                first, bound = cell_y, 0.0
                while cell_y < min(first + meshed.mesh.run, n_y) and sums[cell_x, cell_y] > cutoff:
                    bound = max(bound, sums[cell_x, cell_y])
                    cell_y += 1
                if cell_y == first:
                    cell_y += 1
                    continue
                _set_node(nodes[count], meshed, turn, d_turn, cell_x, first, cell_y)
                nodes[count].bound = min(bound, meshed.tile.bound)
                count += 1
    return count


@step
def _cells(low: float, high: float, radius: float, size: float, count: int) -> tuple[int, int]:
    """Return the start and stop of the cells that an interval touches."""
    start = min(max((low + radius) / size, 0.0), count)
    return int(start), int(min(max((high + radius) / size + 1, 0.0), count))


@step
def _add_up(meshed: _MeshedTile, turn: float, d_turn: float, sums: np.ndarray) -> None:
    """Fill ``sums[cell_x, cell_y]`` with the priority within reach of each cell."""
    tile, mesh, field, sources, blockers = meshed
    n_x, n_y = sums.shape[0] - 1, sums.shape[1] - 1
    # The mask turns about its own centre here, so its size sets the swing.
    common = warp(field, tile.radius)
    x_slack = swing(field.half_height, field.half_width, d_turn) + common
    y_reach = field.half_height + swing(field.half_width, field.half_height, d_turn) + common
    cos, sin, axes = math.cos(turn), math.sin(turn), turned(as_axes(tile.axes), turn)
    for cell_x in range(n_x + 1):
        for cell_y in range(n_y + 1):
            sums[cell_x, cell_y] = 0.0
    for place in range(len(tile.sources)):
        source = sources[tile.sources[place]]
        x, y = tile.x[place] * cos - tile.y[place] * sin, tile.x[place] * sin + tile.y[place] * cos
        # Both a source and its blocker are warped.
        if blocker_clearance(source, x, y, axes, d_turn, field, blockers)[1] + 2 * common < 0:
            continue
        x_low, x_high = x - source.x_max - x_slack, x - source.x_min + x_slack
        left, right = _cells(x_low, x_high, tile.radius, mesh.width, n_x)
        bottom, top = _cells(y - y_reach, y + y_reach, tile.radius, mesh.height, n_y)
        # Marking the corners, and summing along both axes afterwards, fills the rectangle.
        sums[left, bottom] += source.priority
        sums[left, top] -= source.priority
        sums[right, bottom] -= source.priority
        sums[right, top] += source.priority
    # This reaches every cell, and outweighs the round-off of the running sums.
    sums[0, 0] += 1e-9 * tile.bound
    for cell_x in range(n_x):
        running = 0.0
        for cell_y in range(n_y):
            running += sums[cell_x, cell_y]
            sums[cell_x, cell_y] = running + (sums[cell_x - 1, cell_y] if cell_x else 0.0)


@step
def _set_node(
    node: Struct,
    meshed: _MeshedTile,
    turn: float,
    d_turn: float,
    cell_x: int,
    start: int,
    stop: int,
) -> None:
    """Make a node, pivoted on the middle of a run of cells, that holds all their pointings."""
    tile, mesh, field = meshed.tile, meshed.mesh, meshed.field
    d_x, d_y = mesh.width / 2, (stop - start) * mesh.height / 2
    x = (cell_x + 0.5) * mesh.width - tile.radius
    y = start * mesh.height + d_y - tile.radius
    put_axes(node.axes, moved(as_axes(tile.axes), turn, x, y))
    # Seen from the pivot, the cells are sheared by the square of their distance from the tile's
    # middle, and their axes are turned by the area between the two routes to them.
    size = math.sqrt(d_x**2 + d_y**2)
    distance = (math.sqrt(x**2 + y**2) + size) / ARCSEC_PER_RADIAN
    shear = size * distance**2
    node.turn, node.d_turn = 0.0, d_turn + distance * size / ARCSEC_PER_RADIAN
    # The node's x and y turn with the mask, and the cells do not.
    node.x, node.d_x = 0.0, d_x + d_y * node.d_turn + shear
    half_height = d_y + d_x * node.d_turn + shear
    node.n_shifts, node.n_decisions = math.ceil(2 * half_height / field.pitch), 0
    node.n_candidates, node.is_bounded = 0, False
    node.d_y = min(half_height, field.pitch / 2)
    node.y = node.d_y - half_height
