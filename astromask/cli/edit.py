"""The command that opens a mask or a run in the browser."""

import dataclasses
import sys
from argparse import Namespace
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ..catalog import Catalog
from ..design import design_mask
from ..design.fingerprint import fingerprint
from ..design.options import DesignOptions, check_options
from ..editor.folder import OutputFolder, origin_of
from ..editor.running import require_extra, run
from ..editor.session import Session
from ..errors import DesignInterrupted, InputError
from ..io.files import as_path, same_file
from ..mask import Mask, MaskSet
from .console import Exit, flag_of, show, tell, with_flags
from .inputs import (
    given,
    given_for,
    instrument_changes,
    load_catalog,
    load_image,
    load_instrument,
    load_run,
    rest_of_its_set,
    search_options,
)
from .outputs import input_paths


def edit(arguments: Namespace) -> Exit:
    """Serve the editor until the user is done. With no mask, design one first."""
    require_extra()
    if (
        arguments.catalog
        and not arguments.mask
        and (arguments.example or _is_a_mask(arguments.catalog))
    ):
        arguments.mask, arguments.catalog = arguments.catalog, None
    if arguments.example and arguments.catalog:
        raise InputError("Give a catalogue or --example, but not both.")
    image = load_image(arguments)
    start, catalog, folder = (_given if arguments.mask else _designed)(arguments)
    others = arguments.others
    if arguments.mask and isinstance(start, Mask) and not others:
        others = rest_of_its_set(Mask.read(arguments.mask), as_path(arguments.mask))
    session = Session(start, catalog, folder, image=image, others=others)
    if folder.autosave.has_edits:
        tell(f"{session.report.text} To start afresh, give --no-resume.")
    show(run(session, arguments.port, arguments.url, with_flags))
    if unsaved := ", ".join(session.unsaved()):
        tell(f"The edits of {unsaved} are not saved. The same command resumes from {folder.path}")
    else:
        tell(f"Saved in {folder.path}" if session.has_saved else "Nothing was changed or saved.")
    return Exit.OK


def _is_a_mask(word: str) -> bool:
    """Say whether the only path that was given is that of a mask or a run, not of a catalogue."""
    with suppress(InputError):
        return as_path(word).is_dir() or bool(Mask.read(word))
    return False


def _folder(arguments: Namespace, stem: str, origin: str) -> OutputFolder:
    choices = given(arguments, "overwrite", "resume")
    folder = OutputFolder.choose(arguments.output, stem, origin, **choices)
    folder.inputs = input_paths(arguments, "mask")
    return folder


def _given(arguments: Namespace) -> tuple[Mask | MaskSet, Catalog | None, OutputFolder]:
    """Return what is to be edited, any catalogue that is to serve for its own, and the folder."""
    path, masks = as_path(arguments.mask), load_run(arguments.mask)
    catalog, name = load_catalog(arguments, masks[0]), _new_name(arguments)
    if not path.is_dir():
        mask = masks[0] if name is None else dataclasses.replace(masks[0], name=name)
        return mask, catalog, _folder(arguments, path.stem, origin_of(catalog, mask))
    if name is not None:
        raise InputError(f"--name is for one mask. Give its FITS file, in place of {path}.")
    if arguments.output is None or same_file(arguments.output, path):
        folder = OutputFolder.of_run(
            path, masks, catalog, **given(arguments, "overwrite", "resume")
        )
        folder.inputs = input_paths(arguments, "mask")
    else:
        folder = _folder(arguments, path.stem, origin_of(catalog, masks))
    return masks, None if catalog is masks[0].catalog else catalog, folder


def _new_name(arguments: Namespace) -> str | None:
    """Return any ``--name``, the only flag of a design that suits a mask which exists."""
    rules = given(arguments, "instrument") | instrument_changes(arguments)
    rules |= given_for(arguments, DesignOptions)
    name = rules.pop("name", None)
    if rules:
        raise InputError(
            f"{flag_of(next(iter(rules)))} is for a new design, and {arguments.mask} keeps the "
            "rules that it was made under. Leave out the flag, or the mask."
        )
    return name


def _designed(arguments: Namespace) -> tuple[Mask, Catalog, OutputFolder]:
    catalog = load_catalog(arguments)
    instrument = load_instrument(arguments)
    options: dict[str, Any] = search_options(arguments)
    checked = check_options(catalog, instrument, **options)
    design = checked.name + fingerprint(catalog, instrument, checked, np.zeros(len(catalog)))
    stem = "example" if arguments.example else Path(arguments.catalog.removesuffix(".gz")).stem
    folder = _folder(arguments, stem, origin_of(catalog, design))
    folder.check(checked.name)
    if folder.autosave.can_resume:
        return folder.autosave.first_mask(), catalog, folder
    try:
        mask = design_mask(catalog, instrument, progress=sys.stderr.isatty(), **options)
    except DesignInterrupted as interruption:
        if (mask := interruption.result) is None:
            raise
        tell("Interrupted. The editor starts from the best mask so far.")
    return mask, catalog, folder
