"""Several grisms at once, the lines that they must record, and a grism's smile."""

import dataclasses
import itertools
import json

import astropy.units as u
import numpy as np
import pytest
from matplotlib.figure import Figure

from astromask import (
    DEIMOS,
    EMIR,
    MOSFIRE,
    Catalog,
    Grism,
    InputError,
    Instrument,
    Mask,
    MaskSet,
    check_mask,
    design_mask,
    design_masks,
    revise_mask,
    select_targets,
)
from astromask.check.wavelengths import wavelength_limits
from astromask.cli import main
from astromask.design.preparing.wavelengths import wavelength_x_limits
from astromask.plot import plot_coverage
from tests.random_designs import GRISM, REDDER, catalog_at, instrument_of

BOTH = instrument_of(6, grisms=[GRISM, REDDER], grism="plain,redder")
LINES = [5007, 6563] * u.AA


def survey():
    random = np.random.default_rng(0)
    x, y = random.uniform(-80, 80, (2, 16))
    redshift = np.append(random.uniform(2.0, 2.6, 14), [np.nan, 2.8])
    return catalog_at(x, y, redshift=redshift, rest_lines=LINES)


@pytest.fixture(scope="module")
def mask():
    catalog = survey()
    instrument = MOSFIRE.replace(grism=["H", "K"], lengthen_slits=False)
    return select_targets(catalog, instrument, catalog.coords[14], 0 * u.deg, sky_slits=True)


def test_a_smile_shifts_the_coverage_and_is_stored(tmp_path):
    bent = dataclasses.replace(GRISM, smile=0.006 / u.arcmin)
    blue, red = bent.coverage(5 * u.arcsec, [0, -100] * u.arcsec)
    assert blue.value == pytest.approx([15100, 15120]) and red[1].value == pytest.approx(17120)
    plate = DEIMOS.replace(grisms=[bent], grism=bent.name)
    plate.write(tmp_path / "plate.toml")
    assert Instrument.read(tmp_path / "plate.toml") == plate
    with pytest.raises(InputError, match="only a cut mask"):
        EMIR.replace(grisms=[bent])
    with pytest.raises(InputError, match="smile must be one plain number"):
        dataclasses.replace(GRISM, smile=[1, 2])


def test_the_names_of_the_grisms_in_use(tmp_path):
    assert BOTH.grism == ("plain", "redder") and BOTH.replace(grism=["plain"]).grism == "plain"
    BOTH.write(tmp_path / "both.toml")
    assert Instrument.read(tmp_path / "both.toml") == BOTH
    assert "format_version = 3" in (tmp_path / "both.toml").read_text()
    for names, words in ("H,Q", "no grism 'Q'"), ([], "empty list"), ([1], "must be text"):
        with pytest.raises(InputError, match=words):
            MOSFIRE.replace(grism=names)
    with pytest.raises(InputError, match="differ in their smile"):
        DEIMOS.replace(grisms=[GRISM, dataclasses.replace(REDDER, smile=1e-4)], grism=BOTH.grism)


@pytest.mark.parametrize("seed", range(25))
def test_the_limits_are_exact_or_refused(seed):
    random, grisms = np.random.default_rng(seed), []
    for name in "abc":
        blue, width, slope = random.uniform([15000, 100, 10], [15500, 500, 30])
        slope *= random.choice([-1, 1])
        ends = {"blue": (blue, slope, 0.01), "red": (blue + width, slope, 0)}
        grisms.append(Grism(name=name, **ends, safety=0.5))
    instrument = instrument_of(4, grisms=grisms, grism="a,b,c")
    lines = random.uniform(15100, 15700, 2)
    catalog = catalog_at([0, 0], [0, 9], redshift=[0, np.nan], rest_lines=lines * u.AA)
    x = np.linspace(-15, 15, 3001)
    edges = [[one.coverage((x + step) * u.arcsec) for step in (-0.5, 0.5)] for one in grisms]
    blue, red = np.array(edges)[:, :, 0].max(axis=1), np.array(edges)[:, :, 1].min(axis=1)
    served = np.all([((blue <= line) & (line <= red)).any(axis=0) for line in lines], axis=0)
    if np.count_nonzero(np.diff(served, prepend=False, append=False)) > 2:
        with pytest.raises(InputError, match="separate stretches"):
            wavelength_x_limits(catalog, instrument)
        return
    least, greatest = wavelength_x_limits(catalog, instrument)[:, 0]
    assert np.array_equal((least <= x) & (x <= greatest), served)
    for at in x[5::250]:
        clearance, _ = min(wavelength_limits(instrument, catalog, 0, 0, complex(at)))
        assert (clearance >= 0) == (least <= at <= greatest)
        assert clearance < 0 or clearance >= min(at - least, greatest - at) - 1e-6


