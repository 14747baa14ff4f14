"""Finding the derived files of a run that are out of date, or that MAGMA could not use."""

from pathlib import Path
from xml.etree.ElementTree import ParseError, fromstring

from ..errors import InputError
from ..limits import MAX_FILE_BYTES
from ..mask import MaskSet
from .derived import derived_files
from .files import read_bytes, same_file
from .pictures import stale_pictures

_MISSING = "missing or empty"
_DIFFERENT = "not as the masks give them"
_MOVED = "written for another folder, so MAGMA on a desktop does not find the list here"

# From this element on, an XML holds the paths, which are judged apart.
_PATHS = b"<mascgenArguments>"


def stale_files(run: MaskSet, folder: Path) -> dict[str, str]:
    """Return the name of each derived file that should be written again, and why."""
    faults = {}
    for path, expected in derived_files(run, folder, refusals=[]).items():
        if path.suffix == ".coords":  # judged with its XML, since MAGMA's Save All rewrites it
            continue
        if not (found := _content(path)):
            faults[path.name] = _MISSING
        elif path.suffix == ".xml":
            faults |= _xml_faults(path, found, expected)
        elif found != expected:
            faults[path.name] = _DIFFERENT
    return faults | {path.name: _DIFFERENT for path in stale_pictures(run, folder)}


def _content(path: Path) -> bytes:
    try:
        # A copy by way of Windows may change the line ends.
        return read_bytes(path, MAX_FILE_BYTES).replace(b"\r\n", b"\n")
    except InputError:
        return b""


def _xml_faults(path: Path, found: bytes, expected: bytes) -> dict[str, str]:
    is_same_mask = found.partition(_PATHS)[0] == expected.partition(_PATHS)[0]
    if not (is_same_mask and (wanted := _target_list_of(found))):
        return {path.name: _DIFFERENT}
    beside = path.parent / wanted.replace("\\", "/").rpartition("/")[2]
    if not _content(beside):
        return {beside.name: _MISSING}
    return {} if same_file(wanted, beside) else {path.name: _MOVED}


def _target_list_of(xml: bytes) -> str:
    """Return the path at which MAGMA looks for the target list; nothing if the XML is damaged."""
    try:
        inputs = fromstring(xml).find("mascgenArguments/inputs")
    except ParseError:
        return ""
    return "" if inputs is None else inputs.get("targetList", "")
