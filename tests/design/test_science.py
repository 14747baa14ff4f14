"""Lines on the detector, the nod, alignment stars and contamination."""

import dataclasses

import astropy.units as u
import numpy as np
import pytest
from astropy.table import Table

from astromask import (
    EMIR,
    MOSFIRE,
    Catalog,
    InputError,
    Instrument,
    Mask,
    NoMaskError,
    check_mask,
    design_mask,
    design_masks,
    example_catalog,
    revise_mask,
    select_targets,
)
from astromask.cli import main
from astromask.errors import Option
from astromask.instrument import layout_of
from tests.placing import CENTER, at, bands_by_name, placed, reasons

K = MOSFIRE.replace(grism="K")
H_ALPHA = [6540, 6600] * u.AA
PITCH = MOSFIRE.band_height.value


def select(catalog, instrument=MOSFIRE, **options):
    return select_targets(catalog, instrument, CENTER, 0 * u.deg, **options)


def note_with(mask, text):
    (note,) = (note for note in mask.notes if text in note)
    return note


def advice(note):
    return {part.name: part.value for part in note.parts if isinstance(part, Option)}


@pytest.mark.parametrize(
    ("grism", "left", "right"),
    [
        ("Y", (9716, 11068), (9716, 11247)),
        ("J", (11526, 13324), (11636, 13522)),
        ("H", (14645, 17444), (15266, 18086)),
        ("K", (19210, 23174), (20320, 24060)),
        ("Ks", (19898, 23040), (20320, 23040)),
    ],
)
def test_mosfire_records_redder_light_at_greater_x(grism, left, right):
    ends = layout_of(MOSFIRE.replace(grism=grism)).grisms[0].coverage([-90, 90] * u.arcsec)
    assert pytest.approx(np.array([left, right]), abs=0.6) == u.Quantity(ends).value.T


def test_what_is_promised_in_k_lies_within_a_real_masks_spectra(data):
    real = Table.read(data / "night/mosfire_K_ic348_coverage.csv")
    x, blue, red = real["x_arcsec"], real["min_wave_A"], real["max_wave_A"]
    grism = dataclasses.replace(layout_of(K).grisms[0], useful=None)
    modelled = u.Quantity(grism.coverage(np.array(x) * u.arcsec)).value
    assert abs(modelled - [blue, red]).max() < grism.safety * grism.blue[1]


def test_a_redshifted_line_limits_x_and_one_that_no_slit_records_is_left_out():
    # At z = 2.03 the line is at 19,816 Angstrom, which needs x under +18 arcsec.
    catalog = placed(
        [0, 40, 0, 0],
        [-4, 36, 76, 116],
        name=["in", "too far", "never", "no z"],
        redshift=[2.03, 2.03, 1, -99],
        rest_wavelength_range=H_ALPHA,
    )
    mask = select(catalog, K)
    assert reasons(mask) == {"too far": "x limits", "never": "wavelengths not recorded"}
    assert "K: 1 of 4" in note_with(mask, "no slit records")
    assert note_with(mask, "no redshift").endswith(": 1.")
    assert mask.targets["redshift"][1] == 2.03
    assert "record its wavelengths" in str(check_mask(mask, catalog.replace(redshift=1.95)))
    for changes in {"required": [0, 0, 1, 0]}, {"redshift": 1}:
        with pytest.raises(InputError, match="No slit position records 13080-13200"):
            select(catalog.replace(**changes), K)


def test_a_column_z_is_a_redshift_only_when_a_rest_range_needs_one():
    catalog = placed([0, 0], [0, 36], extra={"z": [2.3, 1.0]})
    assert len(select(catalog, K).targets) == 2
    lines = catalog.replace(rest_wavelength_range=H_ALPHA)
    mask = select(lines, EMIR.replace(grism="K"))
    assert reasons(mask) == {"1": "wavelengths not recorded"}
    assert note_with(mask, "Column 'z'") in lines.notes
    with pytest.raises(InputError, match="looks like a magnitude"):
        select(lines.replace(extra={"z": [22.1, 23.0]}), K)
    with pytest.raises(InputError, match="No target has a redshift"):
        select(lines.replace(extra=None), K)


