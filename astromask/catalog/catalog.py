"""The sources on the sky, and what the astronomer wants of each."""

import hashlib
import json
import os
from collections.abc import Iterable
from dataclasses import KW_ONLY, InitVar, dataclass, fields
from functools import cached_property
from pathlib import Path
from typing import IO, Any, NamedTuple, Self, TypeVar

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from astropy.table import QTable
from astropy.time import Time

from ..declarations import declarations, declare, declared_after, takes
from ..errors import InputError, option
from ..limits import MAX_LINES
from ..quantities import identical, read_only
from .checks import check_rows, check_size, checked_epoch, checked_extra
from .columns import (
    ANGLES,
    LINES,
    MAGNITUDES,
    NAMES,
    POSITION_ANGLES,
    PRIORITIES,
    REDSHIFTS,
    SIDE_LENGTHS,
    TIERS,
    VISITS,
    flags,
    listed_redshifts,
    priorities_from_ranks,
    ranges,
)
from .frames import as_time, propagate, to_icrs
from .read_options import ReadOptions

#: Arcsec within which two entries, of lists or of masks' tables, can be the same source.
SAME_SOURCE = 0.5

#: The arguments of `Catalog.read` and `Catalog.with_stars` that may name a file.
FILE_ARGUMENTS = ("path", "neighbors", "stars")
#: A method of `Catalog`, by name, and its arguments.
Step = tuple[str, dict[str, Any]]

_NAME_HEADINGS = (
    "name targetname objectname objname designation sourceid id objid targetid mainid "
    "identifier sourcename starname target object objectid source star galaxy label number"
)
_WAVELENGTH_HEADINGS = {
    "wavelength_min": "wavelengthmin lambdamin wavemin",
    "wavelength_max": "wavelengthmax lambdamax wavemax",
}
_REST_HEADINGS = {f"rest_wavelength_{end}": f"restwavelength{end}" for end in ("min", "max")}
_LINE_HEADINGS = {f"rest_line_{k}": f"restline{k}" for k in range(1, MAX_LINES + 1)}
_SIDE_HEADINGS = {f"length_{side}": f"length{side}" for side in ("below", "above")}


class Facts(NamedTuple):
    """What the rest of the package needs from a catalogue, beside its columns. See `facts_of`."""

    # For each row:
    is_target: np.ndarray
    moves: np.ndarray  # whether it has a proper motion
    star_mag: np.ndarray  # its magnitude as an alignment star
    is_distinct: np.ndarray  # in a list of neighbours: known not to be a target, however near
    # Arcsec east and north by which a row's own list is measured to lie from the targets' list.
    # Its shape is (2, n), and it is NaN for the rows that did not come from a list of stars.
    list_offset: np.ndarray

    reader_notes: tuple[str, ...]
    file_stem: str  # after which Keck's files call an unnamed mask
    steps: tuple[Step, ...] = ()  # the calls that made it, if it comes from a file


