"""How kernels are compiled and cached."""

import ast
import importlib
import os
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import numba
import pytest
from numba.core import caching

import astromask
from astromask.solvers import compile_events, compiler
from astromask.solvers.bands import refine
from astromask.solvers.compiler import disk_cache

PACKAGE = Path(astromask.__file__).parent
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions")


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
    assert {"projection", "problem", "simd", "selector"} <= {path.stem for path in used}
    digest = compiler._source_digest.__wrapped__
    assert refine.refine.py_func.__qualname__ == f"refine_{digest(copy)}"
    for path in used:
        before = digest(copy)
        path.write_bytes(path.read_bytes() + b"# changed\n")
        assert digest(copy) != before, path


SMALL_KERNEL = """
from astromask.solvers.compiler import kernel, step

@step
def double(x):
    return 2 * x

@kernel
def triple(x):
    return double(x) + x
"""


@pytest.fixture
def folder():
    """Return a temporary folder that, unlike pytest's, any user can reach."""
    with tempfile.TemporaryDirectory() as name:
        Path(name).chmod(0o755)
        yield Path(name)


@pytest.fixture
def new_kernel(folder, monkeypatch):
    """Return a function that defines one small kernel anew, as another process would."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(folder / "cache"))
    monkeypatch.setattr(numba.config, "CACHE_LOCATOR_CLASSES", "", raising=False)
    monkeypatch.setenv("HOME", str(folder / "home"))
    monkeypatch.setenv("XDG_CACHE_HOME", str(folder / "home"))
    monkeypatch.setattr(compile_events, "before_compiling", [])
    monkeypatch.setattr(compile_events, "after_compiling", [])
    monkeypatch.syspath_prepend(folder)
    (folder / "small_kernel.py").write_text(SMALL_KERNEL)
    yield lambda: importlib.reload(importlib.import_module("small_kernel")).triple
    del sys.modules["small_kernel"]


@contextmanager
def read_only(folder):
    """Let nothing be written in a folder. Root ignores permissions, so it acts as another user."""
    paths, user = [folder, *folder.rglob("*")], os.geteuid()
    for path in paths:
        path.chmod(0o555)
    try:
        os.seteuid(user or 65534)
        for path in filter(Path.is_dir, paths):
            with pytest.raises(PermissionError):
                (path / "new").touch()
        yield
    finally:
        os.seteuid(user)
        for path in paths:
            path.chmod(0o755)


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
def test_a_damaged_cache_is_compiled_again_and_mended(new_kernel, folder, suffix, damage):
    assert compiles(new_kernel())
    assert not compiles(new_kernel())
    (path,) = folder.rglob(f"*.{suffix}")
    path.write_bytes(DAMAGE[damage](path.read_bytes()))
    assert compiles(new_kernel())
    assert not compiles(new_kernel())


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_cache_file_that_cannot_be_read_or_written_is_passed_over(new_kernel, folder, suffix):
    assert compiles(new_kernel())
    (path,) = folder.rglob(f"*.{suffix}")
    # A folder in its place stops even root.
    path.unlink()
    path.mkdir()
    assert compiles(new_kernel())
    assert not compiles(new_kernel())  # numba's plain cache has kept it


@posix
@pytest.mark.parametrize("place", ["cache", "__pycache__", "home"])
def test_a_read_only_cache_is_read_whatever_the_times_of_the_files(
    new_kernel, folder, monkeypatch, place
):
    if place != "cache":
        monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    if place == "home":
        (folder / "__pycache__").touch()  # so that no such folder can be made
    assert compiles(new_kernel())
    assert list((folder / place).rglob("*.nbc"))
    for path in folder.rglob("*"):
        os.utime(path, (1, 1))
    with read_only(folder):
        assert not compiles(new_kernel())


@posix
def test_a_read_only_cache_is_read_though_the_users_own_can_be_written(
    new_kernel, folder, monkeypatch
):
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    assert compiles(new_kernel())
    (folder / "home").mkdir()
    (folder / "home").chmod(0o777)
    with read_only(folder / "__pycache__"):
        triple = new_kernel()
        assert not compiles(triple)
    assert Path(triple.stats.cache_path).is_relative_to(folder / "home")


def test_an_empty_cache_folder_starts_afresh(new_kernel, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(numba.config, "CACHE_DIR", "")
        assert compiles(new_kernel())
    assert compiles(new_kernel())


def test_a_kernel_of_other_source_is_not_loaded(new_kernel, monkeypatch):
    assert compiles(new_kernel())
    monkeypatch.setattr(compiler, "_source_digest", lambda: "changed")
    assert compiles(new_kernel())


@pytest.mark.parametrize("method", ["__init__", "reduce", "rebuild"])
def test_if_numba_changes_a_private_method_its_plain_cache_serves(new_kernel, monkeypatch, method):
    monkeypatch.setattr(disk_cache._Checksummed, method, lambda takes_other_arguments: None)
    assert compiles(new_kernel())
    assert not compiles(new_kernel())


def test_if_numba_loses_its_private_names_its_plain_cache_serves(tmp_path):
    (tmp_path / "small_kernel.py").write_text(SMALL_KERNEL)
    script = """
from importlib import reload
from numba.core import caching, codegen, options
del caching.CompileResultCacheImpl, codegen.JITCodeLibrary, options.DefaultOptions._nrt
from astromask.solvers import compile_events
compile_events.before_compiling[:] = [lambda kept: print("compiling", kept)]
compile_events.after_compiling[:] = [lambda _: print("compiled")]
import small_kernel
print(small_kernel.triple(14), reload(small_kernel).triple(14))
"""
    paths = os.pathsep.join(map(str, [tmp_path, PACKAGE.parent]))
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "PYTHONPATH": paths}
    environment.pop("NUMBA_CACHE_LOCATOR_CLASSES", None)
    command = [sys.executable, "-c", script]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("compiling True\ncompiled\n42 42\n", "")


def test_this_numba_has_the_private_names_that_make_it_quick():
    assert compiler._HAS_OWN_CACHE and "pipeline_class" in compiler._STEP_OPTIONS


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
    compile_events.after_compiling.append(lambda _: results.append(triple(0.5)))
    with compile_events.watch_waits(waits.append):
        assert triple(1) == 3
    assert results == [1.5] and len(waits) == 1
    assert new_kernel()(1) == 3 and len(results) == 1  # loading is not compiling


def test_with_no_folder_to_write_to_nothing_is_compiled_for_later(new_kernel, monkeypatch):
    monkeypatch.setattr(caching.CacheImpl, "_locator_classes", [])
    heard = []
    compile_events.before_compiling.append(heard.append)
    compile_events.after_compiling.append(lambda _: heard.append("after"))
    assert new_kernel()(1) == 3
    assert heard == [False]


def test_with_the_compiler_turned_off_the_command_says_so_in_one_line(tmp_path):
    command = [sys.executable, "-m", "astromask", "design", "--example", "-o", tmp_path / "out"]
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.returncode != 0
    assert "NUMBA_DISABLE_JIT turns their compiler off" in done.stderr
    assert "Traceback" not in done.stderr
