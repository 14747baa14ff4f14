"""The names by which Keck's software knows a mask and its sources."""

import base64
import hashlib
import json
import math
import re
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import astropy.units as u
from astropy.table import Row

from ...check.magma import LONG_SLIT_WORDS, NO_TARGET
from ...mask import Mask
from ...mask.kinds import kind_of
from ...mask.provenance import provenance_of
from ...mask.tables import BLANK_SKY
from ...quantities import arcsec
from ..text import safe_file_name
from .numbers import fixed, require_bars, sexagesimal

STARLIST_NAME_LENGTH = 15

_DEFAULT_NAME = "mask"
# A mask's name, with its number in a set and the mark of a twin.
_NAME = re.compile(r"(?P<field>.+?)(?P<number>_\d{1,4})?(?P<twin>_twin)?")


class Slit(NamedTuple):
    """A slit or a box, with its source and the name by which MAGMA knows it."""

    label: str
    gap: Row
    source: Row | dict[str, Any]
    is_box: bool


def setup_name(mask: Mask, file_stem: str = "") -> str:
    """Return the name of a mask in MAGMA, in a starlist and in the headers of the data.

    MAGMA replaces an open mask by another of the same name, so each name ends in `setup_tag`.
    An unnamed mask is called after its catalogue, or else its file, or else its position.
    """
    field, number, twin = _parts(safe_file_name(mask.name))
    ending = f"{number}{'_t' if twin else ''}_{setup_tag(mask)}"
    room = STARLIST_NAME_LENGTH - len(ending)
    if field == _DEFAULT_NAME:
        return _field_name(mask, file_stem)[:room].rstrip("_.+-") + ending
    return safe_file_name(field, room) + ending


def setup_tag(mask: Mask) -> str:
    """Return four characters that follow from the pointing and the slits.

    Two masks that differ in those share them once in a million times.
    """
    (place,) = sexagesimal(mask.center.ra, mask.center.dec)
    angle = fixed(mask.position_angle.to_value(u.deg))
    layout = [
        [name, *ends, fixed(x, 2), fixed(width, 2)]
        for gaps in (mask.slits, mask.boxes)
        for name, ends, x, width in zip(
            gaps["name"].tolist(),
            kind_of(mask).ends(gaps).tolist(),
            arcsec(gaps["x"]),
            arcsec(gaps["width"]),
            strict=True,
        )
    ]
    digest = hashlib.sha256(json.dumps([place, angle, layout]).encode()).digest()
    return base64.b32encode(digest)[:4].decode().lower()


def _parts(name: str) -> tuple[str, ...]:
    match = _NAME.fullmatch(name)
    assert match is not None  # a safe name is one line, and never empty
    return match.groups(default="")


def _field_name(mask: Mask, file_stem: str) -> str:
    stems = (provenance_of(mask).origin.catalog, file_stem)
    for stem in (safe_file_name(str(stem)) for stem in stems if stem):
        is_default = _parts(stem)[0] == _DEFAULT_NAME or stem == "unnamed"
        if not (is_default or LONG_SLIT_WORDS.search(stem)):
            return stem
    hours, minutes, _, degrees, arcminutes, _ = sexagesimal(mask.center.ra, mask.center.dec)[
        0
    ].split()
    return f"J{hours}{minutes}{degrees if degrees[0] == '-' else '+' + degrees}{arcminutes}"


def labelled_slits(mask: Mask) -> list[Slit]:
    """Return the slits and boxes in order of band, with unique labels."""
    require_bars(mask.instrument)
    slits = []
    for gaps, sources in ((mask.slits, mask.targets), (mask.boxes, mask.stars)):
        by_row = {source["row"]: source for source in sources}
        for gap in gaps:
            source = _blank_sky(gap) if gap["row"] == BLANK_SKY else by_row[gap["row"]]
            slits.append(Slit(str(gap["name"]), gap, source, gaps is mask.boxes))
    labels = unique_labels([slit.label for slit in slits], spare=mask.left_out["name"].tolist())
    slits = [slit._replace(label=label) for slit, label in zip(slits, labels, strict=True)]
    return sorted(slits, key=lambda slit: slit.gap["first_band"])


def _blank_sky(gap: Row) -> dict[str, Any]:
    """Return a target worth nothing in the middle of a sky slit, as MAGMA's slits all have one."""
    place = {column: gap[column] for column in ("name", "row", "ra", "dec", "y")}
    return place | {"priority": 0.0, "mag": math.nan, "nod": False, "length": 0 * u.arcsec}


def unique_labels(
    names: Sequence[str], *, taken: Iterable[str] = (), spare: Iterable[str] = ()
) -> list[str]:
    """Return a label for each name that is not ``taken``. No made-up one is a name to ``spare``."""
    used = {label.lower() for label in (NO_TARGET, *taken)}
    real = {name.lower() for name in (*names, *spare)}
    labels = [safe_file_name(name) for name in names]
    copies: dict[str, int] = {}
    # Names that need no change choose first.
    for index in sorted(range(len(names)), key=lambda index: labels[index] != names[index]):
        stem = label = labels[index]
        while label.lower() in used or (label != names[index] and label.lower() in real):
            copies[stem] = copies.get(stem, 1) + 1
            label = f"{stem}_{copies[stem]}"
        used.add(label.lower())
        labels[index] = label
    return labels
