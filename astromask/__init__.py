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
    select_targets,
    solve_cosp,
    write_cosp,
)
from .errors import AstromaskError, AstromaskWarning, DesignInterrupted, InputError, NoMaskError
from .instrument import EMIR, MOSFIRE, Grism, Guider, Instrument
from .mask import Mask, MaskSet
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
    "MaskSet",
    "NoMaskError",
    "Survey",
    "__version__",
    "check_mask",
    "design_mask",
    "design_masks",
    "design_survey",
    "example_catalog",
    "select_targets",
    "solve_cosp",
    "write_cosp",
]
