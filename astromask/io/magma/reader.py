"""A MAGMA mask XML as a Mask, with the bars where the file puts them."""

import json
import math
import re
from collections.abc import Iterator
from itertools import groupby
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element, ParseError, TreeBuilder, XMLParser

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from astropy.table import QTable

from ...catalog import Catalog
from ...catalog.frames import vectors_of
from ...check.magma import NO_TARGET
from ...errors import InputError
from ...instrument import MOSFIRE, Instrument, layout_of
from ...mask import Mask
from ...mask.tables import BLANK_SKY, in_band_order, left_out_table, slit_table, source_table
from ...projection import ARCSEC_PER_RADIAN, mask_axes, to_mask_frame
from ...quantities import arcsec
from ..files import decoded
from ..text import unescaped
from ..toml import instrument_from_data
from .numbers import NO_MAGNITUDE, POSITION_PARTS, bar_readings, has_bars, star_buffer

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
    # MAGMA opens the rows that serve nothing too, when it widens every slit.
    ajar = [row for row in rows if row.get("target") == NO_TARGET and _gap(row)[1] > 0]
    if ajar and "astromaskInstrument" not in description.attrib:
        numbers = ", ".join(_text(row, "slitNumber") for row in ajar)
        notes.append(f"Rows that are open for no target are taken as closed: {numbers}.")
    else:
        ajar = []
    science = _science_slits(rows, list(_child(root, "scienceSlitConfig")), instrument, ajar)
    if instrument.alignment_takes_bands:
        science = [slit for slit in science if _number(slit.source, "targetPriority") >= 0]
    if not science:
        raise InputError("The mask has no science target, so there is nothing to read.")

    ra, dec = _position(description, "center")
    tolerances = _tolerances(description, dec)
    notes += _straightened(science + stars, instrument, tolerances["precision"])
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
        options=tolerances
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
    """Return RA and Dec in degrees.

    As in MAGMA, the sign of the degrees, even of -00, applies to the sum of all three parts, in
    which minutes and seconds keep any sign of their own.
    """
    parts = np.array([_number(element, prefix + part) for part in POSITION_PARTS]).reshape(2, 3)
    fractions = parts[:, 1:]
    hours, degrees = np.abs(parts[:, 0]) + fractions @ [1 / 60, 1 / 3600]
    if parts[0, 0] < 0 or hours > 24 or degrees > 90 or (np.abs(fractions) > 60).any():
        raise _error(element, f"the {prefix} position is out of range")
    return float(hours * 15 % 360), float(degrees * math.copysign(1, parts[1, 0]))


def _tolerances(description: Element, dec: float) -> dict[str, float]:
    """Return the arcsec that `check_mask` allows in the file's tables, and in the rules."""
    if "astromaskInstrument" in description.attrib:
        return {"precision": 1e-4}
    radius, latitude = float(arcsec(MOSFIRE.field_radius)), math.radians(dec)
    curvature = radius**2 / ARCSEC_PER_RADIAN * abs(math.tan(latitude))
    # MAGMA rounds RA to 0.01 s, Dec to 0.01 arcsec and the angle to 0.01 deg.
    rounding = 0.005 * (15 * math.cos(latitude) + 1 + math.radians(radius))
    return {
        # Both the centre and the target are rounded.
        "precision": round(float(0.17 + curvature), 2),
        # The rules go by the catalogue's positions, so only the pointing is. MAGMA's flat sky
        # moves a source most on the rim of the field, 55 deg from north or south.
        "slack": round(float(rounding + curvature / math.sqrt(3)), 3),
    }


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
    layout = layout_of(instrument)
    if number not in layout.band_numbers:
        raise _error(row, f"{instrument.name} has no row {number:g}")
    return layout.band_numbers.tolist().index(number)


def _science_slits(
    rows: list[Element], listed: list[Element], instrument: Instrument, ajar: list[Element]
) -> list[_Slit]:
    """Pair each science slit with its rows. No other row may be open, unless it is ``ajar``."""
    if [_number(row, "slitNumber") for row in rows] != sorted(layout_of(instrument).band_numbers):
        raise InputError(
            f"<mechanicalSlitConfig> must list each of the {instrument.n_bands} rows once and in "
            f"order, but its {len(rows)} entries do not. Save the mask again from MAGMA."
        )
    slits, waiting = [], listed[::-1]
    for name, run in groupby(rows, lambda row: _text(row, "target")):
        its = list(run)
        if waiting and _text(waiting[-1], "target") == name:
            slits.append(_Slit(waiting.pop(), its))
        elif any(_gap(row)[1] > 0 and row not in ajar for row in its):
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
    heights = to_mask_frame(axes, vectors_of(catalog.coords))[1]
    # The row that is nearest to the source says where its slit lies.
    x, y, width = np.transpose(
        [min(_gaps(slits[i], instrument), key=lambda gap: abs(gap[1] - heights[i])) for i in held]
    )
    anchors = QTable({"name": catalog.name, "row": list(held)})
    anchors["x"], anchors["y"] = x * u.arcsec, y * u.arcsec
    gaps = slit_table(anchors, width, instrument, axes, held)
    # Two slits may serve one source.
    rows = np.array([_number(slits[i].source, "astromaskRow", first_row + i) for i in held], int)
    # MAGMA drops our attributes when it saves, which leaves only the name and the priority.
    rows[[not alignment and _is_blank_sky(slit.source) for slit in slits]] = BLANK_SKY
    firsts = [i for i in np.unique(rows, return_index=True)[1] if rows[i] != BLANK_SKY]
    in_order = in_band_order(instrument, {i: held[i] for i in firsts})
    sources = source_table(catalog, catalog.coords, axes, in_order)
    sources["row"], gaps["row"] = rows[sources["row"]], rows[gaps["row"]]
    return sources, gaps


def _is_blank_sky(source: Element) -> bool:
    is_so_named = re.fullmatch(r"sky_\d+", _text(source, "target")) is not None
    return is_so_named and _number(source, "targetPriority") == 0


def _gaps(slit: _Slit, instrument: Instrument) -> np.ndarray:
    """Return x, y and width of the gap in each of a slit's rows."""
    x, width = np.transpose([_gap(row) for row in slit.rows])
    y = layout_of(instrument).band_centers[[_band(row, instrument) for row in slit.rows]]
    return np.column_stack([x, y, width])


def _straightened(slits: list[_Slit], instrument: Instrument, precision: float) -> Iterator[str]:
    """Yield a note on slits with a step, as when MAGMA adds a row from its rounded positions."""
    steps = {}
    for slit in slits:
        x, y, width = _gaps(slit, instrument).T
        step = np.ptp(x - y * np.tan(instrument.slit_tilt).value)
        if step > max(precision, _ROUNDING) or np.ptp(width) > _ROUNDING or width.min() <= 0:
            raise _error(slit.source, "its rows do not make one straight, open slit of one width")
        if step > _ROUNDING:
            steps[_name(slit.source, "target")] = step
    if steps:
        yield (
            f"The rows of a slit are up to {max(steps.values()):.2f} arcsec out of line, for "
            f"{', '.join(map(repr, steps))}. They are put in line with the target's own row."
        )
