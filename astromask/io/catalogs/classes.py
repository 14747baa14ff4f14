"""What each row is, where a table says so: a target, a star of either kind, or blank sky."""

import re
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from ...catalog.read_options import CLASSES
from ...errors import option
from .headings import key
from .raw_table import RawTable, as_in, is_blank, listing

_HEADING = re.compile(r"(obj(ect)?|target|source)?(class|type|kind|category|role)")
# As `key` spells them. Keck's tables have Program_Target, Alignment_Star and Guide_Star.
_USUAL_WORDS = {
    **dict.fromkeys(("target", "programtarget", "science", "sciencetarget"), "target"),
    **dict.fromkeys(("alignment", "alignmentstar", "align"), "alignment"),
    **dict.fromkeys(("guide", "guidestar"), "guide"),
    **dict.fromkeys(("neighbor", "neighbour"), "neighbor"),
    **dict.fromkeys(("sky", "blanksky"), "sky"),
}
_DSIMULATOR_CODES = {-1: "guide", -2: "alignment"}
_PLURALS = {
    "alignment": "alignment stars",
    "guide": "guide stars",
    "neighbor": "neighbours",
    "sky": "blank sky, and are left out",
}


def read_classes(raw: RawTable, columns: Mapping[str, Any], taken: Collection[str]) -> np.ndarray:
    """Return one of `CLASSES` for each row. A "target" is left to its priority."""
    names = [raw.roles["class"]] if "class" in raw.roles else []
    if "class" not in columns:
        free = (name for name in raw.table.colnames if name not in (*taken, *raw.roles.values()))
        names = [n for n in free if _HEADING.fullmatch(key(n)) and raw.table[n].ndim == 1]
    if raw.options.classes and not names:
        raise raw.error(option("classes") + as_in(" needs its column", **{"class": ...}))
    classes = _from_words(raw, names)
    priority = raw.roles.get("priority", "")
    if priority and key(priority) == "pcode":
        raw.implied["negative"] = "dsim"
    if raw.implied.get("negative") == "dsim":
        raw.implied["negative"] = "neighbor"
        if (name := priority or raw.roles.get("rank")) and not raw.options.negative:
            codes = raw.numbers(name).filled()
            for code, meaning in _DSIMULATOR_CODES.items():
                classes[codes == code] = meaning
    for meaning, plural in _PLURALS.items():
        raw.note_rows(classes == meaning, f"Rows that are marked as {plural}")
    return classes


def _from_words(raw: RawTable, names: list[str]) -> np.ndarray:
    """Return the classes in the first of some columns that has a word with a known meaning."""
    classes = np.full(len(raw.table), "target", np.array(CLASSES).dtype)
    given = {_spelled(word): meaning for word, meaning in (raw.options.classes or {}).items()}
    for name in names:
        words, index = np.unique(raw.text(name), return_inverse=True)
        meanings = np.array([given.get(_spelled(w)) or _USUAL_WORDS.get(key(w), "") for w in words])
        is_known = meanings != ""
        others = words[~is_known & ~is_blank(words)].tolist()
        example = {**(raw.options.classes or {}), **dict.fromkeys(others[:3], ...)}
        cure = f"To make a class one of {listing(CLASSES)}, give "
        cure += option("classes", example) + "."
        if is_known.any():
            raw.roles["class"] = name
            if others:
                note = (
                    f"Classes in {name!r} that are left to their priority: {listing(others, 10)}. "
                )
                raw.notes.append(note + cure)
            return np.where(is_known[index], meanings[index], classes)
        problem = f"none of its classes is known: {listing(others, 10)}. "
        if name == names[-1] and (given or "class" in raw.roles):
            raise raw.error(problem + cure, name)
        if len(others) > 1:
            raw.notes.append(f"Column {name!r} is not used, since " + problem + cure)
    return classes


def _spelled(word: Any) -> str:
    return str(word).strip().lower().removesuffix(".0")
