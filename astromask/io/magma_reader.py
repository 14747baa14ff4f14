"""A MAGMA mask XML as a Mask, with the bars where the file puts them."""

import json
import math
from itertools import groupby
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element, ParseError, TreeBuilder, XMLParser

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from astropy.table import QTable

from ..catalog import Catalog
from ..errors import InputError
from ..instrument import MOSFIRE, Instrument
from ..mask import Mask
from ..mask.tables import left_out_table, slit_table, source_table
from ..projection import ARCSEC_PER_RADIAN, mask_axes
from ..quantities import arcsec
from .files import decoded
from .magma_writer import NO_MAGNITUDE, POSITION_PARTS, bar_readings, has_bars, star_buffer
from .text import unescaped
from .toml import instrument_from_data

# MAGMA's plate scale before 19 April 2012.
_OLD_SCALE = 1.37896 * u.arcsec / u.mm
# In arcsec or mm: a little more than rounding to three decimals can change a number.
_ROUNDING = 0.005


class _Slit(NamedTuple):
    """The element that describes a source, and those that place its bars."""

    source: Element
    rows: list[Element]


class _NoDoctype(TreeBuilder):
    def doctype(self, *_: Any) -> None:
        raise InputError("MAGMA's files have no DOCTYPE, and its entities are unsafe. Remove it.")


def mask_from_xml(content: bytes) -> Mask:
    """Return the mask in a MAGMA XML file. Nothing is proved of it, so its bound is infinite."""
    root = _parsed(content)
    description = _child(root, "maskDescription")
    rows, boxes = list(_child(root, "mechanicalSlitConfig")), root.findall("alignment/alignSlit")
    instrument = _base_instrument(description, rows + boxes)
    notes = ["Read from a MAGMA file, which gives no bound, clearance or targets left out."]
    if instrument.bar_scale == _OLD_SCALE:
        notes.append(
            f"The instrument has the plate scale of before 2012, {_OLD_SCALE}. "
            "Design a mask for the telescope with MOSFIRE."
        )
    if (inputs := root.find("mascgenArguments/inputs")) is not None:
        instrument = _with_settings(instrument, inputs)
    stars = [_Slit(box, [box]) for box in boxes]
    science = _science_slits(rows, list(_child(root, "scienceSlitConfig")), instrument)
    if instrument.alignment_takes_bands:
        science = [slit for slit in science if _number(slit.source, "targetPriority") >= 0]
    if not science:
        raise InputError("The mask has no science target, so there is nothing to read.")

    ra, dec = _position(description, "center")
    angle = _number(description, "maskPA") % 360
    axes = mask_axes(*np.radians([ra, dec, angle]))
    targets, slits = _tables(science, instrument, axes, first_row=0, alignment=False)
    star_tables = (targets[:0], slits[:0])
    if stars:
        star_tables = _tables(stars, instrument, axes, first_row=len(science), alignment=True)
    catalog, nothing = _catalog(science, alignment=False), np.array([], dtype=int)
    return Mask(
        name=_name(description, "maskName"),
        instrument=instrument,
        center=SkyCoord(ra, dec, unit="deg"),
        position_angle=angle * u.deg,
        targets=targets,
        slits=slits,
        stars=star_tables[0],
        boxes=star_tables[1],
        left_out=left_out_table(catalog, catalog.coords, nothing, nothing, nothing),
        bound=math.inf,
        clearance=np.nan * u.arcsec,
        options={"precision": _precision(description, dec)}
        | _json(description, "astromaskOptions")
        | {"alignment_stars": len(stars)},
        notes=tuple(notes),
    )


def _parsed(content: bytes) -> Element:
    try:
        # Bytes, unless a mark shows that an editor changed the encoding that the file declares.
        marked = content[:1] in (b"\xef", b"\xfe", b"\xff")
        parser = XMLParser(target=_NoDoctype())
        parser.feed((decoded(content) if marked else content).lstrip())
        root = parser.close()
    except InputError:
        raise
    except (ParseError, LookupError, ValueError) as error:
        raise InputError(f"This is not valid XML ({error}). Save it again from MAGMA.") from error
    if root.tag != "slitConfiguration":
        raise InputError(
            f"This is not a MAGMA mask: it holds <{root.tag}>, no <slitConfiguration>."
        )
    return root


def _child(parent: Element, tag: str) -> Element:
    found = parent.findall(tag)
    if len(found) != 1:
        raise InputError(f"A mask needs one <{tag}>, not {len(found)}. Save it again from MAGMA.")
    return found[0]


