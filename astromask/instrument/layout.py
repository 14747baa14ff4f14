"""What the rest of the package needs from an instrument, as plain numbers in arcsec."""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import astropy.units as u
import numpy as np

from ..quantities import arcsec, read_only
from .grism import grisms_in_use

if TYPE_CHECKING:
    from .instrument import Instrument
    from .spectrograph import Spectrograph


@dataclass(frozen=True)
class Outline:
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


class BaseLayout:
    """The geometry of any instrument, worked out from its rules. Get it from `layout_of`.

    It is shared by all who use the instrument, so nothing may change it.
    """

    # Each kind of instrument works these out in its own way.
    has_bars: bool
    pitch: float  # the least distance from one slit to the next
    most_slits: int
    field: Outline
    target_field: Outline  # the part of it that is open to targets
    end_names: tuple[str, str]  # for pictures, least y first
    box_reach: float  # the greatest distance from an alignment star to a corner of its box
    axis: tuple[float, float]  # the x and y at which the position angle is measured

    def __init__(self, instrument: "Spectrograph") -> None:
        self.tilt: float = instrument.slit_tilt.to_value(u.rad)  # of the slits
        self.grisms = grisms_in_use(instrument)
        # Wavelengths limit x + smile * y**2.
        self.smile: float = self.grisms[0].smile if self.grisms else 0.0
        # The isolation radius of the off-source points.
        isolation, sky_isolation = instrument.isolation, instrument.sky_isolation
        self.sky_radius: float = arcsec(isolation if sky_isolation is None else sky_isolation)

        # Along the slit from a nodded target: the ends of the stretch that is kept for it, and the
        # two positions to which the nod carries it.
        throw: float = arcsec(instrument.throw)
        self.nod_offsets = (-throw / 2, throw / 2) if instrument.symmetric_nod else (0.0, throw)
        self.nod_positions = read_only(np.multiply(self.nod_offsets, instrument.nod_fraction))
        self.nod_distance = throw * instrument.nod_fraction
        self.guide_limits = read_only(_guide_limits(instrument, self.tilt, self.nod_positions))


class Layout(BaseLayout):
    """The geometry of a slit unit."""

    def __init__(self, instrument: "Instrument") -> None:
        super().__init__(instrument)
        self.has_bars, self.axis = True, (0.0, 0.0)
        self.pitch = arcsec(instrument.band_height)
        self.most_slits = instrument.n_bands
        self.field, self.target_field = _outlines(instrument)
        indices = np.arange(instrument.n_bands)
        numbers = (instrument.first_band + indices)[:: -1 if instrument.numbered_from_top else 1]
        self.end_names = f"band {numbers[0]}", f"band {numbers[-1]}"
        self.box_reach = _box_reach(instrument, self.tilt)

        # Only a slit unit has these. Arrays run from the least y up.
        self.band_numbers = read_only(numbers)
        self.band_centers = read_only((indices + 0.5) * self.pitch - self.field.half_height)
        dead_bands = sum((grism.dead_bands for grism in self.grisms), instrument.dead_bands)
        self.dead = read_only(np.isin(numbers, dead_bands))
        self.star_zones, self.travel = _star_zones(instrument), _travel(instrument)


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
    return replace(target_field, x_range=(-half, half)), target_field


def _star_zones(instrument: "Instrument") -> tuple[float, float]:
    """Return an alignment star's least distance from the lower and upper border of its band."""
    if instrument.alignment_zone is None:
        return arcsec(instrument.lower_zone), arcsec(instrument.upper_zone)
    return arcsec(instrument.alignment_zone), arcsec(instrument.alignment_zone)


def _box_reach(instrument: "Instrument", tilt: float) -> float:
    """Return the greatest distance from an alignment star to a corner of its box."""
    nearest = min(_star_zones(instrument))
    height = arcsec(instrument.band_height - instrument.bar_overlap / 2) - nearest
    drift = height * abs(np.tan(tilt))
    return float(np.hypot(height, arcsec(instrument.alignment_box_width) / 2 + drift))


def _guide_limits(instrument: "Spectrograph", tilt: float, nod_positions: np.ndarray) -> np.ndarray:
    """Return rows for x and y: the least and greatest at which a star stays on the guider."""
    if (guider := instrument.guider) is None:
        return np.full((2, 2), np.nan)
    moves = np.outer([np.sin(tilt), np.cos(tilt)], nod_positions)
    middle = arcsec(u.Quantity([guider.x, guider.y]))
    half = arcsec(u.Quantity([guider.width, guider.height]) / 2 - guider.margin)
    return np.column_stack([middle - half - moves.min(1), middle + half - moves.max(1)])


def _travel(instrument: "Instrument") -> tuple[float, float]:
    """Return the least and the greatest x that a bar can reach."""
    travel, center, scale = instrument.bar_travel, instrument.bar_center, instrument.bar_scale
    if travel is None or center is None or scale is None:
        return -np.inf, np.inf
    least, greatest = ((travel - center) * scale).to_value(u.arcsec)
    return least, greatest
