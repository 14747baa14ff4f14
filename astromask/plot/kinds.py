"""What pictures need to know of a mask's kind. Nothing else in this folder asks the kind."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from ..instrument import PlateInstrument, layout_of
from ..instrument.layout import BaseLayout, Layout
from ..instrument.plate_layout import PlateLayout
from ..mask import Mask
from ..quantities import arcsec
from .drawing import BLIND_COLOR, BLIND_LABEL, draw_polygons, strip_corners
from .openings import Opening, openings_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BAR_COLORS = {"bar": "#E8EEF4", "free band": "white", "dead band": "0.5"}
_MOST_SLITS_AT_A_GLANCE = 50
_SPECTRUM_COLORS = "#DCE6F0", "#EEF3F8"  # in turn, so that neighbours can be told apart


class MaskView(ABC):
    """A mask, drawn on axes whose y is the mask's own, in arcsec."""

    layout: BaseLayout
    #: Of a new figure, in inches.
    height: float
    #: A cut mask is too long and thin to hold its names at one scale in x and y.
    aspect: Literal["equal", "auto"]
    #: The inches that the labels of y need, to the left of the mask view and to its right.
    margins: tuple[float, float]

    def __init__(self, mask: Mask) -> None:
        self.mask, self.layout, self.openings = mask, layout_of(mask.instrument), openings_of(mask)

    @abstractmethod
    def label_y(self, ax: "Axes") -> None:
        """Set the limits, the ticks and the label of y."""

    @abstractmethod
    def draw_hardware(self, ax: "Axes") -> list[Any]:
        """Draw what lies behind the slits, and return its key."""

    @abstractmethod
    def spectrum(self, opening: Opening) -> tuple[float, float]:
        """Return the least and the greatest y of the strip that shows an opening's spectrum."""

    @abstractmethod
    def name_size(self, ax: "Axes") -> float:
        """Return the size in points of the names."""

    @abstractmethod
    def name_heights(self, opening: Opening) -> Sequence[float]:
        """Return each y at which an opening's name may stand."""

    def close_ups(self) -> list[tuple[float, float]]:
        """Return the ranges of y in which to show a crowded mask again, larger."""
        return []


class _SlitUnit(MaskView):
    layout: Layout
    height, aspect, margins = 8.1, "equal", (0.5, 0.75)

    def label_y(self, ax: "Axes") -> None:
        from matplotlib.markers import TICKLEFT
        from matplotlib.ticker import MaxNLocator

        layout = self.layout
        numbers, y = layout.band_numbers, layout.band_centers
        locator = MaxNLocator(12, integer=True, steps=[1, 2, 5, 10])
        shown = np.isin(numbers, locator.tick_values(numbers.min(), numbers.max()))
        ax.set_yticks(y[shown], numbers[shown].astype(str))
        # One line of markers takes a small part of the time that as many minor ticks would.
        ticks: dict[str, Any] = {"marker": TICKLEFT, "ms": 2, "mew": 0.6, "clip_on": False}
        ax.plot(np.zeros(len(y)), y, "k", ls="", transform=ax.get_yaxis_transform(), **ticks)
        ax.set(ylim=(-layout.field.half_height, layout.field.half_height), ylabel="Band")
        ax.tick_params(labelsize=9)

    def draw_hardware(self, ax: "Axes") -> list[Any]:
        ax.secondary_yaxis("right", ylabel="y (arcsec)").tick_params(labelsize=9)
        instrument, bands, layout = self.mask.instrument, self.mask.bands, self.layout
        pitch, (least, greatest) = layout.pitch, layout.field.x_range
        x, y, width = (arcsec(bands[name]) for name in ("x", "y", "width"))
        lean = np.tan(layout.tilt) * pitch / 2
        low_x = strip_corners(least, x - width / 2, y, pitch, (0, lean))
        high_x = strip_corners(x + width / 2, greatest, y, pitch, (lean, 0))
        kinds = np.where(np.isin(bands["state"], ["free", "dead"]), bands["state"] + " band", "bar")
        keys = []
        for kind, color in _BAR_COLORS.items():
            bars = np.vstack([low_x[kinds == kind], high_x[kinds == kind]])
            keys += draw_polygons(ax, bars, kind, fc=color, ec="0.62", lw=0.3, zorder=1)
        lower, upper = arcsec(instrument.lower_zone), arcsec(instrument.upper_zone)
        middles = np.concatenate([y - (pitch - lower) / 2, y + (pitch - upper) / 2])
        heights = np.repeat([lower, upper], len(y))
        zones = strip_corners(least, greatest, middles, heights)[heights > 0]
        keys += draw_polygons(ax, zones, "edge zone", fc="#46505A30", lw=0, zorder=2)
        if np.isfinite(layout.field.radius):
            keys += ax.plot(*layout.field.boundary(), color="0.25", lw=0.8, label="field")
        return keys

    def spectrum(self, opening: Opening) -> tuple[float, float]:
        low, high = opening.ends[:, 1]
        space = 0.075 * self.layout.pitch  # so that the strips of neighbours do not merge
        return low + space, high - space

    def name_size(self, ax: "Axes") -> float:
        return float(np.clip(0.74 * _points_per_arcsec(ax) * self.layout.pitch, 2, 10))

    def name_heights(self, opening: Opening) -> Sequence[float]:
        (low, high), centers = opening.ends[:, 1], self.layout.band_centers
        return centers[(low < centers) & (centers < high)].tolist()


