"""Proven-optimal slit masks for spectrographs with a configurable slit unit.

The public interface is the names below and the functions of `astromask.plot`.
"""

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
from .instrument import EMIR, MOSFIRE, Grism, Guider, Instrument, Telescope
from .mask import Mask, MaskChanges, MaskSet
from .night import plan_night
from .version import __version__

__all__ = [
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
