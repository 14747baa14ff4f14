"""The room along a cut mask, of which each source takes the span of its spectrum.

Spans come as an array of shape (2, n): a row with the least y of each, and one with the greatest.
"""

import dataclasses
from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING

import numpy as np
from astropy.table import QTable

from ...instrument import layout_of
from ...mask import Mask
from ...mask.provenance import Edits, provenance_of
from ...mask.slits import slit_tilts
from ...mask.tables import slit_widths
from ...quantities import arcsec
from ...solvers.plates.geometry import barrier_clearances, slit_ends
from ..building.blank_sky import are_clear
from ..building.by_hand import NOBODY, ByHand, Held, Opening
from ..building.cuts import former_cuts, held_by, least_cuts, needed_part, sky_cuts
from ..building.growth import ends_of, longest_on_plate, spans_of
from ..preparing.plates import PreparedPlate
from .plate_problem import problem_of, with_overruled
from .room import ROUNDING, Room, no_such_length

if TYPE_CHECKING:
    from .request import Revision

# Arcsec between the places that are tried for a slit of a set length.
_STEP = 0.05


class PlateRoom(Room):
    """The spectra of a cut mask that is being revised. A length is in arcsec."""

    star_needs = (
        "be within the reach of the mill, clear of the spectra of the targets that must stay"
    )

    def __init__(self, mask: Mask) -> None:
        super().__init__(mask)
        self._plate = mask.instrument
        self._layout = layout_of(self._plate)

    def openings(self, slits: QTable, x: np.ndarray, y: np.ndarray) -> list[Opening]:
        tilts, halves = slit_tilts(self.mask, slits), arcsec(slits["length"]) / 2
        along = (y - arcsec(slits["y"])) / np.cos(tilts)  # from the middle, to the point's level
        offsets = arcsec(slits["x"]) + along * np.sin(tilts) - x
        figures = [arcsec(slits["width"]), offsets, halves + along, halves - along, tilts, y]
        return [
            Opening([], width, offset, (below, above), tilt, level)
            for width, offset, below, above, tilt, level in np.transpose(figures).tolist()
        ]

    def length_of(self, size: float) -> float:
        return size

    def record(self, revised: Mask, revision: "Revision", lengths: Mapping[int, float]) -> Edits:
        beyond, margin = set[int](), provenance_of(revised).rules.margin - ROUNDING / 10
        for slits in revised.slits, revised.boxes:
            tilts, along = (
                slit_tilts(revised, slits),
                np.outer([-0.5, 0.5], arcsec(slits["length"])),
            )
            x = arcsec(slits["x"]) + along * np.sin(tilts)
            y = arcsec(slits["y"]) + along * np.cos(tilts)
            clearances = barrier_clearances(self._layout.barriers, x, y, arcsec(slits["width"]))
            beyond.update(slits["row"][clearances.min(axis=0) < margin].tolist())
        return Edits(slit_lengths=lengths, beyond_outline=sorted(beyond & revision.overruled))

    def adapt(self, prepared: PreparedPlate, revision: "Revision") -> tuple[PreparedPlate, Held]:
        prepared = with_overruled(prepared, self._layout.mill_barriers, revision.overruled)
        breakers = self._rule_breakers(prepared, revision) if revision.is_in_place else NOBODY
        return self._with_set_lengths(prepared, revision, breakers), breakers

    def out_of_the_way(
        self, breakers: Held, newcomers: np.ndarray, prepared: PreparedPlate, revision: "Revision"
    ) -> tuple[Collection[int], Collection[int]]:
        cuts = needed_part(_present(prepared, revision, breakers), prepared)
        theirs = _least(prepared, newcomers)
        cuts = cuts[~self._overlaps(cuts, theirs, prepared).any(axis=1)]
        return cuts["row"][~cuts["box"]].tolist(), cuts["row"][cuts["box"]].tolist()

    def beside(
        self, carried: Held, prepared: PreparedPlate, revision: "Revision"
    ) -> tuple[PreparedPlate, np.ndarray]:
        if any(carried):
            cuts = needed_part(_present(prepared, revision, carried), prepared)
            problem = problem_of(prepared).replace(carried=cuts)
            prepared = dataclasses.replace(prepared, problem=problem)  # type: ignore[arg-type]
        placements = prepared.placements_here()
        if carried.stars and prepared.problem.n_stars == 1 and len(placements):
            # To the solver it is an odd star, which may be anywhere. So see to the ends here.
            ends = self._ends(cuts, prepared)
            short = [end for end in (-1, 1) if np.sum(ends == end) < revision.n_stars // 2]
            is_star = prepared.problem.sources["star"][placements["source"]]
            helps = is_star & np.isin(placements["end"], short)
            if helps.any() and revision.added_stars <= carried.stars.keys():
                placements = placements[~is_star | helps]
        return prepared, placements

    def takes_freed(
        self, offered: np.ndarray, kept: np.ndarray, prepared: PreparedPlate, revision: "Revision"
    ) -> np.ndarray:
        cuts = _least(prepared, offered)
        freed = _given_up(prepared, revision, kept)
        return ~are_clear(cuts, freed, self._layout.curvature, _gap(prepared))

    def heights(self, placements: np.ndarray) -> np.ndarray:
        return placements["low"]

    def by_hand(
        self, common: ByHand, chosen: np.ndarray, prepared: PreparedPlate, revision: "Revision"
    ) -> ByHand:
        slits, boxes, carried = dict(common.slits), dict(common.boxes), common.carried
        widths, problem = slit_widths(prepared.catalog, self._plate), problem_of(prepared)
        least = _least(prepared, chosen)
        cuts = _present(prepared, revision, held_by(least))
        cuts["width"] = np.where(cuts["box"], cuts["width"], widths[cuts["row"]])
        for index, is_sound in enumerate(self._hold(cuts, least)):
            cut, row = cuts[[index]], int(cuts["row"][index])
            openings = boxes if cuts["box"][index] else slits
            former = openings[row]
            is_altered = former.is_corrected or cut["width"] > former.width + ROUNDING
            if not is_sound:
                openings[row] = former.anew()
            elif is_altered and any(former.sides) and not cuts["box"][index]:
                sides = _on_the_plate(cut, problem.barriers_of(row), prepared)
                openings[row] = former._replace(sides=sides)
        slits = {row: slit._replace(width=widths[row]) for row, slit in slits.items()}
        gone = _given_up(prepared, revision, chosen, carried)
        closed = sky_cuts({name: revision.sky[name] for name in revision.sky.keys() - common.sky})
        freed = np.concatenate([gone, closed])
        return dataclasses.replace(common, slits=slits, boxes=boxes, freed=freed)

    def _overlaps(
        self, cuts: np.ndarray, others: np.ndarray, prepared: PreparedPlate
    ) -> np.ndarray:
        """Return by how much some cuts, in rows, come too near others, in columns; or 0."""
        low, high = spans_of(cuts, self._layout.curvature)[..., np.newaxis]
        their_low, their_high = spans_of(others, self._layout.curvature)
        distances = np.maximum(their_low - high, low - their_high)
        return (_gap(prepared) - distances).clip(0) * ~np.outer(cuts["box"], others["box"])

    def _ends(self, cuts: np.ndarray, prepared: PreparedPlate) -> np.ndarray:
        """Return the end of the plate at which each box counts: -1, 1, or 0 for neither."""
        middles = spans_of(cuts[cuts["box"]], self._layout.curvature).mean(axis=0)
        least = self._layout.alignment_end + prepared.problem.exact_margin
        return np.sign(middles) * (abs(middles) >= least)

    def _hold(self, cuts: np.ndarray, least: np.ndarray) -> np.ndarray:
        """Say which present cuts have their least one among some, and contain it."""
        present, placed = np.nonzero(_are_same(cuts, least))
        have, need, holds = cuts[present], least[placed], np.zeros(len(cuts), bool)
        swing = abs(np.exp(1j * have["tilt"]) - np.exp(1j * need["tilt"])) * need["sides"].max(1)
        lack = (need["sides"] - have["sides"]).max(axis=1)
        holds[present] = np.maximum(swing, lack) <= self.rounding
        return holds

    def _rule_breakers(self, prepared: PreparedPlate, revision: "Revision") -> Held:
        """Return the sources that are to stay, but which the solver would not place as they are."""
        whole, least = _present(prepared, revision), _least(prepared, prepared.placements_here())
        least = least[_are_same(whole, least).any(axis=0)]
        is_at_fault = ~self._hold(whole, least)
        # A source must be clear of the others both as it is, and as the solver would have it.
        stays = ~np.isin(whole["row"], list(revision.dropped))
        both = np.concatenate([needed_part(whole, prepared), least])
        both = both[~np.isin(both["row"], list(revision.dropped))]
        clashing = both[(self._overlaps(both, both, prepared) * ~_are_same(both, both)).any(axis=1)]
        is_at_fault |= _are_same(whole, clashing).any(axis=1)
        # The ends are a rule on all the stars together, so they all stay if one does.
        ends, is_box = self._ends(whole, prepared), whole["box"]
        is_lopsided = min(np.sum(ends == -1), np.sum(ends == 1)) < len(ends) // 2
        is_at_fault[is_box] = is_lopsided or (is_at_fault & is_box & stays).any()
        is_cut_anew = ~is_box & np.isin(whole["row"], list(revision.given_a_length))
        return held_by(whole[is_at_fault & stays & ~is_cut_anew])

    def _with_set_lengths(
        self, prepared: PreparedPlate, revision: "Revision", breakers: Held
    ) -> PreparedPlate:
        """Return the design in which each slit of a set length needs all of it."""
        if not (lengths := revision.lengths.keys() - breakers.targets.keys()):
            return prepared
        problem, axes = problem_of(prepared), prepared.options.only_axes
        placed, sources = prepared.placements_here()["source"], problem.sources.copy()
        staying = revision.added.union(revision.slits) - revision.dropped
        is_target, rows = ~sources["star"][placed], sources["row"][placed]
        stars = revision.added_stars.union(revision.boxes) - revision.dropped
        placed = placed[np.where(is_target, np.isin(rows, [*staying]), np.isin(rows, [*stars]))]
        carried = needed_part(_present(prepared, revision, breakers), prepared)
        unasked = Held.of_rows(revision.slits.keys() - revision.lengths.keys(), ())
        others = _present(prepared, revision, NOBODY if revision.is_moved else unasked)
        for index in np.flatnonzero(~sources["star"] & np.isin(sources["row"], list(lengths))):
            if index in placed:
                rivals = [least_cuts(prepared, axes, sources[placed[placed != index]]), carried]
                trials = self._ways_to_cut(sources[[index]], revision, prepared)
                cuts = least_cuts(prepared, axes, trials)
                shortening = self._overlaps(cuts, others, prepared).sum(axis=1).round(2)
                cost = self._cost(cuts, np.concatenate(rivals), prepared, revision)
                sources[index] = trials[np.lexsort([shortening, *cost])[0]]
        return dataclasses.replace(prepared, problem=problem.replace(sources=sources))  # type: ignore[arg-type]

    def _cost(
        self, cuts: np.ndarray, rivals: np.ndarray, prepared: PreparedPlate, revision: "Revision"
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the priority that each cut displaces, and how many sources that should stay."""
        clashes, rows = self._overlaps(cuts, rivals, prepared) > 0, rivals["row"]
        should_stay = rivals["box"] | prepared.catalog.required[rows]
        return (clashes * prepared.catalog.priority[rows]).sum(axis=1), clashes @ (1 * should_stay)

    def _ways_to_cut(
        self, source: np.ndarray, revision: "Revision", prepared: PreparedPlate
    ) -> np.ndarray:
        """Return a source with each way to share its length between its sides, the best first."""
        ((row, below, above),) = source[["row", "below", "above"]].tolist()
        length, problem = revision.lengths[row], problem_of(prepared)
        longest = np.inf if (most := self._plate.max_slit_length) is None else arcsec(most)
        spare = length - below - above
        if spare < -ROUNDING:
            raise no_such_length(
                prepared, row, f"needs at least {below + above:.4g} arcsec", "longer"
            )
        if spare > 0 and length > longest:
            raise no_such_length(prepared, row, f"may have at most {longest:g} arcsec", "shorter")
        spare, best = max(spare, 0), below + spare / 2
        if row in revision.slits and not revision.is_moved:  # so that its ends move least
            was_below, was_above = revision.slits[row].sides
            best = np.median([best, was_below, length - was_above])
        sides = np.append(best, below + np.linspace(0, spare, int(min(spare / _STEP, 4000)) + 2))
        sides = sides[np.argsort(abs(sides - best), kind="stable")].clip(below, below + spare)
        trials = source.repeat(len(sides))
        trials["below"], trials["above"] = sides, below + spare + above - sides
        ends = slit_ends(problem, trials, prepared.options.only_axes)
        clearances = barrier_clearances(problem.barriers_of(row), *ends, trials["width"])
        if not (fits := clearances.min(axis=0) >= problem.exact_margin).any():
            raise no_such_length(
                prepared, row, f"has no {length:g} arcsec of plate around it", "shorter"
            )
        return trials[fits]


def _gap(prepared: PreparedPlate) -> float:
    return problem_of(prepared).slit_gap + prepared.problem.exact_margin


def _least(prepared: PreparedPlate, placements: np.ndarray) -> np.ndarray:
    sources = prepared.problem.sources[placements["source"]]
    return least_cuts(prepared, prepared.options.only_axes, sources)


def _are_same(cuts: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Say which cuts, in rows, serve the same source in the same way as which others."""
    return np.equal.outer(cuts["row"], others["row"]) & np.equal.outer(cuts["box"], others["box"])


def _present(prepared: PreparedPlate, revision: "Revision", only: Held | None = None) -> np.ndarray:
    """Return the slits and the boxes that the original has, or those of some sources."""
    cuts = former_cuts(prepared, prepared.options.only_axes, revision.slits, revision.boxes)
    return cuts if only is None else cuts[only.includes(cuts["row"], cuts["box"])]


def _given_up(
    prepared: PreparedPlate, revision: "Revision", kept: np.ndarray, carried: Held = NOBODY
) -> np.ndarray:
    """Return the original's cuts of the sources that are lost, or whose length is set anew."""
    stay = held_by(_least(prepared, kept)).joined(carried)
    stay = stay.only(stay.targets.keys() - revision.given_a_length, stay.stars)
    cuts = _present(prepared, revision)
    return cuts[~stay.includes(cuts["row"], cuts["box"])]


def _on_the_plate(
    cut: np.ndarray, barriers: tuple[np.ndarray, ...], prepared: PreparedPlate
) -> tuple[float, float]:
    """Return the sides that one slit can keep, now that it is wider or its target has moved."""
    sides = cut["sides"].T
    if barrier_clearances(barriers, *ends_of(cut, sides), cut["width"]).min() < 0:
        least, margin = needed_part(cut, prepared), prepared.problem.design_margin
        sides = np.minimum(sides, longest_on_plate(least, barriers, margin, sides.max()))
    return sides[0, 0], sides[1, 0]
