"""Running a command, and the commands design, check and plot. The rest have their own files."""

import dataclasses
import sys
from argparse import Namespace
from pathlib import Path

import numpy as np

from ..catalog import Catalog
from ..check import check_mask
from ..design import design_mask, design_masks
from ..design.observed import flattened, loaded
from ..design.options import rules_of
from ..design.several_masks import mask_names
from ..errors import AstromaskError, InputError, NoMaskError
from ..instrument import Instrument
from ..io.files import as_path, check_writable, write_file, write_files
from ..io.folder import Folder, SetFolder
from ..limits import MAX_MASKS
from ..mask import Mask, MaskSet
from ..mask.provenance import provenance_of
from .charts import Draw, chart_bytes, drawing_ahead, save_charts
from .console import Exit, show, talking, tell, unless_interrupted, with_flags
from .edit import edit
from .inputs import given, load_catalog, load_image, load_instrument, one_mask_path, search_options
from .night import night
from .outputs import (
    mask_json,
    output_folder,
    print_json,
    protect_inputs,
    verdict_json,
)
from .process import is_own_process
from .revise import revise
from .scan import scan
from .twins import earlier_twins, save_twins


def run(arguments: Namespace) -> Exit:
    """Run the command that was parsed, and report its error, if any."""
    try:
        with talking():
            code = COMMANDS[arguments.command](arguments)
            sys.stdout.flush()  # here, so that a closed pipe or a full disk is one more error
            return code
    except (AstromaskError, ImportError, OSError) as error:
        tell(f"astromask: error: {with_flags(error)}")
        return Exit.NO_MASK if isinstance(error, NoMaskError) else Exit.BAD_INPUT


def design(arguments: Namespace) -> Exit:
    """Design a mask or a set, and save it; after Ctrl-C, the best so far."""
    if arguments.scan_angles is not None:
        return scan(arguments)
    with drawing_ahead(arguments.chart and arguments.threads != 1 and is_own_process()) as draw:
        return _design(arguments, draw)


def _design(arguments: Namespace, draw: Draw) -> Exit:
    instrument = load_instrument(arguments)
    options = search_options(arguments) | {"progress": sys.stderr.isatty()}
    is_set = arguments.masks is not None or arguments.observed or arguments.resume
    # Read now, so that a bad image fails before the search.
    image = load_image(arguments)
    design_and_save = _design_set if is_set else _design_one
    catalog = load_catalog(arguments)
    with output_folder(arguments) as folder:
        result, interrupted = design_and_save(arguments, catalog, instrument, folder, options)
    masks = list(result) if isinstance(result, MaskSet) else [result]
    twins = save_twins(masks, catalog, folder) if arguments.twin and not interrupted else []
    if arguments.json:
        extras = {"interrupted": interrupted, "folder": str(folder)}
        extras |= {"twins": [mask_json(twin) for twin in twins]} if arguments.twin else {}
        print_json({"masks": [mask_json(mask) for mask in masks]} | verdict_json(result) | extras)
    else:
        show(result, *twins)
    # Charts take a while, and whoever pressed Ctrl-C is waiting.
    if arguments.chart and not interrupted:
        save_charts([*masks, *twins], folder, image, draw)
    if not interrupted:
        tell(f"Saved in {folder}")
        return Exit.OK
    advice = "; --resume goes on" if is_set else ""
    tell(f"Interrupted. Saved the best so far in {folder}{advice}")
    return Exit.INTERRUPTED


def _design_one(
    arguments: Namespace, catalog: Catalog, instrument: Instrument, folder: Path, options: dict
) -> tuple[Mask, bool]:
    output = Folder(folder, overwrite=arguments.overwrite)
    output.outdated.update(earlier_twins(arguments, folder))
    paths = output.files(arguments.name)
    protect_inputs(arguments, paths)
    output.prepare(paths)
    mask, interrupted = unless_interrupted(design_mask, catalog, instrument, **options)
    output.write_masks([mask])
    return mask, interrupted


