"""From parsed flags to the library's objects."""

import os
import re
from argparse import Namespace
from pathlib import Path
from typing import Any

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord

from ..catalog import Catalog, example_catalog
from ..catalog.read_options import ReadOptions
from ..declarations import declarations
from ..design.options import DesignOptions
from ..errors import InputError, Routine
from ..instrument import Instrument, PlateInstrument
from ..instrument.presets import EMIR, PRESETS
from ..instrument.spectrograph import NOD_WORDS
from ..io.catalogs.keck import READ_AS
from ..io.files import as_path
from ..io.folder import Folder, SetFolder
from ..io.stored_run import folder_of_run
from ..mask import Mask, MaskSet
from ..mask.mask_set import INDEPENDENT, without
from .arguments import MAGMA_FLAGS, flagged
from .brief import catalog_in_brief
from .console import flag_of, tell, with_flags
from .star_files import with_star_files, worded_for_its_file


def given(arguments: Namespace, *names: str) -> dict[str, Any]:
    """Return the flags that were given, so that the library's defaults serve for the rest."""
    return {name: value for name in names if (value := getattr(arguments, name)) is not None}


def given_for(arguments: Namespace, owner: type) -> dict[str, Any]:
    """Return the flags that were given among those that a class declares."""
    kinds = flagged(owner)
    found = given(arguments, *kinds)
    for name, value in found.items():
        unit, items = kinds[name].unit, value if isinstance(value, list) else [value]
        if unit and not all(item.unit.is_equivalent(unit) for item in items):
            raise InputError(
                f"{flag_of(name)} needs a unit that converts to {unit}, as in 4{unit}."
            )
    return found


def gives_a_catalog(arguments: Namespace) -> bool:
    """Say whether the command names a catalogue, which wins over any that a folder keeps."""
    return arguments.example or arguments.catalog is not None


def load_catalog(arguments: Namespace, mask: Mask | None = None) -> Catalog:
    """Read the catalogue, or else take that of a mask; change it as the flags ask, and say how."""
    options = given(arguments, "format", "table", "encoding", "neighbors")
    options |= given_for(arguments, ReadOptions)
    if arguments.catalog is not None:
        options["columns"] = dict(options.get("columns", ()))
        options["classes"] = dict(options.get("classes", ())) or None
        catalog = Catalog.read(arguments.catalog, **options)
    elif not arguments.example and mask is None:
        raise InputError("Give a catalogue or --example.")
    elif options:
        lack = "--example has none" if arguments.example else "none is given"
        raise InputError(f"{flag_of(next(iter(options)))} is for a file, and {lack}.")
    elif mask is None or arguments.example:
        catalog = example_catalog()
    elif mask.catalog is None:
        raise InputError(
            f"No catalogue is kept with the mask {mask.name!r}. "
            "Name the one that it was designed from, with the flags that it was read with."
        )
    else:
        catalog = mask.catalog
    changes = given_for(arguments, Catalog)
    if arguments.required:
        changes["required"] = catalog.required | _named(catalog, arguments.required)
    catalog = catalog.replace(**changes) if changes else catalog
    catalog = with_star_files(catalog, arguments)
    if mask is not None and catalog is mask.catalog:
        return catalog
    label = arguments.catalog or ("The example" if arguments.example else "The kept catalogue")
    notes = catalog.notes
    tell(catalog_in_brief(catalog, notes, label))
    for note in notes:
        if arguments.command == "check" or not isinstance(note, Routine):
            tell(f"  {with_flags(worded_for_its_file(note))}")
    is_from_keck = any(note.startswith(tuple(READ_AS.values())) for note in notes)
    # A command that is given a mask takes the instrument from it.
    has_a_mask = mask is not None or getattr(arguments, "mask", None)
    if is_from_keck and not has_a_mask and arguments.instrument is None:
        likely = "deimos" if any(note.startswith(READ_AS["dsim"]) for note in notes) else "mosfire"
        tell(
            "astromask: warning: this is one of Keck's lists, but the mask will be for EMIR, the "
            f"default. Give --instrument {likely}, or --instrument emir if that is meant."
        )
    return catalog


