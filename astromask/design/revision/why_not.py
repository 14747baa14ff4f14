"""Why a revision cannot be made at a pointing."""

import dataclasses
from typing import Any

import numpy as np

from ...catalog import Catalog
from ...errors import Message, option
from ...solvers.pointing.selection import Selector
from ..preparing.preparation import PreparedDesign
from ..running import why_not_here
from .request import Revision


def why_not(catalog: Catalog, revision: Revision, prepared: PreparedDesign | None) -> Message:
    """Say why a revision has no mask. Without a design, a wanted target is out of reach."""

    def names(rows: Any) -> str:
        return ", ".join(repr(str(catalog.name[row])) for row in sorted(rows))

    if prepared is None:
        return Message(f"Of {names(revision.wanted)}, not all are in the field.")
    problem, axes = prepared.problem, prepared.options.only_axes
    selector = Selector(problem)
    if selector.select(axes, problem.exact_margin) is None:
        must = "Added, resized or required" if revision.resized else "Added or required"
        return Message(why_not_here(prepared, selector, axes, must).args[0])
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
        why = why_not_here(dataclasses.replace(prepared, problem=problem), selector, axes).args[0]
        dropped = [row for row in revision.dropped if catalog.alignment[row]]
        return Message(why, f" Of the stars, you have dropped {names(dropped)}.")
    return Message("No target would be left on the mask. Add one, or drop fewer.")
