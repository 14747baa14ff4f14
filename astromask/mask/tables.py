"""The tables of a Mask, built from a pointing. Only its slits depend on the bands."""

from collections.abc import Mapping, Sequence

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from astropy.table import QTable

from ..catalog import Catalog, facts_of, redshifts
from ..catalog.frames import coords_of, vectors_of
from ..catalog.table import add_extra_columns
from ..instrument import Instrument, PlateInstrument, Spectrograph, layout_of
from ..projection import from_mask_frame, position_angle_at, to_mask_frame
from ..quantities import arcsec

#: Reasons in `Mask.left_out` that other modules look for.
OUTSIDE = "outside the field"
ELSEWHERE = "on another mask"
OBSERVED = "already observed"
DROPPED = "dropped"

#: The ``row`` of a slit on blank sky, which has no target.
BLANK_SKY = -1

#: For each chosen catalogue row, the bands that it holds, counted from 0 at the least y.
Holdings = Mapping[int, Sequence[int]]


def identity_columns(catalog: Catalog, coords: SkyCoord, rows: np.ndarray) -> dict[str, np.ndarray]:
    """Return the columns that say which sources some rows are."""
    return {
        "name": catalog.name[rows],
        "row": rows,
        "ra": coords.ra.deg[rows] * u.deg,
        "dec": coords.dec.deg[rows] * u.deg,
    }


def source_table(
    catalog: Catalog,
    coords: SkyCoord,
    axes: np.ndarray,
    rows: np.ndarray,
    *,
    as_stars: bool | None = None,
    clearance: Mapping[int, float] | None = None,
) -> QTable:
    """Return `Mask.targets` or `Mask.stars`. ``coords`` are the positions on the night.

    The rows are stars where the catalogue marks them so, unless ``as_stars`` says otherwise.
    """
    star = catalog.alignment[rows] if as_stars is None else np.full(len(rows), as_stars)
    x, y = to_mask_frame(axes, vectors_of(coords[rows]))
    table = QTable(identity_columns(catalog, coords, rows))
    table["x"], table["y"] = x * u.arcsec, y * u.arcsec
    table["priority"] = np.where(
        facts_of(catalog).is_target[rows] & ~star, catalog.priority[rows], 0.0
    )
    table["nod"] = catalog.nod[rows] & ~star
    is_marked_star = star & catalog.alignment[rows]
    table["mag"] = np.where(is_marked_star, facts_of(catalog).star_mag[rows], catalog.mag[rows])
    table["length"] = np.nan_to_num(catalog.length[rows])
    if clearance is not None:
        table["clearance"] = [clearance[row] for row in rows.tolist()] * u.arcsec
    if not as_stars and catalog.tier.any():
        table["tier"] = catalog.tier[rows]
    if not as_stars and not np.isnan(redshifts(catalog)).all():
        table["redshift"] = redshifts(catalog)[rows]
    if catalog.extra.colnames:
        add_extra_columns(table, catalog.extra[rows])
    return table


def no_sources() -> QTable:
    """Return a table like `Mask.stars`, with no rows."""
    names = ("name", "row", "ra", "dec", "x", "y", "priority", "nod", "mag", "length")
    units = dict.fromkeys(("ra", "dec"), u.deg) | dict.fromkeys(("x", "y", "length"), u.arcsec)
    types = (str, int, *[float] * 5, bool, float, float)
    return QTable(names=names, dtype=types, units=units)


def slit_widths(catalog: Catalog, instrument: Spectrograph) -> np.ndarray:
    """Return the width of each row's slit, in arcsec: its own, or else the instrument's."""
    own = arcsec(catalog.slit_width)
    return np.where(np.isnan(own), arcsec(instrument.slit_width), own)


def least_slit(catalog: Catalog, instrument: PlateInstrument) -> tuple[np.ndarray, np.ndarray]:
    """Return how far each row's shortest slit on a plate runs below and above it, in arcsec."""
    own = arcsec(catalog.side_lengths)
    sides = np.where(np.isnan(own), np.nan_to_num(arcsec(catalog.length)) / 2, own)
    sides += np.outer(np.abs(layout_of(instrument).nod_offsets), catalog.nod)
    below, above = sides + np.maximum(arcsec(instrument.min_slit_length) - sides.sum(axis=0), 0) / 2
    return below, above


