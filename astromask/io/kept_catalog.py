"""The file in which a run's folder keeps a catalogue exactly as it was used.

It is FITS, with the tables stored as a mask's are, so that it holds any column and need not be
read back as a check. A large catalogue is kept as JSON: the steps that made it from the user's
files, and a digest of each of those.
"""

import hashlib
import io
import json
from pathlib import Path
from typing import Any

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from astropy.io import fits
from astropy.table import QTable

from ..catalog import Catalog, catalog_digest
from ..catalog.catalog import FILE_ARGUMENTS, amended, columns_in_use, facts_of
from ..errors import AstromaskWarning, InputError, quiet
from ..limits import MAX_FILE_BYTES, MAX_KEPT_VALUES, MAX_LINES
from .files import read_bytes
from .fits_tables import table_from_hdu, table_hdu


def catalog_file(catalog: Catalog) -> tuple[str, bytes]:
    """Return the name and the content of a catalogue's file. The name follows from the content."""
    tables = _tables(catalog, "SOURCES")
    if catalog.neighbors is not None:
        tables |= _tables(catalog.neighbors, "NEIGHBORS")
    is_large = sum(len(table) * len(table.columns) for table in tables.values()) > MAX_KEPT_VALUES
    if is_large and (content := _reference(catalog)):
        ending = "json"
    else:
        # Not "fits", so that a script can still take *.fits for the masks.
        ending, content = "fit", _fits_bytes(tables, facts_of(catalog).file_stem)
    return f"masks_catalog_{hashlib.sha256(content).hexdigest()[:8]}.{ending}", content


def catalog_from_file(name: str, content: bytes) -> Catalog:
    """Undo `catalog_file`. The caller has checked that the content is whole."""
    if name.endswith(".json"):
        return _made_again(json.loads(content, object_hook=_from_json))
    with quiet(), fits.open(io.BytesIO(content)) as hdus:
        description = json.loads(hdus[0].data.tobytes())
        recipes = description["columns"]
        tables = {name: table_from_hdu(hdus[name], recipes[name]) for name in recipes}
    neighbors = _catalog(tables, "NEIGHBORS", None) if "NEIGHBORS" in tables else None
    return amended(_catalog(tables, "SOURCES", neighbors), file_stem=description["file_stem"])


def _tables(catalog: Catalog, name: str) -> dict[str, QTable]:
    """Return the tables that hold a catalogue without its neighbours, by extension."""
    facts = facts_of(catalog)
    columns = {"ra": catalog.coords.ra.deg, "dec": catalog.coords.dec.deg}
    columns |= {column: getattr(catalog, column).T for column in columns_in_use(catalog)}
    if facts.moves.any():
        columns["proper_motion"] = catalog.proper_motion.T
    if facts.is_distinct.any():
        columns["is_distinct"] = facts.is_distinct
    if np.isfinite(facts.list_offset).any():
        columns["list_offset"] = facts.list_offset.T
    tables = {name: QTable(columns, copy=False)}
    if catalog.epoch is not None:  # one for all the rows, or one for each
        tables[f"{name}_EPOCH"] = QTable({"epoch": catalog.epoch.reshape(-1)})
    if catalog.extra.colnames:
        tables[f"{name}_EXTRA"] = catalog.extra
    return tables


def _catalog(tables: dict[str, QTable], name: str, neighbors: Catalog | None) -> Catalog:
    """Undo `_tables`."""
    columns = {
        heading: (column if isinstance(column, u.Quantity) else np.asarray(column)).T
        for heading, column in tables[name].columns.items()
    }
    coords = SkyCoord(columns.pop("ra"), columns.pop("dec"), unit="deg")
    facts: dict[str, Any] = {
        key: columns.pop(key, None) for key in ("proper_motion", "is_distinct", "list_offset")
    }
    arguments = {key: tuple(one) if one.ndim > 1 else one for key, one in columns.items()}
    if (epochs := tables.get(f"{name}_EPOCH")) is not None:
        arguments["epoch"] = epochs["epoch"] if len(epochs) > 1 else epochs["epoch"][0]
    catalog = Catalog(coords, **arguments, extra=tables.get(f"{name}_EXTRA"), neighbors=neighbors)
    return amended(catalog, **facts)


def _fits_bytes(tables: dict[str, QTable], file_stem: str) -> bytes:
    with quiet(AstromaskWarning):  # the masks' files warn of the same columns
        stored = {name: table_hdu(table, name) for name, table in tables.items()}
    recipes = {name: recipe for name, (_, recipe) in stored.items()}
    description = json.dumps({"file_stem": file_stem, "columns": recipes}).encode()
    primary, file = fits.PrimaryHDU(np.frombuffer(description, np.uint8)), io.BytesIO()
    fits.HDUList([primary, *(hdu for hdu, _ in stored.values())]).writeto(file)
    return file.getvalue()


def _reference(catalog: Catalog) -> bytes | None:
    """Return how to make a catalogue again; None if anything but files and plain values made it."""
    if not (steps := facts_of(catalog).steps):
        return None
    given = (arguments.get(name) for _, arguments in steps for name in FILE_ARGUMENTS)
    try:
        digests = {str(path): _digest_of_file(path) for path in given if isinstance(path, Path)}
        reference = {"steps": steps, "digests": digests, "result": catalog_digest(catalog)}
        return json.dumps(reference, default=_to_json).encode()
    except (TypeError, InputError):
        return None


def _made_again(reference: dict[str, Any]) -> Catalog:
    """Undo `_reference`."""
    for path, digest in reference["digests"].items():
        if _digest_of_file(Path(path)) != digest:
            raise InputError(f"{path} has changed since the design.")
    (_, how_to_read), *later_steps = reference["steps"]
    with quiet(AstromaskWarning):  # they were given at the design
        catalog = Catalog.read(**how_to_read)
        for method, arguments in later_steps:
            step = catalog.replace if method == "replace" else catalog.with_stars
            catalog = step(**arguments)
    if catalog_digest(catalog) != reference["result"]:
        raise InputError(f"{how_to_read['path']} no longer reads as it did at the design.")
    return catalog


def _digest_of_file(path: Path) -> str:
    return hashlib.sha256(read_bytes(path, MAX_FILE_BYTES)).hexdigest()


def _to_json(value: Any) -> Any:
    if isinstance(value, Path):
        return str(value)
    if isinstance(value, u.Quantity) and value.size <= MAX_LINES:
        return {"quantity": [value.value.tolist(), str(value.unit)]}
    if type(value) is np.ndarray and value.dtype == bool and value.ndim == 1:
        return {"flags": [len(value), np.flatnonzero(value).tolist()]}
    raise TypeError(f"{type(value).__name__} is not a plain value")


def _from_json(data: dict[str, Any]) -> Any:
    match data:
        case {"quantity": [value, unit]}:
            return u.Quantity(value, unit)
        case {"flags": [count, rows]}:
            return np.isin(np.arange(count), rows)
    return data
