"""What a slit unit adds to a mask: its slits and boxes, and who lost a band to whom."""

import itertools
from collections.abc import Collection, Mapping

import astropy.units as u
import numpy as np
from astropy.table import QTable, vstack

from ...check.contamination import BLANK, BLUR
from ...instrument import layout_of
from ...mask.coverage import add_coverage
from ...mask.tables import BLANK_SKY, OUTSIDE, Holdings, in_band_order, slit_table, slit_widths
from ...projection import to_mask_frame
from ...quantities import arcsec
from ...solvers.clearance import circle_clearances
from ..preparing.bands import field_x_limits
from ..preparing.preparation import PreparedBands
from .by_hand import ByHand, Held, Opening
from .slits import NOT_TAKEN, Slits, bright_on_line, sky_names

# Arcsec between the places that are tried for a slit on blank sky.
_STEP = 0.5


class BandSlits(Slits):
    """The bands that a mask's sources need at a pointing, and the slits that they make."""

    def __init__(
        self, prepared: PreparedBands, axes: np.ndarray, chosen: np.ndarray, by_hand: ByHand
    ) -> None:
        self.prepared, self.axes, self._by_hand = prepared, axes, by_hand
        self._held = Held.of(prepared.problem, chosen).joined(by_hand.carried)
        self.targets, self.stars = (in_band_order(prepared.instrument, of) for of in self._held)

    def slits(self, on_sky: np.ndarray, targets: QTable) -> QTable:
        prepared, by_hand, needed = self.prepared, self._by_hand, self._held.targets
        instrument = prepared.instrument
        widths = slit_widths(prepared.catalog, instrument)[targets["row"]]
        free = np.ones(instrument.n_bands, bool)
        free[list(self._held.closed_bands(instrument.alignment_takes_bands)[0])] = False
        former = {row: by_hand.slits[row].bands for row in needed if row in by_hand.slits}
        sky = {name: slit for name, slit in by_hand.sky.items() if free[slit.bands].all()}
        free[[band for slit in sky.values() for band in slit.bands]] = False
        free &= ~prepared.problem.dead
        if prepared.options.sky_slits:
            spoken_for = [*by_hand.idle_bands, *itertools.chain(*former.values())]
            bands = np.setdiff1d(np.flatnonzero(free), [] if by_hand.wants_more_sky else spoken_for)
            places = _blank_places(prepared, self.axes, bands)
            free[list(places)] = False
            sky |= _named(prepared, places, by_hand.sky)
        held, anchors = _regrown(needed, former, free), _anchors(targets, by_hand.slits)
        if instrument.lengthen_slits:
            free[list(by_hand.idle_bands)] = False
            fixed = by_hand.fixed_length
            held = _lengthened(prepared, self.axes, anchors, widths, held, free, fixed)
        slits = slit_table(anchors, widths, instrument, on_sky, held)
        if sky:
            slits = vstack([slits, _sky_slits(prepared, on_sky, sky)])
            slits.sort("first_band")
        add_coverage(slits, slits, instrument)
        return slits

    def boxes(self, on_sky: np.ndarray, stars: QTable) -> QTable:
        instrument, former = self.prepared.instrument, self._by_hand.boxes
        usual = Opening([], float(arcsec(instrument.alignment_box_width)), 0.0)
        widths = np.array([former.get(row, usual).width for row in stars["row"].tolist()])
        return slit_table(_anchors(stars, former), widths, instrument, on_sky, self._held.stars)

    def misfits(self, sources: np.ndarray, margin: float) -> dict[str, np.ndarray]:
        problem, field = self.prepared.unfiltered, self.prepared.unfiltered.field
        x, y = to_mask_frame(self.axes, sources["direction"])
        least, greatest = field_x_limits(sources, self.prepared.instrument)
        ends = y + np.array([sources["nod_low"], sources["nod_high"]]) * field.cos_tilt
        to_sides = x - least, greatest - x, *(field.half_height - abs(ends))
        clearance = np.min([*to_sides, *circle_clearances(problem, sources, x, y)], axis=0)
        return {OUTSIDE: clearance < margin}

    def why_no_slit(self, sources: np.ndarray, margin: float) -> tuple[np.ndarray, np.ndarray]:
        catalog, problem, held = self.prepared.catalog, self.prepared.problem, self._held
        reason, lost_to = (np.full(len(sources), text, object) for text in ("in an edge zone", ""))
        if not len(sources):
            return reason, lost_to
        # Each band's holder, after what ranks it: a target comes before a star.
        stars = held.stars if problem.stars_take_room else {}
        holder = {band: ((-np.inf, 0), row) for row, bands in stars.items() for band in bands}
        for row, bands in held.targets.items():
            holder |= dict.fromkeys(bands, ((-catalog.tier[row], catalog.priority[row]), row))
        unhindered = problem.replace(sources=sources, dead=np.zeros_like(problem.dead), guides=None)
        for placement in unhindered.selector().placements_at(self.axes, margin):
            source, bands = placement["source"], problem.bands_of(placement)
            if problem.dead[bands].any():
                reason[source] = "dead band"
            elif rivals := [holder[band] for band in bands if band in holder]:
                _, winner = max(rivals, key=lambda rival: rival[0])
                reason[source], lost_to[source] = "lost its band", catalog.name[winner]
            else:
                reason[source] = NOT_TAKEN
        return reason, lost_to

    def room_for_stars(self, placements: np.ndarray) -> str:
        return f"{len(set(placements['band']))} bands hold a usable star"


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


