"""What the command may set because the process is its own: Ctrl-C, and two savings of time."""

import atexit
import gc
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

# The exit codes that start-up may need, before the other modules have loaded.
BAD_INPUT = 2
INTERRUPTED = 130

_RETRY_SECONDS = 0.02
# Imports make about a million objects and little garbage. Python's default is a few hundred.
_OBJECTS_BETWEEN_COLLECTIONS = 1_000_000

_owned = threading.Event()


def is_own_process() -> bool:
    """Say whether the command is the program, and not a call from another."""
    return _owned.is_set()


@contextmanager
def own_process() -> Iterator[None]:
    """Collect garbage seldom, and raise KeyboardInterrupt only where it can be caught."""
    _owned.set()
    # OpenBLAS's idle threads would spin for a tenth of a second, on the cores of the search.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "16")
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    # Collecting numba's objects at exit would keep the user waiting for most of a second.
    atexit.register(gc.freeze)
    if (
        threading.current_thread() is not threading.main_thread()
        or signal.getsignal(signal.SIGINT) is not signal.default_int_handler  # a background job
    ):
        yield
        return
    outer_imports, report = _imports_under_way(sys._getframe()), sys.unraisablehook

    def interrupt(_: int, frame: FrameType | None) -> None:
        # A module that is interrupted as it loads may raise another error instead, or none.
        if _imports_under_way(frame) <= outer_imports:
            raise KeyboardInterrupt
        _interrupt_soon()

    def unraisable(event: "sys.UnraisableHookArgs") -> None:
        # It fell in a destructor, or in a callback of the compiler's.
        if issubclass(event.exc_type, KeyboardInterrupt):
            _interrupt_soon()
        else:
            report(event)

    sys.unraisablehook = unraisable
    signal.signal(signal.SIGINT, interrupt)
    try:
        yield
    finally:
        # Nothing is left to stop, and Python would answer with a traceback as it shuts down.
        signal.signal(signal.SIGINT, signal.SIG_IGN)


def _imports_under_way(frame: FrameType | None) -> int:
    count = 0
    while frame:
        count += frame.f_code.co_name == "_find_and_load"
        frame = frame.f_back
    return count


def _interrupt_soon() -> None:
    timer = threading.Timer(_RETRY_SECONDS, signal.raise_signal, [signal.SIGINT])
    timer.daemon = True
    timer.start()
