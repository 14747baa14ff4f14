"""The twin of a mask: the same targets, half a turn round."""

import dataclasses
from contextlib import suppress
from typing import Any

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from astropy.table import QTable, vstack

from ..catalog import Catalog
from ..check import check_mask
from ..declarations import declarations
from ..errors import AstromaskWarning, InputError, NoMaskError, quiet
from ..mask import Mask
from ..solvers.problem import reported_bound
from .one_mask import design_checked
from .options import DesignOptions, check_options

NOT_ON_THE_ORIGINAL = "not on the original"
# The options that say where to point. The twin has its own.
_POINTING = "position_angle parallactic_tolerance bars_may_move center search_radius formulation"


def design_twin(mask: Mask, catalog: Catalog, *, name: str | None = None) -> Mask:
    """Design the twin of a mask: its targets, at a position angle 180 degrees from its own.

    The twin obeys the same rules, and has its own wavelengths, alignment stars and guide stars. It
    keeps the centre, unless another that the mask was allowed saves more of the score. It takes no
    new target, so the twins of a set use up no more visits than the set.

    Parameters
    ----------
    mask : Mask
        The original.
    catalog : Catalog
        The catalogue that it was designed from.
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
        If the mask is not from this catalogue.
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
    is_held = _held_rows(mask, catalog)
    catalog = catalog.replace(required=catalog.required & is_held)
    same_targets = catalog.replace(priority=np.where(is_held, catalog.priority, 0))
    # The cautions of the twin that is chosen are in its notes.
    with quiet(AstromaskWarning):
        twin = _best_twin(mask, same_targets)
        best = _turned(mask, catalog.replace(tier=None), center=twin.center)
    options = dict(best.options)
    if "required_rows" in mask.options:  # of a set, whose other masks hold the rest
        options["required_rows"] = np.flatnonzero(catalog.required).tolist()
    return dataclasses.replace(
        twin,
        name=DesignOptions(name=f"{mask.name}_twin" if name is None else name).name,
        bound=reported_bound(best.bound, twin.score),
        left_out=_left_out(mask, twin),
        options=options,
        notes=(_differences(mask, twin), *twin.notes),
    )


def _held_rows(mask: Mask, catalog: Catalog) -> np.ndarray:
    report = check_mask(mask, catalog)
    rows, names = np.asarray(mask.targets["row"]), mask.targets["name"].tolist()
    if not report or catalog.name.take(rows, mode="clip").tolist() != names:
        why = report.problems[0] if report.problems else "Its rows are in another order."
        raise InputError(f"A twin needs the catalogue that {mask.name!r} was designed from. {why}")
    return np.isin(np.arange(len(catalog)), rows)


def _best_twin(mask: Mask, catalog: Catalog) -> Mask:
    """Return the twin at the same centre, or else at the allowed one that scores more."""
    in_place = None
    with suppress(NoMaskError):
        in_place = _turned(mask, catalog, center=mask.center)
        if len(in_place.targets) == len(mask.targets):
            return in_place
    allowed: dict[str, Any] = {"method": "search"}
    if center := mask.options.get("center"):
        allowed["center"] = SkyCoord(*center, unit="deg")
        allowed["search_radius"] = mask.options["search_radius"] * u.arcsec
    try:
        moved = _turned(mask, catalog, **allowed)
    except NoMaskError as error:
        if in_place is None:
            raise NoMaskError(f"{mask.name!r} has no twin. " + error.args[0]) from None
        return in_place
    return in_place if in_place is not None and in_place.score >= moved.score else moved


def _turned(mask: Mask, catalog: Catalog, **pointing: Any) -> Mask:
    """Design a mask half a turn from another, under the rules that that one records."""
    rules: dict[str, Any] = {"brightest_in_box": False}  # as for a mask from before that rule
    for name, (kind, _, _) in declarations(DesignOptions, role="rule").items():
        if name not in _POINTING.split() and (value := mask.options.get(name)) is not None:
            rules[name] = value * kind.unit if kind.unit else value
    rules |= {"alignment_stars": len(mask.stars), "time_limit": mask.options.get("time_limit")}
    angle = mask.position_angle + 180 * u.deg
    options = check_options(catalog, mask.instrument, position_angle=angle, **rules, **pointing)
    vars(options)["time_of_day"] = bool(mask.options.get("time_of_day"))
    return design_checked(catalog, mask.instrument, options)


def _left_out(mask: Mask, twin: Mask) -> QTable:
    others = mask.left_out.copy()
    for column, text in {"reason": NOT_ON_THE_ORIGINAL, "lost_to": "", "neighbor": ""}.items():
        others[column] = np.full(len(others), text)
    both = vstack([twin.left_out, others]) if len(twin.left_out) else others
    return both[np.argsort(both["row"])]


def _differences(mask: Mask, twin: Mask) -> str:
    lost = ", ".join(
        f"{str(name)!r} ({reason})" for name, reason in twin.left_out.iterrows("name", "reason")
    )
    sentences = [
        f"Twin of {mask.name!r}, " + (f"without {lost}." if lost else "with the same targets.")
    ]
    if (shift := twin.center.separation(mask.center).arcsec) > 1e-3:
        sentences.append(f"Its centre is {shift:.2f} arcsec away.")
    if set(twin.stars["row"]) != set(mask.stars["row"]):
        sentences.append("Its alignment stars differ.")
    if len(mask.guide_stars) or len(twin.guide_stars):
        sentences.append(f"Guide stars: {len(twin.guide_stars)}, against {len(mask.guide_stars)}.")
    if mask.instrument.grism is not None:
        sentences.append("Its slits record other wavelengths.")
    return " ".join(sentences)
