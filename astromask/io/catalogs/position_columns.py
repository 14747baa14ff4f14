"""Which columns hold the position."""

import re
from collections.abc import Collection, Iterable, Mapping
from difflib import get_close_matches
from enum import IntEnum, auto
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from astropy.coordinates import SkyCoord
from astropy.table import Table

from .angles import BOTH_ANGLES, DESIGNATION, are_angles
from .headings import key, named, split_unit, ucd_of
from .raw_table import RawTable, as_in, as_text, listing, replaced, to_floats


class Clue(IntEnum):
    """What shows that columns are a position, the surest first."""

    SKYCOORD = auto()
    MAIN_UCD = auto()
    NAMES = auto()
    SPLIT = auto()  # RAh, RAm, RAs
    UCD = auto()
    UNLIKE_NAMES = auto()  # RA_ICRS with DE
    WORLD = auto()  # SExtractor's X_WORLD
    UNUSUAL_NAMES = auto()  # target_ra
    LETTERS = auto()  # l and b
    ONE_COLUMN = auto()  # coordinates


class Pair(NamedTuple):
    """The columns of a position. Each coordinate is one column, or its sexagesimal parts."""

    lon: tuple[str, ...]
    lat: tuple[str, ...]  # empty if the one column holds both
    system: str = "equatorial"
    clue: Clue = Clue.NAMES

    def preference(self) -> tuple[Any, ...]:
        """Return a key that sorts the likeliest pair first."""
        if self.clue >= Clue.UNUSUAL_NAMES:
            return len(_UCDS), self.clue
        name = self.lon[0] if self.clue in (Clue.NAMES, Clue.UNLIKE_NAMES) else ""
        # VizieR computes the columns that start with _, and for another epoch.
        is_old, is_computed = "19" in name, name.startswith("_")
        is_bare = bool(re.fullmatch(_RA, key(name)))
        return list(_UCDS).index(self.system), self.clue, is_old, is_computed, not is_bare


_SPLIT = (
    r"ra(h|hr|hours?|hh) ra(m|min|mm) ra(s|sec|ss)",
    r"dec?(d|deg|dd) dec?(m|min|mm) dec?(s|sec|ss)",
)
_SIGN = r"dec?(-|sign|sgn)|sign"
_RA = "rightascension|ra|alpha|\N{GREEK SMALL LETTER ALPHA}"
_DEC = "declination|decl|dec|delta|de|\N{GREEK SMALL LETTER DELTA}"
_GLON = "glon|gall(on)?|lgal|galacticl(ongitude)?"
# The stems of a longitude's and a latitude's names. What surrounds the two must be the same.
_STEMS = (
    (_RA, _DEC, "equatorial", Clue.NAMES),
    ("x(?=(win)?world)", "y(?=(win)?world)", "equatorial", Clue.WORLD),
    (_GLON, "glat|galb|gallat|bgal|galactic(latitude|b)", "galactic", Clue.NAMES),
    ("elon|ecllon|eclipticlon(gitude)?", "elat|ecllat|eclipticlat(itude)?", "ecliptic", Clue.NAMES),
    ("l$", "b$", "galactic", Clue.LETTERS),
)
_UCDS = {  # in order of preference
    "equatorial": ("pos.eq.ra", "pos.eq.dec"),
    "galactic": ("pos.galactic.lon", "pos.galactic.lat"),
    "ecliptic": ("pos.ecliptic.lon", "pos.ecliptic.lat"),
}
_USUAL_SUFFIX = re.compile(r"(win)?(world|sky)?(icrs|fk[45])?([jb]?\d{4,5})?(d|deg|sex|str)?")
_BOTH = re.compile(
    r"((sky)?coord(s|inates?|1)?|pos(ition)?|radec?)(icrs|fk[45]|gal|ecl|[jb]\d{4}|$)"
)
_NOT_A_POSITION = re.compile(r"^(e|d|s|pm|delta)_|err|sig|unc|off|pm|corr|std|rms|min|max|ivar")
_ANOTHER_QUANTITY = re.compile(r"(?i)^z|redshift|mag|flux|err|chi")


def _stem_matches(names: Iterable[str], stem: str) -> Iterable[tuple[tuple[str, str], str]]:
    """Yield what is before and after the stem, for each name that has it."""
    for name in names:
        *before, last = re.split(r"[_. ]", split_unit(name)[0].strip("_ ").lower())
        for prefix, rest in (("", key(name)), ("_".join(before) + "_", key(last))):
            if match := re.match(stem, rest):
                yield (prefix, rest[match.end() :]), name
                break


