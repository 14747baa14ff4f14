"""How functions are compiled.

A ``kernel`` is called from Python, releases the GIL and is cached on disk. A ``step`` is compiled
into the kernels that call it, and stays plain Python otherwise. Neither allocates, so they do
without numba's reference counting, which would cost more than their arithmetic.
"""

import pickle
import time
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, serialize
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import register_jitable

from . import compile_events
from .linking import StepCompiler

if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
    raise ImportError(
        "The solvers cannot run as plain Python, but NUMBA_DISABLE_JIT turns their compiler off. "
        "Unset it, or set it to 0."
    )

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def step(function: Function) -> Function:
    """Make a function callable from kernels."""
    register_jitable(pipeline_class=StepCompiler, **_OPTIONS)(function)
    return function


@cache
def _source_digest(package: Path = Path(__file__).parents[2]) -> str:
    """Digest the solvers and `projection`, the only other module that they may import."""
    paths = [*package.glob("solvers/**/*.py"), package / "projection.py"]
    sources = (path.read_bytes() for path in sorted(paths))
    return f"{zlib.crc32(b''.join(sources)):08x}"


def kernel(function: Function) -> Function:
    """Compile a function on its first call."""
    # Numba's cache looks only at a kernel's own file, and would serve stale steps from the others.
    function.__qualname__ += f"_{_source_digest()}"
    dispatcher = numba.njit(nogil=True, **_OPTIONS)(function)
    disk, compile_ = _ForgivingCache(function), dispatcher.compile
    dispatcher._cache = disk

    def timed_compile(signature: Any) -> Any:
        start, n_saved = time.monotonic(), disk.n_saved
        try:
            compiled = compile_(signature)
            # This thread holds the lock if it is in the middle of compiling another kernel.
            if disk.n_saved > n_saved and not global_compiler_lock.is_locked():
                # All of this wait is reported below, so the kernels within must not report theirs.
                with compile_events.watch_waits(lambda _: None):
                    for listener in compile_events.after_compiling:
                        listener()
            return compiled
        finally:
            if waited := compile_events.waited.get():
                waited(time.monotonic() - start)

    dispatcher.compile = timed_compile
    return cast(Function, dispatcher)


class _Checksummed(caching.CompileResultCacheImpl):
    """Stores machine code with a checksum: to load or run damaged code could crash the process."""

    def reduce(self, compiled: Any) -> tuple[int, bytes]:
        stored = serialize.dumps(super().reduce(compiled))
        return zlib.crc32(stored), stored

    def rebuild(self, context: Any, payload: tuple[int, bytes]) -> Any:
        checksum, stored = payload
        if zlib.crc32(stored) != checksum:
            raise ValueError("The cached kernel is damaged.")
        return super().rebuild(context, pickle.loads(stored))


class _DiskCache(caching.Cache):
    _impl_class: Any = _Checksummed

    def load_overload(self, signature: Any, context: Any) -> Any:
        # Numba would first import all that it can compile, and build its memory manager. That takes
        # ten times as long as the loading, and finished code that does not allocate needs neither.
        return self._load_overload(signature, context)


class _ForgivingCache(caching.NullCache):
    """A cache only saves time. Whatever is wrong with its files, the kernel is compiled instead."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.n_saved = 0
        self._disk: Any = None
        with suppress(RuntimeError, OSError):  # no folder can be written to
            self._disk = _DiskCache(function)

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            if self._disk and (compiled := self._disk.load_overload(signature, context)):
                return compiled
        except Exception:
            # Start a new index, so that what is compiled now can be saved.
            with suppress(OSError):
                self._disk.flush()
        for listener in compile_events.before_compiling:
            listener(self._disk is not None)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):
            self._disk.save_overload(signature, compiled)
            self.n_saved += 1