def test_the_nod_is_the_one_to_enter_at_the_telescope(tmp_path):
    mask = select(placed([0], [4]))
    assert "+/-1.25 arcsec along the slit (dither space 2.5 arcsec)" in str(mask)
    mask.write(tmp_path / "slits.ecsv")
    (slit,) = Table.read(tmp_path / "slits.ecsv")
    assert (slit["nod_amplitude"], slit["throw"]) == (1.25, 2.5)
    wider = MOSFIRE.replace(throw=6 * u.arcsec)
    assert MOSFIRE.replace(dither_space=3 * u.arcsec) == wider
    assert MOSFIRE.replace(nod_amplitude=1.5 * u.arcsec) == wider
    (tmp_path / "keck.toml").write_text('preset = "mosfire"\ndither_space = "3 arcsec"')
    assert Instrument.read(tmp_path / "keck.toml") == wider
    with pytest.raises(InputError, match="not both"):
        MOSFIRE.replace(throw=6 * u.arcsec, dither_space=3 * u.arcsec)
    with pytest.raises(InputError, match="nods to one side"):
        EMIR.replace(nod_amplitude=1 * u.arcsec)


def test_the_sky_is_kept_clear_where_the_telescope_really_goes():
    strict = MOSFIRE.replace(sky_isolation=1 * u.arcsec, slit_tilt=0 * u.deg)
    mask = select(placed([0, 0, 0, 0], [4, 6.5, 44, 49], [1, 0, 1, 0]), strict)
    assert mask.left_out["name", "reason", "neighbor"][0][:] == ("0", "sky position blocked", "1")
    assert list(mask.targets["name"]) == ["2"]


def test_isolation_by_contrast_counts_only_neighbours_as_bright_as_the_target():
    catalog = placed(
        [0, 1, 2, 50, 51, 90, 91],
        [0, 0, 0, 21, 21, 43, 43],
        [1, 0, 0, 1, 0, 1, 0],
        mag=[20, 25, 20.5, 20, 21.5, 20, np.nan],
    )
    mask = select(catalog, EMIR.replace(neighbor_contrast=1))
    assert list(mask.targets["name"]) == ["3"]
    assert list(mask.left_out["neighbor"]) == ["2", "6"]
    assert set(advice(note_with(mask, "rules out 2 of the 3"))) >= {"neighbor_contrast"}
    assert not check_mask(dataclasses.replace(mask, instrument=EMIR), catalog)


@pytest.mark.parametrize(("mag", "cautioned"), [(19, True), (22.9, True), (23.1, False)])
@pytest.mark.parametrize(("rise", "inside"), [(2, True), (4.6, True), (6, False)])
def test_a_comparable_source_in_a_slit_at_either_nod_is_a_caution(mag, cautioned, rise, inside):
    instrument, x = MOSFIRE.replace(lengthen_slits=False), rise * np.tan(np.radians(4))
    catalog = placed([0, x, 50], [4, 4 + rise, 44], [1, 0, 1], mag=[22, mag, 22], name=[*"abc"])
    mask = select(catalog, instrument)
    report = check_mask(mask, catalog)
    found = [caution for caution in report.cautions if "'a' (22.0) has 'b'" in caution]
    assert report.ok
    assert len(found) == (cautioned and inside)
    for caution in found:
        assert caution in mask.notes
        rules = {name: value for name, value in advice(caution).items() if name != "drop"}
        assert reasons(select(catalog, instrument.replace(**rules))) == {
            "a": "neighbour on the slit"
        }
        assert not any("brighter" in note for note in revise_mask(mask, catalog, drop="a").notes)


def test_the_advice_on_a_source_in_a_slit_lifts_a_limit_that_would_let_it_pass():
    catalog = placed([0, 0.1, 50], [4, 6, 44], [1, 0, 1], mag=[22, 21, 22], name=[*"abc"])
    instrument = MOSFIRE.replace(isolation=5 * u.arcsec, neighbor_mag_limit=20)
    (caution,) = check_mask(select(catalog, instrument), catalog).cautions[:1]
    rules = {name: value for name, value in advice(caution).items() if name != "drop"}
    assert reasons(select(catalog, instrument.replace(**rules))) == {"a": "crowded"}


