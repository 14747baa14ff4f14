"""The files of Keck's MAGMA: the mask XML, the slit list and the starlist line."""

import json
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import astropy.units as u
import numpy as np
from astropy.coordinates import Angle
from astropy.table import Row

from ..errors import InputError
from ..instrument import Instrument
from ..mask import Mask
from ..quantities import arcsec
from .text import escaped, safe_file_name
from .toml import instrument_data

#: The target of a row that serves nothing, and the magnitude of a source that has none.
NO_TARGET, NO_MAGNITUDE = "none", 99.9
#: The endings of the six attributes that hold a position.
POSITION_PARTS = ("RaH", "RaM", "RaS", "DecD", "DecM", "DecS")

_START_PARTS = ("raHours", "raMinutes", "raSeconds", "decDegrees", "decMinutes", "decSeconds")
_STARLIST_NAME_LENGTH = 15


class _Slit(NamedTuple):
    """A slit or a box, with its source and the name by which MAGMA knows it."""

    label: str
    gap: Row
    source: Row
    is_box: bool


def has_bars(instrument: Instrument) -> bool:
    """Say whether the instrument gives what is needed for bar positions in mm."""
    return instrument.bar_scale is not None and instrument.bar_center is not None


def bar_readings(instrument: Instrument, x: Any, width: Any) -> np.ndarray:
    """Return the readings in mm of the right and left bars around a gap, given in arcsec."""
    edges = np.array([x - width / 2, x + width / 2]) * u.arcsec
    return (instrument.bar_center + edges / instrument.bar_scale).to_value(u.mm)


def xml_bytes(mask: Mask) -> bytes:
    """Return the mask XML. MAGMA ignores attributes that it does not know, such as ours."""
    science = _slits(mask, science=True)
    root = Element("slitConfiguration", mscVersion="v1.3")
    SubElement(
        root,
        "maskDescription",
        {"maskName": safe_file_name(mask.name), "totalPriority": _exact(mask.score)}
        | _position("center", mask.center.ra, mask.center.dec),
        maskPA=_fixed(mask.position_angle.to_value(u.deg)),
        astromaskName=escaped(mask.name),
        astromaskInstrument=json.dumps(instrument_data(mask.instrument)),
        astromaskOptions=json.dumps(dict(mask.options)),
    )
    rows = SubElement(root, "mechanicalSlitConfig")
    for band in mask.bands:
        number = band["band"]
        owners = (s.label for s in science if s.gap["first_band"] <= number <= s.gap["last_band"])
        label = next(owners, NO_TARGET)
        bars = _bars(mask.instrument, number, band, label)
        SubElement(rows, "mechanicalSlit", {"slitNumber": str(number), **bars, "target": label})
    listed = SubElement(root, "scienceSlitConfig")
    for number, slit in enumerate(science, 1):
        SubElement(listed, "scienceSlit", _science_slit(mask, number, slit))
    alignment = SubElement(root, "alignment")
    for box in (slit for slit in _slits(mask) if slit.is_box):
        number = box.gap["first_band"]
        bars = _bars(mask.instrument, number, box.gap, box.label)
        attributes = {"mechSlitNumber": str(number)} | bars | _target(mask, box)
        SubElement(alignment, "alignSlit", attributes)
    root.append(_arguments(mask))
    indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(root, "unicode")}\n'.encode()


def slit_list_bytes(mask: Mask) -> bytes:
    """Return the slit list: 18 columns between tabs, and no header."""
    slits = (_science_slit(mask, *item) for item in enumerate(_slits(mask, science=True), 1))
    unlisted = ("targetMag", "targetEpoch", "targetEquinox", "astromask")
    rows = ([text for key, text in slit.items() if not key.startswith(unlisted)] for slit in slits)
    return "".join("\t".join(row) + "\n" for row in rows).encode()


def starlist_bytes(mask: Mask) -> bytes:
    """Return the line of a Keck starlist that points the telescope at the mask."""
    _require_bars(mask.instrument)
    name = safe_file_name(mask.name, _STARLIST_NAME_LENGTH).ljust(_STARLIST_NAME_LENGTH)
    place = " ".join(_sexagesimal(mask.center.ra, mask.center.dec))
    angle = _fixed(mask.position_angle.to_value(u.deg))
    return f"{name} {place} 2000.00 rotdest={angle} rotmode=PA\n".encode()


def _require_bars(instrument: Instrument) -> None:
    if not has_bars(instrument):
        raise InputError(
            f"MAGMA's files are for an instrument with bar_scale and bar_center, which "
            f"{instrument.name} lacks. Write the slit table (.csv or .ecsv) instead."
        )


def _slits(mask: Mask, *, science: bool = False) -> list[_Slit]:
    """Return the slits and boxes, or those open for ``science``, by band, with unique labels."""
    _require_bars(mask.instrument)
    slits = []
    for gaps, sources in ((mask.slits, mask.targets), (mask.boxes, mask.stars)):
        by_row = {source["row"]: source for source in sources}
        slits += [_Slit(str(g["name"]), g, by_row[g["row"]], gaps is mask.boxes) for g in gaps]
    # Names that need no change choose first, so that a made-up label is never another's name.
    slits.sort(key=lambda slit: safe_file_name(slit.label) != slit.label)
    names = {name.lower() for name in (*(slit.label for slit in slits), *mask.left_out["name"])}
    taken, labelled = {NO_TARGET}, []
    for slit in slits:
        stem = label = safe_file_name(slit.label)
        copy = 1
        while label.lower() in taken or (label != slit.label and label.lower() in names):
            copy += 1
            label = f"{stem}_{copy}"
        taken.add(label.lower())
        if not (science and slit.is_box) or mask.instrument.alignment_takes_bands:
            labelled.append(slit._replace(label=label))
    return sorted(labelled, key=lambda slit: slit.gap["first_band"])


