"""How one mask differs from another."""

import math
from collections import defaultdict
from dataclasses import dataclass

import astropy.units as u
import numpy as np
from astropy.table import QTable

from ..errors import InputError, counted
from ..projection import ARCSEC_PER_RADIAN, unit_vectors
from .mask import Mask
from .tables import BLANK_SKY

# Arcsec within which namesakes of two masks are one source.
_SAME_SOURCE = 0.5


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class MaskChanges:
    """What a mask gains and loses against another. Get one from `Mask.changes_from`, and print it.

    Attributes
    ----------
    gained : QTable
        The new targets, with ``name`` and ``priority``.
    lost : QTable
        The targets that are gone, also with ``reason`` and ``lost_to``, as in `Mask.left_out`.
    stars_gained : tuple of str
        Names of the new alignment stars.
    stars_lost : tuple of str
        Names of the alignment stars that are gone.
    resized : tuple of str
        A phrase for each kept target whose slit has another width or length.
    sky_slits : int
        How many more slits are on blank sky.
    shift : Quantity
        How far the centre moved.
    turn : Quantity
        The change in position angle.
    cost : float
        How much lower the score is.
    """

    gained: QTable
    lost: QTable
    stars_gained: tuple[str, ...]
    stars_lost: tuple[str, ...]
    resized: tuple[str, ...]
    sky_slits: int
    shift: u.Quantity
    turn: u.Quantity
    cost: float
    _score: float
    _tier_changes: tuple[str, ...]

    def __str__(self) -> str:
        lost = [
            f"{name} ({priority:g}): {reason}" + (f" to {winner}" if winner else "")
            for name, priority, reason, winner in self.lost.iterrows()
        ]
        stars = [*(f"+{name}" for name in self.stars_gained), *(f"-{n}" for n in self.stars_lost)]
        is_moved = self.shift > 1e-6 * u.arcsec or abs(self.turn) > 1e-9 * u.deg
        before = self._score + self.cost
        balance = "a cost" if self.cost > 0 else "a gain"
        outcome = f"{balance} of {abs(self.cost):.10g}" if self.cost else "the same"
        lines = {
            "Gained": [f"{name} ({priority:g})" for name, priority in self.gained.iterrows()],
            "Lost": lost,
            "Stars": [", ".join(stars)] if stars else [],
            "Slits": list(self.resized),
            "Sky": [f"{self.sky_slits:+d} on blank sky"] if self.sky_slits else [],
            "Moved": [f"by {self.shift:.2f}, and turned by {self.turn:+.3f}"] if is_moved else [],
            "Tiers": list(self._tier_changes),
            "Score": [f"{before:.10g} to {self._score:.10g}, {outcome}"],
        }
        title = f"{counted(len(self.gained), 'target')} gained, {len(self.lost)} lost"
        shown = (
            f"  {'' if place else label:<8}{text}"
            for label, texts in lines.items()
            for place, text in enumerate(texts)
        )
        return "\n".join([title, *shown])

    __repr__ = __str__


def motion(old: Mask, new: Mask) -> tuple[u.Quantity, u.Quantity]:
    """Return how far the centre moves from one mask to another, and by how much the mask turns."""
    turn = (new.position_angle - old.position_angle).to_value(u.deg)
    return old.center.separation(new.center).arcsec * u.arcsec, math.remainder(turn, 360) * u.deg


def tier_scores(mask: Mask) -> dict[int, float]:
    """Return the score of each tier that has targets on a mask; without tiers, all are in 0."""
    targets = mask.targets
    tiers = np.asarray(targets["tier"]) if mask._has_tiers else np.zeros(len(targets), int)
    return {tier: math.fsum(targets["priority"][tiers == tier]) for tier in set(tiers.tolist())}


def changes(old: Mask, new: Mask) -> MaskChanges:
    """Return `Mask.changes_from`."""
    if not isinstance(old, Mask):
        raise InputError(f"changes_from needs a Mask, not {type(old).__name__}.")
    in_new, in_old = _places_in(old.targets, new.targets), _places_in(new.targets, old.targets)
    gone = old.targets[in_new < 0]
    lost, places = gone["name", "priority"], _places_in(gone, new.left_out).tolist()
    for column, unknown in {"reason": "no longer a target", "lost_to": ""}.items():
        lost[column] = np.array(
            [new.left_out[column][k] if k >= 0 else unknown for k in places], str
        )
    old_sizes, new_sizes = _slit_sizes(old), _slit_sizes(new)
    matched = zip(old.targets["name"].tolist(), old_sizes, in_new.tolist(), strict=True)
    sizes = [(name, size, new_sizes[place]) for name, size, place in matched if place >= 0]
    shift, turn = motion(old, new)
    return MaskChanges(
        gained=new.targets[in_old < 0]["name", "priority"],
        lost=lost,
        stars_gained=tuple(new.stars["name"][_places_in(new.stars, old.stars) < 0].tolist()),
        stars_lost=tuple(old.stars["name"][_places_in(old.stars, new.stars) < 0].tolist()),
        resized=tuple(f"{name}: {was} to {now} arcsec" for name, was, now in sizes if was != now),
        sky_slits=int(sum(new.slits["row"] == BLANK_SKY) - sum(old.slits["row"] == BLANK_SKY)),
        shift=shift,
        turn=turn,
        cost=old.score - new.score,
        _score=new.score,
        _tier_changes=_tier_changes(old, new),
    )


def _tier_changes(old: Mask, new: Mask) -> tuple[str, ...]:
    """Name each tier whose score changed: the total can rise while a higher tier loses."""
    if not (old._has_tiers and new._has_tiers):
        return ()
    before, after = tier_scores(old), tier_scores(new)
    return tuple(
        f"tier {tier}: {before.get(tier, 0):.10g} to {after.get(tier, 0):.10g}"
        for tier in sorted(before | after)
        if before.get(tier) != after.get(tier)
    )


def _slit_sizes(mask: Mask) -> list[str]:
    """Return the width and the whole length of each target's slits."""
    width, length = (mask.slits[column].to_value(u.arcsec) for column in ("width", "length"))
    slits_of = np.equal.outer(np.asarray(mask.targets["row"]), np.asarray(mask.slits["row"]))
    return [f"{width[its].max(initial=0):.3g} x {length[its].sum():.1f}" for its in slits_of]


def _places_in(sources: QTable, table: QTable) -> np.ndarray:
    """Return where each source is in another table, or -1. Namesakes are told apart by position."""
    candidates = np.flatnonzero(np.isin(table["name"], sources["name"]))
    here, there = (
        unit_vectors(one["ra"].to_value(u.rad), one["dec"].to_value(u.rad)) * ARCSEC_PER_RADIAN
        for one in (sources, table)
    )
    by_name = defaultdict(list)
    for place in candidates.tolist():
        by_name[str(table["name"][place])].append(place)
    places = np.full(len(sources), -1)
    for index, name in enumerate(sources["name"].tolist()):
        distances = np.linalg.norm(there[by_name[name]] - here[index], axis=1)
        if len(distances) and distances.min() <= _SAME_SOURCE:
            places[index] = by_name[name].pop(distances.argmin())
    return places
