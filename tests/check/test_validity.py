"""Each rule has a mask that obeys it and one that fails for that reason alone."""

import dataclasses

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from hypothesis import given, settings
from hypothesis import strategies as st

from astromask import EMIR, MOSFIRE, Catalog, CheckReport, InputError, Instrument, Mask, check_mask
from astromask.catalog import facts_of
from astromask.catalog.frames import coords_of
from astromask.instrument import layout_of
from astromask.mask.tables import in_band_order, left_out_table, slit_table, source_table
from astromask.projection import from_mask_frame, mask_axes

AS = u.arcsec
# Band k, counted from 0, runs from y = 10 k - 50 to 10 k - 40, and has the number k + 1.
TOY = Instrument(
    n_bands=10,
    band_height=10 * AS,
    width=100 * AS,
    lower_zone=1 * AS,
    upper_zone=2 * AS,
    throw=4 * AS,
)
POINTING = (150.0, 60.0, 30.0)


def sky(points, pointing=POINTING):
    return coords_of(from_mask_frame(mask_axes(*np.radians(pointing)), *np.transpose(points)))


def build(points, held, instrument=TOY, *, stars=None, pointing=POINTING, options=None, **columns):
    """Return a mask on which rows at (x, y) hold the given bands, and its catalogue."""
    stars, rows = stars or {}, np.arange(len(points))
    columns = {"name": [f"t{row}" for row in rows], "alignment": np.isin(rows, [*stars])} | columns
    catalog = Catalog(sky(points, pointing), **columns)
    coords, axes = catalog.coords, mask_axes(*np.radians(pointing))
    targets = source_table(catalog, coords, axes, in_band_order(instrument, held))
    star_table = source_table(catalog, coords, axes, in_band_order(instrument, stars))
    widths = np.nan_to_num(catalog.slit_width.value, nan=instrument.slit_width.value)
    box_widths = np.full(len(stars), instrument.alignment_box_width.value)
    rest = np.setdiff1d(rows[facts_of(catalog).is_target], [*held])
    mask = Mask(
        instrument=instrument,
        center=SkyCoord(*pointing[:2], unit="deg"),
        position_angle=pointing[2] * u.deg,
        targets=targets,
        slits=slit_table(targets, widths[targets["row"]], instrument, axes, held),
        stars=star_table,
        boxes=slit_table(star_table, box_widths, instrument, axes, stars),
        left_out=left_out_table(catalog, coords, rest, ["crowded"] * len(rest), [""] * len(rest)),
        bound=np.inf,
        clearance=0 * AS,
        options=options or {},
    )
    return mask, catalog


def assert_verdict(mask, catalog, fault):
    """Assert that the mask is valid if ``fault`` is None, and else has only that fault."""
    problems = check_mask(mask, catalog).problems
    if fault is None:
        assert problems == ()
    else:
        assert problems
        assert all(fault in problem for problem in problems), problems


def one(point, bands, instrument=TOY, others=(), **columns):
    return build([point, *others], {0: bands}, instrument, **columns)


def star(point, bands, instrument=TOY, others=(), **columns):
    return build([point, *others], {}, instrument, stars={0: bands}, **columns)


FAR = TOY.replace(throw=20 * AS)
TILTED = TOY.replace(slit_tilt=30 * u.deg, symmetric_nod=True)
ROUND = TOY.replace(field_radius=10 * AS)
ISOLATED = TOY.replace(isolation=3 * AS, throw=7 * AS)
STARRY = TOY.replace(field_width=120 * AS, alignment_margin=7 * AS, alignment_zone=3 * AS)
K = EMIR.replace(grism="K")
BLUE, RED = (end.value for end in K.grisms[2].coverage(20 * AS))

