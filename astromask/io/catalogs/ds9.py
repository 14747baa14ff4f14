"""DS9 region files as lists of sources.

The regions package would turn the name ``007`` into 7, skip a bad line with a warning, and build
a SkyCoord for every point, which is too slow for a catalogue.
"""

import re
from collections.abc import Iterator, Sequence

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord

from ...catalog.frames import to_icrs
from ...catalog.read_options import ReadOptions
from .angles import read_angles
from .positions import FRAMES
from .raw_table import RawTable, give, listing
from .rows import NumberedRow, fill

_SKY = {name: name for name in FRAMES} | {"j2000": "fk5", "b1950": "fk4"}
_PIXELS = r"image|physical|linear|amplifier|detector|wcs[a-z]?"
_CENTERED = r"(?:(?:circle|box|diamond|cross|x|arrow|boxcircle) +)?point|circle|ellipse|box|annulus"
_OTHER = r"-\w+|line|vector|polygon|text|ruler|compass|projection|segment|[eb]?panda|composite"
_SHAPE = re.compile(rf"\+?(?:{_CENTERED})[\s(]+([^\s,()]+)[\s,]+([^\s,()]+)", re.IGNORECASE)
_QUOTED = r"""\{[^}]*\}|"[^"]*"|'[^']*'"""
# Up to a semicolon: the region, and its properties after a #.
_STATEMENT = re.compile(rf"\s*([^#;]*)((?:#(?:{_QUOTED}|[^;])*)?);?")
_PROPERTY = re.compile(rf"(\w+)\s*=\s*({_QUOTED}|\S*)")
SIGNATURE = re.compile(
    rf"(?im)^\s*(# Region file format|({'|'.join(_SKY)}|{_PIXELS})\s*(;|$)|({_CENTERED})\s*\()"
)


def _regions(lines: Sequence[str], raw: RawTable) -> Iterator[NumberedRow]:
    skipped, frame = [], _SKY.get(str(raw.options.frame).lower())
    for number, line in enumerate(lines, 1):
        if re.match(r"\s*(#|global\b)", line):
            continue
        for region, properties in _STATEMENT.findall(line):
            word = region.strip().lower()
            shape = _SHAPE.match(region)
            if word in _SKY or re.fullmatch(_PIXELS, word):
                frame = _SKY.get(word)
            elif shape and frame:
                text = dict(_PROPERTY.findall(properties)).get("text", "")
                name = text[1:-1] if text[:1] in "{\"'" else text
                yield number, [name, shape[1], shape[2], frame]
            elif shape:
                raise raw.error(
                    f"the region on line {number} is in pixels. Save the file with a sky system "
                    "such as icrs. Or is it in one without saying so? " + give("frame", "icrs")
                )
            elif re.match(rf"\+?({_OTHER})\b", word):
                skipped.append(number)
            elif word:
                raise raw.error(f"line {number} is not a DS9 region. Correct or remove it.")
    if skipped:
        raw.notes.append(
            f"Regions that are excluded or mark no single source, skipped: {len(skipped):,} "
            f"(line {listing(skipped, 5)})."
        )


def read_ds9(lines: Sequence[str], raw: RawTable) -> None:
    """Read the centres of points, circles, ellipses, boxes and annuli, named by their text."""
    fill(raw, ["name", "x", "y", "frame"], _regions(lines, raw))
    table, position = raw.table, np.zeros((2, len(raw.table)))
    for name in np.unique(table["frame"]):
        rows = np.flatnonzero(table["frame"] == name)
        part = RawTable(raw.label, ReadOptions(), table[rows], np.asarray(raw.lines)[rows])
        part.implied["ra_unit"] = "deg"
        angles = read_angles(part, ("x",), ("y",), name not in ("galactic", "ecliptic"))
        icrs = to_icrs(SkyCoord(*angles, unit="deg", frame=FRAMES[name]()), "coords")[0]
        position[:, rows] = icrs.ra.deg, icrs.dec.deg
    table.keep_columns(["name"])
    table["region centres"] = SkyCoord(*position * u.deg)
    if not any(table["name"]):
        table.remove_column("name")
