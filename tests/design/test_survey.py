"""Many fields through executors, and the pickling that this needs."""

import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import astropy.units as u
import pytest

from astromask import (
    EMIR,
    MOSFIRE,
    AstromaskWarning,
    DesignInterrupted,
    InputError,
    MaskSet,
    NoMaskError,
    design_masks,
    design_survey,
)
from astromask.cli.console import with_flags
from tests.set_examples import SMALL, UPRIGHT, field, scattered

FIELDS = {
    "a": scattered(1),
    "no targets": field([0], 0, 0),
    "b": {"catalog": scattered(2), "n_masks": 1, "position_angle": 30 * u.deg},
    "no file": "absent.csv",
    "misspelt": {"catalog": scattered(3), "angle": 0},
    "c": scattered(3),
}


def assert_same_as_a_plain_loop(executor):
    with pytest.warns(AstromaskWarning, match="3 of 6 fields failed. 'no targets': No target"):
        survey = design_survey(FIELDS, SMALL, 2, executor=executor, **UPRIGHT)
    assert list(survey) == ["a", "b", "c"]
    common = {"instrument": SMALL, "n_masks": 2} | UPRIGHT
    for name, masks in survey.items():
        own = FIELDS[name] if name == "b" else {"catalog": FIELDS[name]}
        assert masks == design_masks(**common | own, name=name)
    assert isinstance(survey.failed["no targets"], NoMaskError)
    assert "absent.csv" in str(survey.failed["no file"])
    assert "misspelt: InputError: There is no option 'angle'" in str(survey)
    with pytest.raises(KeyError, match="failed"):
        survey["no file"]


def test_without_an_executor():
    assert_same_as_a_plain_loop(None)


def test_on_threads():
    with ThreadPoolExecutor(3) as executor:
        assert_same_as_a_plain_loop(executor)


def test_on_a_dask_cluster():
    distributed = pytest.importorskip("distributed")
    cluster = distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        processes=True,
        host="127.0.0.1",
        dashboard_address=None,
        # With no dashboard the scheduler still serves HTTP, on a port that may be taken.
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    )
    with cluster, distributed.Client(cluster) as client, client.get_executor() as executor:
        assert_same_as_a_plain_loop(executor)


def test_each_field_gets_a_folder_and_a_second_run_resumes(tmp_path):
    (tmp_path / "list.csv").write_text("name,ra,dec\nA,150,2\n")
    fields = {"M 31/core": scattered(), "listed": tmp_path / "list.csv"}
    survey = design_survey(fields, SMALL, folder=tmp_path, **UPRIGHT)
    assert MaskSet.read(tmp_path / "M_31_core") == survey["M 31/core"]
    assert design_survey(fields, SMALL, folder=tmp_path, resume=True, **UPRIGHT) == survey


def test_ctrl_c_keeps_the_fields_that_are_done():
    class Interrupting:
        def __iter__(self):
            raise KeyboardInterrupt

    fields = {"a": scattered(), "b": {"catalog": scattered(), "observed": Interrupting()}}
    with ThreadPoolExecutor(1) as threads:
        for executor in (None, threads):
            with pytest.raises(DesignInterrupted) as stop:
                design_survey(fields, SMALL, executor=executor, **UPRIGHT)
            assert (list(stop.value.result), stop.value.result.failed) == (["a"], {})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"fields": [scattered()]}, "must be a dict"),
        ({"executor": "dask"}, "get_executor"),
        ({"angle": 0}, "no option 'angle'"),
        ({"fields": {"m 31": None, "M_31": None}, "folder": "run"}, "share a folder"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(InputError, match=message):
        design_survey(**{"fields": FIELDS, "instrument": SMALL} | arguments)


def test_everything_pickles():
    catalog = scattered(neighbors=scattered(5), extra={"z": range(30)})
    masks = design_masks(catalog, SMALL, 2, **UPRIGHT)
    things = EMIR, MOSFIRE, masks[0], masks
    *copies, its_catalog, stop = pickle.loads(
        pickle.dumps([*things, catalog, DesignInterrupted(masks)])
    )
    assert tuple(copies) == things
    assert design_masks(its_catalog, SMALL, 2, **UPRIGHT) == masks == stop.result


def test_the_warning_keeps_the_options_of_the_failures():
    with pytest.warns(AstromaskWarning) as caught:
        design_survey({"a": scattered()}, SMALL, alignment_stars=2)
    assert "'a': --alignment-stars 2, but" in with_flags(caught[0].message)


def test_a_field_is_not_saved_over_its_catalogue(tmp_path):
    path = tmp_path / "a" / "targets.csv"
    path.parent.mkdir()
    path.write_text(text := "name,ra,dec\nA,150,2\n")
    with pytest.warns(AstromaskWarning, match="is an input"):
        design_survey({"a": path}, SMALL, folder=tmp_path, overwrite=True, **UPRIGHT)
    assert path.read_text() == text


def test_a_process_pool_with_no_main_guard_ends_in_pythons_own_error(tmp_path):
    script = tmp_path / "unguarded.py"
    script.write_text("""
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from astromask import EMIR, design_survey
with ProcessPoolExecutor(1, get_context("spawn")) as pool:
    design_survey({"a": "a.csv", "b": "b.csv"}, EMIR, executor=pool)
print("the rest of the script")
""")
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, timeout=300)
    assert (done.returncode, done.stdout) == (1, "")
    assert "if __name__ == '__main__':" in done.stderr and "fields failed" not in done.stderr
