"""The room along a slit unit, which sources take in whole bands."""

import dataclasses
import math
from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING

import numpy as np
from astropy.table import QTable

from ...errors import InputError
from ...instrument import layout_of
from ...mask import Mask
from ...mask.provenance import Edits
from ...mask.tables import Holdings
from ...projection import to_mask_frame
from ...quantities import arcsec
from ..building.by_hand import NOBODY, ByHand, Held, Opening
from ..preparing.bands import band_rules
from ..preparing.preparation import PreparedBands
from .room import Room, no_such_length

if TYPE_CHECKING:
    from .request import Revision


class BandRoom(Room):
    """The bands of a mask that is being revised. A length is a number of them."""

    star_needs = "lie in the field, clear of the borders of a band that is free for it"

    def openings(self, slits: QTable, x: np.ndarray, y: np.ndarray) -> list[Opening]:
        layout = layout_of(self.mask.instrument)
        runs = zip(slits["first_band"].tolist(), slits["last_band"].tolist(), strict=True)
        bands = [
            np.flatnonzero((first <= layout.band_numbers) & (layout.band_numbers <= last)).tolist()
            for first, last in runs
        ]
        offsets = arcsec(slits["x"]) - x - (arcsec(slits["y"]) - y) * np.tan(layout.tilt)
        return list(map(Opening, bands, arcsec(slits["width"]).tolist(), offsets.tolist()))

    def length_of(self, size: float) -> float:
        instrument = self.mask.instrument
        pitch, overlap = arcsec(instrument.band_height), arcsec(instrument.bar_overlap)
        return max(round((size + overlap) / pitch), 1)

    def record(self, revised: Mask, revision: "Revision", lengths: Mapping[int, float]) -> Edits:
        return Edits(slit_bands={row: int(count) for row, count in lengths.items()})

    def adapt(self, prepared: PreparedBands, revision: "Revision") -> tuple[PreparedBands, Held]:
        breakers = _rule_breakers(prepared, revision) if revision.is_in_place else NOBODY
        return _with_set_lengths(prepared, revision, breakers.targets), breakers

    def out_of_the_way(
        self, breakers: Held, newcomers: np.ndarray, prepared: PreparedBands, revision: "Revision"
    ) -> tuple[Collection[int], Collection[int]]:
        problem = prepared.problem
        for_targets, for_stars = Held.of(problem, newcomers).closed_bands(problem.stars_take_room)
        return (
            [row for row, own in breakers.targets.items() if for_targets.isdisjoint(own)],
            [row for row, own in breakers.stars.items() if for_stars.isdisjoint(own)],
        )

    def beside(
        self, carried: Held, prepared: PreparedBands, revision: "Revision"
    ) -> tuple[PreparedBands, np.ndarray]:
        problem = prepared.problem
        if problem.spread is not None and revision.is_in_place:
            span = np.ptp(arcsec(self.mask.stars["y"]).tolist() or [0])
            if carried.stars or span < problem.spread + problem.exact_margin:
                # The check of the revised mask sees to the spread, unless its lack is inherited.
                prepared = dataclasses.replace(prepared, problem=problem.replace(spread=None))
        placements = prepared.placements_here()
        as_slit, as_box = (
            _takes_any(placements, bands, prepared)
            for bands in carried.closed_bands(problem.stars_take_room)
        )
        is_star = problem.sources["star"][placements["source"]]
        return prepared, placements[~np.where(is_star, as_box, as_slit)]

    def takes_freed(
        self, offered: np.ndarray, kept: np.ndarray, prepared: PreparedBands, revision: "Revision"
    ) -> np.ndarray:
        held, stars_take_room = Held.of(prepared.problem, kept), prepared.problem.stars_take_room
        stay = held.targets.keys() - revision.given_a_length
        gone = [slit for row, slit in revision.slits.items() if row not in stay]
        if stars_take_room:
            gone += revision.boxes.values()
        in_use, _ = Held({}, held.stars).closed_bands(stars_take_room)
        freed = {band for opening in gone for band in opening.bands} - in_use
        return _takes_any(offered, freed, prepared)

    def heights(self, placements: np.ndarray) -> np.ndarray:
        return placements["band"]

    def by_hand(
        self, common: ByHand, chosen: np.ndarray, prepared: PreparedBands, revision: "Revision"
    ) -> ByHand:
        # Only a band that the edit frees may find a new use unasked.
        boxes = revision.boxes.values() if self.mask.instrument.alignment_takes_bands else ()
        openings = *revision.slits.values(), *boxes, *revision.sky.values()
        used = {band for opening in openings for band in opening.bands}
        return dataclasses.replace(common, idle_bands=set(range(prepared.problem.n_bands)) - used)


