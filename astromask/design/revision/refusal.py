"""Why a revision cannot be made, and the move that would let it."""

import dataclasses
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import astropy.units as u
import numpy as np

from ...catalog import Catalog
from ...errors import AstromaskWarning, Message, NoMaskError, counted, option, quiet
from ...mask import Mask
from ...mask.changes import motion, tier_scores
from ...solvers.pointing.selection import Selector
from ..one_mask import design_mask
from ..preparation import PreparedDesign
from ..running import why_not_here
from .request import Revision

# How far to look for a move: arcsec and degrees. A longer one must lose less to be offered.
_MOVES = ((3, 0.5), (15, 3), (60, 15))


def refusal(
    mask: Mask,
    catalog: Catalog,
    revision: Revision,
    rules: dict[str, Any],
    pointing: dict[str, Any],
    design: PreparedDesign | None,
    offer_move: bool,
    progress: Any,
) -> NoMaskError:
    """Return the error for a revision that has no mask. ``catalog`` requires its additions."""
    why, move = _reason(catalog, revision, design), None
    if offer_move and revision.added:
        rules = rules | {"progress": progress}
        if (best := _least_loss(mask, catalog, revision, rules, pointing)) is None:
            why += " No move makes room for what is added."
        else:
            move = {"center": best.center, "position_angle": best.position_angle}
            why += _offer(mask, best, revision)
    error = NoMaskError(why)
    error.move = move
    return error


def _reason(catalog: Catalog, revision: Revision, design: PreparedDesign | None) -> Message:
    def names(rows: Any) -> str:
        return ", ".join(repr(str(catalog.name[row])) for row in sorted(rows))

    if design is None:
        return Message(f"Of the added {names(revision.added)}, not all are in the field.")
    problem, axes = design.problem, design.options.only_axes
    selector = Selector(problem)
    if selector.select(axes, problem.exact_margin) is None:
        return Message(why_not_here(design, selector, axes, "Added or required").args[0])
    if revision.added_stars:
        return Message(
            f"The added stars, {names(revision.added_stars)}, cannot be used at this pointing: a "
            "star must lie in the field, clear of the borders of a band that is free for it, and "
            "of its neighbours. Choose another star, or move the mask."
        )
    if revision.dropped & set(revision.stars):
        cure = "To do with fewer stars, give " + option("refill", False) + "."
        return Message("No other star can take the place of the dropped one. ", cure)
    is_dropped = problem.sources["star"] & np.isin(problem.sources["row"], list(revision.dropped))
    problem = problem.replace(sources=problem.sources[~is_dropped])
    if (selector := Selector(problem)).select(axes, problem.exact_margin) is None:
        why = why_not_here(dataclasses.replace(design, problem=problem), selector, axes).args[0]
        dropped = [row for row in revision.dropped if catalog.alignment[row]]
        return Message(why, f" Of the stars, you have dropped {names(dropped)}.")
    return Message("No target would be left on the mask. Add one, or drop fewer.")


def _least_loss(
    mask: Mask,
    catalog: Catalog,
    revision: Revision,
    rules: dict[str, Any],
    pointing: dict[str, Any],
) -> Mask | None:
    """Return the nearest mask that holds the additions, and as much of the rest as any can."""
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
        return None
    nearer = filter(None, map(best, _neighborhoods(pointing, angles)))
    return next((one for one in nearer if tier_scores(one) == tier_scores(anywhere)), anywhere)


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
