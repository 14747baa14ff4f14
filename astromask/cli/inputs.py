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
from ..design.options import DesignOptions
from ..errors import InputError
from ..instrument import Instrument
from ..instrument.instrument import NOD_WORDS
from ..instrument.presets import PRESETS
from ..io.catalogs.keck import READ_AS
from ..io.files import as_path
from .arguments import flagged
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


def load_catalog(arguments: Namespace) -> Catalog:
    """Read the catalogue, and say how it was understood."""
    options = given(arguments, "format", "table", "encoding", "neighbors")
    options |= given_for(arguments, ReadOptions)
    if not arguments.example:
        options["columns"] = dict(options.get("columns", ()))
        options["classes"] = dict(options.get("classes", ())) or None
        catalog = Catalog.read(arguments.catalog, **options)
    elif options:
        raise InputError(f"{flag_of(next(iter(options)))} is for a file, and --example has none.")
    else:
        catalog = example_catalog()
    changes = given_for(arguments, Catalog)
    if arguments.required:
        changes["required"] = catalog.required | _named(catalog, arguments.required)
    catalog = catalog.replace(**changes) if changes else catalog
    catalog = with_star_files(catalog, arguments)
    tell(f"{arguments.catalog or 'The example'}: {len(catalog):,} rows.")
    for note in (notes := catalog.notes):
        tell(f"  {with_flags(worded_for_its_file(note))}")
    is_from_keck = any(note.startswith(tuple(READ_AS.values())) for note in notes)
    # A command that is given a mask takes the instrument from it.
    if is_from_keck and not getattr(arguments, "mask", None) and arguments.instrument is None:
        tell(
            "astromask: warning: this is one of Keck's lists, but the mask will be for EMIR, the "
            "default. Give --instrument mosfire, or --instrument emir if that is meant."
        )
    return catalog


def _named(catalog: Catalog, names: list[str]) -> np.ndarray:
    for name in names:
        if (count := np.count_nonzero(catalog.name == name)) != 1:
            cure = "Mark the right one in a 'required' column." if count else "Check the spelling."
            raise InputError(f"--required: {count} rows are named {name!r}. {cure}")
    return np.isin(catalog.name, names)


def load_instrument(arguments: Namespace) -> Instrument:
    """Return the preset or the file's instrument, with the flags' changes."""
    name = "emir" if arguments.instrument is None else arguments.instrument
    if name.lower() not in PRESETS and not os.path.lexists(as_path(name)):
        raise InputError(f"--instrument {name!r} is neither {' nor '.join(PRESETS)} nor a file.")
    base = PRESETS.get(name.lower()) or Instrument.read(name)
    return base.replace(**given_for(arguments, Instrument), **given(arguments, *NOD_WORDS))


def one_mask_path(word: str) -> Path:
    """Return the path of a mask's file, for a command that does not take a set."""
    if (path := as_path(word)).is_dir():
        raise InputError(f"{word} is a folder. Give the FITS file of one of its masks.")
    return path


def load_image(arguments: Namespace) -> Any:
    """Return the image to draw over, or None."""
    if not arguments.image:
        return None
    from ..plot.images import read_image

    return read_image(arguments.image)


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
