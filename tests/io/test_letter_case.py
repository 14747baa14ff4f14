"""Files are compared, not their spellings: on a mock of a disk that ignores letter case."""

import dataclasses
import io
import os
from pathlib import Path

import pytest

from astromask import EMIR, InputError, MaskSet, design_masks
from astromask.cli import main
from tests.set_examples import SMALL, UPRIGHT, scattered

CSV = "name,ra,dec\na,150,2\n"


@pytest.fixture(autouse=True)
def _on_a_disk_that_ignores_case(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    listdir, stat = os.listdir, os.stat

    def as_stored(path):
        if not isinstance(path, (str, Path)) or not Path.cwd().joinpath(path).is_relative_to(
            tmp_path
        ):
            return path
        found = tmp_path
        for part in (tmp_path / path).relative_to(tmp_path).parts:
            try:
                found /= next(name for name in listdir(found) if name.lower() == part.lower())
            except (StopIteration, OSError):
                found /= part
        return found

    def ignoring_case(function, n_paths=1):
        return lambda *args, **options: function(
            *map(as_stored, args[:n_paths]), *args[n_paths:], **options
        )

    for name in "stat", "lstat", "access", "mkdir", "unlink", "scandir", "listdir", "chmod":
        monkeypatch.setattr(os, name, ignoring_case(getattr(os, name)))
    monkeypatch.setattr(os, "replace", ignoring_case(os.replace, 2))
    monkeypatch.setattr(io, "open", ignoring_case(io.open))
    Path("field.csv").write_text(CSV)
    assert os.path.samestat(Path("FIELD.CSV").stat(), stat("field.csv"))


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.mark.parametrize("name", ["NGC1275.csv", "NGC1275_1.CSV", "Targets.csv"])
@pytest.mark.parametrize("flag", ["", "--neighbors", "--instrument"])
def test_no_input_is_replaced(name, flag, capsys):
    EMIR.write(name) if flag == "--instrument" else Path(name).write_text(CSV)
    inputs = ["field.csv", flag, name] if flag else [name]
    count = [] if name == "NGC1275.csv" else ["--masks", "1"]
    before = contents()
    assert main(["design", *inputs, *count, "--name", "ngc1275", "-o", ".", "--overwrite"]) == 2
    assert f"{name} is an input" in capsys.readouterr().err
    assert contents() == before


def test_a_set_replaces_one_whose_name_differs_in_case():
    for name in "A370", "a370":
        masks = design_masks(scattered(), SMALL, 2, name=name, joint=False, **UPRIGHT)
        masks.write("run", overwrite=True)
        assert MaskSet.read("run") == masks
        assert len(contents()) == 1 + 8 + 2 * 4


def test_observed_masks_are_never_replaced():
    options = UPRIGHT | {"overwrite": True}
    (mask,) = design_masks(scattered(), SMALL, 1, name="old", folder="Night1", **options)
    mask.write("Mask_1.fits")
    before = contents()
    for observed, folder in (
        ("Night1", "night1"),
        ("NIGHT1/old_1.fits", "night1"),
        ("Mask_1.fits", "."),
    ):
        with pytest.raises(InputError, match=r"would (be )?replace"):
            design_masks(scattered(), SMALL, 1, observed=observed, folder=folder, **options)
    assert contents() == before


def test_two_masks_of_a_set_cannot_share_a_file():
    (mask,) = design_masks(scattered(), SMALL, 1, **UPRIGHT)
    twins = MaskSet(masks=(mask, dataclasses.replace(mask, name="MASK_1")))
    with pytest.raises(InputError, match="would be the same file"):
        twins.write("run")
    assert list(contents()) == [Path("field.csv")]
