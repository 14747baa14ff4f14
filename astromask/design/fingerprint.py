"""A digest of all that decides which masks are valid, so that a set resumes only its own input."""

from typing import Any

import numpy as np

from ..catalog import Catalog, facts_of
from ..catalog.catalog import catalog_digest, columns_in_use, digest, newest_columns_in_use
from ..check import check_mask
from ..declarations import declarations, declared_after
from ..instrument import Spectrograph, layout_of
from ..instrument.plate import CUT_MASK_COLUMNS
from ..io.toml import instrument_data, version_1_data
from ..mask import Mask, MaskSet
from ..mask.provenance import RULES_VERSION, Origin, provenance_of, with_provenance
from .options import DesignOptions

# What the fingerprints of version 0.1.0, which have 16 digits, covered.
_FIRST_COLUMNS = "priority nod required alignment visits x_limits length wavelength_range"


def fingerprint(
    catalog: Catalog, instrument: Spectrograph, options: DesignOptions, visits_made: np.ndarray
) -> str:
    """Return the digest of every declared column and rule."""
    # Columns that came after 0.2.0 count only if they are used, so that its sets still resume.
    newest, later = newest_columns_in_use(catalog), declared_after(catalog, 2)
    if layout_of(instrument).has_bars:
        newest = [name for name in newest if name not in CUT_MASK_COLUMNS]
    names = [name for name in declarations(catalog) if name not in later] + newest
    columns = [visits_made, *(getattr(catalog, name) for name in names)]
    columns += [] if catalog.neighbors is None else [facts_of(catalog.neighbors).is_distinct]
    rules = [instrument_data(instrument), _rules(options.as_dict()), *newest]
    return digest(catalog, rules, columns, options.obstime)[:32]


def origin_of(catalog: Catalog) -> Origin:
    """Return what a mask records of the catalogue that it is made from."""
    stem = facts_of(catalog).file_stem
    return Origin(catalog=stem or None, catalog_digest=catalog_digest(catalog))


def is_same_input(
    masks: MaskSet,
    catalog: Catalog,
    instrument: Spectrograph,
    options: DesignOptions,
    visits_made: np.ndarray,
) -> bool:
    """Say whether a set was designed from this input."""
    stored = masks.options.get("fingerprint", "")
    if len(stored) != 16:
        is_same = stored == fingerprint(catalog, instrument, options, visits_made)
        return is_same and all(_obeys_new_rules(mask, catalog, options) for mask in masks)
    columns = [visits_made, *(getattr(catalog, name) for name in _FIRST_COLUMNS.split())]
    # Rules that came later did not bind that set, so the call must leave them as they are.
    asked, later = _rules(options.as_dict()), declarations(options, since=2)
    del asked["time_of_day"]
    same = masks[0].instrument == instrument
    same &= all(asked.pop(name) == one.default for name, one in later.items())
    same &= declarations(catalog, rule=True).keys().isdisjoint(columns_in_use(catalog))
    digests = [
        digest(catalog, [data, asked], columns, options.obstime)[:16]
        for data in version_1_data(instrument)
    ]
    # The check sees to names and slit widths.
    return same and stored in digests and all(check_mask(mask, catalog) for mask in masks)


def _obeys_new_rules(mask: Mask, catalog: Catalog, options: DesignOptions) -> bool:
    """Say whether a mask obeys any rules that came after it, as it must when it is made anew."""
    if provenance_of(mask).origin.rules_version == RULES_VERSION:
        return True
    today = options.provenance(Origin())
    return check_mask(with_provenance(mask, rules=today.rules, origin=today.origin), catalog).ok


def _rules(options: dict[str, Any]) -> dict[str, Any]:
    """Return the options that decide which masks are valid; those after 0.2.0 only if used."""
    later = declared_after(DesignOptions, 2)
    unused = {name for name, one in later.items() if options.get(name) == one.default}
    rules = {name: value for name, value in options.items() if name not in unused}
    return rules | dict.fromkeys(declarations(DesignOptions, role="effort"))
