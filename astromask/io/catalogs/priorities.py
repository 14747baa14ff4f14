"""What each row is and what it is worth, from its class and its priority, rank or magnitude."""

import re
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from ...catalog import Catalog, facts_of
from ...catalog.read_options import CLASSES
from ...errors import InputError, Message, Routine, option
from .headings import key
from .raw_table import RawTable, as_in, is_blank, listing

_CLASS_HEADING = re.compile(r"(obj(ect)?|target|source)?(class|type|kind|category|role)")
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
_MARKS = {"alignment": "an alignment star", "neighbor": "a source that is no target"}
_MEANINGS = {
    "negative": _MARKS | {"bright": "a signed rank (1 is best, and negative is not nodded)"},
    "zero": _MARKS | {"best": "the best rank"},
}


def read_classes(raw: RawTable, columns: Mapping[str, Any], taken: Collection[str]) -> np.ndarray:
    """Return one of `CLASSES` for each row. A "target" is left to its priority."""
    names = [raw.roles["class"]] if "class" in raw.roles else []
    if "class" not in columns:
        free = (name for name in raw.table.colnames if name not in (*taken, *raw.roles.values()))
        names = [n for n in free if _CLASS_HEADING.fullmatch(key(n)) and raw.table[n].ndim == 1]
    if raw.options.classes and not names:
        raise raw.error(option("classes") + as_in(" needs its column", **{"class": ...}))
    classes = _from_words(raw, names)
    priority = raw.roles.get("priority", "")
    if key(priority) == "pcode" or raw.implied.get("negative") == "dsim":
        raw.implied["negative"] = "neighbor"
        if (name := priority or raw.roles.get("rank")) and not raw.options.negative:
            codes = raw.numbers(name).filled()
            for code, meaning in _DSIMULATOR_CODES.items():
                classes[codes == code] = meaning
    if (classes == "sky").all():
        raise raw.error("every row is blank sky. It needs at least one target.", raw.roles["class"])
    for meaning, plural in _PLURALS.items():
        note = f"Rows that are marked as {plural}"
        raw.note_rows(classes == meaning, note, is_routine=meaning in ("alignment", "guide"))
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
        advice = f"{listing(others, 10)}. To make a class one of {listing(CLASSES)}, give "
        advice += option("classes", example) + "."
        if is_known.any():
            raw.roles["class"] = name
            if others:
                raw.notes.append(f"Classes in {name!r} that are left to their priority: " + advice)
            return np.where(is_known[index], meanings[index], classes)
        problem = "none of its classes is known: " + advice
        if name == names[-1] and (given or "class" in raw.roles):
            raise raw.error(problem, name)
        if len(others) > 1:
            raw.notes.append(f"Column {name!r} is not used, since " + problem)
    return classes


def _spelled(word: Any) -> str:
    return str(word).strip().lower().removesuffix(".0")


def _choices(name: str) -> Message:
    choices = (option(name, word) + f" for {meaning}" for word, meaning in _MEANINGS[name].items())
    return Message("; ").join(choices) + "."


def read_priorities(
    raw: RawTable, arguments: Mapping[str, Any], no_target: np.ndarray
) -> dict[str, Any]:
    """Return the priority or rank, and the flags that a negative or zero one stands for.

    The rows that are ``no_target`` by their class get none.
    """
    if "priority" in raw.roles and "rank" in raw.roles:
        raise InputError("In " + option("columns") + ", give priority or rank, not both.")
    role = "rank" if "rank" in raw.roles else "priority"
    if role not in raw.roles:
        if not raw.options.priority_from_mag:
            raw.notes.append("No column is used as the priority or rank, so all targets are equal.")
        return {"priority": np.where(no_target, 0, 1)}
    name = raw.roles[role]
    values = raw.numbers(name, no_target).copy()
    cure = "Give a number, or leave it blank for a source that is only a neighbour."
    raw.reject(~np.isfinite(values.filled(1)), name, f"<> is not a {role}. {cure}")
    raw.note_rows(values.mask & ~no_target, f"Rows with a blank {role}, which are only neighbours")

    is_negative, is_zero = values.filled(0) < 0, values.filled(1) == 0
    negative, zero = raw.options.negative or raw.implied.get("negative"), raw.options.zero
    found = {"alignment": np.ma.filled(arguments.get("alignment", False), False)}
    if negative is None:
        raw.reject(
            is_negative, name, "<> is negative. Say what that marks: " + _choices("negative")
        )
    elif negative == "bright":
        role, values, zero = "rank", abs(values), zero or "neighbor"
        found["nod"] = np.ma.filled(arguments.get("nod", True), True) & ~is_negative
        raw.note_rows(is_negative, "Negative ranks, which mark bright targets")
    if zero is None and role == "rank":
        raw.reject(is_zero, name, "0 is not a rank. Say what it marks: " + _choices("zero"))
    for rows, meaning, what in ((is_negative, negative, "negative"), (is_zero, zero, "zero")):
        if meaning in _MARKS:
            values[rows] = np.ma.masked
            note = f"Rows with a {what} {role}, which are {_PLURALS[meaning]}"
            raw.note_rows(rows, note, is_routine=meaning == "alignment")
        if meaning == "alignment":
            found["alignment"] = found["alignment"] | rows

    if zero == "best":
        raw.notes.append("Rank 0 is best: priority = max(rank) - rank + 1, and higher wins.")
        return found | {"rank": values + 1}
    if role == "rank":
        raw.notes.append("Rank 1 is best: priority = max(rank) - rank + 1, and higher wins.")
    elif not raw.options.priority_from_mag:
        _note_the_order(raw, name, is_zero & (zero is None), found["alignment"])
    return found | {role: values}


def _note_the_order(raw: RawTable, name: str, is_zero: np.ndarray, is_star: Any) -> None:
    ranked = "Higher priority wins. If 1 is best, give " + option("columns", {"rank": name})
    ranked += " and " + option("zero", "neighbor") if is_zero.any() else ""
    raw.notes.append(Routine(ranked, ".", gist="Higher priority wins."))
    if (unexplained := is_zero & np.logical_not(is_star)).any():
        raw.note_rows(unexplained, "Rows with priority 0, which are only neighbours")
        raw.notes[-1] += " If they are stars, give " + option("zero", "alignment") + "; "
        raw.notes[-1] += "if 0 is the best rank, " + option("zero", "best") + "."


def brighter_first(raw: RawTable, catalog: Catalog) -> Catalog:
    """Return the catalogue with priorities that follow from its magnitudes."""
    facts = facts_of(catalog)
    known = facts.is_target & np.isfinite(catalog.mag)
    if not known.any():
        problem = option("priority_from_mag") + " needs targets with magnitudes. "
        raise raw.error(problem + as_in("Name their column", mag=...))
    faintest = catalog.mag[known].max()
    raw.notes.append(f"Brighter is better: priority = {faintest + 1:g} - mag, and higher wins.")
    unknown = facts.is_target & ~known
    raw.note_rows(unknown & ~catalog.required, "Rows with no magnitude, which are only neighbours")
    return catalog.replace(priority=np.where(known, faintest + 1 - catalog.mag, catalog.required))
