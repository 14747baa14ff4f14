"""The editor's output folder: the autosave of every edit, and the files of a saved mask."""

import hashlib
import io
import json
import os
import threading
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..catalog import Catalog, catalog_digest
from ..design.revision.edit import Edit, pointing_of
from ..errors import InputError, message_of, option
from ..io.files import (
    MAX_TEXT_BYTES,
    PathLike,
    check_folder,
    check_version,
    is_taken,
    make_folder,
    read_bytes,
    write_files,
)
from ..io.folder import Folder, SetFolder, locked, numbered_folders
from ..io.masks import every_format, mask_bytes
from ..io.stored_run import digest_of
from ..io.toml import instrument_data
from ..limits import MAX_FILE_BYTES
from ..mask import Mask

_FORMAT_VERSION = 1


def origin_of(catalog: Catalog, start: Mask | str) -> str:
    """Return what tells one editing from another. ``start`` is a mask, or a design's digest."""
    parts: list[Any] = [catalog_digest(catalog), catalog.name.tolist()]
    if isinstance(start, Mask):
        parts += [start.name, pointing_of(start), instrument_data(start.instrument)]
        parts += [dict(start.options), start.bands.as_array().tolist(), list(start.stars["name"])]
    else:
        parts.append(start)
    return hashlib.sha256(json.dumps(parts, sort_keys=True, default=str).encode()).hexdigest()


class OutputFolder(Folder):
    """Where the editor writes, and the only place.

    The autosave is the first mask and the list of edits. That list is so small that it is on the
    disk before the page shows an edit, and it brings back the steps to undo.
    """

    def __init__(self, path: PathLike, origin: str, *, overwrite: bool = False) -> None:
        super().__init__(path, overwrite=overwrite)
        self._origin = origin
        self._start = self.path / "autosave" / "start.fits"
        self._edits = self.path / "autosave" / "edits.json"
        self._writing = threading.Lock()  # a mask is saved on a thread of its own
        self._content = self._on_disk()
        self._record: dict[str, Any] = {}
        self._fault: str | None = None  # why the autosave cannot be read
        try:
            self._record = _parsed(self._content)
        except InputError as error:
            self._fault = message_of(error)

    @classmethod
    def choose(
        cls, path: PathLike | None, stem: str, origin: str, *, overwrite: bool, resume: bool
    ) -> "OutputFolder":
        """Return the folder asked for; or else the last one of this editing, or a new one."""
        if path is not None:
            folder = cls(path, origin, overwrite=overwrite)
            check_folder(folder.path)
            if folder._content is not None and not (resume and folder.can_resume):
                if resume and folder._fault:
                    raise folder.unusable(folder._fault)
                if not overwrite:
                    raise InputError(
                        f"{folder.path} holds the autosave of an earlier editing. Choose another "
                        "folder, or give " + option("overwrite", True) + " to replace it."
                    )
                folder._record = {}
            return folder
        earlier = None
        for name in numbered_folders(stem, "edited"):
            if not os.path.lexists(name):
                break
            with suppress(InputError):
                folder = cls(name, origin, overwrite=overwrite)
                if resume and (folder.can_resume or folder._fault):
                    earlier = folder
        if earlier is not None and earlier._fault:  # it may hold the latest edits of this editing
            raise earlier.unusable(earlier._fault)
        folder = earlier or cls(name, origin, overwrite=overwrite)
        check_folder(folder.path)
        return folder

    @property
    def can_resume(self) -> bool:
        """Whether there is an autosave of this editing."""
        return self._record.get("origin") == self._origin

    def resumed(self) -> tuple[Mask, list[Edit], int]:
        """Return the first mask, the edits, and how many of them are not undone."""
        try:
            edits = [Edit(**_with_tuples(stored)) for stored in self._record["edits"]]
            return Mask.read(self._start), edits, int(self._record["position"])
        except (AttributeError, KeyError, TypeError, ValueError, InputError) as error:
            raise self.unusable(f"It is damaged ({error}).") from error

    def unusable(self, reason: str) -> InputError:
        """Return the error for an autosave that cannot be resumed."""
        return InputError(
            f"Cannot resume from {self._edits}. " + reason + " To start afresh, give "
            + option("resume", False) + "."
        )  # fmt: skip

    def begin(self, mask: Mask) -> None:
        """Start a new autosave."""
        self.prepare(self.files(mask.name))
        make_folder(self._start.parent)
        start = {self._start: mask_bytes(mask, self._start)}
        self._update({"edits": [], "position": 0, "saved": None}, start)

    def record(self, edits: Sequence[Edit], position: int) -> None:
        """Bring the autosave up to date."""
        self._update({"edits": list(map(_stored, edits)), "position": position}, {})

    def save(self, mask: Mask, image: Any) -> None:
        """Write what a design writes, or nothing. Unless asked, it replaces only its own files."""
        from ..plot import plot_chart

        fits, *_, chart = files = self.files(mask.name)
        contents, refusals = every_format(mask, self.path)
        if refusals:
            raise InputError(message_of(refusals[0]) + " Nothing was saved.")
        plot_chart(mask, image=image).savefig(page := io.BytesIO(), format="pdf")
        contents[chart] = page.getvalue()
        found = digest_of(read_bytes(fits, MAX_FILE_BYTES)) if is_taken(fits) else ""
        self.own = set(files) if found == self._record.get("saved") else set()
        self.prepare(files)
        make_folder(self.path)
        with locked(self.path):
            if fits in (of_a_run := SetFolder(self.path)).listed:  # whose other files must follow
                of_a_run.save(of_a_run.take_over().with_masks(mask))
                contents = {fits: read_bytes(fits, MAX_FILE_BYTES), chart: contents[chart]}
                files = []
        self._update({"saved": digest_of(contents[fits])}, contents, outdated=files)

    def close(self) -> None:
        """Remove an autosave that holds no edit, and the folder if that leaves it empty."""
        if not self._record.get("edits") and self._on_disk() == self._content:
            with suppress(OSError):
                write_files({}, outdated=[self._edits, self._start])
                self._start.parent.rmdir()
                self.path.rmdir()

    def _on_disk(self) -> bytes | None:
        return read_bytes(self._edits, MAX_TEXT_BYTES) if is_taken(self._edits) else None

    def _update(
        self, changes: dict[str, Any], files: Mapping[Path, bytes], outdated: Sequence[Path] = ()
    ) -> None:
        """Change the autosave's record, in one step with the files that it speaks of."""
        with self._writing:
            if self._on_disk() not in (self._content, None):
                raise InputError(
                    f"Another editor has taken over {self.path}. Go on in that one, or start this "
                    "one again."
                )
            record = self._record | changes
            record |= {"format_version": _FORMAT_VERSION, "origin": self._origin}
            content = json.dumps(record).encode()
            write_files({self._edits: content, **files}, overwrite=True, outdated=outdated)
            self._record, self._content = record, content


def _parsed(content: bytes | None) -> dict[str, Any]:
    """Return an autosave's record, or an empty one if there is none."""
    if content is None:
        return {}
    try:
        record = json.loads(content)
        version, _ = record["format_version"], record["origin"]
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"It is damaged ({error}).") from error
    check_version(version, _FORMAT_VERSION)
    return record


def _stored(edit: Edit) -> dict[str, Any]:
    """Return what an edit asks for, without its defaults: all edits are written at every step."""
    nothing = vars(Edit(""))
    return {key: one for key, one in vars(edit).items() if one != nothing[key] or key == "label"}


def _with_tuples(stored: dict[str, Any]) -> dict[str, Any]:
    return {key: tuple(one) if isinstance(one, list) else one for key, one in stored.items()}
