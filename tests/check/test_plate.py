"""Each rule of a cut mask has a mask that obeys it, and one that fails for that reason alone."""

import dataclasses

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.table import QTable

from astromask import (
    DEIMOS,
    Catalog,
    Grism,
    InputError,
    Mask,
    PlateInstrument,
    check_mask,
    select_targets,
)
from astromask.catalog.frames import coords_of
from astromask.check.axis import find_axis
from astromask.check.consistency import require_consistent
from astromask.instrument import layout_of
from astromask.mask.tables import left_out_table, source_table
from astromask.projection import (
    carried_to,
    from_mask_frame,
    mask_axes,
    pointing_of,
    position_angle_at,
)

from .test_validity import assert_verdict

AS = u.arcsec
TOY = PlateInstrument(
    outline=[(-100, -200), (100, -200), (100, 150), (50, 200), (-100, 200)] * AS,
    mill_outline=[(-110, -210), (110, -210), (110, 210), (-110, 210)] * AS,
    chip_gaps=[(-60, -50)] * AS,
    obstructions=[
        [(-120, 40), (-80, 60), (-120, 80)] * AS,
        [(60, 0), (70, 0), (70, 9), (60, 9)] * AS,
    ],
    axis=[300, -100] * AS,
    edge_margin=1 * AS,
    min_slit_length=10 * AS,
    max_slit_length=40 * AS,
    slit_gap=0.5 * AS,
    min_milled_width=0.5 * AS,
    max_tilt=50 * u.deg,
    alignment_end=100 * AS,
    alignment_stars=2,
)
POINTING = (150.0, 70.0, 30.0)


def axes_for(plate, pointing=POINTING):
    return mask_axes(*np.radians(pointing), layout_of(plate).axis)


def angle_at(x, y, tilt, plate=TOY):
    """Return the angle on the sky of a slit at (x, y) that has a tilt in degrees."""
    axes, tilt = axes_for(plate), np.radians(tilt)
    along = np.sin(tilt) * axes[0] + np.cos(tilt) * axes[1]
    return np.degrees(position_angle_at(from_mask_frame(axes, x, y), along)) * u.deg


def slit(x, y, below=5, above=5, tilt=0, width=1, aside=0):
    return {"x": x, "y": y, "sides": (below, above), "tilt": tilt, "width": width, "aside": aside}


def box(x, y, below=2, above=2, tilt=0):
    return slit(x, y, below, above, tilt, width=4) | {"is_star": True}


def openings(cuts, rows, plate):
    columns = {name: [] for name in ("x", "y", "length", "width", "position_angle")}
    for cut in (cuts[row] for row in rows):
        (below, above), tilt = cut["sides"], np.radians(cut["tilt"])
        x = cut["x"] + cut["aside"] + (above - below) / 2 * np.sin(tilt)
        y = cut["y"] + (above - below) / 2 * np.cos(tilt)
        angle = angle_at(x, y, cut["tilt"], plate).value
        for name, value in zip(columns, (x, y, below + above, cut["width"], angle), strict=True):
            columns[name].append(value)
    sky = coords_of(from_mask_frame(axes_for(plate), columns["x"], columns["y"]))
    table = QTable(columns, units=[AS] * 4 + [u.deg], dtype=[float] * 5)
    table["name"], table["row"] = np.array([f"t{row}" for row in rows], str), rows
    table["ra"], table["dec"] = sky.ra.deg * u.deg, sky.dec.deg * u.deg
    return table


def build(*cuts, plate=TOY, others=(), options=None, **columns):
    """Return a mask with some slits and boxes, and its catalogue, which may have other sources."""
    axes, points = axes_for(plate), [*((cut["x"], cut["y"]) for cut in cuts), *others]
    is_star = np.array([cut.get("is_star", False) for cut in cuts])
    catalog = Catalog(
        coords_of(from_mask_frame(axes, *np.transpose(points))),
        [1] * len(cuts) + [0] * len(others),
        name=[f"t{row}" for row in range(len(points))],
        alignment=[*is_star, *[False] * len(others)],
        **columns,
    )
    targets, stars, nobody = np.flatnonzero(~is_star), np.flatnonzero(is_star), np.zeros(0, int)
    mask = Mask(
        instrument=plate,
        center=SkyCoord(*POINTING[:2], unit="deg"),
        position_angle=POINTING[2] * u.deg,
        targets=source_table(catalog, catalog.coords, axes, targets),
        slits=openings(cuts, targets, plate),
        stars=source_table(catalog, catalog.coords, axes, stars),
        boxes=openings(cuts, stars, plate),
        left_out=left_out_table(catalog, catalog.coords, nobody, [], []),
        bound=np.inf,
        clearance=0 * AS,
        options={"rules_version": 3} | (options or {}),
    )
    return mask, catalog


