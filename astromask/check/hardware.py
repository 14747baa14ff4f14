"""What the check asks of the thing that forms the slits: a slit unit, or a plate."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord

from ..instrument import Spectrograph

if TYPE_CHECKING:
    from ..mask import Mask
    from .frame import MaskFrame, Span, TableRow
    from .geometry import Geometry, Limit, PlacedSource


def size_of(instrument: Spectrograph, field: str, default: float = np.nan) -> float:
    """Return a length of an instrument in arcsec, or ``default`` if it has none."""
    value = getattr(instrument, field)
    return default if value is None else value.to_value(u.arcsec)


class Shape(NamedTuple):
    """A slit or a box. Points and directions are ``x + 1j * y``."""

    middle: complex
    direction: complex
    length: float  # as the mask's tables give it


class Hardware(ABC):
    """The limits that one kind of mask puts on slits. The rest of the check serves any mask."""

    #: The columns that its slits and boxes have beside the common ones, with their types.
    columns: Mapping[str, Any] = {}
    #: The option that makes the alignment stars lie further apart, and its share of `reach`.
    spreads_stars: tuple[str, float]

    top: float  # the greatest distance of the field from y = 0
    reach: float  # how far the field reaches from the mask's centre
    box_radius: float  # how far a corner of a box can be from its star
    axis: complex = 0j  # where the position angle is measured

    # What a mask's own tables show.

    @abstractmethod
    def span(self, slit: "TableRow") -> "Span | None":
        """Return the least and the greatest y of a slit, or None if it cannot be formed."""

    @abstractmethod
    def direction(self, frame: "MaskFrame", slit: "TableRow") -> complex:
        """Return the direction in which a slit runs."""

    @abstractmethod
    def height(self, slit: "TableRow") -> float:
        """Return the extent in y of a slit's opening."""

    @abstractmethod
    def shape(self, frame: "MaskFrame", slit: "TableRow", span: "Span", through: complex) -> Shape:
        """Return the shape that a slit with some span must have, if it crosses a place."""

    @abstractmethod
    def clashes(
        self, frame: "MaskFrame", slits: list["TableRow"], boxes: list["TableRow"]
    ) -> Iterator[str]:
        """Yield the rows of a mask's tables that cannot be open at once."""

    @abstractmethod
    def upside_down(self, slit: "TableRow") -> "TableRow":
        """Return a slit as it is once the mask has made half a turn."""

    # What needs the catalogue too.

    def slit_directions(self, geometry: "Geometry", coords: SkyCoord) -> np.ndarray:
        """Return the direction that the slit of each of the catalogue's rows must have."""
        return np.broadcast_to(geometry.along_slit, len(coords))

    @abstractmethod
    def opening_faults(self, geometry: "Geometry", source: "PlacedSource") -> Iterator[str]:
        """Yield what is wrong with the number or the size of one source's slits or boxes."""

    def field_limits(self, points: Sequence[complex]) -> Iterator["Limit"]:
        """Yield the limits of the field on some points of a slit, whatever its shape."""
        yield from ()

    @abstractmethod
    def slit_limits(self, geometry: "Geometry", target: "PlacedSource") -> Iterator["Limit"]:
        """Yield the limits that the ends of its slits put on a target."""

    @abstractmethod
    def star_limits(self, geometry: "Geometry", star: "PlacedSource") -> Iterator["Limit"]:
        """Yield the limits that its box and the field put on an alignment star."""

    def mutual_limits(
        self, geometry: "Geometry", sources: Sequence["PlacedSource"]
    ) -> Iterator[tuple["PlacedSource", "Limit"]]:
        """Yield the limits that the others on a mask put on each source."""
        yield from ()

    @abstractmethod
    def breaches(self, geometry: "Geometry", sources: Sequence["PlacedSource"]) -> Iterator[str]:
        """Yield a sentence for each broken rule to which no margin applies."""

    def beyond_travel(self, geometry: "Geometry", source: "PlacedSource") -> Iterator[str]:
        """Yield a sentence if a source needs a moving part beyond its travel."""
        yield from ()

    @abstractmethod
    def cautions(
        self, mask: "Mask", geometry: "Geometry", sources: Sequence["PlacedSource"]
    ) -> Iterator[str]:
        """Yield the hazards that only this kind of mask has."""
