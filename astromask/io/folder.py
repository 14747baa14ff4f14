"""The folder of a set of masks.

Its index lists every file of the set, and holds a digest of each mask's FITS file, so that masks
of different runs cannot pass for one set.
"""

import hashlib
import json
import math
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..errors import InputError, option
from ..limits import MAX_FILE_BYTES
from ..mask import Mask, MaskSet
from .csv import table_bytes
from .ds9 import ds9_bytes
from .files import (
    MAX_TEXT_BYTES,
    FileError,
    PathLike,
    about,
    as_path,
    check_folder,
    check_version,
    check_writable,
    decoded,
    make_folder,
    read_bytes,
    same_file,
    trying_to,
    write_files,
)
from .fits import mask_from_fits
from .magma import has_bars, starlist_bytes
from .masks import mask_bytes, mask_contents, mask_files, mask_paths
from .text import safe_file_name

FORMAT_VERSION = 1
INDEX = "masks.json"

_OVERLAY = "masks.reg"
_STARLIST = "masks_StarList.txt"
_TABLES = {"targets.ecsv": "ecsv", "targets.csv": "csv"}
_FIELDS = {"finished": bool, "options": dict, "notes": list, "masks": dict, "files": list}


class SetFolder:
    """A folder that a set is saved to, perhaps many times as it grows.

    It replaces other files than its own only with ``overwrite``. With ``resume``, those of the set
    that is in the folder count as its own.
    """

    def __init__(self, path: PathLike, *, overwrite: bool = False, resume: bool = False) -> None:
        self.path, self._overwrite, self._resume = as_path(path), overwrite, resume
        self._own: set[str] = set()
        self._fits: dict[str, tuple[Mask, bytes]] = {}
        self.is_unfinished = False  # whether the run that last saved here was cut short
        try:
            index = _read_index(self.path)
        except InputError:
            if resume and self.holds_a_set:
                raise
            return
        self.is_unfinished = not index["finished"]
        if overwrite or resume:
            self._own = {INDEX, *index["files"]}

    @property
    def holds_a_set(self) -> bool:
        """Whether the folder has an index."""
        return os.path.lexists(self.path / INDEX)

    def paths(self, names: Sequence[str]) -> list[Path]:
        """Return every file that saving masks of these names could write or remove."""
        files = [path.name for name in names for path in mask_paths(name, self.path)]
        files = [INDEX, _OVERLAY, _STARLIST, *_TABLES, *files, *sorted(self._own)]
        return [self.path / name for name in dict.fromkeys(files)]

    def reserve(self, names: Sequence[str]) -> None:
        """Fail now, not after a long design, if masks of these names could not be saved."""
        check_folder(self.path)
        if self.is_unfinished and not (self._overwrite or self._resume):
            cures = option("resume", True) + " to go on from it, or " + option("overwrite", True)
            raise FileError(
                f"{self.path} holds an unfinished set. Give " + cures + " to start afresh."
            )
        self._check([path.name for path in self.paths(names)])

    def save(self, masks: MaskSet, *, brief: bool = False) -> None:
        """Write a set in place of the last; if ``brief``, only what reading it back needs."""
        contents, digests = {}, {}
        for mask in masks:
            for path, format in mask_files(mask.name, mask.instrument, self.path).items():
                if path.name in contents or path.name in (_OVERLAY, _STARLIST, *_TABLES):
                    raise InputError(f"Two files would be called {path}. Rename {mask.name!r}.")
                if format == "fits":
                    contents[path.name] = self._fits_bytes(mask, path)
                    digests[path.name] = _digest(contents[path.name])
                elif not brief:
                    contents |= {
                        p.name: data for p, data in mask_contents(mask, path, format).items()
                    }
        if not brief:
            table = masks.targets
            contents[_OVERLAY] = ds9_bytes(masks)
            contents |= {name: table_bytes(table, format) for name, format in _TABLES.items()}
            if at_keck := [mask for mask in masks if has_bars(mask.instrument)]:
                contents[_STARLIST] = starlist_bytes(at_keck)
        contents[INDEX] = _index_bytes(masks, digests, list(contents))
        self._check(list(contents))
        make_folder(self.path)
        # Claimed first, so that a save which Ctrl-C cuts short can be made again.
        self._own |= contents.keys()
        write_files({self.path / name: data for name, data in contents.items()}, overwrite=True)
        for name in self._own - contents.keys():
            self._retire(self.path / name, [self.path / new for new in contents])
        self._own = set(contents)

    def _retire(self, old: Path, written: list[Path]) -> None:
        """Remove a file of the last set, unless it is a file of this one under another name."""
        twin = next((new for new in written if same_file(old, new)), None)
        with trying_to("remove", old):
            if twin is None:
                old.unlink(missing_ok=True)
            elif not (old.is_symlink() or twin.is_symlink()):
                old.replace(twin)  # a disk that ignores case may have kept the old spelling

    def _check(self, names: Sequence[str]) -> None:
        others = [self.path / name for name in names if name not in self._own]
        check_writable(others, overwrite=self._overwrite)

    def _fits_bytes(self, mask: Mask, path: Path) -> bytes:
        saved, _ = self._fits.get(path.name, (None, b""))
        if saved is None or saved != mask or saved.options != mask.options:
            self._fits[path.name] = mask, mask_bytes(mask, path, "fits")
        return self._fits[path.name][1]


