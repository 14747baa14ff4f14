"""Proven-optimal slit masks for spectrographs with a configurable slit unit or cut masks.

The public interface is the names below and the functions of `astromask.plot`. Each is imported
when it is first used, so that the command starts at once.
"""

from importlib import import_module as _import_module

from .version import __version__

# Type checkers take this name as true. To import it from `typing` would delay the command.
TYPE_CHECKING = False
if TYPE_CHECKING:
    from . import plot as plot
    from .catalog import Catalog, example_catalog
    from .check import CheckReport, check_mask
    from .design import (
        Survey,
        design_mask,
        design_masks,
        design_survey,
        design_twin,
        revise_mask,
        scan_angles,
        select_targets,
        solve_cosp,
        write_cosp,
    )
    from .errors import AstromaskError, AstromaskWarning, DesignInterrupted, InputError, NoMaskError
    from .instrument import (
        DEIMOS,
        EMIR,
        MOSFIRE,
        Grism,
        Guider,
        Instrument,
        PlateInstrument,
        Telescope,
    )
    from .mask import Mask, MaskChanges, MaskSet
    from .night import plan_night

__all__ = [
    "DEIMOS",
    "EMIR",
    "MOSFIRE",
    "AstromaskError",
    "AstromaskWarning",
    "Catalog",
    "CheckReport",
    "DesignInterrupted",
    "Grism",
    "Guider",
    "InputError",
    "Instrument",
    "Mask",
    "MaskChanges",
    "MaskSet",
    "NoMaskError",
    "PlateInstrument",
    "Survey",
    "Telescope",
    "__version__",
    "check_mask",
    "design_mask",
    "design_masks",
    "design_survey",
    "design_twin",
    "example_catalog",
    "plan_night",
    "revise_mask",
    "scan_angles",
    "select_targets",
    "solve_cosp",
    "write_cosp",
]

# The modules that hold those names. None imports a later one.
_HOMES = ("errors", "catalog", "instrument", "mask", "check", "night", "design")


def _submodules() -> list[str]:
    from pkgutil import iter_modules

    return [module.name for module in iter_modules(__path__) if not module.name.startswith("_")]


if not TYPE_CHECKING:  # or a misspelt name would pass the type check

    def __getattr__(name: str) -> object:
        if name in __all__:
            homes = (_import_module(f".{home}", __name__) for home in _HOMES)
            globals()[name] = next(getattr(home, name) for home in homes if hasattr(home, name))
            return globals()[name]
        if name in _submodules():
            return _import_module(f".{name}", __name__)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__, *_submodules()} - {"TYPE_CHECKING"})