def _design_set(
    arguments: Namespace, catalog: Catalog, instrument: Instrument, folder: Path, options: dict
) -> tuple[MaskSet, bool]:
    count = 1 if arguments.masks is None else arguments.masks
    observed = loaded(flattened(arguments.observed))
    names = mask_names(arguments.name, min(max(count, 0), MAX_MASKS), observed)
    twins = earlier_twins(arguments, folder)
    output = SetFolder(folder, overwrite=arguments.overwrite, resume=arguments.resume)
    paths = output.paths(names)
    charts = [path.with_suffix(".pdf") for path in paths if path.suffix == ".fits"]
    protect_inputs(arguments, paths + charts)
    output.reserve(names)
    check_writable(charts, overwrite=arguments.overwrite or arguments.resume)
    output.outdated.update(charts, twins)
    options |= given(arguments, "joint", "observed", "resume", "overwrite")
    done = unless_interrupted(design_masks, catalog, instrument, count, folder=output, **options)
    write_files({}, outdated=output.outdated)  # a set that was finished already is not saved again
    return done


def check(arguments: Namespace) -> Exit:
    """Check a mask, or each of a set."""
    masks = loaded([as_path(arguments.mask)])
    catalog, verdicts = load_catalog(arguments), []
    for mask in masks:
        if arguments.grism and mask.instrument.grism not in (None, arguments.grism):
            raise InputError(f"{mask.name!r} is for grism {mask.instrument.grism}. Drop --grism.")
        if arguments.grism:
            mask = dataclasses.replace(
                mask, instrument=mask.instrument.replace(grism=arguments.grism)
            )
        report = check_mask(mask, catalog)
        verdict = mask_json(mask) | {"ok": report.ok, "problems": list(report.problems)}
        verdict |= {"cautions": list(report.cautions), "inherited": list(report.inherited)}
        # A design puts its cautions in the notes, and once is enough.
        notes = tuple(note for note in mask.notes if note not in report.cautions)
        lines: list[object] = [dataclasses.replace(mask, notes=notes), report]
        if arguments.best:
            best = _best_under_the_rules_of(mask, catalog)
            verdict["best"] = mask_json(best)
            lines.append(
                f"It scores {mask.score / best.score:.1%} of the best mask over all centres and "
                f"angles, which has {best.score:.10g}."
            )
        verdicts.append(verdict)
        if not arguments.json:
            show(*lines)
    ok = all(verdict["ok"] for verdict in verdicts)
    if arguments.json:
        print_json({"masks": verdicts, "ok": ok})
    return Exit.OK if ok else Exit.INVALID_MASK


def _best_under_the_rules_of(mask: Mask, catalog: Catalog) -> Mask:
    if (place := provenance_of(mask).place_in_set) is not None:
        is_its_share = np.isin(range(len(catalog)), place.required_rows)
        catalog = catalog.replace(required=catalog.required & is_its_share)
    rules = rules_of(mask) | ({} if catalog.alignment.any() else {"alignment_stars": 0})
    return design_mask(catalog, mask.instrument, progress=sys.stderr.isatty(), name="best", **rules)


def plot(arguments: Namespace) -> Exit:
    """Redraw a mask's chart."""
    source = one_mask_path(arguments.mask)
    mask = Mask.read(source)
    path = as_path(arguments.output or source.with_suffix(".pdf"))
    protect_inputs(arguments, [path])
    check_writable([path], overwrite=arguments.overwrite)
    chart = chart_bytes(mask, path, arguments.image, arguments.date)
    write_file(path, chart, overwrite=arguments.overwrite)
    tell(f"Saved {path}")
    return Exit.OK


COMMANDS = {
    "design": design,
    "check": check,
    "plot": plot,
    "night": night,
    "revise": revise,
    "edit": edit,
}