@dataclass(eq=False, repr=False)
class Catalog:
    """Targets, alignment stars and their neighbours.

    Each argument from ``priority`` to ``rest_lines`` is one value for all rows, or one a row.
    Each becomes a read-only attribute with one value for each row; `replace` changes them.
    ``catalog[rows]`` takes rows by booleans, a slice or indices; the others stay as neighbours.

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
        Shortest and longest wavelength to be recorded with one of the instrument's grisms.
    required : array_like of bool
        Targets that must be on the mask. An alignment star gets a science slit, and no score.
    alignment : array_like of bool
        Alignment stars. Unless ``also_target``, they are no targets, whatever their priority.
    visits : array_like of int
        On how many masks of a set a target may appear.
    tier : array_like of int, optional
        1 is best. No number of targets of lower tiers outweighs one of a higher tier; priorities
        decide within a tier. If one target has a tier, all must.
    redshift : array_like, optional
        NaN, or a code such as -1, 9.999 or 99, if unknown.
    rest_wavelength_range : pair of Quantity, optional
        Shortest and longest wavelength to be recorded, in the rest frame. If there is no
        ``redshift``, a column ``z`` of ``extra`` serves.
    guide : array_like of bool
        Candidates for the guide star.
    also_target : array_like of bool
        Alignment stars that stay science targets too. `with_stars` sets it.
    alignment_mag : array_like, optional
        An alignment star's magnitude, where ``mag`` is in another filter. `with_stars` sets it.
    slit_angle : Quantity, optional
        On a cut mask, the slit's own position angle on the sky. NaN for along the mask.
    side_lengths : pair of Quantity, optional
        On a cut mask, the tuple (below, above) of the least lengths of slit on each side of the
        target. Above is towards the slit's angle. NaN for half of ``length``.
    rest_lines : list of Quantity, optional
        Wavelengths in the rest frame, each of which one of the grisms in use must record. They
        are for all targets, unless a line is given one value a row; NaN then waives it.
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

    # A column's `headings` are those by which a reader knows it, best first, in lower case and
    # without punctuation; by default, its name. A pair has the name and headings of each end.
    # Words that surveys use for something else (weight, width, nvisits) are left out on purpose.
    # Those of `since=2` came after 0.1.0, and of `since=3` after 0.2.0. With `rule` they change
    # which mask is best.
    coords: SkyCoord
    priority: Any = declare(PRIORITIES, 1, headings="priority prio pri pcode prioridad")
    _: KW_ONLY
    rank: InitVar[Any] = None
    name: Any = declare(NAMES, None, headings=_NAME_HEADINGS)
    nod: Any = declare(flags(True), True, headings="nod nodded nodding")
    mag: Any = declare(MAGNITUDES, None, headings="mag magnitude")
    x_limits: Any = declare(ranges(u.arcsec), None, headings={"x_min": "xmin", "x_max": "xmax"})
    slit_width: Any = declare(ANGLES, None)
    length: Any = declare(ANGLES, None)
    wavelength_range: Any = declare(ranges(u.AA), None, headings=_WAVELENGTH_HEADINGS, flag=True)
    required: Any = declare(flags(False), False, headings="required musthave mandatory")
    alignment: Any = declare(flags(False), False, headings="alignment alignmentstar align")
    visits: Any = declare(VISITS, 1)
    tier: Any = declare(TIERS, None, since=2, rule=True)
    redshift: Any = declare(REDSHIFTS, None, since=2, headings="redshift zspec specz")
    rest_wavelength_range: Any = declare(
        ranges(u.AA), None, since=2, rule=True, headings=_REST_HEADINGS, flag=True
    )
    guide: Any = declare(flags(False), False, since=2, headings="guide guidestar")
    also_target: Any = declare(flags(False), False, since=2, rule=True)
    alignment_mag: Any = declare(MAGNITUDES, None, since=2)
    slit_angle: Any = declare(
        POSITION_ANGLES, None, since=3, rule=True, headings="slitangle slitpa", flag=True
    )
    side_lengths: Any = declare(SIDE_LENGTHS, None, since=3, rule=True, headings=_SIDE_HEADINGS)
    rest_lines: Any = declare(LINES, None, since=3, rule=True, headings=_LINE_HEADINGS, flag=True)
    neighbors: Any = None
    epoch: Any = None
    extra: Any = None

    def __post_init__(self, rank: Any) -> None:
        n_rows, stored = getattr(self.coords, "size", 1), vars(self)
        check_size(n_rows)
        epoch = getattr(self.coords, "obstime", None) if self.epoch is None else self.epoch
        stored["coords"], self.proper_motion = to_icrs(self.coords, "coords")
        if rank is not None:
            if not (self.priority is None or (np.isscalar(self.priority) and self.priority == 1)):
                raise InputError("Give priority or rank, not both.")
            stored["priority"] = priorities_from_ranks(rank, n_rows)
        for name, column in declarations(self).items():
            stored[name] = column.kind.check(stored[name], n_rows, name)
        stored.update(epoch=checked_epoch(epoch, n_rows), extra=checked_extra(self.extra, n_rows))
        stored["neighbors"] = _neighbors(self.neighbors)
        is_distinct, list_offset = np.zeros(n_rows, bool), np.broadcast_to(np.nan, (2, n_rows))
        self._facts = _facts(self, is_distinct, list_offset, reader_notes=(), file_stem="")
        check_rows(self, self._facts.is_target)

    def __setattr__(self, name: str, value: Any) -> None:
        if name in vars(self):
            raise AttributeError(f"A Catalog cannot be changed. Use catalog.replace({name}=...).")
        super().__setattr__(name, value)

    @classmethod
    @takes(ReadOptions)
    def from_table(cls, table: Any, **overrides: Any) -> "Catalog":
        """Make a catalogue from a table, whose columns are known by UCD, unit and name.

        The catalogue's ``notes`` say what was used and assumed. Unused columns go to ``extra``.

        Parameters
        ----------
        table : Table or pandas.DataFrame
            One source in each row.
        **overrides
            Any argument of `Catalog`, in place of its column. ``neighbors`` may be a path.
        """
        from ..io.catalogs import catalog_from_table

        return catalog_from_table(table, **overrides)

    @classmethod
    def read(
        cls,
        path: str | os.PathLike[str] | IO[Any],
        *,
        format: str | None = None,
        table: int | str | None = None,
        encoding: str | None = None,
        **options: Any,
    ) -> "Catalog":
        """Read a catalogue from a file, which may be gzipped.

        Parameters
        ----------
        path : str, Path or file-like
            A local file, or one that is open for reading, as text or as bytes.
        format : str, optional
            One of text (or csv, tsv, vizier), ecsv, ipac, mrt, sextractor, ds9, magma, dsim,
            starlist, fits, votable or xlsx, or any that ``Table.read`` takes, such as parquet,
            hdf5 or ascii.latex. Default: what the contents show.
        table : int or str, optional
            Name or number, from 1, of a FITS extension, sheet or table, if there are several.
        encoding : str, optional
            Default: what the file marks, or else UTF-8, or else Windows-1252.
        **options
            Those of `from_table`.
        """
        from ..io.catalogs import read_catalog

        options |= {"format": format, "table": table, "encoding": encoding}
        catalog = read_catalog(path, **options)
        if not isinstance(path, (str, os.PathLike)):
            return catalog
        return amended(catalog, steps=[_step("read", path=path, **options)])

    def write(
        self, path: str | os.PathLike[str], *, format: str | None = None, overwrite: bool = False
    ) -> None:
        """Write the catalogue, with its neighbours, so that `read` gives an equal one back.

        A format that cannot hold one of the ``extra`` columns exactly is refused.

        Parameters
        ----------
        path : str or Path
            The file. It is gzipped if its name ends in ``.gz``.
        format : {"ecsv", "fits", "csv", "votable", "parquet"}, optional
            Default: what the end of the name shows.
        overwrite : bool
            Replace a file that exists.
        """
        from ..io.catalogs.writing import write_catalog

        write_catalog(self, path, format, overwrite)

    def replace(self, **changes: Any) -> Self:
        """Return a catalogue of the same sources, with some arguments changed.

        Parameters
        ----------
        **changes
            Any arguments of `Catalog` but ``coords``.
        """
        from .rows import replaced

        return self._then(replaced(self, changes), _step("replace", **changes))

    def with_stars(
        self,
        stars: Any,
        mag_range: tuple[float, float] | None = None,
        *,
        guide: bool = False,
        **options: Any,
    ) -> "Catalog":
        """Return the catalogue with alignment stars, or guide stars, from a second one.

        A star within 1 arcsec of a row is that row, which keeps its name and position and stays a
        target. Other stars become new rows, after these. If the two lists share enough sources,
        the ``notes`` give the offset between them, and a mask gets a caution if it matters.

        Parameters
        ----------
        stars : Catalog, SkyCoord, str or Path
            The stars, or a file for `read`.
        mag_range : pair of float, optional
            The brightest and the faintest to take. The rest become ``neighbors``.
        guide : bool
            Mark them as candidates for the guide star, and not for alignment.
        **options
            How to read the file, as in `read`: ``epoch="J2016.0"`` or ``columns={"mag": "Kmag"}``.
        """
        from .stars import as_catalog, with_stars

        step = _step("with_stars", stars=stars, mag_range=mag_range, guide=guide, **options)
        return self._then(with_stars(self, as_catalog(stars, options), mag_range, guide), step)

    def _then(self, result: "SomeCatalog", step: Step) -> "SomeCatalog":
        """Return the result of a step, with the record of how it comes from a file, if it does."""
        return amended(result, steps=[*self._facts.steps, step]) if self._facts.steps else result

    @property
    def notes(self) -> tuple[str, ...]:
        from .notes import notes_on

        return self._facts.reader_notes + tuple(notes_on(self))

    @cached_property
    def _digest(self) -> str:
        in_use = [name for name in columns_in_use(self) if name != "name"]
        columns = [getattr(self, name) for name in in_use]
        for sources in filter(None, (self, self.neighbors)):
            columns += [sources._facts.is_distinct, sources.proper_motion.value.round(3)]
        epoch = None if self.epoch is None else float(np.mean(self.epoch.jd).round(3))
        return digest(self, [in_use, epoch], [*columns, redshifts(self)], None)[:32]

    def coords_at(self, obstime: Time | str | None) -> SkyCoord:
        """Return the ICRS positions on a date. Rows with no proper motion stay put.

        Parameters
        ----------
        obstime : Time or str or None
            The date. With None, no row moves.
        """
        moves = self._facts.moves
        if obstime is None or not moves.any():
            return self.coords
        if self.epoch is None:
            raise InputError(
                "The catalogue has proper motions but no epoch, so they cannot be applied. "
                "Give the date of its positions, as in "
                + option("epoch", "J2016.0")
                + " for Gaia DR3. A second file of stars needs its own: add epoch='J2016.0' to "
                + option("with_stars")
                + "."
            )
        epoch = self.epoch if self.epoch.isscalar else self.epoch[moves]
        date = as_time(obstime, option("obstime"))
        moved = propagate(self.coords[moves], self.proper_motion[:, moves], epoch, date)
        ra, dec = self.coords.ra.deg.copy(), self.coords.dec.deg.copy()
        ra[moves], dec[moves] = moved.ra.deg, moved.dec.deg
        return SkyCoord(ra, dec, unit="deg")

    def __len__(self) -> int:
        return len(self.priority)

    def __getitem__(self, rows: Any) -> Self:
        from .rows import subset

        return subset(self, rows)

    __iter__ = None  # or Python would make a catalogue of each row

    def __eq__(self, other: object) -> bool:
        from .table import same_catalogs

        return isinstance(other, Catalog) and same_catalogs(self, other)

    def __hash__(self) -> int:
        return hash(len(self))

    def to_table(self) -> QTable:
        """Return the rows as a table that `from_table` takes, without the ``neighbors``.

        It has the name, ICRS position and priority, each other column that says anything, and then
        the ``extra`` columns.
        """
        from .table import catalog_table

        return catalog_table(self)

    def _repr_html_(self) -> str:
        from .table import catalog_html

        return catalog_html(self)

    def __repr__(self) -> str:
        return (
            f"<Catalog: {len(self):,} rows, {self._facts.is_target.sum():,} targets, "
            f"{self.alignment.sum():,} alignment stars>"
        )


SomeCatalog = TypeVar("SomeCatalog", bound=Catalog)


def facts_of(catalog: Catalog) -> Facts:
    """Return what follows from a catalogue's columns, and what is known of its file."""
    return catalog._facts


