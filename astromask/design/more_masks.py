"""More masks for a run, with its settings and for the visits that it leaves."""

import re
from typing import Any

import astropy.units as u
from astropy.coordinates import SkyCoord

from ..catalog import Catalog
from ..errors import InputError, option
from ..instrument import Spectrograph
from ..mask import Mask, MaskSet
from ..mask.provenance import provenance_of
from .observed import visits_before, visits_spent
from .options import rules_of
from .revision.searches import allowed_angles
from .set_building import SetRequest
from .set_running import run_set
from .several_masks import check_set_arguments, mask_names

# An option of the earlier design that says nothing once another is given anew.
_BELONGS_TO = {"parallactic_tolerance": "position_angle", "search_radius": "center"}


def design_more_masks(
    run: MaskSet,
    catalog: Catalog,
    instrument: Spectrograph,
    n_masks: int,
    *,
    joint: bool = True,
    **options: Any,
) -> MaskSet:
    """Design masks that can join a run, as `design_masks` does. Its own masks stay as they are."""
    checked, n_masks = check_set_arguments(catalog, instrument, n_masks, joint, options)
    request = SetRequest(
        catalog,
        instrument,
        checked,
        visits_made=visits_spent(catalog, run),
        visits_observed=visits_before(catalog, run),
        names=mask_names(checked.name, n_masks, [run]),
        record={"n_masks": n_masks, "joint": joint},
        beside=tuple(mask.name for mask in run),
    )
    return run_set(request)


def first_design(run: MaskSet) -> Mask:
    """Return the mask whose settings are the run's: the first, as it was before any revision."""
    return next((mask for mask in run.originals if mask.name == run[0].name), run[0])


def name_of_run(run: MaskSet) -> str:
    """Return the name that a run's design was given, without the number of its first mask."""
    return re.sub(r"(?<=.)_\d+$", "", run[0].name)


def options_like(mask: Mask, changes: dict[str, Any]) -> dict[str, Any]:
    """Return the options that give a design the rules and pointings of a mask, but for changes."""
    provenance = provenance_of(mask)
    pointings = provenance.pointings
    options = rules_of(mask) | allowed_angles(mask) | {"time_limit": provenance.effort.time_limit}
    if mask.catalog is not None and not mask.catalog.alignment.any():
        del options["alignment_stars"]  # which was 0 for want of any, not by choice
    is_for_its_time = pointings.bars_may_move and isinstance(pointings.position_angle, list)
    if is_for_its_time and "obstime" in changes and "position_angle" not in changes:
        raise InputError(
            f"{mask.name!r} records only the angles at which the bars may move at its own time. "
            "For another, give " + option("position_angle") + " too, as a range if you like."
        )
    if changes.get("bars_may_move") is False:
        options.pop("obstime_window", None)
    if pointings.center:
        options["center"] = SkyCoord(*pointings.center, unit="deg")
        options["search_radius"] = (pointings.search_radius or 0) * u.arcsec
    kept = {name: value for name, value in options.items() if _BELONGS_TO.get(name) not in changes}
    return kept | changes
