"""Sets of up to 64 things, held as the bits of an integer, for use in kernels."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from . import step
from .simd import intrinsic

SIZE = 64


@intrinsic
def lowest(_: Any, members: Any) -> Any:
    """Return the least member of a set that is not empty."""

    def build(_: Any, builder: Any, __: Any, args: Any) -> Any:
        return builder.cttz(args[0], ir.IntType(1)(0))

    return types.int64(types.int64), build


@intrinsic
def highest(_: Any, members: Any) -> Any:
    """Return the greatest member of a set that is not empty."""

    def build(_: Any, builder: Any, __: Any, args: Any) -> Any:
        return builder.sub(args[0].type(SIZE - 1), builder.ctlz(args[0], ir.IntType(1)(0)))

    return types.int64(types.int64), build


@intrinsic
def count(_: Any, members: Any) -> Any:
    """Return the size of a set."""

    def build(_: Any, builder: Any, __: Any, args: Any) -> Any:
        return builder.ctpop(args[0])

    return types.int64(types.int64), build


@step
def below(stop: int) -> int:
    """Return the set of the numbers below ``stop``."""
    return -1 if stop >= SIZE else ~(-1 << max(stop, 0))


@step
def without_lowest(members: int) -> Any:
    """Return a set without its least member. Signed arithmetic would overflow on the last bit."""
    return np.int64(np.uint64(members) & (np.uint64(members) - np.uint64(1)))
