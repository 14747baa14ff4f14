"""The rules of a spectrograph with a slit unit, as data."""

from dataclasses import dataclass
from typing import Any

import astropy.units as u

from ..declarations import Kind, declare, inherits_parameters
from ..errors import InputError
from ..limits import MAX_BANDS
from ..quantities import (
    BANDS,
    FLAG,
    in_unit,
    measure,
    read_only,
    whole,
)
from .layout import Layout
from .spectrograph import DISTANCE, SIZE, Spectrograph, layout_of
from .validation import check_dead_bands, check_geometry, check_grisms


def _travel(value: Any, argument: str) -> u.Quantity:
    travel = in_unit(value, u.mm, argument)
    if travel.shape != (2,) or not travel[0] < travel[1]:
        raise InputError(f"{argument} must be the least and the greatest reading: {value}.")
    return read_only(travel * u.mm)


@inherits_parameters
@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Instrument(Spectrograph):
    """A slit unit, and the rules by which it is used. Frozen: change it with ``replace``.

    A *band* is one pair of bars, which MAGMA calls a row. It is not a filter.

    Parameters
    ----------
    n_bands : int
        Number of bands, stacked along y and centred on y = 0.
    band_height : Quantity
        Pitch of the bands.
    width : Quantity
        Full range of x open to targets, around ``x_center``.
    lower_zone, upper_zone : Quantity
        Heights of a band's edge zones. A point in one needs the neighbouring band too.
    continuous_slits : bool
        If true, a nodded target also takes every band between its two positions.
    lengthen_slits : bool
        If true, slits grow into free bands next to them, for better sky.
    x_center : Quantity
        Middle of the range of x open to targets.
    field_width : Quantity, optional
        Full width of the field around x = 0, if it is wider than the range open to targets.
    field_radius : Quantity, optional
        Radius of a circle that cuts the corners off the field.
    bar_overlap : Quantity
        By how much a slit is shorter than its bands.
    first_band : int
        Lowest band number.
    numbered_from_top : bool
        If true, that number belongs to the band with the greatest y; else to the least.
    dead_bands : tuple of int
        Numbers of bands that are never used.
    alignment_takes_bands : bool
        If false, the stars' boxes are a second configuration of the bars and cost no band.
    alignment_zone : Quantity, optional
        Least distance from a star to the borders of its band. Default: the edge zones.
    alignment_margin : Quantity
        Least distance from a star to the four sides of the field.
    bar_scale, bar_center, bar_travel : Quantity, optional
        Angle per length at the bars, their reading at x = 0, and their least and greatest
        readings. Without them there are no bar positions in mm.
    alignment_rim : Quantity
        Least distance from an alignment star to the circle of ``field_radius``.
    """

    n_bands: int = declare(whole(1, MAX_BANDS))
    band_height: u.Quantity = declare(SIZE)
    width: u.Quantity = declare(SIZE)
    lower_zone: u.Quantity = declare(DISTANCE, "0 arcsec")
    upper_zone: u.Quantity = declare(DISTANCE, "0 arcsec")
    continuous_slits: bool = declare(FLAG, False)
    x_center: u.Quantity = declare(measure(), "0 arcsec")
    field_width: u.Quantity | None = declare(SIZE, None)
    field_radius: u.Quantity | None = declare(SIZE, None)
    bar_overlap: u.Quantity = declare(DISTANCE, "0 arcsec")
    first_band: int = declare(whole(), 1)
    numbered_from_top: bool = declare(FLAG, False)
    dead_bands: tuple[int, ...] = declare(BANDS, (), flag=True)
    alignment_takes_bands: bool = declare(FLAG, True)
    alignment_zone: u.Quantity | None = declare(DISTANCE, None)
    alignment_margin: u.Quantity = declare(DISTANCE, "0 arcsec")
    bar_scale: u.Quantity | None = declare(measure(u.arcsec / u.mm, above=0), None)
    bar_center: u.Quantity | None = declare(measure(u.mm), None)
    bar_travel: u.Quantity | None = declare(Kind(_travel, "measure", u.mm, 2), None)
    alignment_rim: u.Quantity = declare(DISTANCE, "0 arcsec", since=2, flag=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        check_geometry(self, layout_of(self))
        check_grisms(self)
        check_dead_bands(self, layout_of(self))

    def __repr__(self) -> str:
        return (
            f"<Instrument {self.name}: {self.n_bands} bands of {self.band_height:.4g}, "
            f"width {self.width:g}, throw {self.throw:g}, isolation {self.isolation:g}>"
        )

    def _make_layout(self) -> Layout:
        return Layout(self)
