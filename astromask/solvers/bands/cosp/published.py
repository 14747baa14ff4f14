"""The paper's big-M model of the COSP, with its variables z, v, w and u.

The paper's regions are the heights at which a point needs one band (odd) or two (even). Here a
region is any run of bands, and a point may be a segment, which covers extended targets and
continuous slits too.
"""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from ...programs.program import Program, Variable, total
from ..problem import BandProblem
from .rules import choose_guide, hold_tiers, keep_spread
from .window import Model, flatten, node_of

#: The variables of the centre's x and y.
CENTER = (0, 1)


class _Segment(NamedTuple):
    """A part of a source that needs a run of bands, by the y of its ends relative to the source."""

    low: float
    high: float
    one_band: bool


class _Region(NamedTuple):
    """A run of bands, and the heights in the field at which a segment's source needs just that."""

    bands: range
    low: float
    high: float


def published_model(
    problem: BandProblem, window: np.ndarray, placements: np.ndarray, guides: np.ndarray
) -> Model | None:
    """Return the model of a window, or None if it plainly has no mask."""
    if not len(placements):
        return None
    builder = _Builder(problem, window, placements)
    builder.add_guides(window, guides)
    return builder.model if all(each.terms for each in builder.program.constraints) else None


def _label(source: np.void) -> str:
    """Name a source by its row, which may be both a target and a star."""
    return f"{source['row']}_star" if source["star"] else str(source["row"])


def _segments(problem: BandProblem, source: np.void) -> list[_Segment]:
    upright = problem.field.cos_tilt
    half = problem.lengths[source["row"]] / 2 * upright * (not source["star"])
    low, high = source["nod_low"] * upright, source["nod_high"] * upright
    if not problem.nods[source["row"]] or source["star"]:
        center = _Segment(0.0, 0.0, True)
        return [_Segment(-half, half, False), center] if half else [center]
    if problem.continuous_slits:
        return [_Segment(low - half, high + half, False)]
    return [_Segment(point - half, point + half, False) for point in (low, high)]


