"""A revision at one pointing: its mask, with the bound and the record, or why it has none."""

import dataclasses
import math
from collections.abc import Collection

import astropy.units as u
import numpy as np
from astropy.table import QTable

from ...catalog import facts_of
from ...check.validity import check_mask, unlike_any_of
from ...errors import Message, counted, option
from ...mask import Mask, has_tiers
from ...mask.changes import tier_scores
from ...mask.provenance import DroppedSource, Pointings, provenance_of, with_provenance
from ...mask.tables import DROPPED, ELSEWHERE, OBSERVED, with_reasons
from ..building.assembly import build, with_notes
from ..building.by_hand import ByHand, Held, Opening
from ..fingerprint import origin_of
from ..obstacles import why_not_here
from ..options import check_options, rules_of
from ..preparing.preparation import PreparedDesign, prepare_even_if_hopeless, require_hope
from ..progress import monitored
from .carried import not_displaced, the_rest
from .edit import as_arguments, flags
from .request import Revision
from .selection import choose

_MOST_PROBLEMS_IN_A_NOTE = 3


def attempt(revision: Revision, name: str) -> Mask | Message:
    """Return the revised mask, or why there is none."""
    with monitored(None, False, name):
        prepared = _prepared(revision, name)
        prepared, breakers = revision.room.adapt(prepared, revision)
        carried = not_displaced(breakers, prepared, revision)
        prepared, placements, rest = the_rest(carried, prepared, revision)
        chosen = choose(prepared, placements, rest)
        if chosen is None or not (carried.targets or prepared.problem.score_of(chosen)):
            return _why_not(prepared, rest, carried)
        by_hand = _by_hand(revision, carried, chosen, prepared)
        revised = build(prepared, prepared.options.only_axes, chosen, math.inf, by_hand)
    revised = _with_record(revised, revision)
    report = check_mask(revised, revision.catalog)
    if not report.problems:
        revised = dataclasses.replace(revised, bound=_bound(revised, revision))
        return with_notes(revised, prepared, report.cautions)
    if new := unlike_any_of(_faults_of_the_original(revision), report.problems):
        return Message(f"The change would break a rule. {new[0]}")
    edits = dataclasses.replace(provenance_of(revised).edits, inherited_problems=report.problems)
    revised = with_provenance(revised, edits=edits)
    return with_notes(revised, prepared, [_inherited_note(report.problems), *report.cautions])


def _prepared(revision: Revision, name: str) -> PreparedDesign:
    """Return the design at the revision's pointing, with its targets required and its widths."""
    mask, catalog = revision.mask, revision.catalog
    required = flags(catalog, revision.must_hold) & (
        facts_of(catalog).is_target | catalog.alignment
    )
    if revision.widths or not np.array_equal(required, catalog.required):
        widths = catalog.slit_width.copy()
        widths[list(revision.widths)] = list(revision.widths.values()) * u.arcsec
        catalog = catalog.replace(required=required, slit_width=widths)
    rules = rules_of(mask) | {"alignment_stars": revision.n_stars}
    if revision.edit.sky_slits is not None:
        rules["sky_slits"] = revision.edit.sky_slits
    if revision.is_in_place:
        # Nothing then changes what is on the guider, and stars that are not marked can stay.
        staying = revision.boxes.keys() - revision.dropped
        unmarked = sum(not catalog.alignment[row] for row in staying)
        rules |= {"guide_star": False, "alignment_stars": max(revision.n_stars - unmarked, 0)}
    pointing = as_arguments(revision.pointing)
    options = check_options(catalog, mask.instrument, name=name, **rules, **pointing)
    return prepare_even_if_hopeless(catalog, mask.instrument, options)


def _by_hand(
    revision: Revision, carried: Held, chosen: np.ndarray, prepared: PreparedDesign
) -> ByHand:
    """Return what the revised mask keeps of the original's slits."""
    mask, slits, lengths = revision.mask, revision.slits, revision.lengths
    if revision.is_moved:
        # A slit that was set beside its target on purpose stays that far to that side on the sky.
        turn = math.radians(revision.pointing[2]) - mask.position_angle.to_value(u.rad)
        beside = {
            row: Opening([], slit.width, slit.offset * math.cos(turn))
            for row, slit in slits.items()
            if abs(slit.offset) > revision.room.rounding
        }
        return ByHand(slits=beside, fixed_length=lengths)
    common = ByHand(
        carried=carried,
        slits={
            row: slit.anew() if row in lengths and row not in carried.targets else slit
            for row, slit in slits.items()
        },
        boxes=revision.boxes,
        sky={} if revision.edit.sky_slits is False else revision.sky,
        fixed_length=lengths,
        wants_more_sky=bool(revision.edit.sky_slits),
    )
    return revision.room.by_hand(common, chosen, prepared, revision)


