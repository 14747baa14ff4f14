"""The original target list, without which MAGMA warns of a mask and cannot save it."""

import hashlib
import itertools
import os
from collections.abc import Sequence
from pathlib import Path

import astropy.units as u
import numpy as np
from astropy.coordinates import angular_separation

from ...errors import InputError
from ...limits import MAX_FILE_BYTES
from ...mask import Mask
from ..files import read_bytes
from ..text import safe_file_name
from .names import Slit, unique_labels
from .numbers import STAR_PRIORITY, exact, magnitude, sexagesimal

# MAGMA's search refuses a list whose whole degrees of Dec differ by more than one.
_REACH = 0.5 * u.deg


def target_list_path(xml: Path, *, overwrite: bool) -> Path:
    """Return where the list of an XML file goes.

    The user may keep a list under the usual name, so ``overwrite`` replaces only one that is
    still as `target_list_bytes` made it, or that MAGMA has emptied. Any other file in the way
    leads to a numbered name.
    """
    endings = itertools.chain([""], (f"_{number}" for number in itertools.count(2)))
    paths = (xml.parent / f"{safe_file_name(xml.stem)}_orig{ending}.coords" for ending in endings)
    return next(p for p in paths if not os.path.lexists(p) or (overwrite and is_disposable(p)))


def target_list_bytes(mask: Mask, slits: Sequence[Slit]) -> bytes:
    """Return the sources of some slits under their labels, and the targets left out near them."""
    others, center = mask.left_out, mask.center
    others = others[angular_separation(center.ra, center.dec, others["ra"], others["dec"]) < _REACH]
    lines = [
        _line(
            slit.label,
            STAR_PRIORITY if slit.is_box else slit.source["priority"],
            slit.source["mag"],
            *sexagesimal(slit.source["ra"], slit.source["dec"]),
        )
        for slit in slits
    ]
    labels = unique_labels(others["name"].tolist(), taken=[slit.label for slit in slits])
    places = sexagesimal(others["ra"], others["dec"])
    mags = others["mag"].tolist() if "mag" in others.colnames else itertools.repeat(np.nan)
    lines += map(_line, labels, others["priority"].tolist(), mags, places)
    body = "".join(lines).encode()
    return _heading(body) + body


def _line(label: str, priority: float, mag: float, place: str) -> str:
    return f"{label} {exact(priority)} {magnitude(mag)} {place} 2000.0 2000.0 0.0 0.0\n"


def _heading(body: bytes) -> bytes:
    return f"# Written by astromask, checksum {hashlib.sha256(body).hexdigest()[:16]}\n".encode()


def is_disposable(path: Path) -> bool:
    """Say whether a list is empty, or still as we wrote it."""
    try:
        heading, end, body = read_bytes(path, MAX_FILE_BYTES).partition(b"\n")
    except InputError:
        return False
    return heading + end in (b"", _heading(body)) and not path.is_symlink()
