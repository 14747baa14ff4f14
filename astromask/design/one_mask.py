"""The public calls that design one mask."""

from collections.abc import Iterable
from typing import Any

import astropy.units as u
from astropy.coordinates import SkyCoord
from astropy.time import Time

from ..catalog import Catalog
from ..check import check_mask
from ..errors import InputError
from ..instrument import Instrument
from ..mask import Mask
from .options import (
    DEFAULT_TOLERANCE,
    NO_MARGIN,
    DesignOptions,
    check_name,
    check_options,
    check_threads,
)
from .preparation import prepare
from .progress import monitored


def design_mask(
    catalog: Catalog,
    instrument: Instrument,
    *,
    position_angle: Any = None,
    center: SkyCoord | None = None,
    search_radius: u.Quantity | None = None,
    method: str = "auto",
    alignment_stars: int | None = None,
    margin: u.Quantity = NO_MARGIN,
    tolerance: u.Quantity = DEFAULT_TOLERANCE,
    obstime: Time | str | None = None,
    time_limit: float | u.Quantity | None = None,
    threads: int | None = None,
    seed: int = 0,
    progress: bool = False,
    name: str = "mask",
) -> Mask:
    """Choose the centre, the position angle and the targets that give the highest score.

    Parameters
    ----------
    catalog : Catalog
    instrument : Instrument
    position_angle : Quantity or list, optional
        By default, any. ``30 * u.deg`` is one angle and ``[0, 90] * u.deg`` is two. A pair inside
        a list is a range, from its first angle upwards: ``[(350, 10)] * u.deg``.
    center : SkyCoord, optional
        By default, anywhere. Alone, it fixes the centre.
    search_radius : Quantity, optional
        How far from ``center`` the mask's centre may be.
    method : {"auto", "search", "cbc", "ils"}
        The geometric search; integer programming, at each listed angle; or the paper's iterated
        local search, which proves nothing over angles. "auto" is "cbc" for one fixed angle, and
        "search" otherwise.
    alignment_stars : int, optional
        How many the mask must hold. Default: the instrument's, if the catalogue marks any.
    margin : Quantity
        Room that every chosen source must have to every limit.
    tolerance : Quantity
        The bound covers the pointings that have this much room beyond the margin.
        At least 0.001 arcsec.
    obstime : Time or str, optional
        Date of observation, to which proper motions are applied.
    time_limit : float or Quantity, optional
        Seconds after which to return the best mask so far, with a true bound. The compilation on
        a machine's first run does not count.
    threads : int, optional
        Default: one for each processor. A finished run gives the same mask on any number.
    seed : int
        For the random choices of "ils", and of the first mask of "cbc".
    progress : bool
        Show a bar with the score and the bound.
    name : str
        The mask's name, for files and charts.

    Returns
    -------
    Mask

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
    options = check_options(
        catalog,
        instrument,
        method=method,
        position_angle=position_angle,
        center=center,
        search_radius=search_radius,
        alignment_stars=alignment_stars,
        margin=margin,
        tolerance=tolerance,
        obstime=obstime,
        time_limit=time_limit,
        seed=seed,
    )
    return _design(catalog, instrument, options, threads, progress, name)


def select_targets(
    catalog: Catalog,
    instrument: Instrument,
    center: SkyCoord,
    position_angle: u.Quantity,
    *,
    alignment_stars: int | None = None,
    margin: u.Quantity = NO_MARGIN,
    obstime: Time | str | None = None,
    name: str = "mask",
) -> Mask:
    """Choose the best targets for a given pointing, exactly: the paper's OSP.

    The arguments are those of `design_mask`. The mask's bound speaks of this pointing alone.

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
    options = check_options(
        catalog,
        instrument,
        position_angle=position_angle,
        center=center,
        alignment_stars=alignment_stars,
        margin=margin,
        obstime=obstime,
    )
    if not options.one_pointing:
        raise InputError("select_targets takes one center and one angle. Use design_mask for more.")
    return _design(catalog, instrument, options, 1, False, name)


def _design(
    catalog: Catalog,
    instrument: Instrument,
    options: DesignOptions,
    threads: int | None,
    progress: bool,
    name: str,
) -> Mask:
    threads = check_threads(threads)
    check_name(name)
    with monitored(options.time_limit, progress, name) as monitor:
        job = prepare(catalog, instrument, options)
        # Imported here, since it loads numba.
        from .running import run

        mask = run(job, monitor, threads, name)
    require_valid([mask], catalog)
    return mask


def require_valid(masks: Iterable[Mask], catalog: Catalog) -> None:
    """Put masks before the independent judge: an error is better than an hour lost on the sky."""
    for mask in masks:
        if not (report := check_mask(mask, catalog)):
            raise RuntimeError(f"This is a bug in astromask; please report it. {report}")
