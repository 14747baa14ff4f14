"""From a table's columns to the arguments of a Catalog."""

from collections.abc import Mapping
from typing import Any

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from astropy.table import Table

from ...catalog import Catalog
from ...errors import InputError, Message, RowError, option
from .columns import ANGLES, KINDS, ROLES, find_roles, magnitude_columns
from .headings import as_unit, in_units, unit_of
from .position_columns import Pair, find_position
from .positions import as_epoch, read_epoch, read_positions
from .raw_table import RawTable, as_in, give, listing

# The meanings that make up an argument of Catalog, where the two differ.
_PAIRS = {name: tuple(roles) for name, roles in ROLES.items() if len(roles) == 2}
_ROLES = _PAIRS | dict.fromkeys(("priority", "rank"), ("priority", "rank"))
_NEGATIVE = {
    "alignment": "an alignment star",
    "bright": "a signed rank (1 is best, and negative is not nodded)",
    "neighbor": "a source that is no target",
}
_FAINTEST = 50  # beyond this, on either side, a magnitude is a code such as 99 or -999


def build_catalog(raw: RawTable, overrides: Mapping[str, Any]) -> Catalog:
    """Return the catalogue in a table. ``overrides`` take the place of its columns."""
    raw.check_rows(len(raw.table))
    if not len(raw.table):
        raise raw.error("there are no rows. It needs at least one target.")
    given = [*overrides, *(o for o in ("epoch", "equinox") if getattr(raw.options, o) is not None)]
    columns = {
        **raw.options.columns,
        **{r: None for name in given for r in _ROLES.get(name, [name])},
    }

    pair = find_position(raw, columns)
    position = pair.lon + pair.lat
    if not pair.lat:
        raw.notes.append("Positions are in the frame that they state.")
        columns |= dict.fromkeys(("pm_ra", "pm_dec", "equinox"))
    roles = find_roles(raw, columns, position)
    try:
        coords = read_positions(raw, pair, roles) if pair.lat else raw.table[position[0]]
        if "mag" not in columns and "mag" not in roles:
            _choose_band(raw, roles)
        arguments = _plain_arguments(raw, roles) | dict(overrides)
        if not {"priority", "rank"} & overrides.keys():
            arguments |= _priorities(raw, roles, arguments)
        arguments["epoch"] = _epoch(raw, coords, pair, roles)
        unused = [n for n in raw.table.colnames if n not in (*position, *roles.values())]
        if "extra" not in arguments:
            arguments["extra"] = Table([raw.typed(n) for n in unused], names=unused, copy=False)
        catalog = Catalog(coords, **arguments)
    except RowError as error:
        names = [roles[r] for r in _ROLES.get(error.argument, [error.argument]) if r in roles]
        problem = error.problem if names else f"{error.argument}: " + error.problem
        if len(names) > 1:
            problem = f"with {names[1]!r}, " + problem
        raise raw.error(problem, next(iter(names), None), error.row) from None

    if raw.options.priority_from_mag:
        catalog = _brighter_first(raw, catalog)
    used = [f"position from {listing(position)}", *(f"{r} from {n!r}" for r, n in roles.items())]
    notes = [f"Columns used: {'; '.join(used)}.", *raw.notes]
    if catalog.neighbors:
        notes += ["Neighbours: " + note for note in catalog.neighbors._reader_notes]
    return catalog._noted(notes)


def _choose_band(raw: RawTable, roles: dict[str, str]) -> None:
    """With no column called mag, take the first that holds a magnitude."""
    bands = magnitude_columns(raw, [n for n in raw.table.colnames if n not in roles.values()])
    if len(bands) > 1 and raw.options.priority_from_mag:
        problem = f"any of {listing(bands)} may be the magnitude."
        raise raw.error(as_in(f"{problem} Choose", mag=bands[-1]))
    for name in bands:
        try:
            raw.numbers(name)
        except InputError:
            continue
        roles["mag"] = name
        if len(bands) > 1:
            note = f"{name!r} is the first of the magnitudes; choose another"
            raw.notes.append(as_in(note, mag=bands[-1]))
        return


