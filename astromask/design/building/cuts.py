"""The slits and boxes of a cut mask, or *cuts*: those that sources need, and those that they had.

Each is a record of `SLIT`.
"""

from collections.abc import Mapping

import numpy as np

from ...mask.tables import BLANK_SKY, least_slit
from ...projection import to_mask_frame
from ...solvers.plates.geometry import slit_directions
from ..preparing.plates import PreparedPlate
from .by_hand import Held, Opening
from .growth import SLIT


def least_cuts(prepared: PreparedPlate, axes: np.ndarray, sources: np.ndarray) -> np.ndarray:
    """Return the least slit or the box of some of the solver's sources."""
    cuts = np.zeros(len(sources), SLIT)
    cuts["row"], cuts["box"], cuts["width"] = sources["row"], sources["star"], sources["width"]
    cuts["x"], cuts["y"] = to_mask_frame(axes, sources["direction"])
    cuts["tilt"] = np.arctan2(*slit_directions(prepared.problem, sources, axes))
    cuts["sides"] = np.column_stack([sources["below"], sources["above"]])
    return cuts


def former_cuts(
    prepared: PreparedPlate,
    axes: np.ndarray,
    slits: Mapping[int, Opening],
    boxes: Mapping[int, Opening],
) -> np.ndarray:
    """Return the slits and then the boxes that some rows had, each where its source now is."""
    cuts = np.array(
        [
            ("", row, is_box, own.offset, 0, own.tilt, own.sides, own.width)
            for is_box, openings in enumerate([slits, boxes])
            for row, own in openings.items()
        ],
        SLIT,
    )
    x, cuts["y"] = to_mask_frame(axes, prepared.sky.directions[cuts["row"]])
    cuts["x"] += x
    return cuts


def sky_cuts(sky: Mapping[str, Opening]) -> np.ndarray:
    """Return the slits on blank sky that a mask had."""
    cuts = [
        (name, BLANK_SKY, False, own.offset, own.y, own.tilt, own.sides, own.width)
        for name, own in sky.items()
    ]
    return np.array(cuts, SLIT)


def held_by(cuts: np.ndarray) -> Held:
    """Return the sources of some cuts."""
    return Held.of_rows(cuts["row"][~cuts["box"]].tolist(), cuts["row"][cuts["box"]].tolist())


def needed_part(cuts: np.ndarray, prepared: PreparedPlate) -> np.ndarray:
    """Return the cuts of some sources without the parts that only lengthen their slits."""
    least = np.transpose(least_slit(prepared.catalog, prepared.instrument))[cuts["row"]]
    needed = cuts.copy()
    needed["sides"] = np.minimum(cuts["sides"], np.where(cuts["box"][:, np.newaxis], np.inf, least))
    return needed