def _named(catalog: Catalog, names: list[str]) -> np.ndarray:
    for name in names:
        if (count := np.count_nonzero(catalog.name == name)) != 1:
            cure = "Mark the right one in a 'required' column." if count else "Check the spelling."
            raise InputError(f"--required: {count} rows are named {name!r}. {cure}")
    return np.isin(catalog.name, names)


def load_instrument(arguments: Namespace, default: Instrument = EMIR) -> Instrument:
    """Return the preset or the file's instrument, with the flags' changes."""
    base, name = default, arguments.instrument
    if name is not None:
        if name.lower() not in PRESETS and not os.path.lexists(as_path(name)):
            choices = " nor ".join(PRESETS)
            raise InputError(f"--instrument {name!r} is neither {choices} nor a file.")
        base = PRESETS.get(name.lower()) or Instrument.read(name)
    changes = instrument_changes(arguments)
    if foreign := sorted(changes.keys() - declarations(base) - NOD_WORDS.keys()):
        kind = "a slit unit" if foreign[0] in declarations(Instrument) else "a cut mask"
        raise InputError(
            f"{flag_of(foreign[0])} is for {kind}, and does not apply to {base.name}. "
            "Leave it out, or give another --instrument."
        )
    return base.replace(**changes)


def instrument_changes(arguments: Namespace) -> dict[str, Any]:
    """Return the flags that were given to change an instrument of either kind."""
    declared = given_for(arguments, Instrument) | given_for(arguments, PlateInstrument)
    return declared | given(arguments, *NOD_WORDS, *MAGMA_FLAGS)


def load_run(word: str) -> MaskSet:
    """Return the run in a folder, or one of the mask in a file."""
    path = as_path(word)
    return MaskSet.read(path) if path.is_dir() else MaskSet(masks=(Mask.read(path),))


def file_of(mask: Mask, word: str) -> Path:
    """Return the file of a mask that `load_run` gave."""
    path = as_path(word)
    return Folder(path).files(mask.name)[0] if path.is_dir() else path


def rest_of_its_set(mask: Mask, path: Path, folder: Path | None = None) -> MaskSet | None:
    """Return the masks that share targets with one: those in a folder, by default its file's."""
    if folder is None:
        folder = folder_of_run(path)
        if folder is None or not SetFolder(folder).holds_a_set:
            return None
    run = MaskSet.read(folder)
    owners = {twin.name: name for name, twin in run.twins.items()}
    rest = without(run, owners.get(mask.name, mask.name))
    is_alone = not rest and "fingerprint" not in run.options
    return None if is_alone or run.options.get(INDEPENDENT) else rest


def load_image(arguments: Namespace) -> Any:
    """Return the image to draw over, or None."""
    if not arguments.image:
        if arguments.image_contrast is not None:
            raise InputError("--image-contrast needs --image.")
        return None
    from ..plot.images import read_image

    return read_image(arguments.image, arguments.image_contrast)


def search_options(arguments: Namespace) -> dict[str, Any]:
    """Return the keyword arguments of `design_mask`."""
    options = given_for(arguments, DesignOptions)
    if arguments.position_angle:
        options["position_angle"] = [item for items in arguments.position_angle for item in items]
    return options | center_option(arguments)


def center_option(arguments: Namespace) -> dict[str, SkyCoord]:
    """Return the ``center``, if one was given."""
    if not arguments.center:
        return {}
    ra, dec = arguments.center
    unit = u.hourangle if re.search(r"[:h]|\d\s+\d", ra) else u.deg
    try:
        return {"center": SkyCoord(ra, dec, unit=(unit, u.deg))}
    except ValueError as error:
        raise InputError(
            f"--center {ra} {dec} is not a position. Give degrees, or h:m:s and d:m:s."
        ) from error