def _takes_any(placements: np.ndarray, bands: set[int], prepared: PreparedBands) -> np.ndarray:
    if not bands:  # which is usual, and needs no loop
        return np.zeros(len(placements), bool)
    bands_of = prepared.problem.bands_of
    return np.array([not bands.isdisjoint(bands_of(one)) for one in placements], bool)


def _rule_breakers(prepared: PreparedBands, revision: "Revision") -> Held:
    """Return the sources that are to stay but break a rule, with the bands that they use."""
    placed, dead = Held.of(prepared.problem, prepared.placements_here()), prepared.problem.dead

    def is_at_fault(row: int, opening: Opening, needed: Holdings) -> bool:
        obeys = row in needed and set(needed[row]) <= set(opening.bands)
        return row not in revision.dropped and (not obeys or any(dead[opening.bands]))

    targets = {
        row: slit.bands if dead[slit.bands].any() else _bands_in_use(prepared, row, slit.bands)
        for row, slit in revision.slits.items()
        if is_at_fault(row, slit, placed.targets) and row not in revision.given_a_length
    }
    stars = {
        row: box.bands for row, box in revision.boxes.items() if is_at_fault(row, box, placed.stars)
    }
    return Held(targets, stars)


def _bands_in_use(prepared: PreparedBands, row: int, bands: list[int]) -> list[int]:
    """Return the bands of a slit that its target needs. The others only lengthen it."""
    catalog, layout, problem = prepared.catalog, layout_of(prepared.instrument), prepared.problem
    _, (y,) = to_mask_frame(prepared.options.only_axes, prepared.sky.directions[[row]])
    half_length = np.nan_to_num(arcsec(catalog.length[row])) / 2
    nod_offsets = band_rules(prepared.instrument, prepared.options.reversible).nod_offsets
    low, high = (along * catalog.nod[row] for along in nod_offsets)
    low, high = y + np.array([low - half_length, high + half_length]) * problem.field.cos_tilt
    lower, upper = np.add(problem.zones, problem.margin + problem.field.pitch / 2)
    centers = layout.band_centers
    return [band for band in bands if low - lower < centers[band] < high + upper] or bands


def _with_set_lengths(
    prepared: PreparedBands, revision: "Revision", breakers: Holdings
) -> PreparedBands:
    """Return the design in which each slit of a set length needs all its bands.

    It takes those that cost the other targets least, among them the `_rule_breakers`.
    """
    problem, lengths = prepared.problem, revision.lengths.keys() - breakers.keys()
    if not lengths:
        return prepared
    placements = prepared.placements_here()
    sources, fits, patterns = problem.sources.copy(), problem.fits, problem.patterns
    placed = sources[placements["source"]]
    worth = np.zeros(problem.n_bands)  # of the target that would lose each band
    held = {**Held.of(problem, placements).targets, **breakers}
    for row in (revision.added.union(revision.slits) - revision.dropped).intersection(held):
        worth[list(held[row])] += prepared.catalog.priority[row]
    for placement in placements[~placed["star"] & np.isin(placed["row"], list(lengths))]:
        source = sources[placement["source"]]  # a view, which is changed below
        row = source["row"]
        count, bands = int(revision.lengths[row]), problem.bands_of(placement)
        possible = range(max(bands[-1] + 1 - count, 0), min(bands[0], len(worth) - count) + 1)
        starts = [start for start in possible if not problem.dead[start : start + count].any()]
        if not starts:
            raise _no_such_length(prepared, row, bands[-1] + 1 - bands[0], count)
        middle = (bands[0] + bands[-1] + 1 - count) / 2
        if row in revision.slits and not revision.is_moved:
            own = revision.slits[row].bands
            middle = own[0] if len(own) == count else middle  # so that it stays where it is
        first = min(starts, key=lambda s: (math.fsum(worth[s : s + count]), abs(s - middle)))
        fit, rise = fits[[placement["fit"]]], (bands[0] - first) * problem.field.pitch
        fit["pattern"] = len(patterns)
        fit["low"] += rise
        fit["high"] += rise
        source["fits_start"], source["fits_stop"] = len(fits), len(fits) + 1
        fits, patterns = np.concatenate([fits, fit]), (*patterns, 2**count - 1)
    problem = problem.replace(sources=sources, fits=fits, patterns=patterns)
    return dataclasses.replace(prepared, problem=problem)


def _no_such_length(prepared: PreparedBands, row: int, needed: int, count: int) -> InputError:
    if count >= needed:
        return no_such_length(prepared, row, f"has no {count} usable bands around it", "shorter")
    least = arcsec(needed * prepared.instrument.band_height - prepared.instrument.bar_overlap)
    problem = f"needs at least {least:.1f} arcsec at this pointing"
    return no_such_length(prepared, row, problem, "longer")
