"""The folder that an editing is saved in: the run that was opened, or a folder of its own."""

import dataclasses
import hashlib
import json
import os
from collections.abc import Collection, Sequence
from contextlib import suppress
from typing import Any, Self

import numpy as np

from ..catalog import Catalog, catalog_digest
from ..design.revision.edit import pointing_of
from ..errors import InputError, message_of, option
from ..instrument import layout_of
from ..io.files import PathLike, check_folder, is_taken, make_folder, read_bytes, write_files
from ..io.folder import Folder, SetFolder, locked, numbered_folders
from ..io.mask_folder import MaskFolder
from ..io.pictures import mark_of
from ..io.stored_run import digest_of
from ..io.toml import instrument_data
from ..limits import MAX_FILE_BYTES
from ..mask import Mask, MaskSet
from .autosave import Autosave


def origin_of(catalog: Catalog, start: Mask | MaskSet | str) -> str:
    """Return what tells one editing from another. A text stands for what it starts from."""
    parts: list[Any] = [catalog_digest(catalog), catalog.name.tolist()]
    if isinstance(start, Mask):
        parts += [start.name, pointing_of(start), instrument_data(start.instrument)]
        openings = start.bands if layout_of(start.instrument).has_bars else start.slits
        parts += [dict(start.options), openings.as_array().tolist(), list(start.stars["name"])]
    else:
        parts.append(start if isinstance(start, str) else list(map(mask_digest, start)))
    return _digest(parts)


def mask_digest(mask: Mask) -> str:
    """Return what every edit changes, and neither a file nor the run's other masks do."""
    options = {key: value for key, value in mask.options.items() if key != "spent_rows"}
    columns = "name", "x", "y", "width", "length"
    openings = [
        np.asarray(of[name]).tolist() for of in (mask.slits, mask.boxes) for name in columns
    ]
    return _digest([mask.name, pointing_of(mask), options, openings])


def _digest(parts: list[Any]) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True, default=str).encode()).hexdigest()