def test_a_slit_is_lengthened_only_as_far_as_a_bright_source():
    upright = MOSFIRE.replace(slit_tilt=0 * u.deg)
    catalog = placed([0, 0, 0], np.array([0.5, 5.5, -3.5]) * PITCH, [1, 0, 0], mag=[22, 18, 25])
    mask = select(catalog, upright)
    assert bands_by_name(mask) == {"0": list(range(19, 47))}
    assert not any("brighter" in note for note in mask.notes)


def starred(*others):
    """A target, two good stars, and a third of magnitude 17 with some sources beside it."""
    x, y, mag = np.transpose([(0, 4, 22), (0, 156, 17), (0, -156, 17), (60, 44, 17), *others])
    rows = np.arange(len(x))
    return placed(x, y, rows == 0, mag=mag, alignment=(rows > 0) & (rows < 4))


def test_a_star_must_be_the_brightest_source_in_its_box():
    for harmless in (61, 45, 18), (60.3, 44, 9), (70, 44, 9), (61, 45, np.nan):
        assert len(select(starred(harmless), alignment_stars=3).stars) == 3
    catalog = starred((61, 45, 9))
    with pytest.raises(NoMaskError, match="1 outshone"):
        select(catalog, alignment_stars=3)
    careless = select(catalog, alignment_stars=3, brightest_in_box=False)
    assert "'3' (17.0) has '4' (9.0)" in note_with(careless, "not the brightest")
    strict = dataclasses.replace(careless, options=careless.options | {"brightest_in_box": True})
    assert check_mask(careless, catalog) and "box clear of" in str(check_mask(strict, catalog))


def test_star_magnitudes_are_listed_and_can_be_made_a_rule():
    catalog = starred().replace(mag=[22, 17, 16, 11])
    mask = select(catalog, alignment_stars=3)
    assert "of magnitude 11.0, 16.0, 17.0" in str(mask)
    rule = advice(note_with(mask, "too bright or too faint for MOSFIRE: '3' (11.0)."))
    assert sorted(select(catalog, alignment_stars=2, **rule).stars["name"]) == ["1", "2"]
    options = mask.options | {"alignment_mag_range": [15, 19]}
    assert "from 15 to 19" in str(check_mask(dataclasses.replace(mask, options=options), catalog))


def test_stars_that_were_not_moved_with_the_rest_are_a_caution():
    still = starred()
    motion = {"pm_ra_cosdec": [0, 5, 5, 0] * u.mas / u.yr, "pm_dec": [0] * 4 * u.mas / u.yr}
    coords = type(CENTER)(still.coords.ra, still.coords.dec, **motion)
    catalog = Catalog(coords, still.priority, alignment=still.alignment, epoch=2016)
    mask = select(catalog, alignment_stars=3, obstime="2027-01-01")
    assert "the date: '3'." in note_with(mask, "no proper motion")


def test_a_star_from_a_second_catalogue_is_the_row_beside_it():
    targets = placed([0, 50, -50], [0, 146.8, 72], name=[*"abc"], extra={"flux": [1, 2, 3] * u.Jy})
    stars = placed([50.7, 0, -49, 90], [146.8, -146.8, 74, 0], mag=[16, 17, 9, 25], name=[*"wxyz"])
    catalog = targets.with_stars(stars, mag_range=(15, 18))
    assert (list(catalog.name), list(catalog.alignment)) == ([*"abcx"], [0, 1, 0, 1])
    assert list(catalog.extra["flux"].mask) == [0, 0, 0, 1]
    assert "2 of its 4 rows" in catalog.notes[0] and catalog.notes[0].endswith("that row: 1.")
    mask = select(
        catalog, MOSFIRE.replace(isolation=3 * u.arcsec), alignment_stars=2, margin="0 mas"
    )
    assert (sorted(mask.targets["name"]), sorted(mask.stars["name"])) == ([*"ab"], [*"bx"])
    assert mask.left_out["name", "neighbor"][0][:] == ("c", "y")
    # Where a star takes its band, the row serves as one or the other.
    assert reasons(select(catalog, EMIR, alignment_stars=2))["b"] == "lost its band"
    assert "b" in select(catalog, EMIR, alignment_stars=0).targets["name"]


