"""Which bands a source needs at which height: the one description that all solvers share.

A source is two segments of slit, which coincide unless it nods. Each segment needs a run of
bands, and the two runs make a pattern. A pattern fits a source wherever it holds all the bands
that the source needs, even if fewer would do.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

#: A pattern of bands serves a source whose y is from low to high above the pattern's lower edge.
#: It then gets a share of the source's priority, which is 1 except in `halve_gapped_fits`.
FIT = np.dtype([("pattern", "i8"), ("low", "f8"), ("high", "f8"), ("share", "f8")])

#: Indices of the two patterns that every problem has: no band at all, and a star's one band.
NOTHING, STAR = 0, 1


class Segments(NamedTuple):
    """For each kind of target, the y of its segments' ends relative to its own."""

    first_low: np.ndarray
    first_high: np.ndarray
    second_low: np.ndarray
    second_high: np.ndarray
    second_in_one_band: np.ndarray  # true for a bright target, whose second segment is its centre


class Zones(NamedTuple):
    """The layout of a band."""

    pitch: float
    lower: float
    upper: float


class Patterns:
    """The bit patterns in use, numbered in the order in which they were first needed."""

    def __init__(self, known: Iterable[int] = (0, 1)) -> None:
        self.bits = list(known)
        self._numbers = {bits: number for number, bits in enumerate(self.bits) if number > STAR}

    def number(self, bits: int) -> int:
        """Return the index of a target's pattern."""
        if bits not in self._numbers:
            self._numbers[bits] = len(self.bits)
            self.bits.append(bits)
        return self._numbers[bits]


def target_fits(
    segments: Segments, zones: Zones, n_bands: int, margins: Iterable[float], patterns: Patterns
) -> tuple[np.ndarray, np.ndarray]:
    """Return the fits of all kinds of target, and the kind of each fit, in order of kind.

    They include every pattern that is needed at some height at one of the ``margins``.
    """
    runs = np.unique(
        np.concatenate([_needed_runs(segments, zones, margin) for margin in margins]), axis=0
    )
    runs = runs[np.maximum(runs[:, 1], runs[:, 3]) <= n_bands]
    kind, first_stop, second_start, second_stop = runs.T
    first = _heights(zones, 0, first_stop, segments.first_low[kind], segments.first_high[kind])
    second = _heights(
        zones, second_start, second_stop, segments.second_low[kind], segments.second_high[kind]
    )
    fits = np.ones(len(runs), FIT)
    fits["low"], fits["high"] = np.maximum(first[0], second[0]), np.minimum(first[1], second[1])
    fits["pattern"] = [
        patterns.number(_run(0, stop) | _run(start2, stop2))
        for stop, start2, stop2 in runs[:, 1:].tolist()
    ]
    return fits, kind


def star_fit(zones: Zones) -> np.ndarray:
    """Return the one fit of an alignment star."""
    return np.array([(STAR, zones.lower, zones.pitch - zones.upper, 1.0)], FIT)


def _run(start: int, stop: int) -> int:
    return (1 << stop) - (1 << start)


def _heights(
    zones: Zones, start: np.ndarray | int, stop: np.ndarray, low: np.ndarray, high: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the range of y over which a run of bands holds a segment."""
    return start * zones.pitch + zones.lower - low, stop * zones.pitch - zones.upper - high


def _needed_runs(segments: Segments, zones: Zones, margin: float) -> np.ndarray:
    """Return each (kind, first run's stop, second's start, second's stop). The first is from 0."""
    below, above = -zones.lower - margin, zones.upper + margin
    ends = np.column_stack(segments[:4]) + np.array([below, above, below, above])
    # The runs change only where an end crosses a band's border: try one height between each two.
    crossings = np.sort(-ends % zones.pitch, axis=1)
    heights = (crossings + np.column_stack([crossings[:, 1:], crossings[:, 0] + zones.pitch])) / 2
    bands = np.floor((heights[:, :, None] + ends[:, None, :]) / zones.pitch).astype(int)
    bands = (bands - bands[:, :, :1]).reshape(-1, 4)
    kind = np.repeat(np.arange(len(ends)), 4)
    first_stop, second_start, second_stop = bands[:, 1] + 1, bands[:, 2], bands[:, 3] + 1
    centred = segments.second_in_one_band[kind]
    # Runs that touch are one run, anywhere in which both segments may lie.
    joined = ~centred & (second_start <= first_stop)
    runs = np.column_stack(
        [kind, np.where(joined, second_stop, first_stop), second_start * ~joined, second_stop]
    )
    possible = (first_stop > 0) & (second_stop > second_start)
    return runs[possible & (~centred | (second_stop - second_start == 1))]


def is_one_run(bits: int) -> bool:
    """Say whether a pattern has no gap."""
    return bits & (bits + 1) == 0


def halve_gapped_fits(
    fits: np.ndarray, patterns: Patterns, pitch: float
) -> tuple[np.ndarray, np.ndarray]:
    """Relax each fit with a gap into its two runs, at half the priority each.

    Any true selection keeps its score, so packing the halves bounds it. Also returns the new
    index of each old fit, and of the end of the table.
    """
    halves, starts = [], [0]
    for number, low, high, share in fits.tolist():
        bits = patterns.bits[number]
        if is_one_run(bits):
            halves.append((number, low, high, share))
        else:
            first = bits & ~(bits + 1)
            rest = bits - first
            gap = (rest & -rest).bit_length() - 1
            halves.append((patterns.number(first), low, high, share / 2))
            rise = gap * pitch
            halves.append((patterns.number(rest >> gap), low - rise, high - rise, share / 2))
        starts.append(len(halves))
    return np.array(halves, FIT), np.array(starts)
