"""The best mask in each range of position angle."""

import math
from typing import Any

import astropy.units as u

from ..catalog import Catalog
from ..declarations import takes
from ..errors import DesignInterrupted, NoMaskError, option
from ..instrument import Instrument
from ..mask import Mask
from ..quantities import scalar_in_unit
from .one_mask import design_mask
from .options import DesignOptions

_NOT_FOR_A_SCAN = ("position_angle", "parallactic_tolerance", "bars_may_move", "method", "seed")


@takes(DesignOptions, without=[*_NOT_FOR_A_SCAN, "formulation"])
def scan_angles(
    catalog: Catalog, instrument: Instrument, step: u.Quantity = "10 deg", **options: Any
) -> list[Mask]:
    """Find the best mask in each range of position angle, to trade score for a better angle.

    Parameters
    ----------
    step : Quantity
        The width of the ranges, which run from 0 upwards. At least 1 deg.

    Returns
    -------
    list of Mask
        In order of angle. Each one's bound speaks of its own range, which is in its
        ``options["position_angle"]``. A range in which no mask obeys the rules is left out.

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
    width = scalar_in_unit(step, u.deg, option("step"), least=1)
    masks, error = [], None
    for number in range(math.ceil(360 / width - 1e-9)):
        angles = [(number * width, min((number + 1) * width, 360))] * u.deg
        try:
            masks.append(design_mask(catalog, instrument, position_angle=angles, **options))
        except NoMaskError as no_mask:
            error = no_mask
        except KeyboardInterrupt:
            raise DesignInterrupted(masks or None) from None
    if error is not None and not masks:
        raise error
    return masks