def test_x_limits_choose_between_two_stretches():
    apart = BOTH.replace(grisms=[GRISM, dataclasses.replace(REDDER, blue=(17200, 20, 0))])
    catalog = catalog_at([0], [0], wavelength_range=[17100, 17100] * u.AA)
    with pytest.raises(InputError, match=r"row 0, '0', with a gap above x = -5.0"):
        design_mask(catalog, apart)
    chosen = design_mask(catalog.replace(x_limits=(0 * u.arcsec, None)), apart)
    assert chosen.optimal and chosen.targets["x"][0] >= 5 * u.arcsec


@pytest.mark.parametrize("preset", [EMIR, MOSFIRE], ids=["EMIR", "MOSFIRE"])
def test_no_two_of_a_presets_grisms_serve_a_line_in_two_stretches(preset):
    lines = np.arange(8000, 26000, 10) * u.AA
    catalog = catalog_at(*np.zeros((2, len(lines))), wavelength_range=(lines, lines))
    for pair in itertools.combinations([grism.name for grism in preset.grisms], 2):
        least, greatest = wavelength_x_limits(catalog, preset.replace(grism=pair))
        assert (least < greatest).any()


def test_the_tables_give_each_grism_and_each_line(mask, tmp_path):
    slits = mask.slits[mask.slits["row"] >= 0]
    stretch = 1 + survey().redshift[slits["row"]]
    known = ~np.isnan(stretch)
    assert known.sum() > 3 and not known.all()
    for number, grism in (1, "H"), (2, "K"):
        line = slits[f"line_{number}"]
        assert u.allclose(line, LINES[number - 1] * stretch, equal_nan=True)
        assert list(slits[f"grism_of_line_{number}"]) == list(np.where(known, grism, ""))
        assert (slits[f"wavelength_min_{grism}"] < line)[known].all()
        assert (line < slits[f"wavelength_max_{grism}"])[known].all()
    assert np.isnan(mask.slits["line_1"][mask.slits["row"] < 0]).all()
    assert mask.left_out["reason"][-1] == "wavelengths not recorded"
    assert "grism H,K" in str(mask)
    mask.write(tmp_path / "mask.fits")
    assert Mask.read(tmp_path / "mask.fits") == mask
    mask.write(tmp_path / "mask.xml")
    assert Mask.read(tmp_path / "mask.xml").instrument.grism == ("H", "K")
    revised = revise_mask(mask, drop=slits["name"][:1])
    assert revised.slits.colnames == mask.slits.colnames


def test_the_check_knows_each_grism_and_each_line(mask):
    wrong = mask.slits.copy()
    wrong["wavelength_max_K"] -= 100 * u.AA
    assert "wavelength_max_K" in check_mask(dataclasses.replace(mask, slits=wrong)).problems[0]
    report = check_mask(mask, survey().replace(rest_lines=[3727, 6563] * u.AA))
    assert "must record its line at" in report.problems[0]
    dead = EMIR.replace(grism="K,HK")
    assert np.sum(design_mask(catalog_at([0], [0]), dead).bands["state"] == "dead") == 2


def test_the_chart_shows_each_grism_and_marks_the_lines(mask):
    drawn = {one.get_label(): one for one in plot_coverage(mask, ax=Figure().gca()).collections}
    assert {"grism H", "grism K"} <= drawn.keys()
    marked = [segment[0, 0] for segment in drawn["lines"].get_segments()]
    lines = np.concatenate([mask.slits["line_1"], mask.slits["line_2"]]).to_value(u.um)
    assert marked == pytest.approx(lines[~np.isnan(lines)])