def pairs_by_name(names: Collection[str]) -> list[Pair]:
    """Return the pairs of columns whose names are those of a position."""
    pairs = []
    bare = {re.sub(r"[_ .()]", "", name.lower()): name for name in names}
    lon, lat, sign = (
        tuple(bare[word] for part in parts.split() for word in bare if re.fullmatch(part, word))
        for parts in (*_SPLIT, _SIGN)
    )
    if len(lon) == len(lat) == 3:
        pairs.append(Pair(lon, sign[:1] + lat, clue=Clue.SPLIT))
        names = [name for name in names if name not in lon + lat]
    for lon_stem, lat_stem, system, clue in _STEMS:
        latitudes = list(_stem_matches(names, lat_stem))
        for (prefix, suffix), name in _stem_matches(names, lon_stem):
            if _NOT_A_POSITION.search(prefix + suffix):
                continue
            usual = not prefix and _USUAL_SUFFIX.fullmatch(suffix)
            for around, other in latitudes:
                if around == (prefix, suffix) and not usual:
                    pairs.append(Pair((name,), (other,), system, Clue.UNUSUAL_NAMES))
                elif usual and around in (("", suffix), ("", "")):
                    alike = around[1] == suffix and _style(name) == _style(other)
                    if alike or clue != Clue.LETTERS:  # beside l, B is a magnitude
                        shown = clue if alike else max(clue, Clue.UNLIKE_NAMES)
                        pairs.append(Pair((name,), (other,), system, shown))
    return pairs + [_one_column(name) for name in names if _BOTH.match(key(name))]


def _one_column(name: str) -> Pair:
    words = name.lower().replace("galaxy", "")
    system = next((system for system in _UCDS if system[:3] in words), "equatorial")
    return Pair((name,), (), system, Clue.ONE_COLUMN)


def _style(name: str) -> tuple[bool, bool]:
    return name.islower(), name.startswith("_")


def _holds_both(column: Any) -> bool:
    if not isinstance(column, np.ndarray) or column.ndim > 1:
        return False
    return not len(column) or any(map(BOTH_ANGLES.fullmatch, as_text(column[:100])))


def known_pairs(table: Table) -> list[Pair]:
    """Return the pairs of columns that may be the position, likeliest first."""
    pairs = [p for p in pairs_by_name(table.colnames) if p.lat or _holds_both(table[p.lon[0]])]
    ready = [name for name in table.colnames if isinstance(table[name], SkyCoord)]
    pairs += [Pair((name,), (), clue=Clue.SKYCOORD) for name in ready]
    ucds = {name: ucd_of(table[name]) for name in table.colnames}
    for system, both in _UCDS.items():
        for ending, clue in ((";meta.main", Clue.MAIN_UCD), ("", Clue.UCD)):
            lon, lat = ([name for name in ucds if ucds[name] == ucd + ending] for ucd in both)
            if lon and lat:
                partner = get_close_matches(lon[0], lat, n=1, cutoff=0)
                pairs.append(Pair((lon[0],), tuple(partner), system, clue))
    return sorted(pairs, key=Pair.preference)


def likely_position(raw: RawTable) -> dict[str, Any]:
    """Return the first columns, if any, whose values could be a position. It is only advice."""
    sample = {c.info.name: as_text(c[:100]) for c in raw.table.itercols() if c.ndim == 1}
    angles = [name for name, text in sample.items() if are_angles(text)]
    angles = [name for name in angles if not _ANOTHER_QUANTITY.search(name)]
    is_whole = {n: np.strings.isdigit(np.strings.lstrip(sample[n], "+-")).all() for n in angles}
    size = {name: np.max(abs(to_floats(sample[name])[0].filled())) for name in angles}
    for start in range(len(angles) - 5):
        parts = angles[start : start + 6]
        limits = zip(parts, (24, 60, 60, 90, 60, 60), strict=True)
        if all(size[n] <= most for n, most in limits) and all(
            is_whole[parts[i]] for i in (0, 1, 3, 4)
        ):
            return {"ra": ",".join(parts[:3]), "dec": ",".join(parts[3:])}
    for lon, lat in pairwise(name for name in angles if not is_whole[name]):
        if _is_a_field(sample[lon], sample[lat]):
            return {"ra": lon, "dec": lat}
    both = [name for name, text in sample.items() if all(map(BOTH_ANGLES.fullmatch, text))]
    return {"ra": both[0], "dec": both[0]} if both else {}