def _plain_arguments(raw: RawTable, roles: Mapping[str, str]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for role, name in roles.items():
        if role not in KINDS or role == "priority":
            continue
        plain = {"text": raw.text, "flag": raw.flags}.get(KINDS[role].form, raw.numbers)
        if KINDS[role].unit is None:
            found[role] = plain(name)
        elif role in ANGLES:
            found[role] = in_units(raw, name, u.arcsec, u.arcsec)
        else:
            bare = as_unit(raw.options.wavelength_unit)
            if not (bare or unit_of(raw, name)):
                cure = give("wavelength_unit", "um", "nm", "Angstrom")
                raise raw.error("the wavelengths have no unit. " + cure, name)
            found[role] = in_units(raw, name, u.AA, bare)
    if bare_angles := [roles[r] for r in ANGLES if r in roles and not unit_of(raw, roles[r])]:
        raw.notes.append(f"Taken as arcsec: {listing(bare_angles)}.")
    if "nod" in found:
        raw.note_rows(found["nod"].mask, "Rows with a blank nod flag, which are nodded")
    if "mag" in found:
        code = abs(found["mag"].filled()) > _FAINTEST
        raw.note_rows(code, "Magnitudes such as 99 or -999, taken as unknown")
        found["mag"][code] = np.ma.masked
    for argument in _PAIRS:
        if found.keys() & _ROLES[argument]:
            found[argument] = tuple(found.pop(end, None) for end in _ROLES[argument])
    return found


def _priorities(raw: RawTable, roles: dict[str, str], arguments: dict[str, Any]) -> dict[str, Any]:
    """Return the priority or rank, and the flags that its sign stands for."""
    if "priority" in roles and "rank" in roles:
        raise InputError("In " + option("columns") + ", give priority or rank, not both.")
    role = "rank" if "rank" in roles else "priority"
    if role not in roles:
        if not raw.options.priority_from_mag:
            raw.notes.append("There is no priority or rank column, so all targets are equal.")
        return {}
    name = roles[role]
    values = raw.numbers(name)
    cure = "Give a number, or leave it blank for a source that is only a neighbour."
    raw.reject(~np.isfinite(values.filled(1)), name, f"<> is not a {role}. {cure}")
    raw.note_rows(values.mask, f"Rows with a blank {role}, which are only neighbours")
    negative = values.filled(0) < 0
    meaning = raw.options.negative or raw.implied.get("negative")
    found = {}
    if meaning is None:
        cure = Message("; ").join(option("negative", m) + f" for {n}" for m, n in _NEGATIVE.items())
        raw.reject(negative, name, "<> is negative. Say what that marks: " + cure + ".")
    elif meaning == "bright":
        role, values = "rank", np.ma.masked_where(values.filled(0) == 0, abs(values))
        found["nod"] = np.ma.filled(arguments.get("nod", True), True) & ~negative
        raw.note_rows(negative, "Negative ranks, which mark bright targets")
    else:
        values[negative] = np.ma.masked
        kind = "alignment stars" if meaning == "alignment" else "neighbours"
        raw.note_rows(negative, f"Rows with a negative {role}, which are {kind}")
        if meaning == "alignment":
            found["alignment"] = np.ma.filled(arguments.get("alignment", False), False) | negative
    if role == "rank":
        raw.notes.append("Rank 1 is best: priority = max(rank) - rank + 1, and higher wins.")
    elif not raw.options.priority_from_mag:
        ranked = option("columns", {"rank": name})
        raw.notes.append("Higher priority wins. If 1 is best, give " + ranked + ".")
    return found | {role: values}


def _brighter_first(raw: RawTable, catalog: Catalog) -> Catalog:
    known = catalog._is_target & np.isfinite(catalog.mag)
    if not known.any():
        problem = option("priority_from_mag") + " needs targets with magnitudes. "
        raise raw.error(problem + as_in("Name their column", mag=...))
    faintest = catalog.mag[known].max()
    raw.notes.append(f"Brighter is better: priority = {faintest + 1:g} - mag, and higher wins.")
    unknown = catalog._is_target & ~known
    raw.note_rows(unknown & ~catalog.required, "Rows with no magnitude, which are only neighbours")
    return catalog.replace(priority=np.where(known, faintest + 1 - catalog.mag, catalog.required))


def _epoch(raw: RawTable, coords: SkyCoord, pair: Pair, roles: dict[str, str]) -> Any:
    if raw.options.epoch is not None:
        return as_epoch(raw.options.epoch)
    change = coords.data.differentials.get("s")
    moves = np.zeros(len(coords), bool)
    for component in change.components[:2] if change else ():
        moves |= np.nan_to_num(np.asarray(getattr(change, component).value)) != 0
    if not moves.any():
        roles.pop("epoch", None)
        return None
    epoch = read_epoch(raw, pair, roles.get("epoch"), moves)
    if not epoch and coords.obstime is not None:
        raw.notes.append("The epoch of the positions is taken from their frame.")
    elif not epoch:
        note = "The proper motions have no epoch. To apply them, give the date of the positions, "
        raw.notes.append(note + "as in " + option("epoch", "J2016.0") + " for Gaia DR3.")
    return epoch or None
