"""How kernels are compiled and cached."""

import ast
import importlib
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numba
import pytest

import astromask
from astromask.solvers.search import compile_events, compiled, refine

PACKAGE = Path(astromask.__file__).parent


def imported_by(path):
    """Yield the package's own files that one imports."""
    for statement in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(statement, ast.ImportFrom) and statement.level:
            base = path.parents[statement.level - 1].joinpath(*(statement.module or "").split("."))
            modules = [base, *(base / alias.name for alias in statement.names)]
            yield from filter(Path.is_file, (module.with_suffix(".py") for module in modules))


def test_the_cache_key_changes_with_every_file_that_a_kernel_uses(tmp_path):
    copy = shutil.copytree(PACKAGE, tmp_path / "copy", ignore=shutil.ignore_patterns("__pycache__"))
    used = [path for path in copy.rglob("*.py") if b"@kernel" in path.read_bytes()]
    for path in used:
        used += set(imported_by(path)) - set(used)
    assert {"projection", "problem", "simd", "selection"} <= {path.stem for path in used}
    digest = compiled._source_digest.__wrapped__
    assert refine.refine.py_func.__qualname__ == f"refine_{digest(copy)}"
    for path in used:
        before = digest(copy)
        path.write_bytes(path.read_bytes() + b"# changed\n")
        assert digest(copy) != before, path


@pytest.fixture
def new_kernel(tmp_path, monkeypatch):
    """Return a function that defines one small kernel anew, as another process would."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(compile_events, "before_compiling", [])
    monkeypatch.setattr(compile_events, "after_compiling", [])
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "small_kernel.py").write_text(
        "from astromask.solvers.search.compiled import kernel\n"
        "@kernel\ndef triple(x):\n    return 3 * x\n"
    )
    yield lambda: importlib.reload(importlib.import_module("small_kernel")).triple
    del sys.modules["small_kernel"]


def compiles(triple):
    """Call a kernel, and say whether it had to be compiled."""
    begun = []
    compile_events.before_compiling[:] = [begun.append]
    assert triple(14) == 42
    return bool(begun)


DAMAGE = {
    "empty": lambda data: b"",
    "cut": lambda data: data[: len(data) // 2],
    "text": lambda data: b"not a cache",
    "zeros": lambda data: data[:300] + bytes(100) + data[400:],
}


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_cache_is_compiled_again_and_mended(new_kernel, tmp_path, suffix, damage):
    assert compiles(new_kernel())
    assert not compiles(new_kernel())
    (path,) = tmp_path.rglob(f"*.{suffix}")
    path.write_bytes(DAMAGE[damage](path.read_bytes()))
    assert compiles(new_kernel())
    assert not compiles(new_kernel())


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_cache_file_that_cannot_be_read_or_written_is_passed_over(new_kernel, tmp_path, suffix):
    assert compiles(new_kernel())
    (path,) = tmp_path.rglob(f"*.{suffix}")
    # A folder in its place stops even root.
    path.unlink()
    path.mkdir()
    assert compiles(new_kernel())
    assert compiles(new_kernel())


def test_a_thread_hears_only_of_its_own_kernels(new_kernel):
    mine, theirs, heard = new_kernel(), new_kernel(), []
    with compile_events.watch_waits(heard.append):
        with ThreadPoolExecutor(1) as pool:
            assert pool.submit(compiles, theirs).result()
        assert numba.njit(lambda: 1)() == 1
        assert heard == []
        mine(0.5)
    mine(1j)
    (seconds,) = heard
    assert seconds > 0


def test_what_follows_a_compilation_may_call_kernels_and_is_waited_for_once(new_kernel):
    triple, waits, results = new_kernel(), [], []
    compile_events.after_compiling.append(lambda: results.append(triple(0.5)))
    with compile_events.watch_waits(waits.append):
        assert triple(1) == 3
    assert results == [1.5, 1.5] and len(waits) == 1
    assert new_kernel()(1) == 3 and len(results) == 2  # loading is not compiling


def test_with_no_folder_to_write_to_nothing_is_compiled_for_later(new_kernel, monkeypatch):
    monkeypatch.setattr(compiled._Checksummed, "_locator_classes", [])
    heard = []
    compile_events.before_compiling.append(heard.append)
    compile_events.after_compiling.append(lambda: heard.append("after"))
    assert new_kernel()(1) == 3
    assert heard == [False]


def test_with_the_compiler_turned_off_the_command_says_so_in_one_line(tmp_path):
    command = [sys.executable, "-m", "astromask", "design", "--example", "-o", tmp_path / "out"]
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.returncode != 0
    assert "NUMBA_DISABLE_JIT turns their compiler off" in done.stderr
    assert "Traceback" not in done.stderr
