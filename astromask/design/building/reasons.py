"""Why each target that is not on a mask was left out."""

import numpy as np
from astropy.table import QTable

from ...catalog import facts_of
from ...mask.tables import OUTSIDE, left_out_table
from ...projection import to_mask_frame
from ...solvers.clearance import circle_clearances, sky_clearances
from ..preparing.preparation import PreparedDesign, field_x_limits
from .by_hand import NOBODY, Held


def left_out(
    prepared: PreparedDesign,
    axes: np.ndarray,
    chosen: np.ndarray,
    margin: float,
    carried: Held = NOBODY,
) -> QTable:
    """Return `Mask.left_out` for some placements of ``prepared.problem``, and any others."""
    held = Held.of(prepared.problem, chosen).joined(carried)
    catalog, unfiltered = prepared.catalog, prepared.unfiltered
    reason = np.full(len(catalog), OUTSIDE, dtype=object)
    lost_to, neighbor = np.full((2, len(catalog)), "", dtype=object)
    x, y = to_mask_frame(axes, unfiltered.sources["direction"])
    near = ~unfiltered.sources["star"] & (np.hypot(x, y) <= unfiltered.field.reach)
    sources = unfiltered.sources[near]
    reason[sources["row"]], neighbor[sources["row"]] = _geometric_reasons(
        prepared, sources, axes, margin
    )
    for row, why, winner in _band_reasons(prepared, sources, axes, held, margin):
        if reason[row] == "in an edge zone":
            reason[row], lost_to[row] = why, winner
    reason[prepared.unrecorded], neighbor[prepared.unrecorded] = "wavelengths not recorded", ""
    wanted = facts_of(catalog).is_target.copy()
    wanted[list(held.targets)] = False
    rows = np.flatnonzero(wanted)
    table = left_out_table(catalog, prepared.coords, rows, reason[rows], lost_to[rows])
    table["neighbor"] = neighbor[rows].astype(str)
    return table


def _geometric_reasons(
    prepared: PreparedDesign, sources: np.ndarray, axes: np.ndarray, margin: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the first rule that each source breaks, and the name of a neighbour at fault.

    One that breaks none is in an edge zone.
    """
    problem, field = prepared.unfiltered, prepared.unfiltered.field
    x, y = to_mask_frame(axes, sources["direction"])
    least, greatest = field_x_limits(sources, prepared.instrument)
    ends = y + np.array([sources["nod_low"], sources["nod_high"]]) * field.cos_tilt
    field_clearance = np.min(
        [
            x - least,
            greatest - x,
            *(field.half_height - abs(ends)),
            *circle_clearances(problem, sources, x, y),
        ],
        axis=0,
    )
    sky_clearance, owner = sky_clearances(problem, sources, axes)
    broken = {
        OUTSIDE: field_clearance < margin,
        "x limits": np.minimum(x - sources["x_min"], sources["x_max"] - x) < margin,
        "crowded": prepared.isolation_clearance[sources["row"]] < problem.exact_margin,
        "sky position blocked": np.isin(np.arange(len(sources)), owner[sky_clearance < margin]),
    }
    reason = np.select(list(broken.values()), list(broken), "in an edge zone")
    culprit = np.where(reason == "crowded", prepared.nearest_neighbor[sources["row"]], -1)
    blocking = np.flatnonzero((sky_clearance < margin) & (reason[owner] == "sky position blocked"))
    place_among_its_own = blocking - np.searchsorted(owner, owner[blocking])
    first_blocker = sources["blockers_start"][owner[blocking]]
    culprit[owner[blocking]] = prepared.blockers[first_blocker + place_among_its_own]
    return reason, np.where(culprit >= 0, prepared.sky.name[culprit], "")


def _band_reasons(
    prepared: PreparedDesign,
    sources: np.ndarray,
    axes: np.ndarray,
    held: Held,
    margin: float,
) -> list[tuple[int, str, str]]:
    """Return (row, reason, winner) for each source that some bands of the mask would hold."""
    if not len(sources):
        return []
    catalog, problem, dead = prepared.catalog, prepared.problem, prepared.problem.dead
    # Each band's holder, after what ranks it: a target comes before a star.
    stars = held.stars if problem.stars_take_room else {}
    holder = {band: ((-np.inf, 0), row) for row, bands in stars.items() for band in bands}
    for row, bands in held.targets.items():
        holder |= dict.fromkeys(bands, ((-catalog.tier[row], catalog.priority[row]), row))
    unhindered = problem.replace(sources=sources, dead=np.zeros_like(dead), guides=None)
    found = []
    for need in unhindered.selector().placements_at(axes, margin):
        row, bands = int(sources["row"][need["source"]]), problem.bands_of(need)
        rivals = [holder[band] for band in bands if band in holder]
        if dead[bands].any():
            found.append((row, "dead band", ""))
        elif rivals:
            _, winner = max(rivals, key=lambda rival: rival[0])
            found.append((row, "lost its band", catalog.name[winner]))
        else:
            found.append((row, "not taken", ""))
    return found
