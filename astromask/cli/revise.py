"""The command that changes a mask."""

from argparse import Namespace
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from ..design import revise_mask
from ..errors import InputError
from ..io.files import as_path, is_taken, same_file
from ..io.folder import Folder, SetFolder
from ..io.masks import mask_paths
from ..mask import Mask, MaskChanges, MaskSet
from .charts import save_charts
from .console import Exit, flag_of, show, tell
from .inputs import center_option, given, load_catalog, load_image, one_mask_path
from .outputs import (
    mask_json,
    new_folder,
    print_json,
    protect_inputs,
    verdict_json,
)

_FLAGS = (
    "add drop add_stars alignment_stars position_angle sky_slits refill reselect others "
    "offer_move name"
)


def revise(arguments: Namespace) -> Exit:
    """Change a mask, say what that costs, and save the result."""
    source = one_mask_path(arguments.mask)
    mask, catalog = Mask.read(source), load_catalog(arguments)
    image = load_image(arguments)
    changes = given(arguments, *_FLAGS.split()) | center_option(arguments)
    changes |= {name: _sizes(arguments, name) for name in ("slit_width", "slit_length")}
    if "others" not in changes and (others := set_of(source)) is not None:
        changes["others"] = others
    revised = revise_mask(mask, catalog, **changes)
    output = arguments.output
    with nullcontext(as_path(output)) if output else new_folder(source.stem, "revised") as folder:
        destination = Folder(folder, overwrite=arguments.overwrite)
        paths = destination.files(revised.name)
        keep_a_set_whole(folder, paths)
        protect_inputs(arguments, paths, "mask")
        destination.write_masks([revised])
    difference = revised.changes_from(mask)
    if arguments.json:
        extras = {"changes": _changes_json(difference), "folder": str(folder)}
        print_json({"masks": [mask_json(revised)]} | verdict_json(revised) | extras)
    else:
        show(revised, difference)
    if arguments.chart:
        save_charts([revised], folder, image)
    tell(f"Saved in {folder}")
    return Exit.OK


def set_of(path: Path) -> MaskSet | None:
    """Return the set whose folder a mask's file is in, if it is one of the set's own."""
    if not SetFolder(path.parent).holds_a_set:
        return None
    masks = MaskSet.read(path.parent)
    own = (file for mask in masks for file in mask_paths(mask.name, path.parent))
    return masks if any(same_file(path, file) for file in own) else None


def keep_a_set_whole(folder: Path, paths: list[Path]) -> None:
    """Refuse to save over one of the masks of a set."""
    if is_taken(paths[0]) and set_of(paths[0]) is not None:
        raise InputError(
            f"{paths[0]} is one of a set, which would no longer open. "
            f"Give another --name, or an -o other than {folder}."
        )


def _sizes(arguments: Namespace, name: str) -> Any:
    """Return the size for all slits, or those for named targets."""
    sizes = dict(getattr(arguments, name) or ())
    if None in sizes and len(sizes) > 1:
        raise InputError(f"{flag_of(name)} takes one size for all slits, or NAME=SIZE; not both.")
    return sizes.get(None, sizes)


def _changes_json(changes: MaskChanges) -> dict[str, Any]:
    lost = changes.lost["name", "reason", "lost_to"]
    return {
        "gained": changes.gained["name"].tolist(),
        "lost": [dict(zip(lost.colnames, map(str, row), strict=True)) for row in lost.iterrows()],
        "stars_gained": list(changes.stars_gained),
        "stars_lost": list(changes.stars_lost),
        "resized": list(changes.resized),
        "shifted": list(changes.shifted),
        "shift": float(changes.shift.value),
        "turn": float(changes.turn.value),
        "cost": changes.cost,
    }
