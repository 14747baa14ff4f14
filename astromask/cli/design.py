"""The command that designs a mask, a set, or more masks for a run."""

import dataclasses
import sys
from argparse import Namespace
from pathlib import Path
from typing import Any, NamedTuple

from ..catalog import Catalog
from ..design import design_mask, design_masks
from ..design.more_masks import design_more_masks, first_design, name_of_run, options_like
from ..design.observed import loaded_runs
from ..design.several_masks import mask_names
from ..design.twin import require_twins
from ..errors import InputError
from ..instrument import Instrument
from ..io.files import as_path, check_writable, write_files
from ..io.folder import SetFolder
from ..limits import MAX_MASKS
from ..mask import Mask, MaskSet
from .brief import run_in_brief, twins_in_brief, what_next
from .charts import Draw, drawing_ahead, save_charts
from .console import Exit, flag_of, show, tell, unless_interrupted
from .inputs import given, load_catalog, load_image, load_instrument, search_options
from .outputs import (
    mask_json,
    output_folder,
    print_json,
    protect_inputs,
    verdict_json,
)
from .process import is_own_process
from .saving import Output, raise_any, reserve_in_run, save_into
from .scan import scan
from .twins import earlier_twins, twins_of


class _Designed(NamedTuple):
    """What a design has made and saved."""

    result: Mask | MaskSet
    run: MaskSet  # which it is part of, with its twins
    folder: Path
    interrupted: bool


def design(arguments: Namespace) -> Exit:
    """Design a mask or a set, and save it; after Ctrl-C, the best so far."""
    if arguments.name is None and arguments.into is None:
        arguments.name = "mask"
    if arguments.scan_angles is not None:
        return scan(arguments)
    with drawing_ahead(arguments.chart and arguments.threads != 1 and is_own_process()) as draw:
        return _design(arguments, draw)


def _design(arguments: Namespace, draw: Draw) -> Exit:
    # Read now, so that a bad image fails before the search.
    image = load_image(arguments)
    result, run, folder, interrupted = (_anew if arguments.into is None else _into)(arguments)
    masks = list(result) if isinstance(result, MaskSet) else [result]
    its_twins = {mask.name: run.twins[mask.name] for mask in masks if mask.name in run.twins}
    twins = its_twins.values()
    if arguments.json:
        extras: dict[str, Any] = {"interrupted": interrupted, "folder": str(folder)}
        extras |= {"twins": [mask_json(twin) for twin in twins]} if arguments.twin else {}
        print_json({"masks": [mask_json(mask) for mask in masks]} | verdict_json(result) | extras)
    elif isinstance(result, MaskSet):
        show(run_in_brief(dataclasses.replace(result, twins=its_twins)))
    else:
        show(result, *twins_in_brief(twins))
    # Charts take a while, and whoever pressed Ctrl-C is waiting.
    if arguments.chart and not interrupted:
        save_charts(run.masks_and_twins, folder, image, draw)
    if not interrupted:
        tell(what_next(folder))
        return Exit.OK
    advice = "; --resume goes on" if _is_a_set(arguments) and arguments.into is None else ""
    tell(f"Interrupted. Saved the best so far in {folder}{advice}")
    return Exit.INTERRUPTED


def _is_a_set(arguments: Namespace) -> bool:
    return bool(arguments.masks is not None or arguments.observed or arguments.resume)


def _count_and_names(arguments: Namespace, earlier: list[MaskSet]) -> tuple[int, list[str]]:
    count = 1 if arguments.masks is None else arguments.masks
    return count, mask_names(arguments.name, min(max(count, 0), MAX_MASKS), earlier)


def _anew(arguments: Namespace) -> _Designed:
    instrument = load_instrument(arguments)
    if arguments.twin:
        require_twins(instrument)
    options = search_options(arguments) | {"progress": sys.stderr.isatty()}
    catalog = load_catalog(arguments)
    with output_folder(arguments) as folder:
        design_and_save = _set if _is_a_set(arguments) else _one_mask
        return design_and_save(arguments, catalog, instrument, folder, options)


def _one_mask(
    arguments: Namespace, catalog: Catalog, instrument: Instrument, folder: Path, options: dict
) -> _Designed:
    output = Output(arguments, folder, [arguments.name])
    output.outdated.update(earlier_twins(arguments, folder))
    mask, interrupted = unless_interrupted(design_mask, catalog, instrument, **options)
    run = output.save([mask])
    if arguments.twin and not interrupted:
        run = output.save([mask, *twins_of([mask])])
    raise_any(output.refusals, folder)
    return _Designed(mask, run, folder, interrupted)


def _set(
    arguments: Namespace, catalog: Catalog, instrument: Instrument, folder: Path, options: dict
) -> _Designed:
    count, names = _count_and_names(arguments, loaded_runs(arguments.observed))
    twins = earlier_twins(arguments, folder)
    output = SetFolder(folder, overwrite=arguments.overwrite, resume=arguments.resume)
    output.spare_independent_masks()
    paths = output.paths(names)
    charts = [path.with_suffix(".pdf") for path in paths if path.suffix == ".fits"]
    protect_inputs(arguments, paths + charts)
    output.reserve(names)
    check_writable(charts, overwrite=arguments.overwrite or arguments.resume)
    output.outdated.update(charts, twins)
    options |= given(arguments, "joint", "observed", "resume", "overwrite")
    masks, interrupted = unless_interrupted(
        design_masks, catalog, instrument, count, folder=output, **options
    )
    write_files({}, outdated=output.outdated)  # a set that was finished already is not saved again
    if arguments.twin and not interrupted:
        masks = masks.with_masks(*twins_of(mask for mask in masks if mask.name not in masks.twins))
        output.save(masks)
    return _Designed(masks, masks, folder, interrupted)


def _into(arguments: Namespace) -> _Designed:
    """Design more masks for a run. Its folder stays as it is until they are done."""
    for name in "observed", "resume":
        if getattr(arguments, name):
            raise InputError(f"--into does not go with {flag_of(name)}. Drop one of them.")
    run = MaskSet.read(folder := as_path(arguments.into))
    first = first_design(run)
    if arguments.name is None:
        arguments.name = name_of_run(run)
    if arguments.twin is None:
        arguments.twin = len(run.twins) == len(run)
    instrument = load_instrument(arguments, first.instrument)
    if arguments.twin:
        require_twins(instrument)
    options = options_like(first, search_options(arguments)) | given(arguments, "joint")
    catalog = load_catalog(arguments, run[0])
    count, names = _count_and_names(arguments, [run])
    reserve_in_run(arguments, folder, names)
    new, interrupted = unless_interrupted(
        design_more_masks, run, catalog, instrument, count, progress=sys.stderr.isatty(), **options
    )
    refusals: list[InputError] = []
    run = save_into(arguments, folder, new, refusals)
    if arguments.twin and not interrupted:
        run = save_into(arguments, folder, twins_of(new), refusals)
    raise_any(refusals, folder)
    return _Designed(new, run, folder, interrupted)
