"""A catalogue as a table, for users, for files and for comparing."""

import html
import json
from typing import Any

import astropy.units as u
import numpy as np
from astropy.table import QTable

from ..declarations import declarations, declared_after
from ..quantities import identical
from .catalog import Catalog, columns_in_use, facts_of
from .frames import offline
from .rows import as_neighbors

_ROWS_SHOWN = 10


def catalog_table(catalog: Catalog) -> QTable:
    """Return `Catalog.to_table`."""
    ra, dec = catalog.coords.ra.deg * u.deg, catalog.coords.dec.deg * u.deg
    table = QTable({"name": catalog.name, "ra": ra, "dec": dec, "priority": catalog.priority})
    for name in columns_in_use(catalog):
        values = getattr(catalog, name)
        ends = declarations(catalog)[name].traits["headings"] if values.ndim > 1 else [name]
        table.update(dict(zip(ends, np.atleast_2d(values), strict=False)))
    if facts_of(catalog).moves.any():
        table["pm_ra_cosdec"], table["pm_dec"] = catalog.proper_motion
        if catalog.epoch is not None:
            with offline():
                table["epoch"] = np.broadcast_to(catalog.epoch.tt.jyear, len(catalog)) * u.yr
    n_own = len(table.colnames)
    add_extra_columns(table, catalog.extra)
    # So that `from_table` need not guess what any column means.
    table.meta["MASKXTRA"] = json.dumps(table.colnames[n_own:])
    return table


def add_extra_columns(table: QTable, extra: QTable) -> None:
    """Add the user's own columns to a table, with ``_input`` after a name that it has.

    Columns that were the user's own in 0.1.0, such as a redshift, keep their names if they can.
    """
    newer = {"clearance", *declared_after(Catalog, 1)}
    for name in extra.colnames:
        if name in newer and name in table.colnames and _repeats(extra[name], table[name]):
            continue
        taken = {own.lower() for own in table.colnames if own not in newer or own == name}
        free_name = name
        while free_name.lower() in taken:
            free_name += "_input"
        table[free_name] = extra[name]


def _repeats(column: Any, own: Any) -> bool:
    values, own = np.asarray(getattr(column, "unmasked", column)), np.asarray(own)
    if values.dtype.kind not in "biuf" or values.shape != own.shape:
        return False
    return bool(np.all((values == own) | np.isnan(own) | getattr(column, "mask", False)))


def same_catalogs(one: Catalog, other: Catalog) -> bool:
    """Say whether two catalogues have the same rows and neighbours. Their notes may differ."""
    if not identical(catalog_table(one), catalog_table(other)):
        return False
    if one.neighbors is None or other.neighbors is None:
        return one.neighbors is other.neighbors
    lists = as_neighbors(one.neighbors), as_neighbors(other.neighbors)
    return same_catalogs(*lists) and identical(*(facts_of(each).is_distinct for each in lists))


def catalog_html(catalog: Catalog) -> str:
    """Return what a notebook shows: the counts, the first and last rows, and the notes."""
    title = repr(catalog).strip("<>")
    if catalog.neighbors is not None:
        title += f"; {len(catalog.neighbors):,} further neighbours"
    rows = "".join(catalog_table(catalog).pformat(_ROWS_SHOWN + 4, -1, html=True))
    notes = "".join(f"<p>{html.escape(note)}</p>" for note in catalog.notes)
    # The classes keep MathJax from reading the dollar signs in names as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore"><b>{title}</b>{rows}{notes}</div>'
