"""MAGMA's mask XML and slit list."""

import json
from collections.abc import Sequence
from pathlib import Path, PurePath
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import astropy.units as u
import numpy as np
from astropy.table import Row

from ...check.magma import NO_TARGET
from ...errors import InputError
from ...instrument import Instrument
from ...mask import Mask
from ...quantities import arcsec
from ..text import escaped
from ..toml import instrument_data
from .names import Slit, labelled_slits, setup_name
from .numbers import (
    POSITION_PARTS,
    STAR_PRIORITY,
    bar_readings,
    exact,
    fixed,
    magnitude,
    sexagesimal,
    star_buffer,
)
from .target_list import target_list_bytes, target_list_path

_START_PARTS = ("raHours", "raMinutes", "raSeconds", "decDegrees", "decMinutes", "decSeconds")


def xml_files(
    mask: Mask, path: Path, overwrite: bool, destination: PurePath | None = None
) -> dict[Path, bytes]:
    """Return the content of the target list, and of the mask XML that points at it.

    ``destination`` is the folder in which MAGMA will find them, if they are to be moved.
    """
    slits, target_list = labelled_slits(mask), target_list_path(path, overwrite=overwrite)
    # In full, since MAGMA starts from its own working folder.
    folder = destination or path.parent.resolve()
    xml = _xml_bytes(mask, slits, setup_name(mask, path.stem), folder / target_list.name)
    return {target_list: target_list_bytes(mask, slits), path: xml}


def _xml_bytes(mask: Mask, slits: Sequence[Slit], name: str, target_list: PurePath) -> bytes:
    """Return the mask XML. MAGMA ignores attributes that it does not know, such as ours."""
    science = _open_for_science(mask, slits)
    root = Element("slitConfiguration", mscVersion="v1.3")
    SubElement(
        root,
        "maskDescription",
        {"maskName": name, "totalPriority": exact(mask.score)}
        | _position("center", mask.center.ra, mask.center.dec),
        maskPA=fixed(mask.position_angle.to_value(u.deg)),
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
    for box in (slit for slit in slits if slit.is_box):
        number = box.gap["first_band"]
        bars = _bars(mask.instrument, number, box.gap, box.label)
        attributes = {"mechSlitNumber": str(number)} | bars | _target(mask, box)
        SubElement(alignment, "alignSlit", attributes)
    root.append(_arguments(mask, name, target_list))
    indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(root, "unicode")}\n'.encode()


def slit_list_bytes(mask: Mask) -> bytes:
    """Return the slit list: 18 columns between tabs, and no header."""
    science = _open_for_science(mask, labelled_slits(mask))
    slits = (_science_slit(mask, *item) for item in enumerate(science, 1))
    unlisted = ("targetMag", "targetEpoch", "targetEquinox", "astromask")
    rows = ([text for key, text in slit.items() if not key.startswith(unlisted)] for slit in slits)
    return "".join("\t".join(row) + "\n" for row in rows).encode()


def _open_for_science(mask: Mask, slits: Sequence[Slit]) -> list[Slit]:
    return [slit for slit in slits if not slit.is_box or mask.instrument.alignment_takes_bands]


def _bars(instrument: Instrument, number: int, gap: Row, label: str) -> dict[str, str]:
    x, width = arcsec(gap["x"]), arcsec(gap["width"])
    right, left = bar_readings(instrument, x, width)
    travel = instrument.bar_travel
    if travel is not None and not travel[0].value <= right <= left <= travel[1].value:
        raise InputError(
            f"Row {number} ({label}) needs bars at {right:.3f} and {left:.3f} mm, beyond their "
            f"travel of {travel[0]:g} to {travel[1]:g}. Drop that source, or narrow its slit."
        )
    return {
        "leftBarNumber": str(2 * number),
        "rightBarNumber": str(2 * number - 1),
        "leftBarPositionMM": fixed(left),
        "rightBarPositionMM": fixed(right),
        "centerPositionArcsec": fixed(x),
        "slitWidthArcsec": fixed(width),
    }


