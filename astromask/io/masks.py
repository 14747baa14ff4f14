"""The formats of a mask, and which one a file name means."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from ..check.consistency import require_consistent
from ..errors import InputError
from ..instrument import Instrument
from ..limits import MAX_FILE_BYTES
from ..mask import Mask, MaskSet
from .csv import slit_listing, table_bytes
from .files import MAX_TEXT_BYTES, PathLike, about, as_path, read_bytes, write_file
from .fits import fits_bytes, mask_from_fits
from .magma_reader import mask_from_xml
from .magma_writer import has_bars, slit_list_bytes, starlist_bytes, xml_bytes
from .text import safe_file_name


def ds9_bytes(masks: Mask | MaskSet) -> bytes:
    """Return the DS9 region file of a mask or a set."""
    # Ten decimals of a degree are 0.0000004 arcsec, well inside any mask's clearance.
    return masks.regions.serialize(format="ds9", precision=10).encode()


class _Format(NamedTuple):
    endings: tuple[str, ...]
    write: Callable[[Mask], bytes]
    read: Callable[[bytes], Mask] | None = None
    max_bytes: int = MAX_TEXT_BYTES
    needs_bars: bool = False


_FORMATS = {
    "fits": _Format((".fits", ".fit", ".fts"), fits_bytes, mask_from_fits, MAX_FILE_BYTES),
    "ds9": _Format((".reg",), ds9_bytes),
    "ecsv": _Format((".ecsv",), lambda mask: table_bytes(slit_listing(mask), "ecsv")),
    "csv": _Format((".csv",), lambda mask: table_bytes(slit_listing(mask), "csv")),
    "magma": _Format((".xml",), xml_bytes, mask_from_xml, needs_bars=True),
    "slitlist": _Format(("_SlitList.txt",), slit_list_bytes, needs_bars=True),
    "starlist": _Format(("_StarList.txt",), starlist_bytes, needs_bars=True),
}


def write_mask(
    mask: Mask, path: PathLike, *, format: str | None = None, overwrite: bool = False
) -> None:
    """Write a mask to a file. See `Mask.write`."""
    write_file(path, mask_bytes(mask, path, format), overwrite=overwrite)


def mask_bytes(mask: Mask, path: PathLike, format: str | None = None) -> bytes:
    """Return what `write_mask` would write, for a caller that writes many files or none."""
    with about(path):
        write = _format_of(as_path(path), format).write
        require_consistent(mask)
        return write(mask)


def read_mask(path: PathLike, *, format: str | None = None) -> Mask:
    """Read a mask from a file. See `Mask.read`."""
    with about(path):
        chosen = _format_of(as_path(path), format)
        if chosen.read is None:
            raise InputError("This format does not hold a whole mask. Read the .fits file instead.")
    content = read_bytes(as_path(path), chosen.max_bytes)
    with about(path):
        return chosen.read(content)


def mask_files(name: str, instrument: Instrument, folder: PathLike) -> dict[Path, str]:
    """Return the path and format of every file that applies to a mask. Nothing is written."""
    stem = safe_file_name(name)
    return {
        as_path(folder) / f"{stem}{format.endings[0]}": known
        for known, format in _FORMATS.items()
        if has_bars(instrument) or not format.needs_bars
    }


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