class OutputFolder:
    """Where the editor writes, and the only place. No save replaces any of the ``inputs``."""

    def __init__(self, path: PathLike, origin: str, *, overwrite: bool = False) -> None:
        self._folder = Folder(path, overwrite=overwrite)
        self.path = self._folder.path
        self.autosave = Autosave(self.path, origin)
        self.inputs: Collection[PathLike] = ()
        self._is_the_run = False  # whether the masks were opened from this folder
        self._start: Mask | MaskSet = MaskSet(masks=())
        self._held: dict[str, str] = {}  # the digest of each mask that is saved here, by name

    @classmethod
    def choose(
        cls, path: PathLike | None, stem: str, origin: str, *, overwrite: bool, resume: bool
    ) -> Self:
        """Return the folder asked for; or else the last one of this editing, or a new one."""
        if path is not None:
            folder = cls(path, origin, overwrite=overwrite)
            check_folder(folder.path)
            if (autosave := folder.autosave).exists and not (resume and autosave.can_resume):
                if resume and autosave.fault:
                    raise autosave.unusable(autosave.fault)
                if not overwrite:
                    raise InputError(
                        f"{folder.path} holds the autosave of an earlier editing. Choose another "
                        "folder, or give " + option("overwrite", True) + " to replace it."
                    )
                autosave.forget()
            return folder
        earlier = None
        for name in numbered_folders(stem, "edited"):
            if not os.path.lexists(name):
                break
            with suppress(InputError):
                folder = cls(name, origin, overwrite=overwrite)
                if resume and (folder.autosave.can_resume or folder.autosave.fault):
                    earlier = folder
        if earlier is not None and (fault := earlier.autosave.fault):
            raise earlier.autosave.unusable(fault)  # it may hold the latest edits of this editing
        folder = earlier or cls(name, origin, overwrite=overwrite)
        check_folder(folder.path)
        return folder

    @classmethod
    def of_run(
        cls, path: PathLike, run: MaskSet, catalog: Catalog, *, overwrite: bool, resume: bool
    ) -> Self:
        """Return the folder that a run was read from, to be edited in place."""
        folder = cls(path, origin_of(catalog, repr([one.name for one in run])), overwrite=overwrite)
        folder._is_the_run, autosave = True, folder.autosave
        check_folder(folder.path)
        if resume and autosave.fault:
            raise autosave.unusable(autosave.fault)
        if not (resume and autosave.has_edits):
            autosave.forget()
        elif not (autosave.can_resume and set(map(mask_digest, run)) <= set(autosave.saved)):
            raise autosave.unusable("It is of other masks, or of another catalogue.")
        return folder

    def check(self, start: Mask | MaskSet | str) -> None:
        """Fail now, not after the edits, if a run, a mask or one of some name cannot be saved."""
        self._check(start, overwrite=self._folder.overwrite or self.autosave.can_resume)

    def _check(self, start: Mask | MaskSet | str, *, overwrite: bool) -> None:
        if not isinstance(start, MaskSet):
            name = start if isinstance(start, str) else start.name
            MaskFolder(self.path, [name], overwrite=overwrite, inputs=self.inputs)
        elif not self._is_the_run:
            folder = SetFolder(self.path, overwrite=overwrite)
            folder.prepare(folder.paths([mask.name for mask in start.masks_and_twins]))

    def open(self, start: Mask | MaskSet) -> MaskSet:
        """Begin the autosave, or go on with it. Return the run to which its edits are made."""
        self._start, autosave = start, self.autosave
        run = MaskSet(masks=(start,)) if isinstance(start, Mask) else start
        if self._is_the_run:
            self._held = {mask.name: mask_digest(mask) for mask in run}
        if not autosave.can_resume:
            autosave.begin(run)
            autosave.claim(self._held.values())
        elif self._is_the_run:
            return self._before_it_was_saved(run)
        else:
            for mask in run:
                with suppress(InputError):
                    self._held[mask.name] = mask_digest(Mask.read(self._folder.files(mask.name)[0]))
        return run

    def _before_it_was_saved(self, run: MaskSet) -> MaskSet:
        masks = tuple(
            dataclasses.replace(self.autosave.first_mask(place), catalog=mask.catalog)
            for place, mask in enumerate(run)
        )
        unchanged = run.twins.keys() & {mask.name for mask in masks if self.holds(mask)}
        twins = {name: run.twins[name] for name in unchanged}
        return dataclasses.replace(run, masks=masks, twins=twins)

    def holds(self, mask: Mask) -> bool:
        """Say whether a mask is saved here as it is."""
        return self._held.get(mask.name) == mask_digest(mask)

    def holds_another(self, mask: Mask) -> bool:
        """Say whether a different mask of its name is saved here."""
        return mask.name in self._held and not self.holds(mask)

    def save(self, masks: Sequence[Mask]) -> tuple[MaskSet, list[str]]:
        """Save the edited masks. Return the run that they are then part of, and any remarks."""
        digests = {mask.name: mask_digest(mask) for mask in masks}
        is_own = self._is_the_run or all(map(self._has_saved, digests))
        overwrite = self._folder.overwrite or is_own
        self._check(self._start, overwrite=overwrite)
        self.autosave.claim(digests.values())
        if isinstance(self._start, Mask):
            folder = MaskFolder(self.path, list(digests), overwrite=overwrite, inputs=self.inputs)
            run = folder.save(masks, is_revision=True)
            remarks: list[str] = list(map(message_of, folder.refusals))
        else:
            run, remarks = self._save_run(masks, None if is_own else self._start)
        self._held = digests
        return run, remarks

    def _has_saved(self, name: str) -> bool:
        """Say whether the file of a mask is one that this editing wrote."""
        fits, saved = self._folder.files(name)[0], self.autosave.saved
        with suppress(InputError):
            # An autosave of version 1 has the digest of the file itself.
            is_of_version_1 = digest_of(read_bytes(fits, MAX_FILE_BYTES)) in saved
            return is_of_version_1 or mask_digest(Mask.read(fits)) in saved
        return False

    def _save_run(self, masks: Sequence[Mask], start: MaskSet | None) -> tuple[MaskSet, list[str]]:
        """Put the masks that have changed into the run that is here, or else into ``start``."""
        refusals: list[InputError] = []
        make_folder(self.path)
        with locked(self.path):
            folder = SetFolder(self.path, overwrite=self._folder.overwrite, inputs=self.inputs)
            before = folder.take_over() if start is None else start
            former = self._held if start is None else {one.name: mask_digest(one) for one in start}
            changed = [mask for mask in masks if former.get(mask.name) != mask_digest(mask)]
            folder.save(run := before.with_masks(*changed), refusals=refusals)
        remarks: list[str] = list(map(message_of, refusals))
        replaced = {mask.name for mask in changed}
        for mask in (mask for mask in before if mask.name in replaced):
            if mask_digest(mask) != former.get(mask.name):
                remarks.append(f"The {mask.name} that another command had saved is in originals.")
            if mask.name in before.twins:
                fate = "is designed again" if mask.name in run.twins else "has left the run"
                remarks.append(f"{before.twins[mask.name].name} {fate}.")
        return run, remarks

    def draw_charts(self, run: MaskSet, image: Any) -> None:
        """Write the PDF files of a saved run. One without our mark may be the user's, and stays."""
        from ..plot.booklet import picture_files

        charts = picture_files(run.masks_and_twins, self.path, image)
        with locked(self.path):
            ours = [path for path in charts if not is_taken(path) or mark_of(path)]
            write_files({path: charts[path] for path in ours}, overwrite=True)

    def close(self, masks: Sequence[Mask]) -> None:
        """Remove an autosave that holds no edit, or none that the run itself now lacks."""
        if not self.autosave.has_edits or (self._is_the_run and all(map(self.holds, masks))):
            self.autosave.remove()