def _facts(
    catalog: Catalog,
    is_distinct: np.ndarray,
    list_offset: np.ndarray,
    reader_notes: tuple[str, ...],
    file_stem: str,
) -> Facts:
    own_mag = catalog.alignment_mag
    return Facts(
        is_target=read_only((catalog.priority > 0) & (~catalog.alignment | catalog.also_target)),
        moves=read_only((catalog.proper_motion.value != 0).any(axis=0)),
        star_mag=read_only(np.where(np.isnan(own_mag), catalog.mag, own_mag)),
        is_distinct=is_distinct,
        list_offset=list_offset,
        reader_notes=reader_notes,
        file_stem=file_stem,
    )


def needs_redshift(catalog: Catalog) -> np.ndarray:
    """Say which rows ask for wavelengths in the rest frame."""
    return ~np.isnan(np.vstack([catalog.rest_wavelength_range, catalog.rest_lines])).all(axis=0)


def z_column(catalog: Catalog) -> str | None:
    """Return the extra column that serves as the redshift, if rest wavelengths need one."""
    if not needs_redshift(catalog).any() or not np.isnan(catalog.redshift).all():
        return None
    return next((name for name in ("z", "Z") if name in catalog.extra.colnames), None)


def redshifts(catalog: Catalog) -> np.ndarray:
    """Return the redshift of each row: its own, or else that in the `z_column`."""
    name = z_column(catalog)
    return catalog.redshift if name is None else listed_redshifts(catalog.extra[name], name)


