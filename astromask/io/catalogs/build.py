"""From a table's columns to the arguments of a Catalog."""

from collections.abc import Mapping
from typing import Any

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from astropy.table import Table

from ... import limits
from ...catalog import Catalog
from ...catalog.read_options import ReadOptions
from ...errors import InputError, RowError
from .columns import ANGLES, KINDS, ROLES, find_roles, magnitude_columns
from .headings import as_unit, in_units, unit_of
from .options import listing
from .position_columns import Pair, find_position
from .positions import as_epoch, read_epoch, read_positions
from .source import Source

# The meanings that make up an argument of Catalog, where the two differ.
_PAIRS = {name: tuple(roles) for name, roles in ROLES.items() if len(roles) == 2}
_ROLES = _PAIRS | dict.fromkeys(("priority", "rank"), ("priority", "rank"))
_FAINTEST = 50  # beyond this, on either side, a magnitude is a code such as 99 or -999


def build_catalog(source: Source, options: ReadOptions, overrides: Mapping[str, Any]) -> Catalog:
    """Return the catalogue in a table. ``overrides`` take the place of its columns."""
    check_rows(len(source.table), source.label)
    if not len(source.table):
        raise source.error("there are no rows. It needs at least one target.")
    if options.decimal:
        source.decimal, source.decimal_is_stated = options.decimal, True
    given = [*overrides, *(o for o in ("epoch", "equinox") if getattr(options, o) is not None)]
    columns = {**options.columns, **{r: None for name in given for r in _ROLES.get(name, [name])}}

    pair, position = _position_columns(source, columns)
    if pair is None:
        columns |= dict.fromkeys(("pm_ra", "pm_dec", "equinox"))
    roles = find_roles(source, columns, position)
    try:
        if pair is None:
            coords = source.table[position[0]]
        else:
            coords = read_positions(source, pair, roles, options)
        if "mag" not in columns and "mag" not in roles:
            _choose_band(source, roles, options)
        arguments = _plain_arguments(source, roles, options) | dict(overrides)
        if not {"priority", "rank"} & overrides.keys():
            arguments |= _priorities(source, roles, options, arguments)
        arguments["epoch"] = _epoch(source, coords, pair, roles, options)
        unused = [n for n in source.table.colnames if n not in (*position, *roles.values())]
        if "extra" not in arguments:
            arguments["extra"] = Table([source.typed(n) for n in unused], names=unused, copy=False)
        catalog = Catalog(coords, **arguments)
    except RowError as error:
        names = [roles[r] for r in _ROLES.get(error.argument, [error.argument]) if r in roles]
        problem = error.problem if names else f"{error.argument}: {error.problem}"
        if len(names) > 1:
            problem = f"with {names[1]!r}, {problem}"
        raise source.error(problem, next(iter(names), None), error.row) from None

    if options.priority_from_mag:
        catalog = _brighter_first(source, catalog)
    used = [f"position from {listing(position)}", *(f"{r} from {n!r}" for r, n in roles.items())]
    notes = [f"Columns used: {'; '.join(used)}.", *source.notes]
    if catalog.neighbors:
        notes += [f"Neighbours: {note}" for note in catalog.neighbors._reader_notes]
    return catalog._noted(notes)


def check_rows(n_rows: int, label: str) -> None:
    """Refuse more rows than the limit."""
    if n_rows > limits.MAX_ROWS:
        raise InputError(
            f"{label}: it has more than the limit of {limits.MAX_ROWS:,} rows. "
            "Cut it down to the field that you will observe."
        )


def _position_columns(
    source: Source, columns: Mapping[str, Any]
) -> tuple[Pair | None, tuple[str, ...]]:
    """Return the position's columns, with None for the pair if they are one SkyCoord."""
    ready = [n for n, column in source.table.columns.items() if isinstance(column, SkyCoord)]
    if columns.get("ra") or columns.get("dec"):
        ready = [name for name in ready if name == columns.get("ra")]
    if len(ready) > 1:
        cure = f'Choose, as in columns={{"ra": "{ready[0]}"}}.'
        raise source.error(f"any of {listing(ready)} may be the position. {cure}")
    if ready:
        source.notes.append("Positions are in the frame that they state.")
        return None, (ready[0],)
    pair = find_position(source, columns)
    return pair, pair.lon + pair.lat


def _choose_band(source: Source, roles: dict[str, str], options: ReadOptions) -> None:
    """With no column called mag, take the first that holds a magnitude."""
    bands = magnitude_columns(source, [n for n in source.table.colnames if n not in roles.values()])
    cure = f'as in columns={{"mag": "{bands[-1]}"}}.' if bands else ""
    if len(bands) > 1 and options.priority_from_mag:
        raise source.error(f"any of {listing(bands)} may be the magnitude. Choose, {cure}")
    for name in bands:
        try:
            source.numbers(name)
        except InputError:
            continue
        roles["mag"] = name
        if len(bands) > 1:
            source.notes.append(f"{name!r} is the first of the magnitudes; choose another {cure}")
        return