def tilted(x, y, tilt, width=1, **more):
    cut = slit(x, y, tilt=tilt, width=width)
    return build(cut, slit_angle=angle_at(x, y, tilt), slit_width=width * AS, **more)


# At x = 50 a spectrum lies at 0.98 y - 1.
CURVED = TOY.replace(curvature=[[0, 2e-4, 4e-6], [0, 0.02, 0]])
NODDING = TOY.replace(throw=12 * AS)
SMILING = TOY.replace(
    grisms=[Grism(name="R", blue=(5000, -2, 0), red=(7000, -2, 0), smile=1e-3, safety=3)], grism="R"
)
BY_HAND = {"beyond_outline": [0]}
LONG = {"side_lengths": (3 * AS, 12 * AS)}

# For each limit: the fault, and a mask that is e arcsec past it.
LIMITS = {
    "side": ("inside the edge", lambda e: build(slit(98.5 + e, 100))),
    "end": ("inside the edge", lambda e: build(slit(0, -194 - e))),
    "corner": ("inside the edge", lambda e: build(slit(70, 174.5 - 2**0.5 * (1 - e)))),
    "tilted end": ("inside the edge", lambda e: tilted(96 + e, 100, -30)),
    "box": ("its box 1 arcsec inside", lambda e: build(box(97 + e, 100))),
    "below a gap": ("gap between chips at y = -60 to -50", lambda e: build(slit(0, -66 + e))),
    "above a gap": ("gap between chips", lambda e: build(slit(0, -44 - e))),
    "obstruction": ("obstruction number 2", lambda e: build(slit(58.5 + e, 4))),
    "grown to a gap": ("as it is cut", lambda e: build(slit(0, -80, above=19 + e))),
    "grown to a slit": (
        "as it is cut",
        lambda e: build(slit(0, 0, above=14.5 + e), slit(9, 20)),
    ),
    "spectra": ("from that of target 't1'", lambda e: build(slit(0, 0), slit(-50, 10.5 - e))),
    "box and slit": ("from that of star", lambda e: build(slit(0, 0), box(-50, 7.5 - e))),
    "curved spectra": (
        "keep its spectrum",
        lambda e: build(slit(0, 100), slit(50, 5 + (106.5 - e) / 0.98), plate=CURVED),
    ),
    "curved box": (
        "keep its spectrum",
        lambda e: build(slit(0, 100), box(50, (108.5 - e) / 0.98), plate=CURVED),
    ),
    "spectra and margin": (
        "with a margin of 2",
        lambda e: build(slit(0, 0), slit(9, 12.5 - e), options={"margin": 2}),
    ),
    "star towards +y": (
        "towards +y, as 1 of 3 stars must",
        lambda e: build(box(0, -150), box(0, 0), box(50, (101 - e) / 0.98), plate=CURVED),
    ),
    "star towards -y": ("towards -y", lambda e: build(box(0, -100 + e), box(0, 150))),
    "least length": ("above it, but needs 5", lambda e: build(slit(0, 0, 9, 5 - e))),
    "length": ("below it, but needs 8", lambda e: build(slit(0, 0, 8 - e, 8), length=16 * AS)),
    "sides": ("above it, but needs 12", lambda e: build(slit(0, 0, 3, 12 - e), **LONG)),
    "sides of a slit that points down": (
        "above it, but needs 12",
        lambda e: build(slit(0, 0, 12 - e, 3), slit_angle=angle_at(0, 0, 180), **LONG),
    ),
    "nod": ("but needs 12", lambda e: build(slit(0, 0, 0, 12 - e), plate=NODDING)),
    "greatest length": ("at most 40", lambda e: build(slit(0, 0, 20, 20 + e))),
    "greatest tilt": ("may have at most 50", lambda e: tilted(0, 0, 50 + e)),
    "tilt for the mill": ("if it is 0.7", lambda e: tilted(0, 0, 135.5847 - 10 * e, 0.7)),
    "width for the mill": ("mill cuts no less", lambda e: tilted(0, 0, 0, 0.5 - e)),
    "reach of the mill": ("of the mill", lambda e: build(slit(109.5 + e, -55), options=BY_HAND)),
    "wavelengths": (
        "record its wavelengths",
        lambda e: build(slit(37 + e, 100), plate=SMILING, wavelength_range=[6000, 6900] * u.AA),
    ),
    "neighbour on a tilted slit": (
        "have its slit clear of 't1'",
        lambda e: build(
            slit(0, 0, tilt=45),
            plate=TOY.replace(slit_isolation=8 * AS),
            others=[(3 + 2**0.5 * (1 - e), 3)],
            slit_angle=angle_at(0, 0, 45),
        ),
    ),
}


