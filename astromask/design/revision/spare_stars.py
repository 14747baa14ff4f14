"""Why each of a catalogue's alignment stars cannot serve at a mask's pointing."""

import numpy as np

from ...catalog import Catalog
from ...mask import Mask
from ...mask.tables import OUTSIDE
from ...projection import to_mask_frame
from ...solvers.clearance import circle_clearances
from ..building.assembly import slits_of
from ..building.by_hand import ByHand
from ..building.slits import NOT_TAKEN
from ..options import check_options, rules_of
from ..preparing.preparation import prepare_even_if_hopeless
from .edit import as_arguments, pointing_of

AT_THE_EDGE = "too near the edge of the field"


def star_obstacles(mask: Mask, catalog: Catalog) -> np.ndarray:
    """Return for each row the rule that keeps it from being an alignment star; empty if none does.

    Each star is judged on its own, as if the mask held nothing else.
    """
    reason = np.full(len(catalog), OUTSIDE, object)
    if not catalog.alignment.any():
        return reason
    any_star = {"alignment_stars": 1, "alignment_spread": None, "guide_star": False}
    arguments = rules_of(mask) | any_star | as_arguments(pointing_of(mask))
    options = check_options(catalog, mask.instrument, **arguments)
    prepared = prepare_even_if_hopeless(catalog, mask.instrument, options)
    problem, axes = prepared.unfiltered, options.only_axes
    is_star, margin = problem.sources["star"], problem.exact_margin
    stars = problem.sources[is_star]
    x, y = to_mask_frame(axes, stars["direction"])
    to_sides = x - stars["x_min"], stars["x_max"] - x, stars["y_max"] - abs(y)
    at_the_edge = np.min([*to_sides, *circle_clearances(problem, stars, x, y)], axis=0) < margin
    reason[stars["row"]] = np.where(at_the_edge, AT_THE_EDGE, prepared.obstacles[is_star])
    blameless = stars[reason[stars["row"]] == ""]
    if len(a_target := problem.sources[~is_star][:1]):  # a solver needs one
        empty_mask = slits_of(prepared, axes, prepared.placements_here()[:0], ByHand())
        why, _ = empty_mask.why_no_slit(np.concatenate([blameless, a_target]), margin)
        reason[blameless["row"]] = np.where(why == NOT_TAKEN, "", why)[:-1]
        placed = prepared.problem.sources[prepared.placements_here()["source"]]
        is_placed = np.isin(stars["row"], placed["row"][placed["star"]])
        unexplained = stars[(reason[stars["row"]] == "") & ~is_placed]
        misfits = empty_mask.misfits(unexplained, margin)
        reason[unexplained["row"]] = np.select(list(misfits.values()), list(misfits), "")
    return reason
