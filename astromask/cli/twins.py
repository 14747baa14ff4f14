"""The twins that ``--twin`` asks for, and those that an earlier design left."""

import re
from argparse import Namespace
from collections.abc import Iterable
from pathlib import Path

from ..design import design_twin
from ..errors import AstromaskError
from ..io.files import check_writable, is_taken
from ..io.folder import Folder, SetFolder
from ..io.text import safe_file_name
from ..mask import Mask
from .console import tell, with_flags
from .outputs import protect_inputs


def earlier_twins(arguments: Namespace, folder: Path) -> list[Path]:
    """Return the files of twins that no index lists, if this design may remove them."""
    pattern = re.escape(safe_file_name(arguments.name)) + r"(_\d+)?_twin"
    stems = {path.name.rpartition("_twin")[0] + "_twin" for path in folder.glob("*_twin*")}
    listed = SetFolder(folder).listed
    paths = [
        path
        for stem in sorted(stems)
        if re.fullmatch(pattern, stem) and folder / f"{stem}.fits" not in listed
        for path in Folder(folder).files(stem)
        if is_taken(path)
    ]
    if not (arguments.twin or arguments.overwrite):
        if paths:
            tell(f"astromask: warning: {paths[0]} is from an earlier run, and is left as it is.")
        return []
    protect_inputs(arguments, paths)
    check_writable(paths, overwrite=arguments.overwrite or arguments.resume)
    return paths


def twins_of(masks: Iterable[Mask]) -> list[Mask]:
    """Design the twin of each mask. The masks are of use without, so a failure is a warning."""
    twins = []
    for mask in masks:
        try:
            twins.append(design_twin(mask))
        except AstromaskError as error:
            tell(f"astromask: warning: {with_flags(error)}")
    return twins
