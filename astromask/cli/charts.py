"""Drawing charts, if possible in a second process that gets ready while the masks are designed."""

import importlib
import io
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

from ..errors import InputError
from ..mask import Mask

if TYPE_CHECKING:
    from multiprocessing.connection import Connection

#: Takes a mask, a path and an image, as `chart_bytes` does.
Draw = Callable[[Mask, Path, Any], bytes]

# What a chart needs, and takes longer to import than to draw.
_SLOW_IMPORTS = (
    "astromask.plot",
    "astropy.visualization.wcsaxes",
    "matplotlib.backends.backend_pdf",
    "matplotlib.figure",
)


def picture_format(path: Path) -> str:
    """Return the format that a path's ending names."""
    if (format := path.suffix[1:].lower()) not in ("pdf", "png", "svg"):
        raise InputError(f"{path}: end the name in .pdf, .png or .svg, to choose a format.")
    return format


def chart_bytes(mask: Mask, path: Path, image: Any, date: str | None = None) -> bytes:
    """Draw a mask's chart, in the format that a path's ending names."""
    from ..plot import plot_chart

    format, content = picture_format(path), io.BytesIO()
    plot_chart(mask, image=image, date=date).savefig(content, format=format)
    return content.getvalue()


@contextmanager
def drawing_ahead(wanted: bool) -> Iterator[Draw]:
    """Give `chart_bytes`, or its like in a forked process, which writes no file of ours.

    If that process fails in any way, this one draws the chart, and so reports what is wrong.
    """
    if not (wanted and _may_fork()):
        yield chart_bytes
        return
    from multiprocessing import Pipe

    ours, theirs = Pipe()

    def draw(mask: Mask, path: Path, image: Any) -> bytes:
        try:
            ours.send((mask, path, image))
            content, heard = ours.recv()
        except Exception:
            return chart_bytes(mask, path, image)
        for warning in heard:
            warnings.warn(warning, stacklevel=1)
        return content

    # Ctrl-C goes to both processes, and only this one is to answer it.
    blocked, child = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT]), None
    try:
        with suppress(OSError):
            child = os.fork()
        if child == 0:
            ours.close()
            _serve(theirs)
        theirs.close()
        signal.pthread_sigmask(signal.SIG_SETMASK, blocked)
        yield draw
    finally:
        ours.close()
        if child:
            with suppress(ProcessLookupError, ChildProcessError):  # if SIGCHLD is ignored
                os.kill(child, signal.SIGTERM)
                os.waitpid(child, 0)


def _may_fork() -> bool:
    """Say whether a fork is safe, and has a core to itself."""
    return (
        sys.platform == "linux"
        and threading.active_count() == 1
        and len(os.sched_getaffinity(0)) > 1
    )


def _serve(connection: "Connection") -> NoReturn:
    """Draw what is asked for, until the command ends."""
    try:
        # An exception lets matplotlib unlock its list of fonts, if it is making one.
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        for name in _SLOW_IMPORTS:
            importlib.import_module(name)
        while True:
            request = connection.recv()
            with warnings.catch_warnings(record=True) as heard:
                content = chart_bytes(*request)
            connection.send((content, [warning.message for warning in heard]))
    finally:
        os._exit(0)
