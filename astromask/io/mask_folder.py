"""Saving masks that were made one by one, in a folder that may hold others."""

import dataclasses
from collections.abc import Collection, Sequence
from pathlib import Path

from ..errors import InputError, message_of, warn
from ..mask import Mask, MaskSet
from ..mask.mask_set import INDEPENDENT, SINGLE, without
from .derived import RUN_FILES
from .files import PathLike, make_folder, protect
from .folder import Folder, SetFolder, locked


class MaskFolder:
    """An output folder for masks of some names. They replace only their namesakes there.

    It becomes a run, so that it keeps their catalogue. Masks that separate commands put there stay
    independent of each other. Where a set or the user's own files are in the way of that, the masks
    are saved on their own.

    Attributes
    ----------
    refusals : list of InputError
        From each format that could not hold a mask. The other files are saved.
    """

    def __init__(
        self,
        path: Path,
        names: Sequence[str],
        *,
        overwrite: bool,
        with_twins: bool = False,
        inputs: Collection[PathLike] = (),
    ) -> None:
        """Fail now, not after a long design, if the masks could not be saved."""
        self.path, self._names, self._inputs = path, names, inputs
        self.refusals: list[InputError] = []
        self.outdated: set[Path] = set()
        self._files = files_of(names, path, with_twins=with_twins)
        protect(inputs, self._files, "output")
        with locked(path):
            _keep_a_set_whole(path, self._files)
            Folder(path, overwrite=overwrite).prepare(self._files)

    def save(self, masks: Sequence[Mask], *, is_revision: bool = False) -> MaskSet:
        """Save some masks and their twins, and return the run that they are then part of.

        Only a revision keeps the mask that it replaces, and renews its twin.
        """
        self.refusals.clear()
        make_folder(self.path)
        with locked(self.path):
            folder = SetFolder(self.path, inputs=self._inputs)
            folder.own = {*self._files, *self.outdated}
            try:
                run = self._earlier(folder, is_revision).with_masks(*masks)
                folder.save(run, refusals=self.refusals)
            except InputError as error:
                if folder.listed.intersection(self._files):
                    if _opens(self.path):  # which it would no longer do
                        raise
                    self.outdated |= folder.listed & {self.path / name for name in RUN_FILES}
                return self._save_alone(masks, error)
        return run

    def _earlier(self, folder: SetFolder, is_revision: bool) -> MaskSet:
        """Return the run that the masks are to join, and let the folder replace its files."""
        if folder.holds_a_set:
            raise InputError(f"{self.path} holds a set of masks, and only --into adds to that.")
        if folder.holds_only(self._files) and not (is_revision and folder.has_index):
            folder.own |= folder.listed
            earlier = MaskSet(masks=(), options={SINGLE: True})
        else:
            earlier = folder.take_over()
            earlier = earlier if is_revision else without(earlier, *self._names)
        twins = {twin.name for twin in earlier.twins.values()}
        if len({*self._names, *(mask.name for mask in earlier)} - twins) == 1:
            return earlier
        return dataclasses.replace(earlier, options={**earlier.options, INDEPENDENT: True})

    def _save_alone(self, masks: Sequence[Mask], why: InputError) -> MaskSet:
        folder = Folder(self.path, overwrite=True)
        folder.outdated = {*self._files, *self.outdated}
        self.refusals = folder.write_masks(masks)
        warn(f"{masks[0].name!r} is saved on its own, without its catalogue. " + message_of(why))
        return MaskSet(masks=(), options={INDEPENDENT: True}).with_masks(*masks)


def _keep_a_set_whole(folder: Path, files: Sequence[Path]) -> None:
    """Refuse to save over one of the masks of a set, whose other files would not follow."""
    if (there := SetFolder(folder)).holds_a_set and (taken := sorted(there.listed & set(files))):
        raise InputError(
            f"{taken[0]} is one of a set, which would no longer open. Give another --name, or an "
            f"-o other than {folder}; or replace the mask with astromask revise --into {folder}."
        )


def _opens(folder: Path) -> bool:
    try:
        MaskSet.read(folder)
    except InputError:
        return False
    return True


def files_of(names: Sequence[str], folder: Path, *, with_twins: bool) -> list[Path]:
    """Return every file that masks of some names could have in a folder."""
    twins = [f"{name}_twin" for name in names] if with_twins else []
    return [file for name in (*names, *twins) for file in Folder(folder).files(name)]
