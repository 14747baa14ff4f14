"""Growing slits into free bands, for better sky."""

from collections.abc import Callable, Mapping

import numpy as np

from ..mask.tables import Holdings


def lengthened(
    held: Holdings,
    free: np.ndarray,
    priority: Mapping[int, float],
    can_reach: Callable[[int, int], bool],
) -> dict[int, list[int]]:
    """Give free bands to the slits next to them: the shortest first, then the most important.

    ``can_reach(row, band)`` says whether a row's slit would still be in the field in that band.
    """
    grown = {row: list(bands) for row, bands in held.items()}
    unclaimed = set(np.flatnonzero(free).tolist())
    while claims := [
        (len(bands), -priority[row], band, row)
        for row, bands in grown.items()
        for band in unclaimed & {own + side for own in bands for side in (-1, 1)}
        if can_reach(row, band)
    ]:
        *_, band, row = min(claims)
        grown[row].append(band)
        unclaimed.remove(band)
    return grown
