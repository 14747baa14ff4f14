"""The ``astromask`` command: a thin layer over the library."""

import atexit
import gc
import io
import logging
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from ..errors import AstromaskError, AstromaskWarning, NoMaskError
from .arguments import parser
from .commands import COMMANDS
from .console import Exit, tell, with_flags


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit code."""
    arguments = parser().parse_args(argv)
    # Collecting numba's objects at exit would keep the user waiting for most of a second.
    atexit.register(gc.freeze)
    try:
        with _talking():
            code = COMMANDS[arguments.command](arguments)
            sys.stdout.flush()  # here, so that a closed pipe or a full disk is one more error
            return code
    except (AstromaskError, ImportError, OSError) as error:
        tell(f"astromask: error: {with_flags(error)}")
        return Exit.NO_MASK if isinstance(error, NoMaskError) else Exit.BAD_INPUT
    except KeyboardInterrupt:
        tell("astromask: interrupted.")
        return Exit.INTERRUPTED


@contextmanager
def _talking() -> Iterator[None]:
    """Show warnings and the library's log as plain lines, under any locale."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    log, handler = logging.getLogger("astromask"), logging.StreamHandler()
    level = log.level
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", AstromaskWarning)
            warnings.showwarning = lambda text, *_, **__: tell(
                f"astromask: warning: {with_flags(text)}"
            )
            yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)
