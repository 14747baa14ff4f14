"""The sky cut into tiles, each flat enough to screen, and the angles cut into slices."""

import heapq
import itertools
import math
from typing import NamedTuple

import numpy as np

from ...projection import ARCSEC_PER_RADIAN, mask_axes, ra_dec, to_mask_frame
from ..problem import Allowed, Field, Problem
from ..scores import beats, sum_of_greatest
from .nodes import MAX_SHIFTS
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
    """Choose nodes that move a source by about a pitch. Finer ones cost more than they save."""
    d_turn = min(0.23 * field.pitch / field.half_width, math.radians(5))
    # The clamps are for odd shapes of field: no cell is tiny beside it, and none so large that the
    # padding in `screen._set_node` could need over eight shifts.
    most = MAX_SHIFTS - 8
    width = min(max(1.2 * field.half_width, field.reach / 8), 40 * field.pitch)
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


class TileQueue:
    """Tiles that cover the targets and no empty sky. Each is cut out only when it is asked for.

    A catalogue of the whole sky has a hundred thousand, and most are never needed.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem, mesh, reach = problem, choose_mesh(problem.field), problem.field.reach
        largest = min(math.sqrt(_MAX_CELLS * mesh.width * mesh.height) / 2, _MAX_RADIUS)
        self._radius = max(largest, 3 * reach)
        self._heap: list[tuple[float, int, np.ndarray]] = []
        self._arrivals = itertools.count()
        self._objective, self._capacity, self._n_waiting = problem.objective, problem.capacity, 0
        targets = np.flatnonzero(~problem.sources["star"])
        self._push(self._ceiling(targets), targets)
        self._n_targets = self._n_waiting

    def __bool__(self) -> bool:
        return bool(self._heap)

    @property
    def bound(self) -> float:
        """The greatest bound of any tile that is left."""
        return -self._heap[0][0] if self._heap else 0.0

    @property
    def share_left(self) -> float:
        """A rough share of the sky that is left."""
        return min(self._n_waiting / self._n_targets, 1.0)

    def pop(self, score: float = -1.0) -> Tile | None:
        """Take a tile from the most promising sky; or None, if that holds none to beat a score."""
        problem, allowed = self._problem, self._problem.allowed
        if not self._heap or not beats(self.bound, score):
            self.clear()
            return None
        members = heapq.heappop(self._heap)[2]
        self._n_waiting -= len(members)
        if allowed.radius < self._radius:
            return _tile(problem, members, np.array(allowed.center), allowed.radius)
        directions = problem.sources["direction"]
        reach, size = np.array([problem.field.reach, 1.6 * self._radius]) / ARCSEC_PER_RADIAN
        while parts := _split(directions, members, reach, size):
            bounded = sorted(
                ((self._ceiling(part), part) for part in parts), key=lambda pair: pair[0]
            )
            bounded = [(bound, part) for bound, part in bounded if beats(bound, score)]
            if not bounded:
                return None
            _, members = bounded.pop()
            for bound, part in bounded:
                self._push(bound, part)
        return _tile(problem, members, directions[members].mean(axis=0), math.inf)

    def clear(self) -> None:
        """Drop all the sky that is left."""
        self._heap, self._n_waiting = [], 0

    def _ceiling(self, members: np.ndarray) -> float:
        return sum_of_greatest(self._objective[members], self._capacity)

    def _push(self, bound: float, members: np.ndarray) -> None:
        heapq.heappush(self._heap, (-bound, next(self._arrivals), members))
        self._n_waiting += len(members)


def tiles(problem: Problem, most: int | None = None) -> list[Tile]:
    """Return all the tiles, or some of the most promising; best bound first."""
    queue = TileQueue(problem)
    return sorted(itertools.islice(iter(queue.pop, None), most), key=lambda tile: -tile.bound)


def _tile(problem: Problem, members: np.ndarray, middle: np.ndarray, radius: float) -> Tile:
    ra, dec = ra_dec(middle)
    axes = mask_axes(float(ra), float(dec), 0.0)
    x, y = to_mask_frame(axes, problem.sources["direction"][members])
    radius = min(radius, float(np.hypot(x, y).max()) + 1.01 * problem.field.reach)
    return Tile(axes, members, x.copy(), y.copy(), radius, problem.ceiling(members))


def _split(
    directions: np.ndarray, members: np.ndarray, reach: float, size: float
) -> list[np.ndarray]:
    """Cut at every gap that no mask can span; or else halve, with an overlap, what is large."""
    points = directions[members]
    order = np.argsort(points, axis=0)
    gaps = np.diff(np.take_along_axis(points, order, axis=0), axis=0) > 2 * reach
    if gaps.any():
        axis = gaps.sum(axis=0).argmax()
        return np.split(members[order[:, axis]], np.flatnonzero(gaps[:, axis]) + 1)
    if np.ptp(points, axis=0).max() <= size:
        return []
    along = points[:, np.ptp(points, axis=0).argmax()]
    cut = (along.min() + along.max()) / 2
    return [members[along <= cut + reach], members[along >= cut - reach]]


def angle_slices(
    tile: Tile, allowed: Allowed, d_turn: float, period: float = math.tau
) -> np.ndarray:
    """Return pairs of (turn, d_turn) from a tile's axes that cover the allowed position angles.

    If any angle is allowed, they cover one ``period``, after which the masks repeat. They are
    shuffled, so that the first few sample all the angles.
    """
    radius = (tile.radius + math.hypot(*allowed.axis)) / ARCSEC_PER_RADIAN
    to_pole = math.acos(min(abs(tile.axes[2, 2]), 1.0)) - radius
    # North turns by tan(Dec) for each radian east.
    drift = radius / math.tan(to_pole) if to_pole > radius else math.pi
    ranges = [(wrapped(middle), half + drift) for middle, half in allowed.angles]
    if not ranges or sum(half for _, half in ranges) >= math.pi:
        # Begin north up, which is then what a catalogue that suits any angle gets.
        half = period / 2
        ranges = [(half - half / math.ceil(half / d_turn), half)]
    slices = []
    for middle, half in ranges:
        count = max(math.ceil(half / d_turn), 1)
        slices += [(middle + half * ((2 * i + 1) / count - 1), half / count) for i in range(count)]
    golden = (math.sqrt(5) - 1) / 2
    return np.array(slices)[np.argsort(np.arange(len(slices)) * golden % 1)]
