"""Going on from a set that was designed before."""

from typing import Any

import numpy as np

from ..errors import InputError
from ..io.folder import SetFolder
from ..mask import MaskSet, axes_of
from ..mask.mask_set import CHANGED, OBSERVED_TARGETS
from ..mask.provenance import Effort, PlaceInSet, provenance_of, record_from
from ..solvers.sets.planner import PlannedMask, Planner
from .fingerprint import is_same_input
from .options import DesignOptions
from .set_building import SetRequest


def set_to_resume(resume: Any, set_folder: SetFolder | None, request: SetRequest) -> MaskSet | None:
    """Return the set to go on from, if there is one, once it is known to be of the same input."""
    if resume is False:
        return None
    if resume is True and set_folder is not None:
        if not set_folder.holds_a_set:
            return None
        start, label = MaskSet.read(set_folder.path), f"The set in {set_folder.path}"
    elif isinstance(resume, MaskSet):
        start, label = resume, "The set to resume"
    else:
        raise InputError("resume must be a MaskSet, or True together with a folder.")
    if start.options.get(CHANGED) or start.originals:
        raise InputError(
            f"{label} has been changed since its design, and resuming would undo that. "
            "Add masks with astromask design --into, or pass its masks as observed."
        )
    inputs = request.catalog, request.instrument, request.options, request.visits_made
    if not is_same_input(start, *inputs):
        raise InputError(
            f"{label} was designed from another catalogue or instrument, or with other options or "
            "observed masks. Restore them, start afresh, or pass its masks as observed."
        )
    if len(start) > len(request.names):
        raise InputError(f"{label} has {len(start)} masks already. Ask for at least as many.")
    return start


def is_done(start: MaskSet, request: SetRequest) -> bool:
    """Say whether a set of the same input is the finished answer to this very call."""
    record = request.record
    keys = record.keys() - {"fingerprint", OBSERVED_TARGETS}  # which are about the input
    same = [provenance_of(start[0]).effort == record_from(Effort, request.options.as_dict())]
    same += [start.options.get(key) == record[key] for key in keys]
    return start.finished and all(same)


def take_over(planner: Planner, start: MaskSet, options: DesignOptions) -> None:
    """Give the planner the masks of an earlier run, and what that run proved."""
    selector, rows, planned = planner.problem.selector(), planner.problem.sources["row"], {}
    given = {m.name: (provenance_of(m).place_in_set or PlaceInSet()).bound_given for m in start}
    for mask in sorted(start, key=lambda mask: len(given[mask.name])):
        axes = options.from_icrs(axes_of(mask))
        placements = selector.placements_at(axes, planner.margin)
        its_rows, star = (
            rows[placements["source"]],
            planner.problem.sources["star"][placements["source"]],
        )
        held = np.where(star, *(np.isin(its_rows, of["row"]) for of in (mask.stars, mask.targets)))
        if held.sum() != len(mask.targets) + len(mask.stars):
            raise InputError(f"Cannot resume: {mask.name!r} breaks a rule. Try check_mask on it.")
        planned[mask.name] = PlannedMask(axes, placements[held])
    for mask in start:
        others = [planned[name] for name in given[mask.name]]
        subproblem = planner.subproblem(others, planned[mask.name])
        # With tiers, a bound on the score says nothing of any one tier unless it is reached.
        if not subproblem.by_tier:
            planner.proofs.of_masks.append((subproblem, (mask.bound,)))
        elif mask.optimal:
            planner.proofs.of_masks.append((subproblem, planner.totals([planned[mask.name]])))
    planner.masks = list(planned.values())
    if start.options["n_masks"] >= planner.n_masks:
        if planner.problem.n_tiers == 1:
            planner.proofs.of_the_set.append((start.bound,))
        elif start.optimal:
            planner.proofs.of_the_set.append(planner.totals(planner.masks))
