"""The best mask in each range of position angle."""

import itertools
import math
from typing import Any

import astropy.units as u

from ..catalog import Catalog
from ..declarations import takes
from ..errors import option
from ..instrument import Instrument
from ..mask import Mask
from ..quantities import scalar_in_unit
from .options import DesignOptions, check_options
from .preparing.preparation import prepare
from .progress import monitored
from .zenith import Ranges

NOT_FOR_A_SCAN = ("position_angle", "parallactic_tolerance", "bars_may_move", "method", "seed")


@takes(DesignOptions, without=[*NOT_FOR_A_SCAN, "formulation"])
def scan_angles(
    catalog: Catalog, instrument: Instrument, step: u.Quantity = "10 deg", **options: Any
) -> list[Mask]:
    """Find the best mask in each range of position angle, to trade score for a better angle.

    Parameters
    ----------
    step : Quantity
        The width of the ranges, which run from 0 upwards. At least 1 deg.
    time_limit : float or Quantity, optional
        Seconds for the whole scan, which the ranges share. Each still gets a moment to find a
        mask, whose bound is true.
    progress : bool or callable
        Show a bar with the best score and the greatest bound of any range. A function is called in
        its place, with the share of the scan done, that score and that bound; it may raise
        KeyboardInterrupt to stop the scan.

    Returns
    -------
    list of Mask
        In order of angle. Each one's bound speaks of its own range, which is in its
        ``options["position_angle"]``. A range in which no mask obeys the rules is left out,
        with a warning that names it.

    Raises
    ------
    NoMaskError
        If no range has a mask.
    DesignInterrupted
        At Ctrl-C. Its ``result`` is the list of the masks found so far.

    Examples
    --------
    >>> import astropy.units as u
    >>> from astromask import EMIR, example_catalog, scan_angles
    >>> masks = scan_angles(example_catalog(), EMIR, step=90 * u.deg)
    >>> [mask.options["position_angle"] for mask in masks]
    [[[0.0, 90.0]], [[90.0, 180.0]], [[180.0, 270.0]], [[270.0, 360.0]]]
    """
    ranges = angle_ranges(step, option("step"))
    checked = check_options(catalog, instrument, **options)
    by_range = [
        check_options(catalog, instrument, position_angle=[ends] * u.deg, **options)
        for ends in ranges
    ]
    with monitored(checked.time_limit, checked.progress, checked.name) as run_monitor:
        prepared = prepare(catalog, instrument, checked)
        # Imported here, since it loads numba.
        from .scan_running import run_scan

        return run_scan(prepared, by_range, run_monitor)


def angle_ranges(step: u.Quantity, argument: str) -> Ranges:
    """Return the ranges of a scan, in degrees. The last may be narrower than the rest."""
    width = scalar_in_unit(step, u.deg, argument, least=1)
    count = math.ceil(360 / width - 1e-9)
    return list(map(list, itertools.pairwise([*(k * width for k in range(count)), 360.0])))
