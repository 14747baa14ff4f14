"""astropy's YAML, read with care: that of a catalogue's metadata, and of a mask of version 1."""

import base64
import math
from typing import Any

import numpy as np
import yaml
from astropy.io.misc.yaml import AstropyLoader
from astropy.utils.masked import Masked


class _Loader(AstropyLoader):
    """astropy's YAML with masked arrays, and with no trust in what an array says of itself."""


def _array(loader: _Loader, node: yaml.MappingNode) -> np.ndarray:
    """Return an array. numpy would follow a false type, shape or strides into other memory."""
    stated = loader.construct_mapping(node, deep=True)
    data, dtype = base64.b64decode(stated.pop("buffer")), np.dtype(stated.pop("dtype"))
    shape, order = stated.pop("shape", ()), stated.pop("order", "C")
    if dtype.hasobject:
        raise ValueError("an array claims to hold Python objects")
    if stated or not dtype.itemsize or math.prod(map(int, shape)) * dtype.itemsize != len(data):
        raise ValueError("an array's shape or strides do not fit its data")
    return np.ndarray(shape, dtype, bytearray(data), order=order)


_Loader.add_constructor("!numpy.ndarray", _array)
_Loader.add_constructor("!numpy.void", lambda loader, node: _array(loader, node)[()])
_Loader.add_constructor(
    "!masked", lambda loader, node: Masked(*loader.construct_sequence(node, deep=True))
)


def from_yaml(text: str) -> Any:
    """Return the value that some YAML holds."""
    return yaml.load(text, _Loader)
