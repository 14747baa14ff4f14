"""The command that checks masks."""

import dataclasses
import sys
from argparse import Namespace
from typing import Any

import astropy.units as u
import numpy as np

from ..catalog import Catalog
from ..check import check_mask
from ..design import design_mask
from ..design.options import rules_of
from ..instrument import layout_of
from ..instrument.grism import grism_label, names_in_use
from ..io.files import as_path
from ..mask import Mask, MaskSet
from ..mask.coverage import with_grism
from ..mask.provenance import provenance_of
from .console import Exit, show
from .export import stale_notice
from .inputs import gives_a_catalog, load_catalog, load_run
from .outputs import mask_json, print_json


def check(arguments: Namespace) -> Exit:
    """Check a mask, or each mask and twin of a run."""
    run = load_run(arguments.mask)
    given = load_catalog(arguments) if gives_a_catalog(arguments) else None
    if given and provenance_of(run[0]).origin.program:  # its file has no priorities of its own
        run = MaskSet(masks=(Mask.read(arguments.mask, catalog=given),))
    verdicts = {
        mask.name: _verdict(arguments, mask, given or load_catalog(arguments, mask))
        for mask in run.masks_and_twins
    }
    ok = all(verdict["ok"] for verdict in verdicts.values())
    source = as_path(arguments.mask)
    stale = stale_notice(run, source) if source.is_dir() else {}
    if arguments.json:
        twins = {"twins": [verdicts[twin.name] for twin in run.twins.values()]} if run.twins else {}
        masks = [verdicts[mask.name] for mask in run]
        print_json({"masks": masks, **twins, "ok": ok, "stale": stale})
    return Exit.OK if ok else Exit.INVALID_MASK


def _verdict(arguments: Namespace, mask: Mask, catalog: Catalog) -> dict[str, Any]:
    """Check one mask, show the result unless JSON is wanted, and return it as JSON data."""
    designed = mask.instrument
    if arguments.grism:
        mask = with_grism(mask, arguments.grism)
    report = check_mask(mask, catalog)
    verdict = mask_json(mask) | {"ok": report.ok, "problems": list(report.problems)}
    verdict |= {"cautions": list(report.cautions), "inherited": list(report.inherited)}
    # A design puts its cautions in the notes, and once is enough.
    notes = tuple(note for note in mask.notes if note not in report.cautions)
    lines: list[object] = [dataclasses.replace(mask, notes=notes), report]
    if arguments.grism:
        verdict["coverage"] = coverage = _coverage(mask)
        lines += [_in_words(name, **ranges) for name, ranges in coverage.items()]
        both = dict.fromkeys(names_in_use(designed) + names_in_use(mask.instrument))
        if not report.ok and len(both) > len(coverage):
            lines.append(
                f"It was designed for grism {grism_label(designed)}. If it is to be observed with "
                f"that too, give --grism {','.join(both)}."
            )
    if arguments.best:
        best = _best_under_the_rules_of(mask, catalog)
        verdict["best"] = mask_json(best)
        lines.append(
            f"It scores {mask.score / best.score:.1%} of the best mask over all centres and "
            f"angles, which has {best.score:.10g}."
        )
    if not arguments.json:
        show(*lines)
    return verdict


def _coverage(mask: Mask) -> dict[str, dict[str, Any]]:
    """Return in Angstrom, by grism, what every target records (or None) and what any does."""
    found = {}
    for grism in layout_of(mask.instrument).grisms:
        blue, red = u.Quantity(grism.coverage(mask.targets["x"], mask.targets["y"])).value.tolist()
        shared = [max(blue), min(red)] if max(blue) < min(red) else None
        found[grism.name] = {"shared": shared, "widest": [min(blue), max(red)]}
    return found


def _in_words(grism: str, shared: list[float] | None, widest: list[float]) -> str:
    by_all = (
        "all record {:.0f}-{:.0f}".format(*shared) if shared else "no wavelength is common to all"
    )
    by_any = "{:.0f}-{:.0f}".format(*widest)
    return f"With grism {grism} the targets' spectra span {by_any} Angstrom, and {by_all}."


def _best_under_the_rules_of(mask: Mask, catalog: Catalog) -> Mask:
    if (place := provenance_of(mask).place_in_set) is not None:
        is_its_share = np.isin(range(len(catalog)), place.required_rows)
        catalog = catalog.replace(required=catalog.required & is_its_share)
    rules = rules_of(mask) | ({} if catalog.alignment.any() else {"alignment_stars": 0})
    return design_mask(catalog, mask.instrument, progress=sys.stderr.isatty(), name="best", **rules)
