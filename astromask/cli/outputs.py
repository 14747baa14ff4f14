"""What the commands write and print."""

import importlib.util
import io
import itertools
import json
import math
import os
from argparse import Namespace
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import astropy.units as u

from ..errors import InputError
from ..io.files import as_path, write_files
from ..io.text import safe_file_name
from ..mask import Mask
from ..maskset import MaskSet
from .console import tell


def output_folder(arguments: Namespace) -> Path:
    """Return the folder asked for; or else one that is new, unless it is to be used again."""
    if arguments.output is not None:
        return as_path(arguments.output)
    stem = "example" if arguments.example else Path(arguments.catalog.removesuffix(".gz")).stem
    first = f"{safe_file_name(stem)}_masks"
    names = itertools.chain([first], (f"{first}_{number}" for number in itertools.count(2)))
    again = arguments.overwrite or arguments.resume
    return Path(next(name for name in names if again or not os.path.lexists(name)))


def protect_inputs(arguments: Namespace, outputs: Iterable[Path]) -> None:
    """Refuse to replace a file that the command reads, even with --overwrite."""
    names = (getattr(arguments, name, None) for name in ("catalog", "neighbors", "image", "mask"))
    inputs = {os.path.realpath(as_path(name)) for name in names if name}
    for path in outputs:
        if os.path.realpath(path) in inputs:
            raise InputError(f"{path} is an input, and would be replaced. Choose another -o.")


def chart_path(folder: Path, name: str) -> Path:
    """Return where a mask's chart goes."""
    return folder / f"{safe_file_name(name)}.pdf"


def chart_bytes(mask: Mask, path: Path, image: str | None) -> bytes:
    """Draw a mask's chart, in the format that a path's ending names."""
    from ..plot import plot_chart

    figure, content = plot_chart(mask, image=image), io.BytesIO()
    format, known = path.suffix[1:].lower(), figure.canvas.get_supported_filetypes()
    if format not in known:
        raise InputError(f"{path}: end the name in .pdf, .png or .svg, to choose a format.")
    figure.savefig(content, format=format)
    return content.getvalue()


def save_charts(masks: Sequence[Mask], folder: Path, arguments: Namespace) -> None:
    """Save each mask's chart, if they are wanted and matplotlib is there."""
    if arguments.chart and importlib.util.find_spec("matplotlib") is None:
        tell("No chart was drawn: install matplotlib, which is astromask's 'plot' extra.")
    elif arguments.chart:
        paths = {chart_path(folder, mask.name): mask for mask in masks}
        charts = {path: chart_bytes(mask, path, arguments.image) for path, mask in paths.items()}
        write_files(charts, overwrite=arguments.overwrite or arguments.resume)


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
        "notes": list(mask.notes),
    }


def print_json(data: dict[str, Any]) -> None:
    """Print one object, in ASCII."""
    print(json.dumps(data, indent=2, allow_nan=False))
