"""The public call that designs several masks."""

import itertools
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..catalog import Catalog
from ..declarations import takes
from ..errors import InputError, option, warn
from ..instrument import Instrument
from ..io.files import protect, same_file
from ..limits import MAX_MASKS
from ..mask import Mask, MaskSet
from ..mask.provenance import Effort, provenance_of, record_from
from ..quantities import whole_number
from .fingerprint import fingerprint, is_same_input
from .observed import flattened, loaded, visits_made
from .options import DesignOptions, check_options
from .progress import monitored

if TYPE_CHECKING:
    from ..io.folder import SetFolder


@takes(DesignOptions, without=["formulation"])
def design_masks(
    catalog: Catalog,
    instrument: Instrument,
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
        The masks are ``NAME_1``, ``NAME_2`` and so on, but for the names of observed masks.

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
    if str(options.get("method", "auto")) == "auto":
        options["method"] = "search"  # even at a fixed angle, so that a set needs no CBC
    checked = check_options(catalog, instrument, **options)
    n_masks = whole_number(n_masks, option("n_masks"), 1, MAX_MASKS)
    if not isinstance(joint, (bool, np.bool_)):
        raise InputError(f"joint must be True or False, not {joint!r}.")
    items = flattened(observed)
    earlier = loaded(items)
    made, cautions = visits_made(catalog, earlier)
    names = mask_names(checked.name, n_masks, earlier)
    record = {
        "n_masks": n_masks,
        "joint": bool(joint),
        "observed": [mask.name for mask in earlier],
        "fingerprint": fingerprint(catalog, instrument, checked, made),
    }
    set_folder = None if folder is None else _open_folder(folder, names, items, overwrite, resume)
    start, label = _set_to_resume(resume, set_folder)
    if start is not None and not is_same_input(start, catalog, instrument, checked, made):
        raise InputError(
            f"{label} was designed from another catalogue or instrument, or with other options or "
            "observed masks. Restore them, start afresh, or pass its masks as observed."
        )
    if start is not None and len(start) > n_masks:
        raise InputError(f"{label} has {len(start)} masks already. Ask for at least as many.")
    if set_folder is not None:
        set_folder.reserve(names)
    for caution in cautions:
        warn(caution)
    if start is not None and _is_done(start, record, checked):
        if set_folder is not None and resume is not True:
            set_folder.save(start)
        return start
    with monitored(checked.time_limit, checked.progress, checked.name) as run_monitor:
        # Imported here, since it loads numba.
        from .set_running import SetRequest, run_set

        request = SetRequest(catalog, instrument, checked, made, names, record, tuple(cautions))
        return run_set(request, start, set_folder, run_monitor)


def mask_names(name: str, n_masks: int, observed: list[Mask]) -> list[str]:
    """Return the names of a set's masks."""
    taken = {mask.name for mask in observed}
    names = (f"{name}_{number}" for number in itertools.count(1))
    return list(itertools.islice((name for name in names if name not in taken), n_masks))


def _open_folder(
    folder: Any, names: list[str], observed: list[Mask | Path], overwrite: bool, resume: Any
) -> "SetFolder":
    from ..io.folder import SetFolder

    if isinstance(folder, SetFolder):  # the command's, which knows of charts and twins too
        set_folder = folder
    else:
        set_folder = SetFolder(folder, overwrite=overwrite, resume=resume is True)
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


def _set_to_resume(resume: Any, set_folder: "SetFolder | None") -> tuple[MaskSet | None, str]:
    """Return the set to go on from, and what to call it."""
    if resume is False:
        return None, ""
    if resume is True and set_folder is not None:
        saved = MaskSet.read(set_folder.path) if set_folder.holds_a_set else None
        return saved, f"The set in {set_folder.path}"
    if not isinstance(resume, MaskSet):
        raise InputError("resume must be a MaskSet, or True together with a folder.")
    return resume, "The set to resume"


def _is_done(start: MaskSet, record: dict[str, Any], options: DesignOptions) -> bool:
    """Say whether a set of the same input is the finished answer to this very call."""
    same = [provenance_of(start[0]).effort == record_from(Effort, options.as_dict())]
    same += [start.options.get(key) == record[key] for key in record.keys() - {"fingerprint"}]
    return start.finished and all(same)
