"""Proven-optimal slit masks for spectrographs with a configurable slit unit.

The public interface is the names below and the functions of `astromask.plot`.
"""

from .catalog import Catalog
from .check import CheckReport, check_mask
from .cosp import solve_cosp, write_cosp
from .design import design_mask, select_targets
from .errors import AstromaskError, AstromaskWarning, DesignInterrupted, InputError, NoMaskError
from .example import example_catalog
from .grism import Grism
from .instrument import Instrument
from .mask import Mask
from .maskset import MaskSet
from .presets import EMIR, MOSFIRE
from .programme import design_masks
from .survey import Survey, design_survey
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
