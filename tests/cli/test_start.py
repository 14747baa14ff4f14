"""The command as a process: what it loads, in what order it answers, and Ctrl-C as it starts."""

import ast
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import astromask
from astromask.cli import charts, design, main
from tests.io_examples import example

posix = pytest.mark.skipif(os.name != "posix", reason="it sends a signal to a process group")
DESIGN = ["design", "--example", "--pa", "0", "-o", "out"]


def python(script, *arguments, cwd=None):
    """Run a script in a process group of its own, as a terminal would."""
    return subprocess.run(
        [sys.executable, "-c", script, *arguments],
        env=os.environ | {"PYTHONPATH": str(Path(astromask.__file__).parents[1])},
        cwd=cwd,
        capture_output=True,
        text=True,
        start_new_session=True,
    )


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [
        (["--help"], "numpy astropy"),
        (["--version"], "numpy astropy"),
        (["plot", "--help"], "numpy astropy"),
        (["night", "--help"], "numpy astropy"),
        (["design", "--help"], "scipy.spatial numba matplotlib astropy.wcs"),
        ([*DESIGN, "--no-chart"], "regions matplotlib tqdm"),
    ],
)
def test_a_command_loads_only_what_it_needs(arguments, unwanted, tmp_path):
    script = (
        "import atexit, sys; atexit.register(lambda: print(*sys.modules, file=sys.stderr));"
        "from astromask.cli import main; sys.exit(main())"
    )
    done = python(script, *arguments, cwd=tmp_path)
    loaded = set(done.stderr.splitlines()[-1].split())
    assert done.returncode == 0 and done.stdout and "astromask.cli" in loaded
    assert not loaded & set(unwanted.split())


def test_the_lazy_package_has_every_name_and_starts_no_thread():
    done = python(
        "import astromask, sys, threading\n"
        "assert 'numpy' not in sys.modules\n"
        "assert {*astromask.__all__, 'plot'} <= set(dir(astromask))\n"
        "assert astromask.plot.plot_chart and not hasattr(astromask, 'nothing')\n"
        "from astromask import *\n"
        "assert set(astromask.__all__) <= set(globals()) and threading.active_count() == 1\n"
    )
    assert done.returncode == 0, done.stderr


def test_type_checkers_see_the_same_names():
    tree = ast.parse(Path(astromask.__file__).read_text(encoding="utf-8"))
    block = next(node for node in tree.body if isinstance(node, ast.If))
    seen = {alias.name: line.module for line in block.body if line.module for alias in line.names}
    assert {*seen, "__version__"} == set(astromask.__all__)
    for name, module in seen.items():
        assert getattr(astromask, name) is getattr(getattr(astromask, module), name)


PRESS_AT_IMPORT = """
import os, signal, sys
module = sys.argv.pop(1)
class Finder:
    def find_spec(self, name, *_):
        if name == module:
            try:
                os.killpg(0, signal.SIGINT)
                sum(range(10000))
            except KeyboardInterrupt:
                raise RuntimeError("what an extension module may make of it")
sys.meta_path.insert(0, Finder())
signal.signal(signal.SIGINT, signal.default_int_handler)
from astromask.cli import main
sys.exit(main())
"""


@posix
@pytest.mark.parametrize("module", ["argparse", "numpy", "astropy.table", "numba"])
def test_ctrl_c_during_an_import_ends_with_one_line(module, tmp_path):
    done = python(PRESS_AT_IMPORT, module, "design", "--example", cwd=tmp_path)
    assert done.returncode == 130 and "Traceback" not in done.stderr
    assert done.stderr.endswith("astromask: interrupted.\n")
    assert not list(tmp_path.iterdir())


@posix
def test_ctrl_c_in_a_destructor_is_not_lost():
    done = python(
        "import signal, time; from astromask.cli.process import own_process\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "class Doomed:\n"
        "    def __del__(self): signal.raise_signal(signal.SIGINT)\n"
        "try:\n"
        "    with own_process():\n"
        "        Doomed()\n"
        "        for _ in range(3000): time.sleep(0.01)\n"
        "except KeyboardInterrupt: print('stopped')\n"
    )
    assert (done.stdout, done.stderr) == ("stopped\n", "")


@pytest.mark.parametrize("flags", [[], ["--json"]])
def test_the_summary_comes_before_the_chart(flags, tmp_path, monkeypatch, capsys):
    printed = []
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(design, "save_charts", lambda *_: printed.append(capsys.readouterr().out))
    assert main([*DESIGN, *flags]) == 0
    assert "score" in printed[0].lower() and not capsys.readouterr().out


DRAW = """
import os, sys, warnings
from pathlib import Path
from astromask import Mask
from astromask.cli import charts
here, real = os.getpid(), charts.pictures
def pictures(*request):
    if os.getpid() != here and sys.argv[1] == "dies":
        os._exit(1)
    warnings.warn("drawn " + ("here" if os.getpid() == here else "there"))
    return real(*request)
charts.pictures, charts._may_fork = pictures, lambda: True
os.environ["SOURCE_DATE_EPOCH"] = "0"
request = [Mask.read("mask.fits")], Path(), None, None
with charts.drawing_ahead(True) as draw:
    assert draw(*request) == real(*request) != {}
try:
    os.wait()
except ChildProcessError:
    print("no child is left")
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only there does the command fork")
@pytest.mark.parametrize(("fate", "where"), [("lives", "there"), ("dies", "here")])
def test_a_second_process_draws_the_same_chart_or_is_done_without(fate, where, tmp_path):
    pytest.importorskip("matplotlib")
    example()[0].write(tmp_path / "mask.fits")
    done = python(DRAW, fate, cwd=tmp_path)
    assert done.stdout == "no child is left\n", done.stderr
    assert done.stderr.count("UserWarning") == done.stderr.count(f"Warning: drawn {where}") == 1


def test_a_program_that_calls_main_keeps_its_process(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(charts, "_may_fork", lambda: pytest.fail("it would fork"))
    monkeypatch.setattr(design, "save_charts", lambda *_: None)
    before = signal.getsignal(signal.SIGINT), sys.unraisablehook
    assert main(DESIGN) == 0
    assert (signal.getsignal(signal.SIGINT), sys.unraisablehook) == before
