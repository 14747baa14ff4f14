"""What a design gives: `Mask` and `MaskSet`, with their tables, regions and summaries."""

from .changes import MaskChanges
from .mask import Mask
from .mask_set import MaskSet
from .tables import axes_of, has_tiers

__all__ = ["Mask", "MaskChanges", "MaskSet", "axes_of", "has_tiers"]
