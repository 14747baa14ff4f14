"""Which column holds what, the position apart, from UCDs, units and usual names."""

import re
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import astropy.units as u
import numpy as np

from ...catalog import Catalog
from ...declarations import Declaration, declarations
from ...errors import InputError
from .headings import key, named, ucd_of, unit_of
from .options import listing
from .source import Source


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
}
ANGLES = [role for role, kind in KINDS.items() if kind.unit == u.arcsec]
_UCDS = {
    "name": "meta.id;meta.main|id_main",
    "pm_ra": r"pos.pm;pos.eq.ra(;meta.main)?",
    "pm_dec": r"pos.pm;pos.eq.dec(;meta.main)?",
}
# Beside these, a column with no unit describes the source's image, most likely in pixels.
_SHAPE_COMPANIONS = {"x_min": "ymin", "x_max": "ymax", "length": "width"}
_MAGNITUDE = re.compile(r"(?i)mag(?!e|nif)|^[jhk]_m$")
_ABOUT_A_MAGNITUDE = re.compile(r"^[eflnoq]_.+mag|(?i:^dmag|err|sig|unc|flag|lim|abs|_e$)")
# Names that are too unsure to use, and too close to pass over in silence.
_NEAR_MISSES = {
    "priority": "weight|score|.*prio.*",
    "rank": ".*rank.*",
    "slit_width": "width|slitw.*",
    "length": "(slit)?length.*",
    "alignment": ".*align.*",
}


def check_roles(columns: Any) -> None:
    """Refuse a ``columns`` option that is not a mapping from known meanings."""
    roles = ("ra", "dec", *ALIASES)
    if not isinstance(columns, Mapping) or not set(columns) <= set(roles):
        raise InputError(
            f"columns must map some of {listing(roles)} to column names, not {columns!r}."
        )


def find_roles(
    source: Source, columns: Mapping[str, Any], taken: Collection[str]
) -> dict[str, str]:
    """Return the column for each meaning that has one, the position apart."""
    roles = {r: named(source, columns[r]) for r in ALIASES if columns.get(r)}
    taken = {*taken, *roles.values()}
    free = {name: key(name) for name in source.table.colnames if name not in taken}
    for role in ALIASES:
        if role in columns:
            continue
        name = _usual_column(source, role, free)
        if name and (reason := _objection(source, role, name, roles, free.values())):
            source.notes.append(f"Column {name!r} is not used: {reason}. {_to_use(role, name)}")
        elif name:
            roles[role] = name
        else:
            near = [n for n in free if re.fullmatch(_NEAR_MISSES.get(role, "(?!)"), free[n])]
            source.notes += [f"Column {n!r} is not used. {_to_use(role, n)}" for n in near[:3]]
    return roles


def _to_use(role: str, name: str) -> str:
    return f'If it is the {role}, give columns={{"{role}": "{name}"}}.'


def _usual_column(source: Source, role: str, free: Mapping[str, str]) -> str | None:
    groups = [[name for name in free if free[name] == alias] for alias in ALIASES[role].split()]
    if role in _UCDS:
        tagged = [n for n in free if re.fullmatch(_UCDS[role], ucd_of(source.table[n]))]
        groups.insert(1, tagged[:1])
    if role == "name":
        groups += [[name] for name in free if re.search(r"name$|_id$", name.lower())]
        groups[1:] = [group for group in groups[1:] if group and _identifies(source, group[0])]
    for group in groups:
        if len(group) > 1:
            raise source.error(
                f"any of {listing(group)} may be the {role}. "
                f'Choose, as in columns={{"{role}": "{group[0]}"}}.'
            )
        if group:
            return group[0]
    return None


def _identifies(source: Source, name: str) -> bool:
    """Return whether a column tells rows apart, unlike a flag or the name of their field."""
    if source.table[name].ndim > 1:
        return False
    sample = Source(source.table[[name]][:1000], source.label).text(name)
    return 2 * len(np.unique(sample)) > len(sample)


def _objection(
    source: Source, role: str, name: str, roles: Mapping[str, str], keys: Iterable[str]
) -> str:
    """Return why a column with the usual name may mean something else."""
    unit = unit_of(source, name)
    if {role, *roles} >= {"priority", "rank"} and role in ("priority", "rank"):
        return f"the priorities come from {roles.get('priority') or roles['rank']!r}"
    if role in ANGLES and unit and not unit.is_equivalent(u.arcsec):
        return f"its unit, {unit}, is not an angle"
    if not unit and _SHAPE_COMPANIONS.get(role, "?") in keys:
        return f"beside {_SHAPE_COMPANIONS[role]!r} it may describe the source's image"
    return ""


def magnitude_columns(source: Source, names: Iterable[str]) -> list[str]:
    """Return the columns that look like a magnitude in some band."""
    return [
        name
        for name in names
        if ucd_of(source.table[name]).startswith("phot.mag")
        or (_MAGNITUDE.search(name) and not _ABOUT_A_MAGNITUDE.search(name))
    ]
