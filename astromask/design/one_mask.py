"""The public calls that design one mask."""

from typing import Any

import astropy.units as u
from astropy.coordinates import SkyCoord

from ..catalog import Catalog
from ..declarations import takes
from ..errors import InputError
from ..instrument import Instrument
from ..mask import Mask
from .options import DesignOptions, check_options
from .preparing.preparation import prepare
from .progress import monitored

#: The options that mean nothing at one pointing.
SEARCH_OPTIONS = (
    *("search_radius", "parallactic_tolerance", "method", "tolerance", "time_limit"),
    *("threads", "seed", "formulation", "progress"),
)


@takes(DesignOptions, without=["formulation"])
def design_mask(catalog: Catalog, instrument: Instrument, **options: Any) -> Mask:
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
    instrument: Instrument,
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


def design_checked(catalog: Catalog, instrument: Instrument, options: DesignOptions) -> Mask:
    """Design one mask from arguments that are already checked."""
    with monitored(options.time_limit, options.progress, options.name) as monitor:
        prepared = prepare(catalog, instrument, options)
        # Imported here, since it loads numba.
        from .running import run

        return run(prepared, monitor)
