"""What a set of masks says of itself: its table of targets, its regions, text and HTML."""

import html
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from astropy.table import QTable, Table, vstack

from ..catalog.frames import vectors_of
from ..errors import Message, counted
from .mask import Mask, has_tiers
from .mask_set import MaskSet
from .summary import html_cells, nod_text, tier_text, verdict
from .tables import OUTSIDE

_IDENTITY = ("name", "row", "ra", "dec", "priority")
# In radians. Between two dates or two catalogues, a namesake farther away is another source.
_FARTHEST_MOVE = math.radians(10 / 3600)
_TITLES = ("Mask", "RA (deg)", "Dec (deg)", "PA (deg)", "Targets", "Score", "Of one mask")


def target_table(masks: MaskSet) -> QTable:
    """Return `MaskSet.targets`."""
    table, rows_to_places = _all_targets(masks.masks_and_twins)
    n_masks, nearness = np.zeros(len(table), int), np.full(len(table), -1)
    names, twins, reason, lost_to = np.full((4, len(table)), "", dtype=object)
    for mask, place_of in zip(masks.masks_and_twins, rows_to_places, strict=True):
        is_twin = any(mask is twin for twin in masks.twins.values())
        listed, held = twins if is_twin else names, place_of[mask.targets["row"]]
        listed[held] += np.where(listed[held] == "", mask.name, f", {mask.name}")
        if is_twin:
            continue
        n_masks[held] += 1
        left = mask.left_out
        places = place_of[left["row"]]
        here = np.add(left["reason"] != OUTSIDE, left["lost_to"] != "", dtype=int)
        nearer = here > nearness[places]
        places = places[nearer]
        nearness[places] = here[nearer]
        reason[places], lost_to[places] = left["reason"][nearer], left["lost_to"][nearer]
    reason[n_masks > 0] = lost_to[n_masks > 0] = ""
    table["n_masks"], table["masks"] = n_masks, names.astype(str)
    table["reason"], table["lost_to"] = reason.astype(str), lost_to.astype(str)
    if masks.twins:
        table["twins"] = twins.astype(str)
    return table


def _all_targets(masks: Sequence[Mask]) -> tuple[QTable, list[np.ndarray]]:
    """Return each target of some masks' catalogues once, and for each mask where its rows went."""
    names = [*_IDENTITY, *(["tier"] if all(map(has_tiers, masks)) else [])]
    table, rows_to_places = None, []
    for mask in masks:
        listed = vstack([mask.targets[names], mask.left_out[names]])
        listed.sort("row")
        table = listed if table is None else table
        places = _places(listed, table)
        if (is_new := places < 0).any():
            places[is_new] = len(table) + np.arange(is_new.sum())
            table = vstack([table, listed[is_new]])
        place_of = np.full(listed["row"].max() + 1, -1)
        place_of[listed["row"]] = places
        rows_to_places.append(place_of)
    return table, rows_to_places


def _places(sources: QTable, table: QTable) -> np.ndarray:
    """Return where a table has each of some sources, by name and rough position; or else -1."""
    same_rows = table[: len(sources)]
    if len(same_rows) == len(sources) and all(
        np.array_equal(sources[name], same_rows[name]) for name in ("name", "ra", "dec")
    ):
        return np.arange(len(sources))
    namesakes = defaultdict(list)
    for place, (name, direction) in enumerate(_names_and_directions(table)):
        namesakes[name].append((place, direction))
    places = np.full(len(sources), -1)
    for index, (name, direction) in enumerate(_names_and_directions(sources)):
        free = namesakes[name]
        nearest = min(free, key=lambda entry: math.dist(entry[1], direction), default=None)
        if nearest is not None and math.dist(nearest[1], direction) < _FARTHEST_MOVE:
            places[index] = nearest[0]
            free.remove(nearest)
    return places


def _names_and_directions(sources: QTable) -> Iterator[tuple[str, list[float]]]:
    directions = vectors_of(SkyCoord(sources["ra"], sources["dec"]))
    return zip(sources["name"].tolist(), directions.tolist(), strict=True)


def _headline(masks: MaskSet) -> str:
    twins = f" and {counted(len(masks.twins), 'twin')}" if masks.twins else ""
    return (
        f"{counted(len(masks), 'mask')}{twins} with "
        f"{np.count_nonzero(target_table(masks)['n_masks']):,} targets: "
        f"total {masks.score:.10g}, {verdict(masks.score, masks.bound)}"
    )


def _rows(masks: MaskSet) -> list[list[str]]:
    return [
        [
            mask.name,
            f"{mask.center.ra.deg:.7f}",
            f"{mask.center.dec.deg:+.7f}",
            f"{mask.position_angle.to_value(u.deg):.5f}",
            f"{len(mask.targets)}",
            f"{mask.score:.10g}",
            verdict(mask.score, mask.bound),
        ]
        for mask in masks.masks_and_twins
    ]


def _notes(masks: MaskSet) -> list[str]:
    """Return the set's notes, and each note of its masks once."""
    notes, every = list(masks.notes), masks.masks_and_twins
    for note in dict.fromkeys(note for mask in every for note in mask.notes):
        names = [mask.name for mask in every if note in mask.notes]
        notes.append(note if len(names) == len(every) else f"{', '.join(names)}: " + note)
    return notes


def set_text(masks: MaskSet, notes: Sequence[str] | None = None) -> str:
    """Return the summary that ``print(masks)`` shows, or the same with other notes."""
    lines = Table(rows=_rows(masks), names=_TITLES).pformat(-1, -1, align="<")
    notes = ["Note: " + note for note in (_notes(masks) if notes is None else notes)]
    return Message("\n  ").join([_headline(masks), *lines, *_shared_facts(masks), *notes])


def _shared_facts(masks: MaskSet) -> list[str]:
    facts = list(dict.fromkeys(f"Nod: {nod_text(mask.instrument)}" for mask in masks))
    if all(map(has_tiers, masks.masks_and_twins)):
        table = target_table(masks)
        chosen = table["n_masks"] > 0
        facts.append(f"Tiers: {tier_text(table[chosen], table[~chosen])}")
    return facts


def set_html(masks: MaskSet) -> str:
    """Return what a notebook shows."""
    rows = "".join(f"<tr>{html_cells('td', row)}</tr>" for row in _rows(masks))
    notes = "".join(
        f"<p>{html.escape(note)}</p>" for note in [*_shared_facts(masks), *_notes(masks)]
    )
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><b>{_headline(masks)}</b>'
        f"<table><tr>{html_cells('th', _TITLES)}</tr>{rows}</table>{notes}</div>"
    )
