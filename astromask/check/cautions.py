"""Hazards that break no rule. Each kind gives at most one caution, which names its sources."""

import math
from collections.abc import Iterable, Iterator, Sequence

import astropy.units as u
import numpy as np

from ..catalog import facts_of
from ..catalog.offsets import east_and_north
from ..errors import Message, option
from ..mask import Mask
from .contamination import in_boxes, in_slits
from .geometry import Geometry, PlacedSource
from .names import names_of
from .night import night_cautions

# Stars are too bunched if an error in their positions grows this much at the edge of the field.
_WORST_LEVERAGE = 3.0
# The share of a slit's width by which an offset between the lists may move its target across it.
_WORST_MISS = 0.2


class Urgent(Message):
    """A caution that a design gives as a warning too."""


def cautions(mask: Mask, geometry: Geometry, sources: Sequence[PlacedSource]) -> Iterator[str]:
    """Yield the cautions about a mask's sources, as the catalogue has them."""
    stars = [source for source in sources if source.is_star]
    targets = [source for source in sources if not source.is_star]
    yield from in_slits(geometry, targets)
    yield from in_boxes(geometry, stars)
    if stars:
        rows = np.array([star.row for star in stars])
        for caution in _bunched, _too_bright_or_faint, _left_behind:
            yield from caution(geometry, rows)
        yield from _on_another_system(mask, geometry, rows)
    yield from _not_moved(geometry, np.unique([source.row for source in sources]).astype(int))
    yield from _unguided(geometry)
    yield from _too_narrow(geometry, targets)
    yield from geometry.hardware.cautions(mask, geometry, sources)
    yield from night_cautions(mask, geometry.axis.position)


def _names(geometry: Geometry, rows: Iterable[int]) -> str:
    return ", ".join(repr(str(geometry.catalog.name[row])) for row in rows)


def _bunched(geometry: Geometry, stars: np.ndarray) -> Iterator[str]:
    offsets = geometry.places[stars] - geometry.places[stars].mean()
    reach = geometry.hardware.reach
    if np.linalg.norm(offsets) * _WORST_LEVERAGE < reach:
        name, share = geometry.hardware.spreads_stars
        spread = option(name, math.ceil(reach * share / 10) * 10 * u.arcsec)
        yield Urgent(
            "The alignment stars are too few or too bunched to fix the rotation: they lie "
            f"within {abs(offsets).max():.0f} arcsec of their middle. Give ",
            spread if len(stars) > 1 else option("alignment_stars", 3),
            ".",
        )


def _too_bright_or_faint(geometry: Geometry, stars: np.ndarray) -> Iterator[str]:
    if (advised := geometry.instrument.advised_star_mags) is None:
        return
    mags = facts_of(geometry.catalog).star_mag[stars]
    if (odd := (mags < advised[0]) | (mags > advised[1])).any():
        listed = (f"{_names(geometry, [stars[k]])} ({mags[k]:.1f})" for k in np.flatnonzero(odd))
        cure = option("alignment_mag_range", advised) + "."
        yield (
            f"Alignment stars may be too bright or too faint for {geometry.instrument.name}: "
            f"{', '.join(listed)}. To use only those of the advised magnitudes, give " + cure
        )


def _left_behind(geometry: Geometry, stars: np.ndarray) -> Iterator[str]:
    moves = facts_of(geometry.catalog).moves
    if geometry.rules.obstime and moves.any() and not moves[stars].all():
        yield (
            "Alignment stars have no proper motion, though other sources were moved to the date: "
            f"{_names(geometry, stars[~moves[stars]])}. Give them one, or do not mark them."
        )


def _on_another_system(mask: Mask, geometry: Geometry, stars: np.ndarray) -> Iterator[str]:
    offsets = facts_of(geometry.catalog).list_offset[:, stars]
    # A star that is a row of the targets' own list has that list's position, and no offset.
    shift = complex(*np.nan_to_num(offsets).mean(axis=1))
    slits = mask.slits[np.asarray(mask.slits["row"]) >= 0]
    angles, widths = slits["position_angle"].to_value(u.rad), slits["width"].to_value(u.arcsec)
    across = abs((shift * np.exp(1j * angles)).real)
    if (across > _WORST_MISS * widths).any():
        worst, measured = np.argmax(across / widths), offsets[:, np.nanargmax(np.hypot(*offsets))]
        yield Urgent(
            f"The list of stars lies {east_and_north(complex(*measured))} of the targets' list. "
            f"Aligning on these stars puts a target {across[worst]:.2f} arcsec from the middle of "
            f"its slit of {widths[worst]:g}. Shift one list onto the other, and design again."
        )


def _not_moved(geometry: Geometry, rows: np.ndarray) -> Iterator[str]:
    speeds = np.hypot(*geometry.catalog.proper_motion.value[:, rows])
    if not geometry.rules.obstime and speeds.any():
        yield Urgent(
            f"Proper motion was not applied to {np.count_nonzero(speeds)} of the mask's sources "
            f"({_names(geometry, [rows[speeds.argmax()]])} moves {speeds.max():.3g} mas a year). "
            "Give the date as " + option("obstime") + "."
        )


def _unguided(geometry: Geometry) -> Iterator[str]:
    candidates, instrument = geometry.places[geometry.catalog.guide], geometry.instrument
    if not len(candidates) and geometry.rules.guide_star:
        yield "The catalogue marks no guide stars, so the mask's need of one is not checked."
    elif len(candidates) and instrument.guider is None:
        yield f"The guider of {instrument.name} is not known, so no guide star was looked for."
    elif len(candidates) and geometry.guider_clearances(candidates).max() < -1e-5:
        yield (
            f"None of the {len(candidates):,} guide stars stays on the guider through the nod. "
            "To insist on one, give " + option("guide_star", True) + "."
        )


def _too_narrow(geometry: Geometry, targets: Sequence[PlacedSource]) -> Iterator[str]:
    least = geometry.size("narrowest_slit", 0)
    narrow = [one for one in targets if any(slit["width"] < least - 1e-5 for slit in one.slits)]
    if narrow:
        wider = option("slit_width", least * u.arcsec)
        cure = "Give at least " + wider + ", and no less in any column of widths."
        yield (
            f"Slits are narrower than the {least:g} arcsec that {geometry.instrument.name} allows: "
            + names_of(geometry, narrow)
            + ". "
            + cure
        )
