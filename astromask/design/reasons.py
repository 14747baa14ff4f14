"""Why each target that is not on a mask was left out."""

import numpy as np
from astropy.table import QTable

from ..mask.tables import OUTSIDE, left_out_table
from ..projection import to_mask_frame
from ..solvers.pointing.clearance import circle_clearances, sky_clearances
from ..solvers.pointing.selection import Selector
from .preparation import PreparedDesign, field_x_limits


def left_out(job: PreparedDesign, axes: np.ndarray, chosen: np.ndarray, spare: float) -> QTable:
    """Return `Mask.left_out` for some placements of ``job.problem``."""
    catalog, everyone = job.catalog, job.everyone
    reason = np.full(len(catalog), OUTSIDE, dtype=object)
    lost_to = np.full(len(catalog), "", dtype=object)
    x, y = to_mask_frame(axes, everyone.sources["direction"])
    near = ~everyone.sources["star"] & (np.hypot(x, y) <= everyone.field.reach)
    sources = everyone.sources[near]
    reason[sources["row"]] = _geometric_reasons(job, sources, axes, spare)
    for row, why, winner in _band_reasons(job, sources, axes, chosen, spare):
        if reason[row] == "in an edge zone":
            reason[row], lost_to[row] = why, winner
    wanted = catalog._is_target
    wanted[job.problem.sources["row"][chosen["source"]]] = False
    rows = np.flatnonzero(wanted)
    return left_out_table(catalog, job.coords, rows, reason[rows], lost_to[rows])


def _geometric_reasons(
    job: PreparedDesign, sources: np.ndarray, axes: np.ndarray, spare: float
) -> np.ndarray:
    """Return the first rule that each source breaks; failing that, it is in an edge zone."""
    problem, field = job.everyone, job.everyone.field
    x, y = to_mask_frame(axes, sources["direction"])
    least, greatest = field_x_limits(sources, job.instrument)
    ends = y + np.array([sources["nod_low"], sources["nod_high"]]) * field.cos_tilt
    room_in_field = np.min(
        [
            x - least,
            greatest - x,
            *(field.half_height - abs(ends)),
            *circle_clearances(problem, sources, x, y),
        ],
        axis=0,
    )
    sky_room, owner = sky_clearances(problem, sources, axes)
    broken = {
        OUTSIDE: room_in_field < spare,
        "x limits": np.minimum(x - sources["x_min"], sources["x_max"] - x) < spare,
        "crowded": job.isolation_clearance[sources["row"]] < problem.exact_margin,
        "sky position blocked": np.isin(np.arange(len(sources)), owner[sky_room < spare]),
    }
    return np.select(list(broken.values()), list(broken), "in an edge zone")


def _band_reasons(
    job: PreparedDesign, sources: np.ndarray, axes: np.ndarray, chosen: np.ndarray, spare: float
) -> list[tuple[int, str, str]]:
    """Return (row, reason, winner) for each source that some bands of the mask would hold."""
    if not len(sources):
        return []
    problem, dead = job.problem, job.problem.dead
    holder = {
        band: problem.sources[placement["source"]]
        for placement in chosen
        if problem.stars_take_bands or not problem.sources["star"][placement["source"]]
        for band in problem.bands_of(placement)
    }
    unhindered = problem.replace(sources=sources, dead=np.zeros_like(dead))
    found = []
    for need in Selector(unhindered).needs(axes, spare):
        row, bands = int(sources["row"][need["source"]]), problem.bands_of(need)
        rivals = [holder[band] for band in bands if band in holder]
        if dead[bands].any():
            found.append((row, "dead band", ""))
        elif rivals:
            winner = max(rivals, key=lambda rival: rival["priority"])
            found.append((row, "lost its band", job.catalog.name[winner["row"]]))
    return found
