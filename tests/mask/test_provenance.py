"""The typed records of `Mask.options`, and masks that were made under earlier rules."""

import dataclasses
from pathlib import Path

import pytest

from astromask import Mask, MaskSet
from astromask.declarations import declarations
from astromask.design.options import DesignOptions
from astromask.mask.provenance import DesignRules, Effort, Pointings, provenance_of

DATA = Path(__file__).parents[1] / "data"


def test_every_option_that_a_mask_records_has_a_field():
    recorded = [name for name, one in declarations(DesignOptions).items() if "role" in one.traits]
    records = (Pointings, DesignRules, Effort)
    fields = [field.name for record in records for field in dataclasses.fields(record)]
    assert sorted(fields) == sorted([*recorded, "time_of_day", "angles_from_zenith"])


@pytest.mark.parametrize(("name", "version"), [("mask_v1.fits", 1), ("mask_v2.fits", 2)])
def test_a_stored_mask_keeps_its_keys_and_its_edition_of_the_rules(name, version):
    mask = Mask.read(DATA / name)
    provenance = provenance_of(mask)
    assert provenance.origin.rules_version == version and provenance.place_in_set is None
    flat = provenance.as_options()
    assert {key: flat[key] for key in mask.options} == mask.options
    assert provenance_of(dataclasses.replace(mask, options=flat)).as_options() == flat


def test_a_stored_mask_of_a_set_knows_its_place():
    for mask in MaskSet.read(DATA / "set_v1"):
        assert provenance_of(mask).place_in_set.bound_given == mask.options["bound_given"]
