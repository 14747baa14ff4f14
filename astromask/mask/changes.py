"""How one mask differs from another."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import astropy.units as u
import numpy as np
from astropy.table import QTable

from ..catalog import SAME_SOURCE
from ..errors import InputError, counted
from ..instrument import layout_of
from ..projection import ARCSEC_PER_RADIAN, unit_vectors
from ..quantities import arcsec
from .kinds import kind_of
from .mask import Mask, has_tiers
from .provenance import provenance_of
from .tables import BLANK_SKY

# Arcsec within which two slits are in one place.
_SAME_PLACE = 1e-3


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
        A phrase for each kept source whose slit or box has another width or length.
    shifted : tuple of str
        A phrase for each that lies elsewhere, and for the slits on blank sky that differ. If the
        mask has moved, that is measured from the source.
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
    shifted: tuple[str, ...]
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
        is_moved = _is_a_move(self.shift, self.turn)
        before = self._score + self.cost
        balance = "a cost" if self.cost > 0 else "a gain"
        outcome = f"{balance} of {abs(self.cost):.10g}" if self.cost else "the same"
        lines = {
            "Gained": [f"{name} ({priority:g})" for name, priority in self.gained.iterrows()],
            "Lost": lost,
            "Stars": [", ".join(stars)] if stars else [],
            "Slits": [*self.resized, *self.shifted],
            "Sky": [f"{self.sky_slits:+d} on blank sky"] if self.sky_slits else [],
            "Moved": [f"by {self.shift:.2f}, and turned by {self.turn:+.3f}"] if is_moved else [],
            "Score": [f"{before:.10g} to {self._score:.10g}, {outcome}", *self._tier_changes],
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


def _is_a_move(shift: u.Quantity, turn: u.Quantity) -> bool:
    return bool(shift > 1e-6 * u.arcsec or abs(turn) > 1e-9 * u.deg)


def tier_scores(mask: Mask) -> dict[int, float]:
    """Return the score of each tier that has targets on a mask; without tiers, all are in 0."""
    targets = mask.targets[mask.targets["priority"] > 0]  # a star on a slit is in no tier
    tiers = np.asarray(targets["tier"]) if has_tiers(mask) else np.zeros(len(targets), int)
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
    shift, turn = motion(old, new)
    kept = [
        *_kept_slits(old, new, "targets", "slits", "{}"),
        *_kept_slits(old, new, "stars", "boxes", "box of {}"),
    ]
    origins = [provenance_of(one).origin for one in (old, new)]
    rounding, same = max(_SAME_PLACE, *(one.precision or 0 for one in origins)), _SAME_PLACE
    if any(one.program for one in origins):  # passing through Keck's program is no change
        same, reach = rounding, layout_of(new.instrument).field.half_height
        if arcsec(shift) + abs(turn.to_value(u.rad)) * reach <= same:
            shift, turn = 0 * shift, 0 * turn
    if _is_a_move(shift, turn):
        shifted = _shifts_from_sources(kept, rounding)
    else:
        shifted = _shifts_on_the_mask(kept, kind_of(new).extent_name, same)
    return MaskChanges(
        gained=new.targets[in_old < 0]["name", "priority"],
        lost=lost,
        stars_gained=tuple(new.stars["name"][_places_in(new.stars, old.stars) < 0].tolist()),
        stars_lost=tuple(old.stars["name"][_places_in(old.stars, new.stars) < 0].tolist()),
        resized=tuple(
            f"{name}: {was.size} to {now.size} arcsec"
            for name, was, now in kept
            if was.size != now.size
            and abs(now.length - was.length) + abs(now.width - was.width) > same
        ),
        shifted=(*shifted, *_sky_changes(old, new, same)),
        sky_slits=int(sum(new.slits["row"] == BLANK_SKY) - sum(old.slits["row"] == BLANK_SKY)),
        shift=shift,
        turn=turn,
        cost=old.score - new.score,
        _score=new.score,
        _tier_changes=_tier_changes(old, new),
    )


def _tier_changes(old: Mask, new: Mask) -> tuple[str, ...]:
    """Name each tier whose score changed: the total can rise while a higher tier loses."""
    if not (has_tiers(old) and has_tiers(new)):
        return ()
    before, after = tier_scores(old), tier_scores(new)
    return tuple(
        f"in tier {tier}: {before.get(tier, 0):.10g} to {after.get(tier, 0):.10g}"
        for tier in sorted(before | after)
        if before.get(tier) != after.get(tier)
    )


class _Slit(NamedTuple):
    """All the slits of one source, or its box."""

    size: str  # the width and the whole length
    length: float
    width: float
    extent: list[float]  # see `MaskKind.extent`
    tilt: float
    source: tuple[float, float]  # its x and y
    offset: float  # in x, from its source

    def x_at(self, y: float) -> float:
        """Return where its line crosses a height."""
        return self.source[0] + self.offset + (y - self.source[1]) * math.tan(self.tilt)


def _kept_slits(
    old: Mask, new: Mask, sources: str, slits: str, label: str
) -> list[tuple[str, _Slit, _Slit]]:
    """Return the label, the old slit and the new one of each source that two masks both list."""
    listed = getattr(old, sources)
    was, now = (_slits(mask, getattr(mask, sources), getattr(mask, slits)) for mask in (old, new))
    places = _places_in(listed, getattr(new, sources)).tolist()
    matched = zip(listed["name"].tolist(), was, places, strict=True)
    return [(label.format(name), slit, now[place]) for name, slit, place in matched if place >= 0]


def _slits(mask: Mask, sources: QTable, slits: QTable) -> list[_Slit]:
    kind, found = kind_of(mask), []
    x, y, width, length = (arcsec(slits[name]) for name in ("x", "y", "width", "length"))
    tilts, ends = kind.tilts(slits), kind.ends(slits)
    places = zip(arcsec(sources["x"]), arcsec(sources["y"]), strict=True)
    for row, source in zip(sources["row"].tolist(), places, strict=True):
        own = np.flatnonzero(np.asarray(slits["row"]) == row)
        whole, widest = length[own].sum(), width[own].max(initial=0)
        size = f"{round(widest, 3):g} x {whole:.1f}"
        offsets = x[own] - source[0] - (y[own] - source[1]) * np.tan(tilts[own])
        tilt, offset = (tilts[own[0]], offsets[0]) if len(own) else (0.0, 0.0)
        found.append(_Slit(size, whole, widest, kind.extent(ends[own]), tilt, source, offset))
    return found


def _shifts_on_the_mask(
    kept: list[tuple[str, _Slit, _Slit]], extent_name: str, same: float
) -> Iterator[str]:
    for name, was, now in kept:
        if abs(move := now.x_at(was.source[1]) - was.x_at(was.source[1])) > same:
            yield f"{name}: moved by {move:+.3f} arcsec in x"
        if abs(turn := math.remainder(now.tilt - was.tilt, math.pi)) * now.length > same:
            yield f"{name}: turned by {math.degrees(turn):+.2f} deg"
        elif abs(now.length - was.length) < 0.1 and _differ(was.extent, now.extent, same):
            yield f"{name}: from {extent_name} {was.extent} to {now.extent}"


def _differ(one: list[float], other: list[float], same: float) -> bool:
    return len(one) != len(other) or not np.allclose(one, other, rtol=0, atol=same)


def _shifts_from_sources(kept: list[tuple[str, _Slit, _Slit]], rounding: float) -> Iterator[str]:
    for name, was, now in kept:
        if abs(now.offset - was.offset) > rounding:
            yield f"{name}: from {was.offset:+z.2f} to {now.offset:+z.2f} arcsec off its source"


def _sky_changes(old: Mask, new: Mask, same: float) -> Iterator[str]:
    """Name the places along the mask at which a slit on blank sky is not as it was."""
    was, now = kind_of(old).sky_slits(), kind_of(new).sky_slits()
    now = {next((near for near in was if abs(near - at) <= same), at): now[at] for at in now}
    moved = {at for at in was.keys() & now if abs(was[at] - now[at]).max() > same}
    kinds = {"opened": now.keys() - was, "closed": was.keys() - now, "changed": moved}
    where = kind_of(new).extent_name
    yield from (f"blank sky: {kind} in {where} {sorted(of)}" for kind, of in kinds.items() if of)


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
        if len(distances) and distances.min() <= SAME_SOURCE:
            places[index] = by_name[name].pop(distances.argmin())
    return places
