"""Running the design of a set: plan its masks, and save them as they come."""

import dataclasses

import numpy as np

from ..check.validity import require_valid
from ..errors import DesignInterrupted, NoMaskError, counted, warn
from ..io.folder import SetFolder
from ..mask import MaskSet, axes_of
from ..solvers.monitor import Monitor
from ..solvers.sets.planner import Planner
from ..solvers.sets.sequence import Unplaced, extend
from .obstacles import rules_in_force, why_no_mask
from .preparing.preparation import PreparedDesign, prepare, prepare_even_if_hopeless, require_hope
from .progress import monitored
from .resuming import take_over
from .set_building import SetBuilder, SetRequest


def run_set(
    request: SetRequest, start: MaskSet | None = None, set_folder: SetFolder | None = None
) -> MaskSet:
    """Design a set. At Ctrl-C, raise `DesignInterrupted` with the masks found so far."""
    options = request.options
    with monitored(options.time_limit, options.progress, options.name) as monitor:
        return _run(request, start, set_folder, monitor)


def _run(
    request: SetRequest, start: MaskSet | None, set_folder: SetFolder | None, monitor: Monitor
) -> MaskSet:
    from ..solvers.sets.joint import improve  # which loads scipy.optimize, as one mask need not

    prepared, planner = _plan(request, monitor)
    builder = SetBuilder(request, prepared, planner)
    if start is not None and start.options.get("provisional"):
        # Its search starts again, with this mask to beat.
        planner.pool.append(request.options.from_icrs(axes_of(start[0])))
    elif start is not None:
        take_over(planner, start, request.options)

    saved = planner.masks

    def checkpoint(done: float) -> None:
        nonlocal saved
        planner.report(done)
        if set_folder is not None and planner.masks is not saved:
            set_folder.save(builder.build(finished=False), brief=True)
            saved = planner.masks

    try:
        joint = request.record["joint"] and planner.n_masks > 1
        for _ in extend(planner):
            checkpoint(len(planner.masks) / planner.n_masks / (3 if joint else 1))
        _require_stars_placed(prepared, planner)
        if not planner.masks:
            raise _no_first_mask(request, prepared, planner)
        for done in improve(planner) if joint else ():
            checkpoint((1 + 2 * done) / 3)
        masks = builder.build(finished=True)
        for mask in masks:
            require_valid(mask, request.catalog)
        if set_folder is not None:
            set_folder.save(masks)
    except Unplaced as unplaced:
        raise _unplaced(prepared, planner, unplaced) from None
    except KeyboardInterrupt:
        so_far = builder.build(finished=False) if planner.masks else _provisional(builder)
        if set_folder is not None and so_far is not None:
            set_folder.save(so_far)
        raise DesignInterrupted(so_far) from None
    for caution in builder.cautions:
        warn(caution)
    return masks


def _provisional(builder: SetBuilder) -> MaskSet | None:
    """Return a set of the best mask, if any, that an interrupted first search had found."""
    planner = builder.planner
    if planner.latest_search is None:
        return None
    subproblem, result = planner.latest_search
    if result.axes is None:
        return None
    # The search may have been for the required targets alone.
    for_all = subproblem._replace(weights=planner.subproblem([]).weights)
    mask = planner.mask_at(result.axes, for_all)
    if mask is None:
        return None
    planner.masks = [mask]
    planner.keep_proof(subproblem, result)
    masks = builder.build(finished=False)
    return dataclasses.replace(masks, options={**masks.options, "provisional": True})


def _plan(request: SetRequest, monitor: Monitor) -> tuple[PreparedDesign, Planner]:
    catalog, instrument, options = request.catalog, request.instrument, request.options
    required = catalog.required & (request.visits_made == 0)
    # With nothing required, since no one mask has to hold every required target.
    free = catalog.replace(required=False)
    require_hope(prepared := prepare_even_if_hopeless(free, instrument, options, required))
    rows, n_masks = prepared.problem.sources["row"], len(request.names)
    star = prepared.problem.sources["star"]
    if required.sum() > required[rows[~star]].sum():
        prepare(catalog.replace(required=required), instrument, options)  # raises, and says why
    return prepared, Planner(
        problem=prepared.problem,
        visits=np.clip(catalog.visits - request.visits_made, 0, n_masks)[rows] * ~star,
        required=required[rows] & ~star,
        n_masks=n_masks,
        method=options.solver,
        only_pointing=options.only_axes if options.one_pointing else None,
        threads=options.threads,
        seed=options.seed,
        monitor=monitor,
    )


def _require_stars_placed(prepared: PreparedDesign, planner: Planner) -> None:
    """Refuse a set that lacks a required star: it scores nothing, so it makes no mask alone."""
    sources = planner.problem.sources[planner.required & (planner.counts(planner.masks) == 0)]
    if len(stars := sources[sources["priority"] == 0]):
        raise NoMaskError(
            f"No mask was found with a target beside the required star {prepared.names(stars)}. "
            "Require a star that is nearer to the targets."
        )


def _no_first_mask(request: SetRequest, prepared: PreparedDesign, planner: Planner) -> NoMaskError:
    bound = planner.mask_bound(planner.subproblem([]))
    if request.visits_made.any() and not bound:
        return NoMaskError(
            "No target is left that an allowed pointing can observe: the observed masks hold "
            f"{np.count_nonzero(request.visits_made):,}. Add targets, or give them more visits."
        )
    return why_no_mask(prepared, bound, Monitor())


def _unplaced(prepared: PreparedDesign, planner: Planner, unplaced: Unplaced) -> NoMaskError:
    count, names = planner.n_masks, prepared.names(planner.problem.sources[unplaced.sources])
    if unplaced.alone:
        n_stars = planner.problem.n_stars
        stars = f" with {n_stars} alignment stars" if n_stars else ""
        verdict = "holds" if unplaced.proved else "was found in time that holds"
        return NoMaskError(
            f"No allowed pointing{stars} {verdict} any of the required {names}. "
            "Allow more pointings, or do not require them." + rules_in_force(prepared)
        )
    masks = counted(count, "mask")
    if planner.masks:
        masks += f", of which {len(planner.masks)} are resumed"
    verdict = "do not fit" if unplaced.proved else "may fit, but no way was found to put them"
    return NoMaskError(
        f"The {planner.required.sum():,} required targets {verdict} on {masks}. With each mask "
        f"as full of them as could be, these were left over: {names}. "
        "Ask for more masks, allow more pointings, or require fewer targets."
        + rules_in_force(prepared)
    )
