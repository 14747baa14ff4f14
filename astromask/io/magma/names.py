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
from ...mask.provenance import provenance_of
from ...mask.tables import BLANK_SKY
from ...quantities import arcsec
from ..text import safe_file_name
from .numbers import fixed, require_bars, sexagesimal

STARLIST_NAME_LENGTH = 15

# The default name, with its number in a set, or as that of a twin.
_UNNAMED = re.compile(r"mask(?P<number>_\d{1,4})?(?P<twin>_twin)?")


class Slit(NamedTuple):
    """A slit or a box, with its source and the name by which MAGMA knows it."""

    label: str
    gap: Row
    source: Row | dict[str, Any]
    is_box: bool


def setup_name(mask: Mask, file_stem: str) -> str:
    """Return the name of a mask in MAGMA, where one of the same name replaces it.

    An unnamed mask is called after its catalogue, or else its file, or else its position. A tag
    tells it from every other mask of that field, and the whole fits a starlist.
    """
    if not (unnamed := _UNNAMED.fullmatch(mask.name)):
        return safe_file_name(mask.name)
    (place,) = sexagesimal(mask.center.ra, mask.center.dec)
    hours, minutes, _, degrees, arcminutes, _ = place.split()
    position = f"J{hours}{minutes}{degrees if degrees[0] == '-' else '+' + degrees}{arcminutes}"
    stems = [
        safe_file_name(str(stem))
        for stem in (provenance_of(mask).origin.catalog, file_stem)
        if stem
    ]
    field = next(filter(_is_telling, stems), position)
    layout = [
        [str(gap["name"]), int(gap["first_band"]), int(gap["last_band"])]
        + [fixed(arcsec(gap[column]), 2) for column in ("x", "width")]
        for gap in (*mask.slits, *mask.boxes)
    ]
    angle = fixed(mask.position_angle.to_value(u.deg))
    twin = "_t" if unnamed["twin"] else ""
    ending = f"{unnamed['number'] or ''}{twin}_{_tag([place, angle, layout])}"
    return field[: STARLIST_NAME_LENGTH - len(ending)].rstrip("_.+-") + ending


def starlist_name(name: str) -> str:
    """Return a name that fits a starlist. Two that differ still do."""
    if len(name) <= STARLIST_NAME_LENGTH:
        return name
    ending = f"_{_tag(name)}"
    return safe_file_name(name, STARLIST_NAME_LENGTH - len(ending)) + ending


def _is_telling(stem: str) -> bool:
    return not (_UNNAMED.fullmatch(stem) or stem == "unnamed" or LONG_SLIT_WORDS.search(stem))


def _tag(content: object) -> str:
    """Return four characters, which two contents share once in a million times."""
    digest = hashlib.sha256(json.dumps(content).encode()).digest()
    return base64.b32encode(digest)[:4].decode().lower()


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
