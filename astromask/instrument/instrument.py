"""The rules of a spectrograph, as data."""

import dataclasses
import os
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import astropy.units as u
import numpy as np

from ..declarations import Declared, Kind, declarations, declare
from ..errors import InputError, option
from ..limits import MAX_BANDS
from ..quantities import (
    BANDS,
    FLAG,
    FRACTION,
    MAGNITUDE,
    MAGNITUDE_RANGE,
    TEXT,
    arcsec,
    in_unit,
    measure,
    part,
    read_only,
    scalar_in_unit,
    whole,
)
from .grism import Grism
from .guider import Guider
from .layout import Layout
from .telescope import Telescope
from .validation import check_choices, check_geometry


def _travel(value: Any, argument: str) -> u.Quantity:
    travel = in_unit(value, u.mm, argument)
    if travel.shape != (2,) or not travel[0] < travel[1]:
        raise InputError(f"{argument} must be the least and the greatest reading: {value}.")
    return read_only(travel * u.mm)


def _grisms(value: Any, argument: str) -> tuple[Grism, ...]:
    if not np.iterable(value) or not all(isinstance(grism, Grism) for grism in value):
        raise InputError(f"{argument} must be a list of Grism objects.")
    return tuple(value)


_SIZE, _DISTANCE = measure(above=0), measure(least=0)