def _plain_arguments(
    source: Source, roles: Mapping[str, str], options: ReadOptions
) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for role, name in roles.items():
        if role not in KINDS or role == "priority":
            continue
        plain = {"text": source.text, "flag": source.flags}.get(KINDS[role].form, source.numbers)
        if KINDS[role].unit is None:
            found[role] = plain(name)
        elif role in ANGLES:
            found[role] = in_units(source, name, u.arcsec, u.arcsec)
        else:
            bare = as_unit(options.wavelength_unit)
            if not (bare or unit_of(source, name)):
                cure = "Give wavelength_unit='um', 'nm' or 'Angstrom'."
                raise source.error(f"the wavelengths have no unit. {cure}", name)
            found[role] = in_units(source, name, u.AA, bare)
    if bare_angles := [roles[r] for r in ANGLES if r in roles and not unit_of(source, roles[r])]:
        source.notes.append(f"Taken as arcsec: {listing(bare_angles)}.")
    if "nod" in found:
        source.note_rows(found["nod"].mask, "Rows with a blank nod flag, which are nodded")
    if "mag" in found:
        code = abs(found["mag"].filled()) > _FAINTEST
        source.note_rows(code, "Magnitudes such as 99 or -999, taken as unknown")
        found["mag"][code] = np.ma.masked
    for argument in _PAIRS:
        if found.keys() & _ROLES[argument]:
            found[argument] = tuple(found.pop(end, None) for end in _ROLES[argument])
    return found


def _priorities(
    source: Source, roles: Mapping[str, str], options: ReadOptions, arguments: Mapping[str, Any]
) -> dict[str, Any]:
    """Return the priority or rank, and the flags that its sign stands for."""
    if "priority" in roles and "rank" in roles:
        raise InputError("In columns, give priority or rank, not both.")
    role = "rank" if "rank" in roles else "priority"
    if role not in roles:
        if not options.priority_from_mag:
            source.notes.append("There is no priority or rank column, so all targets are equal.")
        return {}
    name = roles[role]
    values = source.numbers(name)
    cure = "Give a number, or leave it blank for a source that is only a neighbour."
    source.reject(~np.isfinite(values.filled(1)), name, f"<> is not a {role}. {cure}")
    source.note_rows(values.mask, f"Rows with a blank {role}, which are only neighbours")
    negative = values.filled(0) < 0
    meaning = options.negative or source.implied.get("negative")
    found = {}
    if meaning is None:
        source.reject(
            negative,
            name,
            "<> is negative. Say what that marks: negative='alignment' for an alignment star, "
            "negative='bright' for a signed rank (1 is best, and negative is not nodded), "
            "or negative='neighbor' for a source that is no target.",
        )
    elif meaning == "bright":
        role, values = "rank", np.ma.masked_where(values.filled(0) == 0, abs(values))
        found["nod"] = np.ma.filled(arguments.get("nod", True), True) & ~negative
        source.note_rows(negative, "Negative ranks, which mark bright targets")
    else:
        values[negative] = np.ma.masked
        kind = "alignment stars" if meaning == "alignment" else "neighbours"
        source.note_rows(negative, f"Rows with a negative {role}, which are {kind}")
        if meaning == "alignment":
            found["alignment"] = np.ma.filled(arguments.get("alignment", False), False) | negative
    if role == "rank":
        source.notes.append("Rank 1 is best: priority = max(rank) - rank + 1, and higher wins.")
    elif not options.priority_from_mag:
        source.notes.append(
            f'Higher priority wins. If 1 is best, give columns={{"rank": "{name}"}}.'
        )
    return found | {role: values}


def _brighter_first(source: Source, catalog: Catalog) -> Catalog:
    known = catalog._is_target & np.isfinite(catalog.mag)
    if not known.any():
        cure = 'Name their column, as in columns={"mag": "K"}.'
        raise source.error(f"priority_from_mag needs targets with magnitudes. {cure}")
    faintest = catalog.mag[known].max()
    source.notes.append(f"Brighter is better: priority = {faintest + 1:g} - mag, and higher wins.")
    unknown = catalog._is_target & ~known
    source.note_rows(
        unknown & ~catalog.required, "Rows with no magnitude, which are only neighbours"
    )
    return catalog.replace(priority=np.where(known, faintest + 1 - catalog.mag, catalog.required))


def _epoch(
    source: Source, coords: SkyCoord, pair: Pair | None, roles: dict[str, str], options: ReadOptions
) -> Any:
    if options.epoch is not None:
        return as_epoch(options.epoch)
    change = coords.data.differentials.get("s")
    moves = np.zeros(len(coords), bool)
    for component in change.components[:2] if change else ():
        moves |= np.nan_to_num(np.asarray(getattr(change, component).value)) != 0
    if not moves.any():
        roles.pop("epoch", None)
        return None
    epoch = read_epoch(source, pair, roles.get("epoch"), moves)
    if not epoch and coords.obstime is not None:
        source.notes.append("The epoch of the positions is taken from their frame.")
    elif not epoch:
        source.notes.append(
            "The proper motions have no epoch. To apply them, give the date of the positions, "
            "as in epoch='J2016.0' for Gaia DR3."
        )
    return epoch or None
