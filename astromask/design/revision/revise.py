"""The public call that changes a mask."""

import dataclasses
import math
from typing import Any

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord

from ...catalog import Catalog
from ...catalog.frames import vectors_of
from ...errors import InputError
from ...mask import Mask
from ...mask.changes import tier_scores
from ...mask.tables import DROPPED, ELSEWHERE, OBSERVED, with_reasons
from ...projection import within
from ..fingerprint import catalog_digest
from ..options import POINTING, DesignOptions, check_options, rules_of
from ..preparation import PreparedDesign, field_of, prepare
from ..progress import monitored
from ..slits import ByHand
from .request import Revision, apply_choices, apply_sizes, state_of

# What a revision keeps of its original's options: where it came from, and how it was searched for.
_INHERITED = ("catalog", "method", "formulation", "seed", "time_limit", "bound_given")


def revise_mask(
    mask: Mask,
    catalog: Catalog,
    *,
    add: Any = (),
    drop: Any = (),
    add_stars: Any = (),
    alignment_stars: int | None = None,
    center: SkyCoord | None = None,
    position_angle: u.Quantity | None = None,
    slit_width: Any = None,
    slit_length: Any = None,
    sky_slits: bool | None = None,
    refill: bool = True,
    reselect: bool = False,
    others: Any = None,
    offer_move: bool = True,
    progress: Any = False,
    name: str | None = None,
) -> Mask:
    """Return a changed mask, in which all else stays as it is wherever it can.

    The added targets come first, then the present ones, and then new ones for the freed bands.
    The mask keeps the rules that it was made under.

    Parameters
    ----------
    mask : Mask
        One of ours, or one read from MAGMA's XML. It is not changed.
    catalog : Catalog
        The catalogue that it was designed from. Rows may have been added or changed.
    add, drop : list of str, optional
        Targets or alignment stars, by name or as one boolean for each row. A dropped source stays
        off in later revisions, until it is added. To swap a star, drop one and add another.
    add_stars : list of str, optional
        Rows that are both targets and alignment stars, to be added as stars.
    alignment_stars : int, optional
        How many stars the mask must hold. Default: as many as now, or more if more are added.
    center : SkyCoord, optional
        A new centre.
    position_angle : Quantity, optional
        A new position angle.
    slit_width, slit_length : dict or Quantity, optional
        A size for each named target's slit, or one for all. A length becomes the nearest whole
        number of bands, and takes them from other targets if it must.
    sky_slits : bool, optional
        Whether free bands get slits on blank sky. Default: as in ``mask``.
    refill : bool
        Whether freed bands get new targets, and a dropped star a replacement.
    reselect : bool
        Choose the best targets afresh. Only those added, dropped or required then count.
    others : Mask, MaskSet, path or list, optional
        The other masks of the run, whose targets are not free. A mask of a set knows them as they
        were designed, so this is needed only once they have changed.
    offer_move : bool
        If an addition cannot fit, search for the move that fits it and loses least.
    progress : bool or callable
        For that search, as in `design_mask`.
    name : str, optional
        Default: that of ``mask``.

    Returns
    -------
    Mask
        It keeps the bound of ``mask`` as far as that is still proved, so that its ``gap`` shows
        what the changes cost. See also `Mask.changes_from`.

    Raises
    ------
    InputError
        If an argument is wrong.
    NoMaskError
        If the changes break a rule. Its ``move`` holds the ``center`` and ``position_angle`` that
        would fit the additions, if there are any.

    Examples
    --------
    >>> from astromask import EMIR, design_mask, example_catalog, revise_mask
    >>> catalog = example_catalog()
    >>> mask = design_mask(catalog, EMIR)
    >>> unwanted = mask.targets["name"][0]
    >>> unwanted in revise_mask(mask, catalog, drop=[unwanted]).targets["name"]
    False
    """
    if not isinstance(mask, Mask) or not isinstance(catalog, Catalog):
        kinds = f"{type(mask).__name__} and {type(catalog).__name__}"
        raise InputError(f"revise_mask needs a Mask and then a Catalog, not {kinds}.")
    revision = state_of(mask, catalog, others)
    apply_choices(revision, catalog, add, add_stars, drop)
    apply_sizes(revision, mask, catalog, slit_width, slit_length)
    rules = rules_of(mask) | {"alignment_stars": _star_count(revision, refill)}
    asked = {"sky_slits": sky_slits, "alignment_stars": alignment_stars}
    rules |= {key: value for key, value in asked.items() if value is not None}
    pointing = {
        "center": mask.center if center is None else center,
        "position_angle": mask.position_angle if position_angle is None else position_angle,
    }
    is_required = np.isin(np.arange(len(catalog)), [*revision.required, *revision.added])
    is_as_given = np.array_equal(is_required, catalog.required)
    demanding = catalog if is_as_given else catalog.replace(required=is_required)
    name = mask.name if name is None else name
    options = check_options(demanding, mask.instrument, name=name, **rules, **pointing)
    if not options.one_pointing:
        raise InputError("revise_mask takes one center and one angle. Use design_mask for more.")
    with monitored(None, False, name):
        # Imported here, since they load numba.
        from ..assembly import assemble
        from .refusal import refusal
        from .selection import RevisedSelection, with_set_lengths

        is_moved = bool(abs(options.in_icrs(options.only_axes) - mask._axes).max() > 1e-12)
        slack = 0.0 if is_moved else mask.options.get("slack", 0.0)
        design = _prepared(demanding, mask, options, revision)
        if design is not None:
            design = dataclasses.replace(design, problem=with_set_lengths(design, revision, slack))
            selection = RevisedSelection(design, revision, slack)
            chosen = selection.best() if reselect else selection.nearest(refill, is_moved)
        if design is None or chosen is None or not design.problem.score_of(chosen):
            raise refusal(mask, demanding, revision, rules, pointing, design, offer_move, progress)
        by_hand = _by_hand(mask, catalog, design, revision, chosen, is_moved)
        revised = assemble(design, options.only_axes, chosen, math.inf, by_hand=by_hand)
    reasons = {
        DROPPED: revision.dropped,
        OBSERVED: revision.observed,
        ELSEWHERE: revision.elsewhere,
    }
    return dataclasses.replace(
        revised,
        left_out=with_reasons(revised.left_out, {k: np.array(list(v)) for k, v in reasons.items()}),
        bound=_bound(mask, revised, revision, is_moved),
        options={**revised.options, **_record(mask, catalog, revision, revised, is_moved)},
    )


