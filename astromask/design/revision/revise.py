"""The public call that changes a mask, and its offer of a move if an addition does not fit."""

import dataclasses
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Any

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord

from ...catalog import Catalog, facts_of
from ...errors import AstromaskWarning, InputError, Message, NoMaskError, counted, option, quiet
from ...mask import Mask
from ...mask.changes import motion, tier_scores
from ...mask.mask import catalog_for
from ...night.plan import date_of
from ...quantities import scalar_in_unit
from ..options import check_options
from .attempt import attempt
from .edit import Edit, Pointing, Sizes, flags, pointing_of
from .request import Revision
from .searches import Demands, Search, allowed_angles


def revise_mask(
    mask: Mask,
    catalog: Catalog | None = None,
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

    Added and locked targets come first, then the present ones, and then new ones for freed room.
    The mask keeps the rules that it was made under. If it already breaks one, the slits at fault
    stay too, and its ``notes`` and `check_mask` report those problems as inherited.

    Parameters
    ----------
    mask : Mask
        One of ours, or one read from another program's file. It is not changed.
    catalog : Catalog, optional
        The catalogue that it was designed from, in which rows may have been added or changed.
        Default: the mask's own.
    add, drop : list of str, optional
        Targets or alignment stars, by name or as one boolean for each row. A dropped source stays
        off in later revisions, until it is added. To swap a star, drop one and add another.
        A star that is added when it has a box already, or is required, gets a science slit.
        On a cut mask, an added source may lie as far out as the mill allows, with a caution.
    add_stars : list of str, optional
        Rows that are both targets and alignment stars, to be added as stars.
    alignment_stars : int, optional
        How many stars the mask must hold. Default: as many as now, or more if more are added.
    center : SkyCoord, optional
        A new centre.
    position_angle : Quantity, optional
        A new position angle.
    slit_width, slit_length : dict or Quantity, optional
        A size for each named target's slit, or one for all. A length takes room from other targets
        if it must; on a slit unit it becomes the nearest whole number of bands. A named target
        stays on the mask, as an added one does.
    sky_slits : bool, optional
        Whether free room gets slits on blank sky. Default: as in ``mask``.
    refill : bool
        Whether freed room gets new targets, and a dropped star a replacement.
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
        If the changes break a rule anew. Its ``move`` holds the ``center`` and ``position_angle``
        that would fit the additions, if there are any.

    Examples
    --------
    >>> from astromask import EMIR, design_mask, example_catalog, revise_mask
    >>> catalog = example_catalog()
    >>> mask = design_mask(catalog, EMIR)
    >>> unwanted = mask.targets["name"][0]
    >>> unwanted in revise_mask(mask, catalog, drop=[unwanted]).targets["name"]
    False
    """
    catalog = catalog_for(mask, catalog, "revise_mask")
    revision = Revision.of(mask, catalog, others)
    is_present = flags(catalog, [*revision.slits, *revision.boxes])
    dropped = _rows(drop, catalog, option("drop"), is_present)
    added = _rows(add, catalog, option("add"), facts_of(catalog).is_target)
    on_the_mask = {*revision.slits, *filter(revision.is_added_for_a_slit, added)} - dropped
    edit = Edit(
        add=added,
        add_stars=_rows(add_stars, catalog, option("add_stars"), catalog.alignment),
        drop=dropped,
        alignment_stars=alignment_stars,
        pointing=_pointing(mask, catalog, center, position_angle),
        reselect=reselect,
        refill=refill,
        slit_width=_sizes(slit_width, catalog, option("slit_width"), on_the_mask),
        slit_length=_sizes(slit_length, catalog, option("slit_length"), on_the_mask),
        sky_slits=sky_slits,
    )
    name = mask.name if name is None else name
    return carry_out(revision.after(edit), name, offer_move=offer_move, progress=progress)


def carry_out(revision: Revision, name: str, *, offer_move: bool, progress: Any) -> Mask:
    """Return the revised mask, or raise the reason why there is none."""
    outcome = attempt(revision, name)
    if isinstance(outcome, Mask):
        return outcome
    if offer_move and revision.added:
        raise _refusal(outcome, revision, progress)
    raise NoMaskError(outcome)


def _pointing(mask: Mask, catalog: Catalog, center: Any, angle: Any) -> Pointing | None:
    if center is None and angle is None:
        return None
    options = check_options(
        catalog,
        mask.instrument,
        center=mask.center if center is None else center,
        position_angle=mask.position_angle if angle is None else angle,
        obstime=date_of(mask),
        alignment_stars=0,
    )
    if not options.one_pointing:
        raise InputError("revise_mask takes one center and one angle. Use design_mask for more.")
    return options.in_degrees(options.only_axes)


def _sizes(sizes: Any, catalog: Catalog, argument: str, rows: Collection[int]) -> Sizes:
    """Return one size for all of some rows, or the sizes of those that are named."""
    if not isinstance(sizes, Mapping):
        return [] if sizes is None else [(None, scalar_in_unit(sizes, u.arcsec, argument))]
    found = []
    for name, size in sizes.items():
        if not (named := [row for row in rows if catalog.name[row] == str(name)]):
            cure = "Check the spelling, or give it in " + option("add") + " too."
            raise InputError(argument + f": no target on the mask is named {str(name)!r}. " + cure)
        found += [(row, scalar_in_unit(size, u.arcsec, argument)) for row in named]
    return found


def _rows(sources: Any, catalog: Catalog, argument: str, is_likely: np.ndarray) -> set[int]:
    """Return the rows of some names, or of a boolean for each row. Of namesakes, the likely one."""
    if isinstance(sources, str) or not isinstance(sources, Iterable):
        sources = [] if sources is None else [sources]
    given = np.asarray(sources if isinstance(sources, np.ndarray) else list(sources))
    if given.dtype == bool:
        if given.shape != (len(catalog),):
            raise InputError(argument + " takes names, or one boolean for each row.")
        return set(np.flatnonzero(given).tolist())
    found = set()
    for name in given.astype(str).ravel().tolist():
        rows = np.flatnonzero(catalog.name == name)
        rows = rows[is_likely[rows]] if is_likely[rows].any() else rows
        if len(rows) != 1:
            cure = "Give the right one a name of its own." if len(rows) else "Check the spelling."
            raise InputError(argument + f": {len(rows)} rows are named {name!r}. {cure}")
        found.add(int(rows[0]))
    return found


def _refusal(why: Message, revision: Revision, progress: Any) -> NoMaskError:
    """Return the error for additions that do not fit, with a move that was tried and does."""
    ending = " No move makes room for what is added."
    for found in _least_loss(revision, progress):
        there = dataclasses.replace(revision, edit=revision.edit.but(pointing=pointing_of(found)))
        with suppress(InputError), quiet(AstromaskWarning):  # a set length may not fit there
            if isinstance(moved := attempt(there, found.name), Mask):
                error = NoMaskError(why + _offer(moved, revision))
                error.move = {"center": found.center, "position_angle": found.position_angle}
                return error
        # The search for a move knows nothing of these.
        ending = " No move was found that also keeps the slits' set sizes and the added stars."
    return NoMaskError(why + ending)


def _least_loss(revision: Revision, progress: Any) -> Iterator[Mask]:
    """Yield masks that hold the additions and as much of the rest as any can, the nearest first."""
    mask, catalog, demands = revision.mask, revision.catalog, Demands.of(revision)
    newcomers = frozenset(range(len(catalog))).difference(revision.slits, demands.required)
    demands = demands._replace(passed_over=demands.passed_over | newcomers)
    search, angles = Search(mask, catalog, demands, progress=progress), allowed_angles(mask)
    try:
        anywhere = search.best(**angles)
    except NoMaskError:
        return
    nearer = search.outwards(revision.pointing, **angles)
    yield from (one for one in nearer if tier_scores(one) == tier_scores(anywhere))
    yield anywhere


def _offer(best: Mask, revision: Revision) -> Message:
    shift, turn = motion(revision.mask, best)
    n_lost = len(revision.slits.keys() - revision.dropped - set(best.targets["row"].tolist()))
    return Message(
        f" The move that fits it and loses least is {shift:.1f} with a turn of {turn:.2f}, which "
        f"loses {counted(n_lost, 'target')}: give ",
        option("center", best.center),
        " and ",
        option("position_angle", best.position_angle),
        ".",
    )
