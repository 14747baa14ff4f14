"""What a set of masks says of itself: its table of targets, its regions, text and HTML."""

import html

import astropy.units as u
import numpy as np
from astropy.table import QTable, Table, vstack

from ..errors import Message, counted
from .mask import has_tiers
from .mask_set import MaskSet
from .summary import html_cells, nod_text, tier_text, verdict
from .tables import OUTSIDE

_IDENTITY = ("name", "row", "ra", "dec", "priority")
_TITLES = ("Mask", "RA (deg)", "Dec (deg)", "PA (deg)", "Targets", "Score", "Of one mask")


def target_table(masks: MaskSet) -> QTable:
    """Return `MaskSet.targets`."""
    names_kept = [name for name in (*_IDENTITY, "tier") if name in masks[0].left_out.colnames]
    table = vstack([masks[0].targets[names_kept], masks[0].left_out[names_kept]])
    table.sort("row")
    n_masks, nearness = np.zeros(len(table), int), np.full(len(table), -1)
    names, reason, lost_to = np.full((3, len(table)), "", dtype=object)
    for mask in masks:
        left = mask.left_out
        places = np.searchsorted(table["row"], left["row"])
        here = np.add(left["reason"] != OUTSIDE, left["lost_to"] != "", dtype=int)
        nearer = here > nearness[places]
        places = places[nearer]
        nearness[places] = here[nearer]
        reason[places], lost_to[places] = left["reason"][nearer], left["lost_to"][nearer]
        for place in np.searchsorted(table["row"], mask.targets["row"]):
            names[place] += f", {mask.name}" if n_masks[place] else mask.name
            n_masks[place] += 1
    reason[n_masks > 0] = lost_to[n_masks > 0] = ""
    table["n_masks"], table["masks"] = n_masks, names.astype(str)
    table["reason"], table["lost_to"] = reason.astype(str), lost_to.astype(str)
    return table


def _headline(masks: MaskSet) -> str:
    rows = {row for mask in masks for row in mask.targets["row"].tolist()}
    return (
        f"{counted(len(masks), 'mask')} with {len(rows):,} targets: "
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
        for mask in masks
    ]


def _notes(masks: MaskSet) -> list[str]:
    """Return the set's notes, and each note of its masks once."""
    notes = list(masks.notes)
    for note in dict.fromkeys(note for mask in masks for note in mask.notes):
        names = [mask.name for mask in masks if note in mask.notes]
        notes.append(note if len(names) == len(masks) else f"{', '.join(names)}: " + note)
    return notes


def set_text(masks: MaskSet) -> str:
    """Return the summary that ``print(masks)`` shows."""
    lines = Table(rows=_rows(masks), names=_TITLES).pformat(-1, -1, align="<")
    notes = ("Note: " + note for note in _notes(masks))
    return Message("\n  ").join([_headline(masks), *lines, *_shared_facts(masks), *notes])


def _shared_facts(masks: MaskSet) -> list[str]:
    facts = [f"Nod: {nod_text(masks[0].instrument)}"]
    if has_tiers(masks[0]):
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
