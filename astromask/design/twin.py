"""The twin of a mask: the same targets, half a turn round."""

import dataclasses
import math
from contextlib import suppress
from functools import partial
from typing import Any

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord

from ..catalog import Catalog, facts_of
from ..check import check_mask
from ..errors import AstromaskWarning, InputError, Message, NoMaskError, option, quiet
from ..instrument import PlateInstrument, Spectrograph
from ..mask import Mask
from ..mask.changes import tier_scores
from ..mask.mask import catalog_for
from ..mask.provenance import provenance_of, with_locks, with_provenance
from ..mask.tables import with_reasons
from ..solvers.scores import reported_bound
from .one_mask import design_mask
from .options import rules_of
from .revision.request import Revision
from .revision.revise import revise_mask

NOT_ON_THE_ORIGINAL = "not on the original"


def design_twin(mask: Mask, catalog: Catalog | None = None, *, name: str | None = None) -> Mask:
    """Design the twin of a mask: its targets, at a position angle 180 degrees from its own.

    The twin obeys the same rules, and has its own wavelengths, alignment stars and guide stars. It
    keeps the centre, unless another that the mask was allowed saves more of the score. It takes no
    new target, so the twins of a set use up no more visits than the set. The twin of a mask that
    was designed with ``reversible=True`` keeps every target.

    Parameters
    ----------
    mask : Mask
        The original.
    catalog : Catalog, optional
        The catalogue that it was designed from. Default: the mask's own.
    name : str, optional
        Default: the original's, followed by ``_twin``.

    Returns
    -------
    Mask
        Its first note says how it differs. Its bound is the most that any targets of the catalogue
        could score at its own pointing.

    Raises
    ------
    InputError
        If the mask is not from this catalogue, or is a cut mask.
    NoMaskError
        If the rules allow no twin, as when it would have no guide star and must have one.

    Examples
    --------
    >>> import astropy.units as u
    >>> from astromask import MOSFIRE, design_mask, design_twin, example_catalog
    >>> catalog = example_catalog()
    >>> mask = design_mask(catalog, MOSFIRE, position_angle=[30, 40] * u.deg)
    >>> print(design_twin(mask, catalog).position_angle - mask.position_angle)
    180.0 deg
    """
    catalog = catalog_for(mask, catalog, "design_twin")
    require_twins(mask.instrument)
    is_held = _held_rows(mask, catalog)
    name = f"{mask.name}_twin" if name is None else name
    # The cautions of the twin that is chosen are in its notes.
    with quiet(AstromaskWarning):
        twin = _best_twin(with_locks(mask, ()), catalog, is_held, name)
        free = catalog.replace(required=catalog.required & is_held)
        best = _turned(mask, free, center=twin.center)
    searched = provenance_of(best)
    # Its bound is not of the kind that a revision can inherit.
    origin = dataclasses.replace(provenance_of(twin).origin, catalog_digest=None, twin_of=mask.name)
    twin = with_provenance(
        twin, pointings=searched.pointings, effort=searched.effort, origin=origin
    )
    # With tiers, a bound speaks only of masks that are as good as the best.
    is_comparable = not catalog.tier.any() or tier_scores(twin) == tier_scores(best)
    never_wanted = np.flatnonzero(~is_held)
    return dataclasses.replace(
        twin,
        bound=reported_bound(best.bound, twin.score) if is_comparable else math.inf,
        left_out=with_reasons(twin.left_out, {NOT_ON_THE_ORIGINAL: never_wanted}),
        notes=(_differences(mask, twin), *_losses(mask, twin), *twin.notes),
    )


def require_twins(instrument: Spectrograph) -> None:
    """Refuse an instrument whose masks have no twins."""
    if isinstance(instrument, PlateInstrument):
        raise InputError(
            f"A mask for {instrument.name} has no twin: it is cut, and cannot be set again for the "
            "opposite angle. Design another mask with that " + option("position_angle") + "."
        )


def _held_rows(mask: Mask, catalog: Catalog) -> np.ndarray:
    if problems := check_mask(mask, catalog).problems:
        raise InputError(
            f"A twin needs a valid mask, and the catalogue that {mask.name!r} was designed from. "
            + problems[0]
        )
    return np.isin(np.arange(len(catalog)), list(Revision.of(mask, catalog).slits))


def _best_twin(mask: Mask, catalog: Catalog, is_held: np.ndarray, name: str) -> Mask:
    """Return the twin at the same centre, or else at the allowed one that keeps more."""
    angle = mask.position_angle + 180 * u.deg
    turned = partial(revise_mask, mask, catalog, position_angle=angle, refill=False, name=name)
    in_place = None
    with suppress(NoMaskError):
        in_place = turned()
        if len(in_place.targets) == len(mask.targets):
            return in_place
    allowed: dict[str, Any] = {"method": "search"}
    if (pointings := provenance_of(mask).pointings).center:
        allowed["center"] = SkyCoord(*pointings.center, unit="deg")
        allowed["search_radius"] = (pointings.search_radius or 0) * u.arcsec
    priority = np.where(is_held, catalog.priority, 0)
    only_stars = catalog.alignment & ~facts_of(catalog).is_target
    required = (catalog.required | only_stars) & is_held
    same_targets = catalog.replace(priority=priority, required=required)
    try:
        moved = turned(center=_turned(mask, same_targets, **allowed).center)
    except NoMaskError as error:
        if in_place is None:
            raise NoMaskError(
                f"{mask.name!r} has no twin. " + error.args[0] + _cure(mask)
            ) from None
        return in_place
    tiers = sorted(tier_scores(mask))
    twins = filter(None, (in_place, moved))
    return max(twins, key=lambda twin: [tier_scores(twin).get(tier, 0) for tier in tiers])


def _turned(mask: Mask, catalog: Catalog, **pointing: Any) -> Mask:
    """Design a mask half a turn from another, under the rules that that one records."""
    rules = rules_of(mask) | {"time_limit": provenance_of(mask).effort.time_limit}
    angle = mask.position_angle + 180 * u.deg
    return design_mask(catalog, mask.instrument, position_angle=angle, **rules, **pointing)


def _losses(mask: Mask, twin: Mask) -> list[Message]:
    """Return a caution if a twin has fewer targets than its mask."""
    kept, count = len(twin.targets), len(mask.targets)
    return [f"The twin keeps {kept} of the {count} targets." + _cure(mask)] if kept < count else []


def _cure(mask: Mask) -> Message:
    cure = " For a mask whose twin loses nothing, design it with " + option("reversible", True)
    if mask.instrument.symmetric_nod or not mask.instrument.throw.value:
        return cure + "."
    return cure + ", though with a nod to one side that may cost more targets than it saves."


def _differences(mask: Mask, twin: Mask) -> str:
    changes = twin.changes_from(mask)
    lost = ", ".join(
        f"{str(name)!r} ({reason})" for name, reason in changes.lost.iterrows("name", "reason")
    )
    sentences = [
        f"Twin of {mask.name!r}, " + (f"without {lost}." if lost else "with the same targets.")
    ]
    if (shift := changes.shift.to_value(u.arcsec)) > 1e-3:
        sentences.append(f"Its centre is {shift:.2f} arcsec away.")
    if changes.stars_gained or changes.stars_lost:
        sentences.append("Its alignment stars differ.")
    if len(mask.guide_stars) or len(twin.guide_stars):
        sentences.append(f"Guide stars: {len(twin.guide_stars)}, against {len(mask.guide_stars)}.")
    if mask.instrument.grism is not None:
        sentences.append("Its slits record other wavelengths.")
    return " ".join(sentences)
