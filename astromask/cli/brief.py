"""The short form of a result, which fits one screen. ``astromask check`` gives the long one."""

import re
import shlex
from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path

import astropy.units as u

from ..catalog import Catalog, facts_of
from ..errors import Message, Routine, counted
from ..mask import Mask, MaskSet
from ..mask.set_summary import set_text

_TO_OPEN = "masks.pdf", "masks_README.txt"

# A name in quotes, or a number. Notes of one kind differ only in these, and in their plurals.
_PARTICULAR = re.compile(r"""('[^']*'|"[^"]*"|\d+(?:[.,]\d+)*)""")
# A note's headline ends at its first colon or full stop that is not within a name.
_HEADLINE = re.compile(r"""(?:'[^']*'|"[^"]*"|[^:.]|[:.](?=\S))*""")


def catalog_in_brief(catalog: Catalog, notes: Sequence[str], label: str) -> str:
    """Say what a catalogue holds, with the gist of its routine notes."""
    counts = [counted(int(facts_of(catalog).is_target.sum()), "target")]
    for noun, is_marked in ("alignment star", catalog.alignment), ("guide star", catalog.guide):
        counts += [counted(int(is_marked.sum()), noun)] if is_marked.any() else []
    gists = [note.gist for note in notes if isinstance(note, Routine) and note.gist]
    return " ".join([f"{label}: {len(catalog):,} rows.", f"{', '.join(counts)}.", *gists])


def run_in_brief(run: MaskSet) -> str:
    """Return a line for each mask and twin, and the headline of each kind of note once."""
    return set_text(run, [*run.notes, *_kinds_of_note(run.masks_and_twins)])


def twins_in_brief(twins: Iterable[Mask]) -> list[str]:
    """Return a line for each twin. Its cautions are much the same as its mask's."""
    return [
        f"Twin {twin.name!r}: PA {twin.position_angle.to_value(u.deg):.5f} deg, "
        f"{counted(len(twin.targets), 'target')}, score {twin.score:.10g}"
        for twin in twins
    ]


def what_next(folder: Path) -> str:
    """Say where a result is saved, which file to open, and how to see the detail."""
    first = next((path for path in map(folder.joinpath, _TO_OPEN) if path.exists()), None)
    check = f"astromask check {shlex.quote(str(folder))}"
    return f"Saved in {folder}" + (f"\nOpen {first}; for the detail, run: {check}" if first else "")


def kind_of(note: str) -> str:
    """Return what a note has in common with all others of its kind."""
    return re.sub(r"s\b", "", _PARTICULAR.sub("", _headline(note)))


def _headline(note: str) -> str:
    match = _HEADLINE.match(note)
    assert match is not None
    return match[0]


def _kinds_of_note(masks: Sequence[Mask]) -> list[str]:
    kinds: dict[str, dict[str, str]] = defaultdict(dict)
    for mask in masks:
        for note in mask.notes:
            kinds[kind_of(note)][mask.name] = note
    return [
        Message(
            f"{next(iter(notes))}: " if len(notes) == 1 else f"{len(notes)} masks: ",
            _merged([_headline(note) for note in notes.values()]),
            ".",
        )
        for notes in kinds.values()
    ]


def _merged(headlines: list[str]) -> str:
    """Join headlines of one kind. Numbers that differ become a range, and names "and others"."""
    each = [_PARTICULAR.split(headline) for headline in headlines]
    words = []
    for place, texts in enumerate(zip(*each, strict=False)):
        if place % 2 == 0 or len(set(texts)) == 1:
            words.append(max(texts, key=len))  # the plural, if there is one
        elif texts[0][0].isdigit():
            ordered = sorted(texts, key=lambda text: (len(text.partition(".")[0]), text))
            words.append(f"{ordered[0]} to {ordered[-1]}")
        else:
            words.append(f"{texts[0]} and others")
    return "".join(words)
