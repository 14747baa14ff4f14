"""Masks that join a run: who takes whose place, and what then stays proved."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Self

import numpy as np

from ..catalog import Catalog, facts_of
from ..check import check_mask
from ..errors import AstromaskError, InputError, counted, message_of, warn
from ..mask import Mask, MaskSet
from ..mask.changes import tier_scores
from ..mask.mask import has_tiers
from ..mask.mask_set import CHANGED, INDEPENDENT, without
from ..mask.provenance import provenance_of
from ..mask.tables import ELSEWHERE, OBSERVED, with_reasons
from .observed import has_rows_of, rows_in, visits_spent
from .twin import design_twin

#: In `Mask.left_out`, the reason for a target that another mask has since given up.
FREED = "no longer on another mask"


def with_masks(run: MaskSet, masks: Sequence[Mask]) -> MaskSet:
    """Return `MaskSet.with_masks`."""
    for mask in masks:
        if not isinstance(mask, Mask):
            raise InputError(f"with_masks takes each Mask on its own, not {type(mask).__name__}.")
    members = _Members.of(run)
    # Twins come last, to find their masks in place.
    for mask in sorted(masks, key=lambda mask: provenance_of(mask).origin.twin_of is not None):
        members.put(mask)
    members.share_catalogs([mask.catalog for mask in masks if mask.catalog is not None])
    members.renew_twins()
    joined = members.in_place_of(run)
    if joined.masks != run.masks:
        options = {**run.options, CHANGED: True} if run else run.options
        joined = dataclasses.replace(joined, bound=_bound(joined, run), options=options)
    # A mask on its own keeps what it knows of any set that it came from.
    if len(joined) == 1 or run.options.get(INDEPENDENT):
        return joined
    for mask in joined:
        _warn_of_extra_visits(mask.name, joined, run)
    return _with_visits_shared(joined)


@dataclasses.dataclass
class _Members:
    """The masks of a run while they are being exchanged. Twins are by the names of their masks."""

    masks: dict[str, Mask]
    twins: dict[str, Mask]
    originals: list[Mask]
    outdated_twins: set[str] = dataclasses.field(default_factory=set)

    @classmethod
    def of(cls, run: MaskSet) -> Self:
        return cls({mask.name: mask for mask in run}, dict(run.twins), list(run.originals))

    def in_place_of(self, run: MaskSet) -> MaskSet:
        masks, originals = tuple(self.masks.values()), tuple(self.originals)
        return dataclasses.replace(run, masks=masks, twins=self.twins, originals=originals)

    def put(self, mask: Mask) -> None:
        """Give a mask the place of the one of its name, or that of a twin, or else a new one."""
        owners = {twin.name: name for name, twin in self.twins.items()}
        owner = owners.get(mask.name, provenance_of(mask).origin.twin_of)
        if mask.name not in self.masks and owner in self.masks:
            self._exchange(self.twins, owner, mask)
            self.outdated_twins.discard(owner)
        elif self._exchange(self.masks, mask.name, mask) and mask.name in self.twins:
            self.outdated_twins.add(mask.name)

    def _exchange(self, places: dict[str, Mask], name: str, mask: Mask) -> bool:
        """Put a mask in a place, keep the one that was there, and say whether they differ."""
        old = places.get(name)
        if old is None or old != mask or mask.catalog is not None:
            places[name] = mask
        if old is not None and old != mask:
            self._keep(old)
        return old != mask

    def _keep(self, original: Mask) -> None:
        if original not in self.originals:
            self.originals.append(original)

    def share_catalogs(self, catalogs: Sequence[Catalog]) -> None:
        """Give each mask that has no catalogue the first of some by which it is valid."""

        def supplied(mask: Mask) -> Mask:
            if mask.catalog is not None:
                return mask
            fitting = (catalog for catalog in catalogs if check_mask(mask, catalog))
            return dataclasses.replace(mask, catalog=next(fitting, None))

        self.masks = {name: supplied(mask) for name, mask in self.masks.items()}
        self.twins = {name: supplied(twin) for name, twin in self.twins.items()}
        self.originals = list(map(supplied, self.originals))

    def renew_twins(self) -> None:
        """Design again the twin of each mask that was replaced without it."""
        for name in sorted(self.outdated_twins):
            old = self.twins[name]
            try:
                self._exchange(self.twins, name, design_twin(self.masks[name], name=old.name))
            except AstromaskError as error:
                self._keep(self.twins.pop(name))
                warn(
                    f"{old.name!r} has left the run, with its mask's original. " + message_of(error)
                )


def _bound(joined: MaskSet, run: MaskSet) -> float:
    """Return the bound on the new total: the old one if it covers the new masks too."""
    if len(joined) == 1 and provenance_of(joined[0]).place_in_set is None:
        return joined[0].bound
    holds = len(joined) == len(run) and all(map(_is_under_the_same_rules, joined, run))
    return run.bound if holds and joined.score <= run.bound else math.inf


def _is_under_the_same_rules(new: Mask, old: Mask) -> bool:
    """Say whether a mask is an answer to the same problem as the one that it replaces."""
    if new == old:
        return True
    now, then = provenance_of(new), provenance_of(old)
    observed = old.left_out["row"][old.left_out["reason"] == OBSERVED]
    return (
        now.origin.catalog_digest is not None
        and now.origin.catalog_digest == then.origin.catalog_digest
        and (new.instrument, now.pointings, now.rules)
        == (old.instrument, then.pointings, then.rules)
        and not now.edits.inherited_problems
        and not np.isin(new.targets["row"], observed).any()
        # With tiers, a bound speaks only of masks that are as good as the old.
        and (not has_tiers(old) or tier_scores(new) == tier_scores(old))
    )


def _warn_of_extra_visits(name: str, joined: MaskSet, run: MaskSet) -> None:
    """Warn if a mask or its twin is new to a run, and holds targets that have no visit left."""
    for mask in filter(None, (joined[name], joined.twins.get(name))):
        if (catalog := mask.catalog) is None or mask in run.masks_and_twins:
            continue
        rows = rows_in(mask.targets, mask, catalog)
        is_spent = visits_spent(catalog, without(joined, name)) >= catalog.visits
        is_spent &= facts_of(catalog).is_target  # a star may have a slit on every mask
        if names := mask.targets["name"][(rows >= 0) & is_spent[rows]].tolist():
            warn(
                f"{mask.name!r} holds {counted(len(names), 'target')} whose visits the run has "
                f"spent already (the first is {names[0]!r}). Drop them, unless that is meant."
            )
            return  # a twin would say much the same


def _with_visits_shared(run: MaskSet) -> MaskSet:
    """Return a run in which each mask knows what the others hold now."""
    masks, twins = [], {}
    for mask in run:
        others = without(run, mask.name)
        masks.append(_beside(mask, others))
        if mask.name in run.twins:
            twins[mask.name] = _beside(run.twins[mask.name], others)
    return dataclasses.replace(run, masks=tuple(masks), twins=twins)


def _beside(mask: Mask, others: MaskSet) -> Mask:
    """Return a mask with the targets that others have spent, and no bound if they freed any."""
    left_out, catalog = mask.left_out, mask.catalog
    barred = np.asarray(left_out["row"][left_out["reason"] == ELSEWHERE])
    if catalog is None or not all(
        has_rows_of(of, mask, catalog) for of in (mask.targets, left_out)
    ):
        may_have_freed = len(barred) > 0 and bool(others.originals)
        return dataclasses.replace(mask, bound=math.inf) if may_have_freed else mask
    spent = np.flatnonzero(visits_spent(catalog, others) >= catalog.visits)
    if len(freed := np.setdiff1d(barred, spent)):
        left_out = with_reasons(left_out, {FREED: freed})
        mask = dataclasses.replace(mask, left_out=left_out, bound=math.inf)
    return dataclasses.replace(mask, options={**mask.options, "spent_rows": spent.tolist()})
