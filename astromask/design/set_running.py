"""Running the design of a set: plan it, build its masks, and save them as they come."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np

from ..catalog import Catalog
from ..check.validity import require_valid
from ..errors import DesignInterrupted, InputError, NoMaskError, counted, option, warn
from ..instrument import Instrument
from ..io.folder import SetFolder
from ..mask import Mask, MaskSet, axes_of
from ..mask.provenance import PlaceInSet, provenance_of, with_provenance
from ..mask.tables import ELSEWHERE, OBSERVED, with_reasons
from ..solvers.monitor import Monitor
from ..solvers.scores import reported_bound
from ..solvers.sets.joint import improve
from ..solvers.sets.planner import PlannedMask, Planner
from ..solvers.sets.sequence import Unplaced, extend
from .building.assembly import assemble
from .fingerprint import origin_of
from .obstacles import rules_in_force, why_no_mask
from .options import DesignOptions
from .preparing.preparation import PreparedDesign, prepare


class SetRequest(NamedTuple):
    """The checked arguments of `design_masks`."""

    catalog: Catalog
    instrument: Instrument
    options: DesignOptions
    visits_made: np.ndarray  # the visits that each row has had
    names: list[str]  # one for each mask
    record: dict[str, Any]  # becomes `MaskSet.options`
    notes: tuple[str, ...]


def run_set(
    request: SetRequest, start: MaskSet | None, set_folder: SetFolder | None, monitor: Monitor
) -> MaskSet:
    """Design a set. At Ctrl-C, raise `DesignInterrupted` with the masks found so far."""
    prepared, planner = _plan(request, monitor)
    builder = _Builder(request, prepared, planner)
    if start is not None and start.options.get("provisional"):
        # Its search starts again, with this mask to beat.
        planner.pool.append(request.options.from_icrs(axes_of(start[0])))
    elif start is not None:
        _take_over(planner, start, request.options)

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


def _provisional(builder: "_Builder") -> MaskSet | None:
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
    prepared = prepare(catalog.replace(required=False), instrument, options)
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


def _take_over(planner: Planner, start: MaskSet, options: DesignOptions) -> None:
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


class _Builder:
    """Makes the planner's masks into a MaskSet, as often as it is asked."""

    def __init__(self, request: SetRequest, prepared: PreparedDesign, planner: Planner) -> None:
        self.request, self.prepared, self.planner = request, prepared, planner
        self.cautions: list[str] = []  # of the last set built
        self._origin = origin_of(request.catalog)
        self._assembled: dict[bytes, tuple[Mask, list[str]]] = {}

    def build(self, *, finished: bool) -> MaskSet:
        planner, self.cautions = self.planner, []
        totals = [planner.totals([planned]) for planned in planner.masks]
        best_first = sorted(range(len(totals)), key=totals.__getitem__, reverse=True)
        names = dict(zip(best_first, self.request.names, strict=False))
        masks = tuple(self._mask(index, names, finished) for index in best_first)
        shortfall = self._shortfall() if finished else []
        self.cautions += shortfall
        total, bound = planner.score(planner.masks), planner.set_bound()
        given = "the other masks" if planner.joint else "the masks designed before it"
        return MaskSet(
            masks=masks,
            bound=reported_bound(bound, total),
            finished=finished,
            options=self.request.record,
            notes=(
                *self.request.notes,
                *(shortfall if finished else self._unfinished()),
                *(
                    [f"Each mask's own bound is for the targets left by {given}."]
                    if masks[1:]
                    else []
                ),
            ),
        )

    def _mask(self, index: int, names: dict[int, str], finished: bool) -> Mask:
        planner, catalog, visits_made = self.planner, self.request.catalog, self.request.visits_made
        mask, cautions = self._geometry(planner.masks[index])
        self.cautions += [f"{names[index]}: " + caution for caution in cautions]
        subproblem, rows = planner.subproblem_of(index), planner.problem.sources["row"]
        bound = planner.mask_bound(subproblem, planner.masks[index])
        is_target = ~planner.problem.sources["star"]
        observed = np.flatnonzero(visits_made >= catalog.visits)
        gone = rows[(subproblem.weights == 0) & is_target]
        left_out = with_reasons(mask.left_out, {OBSERVED: observed, ELSEWHERE: gone})
        # For `revise_mask`: in a sequence, the masks that came later hold targets too.
        others = [other for k, other in enumerate(planner.masks) if k != index]
        spent = rows[(planner.counts(others) >= planner.visits) & is_target]
        place = PlaceInSet(
            required_rows=rows[subproblem.required].tolist(),
            bound_given=[names[k] for k in names if k in planner.given(index)],
        )
        spent_rows = spent.tolist() if finished else []
        return dataclasses.replace(
            with_provenance(mask, origin=self._origin, place_in_set=place, spent_rows=spent_rows),
            name=names[index],
            bound=reported_bound(bound, mask.score),
            left_out=left_out,
            catalog=catalog,
        )

    def _geometry(self, planned: PlannedMask) -> tuple[Mask, list[str]]:
        """Return a planned mask as if it stood alone, and its cautions."""
        key = planned.axes.tobytes() + planned.chosen.tobytes()
        if key not in self._assembled:
            cautions: list[str] = []
            mask = assemble(self.prepared, *planned, np.inf, cautions.append)
            self._assembled[key] = mask, cautions
        return self._assembled[key]

    def _shortfall(self) -> list[str]:
        planner = self.planner
        if len(planner.masks) == planner.n_masks:
            return []
        why = (
            "the search stopped before it found another. Allow more time, or use "
            + option("method", "search")
            if planner.mask_bound(planner.subproblem(planner.masks))
            else "no target is left that an allowed pointing can observe"
        )
        return [f"Only {len(planner.masks)} of the {planner.n_masks} masks were made: " + why + "."]

    def _unfinished(self) -> list[str]:
        planner = self.planner
        notes = [f"The run is unfinished, with {len(planner.masks)} of {planner.n_masks} masks."]
        missing = planner.problem.sources[planner.required & (planner.counts(planner.masks) == 0)]
        if len(missing):
            notes.append(f"Required, but on no mask yet: {self.prepared.names(missing)}.")
        return notes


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
