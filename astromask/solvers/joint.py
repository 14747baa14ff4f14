"""Raising the total of a sequence of masks, and tightening its bound.

Targets get prices from a linear programme over the pointings known so far. Searches at the
priorities less those prices find new pointings, and CBC chooses among them and shares the targets
out. Last, each mask is searched for again with what the others leave, which proves it.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from .planner import Demand, Draft, Planner
from .pool import Offer, Pool, offer_at
from .problem import beats
from .selection import Selector
from .sequence import extend
from .sphere import as_axes, position_angle, wrapped

import os, time
T = dict(turn=10, local=1.0, price=0, smooth=0.5, v=0, cap=0.5)
T.update(eval("dict(%s)" % os.environ.get("JT", "")))
_LEAST_ROUNDS = 300
_NUDGE = 1e-3


def improve(planner: Planner) -> Iterator[float]:
    """Improve a planner's masks. Yields the share of the work done, after each step."""
    planner.joint = True
    yield from _Joint(planner).run()


class _Joint:
    def __init__(self, planner: Planner) -> None:
        self.planner, self.selector = planner, Selector(planner.problem)
        self._offers: dict[bytes, Offer] = {}
        self.unit = max(planner.rounds, _LEAST_ROUNDS)
        self.t = time.time()

    def log(self, *a):
        p = self.planner
        if T["v"]:
            print(f"{time.time()-self.t:.2f}", p.rounds, p.total(p.drafts), p.total_bound(), len(p.pool), *a)

    def run(self) -> Iterator[float]:
        planner = self.planner
        self.log("start")
        self.choose([d.axes for d in planner.drafts])
        self.log("trade")
        self.descend(planner.rounds + T["local"] * self.unit)
        yield 0.3
        if T["price"]: self.price(planner.rounds + T["price"] * self.unit)
        self.descend(planner.rounds + T["local"] * self.unit/2)
        yield 0.6
        for _ in range(2):
          for index in range(len(planner.drafts)):
            demand, draft = planner.demand_on(index), planner.drafts[index]
            if beats(planner.mask_bound(demand), planner.total([draft])):
                stint = planner.search(demand, [draft.axes, *planner.pool])
                if beats(stint.score, planner.total([draft])):
                    drafts = list(planner.drafts)
                    drafts[index] = planner.draft_at(stint.result.axes, demand)
                    self.adopt(drafts)
                    self.choose([d.axes for d in planner.drafts])
                self.log("prove", index)
        yield 1

    def descend(self, last):
        planner = self.planner
        idle = index = 0
        while idle < len(planner.drafts) and planner.rounds < last:
            index = (index + 1) % len(planner.drafts)
            idle = 0 if self.move(index) else idle + 1
            self.log("move", index)

    def offers(self, pointings):
        for axes in pointings:
            if axes.tobytes() not in self._offers:
                self._offers[axes.tobytes()] = offer_at(self.planner, self.selector, axes)
        return [self._offers[axes.tobytes()] for axes in pointings]

    def move(self, index: int) -> bool:
        planner = self.planner
        draft, demand = planner.drafts[index], planner.demand_on(index)
        others = [planner.drafts[k].axes for k in planner.given(index)]
        held = planner.counts([draft])
        visits = np.where(held, planner.visits - 1 + _NUDGE, (planner.visits - _NUDGE).clip(0))
        relaxed = Pool(planner, self.offers(others), len(others), visits, demand.required & False).relax()
        weights = (planner.priority - relaxed.prices).clip(0) * (planner.visits > 0)
        weights = weights.round(6)
        weights[demand.required] = planner.priority[demand.required]
        weights *= planner.near(draft.axes[2], 1.2 * planner.problem.field.reach)
        angles = np.array([[position_angle(as_axes(draft.axes)), math.radians(T["turn"])]])
        stint = planner.search(Demand(weights, demand.required), [draft.axes], angles=angles)
        planner.pool += stint.leaders[1:]
        return any(self.choose([*others, axes]) for axes in stint.leaders[:0:-1][:2])

    def price(self, last):
        planner = self.planner
        center = np.zeros(len(planner.visits))
        best = planner.total_bound()
        while True:
            pointings = [d.axes for d in planner.drafts] + planner.pool
            relaxed = Pool(planner, self.offers(pointings), planner.n_masks, planner.visits, planner.required).relax(True)
            self.log("lp", relaxed.total, (relaxed.shares > 1e-6).sum())
            if planner.rounds >= last or not beats(planner.total_bound(), planner.total(planner.drafts)):
                break
            center = relaxed.prices if not center.any() else T["smooth"] * center + (1 - T["smooth"]) * relaxed.prices
            weights = (planner.priority - center).clip(0) * (planner.visits > 0)
            stint = planner.search(Demand(weights, planner.required & False), pointings, most_rounds=T["cap"]*self.unit)
            new = [a for a in stint.leaders if not any(a.tobytes() == b.tobytes() for b in pointings)]
            planner.pool += new
            self.log("priced", stint.result[1:], len(new), center.sum() + planner.n_masks * stint.result.bound)
        order = np.argsort(-relaxed.shares[len(planner.drafts):])[:2 * planner.n_masks]
        self.choose([d.axes for d in planner.drafts] + [planner.pool[k] for k in order if relaxed.shares[len(planner.drafts) + k] > 1e-6])
        self.log("chosen")

    def choose(self, pointings: Sequence[np.ndarray]) -> bool:
        planner = self.planner
        pool = Pool(planner, self.offers(pointings), planner.n_masks, planner.visits, planner.required)
        found = pool.best(planner.total(planner.drafts))
        if found is None:
            return False
        drafts = []
        for axes, targets in found:
            held = np.isin(np.arange(len(planner.visits)), targets)
            drafts.append(planner.draft_at(axes, Demand(planner.priority * held, held)))
        return self.adopt(drafts)

    def adopt(self, drafts: list[Draft]) -> bool:
        self.planner.drafts = drafts
        return True
