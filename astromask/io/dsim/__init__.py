"""The files of Keck's programs for DEIMOS, smdt and DSIMULATOR: their list, and their mask FITS."""

from .reader import mask_from_keck
from .tables import is_from_keck
from .target_list import STEPS, goes_through_dsim, list_bytes

__all__ = ["STEPS", "goes_through_dsim", "is_from_keck", "list_bytes", "mask_from_keck"]
