"""What every instrument has, whether its slits are made by bars or cut in a plate."""

import dataclasses
import os
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self, overload

import astropy.units as u
import numpy as np

from ..declarations import Declared, Kind, declarations, declare
from ..errors import InputError, option
from ..quantities import (
    FLAG,
    FRACTION,
    MAGNITUDE,
    MAGNITUDE_RANGE,
    TEXT,
    arcsec,
    measure,
    part,
    scalar_in_unit,
    whole,
)
from .grism import Grism, grism_label, grisms_in_use, names_in_use
from .guider import Guider
from .layout import BaseLayout
from .telescope import Telescope

if TYPE_CHECKING:
    from .instrument import Instrument
    from .layout import Layout
    from .plate import PlateInstrument
    from .plate_layout import PlateLayout


def _grisms(value: Any, argument: str) -> tuple[Grism, ...]:
    if not np.iterable(value) or not all(isinstance(grism, Grism) for grism in value):
        raise InputError(f"{argument} must be a list of Grism objects.")
    return tuple(value)


def _grism_names(value: Any, argument: str) -> str | tuple[str, ...]:
    """Return one name as it is, and several as a tuple."""
    given = value if isinstance(value, (list, tuple, np.ndarray)) else [value]
    names = tuple(dict.fromkeys(TEXT.check(name, argument) for name in given))
    if not names:
        raise InputError(f"{argument} is an empty list. Name a grism, or leave it out.")
    return names if names[1:] else names[0]


SIZE, DISTANCE = measure(above=0), measure(least=0)