class _Builder:
    def __init__(self, problem: BandProblem, window: np.ndarray, placements: np.ndarray) -> None:
        self.problem, self.program = problem, Program()
        self.model = Model(self.program, {}, {})
        node, (numbers, firsts) = node_of(window), np.unique(placements["source"], True)
        sources = problem.sources[numbers]
        flat = flatten(problem, window, sources)
        # The paper's epsilon leaves a gap beside each central zone. A mask that the proof covers
        # can slide by this play, which is more than all its gaps together, so none is lost.
        self.play = abs(problem.proof_margin - problem.design_margin) / 4
        self.epsilon = self.play / (4 * problem.n_bands)
        ranges = {
            f"{axis}_{end}": extreme.reduceat(placements[f"{axis}_{end}"], firsts)
            for axis in "xy"
            for end, extreme in (("low", np.minimum), ("high", np.maximum))
        }
        left, right = ranges["x_low"].min(), ranges["x_high"].max()
        bottom, top = node.y - node.d_y - self.play, node.y + node.d_y + self.play
        self.program.add(Variable("x", 0.0, left, right, False))
        self.program.add(Variable("y", 0.0, bottom, top, False))
        # The paper's M is the spread of the sources, which forbids centres beyond the outermost.
        self.big_x = max(flat.x.max() - left, right - flat.x.min())
        self.big_y = max(flat.y.max() - bottom, top - flat.y.min())
        self.takers: dict[tuple[bool, int], list[int]] = defaultdict(list)
        chosen, gains = {}, problem.objective[numbers]
        for place, source in enumerate(sources):
            z = chosen[numbers[place]] = self.program.add(
                Variable(f"z_{_label(source)}", float(gains[place]))
            )
            x, y = flat.x[place], flat.y[place]
            self._bind(z, 0, x, x - ranges["x_high"][place], x - ranges["x_low"][place], self.big_x)
            low, high = y - ranges["y_high"][place], y - ranges["y_low"][place]
            heights = low - self.play, high + self.play
            self._add_regions(source, z, y, flat.y_slack[place], heights)
        for takers in self.takers.values():
            self.program.require(total(takers), "<", 1)
        for number in np.flatnonzero(problem.sources["required"]):
            self.program.require(total([chosen[number]] if number in chosen else []), "=", 1)
        if problem.n_stars:
            stars = total(chosen[number] for number in numbers[sources["star"]])
            self.program.require(stars, "=", problem.n_stars)
        variables = np.array(list(chosen.values()))
        hold_tiers(self.program, problem, variables, sources)
        keep_spread(self.program, problem, variables, placements[firsts])

    def add_guides(self, window: np.ndarray, guides: np.ndarray) -> None:
        """Require the centre to be within one of some `guide_ranges`."""
        node = node_of(window)
        for binary, guide in zip(choose_guide(self.program, guides), guides, strict=True):
            for number, (axis, play) in enumerate([("x", 0.0), ("y", self.play)]):
                low, high = guide[f"{axis}_low"] - play, guide[f"{axis}_high"] + play
                at, big = node[axis], node[f"d_{axis}"] + play
                self._bind(binary, number, at, at - high, at - low, big)

    def _bind(self, binary: int, axis: int, at: float, low: float, high: float, big: float) -> None:
        """Require low <= at - centre <= high if a binary is 1, and |at - centre| <= big if not."""
        self.program.require({CENTER[axis]: 1.0, binary: low + big}, "<", at + big)
        self.program.require({CENTER[axis]: 1.0, binary: high - big}, ">", at - big)
        (self.model.x_ranges, self.model.y_ranges)[axis][binary] = at - high, at - low

    def _regions(
        self, source: np.void, segment: _Segment, slack: float, heights: tuple[float, float]
    ) -> list[_Region]:
        """List the regions that a segment may lie in, if its source is within ``heights``."""
        problem, field = self.problem, self.problem.field
        lower, upper = problem.zones
        if source["star"]:
            fit = problem.fits[source["fits_start"]]
            lower, upper = fit["low"], field.pitch - fit["high"]
        margin = problem.proof_margin - self.play - slack
        below, above = lower + margin - segment.low, upper + margin + segment.high
        fewest = max(math.ceil((below + above) / field.pitch), 1)
        regions = []
        for count in (1,) if segment.one_band else (fewest, fewest + 1):
            for first in range(problem.n_bands - count + 1):
                low = first * field.pitch - field.half_height + below
                high = (first + count) * field.pitch - field.half_height - above
                if count > fewest:  # an even region: what lies between two odd ones
                    low, high = high - field.pitch + self.epsilon, low + field.pitch - self.epsilon
                low, high = max(low, heights[0]), min(high, heights[1])
                if low <= high and not problem.dead[first : first + count].any():
                    regions.append(_Region(range(first, first + count), low, high))
        return regions

    def _add_regions(
        self, source: np.void, z: int, y: float, slack: float, heights: tuple[float, float]
    ) -> None:
        program, field, label = self.program, self.problem.field, _label(source)
        segments = _segments(self.problem, source)
        rise = (segments[-1].low - segments[0].low) / field.pitch
        whole_bands = not segments[-1].one_band and abs(rise - round(rise)) < 1e-12
        families: list[dict[int, range]] = []
        for letter, segment in zip("vw", segments[: 1 if whole_bands else 2], strict=False):
            families.append({})
            for bands, low, high in self._regions(source, segment, slack, heights):
                # For a point, the paper's number k of the region.
                variable = program.add(Variable(f"{letter}_{label}_{bands.start + bands.stop}"))
                self._bind(variable, 1, y, low, high, self.big_y)
                families[-1][variable] = bands
            program.require(total(families[-1]) | {z: -1.0}, "=", 0)
        if whole_bands and len(segments) == 2:
            families.append(self._raised(families[0], round(rise)))
        self._add_bands(source, families)

    def _raised(self, family: dict[int, range], rise: int) -> dict[int, range]:
        """Let v serve as w, for a throw of a whole number of bands."""
        raised = {}
        for variable, bands in family.items():
            start, stop = bands.start + rise, bands.stop + rise
            if stop > self.problem.n_bands or self.problem.dead[start:stop].any():
                self.program.require({variable: 1.0}, "=", 0)
            else:
                raised[variable] = range(start, stop)
        return raised

    def _add_bands(self, source: np.void, families: list[dict[int, range]]) -> None:
        apart = bool(source["star"]) and not self.problem.stars_take_room
        needing: dict[int, list[list[int]]] = defaultdict(lambda: [[] for _ in families])
        for number, family in enumerate(families):
            for variable, bands in family.items():
                for band in bands:
                    needing[band][number].append(variable)
        for band, groups in needing.items():
            if len(families) == 1:
                self.takers[apart, band] += groups[0]
                continue
            u = self.program.add(Variable(f"u_{source['row']}_{band + 1}"))
            self.takers[apart, band].append(u)
            for group in filter(None, groups):
                self.program.require(total(group) | {u: -1.0}, "<", 0)
