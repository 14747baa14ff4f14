"""CBC's process: signals, silence, and what happens when it cannot run."""

import multiprocessing
import os
import select
import signal
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import astropy.units as u
import numpy as np
import pytest

from astromask import EMIR, design_mask, example_catalog
from astromask.solvers.programs.child import CbcUnavailableError, shared_process
from astromask.solvers.programs.engine import maximize, maximize_with_heuristic
from astromask.solvers.programs.program import Program, Variable

posix = pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")
PRELUDE = f"""
import ctypes, os, signal, sys
from {__name__} import *
signal.signal(signal.SIGINT, signal.default_int_handler)
"""


def knapsack(size=12, seed=0):
    random, program = np.random.default_rng(seed), Program()
    for number, gain in enumerate(random.integers(1, 100, size).tolist()):
        program.add(Variable(f"item{number}", gain))
    program.require(dict(enumerate(random.uniform(1, 9, size).tolist())), "<", size)
    return program


def endless():
    """Return a market split problem, which takes branch and bound days."""
    program = knapsack(70)
    program.constraints.clear()
    for weights in np.random.default_rng(0).integers(0, 100, (8, 70)).tolist():
        program.require(dict(enumerate(weights)), "=", sum(weights) // 2)
    return program


def best_gain(seed):
    program = knapsack(seed=seed)
    return program.gain_of(maximize(program).values)


def cbc_pid():
    return shared_process(os.getpid())._child.pid


@contextmanager
def running(code):
    """Run Python as a terminal does, in a process group of its own."""
    command, root = [sys.executable, "-uc", PRELUDE + code], Path(__file__).parents[3]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
    with subprocess.Popen(command, cwd=root, start_new_session=True, **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


def line_from(process):
    assert select.select([process.stdout], [], [], 120)[0], "no answer"
    return process.stdout.readline().decode().strip()


def has_ended(pid):
    """Wait for a process that is not our child to end."""
    for _ in range(1200):
        state = subprocess.run(["ps", "-o", "stat=", "-p", pid], capture_output=True).stdout
        if state.strip()[:1] in (b"", b"Z"):
            return True
        time.sleep(0.05)
    return False


@posix
def test_no_ctrl_c_is_swallowed():
    code = """
signal.signal(signal.SIGINT, lambda *_: os.write(1, b"heard\\n"))
expected = best_gain(0)
print("ready")
while best_gain(0) == expected:
    pass
"""
    with running(code) as process:
        assert line_from(process) == "ready"
        for pause in np.random.default_rng(0).uniform(0, 0.004, 300):
            time.sleep(pause)
            os.killpg(process.pid, signal.SIGINT)
            assert line_from(process) == "heard"


@posix
def test_ctrl_c_ends_a_long_solve_and_the_next_one_works():
    code = """
best_gain(0)
try:
    print(cbc_pid())
    maximize(endless())
except KeyboardInterrupt:
    print(best_gain(1))
"""
    with running(code) as process:
        pid = line_from(process)
        time.sleep(0.3)
        os.killpg(process.pid, signal.SIGINT)
        assert float(line_from(process)) == best_gain(1)
        assert has_ended(pid)


@posix
def test_cbc_leaves_the_process_as_it_was():
    code = """
get_handler = ctypes.pythonapi.PyOS_getsig
get_handler.restype = ctypes.c_void_p
def state():
    return [*map(get_handler, range(1, 32))], dict(os.environ), os.getcwd(), "mip" in sys.modules
before = state()
best_gain(0)
try:
    print(state() == before)
    os.read(0, 1)
except KeyboardInterrupt:
    print("Ctrl-C breaks a read")
"""
    with running(code) as process:
        assert line_from(process) == "True"
        time.sleep(0.2)
        os.kill(process.pid, signal.SIGINT)
        assert line_from(process) == "Ctrl-C breaks a read"


@posix
@pytest.mark.parametrize("then", ["os.read(0, 1)", "maximize(endless())"])
def test_cbc_ends_when_its_parent_is_killed(then):
    with running(f"best_gain(0); print(cbc_pid()); {then}") as process:
        pid = line_from(process)
        time.sleep(0.2)
    assert has_ended(pid)


@posix
def test_cbc_ends_with_its_parent_though_a_fork_keeps_the_pipes_open():
    code = "best_gain(0); os.fork() and print(cbc_pid()); os.read(0, 1)"
    with running(code) as process:
        pid = line_from(process)
        process.kill()
        assert has_ended(pid)


def test_a_process_that_has_died_is_replaced():
    expected, child = best_gain(0), shared_process(os.getpid())._child
    child.kill()
    child.wait()
    assert best_gain(0) == expected


def test_a_process_that_dies_at_work_is_an_error(monkeypatch):
    started, popen = [], subprocess.Popen
    monkeypatch.setattr(
        subprocess, "Popen", lambda *a, **k: started.append(popen(*a, **k)) or started[0]
    )
    with pytest.raises(ChildProcessError, match="CBC's process ended early"):
        maximize_with_heuristic(endless(), 0, (), float, lambda: started[0].kill() or True)


def test_threads_get_their_own_answers():
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(best_gain, range(24))) == list(map(best_gain, range(24)))


@posix
@pytest.mark.filterwarnings("ignore:This process .* is multi-threaded")
def test_a_fork_has_a_process_of_its_own():
    expected, pid = best_gain(0), cbc_pid()
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply(best_gain, [0]) == expected
        assert pool.apply(cbc_pid) != pid
    assert (best_gain(0), cbc_pid()) == (expected, pid)


@pytest.mark.parametrize("fault", ["library", "module"])
def test_a_cbc_that_cannot_load_says_so(monkeypatch, tmp_path, capfd, fault):
    shared_process(os.getpid()).close()
    if fault == "library":
        monkeypatch.setenv("PMIP_CBC_LIBRARY", str(tmp_path / "broken.so"))
    else:
        (tmp_path / "mip.py").write_text("raise OSError('broken.so is not there')")
        monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(ImportError, match=r"^The solver CBC cannot be loaded .*broken.so.*search"):
        best_gain(0)
    assert capfd.readouterr() == ("", "")
    monkeypatch.undo()
    assert best_gain(0) > 0


@pytest.fixture
def at_start_up(monkeypatch, tmp_path):
    """Return a function that has the next CBC process run some code as Python starts."""

    def install(code):
        (tmp_path / "sitecustomize.py").write_text(code)
        monkeypatch.syspath_prepend(tmp_path)
        shared_process(os.getpid()).close()

    yield install
    shared_process(os.getpid()).close()


@pytest.mark.parametrize("unbuffered", ["", "1"])
def test_output_at_start_up_does_no_harm(at_start_up, monkeypatch, capfd, unbuffered):
    expected = best_gain(0)
    monkeypatch.setenv("PYTHONUNBUFFERED", unbuffered)
    at_start_up("import sys\nfor f in sys.stdout, sys.stderr: f.write('Hello\\n' * 50_000 + '> ')")
    assert best_gain(0) == expected
    assert capfd.readouterr() == ("", "")


def test_the_error_of_a_process_that_cannot_start_is_quoted(at_start_up):
    at_start_up("import os; os.write(2, b'No licence\\n'); os._exit(7)")
    with pytest.raises(CbcUnavailableError, match="status 7: No licence"):
        best_gain(0)


def test_the_error_of_a_process_that_crashes_at_work_is_quoted(at_start_up):
    at_start_up("import os, pickle; pickle.load = lambda _: [os.write(2, b'Crash'), os._exit(7)]")
    with pytest.raises(ChildProcessError, match="status 7: Crash"):
        best_gain(0)


@pytest.mark.parametrize("python", [None, "no-such-python"])
def test_without_a_python_to_start_cbc_is_unavailable(monkeypatch, python):
    shared_process(os.getpid()).close()
    monkeypatch.setattr(sys, "executable", python)
    with pytest.raises(CbcUnavailableError, match="cannot start"):
        best_gain(0)


def test_cbc_needs_no_temporary_folder(monkeypatch, tmp_path):
    expected = best_gain(0)
    shared_process(os.getpid()).close()
    with monkeypatch.context() as patch:
        patch.setattr(tempfile, "tempdir", str(tmp_path / "missing"))
        assert best_gain(0) == expected


@pytest.mark.parametrize("tiered", [False, True])
def test_without_cbc_the_default_method_searches_and_says_so(monkeypatch, tiered):
    catalog, options = example_catalog(), {"position_angle": 30 * u.deg}
    if tiered:
        tier = 1 + np.arange(len(catalog)) % 2
        catalog = catalog.replace(priority=np.sqrt(catalog.priority), tier=tier)
    by_cbc = design_mask(catalog, EMIR, **options)
    shared_process(os.getpid()).close()
    monkeypatch.setattr(sys, "executable", "no-such-python")
    mask = design_mask(catalog, EMIR, **options)
    assert (mask.score, mask.optimal) == (pytest.approx(by_cbc.score), True)
    (note,) = set(mask.notes) - set(by_cbc.notes)
    assert note.startswith("The search designed this mask in place of CBC")
    with pytest.raises(ImportError, match="CBC cannot be loaded"):
        design_mask(catalog, EMIR, method="cbc", **options)
