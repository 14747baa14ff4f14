"""A revision at one pointing: the mask that it gives, with its bound and its record."""

import dataclasses
import math
from functools import cached_property
from typing import Any

import numpy as np

from ...catalog import Catalog
from ...catalog.frames import vectors_of
from ...errors import InputError, Message
from ...mask import Mask
from ...mask.changes import tier_scores
from ...mask.provenance import Pointings
from ...mask.tables import DROPPED, ELSEWHERE, OBSERVED, with_reasons
from ...projection import within
from ..building.assembly import assemble
from ..building.slits import ByHand
from ..fingerprint import catalog_digest
from ..options import POINTING, DesignOptions, check_options
from ..preparing.preparation import PreparedDesign, field_of, prepare
from ..progress import monitored
from .request import Revision
from .selection import RevisedSelection, with_set_lengths
from .why_not import why_not

# What a revision keeps of its original's options: where it came from, and how it was searched for.
_INHERITED = ("catalog", "method", "formulation", "seed", "time_limit", "bound_given")


@dataclasses.dataclass(frozen=True)
class Attempt:
    """All that is asked of a revision, but for where it points."""

    mask: Mask
    catalog: Catalog
    revision: Revision
    rules: dict[str, Any]
    name: str
    refill: bool
    reselect: bool

    @cached_property
    def demanding(self) -> Catalog:
        """The catalogue in which the targets that the revision must hold are required."""
        catalog, rows = self.catalog, [*self.revision.required, *self.revision.wanted]
        is_required = np.isin(np.arange(len(catalog)), rows)
        is_as_given = np.array_equal(is_required, catalog.required)
        return catalog if is_as_given else catalog.replace(required=is_required)

    def at(self, pointing: dict[str, Any]) -> Mask | Message:
        """Return the revised mask at a ``center`` and ``position_angle``, or why there is none."""
        mask, catalog, revision = self.mask, self.catalog, self.revision
        asked = self.rules | pointing | {"name": self.name}
        options = check_options(self.demanding, mask.instrument, **asked)
        if not options.one_pointing:
            raise InputError(
                "revise_mask takes one center and one angle. Use design_mask for more."
            )
        is_moved = bool(abs(options.in_icrs(options.only_axes) - mask._axes).max() > 1e-12)
        slack = 0.0 if is_moved else mask.options.get("slack", 0.0)
        with monitored(None, False, self.name):
            if (prepared := _prepared(self.demanding, mask, options, revision)) is None:
                return why_not(catalog, revision, None)
            prepared = dataclasses.replace(
                prepared, problem=with_set_lengths(prepared, revision, slack)
            )
            selection = RevisedSelection(prepared, revision, slack)
            chosen = selection.best() if self.reselect else selection.nearest(self.refill, is_moved)
            if chosen is None or not prepared.problem.score_of(chosen):
                return why_not(catalog, revision, prepared)
            by_hand = _by_hand(mask, catalog, prepared, revision, chosen, is_moved)
            revised = assemble(prepared, options.only_axes, chosen, math.inf, by_hand=by_hand)
        reasons = {
            DROPPED: revision.dropped,
            OBSERVED: revision.observed,
            ELSEWHERE: revision.elsewhere,
        }
        rows_by_reason = {reason: np.array(list(rows)) for reason, rows in reasons.items()}
        return dataclasses.replace(
            revised,
            left_out=with_reasons(revised.left_out, rows_by_reason),
            bound=_bound(mask, revised, revision, is_moved),
            options={**revised.options, **_record(mask, catalog, revision, revised, is_moved)},
        )


def _prepared(
    catalog: Catalog, mask: Mask, options: DesignOptions, revision: Revision
) -> PreparedDesign | None:
    """Return the design at the pointing, or None if a wanted target is out of its reach."""
    directions = vectors_of(catalog.coords_at(options.obstime)[sorted(revision.wanted)])
    center = options.in_icrs(options.only_axes)[2]
    if not within(directions, center, field_of(mask.instrument, options).reach).all():
        return None
    return prepare(catalog, mask.instrument, options)


def _by_hand(
    mask: Mask,
    catalog: Catalog,
    prepared: PreparedDesign,
    revision: Revision,
    chosen: np.ndarray,
    is_moved: bool,
) -> ByHand:
    sources = prepared.problem.sources[chosen["source"]]
    rows = sources["row"][~sources["star"]].tolist()
    widths = {row: revision.widths[row] for row in rows if row in revision.widths}
    lengths = {row: revision.lengths[row] for row in rows if row in revision.lengths}
    former = {row: bands for row, bands in revision.bands.items() if row not in lengths}
    record: dict[str, Any] = {
        "catalog_digest": catalog_digest(catalog),
        "slit_widths": [list(item) for item in sorted(widths.items())],
        "slit_bands": [list(item) for item in sorted(lengths.items())],
    }
    if "slack" in mask.options and not is_moved:
        # Its pointing is still one that another program rounded.
        record |= {key: mask.options[key] for key in ("precision", "slack")}
    return ByHand(widths, {} if is_moved else former, lengths, record)


def _may_point_anywhere(mask: Mask) -> bool:
    return not any(mask.options.get(name) for name in POINTING)


def _bound(mask: Mask, revised: Mask, revision: Revision, is_moved: bool) -> float:
    """Return the original's bound, if it covers all that the revision was free to do."""
    holds = revision.is_same_catalog and not revision.frees_targets
    holds &= len(revised.stars) >= len(mask.stars) and (not is_moved or _may_point_anywhere(mask))
    # With tiers, the bound speaks only of masks that are as good as the original.
    holds &= not mask._has_tiers or tier_scores(revised) == tier_scores(mask)
    return max(mask.bound, revised.score) if holds else math.inf


def _record(
    mask: Mask, catalog: Catalog, revision: Revision, revised: Mask, is_moved: bool
) -> dict[str, Any]:
    """Return the options that later revisions and `check_mask` need."""
    record = {key: mask.options[key] for key in _INHERITED if key in mask.options}
    if not is_moved or _may_point_anywhere(mask):  # the bound speaks of these pointings
        usual = vars(Pointings())
        record |= {name: mask.options.get(name, usual[name]) for name in POINTING}
    if "required_rows" in mask.options:
        record["required_rows"] = sorted(revision.required)
    return record | {
        "dropped": _identities(catalog, sorted(revision.dropped), revised.options["obstime"]),
        "spent_rows": sorted(revision.elsewhere | revision.observed),
    }


def _identities(catalog: Catalog, rows: list[int], obstime: str | None) -> list[list[Any]]:
    """Return what finds some rows again in an edited catalogue: name, row, RA, Dec and priority."""
    coords = catalog.coords_at(obstime)[rows]
    places = zip(rows, coords.ra.deg.tolist(), coords.dec.deg.tolist(), strict=True)
    return [
        [str(catalog.name[row]), row, ra, dec, float(catalog.priority[row])]
        for row, ra, dec in places
    ]
