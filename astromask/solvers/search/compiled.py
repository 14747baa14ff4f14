"""How functions are compiled.

A ``kernel`` is called from Python, releases the GIL and is cached on disk. A ``step`` is compiled
into the kernels that call it, and stays plain Python otherwise. Neither allocates, so they do
without numba's reference counting, which would cost more than their arithmetic.
"""

import time
import zlib
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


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
    # Where no folder can be written to, each process compiles for itself.
    with suppress(RuntimeError):
        dispatcher.enable_caching()
    return cast(Function, dispatcher)


class _CompileListener(event.Listener):
    def __init__(self, begun: Callable[[], None], ended: Callable[[float], None]) -> None:
        self._begun, self._ended = begun, ended
        self._depth, self._start = 0, 0.0

    def on_start(self, _: event.Event) -> None:
        if self._depth == 0:
            self._start = time.monotonic()
            self._begun()
        self._depth += 1

    def on_end(self, _: event.Event) -> None:
        self._depth = max(self._depth - 1, 0)
        if self._depth == 0 and self._start:
            self._ended(time.monotonic() - self._start)


def watch_compiling(
    begun: Callable[[], None], ended: Callable[[float], None]
) -> AbstractContextManager[Any]:
    """Call back when a kernel that is not in the cache begins to compile, and with its seconds."""
    return event.install_listener("numba:compile", _CompileListener(begun, ended))
