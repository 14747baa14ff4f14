"""DS9 region files, to the byte as `regions` writes them.

That package imports matplotlib and formats each number apart, which took a tenth of a design.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import astropy.units as u
import numpy as np
from astropy.coordinates import Angle

from ..mask import Mask, MaskSet

if TYPE_CHECKING:
    from ..mask.overlay import Layer

# Ten decimals of a degree are 0.0000004 arcsec, well inside any mask's clearance.
_DECIMALS = 10


def ds9_bytes(masks: Mask | MaskSet) -> bytes:
    """Return the DS9 region file of a mask or a set."""
    from ..mask.overlay import mask_layers, set_layers

    layers = mask_layers(masks) if isinstance(masks, Mask) else set_layers(masks.masks_and_twins)
    if not layers:
        return b""
    one_color = len({layer.color for layer in layers}) == 1
    lines = ["# Region file format: DS9 astropy/regions"]
    lines += [f"global color={layers[0].color}", "icrs"] if one_color else ["icrs"]
    lines += [line for layer in layers for line in _lines(layer, with_color=not one_color)]
    return "".join(f"{line}\n" for line in lines).encode()


def _lines(layer: "Layer", *, with_color: bool) -> Iterator[str]:
    shapes = layer.shapes
    style = [f"tag={{{tag}}}" for tag in layer.tags]
    if with_color:
        style.append(f"color={layer.color}")
    if "marker" in shapes.visual:
        style.append("point={marker}".format_map(shapes.visual))
    if "fontname" in shapes.visual:
        style.append('font="{fontname} {fontsize} normal roman"'.format_map(shapes.visual))
    if "rotation" in shapes.visual:
        style.append("textangle={rotation}".format_map(shapes.visual))
    spherical = shapes.places.spherical
    places = list(map(",".join, zip(_degrees(spherical.lon), _degrees(spherical.lat), strict=True)))
    sizes = [_degrees(size) for size in shapes.sizes]
    for index, place in enumerate([",".join(places)] if shapes.form == "polygon" else places):
        numbers = [place, *(size[index] for size in sizes)]
        text = [f"text={{{shapes.texts[index]}}}"] if shapes.texts else []
        yield f"{shapes.form}({','.join(numbers)}) # {' '.join(text + style)}"


def _degrees(sizes: u.Quantity) -> list[str]:
    values = sizes.to_value(u.deg)
    if isinstance(sizes, Angle):
        return [f"{value:.{_DECIMALS}f}" for value in values]
    # As a plain Quantity prints itself. Most of a mask's sizes are the same.
    texts = {v: np.array2string(v, precision=_DECIMALS, floatmode="fixed") for v in set(values)}
    return [texts[value] for value in values]
