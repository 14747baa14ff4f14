"""Folders that are saved to: any output folder, and that of a run."""

import itertools
import os
import sys
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path, PurePath
from typing import Any

from ..catalog import Catalog
from ..errors import FileError, InputError, option, trying_to, warn
from ..mask import Mask, MaskSet
from ..mask.mask_set import CHANGED, INDEPENDENT
from .derived import RUN_FILES, derived_files
from .files import (
    PathLike,
    as_path,
    check_folder,
    check_writable,
    is_taken,
    make_folder,
    protect,
    write_files,
)
from .kept_catalog import catalog_file
from .magma.target_list import is_disposable
from .masks import chart_path, every_format, mask_bytes, mask_paths
from .pictures import stale_pictures
from .stored_run import INDEX, ORIGINALS, digest_of, fits_names, index_bytes, read_index, read_set
from .text import safe_file_name
from .transaction import settle


def numbered_folders(stem: str, ending: str) -> Iterator[Path]:
    """Give the names that an output folder may take by default, in order."""
    first = f"{safe_file_name(stem)}_{ending}"
    yield Path(first)
    yield from (Path(f"{first}_{number}") for number in itertools.count(2))


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Keep other commands waiting while a folder is read and saved again, if the system can."""
    with ExitStack() as stack:
        if sys.platform != "win32":
            import fcntl

            with suppress(OSError):  # there may be no folder yet, or no locks on this disk
                descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
                stack.callback(os.close, descriptor)
                fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield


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

    def write_masks(self, masks: Sequence[Mask]) -> list[InputError]:
        """Save masks in every format that applies, in the place of older ones of their names.

        Return the error of each format that refuses a mask. The other files are saved.
        """
        older = [path for mask in masks for path in self.files(mask.name)]
        contents: dict[Path, bytes] = {}
        refusals = []
        for mask in masks:
            files, errors = every_format(mask, self.path, overwrite=self.overwrite)
            contents |= files
            refusals += errors
        self.write(contents, instead_of=older)
        return refusals


class SetFolder(Folder):
    """A folder that a run is saved to, perhaps many times as it grows.

    With ``overwrite`` or ``resume``, the files of the run that is in the folder count as its own.
    No save replaces any of the ``inputs``.

    Attributes
    ----------
    listed : set of Path
        The files of the run that was in the folder when this object was made.
    """

    def __init__(
        self,
        path: PathLike,
        *,
        overwrite: bool = False,
        resume: bool = False,
        inputs: Collection[PathLike] = (),
    ) -> None:
        super().__init__(path, overwrite=overwrite)
        self._resume, self._inputs = resume, inputs
        self._fits: dict[Path, tuple[Mask, bytes]] = {}
        self._catalogs: list[tuple[Catalog, tuple[str, bytes]]] = []
        self._taken_over: tuple[Mask, ...] = ()
        self._index: dict[str, Any] = {}
        try:
            self._index = read_index(self.path)
        except InputError:
            if resume and self.has_index:
                raise
        names = [INDEX, *self._index["files"]] if self._index else []
        self.listed = {self.path / name for name in names}
        if overwrite or resume:
            self.own = set(self.listed)

    @property
    def has_index(self) -> bool:
        """Whether the folder has an index, readable or not."""
        return is_taken(self.path / INDEX)

    @property
    def holds_a_set(self) -> bool:
        """Whether it may hold masks that share their targets, rather than independent ones."""
        if not self._index:
            return self.has_index
        options = self._index["options"]
        is_several = len(self._index["masks"]) > 1 and not options.get(INDEPENDENT)
        return is_several or "fingerprint" in options

    @property
    def is_unfinished(self) -> bool:
        """Whether it holds a design that was cut short, and that can go on."""
        index = self._index
        return bool(index) and not (index["finished"] or index["options"].get(CHANGED))

    def holds_only(self, files: Collection[Path]) -> bool:
        """Say whether the index, if there is one, lists no mask beside those with some files."""
        if not self._index:
            return not self.has_index
        return all(self.path / name in files for name in self._index["masks"])

    def take_over(self) -> MaskSet:
        """Return the run in the folder, whose files and charts the next save may then replace."""
        run = read_set(self.path)
        self._taken_over = run.masks_and_twins
        # No index lists the twins or the single masks of 0.2.0.
        self.own |= self.listed.union(*(mask_paths(m.name, self.path) for m in self._taken_over))
        return run

    def paths(self, names: Sequence[str]) -> list[Path]:
        """Return every file that saving masks of these names could write or remove."""
        shared = [self.path / name for name in (INDEX, *RUN_FILES)]
        files = [path for name in names for path in mask_paths(name, self.path)]
        return list(dict.fromkeys([*shared, *files, *sorted(self.own)]))

    def spare_independent_masks(self) -> None:
        """Let a new set take the index from masks that are no set, and leave their files alone."""
        if self._index and not self.holds_a_set:
            shared = (INDEX, *RUN_FILES, *self._index["catalogs"])
            self.own = self.listed & {self.path / name for name in shared}

    def reserve(self, names: Sequence[str]) -> None:
        """`prepare` to save a new set, with masks of these names."""
        if self.is_unfinished and not (self.overwrite or self._resume):
            cures = option("resume", True) + " to go on from it, or " + option("overwrite", True)
            raise FileError(
                f"{self.path} holds an unfinished set. Give " + cures + " to start afresh."
            )
        self.prepare(paths := self.paths(names))
        earlier = (self.path / name for name in self._index.get("masks", ()))
        if spared := [path for path in earlier if path not in paths]:
            warn(f"{spared[0]} will stay, but as no part of the set, and without its catalogue.")

    def save(
        self,
        run: MaskSet,
        *,
        brief: bool = False,
        destination: PurePath | None = None,
        refusals: list[InputError] | None = None,
    ) -> None:
        """Write a run in place of the last; if ``brief``, only what reading it back needs.

        ``destination`` and ``refusals`` are those of `derived_files`.
        """
        stored, catalog_of = self._stored_files(run)
        derived = {}
        if not brief:
            derived = derived_files(run, self.path, destination=destination, refusals=refusals)
        index = index_bytes(
            run, stored, catalog_of, {p.name: content for p, content in derived.items()}
        )
        # The index is first, so that the journal is named after a file that every run has.
        contents = {self.path / name: content for name, content in {INDEX: index, **stored}.items()}
        contents |= derived
        replaced = [mask for mask in self._taken_over if mask not in run.masks_and_twins]
        self.outdated.update(chart_path(self.path, mask.name) for mask in replaced)
        self.outdated.update(stale_pictures(run, self.path))
        # A target list that MAGMA has saved again is needed by MAGMA's own XML.
        self.own -= {
            path for path in self.own if path.suffix == ".coords" and not is_disposable(path)
        }
        protect(self._inputs, {*contents, *self.own, *self.outdated}, "output")
        if self._taken_over:
            self._keep_edited_files()
        self.write(contents)

    def _keep_edited_files(self) -> None:
        """Copy to the originals each derived file that was changed by hand, and is now to go."""
        for name, digest in self._index.pop("derived", {}).items():
            if (path := self.path / name) in self.own and path.is_file():
                with trying_to("read", path):
                    content = path.read_bytes()
                if content and (edited := digest_of(content)) != digest:
                    copy = self.path / ORIGINALS / f"edited_{edited[:8]}_{name}"
                    make_folder(copy.parent)
                    write_files({copy: content}, overwrite=True)
                    warn(f"{path} was edited, and is written again. Your version is {copy}.")

    def _stored_files(self, run: MaskSet) -> tuple[dict[str, bytes], dict[str, str]]:
        """Return the masks' FITS files and their catalogues, and which catalogue is whose."""
        stored, catalog_of = {}, {}
        for masks in fits_names(run).values():
            for name, mask in masks.items():
                stored[name] = self._fits_bytes(mask, self.path / name)
                if mask.catalog is not None:
                    catalog_of[name], content = self._catalog_file(mask.catalog)
                    stored[catalog_of[name]] = content
        return stored, catalog_of

    def _fits_bytes(self, mask: Mask, path: Path) -> bytes:
        saved, _ = self._fits.get(path, (None, b""))
        if saved is None or saved != mask or saved.options != mask.options:
            self._fits[path] = mask, mask_bytes(mask, path, "fits")
        return self._fits[path][1]

    def _catalog_file(self, catalog: Catalog) -> tuple[str, bytes]:
        for known, file in self._catalogs:
            if known is catalog:
                return file
        self._catalogs.append((catalog, file := catalog_file(catalog)))
        return file
