"""Slits that no neighbour may lie on."""

import astropy.units as u
import numpy as np
import pytest

from astromask import (
    DEIMOS,
    MOSFIRE,
    NoMaskError,
    check_mask,
    design_mask,
    design_masks,
    revise_mask,
    select_targets,
)
from tests.placing import CENTER, placed, reasons
from tests.random_designs import checked

UPRIGHT = MOSFIRE.replace(slit_tilt=0 * u.deg)
CLEAR = UPRIGHT.replace(slit_isolation=5 * u.arcsec)


def select(catalog, instrument=CLEAR, **options):
    return select_targets(catalog, instrument, CENTER, 0 * u.deg, **options)


def with_a_neighbour(x, y, **columns):
    """Return a target, a neighbour at an offset from it, and a second target far away."""
    return placed([0, x, 50], [4, 4 + y, 100], [1, 0, 1], name=["a", "near", "b"], **columns)


@pytest.mark.parametrize(
    ("offset", "columns", "is_blocked"),
    [
        ((0.84, 3), {}, True),
        ((-0.86, 3), {}, False),
        ((0.9, 0), {}, False),
        ((0.9, 0), {"slit_width": 1 * u.arcsec}, True),
        ((0, -7.49), {}, True),  # the nod brings it 2.5 arcsec nearer
        ((0, 7.51), {}, False),
        ((0, 4.99), {"nod": False}, True),
        ((0, 5.01), {"nod": False}, False),
        ((0, 3), {"mag": [20, 20.9, 20]}, True),
        ((0, 3), {"mag": [20, 21.1, 20]}, False),
        ((0, 0.4), {}, False),  # the target itself, listed again
    ],
)
def test_only_a_neighbour_on_the_slit_costs_its_target(offset, columns, is_blocked):
    mask = select(with_a_neighbour(*offset, **columns), CLEAR.replace(neighbor_contrast=1))
    left_out = mask.left_out["name", "reason", "neighbor"].iterrows()
    assert list(left_out) == [("a", "neighbour on the slit", "near")] * is_blocked


@pytest.mark.parametrize(
    "options",
    [
        {"position_angle": [(-20, 20)] * u.deg},
        {"position_angle": [(-20, 20)] * u.deg, "method": "ils"},
        {"position_angle": [0, 10, 18] * u.deg, "method": "cbc"},
    ],
)
def test_the_mask_turns_to_clear_a_neighbour(options):
    mask = checked(design_mask, with_a_neighbour(0, 3), CLEAR, **options)
    assert mask.score == 2
    assert abs(np.sin(mask.position_angle)) > 0.85 / 3


def test_a_narrow_gap_between_two_neighbours_is_found():
    # Each rules out 30 degrees either way, which leaves 0.02 arcsec beside each at PA 100 alone.
    distance, bearings = 0.87 / np.sin(np.radians(30)), np.radians([70, 130, 10])
    x, y = np.append(distance * np.array([np.sin(bearings), np.cos(bearings)]), [[0], [0]], axis=1)
    x[2], y[2] = x[2] * 0.9, y[2] * 0.9
    mask = design_mask(placed(x, y, [0, 0, 0, 1]), CLEAR)
    assert mask.optimal
    assert mask.position_angle.to_value(u.deg) % 180 == pytest.approx(100, abs=0.01)
    assert mask.clearance.to_value(u.arcsec) == pytest.approx(0.02, abs=1e-4)


def test_each_mask_of_a_set_clears_its_own_targets():
    catalog = placed([0, 0, 9, 12], [0, 3, 40, 40], [1, 0, 1, 0], name=["a", "north", "b", "east"])
    run = design_masks(catalog, CLEAR, 2, position_angle=[0, 90] * u.deg)
    held = {mask.position_angle.to_value(u.deg): list(mask.targets["name"]) for mask in run}
    assert held == {0: ["b"], 90: ["a"]}


def test_a_slit_does_not_grow_over_a_neighbour_that_counts():
    catalog = with_a_neighbour(0, -20)
    assert "may be as bright" in str(check_mask(select(catalog, UPRIGHT)))
    assert "may be as bright" not in str(check_mask(mask := select(catalog)))
    assert mask.score == 2


def test_the_cure_of_the_caution_works():
    catalog = with_a_neighbour(0.3, 3.2, mag=20)
    (caution,) = check_mask(select(catalog, MOSFIRE)).cautions
    assert "slit_isolation=4 * u.arcsec with neighbor_contrast=1.0" in caution
    cured = select(catalog, MOSFIRE.replace(slit_isolation=4 * u.arcsec, neighbor_contrast=1))
    assert not check_mask(cured).cautions


def test_a_revision_keeps_the_rule():
    mask = select(with_a_neighbour(1, 3))
    assert reasons(revise_mask(mask, position_angle=10 * u.deg))["a"] == "neighbour on the slit"
    with pytest.raises(NoMaskError, match=r"'a'.* slit clear of 'near'"):
        revise_mask(mask, slit_width={"a": 1.2 * u.arcsec})


def test_a_design_that_it_rules_out_names_it():
    catalog = with_a_neighbour(0, 0.7, required=[True, False, False])
    with pytest.raises(NoMaskError, match="lower slit_isolation"):
        design_mask(catalog, CLEAR)


def test_on_a_cut_mask_it_follows_each_slits_own_angle():
    x, y = [0, 0, 30, 31.5, -30, -28.5], [100, 103, -100, -97, 300, 303]
    angles = [np.nan, np.nan, 0, np.nan, 26, np.nan] * u.deg
    catalog = placed(x, y, [1, 0] * 3, name=list("aAbBcC"), slit_angle=angles, nod=False)
    mask = select(catalog, DEIMOS.replace(slit_isolation=5 * u.arcsec))
    left_out = mask.left_out["name", "reason", "neighbor"].iterrows()
    assert list(left_out) == [(name, "neighbour on the slit", name.upper()) for name in "ac"]
    assert mask.clearance.to_value(u.arcsec) == pytest.approx(0.5, abs=0.01)
