"""The command that opens a mask in the browser."""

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
from ..io.files import as_path, check_writable
from ..mask import Mask
from .console import Exit, flag_of, show, tell, with_flags
from .inputs import (
    file_of,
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
from .outputs import protect_inputs
from .saving import keep_a_set_whole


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
    image, others = load_image(arguments), arguments.others
    if arguments.mask:
        mask, *rest = load_run(arguments.mask)
        if rest:
            tell(f"This is {mask.name!r}. To edit another mask of the run, give its FITS file.")
        catalog, source = load_catalog(arguments, mask), file_of(mask, arguments.mask)
        others = others or rest_of_its_set(mask, source)
        mask, folder = _given(arguments, catalog, mask, source)
    else:
        catalog = load_catalog(arguments)
        mask, folder = _designed(arguments, catalog)
    session = Session(mask, catalog, folder, image=image, others=others)
    if session.can_undo or session.can_redo:
        tell(f"{session.report.text} To start afresh, give --no-resume.")
    show(edited := run(session, arguments.port, with_flags))
    if edited is session.saved:
        tell(f"Saved in {folder.path}")
    elif session.can_undo or session.can_redo:
        tell(f"This mask was not saved in this run. The same command resumes it from {folder.path}")
    else:
        tell("Nothing was changed or saved.")
    return Exit.OK


def _is_a_mask(word: str) -> bool:
    """Say whether the only path that was given is that of a mask or a run, not of a catalogue."""
    with suppress(InputError):
        return as_path(word).is_dir() or bool(Mask.read(word))
    return False


def _folder(arguments: Namespace, stem: str, origin: str, name: str) -> OutputFolder:
    choices = given(arguments, "overwrite", "resume")
    folder = OutputFolder.choose(arguments.output, stem, origin, **choices)
    files = folder.files(name)
    keep_a_set_whole(folder.path, files)
    protect_inputs(arguments, files, "mask")
    check_writable(files, overwrite=arguments.overwrite or folder.can_resume)
    return folder


def _given(
    arguments: Namespace, catalog: Catalog, mask: Mask, source: Path
) -> tuple[Mask, OutputFolder]:
    rules = given(arguments, "instrument") | instrument_changes(arguments)
    rules |= given_for(arguments, DesignOptions)
    name = rules.pop("name", None)
    if rules:
        raise InputError(
            f"{flag_of(next(iter(rules)))} is for a new design, and {arguments.mask} keeps the "
            "rules that it was made under. Leave out the flag, or the mask."
        )
    mask = mask if name is None else dataclasses.replace(mask, name=name)
    return mask, _folder(arguments, source.stem, origin_of(catalog, mask), mask.name)


def _designed(arguments: Namespace, catalog: Catalog) -> tuple[Mask, OutputFolder]:
    instrument = load_instrument(arguments)
    options: dict[str, Any] = search_options(arguments)
    checked = check_options(catalog, instrument, **options)
    design = checked.name + fingerprint(catalog, instrument, checked, np.zeros(len(catalog)))
    stem = "example" if arguments.example else Path(arguments.catalog.removesuffix(".gz")).stem
    folder = _folder(arguments, stem, origin_of(catalog, design), checked.name)
    if folder.can_resume:
        return folder.resumed()[0], folder
    try:
        return design_mask(catalog, instrument, progress=sys.stderr.isatty(), **options), folder
    except DesignInterrupted as interruption:
        if interruption.result is None:
            raise
        tell("Interrupted. The editor starts from the best mask so far.")
        return interruption.result, folder
