"""DS9 region files."""

from collections.abc import Iterable, Sequence
from itertools import cycle

from regions import Regions

from ..mask import Mask
from ..overlay import mask_regions
from .files import PathLike, write_file

#: DS9's own names, but for blue and black, which are lost on a dark image.
COLORS = ("green", "cyan", "magenta", "yellow", "red", "orange", "white")


def ds9_bytes(mask: Mask) -> bytes:
    """Return the region file of one mask, with a colour for each kind of region."""
    return _serialized(mask_regions(mask))


def overlay_bytes(masks: Iterable[Mask], colors: Sequence[str] = COLORS) -> bytes:
    """Return the region file of several masks, with a colour for each mask."""
    layers = map(mask_regions, masks, cycle(colors))
    return _serialized(Regions([region for layer in layers for region in layer]))


def write_overlay(
    masks: Iterable[Mask],
    path: PathLike,
    *,
    colors: Sequence[str] = COLORS,
    overwrite: bool = False,
) -> None:
    """Write several masks into one region file. The colours repeat if there are too few."""
    write_file(path, overlay_bytes(masks, colors), overwrite=overwrite)


def _serialized(regions: Regions) -> bytes:
    # Ten decimals of a degree are 0.0000004 arcsec, well inside any mask's clearance.
    return regions.serialize(format="ds9", precision=10).encode()