def _with_record(revised: Mask, revision: Revision) -> Mask:
    """Return a revised mask with what later revisions and `check_mask` need to know of it."""
    old, new = provenance_of(revision.mask), provenance_of(revised)
    catalog, held = revision.catalog, revised.targets["row"].tolist()
    origin = origin_of(catalog)
    stem = old.origin.catalog or origin.catalog
    origin = dataclasses.replace(origin, catalog=stem, twin_of=old.origin.twin_of)
    if not revision.is_moved:  # its pointing is still one that a file rounded
        was = old.origin
        origin = dataclasses.replace(
            origin, precision=was.precision, slack=was.slack, program=was.program
        )
    coords = catalog.coords_at(new.rules.obstime)
    figures = np.column_stack([coords.ra.deg, coords.dec.deg, catalog.priority])
    dropped = [
        DroppedSource(str(catalog.name[row]), row, *figures[row].tolist())
        for row in sorted(revision.dropped)
    ]
    reasons = {
        DROPPED: revision.dropped,
        OBSERVED: revision.observed,
        ELSEWHERE: revision.elsewhere,
    }
    left_out = with_reasons(revised.left_out, {k: np.array([*rows]) for k, rows in reasons.items()})
    lengths = {row: revision.lengths[row] for row in held if row in revision.lengths}
    return with_provenance(
        dataclasses.replace(revised, left_out=left_out, catalog=catalog),
        pointings=old.pointings if _is_among_the_allowed(revision) else new.pointings,
        rules=dataclasses.replace(
            new.rules, guide_star=old.rules.guide_star, alignment_stars=revision.n_stars
        ),
        effort=old.effort,
        origin=origin,
        edits=dataclasses.replace(
            revision.room.record(revised, revision, lengths),
            dropped=dropped,
            locked=sorted(revision.locked.intersection(held)),
            slit_widths={row: revision.widths[row] for row in held if row in revision.widths},
        ),
        place_in_set=old.place_in_set
        and dataclasses.replace(old.place_in_set, required_rows=sorted(revision.required)),
        spent_rows=sorted(revision.elsewhere | revision.observed),
    )


def _is_among_the_allowed(revision: Revision) -> bool:
    """Say whether the revision's pointing is sure to be one that the original's bound covers."""
    return not revision.is_moved or provenance_of(revision.mask).pointings == Pointings()


def _bound(revised: Mask, revision: Revision) -> float:
    """Return the original's bound, if it covers all that the revision was free to do."""
    mask = revision.mask
    holds = revision.is_same_catalog and not revision.frees_targets
    holds &= len(revised.stars) >= len(mask.stars) and _is_among_the_allowed(revision)
    holds &= not provenance_of(revised).edits.beyond_outline
    # With tiers, the bound speaks only of masks that are as good as the original.
    holds &= not has_tiers(mask) or tier_scores(revised) == tier_scores(mask)
    return max(mask.bound, revised.score) if holds else math.inf


def _faults_of_the_original(revision: Revision) -> tuple[str, ...]:
    """Return what a check says of the original, once its sources have the catalogue's names."""
    mask, tables = revision.mask, dict[str, QTable]()
    kinds = ("targets", "slits", revision.slits), ("stars", "boxes", revision.boxes)
    for sources, openings, rows in kinds:
        listed = getattr(mask, sources)["row"].tolist()
        names = dict(zip(listed, revision.catalog.name[list(rows)].tolist(), strict=True))
        for kind in (sources, openings) if listed else ():
            tables[kind] = table = getattr(mask, kind).copy()
            renamed = [names.get(row, name) for row, name in table.iterrows("row", "name")]
            table.replace_column("name", renamed)
    report = check_mask(dataclasses.replace(mask, **tables), revision.catalog)
    return report.problems + report.cautions  # a rule that came later gives it only a caution


def _inherited_note(problems: tuple[str, ...]) -> str:
    shown, others = problems[:_MOST_PROBLEMS_IN_A_NOTE], problems[_MOST_PROBLEMS_IN_A_NOTE:]
    more = f" A check of the mask lists the other {len(others)}." if others else ""
    count = counted(len(problems), "problem")
    return f"The mask has {count}, inherited from its original. {' '.join(shown)}{more}"


def _why_not(prepared: PreparedDesign, revision: Revision, carried: Held) -> Message:
    """Say why a revision has no mask. Raise that instead, if no other pointing would help."""
    catalog = revision.catalog

    def names(rows: Collection[int]) -> str:
        return ", ".join(repr(str(catalog.name[row])) for row in sorted(rows))

    near = prepared.unfiltered.sources
    if not revision.wanted <= set(near["row"][~near["star"]].tolist()):
        return Message(f"Of {names(revision.wanted)}, not all are in the field.")
    require_hope(prepared)
    problem, axes = prepared.problem, prepared.options.only_axes
    is_dropped = problem.sources["star"] & np.isin(problem.sources["row"], list(revision.dropped))

    def obstacle(sources: np.ndarray, must: str = "Required") -> Message | None:
        """Say why some sources, by themselves, make no mask here."""
        alone = problem.replace(sources=sources)
        if not len(sources) or alone.selector().select(axes, problem.exact_margin) is not None:
            return None
        return Message(why_not_here(dataclasses.replace(prepared, problem=alone), must).args[0])

    must = "Added, resized or required" if revision.resized else "Added or required"
    if why := obstacle(problem.sources, must):
        return why
    if revision.added_stars:
        return Message(
            f"The added stars, {names(revision.added_stars)}, cannot be used at this pointing: a "
            f"star must {revision.room.star_needs}, and "
            "of its neighbours. Choose another star, or move the mask."
        )
    if revision.dropped & revision.boxes.keys():
        cure = "To do with fewer stars, give " + option("refill", False) + "."
        return Message("No other star can take the place of the dropped one. ", cure)
    if why := obstacle(problem.sources[~is_dropped]):
        dropped = [row for row in revision.dropped if catalog.alignment[row]]
        return Message(why, f" Of the stars, you have dropped {names(dropped)}.")
    if carried.targets:
        return Message(
            f"There is no room beside {names(carried.targets)}, which already break a rule and "
            "stay as they are. Drop some of them, or give ",
            option("reselect", True),
            ".",
        )
    return Message("No target would be left on the mask. Add one, or drop fewer.")