def in_band_order(instrument: Instrument, held: Holdings) -> np.ndarray:
    """Return the rows that hold some bands, in order of band number."""
    numbers = layout_of(instrument).band_numbers
    return np.array(sorted(held, key=lambda row: min(numbers[list(held[row])], default=0)), int)


def slit_table(
    sources: QTable, widths: np.ndarray, instrument: Instrument, axes: np.ndarray, held: Holdings
) -> QTable:
    """Return `Mask.slits` or `Mask.boxes`: one slit for each run of bands that a source holds."""
    runs = [
        (index, run[0], run[-1])
        for index, bands in enumerate(np.sort(held[row]) for row in sources["row"])
        for run in np.split(bands, np.flatnonzero(np.diff(bands) > 1) + 1)
    ]
    source, low, high = np.array(runs, dtype=int).reshape(-1, 3).T
    layout = layout_of(instrument)
    numbers, tilt = layout.band_numbers, instrument.slit_tilt.to_value(u.rad)
    y = (layout.band_centers[low] + layout.band_centers[high]) / 2
    x = arcsec(sources["x"])[source] + (y - arcsec(sources["y"])[source]) * np.tan(tilt)
    identity = {
        "name": np.asarray(sources["name"])[source],
        "row": np.asarray(sources["row"])[source],
        "first_band": np.minimum(numbers[low], numbers[high]),
        "last_band": np.maximum(numbers[low], numbers[high]),
    }
    lengths = (high - low + 1) * instrument.band_height - instrument.bar_overlap
    table = opening_table(identity, axes, x, y, lengths, widths[source], np.full(len(x), tilt))
    return table[np.argsort(table["first_band"], kind="stable")]


def opening_table(
    identity: dict[str, np.ndarray],
    axes: np.ndarray,
    x: np.ndarray,
    y: np.ndarray,
    lengths: u.Quantity,
    widths: np.ndarray,
    tilts: np.ndarray,
) -> QTable:
    """Return some columns, and then those of any kind of slit, given its middle and its shape."""
    middles = from_mask_frame(axes, x, y)
    sky = coords_of(middles)
    angles = np.empty(len(tilts))
    for tilt in set(tilts.tolist()):
        along_slit = np.sin(tilt) * axes[0] + np.cos(tilt) * axes[1]
        angles[tilts == tilt] = position_angle_at(middles[tilts == tilt], along_slit)
    return QTable(
        {
            **identity,
            "ra": sky.ra.deg * u.deg,
            "dec": sky.dec.deg * u.deg,
            "x": x * u.arcsec,
            "y": y * u.arcsec,
            "length": lengths,
            "width": widths * u.arcsec,
            "position_angle": np.degrees(angles) * u.deg,
        }
    )


def left_out_table(
    catalog: Catalog, coords: SkyCoord, rows: np.ndarray, reasons: np.ndarray, lost_to: np.ndarray
) -> QTable:
    """Return `Mask.left_out`."""
    why = {"reason": np.asarray(reasons, dtype=str), "lost_to": np.asarray(lost_to, dtype=str)}
    why["mag"] = catalog.mag[rows]
    why |= {"tier": catalog.tier[rows]} if catalog.tier.any() else {}
    return QTable(
        identity_columns(catalog, coords, rows) | {"priority": catalog.priority[rows]} | why
    )


def with_reasons(left_out: QTable, rows_by_reason: Mapping[str, np.ndarray]) -> QTable:
    """Return `Mask.left_out` with other reasons for some rows of the catalogue; the first wins."""
    table = left_out.copy()
    applies = [np.isin(table["row"], rows) for rows in rows_by_reason.values()]
    table.replace_column("reason", np.select(applies, list(rows_by_reason), table["reason"].data))
    changed = np.any(applies, axis=0)
    table["lost_to"][changed] = table["neighbor"][changed] = ""
    return table
