"""Who is told when a kernel has to be compiled. Listening does not import numba."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

#: Each is called, on any thread, before a kernel is compiled: with whether it can be kept on disk.
before_compiling: list[Callable[[bool], None]] = []
#: Each is called once a kernel has been compiled and kept, and may itself call any kernel.
after_compiling: list[Callable[[], None]] = []

# Each thread has its own, so one design's clock is not moved by another's.
waited: ContextVar[Callable[[float], None] | None] = ContextVar("waited", default=None)


@contextmanager
def watch_waits(callback: Callable[[float], None]) -> Iterator[None]:
    """Call back with the seconds that this thread waits for a kernel to compile or to load."""
    token = waited.set(callback)
    try:
        yield
    finally:
        waited.reset(token)
