"""The slits of a mask: their widths, their bands, and those on blank sky."""

import itertools
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

import astropy.units as u
import numpy as np
from astropy.table import QTable, vstack

from ...check.contamination import BLANK
from ...mask.tables import BLANK_SKY, Holdings, slit_table
from ...projection import to_mask_frame
from ...quantities import arcsec
from ..preparing.preparation import PreparedDesign
from ..preparing.travel import slit_widths, travel_range
from .lengthening import lengthened

# Arcsec between the places that are tried for a slit on blank sky.
_STEP = 0.5


@dataclass(frozen=True)
class ByHand:
    """What a revision says of the slits, by row of the catalogue."""

    widths: Mapping[int, float] = field(default_factory=dict)
    former_bands: Holdings = field(default_factory=dict)  # kept, as far as they are still free
    fixed_length: Collection[int] = ()
    options: Mapping[str, Any] = field(default_factory=dict)  # for `Mask.options`


def science_slits(
    prepared: PreparedDesign,
    on_sky: np.ndarray,
    targets: QTable,
    needed: Holdings,
    boxes: Holdings,
    by_hand: ByHand,
) -> QTable:
    """Return `Mask.slits`, from the mask's ICRS axes and the bands that each source needs."""
    instrument, axes = prepared.instrument, prepared.options.from_icrs(on_sky)
    own = slit_widths(prepared.catalog, instrument)[targets["row"]]
    widths = np.array(list(map(by_hand.widths.get, targets["row"].tolist(), own)))
    free = ~instrument._dead
    for bands in *needed.values(), *(boxes.values() if instrument.alignment_takes_bands else ()):
        free[list(bands)] = False
    sky = _blank_places(prepared, axes, np.flatnonzero(free)) if prepared.options.sky_slits else {}
    free[list(sky)] = False
    held = _regrown(needed, by_hand.former_bands, free)
    if instrument.lengthen_slits:
        held = lengthened(prepared, axes, targets, widths, held, free, by_hand.fixed_length)
    slits = slit_table(targets, widths, instrument, on_sky, held)
    if sky:
        slits = vstack([slits, _sky_slits(prepared, on_sky, sky)])
        slits.sort("first_band")
    if instrument._grism is not None:
        slits["wavelength_min"], slits["wavelength_max"] = instrument._grism.coverage(slits["x"])
    return slits


def _regrown(needed: Holdings, former: Holdings, free: np.ndarray) -> Holdings:
    """Give each slit back the free bands next to it that it had, and mark them as taken."""
    held = {row: list(bands) for row, bands in needed.items()}
    for row, bands in held.items():
        for band in bands:  # which grows as it goes
            for beside in {band - 1, band + 1}.intersection(former.get(row, ())):
                if free[beside]:
                    free[beside] = False
                    bands.append(beside)
    return held


def _blank_places(
    prepared: PreparedDesign, axes: np.ndarray, bands: np.ndarray
) -> dict[int, float]:
    """Return, for each band that has blank sky, the x of that nearest the middle of the range."""
    instrument, field = prepared.instrument, prepared.problem.field
    x, y = to_mask_frame(axes, prepared.sky.directions)
    (left, right), middle = instrument._x_range, arcsec(instrument.x_center)
    half_width, lean = arcsec(instrument.slit_width) / 2, field.sin_tilt / field.cos_tilt
    inset = half_width + abs(lean) * field.pitch / 2
    steps = np.arange(0, (right - left) / 2 - inset, _STEP)
    places = middle + np.column_stack([steps, -steps]).ravel()
    least, greatest = travel_range(instrument)
    places = places[(places - inset >= least) & (places + inset <= greatest)]
    reach = field.pitch / 2 + abs(instrument._nod_positions).max() + BLANK + _STEP
    found = {}
    for band, height in zip(bands.tolist(), instrument._band_centers[bands], strict=True):
        near = (abs(y - height) <= reach) & (abs(x - middle) <= right - left + reach)
        taken = x[near] - (y[near] - height) * lean
        is_blank = (abs(places[:, None] - taken) > half_width + BLANK + 0.01).all(axis=1)
        is_blank &= np.hypot(abs(places) + inset, abs(height) + field.pitch / 2) <= field.radius
        if is_blank.any():
            found[band] = float(places[is_blank.argmax()])
    return found


def _sky_slits(prepared: PreparedDesign, on_sky: np.ndarray, places: Mapping[int, float]) -> QTable:
    instrument = prepared.instrument
    bands = sorted(places, key=instrument._band_numbers.__getitem__)
    used = set(prepared.catalog.name[np.char.startswith(prepared.catalog.name, "sky_")].tolist())
    names = (name for number in itertools.count(1) if (name := f"sky_{number}") not in used)
    middles = QTable({"name": list(itertools.islice(names, len(bands))), "row": bands})
    middles["x"] = [places[band] for band in bands] * u.arcsec
    middles["y"] = instrument._band_centers[bands] * u.arcsec
    widths = np.full(len(bands), arcsec(instrument.slit_width))
    slits = slit_table(middles, widths, instrument, on_sky, {band: [band] for band in bands})
    slits["row"] = BLANK_SKY
    return slits
