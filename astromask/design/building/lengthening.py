"""Growing slits into free bands, for better sky."""

from collections.abc import Collection

import numpy as np
from astropy.table import QTable

from ...catalog import SAME_SOURCE
from ...check.contamination import BLUR, COMPARABLE
from ...instrument import layout_of
from ...mask.tables import Holdings
from ...projection import to_mask_frame
from ...quantities import arcsec
from ..preparing.preparation import PreparedDesign


def lengthened(
    prepared: PreparedDesign,
    axes: np.ndarray,
    targets: QTable,
    widths: np.ndarray,
    held: Holdings,
    free: np.ndarray,
    fixed: Collection[int],
) -> dict[int, list[int]]:
    """Give free bands to the slits next to them: the shortest first, then the most important."""
    can_grow = _is_in_field(prepared, targets, widths) & _is_dark(prepared, axes, targets, widths)
    index = {row: place for place, row in enumerate(targets["row"].tolist())}
    priority = targets["priority"].tolist()
    grown = {row: list(bands) for row, bands in held.items()}
    unclaimed = set(np.flatnonzero(free).tolist())
    while claims := [
        (len(bands), -priority[index[row]], band, row)
        for row, bands in grown.items()
        for band in unclaimed & {own + side for own in bands for side in (-1, 1)}
        if row not in fixed and can_grow[index[row], band]
    ]:
        *_, band, row = min(claims)
        grown[row].append(band)
        unclaimed.remove(band)
    return grown


def _is_in_field(prepared: PreparedDesign, targets: QTable, widths: np.ndarray) -> np.ndarray:
    """Say for each target and band whether its slit there would be in the field and the travel."""
    layout = layout_of(prepared.instrument)
    rise = layout.band_centers - arcsec(targets["y"])[:, None]
    drift = rise * np.tan(layout.tilt)
    x, (left, right) = arcsec(targets["x"])[:, None] + drift, layout.field.x_range
    least, greatest = layout.travel
    room = np.minimum(x - max(left, least), min(right, greatest) - x)
    return (drift == 0) | (room >= widths[:, None] / 2)


def _is_dark(
    prepared: PreparedDesign, axes: np.ndarray, targets: QTable, widths: np.ndarray
) -> np.ndarray:
    """Say for each target and band whether its slit there would miss every bright source."""
    layout, sky, field = layout_of(prepared.instrument), prepared.sky, prepared.problem.field
    x, y = to_mask_frame(axes, sky.directions)
    near = np.flatnonzero(np.isfinite(sky.mag) & (np.hypot(x, y) < 2 * field.reach))
    is_dark = np.ones((len(targets), prepared.problem.n_bands), bool)
    nods = layout.nod_positions * field.cos_tilt
    for place, row in enumerate(targets["row"].tolist()):
        across, up = x[near] - x[row], y[near] - y[row]
        on_line = abs(across - up * field.sin_tilt / field.cos_tilt) <= widths[place] / 2 + BLUR
        is_bright = sky.mag[near] <= sky.mag[row] + COMPARABLE
        heights = y[near[on_line & is_bright & (np.hypot(across, up) > SAME_SOURCE)]]
        misses = abs(np.add.outer(heights, nods).reshape(-1, 1) - layout.band_centers)
        is_dark[place] = (misses > field.pitch / 2 + BLUR).all(axis=0)
    return is_dark
