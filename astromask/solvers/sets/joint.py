"""Raising the total of a sequence of masks, and tightening its bound, by column generation.

Searches at the priorities less some prices bound the total, and each finds many new pointings.
Choices among the known pointings are drawn and improved, and HiGHS shares the targets out among
the promising ones. Last, each mask is searched for with what the others leave, which proves it. The
work is counted in steps, so that a run can be repeated.
"""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from ..problem import beats, outranks
from ..search.sphere import as_axes, position_angle, wrapped
from .choices import Chooser
from .planner import PlannedMask, Planner, Subproblem
from .prices import Pace, Pointings, Quotas
from .sequence import extend
from .sharing import Sharing

# Without a time limit: the most searches for the bound, and laps of proofs.
_MOST_PRICINGS, _PROOFS = 8, 2
# The share of the gap that a search for the bound must promise to close; and with time to spare.
_WORTH_A_SEARCH, _WORTH_SPARE_TIME = 0.25, 0.02
# Soft prices leave the pointings that are not yet known less to gain.
_PRICING = Pace(200, 0.05, 0.002, softness=1.0)
# The most masks that are chosen anew together.
_MOST_MASKS = 8
# How far a mask may turn in a short move, and from how many times its reach it may take targets.
_TURN, _RANGE = math.radians(10), 1.2
# With tiers, the factors to try on those that a better set must match; see `Planner.total_bound`.
_EMPHASES = (1, 2, 4, 8)


def improve(planner: Planner) -> Iterator[float]:
    """Improve a planner's masks. After each step, yield the share of the counted work that is done.

    With a time limit, the steps then go on for as long as there is time and a gap.
    """
    planner.joint = True
    joint, n_masks = _Joint(planner), len(planner.masks)
    for count, _ in enumerate(joint.counted_steps(), 1):
        yield min(count / (_MOST_PRICINGS + (2 + _PROOFS) * n_masks), 1)
    if math.isfinite(planner.seconds_left()) and planner.only_pointing is None:
        yield from (1.0 for _ in joint.further_steps())