#: Other ways to state the throw, in MAGMA's words.
NOD_WORDS = {
    "dither_space": "Length of slit kept on each side of a target: half the throw.",
    "nod_amplitude": "How far the telescope moves each way, if the nod is symmetric.",
}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Spectrograph(Declared, ABC):
    """The rules that `Instrument` and `PlateInstrument` share.

    Parameters
    ----------
    name : str
        Name for summaries and files.
    throw : Quantity
        Length of slit kept for the nod. It is the distance between the two positions of a nodded
        target, unless ``nod_fraction`` is less than 1.
    isolation : Quantity
        A target with another source closer than this is never observed.
    sky_isolation : Quantity, optional
        The isolation radius of the two off-source points. Default: ``isolation``.
    neighbor_mag_limit : float, optional
        Sources fainter than this do not count as neighbours. Those with no magnitude do.
    neighbor_contrast : float, optional
        Sources more than this many magnitudes fainter than a target do not count as its neighbours.
    slit_isolation : Quantity
        No neighbour that counts may lie on a target's slit within this distance of the target.
    slit_width : Quantity
        Width of slits whose target gives none.
    narrowest_slit : Quantity, optional
        A narrower slit gets a caution.
    slit_tilt : Quantity
        Angle of the slits from +y towards +x.
    symmetric_nod : bool
        If true, a nodded target lies half a throw to each side of its position along the slit.
        If false, at its position and a whole throw above.
    nod_fraction : float
        Share of the throw by which the telescope moves. The rest keeps the light inside the slit.
    lengthen_slits : bool
        If true, slits grow into free space next to them, for better sky.
    alignment_stars : int
        Number of alignment stars on a mask, if the catalogue marks any.
    alignment_box_width : Quantity
        Width of a star's box.
    advised_star_mags : pair of float, optional
        The brightest and faintest magnitude of a good alignment star. Others get a caution.
    grisms : tuple of Grism
        The grisms on offer.
    grism : str or list of str, optional
        Name of the grism in use; or of several, as in "H,K", for one mask that serves them all.
    guider : Guider, optional
        Where guide stars must lie.
    telescope : Telescope, optional
        The site, its limits of pointing and the rotator, for `plan_night`.
    """

    # A rule with `flag` has one on the command line. `since` is the version of the file format
    # that first held it.
    name: str = declare(TEXT, "custom")
    throw: u.Quantity = declare(DISTANCE, "0 arcsec", flag=True)
    isolation: u.Quantity = declare(DISTANCE, "0 arcsec", flag=True)
    sky_isolation: u.Quantity | None = declare(DISTANCE, None, flag=True)
    neighbor_mag_limit: float | None = declare(MAGNITUDE, None, flag=True)
    neighbor_contrast: float | None = declare(MAGNITUDE, None, since=2, flag=True)
    slit_isolation: u.Quantity = declare(DISTANCE, "0 arcsec", since=3, flag=True)
    slit_width: u.Quantity = declare(SIZE, "1 arcsec", flag=True)
    narrowest_slit: u.Quantity | None = declare(SIZE, None, since=2)
    slit_tilt: u.Quantity = declare(measure(u.deg), "0 deg")
    symmetric_nod: bool = declare(FLAG, False)
    nod_fraction: float = declare(FRACTION, 1.0, since=2)
    lengthen_slits: bool = declare(FLAG, False, flag=True)
    alignment_stars: int = declare(whole(), 3)
    alignment_box_width: u.Quantity = declare(SIZE, "4 arcsec")
    advised_star_mags: tuple[float, ...] | None = declare(MAGNITUDE_RANGE, None, since=2)
    grisms: tuple[Grism, ...] = declare(Kind(_grisms), ())
    grism: str | tuple[str, ...] | None = declare(Kind(_grism_names), None, flag=True)
    guider: Guider | None = declare(part(Guider), None, since=2)
    telescope: Telescope | None = declare(part(Telescope), None, since=2)

    def __post_init__(self) -> None:
        super().__post_init__()
        names = [grism.name for grism in self.grisms]
        if isinstance(self.grism, str) and self.grism not in names:
            listed = [name.strip() for name in self.grism.split(",")]
            object.__setattr__(self, "grism", _grism_names(listed, "grism"))
        if unknown := [name for name in names_in_use(self) if name not in names]:
            offered = ", ".join(names) or "none; add one with grisms="
            raise InputError(f"{self.name} has no grism {unknown[0]!r}. It has: {offered}.")
        if len({grism.smile for grism in grisms_in_use(self)}) > 1:
            raise InputError(
                f"Grisms {grism_label(self)} differ in their smile, so one design cannot serve "
                "them all. Design for one, and check the mask with each of the others."
            )

    def replace(self, **changes: Any) -> Self:
        """Return a copy with some fields changed.

        Parameters
        ----------
        **changes
            Any arguments of the class. In place of ``throw``, MAGMA's ``dither_space`` or
            ``nod_amplitude`` will do.

        Examples
        --------
        >>> import astropy.units as u
        >>> from astromask import EMIR
        >>> print(EMIR.replace(throw=7 * u.arcsec).throw)
        7.0 arcsec
        """
        names = [*declarations(self), *NOD_WORDS]
        if unknown := sorted(changes.keys() - names):
            raise InputError(f"{self.name} has no {unknown[0]!r}. It has: {', '.join(names)}.")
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
    def read(cls, path: str | os.PathLike[str]) -> Any:
        """Read an instrument from a TOML file, of whichever kind the file holds.

        Parameters
        ----------
        path : str or Path
            A file from ``write``, or one typed by hand.
        """
        from ..io.toml import read_instrument

        return read_instrument(path)

    def write(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the instrument as a TOML file, which ``read`` turns into an equal instrument.

        Parameters
        ----------
        path : str or Path
            Where to write.
        overwrite : bool
            Whether to replace a file that exists.
        """
        from ..io.toml import write_instrument

        write_instrument(self, path, overwrite=overwrite)

    @abstractmethod
    def _make_layout(self) -> BaseLayout:
        """Work out the geometry."""

    @cached_property
    def _layout(self) -> BaseLayout:
        return self._make_layout()


@overload
def layout_of(instrument: "Instrument") -> "Layout": ...
@overload
def layout_of(instrument: "PlateInstrument") -> "PlateLayout": ...
@overload
def layout_of(instrument: Spectrograph) -> BaseLayout: ...
def layout_of(instrument: Spectrograph) -> BaseLayout:
    """Return an instrument's geometry as plain numbers."""
    return instrument._layout
