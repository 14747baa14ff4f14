"""The public calls that design one mask."""

import dataclasses
from typing import Any

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord

from ..catalog import Catalog
from ..declarations import takes
from ..errors import DesignInterrupted, InputError
from ..instrument import Instrument, PlateInstrument, Spectrograph
from ..mask import Mask
from ..solvers.incumbent import Result
from ..solvers.monitor import Monitor
from ..solvers.selector import Selector
from ..solvers.solve import SolveInterrupted, finish, solve
from .building.assembly import assemble
from .obstacles import why_no_mask, why_not_here
from .options import DesignOptions, check_options
from .preparing.preparation import PreparedDesign, prepare
from .progress import monitored

#: The options that mean nothing at one pointing.
SEARCH_OPTIONS = (
    *("search_radius", "parallactic_tolerance", "method", "tolerance", "time_limit"),
    *("threads", "seed", "formulation", "progress"),
)


@takes(DesignOptions, without=["formulation"])
def design_mask(catalog: Catalog, instrument: Instrument | PlateInstrument, **options: Any) -> Mask:
    """Choose the centre, the position angle and the targets that give the highest score.

    Parameters
    ----------
    catalog : Catalog
        The targets, alignment stars and neighbours.

    Returns
    -------
    Mask
        The best mask, with what is proved of it.

    Raises
    ------
    InputError
        If an argument is wrong.
    NoMaskError
        If no mask obeys the rules.
    DesignInterrupted
        At Ctrl-C. It is a KeyboardInterrupt, whose ``result`` is the best mask so far.

    Examples
    --------
    >>> from astromask import EMIR, design_mask, example_catalog
    >>> design_mask(example_catalog(), EMIR).optimal
    True
    """
    return design_checked(catalog, instrument, check_options(catalog, instrument, **options))


@takes(DesignOptions, without=SEARCH_OPTIONS)
def select_targets(
    catalog: Catalog,
    instrument: Instrument | PlateInstrument,
    center: SkyCoord,
    position_angle: u.Quantity | str,
    **options: Any,
) -> Mask:
    """Choose the best targets for a given pointing, exactly.

    This is the paper's Object Selection Problem. The mask's bound speaks of this pointing alone.

    Parameters
    ----------
    center : SkyCoord
        The centre of the mask.
    position_angle : Quantity or "parallactic"
        The direction of its +y, from north through east.

    Examples
    --------
    >>> import astropy.units as u
    >>> from astropy.coordinates import SkyCoord
    >>> from astromask import EMIR, Catalog, select_targets
    >>> center = SkyCoord(150, 2, unit="deg")
    >>> pair = center.spherical_offsets_by([-30, 30] * u.arcsec, [0, 0] * u.arcsec)
    >>> mask = select_targets(Catalog(pair, [1, 2], name=["A", "B"]), EMIR, center, 0 * u.deg)
    >>> print(*mask.left_out["name", "reason", "lost_to"][0])
    A lost its band B
    """
    checked = check_options(
        catalog, instrument, center=center, position_angle=position_angle, **options
    )
    if not checked.one_pointing:
        raise InputError("select_targets takes one center and one angle. Use design_mask for more.")
    return design_checked(catalog, instrument, checked)


def design_checked(catalog: Catalog, instrument: Spectrograph, options: DesignOptions) -> Mask:
    """Design one mask from arguments that are already checked."""
    with monitored(options.time_limit, options.progress, options.name) as monitor:
        return _best_mask(prepare(catalog, instrument, options), monitor)


def _best_mask(prepared: PreparedDesign, monitor: Monitor) -> Mask:
    """Return the best mask. At Ctrl-C, raise `DesignInterrupted` with the best so far."""
    options, selector = prepared.options, prepared.problem.selector()
    if options.one_pointing:
        return _at_one_pointing(prepared, selector)
    # Compile what builds the mask now, so that a time limit or Ctrl-C need not wait for it.
    selector.select(np.eye(3), 0.0)
    method, result = options.formulation or options.solver, Result()
    try:
        result = solve(prepared.problem, monitor, method, options.threads, options.seed)
        if result.axes is None:
            raise why_no_mask(prepared, result.bound, monitor)
        return _mask_of(prepared, selector, result)
    except KeyboardInterrupt as interrupt:
        result = interrupt.result if isinstance(interrupt, SolveInterrupted) else result
        so_far = None if result.axes is None else _mask_of(prepared, selector, result)
        raise DesignInterrupted(so_far) from None


def _mask_of(prepared: PreparedDesign, selector: Selector, result: Result) -> Mask:
    mask = assemble(prepared, *finish(selector, result))
    if not result.fallback:
        return mask
    note = f"The search designed this mask in place of CBC. {result.fallback}"
    return dataclasses.replace(mask, notes=(*mask.notes, note))


def _at_one_pointing(prepared: PreparedDesign, selector: Selector) -> Mask:
    problem, axes = prepared.problem, prepared.options.only_axes
    chosen = selector.select_and_scatter(axes, problem.exact_margin)
    if chosen is None or not problem.score_of(chosen):
        raise why_not_here(prepared)
    return assemble(prepared, axes, chosen, problem.score_of(chosen))
