"""The paper's way to several masks: design one, take its targets away, and repeat."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from .planner import Planner
from .proofs import Subproblem

# The most searches to spend on trying every way to group the required targets.
_MOST_SEARCHES = 400
_RUNNERS_UP = 12


class Group(NamedTuple):
    """Required sources that can share a mask, and a pointing at which they do."""

    members: np.ndarray
    axes: np.ndarray


class Unplaced(Exception):
    """Some required sources found no mask: none at all if ``alone``, or else none left over."""

    def __init__(self, sources: np.ndarray, *, alone: bool, proved: bool) -> None:
        super().__init__()
        self.sources, self.alone, self.proved = sources, alone, proved


def extend(planner: Planner) -> Iterator[None]:
    """Add masks, each the best for what is left, until there are enough or none can be found.

    Yields after each mask.
    """
    groups = _group_required(planner)
    while (n_left := planner.n_masks - len(planner.masks)) > 0:
        missing = _missing(planner)
        groups = [group for group in groups if (group.members & missing).any()]
        # The runners-up of earlier searches give this one a high score to beat from the start.
        subproblem, warm_starts = (
            planner.subproblem(planner.masks),
            planner.pool[-_RUNNERS_UP:],
        )
        if groups:
            group = groups.pop(0)
            subproblem, warm_starts = (
                subproblem._replace(required=group.members & missing),
                [group.axes],
            )
        result = planner.search(subproblem, warm_starts, share=1 / n_left)
        if (axes := result.axes) is None:
            return
        mask = planner.mask_at(axes, subproblem)
        assert mask is not None, "a solver reported a pointing that has no mask"
        planner.pool += result.history
        planner.masks = [*planner.masks, mask]
        yield


def _missing(planner: Planner) -> np.ndarray:
    return planner.required & (planner.counts(planner.masks) == 0)


def _group_required(planner: Planner) -> list[Group]:
    """Split the missing required sources among the masks still to come, the fullest mask first."""
    missing, n_left = _missing(planner), planner.n_masks - len(planner.masks)
    groups: list[Group] = []
    while missing.any() and len(groups) < n_left:
        subproblem = Subproblem(missing.astype(float), np.zeros_like(missing))
        result = planner.search(subproblem, share=1 / (2 * n_left))
        if result.axes is None:
            raise Unplaced(np.flatnonzero(missing), alone=True, proved=result.bound == 0)
        mask = planner.mask_at(result.axes, subproblem, move=False)
        assert mask is not None
        groups.append(Group(missing & (planner.counts([mask]) > 0), result.axes))
        missing = missing & ~groups[-1].members
    if not missing.any():
        return groups
    # Filling one mask after another can fail where another split succeeds.
    splits = _Splits(planner)
    awkward_first = np.argsort(~missing, kind="stable")
    found = splits.split(awkward_first[_missing(planner)[awkward_first]].tolist(), n_left)
    if found is None:
        raise Unplaced(np.flatnonzero(missing), alone=False, proved=splits.exhaustive)
    return found


class _Splits:
    """Tries every split of some sources into groups, until its searches are spent."""

    def __init__(self, planner: Planner) -> None:
        self.planner, self.exhaustive = planner, True
        self._pointings: dict[tuple[int, ...], np.ndarray | None] = {}

    def split(self, sources: list[int], n_groups: int) -> list[Group] | None:
        waiting: list[tuple[int, list[tuple[int, ...]]]] = [(0, [])]
        for _ in range(100 * _MOST_SEARCHES):
            if not waiting:
                return None
            n_placed, groups = waiting.pop()
            if groups and self._pointing(groups[-1]) is None:
                continue
            if n_placed == len(sources):
                return [Group(self._flags(group), self._pointing(group)) for group in groups]
            # The group that has grown goes last, where the next turn tests it.
            for grown in [*([()] if len(groups) < n_groups else []), *groups]:
                rest = [group for group in groups if group != grown]
                waiting.append((n_placed + 1, [*rest, (*grown, sources[n_placed])]))
        self.exhaustive = False
        return None

    def _flags(self, group: tuple[int, ...]) -> np.ndarray:
        return np.isin(np.arange(len(self.planner.required)), group)

    def _pointing(self, group: tuple[int, ...]) -> Any:
        """Return axes at which a group shares a mask, or None."""
        if group not in self._pointings:
            if len(self._pointings) >= _MOST_SEARCHES or self.planner.monitor.seconds_left() <= 0:
                self.exhaustive = False
                return None
            flags, known = self._flags(group), self._pointings.get(group[:-1])
            warm_starts = [] if known is None else [known]
            result = self.planner.search(Subproblem(flags.astype(float), flags), warm_starts)
            self.exhaustive &= result.axes is not None or result.bound == 0
            self._pointings[group] = result.axes
        return self._pointings[group]
