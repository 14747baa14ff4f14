"""What the columns of a table are taken to mean."""

import astropy.units as u
import numpy as np
import pandas as pd
import pytest
from astropy.coordinates import FK4, FK5, SkyCoord
from astropy.table import MaskedColumn, QTable, Table

from astromask import Catalog, InputError

RA, DEC = [150.1, 150.2, 150.3], [2.1, 2.2, 2.3]
SKY = SkyCoord(RA, DEC, unit="deg")


def table(**columns):
    return Table({"ra": RA, "dec": DEC, **columns})


def misses(catalog, coords=SKY):
    return catalog.coords.separation(coords.icrs).arcsec.max()


def notes(catalog):
    return " ".join(catalog.notes)


def test_every_argument_has_a_column():
    catalog = Catalog.from_table(
        table(
            Name=[b"a", b"b", "é".encode()],
            Priority=MaskedColumn([3, 2, 9], mask=[0, 0, 1]),
            mag=[20, -999, 99.0],
            nod=["yes", "N", ""],
            x_min=[-10, -20, np.nan],
            XMAX=[1, 2, 3] * u.arcmin,
            slit_width=[0.7, 1, 1],
            length=[5, 0, 0],
            wavelength_min_um=[1.5, 1.6, 1.7],
            wavelength_max=[1800, 1800, 1800] * u.nm,
            required=[True, False, False],
            alignment=[0, 0, 1],
            visits=[2, 1, 1],
            z=[1, 2, 3],
        )
    )
    assert list(catalog.name) == ["a", "b", "é"]
    assert list(catalog.priority) == [3, 2, 0]
    np.testing.assert_equal(catalog.mag, [20, np.nan, np.nan])
    assert list(catalog.nod) == [True, False, True]
    np.testing.assert_allclose(catalog.x_limits.value, [[-10, -20, np.nan], [60, 120, 180]])
    assert (catalog.slit_width[0], catalog.length[0]) == (0.7 * u.arcsec, 5 * u.arcsec)
    assert u.allclose(catalog.wavelength_range[:, 0], [1.5, 1.8] * u.um)
    assert (catalog.required[0], catalog.alignment[2], catalog.visits[0]) == (True, True, 2)
    assert catalog.extra.colnames == ["z"]


@pytest.mark.parametrize(
    ("lon", "lat", "frame"),
    [
        ("RAJ2000", "DEJ2000", "icrs"),
        ("_RA.icrs", "_DE.icrs", "icrs"),
        ("RA (J2000)", "Dec (J2000)", "icrs"),
        ("ALPHA_J2000", "DELTA_J2000", "icrs"),
        ("Right Ascension", "Declination", "icrs"),
        ("RAdeg", "DEdeg", "icrs"),
        ("target_ra", "target_dec", "icrs"),
        ("raMean", "decMean", "icrs"),
        ("XWIN_WORLD", "YWIN_WORLD", "icrs"),
        ("RAB1950", "DEB1950", "fk4"),
        ("RA1900", "DE1900", FK4(equinox="B1900")),
        ("ra_fk5", "dec_fk5", "fk5"),
        ("GLON", "GLAT", "galactic"),
        ("l", "b", "galactic"),
        ("ecl_lon", "ecl_lat", "barycentricmeanecliptic"),
    ],
)
def test_positions_by_name(lon, lat, frame):
    there = SKY.transform_to(frame).spherical
    decoys = {"e_ra": [0.1] * 3, "e_dec": [0.1] * 3, "radius": [1] * 3, "B": [20] * 3}
    assert misses(Catalog.from_table(decoys | {lon: there.lon.deg, lat: there.lat.deg})) < 1e-3


def test_equatorial_columns_win_over_l_and_b_and_a_main_ucd_wins_over_all():
    both = Table({"l": [1, 2, 3], "b": [4, 5, 6], "ra": RA, "dec": DEC})
    assert misses(Catalog.from_table(both)) == 0
    both["l"].meta["ucd"], both["b"].meta["ucd"] = "pos.eq.ra;meta.main", "POS_EQ_DEC_MAIN"
    assert Catalog.from_table(both, ra_unit="deg").coords[0].dec.deg == 4


