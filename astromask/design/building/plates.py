"""What a cut mask adds to a mask: its slits and boxes, and why a target has none."""

from collections.abc import Mapping
from itertools import islice
from typing import cast

import astropy.units as u
import numpy as np
from astropy.table import QTable

from ...check.contamination import BLUR
from ...instrument import PlateInstrument, layout_of
from ...mask.coverage import add_coverage
from ...mask.tables import BLANK_SKY, OUTSIDE, opening_table
from ...projection import to_mask_frame
from ...quantities import arcsec
from ...solvers.plates.geometry import (
    barrier_clearances,
    slit_directions,
    slit_ends,
    spectrum_y,
    tilt_clearances,
    wavelength_clearances,
)
from ...solvers.plates.problem import PlateProblem
from ..preparing.preparation import PreparedDesign
from .blank_sky import are_clear, sky_slits
from .by_hand import ByHand, Opening
from .growth import SLIT, ends_of, grown, longest_on_plate, spans_of
from .slits import NOT_TAKEN, X_LIMITS, Slits, bright_on_line, sky_names

# Arcsec by which a slit stops short of a bright source, whose light spreads by BLUR.
_SHY = 2 * BLUR


class PlateSlits(Slits):
    """The least slits and the boxes of a mask's sources, and the slits that grow from them."""

    def __init__(
        self, prepared: PreparedDesign, axes: np.ndarray, chosen: np.ndarray, by_hand: ByHand
    ) -> None:
        self.prepared, self.axes, self._by_hand = prepared, axes, by_hand
        self._plate: PlateInstrument = prepared.instrument
        self._layout = layout_of(self._plate)
        self._cuts = cuts = self._in_order(
            self._least(prepared.problem.sources[chosen["source"]]),
            *(self._carried(row, by_hand.slits, False) for row in by_hand.carried.targets),
            *(self._carried(row, by_hand.boxes, True) for row in by_hand.carried.stars),
        )
        cuts["name"] = prepared.catalog.name[cuts["row"]]
        for slit in cuts:
            if former := (by_hand.boxes if slit["box"] else by_hand.slits).get(slit["row"]):
                slit["x"] += former.offset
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
        problem, layout, axes = cast(PlateProblem, self.prepared.problem), self._layout, self.axes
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
        low, high = spans_of(self._least(sources), self._layout.curvature)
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

    def _least(self, sources: np.ndarray) -> np.ndarray:
        """Return the least slit or the box of some of the solver's sources."""
        cuts = np.zeros(len(sources), SLIT)
        cuts["row"], cuts["box"], cuts["width"] = sources["row"], sources["star"], sources["width"]
        cuts["x"], cuts["y"] = to_mask_frame(self.axes, sources["direction"])
        problem = cast(PlateProblem, self.prepared.problem)
        cuts["tilt"] = np.arctan2(*slit_directions(problem, sources, self.axes))
        cuts["sides"] = np.column_stack([sources["below"], sources["above"]])
        return cuts

    def _carried(self, row: int, former: Mapping[int, Opening], is_box: bool) -> np.ndarray:
        """Return the slit or box of a source that keeps it, though it breaks a rule."""
        (x, y), own = to_mask_frame(self.axes, self.prepared.sky.directions[row]), former[row]
        return np.array([("", row, is_box, x, y, own.tilt, own.sides, own.width)], SLIT)

    def _in_order(self, *cuts: np.ndarray) -> np.ndarray:
        """Join some slits and boxes, in the order of their spectra."""
        joined = np.concatenate(cuts)
        return joined[np.argsort(spans_of(joined, self._layout.curvature)[0], kind="stable")]

    def _finished(self) -> np.ndarray:
        """Return the slits and boxes as they are to be cut.

        Free room goes to what the mask had before, then to new slits on blank sky, then to growth.
        """
        cuts, by_hand, anywhere = (
            self._with_former_sky(),
            self._by_hand,
            2 * self.prepared.problem.field.reach,
        )
        if not by_hand.wants_more_sky:
            former = [by_hand.slits.get(row, Opening([], 0, 0)).sides for row in cuts["row"]]
            cuts = self._grown(cuts, np.transpose(former), anywhere)
        if self.prepared.options.sky_slits:
            sky = sky_slits(self.prepared, self.axes, cuts)
            sky["name"] = list(islice(sky_names(self.prepared.catalog, by_hand.sky), len(sky)))
            cuts = self._in_order(cuts, sky)
        if not self._plate.lengthen_slits:
            return cuts
        longest = self._plate.max_slit_length
        return self._grown(cuts, self._dark(cuts), anywhere if longest is None else arcsec(longest))

    def _with_former_sky(self) -> np.ndarray:
        """Return the least slits and the boxes, and the slits on blank sky that still fit."""
        sky = np.array(
            [
                (name, BLANK_SKY, False, own.offset, own.y, own.tilt, own.sides, own.width)
                for name, own in self._by_hand.sky.items()
            ],
            SLIT,
        )
        gap = self._layout.slit_gap + self.prepared.problem.exact_margin
        return self._in_order(
            self._cuts, sky[are_clear(sky, self._cuts, self._layout.curvature, gap)]
        )

    def _grown(self, cuts: np.ndarray, limits: np.ndarray, longest: float) -> np.ndarray:
        """Return some cuts once the targets' slits have grown, each side up to its limit."""
        layout, by_hand, margin = self._layout, self._by_hand, self.prepared.problem.design_margin
        fixed = [BLANK_SKY, *by_hand.fixed_length, *by_hand.carried.targets]
        limits = np.minimum(limits, longest_on_plate(cuts, layout.barriers, margin, longest))
        limits[:, cuts["box"] | np.isin(cuts["row"], fixed)] = 0
        cuts = cuts.copy()
        cuts["sides"] = grown(cuts, limits, longest, layout.curvature, layout.slit_gap + margin).T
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
