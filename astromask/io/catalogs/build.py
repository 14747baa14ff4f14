"""From a table's columns to the arguments of a Catalog."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from astropy.table import Table

from ...catalog import Catalog, facts_of
from ...catalog.catalog import amended
from ...catalog.columns import numbers
from ...catalog.rows import take
from ...errors import InputError, RowError, message_of, of_another_file, option
from .columns import ALIASES, ANGLES, KINDS, NEWER, ROLES, RULES, find_roles
from .headings import as_unit, in_units, key, unit_of
from .magnitudes import choose_band, read_magnitudes, read_redshifts
from .position_columns import Pair, find_position
from .positions import as_epoch, read_epoch, read_positions
from .priorities import brighter_first, read_classes, read_priorities
from .raw_table import PositionError, RawTable, give, is_blank, listing

# The meanings that make up an argument of Catalog, where the two differ.
_GROUPS = {name: tuple(roles) for name, roles in ROLES.items() if len(roles) > 1}
_ROLES = _GROUPS | dict.fromkeys(("priority", "rank"), ("priority", "rank"))
# How many of a column's cells are tried, at most, to tell what it means.
_SAMPLE = 100


def build_catalog(raw: RawTable, overrides: Mapping[str, Any]) -> Catalog:
    """Return the catalogue in a table. ``overrides`` take the place of its columns."""
    raw.check_rows(len(raw.table))
    if not len(raw.table):
        raise raw.error("there are no rows. It needs at least one target.")
    try:
        return _build(raw.fresh(), overrides)
    except PositionError as error:
        cure = " Or leave out such rows with " + option("skip_bad_positions", True) + "."
        if error.rows.all() or not raw.options.skip_bad_positions:
            raise InputError(message_of(error) + ("" if error.rows.all() else cure)) from None
        raw.note_rows(error.rows, "Rows with no position that can be read, left out")
        raw.keep_rows(~error.rows)
    return build_catalog(raw, overrides)


def _build(raw: RawTable, overrides: Mapping[str, Any]) -> Catalog:
    given = [*overrides, *(o for o in ("epoch", "equinox") if getattr(raw.options, o) is not None)]
    columns = {
        **raw.implied.get("columns", {}),
        **raw.options.columns,
        **{r: None for name in given for r in _ROLES.get(name, [name])},
    }

    pair = find_position(raw, columns)
    position = pair.lon + pair.lat
    if not pair.lat:
        raw.notes.append("Positions are in the frame that they state.")
        columns |= dict.fromkeys(("pm_ra", "pm_dec", "equinox"))
    roles = raw.roles = find_roles(raw, columns, position)
    try:
        coords = read_positions(raw, pair, roles) if pair.lat else raw.table[position[0]]
        if "mag" not in columns and "mag" not in roles:
            choose_band(raw)
        _drop_other_meanings(raw)
        arguments = _plain_arguments(raw, roles) | dict(overrides)
        classes = read_classes(raw, columns, position)
        no_target, ranked_by = classes != "target", {"priority", "rank"} & overrides.keys()
        if not ranked_by:
            arguments |= read_priorities(raw, arguments, no_target)
        for role in ranked_by if no_target.any() else ():  # a class overrules these too
            arguments[role] = _blanked(arguments[role], no_target, role)
        for role in "alignment", "guide":
            if (is_star := classes == role).any():
                flagged = np.ma.filled(arguments.get(role, False), False)
                arguments[role] = np.logical_or(is_star, flagged)
        arguments["epoch"] = _epoch(raw, coords, pair, roles)
        consumed = [name for role, name in roles.items() if role not in (*NEWER, "class")]
        unused = [name for name in raw.table.colnames if name not in (*position, *consumed)]
        _note_unused(raw, unused, given)
        if "extra" not in arguments:
            arguments["extra"] = Table([raw.typed(n) for n in unused], names=unused, copy=False)
        catalog = _without_tiers_from_zero(raw, coords, arguments) or Catalog(coords, **arguments)
    except RowError as error:
        names = [roles[r] for r in _ROLES.get(error.argument, [error.argument]) if r in roles]
        problem = error.problem if names else f"{error.argument}: " + error.problem
        if len(names) > 1:
            problem = f"with {names[1]!r}, " + problem
        raise raw.error(problem, next(iter(names), None), error.row) from None

    if pair.lat and "pm_ra" in roles and coords.frame.name == "icrs":
        change = coords.data.differentials["s"]
        catalog = with_motion(catalog, u.Quantity([change.d_lon_coslat, change.d_lat]))
    if raw.options.priority_from_mag:
        catalog = brighter_first(raw, catalog)
    if "sky" in classes:  # last, so that any argument has a value for each of the file's rows
        sources = take(catalog, np.flatnonzero(classes != "sky"))
        catalog = sources.replace(neighbors=catalog.neighbors)
    used = [f"position from {listing(position)}", *(f"{r} from {n!r}" for r, n in roles.items())]
    notes = [f"Columns used: {'; '.join(used)}.", *raw.notes]
    if catalog.neighbors:
        notes += [
            of_another_file("Neighbours: ", note)
            for note in facts_of(catalog.neighbors).reader_notes
        ]
    return amended(catalog, notes=notes)


def _blanked(values: Any, rows: np.ndarray, role: str) -> np.ma.MaskedArray:
    """Return an argument's value for each row, blank for some."""
    low, high = (numbers(values, len(rows), role, blank) for blank in (0, 1))
    return np.ma.array(low, mask=rows | (low < high))  # they differ where it is blank already


