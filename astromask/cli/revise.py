"""The command that changes a mask."""

import dataclasses
from argparse import Namespace
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from ..design import revise_mask
from ..errors import InputError
from ..io.files import as_path
from ..mask import Mask, MaskChanges, MaskSet
from ..mask.provenance import provenance_of
from .brief import twins_in_brief, what_next
from .charts import save_charts
from .console import Exit, flag_of, show, tell
from .inputs import (
    center_option,
    file_of,
    given,
    load_catalog,
    load_image,
    load_run,
    rest_of_its_set,
)
from .outputs import mask_json, new_folder, print_json, verdict_json
from .saving import Output, raise_any, save_into
from .twins import twins_of

_CHANGES = "add drop add_stars alignment_stars position_angle sky_slits others"


def revise(arguments: Namespace) -> Exit:
    """Change a mask, say what that costs, and save the result."""
    mask = _chosen(load_run(arguments.mask), arguments)
    source, image = file_of(mask, arguments.mask), load_image(arguments)
    if arguments.twin and (owner := provenance_of(mask).origin.twin_of) is not None:
        raise InputError(f"{mask.name!r} is itself the twin of {owner!r}. Drop --twin.")
    revised = _revised(arguments, mask, source)
    run, folder = _saved(
        arguments, [revised, *twins_of([revised] if arguments.twin else [])], source
    )
    twins = [run.twins[revised.name]] if revised.name in run.twins else []
    difference = revised.changes_from(mask)
    if arguments.json:
        extras: dict[str, Any] = {"changes": _changes_json(difference), "folder": str(folder)}
        extras |= {"twins": [mask_json(twin) for twin in twins]} if twins else {}
        print_json({"masks": [mask_json(revised)]} | verdict_json(revised) | extras)
    else:
        show(revised, difference, *twins_in_brief(twins))
    if arguments.chart:
        save_charts(run.masks_and_twins, folder, image)
    tell(what_next(folder))
    return Exit.OK


def _chosen(run: MaskSet, arguments: Namespace) -> Mask:
    """Return the only mask, or the only one that holds all the sources to be dropped."""
    if len(run) == 1:
        return run[0]
    dropped = set(arguments.drop or ())
    holders = [mask for mask in run if dropped <= {*mask.targets["name"], *mask.stars["name"]}]
    if len(holders) != 1:
        raise InputError(
            f"{arguments.mask} holds {len(run)} masks. Give the one to change, as in "
            f"{file_of((holders or run)[0], arguments.mask)}."
        )
    return holders[0]


def _revised(arguments: Namespace, mask: Mask, source: Path) -> Mask:
    """Return the mask as the flags change it. With none, it joins a run exactly as it is."""
    catalog = load_catalog(arguments, mask)
    changes = given(arguments, *_CHANGES.split()) | center_option(arguments)
    sizes = (name for name in ("slit_width", "slit_length") if getattr(arguments, name))
    changes |= {name: _sizes(arguments, name) for name in sizes}
    named = dataclasses.replace(mask, **given(arguments, "name"))
    into = None if arguments.into is None else as_path(arguments.into)
    if into is not None and catalog is mask.catalog and not (changes or arguments.reselect):
        return named
    if "others" not in changes:
        changes["others"] = rest_of_its_set(mask if into is None else named, source, into)
    changes |= given(arguments, "refill", "reselect", "offer_move", "name")
    return revise_mask(mask, catalog, **changes)


def _saved(arguments: Namespace, masks: list[Mask], source: Path) -> tuple[MaskSet, Path]:
    """Save a revised mask and any twin, and return their run and its folder."""
    refusals: list[InputError] = []
    if arguments.into is not None:
        run = save_into(arguments, folder := as_path(arguments.into), masks, refusals)
    else:
        asked = arguments.output
        with nullcontext(as_path(asked)) if asked else new_folder(source.stem, "revised") as folder:
            output = Output(arguments, folder, [masks[0].name])
            run, refusals = output.save(masks, is_revision=True), output.refusals
    raise_any(refusals, folder)
    return run, folder


def _sizes(arguments: Namespace, name: str) -> Any:
    """Return the size for all slits, or those for named targets."""
    sizes = dict(getattr(arguments, name))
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
