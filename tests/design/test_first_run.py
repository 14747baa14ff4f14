"""After one run nothing compiles again, and whoever waits for a compilation is told why."""

import importlib
import io
import json
import logging
import os
import pkgutil
import subprocess
import sys
import types
from contextlib import suppress
from pathlib import Path

import astropy.units as u
import pytest
from numba.core.dispatcher import Dispatcher

import astromask
from astromask import EMIR, MOSFIRE, DesignInterrupted, Instrument, example_catalog
from astromask.design import first_run
from astromask.design.progress import monitored, tell_of_pause


def kernels():
    """Find every kernel of the package, whether or not anything has imported it."""
    found = {}
    for module in pkgutil.walk_packages(astromask.solvers.__path__, "astromask.solvers."):
        for value in vars(importlib.import_module(module.name)).values():
            if isinstance(value, Dispatcher):
                found[f"{value.__module__}.{value.__name__}"] = value
    return found


def one_small_run():
    catalog = example_catalog()
    astromask.select_targets(catalog, EMIR, catalog.coords[0], 0 * u.deg)
    return [name for name, kernel in kernels().items() if not kernel.signatures]


def briefly(design, *arguments, **options):
    with suppress(astromask.NoMaskError):  # a slow machine may find none in time
        design(*arguments, **options, time_limit=0.3)


def runs_of_every_kind():
    catalog, north = example_catalog(), {"position_angle": 0 * u.deg}
    catalog = catalog[(catalog.priority > 7) | catalog.alignment]
    own = Instrument(n_bands=30, band_height=8 * u.arcsec, width=3 * u.arcmin)
    center = catalog.coords[0]
    for instrument in EMIR, MOSFIRE, own, EMIR.replace(throw=60 * u.arcsec):
        briefly(astromask.design_mask, catalog, instrument)
        briefly(astromask.design_mask, catalog, instrument, **north)
        briefly(astromask.design_mask, catalog, instrument, method="ils")
        briefly(astromask.design_masks, catalog, instrument, 2)
        mask = astromask.select_targets(catalog, instrument, center, **north, alignment_stars=0)
        astromask.revise_mask(mask, catalog, drop=[mask.targets["name"][0]])
    ranges = [(10 * u.deg, 20 * u.deg), 90 * u.deg]
    near = {"center": center, "search_radius": 10 * u.arcsec}
    astromask.design_mask(catalog, EMIR, position_angle=ranges, **near)
    astromask.scan_angles(catalog, EMIR, step=90 * u.deg)
    astromask.solve_cosp(catalog[:10], EMIR, 0 * u.deg)
    tiered = catalog.replace(tier=1 + (catalog.priority < 9), required=catalog.name == "C001")
    briefly(astromask.design_mask, tiered, EMIR)
    return [name for name, kernel in kernels().items() if kernel.stats.cache_misses]


def in_new_process(function, cache):
    """Return what a function returns, and what is logged. Nothing else may be printed."""
    script = (
        "import json, logging, warnings; warnings.simplefilter('ignore');"
        f"logging.basicConfig(filename={str(cache / 'log')!r}, filemode='w');"
        "logging.getLogger('astromask').setLevel('INFO');"
        f"import {__name__} as tests; print(json.dumps(tests.{function.__name__}()))"
    )
    done = subprocess.run(
        [sys.executable, "-c", script],
        env=os.environ | {"NUMBA_CACHE_DIR": str(cache)},
        cwd=Path(__file__).parents[2],
        capture_output=True,
        text=True,
    )
    assert (done.returncode, done.stderr) == (0, ""), done.stderr
    return json.loads(done.stdout), (cache / "log").read_text()


def test_after_one_small_run_no_kind_of_run_compiles(tmp_path):
    assert len(kernels()) > 3
    missed, log = in_new_process(one_small_run, tmp_path)
    # Those of a slit unit must all have been rehearsed, and those of a plate must not.
    assert missed == [name for name in kernels() if ".plates." in name]
    assert log.count("Compiling") == 1 and "Later runs will not" in log
    compiled, log = in_new_process(runs_of_every_kind, tmp_path)
    assert not compiled, "these kernels were called with other types than in first_run.rehearse"
    assert "Compiling" not in log


def test_ctrl_c_in_the_rehearsal_does_not_hand_the_user_its_mask(monkeypatch):
    def interrupted(*_, **__):
        raise DesignInterrupted("the rehearsal's mask")

    monkeypatch.setattr(first_run, "design_mask", interrupted)
    with pytest.raises(KeyboardInterrupt) as caught:
        first_run.rehearse(EMIR)
    assert caught.type is KeyboardInterrupt


@pytest.mark.parametrize("place", ["pipeline", "terminal", "prompt", "notebook", "bar"])
@pytest.mark.parametrize("logging_on", [False, True])
def test_only_a_person_is_told_of_a_pause_and_only_once(
    place, logging_on, monkeypatch, capsys, caplog
):
    stderr = io.StringIO()
    stderr.isatty = lambda: place == "terminal"
    monkeypatch.setattr(sys, "stderr", stderr)
    ipython = types.SimpleNamespace(get_ipython=lambda: object() if place == "notebook" else None)
    monkeypatch.setitem(sys.modules, "IPython", ipython)
    monkeypatch.delattr(sys, "ps1", raising=False)
    if place == "prompt":
        monkeypatch.setattr(sys, "ps1", ">>> ", raising=False)
    if logging_on:
        caplog.set_level(logging.INFO, "astromask")
        monkeypatch.setattr(logging.getLogger("astromask"), "handlers", [logging.StreamHandler()])
    with monitored(None, place == "bar", "mask"):
        tell_of_pause("Wait.")
    assert stderr.getvalue().count("Wait.") == (logging_on or place != "pipeline")
    assert capsys.readouterr().out == ""


def test_the_message_promises_nothing_if_the_solver_cannot_be_kept(caplog):
    with caplog.at_level(logging.INFO, "astromask"):
        first_run.announce(kept=False)
    assert "NUMBA_CACHE_DIR" in caplog.text and "Later runs" not in caplog.text
