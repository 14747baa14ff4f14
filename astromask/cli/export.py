"""The export command, and the notice of files that need it."""

from argparse import Namespace
from collections import defaultdict
from pathlib import Path, PurePath, PurePosixPath, PureWindowsPath

from ..errors import InputError
from ..io.files import as_path
from ..io.folder import SetFolder, locked
from ..io.stale import stale_files
from ..mask import MaskSet
from .charts import save_charts
from .console import Exit, tell
from .inputs import load_image
from .outputs import input_paths
from .saving import raise_any

_MOST_NAMED = 3


def export(arguments: Namespace) -> Exit:
    """Write every derived file of a run again."""
    path, image = as_path(arguments.folder), load_image(arguments)
    destination = None if arguments.destination is None else _full_path(arguments.destination)
    refusals: list[InputError] = []
    with locked(path):
        folder = SetFolder(path, overwrite=arguments.overwrite, inputs=input_paths(arguments))
        run = folder.take_over()
        folder.save(run, destination=destination, refusals=refusals)
    if arguments.chart:
        save_charts(
            run.masks_and_twins, path, image, date=arguments.date, overwrite=arguments.overwrite
        )
    raise_any(refusals, path)
    tell(f"Saved in {path}" + (f", to be copied to {destination}" if destination else ""))
    return Exit.OK


def _full_path(text: str) -> PurePath:
    """Return a path of another computer, which may run another system."""
    for path in PurePosixPath(text), PureWindowsPath(text):
        if path.is_absolute() and text.isprintable():
            return path
    raise InputError(
        f"--destination must be the full path that the folder will have, not {text!r}: "
        r"as in /home/me/run1 or C:\masks\run1. MAGMA does not expand ~."
    )


def stale_notice(run: MaskSet, folder: Path) -> dict[str, str]:
    """Warn of the files of a run's folder that should be written again, and return them."""
    stale, names = stale_files(run, folder), defaultdict(list)
    for name, reason in stale.items():
        names[reason].append(name)
    for reason, its in names.items():
        more = f" and {len(its) - _MOST_NAMED} more" if its[_MOST_NAMED:] else ""
        tell(f"astromask: warning: {', '.join(its[:_MOST_NAMED])}{more}: {reason}.")
    if stale:
        tell(f"To write them again here: astromask export {folder}")
    return stale