def _star_count(revision: Revision, refill: bool) -> int:
    wanted = (set(revision.stars) - revision.dropped) | revision.added_stars
    return max(len(wanted), len(revision.stars)) if refill else len(wanted)


def _prepared(catalog: Catalog, mask: Mask, options: DesignOptions, revision: Revision) -> Any:
    """Return the design at the pointing, or None if an addition is out of its reach."""
    directions = vectors_of(catalog.coords_at(options.obstime)[sorted(revision.added)])
    center = options.in_icrs(options.only_axes)[2]
    if not within(directions, center, field_of(mask.instrument, options).reach).all():
        return None
    return prepare(catalog, mask.instrument, options)


def _by_hand(
    mask: Mask,
    catalog: Catalog,
    design: PreparedDesign,
    revision: Revision,
    chosen: np.ndarray,
    is_moved: bool,
) -> ByHand:
    sources = design.problem.sources[chosen["source"]]
    rows = sources["row"][~sources["star"]].tolist()
    widths = {row: revision.widths[row] for row in rows if row in revision.widths}
    lengths = {row: revision.lengths[row] for row in rows if row in revision.lengths}
    former = {row: bands for row, bands in revision.bands.items() if row not in lengths}
    record: dict[str, Any] = {
        "catalog_digest": catalog_digest(catalog),
        "slit_widths": [list(item) for item in sorted(widths.items())],
        "slit_bands": [list(item) for item in sorted(lengths.items())],
    }
    if not is_moved:  # its pointing is still one that another program rounded
        record |= {
            key: mask.options[key] for key in ("precision", "slack") if "slack" in mask.options
        }
    return ByHand(widths, {} if is_moved else former, lengths, record)


def _may_point_anywhere(mask: Mask) -> bool:
    return not any(mask.options.get(name) for name in POINTING)


def _bound(mask: Mask, revised: Mask, revision: Revision, is_moved: bool) -> float:
    """Return the original's bound, if it covers all that the revision was free to do."""
    holds = revision.is_same_catalog and not revision.frees_targets
    holds &= len(revised.stars) >= len(mask.stars) and (not is_moved or _may_point_anywhere(mask))
    # With tiers, the bound speaks only of masks that are as good as the original.
    holds &= "tier" not in mask.left_out.colnames or tier_scores(revised) == tier_scores(mask)
    return max(mask.bound, revised.score) if holds else math.inf


def _record(
    mask: Mask, catalog: Catalog, revision: Revision, revised: Mask, is_moved: bool
) -> dict[str, Any]:
    """Return the options that later revisions and `check_mask` need."""
    record = {key: mask.options[key] for key in _INHERITED if key in mask.options}
    if not is_moved or _may_point_anywhere(mask):  # the bound speaks of these pointings
        usual = DesignOptions().as_dict()
        record |= {name: mask.options.get(name, usual[name]) for name in POINTING}
    if "required_rows" in mask.options:
        record["required_rows"] = sorted(revision.required)
    rows = sorted(revision.dropped)
    coords = catalog.coords_at(revised.options["obstime"])[rows]
    columns = (
        catalog.name[rows],
        np.array(rows),
        coords.ra.deg,
        coords.dec.deg,
        catalog.priority[rows],
    )
    return record | {
        "dropped": [list(cells) for cells in zip(*(c.tolist() for c in columns), strict=True)],
        "spent_rows": sorted(revision.elsewhere | revision.observed),
    }
