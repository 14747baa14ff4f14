"""Who is told when a kernel has to be compiled. Listening does not import numba."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

#: Each is called, on any thread, before a kernel is compiled: with whether it can be kept on disk.
before_compiling: list[Callable[[bool], None]] = []
#: Each is called with the name of a kernel's module, once that has been compiled and kept. It may
#: itself call any kernel.
after_compiling: list[Callable[[str], None]] = []

# Each thread has its own, so one design's clock is not moved by another's.
_watcher: ContextVar[Callable[[float], None] | None] = ContextVar("watcher", default=None)
_is_waiting = ContextVar("is_waiting", default=False)


@contextmanager
def watch_waits(callback: Callable[[float], None]) -> Iterator[None]:
    """Call back with the seconds that this thread waits for a kernel to compile or to load."""
    token = _watcher.set(callback)
    try:
        yield
    finally:
        _watcher.reset(token)


@contextmanager
def waiting(module: str, kept: bool) -> Iterator[Callable[[], None]]:
    """Report the wait for one kernel. Yield a function to call if it has to be compiled.

    ``kept`` is whether it can be kept on disk. Kernels that it or a listener calls are part of the
    same wait, and report nothing of their own.
    """
    if _is_waiting.get():
        yield lambda: None
        return
    start, compiled = time.monotonic(), False

    def announce() -> None:
        nonlocal compiled
        compiled = True
        for listener in before_compiling:
            listener(kept)

    token = _is_waiting.set(True)
    try:
        yield announce
        if compiled and kept:
            for listener in after_compiling:
                listener(module)
    finally:
        _is_waiting.reset(token)
        if watcher := _watcher.get():
            watcher(time.monotonic() - start)
