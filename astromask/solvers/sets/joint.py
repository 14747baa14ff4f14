"""Raising the total of a sequence of masks, and tightening its bound, by column generation.

Searches at the priorities less some prices bound the total, and each finds many new pointings; see
`relaxation`. Choices among the known pointings are drawn and improved, and an integer programme
assigns the targets to the promising ones. Last, each mask is searched for with what the
others leave, which proves it. The work is counted in stages, so that a design can be repeated.
"""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from ...projection import carried_to, pointing_of
from ..problem import Allowed
from ..scores import beats, leaves_room
from .assignment import Assignment
from .choices import Chooser
from .planner import PlannedMask, Planner
from .proofs import Subproblem
from .relaxation import Demand, DualSolution, PointingPool, StepSchedule
from .sequence import extend

# Without a time limit: the most searches for the bound, and laps of proofs.
_MOST_PRICINGS, _PROOFS = 8, 2
# The share of the gap that a search for the bound must promise to close; and with time to spare.
_WORTH_A_SEARCH, _WORTH_SPARE_TIME = 0.25, 0.02
# Soft prices leave the pointings that are not yet known less to gain.
_PRICING = StepSchedule(200, 0.05, 0.002, softness=1.0)
# The most masks that are chosen anew together.
_MOST_MASKS = 8
# How far a mask may turn in a short move, and from how many times its reach it may take targets.
_TURN, _RANGE = math.radians(10), 1.2
# With tiers, the multipliers to try; see `Proofs.with_multiplier`.
_MULTIPLIERS = (1, 2, 4, 8)


def improve(planner: Planner) -> Iterator[float]:
    """Improve a planner's masks. After each stage, yield the share of the counted work done.

    With a time limit, the stages then go on for as long as there is time and a gap.
    """
    planner.joint = True
    joint, n_masks = _Joint(planner), len(planner.masks)
    for count, _ in enumerate(joint.counted_stages(), 1):
        yield min(count / (_MOST_PRICINGS + (2 + _PROOFS) * n_masks), 1)
    if math.isfinite(planner.monitor.seconds_left()) and planner.only_pointing is None:
        yield from (1.0 for _ in joint.further_stages())


