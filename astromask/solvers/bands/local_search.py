"""The first phase of the paper's heuristic: an iterated local search over centre and angle."""

import math
from typing import NamedTuple

import numpy as np

from ...projection import to_mask_frame
from ..compiler import kernel
from ..incumbent import Incumbent
from ..scores import beats
from ..search.nodes import NODE
from ..search.sphere import as_axes, moved, position_angle, turned, wrapped
from ..search.tiles import Tile, tiles
from .bounds import score_near
from .kernel_input import KernelInput, lay_out
from .problem import BandProblem
from .scratch import Scratch, new_scratch

# The paper's f, g, p and q. Its grid of angles spans half a turn, and this one a whole turn.
_N_ANGLES, _GRID, _ANGLES_DRAWN, _CENTERS_DRAWN = 36, 1000, 10, 100
_DIRECTIONS = np.array([(x, y) for x in (-1, 0, 1) for y in (-1, 0, 1) if x or y])
# Cutting the whole sky into tiles would take longer than the search.
_MOST_TILES = 100
_MULTIPLES = np.arange(1, 6)
#: The search ends after this many perturbations in a row that find no better mask.
PATIENCE = 100


class _Point(NamedTuple):
    axes: np.ndarray
    score: float  # for a very large throw, only a bound on it


@kernel
def _score_moves(nodes: np.ndarray, inputs: KernelInput, scratch: Scratch) -> None:
    """Move each node's axes by its x and y, turn them, and score the nearest allowed pointing.

    That pointing becomes the node's axes, and its score the node's bound.
    """
    for node in nodes:
        axes = turned(moved(as_axes(node.axes), 0.0, node.x, node.y), node.turn)
        node.bound = score_near(axes, node, inputs, scratch, 0.0)


class LocalSearch:
    """Offers its masks to an incumbent, and proves nothing."""

    def __init__(self, problem: BandProblem, incumbent: Incumbent, seed: int) -> None:
        self.problem, self.incumbent = problem, incumbent
        self._random = np.random.default_rng(seed)
        self._inputs, self._selector = lay_out(problem), problem.selector()
        self._scratch = new_scratch(self._inputs)
        self._ceiling = problem.ceiling()
        angles = problem.allowed.angles
        turning = not len(angles) or angles[:, 1].any()
        self._turns = np.radians(np.arange(_N_ANGLES) - _N_ANGLES // 2 if turning else [0])

    def run(self, patience: int = PATIENCE) -> np.ndarray:
        """Search, and return the best pointing, which may have no mask."""
        point, tile = self._construct()
        point = self._climb(point)
        first, idle = point, 0
        while idle < patience and self._go_on(idle / patience):
            score = self.incumbent.score
            point = self._climb(self._perturb(point, tile))
            idle = 0 if beats(self.incumbent.score, score) else idle + 1
        return first.axes if self.incumbent.result.axes is None else self.incumbent.result.axes

    def _go_on(self, done: float) -> bool:
        self.incumbent.end_round(self._ceiling, done / 2)
        return self.incumbent.has_time() and beats(self._ceiling, self.incumbent.score)

    def _best_of(self, axes: np.ndarray, turns: np.ndarray, moves: np.ndarray) -> _Point:
        """Return the best allowed pointing among some moves of the centre, each at some turns."""
        nodes = np.zeros(len(turns) * len(moves), NODE)
        nodes["axes"], nodes["turn"] = axes, np.repeat(turns, len(moves))
        nodes["x"], nodes["y"] = np.tile(moves.T, len(turns))
        _score_moves(nodes, self._inputs, self._scratch)
        best = nodes[nodes["bound"].argmax()]
        return _Point(best["axes"].copy(), float(best["bound"]))

    def _construct(self) -> tuple[_Point, Tile]:
        """Draw angles, and for each some vertices of a grid over the targets."""
        random, allowed, found = (
            self._random,
            self.problem.allowed,
            tiles(self.problem, _MOST_TILES),
        )
        sizes = np.array([len(tile.sources) for tile in found])
        grid = np.arange(2 * _N_ANGLES) * math.pi / _N_ANGLES
        if len(allowed.angles):
            middles, halves = allowed.angles.T
            inside = (abs(np.vectorize(wrapped)(grid[:, None] - middles)) <= halves).any(axis=1)
            grid = np.concatenate([grid[inside], middles])
        points = []
        for angle in random.choice(grid, _ANGLES_DRAWN, replace=len(grid) < _ANGLES_DRAWN):
            # Only a catalogue over two degrees wide, or in separate groups, has several tiles.
            tile = found[random.choice(len(found), p=sizes / sizes.sum())]
            places = np.column_stack([tile.x, tile.y]).clip(-tile.radius, tile.radius)
            shares = random.integers(1, _GRID + 1, (_CENTERS_DRAWN, 2)) / (_GRID + 1)
            centers = places.min(axis=0) + shares * np.ptp(places, axis=0)
            points.append((self._best_of(tile.axes, np.array([angle]), centers), tile))
            if points[-1][0].score and self.incumbent.monitor.seconds_left() < 0:
                break
        return max(points, key=lambda pair: pair[0].score)

    def _climb(self, point: _Point) -> _Point:
        """Move to the best neighbour, for as long as that is better."""
        while True:
            chosen = self._selector.select(point.axes, self.problem.design_margin)
            if chosen is not None:
                self.incumbent.offer(point.axes, self.problem.objective_of(chosen))
            if not self.incumbent.has_time():
                return point
            free = _DIRECTIONS * self._free_distances(chosen)[:, None]
            moves = np.vstack([(0, 0), *(multiple * free for multiple in _MULTIPLES)])
            best = self._best_of(point.axes, self._turns, moves)
            if not beats(best.score, point.score):
                return point
            point = best

    def _free_distances(self, chosen: np.ndarray | None) -> np.ndarray:
        """Return how far the centre can move in each direction, and lose no chosen source."""
        if chosen is None or not len(chosen):
            return np.full(len(_DIRECTIONS), self.problem.field.pitch / len(_MULTIPLES))
        back = -np.array([chosen["x_low"].max(), chosen["y_low"].max()])
        ahead = np.array([chosen["x_high"].min(), chosen["y_high"].min()])
        distances = np.select([_DIRECTIONS < 0, _DIRECTIONS > 0], [back, ahead], np.inf).min(axis=1)
        # Just short of the limit, so that float noise decides nothing.
        return 0.999 * distances

    def _perturb(self, point: _Point, tile: Tile) -> _Point:
        """Change some of three things: turn by a right angle; mirror x or y about the centroid."""
        changes = self._random.integers(1, 8)
        turn, mirror_x, mirror_y = (changes >> bit & 1 for bit in range(3))
        center = np.array(to_mask_frame(tile.axes, point.axes[2]))
        mirrored = 2 * np.array([tile.x.mean(), tile.y.mean()]) - center
        center = np.where([mirror_x, mirror_y], mirrored, center)
        there = moved(as_axes(tile.axes), 0.0, *center)
        angle = position_angle(as_axes(point.axes)) + turn * math.pi / 2 - position_angle(there)
        return self._best_of(np.array(there), np.array([angle]), np.zeros((1, 2)))
