"""Catalogues made from others: some of the rows, changed rows, or rows put together."""

from typing import Any

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from astropy.table import QTable, vstack
from astropy.time import Time

from ..declarations import declarations
from ..errors import InputError
from .catalog import Catalog, SomeCatalog, amended, facts_of
from .frames import offline


def subset(catalog: SomeCatalog, index: Any) -> SomeCatalog:
    """Return ``catalog[index]``."""
    if np.ma.is_masked(index) or np.any(getattr(index, "mask", False)):
        raise InputError("The choice of rows has blanks. Fill them, as with .filled(False).")
    try:
        rows = np.arange(len(catalog))[index if isinstance(index, slice) else np.asarray(index)]
    except IndexError as error:
        cure = "Give one boolean for each row, a slice, or row numbers counted from 0."
        raise IndexError(f"Cannot take these rows of the catalogue ({error}). {cure}") from None
    rest = np.setdiff1d(np.arange(len(catalog)), rows)
    neighbors = catalog.neighbors
    if len(rest):
        neighbors = as_neighbors(*filter(None, (neighbors, take(catalog, rest, distinct=True))))
    return take(catalog, np.atleast_1d(rows)).replace(neighbors=neighbors)


def take(
    catalog: SomeCatalog, rows: np.ndarray, distinct: bool | np.ndarray = False
) -> SomeCatalog:
    """Return some rows alone. As neighbours, ``distinct`` ones are never taken for a target."""
    epoch, extra = catalog.epoch, catalog.extra
    part = type(catalog)(
        catalog.coords[rows],
        **_columns(catalog, rows),
        epoch=epoch if epoch is None or epoch.isscalar else epoch[rows],
        extra=extra[rows] if extra.colnames else None,
    )
    return _as_rows_of(catalog, part, rows, distinct)


def replaced(catalog: SomeCatalog, changes: dict[str, Any]) -> SomeCatalog:
    """Return `Catalog.replace`."""
    kept = _columns(catalog) | {
        name: getattr(catalog, name) for name in ("neighbors", "epoch", "extra")
    }
    if unknown := sorted(changes.keys() - {*kept, "rank"}):
        raise InputError(f"Cannot replace {unknown[0]!r}, only: {', '.join(kept)}.")
    if "rank" in changes:
        del kept["priority"]
    return _as_rows_of(catalog, type(catalog)(catalog.coords, **(kept | changes)))


def _as_rows_of(
    original: Catalog, made: SomeCatalog, rows: Any = slice(None), distinct: Any = False
) -> SomeCatalog:
    """Give a catalogue that is made of another's rows what no argument could pass on."""
    facts = facts_of(original)
    return amended(
        made,
        proper_motion=original.proper_motion[:, rows],
        is_distinct=facts.is_distinct[rows] | distinct,
        list_offset=facts.list_offset[:, rows],
        notes=facts.reader_notes,
        file_stem=facts.file_stem,
    )


def as_neighbors(*catalogs: Catalog) -> Catalog:
    """Return the rows of some catalogues as one, with only what bears on isolation."""
    return _stacked(catalogs, ["name", "mag"], priority=0)


def joined(catalog: Catalog, more: Catalog) -> Catalog:
    """Return a catalogue with more rows, whose rest lines and extra columns are blank."""
    extra = catalog.extra
    if extra.colnames:
        spare_name = "_" * (1 + max(map(len, extra.colnames)))
        extra = vstack([extra, QTable({spare_name: np.zeros(len(more))})])[extra.colnames]
    names = [name for name in declarations(catalog) if name != "rest_lines"]
    lines = np.pad(catalog.rest_lines.value, [(0, 0), (0, len(more))], constant_values=np.nan)
    return _stacked(
        (catalog, more), names, rest_lines=lines * u.AA, neighbors=catalog.neighbors, extra=extra
    )


def _columns(catalog: Catalog, rows: Any = slice(None)) -> dict[str, Any]:
    """Return each declared column of some rows, as the argument that would make it."""
    found = {name: getattr(catalog, name)[..., rows] for name in declarations(catalog)}
    return {name: tuple(one) if one.ndim > 1 else one for name, one in found.items()}


def _stacked(catalogs: tuple[Catalog, ...], names: list[str], **arguments: Any) -> Catalog:
    ra, dec = np.hstack([[one.coords.ra.deg, one.coords.dec.deg] for one in catalogs])
    for name in names:
        column = np.concatenate([getattr(one, name) for one in catalogs], axis=-1)
        arguments[name] = tuple(column) if column.ndim > 1 else column
    stack = Catalog(SkyCoord(ra, dec, unit="deg"), epoch=_epochs(catalogs), **arguments)
    return amended(
        stack,
        proper_motion=u.Quantity(np.hstack([one.proper_motion for one in catalogs])),
        is_distinct=np.concatenate([facts_of(one).is_distinct for one in catalogs]),
        list_offset=np.hstack([facts_of(one).list_offset for one in catalogs]),
    )


def _epochs(catalogs: tuple[Catalog, ...]) -> Time | None:
    """Return an epoch for each row; or None if no row moves, or if one that does has none."""
    epochs = [one.epoch for one in catalogs if facts_of(one).moves.any()]
    if not epochs or any(epoch is None for epoch in epochs):
        return None
    with offline():
        years = [
            np.broadcast_to(2000.0 if one.epoch is None else one.epoch.tt.jyear, len(one))
            for one in catalogs
        ]
    return Time(np.concatenate(years), format="jyear", scale="tt")