class _Joint:
    """The stages of the joint design, and the pool of pointings and the prices that they share."""

    def __init__(self, planner: Planner) -> None:
        self.planner, self.pool = planner, PointingPool(planner)
        self.pool.add([*(mask.axes for mask in planner.masks), *planner.pool])
        self._random = np.random.default_rng(planner.seed)
        self._weights = planner.objective
        self._multiplied: dict[int, np.ndarray] = {}  # the weights for each of `_MULTIPLIERS`
        self._assigned: set[int] = set()
        self._clock = planner.monitor.lend(3 / 4)  # the rest is for the proofs

    def counted_stages(self) -> Iterator[None]:
        planner = self.planner
        n_pricings = min(2 * planner.n_masks, _MOST_PRICINGS)
        yield from self._swap_all()
        if planner.only_pointing is not None:
            self._price_exactly(planner.only_pointing)
        else:
            for count in range(n_pricings):
                if not (self._may_gain() and self._price(_WORTH_A_SEARCH)):
                    break
                yield
                # Now and then, so that a design that is cut short has gained too.
                yield from self._swap_all() if count % 3 == 1 else ()
            yield from self._swap_all()
            for stage in self._redraw, self._move:
                for index in range(planner.n_masks):
                    if self._may_gain():
                        stage(index)
                        yield
        self._clock = planner.monitor
        yield from self._prove_all()
        for _ in range(n_pricings // 2):
            if self._may_gain() and self._price_score(_WORTH_A_SEARCH):
                yield

    def further_stages(self) -> Iterator[None]:
        planner = self.planner
        for turn in itertools.count():
            if not self._may_gain():
                return
            before, index = planner.masks, int(self._random.integers(len(planner.masks)))
            if not self._price(_WORTH_SPARE_TIME):
                self._price_score(_WORTH_SPARE_TIME)
                self._move(index, far=turn % 4 == 0)
            yield
            if self._may_gain():
                self._redraw(index, and_move=True)
            yield from self._prove_all() if planner.masks is not before else [None]

    def _may_gain(self) -> bool:
        planner = self.planner
        has_gap = leaves_room(planner.proofs.set_tier_bounds(), planner.totals(planner.masks))
        return has_gap and self._clock.seconds_left() > 0

    def _dual(self, objective: np.ndarray, first_weights: np.ndarray) -> DualSolution:
        planner = self.planner
        demand = Demand(objective, planner.visits, planner.required)
        return self.pool.solve_dual(demand, [], planner.n_masks, first_weights, _PRICING)

    def _price(self, worth: float) -> bool:
        """Set prices on the known pointings; search at them, if that may tighten the bound enough.

        ``worth`` is the share of the gap that it must promise to close. Say whether it searched.
        """
        planner = self.planner
        dual = self._dual(planner.objective, self._weights)
        self._weights, bound = dual.weights, planner.proofs.lagrangian_bound(planner.objective)
        if not beats(bound, dual.value + worth * (bound - planner.weight(planner.masks))):
            return False
        self._explore(dual.weights, self.pool.best(dual.weights))
        return True

    def _price_score(self, worth: float) -> bool:
        """With tiers, set prices to bound the plain score of the sets that are as good as this."""
        planner, trials = self.planner, []
        if planner.problem.n_tiers == 1:
            return False
        totals = planner.totals(planner.masks)
        for multiplier in _MULTIPLIERS:
            objective, excess = planner.proofs.with_multiplier(multiplier, totals)
            dual = self._dual(objective, self._multiplied.get(multiplier, objective))
            self._multiplied[multiplier] = dual.weights
            trials.append((dual.value - excess, multiplier))
        (value, multiplier), bound = min(trials), planner.set_bound()
        if not beats(bound, value + worth * (bound - planner.score(planner.masks))):
            return False
        planner.proofs.multipliers.add(multiplier)
        self._explore(self._multiplied[multiplier], self.pool.best(self._multiplied[multiplier]))
        return True

    def _price_exactly(self, axes: np.ndarray) -> None:
        """Bound the total at the only pointing, by the duals of its linear relaxation."""
        planner = self.planner
        demand = Demand(planner.objective, planner.visits, planner.required)
        prices = Assignment(self.pool, [axes], demand).prices(planner.n_masks)
        weights = (planner.objective - prices).clip(0) * (planner.visits > 0)
        planner.search(Subproblem(weights, np.zeros_like(planner.required)))

    def _explore(
        self, weights: np.ndarray, warm_start: np.ndarray, angles: np.ndarray | None = None
    ) -> list[int]:
        """Search at some weights, and return the good pointings that it meets, the best last."""
        subproblem = Subproblem(weights, np.zeros_like(self.planner.required))
        result = self.planner.search(
            subproblem, [warm_start], share=1 / 4, angles=angles, wide=True
        )
        return self.pool.add([*result.runners_up, *result.history])

    def _neighbourhood(self, index: int) -> tuple[list[int], list[int], Chooser]:
        """Return a mask and those that overlap it most, their pointings, and a chooser for them."""
        planner, pool = self.planner, self.pool
        numbers = pool.add([mask.axes for mask in planner.masks])
        index %= len(numbers)
        own = pool.in_sight([numbers[index]])
        others = sorted(planner.given(index), key=lambda k: -own[pool.in_sight([numbers[k]])].sum())
        subset = [index, *others][:_MOST_MASKS]
        counts = planner.counts(mask for k, mask in enumerate(planner.masks) if k not in subset)
        visits = (planner.visits - counts).clip(0)
        demand = Demand(planner.objective, visits, planner.required & (counts == 0))
        return subset, [numbers[k] for k in subset], Chooser(pool, demand, self._weights)

    def _swap_all(self) -> Iterator[None]:
        """Share the targets out again, at the masks' own pointings and then at better ones."""
        done: set[int] = set()
        for index in range(len(self.planner.masks)):
            if index not in done and self._may_gain():
                subset, choice, chooser = self._neighbourhood(index)
                done.update(subset)
                self._adopt_best(subset, chooser, choice, chooser.swapped(choice))
                yield

    def _redraw(self, index: int, *, and_move: bool = False) -> None:
        """Choose known pointings afresh for a mask and those round it."""
        subset, _, chooser = self._neighbourhood(index)
        choice = chooser.swapped(chooser.drawn(len(subset), self._random))
        choices = self._moved(chooser, choice[::-1], far=False) if and_move else []
        self._adopt_best(subset, chooser, choice, *choices)

    def _move(self, index: int, *, far: bool = False) -> None:
        """Search for a new pointing for one mask: nearby, or else anywhere."""
        subset, choice, chooser = self._neighbourhood(index)
        self._adopt_best(subset, chooser, *self._moved(chooser, choice, far=far))

    def _moved(self, chooser: Chooser, choice: list[int], *, far: bool) -> list[list[int]]:
        """Search for the first of some pointings anew, at prices that suit the others."""
        planner, axes, others = self.planner, self.pool.axes[choice[0]], choice[1:]
        weights, angles = chooser.beside(others).weights, None
        if not far:
            weights = weights * planner.near(axes[2], _RANGE * planner.problem.field.reach)
            angles = _angles_near(axes, planner.problem.allowed)
        found = self._explore(weights, axes, angles)
        return [[*found[-1:], *others], chooser.swapped(choice)] if found else []

    def _adopt_best(self, subset: list[int], chooser: Chooser, *choices: list[int]) -> None:
        """Share the targets out at the most promising choice that may beat some masks."""
        planner = self.planner
        cutoff = planner.weight(planner.masks[k] for k in subset)
        for choice in sorted(choices, key=chooser.value, reverse=True):
            key = hash((*sorted(choice), chooser.demand.visits.tobytes()))
            if key in self._assigned or not beats(chooser.value(choice), cutoff):
                continue
            self._assigned.add(key)
            axes = [self.pool.axes[number] for number in choice]
            assignment, masks = Assignment(self.pool, axes, chooser.demand), []
            for pointing, targets in assignment.best(cutoff, planner.monitor.seconds_left()):
                own = np.isin(np.arange(len(planner.visits)), targets)
                masks.append(planner.mask_at(pointing, Subproblem(planner.objective * own, own)))
            if self._adopt(subset, masks):
                return

    def _prove_all(self) -> Iterator[None]:
        """Prove one mask after another, until a whole lap of them gains nothing."""
        planner, idle = self.planner, 0
        for turn in range(_PROOFS * planner.n_masks):
            if idle >= len(planner.masks) or planner.monitor.seconds_left() <= 0:
                return
            idle = 0 if self._prove(turn % len(planner.masks)) else idle + 1
            yield

    def _prove(self, index: int) -> bool:
        """Search for the best mask with what the others leave, and take it if it is better."""
        planner = self.planner
        subproblem, mask = planner.subproblem_of(index), planner.masks[index]
        if not leaves_room(planner.proofs.mask_tier_bounds(subproblem), planner.totals([mask])):
            return False
        warm_starts = [mask.axes, self.pool.best(subproblem.weights)]
        result = planner.search(subproblem, warm_starts, share=1 / 2)
        # With tiers, a better mask may score less.
        may_be_better = subproblem.by_tier or beats(result.score, planner.score([mask]))
        if result.axes is None or not may_be_better:
            return False
        return self._adopt([index], [planner.mask_at(result.axes, subproblem)])

    def _adopt(self, subset: Sequence[int], new: Sequence[PlannedMask | None]) -> bool:
        """Put new masks in the place of some, if they are better, and fill the room left free."""
        planner = self.planner
        replaced = dict(itertools.zip_longest(subset, new))
        places = (replaced.get(k, mask) for k, mask in enumerate(planner.masks))
        masks = [mask for mask in places if mask is not None]
        if not planner.is_better(masks, planner.masks):
            return False
        before: list[PlannedMask] = []
        while planner.is_better(masks, before):
            before = masks.copy()
            for index, mask in enumerate(masks):
                subproblem = planner.subproblem(masks[:index] + masks[index + 1 :], mask)
                fuller = planner.mask_at(mask.axes, subproblem, move=False)
                if fuller and planner.is_better([fuller], [mask]):
                    masks[index] = planner.mask_at(mask.axes, subproblem) or fuller
        planner.masks = masks
        # The assignment may have done with fewer masks.
        list(extend(planner))
        return True


def _angles_near(axes: np.ndarray, allowed: Allowed) -> np.ndarray:
    """Return allowed position angles within a short turn of a pointing's; see `Allowed`."""
    (*_, angle), ranges = pointing_of(carried_to(axes, allowed.axis)), []
    for middle, half_width in allowed.angles if len(allowed.angles) else [(angle, math.pi)]:
        offset = math.remainder(angle - middle, math.tau)
        low, high = max(offset - _TURN, -half_width), min(offset + _TURN, half_width)
        if low <= high:
            ranges.append((middle + (low + high) / 2, (high - low) / 2))
    return np.array(ranges)
