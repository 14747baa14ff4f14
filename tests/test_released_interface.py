"""Everything that a program written against 0.1.0 could use is still there."""

import inspect
import json
import re
import tomllib
from itertools import takewhile
from operator import attrgetter
from pathlib import Path

import astropy.units as u
import pytest

import astromask
from astromask import EMIR, DesignInterrupted, check_mask, design_survey, example_catalog
from astromask.cli import main

RELEASED = tomllib.loads((Path(__file__).parent / "data" / "interface_0.1.0.toml").read_text())


def test_names():
    public = {*astromask.__all__, *(f"plot.{name}" for name in astromask.plot.__all__)}
    assert set(RELEASED["names"]) <= public
    for name in RELEASED["names"]:
        assert attrgetter(name)(astromask) is not None


def test_attributes():
    catalog = example_catalog()
    survey = design_survey({"field": catalog}, EMIR, position_angle=0 * u.deg, method="search")
    masks = survey["field"]
    report = check_mask(masks[0], catalog)
    examples = [catalog, EMIR, EMIR.grisms[0], survey, masks, masks[0], report, DesignInterrupted()]
    by_class = {type(example).__name__: example for example in examples}
    for name, attributes in RELEASED["attributes"].items():
        assert [one for one in attributes if not hasattr(by_class[name], one)] == [], name


@pytest.mark.parametrize(("name", "listed"), RELEASED["parameters"].items())
def test_parameters(name, listed):
    signature = inspect.signature(attrgetter(name)(astromask))
    named = [one.rstrip("=") for one in listed if not one.startswith("*")]
    positional = named[: len(list(takewhile(lambda one: not one.startswith("*"), listed)))]

    assert set(named) <= set(signature.parameters)
    assert list(signature.parameters)[: len(positional)] == positional
    # Each can be given as before, by place or by keyword, and no more are needed than before.
    signature.bind(*positional, **dict.fromkeys(named[len(positional) :]))
    signature.bind(**dict.fromkeys(named))
    signature.bind(**dict.fromkeys(one for one in named if one in listed))


@pytest.mark.parametrize(("command", "flags"), RELEASED["flags"].items())
def test_flags(command, flags, capsys):
    with pytest.raises(SystemExit):
        main([*command.split()[1:], "--help-all" if command.endswith("design") else "--help"])
    headings = re.findall(r"(?m)^  (-\S*(?: \S+)*)", capsys.readouterr().out)
    assert set(flags) <= set(re.findall(r"--?[\w-]+", " ".join(headings)))


def json_keys(value, prefix=""):
    if isinstance(value, list):
        for item in value:
            yield from json_keys(item, prefix)
    elif isinstance(value, dict):
        for key, item in value.items():
            yield prefix + key
            yield from json_keys(item, f"{prefix}{key}.")


def test_json_keys_and_file_names(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for run in RELEASED["runs"]:
        assert main(run["command"].split()) == 0
        printed = capsys.readouterr().out
        if run["keys"]:
            assert set(run["keys"]) <= set(json_keys(json.loads(printed)))
        assert [name for name in run["files"] if not Path(name).is_file()] == []
