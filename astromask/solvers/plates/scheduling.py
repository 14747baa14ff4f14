"""Weighted interval scheduling with stars, by dynamic programming: exactly, and in many lanes.

Both read a *timetable*: one line for each span, in order of their upper ends. The state is the
count of stars so far. The first half of the stars must be at the low end of the plate, and the last
half at the high end. A required target is never passed over, and a box may overlap another box.
"""

from typing import NamedTuple

import numpy as np

from ..compiler import bits, simd, step

#: The columns of a timetable. `N_BEFORE` counts the lines that end before a line's span begins.
#: `CLASHES` is the set of those, counted backwards, that `schedule` must still not put before it.
SOURCE, N_BEFORE, ROLE, CLASHES = range(N_COLUMNS := 4)
MOST_CLASHES = 31
#: The flags of a line's role. A target that is not required has none.
REQUIRED, STAR, AT_LOW_END, AT_HIGH_END = 1, 2, 4, 8

# A schedule is known by the number of its last line plus one. These two have no last line.
_NONE, _EMPTY = -1, 0


class Weights(NamedTuple):
    """What a schedule maximises: the total weight of each tier, lexicographically."""

    of_source: np.ndarray
    tiers: np.ndarray  # of each source
    ties: np.ndarray  # for each tier, within how much two totals are the same


class Schedules(NamedTuple):
    """Working memory of `schedule`. The second axis of the first three is the count of stars."""

    totals: np.ndarray  # of each tier, in the best schedule that ends with a line
    parents: np.ndarray  # that schedule, without that line
    best: np.ndarray  # the best schedule of the first so many lines
    open_boxes: np.ndarray  # the best so far that ends with a box


def new_schedules(n_lines: int, n_stars: int, n_tiers: int) -> Schedules:
    """Allocate room for a timetable."""
    shape = n_lines + 1, n_stars + 1
    parents, best = np.empty((2, *shape), np.int64)
    return Schedules(np.empty((*shape, n_tiers)), parents, best, np.empty(shape[1], np.int64))


@step
def _end_needed(n_earlier: int, n_stars: int) -> int:
    """Return the flag that a star needs in order to follow some others."""
    if n_earlier < n_stars // 2:
        return AT_LOW_END
    return AT_HIGH_END if n_earlier >= n_stars - n_stars // 2 else STAR


@step
def _low_end_stop(timetable: np.ndarray, n_lines: int) -> int:
    """Return the line from which no schedule matters that lacks a star of the low end."""
    stop = 0
    for line in range(n_lines):
        if timetable[line, ROLE] & AT_LOW_END:
            stop = line + 1
    return stop


@step
def _better(one: int, other: int, count: int, totals: np.ndarray, ties: np.ndarray) -> int:
    """Return the better of two schedules with the same count of stars; in a tie, the first."""
    if one == _NONE or other == _NONE:
        return max(one, other)
    for tier in range(len(ties)):
        excess = totals[other, count, tier] - totals[one, count, tier]
        if abs(excess) > ties[tier]:
            return other if excess > 0 else one
    return one


@step
def _best_before(
    timetable: np.ndarray,
    line: int,
    count: int,
    after_required: int,
    ties: np.ndarray,
    memory: Schedules,
) -> int:
    """Return the best schedule that a line may follow, of those with the last required target."""
    n_before, clashes = timetable[line, N_BEFORE], timetable[line, CLASHES]
    n_doubtful = bits.highest(clashes) + 1 if clashes else 0
    n_clear = n_before - n_doubtful
    found = memory.best[n_clear, count] if n_clear >= after_required else _NONE
    for back in range(min(n_doubtful, n_before - after_required + 1)):
        if not clashes >> back & 1 and memory.parents[n_before - back, count] != _NONE:
            found = _better(found, n_before - back, count, memory.totals, ties)
    return found


@step
def schedule(timetable: np.ndarray, n_lines: int, weights: Weights, memory: Schedules) -> int:
    """Find the best schedule that has all its stars, and return it; or -1 if there is none.

    Its totals are then ``memory.totals[it, -1]``, and `trace_back` lists its lines.
    """
    totals, parents, best, open_boxes = memory
    n_stars, ties, after_required = len(open_boxes) - 1, weights.ties, 0
    for count in range(n_stars + 1):
        best[0, count] = open_boxes[count] = _NONE
    for tier in range(len(ties)):
        totals[_EMPTY, 0, tier] = 0.0
    best[0, 0], low_end_stop = _EMPTY, _low_end_stop(timetable, n_lines)
    for line in range(n_lines):
        source, role = timetable[line, SOURCE], timetable[line, ROLE]
        n_added, fewest = int(role & STAR > 0), n_stars // 2 * (line >= low_end_stop)
        for count in range(n_stars, fewest - 1, -1):
            parent, earlier = _NONE, count - n_added
            if not n_added or (earlier >= fewest and role & _end_needed(earlier, n_stars)):
                parent = _best_before(timetable, line, earlier, after_required, ties, memory)
                if n_added and timetable[line, N_BEFORE] >= after_required:
                    parent = _better(parent, open_boxes[earlier], earlier, totals, ties)
            parents[line + 1, count], own = parent, _NONE
            if parent != _NONE:
                own = line + 1
                for tier in range(len(ties)):
                    totals[own, count, tier] = totals[parent, earlier, tier]
                totals[own, count, weights.tiers[source]] += weights.of_source[source]
            if role & REQUIRED:
                best[line + 1, count], open_boxes[count] = own, _NONE
                continue
            best[line + 1, count] = _better(best[line, count], own, count, totals, ties)
            if n_added:
                open_boxes[count] = _better(open_boxes[count], own, count, totals, ties)
        if role & REQUIRED:
            after_required = line + 1
    return best[n_lines, n_stars]