class _Joint:
    def __init__(self, planner: Planner) -> None:
        self.planner, self.pointings = planner, Pointings(planner)
        self.pointings.add([*(mask.axes for mask in planner.masks), *planner.pool])
        self._random = np.random.default_rng(planner.seed)
        self._weights = planner.priority
        self._emphasized: dict[int, np.ndarray] = {}  # the weights for each of `_EMPHASES`
        self._shared_out: set[int] = set()
        left = max(planner.seconds_left(), 0)
        self._kept_back = left / 4 if math.isfinite(left) else 0.0  # for the proofs

    def counted_steps(self) -> Iterator[None]:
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
                # Now and then, so that a run that is cut short has gained too.
                yield from self._swap_all() if count % 3 == 1 else ()
            yield from self._swap_all()
            for step in self._dive, self._move:
                for index in range(planner.n_masks):
                    if self._may_gain():
                        step(index)
                        yield
        self._kept_back = 0.0
        yield from self._prove_all()
        for _ in range(n_pricings // 2):
            if self._may_gain() and self._price_score(_WORTH_A_SEARCH):
                yield

    def further_steps(self) -> Iterator[None]:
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
                self._dive(index, and_move=True)
            yield from self._prove_all() if planner.masks is not before else [None]

    def _may_gain(self) -> bool:
        planner = self.planner
        gap = outranks(planner.total_limits(), planner.totals(planner.masks))
        return gap and planner.seconds_left() > self._kept_back

    def _price(self, worth: float) -> bool:
        """Balance the known pointings, and search everywhere if that may lower the bound enough."""
        planner = self.planner
        quotas = Quotas(planner.priority, planner.visits, planner.required)
        balance = self.pointings.balance(quotas, [], planner.n_masks, self._weights, _PRICING)
        self._weights, bound = balance.weights, planner.sum_bound(planner.priority)
        if not beats(bound, balance.value + worth * (bound - planner.weight(planner.masks))):
            return False
        self._explore(balance.weights, self.pointings.best(balance.weights))
        return True

    def _price_score(self, worth: float) -> bool:
        """With tiers, do as `_price` for the plain score of the sets that are as good as this."""
        planner, trials = self.planner, []
        if planner.problem.n_tiers == 1:
            return False
        for emphasis in _EMPHASES:
            gains, excess = planner.emphasized(emphasis)
            quotas = Quotas(gains, planner.visits, planner.required)
            start = self._emphasized.get(emphasis, gains)
            balance = self.pointings.balance(quotas, [], planner.n_masks, start, _PRICING)
            self._emphasized[emphasis] = balance.weights
            trials.append((balance.value - excess, emphasis))
        (value, emphasis), bound = min(trials), planner.total_bound()
        if not beats(bound, value + worth * (bound - planner.total(planner.masks))):
            return False
        planner.emphases.add(emphasis)
        self._explore(self._emphasized[emphasis], self.pointings.best(self._emphasized[emphasis]))
        return True

    def _price_exactly(self, axes: np.ndarray) -> None:
        """Bound the total at the only pointing, by the duals of its linear programme."""
        planner = self.planner
        quotas = Quotas(planner.priority, planner.visits, planner.required)
        prices = Sharing(planner, self.pointings.selector, [axes], quotas).prices(planner.n_masks)
        weights = (planner.priority - prices).clip(0) * (planner.visits > 0)
        planner.search(Subproblem(weights, np.zeros_like(planner.required)))

    def _explore(
        self, weights: np.ndarray, start: np.ndarray, angles: np.ndarray | None = None
    ) -> list[int]:
        """Search at some weights, and return the good pointings that it meets, the best last."""
        subproblem = Subproblem(weights, np.zeros_like(self.planner.required))
        monitor = self.planner.search(subproblem, [start], share=1 / 4, angles=angles, wide=True)
        return self.pointings.add([*monitor.runners_up, *monitor.incumbents])

    def _neighbourhood(self, index: int) -> tuple[list[int], list[int], Chooser]:
        """Return a mask and those that overlap it most, their pointings, and a chooser for them."""
        planner, pointings = self.planner, self.pointings
        numbers = pointings.add([mask.axes for mask in planner.masks])
        index %= len(numbers)
        own = pointings.in_sight([numbers[index]])
        others = sorted(
            planner.given(index), key=lambda k: -own[pointings.in_sight([numbers[k]])].sum()
        )
        subset = [index, *others][:_MOST_MASKS]
        counts = planner.counts(mask for k, mask in enumerate(planner.masks) if k not in subset)
        visits = (planner.visits - counts).clip(0)
        quotas = Quotas(planner.priority, visits, planner.required & (counts == 0))
        return subset, [numbers[k] for k in subset], Chooser(pointings, quotas, self._weights)

    def _swap_all(self) -> Iterator[None]:
        """Share the targets out again, at the masks' own pointings and then at better ones."""
        done: set[int] = set()
        for index in range(len(self.planner.masks)):
            if index not in done and self._may_gain():
                subset, choice, chooser = self._neighbourhood(index)
                done.update(subset)
                self._adopt_best(subset, chooser, choice, chooser.swapped(choice))
                yield

    def _dive(self, index: int, *, and_move: bool = False) -> None:
        """Choose pointings afresh for a mask and those round it."""
        subset, _, chooser = self._neighbourhood(index)
        choice = chooser.swapped(chooser.dive(len(subset), self._random))
        choices = self._moved(chooser, choice[::-1], far=False) if and_move else []
        self._adopt_best(subset, chooser, choice, *choices)

    def _move(self, index: int, *, far: bool = False) -> None:
        subset, choice, chooser = self._neighbourhood(index)
        self._adopt_best(subset, chooser, *self._moved(chooser, choice, far=far))

    def _moved(self, chooser: Chooser, choice: list[int], *, far: bool) -> list[list[int]]:
        """Search for the first of some pointings anew, at prices that suit the others."""
        planner, axes, others = self.planner, self.pointings.axes[choice[0]], choice[1:]
        weights, angles = chooser.beside(others).weights, None
        if not far:
            weights = weights * planner.near(axes[2], _RANGE * planner.problem.field.reach)
            angles = _angles_near(axes, planner.problem.allowed.angles)
        found = self._explore(weights, axes, angles)
        return [[*found[-1:], *others], chooser.swapped(choice)] if found else []

    def _adopt_best(self, subset: list[int], chooser: Chooser, *choices: list[int]) -> None:
        """Share the targets out at the most promising choice that may beat some masks."""
        planner = self.planner
        floor = planner.weight(planner.masks[k] for k in subset)
        for choice in sorted(choices, key=chooser.value, reverse=True):
            key = hash((*sorted(choice), chooser.quotas.visits.tobytes()))
            if key in self._shared_out or not beats(chooser.value(choice), floor):
                continue
            self._shared_out.add(key)
            axes = [self.pointings.axes[number] for number in choice]
            sharing, masks = Sharing(planner, self.pointings.selector, axes, chooser.quotas), []
            for pointing, targets in sharing.best(floor, planner.seconds_left()):
                held = np.isin(np.arange(len(planner.visits)), targets)
                masks.append(planner.mask_at(pointing, Subproblem(planner.priority * held, held)))
            if self._adopt(subset, masks):
                return

    def _prove_all(self) -> Iterator[None]:
        """Prove one mask after another, until a whole lap of them gains nothing."""
        planner, idle = self.planner, 0
        for turn in range(_PROOFS * planner.n_masks):
            if idle >= len(planner.masks) or planner.seconds_left() <= 0:
                return
            idle = 0 if self._prove(turn % len(planner.masks)) else idle + 1
            yield

    def _prove(self, index: int) -> bool:
        """Search for the best mask with what the others leave, and take it if it is better."""
        planner = self.planner
        subproblem, mask = planner.subproblem_of(index), planner.masks[index]
        if not outranks(planner.mask_limits(subproblem), planner.totals([mask])):
            return False
        starts = [mask.axes, self.pointings.best(subproblem.weights)]
        axes, score, _ = planner.search(subproblem, starts, share=1 / 2).result
        # With tiers, a better mask may score less.
        if axes is None or not (subproblem.by_tier or beats(score, planner.total([mask]))):
            return False
        return self._adopt([index], [planner.mask_at(axes, subproblem)])

    def _adopt(self, subset: Sequence[int], new: Sequence[PlannedMask | None]) -> bool:
        """Put new masks in the place of some, if they are better, and fill every free band."""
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
        # The sharing may have done with fewer masks.
        list(extend(planner))
        return True


def _angles_near(axes: np.ndarray, allowed: np.ndarray) -> np.ndarray:
    """Return allowed position angles within a short turn of a pointing's; see `Allowed`."""
    angle, rows = position_angle(as_axes(axes)), []
    for middle, half_width in allowed if len(allowed) else [(angle, math.pi)]:
        offset = wrapped(angle - middle)
        low, high = max(offset - _TURN, -half_width), min(offset + _TURN, half_width)
        if low <= high:
            rows.append((middle + (low + high) / 2, (high - low) / 2))
    return np.array(rows)
