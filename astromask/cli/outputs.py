"""What the commands write and print."""

import itertools
import json
import math
import os
from argparse import Namespace
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import astropy.units as u

from ..io.files import as_path, check_folder, protect
from ..io.folder import SetFolder, numbered_folders
from ..mask import Mask, MaskSet
from .console import tell


@contextmanager
def output_folder(arguments: Namespace) -> Iterator[Path]:
    """Give the folder asked for; or else a new one, or the last that is to be used again."""
    if arguments.output is not None:
        yield as_path(arguments.output)
        return
    stem = "example" if arguments.example else Path(arguments.catalog.removesuffix(".gz")).stem
    old = list(itertools.takewhile(os.path.lexists, numbered_folders(stem, "masks")))
    if arguments.resume:
        old = [folder for folder in old if SetFolder(folder).holds_a_set]
    if old and (arguments.overwrite or arguments.resume):
        yield old[-1]
        return
    if old and SetFolder(old[-1]).is_unfinished:
        tell(f"{old[-1]} holds an unfinished set. This run starts afresh; --resume would go on.")
    with new_folder(stem) as new:
        yield new


@contextmanager
def new_folder(stem: str, ending: str = "masks") -> Iterator[Path]:
    """Give a folder that no run has used, and remove it again if it stays empty."""
    check_folder(Path())
    new = next(filter(_claimed, numbered_folders(stem, ending)))
    try:
        yield new
    finally:
        with suppress(OSError):
            new.rmdir()  # which succeeds only if nothing was saved


def _claimed(folder: Path) -> bool:
    """Make a folder. Of several commands that try at once, only one succeeds."""
    try:
        folder.mkdir()
    except FileExistsError:
        return False
    return True


def input_paths(arguments: Namespace, *but: str) -> list[str]:
    """Return every word that may name a file to be read; ``but`` for those of some arguments."""
    skipped = ("output", "into", *but)
    values = [value for name, value in vars(arguments).items() if name not in skipped]
    words = [word for value in values for word in (value if isinstance(value, list) else [value])]
    return [word for word in words if isinstance(word, str)]


def protect_inputs(arguments: Namespace, outputs: Iterable[Path], *but: str) -> None:
    """Refuse to replace a file that an argument names, even with --overwrite; ``but`` for some."""
    protect(input_paths(arguments, *but), outputs, "output")


def _finite(number: float) -> float | None:
    return float(number) if math.isfinite(number) else None


def verdict_json(result: Mask | MaskSet) -> dict[str, Any]:
    """Return a score and what is proved of it."""
    return {"score": result.score, "bound": _finite(result.bound), "optimal": bool(result.optimal)}


def mask_json(mask: Mask) -> dict[str, Any]:
    """Return what a pipeline needs of a mask."""
    return {
        "name": mask.name,
        "ra": float(mask.center.ra.deg),
        "dec": float(mask.center.dec.deg),
        "position_angle": float(mask.position_angle.to_value(u.deg)),
        **verdict_json(mask),
        "clearance": _finite(mask.clearance.to_value(u.arcsec)),
        "targets": mask.targets["name"].tolist(),
        "rows": mask.targets["row"].tolist(),
        "stars": mask.stars["name"].tolist(),
        "guide_stars": mask.guide_stars["name"].tolist(),
        "notes": list(mask.notes),
    }


def print_json(data: dict[str, Any]) -> None:
    """Print one object, in ASCII."""
    print(json.dumps(data, indent=2, allow_nan=False), flush=True)
