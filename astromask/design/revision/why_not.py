"""Why a revision cannot be made at a pointing."""

import dataclasses
from typing import Any

import numpy as np

from ...errors import Message, option
from ..building.by_hand import Held
from ..preparing.preparation import PreparedDesign, require_hope
from ..running import why_not_here
from .request import Revision


def why_not(prepared: PreparedDesign, revision: Revision, carried: Held) -> Message:
    """Say why a revision has no mask. Raise that instead, if no other pointing would help."""
    catalog = revision.catalog

    def names(rows: Any) -> str:
        return ", ".join(repr(str(catalog.name[row])) for row in sorted(rows))

    near = prepared.unfiltered.sources
    if not revision.wanted <= set(near["row"][~near["star"]].tolist()):
        return Message(f"Of {names(revision.wanted)}, not all are in the field.")
    require_hope(prepared)
    problem, axes = prepared.problem, prepared.options.only_axes
    is_dropped = problem.sources["star"] & np.isin(problem.sources["row"], list(revision.dropped))

    def obstacle(sources: np.ndarray, must: str = "Required") -> Message | None:
        """Say why some sources, by themselves, make no mask here."""
        if not len(sources):
            return None
        selector = problem.replace(sources=sources).selector()
        if selector.select(axes, problem.exact_margin) is not None:
            return None
        design = dataclasses.replace(prepared, problem=selector.problem)
        return Message(why_not_here(design, selector, axes, must).args[0])

    must = "Added, resized or required" if revision.resized else "Added or required"
    if why := obstacle(problem.sources, must):
        return why
    if revision.added_stars:
        return Message(
            f"The added stars, {names(revision.added_stars)}, cannot be used at this pointing: a "
            "star must lie in the field, clear of the borders of a band that is free for it, and "
            "of its neighbours. Choose another star, or move the mask."
        )
    if revision.dropped & revision.boxes.keys():
        cure = "To do with fewer stars, give " + option("refill", False) + "."
        return Message("No other star can take the place of the dropped one. ", cure)
    if why := obstacle(problem.sources[~is_dropped]):
        dropped = [row for row in revision.dropped if catalog.alignment[row]]
        return Message(why, f" Of the stars, you have dropped {names(dropped)}.")
    if carried.targets:
        return Message(
            f"There is no room beside {names(carried.targets)}, which already break a rule and "
            "stay as they are. Drop some of them, or give ",
            option("reselect", True),
            ".",
        )
    return Message("No target would be left on the mask. Add one, or drop fewer.")