def columns_in_use(catalog: Catalog) -> list[str]:
    """Return the names of the declared columns that differ anywhere from their defaults."""
    return [
        name
        for name, (kind, default, _) in declarations(catalog).items()
        if not identical(getattr(catalog, name), kind.check(default, len(catalog), name))
    ]


def newest_columns_in_use(catalog: Catalog) -> list[str]:
    """Return those of `columns_in_use` that version 0.2.0 did not have."""
    return [name for name in columns_in_use(catalog) if name in declared_after(catalog, 2)]


def catalog_digest(catalog: Catalog) -> str:
    """Return the digest that tells whether a mask's rows and its bound speak of a catalogue."""
    return catalog._digest


def digest(catalog: Catalog, rules: list[Any], columns: list[Any], obstime: str | None) -> str:
    """Return the hash of some rules and columns, and of every position and magnitude on a date."""
    hashed = hashlib.sha256(json.dumps(rules, sort_keys=True).encode())
    for sources in filter(None, (catalog, catalog.neighbors)):
        coords = sources.coords_at(obstime)
        # Rounded, since frames may convert differently in the last digit on another machine.
        columns = [*columns, coords.ra.deg.round(9), coords.dec.deg.round(9), sources.mag]
    for column in map(np.asarray, columns):
        if column.dtype.kind == "U":
            hashed.update(json.dumps(column.tolist()).encode())
        else:
            hashed.update(np.nan_to_num(column.astype(float), nan=np.inf).astype("<f8").tobytes())
    return hashed.hexdigest()


