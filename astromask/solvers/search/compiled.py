"""How functions are compiled.

A ``kernel`` is called from Python, releases the GIL and is cached on disk. A ``step`` is compiled
into the kernels that call it, and stays plain Python otherwise. Neither allocates, so they do
without numba's reference counting, which would cost more than their arithmetic.
"""

import pickle
import time
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple, TypeVar, cast

import numba
from numba.core import caching, serialize
from numba.extending import register_jitable

if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
    raise ImportError(
        "The solvers cannot run as plain Python, but NUMBA_DISABLE_JIT turns their compiler off. "
        "Unset it, or set it to 0."
    )

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


class _Watcher(NamedTuple):
    compiling: Callable[[], None]
    waited: Callable[[float], None]


# Each thread has its own, so one design's clock is not moved by another's.
_watcher: ContextVar[_Watcher | None] = ContextVar("watcher", default=None)


def step(function: Function) -> Function:
    """Make a function callable from kernels."""
    register_jitable(**_OPTIONS)(function)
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
    dispatcher._cache, compile_ = _ForgivingCache(function), dispatcher.compile

    def timed_compile(signature: Any) -> Any:
        start = time.monotonic()
        try:
            return compile_(signature)
        finally:
            if watcher := _watcher.get():
                watcher.waited(time.monotonic() - start)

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


class _ForgivingCache(caching.NullCache):
    """A cache only saves time. Whatever is wrong with its files, the kernel is compiled instead."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._disk: Any = caching.NullCache()
        with suppress(RuntimeError, OSError):  # no folder can be written to
            self._disk = _DiskCache(function)

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            if (compiled := self._disk.load_overload(signature, context)) is not None:
                return compiled
        except Exception:
            # Start a new index, so that what is compiled now can be saved.
            with suppress(OSError):
                self._disk.flush()
        if watcher := _watcher.get():
            watcher.compiling()
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):
            self._disk.save_overload(signature, compiled)


@contextmanager
def watch_compiling(
    compiling: Callable[[], None], waited: Callable[[float], None]
) -> Iterator[None]:
    """Call back when this thread begins to compile a kernel, and with the seconds that it waits.

    It also waits while a kernel loads, and while another thread compiles one that it needs.
    """
    token = _watcher.set(_Watcher(compiling, waited))
    try:
        yield
    finally:
        _watcher.reset(token)