def test_l_and_b_beside_pixel_positions_need_an_answer():
    doubtful = {"x": [1.0], "y": [2.0], "L": [3.2], "B": [18.5]}
    with pytest.raises(InputError, match="frame='galactic'"):
        Catalog.from_table(doubtful)
    assert Catalog.from_table(doubtful, frame="galactic").coords.galactic.b.deg == pytest.approx(
        18.5
    )


def test_two_unusual_pairs_are_ambiguous():
    matched = {"ra_1": [200] * 3, "dec_1": DEC, "ra_2": RA, "dec_2": DEC}
    with pytest.raises(InputError, match=r"'ra_1', 'dec_1', 'ra_2', 'dec_2'.*columns="):
        Catalog.from_table(matched)
    assert misses(Catalog.from_table(matched, columns={"ra": "RA_2"})) == 0


@pytest.mark.parametrize(
    ("options", "frame"),
    [
        ({"equinox": "B1950"}, "fk4"),
        ({"equinox": 1950}, "fk4"),
        ({"frame": "FK4"}, "fk4"),
        ({"equinox": "J1975"}, FK5(equinox="J1975")),
        ({"frame": "galactic"}, "galactic"),
    ],
)
def test_frame_and_equinox_options(options, frame):
    assert (
        misses(Catalog.from_table(table(), **options), SkyCoord(RA, DEC, unit="deg", frame=frame))
        < 1e-6
    )


def test_each_row_may_have_its_own_equinox():
    catalog = Catalog.from_table(table(equinox=[2000, 1950, 2000]))
    assert misses(catalog, SKY) > 2000
    assert (
        catalog.coords[1].separation(SkyCoord(RA[1], DEC[1], unit="deg", frame="fk4").icrs).arcsec
        < 0.01
    )
    assert catalog.coords[2].ra.deg == pytest.approx(RA[2], abs=1e-10)


def test_a_skycoord_column_keeps_its_frame():
    assert misses(Catalog.from_table(QTable({"where": SKY.galactic}))) < 1e-6


def test_an_ra_below_24_is_degrees_only_if_the_shape_of_the_field_shows_it():
    ra, dec = np.random.default_rng(1).uniform(-0.1, 0.1, (2, 50))
    assert "taken as degrees" in notes(Catalog.from_table({"ra": 10 + ra, "dec": 20 + dec}))
    hours = {"ra": 10 + ra / 15, "dec": 20 + dec}
    across_zero = {"ra": (ra / 15) % 24, "dec": 20 + dec}
    radians = {"ra": np.radians(150 + ra), "dec": np.radians(20 + dec)}
    for doubtful in (hours, across_zero, radians, {"ra": [10.0], "dec": [20.0]}):
        with pytest.raises(InputError, match="ra_unit='hour'"):
            Catalog.from_table(doubtful)
    true = SkyCoord(150 + ra, 20 + dec, unit="deg")
    assert misses(Catalog.from_table(hours, ra_unit="hour"), true) < 1e-6
    assert misses(Catalog.from_table(radians, ra_unit=u.rad), true) < 1e-6


def test_whole_degrees_may_have_lost_the_sign_of_zero():
    parts = {"RAh": [10], "RAm": [0], "RAs": [0.0], "DEd": [0], "DEm": [30], "DEs": [0.0]}
    with pytest.raises(InputError, match="may have been -0"):
        Catalog.from_table(parts)
    for signed in ({"DE-": ["-"]}, {"DEd": [-0.0]}):
        assert Catalog.from_table(parts | signed).coords[0].dec.deg == -0.5


def test_proper_motions_take_their_epoch_from_the_table():
    moving = table(
        pmra=[1000, np.nan, -999], pmdec=[0, np.nan, -999], ref_epoch=[2016, np.nan, 2016]
    )
    for catalog, years in (
        (Catalog.from_table(moving), 10),
        (Catalog.from_table(moving, epoch=2021), 5),
    ):
        moved = catalog.coords_at("J2026").separation(SKY).arcsec
        assert moved == pytest.approx([years, 0, 0], abs=1e-3)
    moving.remove_column("ref_epoch")
    assert "no epoch" in notes(Catalog.from_table(moving))


