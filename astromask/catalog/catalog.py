"""The sources on the sky, and what the astronomer wants of each."""

import copy
import os
from collections.abc import Iterable, Mapping
from typing import Any, Self

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from astropy.table import QTable
from astropy.time import Time

from ..errors import InputError
from ..limits import MAX_MASKS, MAX_ROWS
from ..quantities import read_only
from . import values
from .frames import as_time, offline, propagate, to_icrs

_REPLACEABLE = (
    *("priority", "name", "nod", "mag", "x_limits", "slit_width", "length", "wavelength_range"),
    *("required", "alignment", "visits", "neighbors", "epoch", "extra"),
)


class Catalog:
    """Targets, alignment stars and their neighbours.

    Each argument from ``priority`` to ``visits`` is one value for all rows, or one for each row.
    Each becomes a read-only attribute with one value for each row; `replace` changes them.

    Parameters
    ----------
    coords : SkyCoord
        Positions in any celestial frame, with or without distances and proper motions.
        They are kept as ICRS directions.
    priority : array_like
        Higher is better. 0 or masked marks a source that is not a target but still a neighbour.
    rank : array_like, optional
        In place of ``priority``: 1 is best, and the priority is ``max(rank) - rank + 1``.
    name : array_like, optional
        Default: the row number, counted from 0.
    nod : array_like of bool
        False for a bright target, which needs no off-source position.
    mag : array_like, optional
        Magnitudes, for the instrument's ``neighbor_mag_limit``. NaN if unknown.
    x_limits : pair of Quantity, optional
        The tuple (least, greatest) of x. NaN or None leaves that side to the instrument.
    slit_width : Quantity, optional
        NaN means the instrument's.
    length : Quantity, optional
        Extent along the slit, centred on the target, that must be clear. NaN or 0 for a point.
    wavelength_range : pair of Quantity, optional
        Shortest and longest wavelength to be recorded with the instrument's grism.
    required : array_like of bool
        Targets that must be on the mask.
    alignment : array_like of bool
        Alignment stars. They are never science targets, whatever their priority.
    visits : array_like of int
        On how many masks of a set a target may appear.
    neighbors : SkyCoord or Catalog, optional
        Further sources for the isolation rules. The list may hold the targets too: the nearest
        entry within 0.5 arcsec of a target is taken to be that target.
    epoch : Time or str, optional
        Date of the positions, for proper motion. Default: the ``obstime`` of ``coords``.
    extra : Table, optional
        Other columns, carried along into `Mask.targets`.

    Attributes
    ----------
    proper_motion : Quantity
        In RA (times cos Dec) and in Dec, with shape (2, n); 0 where there is none.
    notes : tuple of str
        Which columns a reader used, and any repeated names or positions.

    Examples
    --------
    >>> from astropy.coordinates import SkyCoord
    >>> from astromask import Catalog
    >>> coords = SkyCoord([150.10, 150.11], [2.20, 2.21], unit="deg")
    >>> Catalog(coords, rank=[1, 3]).priority
    array([3., 1.])
    """

    def __init__(
        self,
        coords: SkyCoord,
        priority: Any = 1,
        *,
        rank: Any = None,
        name: Any = None,
        nod: Any = True,
        mag: Any = None,
        x_limits: Any = None,
        slit_width: u.Quantity | None = None,
        length: u.Quantity | None = None,
        wavelength_range: Any = None,
        required: Any = False,
        alignment: Any = False,
        visits: Any = 1,
        neighbors: "SkyCoord | Catalog | None" = None,
        epoch: Time | str | None = None,
        extra: Any = None,
    ) -> None:
        n = getattr(coords, "size", 1)
        if n == 0:
            raise InputError("The catalogue is empty. It needs at least one target.")
        if n > MAX_ROWS:
            raise InputError(
                f"The catalogue has {n:,} rows; the limit is {MAX_ROWS:,}. Cut it down."
            )
        self.coords, self.proper_motion = to_icrs(coords, "coords")
        self.epoch = _epoch(getattr(coords, "obstime", None) if epoch is None else epoch, n)
        self.priority = values.priorities(priority, rank, n)
        self.name = values.names(name, n)
        self.nod = values.flags(nod, n, "nod", True)
        self.mag = values.magnitudes(mag, n)
        self.x_limits = values.ranges(x_limits, n, "x_limits", u.arcsec)
        self.slit_width = values.measures(slit_width, n, "slit_width", u.arcsec)
        self.length = values.measures(length, n, "length", u.arcsec)
        self.wavelength_range = values.ranges(wavelength_range, n, "wavelength_range", u.AA)
        self.required = values.flags(required, n, "required", False)
        self.alignment = values.flags(alignment, n, "alignment", False)
        self.visits = _visits(visits, n)
        self.neighbors = _neighbors(neighbors)
        self.extra = _extra(extra, n)
        self._check_rows()
        self._reader_notes: tuple[str, ...] = ()

    def __setattr__(self, name: str, value: Any) -> None:
        if name in vars(self):
            raise AttributeError(f"A Catalog cannot be changed. Use catalog.replace({name}=...).")
        super().__setattr__(name, value)

    def _check_rows(self) -> None:
        width, length = self.slit_width.value, self.length.value
        bad_width, bad_length = (width <= 0) | np.isinf(width), (length < 0) | np.isinf(length)
        values.reject(bad_width, "slit_width", "{:g} is not a width. Make it positive.", width)
        values.reject(bad_length, "length", "{:g} is not a length. Use 0 for a point.", length)
        blank = np.isnan(self.wavelength_range)
        values.reject(
            blank[0] != blank[1],
            "wavelength_range",
            "one end is missing. Give both; for a single line, give its wavelength twice.",
        )
        values.reject(
            self.required & ~self._is_target,
            "required",
            "only a target can be required. Give the row a priority above 0 and no alignment flag.",
        )

    @classmethod
    def from_table(
        cls,
        table: Any,
        *,
        columns: Mapping[str, str | None] | None = None,
        frame: str | None = None,
        equinox: Time | str | float | None = None,
        epoch: Time | str | float | None = None,
        ra_unit: u.UnitBase | str | None = None,
        wavelength_unit: u.UnitBase | str | None = None,
        decimal: str | None = None,
        negative: str | None = None,
        priority_from_mag: bool = False,
        **overrides: Any,
    ) -> "Catalog":
        """Make a catalogue from a table, whose columns are known by UCD, unit and name.

        The catalogue's ``notes`` say what was used and assumed. Unused columns go to ``extra``.

        Parameters
        ----------
        table : Table or pandas.DataFrame
            One source in each row.
        columns : dict, optional
            Column names by meaning, as in ``{"ra": "ALPHA"}``; None for no column. The meanings:
            ra, dec, name, priority, rank, mag, nod, x_min, x_max, slit_width, length,
            wavelength_min, wavelength_max, required, alignment, visits, pm_ra, pm_dec, epoch
            and equinox.
        frame : {"icrs", "fk5", "fk4", "galactic", "ecliptic"}, optional
            Default: what the table states, or else ICRS.
        equinox : str, float or Time, optional
            Such as ``"B1950"``, which implies FK4, or ``"J2015"``, which implies FK5.
        epoch : str, float or Time, optional
            Date of the positions, for proper motion.
        ra_unit : {"deg", "hour", "rad"} or Unit, optional
            Unit of the RA. With radians, Dec is in radians too.
        wavelength_unit : str or Unit, optional
            Unit of wavelength columns that state none.
        decimal : {".", ","}, optional
            The decimal mark in text. The other mark then groups thousands.
        negative : {"alignment", "bright", "neighbor"}, optional
            What a negative priority marks. With "bright", the column is a signed rank: its size
            is the rank, and a negative one is not nodded.
        priority_from_mag : bool
            Give each target the priority ``faintest - mag + 1``.
        **overrides
            Any argument of `Catalog`, in place of its column. ``neighbors`` may be a path.
        """
        from ..io.catalogs import catalog_from_table

        return catalog_from_table(
            table,
            columns=columns,
            frame=frame,
            equinox=equinox,
            epoch=epoch,
            ra_unit=ra_unit,
            wavelength_unit=wavelength_unit,
            decimal=decimal,
            negative=negative,
            priority_from_mag=priority_from_mag,
            **overrides,
        )

    @classmethod
    def read(
        cls,
        path: str | os.PathLike[str],
        *,
        format: str | None = None,
        table: int | str | None = None,
        encoding: str | None = None,
        **options: Any,
    ) -> "Catalog":
        """Read a catalogue from a file, which may be gzipped.

        Parameters
        ----------
        path : str or Path
            A local file.
        format : str, optional
            text (or csv, tsv, vizier), ecsv, ipac, mrt, sextractor, ds9, magma, dsim, fits,
            votable or xlsx. Default: what the contents show.
        table : int or str, optional
            Name or number, from 1, of a FITS extension, sheet or table, if there are several.
        encoding : str, optional
            Default: what the file marks, or else UTF-8, or else Windows-1252.
        **options
            Those of `from_table`.
        """
        from ..io.catalogs import read_catalog

        return read_catalog(path, format=format, table=table, encoding=encoding, **options)

    def replace(self, **changes: Any) -> Self:
        """Return a catalogue of the same sources, with some arguments changed."""
        if unknown := sorted(changes.keys() - {*_REPLACEABLE, "rank"}):
            raise InputError(f"Cannot replace {unknown[0]!r}, only: {', '.join(_REPLACEABLE)}.")
        kept = {name: getattr(self, name) for name in _REPLACEABLE}
        kept |= {name: tuple(kept[name]) for name in ("x_limits", "wavelength_range")}
        if "rank" in changes:
            del kept["priority"]
        other = type(self)(self.coords, **(kept | changes))
        vars(other).update(proper_motion=self.proper_motion, _reader_notes=self._reader_notes)
        return other

    @property
    def notes(self) -> tuple[str, ...]:
        positions = self.coords.ra.deg + 1j * self.coords.dec.deg
        repeats = (self._repeats(self.name, "name"), self._repeats(positions, "position"))
        return self._reader_notes + tuple(filter(None, repeats))

    def _repeats(self, keys: np.ndarray, what: str) -> str:
        again = np.ones(len(self), bool)
        again[np.unique(keys, return_index=True)[1]] = False
        if not again.any():
            return ""
        row = int(np.argmax(again))
        return (
            f"Rows that repeat an earlier row's {what}: {again.sum():,} (the first is row {row}, "
            f"{str(self.name[row])!r}). Each row stays a separate source."
        )

    def _noted(self, notes: Iterable[str]) -> Self:
        """Return the catalogue with a reader's notes on it."""
        other = copy.copy(self)
        vars(other).update(_reader_notes=tuple(notes))
        return other

    @property
    def _is_target(self) -> np.ndarray:
        return (self.priority > 0) & ~self.alignment

    @property
    def _moves(self) -> np.ndarray:
        return (self.proper_motion.value != 0).any(axis=0)

    def coords_at(self, obstime: Time | str | None) -> SkyCoord:
        """Return the ICRS positions on a date. Rows with no proper motion stay put."""
        moves = self._moves
        if obstime is None or not moves.any():
            return self.coords
        if self.epoch is None:
            raise InputError(
                "The catalogue has proper motions but no epoch, so they cannot be applied. "
                "Give the date of its positions, as in epoch='J2016.0' for Gaia DR3."
            )
        epoch = self.epoch if self.epoch.isscalar else self.epoch[moves]
        date = as_time(obstime, "obstime")
        moved = propagate(self.coords[moves], self.proper_motion[:, moves], epoch, date)
        ra, dec = self.coords.ra.deg.copy(), self.coords.dec.deg.copy()
        ra[moves], dec[moves] = moved.ra.deg, moved.dec.deg
        return SkyCoord(ra, dec, unit="deg")

    def __len__(self) -> int:
        return len(self.priority)

    def __repr__(self) -> str:
        return (
            f"<Catalog: {len(self):,} rows, {self._is_target.sum():,} targets, "
            f"{self.alignment.sum():,} alignment stars>"
        )


def _epoch(epoch: Any, n_rows: int) -> Time | None:
    if epoch is None:
        return None
    time = as_time(epoch, "epoch")
    with offline():
        values.per_row(time.jyear, n_rows, "epoch")
    return time


def _visits(visits: Any, n_rows: int) -> np.ndarray:
    counts = values.numbers(visits, n_rows, "visits", 1)
    bad = ~np.isin(counts, np.arange(1, MAX_MASKS + 1))
    values.reject(bad, "visits", f"{{:g}} is not a whole number from 1 to {MAX_MASKS}.", counts)
    return read_only(counts.astype(int))


def _neighbors(neighbors: Any) -> Catalog | None:
    if neighbors is None or isinstance(neighbors, Catalog):
        return neighbors
    if getattr(neighbors, "size", 1) == 0:
        return None
    to_icrs(neighbors, "neighbors")  # so that an error names this argument
    return Catalog(neighbors, 0)


def _extra(extra: Any, n_rows: int) -> QTable:
    table = QTable.from_pandas(extra) if hasattr(extra, "dtypes") else QTable(extra)
    if table.colnames and len(table) != n_rows:
        raise InputError(f"extra has {len(table)} rows, but there are {n_rows} positions.")
    return table