def read_set(folder: PathLike) -> MaskSet:
    """Read a set from its folder. See `MaskSet.read`."""
    folder = as_path(folder)
    index, masks = _read_index(folder), []
    for name, digest in index["masks"].items():
        content = read_bytes(folder / name, MAX_FILE_BYTES)
        with about(folder / name):
            if _digest(content) != digest:
                raise InputError(
                    f"This is not the file that {INDEX} lists: it is damaged, or from another run. "
                    "Copy the folder again, or read its masks one by one with Mask.read."
                )
            masks.append(mask_from_fits(content))
    return MaskSet(
        masks=tuple(masks),
        bound=math.inf if index["bound"] is None else float(index["bound"]),
        finished=index["finished"],
        options=index["options"],
        notes=tuple(index["notes"]),
    )


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _index_bytes(masks: MaskSet, digests: dict[str, str], files: list[str]) -> bytes:
    index = {
        "format_version": FORMAT_VERSION,
        "score": masks.score,
        "bound": masks.bound if math.isfinite(masks.bound) else None,
        "finished": masks.finished,
        "options": dict(masks.options),
        "notes": masks.notes,
        "masks": digests,
        "files": files,
    }
    return f"{json.dumps(index, indent=2)}\n".encode()


def _read_index(folder: Path) -> dict[str, Any]:
    if not os.path.lexists(folder / INDEX):
        raise InputError(
            f"{folder} is not the folder of a set of masks: it has no {INDEX}. "
            "For a single mask, give its FITS file."
        )
    content = read_bytes(folder / INDEX, MAX_TEXT_BYTES)
    with about(folder / INDEX):
        try:
            index = json.loads(decoded(content))
        except (ValueError, RecursionError):
            index = None
        if isinstance(index, dict):
            check_version(index.get("format_version"), FORMAT_VERSION)
        if not _is_index(index):
            raise InputError("The file is damaged. Copy it again, or read each mask on its own.")
    return index


def _is_index(index: Any) -> bool:
    return (
        isinstance(index, dict)
        and all(isinstance(index.get(key), kind) for key, kind in _FIELDS.items())
        and isinstance(index.get("bound", ""), (int, float, type(None)))
        and bool(index["masks"])
        # Only plain names, so that nothing outside the folder is ever read or removed.
        and all(
            isinstance(name, str) and name == safe_file_name(name, 255)
            for name in (*index["masks"], *index["files"])
        )
    )
