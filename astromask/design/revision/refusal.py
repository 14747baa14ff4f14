"""The refusal of an addition, with the move of the mask that would make room for it."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import astropy.units as u
import numpy as np

from ...errors import AstromaskWarning, InputError, Message, NoMaskError, counted, option, quiet
from ...mask import Mask
from ...mask.changes import motion, tier_scores
from ..one_mask import design_mask
from .attempt import Attempt
from .request import Revision

# How far to look for a move: arcsec and degrees. A longer one must lose less to be offered.
_MOVES = ((3, 0.5), (15, 3), (60, 15))


def refusal(why: Message, attempt: Attempt, pointing: dict[str, Any], progress: Any) -> NoMaskError:
    """Return the error for additions that do not fit, with a move that was tried and does."""
    ending = " No move makes room for what is added."
    for found in _least_loss(attempt, pointing, progress):
        move = {"center": found.center, "position_angle": found.position_angle}
        with suppress(InputError), quiet(AstromaskWarning):  # a set length may not fit there
            if isinstance(moved := attempt.at(move), Mask):
                error = NoMaskError(why + _offer(attempt.mask, moved, attempt.revision))
                error.move = move
                return error
        # The search for a move knows nothing of these.
        ending = " No move was found that also keeps the slits' set lengths and the added stars."
    return NoMaskError(why + ending)


def _least_loss(attempt: Attempt, pointing: dict[str, Any], progress: Any) -> Iterator[Mask]:
    """Yield masks that hold the additions and as much of the rest as any can, the nearest first."""
    mask, catalog, revision = attempt.mask, attempt.demanding, attempt.revision
    rules = attempt.rules | {"progress": progress}
    rows = np.arange(len(catalog))
    is_free = ~np.isin(rows, revision.barred)
    is_kept = (np.isin(rows, list(revision.bands)) & is_free) | catalog.required
    is_star = catalog.alignment & ~np.isin(rows, list(revision.dropped))
    catalog = catalog.replace(priority=np.where(is_kept, catalog.priority, 0), alignment=is_star)

    def best(allowed: dict[str, Any]) -> Mask | None:
        with suppress(NoMaskError), quiet(AstromaskWarning):
            return design_mask(catalog, mask.instrument, method="search", **rules, **allowed)
        return None

    angles = allowed_angles(mask)
    if (anywhere := best(angles)) is None:
        return
    nearer = filter(None, map(best, _neighborhoods(pointing, angles)))
    yield from (one for one in nearer if tier_scores(one) == tier_scores(anywhere))
    yield anywhere


def allowed_angles(mask: Mask) -> dict[str, Any]:
    """Return the options that limited the angle of the mask, which a move respects."""
    allowed: dict[str, Any] = {"bars_may_move": bool(mask.options.get("bars_may_move"))}
    if (angles := mask.options.get("position_angle")) is not None:
        allowed["position_angle"] = angles if isinstance(angles, str) else angles * u.deg
    if (tolerance := mask.options.get("parallactic_tolerance")) is not None:
        allowed["parallactic_tolerance"] = tolerance * u.deg
    return {name: value for name, value in allowed.items() if value is not False}


def _neighborhoods(pointing: dict[str, Any], angles: dict[str, Any]) -> Iterator[dict[str, Any]]:
    for radius, turn in _MOVES:
        around = {"position_angle": [pointing["position_angle"] + [-turn, turn] * u.deg]}
        yield {"center": pointing["center"], "search_radius": radius * u.arcsec} | (
            angles or around
        )


def _offer(mask: Mask, best: Mask, revision: Revision) -> Message:
    shift, turn = motion(mask, best)
    n_lost = len(revision.bands.keys() - revision.dropped - set(best.targets["row"].tolist()))
    return Message(
        f" The move that fits it and loses least is {shift:.1f} with a turn of {turn:.2f}, which "
        f"loses {counted(n_lost, 'target')}: give ",
        option("center", best.center),
        " and ",
        option("position_angle", best.position_angle),
        ".",
    )
