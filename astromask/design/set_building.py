"""From the planner's masks to the MaskSet that the user holds."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np

from ..catalog import Catalog
from ..errors import option
from ..instrument import Spectrograph
from ..mask import Mask, MaskSet
from ..mask.provenance import PlaceInSet, with_provenance
from ..mask.tables import ELSEWHERE, OBSERVED, with_reasons
from ..solvers.scores import reported_bound
from ..solvers.sets.planner import PlannedMask, Planner
from .building.assembly import assemble
from .fingerprint import origin_of
from .options import DesignOptions
from .preparing.preparation import PreparedDesign


class SetRequest(NamedTuple):
    """The checked arguments of `design_masks`."""

    catalog: Catalog
    instrument: Spectrograph
    options: DesignOptions
    visits_made: np.ndarray  # of each row: those that it has had, or has on the masks `beside`
    visits_observed: np.ndarray  # those that it has had
    names: list[str]  # one for each mask
    record: dict[str, Any]  # becomes `MaskSet.options`
    notes: tuple[str, ...] = ()
    beside: tuple[str, ...] = ()  # the names of the masks of a run that the new ones are to join


class SetBuilder:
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
        planner, catalog, request = self.planner, self.request.catalog, self.request
        mask, cautions = self._geometry(planner.masks[index])
        self.cautions += [f"{names[index]}: " + caution for caution in cautions]
        subproblem, rows = planner.subproblem_of(index), planner.problem.sources["row"]
        bound = planner.mask_bound(subproblem, planner.masks[index])
        is_target = ~planner.problem.sources["star"]
        observed = np.flatnonzero(request.visits_observed >= catalog.visits)
        gone = rows[(subproblem.weights == 0) & is_target]
        left_out = with_reasons(mask.left_out, {OBSERVED: observed, ELSEWHERE: gone})
        # For `revise_mask`: in a sequence, the masks that came later hold targets too.
        others = [other for k, other in enumerate(planner.masks) if k != index]
        spent = rows[(planner.counts(others) >= planner.visits) & is_target]
        place = PlaceInSet(
            required_rows=rows[subproblem.required].tolist(),
            bound_given=[*request.beside, *(names[k] for k in names if k in planner.given(index))],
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
