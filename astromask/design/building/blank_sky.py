"""Slits on blank sky, for the stretches of a cut mask whose spectra no source needs."""

import numpy as np

from ...catalog.frames import tree_of
from ...check.contamination import BLANK
from ...instrument import PlateInstrument, layout_of
from ...mask.tables import BLANK_SKY
from ...projection import to_mask_frame
from ...quantities import arcsec
from ...solvers.plates.geometry import barrier_clearances
from ..preparing.plates import PreparedPlate
from .growth import SLIT, ends_of, spans_of

# Arcsec between the places that are tried, in x and in y.
_STEPS = 4.0, 0.5


def sky_slits(prepared: PreparedPlate, axes: np.ndarray, taken: np.ndarray) -> np.ndarray:
    """Return least slits on blank sky that fill the room left by others, each near x = 0."""
    plate = prepared.instrument
    layout, margin = layout_of(plate), prepared.problem.design_margin
    gap, slits = layout.slit_gap + margin, _candidates(plate)
    ends = ends_of(slits, slits["sides"].T)
    slits = slits[barrier_clearances(layout.barriers, *ends, slits["width"]).min(axis=0) >= margin]
    slits = slits[_are_blank(prepared, axes, slits)]
    slits = slits[np.unique(slits["y"], return_index=True)[1]]  # the first at each y
    slits = slits[are_clear(slits, taken, layout.curvature, gap)]
    chosen, top = [], -np.inf
    for index, (low, high) in enumerate(spans_of(slits, layout.curvature).T.tolist()):
        if low >= top + gap:
            chosen.append(index)
            top = high
    return slits[chosen]


def are_clear(
    slits: np.ndarray, taken: np.ndarray, curvature: np.ndarray, gap: float
) -> np.ndarray:
    """Say which slits have their spectra at least ``gap`` from all those that are ``taken``."""
    low, high = spans_of(slits, curvature)
    their_low, their_high = np.sort(spans_of(taken, curvature), axis=1)
    # Each span that begins before a slit's end must also have ended before its start.
    return np.searchsorted(their_low, high + gap) == np.searchsorted(their_high, low - gap, "right")


def _candidates(plate: PlateInstrument) -> np.ndarray:
    """Return a least slit at each point of a grid, those nearest to x = 0 first."""
    layout = layout_of(plate)
    across = sorted(np.arange(*np.round(np.divide(layout.field.x_range, _STEPS[0]))), key=abs)
    along = np.arange(-layout.field.half_height, layout.field.half_height, _STEPS[1])
    slits = np.zeros(len(across) * len(along), SLIT)
    slits["x"], slits["y"] = np.repeat(across, len(along)) * _STEPS[0], np.tile(along, len(across))
    slits["row"], slits["tilt"], slits["width"] = BLANK_SKY, layout.tilt, arcsec(plate.slit_width)
    slits["sides"] = arcsec(plate.min_slit_length) / 2
    return slits


def _are_blank(prepared: PreparedPlate, axes: np.ndarray, slits: np.ndarray) -> np.ndarray:
    """Say which of some slits, all of one shape, no source comes near at either nod position."""
    if not len(slits):
        return np.zeros(0, bool)
    layout, (x, y) = layout_of(prepared.instrument), to_mask_frame(axes, prepared.sky.directions)
    lean, upright = np.tan(layout.tilt), np.cos(layout.tilt)
    # In these units, the sky that must be blank is the square from -1 to 1 about a slit's middle.
    half = np.array([slits["width"][0] / 2, slits["sides"][0, 0] * upright]) + BLANK + 0.01
    traces = [np.column_stack([x - y * lean, y + nod * upright]) for nod in layout.nod_positions]
    middles = np.column_stack([slits["x"] - slits["y"] * lean, slits["y"]])
    sources = tree_of(np.concatenate(traces) / half)
    return np.isinf(sources.query(middles / half, p=np.inf, distance_upper_bound=1)[0])