def with_motion(catalog: Catalog, motion: u.Quantity) -> Catalog:
    """Return a catalogue with ICRS proper motions, which are 0 where either half is unknown."""
    return amended(catalog, proper_motion=np.where(np.isfinite(motion).all(axis=0), motion, 0))


def _drop_other_meanings(raw: RawTable) -> None:
    """Leave a column to the user if it has a newer role's heading but not its values.

    A rule is not given up for a few mistyped cells: they are errors when the column is read.
    """
    for role in [role for role in raw.roles if role in NEWER and role not in raw.options.columns]:
        error = _misfit(raw.fresh(), role)
        if error and not (role in RULES and _mostly_fits(raw, role)):
            name = raw.roles.pop(role)
            raw.notes.append(f"Column {name!r} is not used as the {role}. " + message_of(error))


def _without_tiers_from_zero(
    raw: RawTable, coords: SkyCoord, arguments: Mapping[str, Any]
) -> Catalog | None:
    """Return the catalogue without tiers if its targets' tiers count from 0, and otherwise None.

    To us 0 means no tier, as on a star. A column that the user named is never given up.
    """
    if "tier" not in raw.roles or "tier" in raw.options.columns:
        return None
    tiers = np.ma.filled(arguments["tier"], np.nan)
    if not (tiers == 0).any():
        return None
    catalog = Catalog(coords, **{**arguments, "tier": None})
    of_targets = tiers[facts_of(catalog).is_target]
    if not ((of_targets == 0).any() and (of_targets > 0).any()):
        return None
    raw.notes.append(
        f"Column {raw.roles.pop('tier')!r} is not used as the tier, since it counts from 0. "
        "To use it, number the targets' tiers from 1, which is the best."
    )
    return catalog


def _misfit(raw: RawTable, role: str) -> InputError | None:
    """Return why a column's values do not suit its role, if they do not."""
    try:
        values = _plain_arguments(raw, {role: raw.roles[role]})[role]
        KINDS[role].check(values, len(raw.table), role)
    except InputError as error:
        return error
    return None


def _mostly_fits(raw: RawTable, role: str) -> bool:
    """Say whether more than half of a column's filled cells suit its role."""
    column = raw.table[[raw.roles[role]]]
    if column.columns[0].ndim > 1:
        return False
    cells = raw.text(raw.roles[role])
    filled = np.flatnonzero(~is_blank(cells))
    # In sorted order, even steps meet each kind of cell in proportion.
    sample = filled[np.argsort(cells[filled])][:: 1 + len(filled) // _SAMPLE]
    alone = (replace(raw.fresh(), table=column[[row]], lines=None) for row in sample)
    return 2 * sum(not _misfit(cell, role) for cell in alone) > len(sample)


def _plain_arguments(raw: RawTable, roles: Mapping[str, str]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for role, name in roles.items():
        if role not in KINDS or role == "priority":
            continue
        if KINDS[role] is KINDS["mag"]:
            found[role] = read_magnitudes(raw, name)
        elif role == "redshift":
            found[role] = read_redshifts(raw, name)
        elif KINDS[role].unit is None:
            read = {"text": raw.text, "flag": raw.flags}.get(KINDS[role].form, raw.numbers)
            found[role] = read(name)
        elif role in ANGLES:
            found[role] = in_units(raw, name, KINDS[role].unit, KINDS[role].unit)
        else:
            bare = as_unit(raw.options.wavelength_unit)
            if not (bare or unit_of(raw, name)):
                cure = give("wavelength_unit", "um", "nm", "Angstrom")
                raise raw.error("the wavelengths have no unit. " + cure, name)
            found[role] = in_units(raw, name, u.AA, bare)
    bare_angles = [role for role in ANGLES if role in roles and not unit_of(raw, roles[role])]
    for unit in u.arcsec, u.deg:
        if names := [roles[role] for role in bare_angles if KINDS[role].unit == unit]:
            raw.notes.append(f"Taken as {unit}: {listing(names)}.")
    if "nod" in found:
        raw.note_rows(found["nod"].mask, "Rows with a blank nod flag, which are nodded")
    if "name" in found:
        unnamed = found["name"] == ""
        raw.note_rows(unnamed, "Rows with no name, which are named by their number from 0")
    for argument in _GROUPS:
        if found.keys() & _ROLES[argument]:
            found[argument] = tuple(found.pop(end, None) for end in _ROLES[argument])
    return found


def _note_unused(raw: RawTable, unused: list[str], given: list[str]) -> None:
    """Note the columns that would have moved the positions, had they been used."""
    for role in ("pm_ra", "pm_dec", "epoch", "equinox"):
        if role in (*raw.roles, *raw.options.columns, *given):
            continue
        for name in [name for name in unused if key(name) in ALIASES[role].split()]:
            reason: str = "it does not apply to this position."
            if role == "epoch":
                reason = "no row has a proper motion. If it is the equinox, give "
                reason += option("columns", {"equinox": name}) + "."
            raw.notes.append(f"Column {name!r} is not used: " + reason)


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
