"""Drawing charts, if possible in a second process that gets ready while the masks are designed."""

import dataclasses
import importlib
import io
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

from ..check import check_mask
from ..errors import InputError, Message
from ..io.files import is_taken, write_files
from ..io.pictures import mark_of
from ..mask import Mask
from .console import tell, with_flags

if TYPE_CHECKING:
    from multiprocessing.connection import Connection

    from matplotlib.figure import Figure

#: Takes masks, a folder, an image and a date, as `pictures` does.
Draw = Callable[[Sequence[Mask], Path, Any, str | None], dict[Path, bytes]]

# What a chart needs, and takes longer to import than to draw.
_SLOW_IMPORTS = (
    "astromask.plot.booklet",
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
    from ..plot.booklet import chart_pages, pdf_bytes

    if picture_format(path) == "pdf":
        return pdf_bytes(chart_pages(_for_chart(mask), image, date), [mask])
    return figure_bytes(plot_chart(_for_chart(mask), image=image, date=date), path, [mask])


def figure_bytes(figure: "Figure", path: Path, masks: Sequence[Mask]) -> bytes:
    """Return a picture of some masks, in the format that a path's ending names."""
    from ..plot.booklet import pdf_bytes

    if (format := picture_format(path)) == "pdf":
        return pdf_bytes([figure], masks)
    figure.savefig(content := io.BytesIO(), format=format)
    return content.getvalue()


def pictures(
    masks: Sequence[Mask], folder: Path, image: Any, date: str | None
) -> dict[Path, bytes]:
    """Draw those PDF files of a run that need it."""
    from ..plot.booklet import picture_files

    return picture_files(masks, folder, image, date)


def save_charts(
    masks: Sequence[Mask],
    folder: Path,
    image: Any,
    draw: Draw = pictures,
    *,
    date: str | None = None,
    overwrite: bool = False,
) -> None:
    """Save the PDF files of a run's masks and twins. Those are safe, so a failure is a warning.

    A file without our mark may be the user's own, and is replaced only with ``overwrite``.
    """
    try:
        contents = draw(list(map(_for_chart, masks)), folder, image, date)
        unmarked = [path for path in contents if is_taken(path) and mark_of(path) is None]
        for path in () if overwrite else unmarked:
            tell(f"astromask: warning: {path} is left as it is. Remove it to have it drawn again.")
            del contents[path]
        write_files(contents, overwrite=True)
    except (InputError, ImportError) as error:
        tell(f"astromask: warning: no chart was saved. {with_flags(error)}")


def _for_chart(mask: Mask) -> Mask:
    """Spell a mask's notes with flags, and shed its catalogue, which is slow to send to a fork."""
    notes = mask.notes
    if mask.catalog is not None and notes and not any(isinstance(n, Message) for n in notes):
        # A file keeps only their text. The check knows again which parts are options.
        cautions = {caution: caution for caution in check_mask(mask).cautions}
        notes = tuple(cautions.get(note, note) for note in notes)
    return dataclasses.replace(mask, notes=tuple(map(with_flags, notes)), catalog=None)


@contextmanager
def drawing_ahead(wanted: bool) -> Iterator[Draw]:
    """Give `pictures`, or its like in a forked process, which writes no file of ours.

    If that process fails in any way, this one draws the chart, and so reports what is wrong.
    """
    if not (wanted and _may_fork()):
        yield pictures
        return
    from multiprocessing import Pipe

    ours, theirs = Pipe()

    def draw(
        masks: Sequence[Mask], folder: Path, image: Any, date: str | None
    ) -> dict[Path, bytes]:
        request = masks, folder, image, date
        if image is not None:  # to send it would be to read and copy all of its file
            return pictures(*request)
        try:
            ours.send(request)
            content, heard = ours.recv()
        except Exception:
            return pictures(*request)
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
                content = pictures(*request)
            connection.send((content, [warning.message for warning in heard]))
    finally:
        os._exit(0)