def amended(
    catalog: SomeCatalog,
    *,
    proper_motion: u.Quantity | None = None,
    is_distinct: np.ndarray | None = None,
    list_offset: np.ndarray | None = None,
    notes: Iterable[str] | None = None,
    file_stem: str | None = None,
    steps: Iterable[Step] | None = None,
) -> SomeCatalog:
    """Return a copy of a catalogue with changes to what no argument of `Catalog` gives.

    Proper motions that are given here are ICRS, and escape the rounding of a transformation.
    """
    other, facts = object.__new__(type(catalog)), catalog._facts
    for field in fields(catalog):
        setattr(other, field.name, getattr(catalog, field.name))
    other.proper_motion = catalog.proper_motion if proper_motion is None else proper_motion
    other._facts = _facts(
        other,
        facts.is_distinct if is_distinct is None else is_distinct,
        facts.list_offset if list_offset is None else list_offset,
        facts.reader_notes if notes is None else tuple(notes),
        facts.file_stem if file_stem is None else file_stem,
    )._replace(steps=facts.steps if steps is None else tuple(steps))
    return other


def _step(method: str, /, **arguments: Any) -> Step:
    """Return the record of a call, with paths that hold in any working folder."""
    for name in FILE_ARGUMENTS:
        if isinstance(path := arguments.get(name), (str, os.PathLike)):
            arguments[name] = Path(os.path.expanduser(path)).absolute()  # noqa: PTH111
    return method, arguments


def _neighbors(neighbors: Any) -> Catalog | None:
    if neighbors is None or isinstance(neighbors, Catalog):
        return neighbors
    if getattr(neighbors, "size", 1) == 0:
        return None
    to_icrs(neighbors, "neighbors")  # so that an error names this argument
    return Catalog(neighbors, 0)
