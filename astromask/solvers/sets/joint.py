"""Raising the total of a sequence of masks, and tightening its bound.

A pass has three parts. Searches at reduced priorities bound the total and find new pointings, among
which CBC chooses. Each mask is then moved, with each target's priority reduced by its worth to the
other masks, and CBC shares the targets out again. Last, each mask is searched for with what the
others leave, which proves it. The work is counted in searches, so that a run can be repeated.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ..pointing.selection import Selector
from ..problem import beats, outranks
from ..search.sphere import as_axes, position_angle, wrapped
from .planner import PlannedMask, Planner, Subproblem
from .pool import PointingBlock, Pool, block_at
from .prices import balance
from .sequence import extend

# In one pass: searches for the bound, and for each mask, moves and searches for its proof.
_PRICINGS, _MOST_PRICINGS, _MOVES, _PROOFS = 2, 5, 2, 2
# The most masks and further pointings in one programme for CBC, and pointings to balance.
_MOST_MASKS, _MOST_RIVALS, _MOST_BALANCED = 8, 4, 20
# How far a mask may turn in a short move, and from how many times its reach it may take targets.
_TURN, _RANGE = math.radians(10), 1.2
_NUDGE = 1e-3


def improve(planner: Planner) -> Iterator[float]:
    """Improve a planner's masks. After each step, yield the share of the first pass that is done.

    With a time limit, passes whose moves may go anywhere follow, for as long as they gain.
    """
    planner.joint = True
    joint = _Joint(planner)
    yield from joint.one_pass(far=False)
    before: Sequence[PlannedMask] = ()
    while 0 < planner.seconds_left() < math.inf and planner.is_better(planner.masks, before):
        before = planner.masks
        yield from (1.0 for _ in joint.one_pass(far=True))


class _Joint:
    def __init__(self, planner: Planner) -> None:
        self.planner, self.selector = planner, Selector(planner.problem)
        self._weights = planner.subproblem([]).weights
        self._blocks: dict[bytes, PointingBlock] = {}
        left = max(planner.seconds_left(), 0)
        self._kept_for_proofs = left / 4 if math.isfinite(left) else 0.0

    def one_pass(self, *, far: bool) -> Iterator[float]:
        planner, n_masks = self.planner, len(self.planner.masks)
        steps = itertools.chain(
            self._pool_steps(),
            self._in_turn(lambda index: self._move(index, far), _MOVES, self._may_gain),
            self._in_turn(self._prove, _PROOFS, lambda: planner.seconds_left() > 0),
        )
        for count, _ in enumerate(steps, 1):
            yield min(count / (_PRICINGS + 2 + (_MOVES + _PROOFS) * n_masks), 1)

    def _may_gain(self) -> bool:
        planner = self.planner
        gap = outranks(planner.total_limits(), planner.totals(planner.masks))
        return gap and planner.seconds_left() > self._kept_for_proofs

    def _in_turn(
        self, step: Callable[[int], bool], laps: int, go_on: Callable[[], bool]
    ) -> Iterator[None]:
        """Take a step for one mask after another, until a whole lap of them gains nothing."""
        planner, idle = self.planner, 0
        for turn in range(laps * planner.n_masks):
            if idle >= len(planner.masks) or not go_on():
                return
            idle = 0 if step(turn % len(planner.masks)) else idle + 1
            yield

    def _pool_steps(self) -> Iterator[None]:
        """Share the targets out, bound the total, and choose among the pointings so found."""
        planner = self.planner
        before = planner.masks
        yield from self._choose_all([])
        traded = planner.is_better(planner.masks, before)
        if planner.only_pointing is not None:
            self._price_exactly(planner.only_pointing)
            return
        # If swapping targets gained nothing, the later steps are quick: spend more on the bound.
        for _ in range(_PRICINGS if traded else min(planner.n_masks, _MOST_PRICINGS)):
            if self._may_gain():
                self._price()
                yield
        yield from self._choose_all([*self._pointings_apart(), *self._rivals()[:_MOST_RIVALS]])

    def _choose_all(self, rivals: list[np.ndarray]) -> Iterator[None]:
        done: set[int] = set()
        for index in range(len(self.planner.masks)):
            if index not in done and index < len(self.planner.masks) and self._may_gain():
                subset = self._overlapping(index)
                done.update(subset)
                self._choose(subset, [*(self.planner.masks[k].axes for k in subset), *rivals])
                yield

    def _rivals(self) -> list[np.ndarray]:
        """Return the pointings of the pool that no mask has, the most promising first."""
        rivals = {axes.tobytes(): axes for axes in reversed(self.planner.pool)}
        for mask in self.planner.masks:
            rivals.pop(mask.axes.tobytes(), None)
        return list(rivals.values())

    def _price(self) -> None:
        """Search everywhere, at weights that even out the known pointings."""
        planner, rivals = self.planner, self._rivals()[:_MOST_BALANCED]
        pointings = [*rivals, *(mask.axes for mask in planner.masks)]
        needs = [self.selector.needs(axes, planner.margin) for axes in pointings]
        self._weights, wanted = balance(planner, needs, self._weights)
        planner.pool += [rivals[k] for k in np.argsort(wanted[: len(rivals)], kind="stable")]
        subproblem = Subproblem(self._weights, np.zeros_like(planner.required))
        planner.pool += planner.search(subproblem, pointings, share=1 / 4).incumbents[-2:]

    def _price_exactly(self, axes: np.ndarray) -> None:
        """Bound the total at the only pointing, by the duals of its linear programme."""
        planner = self.planner
        pool = Pool(planner, [self._block(axes)], planner.n_masks, planner.visits, planner.required)
        weights = (planner.priority - pool.relax(repeats=True).prices).clip(0) * (
            planner.visits > 0
        )
        planner.search(Subproblem(weights, np.zeros_like(planner.required)))

    def _pointings_apart(self) -> list[np.ndarray]:
        """Return the best pointing for each of a few required targets that share their mask."""
        planner, found = self.planner, []
        groups = [planner.subproblem_of(index).required for index in range(len(planner.masks))]
        crowded = [source for group in groups if group.sum() > 1 for source in group.nonzero()[0]]
        for source in crowded[:: math.ceil(len(crowded) / _MOST_RIVALS) or 1]:
            if self._may_gain():
                subproblem = Subproblem(self._weights, np.arange(len(self._weights)) == source)
                starts = [mask.axes for mask in planner.masks]
                found += planner.search(subproblem, starts, share=1 / 8).incumbents[-1:]
        return found

    def _move(self, index: int, far: bool) -> bool:
        """Move a mask, if the targets that it takes are worth more than the others then lose."""
        planner, subset = self.planner, self._overlapping(index)
        mask, others = planner.masks[index], [planner.masks[k].axes for k in subset[1:]]
        blocks, (visits, _) = [self._block(axes) for axes in others], self._left_to(subset)
        # Of the many valid prices, these nudges pick what the others would gain by a target that
        # this mask holds, and what they would lose with one that it does not.
        supply = np.where(planner.counts([mask]), visits - 1 + _NUDGE, visits - _NUDGE).clip(0)
        required = planner.subproblem_of(index).required
        prices = Pool(planner, blocks, len(blocks), supply, np.zeros_like(required)).relax().prices
        weights = (planner.priority - prices).clip(0) * (visits > 0)
        for block in blocks:
            required[block.sources] = False
        angles = None
        if not far:
            weights *= planner.near(mask.axes[2], _RANGE * planner.problem.field.reach)
            angles = _angles_near(mask.axes, planner.problem.allowed.angles)
        incumbents = planner.search(
            Subproblem(weights, required), [mask.axes], angles=angles
        ).incumbents
        if not incumbents or np.array_equal(incumbents[-1], mask.axes):
            return False
        return self._choose(subset, [incumbents[-1], *others])

    def _prove(self, index: int) -> bool:
        """Search for the best mask with what the others leave, and take it if it is better."""
        planner = self.planner
        subproblem, mask = planner.subproblem_of(index), planner.masks[index]
        if not outranks(planner.mask_limits(subproblem), planner.totals([mask])):
            return False
        starts = [mask.axes, *self._rivals()[:_MOST_RIVALS]]
        axes, score, _ = planner.search(subproblem, starts, share=1 / 2).result
        # With tiers, a better mask may score less.
        if axes is None or not (subproblem.by_tier or beats(score, planner.total([mask]))):
            return False
        return self._adopt([index], [planner.mask_at(axes, subproblem)])

    def _block(self, axes: np.ndarray) -> PointingBlock:
        if axes.tobytes() not in self._blocks:
            self._blocks[axes.tobytes()] = block_at(self.planner, self.selector, axes)
        return self._blocks[axes.tobytes()]

    def _overlapping(self, index: int) -> list[int]:
        """Return a mask, and then those that have the most targets in sight in common with it."""
        sights = [self._block(mask.axes).sources for mask in self.planner.masks]
        others = sorted(
            self.planner.given(index), key=lambda k: -np.isin(sights[k], sights[index]).sum()
        )
        return [index, *others][:_MOST_MASKS]

    def _left_to(self, subset: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
        """Return the visits and the required sources that the other masks leave to a subset."""
        planner = self.planner
        counts = planner.counts(d for k, d in enumerate(planner.masks) if k not in subset)
        return planner.visits - counts, planner.required & (counts == 0)

    def _choose(self, subset: Sequence[int], pointings: Sequence[np.ndarray]) -> bool:
        """Replace some masks by the best that CBC finds at some pointings, if they are better."""
        planner, masks = self.planner, []
        blocks = [self._block(axes) for axes in pointings]
        pool = Pool(planner, blocks, len(subset), *self._left_to(subset))
        # Among pointings that overlap much, CBC takes seconds to branch. So first drop those that
        # the relaxation uses in part, and least.
        while len(blocks) > len(subset):
            shares = pool.relax().shares
            if np.allclose(shares, shares.round()):
                break
            del blocks[shares.argmin()]
            pool = Pool(planner, blocks, len(subset), *self._left_to(subset))
        for axes, targets in pool.best(planner.weight(planner.masks[k] for k in subset)):
            held = np.isin(np.arange(len(planner.visits)), targets)
            masks.append(planner.mask_at(axes, Subproblem(planner.priority * held, held)))
        return self._adopt(subset, masks)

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
        # CBC may have done with fewer masks.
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
