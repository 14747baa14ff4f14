"""The public call that designs several masks."""

import itertools
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from ..catalog import Catalog
from ..declarations import takes
from ..errors import InputError, option, warn
from ..instrument import Instrument, PlateInstrument, Spectrograph
from ..io.files import protect, same_file
from ..io.folder import SetFolder
from ..io.text import safe_file_name
from ..limits import MAX_MASKS
from ..mask import MaskSet
from ..mask.provenance import provenance_of
from ..quantities import whole_number
from .fingerprint import fingerprint
from .observed import flattened, loaded_runs, record_of_visits, visits_made
from .options import DesignOptions, check_options
from .resuming import is_done, set_to_resume
from .set_building import SetRequest
from .set_running import run_set


@takes(DesignOptions, without=["formulation"])
def design_masks(
    catalog: Catalog,
    instrument: Instrument | PlateInstrument,
    n_masks: int,
    *,
    joint: bool = True,
    observed: Any = None,
    folder: str | os.PathLike[str] | None = None,
    resume: bool | MaskSet = False,
    overwrite: bool = False,
    **options: Any,
) -> MaskSet:
    """Design several masks with the highest total score.

    A target is on no more masks than it has ``visits``, and a required one is on at least one.
    Alignment stars may repeat. The options of `design_mask` apply to every mask.

    Parameters
    ----------
    n_masks : int
        How many masks to design, beyond any that are observed. If the targets run out there are
        fewer, with a warning.
    joint : bool
        If False, design the best mask, take its targets away, and repeat. If True, go on from that
        sequence: move the masks and trade targets among them to raise the total.
    observed : Mask, MaskSet, path or list, optional
        Masks already observed; a path is a mask's file or a set's folder. Each uses up one visit of
        its targets, which are found in the catalogue by position and then by name.
    folder : str or Path, optional
        Where to save each mask as it is finished, and at the end what `MaskSet.write` writes.
    resume : bool or MaskSet
        If True, go on from the set in ``folder``, if there is one. A set to go on from will do too.
        It must come from the same catalogue, instrument, observed masks and options; ``n_masks``,
        ``joint``, ``method``, ``seed`` and ``time_limit`` may change. If none does, a finished
        set comes back as it is.
    overwrite : bool
        Whether to replace files in ``folder``.
    time_limit : float or Quantity, optional
        Seconds for the whole set. Without one, the joint design does a fixed amount of work, in
        proportion to that of the sequence. With one, it uses all of it while a gap remains.
    name : str
        The masks are ``NAME_1``, ``NAME_2`` and so on, but for any name that an observed mask or
        its twin has had.

    Returns
    -------
    MaskSet
        The masks, best first, with a bound on their total.

    Raises
    ------
    InputError
        If an argument is wrong, or ``folder`` cannot be written.
    NoMaskError
        If no mask obeys the rules, or the required targets do not fit on ``n_masks``.
    DesignInterrupted
        At Ctrl-C. Its ``result`` is the set of the masks found so far, or None.

    Examples
    --------
    >>> from astromask import EMIR, design_masks, example_catalog
    >>> design_masks(example_catalog(), EMIR, 2, joint=False, alignment_stars=0)
    <MaskSet: 2 masks, score ...>
    """
    checked, n_masks = check_set_arguments(catalog, instrument, n_masks, joint, options)
    items = flattened(observed)
    runs = loaded_runs(items)
    earlier = [mask for run in runs for mask in run]
    made, cautions = visits_made(catalog, earlier)
    given = {mask.name for mask in earlier}
    if missing := [n for run in runs for n in run.options.get("observed", ()) if n not in given]:
        cautions.append(
            f"An observed set was itself designed after {', '.join(map(repr, missing))}, whose "
            "targets may now be taken again. To prevent that, add those to "
            + option("observed")
            + "."
        )
    names = mask_names(checked.name, n_masks, runs)
    record = {
        "n_masks": n_masks,
        "joint": bool(joint),
        "observed": [mask.name for mask in earlier],
        "fingerprint": fingerprint(catalog, instrument, checked, made),
        **record_of_visits(catalog, made),
    }
    request = SetRequest(catalog, instrument, checked, made, made, names, record, tuple(cautions))
    set_folder = None if folder is None else _open_folder(folder, names, items, overwrite, resume)
    start = set_to_resume(resume, set_folder, request)
    if set_folder is not None:
        set_folder.reserve(names)
    for caution in cautions:
        warn(caution)
    if start is None or not is_done(start, request):
        return run_set(request, start, set_folder)
    if set_folder is not None and resume is not True:
        set_folder.save(start)
    return start


def check_set_arguments(
    catalog: Catalog, instrument: Spectrograph, n_masks: Any, joint: Any, options: dict[str, Any]
) -> tuple[DesignOptions, int]:
    """Return the options of a set's design and its number of masks, or say what is wrong."""
    if str(options.get("method", "auto")) == "auto":
        options = options | {"method": "search"}  # even at a fixed angle: a set needs no CBC
    checked = check_options(catalog, instrument, **options)
    n_masks = whole_number(n_masks, option("n_masks"), 1, MAX_MASKS)
    if not isinstance(joint, (bool, np.bool_)):
        raise InputError(f"joint must be True or False, not {joint!r}.")
    return checked, n_masks


def mask_names(name: str, n_masks: int, earlier: Iterable[MaskSet]) -> list[str]:
    """Return names for new masks, which neither they nor their twins share with earlier ones."""
    used: list[str] = []
    for run in earlier:
        for mask in (*run.masks_and_twins, *run.originals):
            used += [mask.name, provenance_of(mask).origin.twin_of or mask.name]
        used += run.options.get("observed", ())
    taken = set(map(_as_on_a_disk, used))
    names = (f"{name}_{number}" for number in itertools.count(1))
    free = (new for new in names if taken.isdisjoint(map(_as_on_a_disk, (new, f"{new}_twin"))))
    return list(itertools.islice(free, n_masks))


def _as_on_a_disk(name: str) -> str:
    return safe_file_name(name).lower()


def _open_folder(
    folder: Any, names: list[str], observed: list[Any], overwrite: bool, resume: Any
) -> SetFolder:
    if isinstance(folder, SetFolder):  # the command's, which knows of charts and twins too
        set_folder = folder
    else:
        set_folder = SetFolder(folder, overwrite=overwrite, resume=resume is True)
    set_folder.spare_independent_masks()
    paths = [path.resolve() for path in observed if isinstance(path, Path)]
    if set_folder.holds_a_set and any(
        same_file(set_folder.path, q) for p in paths for q in (p, p.parent)
    ):
        raise InputError(
            f"{set_folder.path} holds observed masks, which the new set would replace. "
            "Choose another folder."
        )
    protect(paths, set_folder.paths(names), "folder")
    return set_folder
