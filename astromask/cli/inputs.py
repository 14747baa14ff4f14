"""From parsed flags to the library's objects."""

import os
import re
from argparse import Namespace
from typing import Any

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord

from ..catalog import Catalog, example_catalog
from ..errors import InputError
from ..instrument import Instrument
from ..instrument.presets import PRESETS
from ..io.files import as_path
from .console import tell, with_flags

_READING = (
    *("format", "table", "encoding", "decimal", "frame", "equinox", "epoch", "ra_unit"),
    *("wavelength_unit", "negative", "priority_from_mag", "neighbors", "columns"),
)
_INSTRUMENT = (
    *("throw", "isolation", "sky_isolation", "neighbor_mag_limit", "slit_width", "grism"),
    *("dead_bands", "lengthen_slits"),
)
_SEARCH = (
    *("search_radius", "method", "alignment_stars", "margin", "tolerance", "obstime"),
    *("time_limit", "threads", "seed", "name"),
)


def given(arguments: Namespace, *names: str) -> dict[str, Any]:
    """Return the flags that were given, so that the library's defaults serve for the rest."""
    return {name: value for name in names if (value := getattr(arguments, name)) is not None}


def load_catalog(arguments: Namespace) -> Catalog:
    """Read the catalogue, and say how it was understood."""
    options = given(arguments, *_READING)
    if not arguments.example:
        options["columns"] = dict(options.get("columns", ()))
        catalog = Catalog.read(arguments.catalog, **options)
    elif options:
        raise InputError(f"--{next(iter(options))} is for a file, and --example has none.")
    else:
        catalog = example_catalog()
    changes = given(arguments, "wavelength_range")
    if arguments.required:
        changes["required"] = catalog.required | _named(catalog, arguments.required)
    catalog = catalog.replace(**changes) if changes else catalog
    tell(f"{arguments.catalog or 'The example'}: {len(catalog):,} rows.")
    for note in catalog.notes:
        tell(f"  {with_flags(note)}")
    return catalog


def _named(catalog: Catalog, names: list[str]) -> np.ndarray:
    for name in names:
        if (count := np.count_nonzero(catalog.name == name)) != 1:
            cure = "Mark the right one in a 'required' column." if count else "Check the spelling."
            raise InputError(f"--required: {count} rows are named {name!r}. {cure}")
    return np.isin(catalog.name, names)


def load_instrument(arguments: Namespace) -> Instrument:
    """Return the preset or the file's instrument, with the flags' changes."""
    name = arguments.instrument
    if name.lower() not in PRESETS and not os.path.lexists(as_path(name)):
        raise InputError(f"--instrument {name!r} is neither {' nor '.join(PRESETS)} nor a file.")
    base = PRESETS.get(name.lower()) or Instrument.read(name)
    return base.replace(**given(arguments, *_INSTRUMENT))


def search_options(arguments: Namespace) -> dict[str, Any]:
    """Return the keyword arguments of `design_mask`."""
    options = given(arguments, *_SEARCH)
    if arguments.pa:
        options["position_angle"] = [item for items in arguments.pa for item in items]
    if arguments.center:
        ra, dec = arguments.center
        unit = u.hourangle if re.search(r"[:h]|\d\s+\d", ra) else u.deg
        try:
            options["center"] = SkyCoord(ra, dec, unit=(unit, u.deg))
        except ValueError as error:
            raise InputError(
                f"--center {ra} {dec} is not a position. Give degrees, or h:m:s and d:m:s."
            ) from error
    return options
