"""Masks whose twins hold the same targets."""

import dataclasses

import astropy.units as u
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from astromask import (
    DEIMOS,
    MOSFIRE,
    InputError,
    Mask,
    NoMaskError,
    check_mask,
    design_mask,
    design_masks,
    design_twin,
    revise_mask,
    select_targets,
    solve_cosp,
)
from astromask.mask.provenance import provenance_of, with_provenance
from tests.placing import CENTER, placed, reasons
from tests.random_designs import checked, instrument_of, random_design

TOY = instrument_of(5, throw=0 * u.arcsec, lengthen_slits=True)


def select(catalog, instrument, **options):
    return select_targets(catalog, instrument, CENTER, 0 * u.deg, **options)


def names(mask):
    return sorted(mask.targets["name"])


@settings(max_examples=10)
@given(st.integers(0, 10**6))
@pytest.mark.filterwarnings("ignore:The alignment stars are too few")
def test_the_twin_has_the_same_centre_and_targets(seed):
    catalog, instrument, _, options = random_design(seed, n_targets=16)
    if mask := checked(design_mask, catalog, instrument, **options | {"reversible": True}):
        twin = design_twin(mask)
        assert mask.optimal and twin.center == mask.center and names(twin) == names(mask)
        assert len(twin.stars) == len(mask.stars)
        assert len(twin.guide_stars) or not options.get("guide_star")


@pytest.mark.parametrize(
    ("instrument", "place", "columns", "reason", "fault"),
    [
        (TOY, (9, 7), {"x_limits": [-5, 12] * u.arcsec}, "x limits", "own x limits"),
        (TOY.replace(x_center=4 * u.arcsec), (12, 7), {}, "x limits", "range of x"),
        (TOY.replace(dead_bands=[2]), (0, 7), {}, "dead band", "band 2, which is dead"),
        (TOY.replace(throw=4 * u.arcsec), (0, -14), {}, "outside the field", "every band"),
        (
            TOY.replace(upper_zone=2 * u.arcsec),
            (0, 5),
            {"nod": False},
            "in an edge zone",
            "central",
        ),
    ],
)
def test_a_target_that_the_twin_would_lose_is_left_out(instrument, place, columns, reason, fault):
    catalog = placed(*np.transpose([place, (0, 0)]), name=["a", "b"], **columns)
    assert reasons(select(catalog, instrument, reversible=True)) == {"a": reason}
    plain = select(catalog, instrument)
    rules = dataclasses.replace(provenance_of(plain).rules, reversible=True)
    problems = check_mask(with_provenance(plain, rules=rules)).problems
    assert any("'a' (row 0), on the twin," in text and fault in text for text in problems)


def guided(*heights):
    """Return two targets at the top of the field, and guide stars at some heights."""
    is_guide = np.arange(2 + len(heights)) >= 2
    y = [100, 150, *heights]
    return placed(np.zeros(len(y)), y, 1 * ~is_guide, guide=is_guide)


@pytest.mark.parametrize(
    ("design", "options"),
    [
        (design_mask, {}),
        (design_mask, {"position_angle": 0 * u.deg, "method": "cbc"}),
        (solve_cosp, {"position_angle": 0 * u.deg, "formulation": "paper"}),
    ],
)
def test_both_ways_up_have_a_guide_star(design, options):
    # The lower star keeps the centre so low that the upper target is beyond the field.
    catalog, options = guided(400, -520), options | {"guide_star": True}
    assert design(catalog, MOSFIRE, **options).score == 2
    mask = design(catalog, MOSFIRE, reversible=True, **options | {"position_angle": 0 * u.deg})
    assert (mask.score, mask.optimal, len(design_twin(mask).guide_stars)) == (1, True, 1)


def test_one_guide_star_is_not_enough():
    with pytest.raises(NoMaskError, match=r"a guide star for its twin too.* drop reversible"):
        design_mask(guided(400), MOSFIRE, guide_star=True, reversible=True)
    plain = select(guided(400), MOSFIRE, guide_star=True)
    rules = dataclasses.replace(provenance_of(plain).rules, reversible=True)
    assert "on the twin's guider" in str(check_mask(with_provenance(plain, rules=rules)))
    with pytest.raises(NoMaskError, match=r"has no twin.*reversible=True"):
        design_twin(plain)


def test_a_poor_twin_names_the_cure_which_works_for_sets_too(tmp_path):
    random = np.random.default_rng(0)
    x, y = random.uniform(-120, 120, (2, 20))
    catalog = placed(x, y, redshift=random.uniform(1.9, 2.7, 20))
    catalog = catalog.replace(rest_wavelength_range=[6540, 6600] * u.AA)
    instrument, options = MOSFIRE.replace(grism="K"), {"position_angle": [(0, 5)] * u.deg}
    assert "reversible=True" in design_twin(design_mask(catalog, instrument, **options)).notes[1]
    for mask in design_masks(catalog, instrument, 2, joint=False, reversible=True, **options):
        mask.write(tmp_path / "mask.fits", overwrite=True)
        twin = design_twin(Mask.read(tmp_path / "mask.fits"), catalog)
        assert names(twin) == names(mask) and "reversible" not in "".join(twin.notes)


def test_a_revision_stays_reversible():
    catalog = placed([9, 0], [7, 0], name=["a", "b"], x_limits=[-5, 12] * u.arcsec)
    mask = select(catalog, TOY, reversible=True)
    with pytest.raises(NoMaskError, match="'a': x limits"):
        revise_mask(mask, add=["a"])


def test_a_required_target_that_only_one_way_up_serves_is_named():
    catalog = placed([9], [7], x_limits=[5, 12] * u.arcsec, required=True)
    with pytest.raises(NoMaskError, match="a mask and its twin cannot both meet"):
        design_mask(catalog, TOY, reversible=True)


def test_a_cut_mask_cannot_be_reversible():
    with pytest.raises(InputError, match="reversible=True is for a slit unit"):
        design_mask(placed([0], [0]), DEIMOS, reversible=True)
