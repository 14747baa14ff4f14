"""Folders that are saved to: any output folder, and that of a set of masks.

A set's index lists every file of the set, and holds a digest of each mask's FITS file, so that
masks of different runs cannot pass for one set.
"""

import hashlib
import itertools
import json
import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from ..errors import FileError, InputError, message_of, option
from ..limits import MAX_FILE_BYTES
from ..mask import Mask, MaskSet
from .csv import table_bytes
from .ds9 import ds9_bytes
from .files import (
    MAX_TEXT_BYTES,
    PathLike,
    about,
    as_path,
    check_exists,
    check_folder,
    check_version,
    check_writable,
    decoded,
    is_taken,
    make_folder,
    read_bytes,
    write_files,
)
from .fits import mask_from_fits
from .magma import has_bars, run_starlist_bytes
from .masks import chart_path, every_format, mask_bytes, mask_contents, mask_files, mask_paths
from .text import safe_file_name
from .transaction import settle

FORMAT_VERSION = 1
INDEX = "masks.json"

_OVERLAY = "masks.reg"
_STARLIST = "masks_StarList.txt"
_TABLES = {"targets.ecsv": "ecsv", "targets.csv": "csv"}
_SHARED_FILES = (INDEX, _OVERLAY, _STARLIST, *_TABLES)
_FIELDS = {"finished": bool, "options": dict, "notes": list, "masks": dict, "files": list}


def numbered_folders(stem: str, ending: str) -> Iterator[Path]:
    """Give the names that an output folder may take by default, in order."""
    first = f"{safe_file_name(stem)}_{ending}"
    yield Path(first)
    yield from (Path(f"{first}_{number}") for number in itertools.count(2))


class Folder:
    """A folder in which each save takes the place of the last, whole or not at all.

    Attributes
    ----------
    own : set of Path
        The files of the last save. The next replaces or removes them all; it touches any other
        file only with ``overwrite``.
    outdated : set of Path
        Further files for the next save to remove, such as the charts of the masks that it replaces.
        Whoever adds one has checked that it may go.
    """

    def __init__(self, path: PathLike, *, overwrite: bool = False) -> None:
        self.path, self.overwrite = as_path(path), overwrite
        self.own: set[Path] = set()
        self.outdated: set[Path] = set()

    def __fspath__(self) -> str:
        return str(self.path)

    def files(self, name: str) -> list[Path]:
        """Return every file that a mask of some name could have: FITS first, chart last."""
        return [*mask_paths(name, self.path), chart_path(self.path, name)]

    def prepare(self, paths: Collection[Path]) -> None:
        """Fail now, not after a long design, if some files could not be saved.

        If they can, clear what an interrupted save of them left.
        """
        check_folder(self.path)
        check_writable((path for path in paths if path not in self.own), overwrite=self.overwrite)
        settle(paths)

    def write(self, contents: Mapping[Path, bytes], instead_of: Collection[Path] = ()) -> None:
        """Save some files in the place of the last save's, and of any in ``instead_of``."""
        self.prepare([*contents, *instead_of])
        make_folder(self.path)
        # Claimed first, so that a save which Ctrl-C cuts short can be made again.
        self.own |= contents.keys()
        outdated = {*self.own, *self.outdated, *instead_of} - contents.keys()
        write_files(contents, overwrite=True, outdated=sorted(outdated))
        self.own, self.outdated = set(contents), set()

    def write_masks(self, masks: Sequence[Mask]) -> None:
        """Save masks in every format that applies, in the place of older ones of their names.

        If a format refuses a mask, the other files are saved before that error is raised.
        """
        older = [path for mask in masks for path in self.files(mask.name)]
        contents: dict[Path, bytes] = {}
        refusals = []
        for mask in masks:
            files, errors = every_format(mask, self.path, overwrite=self.overwrite)
            contents |= files
            refusals += errors
        self.write(contents, instead_of=older)
        if refusals:
            saved = f" The other files are saved in {self.path}."
            raise InputError(message_of(refusals[0]) + saved)


class SetFolder(Folder):
    """A folder that a set is saved to, perhaps many times as it grows.

    With ``overwrite`` or ``resume``, the files of the set that is in the folder count as its own.
    """

    def __init__(self, path: PathLike, *, overwrite: bool = False, resume: bool = False) -> None:
        super().__init__(path, overwrite=overwrite)
        self._resume = resume
        self._fits: dict[Path, tuple[Mask, bytes]] = {}
        self.is_unfinished = False  # whether the run that last saved here was cut short
        try:
            index = _read_index(self.path)
        except InputError:
            if resume and self.holds_a_set:
                raise
            return
        self.is_unfinished = not index["finished"]
        if overwrite or resume:
            self.own = {self.path / name for name in (INDEX, *index["files"])}

    @property
    def holds_a_set(self) -> bool:
        """Whether the folder has an index."""
        return is_taken(self.path / INDEX)

    def paths(self, names: Sequence[str]) -> list[Path]:
        """Return every file that saving masks of these names could write or remove."""
        shared = [self.path / name for name in _SHARED_FILES]
        files = [path for name in names for path in mask_paths(name, self.path)]
        return list(dict.fromkeys([*shared, *files, *sorted(self.own)]))

    def reserve(self, names: Sequence[str]) -> None:
        """`prepare` to save masks of these names."""
        if self.is_unfinished and not (self.overwrite or self._resume):
            cures = option("resume", True) + " to go on from it, or " + option("overwrite", True)
            raise FileError(
                f"{self.path} holds an unfinished set. Give " + cures + " to start afresh."
            )
        self.prepare(self.paths(names))

    def save(self, masks: MaskSet, *, brief: bool = False) -> None:
        """Write a set in place of the last; if ``brief``, only what reading it back needs."""
        contents, digests = {}, {}
        for mask in masks:
            for path, format in mask_files(mask.name, mask.instrument, self.path).items():
                if path in contents or path.name in _SHARED_FILES:
                    raise InputError(f"Two files would be called {path}. Rename {mask.name!r}.")
                if format == "fits":
                    contents[path] = self._fits_bytes(mask, path)
                    digests[path.name] = digest_of(contents[path])
                elif not brief:
                    contents |= mask_contents(mask, path, format)
        if not brief:
            table = masks.targets
            contents[self.path / _OVERLAY] = ds9_bytes(masks)
            for name, format in _TABLES.items():
                contents[self.path / name] = table_bytes(table, format)
            if at_keck := [mask for mask in masks if has_bars(mask.instrument)]:
                contents[self.path / _STARLIST] = run_starlist_bytes(at_keck)
        index = _index_bytes(masks, digests, [path.name for path in contents])
        # The index is first, so that the journal is named after a file that every set has.
        self.write({self.path / INDEX: index, **contents})

    def _fits_bytes(self, mask: Mask, path: Path) -> bytes:
        saved, _ = self._fits.get(path, (None, b""))
        if saved is None or saved != mask or saved.options != mask.options:
            self._fits[path] = mask, mask_bytes(mask, path, "fits")
        return self._fits[path][1]


def read_set(folder: PathLike) -> MaskSet:
    """Read a set from its folder. See `MaskSet.read`."""
    folder = as_path(folder)
    index, masks = _read_index(folder), []
    for name, digest in index["masks"].items():
        content = read_bytes(folder / name, MAX_FILE_BYTES)
        with about(folder / name):
            if digest_of(content) != digest:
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


def digest_of(content: bytes) -> str:
    """Return what tells one file's content from any other."""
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
    check_exists(folder)
    if not is_taken(folder / INDEX):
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
