"""The formats of a mask, and which one a file name means."""

import dataclasses
import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path, PurePath, PureWindowsPath
from typing import NamedTuple
from xml.etree.ElementTree import ParseError, fromstring

from ..catalog import Catalog
from ..check.consistency import require_consistent
from ..errors import AstromaskWarning, InputError, quiet
from ..instrument import DEIMOS, MOSFIRE, Spectrograph
from ..limits import MAX_FILE_BYTES
from ..mask import Mask
from .csv import slit_listing, table_bytes
from .ds9 import ds9_bytes
from .dsim import goes_through_dsim, is_from_keck, list_bytes, mask_from_keck
from .files import MAX_TEXT_BYTES, PathLike, about, as_path, check_exists, read_bytes, write_files
from .fits import fits_bytes, mask_from_fits
from .magma import (
    has_bars,
    is_at_keck,
    mask_from_xml,
    slit_list_bytes,
    starlist_bytes,
    target_list_path,
    xml_files,
)
from .stored_run import kept_catalog_of
from .text import safe_file_name

#: From a mask, a path and whether to overwrite, to the content of each file.
_Writer = Callable[[Mask, Path, bool], dict[Path, bytes]]


def _one_file(content: Callable[[Mask], bytes]) -> _Writer:
    return lambda mask, path, _: {path: content(mask)}


def _starlist(mask: Mask, path: Path, _: bool) -> dict[Path, bytes]:
    return {path: starlist_bytes(mask, re.sub(r"(?i)_?starlist$", "", path.stem))}


class _Format(NamedTuple):
    endings: tuple[str, ...]
    write: _Writer
    read: Callable[[bytes], Mask] | None = None
    max_bytes: int = MAX_TEXT_BYTES
    serves: Callable[[Spectrograph], bool] = lambda _: True


_FORMATS = {
    "fits": _Format(
        (".fits", ".fit", ".fts"), _one_file(fits_bytes), mask_from_fits, MAX_FILE_BYTES
    ),
    "ds9": _Format((".reg",), _one_file(ds9_bytes)),
    "ecsv": _Format((".ecsv",), _one_file(lambda mask: table_bytes(slit_listing(mask), "ecsv"))),
    "csv": _Format((".csv",), _one_file(lambda mask: table_bytes(slit_listing(mask), "csv"))),
    "magma": _Format((".xml",), xml_files, mask_from_xml, serves=has_bars),
    "slitlist": _Format(("_SlitList.txt",), _one_file(slit_list_bytes), serves=has_bars),
    "starlist": _Format(("_StarList.txt",), _starlist, serves=is_at_keck),
    "dsim": _Format(("_keck.list", ".list"), _one_file(list_bytes), serves=goes_through_dsim),
}


def write_mask(
    mask: Mask, path: PathLike, *, format: str | None = None, overwrite: bool = False
) -> None:
    """Write a mask to a file. See `Mask.write`."""
    write_files(mask_contents(mask, path, format, overwrite=overwrite), overwrite=overwrite)


def mask_contents(
    mask: Mask, path: PathLike, format: str | None = None, *, overwrite: bool = True
) -> dict[Path, bytes]:
    """Return what `write_mask` would write, for a caller that writes many files or none."""
    with about(path):
        write = _format_of(as_path(path), format).write
        require_consistent(mask)
        return write(mask, as_path(path), overwrite)


def derived_contents(
    mask: Mask, path: Path, format: str, destination: PurePath | None
) -> dict[Path, bytes]:
    """Return `mask_contents` of a mask that is known to be consistent, for some destination."""
    with about(path):
        if format == "magma":
            return xml_files(mask, path, True, destination)
        return _FORMATS[format].write(mask, path, True)


def every_format(
    mask: Mask, folder: Path, *, overwrite: bool = True
) -> tuple[dict[Path, bytes], list[InputError]]:
    """Return the files of a mask in every format that applies, and the error of any that refuses.

    The XML, for one, refuses a bar beyond its travel.
    """
    require_consistent(mask)
    contents: dict[Path, bytes] = {}
    refusals = []
    for path, format in mask_files(mask.name, mask.instrument, folder).items():
        try:
            contents |= mask_contents(mask, path, format, overwrite=overwrite)
        except InputError as error:
            refusals.append(error)
    return contents, refusals


def mask_bytes(mask: Mask, path: PathLike, format: str | None = None) -> bytes:
    """Return the content of one file, without any that goes with it."""
    return mask_contents(mask, path, format)[as_path(path)]


def read_mask(path: PathLike, *, format: str | None = None, catalog: Catalog | None = None) -> Mask:
    """Read a mask from a file. See `Mask.read`."""
    if not isinstance(catalog, Catalog | None):
        raise InputError(f"catalog must be a Catalog, not {type(catalog).__name__}.")
    check_exists(as_path(path))
    with about(path):
        chosen = _format_of(as_path(path), format)
        if chosen is _FORMATS["dsim"] and format is not None:  # what those programs write
            chosen = _FORMATS["fits"]
        if chosen.read is None:
            raise InputError("This format does not hold a whole mask. Read the .fits file instead.")
    content = read_bytes(as_path(path), chosen.max_bytes)
    with about(path):
        if chosen is _FORMATS["fits"] and is_from_keck(content):
            return mask_from_keck(content, as_path(path), catalog)
        mask = chosen.read(content)
    catalog = catalog or kept_catalog_of(as_path(path), content)
    if catalog is None and chosen is _FORMATS["magma"]:
        catalog = _list_beside(as_path(path), content)
    return dataclasses.replace(mask, catalog=catalog)


def _list_beside(path: Path, xml: bytes) -> Catalog | None:
    """Return the target list that lies beside a MAGMA XML: the one it names, or the usual one."""
    names = [f"{path.stem}_orig.coords"]
    with suppress(ParseError):  # it has been read once, and so holds no entities
        for inputs in fromstring(xml).findall("mascgenArguments/inputs"):
            names.insert(0, PureWindowsPath(inputs.get("targetList", "")).name)  # either slash
    for name in names:
        with suppress(InputError), quiet(AstromaskWarning):
            return Catalog.read(path.parent / name, format="magma")
    return None


def mask_files(name: str, instrument: Spectrograph, folder: PathLike) -> dict[Path, str]:
    """Return the path and format of every file that applies to a mask. Nothing is written."""
    stem = safe_file_name(name)
    return {
        as_path(folder) / f"{stem}{format.endings[0]}": known
        for known, format in _FORMATS.items()
        if format.serves(instrument)
    }


def mask_paths(name: str, folder: PathLike) -> list[Path]:
    """Return every file that a mask of this name could have, whatever its instrument."""
    files = mask_files(name, MOSFIRE, folder) | mask_files(name, DEIMOS, folder)
    xml = next(path for path, format in files.items() if format == "magma")
    return [*files, target_list_path(xml, overwrite=True)]


def chart_path(folder: Path, name: str) -> Path:
    """Return where a mask's chart goes."""
    return folder / f"{safe_file_name(name)}.pdf"


def _format_of(path: Path, name: str | None) -> _Format:
    for known, format in _FORMATS.items():
        endings = tuple(ending.lower() for ending in format.endings)
        if name is None and path.name.lower().endswith(endings):
            return format
        if name is not None and f".{name}".lower() in (f".{known}", *endings):
            return format
    choices = ", ".join(f"{known} ({format.endings[0]})" for known, format in _FORMATS.items())
    problem = "The file's name does not tell its format" if name is None else f"No format {name!r}"
    raise InputError(f"{problem}. Use one of these endings, or give format=: {choices}.")