#: Other ways to state the throw, in MAGMA's words.
NOD_WORDS = {
    "dither_space": "Length of slit kept on each side of a target: half the throw.",
    "nod_amplitude": "How far the telescope moves each way, if the nod is symmetric.",
}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Instrument(Declared):
    """A slit unit, and the rules by which it is used. Frozen: change it with `replace`.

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
    throw : Quantity
        Length of slit kept for the nod. It is the distance between the two positions of a nodded
        target, unless ``nod_fraction`` is less than 1.
    isolation : Quantity
        A target with another source closer than this is never observed.
    name : str
        Name for summaries and files.
    sky_isolation : Quantity, optional
        The isolation radius of the two off-source points. Default: ``isolation``.
    neighbor_mag_limit : float, optional
        Sources fainter than this do not count as neighbours. Those with no magnitude do.
    slit_width : Quantity
        Width of slits whose target gives none.
    slit_tilt : Quantity
        Angle of the slits from +y towards +x.
    symmetric_nod : bool
        If true, a nodded target lies half a throw to each side of its position along the slit.
        If false, at its position and a whole throw above.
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
    alignment_stars : int
        Number of alignment stars on a mask, if the catalogue marks any.
    alignment_takes_bands : bool
        If false, the stars' boxes are a second configuration of the bars and cost no band.
    alignment_box_width : Quantity
        Width of a star's box.
    alignment_zone : Quantity, optional
        Least distance from a star to the borders of its band. Default: the edge zones.
    alignment_margin : Quantity
        Least distance from a star to the four sides of the field.
    grisms : tuple of Grism
        The grisms on offer.
    grism : str, optional
        Name of the grism in use.
    bar_scale, bar_center, bar_travel : Quantity, optional
        Angle per length at the bars, their reading at x = 0, and their least and greatest
        readings. Without them there are no bar positions in mm.
    nod_fraction : float
        Share of the throw by which the telescope moves. The rest keeps the light inside the slit.
    neighbor_contrast : float, optional
        Sources more than this many magnitudes fainter than a target do not count as its neighbours.
    alignment_rim : Quantity
        Least distance from an alignment star to the circle of ``field_radius``.
    advised_star_mags : pair of float, optional
        The brightest and faintest magnitude of a good alignment star. Others get a caution.
    narrowest_slit : Quantity, optional
        A narrower slit gets a caution.
    guider : Guider, optional
        Where guide stars must lie.
    telescope : Telescope, optional
        The site, its limits of pointing and the rotator, for `plan_night`.
    """

    # A rule with `flag` has one on the command line. `since` is the version of the file format
    # that first held it.
    n_bands: int = declare(whole(1, MAX_BANDS))
    band_height: u.Quantity = declare(_SIZE)
    width: u.Quantity = declare(_SIZE)
    lower_zone: u.Quantity = declare(_DISTANCE, "0 arcsec")
    upper_zone: u.Quantity = declare(_DISTANCE, "0 arcsec")
    throw: u.Quantity = declare(_DISTANCE, "0 arcsec", flag=True)
    isolation: u.Quantity = declare(_DISTANCE, "0 arcsec", flag=True)
    name: str = declare(TEXT, "custom")
    sky_isolation: u.Quantity | None = declare(_DISTANCE, None, flag=True)
    neighbor_mag_limit: float | None = declare(MAGNITUDE, None, flag=True)
    slit_width: u.Quantity = declare(_SIZE, "1 arcsec", flag=True)
    slit_tilt: u.Quantity = declare(measure(u.deg), "0 deg")
    symmetric_nod: bool = declare(FLAG, False)
    continuous_slits: bool = declare(FLAG, False)
    lengthen_slits: bool = declare(FLAG, False, flag=True)
    x_center: u.Quantity = declare(measure(), "0 arcsec")
    field_width: u.Quantity | None = declare(_SIZE, None)
    field_radius: u.Quantity | None = declare(_SIZE, None)
    bar_overlap: u.Quantity = declare(_DISTANCE, "0 arcsec")
    first_band: int = declare(whole(), 1)
    numbered_from_top: bool = declare(FLAG, False)
    dead_bands: tuple[int, ...] = declare(BANDS, (), flag=True)
    alignment_stars: int = declare(whole(), 3)
    alignment_takes_bands: bool = declare(FLAG, True)
    alignment_box_width: u.Quantity = declare(_SIZE, "4 arcsec")
    alignment_zone: u.Quantity | None = declare(_DISTANCE, None)
    alignment_margin: u.Quantity = declare(_DISTANCE, "0 arcsec")
    grisms: tuple[Grism, ...] = declare(Kind(_grisms), ())
    grism: str | None = declare(TEXT, None, flag=True)
    bar_scale: u.Quantity | None = declare(measure(u.arcsec / u.mm, above=0), None)
    bar_center: u.Quantity | None = declare(measure(u.mm), None)
    bar_travel: u.Quantity | None = declare(Kind(_travel, "measure", u.mm, 2), None)
    nod_fraction: float = declare(FRACTION, 1.0, since=2)
    neighbor_contrast: float | None = declare(MAGNITUDE, None, since=2, flag=True)
    alignment_rim: u.Quantity = declare(_DISTANCE, "0 arcsec", since=2, flag=True)
    advised_star_mags: tuple[float, ...] | None = declare(MAGNITUDE_RANGE, None, since=2)
    narrowest_slit: u.Quantity | None = declare(_SIZE, None, since=2)
    guider: Guider | None = declare(part(Guider), None, since=2)
    telescope: Telescope | None = declare(part(Telescope), None, since=2)

    def __post_init__(self) -> None:
        super().__post_init__()
        check_geometry(self, self._layout)
        check_choices(self, self._layout)

    def replace(self, **changes: Any) -> Self:
        """Return a copy with some fields changed.

        Parameters
        ----------
        **changes
            Any arguments of `Instrument`. In place of ``throw``, MAGMA's `dither_space` or
            `nod_amplitude` will do.

        Examples
        --------
        >>> import astropy.units as u
        >>> from astromask import EMIR
        >>> print(EMIR.replace(throw=7 * u.arcsec).throw)
        7.0 arcsec
        """
        names = [*declarations(self), *NOD_WORDS]
        if unknown := sorted(changes.keys() - names):
            raise InputError(f"An instrument has no {unknown[0]!r}. It has: {', '.join(names)}.")
        if len(ways := sorted(changes.keys() & {"throw", *NOD_WORDS})) > 1:
            both = option(ways[0]) + " or " + option(ways[1])
            raise InputError("Give " + both + ", not both: each sets the other.")
        words = {word: changes.pop(word) for word in NOD_WORDS if word in changes}
        changed = dataclasses.replace(self, **changes)
        for word, value in words.items():
            of_one_arcsec = getattr(dataclasses.replace(changed, throw=1 * u.arcsec), word)
            if of_one_arcsec is None:
                cure = "Give " + option("throw") + " instead."
                raise InputError(f"{self.name} nods to one side, so it has no {word}. " + cure)
            throw = scalar_in_unit(value, u.arcsec, word, least=0) / arcsec(of_one_arcsec)
            changed = dataclasses.replace(changed, throw=throw * u.arcsec)
        return changed

    @property
    def dither_space(self) -> u.Quantity | None:
        """Length of slit kept on each side of a target; None unless the nod is symmetric."""
        return self.throw / 2 if self.symmetric_nod else None

    @property
    def nod_amplitude(self) -> u.Quantity | None:
        """How far the telescope moves each way along the slit; None unless the nod is symmetric."""
        return self.throw * self.nod_fraction / 2 if self.symmetric_nod else None

    @classmethod
    def read(cls, path: str | os.PathLike[str]) -> "Instrument":
        """Read an instrument from a TOML file.

        Parameters
        ----------
        path : str or Path
            A file from `write`, or one typed by hand.
        """
        from ..io.toml import read_instrument

        return read_instrument(path)

    def write(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the instrument as a TOML file, which `read` turns into an equal instrument.

        Parameters
        ----------
        path : str or Path
            Where to write.
        overwrite : bool
            Whether to replace a file that exists.
        """
        from ..io.toml import write_instrument

        write_instrument(self, path, overwrite=overwrite)

    def __repr__(self) -> str:
        return (
            f"<Instrument {self.name}: {self.n_bands} bands of {self.band_height:.4g}, "
            f"width {self.width:g}, throw {self.throw:g}, isolation {self.isolation:g}>"
        )

    @cached_property
    def _layout(self) -> Layout:
        return Layout(self)


def layout_of(instrument: Instrument) -> Layout:
    """Return an instrument's geometry as plain numbers."""
    return instrument._layout
