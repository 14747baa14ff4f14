"""The checks of a catalogue that go beyond one declared column."""

from typing import TYPE_CHECKING, Any

import numpy as np
from astropy.table import QTable
from astropy.time import Time

from ..errors import InputError
from ..limits import MAX_ROWS
from .columns import per_row, reject
from .frames import as_time, offline

if TYPE_CHECKING:
    from .catalog import Catalog


def check_size(n_rows: int) -> None:
    """Refuse a catalogue with no rows, or with too many."""
    if n_rows == 0:
        raise InputError("The catalogue is empty. It needs at least one target.")
    if n_rows > MAX_ROWS:
        raise InputError(
            f"The catalogue has {n_rows:,} rows; the limit is {MAX_ROWS:,}. Cut it down."
        )


def check_rows(catalog: "Catalog", is_target: np.ndarray) -> None:
    """Refuse the first row whose values are impossible, or contradict each other."""
    width, length = catalog.slit_width.value, catalog.length.value
    bad_width, bad_length = (width <= 0) | np.isinf(width), (length < 0) | np.isinf(length)
    reject(bad_width, "slit_width", "{:g} is not a width. Make it positive.", width)
    reject(bad_length, "length", "{:g} is not a length. Use 0 for a point.", length)
    for name in "wavelength_range", "rest_wavelength_range":
        blank = np.isnan(getattr(catalog, name))
        cure = "Give both; for a single line, give its wavelength twice."
        reject(blank[0] != blank[1], name, f"one end is missing. {cure}")
    reject(
        is_target & (catalog.tier == 0) & catalog.tier[is_target].any(),
        "tier",
        "this target has no tier, and others do. Give it one: 1 is best.",
    )
    reject(
        catalog.required & ~is_target & ~catalog.alignment,
        "required",
        "only a target or an alignment star can be required. Give {} a priority above 0.",
        catalog.name,
    )


def checked_epoch(epoch: Any, n_rows: int) -> Time | None:
    """Return the date of the positions: one for all rows, or one for each."""
    if epoch is None:
        return None
    time = as_time(epoch, "epoch")
    with offline():
        per_row(time.jyear, n_rows, "epoch")
    return time


def checked_extra(extra: Any, n_rows: int) -> QTable:
    """Return the user's own columns as a table, which may have none."""
    table = QTable.from_pandas(extra) if hasattr(extra, "dtypes") else QTable(extra)
    if table.colnames and len(table) != n_rows:
        raise InputError(f"extra has {len(table)} rows, but there are {n_rows} positions.")
    return table
