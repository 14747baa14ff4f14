"""The slits of a mask: their widths, their bands, and those on blank sky."""

import itertools
from collections.abc import Collection, Mapping

import astropy.units as u
import numpy as np
from astropy.table import QTable, vstack

from ...check.contamination import BLANK
from ...instrument import layout_of
from ...mask.tables import BLANK_SKY, Holdings, slit_table
from ...projection import to_mask_frame
from ...quantities import arcsec
from ..preparing.preparation import PreparedDesign
from ..preparing.travel import slit_widths, travel_range
from .by_hand import ByHand, Held, Opening
from .lengthening import lengthened

# Arcsec between the places that are tried for a slit on blank sky.
_STEP = 0.5


def science_slits(
    prepared: PreparedDesign, on_sky: np.ndarray, targets: QTable, needed: Held, by_hand: ByHand
) -> QTable:
    """Return `Mask.slits`, from the mask's ICRS axes and the bands that each source needs."""
    instrument, axes = prepared.instrument, prepared.options.from_icrs(on_sky)
    widths = slit_widths(prepared.catalog, instrument)[targets["row"]]
    free = np.ones(instrument.n_bands, bool)
    boxes = needed.stars.values() if instrument.alignment_takes_bands else ()
    for bands in *needed.targets.values(), *boxes:
        free[list(bands)] = False
    former = {row: by_hand.slits[row].bands for row in needed.targets if row in by_hand.slits}
    sky = {name: slit for name, slit in by_hand.sky.items() if free[slit.bands].all()}
    free[[band for slit in sky.values() for band in slit.bands]] = False
    layout = layout_of(instrument)
    free &= ~layout.dead
    if prepared.options.sky_slits:
        spoken_for = (
            []
            if by_hand.wants_more_sky
            else [*by_hand.idle_bands, *itertools.chain(*former.values())]
        )
        places = _blank_places(prepared, axes, np.setdiff1d(np.flatnonzero(free), spoken_for))
        free[list(places)] = False
        sky |= _named(prepared, places, by_hand.sky)
    held, anchors = _regrown(needed.targets, former, free), _anchors(targets, by_hand.slits)
    if instrument.lengthen_slits:
        free[list(by_hand.idle_bands)] = False
        held = lengthened(prepared, axes, anchors, widths, held, free, by_hand.fixed_length)
    slits = slit_table(anchors, widths, instrument, on_sky, held)
    if sky:
        slits = vstack([slits, _sky_slits(prepared, on_sky, sky)])
        slits.sort("first_band")
    if layout.grism is not None:
        slits["wavelength_min"], slits["wavelength_max"] = layout.grism.coverage(slits["x"])
    return slits


def box_table(
    prepared: PreparedDesign, on_sky: np.ndarray, stars: QTable, held: Held, by_hand: ByHand
) -> QTable:
    """Return `Mask.boxes`."""
    usual = Opening([], float(arcsec(prepared.instrument.alignment_box_width)), 0.0)
    widths = np.array([by_hand.boxes.get(row, usual).width for row in stars["row"].tolist()])
    anchors = _anchors(stars, by_hand.boxes)
    return slit_table(anchors, widths, prepared.instrument, on_sky, held.stars)


def _anchors(sources: QTable, former: Mapping[int, Opening]) -> QTable:
    """Return a table of sources in which x and y are the point that each one's slit crosses."""
    offsets = [former[row].offset if row in former else 0.0 for row in sources["row"].tolist()]
    if not any(offsets):
        return sources
    anchors = sources["name", "row", "x", "y", "priority"]
    anchors["x"] = sources["x"] + offsets * u.arcsec
    return anchors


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
    layout = layout_of(instrument)
    (left, right), middle = layout.target_field.x_range, arcsec(instrument.x_center)
    half_width, lean = arcsec(instrument.slit_width) / 2, field.sin_tilt / field.cos_tilt
    inset = half_width + abs(lean) * field.pitch / 2
    steps = np.arange(0, (right - left) / 2 - inset, _STEP)
    places = middle + np.column_stack([steps, -steps]).ravel()
    least, greatest = travel_range(instrument)
    places = places[(places - inset >= least) & (places + inset <= greatest)]
    reach = field.pitch / 2 + abs(layout.nod_positions).max() + BLANK + _STEP
    found = {}
    for band, height in zip(bands.tolist(), layout.band_centers[bands], strict=True):
        near = (abs(y - height) <= reach) & (abs(x - middle) <= right - left + reach)
        taken = x[near] - (y[near] - height) * lean
        is_blank = (abs(places[:, None] - taken) > half_width + BLANK + 0.01).all(axis=1)
        is_blank &= np.hypot(abs(places) + inset, abs(height) + field.pitch / 2) <= field.radius
        if is_blank.any():
            found[band] = float(places[is_blank.argmax()])
    return found


def _named(
    prepared: PreparedDesign, places: Mapping[int, float], taken: Collection[str]
) -> dict[str, Opening]:
    """Return a slit on blank sky for each band that has a place, under an unused name."""
    instrument, listed = prepared.instrument, prepared.catalog.name
    used = {*taken, *listed[np.char.startswith(listed, "sky_")].tolist()}
    names = (name for number in itertools.count(1) if (name := f"sky_{number}") not in used)
    bands = sorted(places, key=layout_of(instrument).band_numbers.__getitem__)
    width = float(arcsec(instrument.slit_width))
    return {next(names): Opening([band], width, places[band]) for band in bands}


def _sky_slits(prepared: PreparedDesign, on_sky: np.ndarray, sky: Mapping[str, Opening]) -> QTable:
    instrument = prepared.instrument
    bands, widths, x = zip(*sky.values(), strict=True)
    middles = QTable({"name": list(sky), "row": range(len(sky)), "x": x * u.arcsec})
    middles["y"] = [layout_of(instrument).band_centers[own].mean() for own in bands] * u.arcsec
    slits = slit_table(middles, np.array(widths), instrument, on_sky, dict(enumerate(bands)))
    slits["row"] = BLANK_SKY
    return slits
