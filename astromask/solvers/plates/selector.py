"""The best sources for one pointing of a cut mask: list their spans, and schedule them."""

import math

import numpy as np
from scipy import sparse

from ...projection import within
from ..clearance import least_clearances
from ..compiler import kernel
from ..scores import tie_of
from ..selector import Selector
from . import scheduling
from .geometry import spans
from .problem import PLACEMENT, PlateProblem
from .scheduling import Schedules, Weights, new_schedules, schedule, trace_back


@kernel
def _schedule_each(
    timetables: np.ndarray,
    slices: np.ndarray,
    weights: Weights,
    memory: Schedules,
    totals: np.ndarray,
    lines: np.ndarray,
) -> None:
    """Fill in the last tier's total in each timetable's best schedule, if any, and its lines."""
    for number in range(len(slices)):
        timetable = timetables[slices[number, 0] : slices[number, 1]]
        last = schedule(timetable, len(timetable), weights, memory)
        totals[number] = memory.totals[last, -1, -1] if last >= 0 else -math.inf
        trace_back(timetable, last, memory, lines[number])


class PlateSelector(Selector):
    """The `Selector` of a cut mask, which is its own `BulkPacker`."""

    problem: PlateProblem

    def __init__(self, problem: PlateProblem) -> None:
        self.problem = problem
        # In this problem, no limit of a slit depends on the other slits.
        self._each_alone = problem.replace(slit_gap=-math.inf, n_stars=0)

    def placements_at(self, axes: np.ndarray, margin: float) -> np.ndarray:
        problem = self.problem
        near = np.flatnonzero(within(problem.sources["direction"], axes[2], problem.field.reach))
        found = np.zeros(len(near), PLACEMENT)
        found["source"], found["gap"] = near, problem.slit_gap + margin
        if not len(found) or (problem.guides and problem.guides.clearance(axes) < margin):
            return found[:0]
        found = found[least_clearances(self._each_alone, found, axes) >= margin]
        found["low"], found["high"] = spans(problem, problem.sources[found["source"]], axes)
        middle = (found["low"] + found["high"]) / 2
        found["end"] = np.sign(middle) * (abs(middle) >= problem.alignment_end + margin)
        return found

    def choose(self, placements: np.ndarray) -> np.ndarray | None:
        problem, placements = self.problem, _in_order(placements)
        sources, timetable = problem.sources[placements["source"]], self.compact(placements)
        if sources["required"].sum() < problem.sources["required"].sum():
            return None
        timetable[:, scheduling.SOURCE] = np.arange(len(placements))
        timetable[:, scheduling.ROLE] |= scheduling.REQUIRED * sources["required"]
        weights, ties = sources["priority"].copy(), np.zeros(problem.n_tiers)

        def best(n_tiers: int) -> tuple[float, np.ndarray]:
            """Return the last total and the lines of the best schedule, by the first tiers only."""
            tiers = sources["tier"].clip(max=n_tiers - 1)
            own = Weights(weights * (sources["tier"] < n_tiers), tiers, ties[:n_tiers])
            whole = np.array([[0, len(timetable)]])
            (total,), (lines,) = self._schedule(timetable, whole, own, len(timetable))
            return total, lines[lines >= 0]

        for tier in range(problem.n_tiers - 1):
            # Without a common unit, a tier's best total decides how finely its sums are compared.
            own = sources["tier"] == tier
            total = weights[own].sum() if problem.units[tier] else best(tier + 1)[0]
            if total > 0:
                weights[own] = problem.tier_weights(tier, weights[own], total)
                ties[tier] = tie_of(weights[own], total)
        total, lines = best(problem.n_tiers)
        return placements[lines] if total >= 0 else None

    def scatter_stars(
        self, placements: np.ndarray, chosen: np.ndarray, axes: np.ndarray
    ) -> np.ndarray:
        return chosen  # the rule of the two ends keeps them apart

    def constraints(self, placements: np.ndarray) -> tuple[sparse.csr_array, np.ndarray]:
        problem, star = self.problem, self.problem.sources["star"][placements["source"]]
        # Intervals that conflict share the upper end of one of them, so those points are enough.
        points = np.sort(placements["high"])
        starts = np.searchsorted(points, placements["low"] - placements["gap"], "right")
        counts = np.searchsorted(points, placements["high"], "right") - starts
        columns = np.repeat(np.arange(len(placements)), counts)
        rows = np.arange(len(columns)) + (starts + counts - counts.cumsum())[columns]
        # Boxes may overlap, so each has rows of its own, in which it joins the targets.
        is_box, shape = star[columns], (len(points), len(placements))
        targets = sparse.csr_array((1.0 * ~is_box, (rows, columns)), shape=shape)
        boxes = sparse.csr_array(sparse.identity(len(placements)))[columns[is_box]]
        at_ends = [-1.0 * (star & (placements["end"] == end)) for end in (-1, 1)]
        counting = sparse.csr_array(np.array([1.0 * star, -1.0 * star, *at_ends]))
        matrix = sparse.csr_array(sparse.vstack([targets, targets[rows[is_box]] + boxes, counting]))
        limits = problem.n_stars, -problem.n_stars, *2 * [-(problem.n_stars // 2)]
        return matrix, np.append(np.ones(matrix.shape[0] - len(limits)), limits)

    def bulk_packer(self) -> "PlateSelector":
        return self

    def compact(self, placements: np.ndarray) -> np.ndarray:
        """Return the timetable of some placements, in which no target is required."""
        placements = _in_order(placements)
        lows, star = placements["low"] - placements["gap"], self.problem.sources["star"]
        ends = np.array([0, scheduling.AT_HIGH_END, scheduling.AT_LOW_END])[placements["end"]]
        timetable = np.zeros((len(placements), scheduling.N_COLUMNS), np.int32)
        timetable[:, scheduling.SOURCE] = placements["source"]
        n_before = np.searchsorted(placements["high"], lows, "right")
        timetable[:, scheduling.N_BEFORE] = np.minimum(n_before, np.arange(len(placements)))
        timetable[:, scheduling.ROLE] = star[placements["source"]] * (scheduling.STAR | ends)
        return timetable

    def pack(
        self, table: np.ndarray, slices: np.ndarray, weights: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return each timetable's greatest total weight, and its sources, padded with -1."""
        one_tier = Weights(weights, np.zeros(len(weights), np.int32), np.zeros(1))
        most = min(self.problem.capacity + self.problem.n_stars, len(table))
        totals, lines = self._schedule(table, slices, one_tier, most)
        return totals, np.where(lines >= 0, table[lines + slices[:, :1], scheduling.SOURCE], -1)

    def _schedule(
        self, timetables: np.ndarray, slices: np.ndarray, weights: Weights, most: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Call `_schedule_each`, for schedules of at ``most`` so many lines."""
        longest = int(np.diff(slices).max(initial=0))
        memory = new_schedules(longest, self.problem.n_stars, len(weights.ties))
        totals, lines = np.empty(len(slices)), np.full((len(slices), most), -1)
        _schedule_each(timetables, slices, weights, memory, totals, lines)
        return totals, lines


def _in_order(placements: np.ndarray) -> np.ndarray:
    return placements[np.argsort(placements["high"], kind="stable")]
