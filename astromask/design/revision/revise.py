"""The public call that changes a mask."""

from typing import Any

import astropy.units as u
from astropy.coordinates import SkyCoord

from ...catalog import Catalog
from ...errors import InputError, NoMaskError
from ...mask import Mask
from ..options import rules_of
from .request import Revision, apply_choices, apply_sizes, state_of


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
        number of bands, and takes them from other targets if it must. A named target stays on the
        mask, as an added one does.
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
    name = mask.name if name is None else name
    # Imported here, since they load numba.
    from .attempt import Attempt
    from .refusal import refusal

    attempt = Attempt(mask, catalog, revision, rules, name, refill, reselect)
    outcome = attempt.at(pointing)
    if isinstance(outcome, Mask):
        return outcome
    if offer_move and revision.added:
        raise refusal(outcome, attempt, pointing, progress)
    raise NoMaskError(outcome)


def _star_count(revision: Revision, refill: bool) -> int:
    wanted = (set(revision.stars) - revision.dropped) | revision.added_stars
    return max(len(wanted), len(revision.stars)) if refill else len(wanted)
