"""What a cut mask adds to a mask: its slits and boxes, and why a target has none."""

from itertools import islice

import astropy.units as u
import numpy as np
from astropy.table import QTable

from ...check.contamination import BLUR
from ...instrument import layout_of
from ...mask.coverage import add_coverage
from ...mask.tables import BLANK_SKY, OUTSIDE, opening_table
from ...projection import to_mask_frame
from ...quantities import arcsec
from ...solvers.plates.geometry import (
    barrier_clearances,
    slit_ends,
    spectrum_y,
    tilt_clearances,
    wavelength_clearances,
)
from ..preparing.plates import PreparedPlate
from .blank_sky import are_clear, sky_slits
from .by_hand import ByHand
from .cuts import former_cuts, held_by, least_cuts, needed_part, sky_cuts
from .growth import ends_of, grown, longest_on_plate, spans_of, spectra_of
from .slits import NOT_TAKEN, X_LIMITS, Slits, bright_on_line, sky_names

# Arcsec by which a slit stops short of a bright source, whose light spreads by BLUR.
_SHY = 2 * BLUR
# Arcsec beyond the gap between spectra within which a slit was stopped by its neighbour.
_TOUCHING = 0.5


class PlateSlits(Slits):
    """The least slits and the boxes of a mask's sources, and the slits that grow from them."""

    def __init__(
        self, prepared: PreparedPlate, axes: np.ndarray, chosen: np.ndarray, by_hand: ByHand
    ) -> None:
        self.prepared, self.axes, self._by_hand = prepared, axes, by_hand
        self._plate = prepared.instrument
        self._layout = layout_of(self._plate)
        least = least_cuts(prepared, axes, prepared.problem.sources[chosen["source"]])
        for cut in least:
            if own := (by_hand.boxes if cut["box"] else by_hand.slits).get(cut["row"]):
                cut["x"] += own.offset
        # A source that keeps its cut starts from the part of it that it needs.
        former = former_cuts(prepared, axes, by_hand.slits, by_hand.boxes)
        held = held_by(least).joined(by_hand.carried)
        former = former[held.includes(former["row"], former["box"]) & former["sides"].any(axis=1)]
        self._kept = held_by(former)
        new = least[~self._kept.includes(least["row"], least["box"])]
        self._cuts = cuts = self._in_order(new, needed_part(former, prepared))
        cuts["name"] = prepared.catalog.name[cuts["row"]]
        self.targets, self.stars = cuts["row"][~cuts["box"]], cuts["row"][cuts["box"]]

    def slits(self, on_sky: np.ndarray, targets: QTable) -> QTable:
        cuts = self._finished()
        cuts = cuts[~cuts["box"]]
        table = _table(cuts, on_sky)
        places = QTable({axis: cuts[axis] * u.arcsec for axis in "xy"})
        add_coverage(table, places, self.prepared.instrument)
        return table

    def boxes(self, on_sky: np.ndarray, stars: QTable) -> QTable:
        return _table(self._cuts[self._cuts["box"]], on_sky)

    def misfits(self, sources: np.ndarray, margin: float) -> dict[str, np.ndarray]:
        problem, layout, axes = self.prepared.problem, self._layout, self.axes
        ends = slit_ends(problem, sources, axes)
        is_barred = barrier_clearances(layout.barriers, *ends, sources["width"]) < margin
        is_gap = np.array([len(sides) == 2 for sides in layout.barriers])
        steepest = layout.steepest_tilt(sources["width"])
        return {
            OUTSIDE: ~layout.field.contains(*to_mask_frame(axes, sources["direction"])),
            "too narrow to cut": np.isinf(steepest),
            "too tilted": np.where(
                sources["slit_direction"].any(axis=1),
                tilt_clearances(problem, sources, axes) < margin,
                steepest < abs(layout.tilt),
            ),
            "off the plate": is_barred[~is_gap].any(axis=0),
            "chip gap": is_barred[is_gap].any(axis=0),
            X_LIMITS: wavelength_clearances(problem, sources, axes) < margin,
        }

    def why_no_slit(self, sources: np.ndarray, margin: float) -> tuple[np.ndarray, np.ndarray]:
        catalog, cuts, gap = self.prepared.catalog, self._cuts, self._layout.slit_gap + margin
        if not len(cuts):
            return np.full(len(sources), NOT_TAKEN), np.full(len(sources), "")
        # The winner is the best of those in the way, and a target comes before a star.
        rows = cuts["row"]
        ranked = cuts[np.lexsort([-catalog.priority[rows], catalog.tier[rows], cuts["box"]])]
        low, high = spans_of(least_cuts(self.prepared, self.axes, sources), self._layout.curvature)
        their_low, their_high = spans_of(ranked, self._layout.curvature)
        clashes = (low[:, None] < their_high + gap) & (their_low - gap < high[:, None])
        is_lost, winners = clashes.any(axis=1), ranked["name"][clashes.argmax(axis=1)]
        return np.where(is_lost, "lost its place", NOT_TAKEN), np.where(is_lost, winners, "")

    def room_for_stars(self, placements: np.ndarray) -> str:
        stars, end = self.prepared.problem.sources[placements["source"]], self._layout.alignment_end
        heights = spectrum_y(self._layout.curvature, *to_mask_frame(self.axes, stars["direction"]))
        return (
            f"of {len(stars)} usable, {sum(heights <= -end)} are at least {end:g} arcsec towards "
            f"-y and {sum(heights >= end)} towards +y, and each end needs half"
        )

    def _in_order(self, *cuts: np.ndarray) -> np.ndarray:
        """Join some slits and boxes, in the order of their spectra."""
        joined = np.concatenate(cuts)
        return joined[np.argsort(spans_of(joined, self._layout.curvature)[0], kind="stable")]

    def _finished(self) -> np.ndarray:
        """Return the slits and boxes as they are to be cut.

        Free room goes to what the mask had before, then to new slits on blank sky, then to growth.
        """
        by_hand, anywhere = self._by_hand, 2 * self.prepared.problem.field.reach
        sky = sky_cuts(by_hand.sky)
        cuts = self._in_order(self._cuts, sky[self._are_undisturbed(sky)])
        if self._kept.targets and not by_hand.wants_more_sky:
            cuts = self._regrown(cuts, anywhere)
        if self.prepared.options.sky_slits:
            sky = sky_slits(self.prepared, self.axes, cuts)
            sky["name"] = list(islice(sky_names(self.prepared.catalog, by_hand.sky), len(sky)))
            cuts = self._in_order(cuts, sky)
        if not self._plate.lengthen_slits:
            return cuts
        longest = anywhere if (most := self._plate.max_slit_length) is None else arcsec(most)
        margin = self.prepared.problem.design_margin
        on_plate = longest_on_plate(cuts, self._layout.barriers, margin, longest)
        limits = np.minimum(self._dark(cuts), on_plate) * self._may_grow(cuts)
        return self._grown(cuts, limits, longest)

    def _are_undisturbed(self, former: np.ndarray) -> np.ndarray:
        """Say which of some former cuts are clear of all that are new, or in a new place."""
        cuts = self._cuts
        is_new = ~self._kept.includes(cuts["row"], cuts["box"]) | self._is_corrected(cuts)
        gap = self._layout.slit_gap + self.prepared.problem.exact_margin
        return are_clear(former, cuts[is_new], self._layout.curvature, gap)

    def _is_corrected(self, cuts: np.ndarray) -> np.ndarray:
        openings = {**self._by_hand.slits, **self._by_hand.boxes}
        return np.isin(cuts["row"], [row for row, own in openings.items() if own.is_corrected])

    def _regrown(self, cuts: np.ndarray, longest: float) -> np.ndarray:
        """Give each side of a slit the length that it had, or as much of it as is still free."""
        former, cuts = cuts["sides"].copy(), cuts.copy()
        for index in np.flatnonzero(~cuts["box"] & np.isin(cuts["row"], [*self._kept.targets])):
            former[index] = self._by_hand.slits[cuts["row"][index]].sides
        is_free = np.empty(former.shape, bool)
        for side in 0, 1:
            longer = cuts.copy()
            longer["sides"][:, side] = former[:, side]
            is_free[:, side] = self._are_undisturbed(longer)
        # These are not held to the rules again, since another program may have cut them.
        cuts["sides"][is_free] = former[is_free]
        return self._grown(cuts, former.T, longest)

    def _may_grow(self, cuts: np.ndarray) -> np.ndarray:
        """Say which sides may grow. One that is kept does so only into room that is freed."""
        by_hand, curvature = self._by_hand, self._layout.curvature
        fixed = [BLANK_SKY, *by_hand.fixed_length, *by_hand.carried.targets]
        grows = np.tile(~cuts["box"] & ~np.isin(cuts["row"], fixed), (2, 1))
        if by_hand.freed is None or by_hand.wants_more_sky:
            return grows
        ends = spectra_of(cuts, cuts["sides"].T, curvature)[..., np.newaxis]
        low, high = spans_of(by_hand.freed, curvature)
        gap = self._layout.slit_gap + self.prepared.problem.design_margin + _TOUCHING
        borders_freed = (np.maximum(low - ends, ends - high) <= gap).any(axis=2)
        return grows & (borders_freed | ~np.isin(cuts["row"], [*self._kept.targets]))

    def _grown(self, cuts: np.ndarray, limits: np.ndarray, longest: float) -> np.ndarray:
        """Return some cuts once they have grown into free room, each side up to its limit."""
        gap, cuts = self._layout.slit_gap + self.prepared.problem.design_margin, cuts.copy()
        cuts["sides"] = grown(cuts, limits, longest, self._layout.curvature, gap).T
        return cuts

    def _dark(self, cuts: np.ndarray) -> np.ndarray:
        """Return the greatest sides at which each target's slit takes in no more bright sources."""
        limits, own = np.full((2, len(cuts)), np.inf), np.flatnonzero(cuts["row"] != BLANK_SKY)
        lines = (cuts[name][own] for name in ("row", "tilt", "width"))
        for index, heights in zip(
            own, bright_on_line(self.prepared, self.axes, *lines), strict=True
        ):
            slit, upright = cuts[index], np.cos(cuts["tilt"][index])
            along = np.add.outer((heights - slit["y"]) / upright, self._layout.nod_positions)
            for side, distances in enumerate([-along, along]):
                beyond = distances[distances > slit["sides"][side]]
                limits[side, index] = beyond.min(initial=np.inf) - _SHY / abs(upright)
        return limits


def _table(cuts: np.ndarray, on_sky: np.ndarray) -> QTable:
    """Return `Mask.slits` or `Mask.boxes`."""
    x, y = np.mean(ends_of(cuts, cuts["sides"].T), axis=1)
    lengths = cuts["sides"].sum(axis=1) * u.arcsec
    identity = {"name": cuts["name"].astype(str), "row": cuts["row"]}
    return opening_table(identity, on_sky, x, y, lengths, cuts["width"], cuts["tilt"])