def _bars(instrument: Instrument, number: int, gap: Row, label: str) -> dict[str, str]:
    x, width = arcsec(gap["x"]), arcsec(gap["width"])
    right, left = bar_readings(instrument, x, width)
    travel = instrument.bar_travel
    if travel is not None and not travel[0].value <= right <= left <= travel[1].value:
        raise InputError(
            f"Row {number} ({label}) needs bars at {right:.3f} and {left:.3f} mm, beyond their "
            f"travel of {travel[0]:g} to {travel[1]:g}. Design the mask again with a smaller "
            "range of x (the instrument's width)."
        )
    return {
        "leftBarNumber": str(2 * number),
        "rightBarNumber": str(2 * number - 1),
        "leftBarPositionMM": _fixed(left),
        "rightBarPositionMM": _fixed(right),
        "centerPositionArcsec": _fixed(x),
        "slitWidthArcsec": _fixed(width),
    }


def _science_slit(mask: Mask, number: int, slit: _Slit) -> dict[str, str]:
    return {
        "slitNumber": str(number),
        **_position("slit", slit.gap["ra"], slit.gap["dec"]),
        "slitWidthArcsec": _fixed(arcsec(slit.gap["width"])),
        "slitLengthArcsec": _fixed(arcsec(slit.gap["length"])),
        **_target(mask, slit),
    }


def _target(mask: Mask, slit: _Slit) -> dict[str, str]:
    source = slit.source
    along_slit = (source["y"] - slit.gap["y"]) / np.cos(mask.instrument.slit_tilt)
    return {
        "target": slit.label,
        "targetPriority": _exact(-1 if slit.is_box else source["priority"]),
        "targetMag": _exact(source["mag"] if np.isfinite(source["mag"]) else NO_MAGNITUDE),
        "targetCenterDistance": _fixed(arcsec(along_slit)),
        **_position("target", source["ra"], source["dec"]),
        "targetEpoch": "2000.00",
        "targetEquinox": "2000.00",
        # What MAGMA's own attributes cannot say of a source.
        "astromaskName": escaped(str(source["name"])),
        "astromaskRow": str(source["row"]),
        "astromaskNod": str(int(source["nod"])),
        "astromaskLength": _exact(arcsec(source["length"])),
    }


def _arguments(mask: Mask) -> Element:
    """Return the settings of MAGMA's own search. It warns of any that is left out."""
    instrument, name = mask.instrument, safe_file_name(mask.name)
    arguments = Element("mascgenArguments")
    SubElement(arguments, "maskName").text = name
    inputs = SubElement(
        arguments,
        "inputs",
        targetList=f"{name}_orig.coords",
        xrange=_fixed(instrument.width.to_value(u.arcmin), 8),
        xcenter=_fixed(instrument.x_center.to_value(u.arcmin), 8),
        slitWidthArcsec=_fixed(arcsec(instrument.slit_width)),
        ditherSpace=_fixed(arcsec(instrument.throw) / 2),
        minAlignStars=str(len(mask.stars)),
        starDitherSpace=_fixed(star_buffer(instrument)),
    )
    start = dict(zip(_START_PARTS, _sexagesimal(mask.center.ra, mask.center.dec), strict=True))
    angle = _fixed(mask.position_angle.to_value(u.deg))
    SubElement(inputs, "center", start, positionAngle=angle, useCenterOfPriority="false")
    steps = {"xSteps": "10", "xStepsSize": "5.0", "ySteps": "10", "yStepsSize": "5.0"}
    SubElement(inputs, "steps", steps, paSteps="4", paStepsSize="10.0")
    outputs = SubElement(
        arguments,
        "outputs",
        autonameOutput="true",
        mascgenParams=f"{name}.param",
        mscFile=f"{name}.xml",
        allTargets=f"{name}_orig.coords",
        targetsInMask=f"{name}.coords",
        excessTargets=f"{name}_excess.coords",
        slitList=f"{name}_SlitList.txt",
        starList=f"{name}_StarList.txt",
        ds9Regions=f"{name}_SlitRegions.reg",
    )
    SubElement(outputs, "directory", root=".", subdirectory=name, useMaskNameSubdir="true")
    scripts = {"science": f"{name}_BarPositions.csh", "align": f"{name}_AlignmentBarPositions.csh"}
    SubElement(outputs, "maskScript", scripts)
    return arguments


def star_buffer(instrument: Instrument) -> float:
    """Return the least room in arcsec between a star and the ends of its box."""
    return max(min(instrument._star_zones) - arcsec(instrument.bar_overlap) / 2, 0)


def _fixed(value: float, decimals: int = 6) -> str:
    return f"{value:z.{decimals}f}"


def _exact(value: float) -> str:
    return np.format_float_positional(float(value), min_digits=2)


def _position(prefix: str, ra: u.Quantity, dec: u.Quantity) -> dict[str, str]:
    parts = zip(POSITION_PARTS, _sexagesimal(ra, dec), strict=True)
    return {prefix + part: text for part, text in parts}


def _sexagesimal(ra: u.Quantity, dec: u.Quantity) -> list[str]:
    """Return hours, minutes, seconds, degrees, minutes and seconds, good to 0.00001 arcsec."""
    # Rounding comes first, so that no hour is 24 and no zero is negative.
    hours = Angle(round(arcsec(ra) / 15, 6) % 86_400 / 3600, u.hourangle)
    degrees = Angle((round(arcsec(dec), 6) + 0.0) / 3600, u.deg)
    return " ".join(a.to_string(sep=" ", precision=6, pad=True) for a in (hours, degrees)).split()
