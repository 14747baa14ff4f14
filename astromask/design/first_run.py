"""The first run on a machine: say what the pause is, and compile all for its kind of mask."""

from collections.abc import Callable
from functools import partial, wraps
from threading import Lock
from typing import Any

import astropy.units as u
from astropy.coordinates import SkyCoord

from ..catalog import Catalog
from ..errors import DesignInterrupted, quiet
from ..instrument import DEIMOS, EMIR, Instrument, PlateInstrument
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


def rehearse(instrument: Instrument | PlateInstrument) -> None:
    """Run tiny designs that call every kernel of a kind of mask. A test fails if they miss one."""
    catalog = Catalog(SkyCoord([150, 150.01, 150], [2, 2.01, 2.02], unit="deg"))
    apart = Catalog(SkyCoord([150, 151, 152], [2, 2, 2], unit="deg"), [3, 2, 1])  # leaves a gap
    try:
        with quiet():
            design_mask(catalog, instrument, threads=1)
            if instrument is EMIR:
                design_mask(catalog, EMIR, threads=1, position_angle=0 * u.deg, method="ils")
                design_masks(apart, EMIR, 2, threads=1)
    except DesignInterrupted:
        raise KeyboardInterrupt from None  # its mask must not pass for the user's


def listen() -> None:
    """Have any compilation announced, and followed by that of the other kernels of its kind."""
    instruments: dict[str, Instrument | PlateInstrument] = {"bands": EMIR, "plates": DEIMOS}
    rehearsals = {kind: _once(partial(rehearse, one)) for kind, one in instruments.items()}

    def rehearse_its_kind(module: str) -> None:
        for kind in rehearsals.keys() & module.split("."):
            rehearsals[kind]()

    compile_events.before_compiling.append(_once(announce))
    compile_events.after_compiling.append(rehearse_its_kind)
