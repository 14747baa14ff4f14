"""The public call that designs several masks."""

import hashlib
import itertools
import json
import os
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from astropy.time import Time

from ..catalog import Catalog
from ..errors import AstromaskWarning, InputError
from ..instrument import Instrument
from ..limits import MAX_MASKS
from ..mask import Mask, MaskSet
from ..quantities import whole_number
from .observed import flattened, loaded, visits_made
from .options import (
    DEFAULT_TOLERANCE,
    NO_MARGIN,
    DesignOptions,
    check_name,
    check_options,
    check_threads,
)
from .progress import monitored

if TYPE_CHECKING:
    from ..io.folder import SetFolder

# The options that say how to search, and not which masks are valid.
_EFFORT = ("method", "seed", "time_limit")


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
    position_angle: Any = None,
    center: SkyCoord | None = None,
    search_radius: u.Quantity | None = None,
    method: str = "auto",
    alignment_stars: int | None = None,
    margin: u.Quantity = NO_MARGIN,
    tolerance: u.Quantity = DEFAULT_TOLERANCE,
    obstime: Time | str | None = None,
    time_limit: float | u.Quantity | None = None,
    threads: int | None = None,
    seed: int = 0,
    progress: bool = False,
    name: str = "mask",
) -> MaskSet:
    """Design several masks with the highest total score.

    A target is on no more masks than it has ``visits``, and a required one is on at least one.
    Alignment stars may repeat. The arguments not listed here are those of `design_mask`, and apply
    to every mask.

    Parameters
    ----------
    catalog : Catalog
    instrument : Instrument
    n_masks : int
        How many masks to design, beyond any that are observed. If the targets run out there are
        fewer, with a warning.
    joint : bool
        If False, design the best mask, take its targets away, and repeat. If True, go on from that
        sequence: move the masks and trade targets among them to raise the total.
    observed : Mask, MaskSet, path or a list of these, optional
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
        proportion to that of the sequence. With one, it goes on for as long as it gains.
    name : str
        The masks are ``NAME_1``, ``NAME_2`` and so on, but for the names of observed masks.

    Returns
    -------
    MaskSet

    Raises
    ------
    InputError
        If an argument is wrong, or ``folder`` cannot be written.
    NoMaskError
        If no mask obeys the rules, or the required targets do not fit on ``n_masks``.
    DesignInterrupted
        At Ctrl-C. Its ``result`` is the set of the masks that were finished, or None.

    Examples
    --------
    >>> from astromask import EMIR, design_masks, example_catalog
    >>> design_masks(example_catalog(), EMIR, 2, joint=False, alignment_stars=0)
    <MaskSet: 2 masks, score ...>
    """
    options = check_options(
        catalog,
        instrument,
        method=method,
        position_angle=position_angle,
        center=center,
        search_radius=search_radius,
        alignment_stars=alignment_stars,
        margin=margin,
        tolerance=tolerance,
        obstime=obstime,
        time_limit=time_limit,
        seed=seed,
    )
    n_masks, threads = whole_number(n_masks, "n_masks", 1, MAX_MASKS), check_threads(threads)
    if not isinstance(joint, (bool, np.bool_)):
        raise InputError(f"joint must be True or False, not {joint!r}.")
    items = flattened(observed)
    earlier = loaded(items)
    made, cautions = visits_made(catalog, earlier)
    names = _names(name, n_masks, earlier)
    fingerprint = _fingerprint(catalog, instrument, options, made)
    store = None if folder is None else _store(folder, items, overwrite, resume)
    start = _start(resume, store, fingerprint, n_masks)
    if store is not None:
        store.reserve(names)
    for caution in cautions:
        warnings.warn(caution, AstromaskWarning, stacklevel=2)
    record = {
        "n_masks": n_masks,
        "joint": bool(joint),
        "observed": [mask.name for mask in earlier],
        "fingerprint": fingerprint,
    }
    if start is not None and _is_done(start, record, options):
        if store is not None and resume is not True:
            store.save(start)
        return start
    with monitored(options.time_limit, progress, name) as clock:
        # Imported here, since it loads numba.
        from .set_running import SetRequest, run_set

        order = SetRequest(catalog, instrument, options, made, names, record, tuple(cautions))
        return run_set(order, start, store, clock, threads)


def _names(name: str, n_masks: int, observed: list[Mask]) -> list[str]:
    check_name(name)
    taken = {mask.name for mask in observed}
    names = (f"{name}_{number}" for number in itertools.count(1))
    return list(itertools.islice((name for name in names if name not in taken), n_masks))


def _store(folder: Any, observed: list[Mask | Path], overwrite: bool, resume: Any) -> "SetFolder":
    from ..io.folder import SetFolder

    store = SetFolder(folder, overwrite=overwrite, resume=resume is True)
    paths = [path.resolve() for path in observed if isinstance(path, Path)]
    if store.holds_a_set and any(store.path.resolve() in (path, path.parent) for path in paths):
        raise InputError(
            f"{store.path} holds observed masks, which the new set would replace. "
            "Choose another folder."
        )
    return store


def _start(
    resume: Any, store: "SetFolder | None", fingerprint: str, n_masks: int
) -> MaskSet | None:
    """Return the set to go on from."""
    if resume is False:
        return None
    if resume is True and store is not None:
        if not store.holds_a_set:
            return None
        resume, label = MaskSet.read(store.path), f"The set in {store.path}"
    elif isinstance(resume, MaskSet):
        label = "The set to resume"
    else:
        raise InputError("resume must be a MaskSet, or True together with a folder.")
    if resume.options.get("fingerprint") != fingerprint:
        raise InputError(
            f"{label} was designed from another catalogue or instrument, or with other options or "
            "observed masks. Restore them, start afresh, or pass its masks as observed."
        )
    if len(resume) > n_masks:
        raise InputError(f"{label} has {len(resume)} masks already. Ask for at least as many.")
    return resume


def _is_done(start: MaskSet, record: dict[str, Any], options: DesignOptions) -> bool:
    """Say whether a set is the finished answer to this very call."""
    same = all(start[0].options.get(key) == getattr(options, key) for key in _EFFORT)
    return start.finished and start.options == record and same


def _fingerprint(
    catalog: Catalog, instrument: Instrument, options: DesignOptions, made: np.ndarray
) -> str:
    """Return a digest of all that decides which masks are valid, and what they score."""
    from ..io.toml import instrument_data

    rules = [instrument_data(instrument), options.as_dict() | dict.fromkeys(_EFFORT)]
    digest = hashlib.sha256(json.dumps(rules, sort_keys=True).encode())
    columns = [made, catalog.priority, catalog.nod, catalog.required, catalog.alignment]
    columns += [catalog.visits, catalog.x_limits, catalog.length, catalog.wavelength_range]
    for sources in filter(None, (catalog, catalog.neighbors)):
        coords = sources.coords_at(options.obstime)
        # Rounded, since frames may convert differently in the last digit on another machine.
        columns += [coords.ra.deg.round(9), coords.dec.deg.round(9), sources.mag]
    for column in columns:
        digest.update(np.nan_to_num(np.asarray(column, float), nan=np.inf).astype("<f8").tobytes())
    return digest.hexdigest()[:16]
