"""The sources that a revision carries over as they are, since the rules would not place them so.

A mask may break a rule: another program made it, or the catalogue has changed. A solver would
move or lose the sources at fault, so it is not shown them, and chooses the rest around them.
"""

import dataclasses

import numpy as np

from ..building.by_hand import Held
from ..preparing.preparation import PreparedDesign
from .edit import flags
from .request import Revision


def not_displaced(breakers: Held, prepared: PreparedDesign, revision: Revision) -> Held:
    """Return those of the sources that break a rule for which the edit leaves room."""
    if not any(breakers):
        return breakers
    placements = prepared.placements_here()
    placed = prepared.problem.sources[placements["source"]]
    new_targets = revision.added.difference(revision.slits) | revision.given_a_length
    new_stars = revision.added_stars.difference(revision.boxes)
    is_new = Held.of_rows(new_targets, new_stars).includes(placed["row"], placed["star"])
    targets, stars = revision.room.out_of_the_way(breakers, placements[is_new], prepared, revision)
    # If there are to be fewer stars, these are the first to go.
    sound = revision.boxes.keys() - revision.dropped - breakers.stars.keys()
    room = max(revision.n_stars - len(sound | revision.added_stars), 0)
    unnamed = [row for row in stars if row not in revision.added_stars]
    return breakers.only(targets, set(stars).difference(unnamed[room:]))


def the_rest(
    carried: Held, prepared: PreparedDesign, revision: Revision
) -> tuple[PreparedDesign, np.ndarray, Revision]:
    """Return the design, the placements and the revision of all but the carried sources."""
    problem, catalog = prepared.problem, prepared.catalog
    is_target, is_star = flags(catalog, carried.targets), flags(catalog, carried.stars)
    problem = problem.replace(
        sources=problem.sources[~carried.includes(problem.sources["row"], problem.sources["star"])],
        n_stars=max(revision.n_stars - len(carried.stars), 0),
    )
    if (catalog.required & is_target).any():
        catalog = catalog.replace(required=catalog.required & ~is_target)
    prepared = dataclasses.replace(prepared, problem=problem, catalog=catalog)
    rest = dataclasses.replace(
        revision,
        slits={row: slit for row, slit in revision.slits.items() if not is_target[row]},
        boxes={row: box for row, box in revision.boxes.items() if not is_star[row]},
        added=revision.added.difference(carried.targets),
        added_stars=revision.added_stars.difference(carried.stars),
        resized=revision.resized.difference(carried.targets),
    )
    return *revision.room.beside(carried, prepared, revision), rest
