"""What a revision settles of a mask, beside the placements that a solver chose."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np

from ...mask.tables import Holdings
from ...solvers.bands.problem import BandProblem


class Opening(NamedTuple):
    """A slit or a box as it is on a mask, in arcsec."""

    bands: list[int]  # counted from the least y; none on a cut mask
    width: float
    offset: float  # in x, from its source; on blank sky, from x = 0
    # On a cut mask:
    sides: tuple[float, float] = (0.0, 0.0)  # its lengths below and above its source
    tilt: float = 0.0  # of the end above, in radians from +y towards +x
    y: float = 0.0  # of the point from which its sides are counted, on blank sky
    is_corrected: bool = False  # whether the catalogue has since moved its source

    def anew(self) -> "Opening":
        """Return the opening without its extent, which is then as the solver places it."""
        return Opening([], self.width, self.offset)


class Held(NamedTuple):
    """Some targets and some stars, by row of the catalogue, with any bands that they hold."""

    targets: Holdings
    stars: Holdings

    @classmethod
    def of(cls, problem: BandProblem, placements: np.ndarray) -> Self:
        """Return the bands of a solver's placements."""
        targets: dict[int, list[int]] = {}
        stars: dict[int, list[int]] = {}
        for placement in placements:
            source = problem.sources[placement["source"]]
            (stars if source["star"] else targets)[int(source["row"])] = problem.bands_of(placement)
        return cls(targets, stars)

    @classmethod
    def of_rows(cls, targets: Iterable[int], stars: Iterable[int]) -> Self:
        """Return some sources that hold no bands."""
        return cls(dict.fromkeys(targets, ()), dict.fromkeys(stars, ()))

    def includes(self, rows: np.ndarray, as_stars: np.ndarray) -> np.ndarray:
        """Say which of some rows, each as a target or as a star, are among these sources."""
        return np.where(as_stars, np.isin(rows, [*self.stars]), np.isin(rows, [*self.targets]))

    def closed_bands(self, stars_take_room: bool) -> tuple[set[int], set[int]]:
        """Return the bands that these sources close to other slits, and those closed to boxes."""
        slits, boxes = ({band for bands in held.values() for band in bands} for held in self)
        return (slits | boxes, slits | boxes) if stars_take_room else (slits, boxes)

    def only(self, targets: Collection[int], stars: Collection[int]) -> "Held":
        """Return those of these sources that are among some."""
        return Held(
            {row: bands for row, bands in self.targets.items() if row in targets},
            {row: bands for row, bands in self.stars.items() if row in stars},
        )

    def joined(self, other: "Held") -> "Held":
        """Return these sources together with others."""
        return Held({**self.targets, **other.targets}, {**self.stars, **other.stars})


NOBODY = Held({}, {})


@dataclass(frozen=True, kw_only=True)
class ByHand:
    """What a revision keeps of its original. Sources are rows of the catalogue."""

    carried: Held = NOBODY  # sources that stay though they break a rule
    slits: Mapping[int, Opening] = field(default_factory=dict)  # each keeps what is still free
    boxes: Mapping[int, Opening] = field(default_factory=dict)
    sky: Mapping[str, Opening] = field(default_factory=dict)  # by name
    fixed_length: Collection[int] = ()
    idle_bands: Collection[int] = ()  # they served nothing, and no slit grows into them
    freed: np.ndarray | None = None  # cuts that are gone; if given, others grow only into those
    wants_more_sky: bool = False  # whether new slits on blank sky may take idle and former bands
