"""Saving masks where ``-o`` or ``--into`` says."""

from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path

from ..errors import InputError, message_of
from ..io.files import check_writable
from ..io.folder import SetFolder, locked
from ..io.mask_folder import MaskFolder, files_of
from ..mask import Mask, MaskSet
from .outputs import input_paths, protect_inputs


class Output(MaskFolder):
    """The folder of ``-o``, for masks of some names."""

    def __init__(self, arguments: Namespace, path: Path, names: Sequence[str]) -> None:
        super().__init__(
            path,
            names,
            overwrite=arguments.overwrite,
            with_twins=bool(arguments.twin),
            inputs=input_paths(arguments, "mask"),
        )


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
    files = files_of(names, path, with_twins=bool(arguments.twin))
    protect_inputs(arguments, files)
    check_writable(files, overwrite=arguments.overwrite)


def raise_any(refusals: Sequence[InputError], folder: Path) -> None:
    """Report the first format that could not hold a mask."""
    if refusals:
        raise InputError(message_of(refusals[0]) + f" The other files are saved in {folder}.")
