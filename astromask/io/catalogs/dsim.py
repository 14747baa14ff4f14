"""What the columns of a DSIMULATOR list mean. Keck's smdt takes the same lists."""

from collections.abc import Sequence

import astropy.units as u
import numpy as np

from ...errors import Routine, option
from .keck import DSIM, READ_AS, read_layout
from .raw_table import RawTable, is_blank, plain_signs, to_floats

# The columns that describe a slit, each with its role in a catalogue and its unit.
_SLIT_COLUMNS = {
    "slitPA": ("slit_angle", u.deg),
    "len1": ("length_above", u.arcsec),
    "len2": ("length_below", u.arcsec),
    "width": ("slit_width", u.arcsec),
}
# What to say of the roles that are used, and what happens without them.
_SLIT_NOTES = {
    ("slit_angle",): "Its slit angles are fixed on the sky. For slits along the mask",
    ("length_above", "length_below"): "Its lengths are taken along the slit. To ignore them",
    ("slit_width",): "Its slit widths are used, though Keck's programs ignore them. To do so too",
}


def read_dsim(lines: Sequence[str], raw: RawTable) -> None:
    """Read ``name RA Dec equinox mag band priority [sample selected slitPA len1 len2 width]``."""
    read_layout(lines, raw, DSIM)
    raw.notes.append(Routine(f"{READ_AS['dsim']}.", gist="DSIMULATOR list."))
    raw.implied["negative"] = "dsim"
    is_target = _numbers(raw, "priority") > 0
    raw.implied["columns"] = _tiers(raw, is_target) | _slits(raw)
    _preselected(raw, is_target)


def note_unread_columns(raw: RawTable) -> None:
    """Note how to use the optional columns of a list that was read by its header instead."""
    if len(raw.table.colnames) > list(DSIM.groupindex).index("sample"):
        raw.notes.append(
            "It is read by its headings. If it is a DSIMULATOR list, with samples, slit angles or "
            "lengths after the priority, give " + option("format", "dsim") + "."
        )


def _numbers(raw: RawTable, name: str) -> np.ndarray:
    """Return a column with NaN for all that is no number."""
    return to_floats(np.strings.replace(plain_signs(raw.text(name)), ",", "."))[0].filled()


def _tiers(raw: RawTable, is_target: np.ndarray) -> dict[str, str | None]:
    """Return the column for the tiers, which is that of the samples if the targets have several."""
    samples = raw.text("sample")
    samples[is_blank(samples)] = "1"
    if len(set(samples[is_target])) <= 1 or "tier" in raw.options.columns:
        return {"tier": None}
    raw.table["sample"] = samples
    cure = "To let the priorities alone decide, give " + option("columns", {"tier": None})
    raw.notes.append("Its samples are strict tiers, and 1 is best. " + cure + ".")
    return {"tier": "sample"}


def _preselected(raw: RawTable, is_target: np.ndarray) -> None:
    """Say that `selected` binds nothing unasked: in a program's output it is only its choice."""
    if raw.options.columns.get("required"):  # stars are selected too, but cannot be required
        raw.table["selected"][~is_target] = "0"
    elif count := np.count_nonzero(is_target & (_numbers(raw, "selected") == 1)):
        cure = "To require them, give " + option("columns", {"required": "selected"}) + "."
        raw.notes.append(f"Its selected targets ({count:,}) compete with the others. " + cure)


def _slits(raw: RawTable) -> dict[str, str | None]:
    """Return the column for each role that describes the slits, and remove those that are empty."""
    _blank_remarks(raw)
    angle, above, below, width = (_numbers(raw, name) for name in _SLIT_COLUMNS)
    has_lengths = (above >= 0) & (below >= 0) & np.isfinite(above + below)
    _keep(raw, ["slitPA"], np.isfinite(angle), "Slit angles that are not finite")
    _keep(raw, ["len1", "len2"], has_lengths, "Lengths that are negative, or on one side only")
    _keep(raw, ["width"], (width > 0) & np.isfinite(width), "Slit widths that are not above 0")
    columns: dict[str, str | None] = {}
    for name, (role, unit) in _SLIT_COLUMNS.items():
        if is_blank(raw.text(name)).all():
            raw.table.remove_column(name)
        else:
            raw.table[name].unit, columns[role] = unit, name
    for roles, note in _SLIT_NOTES.items():
        if roles[0] in columns and raw.options.columns.keys().isdisjoint(roles):
            raw.notes.append(f"{note}, give " + option("columns", dict.fromkeys(roles)) + ".")
    return columns


def _blank_remarks(raw: RawTable) -> None:
    """Blank a row's slit columns from the first word on, where DSIMULATOR too stops reading."""
    has_word = np.zeros(len(raw.table), bool)
    for name in _SLIT_COLUMNS:
        has_word |= raw.is_word(name)
        raw.table[name][has_word] = ""
    rest = raw.text("rest")
    has_more = (rest != "") & ~np.strings.startswith(rest, "#")
    what = "Rows that end in a word or a surplus column, which is not used, nor anything after it"
    raw.note_rows(has_word | has_more, what)
    raw.table.remove_column("rest")


def _keep(raw: RawTable, names: list[str], is_usable: np.ndarray, fault: str) -> None:
    """Blank some columns in the other rows, with a note if they held anything."""
    is_given = np.any([~is_blank(raw.text(name)) for name in names], axis=0)
    raw.note_rows(is_given & ~is_usable, f"{fault}, which are not used")
    for name in names:
        raw.table[name][~is_usable] = ""
