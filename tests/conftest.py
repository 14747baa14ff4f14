import os
from pathlib import Path

import pytest

from astromask.design import first_run
from astromask.solvers.monitor import Monitor

DATA = Path(os.environ.get("ASTROMASK_DATA", Path(__file__).parents[2] / "shared" / "data"))


@pytest.fixture(scope="session", autouse=True)
def no_rehearsal():
    """It would run inside whichever test compiles first, among that test's patches."""
    first_run.compile_events.after_compiling.clear()


@pytest.fixture(scope="session")
def data():
    """The folder of public catalogues, which cannot ship with the package."""
    if not DATA.is_dir():
        pytest.skip("the public test data are absent; point ASTROMASK_DATA at them")
    return DATA


@pytest.fixture
def ctrl_c_after_the_first_mask(monkeypatch):
    report = Monitor.report

    def interrupted(monitor, *args):
        report(monitor, *args)
        if monitor.score:
            raise KeyboardInterrupt

    monkeypatch.setattr(Monitor, "report", interrupted)