def test_a_row_that_is_both_is_a_target_of_one_mask_and_a_star_of_all(tmp_path):
    plain = example_catalog()
    catalog = plain[~plain.alignment].with_stars(plain[plain.mag < 19])
    options = {"position_angle": [0, 90] * u.deg, "folder": tmp_path, "joint": False}
    design_masks(catalog, MOSFIRE, 1, **options)
    masks = design_masks(catalog, MOSFIRE, 2, resume=True, **options)
    rows = [row for mask in masks for row in mask.targets["row"]]
    assert len(rows) == len(set(rows)) and catalog.also_target[rows].any()
    assert all(check_mask(mask, catalog) for mask in masks)


def test_a_new_star_is_not_crowded_by_its_own_entry_among_the_neighbours():
    catalog = placed([0], [0], neighbors=at([0.8, 0], [145, -145])).with_stars(
        at([0, 0], [145, -145])
    )
    assert list(catalog.name) == ["0", "star_0", "star_1"]
    assert len(select(catalog, EMIR, alignment_stars=2).stars) == 2


@pytest.mark.parametrize(
    ("mag", "mag_range", "message"),
    [(None, (15, 18), "no magnitudes"), (9, (15, 18), "from 9 to 9"), (9, (18, 15), "brightest")],
)
def test_a_range_that_takes_no_star_is_an_error(mag, mag_range, message):
    with pytest.raises(InputError, match=message):
        placed([0], [0]).with_stars(placed([9], [9], mag=mag), mag_range)


def test_near_duplicates_are_noted():
    assert "'0', beside '1'" in placed([0, 0.8, 50], [0, 0, 0]).notes[0]
    assert placed([0, 1.2, 50], [0, 0, 0]).notes == ()


def test_each_source_has_its_own_clearance(tmp_path):
    catalog = placed([0, 118], [0, 22.705], nod=False)
    mask = select(catalog, EMIR)
    assert mask.targets["clearance"].value == pytest.approx([2.6175, 1.6175], abs=1e-4)
    mask.targets["clearance"][1] += 0.1 * u.arcsec
    assert "listed with a clearance" in str(check_mask(mask, catalog))


def test_a_mask_lists_the_guide_stars_that_stay_on_the_guider(tmp_path):
    # The guider's margin ends at y = 476.5, and the nod takes 1.25 arcsec more.
    guides = placed([4, 4, 4, 200], [403, 475, 475.5, 403], mag=[17, 15, 14, 14], name=[*"abcd"])
    catalog = placed([0], [4]).with_stars(guides, guide=True)
    mask = select(catalog)
    assert list(mask.guide_stars["name"]) == ["b", "a"]
    assert "Guiding    2 stars, of magnitude 15.0, 17.0" in str(mask)
    mask.write(tmp_path / "mask.fits")
    assert Mask.read(tmp_path / "mask.fits") == mask
    away = design_mask(catalog, MOSFIRE, center=CENTER, position_angle=180 * u.deg)
    assert advice(note_with(away, "None of the 4 guide stars")) == {"guide_star": True}
    assert "not known" in note_with(select(catalog, EMIR), "guider")


def test_a_mask_passes_against_the_list_that_is_written_with_it(tmp_path):
    catalog = placed([0, 1, 50], [4, 4, 44], [2, 1, 1], mag=[20, 25, 22])
    instrument = MOSFIRE.replace(isolation=3 * u.arcsec, neighbor_contrast=1)
    guided = catalog.with_stars(at([4], [403]), guide=True)
    select(guided, instrument, guide_star=True).write(tmp_path / "m.xml")
    report = check_mask(Mask.read(tmp_path / "m.xml"), Catalog.read(tmp_path / "m_orig.coords"))
    assert report.ok, report
    assert "need of one is not checked" in str(report)


def test_the_lines_of_a_mask_from_magma_can_be_checked(data, capsys):
    files = [str(data / "magma" / name) for name in ("default0.xml", "q0207.coords")]
    command = ["check", *files, "--grism", "K", "--wavelength-range"]
    assert main([*command, "2.1um", "2.2um"]) == 0
    assert main([*command, "1.96um", "2.2um"]) == 1
    assert "must record its wavelengths" in capsys.readouterr().out
