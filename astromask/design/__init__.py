"""The public calls, and the way from a call to a `Problem` and back to a `Mask`."""

from . import first_run
from .cosp import solve_cosp, write_cosp
from .one_mask import design_mask, select_targets
from .revision.revise import revise_mask
from .scan import scan_angles
from .several_masks import design_masks
from .survey import Survey, design_survey
from .twin import design_twin

__all__ = [
    "Survey",
    "design_mask",
    "design_masks",
    "design_survey",
    "design_twin",
    "revise_mask",
    "scan_angles",
    "select_targets",
    "solve_cosp",
    "write_cosp",
]

first_run.listen()
