"""Why each target that is not on a mask was left out."""

import numpy as np
from astropy.table import QTable

from ...catalog import facts_of
from ...mask.tables import OUTSIDE, left_out_table
from ...projection import to_mask_frame
from ...solvers.clearance import blocker_clearances
from .slits import X_LIMITS, Slits


def left_out(slits: Slits, margin: float) -> QTable:
    """Return `Mask.left_out` for the mask that has some slits."""
    prepared, axes = slits.prepared, slits.axes
    catalog, unfiltered = prepared.catalog, prepared.unfiltered
    reason = np.full(len(catalog), OUTSIDE, dtype=object)
    lost_to, neighbor = np.full((2, len(catalog)), "", dtype=object)
    x, y = to_mask_frame(axes, unfiltered.sources["direction"])
    near = ~unfiltered.sources["star"] & (np.hypot(x, y) <= unfiltered.field.reach)
    sources = unfiltered.sources[near]
    reason[sources["row"]], neighbor[sources["row"]] = _geometric_reasons(slits, sources, margin)
    blameless = sources[reason[sources["row"]] == ""]
    reason[blameless["row"]], lost_to[blameless["row"]] = slits.why_no_slit(blameless, margin)
    reason[prepared.unrecorded], neighbor[prepared.unrecorded] = "wavelengths not recorded", ""
    rows = np.setdiff1d(np.flatnonzero(facts_of(catalog).is_target), slits.targets)
    table = left_out_table(catalog, prepared.coords, rows, reason[rows], lost_to[rows])
    table["neighbor"] = neighbor[rows].astype(str)
    return table


def _geometric_reasons(
    slits: Slits, sources: np.ndarray, margin: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the first rule that each source breaks, if any, and any neighbour at fault."""
    prepared, problem, axes = slits.prepared, slits.prepared.unfiltered, slits.axes
    clearance, owner, blockers = blocker_clearances(problem, sources, axes)
    owner, blockers = owner[clearance < margin], blockers[clearance < margin]
    on_slit, on_sky = np.full((2, len(sources)), -1)  # the entry of a neighbour that is there
    for entries, own in (on_slit, blockers["of_slit"]), (on_sky, ~blockers["of_slit"]):
        entries[owner[own]] = blockers["entry"][own]
    is_crowded = prepared.isolation_clearance[sources["row"]] < problem.exact_margin
    culprits = {
        "crowded": np.where(is_crowded, prepared.nearest_neighbor[sources["row"]], -1),
        "neighbour on the slit": on_slit,
        "sky position blocked": on_sky,
    }
    x, _ = to_mask_frame(axes, sources["direction"])
    broken = slits.misfits(sources, margin)
    is_beyond = np.minimum(x - sources["x_min"], sources["x_max"] - x) < margin
    broken[X_LIMITS] = broken.get(X_LIMITS, False) | is_beyond
    broken |= {reason: entries >= 0 for reason, entries in culprits.items()}
    reason = np.select(list(broken.values()), list(broken), "")
    culprit = np.select([reason == own for own in culprits], list(culprits.values()), -1)
    return reason, np.where(culprit >= 0, prepared.sky.name[culprit], "")
