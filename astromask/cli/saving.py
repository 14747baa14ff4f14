"""Saving masks that were made one by one, in a folder that may hold others."""

import dataclasses
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path

from ..errors import InputError, message_of
from ..io.derived import RUN_FILES
from ..io.files import check_writable, make_folder
from ..io.folder import Folder, SetFolder, locked
from ..mask import Mask, MaskSet
from ..mask.mask_set import INDEPENDENT, SINGLE, without
from .console import tell, with_flags
from .outputs import input_paths, protect_inputs


class Output:
    """The folder of ``-o``, for masks of some names. They replace only their namesakes there.

    It becomes a run, so that it keeps their catalogue. Masks that separate commands put there stay
    independent of each other. Where a set or the user's own files are in the way of that, the masks
    are saved on their own.

    Attributes
    ----------
    refusals : list of InputError
        From each format that could not hold a mask. The other files are saved.
    """

    def __init__(self, arguments: Namespace, path: Path, names: Sequence[str]) -> None:
        """Fail now, not after a long design, if the masks could not be saved."""
        self.path, self._names, self._inputs = path, names, input_paths(arguments, "mask")
        self.refusals: list[InputError] = []
        self.outdated: set[Path] = set()
        self._files = _files_of(names, path, with_twins=bool(arguments.twin))
        protect_inputs(arguments, self._files, "mask")
        with locked(path):
            keep_a_set_whole(path, self._files)
            Folder(path, overwrite=arguments.overwrite).prepare(self._files)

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
        tell(
            f"astromask: warning: {masks[0].name!r} is saved on its own, without its catalogue. "
            + with_flags(why)
        )
        return MaskSet(masks=(), options={INDEPENDENT: True}).with_masks(*masks)


def save_into(
    arguments: Namespace, path: Path, masks: Sequence[Mask], refusals: list[InputError]
) -> MaskSet:
    """Join some masks to the run in the folder of ``--into``, and return the run as it then is."""
    with locked(path):
        inputs = input_paths(arguments, "mask")
        folder = SetFolder(path, overwrite=arguments.overwrite, inputs=inputs)
        run = folder.take_over().with_masks(*masks)
        folder.save(run, refusals=refusals)
    return run


def reserve_in_run(arguments: Namespace, path: Path, names: Sequence[str]) -> None:
    """Fail now, not after a long design, if a file is in the way of masks that are to join."""
    files = _files_of(names, path, with_twins=bool(arguments.twin))
    protect_inputs(arguments, files)
    check_writable(files, overwrite=arguments.overwrite)


def keep_a_set_whole(folder: Path, files: Sequence[Path]) -> None:
    """Refuse to save over one of the masks of a set, whose other files would not follow."""
    if (there := SetFolder(folder)).holds_a_set and (taken := sorted(there.listed & set(files))):
        raise InputError(
            f"{taken[0]} is one of a set, which would no longer open. Give another --name, or an "
            f"-o other than {folder}; or replace the mask with astromask revise --into {folder}."
        )


def raise_any(refusals: Sequence[InputError], folder: Path) -> None:
    """Report the first format that could not hold a mask."""
    if refusals:
        raise InputError(message_of(refusals[0]) + f" The other files are saved in {folder}.")


def _opens(folder: Path) -> bool:
    try:
        MaskSet.read(folder)
    except InputError:
        return False
    return True


def _files_of(names: Sequence[str], folder: Path, *, with_twins: bool) -> list[Path]:
    twins = [f"{name}_twin" for name in names] if with_twins else []
    return [file for name in (*names, *twins) for file in Folder(folder).files(name)]
