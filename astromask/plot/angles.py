"""The score of a scan of angles, against the angle."""

from collections.abc import Iterable
from functools import partial
from typing import TYPE_CHECKING

import astropy.units as u
import numpy as np

from ..errors import InputError
from ..mask import Mask
from ..mask.provenance import provenance_of
from .drawing import MASK_COLORS, check_drawable, legend_below, new_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SCORE, _BEST = MASK_COLORS[:2]


def plot_angles(masks: Iterable[Mask], *, ax: "Axes | None" = None) -> "Axes":
    """Draw each mask's score across its range of position angle, and its bound if it is unproved.

    Parameters
    ----------
    masks : list of Mask
        From `~astromask.scan_angles`. Angles that none of them covers are hatched.
    ax : Axes, optional
        Where to draw. Default: a new pyplot figure.

    Returns
    -------
    Axes
        A dot marks each mask's own angle, and a star the highest score.
    """
    masks = [masks] if isinstance(masks, Mask) else list(masks)
    check_drawable(*masks)
    if not masks:
        raise InputError("There is no mask to draw. Give the list that scan_angles returns.")
    ax = new_axes((8, 4.2)) if ax is None else ax
    angles = np.array([mask.position_angle.to_value(u.deg) for mask in masks])
    scores = np.array([mask.score for mask in masks])
    pieces = [(low, high, mask) for mask in masks for low, high in _ranges(mask)]
    lows, highs, heights = np.array([(low, high, mask.score) for low, high, mask in pieces]).T
    ax.hlines(heights, lows, highs, color=_SCORE, linewidth=1.5)
    key = ax.plot(angles, scores, "o", color=_SCORE, ms=4, clip_on=False, label="best in its range")
    best = scores.argmax()
    label = f"highest: {scores[best]:.10g} at {angles[best]:.1f}°"
    key += ax.plot(angles[best], scores[best], "*", color=_BEST, ms=13, clip_on=False, label=label)
    gaps = [
        ax.fill_between(
            [low, high], mask.score, mask.bound, color=_SCORE, alpha=0.2, linewidth=0,
            label="unproved, up to the bound",
        )
        for low, high, mask in pieces
        if not mask.optimal and np.isfinite(mask.bound)
    ]  # fmt: skip
    order = np.argsort(lows)
    starts, stops = [0, *np.maximum.accumulate(highs[order])], [*lows[order], 360]
    blanks = [
        ax.axvspan(start, stop, fill=False, hatch="//", color="0.8", linewidth=0, label="no mask")
        for start, stop in zip(starts, stops, strict=True)
        if start < stop
    ]
    ax.set(xlim=(0, 360), xticks=range(0, 361, 30), xlabel="Position angle (deg)", ylabel="Score")
    ax.grid(color="0.92")
    ax.set_axisbelow(True)
    share = 100 / (scores[best] or 1)
    scale = partial(np.multiply, share), partial(np.multiply, 1 / share)
    right = ax.secondary_yaxis("right", functions=scale)
    right.set_ylabel("Share of the highest (%)")
    legend_below(ax, key + gaps[:1] + blanks[:1], columns=4)
    return ax


def _ranges(mask: Mask) -> list[tuple[float, float]]:
    """Return the angles that a mask was chosen among, cut where they pass 360 deg."""
    ranges = provenance_of(mask).pointings.position_angle
    if not isinstance(ranges, list):
        ranges = [[mask.position_angle.to_value(u.deg)] * 2]
    beyond = [(0.0, high - 360) for _, high in ranges if high > 360]
    return [(low, min(high, 360)) for low, high in ranges] + beyond