def _error(element: Element, problem: str) -> InputError:
    number = element.get("slitNumber") or element.get("mechSlitNumber")
    place = f"<{element.tag}> {number}" if number else f"<{element.tag}>"
    return InputError(f"{place}: {problem}. Correct it, or save the mask again from MAGMA.")


def _text(element: Element, attribute: str) -> str:
    if attribute not in element.attrib:
        raise _error(element, f"{attribute} is missing")
    return element.attrib[attribute]


def _number(element: Element, attribute: str, default: float | None = None) -> float:
    if default is not None and attribute not in element.attrib:
        return default
    text = _text(element, attribute)
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise _error(element, f"{attribute} must be a number such as -1.5, not {text!r}")
    return number


def _name(element: Element, attribute: str) -> str:
    try:
        return unescaped(element.attrib["astromaskName"])
    except (KeyError, ValueError):
        return _text(element, attribute)


def _json(element: Element, attribute: str) -> dict[str, Any]:
    try:
        return dict(json.loads(element.get(attribute, "{}")))
    except (TypeError, ValueError, RecursionError) as error:
        raise _error(element, f"{attribute} is damaged") from error


def _position(element: Element, prefix: str) -> tuple[float, float]:
    """Return RA and Dec in degrees. The sign is on the degrees alone, and -00 has one."""
    parts = np.array([_number(element, prefix + part) for part in POSITION_PARTS]).reshape(2, 3)
    hours, degrees = np.abs(parts) @ [1, 1 / 60, 1 / 3600]
    fractions = parts[:, 1:]
    if parts[0, 0] < 0 or hours > 24 or degrees > 90 or ((fractions < 0) | (fractions > 60)).any():
        raise _error(element, f"the {prefix} position is out of range")
    return float(hours * 15 % 360), math.copysign(degrees, parts[1, 0])


def _precision(description: Element, dec: float) -> float:
    """Return by how many arcsec the file's bars and positions may disagree, for `check_mask`."""
    if "astromaskInstrument" in description.attrib:
        return 1e-4
    # MAGMA rounds the RA of both centre and target to 0.01 s, and takes the sky to be flat.
    curvature = arcsec(MOSFIRE.field_radius) ** 2 / ARCSEC_PER_RADIAN * np.tan(np.radians(dec))
    return round(float(0.17 + abs(curvature)), 2)


def _base_instrument(description: Element, rows: list[Element]) -> Instrument:
    """Return the instrument that the file holds, or MAGMA's own at the scale of the file's bars."""
    if data := _json(description, "astromaskInstrument"):
        choices = [instrument_from_data(data)]
        if not has_bars(choices[0]):
            raise _error(description, "astromaskInstrument has no bar_scale or no bar_center")
    else:
        ratio = float(_OLD_SCALE / MOSFIRE.bar_scale)
        lengths = ("band_height", "field_width", "lower_zone", "upper_zone", "bar_overlap")
        scaled = {name: getattr(MOSFIRE, name) * ratio for name in lengths}
        choices = [MOSFIRE, MOSFIRE.replace(bar_scale=_OLD_SCALE, **scaled)]
    misfits = {one: [row for row in rows if not _bars_agree(one, row)] for one in choices}
    best = min(choices, key=lambda one: len(misfits[one]))
    if misfits[best]:
        raise _error(misfits[best][0], "the bars in mm do not match the centre and width")
    return best


def _with_settings(base: Instrument, inputs: Element) -> Instrument:
    """Return the instrument with the settings of MAGMA's search."""
    # For each attribute: the field that it sets, its value in the base, and arcsec for one of it.
    settings = {
        "xrange": ("width", arcsec(base.width), 60),
        "xcenter": ("x_center", arcsec(base.x_center), 60),
        "slitWidthArcsec": ("slit_width", arcsec(base.slit_width), 1),
        "ditherSpace": ("throw", arcsec(base.throw), 2),
        "starDitherSpace": ("alignment_zone", star_buffer(base), 1),
    }
    changes = {}
    for attribute, (field, usual, factor) in settings.items():
        value = _number(inputs, attribute, usual / factor) * factor
        if abs(value - usual) > 2e-6:
            changes[field] = value * u.arcsec
    if "alignment_zone" in changes:
        changes["alignment_zone"] += base.bar_overlap / 2
    if changes.keys() & {"width", "x_center"}:
        # MAGMA lets the range of x reach past the field, where no target can be.
        middle, width = (arcsec(changes.get(f, getattr(base, f))) for f in ("x_center", "width"))
        edge = np.inf if base.field_width is None else arcsec(base.field_width) / 2 - 1e-9
        if abs(middle) + width / 2 > edge:
            low, high = np.clip([middle - width / 2, middle + width / 2], -edge, edge) * u.arcsec
            changes |= {"x_center": (low + high) / 2, "width": high - low}
    return base.replace(**changes)


