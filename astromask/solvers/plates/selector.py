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
        whole = np.array([[0, len(timetable)]])
        weights, ties = np.zeros(len(sources)), []
        # A tier's best total decides how finely its sums are compared, so tiers join one by one.
        for tier in range(problem.n_tiers):
            own = sources["tier"] == tier
            weights[own] = sources["priority"][own]
            tiers = np.minimum(sources["tier"], tier).astype(np.int32)
            (total,), (lines,) = self._schedule(
                timetable, whole, Weights(weights, tiers, np.array([*ties, 0.0]))
            )
            if total == -math.inf:
                return None
            weights[own] = problem.tier_weights(tier, weights[own], total) if total else 0
            ties.append(tie_of(weights[own], math.fsum(weights[lines[own[lines] & (lines >= 0)]])))
        return placements[lines[lines >= 0]]

    def spread_stars(
        self, placements: np.ndarray, chosen: np.ndarray, axes: np.ndarray
    ) -> np.ndarray:
        return chosen  # the rule of the two ends has spread them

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
        n_before = np.searchsorted(
            placements["high"], placements["low"] - placements["gap"], "right"
        )
        ends = np.array([0, scheduling.AT_HIGH_END, scheduling.AT_LOW_END])[placements["end"]]
        roles = self.problem.sources["star"][placements["source"]] * (scheduling.STAR | ends)
        columns = (
            placements["source"],
            np.minimum(n_before, np.arange(len(roles))),
            roles,
            0 * roles,
        )
        return np.column_stack(columns).astype(np.int32)

    def pack(
        self, table: np.ndarray, slices: np.ndarray, weights: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return each timetable's greatest total weight, and its sources, padded with -1."""
        one_tier = Weights(weights, np.zeros(len(weights), np.int32), np.zeros(1))
        totals, lines = self._schedule(table, slices, one_tier)
        return totals, np.where(lines >= 0, table[lines + slices[:, :1], scheduling.SOURCE], -1)

    def _schedule(
        self, timetables: np.ndarray, slices: np.ndarray, weights: Weights
    ) -> tuple[np.ndarray, np.ndarray]:
        problem, longest = self.problem, int(np.diff(slices).max(initial=0))
        memory = new_schedules(longest, problem.n_stars, len(weights.ties))
        lines = np.full((len(slices), min(longest, problem.capacity + problem.n_stars)), -1)
        totals = np.empty(len(slices))
        _schedule_each(timetables, slices, weights, memory, totals, lines)
        return totals, lines


def _in_order(placements: np.ndarray) -> np.ndarray:
    return placements[np.argsort(placements["high"], kind="stable")]