def test_priorities_ranks_and_signs():
    assert list(Catalog.from_table(table(mag=[1, 2, 3])).priority) == [1, 1, 1]
    assert list(Catalog.from_table(table(rank=[1, 3, 2])).priority) == [3, 1, 2]
    signed = table(priority=[1, -3, 2])
    bright = Catalog.from_table(signed, negative="bright")
    assert (list(bright.priority), list(bright.nod)) == ([3, 1, 2], [True, False, True])
    stars = Catalog.from_table(signed, negative="alignment")
    assert (list(stars.priority), list(stars.alignment)) == ([1, 0, 2], [False, True, False])
    assert not Catalog.from_table(signed, negative="neighbor").alignment.any()
    ranked = Catalog.from_table(table(priority=[1, 3, 2]), columns={"rank": "priority"})
    assert list(ranked.priority) == [3, 1, 2]
    assert list(signed["priority"]) == [1, -3, 2]


def test_priorities_from_magnitudes_leave_out_unknown_ones_and_neighbours():
    catalog = Catalog.from_table(table(Kmag=[18, -999, 20.5]), priority_from_mag=True)
    assert list(catalog.priority) == [3.5, 0, 1]
    catalog = Catalog.from_table(
        table(mag=[18, 19, 20], priority=[0, 1, 7]), priority_from_mag=True
    )
    assert list(catalog.priority) == [0, 2, 1]


@pytest.mark.parametrize(
    ("columns", "unused"),
    [
        ({"weight": [1, 2, 3]}, "weight"),
        ({"width": [1, 2, 3]}, "width"),
        ({"length": [1, 2, 3] * u.kpc}, "length"),
        ({"length": [1, 2, 3], "width": [1, 1, 1]}, "length"),
        ({"xmin": [1, 2, 3], "ymin": [1, 2, 3]}, "xmin"),
        ({"priority": [1, 1, 1], "rank": [1, 2, 3]}, "rank"),
    ],
)
def test_a_column_that_may_mean_something_else_is_noted_and_not_used(columns, unused):
    catalog = Catalog.from_table(table(**columns))
    assert f"Column {unused!r} is not used" in notes(catalog)
    assert unused in catalog.extra.colnames
    assert list(catalog.priority) == [1, 1, 1]
    assert np.isnan([catalog.length, catalog.slit_width, catalog.x_limits[0]]).all()


@pytest.mark.parametrize("heading", ["redshift", "zspec", "z_spec", "Z_SPEC", "z", "Z"])
def test_a_redshift_needs_a_clearer_heading_than_z_which_may_be_a_magnitude(heading):
    catalog = Catalog.from_table(table(**{heading: [1.5, 2, 3]}))
    np.testing.assert_equal(catalog.redshift, [1.5, 2, 3] if heading[1:] else [np.nan] * 3)
    assert catalog.extra.colnames == [heading]
    assert Catalog.from_table(catalog.to_table()) == catalog


@pytest.mark.parametrize("values", [["gold", "tin", "tin"], [0.5, 1.5, 2], ["A", "", "1"]])
def test_a_newer_heading_over_other_values_is_left_to_the_user(values):
    catalog = Catalog.from_table(table(tier=values))
    assert "'tier' is not used as the tier" in notes(catalog)
    assert (catalog.tier.any(), list(catalog.extra["tier"])) == (False, values)
    with pytest.raises(InputError, match="column 'tier'"):
        Catalog.from_table(table(tier=values), columns={"tier": "tier"})


@pytest.mark.parametrize("last", ["1", ""])
def test_tiers_that_count_from_zero_are_noted_and_not_used(last, tmp_path):
    path = tmp_path / "list.csv"
    path.write_text(f"ra,dec,tier\n40,1,0\n40,2,1\n40,3,2\n40,4,{last}\n")
    catalog = Catalog.read(path)
    assert "'tier' is not used as the tier, since it counts from 0" in notes(catalog)
    assert "tier from" not in notes(catalog)
    assert (catalog.tier.any(), list(catalog.extra["tier"][:3])) == (False, [0, 1, 2])
    assert Catalog.from_table(catalog.to_table()) == catalog
    with pytest.raises(InputError, match="line 2, column 'tier'"):
        Catalog.read(path, columns={"tier": "tier"})