def _gap(row: Element) -> tuple[float, float]:
    return _number(row, "centerPositionArcsec"), _number(row, "slitWidthArcsec")


def _bars_agree(instrument: Instrument, row: Element) -> bool:
    """Say whether a row's mm, which some software obeys, match its arcsec, which MAGMA does."""
    readings = zip(("right", "left"), bar_readings(instrument, *_gap(row)), strict=True)
    return all(
        abs(_number(row, f"{side}BarPositionMM", mm) - mm) < _ROUNDING for side, mm in readings
    )


def _band(row: Element, instrument: Instrument) -> int:
    """Return the index of a row's band, counted from the least y."""
    number = _number(row, "mechSlitNumber" if row.tag == "alignSlit" else "slitNumber")
    if number not in instrument._band_numbers:
        raise _error(row, f"{instrument.name} has no row {number:g}")
    return instrument._band_numbers.tolist().index(number)


def _science_slits(
    rows: list[Element], listed: list[Element], instrument: Instrument
) -> list[_Slit]:
    """Pair each science slit with its rows."""
    if [_number(row, "slitNumber") for row in rows] != sorted(instrument._band_numbers):
        raise InputError(
            f"<mechanicalSlitConfig> must list each of the {instrument.n_bands} rows once and in "
            f"order, but its {len(rows)} entries do not. Save the mask again from MAGMA."
        )
    slits, waiting = [], listed[::-1]
    for name, run in groupby(rows, lambda row: _text(row, "target")):
        its = list(run)
        if waiting and _text(waiting[-1], "target") == name:
            slits.append(_Slit(waiting.pop(), its))
        elif any(_gap(row)[1] > 0 for row in its):
            raise _error(its[0], f"it is open for {name!r}, which is not the next <scienceSlit>")
    if waiting:
        raise _error(waiting[-1], "no row of its own is open for its target")
    return slits


def _catalog(slits: list[_Slit], *, alignment: bool) -> Catalog:
    sources = [slit.source for slit in slits]
    priorities = [0 if alignment else _number(source, "targetPriority") for source in sources]
    if min(priorities) < 0:
        raise _error(sources[np.argmin(priorities)], "a negative priority marks a star, no target")
    mags = [
        np.nan if _text(s, "targetMag").lower() == "nan" else _number(s, "targetMag")
        for s in sources
    ]
    return Catalog(
        SkyCoord([_position(source, "target") for source in sources], unit="deg"),
        priorities,
        name=[_name(source, "target") for source in sources],
        mag=np.where(np.equal(mags, NO_MAGNITUDE), np.nan, mags),
        nod=[_number(source, "astromaskNod", 1) for source in sources],
        length=[_number(source, "astromaskLength", 0) for source in sources] * u.arcsec,
        alignment=alignment,
    )


def _tables(
    slits: list[_Slit], instrument: Instrument, axes: np.ndarray, *, first_row: int, alignment: bool
) -> tuple[QTable, QTable]:
    """Return the table of the sources and that of their slits."""
    catalog = _catalog(slits, alignment=alignment)
    held = {i: [_band(row, instrument) for row in slit.rows] for i, slit in enumerate(slits)}
    x, y, width = np.transpose([_middle(slits[i], held[i], instrument) for i in held])
    middles = QTable({"name": catalog.name, "row": list(held)})
    middles["x"], middles["y"] = x * u.arcsec, y * u.arcsec
    gaps = slit_table(middles, width, instrument, axes, held)
    # Two slits may serve one source.
    rows = np.array([_number(slits[i].source, "astromaskRow", first_row + i) for i in held], int)
    firsts = np.unique(rows, return_index=True)[1]
    sources = source_table(catalog, catalog.coords, instrument, axes, {i: held[i] for i in firsts})
    sources["row"], gaps["row"] = rows[sources["row"]], rows[gaps["row"]]
    return sources, gaps


def _middle(slit: _Slit, bands: list[int], instrument: Instrument) -> tuple[float, float, float]:
    """Return x, y and width of a slit, whose rows must make one straight gap."""
    x, width = np.transpose([_gap(row) for row in slit.rows])
    y = instrument._band_centers[bands]
    crooked = np.ptp(x - y * np.tan(instrument.slit_tilt).value)
    if max(crooked, np.ptp(width)) > _ROUNDING or width.min() <= 0:
        raise _error(slit.source, "its rows do not make one straight, open slit of one width")
    return x.mean(), y.mean(), width[0]
