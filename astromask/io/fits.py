"""The FITS file of a mask: the one format that holds all of it."""

import dataclasses
import io
import json
import math
from typing import Any

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from astropy.io import fits
from astropy.table import QTable

from ..errors import InputError, quiet
from ..mask import Mask
from ..mask.kinds import kind_of
from ..version import __version__
from .files import check_version
from .fits_tables import table_from_hdu, table_hdu
from .text import escaped, unescaped
from .toml import instrument_data, instrument_from_data

FORMAT_VERSION = 3

_VERSION_KEY = "MASKFMT"
_TABLES = [field.name for field in dataclasses.fields(Mask) if field.type in (QTable, "QTable")]
_BLOCK_BYTES = 2880


def fits_bytes(mask: Mask) -> bytes:
    """Return the FITS file of a mask. The same mask always gives the same bytes."""
    hdus, recipes = fits.HDUList([_primary(mask)]), {}
    for name in (*_TABLES, *kind_of(mask).derived_tables):
        hdu, recipes[name] = table_hdu(getattr(mask, name), name.upper())
        hdus.append(hdu)
    hdus.append(_design(mask, recipes))
    for hdu in hdus:
        hdu.add_checksum(when="Detects damage")
    file = io.BytesIO()
    hdus.writeto(file)
    return file.getvalue()


def _primary(mask: Mask) -> fits.PrimaryHDU:
    """Return a summary for people and pipelines. Header cards cannot hold every value exactly."""
    # One blank pixel gives the WCS its two axes.
    hdu = fits.PrimaryHDU(np.zeros((1, 1), np.uint8))
    cards = [
        (_VERSION_KEY, FORMAT_VERSION, "Version of astromask's mask format"),
        ("CREATOR", f"astromask {__version__}"),
        ("LONGSTRN", "OGIP 1.0", "Long text goes on in CONTINUE cards"),
        ("MASKNAME", escaped(mask.name)),
        ("INSTRUME", escaped(mask.instrument.name)),
        ("RA", mask.center.ra.deg, "[deg] ICRS position of x = y = 0"),
        ("DEC", mask.center.dec.deg, "[deg]"),
        ("PA", mask.position_angle.to_value(u.deg), "[deg] Direction of +y, north through east"),
        ("SCORE", mask.score, "Sum of the chosen targets' priorities"),
        ("BOUND", mask.bound, "Proven upper limit on the score"),
        ("OPTIMAL", bool(mask.optimal), "Whether the score reaches the bound"),
        ("CLEARANC", mask.clearance.to_value(u.arcsec), "[arcsec] Least distance to any limit"),
    ]
    hdu.header.extend(c for c in cards if isinstance(c[1], str) or math.isfinite(c[1]))
    hdu.header.extend(mask.wcs.to_header())
    hdu.header["COMMENT"] = "The WCS maps the mask's x and y in arcsec, as zero-based pixels."
    return hdu


def _design(mask: Mask, recipes: dict[str, Any]) -> fits.BinTableHDU:
    """Return the one-row table of all that is not a table in a Mask."""
    row = {
        "name": escaped(mask.name),
        "ra": mask.center.ra.deg * u.deg,
        "dec": mask.center.dec.deg * u.deg,
        "position_angle": mask.position_angle.to_value(u.deg) * u.deg,
        "bound": float(mask.bound),
        "clearance": mask.clearance.to_value(u.arcsec) * u.arcsec,
        "instrument": json.dumps(instrument_data(mask.instrument)),
        "options": json.dumps(dict(mask.options)),
        "notes": json.dumps(mask.notes),
        # As bytes, since CFITSIO cannot read a text of 28,800 characters or more.
        "columns": np.frombuffer(json.dumps(recipes).encode(), np.uint8),
    }
    hdu = fits.table_to_hdu(QTable([row]))
    hdu.name = "DESIGN"
    return hdu


def mask_from_fits(content: bytes) -> Mask:
    """Undo `fits_bytes`."""
    if not content.startswith(b"SIMPLE  ="):
        raise InputError("This is not a FITS file. Give one that Mask.write made.")
    try:
        # The checksums say whether the file is whole, so astropy's doubts would add nothing.
        with quiet(), fits.open(io.BytesIO(content)) as hdus:
            _check_file(hdus, len(content))
            return _mask(hdus)
    except InputError:
        raise
    except Exception as error:  # astropy meets a damaged header with errors of every kind
        reason = " ".join(str(error).split()).rstrip(".")
        raise InputError(f"The file is damaged ({reason}). Copy or write it again.") from error


def _check_file(hdus: fits.HDUList, size: int) -> None:
    if _VERSION_KEY not in hdus[0].header:
        raise InputError(
            f"This FITS file is not an astromask mask: it has no {_VERSION_KEY} card. "
            "A catalogue is read with Catalog.read."
        )
    check_version(hdus[0].header[_VERSION_KEY], FORMAT_VERSION)
    if size % _BLOCK_BYTES:
        raise EOFError("it is cut short")
    for hdu in hdus:
        if not (hdu.verify_datasum() and hdu.verify_checksum()):
            raise ValueError(f"{hdu.name} does not match its checksum")


def _mask(hdus: fits.HDUList) -> Mask:
    (design,) = hdus["DESIGN"].data
    columns = design["columns"]  # text in version 1
    recipes = json.loads(columns if isinstance(columns, str) else columns.tobytes())
    return Mask(
        name=unescaped(design["name"]),
        instrument=instrument_from_data(json.loads(design["instrument"])),
        center=SkyCoord(design["ra"], design["dec"], unit="deg"),
        position_angle=design["position_angle"] * u.deg,
        bound=float(design["bound"]),
        clearance=design["clearance"] * u.arcsec,
        options=json.loads(design["options"]),
        notes=tuple(json.loads(design["notes"])),
        # A table that Mask gained after the file was written takes its default.
        **{name: table_from_hdu(hdus[name], recipes[name]) for name in _TABLES if name in recipes},
    )
