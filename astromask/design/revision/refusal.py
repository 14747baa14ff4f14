"""The refusal of an addition, with the move of the mask that would make room for it."""

import dataclasses
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from ...errors import AstromaskWarning, InputError, Message, NoMaskError, counted, option, quiet
from ...mask import Mask
from ...mask.changes import motion, tier_scores
from .attempt import attempt
from .edit import pointing_of
from .request import Revision
from .searches import Demands, Search, allowed_angles


def refusal(why: Message, revision: Revision, progress: Any) -> NoMaskError:
    """Return the error for additions that do not fit, with a move that was tried and does."""
    ending = " No move makes room for what is added."
    for found in _least_loss(revision, progress):
        there = dataclasses.replace(revision, edit=revision.edit.but(pointing=pointing_of(found)))
        with suppress(InputError), quiet(AstromaskWarning):  # a set length may not fit there
            if isinstance(moved := attempt(there, found.name), Mask):
                error = NoMaskError(why + _offer(moved, revision))
                error.move = {"center": found.center, "position_angle": found.position_angle}
                return error
        # The search for a move knows nothing of these.
        ending = " No move was found that also keeps the slits' set sizes and the added stars."
    return NoMaskError(why + ending)


def _least_loss(revision: Revision, progress: Any) -> Iterator[Mask]:
    """Yield masks that hold the additions and as much of the rest as any can, the nearest first."""
    mask, catalog, demands = revision.mask, revision.catalog, Demands.of(revision)
    newcomers = frozenset(range(len(catalog))).difference(revision.slits, demands.required)
    demands = demands._replace(passed_over=demands.passed_over | newcomers)
    search, angles = Search(mask, catalog, demands, progress=progress), allowed_angles(mask)
    try:
        anywhere = search.best(**angles)
    except NoMaskError:
        return
    nearer = search.outwards(revision.pointing, **angles)
    yield from (one for one in nearer if tier_scores(one) == tier_scores(anywhere))
    yield anywhere


def _offer(best: Mask, revision: Revision) -> Message:
    shift, turn = motion(revision.mask, best)
    n_lost = len(revision.slits.keys() - revision.dropped - set(best.targets["row"].tolist()))
    return Message(
        f" The move that fits it and loses least is {shift:.1f} with a turn of {turn:.2f}, which "
        f"loses {counted(n_lost, 'target')}: give ",
        option("center", best.center),
        " and ",
        option("position_angle", best.position_angle),
        ".",
    )
