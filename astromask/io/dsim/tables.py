"""The tables of a mask FITS from smdt or DSIMULATOR, in plain numbers."""

import io
from typing import NamedTuple

import numpy as np
from astropy.io import fits

from ...errors import InputError, quiet

_CORNERS = [f"slit{axis}{corner}" for axis in "XY" for corner in "1234"]
_COLUMNS = {
    "MaskDesign": "DesName DesCreat INSTRUME RA_PNT DEC_PNT EQUINPNT PA_PNT DATE_PNT",
    "ObjectCat": "ObjectId OBJECT RA_OBJ DEC_OBJ mag ObjClass",
    "SlitObjMap": "ObjectId dSlitId",
    "DesiSlits": "dSlitId slitRA slitDec slitTyp slitLPA slitWid",
    "BluSlits": " ".join(["dSlitId", *_CORNERS]),
}
_TEXT = {"DesName", "DesCreat", "INSTRUME", "DATE_PNT", "OBJECT", "ObjClass", "slitTyp"}
_CURE = "Copy it again, or save it again from Keck's program."

Columns = dict[str, np.ndarray]


class KeckTables(NamedTuple):
    """A mask's file, under the names of its own columns."""

    design: Columns  # each of one value
    objects: Columns
    pairs: Columns  # which object is in which slit
    slits: Columns  # as they are meant to lie on the sky
    corners: np.ndarray  # as they are cut: X and Y in mm, with shape (2, 4, slits)


def is_from_keck(content: bytes) -> bool:
    """Say whether a FITS file is one of Keck's masks, and not one of ours."""
    try:
        with quiet(), fits.open(io.BytesIO(content)) as hdus:
            return "MASKFMT" not in hdus[0].header and any(name in hdus for name in _COLUMNS)
    except Exception:  # the reader of our own files says what is wrong with it
        return False


def keck_tables(content: bytes) -> KeckTables:
    """Return the tables of a DEIMOS mask, or say why the file is not one."""
    # DSIMULATOR's headers break the standard in harmless ways.
    with quiet(), fits.open(io.BytesIO(content)) as hdus:
        design, objects, pairs, slits, metal = (_columns(hdus, name) for name in _COLUMNS)
    if len(design["INSTRUME"]) != 1 or not len(slits["dSlitId"]):
        raise InputError(f"It must describe one mask, with at least one slit. {_CURE}")
    design = {name: column[0] for name, column in design.items()}
    if design["INSTRUME"] != "DEIMOS":
        raise InputError(f"This mask is for {design['INSTRUME']}. Only those for DEIMOS are read.")
    if design["EQUINPNT"] != 2000:
        problem = f"Its positions are for the equinox {design['EQUINPNT']:g}."
        raise InputError(f"{problem} Make the mask from positions for 2000.")
    order = {number: place for place, number in enumerate(metal["dSlitId"].tolist())}
    if sorted(metal["dSlitId"]) != sorted(set(slits["dSlitId"])):
        raise InputError(f"Its tables DesiSlits and BluSlits do not list the same slits. {_CURE}")
    corners = np.reshape([metal[name] for name in _CORNERS], (2, 4, -1))
    in_order = corners[..., [order[number] for number in slits["dSlitId"].tolist()]]
    return KeckTables(design, objects, pairs, slits, in_order)


def _columns(hdus: fits.HDUList, table: str) -> Columns:
    columns = {}
    for name in _COLUMNS[table].split():
        try:
            cells = np.asarray(hdus[table].data[name])
            is_text = name in _TEXT
            columns[name] = np.strings.strip(cells.astype(str)) if is_text else cells.astype(float)
        except Exception as error:  # astropy meets a damaged file with errors of every kind
            problem = f"Column {name} of its table {table} is missing or damaged."
            raise InputError(f"{problem} {_CURE}") from error
        if name.startswith(("slitX", "slitY")):  # smdt declares 0.000 to mean no value
            columns[name] = np.nan_to_num(columns[name])
        if not (is_text or name == "mag" or (is_given := np.isfinite(columns[name])).all()):
            row = np.argmin(is_given) + 1
            raise InputError(f"Row {row} of its table {table} has no {name}. {_CURE}")
    return columns