@pytest.mark.parametrize("ending", ["csv", "fits"])
def test_lines_stay_with_a_catalogue(ending, tmp_path):
    own = np.where(np.arange(16) < 2, np.nan, 4861.0) * u.AA
    stars = catalog_at([300], [300])
    catalog = survey().replace(rest_lines=[own, 0.6563 * u.um])[1:].with_stars(stars)
    assert catalog.rest_lines.shape == (2, 16) and np.isnan(catalog.rest_lines[0, 0])
    catalog.write(path := tmp_path / f"catalog.{ending}")
    assert Catalog.read(path) == catalog != catalog.replace(rest_lines=None)
    table = catalog.to_table()
    table["note"] = "added"
    assert u.allclose(Catalog.from_table(table).rest_lines, catalog.rest_lines, equal_nan=True)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"rest_lines": [5007]}, "needs a unit"),
        ({"rest_lines": -1 * u.AA}, "not a wavelength"),
        ({"rest_lines": np.arange(1, 14) * u.AA}, "limit is 12"),
        ({"redshift": None}, "No target has a redshift"),
        ({"redshift": 5}, "30042 and 39378 Angstrom with grism H,K .* H records .* K records"),
    ],
)
def test_lines_that_cannot_be(changes, words):
    with pytest.raises(InputError, match=words):
        design_mask(survey().replace(**changes), MOSFIRE.replace(grism="H,K"))


def test_a_set_keeps_its_lines(tmp_path):
    catalog = catalog_at([0, 1, 60], [0, 9, 0], redshift=1.45, rest_lines=6563 * u.AA)
    options = {"folder": tmp_path, "position_angle": 0 * u.deg, "method": "search", "joint": False}
    design_masks(catalog, BOTH, 2, **options)
    run = MaskSet.read(tmp_path)
    assert run.catalog == catalog and set(run.slits["grism_of_line_1"]) == {"plain"}
    with pytest.raises(InputError):
        design_masks(catalog.replace(rest_lines=6500 * u.AA), BOTH, 2, resume=True, **options)


def test_a_mask_is_checked_with_another_grism(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    catalog = survey().replace(rest_lines=None)
    catalog.write("field.csv")
    in_k = catalog.replace(rest_lines=6563 * u.AA), MOSFIRE.replace(grism="K")
    (mask := select_targets(*in_k, catalog.coords[14], 0 * u.deg)).write("mask.fits")
    command = ["check", "mask.fits", "field.csv", "--grism"]
    assert main([*command, "H", "--json"]) == 0
    (verdict,) = json.loads(capsys.readouterr().out)["masks"]
    shifts = 9.157 / 1.38028 * mask.targets["x"].value
    shared = [max(14669 + shifts.max(), 14645), min(18041 + shifts.min(), 18086)]
    assert verdict["coverage"]["H"]["shared"] == pytest.approx(shared) and not verdict["optimal"]
    assert main([*command, "H", "--rest-lines", "6563AA"]) != 0
    assert "give --grism K,H" in capsys.readouterr().out
    assert main([*command, "K,H", "--rest-lines", "6563AA"]) == 0
    assert "With grism H the targets' spectra span" in capsys.readouterr().out


def test_a_cut_mask_records_its_lines_with_two_gratings():
    gratings = [dataclasses.replace(one, smile=1e-4) for one in (GRISM, REDDER)]
    plate = DEIMOS.replace(grisms=gratings, grism=BOTH.grism)
    # At this x, only the smile brings the line within the red end of the second grating.
    x, y = [-20, -20, -20, -20], [-350, 330, 100, 60]
    catalog = catalog_at(x, y, redshift=[0, 0, -0.1, 0], rest_lines=18700 * u.AA)
    mask = select_targets(catalog, plate, catalog_at([0], [0]).coords[0], 0 * u.deg)
    slits = mask.slits[np.argsort(mask.slits["row"])]
    assert list(slits["row"]) == [0, 1, 2]
    assert list(slits["grism_of_line_1"]) == ["redder", "redder", "redder"]
    assert (slits["line_1"] < slits["wavelength_max_redder"]).all()
