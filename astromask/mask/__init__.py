"""What a design gives: `Mask` and `MaskSet`, with their tables, regions and summaries."""

from .changes import MaskChanges
from .mask import Mask, axes_of, has_tiers
from .mask_set import MaskSet

__all__ = ["Mask", "MaskChanges", "MaskSet", "axes_of", "has_tiers"]