@pytest.mark.parametrize("name", LIMITS)
def test_a_limit_is_where_the_rules_put_it(name):
    fault, past_by = LIMITS[name]
    assert_verdict(*past_by(-1e-3), None)
    assert_verdict(*past_by(1e-3), fault)


@pytest.mark.parametrize(
    ("fault", "cuts", "more"),
    [
        ("towards", [box(0, 0), box(30, 1), box(0, 150), box(0, -150)], {}),
        (None, [box(0, 120), box(30, 121), box(0, -150)], {"slit_angle": 9 * u.deg} | LONG),
        (None, [slit(0, 0, tilt=20)], {"plate": TOY.replace(slit_tilt=20 * u.deg)}),
        ("turned by 20 deg from the mask's", [slit(0, 0, tilt=20)], {}),
        ("from its slit angle", [slit(0, 0)], {"slit_angle": angle_at(0, 0, 1)}),
        ("not the square around it", [box(0, 0, 1, 3)], {}),
        ("not the square around it", [box(0, 0, tilt=5)], {}),
        ("0.3 arcsec from where", [slit(0, 0, aside=0.3)], {}),
        ("which should be 1", [slit(0, 0, width=1.2)], {}),
        ("keep its spectrum", [slit(0, 0, 15, 15), slit(20, 1)], {}),
        (
            "obstruction number 2",
            [slit(56, 4, 9, 9, 45)],
            {"plate": TOY.replace(slit_tilt=45 * u.deg)},
        ),
    ],
)
def test_other_faults(fault, cuts, more):
    assert_verdict(*build(*cuts, **more), fault)


def test_a_target_has_one_slit():
    mask, catalog = build(slit(0, 0))
    assert_verdict(dataclasses.replace(mask, slits=mask.slits[[0, 0]]), catalog, "has 2 slits")


def test_a_slit_on_blank_sky_obeys_the_rules_too():
    def with_sky_at(y):
        mask, catalog = build(slit(0, 0), slit(30, y))
        mask.slits["row"][1] = -1
        return dataclasses.replace(mask, targets=mask.targets[:1]), catalog[:1].replace(
            neighbors=None
        )

    assert_verdict(*with_sky_at(10.6), None)
    assert_verdict(*with_sky_at(10.4), "from that of sky slit 't1'")
    assert_verdict(*with_sky_at(-45), "gap between chips")


def test_the_clearance_is_that_of_the_least_slits():
    mask, catalog = build(slit(0, 0, above=8), slit(9, 13.5))
    assert_verdict(dataclasses.replace(mask, clearance=2.999 * AS), catalog, None)
    assert_verdict(dataclasses.replace(mask, clearance=3.001 * AS), catalog, "is only 3")


def test_an_angle_that_is_taken_at_the_centre_is_caught():
    mask, catalog = build(slit(0, 180))
    at_center = np.degrees(pointing_of(axes_for(TOY))[2]) * u.deg
    assert not check_mask(dataclasses.replace(mask, position_angle=at_center), catalog)


@pytest.mark.parametrize("dec", [-89.9, -40, 0, 89.9])
def test_the_check_finds_the_axis_that_the_projection_does(dec):
    mask, _ = build(slit(0, 0))
    for angle in 0, 100, 200, 300:
        there = {"center": SkyCoord(10, dec, unit="deg"), "position_angle": angle * u.deg}
        found = find_axis(dataclasses.replace(mask, **there), 300 - 100j)
        axes = axes_for(TOY, (10, dec, angle))
        assert found.position.separation(coords_of(carried_to(axes, (300, -100))[2])) < 1e-7 * AS
        assert np.exp(1j * found.angle_at_center) == pytest.approx(
            np.exp(1j * pointing_of(axes)[2])
        )


