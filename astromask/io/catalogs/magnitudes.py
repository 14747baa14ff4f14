"""Which column is the magnitude, and which magnitudes and redshifts are no measurement."""

import re

import numpy as np

from ...catalog.columns import listed_redshifts
from ...errors import InputError, message_of
from .headings import ucd_of
from .raw_table import RawTable, as_in, is_blank, is_numeric, listing

_MAGNITUDE = re.compile(r"(?i)mag(?!e|nif)|^[jhk]_m$")
_ABOUT_A_MAGNITUDE = re.compile(r"^[eflnoq]_.+mag|(?i:^dmag|err|sig|unc|flag|lim|abs|_e$)")
_LIMIT_SIGNS = list("<>\N{LESS-THAN OR EQUAL TO}\N{GREATER-THAN OR EQUAL TO}")
_FAINTEST = 50  # beyond this, on either side, a magnitude is a code such as 99 or -999
_SMALL_CODES = (0, -1, -9, -9.9, -9.99, -9.999)  # or true, in a list with naked-eye stars
_NAKED_EYE = 6


def choose_band(raw: RawTable) -> None:
    """With no column called mag, take the first that holds a magnitude."""
    bands = [
        name
        for name in raw.table.colnames
        if name not in raw.roles.values()
        if ucd_of(raw.table[name]).startswith("phot.mag")
        or (_MAGNITUDE.search(name) and not _ABOUT_A_MAGNITUDE.search(name))
    ]
    if len(bands) > 1 and raw.options.priority_from_mag:
        problem = f"any of {listing(bands)} may be the magnitude."
        raise raw.error(as_in(f"{problem} Choose", mag=bands[-1]))
    for name in bands:
        try:
            raw.numbers(name, _is_limit(raw, name))
        except InputError as error:
            raw.notes.append(f"Column {name!r} is not used as the magnitude. " + message_of(error))
            continue
        raw.roles["mag"] = name
        if len(bands) > 1:
            note = f"{name!r} is the first of the magnitudes; choose another"
            raw.notes.append(as_in(note, mag=bands[-1]))
        return


def read_magnitudes(raw: RawTable, name: str) -> np.ma.MaskedArray:
    """Return a column of magnitudes, with limits and placeholders masked."""
    is_limit = _is_limit(raw, name)
    raw.note_rows(is_limit, "Magnitudes that are only limits, taken as unknown")
    mag = raw.numbers(name, is_limit).copy()
    is_code = abs(mag.filled()) > _FAINTEST
    raw.note_rows(is_code, "Magnitudes such as 99 or -999, taken as unknown")
    is_small = np.isin(mag.filled().astype(np.float32), np.array(_SMALL_CODES, np.float32))
    if not (mag.filled()[~is_code & ~is_small] < _NAKED_EYE).any():
        raw.note_rows(is_small, "Magnitudes such as 0 or -1 among faint ones, taken as unknown")
        is_code |= is_small
    mag[is_code] = np.ma.masked
    return mag


def read_redshifts(raw: RawTable, name: str) -> np.ndarray:
    """Return a column of redshifts, with NaN for placeholders and for words among numbers."""
    is_word = raw.is_word(name)
    if is_word.any() and (is_word | is_blank(raw.text(name))).all():
        is_word[:] = False  # so that the column is refused
    raw.note_rows(is_word, "Redshifts that are not numbers, taken as unknown")
    given = raw.numbers(name, is_word).filled()
    redshifts = listed_redshifts(given, name)
    is_code = np.isfinite(given) & np.isnan(redshifts)
    codes = ", ".join(f"{code:g}" for code in np.unique(given[is_code])[:5])
    raw.note_rows(is_code, f"Redshifts that are placeholders ({codes}), taken as unknown")
    return redshifts


def _is_limit(raw: RawTable, name: str) -> np.ndarray:
    if is_numeric(raw.column(name)):
        return np.zeros(len(raw.table), bool)
    return np.isin(raw.text(name).astype("U1"), _LIMIT_SIGNS)
