"""The first run on a machine: say what the pause is, and compile every kernel, not only its own."""

import sys
from collections.abc import Callable
from functools import partial, wraps
from threading import Lock
from typing import Any

import astropy.units as u
from astropy.coordinates import SkyCoord

from .. import solvers
from ..catalog import Catalog
from ..errors import DesignInterrupted, quiet
from ..instrument import DEIMOS, EMIR, Spectrograph
from ..solvers import compile_events
from .one_mask import design_mask
from .progress import tell_of_pause
from .several_masks import design_masks


def _once(function: Callable[..., None]) -> Callable[..., None]:
    """Run a function at its first call only. Other threads, and calls from within, do not wait."""
    begun = Lock()

    @wraps(function)
    def first_time(*args: Any) -> None:
        if begun.acquire(blocking=False):
            try:
                function(*args)
            except KeyboardInterrupt:
                begun.release()
                raise

    return first_time


def announce(kept: bool) -> None:
    """Say that the solver is being compiled, and whether that will happen again."""
    tell_of_pause(
        "Compiling the solver for this machine, which may take a minute. "
        + (
            "Later runs will not need to."
            if kept
            else "No folder can keep it, so every run will: set NUMBA_CACHE_DIR to one that can."
        )
    )


def rehearse() -> None:
    """Run tiny designs that call every kernel of a slit unit. A test fails if they miss one."""
    _rehearse(EMIR, {"position_angle": 0 * u.deg, "method": "ils"})


def rehearse_cut_masks() -> None:
    """Do the same for a cut mask."""
    _rehearse(DEIMOS)


def _rehearse(instrument: Spectrograph, *other_methods: dict[str, Any]) -> None:
    catalog = Catalog(SkyCoord([150, 150.01, 150], [2, 2.01, 2.02], unit="deg"))
    apart = Catalog(SkyCoord([150, 151, 152], [2, 2, 2], unit="deg"), [3, 2, 1])  # leaves a gap
    try:
        with quiet():
            for options in {}, *other_methods:
                design_mask(catalog, instrument, threads=1, **options)
            design_masks(apart, instrument, 2, threads=1)
    except DesignInterrupted:
        raise KeyboardInterrupt from None  # its mask must not pass for the user's


def _if_in_use(solver: str, rehearsal: Callable[[], None]) -> None:
    """Rehearse a kind of mask if a design has loaded its selector, as each does first."""
    if f"{solvers.__name__}.{solver}.selector" in sys.modules:
        rehearsal()


def listen() -> None:
    """Have any compilation announced, and followed by that of the other kernels of its kind."""
    compile_events.before_compiling.append(_once(announce))
    for solver, rehearsal in {"bands": rehearse, "plates": rehearse_cut_masks}.items():
        compile_events.after_compiling.append(partial(_if_in_use, solver, _once(rehearsal)))
