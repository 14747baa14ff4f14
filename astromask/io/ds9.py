"""DS9 region files."""

from ..mask import Mask, MaskSet


def ds9_bytes(masks: Mask | MaskSet) -> bytes:
    """Return the region file of a mask or a set."""
    # Ten decimals of a degree are 0.0000004 arcsec, well inside any mask's clearance.
    return masks.regions.serialize(format="ds9", precision=10).encode()
