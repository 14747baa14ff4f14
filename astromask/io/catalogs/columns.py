"""Which column holds what, the position apart, from UCDs, units and usual names."""

import re
from collections.abc import Collection, Mapping
from typing import Any

import astropy.units as u
import numpy as np

from ...catalog import Catalog
from ...declarations import Declaration, declarations
from ...errors import InputError, option
from .headings import key, named, ucd_of, unit_of
from .raw_table import RawTable, as_in, as_text, listing


def _roles_of(name: str, column: Declaration) -> dict[str, str]:
    headings = column.traits.get("headings", key(name))
    return {name: headings} if isinstance(headings, str) else headings


#: For each of the catalogue's columns, its roles in a table with their usual headings.
ROLES = {name: _roles_of(name, column) for name, column in declarations(Catalog).items()}
KINDS = {
    role: column.kind for name, column in declarations(Catalog).items() for role in ROLES[name]
}
ALIASES = {
    "name": "",  # first, so that notes name it first
    **{role: headings for roles in ROLES.values() for role, headings in roles.items()},
    "rank": "rank ranking",
    "pm_ra": "pmracosdec pmra",
    "pm_dec": "pmdec pmde",
    "epoch": "refepoch epoch",
    "equinox": "equinox eqx",
    "class": "",  # known by its values too
}
#: Columns that 0.1.0 left to the user, whose files may mean something else by them.
NEWER = [name for name, column in declarations(Catalog).items() if "since" in column.traits]
#: Those of them that change which mask is best.
RULES = [name for name in NEWER if declarations(Catalog)[name].traits.get("rule")]
ANGLES = [role for role, kind in KINDS.items() if kind.unit in (u.arcsec, u.deg)]
_UCDS = {
    "name": "(meta.)?id;meta.main",
    "pm_ra": r"pos.pm;pos.eq.ra(;meta.main)?",
    "pm_dec": r"pos.pm;pos.eq.dec(;meta.main)?",
}
# Beside these, a column with no unit describes the source's image, most likely in pixels.
_SHAPE_COMPANIONS = {"x_min": "ymin", "x_max": "ymax", "length": "width"}
# Names that are too unsure to use, and too close to pass over in silence.
_NEAR_MISSES = {
    "priority": "weights?|wt|score|pr?|prty|.*prio.*",
    "tier": "sample",
    "rank": ".*rank.*",
    "slit_width": "width|slitw.*",
    "length": "(slit)?length.*",
    "alignment": ".*align.*",
}


def check_roles(columns: Any) -> None:
    """Refuse a ``columns`` option that is not a mapping from known meanings."""
    roles = ("ra", "dec", *ALIASES)
    if not isinstance(columns, Mapping) or not set(columns) <= set(roles):
        problem = f" must map some of {listing(roles)} to column names, not {columns!r}."
        raise InputError(option("columns") + problem)


def find_roles(raw: RawTable, columns: Mapping[str, Any], taken: Collection[str]) -> dict[str, str]:
    """Return the column for each meaning that has one, the position apart."""
    roles = {r: named(raw, columns[r]) for r in ALIASES if columns.get(r)}
    taken = {*taken, *roles.values()}
    free = {name: key(name) for name in raw.table.colnames if name not in taken}
    for role in ALIASES:
        if role in columns:
            continue
        name = _usual_column(raw, role, free)
        if name and (reason := _objection(raw, role, name, roles)):
            raw.notes.append(f"Column {name!r} is not used: {reason}. " + _to_use(role, name))
        elif name:
            roles[role] = name
        else:
            near = [n for n in free if re.fullmatch(_NEAR_MISSES.get(role, "(?!)"), free[n])]
            raw.notes += [f"Column {n!r} is not used. " + _to_use(role, n) for n in near[:3]]
    return roles


def _to_use(role: str, name: str) -> str:
    return f"If it is the {role}, give " + option("columns", {role: name}) + "."


def _usual_column(raw: RawTable, role: str, free: Mapping[str, str]) -> str | None:
    groups = [[name for name in free if free[name] == alias] for alias in ALIASES[role].split()]
    if role in _UCDS:
        tagged = [n for n in free if re.fullmatch(_UCDS[role], ucd_of(raw.table[n]))]
        groups.insert(1, tagged[:1])
    if role == "name":
        groups += [[name] for name in free if re.search(r"name$|_id$", name.lower())]
        groups[1:] = [group for group in groups[1:] if group and _identifies(raw, group[0])]
    for group in groups:
        if len(group) > 1:
            problem = f"any of {listing(group)} may be the {role}."
            raise raw.error(as_in(f"{problem} Choose", **{role: group[0]}))
        if group:
            return group[0]
    return None


def _identifies(raw: RawTable, name: str) -> bool:
    """Return whether a column tells rows apart, unlike a flag or the name of their field."""
    if raw.table[name].ndim > 1:
        return False
    sample = as_text(raw.table[name][:1000])
    return 2 * len(np.unique(sample)) > len(sample)


def _objection(raw: RawTable, role: str, name: str, roles: Mapping[str, str]) -> str:
    """Return why a column with the usual name may mean something else."""
    unit = unit_of(raw, name)
    if {role, *roles} >= {"priority", "rank"} and role in ("priority", "rank"):
        return f"the priorities come from {roles.get('priority') or roles['rank']!r}"
    if role in ANGLES and unit and not unit.is_equivalent(u.arcsec):
        return f"its unit, {unit}, is not an angle"
    if not unit and _SHAPE_COMPANIONS.get(role, "?") in map(key, raw.table.colnames):
        return f"beside {_SHAPE_COMPANIONS[role]!r} it may describe the source's image"
    return ""