def _is_a_field(lon: np.ndarray, lat: np.ndarray) -> bool:
    """Return whether two columns look like places on the sky, and not like any other numbers."""
    cells = replaced(np.concatenate([lon, lat]), ",", ".")
    x, y = values = to_floats(cells)[0].filled().reshape(2, -1)
    if np.isnan(values).any():  # sexagesimal
        return bool(np.isnan(values).any(axis=1).all())
    decimals = max(len(cell.partition(".")[2]) for cell in cells.tolist())
    spread = np.ptp(np.percentile(values, [25, 75], axis=1), axis=0).max()
    # Errors and colours are small numbers; magnitudes and redshifts scatter, but stay below 30.
    is_compact = decimals >= 3 and spread < 0.2 and np.median(x) > 1
    is_precise = decimals >= 4 and np.median(x) > 30
    return bool((is_compact or is_precise) and abs(x).max() <= 360 and abs(y).max() <= 90)


def find_position(raw: RawTable, columns: Mapping[str, Any]) -> Pair:
    """Return the columns that the user named, or else the likeliest pair."""
    pair = _chosen_pair(raw, columns)
    return _split_in_two(raw, pair) if pair.clue == Clue.ONE_COLUMN else pair


def _split_in_two(raw: RawTable, pair: Pair) -> Pair:
    """Replace a column of whole positions with one for each angle."""
    name = pair.lon[0]
    cells = raw.text(name).tolist()
    matches = [BOTH_ANGLES.fullmatch(cell) for cell in cells]
    problem = "<> is not a position such as 10:01:00.0 +02:12:00. Correct it."
    raw.reject_positions(np.array([match is None for match in matches]), name, problem)
    halves = f"{name}, first half", f"{name}, second half"
    raw.table = raw.table.copy(copy_data=False)
    if DESIGNATION.fullmatch(cells[0]):  # the column stays, for it also names the rows
        raw.notes.append("Designations cut positions short. Check that these are precise enough.")
    else:
        raw.table.remove_column(name)
    raw.table.add_columns(list(np.array([m.groups() for m in matches if m]).T), names=halves)
    return Pair(halves[:1], halves[1:], pair.system)


def _chosen_pair(raw: RawTable, columns: Mapping[str, Any]) -> Pair:
    pairs = known_pairs(raw.table)
    lon, lat = (_named_parts(raw, columns.get(role)) for role in ("ra", "dec"))
    if lon or lat:
        for pair in pairs:
            if lon in ((), pair.lon) and lat in ((), pair.lat or pair.lon):
                return pair
        if lon and lat:
            return _one_column(lon[0]) if lon == lat else Pair(lon, lat)
    if lon or lat or not pairs:
        cure = as_in("None looks like a position. Add one, or name both", ra=..., dec=...)
        if likely := likely_position(raw):
            cure = as_in("Name both", **likely)
        raise raw.error(f"found no RA and Dec among {listing(raw.table.colnames)}. " + cure)
    best = pairs[0]
    rivals = [
        pair
        for pair in pairs
        if pair.preference() == best.preference() and pair[:2] != best[:2]
        if best.clue in (Clue.SKYCOORD, Clue.UNUSUAL_NAMES) or _spelled(pair) == _spelled(best)
    ]
    if rivals:
        names = listing(dict.fromkeys(n for pair in (best, *rivals) for n in pair.lon + pair.lat))
        example = {"ra": ",".join(best.lon), "dec": ",".join(best.lat or best.lon)}
        cure = as_in("Choose", **example)
        raise raw.error(f"any of {names} may be the position's columns. " + cure)
    return best


def _spelled(pair: Pair) -> list[str]:
    return [name.lower().rstrip("_") for name in pair.lon + pair.lat]


def _named_parts(raw: RawTable, wanted: Any) -> tuple[str, ...]:
    if isinstance(wanted, str) and wanted not in raw.table.colnames:
        wanted = wanted.split(",")
    parts = wanted if isinstance(wanted, (list, tuple)) else [wanted]
    return tuple(named(raw, part) for part in parts if part)
