"""A designed mask: the pointing, the targets, the slits and what was proved of them."""

import dataclasses
import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from astropy.table import QTable

from ..catalog import Catalog
from ..errors import InputError
from ..instrument import layout_of
from ..projection import mask_axes
from ..quantities import identical
from .tables import no_sources

if TYPE_CHECKING:
    from astropy.wcs import WCS
    from matplotlib.axes import Axes
    from regions import Regions

    from .changes import MaskChanges


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Mask:
    """A cut mask, or one setting of a slit unit, on the sky. Get one from `design_mask` or `read`.

    A *band* is one pair of a slit unit's bars, which MAGMA calls a row. It is not a filter.

    Attributes
    ----------
    name : str
        Name for files and charts.
    instrument : Instrument or PlateInstrument
        The rules that the mask obeys.
    center : SkyCoord
        The ICRS position of x = y = 0.
    position_angle : Quantity
        Direction of +y, from north through east: at the centre, or at a cut mask's ``axis``.
    targets : QTable
        The chosen targets, in order of band number, or on a cut mask from the least y: ``name``,
        ``row`` (in the catalogue, from 0), ``ra``, ``dec`` (ICRS, on the date of observation),
        ``x``, ``y``, ``priority``, ``nod``, ``mag``, ``length``, each one's own ``clearance``, any
        ``tier`` and ``redshift``, and then the catalogue's other columns.
    stars : QTable
        The chosen alignment stars, with the columns of `targets`.
    slits : QTable
        The targets' slits: ``name`` and ``row`` of the source, ``first_band`` and ``last_band``
        (least and greatest number), the middle of the slit as ``ra``, ``dec``, ``x`` and ``y``,
        ``length``, ``width`` and the local ``position_angle``. With a grism, they also have
        ``wavelength_min`` and ``wavelength_max``; with several, ``wavelength_min_H`` and so on.
        Rest lines add ``line_1``, ``grism_of_line_1`` and so on. A target whose two nod positions
        lie in bands apart has two slits. A slit on blank sky has the ``row`` -1. A cut mask has no
        band columns; its slits' ``length`` is along the slit, and their ``width`` along x.
    boxes : QTable
        The alignment stars' boxes, with the columns of `slits` but no wavelengths.
    left_out : QTable
        Every other target: ``name``, ``row``, ``ra``, ``dec``, ``priority``, ``reason``,
        ``mag`` and any ``tier``. ``lost_to`` names the source that has its place, and ``neighbor``
        the one that crowds it or blocks its sky; each is otherwise empty.
    guide_stars : QTable
        The catalogue's guide stars that stay on the guider through the nod, brightest first, with
        the columns of ``stars``.
    bound : float
        Proven upper limit on the score of every allowed pointing that obeys the rules with the
        tolerance to spare. Infinite if nothing was proved. With tiers, it speaks of the masks that
        are as good as this one or better, tier by tier.
    clearance : Quantity
        Least distance from a chosen source to any limit on it.
    options : dict
        The options of the design, and the rest of what the mask records of its making, as plain
        numbers, text and lists.
    notes : tuple of str
        What the observer should know, such as that there are no alignment stars.
    catalog : Catalog or None
        The catalogue that it was designed from. A mask's own file does not hold it, but the folder
        of its design does. Masks are compared without it.
    """

    name: str = "mask"
    instrument: Any  # of either kind
    center: SkyCoord
    position_angle: u.Quantity
    targets: QTable
    slits: QTable
    stars: QTable
    boxes: QTable
    left_out: QTable
    guide_stars: QTable = field(default_factory=no_sources)
    bound: float
    clearance: u.Quantity
    options: Mapping[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    catalog: Catalog | None = field(default=None, compare=False)

    @property
    def score(self) -> float:
        """Sum of the chosen targets' priorities."""
        return math.fsum(self.targets["priority"])

    @property
    def gap(self) -> float:
        """Share of the bound that the score falls short of; 0 for an optimal mask."""
        return 0.0 if self.optimal else 1 - self.score / self.bound

    @property
    def optimal(self) -> bool:
        """Whether the score reaches the bound."""
        return self.score >= self.bound

    @property
    def bands(self) -> QTable:
        """The state of every band in the science configuration, in order of band number.

        Columns: ``band``, ``state`` ("slit", "sky", "star", "free" or "dead"), ``name`` and ``row``
        of its source (empty and -1 if none), and ``y``, ``x`` and ``width`` of the gap between its
        bars. Bars that serve nothing are closed at x = 0.

        A cut mask has no bands, and raises an `InputError`.
        """
        from .kinds import kind_of

        return kind_of(self).bands()

    @property
    def regions(self) -> "Regions":
        """The slits, targets, off-source points, stars and field outline as tagged sky regions."""
        from .overlay import mask_regions

        return mask_regions(self)

    @property
    def wcs(self) -> "WCS":
        """A celestial WCS whose zero-based pixel coordinates are the mask's x and y in arcsec."""
        from .overlay import mask_wcs

        return mask_wcs(self)

    def changes_from(self, original: "Mask") -> "MaskChanges":
        """Say what this mask gains and loses against another, why, and at what cost in score.

        Parameters
        ----------
        original : Mask
            The mask to compare with, such as the one that was revised.
        """
        from .changes import changes

        return changes(original, self)

    def write(
        self, path: str | os.PathLike[str], *, format: str | None = None, overwrite: bool = False
    ) -> None:
        """Write the mask to a file. A failure leaves no partial file, and harms no old one.

        Parameters
        ----------
        path : str or Path
            Its ending tells the format, unless ``format`` does.
        format : str, optional
            "fits" (``.fits``) holds the whole mask; "ds9" (``.reg``) its regions; "ecsv" and "csv"
            the slit table. For an instrument with ``bar_scale`` there are also Keck's "magma"
            (``.xml``), "slitlist" (``_SlitList.txt``) and "starlist" (``_StarList.txt``).
            The XML comes with the target list that MAGMA needs, ``_orig.coords``. For `DEIMOS`
            there are "starlist" and "dsim" (``.list``), the list for smdt and DSIMULATOR.
        overwrite : bool
            Whether to replace a file that exists. A target list of your own is never replaced.

        Raises
        ------
        InputError
            If the format is unknown or cannot hold this mask, or if the file cannot be written.
            In the last case it is an `OSError` too.
        """
        from ..io.masks import write_mask

        write_mask(self, path, format=format, overwrite=overwrite)

    @classmethod
    def read(
        cls,
        path: str | os.PathLike[str],
        *,
        format: str | None = None,
        catalog: Catalog | None = None,
    ) -> "Mask":
        """Read a mask from a file.

        Parameters
        ----------
        path : str or Path
            A FITS file from `write`, which gives back an equal mask. Or a MAGMA mask XML, or the
            mask FITS of smdt or DSIMULATOR, which give the file's own slits and an infinite bound.
        format : {"fits", "magma", "dsim"}, optional
            Default: by the ending of ``path``, and for FITS by its contents.
        catalog : Catalog, optional
            The mask's ``catalog``. Default: the one that the folder keeps for it, or else the list
            beside another program's file. The files of smdt and DSIMULATOR hold no priorities, and
            take them from it.

        Raises
        ------
        InputError
            If the file is missing, damaged, not a mask, or of a newer format version.
        """
        from ..io.masks import read_mask

        return read_mask(path, format=format, catalog=catalog)

    def plot(self, ax: "Axes | None" = None, **options: Any) -> "Axes":
        """Draw the mask on the sky.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw. Default: a new figure.
        **options
            Those of `astromask.plot.plot_sky`.
        """
        from ..plot import plot_sky

        return plot_sky(self, ax=ax, **options)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Mask) and all(map(identical, self._values(), other._values()))

    def _values(self) -> list[Any]:
        # The spent rows speak of the other masks of a set, which may come after this one.
        options = {key: value for key, value in self.options.items() if key != "spent_rows"}
        names = (spec.name for spec in dataclasses.fields(self) if spec.compare)
        return [options if name == "options" else getattr(self, name) for name in names]

    def __repr__(self) -> str:
        return f"<Mask {self.name!r}: {len(self.targets)} targets, score {self.score:.10g}>"

    def __str__(self) -> str:
        from .summary import mask_text

        return mask_text(self)

    def _repr_html_(self) -> str:
        from .summary import mask_html

        return mask_html(self)


def catalog_for(mask: Mask, catalog: Catalog | None, caller: str) -> Catalog:
    """Return the catalogue that a public function was given with a mask, or else the mask's own."""
    if not isinstance(mask, Mask) or not isinstance(catalog, Catalog | None):
        kinds = f"{type(mask).__name__} and {type(catalog).__name__}"
        raise InputError(f"{caller} needs a Mask and then a Catalog, not {kinds}.")
    if catalog is not None:
        return catalog
    if mask.catalog is None:
        raise InputError(
            f"No catalogue is kept with the mask {mask.name!r}. "
            "Give the one that it was designed from, after the mask."
        )
    return mask.catalog


def axes_of(mask: Mask) -> np.ndarray:
    """Return the ICRS directions of a mask's +x, its +y and its centre, as rows."""
    angle, axis = mask.position_angle.to_value(u.rad), layout_of(mask.instrument).axis
    return mask_axes(mask.center.ra.radian, mask.center.dec.radian, angle, axis)


def has_tiers(mask: Mask) -> bool:
    """Say whether a mask was chosen tier by tier."""
    # In `targets`, a column of that name may be one of the user's own.
    return "tier" in mask.left_out.colnames
