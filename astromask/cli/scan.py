"""The design command with --scan-angles: the best mask in each range of position angle."""

import dataclasses
import io
import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

import astropy.units as u
from astropy.table import Table

from ..design import scan_angles
from ..design.scan import NOT_FOR_A_SCAN, angle_ranges
from ..errors import InputError
from ..io.files import check_writable, write_file
from ..io.masks import chart_path
from ..mask import Mask
from ..mask.provenance import provenance_of
from .console import Exit, flag_of, show, tell, unless_interrupted
from .inputs import load_catalog, load_instrument, search_options
from .outputs import mask_json, output_folder, print_json, protect_inputs
from .saving import Output, raise_any

_OTHER_FLAGS = (
    *NOT_FOR_A_SCAN,
    "masks",
    "joint",
    "observed",
    "resume",
    "twin",
    "image",
    "image_contrast",
    "into",
)


def scan(arguments: Namespace) -> Exit:
    """Scan the angles, and save each range's mask and the plot; after Ctrl-C, the masks so far."""
    for name in _OTHER_FLAGS:
        if (value := getattr(arguments, name, None)) is not None and value is not False:
            raise InputError(f"--scan-angles does not go with {flag_of(name)}. Drop one of them.")
    step, instrument = arguments.scan_angles, load_instrument(arguments)
    options = {k: v for k, v in search_options(arguments).items() if k not in NOT_FOR_A_SCAN}
    ranges = map(tuple, angle_ranges(step, "--scan-angles"))
    names = {ends: "{}_pa{:03g}-{:03g}".format(arguments.name, *ends) for ends in ranges}
    catalog = load_catalog(arguments)
    with output_folder(arguments) as folder:
        plot = chart_path(folder, f"{arguments.name}_angles")
        output = Output(arguments, folder, list(names.values()))
        protect_inputs(arguments, [plot])
        check_writable([plot], overwrite=arguments.overwrite)
        found, interrupted = unless_interrupted(
            scan_angles, catalog, instrument, step, progress=sys.stderr.isatty(), **options
        )
        masks = {_ends(one): dataclasses.replace(one, name=names[_ends(one)]) for one in found}
        output.outdated.add(plot)  # what an earlier scan left must not pass for part of this
        output.save(list(masks.values()))
    empty = [ends for ends in names if ends not in masks]
    if arguments.json:
        listed = [mask_json(mask) | {"angles": ends} for ends, mask in masks.items()]
        extras = {"angles_without_mask": empty, "interrupted": interrupted, "folder": str(folder)}
        print_json({"masks": listed} | extras)
    else:
        show(*_table(list(names), masks))
    if arguments.chart and not interrupted:
        _save_plot(list(masks.values()), plot)
    raise_any(output.refusals, folder)
    tell(
        f"Interrupted. Saved the masks so far in {folder}" if interrupted else f"Saved in {folder}"
    )
    return Exit.INTERRUPTED if interrupted else Exit.OK


def _ends(mask: Mask) -> tuple[float, ...]:
    ranges = provenance_of(mask).pointings.position_angle
    assert isinstance(ranges, list), "a scan gives each mask a range"
    return tuple(ranges[0])


def _table(ranges: list[Any], masks: dict[Any, Mask]) -> list[str]:
    best, rows = max(mask.score for mask in masks.values()), []
    for ends in ranges:
        cells = ["", "", "", "", "", "no mask"]
        if mask := masks.get(ends):
            cells = [
                f"{mask.position_angle.to_value(u.deg):.2f}",
                f"{mask.score:.10g}",
                f"{mask.score / best:.1%}",
                "proven" if mask.optimal else f"{mask.bound:.10g}",
                str(len(mask.targets)),
                mask.name,
            ]
        rows.append(("{:g} to {:g}".format(*ends), *cells))
    titles = "Angles (deg)", "PA", "Score", "Of highest", "Bound", "Targets", "Mask"
    return list(Table(rows=rows, names=titles).pformat(max_lines=-1, max_width=-1))


def _save_plot(masks: list[Mask], path: Path) -> None:
    """Save the plot. The masks are safe by now, so a lack of matplotlib is only a warning."""
    from ..plot import plot_angles
    from ..plot.drawing import check_drawable

    try:
        check_drawable()
    except ImportError as error:
        tell(f"astromask: warning: no plot was saved. {error}")
        return
    from matplotlib.figure import Figure

    figure, content = Figure(figsize=(8, 4.2), layout="constrained"), io.BytesIO()
    plot_angles(masks, ax=figure.add_subplot())
    figure.savefig(content, format="pdf")
    write_file(path, content.getvalue(), overwrite=False)
