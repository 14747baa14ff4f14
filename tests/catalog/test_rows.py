"""Rows of a catalogue, and its table."""

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import SkyCoord

from astromask import EMIR, Catalog, InputError, check_mask, example_catalog, select_targets
from tests.placing import CENTER, at, placed, reasons


@pytest.mark.parametrize("rows", [[False, True, True], slice(1, None), [1, 2], np.array([-2, -1])])
def test_rows_keep_every_column(rows):
    limits = ([-1, -2, -3] * u.arcsec, None)
    catalog = placed([0, 20, 40], [0, 0, 0], [1, 2, 3], x_limits=limits, extra={"z": [4, 5, 6]})
    part = catalog[rows]
    assert (list(part.name), list(part.priority)) == (["1", "2"], [2, 3])
    assert part.x_limits[0].value.tolist() == [-2, -3]
    assert (list(part.extra["z"]), list(part.neighbors.name)) == ([5, 6], ["0"])


@pytest.mark.parametrize("separation", [0, 0.3, 2])
def test_a_row_left_out_still_crowds_a_target_however_near(separation):
    catalog = placed(
        [0, separation, 50], [0, 0, 21], name=["a", "b", "c"], neighbors=at([50], [21])
    )
    part = catalog[[0, 2]]
    mask = select_targets(part, EMIR, CENTER, 0 * u.deg)
    assert reasons(mask) == {"a": "crowded"}
    alone = select_targets(part.replace(neighbors=None), EMIR, CENTER, 0 * u.deg)
    assert "isolated from 'b'" in str(check_mask(alone, part))


def test_rows_left_out_go_on_moving():
    motion = {"pm_ra_cosdec": [0, 0] * u.mas / u.yr, "pm_dec": [0, 1000] * u.mas / u.yr}
    catalog = Catalog(SkyCoord([1, 2] * u.deg, [0, 0] * u.deg, **motion), epoch="J2016.0")
    for moving in catalog[0].neighbors, catalog[1]:
        assert moving.coords_at("J2026.0").dec.arcsec == pytest.approx([10])


def test_a_bad_choice_of_rows_says_what_to_give():
    catalog = example_catalog()
    with pytest.raises(IndexError, match="one boolean for each row"):
        catalog[[True, False]]
    with pytest.raises(InputError, match="empty"):
        catalog[catalog.mag > 99]
    with pytest.raises(InputError, match="blanks"):
        catalog[np.ma.masked_greater(catalog.mag, 20) > 18]


def test_the_table_makes_an_equal_catalogue():
    catalog = example_catalog().replace(wavelength_range=[2.1, 2.2] * u.um, visits=2)
    table = catalog.to_table()
    assert table.colnames[:6] == ["name", "ra", "dec", "priority", "nod", "mag"]
    assert Catalog.from_table(table) == catalog != catalog.replace(visits=3)
    assert catalog[:5] != catalog[:5].replace(neighbors=None)


def test_a_notebook_shows_names_as_text():
    page = placed([0, 9], [0, 0], name=["<i>", "b"], extra={"<u>": ["<b>", ""]})._repr_html_()
    assert "&lt;i&gt;" in page
    assert "<i>" not in page and "<u>" not in page
    assert len(example_catalog()._repr_html_()) < 5000


def test_odd_values_survive_the_table():
    extra = {"Kmag": [1.0, 2.0], "raw": [b"a", b"b"]}
    for mag in None, [99, 0]:
        catalog = placed([0, 9], [0, 0], name=[" a", "b "], mag=mag, extra=extra)
        assert Catalog.from_table(catalog.to_table()) == catalog


def test_a_made_up_name_is_never_a_real_one():
    assert list(placed([0, 9], [0, 0], name=["", "0"]).name) == ["row0", "0"]


def test_a_column_z_that_is_added_later_serves_as_the_redshift():
    coords = SkyCoord([150.0], [2.0], unit="deg")
    catalog = Catalog(coords, rest_wavelength_range=(6500, 6600) * u.AA)
    catalog.extra["z"] = [2.3]
    assert any("'z' is taken as the redshift" in note for note in catalog.notes)
