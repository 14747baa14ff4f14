"""Which columns hold the position."""

import re
from collections.abc import Collection, Iterable, Mapping
from typing import Any, NamedTuple

from .headings import key, named, split_unit, ucd_of
from .options import listing
from .source import Source


class Pair(NamedTuple):
    """The columns of a position. Each coordinate is one column, or its sexagesimal parts."""

    lon: tuple[str, ...]
    lat: tuple[str, ...]
    system: str = "equatorial"
    doubt: int = 0  # the pair with the least is used


_SPLIT = (
    r"ra(h|hr|hours?|hh) ra(m|min|mm) ra(s|sec|ss)",
    r"dec?(d|deg|dd) dec?(m|min|mm) dec?(s|sec|ss)",
)
_SIGN = r"dec?(-|sign|sgn)|sign"
# Longitude, latitude, system, doubt. What surrounds the two stems must be the same.
_STEMS = (
    ("rightascension|ra|alpha|\N{GREEK SMALL LETTER ALPHA}",
     "declination|decl|dec|delta|de|\N{GREEK SMALL LETTER DELTA}", "equatorial", 10),
    ("x(?=(win)?world)", "y(?=(win)?world)", "equatorial", 20),
    ("glon|gall(on)?|lgal|galacticl(ongitude)?", "glat|galb|gallat|bgal|galactic(latitude|b)",
     "galactic", 30),
    ("elon|ecllon|eclipticlon(gitude)?", "elat|ecllat|eclipticlat(itude)?", "ecliptic", 40),
    ("l$", "b$", "galactic", 60),
)  # fmt: skip
_POSITION_UCDS = (
    ("pos.eq.ra", "pos.eq.dec", "equatorial", 15),
    ("pos.galactic.lon", "pos.galactic.lat", "galactic", 30),
    ("pos.ecliptic.lon", "pos.ecliptic.lat", "ecliptic", 40),
)
_USUAL_SUFFIX = re.compile(r"(win)?(world|sky)?(icrs|fk[45])?([jb]?\d{4,5})?(d|deg|sex|str)?")
_NOT_A_POSITION = re.compile(r"^(e|d|s|pm|delta)_|err|sig|unc|off|pm|corr|std|rms|min|max|ivar")
_UNUSUAL = 50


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
        pairs.append(Pair(lon, sign[:1] + lat, doubt=14))
        names = [name for name in names if name not in lon + lat]
    for lon_stem, lat_stem, system, doubt in _STEMS:
        latitudes = list(_stem_matches(names, lat_stem))
        for (prefix, suffix), name in _stem_matches(names, lon_stem):
            if _NOT_A_POSITION.search(prefix + suffix):
                continue
            usual = not prefix and _USUAL_SUFFIX.fullmatch(suffix)
            # VizieR computes the columns that start with _, and for another epoch.
            rank = doubt + bool(suffix) + name.startswith("_") + 2 * ("19" in suffix)
            for around, other in latitudes:
                if around in ((prefix, suffix), (prefix, "")) and (usual or around[1] == suffix):
                    mismatch = around[1] != suffix or name.islower() != other.islower()
                    total = rank + 5 * mismatch if usual else _UNUSUAL
                    pairs.append(Pair((name,), (other,), system, total))
    return pairs


def _pairs_by_ucd(source: Source) -> Iterable[Pair]:
    ucds = {
        name: ucd_of(column).replace("_main", ";meta.main").replace("_", ".")
        for name, column in source.table.columns.items()
    }
    for lon_ucd, lat_ucd, system, doubt in _POSITION_UCDS:
        for ending, bonus in ((";meta.main", 10), ("", 0)):
            lon, lat = ([n for n in ucds if ucds[n] == x + ending] for x in (lon_ucd, lat_ucd))
            if lon and lat:
                yield Pair((lon[0],), (lat[0],), system, doubt - bonus)


def known_pairs(source: Source) -> list[Pair]:
    """Return the pairs of columns that may be the position, likeliest first."""
    pairs = [*_pairs_by_ucd(source), *pairs_by_name(source.table.colnames)]
    return sorted(pairs, key=lambda pair: pair.doubt)


def find_position(source: Source, columns: Mapping[str, Any]) -> Pair:
    """Return the columns that the user named, or else the likeliest pair."""
    pairs = known_pairs(source)
    cure = 'Name them, as in columns={"ra": "ALPHA", "dec": "DELTA"}.'
    if columns.get("ra") or columns.get("dec"):
        lon, lat = (_named_parts(source, columns.get(role)) for role in ("ra", "dec"))
        for pair in pairs:
            if lon in ((), pair.lon) and lat in ((), pair.lat):
                return pair
        if not (lon and lat):
            raise source.error(f"both columns of the position are needed. {cure}")
        return Pair(lon, lat)
    if not pairs:
        names = listing(source.table.colnames)
        raise source.error(f"found no RA and Dec among the columns {names}. {cure}")
    best = pairs[0]
    rivals = [
        pair
        for pair in pairs[1:]
        if pair.doubt == best.doubt and (pair.doubt == _UNUSUAL or _spelled(pair) == _spelled(best))
        if pair[:2] != best[:2]
    ]
    if rivals:
        names = listing(dict.fromkeys(n for pair in (best, *rivals) for n in pair.lon + pair.lat))
        raise source.error(f"any of {names} may be the position's columns. {cure}")
    return best


def _spelled(pair: Pair) -> list[str]:
    return [name.lower().rstrip("_") for name in pair.lon + pair.lat]


def _named_parts(source: Source, wanted: Any) -> tuple[str, ...]:
    if isinstance(wanted, str) and wanted not in source.table.colnames:
        wanted = wanted.split(",")
    parts = wanted if isinstance(wanted, (list, tuple)) else [wanted]
    return tuple(named(source, part) for part in parts if part)
