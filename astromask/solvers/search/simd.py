"""Arithmetic on `LANES` floats at once, for use in kernels.

The search packs the bands for many heights of the mask side by side, one in each lane. Numba does
not vectorise loops this short, so these few operations are spelled out as LLVM vector
instructions, which LLVM maps to whatever the processor has.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, register_model

LANES = 16

#: A value of `LANES` floats, which exists only inside a kernel.
Lanes = Any

# Callers leave out the first argument of an intrinsic, which type checkers cannot follow.
intrinsic: Callable[[Callable[..., Any]], Callable[..., Any]] = extending.intrinsic

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


class _LanesType(types.Type):
    pass


_LANES = _LanesType("Lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def grid(rows: int, columns: int) -> np.ndarray:
    """Allocate a 2-d array of lanes, aligned with the processor's cache lines."""
    size = rows * columns * LANES
    memory = np.zeros(size + 8)
    start = -memory.ctypes.data % 64 // 8
    return memory[start : start + size].reshape(rows, columns, LANES)


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, args[0])
    index = [args[1], args[2], context.get_constant(types.intp, 0)]
    pointer = cgutils.get_item_pointer(context, builder, signature.args[0], array, index)
    return builder.bitcast(pointer, _VECTOR.as_pointer())


@intrinsic
def load(_: Any, array: Any, row: Any, column: Any) -> Any:
    """Return the lanes at one place of a `grid`."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args), align=8, typ=_VECTOR)

    return _LANES(array, types.intp, types.intp), build


@intrinsic
def store(_: Any, array: Any, row: Any, column: Any, value: Any) -> Any:
    """Put lanes at one place of a `grid`."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[3], _address(context, builder, signature, args), align=8)

    return types.void(array, types.intp, types.intp, _LANES), build


def _spread(builder: Any, value: Any) -> Any:
    """Return lanes as they are, and a number in every lane."""
    if value.type == _VECTOR:
        return value
    first = builder.insert_element(_VECTOR(None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))


def _lanewise(result: Any, arguments: tuple[Any, ...], instructions: Callable[..., Any]) -> Any:
    """Type and build an operation whose arguments are lanes or numbers."""

    def build(_: Any, builder: Any, __: Any, args: Any) -> Any:
        return instructions(builder, *(_spread(builder, arg) for arg in args))

    return result(*(_LANES if each == _LANES else types.float64 for each in arguments)), build


def _choose(builder: Any, one: Any, other: Any, if_so: Any, if_not: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", one, other), if_so, if_not)


@intrinsic
def spread(_: Any, number: Any) -> Any:
    """Return a number in every lane."""
    return _lanewise(_LANES, (number,), lambda _, value: value)


@intrinsic
def ramp(_: Any, spacing: Any) -> Any:
    """Return 0, spacing, 2 spacing and so on."""
    counts = _VECTOR([float(lane) for lane in range(LANES)])
    return _lanewise(_LANES, (spacing,), lambda builder, value: builder.fmul(value, counts))


@intrinsic
def add(_: Any, one: Any, other: Any) -> Any:
    """Return one + other."""
    return _lanewise(_LANES, (one, other), lambda builder, a, b: builder.fadd(a, b))


@intrinsic
def subtract(_: Any, one: Any, other: Any) -> Any:
    """Return one - other."""
    return _lanewise(_LANES, (one, other), lambda builder, a, b: builder.fsub(a, b))


def _llvm(name: str, builder: Any, *args: Any) -> Any:
    kind = ir.FunctionType(_VECTOR, [_VECTOR] * len(args))
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f64")
    return builder.call(function, args, fastmath=("nnan", "nsz"))


@intrinsic
def maximum(_: Any, one: Any, other: Any) -> Any:
    """Return the greater in each lane."""
    return _lanewise(_LANES, (one, other), partial(_llvm, "maxnum"))


@intrinsic
def absolute(_: Any, value: Any) -> Any:
    """Return the size of each lane."""
    return _lanewise(_LANES, (value,), partial(_llvm, "fabs"))


@intrinsic
def if_above(_: Any, one: Any, other: Any, if_so: Any, if_not: Any) -> Any:
    """Return ``if_so`` in the lanes where one > other, and ``if_not`` in the rest."""
    return _lanewise(_LANES, (one, other, if_so, if_not), _choose)


@intrinsic
def bits_above(_: Any, one: Any, other: Any) -> Any:
    """Return an integer with a bit set for each lane where one > other."""

    def instructions(builder: Any, a: Any, b: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered(">", a, b), ir.IntType(LANES))
        return builder.zext(bits, ir.IntType(64))

    return _lanewise(types.int64, (one, other), instructions)