@step
def trace_back(timetable: np.ndarray, last: int, memory: Schedules, lines: np.ndarray) -> None:
    """List the lines of a schedule, from the last to the first."""
    count, n_lines = len(memory.open_boxes) - 1, 0
    while last > _EMPTY:
        lines[n_lines], n_lines = last - 1, n_lines + 1
        last, count = memory.parents[last, count], count - (timetable[last - 1, ROLE] & STAR > 0)


class LaneSchedules(NamedTuple):
    """Working memory of `schedule_lanes`: grids of shorts, by line and count of stars."""

    totals: np.ndarray  # only the latest lines are kept, in a ring that fits the processor's cache
    open_boxes: np.ndarray


def new_lane_schedules(n_lines: int, n_stars: int) -> LaneSchedules:
    """Allocate room for a timetable."""
    sizes = 2 ** (n_lines + 1).bit_length(), 1
    return LaneSchedules(*(simd.grid(size, n_stars + 1, np.uint16) for size in sizes))


@step
def schedule_lanes(
    timetable: np.ndarray,
    n_lines: int,
    lanes: np.ndarray,
    weights: np.ndarray,
    memory: LaneSchedules,
    bounds: np.ndarray,
) -> None:
    """Add to each lane of ``bounds`` the weight of its best schedule, or set it to 0 if none.

    ``lanes`` has three sets for each line: where it is on the plate, and where it counts as a star
    of the low end and of the high end. A total of 0 stands for no schedule, so the bounds must
    begin at 0 or at no less than any weight. Then min(weight, total) is what a line adds to either.
    """
    totals, open_boxes = memory
    n_stars, ring = totals.shape[1] - 1, 1
    for line in range(n_lines):
        while line + 1 - timetable[line, N_BEFORE] > ring:
            ring = 2 * ring + 1
    simd.store(totals, 0, 0, simd.load(bounds, 0, 0))
    simd.store(open_boxes, 0, 0, 0)
    low_end_stop, after_required = _low_end_stop(timetable, n_lines), 0
    most = 0  # stars that any schedule has so far: no higher count need be kept
    for line in range(n_lines):
        role, fewest = timetable[line, ROLE], n_stars // 2 * (line >= low_end_stop)
        before, now, then = timetable[line, N_BEFORE] & ring, line & ring, (line + 1) & ring
        present = lanes[line, 0] if timetable[line, N_BEFORE] >= after_required else 0
        if role & STAR:
            if most < n_stars and role & _end_needed(most, n_stars):
                most += 1
                simd.store(open_boxes, 0, most, 0)
                for place in range(min(ring, line) + 1):
                    simd.store(totals, place, most, 0)
            for count in range(most, fewest, -1):
                needed = _end_needed(count - 1, n_stars)
                serves = present & lanes[line, (needed == AT_LOW_END) + 2 * (needed == AT_HIGH_END)]
                parent = simd.load(totals, before, count - 1)
                own = simd.where(
                    serves, simd.maximum(parent, simd.load(open_boxes, 0, count - 1)), 0
                )
                simd.store(open_boxes, 0, count, simd.maximum(simd.load(open_boxes, 0, count), own))
                simd.store(totals, then, count, simd.maximum(simd.load(totals, now, count), own))
            simd.store(totals, then, fewest, simd.load(totals, now, fewest))
            continue
        gain = simd.where(present, simd.like(totals, weights[timetable[line, SOURCE]]), 0)
        for count in range(fewest, most + 1):
            parent = simd.load(totals, before, count)
            own = simd.add(parent, simd.minimum(gain, parent))
            if role & REQUIRED:
                simd.store(totals, then, count, simd.where(present, own, 0))
                simd.store(open_boxes, 0, count, 0)
            else:
                simd.store(totals, then, count, simd.maximum(simd.load(totals, now, count), own))
        if role & REQUIRED:
            after_required = line + 1
    if most < n_stars:
        simd.store(bounds, 0, 0, 0)
    else:
        simd.store(bounds, 0, 0, simd.load(totals, n_lines & ring, n_stars))