# For each limit: the fault, and a mask that is e arcsec past it.
LIMITS = {
    "lower zone": ("every band", lambda e: one((0, 1 - e), [5])),
    "upper zone": ("every band", lambda e: one((0, 4 + e), [5])),
    "two bands": ("every band", lambda e: one((0, 14 + e), [5, 6])),
    "bands apart": ("every band", lambda e: one((0, 8 + e), [5, 7], FAR)),
    "top of the field": ("every band", lambda e: one((0, 44 + e), [9])),
    "tilted nod": ("every band", lambda e: one((0, 1 + 3**0.5 - e), [5], TILTED)),
    "extended": ("every band", lambda e: one((0, 2 - e), [5], length=2 * AS)),
    "extended, bright": ("every band", lambda e: one((0, 5 + e), [5], length=6 * AS, nod=False)),
    "bright": ("central zone", lambda e: one((0, 8 + e), [5, 6], nod=False)),
    "x_min": ("own x limits", lambda e: one((-7 - e, 3), [5], x_limits=(-7 * AS, None))),
    "x_max": ("own x limits", lambda e: one((7 + e, 3), [5], x_limits=(None, 7 * AS))),
    "width": ("range of x", lambda e: one((-50 - e, 3), [5], x_limits=[-99, 99] * AS)),
    "x_center": ("range of x", lambda e: one((60 + e, 3), [5], TOY.replace(x_center=10 * AS))),
    "tilted x": ("range of x", lambda e: one((49 + e, 5), [5], TILTED)),
    "round field": ("round field", lambda e: one((0, 6 + e), [5, 6], ROUND)),
    "blue end": (
        "wavelengths",
        lambda e: one((26 - e, -2), [26], K, wavelength_range=[BLUE, 22000] * u.AA),
    ),
    "red end": (
        "wavelengths",
        lambda e: one((14 + e, -2), [26], K, wavelength_range=[22000, RED] * u.AA),
    ),
    "isolation": ("isolated from 't1'", lambda e: one((0, 5), [5, 6], ISOLATED, [(3 - e, 5)])),
    "sky above": ("sky clear of 't1'", lambda e: one((0, 5), [5, 6], ISOLATED, [(3 - e, 12)])),
    "sky below": ("sky clear of 't1'", lambda e: one((0, 5), [5, 6], ISOLATED, [(0, -5 + e)])),
    "sky radius": (
        "sky clear",
        lambda e: one((0, 5), [5], TILTED.replace(sky_isolation=1 * AS), [(3 - e, 5 + 12**0.5)]),
    ),
    "slit isolation": (
        "slit clear of 't1'",
        lambda e: one((0, 3), [5], TOY.replace(slit_isolation=5 * AS), [(1 - e, -5)]),
    ),
    "neighbour list": (
        "row 1 of the neighbours",
        lambda e: one((0, 5), [5, 6], ISOLATED, neighbors=sky([(0.4, 5), (3 - e, 5)])),
    ),
    "star, edge zone": ("borders of its band", lambda e: star((0, 8 + e), [5])),
    "star, own zone": ("borders of its band", lambda e: star((0, 3 - e), [5], STARRY)),
    "star, x": ("sides of the field", lambda e: star((53 + e, 5), [5], STARRY)),
    "star, y": (
        "sides of the field",
        lambda e: star((0, -44 - e), [0], STARRY.replace(alignment_margin=6 * AS)),
    ),
    "star, round field": ("round field", lambda e: star((75**0.5 + 1.2 * e, 5), [5], ROUND)),
    "star, isolation": ("isolated from", lambda e: star((0, 5), [5], ISOLATED, [(3 - e, 5)])),
}


@pytest.mark.parametrize("name", LIMITS)
def test_a_limit_is_inclusive_and_counts_for_margin_and_clearance(name):
    fault, past = LIMITS[name]
    assert_verdict(*past(0), None)
    assert_verdict(*past(1e-4), fault)
    mask, catalog = past(-0.1)
    for spare, wrong in ((0.099, False), (0.11, True)):
        with_margin = dataclasses.replace(mask, options={"margin": spare})
        assert_verdict(with_margin, catalog, fault if wrong else None)
        with_clearance = dataclasses.replace(mask, clearance=spare * AS)
        assert_verdict(with_clearance, catalog, "clearance" if wrong else None)