def _lengthened(
    prepared: PreparedBands,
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


def _is_in_field(prepared: PreparedBands, targets: QTable, widths: np.ndarray) -> np.ndarray:
    """Say for each target and band whether its slit there would be in the field and the travel."""
    layout = layout_of(prepared.instrument)
    rise = layout.band_centers - arcsec(targets["y"])[:, None]
    drift = rise * np.tan(layout.tilt)
    x, (left, right) = arcsec(targets["x"])[:, None] + drift, layout.field.x_range
    least, greatest = layout.travel
    ways = [x, -x] if prepared.options.reversible else [x]
    room = np.minimum(np.min(ways, 0) - max(left, least), min(right, greatest) - np.max(ways, 0))
    return (drift == 0) | (room >= widths[:, None] / 2)


def _is_dark(
    prepared: PreparedBands, axes: np.ndarray, targets: QTable, widths: np.ndarray
) -> np.ndarray:
    """Say for each target and band whether its slit there would miss every bright source."""
    layout, field = layout_of(prepared.instrument), prepared.problem.field
    is_dark = np.ones((len(targets), prepared.problem.n_bands), bool)
    nods, tilts = layout.nod_positions * field.cos_tilt, np.full(len(targets), layout.tilt)
    for place, heights in enumerate(bright_on_line(prepared, axes, targets["row"], tilts, widths)):
        misses = abs(np.add.outer(heights, nods).reshape(-1, 1) - layout.band_centers)
        is_dark[place] = (misses > field.pitch / 2 + BLUR).all(axis=0)
    return is_dark


def _blank_places(prepared: PreparedBands, axes: np.ndarray, bands: np.ndarray) -> dict[int, float]:
    """Return, for each band that has blank sky, the x of that nearest the middle of the range."""
    instrument, field = prepared.instrument, prepared.problem.field
    x, y = to_mask_frame(axes, prepared.sky.directions)
    layout = layout_of(instrument)
    (left, right), middle = layout.target_field.x_range, arcsec(instrument.x_center)
    half_width, lean = arcsec(instrument.slit_width) / 2, field.sin_tilt / field.cos_tilt
    inset = half_width + abs(lean) * field.pitch / 2
    steps = np.arange(0, (right - left) / 2 - inset, _STEP)
    places = middle + np.column_stack([steps, -steps]).ravel()
    least, greatest = layout.travel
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
    prepared: PreparedBands, places: Mapping[int, float], taken: Collection[str]
) -> dict[str, Opening]:
    """Return a slit on blank sky for each band that has a place, under an unused name."""
    instrument, names = prepared.instrument, sky_names(prepared.catalog, taken)
    bands = sorted(places, key=layout_of(instrument).band_numbers.__getitem__)
    width = float(arcsec(instrument.slit_width))
    return {next(names): Opening([band], width, places[band]) for band in bands}


def _sky_slits(prepared: PreparedBands, on_sky: np.ndarray, sky: Mapping[str, Opening]) -> QTable:
    instrument = prepared.instrument
    bands, widths, x, *_ = zip(*sky.values(), strict=True)
    middles = QTable({"name": list(sky), "row": range(len(sky)), "x": x * u.arcsec})
    middles["y"] = [layout_of(instrument).band_centers[own].mean() for own in bands] * u.arcsec
    slits = slit_table(middles, np.array(widths), instrument, on_sky, dict(enumerate(bands)))
    slits["row"] = BLANK_SKY
    return slits