def test_a_zero_on_a_row_that_is_no_target_leaves_the_tiers_in_use():
    assert list(Catalog.from_table(table(tier=[0, 1, 2], priority=[0, 1, 1])).tier) == [0, 1, 2]


@pytest.mark.parametrize("typo", ["l", "1.5", "-2", "2?", ""])
def test_one_typo_among_tiers_is_an_error_whose_advice_works(typo, tmp_path):
    path = tmp_path / "list.csv"
    path.write_text(f"ra,dec,tier\n40,1,1\n40,2,2\n40,3,{typo}\n40,4,1\n")
    with pytest.raises(InputError, match=r"line 4, column 'tier'.*columns=..tier.: None"):
        Catalog.read(path)
    assert not Catalog.read(path, columns={"tier": None}).tier.any()


def test_an_id_that_does_not_tell_rows_apart_is_no_name():
    assert list(Catalog.from_table(table(id=[7, 7, 7], source=list("abc"))).name) == list("abc")


def test_arguments_take_the_place_of_columns():
    catalog = Catalog.from_table(table(nod=["?"] * 3, rank=[1, 2, 3]), nod=False, priority=5)
    assert (list(catalog.priority), catalog.nod.any()) == ([5, 5, 5], False)
    assert catalog.extra.colnames == ["nod", "rank"]


def test_a_dataframe_has_nan_for_a_blank_and_may_have_names_in_its_index():
    frame = pd.DataFrame(
        {"name": ["007", None, "c"], "ra": RA, "dec": DEC, "priority": [2, None, 1]}
    )
    for given in (frame, frame.set_index("name"), frame.convert_dtypes()):
        catalog = Catalog.from_table(given)
        assert (list(catalog.name), list(catalog.priority)) == (["007", "1", "c"], [2, 0, 1])


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ({"priority": [1, np.nan, 1]}, {}, r"row 2 \(counted from 1\), column 'priority'"),
        ({"rank": [1, 0, 1]}, {}, r"row 2 .*column 'rank': 0 is not a rank"),
        ({"xmin": [0, 9, 0], "xmax": [1, 1, 1]}, {}, r"row 2 .*'xmin'.*'xmax'.*exceeds"),
        ({"wave_min": [1] * 3, "wave_max": [2] * 3}, {}, "wavelength_unit='um'"),
        ({"pmra": [1, 2, 3]}, {}, "other half of the proper motion"),
        ({"pmra": [1] * 3, "pmdec": [1] * 3, "epoch": [57000] * 3}, {}, "is not an epoch"),
        ({"epoch": [1950.0] * 3}, {}, "equinox='B1950'"),
        ({"equinox": [2000, 0, 2000]}, {}, "row 2 .*not an equinox"),
        ({"Jmag": [1] * 3, "Kmag": [1] * 3}, {"priority_from_mag": True}, "'Jmag', 'Kmag'"),
        ({}, {"priority_from_mag": True}, "needs targets with magnitudes"),
        ({"priority": np.ones((3, 2))}, {}, "several values"),
        ({}, {"columns": {"mag": "K"}}, "no column 'K'"),
        ({}, {"columns": {"colour": "ra"}}, "columns must map"),
        ({}, {"frame": "icrs", "equinox": "B1950"}, "frame='fk4'"),
        ({}, {"frame": "altaz"}, "frame must be one of"),
        ({}, {"ra_unit": "kg"}, "not a unit of angle"),
        ({}, {"negative": "yes"}, "negative must be one of"),
        ({}, {"priorty": 1}, "no option 'priorty'"),
    ],
)
def test_errors(columns, options, message):
    with pytest.raises(InputError, match=message):
        Catalog.from_table(table(**columns), **options)
