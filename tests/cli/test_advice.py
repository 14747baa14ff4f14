"""Advice must work when it is followed: a flag is the running command's, or names its own."""

import re
import shlex
from contextlib import suppress
from pathlib import Path

import pytest

import astromask
from astromask.cli import main
from astromask.cli.arguments import parser
from astromask.cli.console import advising, with_flags
from astromask.cli.inputs import load_catalog
from astromask.errors import option

TYPED = {
    "design": "design list",
    "check": "check mask list",
    "revise": "revise mask list",
    "night": "night mask",
    "plot": "plot mask",
    "edit": "edit list",
}
SOURCE = "".join(path.read_text("utf-8") for path in Path(astromask.__file__).parent.rglob("*.py"))
ADVISED = sorted(set(re.findall(r'\b(?:option|give)\(\s*"(\w+)"', SOURCE)))


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("command", TYPED)
def test_every_flag_that_any_message_advises_is_taken_by_the_command_that_it_names(command):
    top, in_python = parser(), set()
    with advising(top.parse_args(TYPED[command].split())):
        advice = {name: with_flags(option(name)) for name in ADVISED}
    assert len(advice) > 40
    for name, text in advice.items():
        if text.endswith("(in Python)"):
            in_python.add(name)
            continue
        flag, other = re.fullmatch(r"(\S+)(?: \(in astromask (\w+)\))?", text).groups()
        with suppress(SystemExit):  # it knows the flag, and wants its value
            assert not top.parse_known_args([*TYPED[other or command].split(), flag])[1], text
    assert in_python <= {"step"}


def test_an_editor_of_a_mask_sends_the_rules_to_design():
    with advising(parser().parse_args(["edit", "list", "mask"])):
        assert with_flags(option("isolation")) == "--isolation (in astromask design)"
        assert with_flags(option("name")) == "--name"


def test_check_sends_isolation_to_design_where_it_works(capsys):
    rows = "a,150,2,5,20\nb,150,2.02,1,20\nnear,150,2.0005,0,18\n"
    Path("list.csv").write_text("name,ra,dec,priority,mag\n" + rows)
    design = shlex.split("design list.csv --center 150 2.01 --pa 0 --no-chart --instrument mosfire")
    assert main([*design, "-o", "first", "--isolation", "0"]) == 0
    capsys.readouterr()
    main(["check", "first/mask.fits", "list.csv"])
    out = capsys.readouterr().out
    assert "--drop (in astromask revise)" in out
    advice = re.findall(r"(--\S+ \S+) \(in astromask design\)", out)
    assert "--slit-isolation 2arcsec" in advice
    assert main([*design, "-o", "second", *shlex.split(" ".join(advice[:2]))]) == 0
    assert astromask.Mask.read("second/mask.fits").targets["name"].tolist() == ["b"]


LISTS = Path(__file__).parents[1] / "data" / "lists"


def loaded(*words):
    return load_catalog(parser().parse_args(["design", *map(str, words)]))


@pytest.mark.parametrize(
    ("text", "pattern", "n_rows"),
    [
        ((LISTS / "row_without_position.tsv").read_text(), "--skip-bad-positions", 5),
        ((LISTS / "designation_position.csv").read_text(), r'--columns .*"', 6),
    ],
)
def test_the_flags_that_an_error_advises_open_the_list(text, pattern, n_rows, capsys):
    Path("list").write_text(text)
    assert main(["design", "list"]) == 2
    flags = shlex.split(re.search(pattern, capsys.readouterr().err)[0])
    assert len(loaded("list", *flags)) == n_rows


@pytest.mark.parametrize("word", ["set up", "-1"])
def test_classes_are_mapped_as_a_note_advises(word, capsys):
    Path("list").write_text(f"ra,dec,type\n150,2,target\n150,2.1,{word}\n")
    loaded("list")
    flags = shlex.split(re.search(r"--classes .*=", capsys.readouterr().err)[0] + "alignment")
    assert loaded("list", *flags).alignment.tolist() == [False, True]


def test_a_file_of_stars_can_skip_rows_too():
    Path("list").write_text("ra,dec\n150,2\n")
    words = "list", "--stars", LISTS / "row_without_position.tsv"
    assert loaded(*words, "skip_bad_positions=True").alignment.sum() == 5
    with pytest.raises(astromask.InputError, match='--stars FILE skip_bad_positions="True"'):
        loaded(*words, "skip_bad_positions=False")


@pytest.mark.parametrize("flags", [[], ["--instrument", "emir"]])
def test_a_list_of_keck_gets_no_mask_for_emir_unawares(flags, capsys):
    Path("list.coords").write_text("a 5 20 10 00 00.0 +02 00 00.0 2000.0 2000.0 0.0 0.0\n")
    loaded("list.coords", *flags)
    assert ("will be for EMIR" in capsys.readouterr().err) == (not flags)
    load_catalog(parser().parse_args(["check", "mask.xml", "list.coords"]))
    assert "EMIR" not in capsys.readouterr().err


@pytest.mark.parametrize("command", TYPED.values())
def test_a_missing_path_is_said_to_be_missing(command, capsys):
    if command.startswith("edit"):
        pytest.importorskip("bokeh")
    assert main(command.split()) == 2
    assert "there is no such file" in capsys.readouterr().err


def test_a_missing_set_is_said_to_be_missing():
    with pytest.raises(astromask.InputError, match="no such file or folder"):
        astromask.MaskSet.read("run")
