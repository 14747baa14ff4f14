"""Names written along the bands, clear of each other, of the slits and of the axes.

This module imports matplotlib, so import it only when there is something to draw.
"""

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.text import Text

from .drawing import set_literal, shorten

# In points: the space around a name, and the size below which it is shortened and not shrunk.
_GAP, _LEAST_SIZE = 4, 5


class Named(NamedTuple):
    """Something to name, in data coordinates: its two sides, and the y of each of its bands."""

    name: str
    sides: tuple[float, float]
    heights: Sequence[float]
    color: str


class Names(Artist):
    """The names on some axes. They find their places at each drawing, when sizes are known."""

    zorder = 0  # before the texts that it moves

    def __init__(self, ax: Axes, things: Sequence[Named], size: float) -> None:
        super().__init__()
        self._ax, self._things, self._size, self._limits = ax, things, size, ax.get_xlim()
        style: dict[str, Any] = {"size": size, "va": "center_baseline", "zorder": 5}
        self._texts = [ax.text(t.sides[0], t.heights[0], "", c=t.color, **style) for t in things]
        for text, thing in zip(self._texts, things, strict=True):
            text.set(clip_on=True, in_layout=False)
            set_literal(text, thing.name)
        self._names = [text.get_text() for text in self._texts]
        self.set_in_layout(False)
        ax.add_artist(self)

    def draw(self, renderer: Any) -> None:
        """Put each name in the best stretch that is still free in one of its bands."""
        gap, to_data = renderer.points_to_pixels(_GAP), self._ax.transData.inverted()
        left, right = self._pixels(self._limits)
        edges = [(left, left), (right, right)]
        taken: dict[float, list[tuple[float, float]]] = defaultdict(edges.copy)
        for thing in self._things:
            for y in thing.heights:
                taken[y].append(self._pixels(thing.sides))

        for thing, text, name in zip(self._things, self._texts, self._names, strict=True):
            text.set(text=name, size=self._size)
            width = text.get_window_extent(renderer).width + 2 * gap
            least = (width - 2 * gap) * min(1, _LEAST_SIZE / self._size) + 2 * gap
            low, high = self._pixels(thing.sides)
            middle = np.mean(thing.heights)
            stretches = [
                (y, start, end)
                for y in thing.heights
                for (_, start), (end, _) in pairwise(sorted(taken[y]))
            ]
            # Best is a whole name, then one by its owner, at full size, in a band of its own.
            *_, y, start, end = min(
                (
                    max(least - (end - start), 0),
                    start > high + gap or end < low - gap,
                    max(width - (end - start), 0),
                    len(taken[y]),
                    abs(y - middle),
                    start - end,
                    *(y, start, end),
                )
                for y, start, end in stretches
            )
            width = _fit(text, end - start - 2 * gap, renderer)
            start = start + gap if start + end > low + high else end - gap - width
            taken[y].append((start, start + width))
            text.set_position((to_data.transform((start, 0))[0], y))

    def _pixels(self, xs: tuple[float, float]) -> tuple[float, float]:
        low, high = sorted(self._ax.transData.transform([(x, 0) for x in xs])[:, 0])
        return low, high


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
