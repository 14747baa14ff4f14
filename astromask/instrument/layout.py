"""What the rest of the package needs from an instrument, as plain numbers in arcsec."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import astropy.units as u
import numpy as np

from ..quantities import arcsec, read_only
from .grism import Grism

if TYPE_CHECKING:
    from .instrument import Instrument


class Outline(NamedTuple):
    """A field in the mask's frame: a rectangle about y = 0, whose corners a circle may cut off."""

    x_range: tuple[float, float]
    half_height: float
    radius: float  # of the circle, about x = y = 0; infinite if there is none

    @property
    def half_width(self) -> float:
        """The greatest distance of either side from x = 0."""
        return max(map(abs, self.x_range))

    def contains(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Say which points are in the field."""
        left, right = self.x_range
        in_rectangle = (left <= x) & (x <= right) & (abs(y) <= self.half_height)
        return in_rectangle & (np.hypot(x, y) <= self.radius)

    def boundary(self) -> tuple[np.ndarray, np.ndarray]:
        """Return x and y of the closed line around the field."""
        x, top = np.array(self.x_range), np.full(2, self.half_height)
        if math.isfinite(radius := self.radius):
            arc = radius * np.cos(np.linspace(0, np.arcsin(min(top[0] / radius, 1)), 65))
            x = np.unique(np.clip([*-arc, *arc], *x))
            top = np.sqrt(np.clip(radius**2 - x**2, 0, top[0] ** 2))
        return np.r_[x, x[::-1], x[0]], np.r_[top, -top[::-1], top[0]]


@dataclass(frozen=True, kw_only=True, eq=False)
class Layout:
    """The geometry of an instrument, worked out from its rules. Get it from `layout_of`."""

    field: Outline
    target_field: Outline  # the part of it that is open to targets
    tilt: float  # of the slits, in radians
    pitch: float  # the usual step in y from one slit to the next: the height of a band
    most_slits: int
    end_names: tuple[str, str]  # what pictures call the ends at the least and the greatest y
    grism: Grism | None  # the one in use
    sky_radius: float  # the isolation radius of the off-source points
    box_reach: float  # the greatest distance from an alignment star to a corner of its box
    # Rows for x and y: the least and greatest at which a star stays on the guider, if there is one.
    guide_limits: np.ndarray

    # The nod, along the slit from a target's position.
    nod_offsets: tuple[float, float]  # the ends of the stretch of slit that is kept
    nod_positions: np.ndarray  # where the nod carries the source
    nod_distance: float  # how far the telescope moves between the two

    # The bands of a slit unit. Arrays run from the least y up.
    band_numbers: np.ndarray
    band_centers: np.ndarray
    dead: np.ndarray
    star_zones: tuple[float, float]  # a star's least distance from the lower and upper border
    travel: tuple[float, float]  # the least and greatest x that a bar can reach


def derive_layout(instrument: "Instrument") -> Layout:
    """Work out an instrument's layout."""
    field, target_field = _outlines(instrument)
    pitch, throw = arcsec(instrument.band_height), arcsec(instrument.throw)
    tilt = instrument.slit_tilt.to_value(u.rad)
    grism = next((one for one in instrument.grisms if one.name == instrument.grism), None)
    offsets = (-throw / 2, throw / 2) if instrument.symmetric_nod else (0.0, throw)
    positions = np.multiply(offsets, instrument.nod_fraction)
    numbers = instrument.first_band + np.arange(instrument.n_bands)
    if instrument.numbered_from_top:
        numbers = numbers[::-1]
    dead_bands = instrument.dead_bands + (grism.dead_bands if grism else ())
    zones = arcsec(instrument.lower_zone), arcsec(instrument.upper_zone)
    if instrument.alignment_zone is not None:
        zones = arcsec(instrument.alignment_zone), arcsec(instrument.alignment_zone)
    box_height = arcsec(instrument.band_height - instrument.bar_overlap / 2) - min(zones)
    box_width = arcsec(instrument.alignment_box_width) / 2 + box_height * abs(np.tan(tilt))
    isolation, sky_isolation = instrument.isolation, instrument.sky_isolation
    return Layout(
        field=field,
        target_field=target_field,
        tilt=tilt,
        pitch=pitch,
        most_slits=instrument.n_bands,
        end_names=(f"band {numbers[0]}", f"band {numbers[-1]}"),
        grism=grism,
        sky_radius=arcsec(isolation if sky_isolation is None else sky_isolation),
        box_reach=float(np.hypot(box_height, box_width)),
        guide_limits=read_only(_guide_limits(instrument, tilt, positions)),
        nod_offsets=offsets,
        nod_positions=read_only(positions),
        nod_distance=throw * instrument.nod_fraction,
        band_numbers=read_only(numbers),
        band_centers=read_only((np.arange(instrument.n_bands) + 0.5) * pitch - field.half_height),
        dead=read_only(np.isin(numbers, dead_bands)),
        star_zones=zones,
        travel=_travel(instrument),
    )


def _outlines(instrument: "Instrument") -> tuple[Outline, Outline]:
    """Return the whole field, and the part that is open to targets."""
    middle, half = arcsec(instrument.x_center), arcsec(instrument.width) / 2
    target_field = Outline(
        x_range=(middle - half, middle + half),
        half_height=instrument.n_bands * arcsec(instrument.band_height) / 2,
        radius=math.inf if instrument.field_radius is None else arcsec(instrument.field_radius),
    )
    if instrument.field_width is None:
        return target_field, target_field
    half = arcsec(instrument.field_width) / 2
    return target_field._replace(x_range=(-half, half)), target_field


def _guide_limits(instrument: "Instrument", tilt: float, nod_positions: np.ndarray) -> np.ndarray:
    if (guider := instrument.guider) is None:
        return np.full((2, 2), np.nan)
    moves = np.outer([np.sin(tilt), np.cos(tilt)], nod_positions)
    middle = arcsec(u.Quantity([guider.x, guider.y]))
    half = arcsec(u.Quantity([guider.width, guider.height]) / 2 - guider.margin)
    return np.column_stack([middle - half - moves.min(1), middle + half - moves.max(1)])


def _travel(instrument: "Instrument") -> tuple[float, float]:
    travel, center, scale = instrument.bar_travel, instrument.bar_center, instrument.bar_scale
    if travel is None or center is None or scale is None:
        return -np.inf, np.inf
    least, greatest = ((travel - center) * scale).to_value(u.arcsec)
    return least, greatest
