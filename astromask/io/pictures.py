"""The PDF files in a run's folder, and the mark by which each tells which masks it shows."""

import hashlib
import json
import re
from collections.abc import Iterable
from pathlib import Path

from ..errors import InputError
from ..limits import MAX_FILE_BYTES
from ..mask import Mask, MaskSet
from ..mask.provenance import provenance_of
from .files import read_bytes
from .magma.names import setup_tag
from .masks import chart_path

#: The PDF of a whole run.
BOOKLET = "masks.pdf"

_NIGHT_PAGES = "night_????-??-??.pdf"
_MARK = re.compile(rb"/Keywords \((astromask [0-9a-f]{16})\)")


def picture_mark(masks: Iterable[Mask]) -> str:
    """Return the keywords for a PDF of some masks, which change if what it shows would."""
    shown = json.dumps([_shown(mask) for mask in masks])
    return f"astromask {hashlib.sha256(shown.encode()).hexdigest()[:16]}"


def _shown(mask: Mask) -> list[object]:
    verdict, guides = f"{mask.score:.10g} {mask.bound:.10g}", mask.guide_stars["name"].tolist()
    grism, obstime = mask.instrument.grism, provenance_of(mask).rules.obstime
    return [mask.name, setup_tag(mask), grism, obstime, verdict, guides]


def mark_of(path: Path) -> str | None:
    """Return the mark of a PDF; None if it is missing, or is not one that we marked."""
    try:
        match = _MARK.search(read_bytes(path, MAX_FILE_BYTES))
    except InputError:
        return None
    return match[1].decode() if match else None


def stale_pictures(run: MaskSet, folder: Path) -> list[Path]:
    """Return the pictures that we drew in a run's folder, and that no longer show its masks."""
    masks = run.masks_and_twins
    subjects = dict.fromkeys([folder / BOOKLET, *sorted(folder.glob(_NIGHT_PAGES))], masks)
    for mask in masks:
        chart = chart_path(folder, mask.name)
        its_nights = sorted(folder.glob(f"{chart.stem}_{_NIGHT_PAGES}"))
        subjects |= dict.fromkeys([chart, *its_nights], (mask,))
    marks = {path: mark_of(path) for path in subjects}
    return [path for path, mark in marks.items() if mark and mark != picture_mark(subjects[path])]
