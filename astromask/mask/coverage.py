"""What a mask's slits record: the columns of wavelengths in `Mask.slits`."""

import dataclasses
import math
import re
from typing import TYPE_CHECKING

import astropy.units as u
import numpy as np
from astropy.table import QTable

from ..catalog import Catalog, facts_of, redshifts
from ..instrument import Grism, Spectrograph, layout_of

if TYPE_CHECKING:
    from .mask import Mask

_WAVELENGTH = re.compile(r"(?s)wavelength_(min|max)(_.*)?|line_\d+")
_GRISM_OF = "grism_of_"
_ROUNDING = 1e-6 * u.AA


def is_wavelength(heading: str) -> bool:
    """Say whether a column of `Mask.slits` holds an end of the coverage, or a line."""
    return _WAVELENGTH.fullmatch(heading) is not None


def coverage_headings(instrument: Spectrograph) -> dict[Grism, tuple[str, str]]:
    """Return the headings of each grism's coverage. They name it only if several are in use."""
    grisms = layout_of(instrument).grisms
    endings = {grism: f"_{grism.name}" if grisms[1:] else "" for grism in grisms}
    return {key: (f"wavelength_min{end}", f"wavelength_max{end}") for key, end in endings.items()}


def add_coverage(slits: QTable, places: QTable, instrument: Spectrograph) -> None:
    """Give a table of slits what each grism records at the x and y of another."""
    for grism, (blue, red) in coverage_headings(instrument).items():
        slits[blue], slits[red] = grism.coverage(places["x"], places["y"])


def add_lines(slits: QTable, targets: QTable, catalog: Catalog, instrument: Spectrograph) -> None:
    """Give a table of slits each rest line's observed wavelength, and the grisms that have it."""
    if not len(catalog.rest_lines):
        return
    place_of = {row: place for place, row in enumerate(targets["row"].tolist())}
    own = targets[[place_of.get(row, 0) for row in slits["row"].tolist()]]
    rows = np.asarray(own["row"])
    has_lines = (rows == slits["row"]) & facts_of(catalog).is_target[rows]  # not sky, nor a star
    stretch = np.where(has_lines, 1 + redshifts(catalog)[rows], np.nan)
    for number, line in enumerate(catalog.rest_lines[:, rows] * stretch, 1):
        slits[f"line_{number}"] = line
        slits[f"{_GRISM_OF}line_{number}"] = _grisms_that_record(line, own, instrument)


def _grisms_that_record(line: u.Quantity, targets: QTable, instrument: Spectrograph) -> list[str]:
    names: list[list[str]] = [[] for _ in line]
    for grism in layout_of(instrument).grisms:
        blue, red = grism.coverage(targets["x"], targets["y"])
        for index in np.flatnonzero((blue - _ROUNDING <= line) & (line <= red + _ROUNDING)):
            names[index].append(grism.name)
    return list(map(",".join, names))


def lines_of(slits: QTable) -> list[u.Quantity]:
    """Return the observed wavelengths of each line in a table of slits."""
    return [
        slits[name] for name in slits.colnames if is_wavelength(name) and name.startswith("line_")
    ]


def with_grism(mask: "Mask", grism: str) -> "Mask":
    """Return the same slits as used with other grisms, without the wavelengths of the first."""
    instrument = mask.instrument.replace(grism=grism)
    if instrument == mask.instrument:
        return mask
    kept = [name for name in mask.slits.colnames if not is_wavelength(name.removeprefix(_GRISM_OF))]
    other = dataclasses.replace(mask, instrument=instrument, slits=mask.slits[kept])
    if mask.instrument.grism is None:
        return other
    # These were worked out for the limits of its own grism.
    targets = mask.targets[[name for name in mask.targets.colnames if name != "clearance"]]
    return dataclasses.replace(other, targets=targets, bound=math.inf, clearance=np.nan * u.arcsec)
