"""The camera that keeps the telescope on a guide star."""

from dataclasses import dataclass

import astropy.units as u

from ..declarations import Declared, declare
from ..errors import InputError
from ..quantities import measure


@dataclass(frozen=True, kw_only=True, eq=False)
class Guider(Declared):
    """A rectangle of sky that turns with the mask, with its sides along x and y.

    Parameters
    ----------
    x, y : Quantity
        Its centre, in the mask's frame.
    width, height : Quantity
        Its size along x and along y.
    margin : Quantity
        Least distance from a guide star to its edges, at both positions of the nod.
    """

    x: u.Quantity = declare(measure())
    y: u.Quantity = declare(measure())
    width: u.Quantity = declare(measure(above=0))
    height: u.Quantity = declare(measure(above=0))
    margin: u.Quantity = declare(measure(least=0), "0 arcsec")

    def __post_init__(self) -> None:
        super().__post_init__()
        if 2 * self.margin >= min(self.width, self.height):
            raise InputError(f"The guider's margin, {self.margin}, would fill it. Make it smaller.")
        if max(abs(self.x) + self.width / 2, abs(self.y) + self.height / 2) > 1 * u.deg:
            raise InputError("The guider reaches over 1 deg from the mask. Check its units.")
