"""Lexicographic optimisation of tiers: maximise one level, hold its total, go on to the next."""

import math
from collections.abc import Callable

import numpy as np

from .incumbent import Incumbent, OpenNodes, Result
from .problem import Problem
from .scores import Totals, leaves_room, reported_bound
from .tiers import level_problem, levels_of, score_bound, tightest


class Lexicographic:
    """Solves a problem with tiers level by level, into an incumbent that holds plain scores.

    Each level has an incumbent of its own, in that level's weights. Whenever its method ends a
    round, the level's new pointings are judged by all the tiers, and its bound is taken over.
    """

    def __init__(self, problem: Problem, incumbent: Incumbent) -> None:
        self.problem, self.incumbent, self._selector = problem, incumbent, problem.selector()
        self._ceilings, self._ceiling = problem.tier_ceilings, problem.ceiling()
        self.levels = levels_of(problem)
        self.chosen = np.empty(0, [("source", int)])  # the incumbent's placements
        incumbent.update(tier_bounds=self._ceilings)
        if incumbent.result.axes is not None:
            self._offer(incumbent.result.axes)

    def run(self, maximize: Callable[[Problem, Incumbent], None]) -> None:
        """Give each level in turn to a function that maximises one sum."""
        number, open_nodes = 0, None
        while number < len(self.levels):
            before = self.chosen
            open_nodes = self._solve_level(number, maximize, open_nodes)
            if not self.incumbent.has_time():
                return
            # A mask within the tolerance, or one that a heuristic missed, can raise a level above.
            # All the levels below that one must then be solved again.
            tier = self.problem.winning_tier(self.chosen, before)
            if tier is not None and tier < self.levels[number].start:
                number, open_nodes = sum(level.stop <= tier for level in self.levels), None
            number += 1

    def _solve_level(
        self,
        number: int,
        maximize: Callable[[Problem, Incumbent], None],
        open_nodes: OpenNodes | None,
    ) -> OpenNodes | None:
        """Maximise one level. Return the nodes that may still tie, or None for all the sky."""
        problem = level_problem(self.problem, self.levels[: number + 1], self.chosen)
        above = self.problem.totals_of(self.chosen)[: self.levels[number].start]
        n_offered = 0

        def take_masks() -> None:
            nonlocal n_offered
            for axes in own.result.history[n_offered:]:
                self._offer(axes)
                n_offered += 1

        def take_round(done: float, _: float, bound: float) -> None:
            take_masks()
            self._end_round(number, above, bound, done)

        warm_start = Result(self.incumbent.result.axes, self._weight(number))
        own = Incumbent(self.incumbent.monitor.lend(show=take_round), warm_start)
        own.open_nodes = open_nodes
        try:
            if problem.ceiling():
                maximize(problem, own)
        finally:
            take_masks()
        own.end_round(problem.ceiling(), 1)
        self.incumbent.update(fallback=own.result.fallback or self.incumbent.result.fallback)
        return own.open_nodes

    def _weight(self, number: int) -> float:
        """Return the incumbent's sum in one level."""
        return math.fsum(self.levels[number].weights(self.problem.sources[self.chosen["source"]]))

    def _offer(self, axes: np.ndarray) -> None:
        """Keep the best mask at a pointing, judged by all its tiers, if it is the best so far."""
        chosen = self._selector.select(axes, self.problem.recovery_margin)
        if chosen is not None and self.problem.is_better(chosen, self.chosen):
            self.chosen = chosen
            self.incumbent.take(axes, self.problem.score_of(chosen))

    def _end_round(self, number: int, above: Totals, bound: float, done: float) -> None:
        """Take in a bound on one level, for the masks that match the totals ``above`` it."""
        level, totals = self.levels[number], self.problem.totals_of(self.chosen)
        tier_bounds, weight = self.incumbent.result.tier_bounds, self._weight(number)
        if not leaves_room(tier_bounds[: level.start], above):
            is_proved = reported_bound(bound, weight) == weight
            own = totals[level.start : level.stop] if is_proved else level.tier_bounds(bound)
            tier_bounds = tightest(tier_bounds, (*above, *own, *self._ceilings[level.stop :]))
            self.incumbent.update(tier_bounds=tier_bounds)
        bound = score_bound(totals, tier_bounds, self._ceilings, self._ceiling)
        self.incumbent.end_round(bound, (number + done) / len(self.levels))