def _science_slit(mask: Mask, number: int, slit: Slit) -> dict[str, str]:
    return {
        "slitNumber": str(number),
        **_position("slit", slit.gap["ra"], slit.gap["dec"]),
        "slitWidthArcsec": fixed(arcsec(slit.gap["width"])),
        "slitLengthArcsec": fixed(arcsec(slit.gap["length"])),
        **_target(mask, slit),
    }


def _target(mask: Mask, slit: Slit) -> dict[str, str]:
    source = slit.source
    along_slit = (source["y"] - slit.gap["y"]) / np.cos(mask.instrument.slit_tilt)
    return {
        "target": slit.label,
        "targetPriority": exact(STAR_PRIORITY if slit.is_box else source["priority"]),
        "targetMag": magnitude(source["mag"]),
        "targetCenterDistance": fixed(arcsec(along_slit)),
        **_position("target", source["ra"], source["dec"]),
        "targetEpoch": "2000.00",
        "targetEquinox": "2000.00",
        # What MAGMA's own attributes cannot say of a source.
        "astromaskName": escaped(str(source["name"])),
        "astromaskRow": str(source["row"]),
        "astromaskNod": str(int(source["nod"])),
        "astromaskLength": exact(arcsec(source["length"])),
    }


def _arguments(mask: Mask, name: str, target_list: PurePath) -> Element:
    """Return the settings of MAGMA's own search. It warns of any that is left out."""
    if not str(target_list).isprintable():  # XML cannot hold it
        target_list = PurePath(target_list.name)
    instrument = mask.instrument
    arguments = Element("mascgenArguments")
    SubElement(arguments, "maskName").text = name
    inputs = SubElement(
        arguments,
        "inputs",
        targetList=str(target_list),
        xrange=fixed(instrument.width.to_value(u.arcmin), 8),
        xcenter=fixed(instrument.x_center.to_value(u.arcmin), 8),
        slitWidthArcsec=fixed(arcsec(instrument.slit_width)),
        ditherSpace=fixed(arcsec(instrument.throw) / 2),
        minAlignStars=str(len(mask.stars)),
        starDitherSpace=fixed(star_buffer(instrument)),
    )
    (place,) = sexagesimal(mask.center.ra, mask.center.dec)
    start = dict(zip(_START_PARTS, place.split(), strict=True))
    angle = fixed(mask.position_angle.to_value(u.deg))
    SubElement(inputs, "center", start, positionAngle=angle, useCenterOfPriority="false")
    steps = {"xSteps": "10", "xStepsSize": "5.0", "ySteps": "10", "yStepsSize": "5.0"}
    SubElement(inputs, "steps", steps, paSteps="4", paStepsSize="10.0")
    outputs = SubElement(
        arguments,
        "outputs",
        autonameOutput="true",
        mascgenParams=f"{name}.param",
        mscFile=f"{name}.xml",
        allTargets=target_list.name,
        targetsInMask=f"{name}.coords",
        excessTargets=f"{name}_excess.coords",
        slitList=f"{name}_SlitList.txt",
        starList=f"{name}_StarList.txt",
        ds9Regions=f"{name}_SlitRegions.reg",
    )
    SubElement(outputs, "directory", _directory(name, target_list.parent))
    scripts = {"science": f"{name}_BarPositions.csh", "align": f"{name}_AlignmentBarPositions.csh"}
    SubElement(outputs, "maskScript", scripts)
    return arguments


def _directory(name: str, folder: PurePath) -> dict[str, str]:
    # At the telescope MAGMA expects a folder that bears the mask's name to be the subdirectory.
    if folder.name == name:
        return {"root": str(folder.parent), "subdirectory": name, "useMaskNameSubdir": "true"}
    return {"root": str(folder), "subdirectory": "", "useMaskNameSubdir": "false"}


def _position(prefix: str, ra: u.Quantity, dec: u.Quantity) -> dict[str, str]:
    parts = zip(POSITION_PARTS, sexagesimal(ra, dec)[0].split(), strict=True)
    return {prefix + part: text for part, text in parts}
