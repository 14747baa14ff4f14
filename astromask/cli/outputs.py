"""What the commands write and print."""

import io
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
from ..io.folder import INDEX
from ..io.text import safe_file_name
from ..mask import Mask, MaskSet
from .console import tell, with_flags


def output_folder(arguments: Namespace) -> Path:
    """Return the folder asked for; or else a new one, or the last that is to be used again."""
    if arguments.output is not None:
        return as_path(arguments.output)
    stem = "example" if arguments.example else Path(arguments.catalog.removesuffix(".gz")).stem
    first = f"{safe_file_name(stem)}_masks"
    folders = [Path(first)]
    while os.path.lexists(folders[-1]):
        folders.append(Path(f"{first}_{len(folders) + 1}"))
    *old, new = folders
    if arguments.resume:
        old = [folder for folder in old if (folder / INDEX).exists()]
    return old[-1] if old and (arguments.overwrite or arguments.resume) else new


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


def chart_bytes(mask: Mask, path: Path, image: Any) -> bytes:
    """Draw a mask's chart, in the format that a path's ending names."""
    from ..plot import plot_chart

    format, content = path.suffix[1:].lower(), io.BytesIO()
    if format not in ("pdf", "png", "svg"):
        raise InputError(f"{path}: end the name in .pdf, .png or .svg, to choose a format.")
    plot_chart(mask, image=image).savefig(content, format=format)
    return content.getvalue()


def save_charts(masks: Sequence[Mask], folder: Path, image: Any) -> None:
    """Save each mask's chart. The masks are safe by now, so a failure is only a warning."""
    try:
        paths = {chart_path(folder, mask.name): mask for mask in masks}
        charts = {path: chart_bytes(mask, path, image) for path, mask in paths.items()}
        write_files(charts, overwrite=False)
    except (InputError, ImportError) as error:
        tell(f"astromask: warning: no chart was saved. {with_flags(error)}")


def remove(paths: Iterable[Path]) -> None:
    """Remove what an earlier run left, so that it cannot pass for part of this one."""
    for path in paths:
        path.unlink(missing_ok=True)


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
