"""Catalogues from files and tables."""

import os
from pathlib import Path
from typing import Any

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from astropy.table import Table

from ...catalog import Catalog


def read_catalog(path: str | os.PathLike[str], **options: Any) -> Catalog:
    """Read a CSV file or a MAGMA target list."""
    if Path(path).suffix != ".coords":
        return catalog_from_table(Table.read(path, format="ascii.csv"), **options)
    rows = Table.read(path, format="ascii.no_header", converters={"*": str})
    ra, dec = ([" ".join(row) for row in rows[rows.colnames[i : i + 3]]] for i in (3, 6))
    priority = np.array(rows["col2"], float)
    found = {
        "priority": priority.clip(0),
        "name": rows["col1"],
        "mag": rows["col3"],
        "alignment": priority < 0,
    }
    return Catalog(SkyCoord(ra, dec, unit=(u.hourangle, u.deg)), **(found | options))


def catalog_from_table(table: Table, **options: Any) -> Catalog:
    """Make a catalogue from a table with the standard column names."""
    plain = ("name", "mag", "priority", "rank", "nod", "required", "alignment")
    found: dict[str, Any] = {name: table[name] for name in plain if name in table.colnames}
    if "x_min" in table.colnames:
        found["x_limits"] = [u.Quantity(table[end], u.arcsec) for end in ("x_min", "x_max")]
    return Catalog(SkyCoord(table["ra"], table["dec"], unit="deg"), **(found | options))
