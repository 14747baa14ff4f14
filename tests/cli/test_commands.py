"""The command line, run as users and pipelines run it."""

import dataclasses
import json
import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import astropy.units as u
import pytest
from astropy.table import Table

from astromask import EMIR, MOSFIRE, Catalog, Mask, MaskSet, design_mask, example_catalog
from astromask.cli import commands, main
from astromask.cli.arguments import parser
from astromask.solvers.sets.planner import Planner

CSV = """\
name,ra,dec,priority
a,150.0000,-2.0000,3
β,150.0100,-2.0100,2
=c,150.0200,-2.0200,1
"""


@pytest.fixture(autouse=True)
def _in_a_folder_with_a_catalogue(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("my field.v2.csv").write_text(CSV, encoding="utf-8")


def design(*flags):
    return main(["design", "my field.v2.csv", "--no-chart", *flags])


def test_design_says_what_it_read_and_never_replaces_an_earlier_run(capsys):
    assert (design(), design()) == (0, 0)
    out, err = capsys.readouterr()
    assert "6, proven optimal" in out
    assert "priority from 'priority'" in err
    assert "Higher priority wins" in err
    first, second = sorted(Path().glob("*_masks*"))
    assert Mask.read(first / "mask.fits") == Mask.read(second / "mask.fits")


def test_json_is_one_object_with_the_librarys_mask(capsys):
    assert main(["design", "--example", "--json", "-o", "out"]) == 0
    (found,) = json.loads(capsys.readouterr().out)["masks"]
    mask = design_mask(example_catalog(), EMIR)
    assert (found["ra"], found["dec"]) == (mask.center.ra.deg, mask.center.dec.deg)
    assert found["position_angle"] == mask.position_angle.value
    assert (found["score"], found["bound"], found["optimal"]) == (mask.score, mask.score, True)
    assert found["targets"] == list(mask.targets["name"])
    assert {path.suffix for path in Path("out").glob("mask.*")} == {
        *(".fits", ".reg", ".ecsv", ".csv", ".pdf")
    }


def test_flags_reach_the_mask():
    flags = (
        "-o out --name f1 --pa -15:15,90 180 --center 10:00:02.4 -02:00:36 --search-radius 1arcmin "
        "--throw 7 --slit-width 0.8 --grism K --wavelength-range 2.1um 2.2um --dead-bands 9 10 "
        "--margin 0.1 --required β --lengthen-slits --time-limit 60"
    )
    assert design(*flags.split()) == 0
    mask = Mask.read("out/f1.fits")
    changes = {"throw": 7 * u.arcsec, "slit_width": 0.8 * u.arcsec, "dead_bands": [9, 10]}
    assert mask.instrument == EMIR.replace(grism="K", lengthen_slits=True, **changes)
    assert mask.options["position_angle"] == [[90, 90], [180, 180], [345, 375]]
    assert mask.options["center"] == pytest.approx([150.01, -2.01])
    assert (mask.options["search_radius"], mask.options["margin"]) == (60, 0.1)


def test_an_instrument_may_come_from_a_file():
    EMIR.replace(n_bands=20, name="mine").write("mine.toml")
    assert design("-o", "out", "--instrument", "mine.toml") == 0
    assert len(Mask.read("out/mask.fits").bands) == 20


@pytest.mark.parametrize(
    ("flags", "code", "message"),
    [
        (["--instrument", "osiris"], 2, "neither emir nor mosfire"),
        (["--columns", "ra=ALPHA"], 2, "ALPHA"),
        (["--center", "east", "up"], 2, "is not a position"),
        (["--search-radius", "5"], 2, "--search-radius needs a center"),
        (["--required", "z"], 2, "0 rows are named 'z'"),
        (["--image", "my field.v2.csv"], 2, "as a FITS image"),
        (["--throw", "7m"], 2, "as in 4arcsec"),
        (["-o", "my field.v2.csv"], 2, "not a folder"),
        (["--masks", "0"], 2, "--masks must be from 1"),
        (["--isolation", "5arcmin"], 3, "3 crowded"),
        (["--alignment-stars", "5"], 3, "--alignment-stars 5, but the catalogue marks none"),
    ],
)
def test_bad_input_gives_one_line_and_writes_nothing(flags, code, message, capsys):
    assert design(*flags) == code
    out, err = capsys.readouterr()
    assert out == ""
    assert message in err.splitlines()[-1]
    assert [path.name for path in Path().iterdir()] == ["my field.v2.csv"]


def test_the_cure_for_an_ambiguous_file_is_a_flag_that_works(capsys):
    Path("signed.csv").write_text(CSV.replace(",3", ",-3"), encoding="utf-8")
    assert main(["design", "signed.csv"]) == 2
    assert "--negative 'bright'" in capsys.readouterr().err
    assert main(["design", "signed.csv", "--negative", "bright", "--no-chart"]) == 0


def test_files_are_replaced_only_on_request_and_inputs_never(capsys):
    assert [design("-o", "out"), design("-o", "out"), design("-o", "out", "--overwrite")] == [
        0,
        2,
        0,
    ]
    assert "give --overwrite" in capsys.readouterr().err
    Path("mask.csv").write_text(CSV, encoding="utf-8")
    assert main(["design", "mask.csv", "-o", ".", "--overwrite"]) == 2
    assert Path("mask.csv").read_text(encoding="utf-8") == CSV


@pytest.mark.usefixtures("ctrl_c_after_the_first_mask")
def test_ctrl_c_still_writes_the_best_mask(capsys):
    assert main(["design", "--example", "-o", "out", "--json"]) == 130
    printed = json.loads(capsys.readouterr().out)
    assert printed["interrupted"]
    assert 0 < Mask.read("out/mask.fits").score == printed["score"] < printed["bound"]


def test_check_passes_a_mask_and_fails_it_against_a_changed_catalogue(capsys):
    design("-o", "out")
    assert main(["check", "out/mask.fits", "my field.v2.csv"]) == 0
    Path("crowded.csv").write_text(CSV + "d,150.0001,-2.0000,0\n", encoding="utf-8")
    capsys.readouterr()
    assert main(["check", "out/mask.fits", "crowded.csv", "--json"]) == 1
    printed = json.loads(capsys.readouterr().out)
    assert not printed["ok"]
    assert "'a'" in printed["masks"][0]["problems"][0]


def test_check_says_how_far_a_magma_mask_is_from_the_best(data, capsys):
    files = (str(data / "magma" / name) for name in ("default0.xml", "q0207.coords"))
    assert main(["check", *files, "--best", "--json"]) == 0
    (found,) = json.loads(capsys.readouterr().out)["masks"]
    assert found["score"] == 5576 < found["best"]["score"]


def test_a_magma_list_needs_only_the_instrument(data):
    assert main(["design", str(data / "magma/q0207.coords"), "--instrument", "mosfire"]) == 0
    assert len(Mask.read("q0207_masks/mask.xml").stars) == 5


def test_a_set_can_be_designed_extended_checked_and_replanned(capsys):
    common = ["design", "--example", "--no-chart", "--no-joint", "--method", "search", "--pa", "0"]
    assert main([*common, "-o", "night 1", "--masks", "1"]) == 0
    assert main([*common, "-o", "night 1", "--masks", "2", "--resume"]) == 0
    assert main(["check", "night 1", "--example"]) == 0
    assert capsys.readouterr().out.count("obeys every rule") == 2
    assert main([*common, "-o", "night 2", "--observed", "night 1"]) == 0
    done, (new,) = Table.read("night 1/targets.ecsv"), MaskSet.read("night 2")
    assert not set(new.targets["row"]) & set(done["row"][done["n_masks"] > 0])


def test_plot_redraws_a_chart():
    design("-o", "out")
    assert main(["plot", "out/mask.fits"]) == main(["plot", "out/mask.fits", "-o", "a.png"]) == 0
    assert Path("out/mask.pdf").read_bytes().startswith(b"%PDF")
    assert Path("a.png").read_bytes().startswith(b"\x89PNG")
    assert main(["plot", "out/mask.fits"]) == main(["plot", "out/mask.fits", "-o", "a.doc"]) == 2


def test_the_command_runs_under_an_ascii_locale():
    plain = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    command = [sys.executable, "-m", "astromask", "design", "my field.v2.csv", "--json"]
    done = subprocess.run(command, env=os.environ | plain, capture_output=True, check=True)
    assert sorted(json.loads(done.stdout)["masks"][0]["targets"]) == ["=c", "a", "β"]


def test_overwriting_leaves_nothing_of_the_old_mask():
    assert main(["design", "my field.v2.csv", "--instrument", "mosfire", "-o", "out"]) == 0
    assert design("-o", "out", "--overwrite") == 0
    assert design("-o", "fresh") == 0
    assert sorted(os.listdir("out")) == sorted(os.listdir("fresh"))  # noqa: PTH208


def test_a_format_that_refuses_the_mask_does_not_lose_the_others(capsys):
    # A mask of 0.2.0, when the bars' travel was no rule. Its revision inherits that problem.
    too_wide = MOSFIRE.replace(slit_width=400 * u.arcsec)
    mask = design_mask(Catalog.read("my field.v2.csv"), too_wide.replace(bar_travel=None))
    options = mask.options | {"rules_version": 2}
    dataclasses.replace(mask, instrument=too_wide, options=options).write("old.fits")
    assert main(["revise", "old.fits", "my field.v2.csv", "-o", "out", "--no-chart"]) == 2
    assert "The other files are saved" in capsys.readouterr().err
    assert Mask.read("out/mask.fits").score == 6


def test_resume_takes_the_last_set():
    flags = ["--masks", "1", "--method", "search", "--pa"]
    assert [design(*flags, "0"), design(*flags, "90"), design(*flags, "90", "--resume")] == [0] * 3
    assert len(list(Path().glob("*_masks*"))) == 2


def test_file_names_are_never_taken_for_options(capsys):
    assert main(["design", "obstime.csv", "-o", "a--b_c"]) == 2
    assert "error: obstime.csv" in capsys.readouterr().err.replace("Cannot read ", "")
    assert design("-o", "a--b_c") == 0
    assert "Saved in a--b_c" in capsys.readouterr().err


def test_commands_that_start_together_each_get_a_folder(monkeypatch):
    all_designing = threading.Barrier(4, timeout=60)

    def slowly(*arguments, **options):
        all_designing.wait()
        return design_mask(*arguments, **options)

    monkeypatch.setattr("astromask.cli.design.design_mask", slowly)
    arguments = parser().parse_args(
        ["design", "my field.v2.csv", "--no-chart", "--method", "search"]
    )
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(commands.design, [arguments] * 4)) == [0] * 4
    assert len(list(Path().glob("*_masks*/mask.fits"))) == 4


def test_after_a_kill_the_advice_is_to_resume_and_it_works(monkeypatch, capsys):
    flags, search = ["--masks", "2", "--method", "search", "--pa", "0"], Planner.search

    def dying(planner, *arguments, **options):
        if planner.masks:
            raise SystemExit
        return search(planner, *arguments, **options)

    command = ["design", "--example", "--no-chart", "--no-joint", "-o", "out", *flags]
    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(Planner, "search", dying)
        main(command)
    assert main(command) == 2
    assert "holds an unfinished set. Give --resume" in capsys.readouterr().err
    assert main([*command, "--resume"]) == 0
    assert len(MaskSet.read("out")) == 2
