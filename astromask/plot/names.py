"""Names written beside the slits, clear of each other, of the slits and of the axes.

This module imports matplotlib, so import it only when there is something to draw.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.text import Text

from ..errors import counted
from .drawing import set_literal, shorten

_TIE_COLOR = "#6FAAD0"  # pale, since a tie may pass under other names
_LEAST_SIZE = 5  # points; below this a name is shortened, and not shrunk
# In units of the type's size: the space beside a name, and the height of its line.
_GAP, _LINE = 0.55, 1.05


class Named(NamedTuple):
    """Something to name, in data coordinates. It is a line of some thickness."""

    name: str
    ends: np.ndarray  # (2, 2): x and y, least y first
    thickness: float  # in x
    heights: Sequence[float]  # the y at which its name may stand
    color: str


class Names(Artist):
    """The names on some axes. They find their places at each drawing, when sizes are known.

    A name that has no room beside its owner is ``tied`` to it by a thin line. Those that have no
    room at all are counted above the axes.
    """

    zorder = 0  # before the texts that it moves

    def __init__(
        self, ax: Axes, things: Sequence[Named], size: float, *, tied: bool = True
    ) -> None:
        super().__init__()
        self._ax, self._things, self._size, self._limits = ax, things, size, ax.get_xlim()
        style: dict[str, Any] = {"size": size, "va": "center_baseline", "zorder": 5}
        self._texts = [ax.text(t.ends[0, 0], t.heights[0], "", c=t.color, **style) for t in things]
        for text, thing in zip(self._texts, things, strict=True):
            text.set(clip_on=True, in_layout=False)
            set_literal(text, thing.name)
        self._names = [text.get_text() for text in self._texts]
        self._ties = LineCollection(
            [], color=_TIE_COLOR, lw=0.4, zorder=2.5, label="ties", visible=tied
        )
        ax.add_collection(self._ties, autolim=False)
        self._count = Text(1, 1.005, size=7, ha="right", va="bottom", transform=ax.transAxes)
        self._count.set_figure(ax.figure)
        self.set_in_layout(False)
        ax.add_artist(self)

    def draw(self, renderer: Any) -> None:
        """Put each name in the best stretch that is still free at one of its heights."""
        to_pixels, size = self._ax.transData.transform, renderer.points_to_pixels(self._size)
        to_data, gap = self._ax.transData.inverted().transform, _GAP * size
        left, right = sorted(to_pixels([(x, 0) for x in self._limits])[:, 0])
        x_scale = (right - left) / np.ptp(self._limits)
        room = _Room(left, right, _LINE * size)
        for thing in self._things:
            room.take(to_pixels(thing.ends), thing.thickness * x_scale)

        ties, n_hidden = [], 0
        # Those with the least choice of height go first.
        for index in np.argsort([np.ptp(t.heights) for t in self._things], kind="stable").tolist():
            thing, text = self._things[index], self._texts[index]
            text.set(text=self._names[index], size=self._size, visible=True)
            whole = text.get_window_extent(renderer).width
            least = whole * min(1, _LEAST_SIZE / self._size)
            heights = to_pixels([(0, y) for y in thing.heights])[:, 1]
            # Best is a whole name, then one near its owner, at full size, in a line of its own.
            choices = (
                (
                    max(least + 2 * gap - (end - start), 0),
                    max(abs((start if side <= start else end) - side) - gap, 0),
                    max(whole + 2 * gap - (end - start), 0),
                    n_taken,
                    round(abs(y - heights.mean()), 3),
                    start - end,
                    *(y, start, end, side),
                )
                for y in heights
                for start, end, side, n_taken in room.stretches(y, index)
            )
            *_, y, start, end, side = min(choices, default=(0, 0, 0, 0))
            width = _fit(text, end - start - 2 * gap, renderer)
            if width > end - start:
                text.set_visible(False)
                n_hidden += 1
                continue
            near = start + gap if side <= start else end - gap
            x = near if side <= start else near - width
            room.take_name(x + width / 2, y, width)
            text.set_position(tuple(to_data((x, y))))
            if abs(near - side) > 2 * gap:
                ties.append(to_data([(side, y), (near - np.sign(near - side) * gap / 4, y)]))
        self._ties.set_segments(ties)
        self._count.set_text(f"No room for {counted(n_hidden, 'name')}" if n_hidden else "")
        self._count.draw(renderer)

    def get_children(self) -> list[Artist]:
        """Return the count, which is drawn here so that it is not one of the axes' names."""
        return [self._count]


class _Room:
    """The parts of some axes that are taken, in pixels."""

    def __init__(self, left: float, right: float, line: float) -> None:
        self._left, self._right, self._line = left, right, line
        self._taken = np.empty((0, 5))  # x and y of each part's two ends, and its thickness

    def take(self, ends: np.ndarray, thickness: float) -> None:
        self._taken = np.vstack([self._taken, [*ends[np.argsort(ends[:, 1])].ravel(), thickness]])

    def take_name(self, x: float, y: float, width: float) -> None:
        self.take(np.array([[x, y - self._line / 2], [x, y + self._line / 2]]), width)

    def stretches(self, y: float, owner: int) -> Iterator[tuple[float, float, float, int]]:
        """Yield the start and end of each free stretch of a line of text.

        With them come the nearer side of one part, the owner, and the number of parts on the line.
        """
        x0, y0, x1, y1, thickness = self._taken.T
        edges = y + self._line / 2 * np.array([[-1], [1]])
        crossings = x0 + (x1 - x0) * np.clip((edges - y0) / np.maximum(y1 - y0, 1e-9), 0, 1)
        lows, highs = crossings.min(axis=0) - thickness / 2, crossings.max(axis=0) + thickness / 2
        on_line = (y0 < edges[1]) & (y1 > edges[0])
        on_line[owner] = True
        start = self._left
        parts = sorted(zip(lows[on_line].tolist(), highs[on_line].tolist(), strict=True))
        for low, high in (*parts, (self._right, self._right)):
            if low > start:
                yield start, low, highs[owner] if highs[owner] <= start else lows[owner], len(parts)
            start = max(start, high)


def _fit(text: Text, room: float, renderer: Any) -> float:
    """Shrink a text, and then shorten it, until it fits. Return its width in pixels."""
    name = text.get_text()
    length = len(name)
    while (width := text.get_window_extent(renderer).width) > room and length > 5:
        size = float(text.get_fontsize())
        if size > _LEAST_SIZE:
            text.set_fontsize(max(_LEAST_SIZE, size * min(room / width, 0.97)))
        else:
            length -= 1
            text.set_text(shorten(name, length))
    return width
