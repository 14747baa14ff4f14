"""The sources that a revision carries over as they are, since the rules would not place them so.

A mask may break a rule: another program made it, or the catalogue has changed. A solver would
move or lose the sources at fault, so it is not shown them, and chooses the rest around them.
"""

import dataclasses

import numpy as np

from ...instrument import layout_of
from ...mask.tables import Holdings
from ...projection import to_mask_frame
from ...quantities import arcsec
from ..building.by_hand import NOBODY, Held, Opening
from ..preparing.bands import band_rules
from ..preparing.preparation import PreparedDesign
from .edit import flags
from .request import Revision


def rule_breakers(prepared: PreparedDesign, revision: Revision) -> Held:
    """Return the sources that are to stay but break a rule, with the bands that they use."""
    if not revision.is_in_place:
        return NOBODY
    placed, dead = Held.of(prepared.problem, prepared.placements_here()), prepared.problem.dead

    def is_at_fault(row: int, opening: Opening, needed: Holdings) -> bool:
        obeys = row in needed and set(needed[row]) <= set(opening.bands)
        return row not in revision.dropped and (not obeys or any(dead[opening.bands]))

    targets = {
        row: slit.bands if dead[slit.bands].any() else _bands_in_use(prepared, row, slit.bands)
        for row, slit in revision.slits.items()
        if is_at_fault(row, slit, placed.targets) and row not in revision.given_a_length
    }
    stars = {
        row: box.bands for row, box in revision.boxes.items() if is_at_fault(row, box, placed.stars)
    }
    return Held(targets, stars)


def _bands_in_use(prepared: PreparedDesign, row: int, bands: list[int]) -> list[int]:
    """Return the bands of a slit that its target needs. The others only lengthen it."""
    catalog, layout, problem = prepared.catalog, layout_of(prepared.instrument), prepared.problem
    _, (y,) = to_mask_frame(prepared.options.only_axes, prepared.sky.directions[[row]])
    half_length = np.nan_to_num(arcsec(catalog.length[row])) / 2
    nod_offsets = band_rules(prepared.instrument, prepared.options.reversible).nod_offsets
    low, high = (along * catalog.nod[row] for along in nod_offsets)
    low, high = y + np.array([low - half_length, high + half_length]) * problem.field.cos_tilt
    lower, upper = np.add(problem.zones, problem.margin + problem.field.pitch / 2)
    centers = layout.band_centers
    return [band for band in bands if low - lower < centers[band] < high + upper] or bands


def not_displaced(breakers: Held, prepared: PreparedDesign, revision: Revision) -> Held:
    """Return those of the `rule_breakers` that the edit leaves room for."""
    if not any(breakers):
        return breakers
    placed = Held.of(prepared.problem, prepared.placements_here())
    new_targets = revision.added.difference(revision.slits) | revision.given_a_length
    newcomers = placed.only(new_targets, revision.added_stars.difference(revision.boxes))
    for_targets, for_stars = newcomers.closed_bands(prepared.problem.stars_take_room)
    targets = [row for row, own in breakers.targets.items() if for_targets.isdisjoint(own)]
    stars = [row for row, own in breakers.stars.items() if for_stars.isdisjoint(own)]
    # If there are to be fewer stars, these are the first to go.
    sound = revision.boxes.keys() - revision.dropped - breakers.stars.keys()
    room = max(revision.n_stars - len(sound | revision.added_stars), 0)
    unnamed = [row for row in stars if row not in revision.added_stars]
    return breakers.only(targets, set(stars).difference(unnamed[room:]))


def the_rest(
    carried: Held, prepared: PreparedDesign, revision: Revision
) -> tuple[PreparedDesign, Revision]:
    """Return the design and the revision of all but the sources that are carried over."""
    problem, catalog = prepared.problem, prepared.catalog
    is_target, is_star = flags(catalog, carried.targets), flags(catalog, carried.stars)
    rows = problem.sources["row"]
    is_carried = np.where(problem.sources["star"], is_star[rows], is_target[rows])
    spread = problem.spread
    if spread is not None and revision.is_in_place:
        span = np.ptp(arcsec(revision.mask.stars["y"]).tolist() or [0])
        if carried.stars or span < spread + problem.exact_margin:
            spread = None  # the check of the revised mask sees to it, unless it is inherited
    problem = problem.replace(
        sources=problem.sources[~is_carried],
        n_stars=max(revision.n_stars - len(carried.stars), 0),
        spread=spread,
    )
    if (catalog.required & is_target).any():
        catalog = catalog.replace(required=catalog.required & ~is_target)
    return dataclasses.replace(prepared, problem=problem, catalog=catalog), dataclasses.replace(
        revision,
        slits={row: slit for row, slit in revision.slits.items() if not is_target[row]},
        boxes={row: box for row, box in revision.boxes.items() if not is_star[row]},
        added=revision.added.difference(carried.targets),
        added_stars=revision.added_stars.difference(carried.stars),
        resized=revision.resized.difference(carried.targets),
    )