FAINT = ISOLATED.replace(neighbor_mag_limit=20)
PAIR = [(0, 3), (20, 13)]
HK = EMIR.replace(grism="HK")
CASES = {
    "gap in a continuous slit": (
        "every band",
        lambda: one((0, 5), [5, 7], FAR.replace(continuous_slits=True)),
    ),
    "extended over a gap": ("every band", lambda: one((0, 5), [4, 5, 7, 8], FAR, length=7 * AS)),
    "spare bands": (None, lambda: one((0, 3), [3, 4, 5, 6])),
    "shared band": (
        "shares band 6 with target 't0'",
        lambda: build([(0, 3), (20, 3)], {0: [5], 1: [5]}),
    ),
    "dead band": (
        "band 7, which is dead",
        lambda: one((0, 3), [5, 6], TOY.replace(dead_bands=[7])),
    ),
    "dead, from the top": (
        "band 5, which is dead",
        lambda: one((0, 3), [5], TOY.replace(dead_bands=[5], numbered_from_top=True)),
    ),
    "dead by the grism": ("band 2, which is dead", lambda: one((0, -190), [0], HK)),
    "useless wavelengths": (
        "of no use",
        lambda: one((0, -2), [26], HK, wavelength_range=[14000, 15000] * u.AA),
    ),
    "no grism": ("no grism", lambda: one((0, 3), [5], wavelength_range=[1, 2] * u.um)),
    "not a target": ("not a science target", lambda: one((0, 3), [5], priority=0)),
    "a star on a slit": (None, lambda: one((0, 3), [5], alignment=True, nod=False)),
    "a star that scores": (
        "not a science target",
        lambda: (one((0, 3), [5], nod=False)[0], one((0, 3), [5], alignment=True)[1]),
    ),
    "a target as a star": ("not an alignment star", lambda: star((0, 3), [5], alignment=False)),
    "faint neighbour": (None, lambda: one((0, 5), [5, 6], FAINT, [(1, 5)], mag=[15, 20.1])),
    "neighbour at the limit": ("isolated", lambda: one((0, 5), [5, 6], FAINT, [(1, 5)], mag=20)),
    "neighbour of no magnitude": ("isolated", lambda: one((0, 5), [5, 6], FAINT, [(1, 5)])),
    "repeated position": ("isolated", lambda: one((0, 5), [5, 6], ISOLATED, [(0, 5)])),
    "no isolation, no margin": (
        None,
        lambda: one((0, 3), [5], TOY, [(0, 3)], options={"margin": 1}),
    ),
    "bright needs no sky": (None, lambda: one((0, 5), [5], ISOLATED, [(0, 12)], nod=False)),
    "a star needs no sky": (None, lambda: star((0, 5), [5], ISOLATED, [(0, 12)])),
    "never blocks its own sky": (
        None,
        lambda: one((0, 3), [5], ISOLATED.replace(throw=1 * AS), neighbors=sky([(0.2, 3)])),
    ),
    "only one entry is itself": (
        "isolated",
        lambda: one((0, 5), [5, 6], ISOLATED, neighbors=sky([(0.1, 5), (0.3, 5)])),
    ),
    "too far to be itself": (
        "isolated",
        lambda: one((0, 5), [5, 6], ISOLATED, neighbors=sky([(0.6, 5)])),
    ),
    "a star has no x limits": (None, lambda: star((9, 5), [5], x_limits=[0, 1] * AS)),
    "star in two bands": ("more than one band", lambda: star((0, 5), [5, 6])),
    "star in a slit's band": ("shares", lambda: build([(0, 3), (9, 3)], {0: [5]}, stars={1: [5]})),
    "second configuration": (
        None,
        lambda: build([(0, 4), (9, 4)], {0: [23]}, MOSFIRE, stars={1: [23]}),
    ),
    "two stars in a band": (
        "shares band 23",
        lambda: build([(0, 4), (9, 4)], {}, MOSFIRE, stars={0: [23], 1: [23]}),
    ),
    "too few stars": ("must be 2", lambda: star((0, 5), [5], options={"alignment_stars": 2})),
    "too many stars": ("must be 0", lambda: star((0, 5), [5], options={"alignment_stars": 0})),
    "required": ("'t1' (row 1) is required", lambda: build(PAIR, {0: [5]}, required=True)),
    "required elsewhere": (
        None,
        lambda: build(PAIR, {0: [5]}, required=True, options={"required_rows": [0]}),
    ),
    "required here": (
        "'t1' (row 1) is required",
        lambda: build(PAIR, {0: [5]}, required=True, options={"required_rows": [1]}),
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_rule(name):
    fault, make = CASES[name]
    assert_verdict(*make(), fault)


@pytest.mark.parametrize(
    ("options", "fault"),
    [
        ({"position_angle": [[30, 30]]}, None),
        ({"position_angle": [[10, 10], [350, 390]]}, None),
        ({"position_angle": [[0, 360]]}, None),
        ({"position_angle": [[30.001, 389.999]]}, "position angle"),
        ({"position_angle": [[210, 210]]}, "position angle"),
        ({"center": [150, 60], "search_radius": None}, None),
        ({"center": [150, 60.000001], "search_radius": None}, "centre"),
        ({"center": [150, 60.01], "search_radius": 36}, None),
        ({"center": [150, 60.01], "search_radius": 35.99}, "centre"),
    ],
)
def test_the_pointing_obeys_the_options(options, fault):
    assert_verdict(*one((0, 3), [5], options=options), fault)


@pytest.fixture
def valid():
    return build(
        [(0, -2), (20, 12), (-30, 29), (50, 50)],
        {0: [26], 1: [28]},
        K,
        stars={2: [30]},
        priority=[2, 3, 0, 1],
        slit_width=[np.nan, 0.6, np.nan, np.nan] * AS,
    )


@pytest.mark.parametrize(
    ("table", "column", "change", "fault"),
    [
        ("targets", "ra", 1e-3 * AS, "ra and dec"),
        ("targets", "dec", 1 * AS, "not in the catalogue"),
        ("targets", "dec", np.nan * AS, "not in the catalogue"),
        ("targets", "y", 1e-3 * AS, "x and y"),
        ("targets", "priority", 1e-3, "priority"),
        ("targets", "length", 1 * AS, "length"),
        ("stars", "x", 1e-3 * AS, "x and y"),
        ("slits", "dec", 1e-3 * AS, "slit with ra and dec"),
        ("slits", "x", 1e-3 * AS, "slit with x and y"),
        ("slits", "x", np.nan * AS, "slit with x and y"),
        ("slits", "length", 1e-3 * AS, "length"),
        ("slits", "width", 1e-3 * AS, "width"),
        ("slits", "position_angle", 1e-3 * u.deg, "position angle"),
        ("slits", "position_angle", 180 * u.deg, "position angle"),
        ("slits", "last_band", 99, "do not all exist"),
        ("slits", "first_band", -27, "do not all exist"),
        ("boxes", "width", 1 * AS, "box of width"),
    ],
)
def test_a_tampered_table_fails(valid, table, column, change, fault):
    mask, catalog = valid
    assert_verdict(mask, catalog, None)
    getattr(mask, table)[column][0] += change
    assert_verdict(mask, catalog, fault)


@pytest.mark.parametrize(
    ("field", "change", "fault"),
    [
        ("bound", lambda mask: 5.0, None),
        ("bound", lambda mask: 4.999, "exceeds the bound"),
        ("targets", lambda mask: mask.targets[[0, 0, 1]], "twice"),
        ("targets", lambda mask: mask.targets[:1], "slit for 't1'"),
        ("slits", lambda mask: mask.slits[:1], "'t1' (row 1) has no slit"),
        ("slits", lambda mask: mask.slits[[0, 0, 1]], "shares band"),
        ("boxes", lambda mask: mask.boxes[:0], "has no box"),
        ("left_out", lambda mask: mask.targets[:1], "both as chosen and as left out"),
        ("center", lambda mask: mask.center.directional_offset_by(0, 0.01 * AS), "from where"),
    ],
)
def test_a_tampered_field_fails(valid, field, change, fault):
    mask, catalog = valid
    assert_verdict(dataclasses.replace(mask, **{field: change(mask)}), catalog, fault)


def test_the_nod_flag_and_the_wavelengths_must_be_true(valid):
    mask, catalog = valid
    mask.slits["wavelength_min"], mask.slits["wavelength_max"] = (
        layout_of(K).grisms[0].coverage(mask.slits["x"])
    )
    assert_verdict(mask, catalog, None)
    assert_verdict(mask, catalog.replace(nod=[False, True, True, True]), "with nod True")
    mask.slits["wavelength_max"][1] += 1 * u.AA
    assert_verdict(mask, catalog, "wavelength_max")


def test_precision_excuses_rounded_tables_but_no_broken_rule():
    mask, catalog = one((0, 3), [5], options={"precision": 0.1})
    mask.slits["x"] += 0.09 * AS
    assert_verdict(mask, catalog, None)
    mask.slits["width"] += 0.09 * AS
    assert_verdict(mask, catalog, "width")
    assert_verdict(*one((0, 0.99), [5], options={"precision": 0.1}), "every band")
    mask, catalog = one((0, 3), [5], options={"precision": 100})
    mask.slits["x"] += 0.6 * AS
    assert_verdict(mask, catalog, "x and y")


def test_namesakes_in_a_reordered_catalogue_are_told_apart():
    points, priority = [(0, 3), (0, 3), (0.3, 3), (20, 13)], np.array([1, 2, 3, 4])
    options = {"required_rows": [1]}
    mask, _ = build(points, {1: [5], 3: [6]}, name=["a"] * 4, priority=priority, options=options)
    for order in ([0, 1, 2, 3], [1, 0, 3, 2], [3, 2, 1, 0]):
        assert_verdict(mask, Catalog(sky(points)[order], priority[order], name=["a"] * 4), None)
    assert_verdict(mask, Catalog(sky(points), priority, name=list("aaab")), "not in the catalogue")


def test_neighbours_move_to_the_date_of_observation():
    start = sky([(0, 5), (0, 5)], (150, 60, 0)).spherical_offsets_by([0, 5] * AS, [0, 0] * AS)
    motion = {"pm_ra_cosdec": [0, -300] * u.mas / u.yr, "pm_dec": [0, 0] * u.mas / u.yr}
    neighbors = SkyCoord(start.ra, start.dec, obstime="J2016", **motion)
    for date, fault in (("2017-01-01", None), ("2026-01-01", "isolated")):
        options = {"obstime": date}
        case = one(
            (0, 5), [5, 6], ISOLATED, pointing=(150, 60, 0), neighbors=neighbors, options=options
        )
        assert_verdict(*case, fault)


@settings(max_examples=30)
@given(
    ra=st.floats(0, 360),
    dec=st.sampled_from([-90, 90, 89.999, 0]) | st.floats(-90, 90),
    angle=st.floats(0, 360),
)
def test_the_verdict_is_the_same_all_over_the_sky(ra, dec, angle):
    instrument = MOSFIRE.replace(isolation=3 * AS)
    for y, fault in ((4, None), (5, "every band")):
        points = [(80, 170), (-3, y)]
        case = build(points, {0: [43, 44], 1: [23]}, instrument, pointing=(ra, dec, angle))
        assert_verdict(*case, fault)


def test_a_source_on_the_far_side_of_the_sky_is_no_neighbour():
    opposite = SkyCoord([330], [-60], unit="deg")
    assert_verdict(*one((0, 1.5), [5, 6], ISOLATED, neighbors=opposite), None)


def test_the_report_reads_well():
    assert CheckReport()
    assert str(CheckReport()) == "The mask obeys every rule."
    report = check_mask(*one((0, 0.5), [5]))
    assert not report
    assert not report.ok
    assert str(report) == (
        "The mask has 1 problem:\n"
        "- Target 't0' (row 0) must hold every band that it needs: it misses by 0.5 arcsec."
    )


def test_swapped_arguments_are_refused(valid):
    with pytest.raises(InputError, match="not Catalog and Mask"):
        check_mask(*valid[::-1])


def test_magma_masks_fail_only_for_real_reasons(data):
    mask = Mask.read(data / "magma" / "default0.xml")
    assert_verdict(mask, Catalog.read(data / "magma" / "q0207.coords"), None)
    # This older mask keeps less of each band's ends clear than MAGMA now does.
    mask = Mask.read(data / "magma" / "q1700_pa_0.xml")
    assert_verdict(mask, Catalog.read(data / "magma" / "q1700.coords"), "every band")