def test_a_pointing_that_no_mask_has_is_refused():
    mask, catalog = build(slit(0, 0))
    with pytest.raises(InputError, match="a pole is within 316 arcsec"):
        check_mask(dataclasses.replace(mask, center=SkyCoord(0, 89.99, unit="deg")), catalog)


@pytest.mark.parametrize(
    ("fault", "cuts"),
    [
        ("spectra of 't0' and 't1' overlap", [slit(0, 0), slit(20, 9)]),
        ("to the side of its slit", [slit(0, 0, tilt=30, aside=1)]),
        ("beyond the end of its slit", [slit(0, 0, -1, 11)]),
    ],
)
def test_tables_that_contradict_each_other_are_not_written(fault, cuts):
    require_consistent(build(slit(0, 0, tilt=150), box(0, 20), box(9, 21))[0])
    with pytest.raises(InputError, match=fault):
        require_consistent(build(*cuts)[0])


def east_of_the_axis(north):
    """Return a slit of DEIMOS that is some arcsec north of the great circle east of its axis."""
    at_axis = carried_to(axes_for(DEIMOS), (270, 0))[2]
    ra, dec, _ = pointing_of(np.array([at_axis] * 3))
    place = from_mask_frame(mask_axes(ra, dec, 0), -400, north) @ axes_for(DEIMOS).T
    return slit(*np.degrees(place[:2] / place[2]) * 3600)


GUIDED = {"plate": DEIMOS, "others": [(130, 100)], "guide": [False, True]}


@pytest.mark.parametrize(
    ("caution", "cuts", "more"),
    [
        (None, [slit(0, 0)], {"options": BY_HAND}),
        ("beyond the edge of the mask, a gap", [slit(105, 0)], {"options": BY_HAND}),
        ("a gap between chips or an obstruction: 't0'", [slit(0, -55)], {"options": BY_HAND}),
        ("beyond the edge", [slit(105, 0)], {"options": {"precision": 0.01}}),
        ("longer than 40 arcsec", [slit(0, 0, 25, 25)], {"length": 50 * AS}),
        (
            "aligned on 4 stars",
            [box(0, 150), box(0, -150)],
            {"plate": TOY.replace(alignment_stars=4)},
        ),
        (
            "'t0' has 't1'",
            [slit(0, 0, tilt=45)],
            {"others": [(3, 3), (0, 4)], "slit_angle": angle_at(0, 0, 45)},
        ),
        ("alignment_end=", [box(0, 9), box(0, -9)], {"plate": TOY.replace(alignment_end=0 * AS)}),
        (None, [slit(0, 30)], GUIDED),
        ("has no guide star, and DEIMOS needs one", [slit(0, 30)], {"plate": DEIMOS}),
        ("None of the 1 guide stars", [slit(0, 30)], GUIDED | {"others": [(0, -99)]}),
        ("by reflection", [slit(0, 30)], GUIDED | {"others": [(50, 100)]}),
        ("narrower than the 0.7", [slit(0, 30, width=0.65)], GUIDED | {"slit_width": 0.65 * AS}),
        # There the parallel lies 1.07 arcsec north of the great circle. Refraction may add 0.2.
        ("misplace their slits by up to 2.1 arcsec: 't0'", [east_of_the_axis(1.0)], GUIDED),
        ("may misplace", [east_of_the_axis(1.2)], GUIDED),
        (None, [east_of_the_axis(1.3)], GUIDED),
        (None, [east_of_the_axis(-0.3)], GUIDED),
    ],
)
def test_cautions(caution, cuts, more):
    report = check_mask(*build(*cuts, **more))
    assert report.problems == ()
    assert [caution in text for text in report.cautions] == ([True] if caution else [])


def test_a_design_claims_no_clearance_beyond_the_neighbours_that_it_looked_for():
    plate = TOY.replace(min_slit_length=2 * AS, isolation=2 * AS)
    mask, catalog = build(slit(0, 100), others=[(12, 100)], length=30 * AS)
    designed = select_targets(catalog, plate, mask.center, mask.position_angle)
    assert 0 < designed.clearance.value <= 10
