"""Why each target that is not on a mask was left out."""

import numpy as np
from astropy.table import QTable

from ...catalog import facts_of
from ...mask.tables import OUTSIDE, left_out_table
from ...projection import to_mask_frame
from ...solvers.clearance import circle_clearances, sky_clearances
from ..preparing.preparation import PreparedDesign, field_x_limits
from .bands import BandSlits


def left_out(slits: BandSlits, margin: float) -> QTable:
    """Return `Mask.left_out` for the mask that has some slits."""
    prepared, axes = slits.prepared, slits.axes
    catalog, unfiltered = prepared.catalog, prepared.unfiltered
    reason = np.full(len(catalog), OUTSIDE, dtype=object)
    lost_to, neighbor = np.full((2, len(catalog)), "", dtype=object)
    x, y = to_mask_frame(axes, unfiltered.sources["direction"])
    near = ~unfiltered.sources["star"] & (np.hypot(x, y) <= unfiltered.field.reach)
    sources = unfiltered.sources[near]
    reason[sources["row"]], neighbor[sources["row"]] = _geometric_reasons(
        prepared, sources, axes, margin
    )
    blameless = sources[reason[sources["row"]] == ""]
    reason[blameless["row"]], lost_to[blameless["row"]] = slits.why_no_slit(blameless, margin)
    reason[prepared.unrecorded], neighbor[prepared.unrecorded] = "wavelengths not recorded", ""
    rows = np.setdiff1d(np.flatnonzero(facts_of(catalog).is_target), slits.targets)
    table = left_out_table(catalog, prepared.coords, rows, reason[rows], lost_to[rows])
    table["neighbor"] = neighbor[rows].astype(str)
    return table


def _geometric_reasons(
    prepared: PreparedDesign, sources: np.ndarray, axes: np.ndarray, margin: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the first rule that each source breaks, if any, and any neighbour at fault."""
    problem, field = prepared.unfiltered, prepared.unfiltered.field
    x, y = to_mask_frame(axes, sources["direction"])
    least, greatest = field_x_limits(sources, prepared.instrument)
    ends = y + np.array([sources["nod_low"], sources["nod_high"]]) * field.cos_tilt
    to_sides = x - least, greatest - x, *(field.half_height - abs(ends))
    field_clearance = np.min([*to_sides, *circle_clearances(problem, sources, x, y)], axis=0)
    sky_clearance, owner = sky_clearances(problem, sources, axes)
    broken = {
        OUTSIDE: field_clearance < margin,
        "x limits": np.minimum(x - sources["x_min"], sources["x_max"] - x) < margin,
        "crowded": prepared.isolation_clearance[sources["row"]] < problem.exact_margin,
        "sky position blocked": np.isin(np.arange(len(sources)), owner[sky_clearance < margin]),
    }
    reason = np.select(list(broken.values()), list(broken), "")
    culprit = np.where(reason == "crowded", prepared.nearest_neighbor[sources["row"]], -1)
    blocking = np.flatnonzero((sky_clearance < margin) & (reason[owner] == "sky position blocked"))
    place_among_its_own = blocking - np.searchsorted(owner, owner[blocking])
    first_blocker = sources["blockers_start"][owner[blocking]]
    culprit[owner[blocking]] = prepared.blockers[first_blocker + place_among_its_own]
    return reason, np.where(culprit >= 0, prepared.sky.name[culprit], "")