class _Plate(MaskView):
    layout: PlateLayout
    height, aspect, margins = 11, "auto", (0.8, 0.15)

    def label_y(self, ax: "Axes") -> None:
        y = self.layout.mill_field.boundary()[1]
        ax.set(ylim=1.005 * np.array([y.min(), y.max()]), ylabel="y (arcsec)")
        ax.tick_params(labelsize=9)

    def draw_hardware(self, ax: "Axes") -> list[Any]:
        """Draw the outline, what is blind, and the path of each spectrum across the plate."""
        layout = self.layout
        x = np.linspace(*layout.field.x_range, 9)
        # A spectrum's place is linear in y, so two heights give the y that has any other place.
        at_zero, at_one = (self._spectrum_y(x, y) for y in (0, 1))
        paths = []
        for span in sorted(map(self.spectrum, self.openings)):
            low, high = ((end - at_zero) / (at_one - at_zero) for end in span)
            paths.append(np.column_stack([np.r_[x, x[::-1]], np.r_[low, high[::-1]]]))
        keys = draw_polygons(ax, paths, "spectrum", facecolors=_SPECTRUM_COLORS, lw=0, zorder=1)
        parts = [np.column_stack(part.boundary()) for part in layout.blocked]
        keys += draw_polygons(ax, parts, BLIND_LABEL, fc=BLIND_COLOR, lw=0, zorder=2)
        return keys + ax.plot(*layout.field.boundary(), color="0.25", lw=0.8, label="field")

    def spectrum(self, opening: Opening) -> tuple[float, float]:
        low, high = self._spectrum_y(*opening.ends.T)
        return low, high

    def _spectrum_y(self, x: Any, y: Any) -> np.ndarray:
        from ..solvers.plates.geometry import spectrum_y  # which a slit unit never loads

        return spectrum_y(self.layout.curvature, x, y)

    def name_size(self, ax: "Axes") -> float:
        """Return a size that grows with the usual distance between slits."""
        heights = np.sort([opening.ends[:, 1].mean() for opening in self.openings])
        pitch = np.median(np.diff(heights)) if len(heights) > 1 else np.inf
        return float(np.clip(1.3 * _points_per_arcsec(ax) * pitch, 5, 7))

    def name_heights(self, opening: Opening) -> Sequence[float]:
        low, high = opening.ends[:, 1]
        return np.linspace(low, high, 7)[1::2].tolist()

    def close_ups(self) -> list[tuple[float, float]]:
        if len(self.openings) <= _MOST_SLITS_AT_A_GLANCE:
            return []
        y = np.array([opening.ends[:, 1] for opening in self.openings])
        bottom, middle, top = np.linspace(y.min(), y.max(), 3)
        overlap = 0.01 * (top - bottom)
        return [(middle - overlap, top + overlap), (bottom - overlap, middle + overlap)]


def _points_per_arcsec(ax: "Axes") -> float:
    return 72 * ax.bbox.height / ax.figure.dpi / np.ptp(ax.get_ylim())


def view_of(mask: Mask) -> MaskView:
    """Return the view of a mask's kind."""
    return (_Plate if isinstance(mask.instrument, PlateInstrument) else _SlitUnit)(mask)
