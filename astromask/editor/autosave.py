"""The autosave of an editing: the masks that it began with, and the list of its edits."""

import json
import threading
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..design.revision.edit import Edit
from ..errors import InputError, message_of, option
from ..io.files import MAX_TEXT_BYTES, check_version, is_taken, make_folder, read_bytes, write_files
from ..io.masks import mask_bytes
from ..mask import Mask
from .edits import Step

_FORMAT_VERSION = 2


class Autosave:
    """The subfolder ``autosave``, for the editing that ``origin`` tells from all others.

    The list of edits is so small that it is on the disk before the page shows an edit, and it
    brings back the steps to undo.

    Attributes
    ----------
    fault : str or None
        Why the autosave that is there cannot be read.
    """

    def __init__(self, folder: Path, origin: str) -> None:
        self._folder, self._origin = folder, origin
        self._edits = folder / "autosave" / "edits.json"
        self._writing = threading.Lock()  # masks are saved on a thread of their own
        self._content = self._on_disk()
        self._record: dict[str, Any] = {}
        self.fault: str | None = None
        try:
            self._record = _parsed(self._content)
        except InputError as error:
            self.fault = message_of(error)

    @property
    def exists(self) -> bool:
        """Whether there is an autosave, of any editing."""
        return self._content is not None

    @property
    def can_resume(self) -> bool:
        """Whether there is an autosave of this editing."""
        return self._record.get("origin") == self._origin

    @property
    def has_edits(self) -> bool:
        """Whether it holds any edit, if only one that is undone."""
        return bool(self._record.get("edits"))

    @property
    def saved(self) -> list[str]:
        """The digests of the masks in the folder that this editing may replace."""
        return list(self._record.get("saved", ()))

    def forget(self) -> None:
        """Let `begin` replace the autosave that is there."""
        self._record = {}

    def unusable(self, reason: str) -> InputError:
        """Return the error for an autosave that cannot be resumed."""
        return InputError(
            f"Cannot resume from {self._edits}. " + reason + " To start afresh, give "
            + option("resume", False) + "."
        )  # fmt: skip

    def first_mask(self, place: int = 0) -> Mask:
        """Return one of the masks that the editing began with."""
        try:
            return Mask.read(self._start(place))
        except InputError as error:
            raise self.unusable(f"It is damaged ({error}).") from error

    def steps(self, first_name: str) -> tuple[list[Step], int]:
        """Return the steps, and how many of them are not undone. Version 1 names no mask."""
        try:
            edits = map(_with_tuples, self._record["edits"])
            steps = [Step(stored.pop("mask", first_name), Edit(**stored)) for stored in edits]
            return steps, int(self._record["position"])
        except (AttributeError, KeyError, TypeError, ValueError) as error:
            raise self.unusable(f"It is damaged ({error}).") from error

    def begin(self, masks: Sequence[Mask]) -> None:
        """Start a new autosave."""
        make_folder(self._edits.parent)
        starts = {self._start(place): mask for place, mask in enumerate(masks)}
        files = {path: mask_bytes(mask, path) for path, mask in starts.items()}
        self._update({"edits": [], "position": 0, "saved": []}, files)

    def record(self, steps: Sequence[Step], position: int) -> None:
        """Bring the list of edits up to date."""
        self._update({"edits": list(map(_stored, steps)), "position": position}, {})

    def claim(self, digests: Iterable[str]) -> None:
        """Add to `saved`. That comes before the masks are written, in case of a crash between."""
        self._update({"saved": sorted({*self.saved, *digests})}, {})

    def remove(self) -> None:
        """Remove the autosave, and the folder if that leaves it empty; unless another has it."""
        if self._on_disk() == self._content:
            with suppress(OSError):
                write_files({}, outdated=[self._edits, *self._edits.parent.glob("start*.fits")])
                self._edits.parent.rmdir()
                self._folder.rmdir()

    def _start(self, place: int) -> Path:
        return self._edits.with_name(f"start_{place + 1}.fits" if place else "start.fits")

    def _on_disk(self) -> bytes | None:
        return read_bytes(self._edits, MAX_TEXT_BYTES) if is_taken(self._edits) else None

    def _update(self, changes: dict[str, Any], files: Mapping[Path, bytes]) -> None:
        """Change the record, in one step with the files that it speaks of."""
        with self._writing:
            if self._on_disk() not in (self._content, None):
                raise InputError(
                    f"Another editor has taken over {self._folder}. Go on in that one, or start "
                    "this one again."
                )
            record = self._record | changes
            record |= {"format_version": _FORMAT_VERSION, "origin": self._origin}
            content = json.dumps(record).encode()
            write_files({self._edits: content, **files}, overwrite=True)
            self._record, self._content = record, content


def _parsed(content: bytes | None) -> dict[str, Any]:
    """Return an autosave's record in the newest version, or an empty one if there is none."""
    if content is None:
        return {}
    try:
        record = json.loads(content)
        version, _ = record["format_version"], record["origin"]
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"It is damaged ({error}).") from error
    check_version(version, _FORMAT_VERSION)
    saved = record.get("saved") or []
    return record | {"saved": saved if isinstance(saved, list) else [saved]}


def _stored(step: Step) -> dict[str, Any]:
    """Return what a step asks for, without its defaults: all of them are written every time."""
    nothing = vars(Edit())
    asked = {key: one for key, one in vars(step.edit).items() if one != nothing[key]}
    return {"mask": step.name} | asked


def _with_tuples(stored: dict[str, Any]) -> dict[str, Any]:
    return {key: tuple(one) if isinstance(one, list) else one for key, one in stored.items()}
